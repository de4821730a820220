//! Calls of functions that have no definition. A stub stands in, whose results and writes are inputs.
//!
//! A stub may write through each pointer that it is given, and to the globals that it can name. Which bytes
//! it wrote is decided only when they are next read. Each call begins a new *epoch* of memory and leaves an
//! *overlay* on the objects that it was given. A byte from an earlier epoch that lies under an overlay
//! becomes an output of that call.

use reachlens_program::{
    ArgumentKind, CType, Call, Function, FunctionId, GlobalId, Intrinsic, Linkage, Origin, Passing, Scalar,
    Terminator, TypeId,
};

use super::environment::StandardCall;
use super::provenance::offset_of;
use super::state::cursor::StubCall;
use super::state::memory::{Backing, Content, Life, Overlay};
use super::state::value::Value;
use super::{CallRecord, Double, Ending, Occurrence, Runner, Source, SourceId, Step};
use crate::{Contract, FLOAT_ENVIRONMENT_SETTERS, Machine, contract};

const REMEMBERED_OVERLAYS: usize = 8;
/// How much a stub may write into a buffer whose size is itself an input.
const OPEN_ENDED_OUTPUT: u64 = 256;

/// A run only rounds to nearest, which is mode 0, so it could not show what the real call leads to.
fn changes_rounding(function: &Function, arguments: &[Value]) -> bool {
    let keeps_the_default = function.name == "fesetround" && arguments.iter().all(|mode| mode.bits == 0);
    FLOAT_ENVIRONMENT_SETTERS.contains(&function.name.as_str()) && !keeps_the_default
}

impl Runner<'_> {
    pub(super) fn call_stub(&mut self, callee: Double, call: &Call, arguments: &[Value]) -> Step {
        let program = self.program;
        let (function, ty) = match callee {
            Double::Function(id) => (Some(&program.functions[id]), program.functions[id].ty),
            Double::Callback(ty) => (None, Some(ty)),
        };
        if self.state.frame.in_library
            && let Some(function) = function
        {
            return Err(self.unsupported(format!("a call of `{}` by the C library", function.name)));
        }
        if let Some(function) = function.filter(|function| changes_rounding(function, arguments)) {
            return Err(self.unsupported(format!("floating point after `{}`", function.name)));
        }
        let (returns, parameters) = match ty.map(|ty| program.types.resolve(ty)) {
            Some(CType::Function { returns, parameters, .. }) => (Some(*returns), &parameters[..]),
            _ => (None, &[][..]),
        };
        let occurrence = self.next_occurrence();
        self.spend(16)?;
        if function.is_none_or(|function| function.origin != Origin::SystemHeader) {
            arguments.iter().for_each(|&argument| self.give_away(argument));
        }
        if self.options.detailed {
            let step = self.state.steps;
            self.record.calls.push(CallRecord {
                callee,
                occurrence,
                step,
                fails: false,
                returns_argument: None,
                inside_library: false,
            });
            let index = self.record.calls.len() - 1;
            self.journal.note_arguments(program, &self.state, index, call, parameters, arguments);
        }
        // A pointer's type can say that the call does not return, which shows only in the code after it.
        let block = &self.state.frame.body.blocks[self.state.frame.block];
        let is_last = self.state.frame.index as usize + 1 == block.instructions.len();
        if function.map_or(is_last && matches!(block.terminator, Terminator::Unreachable), |function| {
            function.noreturn
        }) {
            return Err(self.end(Ending::Left(callee)));
        }
        self.state.memory.epoch += 1;
        // An intrinsic writes no global, not even `errno`.
        if function.and_then(Intrinsic::of).is_none() {
            self.state.cursor.last_stub = Some(StubCall { occurrence, epoch: self.state.memory.epoch });
            if function.is_none_or(|function| function.origin != Origin::SystemHeader) {
                self.state.cursor.last_user_stub = self.state.cursor.last_stub;
            }
        }

        let result = self.space.source(Source::CallResult(occurrence, callee), returns);
        if let Double::Function(function) = callee
            && let Some(contract) = self.contract_of(function)
            && parameters.len() <= arguments.len()
        {
            return self.follow_contract(
                contract,
                call,
                &StandardCall { function, occurrence, result, parameters, arguments },
            );
        }
        if let Some(returns) = returns.filter(|&ty| program.types.pointee(ty).is_some()) {
            for (position, &value) in arguments.iter().enumerate() {
                if let Some(index) = self.c_parameter(callee, call, parameters, position)
                    && let Some(&parameter) = parameters.get(index as usize)
                {
                    self.note_handed(occurrence, returns, (index, parameter), value);
                }
            }
        }
        for (index, &register) in call.results.iter().enumerate() {
            let declared =
                function.and_then(|function| function.results.get(index)).map(|&(_, offset)| offset);
            let offset = declared.unwrap_or(index as u32 * program.target.pointer_bytes());
            let value =
                self.read_input(result, offset.into(), self.state.frame.body.registers[register], None);
            self.keep_within_argument(value)?;
            self.write(register, value);
        }
        for (position, (argument, &value)) in call.arguments.iter().zip(arguments).enumerate() {
            if let ArgumentKind::ReturnSlot(size) = argument.kind {
                self.return_in_memory(result, value, size)?;
            } else if self.scalar(argument.value) == Scalar::Pointer
                && let Some(index) = self.c_parameter(callee, call, parameters, position)
            {
                self.offer_output(occurrence, index, parameters.get(index as usize).copied(), value, None);
            }
        }
        Ok(())
    }

    fn contract_of(&mut self, id: FunctionId) -> Option<Contract> {
        *self.contracts.entry(id).or_insert_with(|| contract(&self.program.functions[id]))
    }

    fn return_in_memory(&mut self, result: SourceId, slot: Value, size: u64) -> Step {
        let (place, bank) = (self.locate(slot, self.address_sized(size as i64), 1, true)?, self.bank(result));
        self.spend(size)?;
        for offset in 0..size as i32 {
            self.state.memory.set(
                place.object,
                place.offset + i64::from(offset),
                Content::Lazy { bank, offset },
            );
        }
        Ok(())
    }

    /// Which C argument the IR argument at `position` is, where that is certain and it is passed whole.
    fn c_parameter(
        &self,
        callee: Double,
        call: &Call,
        parameters: &[TypeId],
        position: usize,
    ) -> Option<u32> {
        let types = &self.program.types;
        let is_whole = |&ty: &TypeId| {
            !matches!(types.resolve(ty), CType::Record(_) | CType::Other { .. }) && types.size(ty) != Some(16)
        };
        let declared = match callee {
            Double::Function(id) => self.program.functions[id].parameters.get(position),
            Double::Callback(_) => None,
        };
        if let Some(parameter) = declared {
            let Passing::Bytes { index, .. } = parameter.passing else { return None };
            return types.pointee(*parameters.get(index as usize)?).map(|_| index);
        }
        let before = &call.arguments[..=position];
        let slots =
            before.iter().filter(|argument| matches!(argument.kind, ArgumentKind::ReturnSlot(_))).count();
        let copied = before.iter().any(|argument| matches!(argument.kind, ArgumentKind::Copied(_)));
        (parameters.iter().all(is_whole) && !copied).then_some((position - slots) as u32)
    }

    /// Lets the stub write through a pointer, `length` bytes or up to the end of its object.
    pub(super) fn offer_output(
        &mut self,
        occurrence: Occurrence,
        index: u32,
        parameter: Option<TypeId>,
        pointer: Value,
        length: Option<u64>,
    ) {
        let types = &self.program.types;
        let pointee = parameter.and_then(|ty| types.pointee(ty));
        let provenance = self.state.handles.get(pointer.handle());
        let Some(object) = provenance.object.filter(|_| pointer.undefined == 0 && !provenance.undecided)
        else {
            return;
        };
        let target = &self.state.memory[object];
        if target.read_only || target.life != Life::Live || pointee.is_some_and(|ty| types.is_const(ty)) {
            return;
        }
        let start = offset_of(pointer);
        let end = match (target.size, pointee.map(|ty| (types.resolve(ty), types.size(ty)))) {
            (Some(size), _) => size as i64,
            (None, Some((CType::Record(_), size))) => start + size.unwrap_or(0) as i64,
            (None, _) => start + OPEN_ENDED_OUTPUT as i64,
        };
        let end = length.map_or(end, |length| start + length as i64);
        // A call that is known to fill so many bytes does so even in a global that has its initial value.
        if start < end && (length.is_some() || !matches!(target.backing, Backing::Initializer(_))) {
            let source = self.space.source(Source::CallOutput(occurrence, index), pointee);
            self.add_overlay(
                object,
                Overlay { bytes: start..end, source, origin: start, epoch: self.state.memory.epoch },
            );
        }
    }

    fn add_overlay(&mut self, object: super::state::memory::ObjectIndex, overlay: Overlay) {
        let overlays = &mut self.state.memory[object].overlays;
        overlays
            .retain(|older| older.bytes.start < overlay.bytes.start || older.bytes.end > overlay.bytes.end);
        if overlays.len() == REMEMBERED_OVERLAYS {
            overlays.remove(0);
        }
        overlays.push(overlay);
    }

    /// What a stub called after `epoch` writes to a global that it can name.
    pub(super) fn effect_on(&mut self, id: GlobalId, epoch: u32) -> Option<SourceId> {
        let global = &self.program.globals[id];
        let visit = match global.linkage {
            _ if global.is_errno() => self.state.cursor.last_stub,
            _ if global.constant
                || global.origin == Origin::Library
                || super::inputs::is_standard_stream(self.program, id) =>
            {
                None
            }
            _ if global.origin == Origin::SystemHeader => self.state.cursor.last_stub,
            Linkage::Internal => None,
            Linkage::External | Linkage::Weak => self.state.cursor.last_user_stub,
        };
        let occurrence = visit.filter(|visit| visit.epoch > epoch)?.occurrence;
        Some(self.space.source(Source::CallEffect(occurrence, id), global.ty))
    }
}
