//! The encoder as a machine, so that the meaning of each instruction comes from the translation core.

use std::rc::Rc;

use reachlens_facts::{Effects, Havoc, Latitude};
use reachlens_program::{Call, Operand, OutcomeId, Register, Scalar, TypeId, UbKind, VariableId};
use reachlens_results::{Cause, Outside};
use reachlens_semantics::{Access, Machine, Values, resize};
use reachlens_smt::{BinaryOp, Term, UnaryOp, float};

use super::encoder::{Encoder, Stop};
use super::linear::Distance;
use super::memory::{Change, Contents};
use super::objects::Source;
use super::value::{Region, Value};
use super::{Aim, Area, EventKind, Name, Treatment, Way};

impl Values for Encoder<'_> {
    type Value = Value;

    fn width(&self, value: Value) -> u32 {
        self.formula.terms.width(value.term)
    }

    fn constant(&mut self, bits: u128, width: u32) -> Value {
        self.formula.terms.constant(bits, width).into()
    }

    fn unary(&mut self, op: UnaryOp, a: Value, width: u32) -> Value {
        self.expose(a);
        let term = self.formula.terms.unary(op, a.term, width);
        let yields_float = op.is_float() && !matches!(op, UnaryOp::FloatToInteger { .. });
        if yields_float { self.unfold_nan(term).into() } else { term.into() }
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let null = |value: Value| self.formula.terms.as_constant(value.term) == Some(0);
        match (op, self.inside(a), self.inside(b)) {
            (BinaryOp::UnsignedLess, Some((one, x)), Some((other, y))) if one == other => {
                return self.constant((x < y).into(), 1);
            }
            (BinaryOp::Equal, Some(_), None) if null(b) => return Term::FALSE.into(),
            (BinaryOp::Equal, None, Some(_)) if null(a) => return Term::FALSE.into(),
            _ if op.is_predicate() => {}
            _ => [a, b].into_iter().for_each(|value| self.expose(value)),
        }
        let term = self.formula.terms.binary(op, a.term, b.term);
        if op.is_float() && !op.is_predicate() { self.unfold_nan(term).into() } else { term.into() }
    }

    fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.choose(condition.term, if_true, if_false)
    }
}

impl Machine for Encoder<'_> {
    type Stop = Stop;

    fn pointer_bits(&self) -> u32 {
        self.program.target.pointer_bits
    }

    fn scalar(&self, operand: Operand) -> Scalar {
        self.frame().body.scalar(operand)
    }

    fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Constant(constant) => self.constant_value(self.frame().body.constants[constant]),
            Operand::Register(register) => self.register(register).unwrap_or_else(|| {
                let width = self.scalar(operand).width(self.pointer_bits());
                self.input(width).into()
            }),
        }
    }

    fn write(&mut self, register: Register, mut value: Value) {
        if value.pointer.is_some() && self.frame().body.registers[register] != Scalar::Pointer {
            self.expose(value);
            value.pointer = None;
        }
        match self.frame().shape.outliving[register] {
            Some(slot) => Rc::make_mut(&mut self.state.outliving)[slot] = Some(value),
            None => self.frame_mut().registers[register] = Some(value),
        }
    }

    fn forbid(&mut self, fails: Value, kind: UbKind) -> Result<(), Stop> {
        self.check(kind, fails.term, fails.term);
        Ok(())
    }

    fn offset(&mut self, base: Value, bytes: Value, _: Option<TypeId>) -> Result<Value, Stop> {
        let moved = self.moved(base, bytes.term);
        Ok(self.watch_member(moved))
    }

    fn allocate(&mut self, size: Value, align: u32, variable: Option<VariableId>) -> Result<Value, Stop> {
        let object = self.new_object(Source::Stack(self.site), Some(size.term), align);
        let variable = variable.map(|variable| &self.frame().body.variables[variable]);
        self.formula.objects.all[object].name = variable.map(Name::of);
        // The space of a variable-length array is used again after its scope.
        if self.formula.terms.as_constant(size.term).is_none() || self.site.block.0 != 0 {
            self.formula.objects.all[object].distinct = false;
        }
        self.frame_mut().objects.push(object);
        self.change(Change::Create { object, zeroed: false });
        Ok(self.start_of(object))
    }

    fn lifetime(&mut self, address: Value, begins: bool) {
        if let Some(Region::Object(object)) = address.pointer.map(|pointer| pointer.region) {
            if begins {
                self.change(Change::Create { object, zeroed: false });
                self.formula.objects.all[object].entered = self.tick();
            } else {
                self.formula.objects.all[object].left.get_or_insert(self.now);
            }
        }
    }

    fn load(&mut self, address: Value, access: Access) -> Result<Value, Stop> {
        let width = access.scalar.width(self.pointer_bits());
        let length = self.address(width.div_ceil(8).into());
        self.check_access(address, length, access.volatile);
        if access.volatile {
            self.synchronise()?;
        }
        if access.volatile && !self.surroundings.is_some_and(|it| it.is_steady(self.site)) {
            let value = self.any(access.scalar, None);
            self.formula.inputs.volatile_reads.push((self.site, self.state.guard, value.term));
            return Ok(value);
        }
        let value = self.load_from(address, width.div_ceil(8), access.scalar == Scalar::Pointer);
        self.record_access(EventKind::Load, value);
        Ok(resize(self, value, width))
    }

    fn store(&mut self, address: Value, value: Value, access: Access) -> Result<(), Stop> {
        let bytes = self.width(value).div_ceil(8);
        let (length, value) = (self.address(bytes.into()), resize(self, value, 8 * bytes));
        self.check_access(address, length, access.volatile);
        self.expose(value);
        self.record_access(EventKind::Store, value);
        self.change_at(address, length, &|place| Change::Store(place, value));
        Ok(())
    }

    fn copy(
        &mut self,
        destination: Value,
        source: Value,
        length: Value,
        may_overlap: bool,
        volatile: bool,
    ) -> Result<(), Stop> {
        for pointer in [source, destination] {
            self.check_argument(pointer, false);
        }
        self.check_access(source, length.term, volatile);
        self.check_access(destination, length.term, volatile);
        if self.detail.is_bmc && !may_overlap {
            self.keep_apart(destination.term, source.term, length.term);
        }
        if volatile {
            self.write_range(destination, length.term, Contents::Unknown);
            return self.synchronise();
        }
        self.copy_range(destination, source, length.term);
        Ok(())
    }

    fn fill(&mut self, destination: Value, byte: Value, length: Value) -> Result<(), Stop> {
        self.check_argument(destination, false);
        self.check_access(destination, length.term, false);
        let byte = resize(self, byte, 8).term;
        self.write_range(destination, length.term, Contents::Byte(byte));
        Ok(())
    }

    fn call(&mut self, call: &Call) -> Result<(), Stop> {
        self.run_call(call)
    }

    fn start_variable_arguments(&mut self, list: Value) -> Result<(), Stop> {
        let cause = Cause::Unsupported("variable arguments".into());
        // The list points into memory that holds the arguments, and that no earlier read has seen.
        let mut effects = Effects::default();
        effects.escaped = true;
        self.skip(&effects, &[list], &[], cause)
    }

    fn mark(&mut self, outcome: OutcomeId, certain: bool) {
        if !certain {
            self.record_taking(outcome, self.state.guard);
        }
        if certain == self.detail.is_bmc && self.in_subject() {
            self.hit(Way::Perhaps(Aim::Outcome(outcome)), self.state.guard);
        }
    }

    fn opaque(
        &mut self,
        results: &[Register],
        operands: &[Operand],
        touches_memory: bool,
        what: &str,
    ) -> Result<(), Stop> {
        let operands: Vec<_> = operands.iter().map(|&operand| self.read(operand)).collect();
        if let Some(surroundings) = self.surroundings.filter(|_| touches_memory) {
            let writes = match surroundings.treatment(self.site, None) {
                Treatment::Skip { writes } => writes,
                _ => Area::ANY,
            };
            self.skip_event(EventKind::Call(None), writes, &operands, results);
            return Ok(());
        }
        let cause = Cause::Unsupported(what.into());
        if touches_memory {
            self.may_reenter(None, cause.clone());
        }
        let effects = if touches_memory { Effects::of_outside_code() } else { Effects::default() };
        self.skip(&effects, &operands, results, cause)
    }
}

impl Havoc for Encoder<'_> {
    fn any_value(&mut self, scalar: Scalar, latitude: Latitude) -> Value {
        self.any(scalar, Some(self.because(latitude.into())))
    }
}

impl Encoder<'_> {
    pub fn register(&self, register: Register) -> Option<Value> {
        match self.frame().shape.outliving[register] {
            Some(slot) => self.state.outliving[slot],
            None => self.frame().registers[register],
        }
    }

    /// An operation on constants is folded to one NaN, but a processor may give any quiet one.
    fn unfold_nan(&mut self, result: Term) -> Term {
        let width = self.formula.terms.width(result);
        let is_nan =
            self.formula.terms.as_constant(result).is_some_and(|bits| float::decode(bits, width).is_nan());
        if !is_nan || self.detail.is_bmc {
            return result;
        }
        let any = self.any_value(Scalar::Float(width), Latitude::SignOfNan);
        let quiet = if width == 32 { 0x7fc << 20 } else { 0x7ff8 << 48 };
        self.formula.terms.with_constant(BinaryOp::Or, any.term, quiet)
    }

    /// A volatile or atomic read may tell that another thread or an interrupt has finished with plain memory.
    fn synchronise(&mut self) -> Result<(), Stop> {
        self.pass_over(&Effects::of_outside_code(), &[], &[], Cause::Outside(Outside::OtherThread))
    }

    pub fn load_from(&mut self, address: Value, bytes: u32, pointer: bool) -> Value {
        if let Some((condition, arms)) = self.cases(address) {
            let [one, other] = arms.map(|arm| self.load_from(arm, bytes, pointer));
            return self.choose(condition, one, other);
        }
        let length = self.address(bytes.into());
        let place = self.place(address, length, self.touched.read);
        self.read_at(self.state.memory, place, bytes, pointer)
    }

    pub fn write_range(&mut self, destination: Value, length: Term, contents: Contents) {
        if self.formula.terms.as_constant(length) != Some(0) {
            self.change_at(destination, length, &|place| Change::Range { place, length, contents });
        }
    }

    pub fn copy_range(&mut self, destination: Value, source: Value, length: Term) {
        let Some((condition, arms)) = self.cases(source) else {
            let source = self.place(source, length, self.touched.read);
            return self.write_range(destination, length, Contents::CopyOf(source));
        };
        let before = self.state.memory;
        let [one, other] = arms.map(|arm| {
            self.copy_range(destination, arm, length);
            std::mem::replace(&mut self.state.memory, before)
        });
        self.state.memory = self.join_memory(condition, one, other);
    }

    fn keep_apart(&mut self, a: Term, b: Term, length: Term) {
        for (from, to) in [(a, b), (b, a)] {
            let distance = Distance::between(&mut self.formula.terms, from, to).term;
            let overlap = self.formula.terms.binary(BinaryOp::UnsignedLess, distance, length);
            let apart = self.formula.terms.not(overlap);
            if apart != Term::FALSE {
                self.assume(apart, super::Ground::Layout);
            }
        }
    }
}
