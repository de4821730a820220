//! The start of a run, and what each kind of callee does.

mod constructors;
mod system;
mod threads;

use reachlens_program::{ArgumentKind, BlockId, CType, Call, FunctionId, Operand, Passing, Scalar, UbKind};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::{BinaryOp, UnaryOp};

use super::access::Place;
use super::state::frame::{JumpBuffer, LARGEST_JUMP_BUFFER};
use super::state::memory::{Backing, Kind, MALLOC_ALIGNMENT, Object};
use super::state::value::{Handle, Value};
use super::{Choice, Double, Ending, Interrupt, Repair, Runner, Source, Step};
use crate::system::Primitive;
use crate::{Builtin, CallSite, Machine, Resolution, Values, direct_callee, resize};

impl Runner<'_> {
    pub(super) fn start(&mut self) -> Step {
        let (program, entry) = (self.program, self.setup.entry);
        let function = &program.functions[entry];
        let types = match function.ty.map(|ty| program.types.resolve(ty)) {
            Some(CType::Function { parameters, .. }) => &parameters[..],
            _ => &[],
        };
        let mut arguments = Vec::with_capacity(function.parameters.len());
        for parameter in &function.parameters {
            let mut source =
                |index: u32| self.space.source(Source::Argument(index), types.get(index as usize).copied());
            arguments.push(match parameter.passing {
                Passing::Bytes { index, offset } => {
                    let source = source(index);
                    self.read_argument(source, offset, parameter.scalar)
                }
                Passing::Copy { index, size } => {
                    let backing = Backing::Input(source(index));
                    self.temporary(size, backing)
                }
                Passing::ReturnSlot { size } => self.temporary(size, Backing::Uninitialized),
            });
        }
        self.bound_arguments(&arguments);
        if self.starts_program {
            self.start_program(&arguments)?;
        }
        self.enter(entry, &arguments, 0, false)?;
        if function.variadic {
            let source = self.space.source(Source::VariableArguments, None);
            self.state.frame.variable_arguments = self.input_handle(source);
        }
        self.check_preconditions(None)
    }

    /// A parameter of an old-style definition arrives promoted.
    fn read_argument(&mut self, source: super::SourceId, offset: u32, scalar: Scalar) -> Value {
        let ty = self.space.sources[source].ty.map(|ty| self.program.types.resolve(ty));
        let (narrow, promotion, width) = match (ty, scalar) {
            (Some(&CType::Integer { width: narrow, signed, .. }), Scalar::Integer(width))
                if narrow < width =>
            {
                (
                    Scalar::Integer(narrow),
                    if signed { UnaryOp::SignExtend } else { UnaryOp::ZeroExtend },
                    width,
                )
            }
            (Some(CType::Float { size: 4, .. }), Scalar::Float(64)) => {
                (Scalar::Float(32), UnaryOp::FloatToFloat, 64)
            }
            _ => return self.read_input(source, offset.into(), scalar, None),
        };
        let value = self.read_input(source, 0, narrow, None);
        self.unary(promotion, value, width)
    }

    /// A stack object that the compiler makes for a call.
    pub(super) fn temporary(&mut self, size: u64, backing: Backing) -> Value {
        let mut object = Object::new(Kind::Stack, size, 4 * MALLOC_ALIGNMENT);
        object.backing = backing;
        let handle = self.add_object(object);
        self.state.stack_objects.extend(self.state.handles.decide(handle));
        self.pointer(handle, 0)
    }

    /// Starts the check of the current function's first precondition, or of the one after `checked`.
    pub(super) fn check_preconditions(&mut self, checked: Option<FunctionId>) -> Step {
        let function = &self.program.functions[self.state.frame.function];
        let mut checks = function.preconditions.iter().map(|precondition| precondition.check);
        let next = match checked {
            Some(checked) => checks.skip_while(|&check| check != checked).nth(1),
            None => checks.next(),
        };
        if let Some(check) = next {
            let parameters =
                self.state.frame.body.blocks[BlockId::ENTRY].parameters.iter().zip(&function.parameters);
            let passed =
                parameters.filter(|(_, parameter)| !matches!(parameter.passing, Passing::ReturnSlot { .. }));
            let arguments: Vec<_> =
                passed.map(|(&register, _)| self.read(Operand::Register(register))).collect();
            self.enter(check, &arguments, self.state.stack_objects.len(), true)?;
        }
        Err(Interrupt)
    }

    pub(super) fn make_call(&mut self, call: &Call) -> Step {
        let mut arguments = std::mem::take(&mut self.argument_buffer);
        arguments.clear();
        let step = self.call_with_buffer(call, &mut arguments);
        self.argument_buffer = arguments;
        step
    }

    fn call_with_buffer(&mut self, call: &Call, arguments: &mut Vec<Value>) -> Step {
        for argument in &call.arguments {
            let value = self.read(argument.value);
            match argument.kind {
                ArgumentKind::NonNull => self.require_non_null(value)?,
                // The caller reads all of it, whatever the callee does.
                ArgumentKind::Copied(size) => {
                    _ = self.locate(value, self.address_sized(size as i64), 1, false)?
                }
                ArgumentKind::Plain | ArgumentKind::ReturnSlot(_) => {}
            }
            arguments.push(value);
        }
        let id = match self.callee(call)? {
            Double::Function(id) => id,
            callback => return self.call_stub(callback, call, arguments),
        };
        if self.state.frame.in_library
            && let Some(primitive) = Primitive::of(&self.program.functions[id])
        {
            let result = self.call_primitive(primitive, id, arguments)?;
            self.give_result(call, result);
            return Ok(());
        }
        let site = CallSite { program: self.program, body: self.state.frame.body, call };
        match site.resolve_for_run(id) {
            Resolution::Body => self.call_defined(id, call, arguments),
            Resolution::Stub if self.is_before_main && !self.program.functions[id].noreturn => {
                self.call_idle_stub(call);
                Ok(())
            }
            Resolution::Stub => self.call_stub(Double::Function(id), call, arguments),
            Resolution::Mismatch => Err(self.end(Ending::Undefined(UbKind::InvalidCall, self.user_site()))),
            Resolution::Builtin(builtin) => {
                let result = self.call_builtin(builtin, id, call, arguments)?;
                self.give_result(call, result);
                Ok(())
            }
        }
    }

    fn give_result(&mut self, call: &Call, result: Option<Value>) {
        if let (Some(value), Some(&register)) = (result, call.results.first()) {
            let width = self.state.frame.body.registers[register].width(self.pointer_bits());
            let value = resize(self, value, width);
            self.write(register, value);
        }
    }

    fn callee(&mut self, call: &Call) -> Step<Double> {
        if let Some(function) = direct_callee(self.state.frame.body, call) {
            return Ok(Double::Function(function));
        }
        let pointer = self.read(call.callee);
        self.require_defined(pointer)?;
        let types = &self.program.types;
        // The sanitizer compares the C types, where the call's is known.
        let fits = |ty| call.ty.is_none_or(|wanted| types.compatible(wanted, ty));
        match self.state.handles.decide(pointer.handle()).map(|object| self.state.memory[object].kind) {
            Some(Kind::Function(id))
                if pointer.bits == 0 && self.program.functions[id].ty.is_none_or(fits) =>
            {
                return Ok(Double::Function(id));
            }
            Some(Kind::Callback(ty)) if pointer.bits == 0 && fits(ty) => return Ok(Double::Callback(ty)),
            None if pointer.bits != 0 => return Err(self.unsupported("a call to a fixed address")),
            _ => {}
        }
        if let Some((slot, _)) = self.slot_behind(pointer) {
            let slot_info = &self.space.slots[slot];
            let declared = self.space.scalar_types_at(self.program, slot_info.source, slot_info.offset);
            let mut pointees = declared.into_iter().filter_map(|ty| types.pointee(ty));
            match call.ty.or_else(|| pointees.find(|&ty| matches!(types.resolve(ty), CType::Function { .. })))
            {
                Some(ty) => self.suggest(Repair::Set(slot, Choice::Callback(ty))),
                None => return Err(self.unsupported("a call through a pointer of unknown type")),
            }
        }
        let kind = if self.state.handles.decide(pointer.handle()).is_none() {
            UbKind::NullDereference
        } else {
            UbKind::InvalidCall
        };
        Err(self.end(Ending::Undefined(kind, self.user_site())))
    }

    fn call_defined(&mut self, id: FunctionId, call: &Call, arguments: &mut [Value]) -> Step {
        let function = &self.program.functions[id];
        let named = function.parameters.len();
        let stack_objects = self.state.stack_objects.len();
        for (value, argument) in arguments.iter_mut().zip(&call.arguments).take(named) {
            if let ArgumentKind::Copied(size) = argument.kind {
                let copy = self.temporary(size, Backing::Uninitialized);
                self.copy_bytes(copy, *value, self.address_sized(size as i64), false)?;
                *value = copy;
            }
        }
        let mut rest = Handle::NONE;
        if function.variadic {
            rest = self.lay_out_arguments(&call.arguments[named..], &arguments[named..])?;
        }
        self.enter(id, arguments, stack_objects, false)?;
        self.state.frame.variable_arguments = rest;
        self.check_preconditions(None)
    }

    fn call_builtin(
        &mut self,
        builtin: Builtin,
        id: FunctionId,
        call: &Call,
        arguments: &[Value],
    ) -> Step<Option<Value>> {
        let pointer_bits = self.pointer_bits();
        let ending = match builtin {
            Builtin::Malloc | Builtin::Calloc | Builtin::Realloc | Builtin::AlignedAlloc => {
                return self.allocate_heap(builtin, id, arguments).map(Some);
            }
            Builtin::Free => return self.free(arguments[0]).map(|()| None),
            Builtin::Copy { may_overlap } => {
                let length = resize(self, arguments[2], pointer_bits);
                return self
                    .copy_bytes(arguments[0], arguments[1], length, may_overlap)
                    .map(|()| Some(arguments[0]));
            }
            Builtin::Fill => {
                let (byte, length) =
                    (resize(self, arguments[1], 8), resize(self, arguments[2], pointer_bits));
                return self.fill_bytes(arguments[0], byte, length).map(|()| Some(arguments[0]));
            }
            Builtin::SetJump => {
                let Place { object, offset } = self.locate_jump_buffer(arguments[0])?;
                self.state.jump_buffers.retain(|buffer| buffer.place != (object, offset));
                let result = call.results.first().copied();
                self.state.jump_buffers.push(JumpBuffer {
                    place: (object, offset),
                    frame: self.state.frame,
                    result,
                });
                return Ok(Some(Value::new(0, 32)));
            }
            Builtin::LongJump => return self.long_jump(id, arguments[0], arguments[1]).map(|()| None),
            Builtin::Math(name) => return self.call_math(name, call, arguments).map(Some),
            Builtin::Check => {
                let fails = self.binary(BinaryOp::Equal, arguments[0], Value::new(0, arguments[0].width()));
                return self.forbid_if(fails, Some(UbKind::InvalidArgument)).map(|()| None);
            }
            Builtin::Access => {
                let length = self.number(arguments[1])?;
                self.require_non_null(arguments[0])?;
                return self.locate(arguments[0], length, 1, false).map(|_| None);
            }
            Builtin::SameSign => return Ok(Some(self.vague_number(arguments[0]))),
            Builtin::Usually => {
                let mut value = arguments[0];
                value.term = None;
                return Ok(Some(value));
            }
            Builtin::Unsupported => {
                Ending::Unsupported { what: self.read_text(arguments[0])?, site: self.user_site() }
            }
            Builtin::Exit => {
                Ending::Exited(signed(self.number(arguments[0])?.bits, arguments[0].width()) as i32)
            }
            Builtin::Abort => Ending::Aborted,
            Builtin::AssertionFailure => Ending::AssertionFailed(self.user_site()),
            Builtin::Reject => Ending::Rejected(self.user_site()),
            Builtin::Nondet | Builtin::MakeSymbolic => unreachable!("a run takes these for stubs"),
        };
        Err(self.end(ending))
    }

    fn locate_jump_buffer(&mut self, buffer: Value) -> Step<Place> {
        let is_input = self
            .state
            .handles
            .decide(buffer.handle())
            .is_some_and(|object| self.state.memory[object].size.is_none());
        // The type of a member or of a bounded parameter already gives a test the right size.
        let has_size =
            self.state.handles.get(buffer.handle()).member.is_some() || self.bound_of(buffer).is_some();
        self.locate(
            buffer,
            self.address_sized(if is_input && !has_size { LARGEST_JUMP_BUFFER } else { 1 }),
            1,
            true,
        )
    }

    fn long_jump(&mut self, id: FunctionId, buffer: Value, value: Value) -> Step {
        let Place { object, offset } = self.locate_jump_buffer(buffer)?;
        let Some(&target) = self.state.jump_buffers.iter().find(|buffer| buffer.place == (object, offset))
        else {
            return Err(self.end(Ending::Left(Double::Function(id))));
        };
        if !self
            .state
            .callers
            .iter()
            .chain([&self.state.frame])
            .any(|frame| frame.serial == target.frame.serial)
        {
            return Err(self.end(Ending::Undefined(UbKind::InvalidArgument, self.user_site())));
        }
        while self.state.frame.serial != target.frame.serial {
            self.leave();
        }
        self.state.frame = target.frame;
        self.on_long_jump();
        if let Some(result) = target.result {
            let is_zero = self.binary(BinaryOp::Equal, value, Value::new(0, value.width()));
            let value = self.select(is_zero, Value::new(1, value.width()), value);
            self.write(result, value);
        }
        self.state.frame.index += 1;
        Err(Interrupt)
    }

    pub(super) fn read_text(&mut self, start: Value) -> Step<String> {
        let place = self.locate(start, self.address_sized(1), 1, false)?;
        let mut text = String::new();
        loop {
            let next = place.plus(text.chars().count() as i64);
            self.settle(next, 1, Scalar::Integer(8));
            match self.assemble(next, 1).bits as u8 {
                0 => return Ok(text),
                byte => text.push(char::from(byte)),
            }
        }
    }

    /// For a number of which C fixes only the sign.
    fn vague_number(&mut self, value: Value) -> Value {
        self.journal.met_vague_number |= value.bits != 0;
        if !self.varies_vague_numbers || !value.is_plain() {
            return value;
        }
        // No real result is this large, and its low byte differs too.
        let number = signed(value.bits, value.width());
        let other = number.signum() * (0x4000 | (number.abs() ^ 0xFF) & 0xFF);
        Value::new(from_signed(other, value.width()), value.width())
    }
}
