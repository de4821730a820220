//! Stubs of standard functions, which do only what the real function could have done.

use reachlens_program::{Call, FunctionId, Scalar, TypeId};
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{from_signed, signed};

use super::provenance::offset_of;
use super::state::handles::Provenance;
use super::state::value::Value;
use super::{Occurrence, Runner, Source, SourceId, Step};
use crate::contract::{Amount, Content, Contract, Returns};
use crate::{Access, Machine, Values, resize};

pub struct StandardCall<'a> {
    pub function: FunctionId,
    pub occurrence: Occurrence,
    pub result: SourceId,
    pub parameters: &'a [TypeId],
    pub arguments: &'a [Value],
}

impl Runner<'_> {
    pub(super) fn follow_contract(
        &mut self,
        contract: Contract,
        call: &Call,
        standard: &StandardCall,
    ) -> Step {
        let mut result = Value::new(0, 32);
        if let Some(&register) = call.results.first() {
            let scalar = self.state.frame.body.registers[register];
            result = self.contracted_result(contract.returns, scalar, standard)?;
            self.write(register, result);
            let failed = match scalar {
                Scalar::Pointer => self.state.handles.get(result.handle()).object.is_none(),
                _ => signed(result.bits, result.width()) < 0,
            };
            if failed {
                return Ok(());
            }
        }
        for write in contract.writes {
            self.contracted_write(write.argument, write.content, result, standard)?;
        }
        if contract.writes_variable_arguments {
            for (index, &pointer) in standard.arguments.iter().enumerate().skip(standard.parameters.len()) {
                self.offer_output(standard.occurrence, index as u32, None, pointer, None);
            }
        }
        Ok(())
    }

    fn contracted_result(
        &mut self,
        returns: Returns,
        scalar: Scalar,
        standard: &StandardCall,
    ) -> Step<Value> {
        let width = scalar.width(self.pointer_bits());
        let constant = |value: i64| Value::new(from_signed(value.into(), width), width);
        match returns {
            Returns::Anything | Returns::ObjectOrNull | Returns::String { nullable: true } => {
                Ok(self.read_input(standard.result, 0, scalar, None))
            }
            Returns::String { nullable: false } => {
                let text = self.read_input(standard.result, 0, scalar, None);
                self.state.handles.decide(text.handle());
                let null = self.binary(BinaryOp::Equal, text, constant(0));
                self.forbid_if(null, None).map(|()| text)
            }
            Returns::ArgumentOrNull(index) => {
                let (fails, read) = self.chooses_to_fail(standard.occurrence, standard.function);
                let argument = standard.arguments[index as usize];
                self.require_non_null(argument)?;
                if let Some(call) = self.record.calls.last_mut() {
                    (call.fails, call.returns_argument) = (fails, Some(index));
                }
                let object = self.state.handles.decide(argument.handle()).filter(|_| !fails);
                let handle =
                    self.state.handles.add(Provenance { object, read: Some(read), undecided: false });
                Ok(if fails { constant(0) } else { argument }.with_handle(handle))
            }
            Returns::Range { usual, least, most } => {
                let (result, most) =
                    (self.usually(usual, scalar, standard)?, self.amount(most, constant(0), standard)?);
                let (below, above) = (
                    self.binary(BinaryOp::SignedLess, result, constant(least)),
                    self.binary(BinaryOp::SignedLess, most, result),
                );
                let outside = self.binary(BinaryOp::Or, below, above);
                self.forbid_if(outside, None).map(|()| result)
            }
            Returns::ValueOrError(amount) => {
                let (result, expected) =
                    (self.usually(amount, scalar, standard)?, self.amount(amount, constant(0), standard)?);
                let (succeeds, fails) = (
                    self.binary(BinaryOp::Equal, result, expected),
                    self.binary(BinaryOp::Equal, result, constant(-1)),
                );
                let neither = self.binary(BinaryOp::Equal, succeeds, fails);
                self.forbid_if(neither, None).map(|()| result)
            }
        }
    }

    fn usually(&mut self, usual: Amount, scalar: Scalar, standard: &StandardCall) -> Step<Value> {
        let mut usual = self.amount(usual, Value::new(0, scalar.width(self.pointer_bits())), standard)?;
        usual.term = None;
        Ok(self.read_input(standard.result, 0, scalar, Some(usual)))
    }

    /// As wide as `result`.
    fn amount(&mut self, amount: Amount, result: Value, standard: &StandardCall) -> Step<Value> {
        let width = result.width();
        let mut argument = |index: u32| {
            self.number(standard.arguments[index as usize]).map(|value| resize(self, value, width))
        };
        let (op, a, b) = match amount {
            Amount::Constant(value) => {
                let largest = (u128::MAX >> (129 - width)) as i128;
                return Ok(Value::new(from_signed(largest.min(value.into()), width), width));
            }
            Amount::Argument(index) => return argument(index),
            Amount::Result => return Ok(result),
            Amount::LowByte(index) => (BinaryOp::And, argument(index)?, Value::new(0xFF, width)),
            Amount::ResultTimesArgument(index) => (BinaryOp::Mul, argument(index)?, result),
        };
        Ok(self.binary(op, a, b))
    }

    fn contracted_write(
        &mut self,
        index: u32,
        content: Content,
        result: Value,
        standard: &StandardCall,
    ) -> Step {
        let (pointer, parameter) =
            (standard.arguments[index as usize], standard.parameters.get(index as usize).copied());
        self.require_defined(pointer)?;
        if self.state.handles.decide(pointer.handle()).is_none() {
            return Ok(());
        }
        let types = &self.program.types;
        let length = match content {
            Content::Bytes(amount) | Content::String(amount) => {
                let result = if result.is_plain() { result } else { self.address_sized(0) };
                let result = resize(self, result, self.program.target.pointer_bits);
                self.amount(amount, result, standard)?
            }
            Content::Object | Content::Result => {
                let size = parameter.and_then(|ty| types.pointee(ty)).and_then(|ty| types.size(ty));
                self.address_sized(size.unwrap_or(0) as i64)
            }
        };
        self.locate_block(pointer, length, true)?;
        self.offer_output(standard.occurrence, index, parameter, pointer, Some(length.bits as u64));
        let (offset, expected) = match content {
            Content::String(_) if length.bits > 0 => (length.bits as i64 - 1, Value::new(0, 8)),
            Content::Result => (0, result),
            _ => return Ok(()),
        };
        let access = Access { scalar: Scalar::Integer(expected.width()), align: 1, volatile: false };
        let written = self.load_value(self.pointer(pointer.handle(), offset_of(pointer) + offset), access)?;
        let difference = self.binary(BinaryOp::Xor, written, expected);
        let differs = self.binary(BinaryOp::UnsignedLess, Value::new(0, expected.width()), difference);
        self.forbid_if(differs, None)
    }

    /// Whether a call that gives a pointer gives null instead, and the read that decided.
    pub(super) fn chooses_to_fail(&mut self, occurrence: Occurrence, function: FunctionId) -> (bool, u32) {
        let source = self.space.source(Source::Failure(occurrence, function), None);
        let chosen = self.read_input(source, 0, Scalar::Integer(1), Some(Value::new(0, 1)));
        (chosen.bits != 0, self.state.cursor.reads.len() as u32 - 1)
    }
}
