//! The primitives on which the models of the operating system are built.

use reachlens_program::{Constant, FunctionId, Operation, Scalar, Site};
use reachlens_smt::bits::mask;

use crate::run::state::memory::{Backing, Kind, MALLOC_ALIGNMENT, Object};
use crate::run::state::value::{Handle, Value};
use crate::run::{CallRecord, Double, Occurrence, Runner, Source, Step};
use crate::system::Primitive;

/// A loop makes the same call many times, and only its first rounds are worth failing.
const MOST_FALLIBLE_ROUNDS: u32 = 4;

impl Runner<'_> {
    pub(super) fn call_primitive(
        &mut self,
        primitive: Primitive,
        id: FunctionId,
        arguments: &[Value],
    ) -> Step<Option<Value>> {
        let truth = |holds: bool| Value::new(holds.into(), 1);
        let result = match primitive {
            Primitive::Input => self.provided_input(arguments)?,
            Primitive::Fails => self.system_call_fails(arguments[0].bits != 0),
            Primitive::Happens => self.event_happens(id),
            Primitive::Reserve => self.reserve(arguments[0].bits as u64),
            Primitive::Span => self.span(arguments[0], arguments[1].bits as u8, arguments[2].bits)?,
            Primitive::ResultIsUsed => truth(self.result_is_used(self.library_call().0)),
            Primitive::Unknown => Value::from_address(64),
            Primitive::IsKnown => truth(arguments[0].undefined == 0 || arguments[0].handle() == Handle::NONE),
            Primitive::IsConstant => truth(self.is_constant(arguments[0])),
            Primitive::Destructor => self.destructor(arguments[0].bits as usize),
            Primitive::Now => Value::new(self.state.threads.clock.into(), 64),
            Primitive::Rely(_) => {
                self.note_reliance(id);
                return Ok(None);
            }
            Primitive::Spawn => {
                self.spawn_thread(arguments[0], arguments[1]);
                return Ok(None);
            }
            Primitive::Wake => {
                self.state.threads.wake_all();
                return Ok(None);
            }
            Primitive::Wait => return Err(self.wait_until(arguments[0].bits as u64)),
            Primitive::Finish => return Err(self.finish_thread()),
        };
        Ok(Some(result))
    }

    /// Where the user's code has called the library, and which function.
    pub fn library_call(&self) -> (Site, FunctionId) {
        let outermost = self.state.frames().take_while(|frame| frame.in_library).last();
        (self.user_site(), outermost.unwrap_or(&self.state.frame).function)
    }

    /// Linking the models drops the results that nothing uses.
    fn result_is_used(&self, site: Site) -> bool {
        let operation = self.program.instruction(site).map(|instruction| &instruction.operation);
        !matches!(operation, Some(Operation::Call(call)) if call.results.is_empty())
    }

    /// Whether a call fails is an input, unless it `must` or nothing would notice.
    fn system_call_fails(&mut self, must: bool) -> Value {
        let (site, function) = self.library_call();
        let occurrence = self.state.cursor.next_occurrence(site);
        let mut fails = Value::new(must.into(), 1);
        if !must && self.result_is_used(site) {
            fails = self.rare_choice(occurrence, function);
        }
        if self.options.detailed {
            self.note_call(function, occurrence, fails.bits != 0, false);
        }
        fails
    }

    fn event_happens(&mut self, primitive: FunctionId) -> Value {
        let site = self.user_site();
        let occurrence = self.state.cursor.next_occurrence(site);
        self.rare_choice(occurrence, primitive)
    }

    /// One bit of input, which is false unless the search chooses otherwise.
    fn rare_choice(&mut self, occurrence: Occurrence, function: FunctionId) -> Value {
        let usual = Value::new(0, 1);
        if occurrence.nth >= MOST_FALLIBLE_ROUNDS {
            return usual;
        }
        let source = self.space.source(Source::Failure(occurrence, function), None);
        self.read_input(source, 0, Scalar::Integer(1), Some(usual))
    }

    fn note_reliance(&mut self, primitive: FunctionId) {
        let callee = Double::Function(primitive);
        if self.options.detailed && self.record.calls.iter().all(|call| call.callee != callee) {
            self.note_call(primitive, Occurrence { site: self.site(), nth: 0 }, false, true);
        }
    }

    fn note_call(&mut self, function: FunctionId, occurrence: Occurrence, fails: bool, inside_library: bool) {
        self.record.calls.push(CallRecord {
            callee: Double::Function(function),
            occurrence,
            step: self.state.steps,
            fails,
            returns_argument: None,
            inside_library,
        });
    }

    /// The object belongs to no frame and not to the heap, so it neither dies nor leaks.
    fn reserve(&mut self, size: u64) -> Value {
        let mut object = Object::new(Kind::Stack, size, MALLOC_ALIGNMENT);
        object.backing = Backing::Zero;
        let handle = self.add_object(object);
        self.pointer(handle, 0)
    }

    /// Checks each byte as a load does, and adds no condition to the trace.
    fn span(&mut self, mut start: Value, stop: u8, limit: u128) -> Step<Value> {
        start.term = None;
        let mut length = 0;
        while length < limit {
            let mut address = start;
            address.bits = (start.bits + length) & mask(start.width());
            let place = self.locate(address, self.address_sized(1), 1, false)?;
            self.settle(place, 1, Scalar::Integer(8));
            let byte = self.assemble(place, 1);
            self.require_defined(byte)?;
            if byte.bits == 0 || byte.bits == stop.into() {
                break;
            }
            self.spend(1)?;
            length += 1;
        }
        Ok(self.address_sized(length as i64))
    }

    pub(in crate::run) fn is_constant(&self, pointer: Value) -> bool {
        let object = self.object_of(pointer).map(|object| &self.state.memory[object]);
        object.is_some_and(|object| object.read_only && matches!(object.kind, Kind::Global(_)))
    }

    fn destructor(&mut self, index: usize) -> Value {
        match self.program.linking.destructors.get(index) {
            Some(&function) => self.constant_value(&Constant::Function(function)),
            None => self.address_sized(0),
        }
    }
}
