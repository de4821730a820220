//! Stubs of standard functions, which do only what the real function could have done.

use reachlens_program::{Call, FunctionId, Scalar, TypeId};
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{from_signed, signed};
use rustc_hash::FxHashMap;

use super::provenance::offset_of;
use super::state::handles::Provenance;
use super::state::value::Value;
use super::{Occurrence, Runner, Source, SourceId, Step};
use crate::contract::{Amount, Content, Contract, Returns};
use crate::scan_format::{self, Target};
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
        if contract.returns == Returns::Assignments {
            let count = if call.results.is_empty() { u128::MAX } else { result.bits };
            self.offer_assignments(count, standard)?;
        }
        Ok(())
    }

    /// The text that the pointer points to, if that is a constant of the program.
    fn constant_text(&mut self, pointer: Value) -> Step<Option<Vec<u8>>> {
        if !self.is_constant(pointer) {
            return Ok(None);
        }
        Ok(Some(self.read_text(pointer)?.chars().map(|byte| byte as u8).collect()))
    }

    /// One for each variable argument that the format names, or for all of them if the format is not known.
    fn scan_targets(&mut self, standard: &StandardCall) -> Step<Vec<Target>> {
        let named = standard.parameters.len();
        let format = match standard.arguments[..named].last() {
            Some(&format) => self.constant_text(format)?,
            None => None,
        };
        let pointer_bytes = self.program.target.pointer_bytes().into();
        let unknown = || vec![Target { length: None, is_counted: true }; standard.arguments.len() - named];
        Ok(format.and_then(|format| scan_format::targets(&format, pointer_bytes)).unwrap_or_else(unknown))
    }

    /// Lets the stub write the targets up to the first that `count` leaves out.
    fn offer_assignments(&mut self, count: u128, standard: &StandardCall) -> Step {
        let pointers = standard.arguments.iter().zip(0..).skip(standard.parameters.len());
        let mut left = count;
        for (target, (&pointer, index)) in self.scan_targets(standard)?.into_iter().zip(pointers) {
            if target.is_counted {
                let Some(rest) = left.checked_sub(1) else { break };
                left = rest;
            }
            self.offer_output(standard.occurrence, index, None, pointer, target.length);
        }
        Ok(())
    }

    fn option_letter(&mut self, letters: Value, scalar: Scalar, standard: &StandardCall) -> Step<Value> {
        let result = self.usually(Amount::Constant(-1), scalar, standard)?;
        let Some(letters) = self.constant_text(letters)? else { return Ok(result) };
        let (in_place, letters) = match letters.split_first() {
            Some((b'-', rest)) => (Some(1), rest),
            Some((b'+', rest)) => (None, rest),
            _ => (None, &letters[..]),
        };
        let lacks_argument = letters.first().filter(|&&first| first == b':');
        let options = letters.iter().filter(|letter| !b":;".contains(letter)).chain(lacks_argument);
        let mut is_other = Value::new(1, 1);
        for allowed in options.map(|&letter| i128::from(letter)).chain([-1, b'?'.into()]).chain(in_place) {
            let allowed = Value::new(from_signed(allowed, result.width()), result.width());
            let is_this = self.binary(BinaryOp::Equal, result, allowed);
            is_other = self.select(is_this, Value::new(0, 1), is_other);
        }
        self.forbid_if(is_other, None).map(|()| result)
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
                    self.state.handles.add(Provenance { object, read: Some(read), ..Provenance::default() });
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
            Returns::Assignments => {
                let counted = self.scan_targets(standard)?.iter().filter(|target| target.is_counted).count();
                let all = Amount::Constant(counted as i64);
                self.contracted_result(Returns::Range { usual: all, least: -1, most: all }, scalar, standard)
            }
            Returns::OptionLetter(index) => {
                self.option_letter(standard.arguments[index as usize], scalar, standard)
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
            Content::Bytes(amount) | Content::String(amount) | Content::Line(amount) => {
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
        if matches!(content, Content::Line(_)) {
            let pointee = parameter.and_then(|ty| types.pointee(ty));
            let source = self.space.source(Source::CallOutput(standard.occurrence, index), pointee);
            self.state.cursor.lines.insert(source, FxHashMap::default());
        }
        let (offset, expected) = match content {
            Content::String(_) | Content::Line(_) if length.bits > 0 => {
                (length.bits as i64 - 1, Value::new(0, 8))
            }
            Content::Result => (0, result),
            _ => return Ok(()),
        };
        let access = Access { scalar: Scalar::Integer(expected.width()), align: 1, volatile: false };
        let written = self.load_value(self.pointer(pointer.handle(), offset_of(pointer) + offset), access)?;
        let difference = self.binary(BinaryOp::Xor, written, expected);
        let differs = self.binary(BinaryOp::UnsignedLess, Value::new(0, expected.width()), difference);
        self.forbid_if(differs, None)
    }

    /// A byte of a stub's output has been settled. If that is a line, the byte must agree with its neighbours.
    pub(super) fn note_output_byte(&mut self, source: SourceId, offset: i64, byte: Value) {
        let Some(line) = self.state.cursor.lines.get_mut(&source) else { return };
        line.insert(offset, byte);
        let pairs = [offset - 1, offset].map(|first| Some((*line.get(&first)?, *line.get(&(first + 1))?)));
        for (first, second) in pairs.into_iter().flatten() {
            let ends_line = self.binary(BinaryOp::Equal, first, Value::new(b'\n'.into(), 8));
            let goes_on = self.binary(BinaryOp::UnsignedLess, Value::new(0, 8), second);
            let breach = self.binary(BinaryOp::And, ends_line, goes_on);
            self.state.cursor.breaches.push(breach);
        }
    }

    /// Rejects the run if the bytes that have just been settled break a contract.
    pub(super) fn check_breaches(&mut self) -> Step {
        while let Some(breach) = self.state.cursor.breaches.pop() {
            self.forbid_if(breach, None)?;
        }
        Ok(())
    }

    /// Whether a call that gives a pointer gives null instead, and the read that decided.
    pub(super) fn chooses_to_fail(&mut self, occurrence: Occurrence, function: FunctionId) -> (bool, u32) {
        let source = self.space.source(Source::Failure(occurrence, function), None);
        let chosen = self.read_input(source, 0, Scalar::Integer(1), Some(Value::new(0, 1)));
        if chosen.bits != 0 {
            self.note_failed_call();
        }
        (chosen.bits != 0, self.state.cursor.reads.len() as u32 - 1)
    }
}
