//! One activation of a function, as a [`Machine`] over terms with known values.

use std::rc::Rc;

use reachlens_facts::{Effects, Havoc, Latitude, Root, execute_with_latitude};
use reachlens_program::{
    Body, Call, Constant, IdVec, Operand, Operation, OutcomeId, Register, Scalar, Site, Terminator, TypeId,
    UbKind, VariableId,
};
use reachlens_semantics::{Access, Machine, Values};
use reachlens_smt::bits::sign_bit;
use reachlens_smt::{BinaryOp, Node, Term, UnaryOp};

use super::preanalysis::Preanalysis;
use super::run::{Run, Seen};
use crate::cause::{Cause, Why};
use crate::domain::State;
use crate::domain::knowledge::{Contradiction, Domain, Known};
use crate::domain::pointer::{Object, Pointer};
use crate::domain::table::ValueId;
use crate::{Undefined, Value};

pub(crate) struct Frame<'r, 'p> {
    pub run: &'r mut Run<'p>,
    pub body: &'p Body,
    pub preanalysis: Rc<Preanalysis>,
    pub registers: IdVec<Register, Term>,
    pub state: State,
    pub site: Site,
    /// In a library function, the user's call.
    pub blamed: Option<Site>,
    pub stack_objects: Vec<Term>,
    /// The operation and operands of the last test for signed overflow, and its result.
    pub overflow_test: Option<((BinaryOp, Term, Term), Term)>,
}

/// Why no run goes on to the next instruction.
pub(crate) enum Stop {
    Fails(Why),
    DoesNotReturn,
    /// The budget is spent, or the function is too hard. Nothing may be claimed.
    GaveUp,
}

impl Frame<'_, '_> {
    pub fn known(&mut self, term: Term) -> Known {
        self.run.domain.known(&self.state.knowledge, term)
    }

    pub fn value(&mut self, term: Term) -> &Value {
        let id = self.known(term).value;
        &self.run.domain.table[id]
    }

    pub fn anything(&mut self, register: Register) {
        let width = self.body.registers[register].width(self.pointer_bits());
        self.registers[register] = self.run.domain.terms.fresh_variable(width);
    }

    /// The behaviour is undefined unless `term` has one of these values.
    pub fn require(&mut self, term: Term, value: ValueId, kind: UbKind) -> Result<(), Stop> {
        if self.run.undefined == Undefined::CarriesOn || !self.run.domain.program.target.rules_out(kind) {
            return Ok(());
        }
        let domain = &mut self.run.domain;
        let why = domain.causes.leaf(Cause::Defined(self.blamed.unwrap_or(self.site), kind));
        let assumed = domain.assume(&mut self.state.knowledge, term, Known { value, why });
        assumed.map_err(|Contradiction(why)| Stop::Fails(why))
    }

    /// Where an access of `size` bytes goes. It is undefined through null and outside its object.
    fn access(&mut self, address: Term, size: u64, volatile: bool) -> Result<Pointer, Stop> {
        let (Pointer { base, offset }, width) = (self.run.domain.split(address), self.pointer_bits());
        let domain = &self.run.domain;
        let may_be_register =
            volatile && (domain.program.target.may_map_zero() || domain.terms.as_constant(base).is_some());
        if let Some(room) = self.run.domain.size(base).and_then(|whole| whole.checked_sub(size)) {
            let domain = &mut self.run.domain;
            let limit = domain.address_constant(i128::from(room) + 1);
            let (inside, yes) =
                (domain.terms.binary(BinaryOp::UnsignedLess, offset, limit), domain.table.constant(1, 1));
            self.require(inside, yes, UbKind::OutOfBounds)?;
        } else if !may_be_register && self.value(offset).unsigned_bounds().1 < FIRST_PAGE.min(sign_bit(width))
        {
            let nonzero = self.run.domain.table.nonzero(width);
            self.require(base, nonzero, UbKind::NullDereference)?;
        }
        Ok(self.run.domain.place(&self.state.knowledge, address))
    }

    /// A volatile or atomic read may tell that another thread or an interrupt has written plain memory.
    fn synchronise(&mut self) {
        self.run.domain.apply_effects(&mut self.state.memory, &Effects::of_outside_code());
    }

    /// Executes the current instruction for every build that the user may have.
    pub fn execute(&mut self, operation: &Operation) -> Result<(), Stop> {
        let latitude = self.run.domain.facts.latitude(self.run.domain.program, self.site);
        execute_with_latitude(self, operation, latitude)
    }

    /// The value that a terminator tests or returns.
    pub fn read_for(&mut self, terminator: &Terminator, operand: Operand) -> Term {
        let Domain { program, facts, .. } = self.run.domain;
        let is_goto =
            matches!(terminator, Terminator::Switch { .. }) && self.scalar(operand) == Scalar::Pointer;
        if is_goto && !facts.labels_are_confined(program) {
            return self.run.domain.terms.fresh_variable(program.target.pointer_bits);
        }
        self.read(operand)
    }

    fn computed(&mut self, term: Term) -> Term {
        self.run.domain.remember(&mut self.state.knowledge, term);
        term
    }
}

/// Firmware reaches fixed addresses by offsets from null, so only small offsets count as a null dereference.
const FIRST_PAGE: u128 = 4096;

impl Values for Frame<'_, '_> {
    type Value = Term;

    fn width(&self, value: Term) -> u32 {
        self.run.domain.terms.width(value)
    }

    fn constant(&mut self, bits: u128, width: u32) -> Term {
        self.run.domain.terms.constant(bits, width)
    }

    // Float operations are not folded, because the rewrites would settle which NaN they give.
    fn unary(&mut self, op: UnaryOp, a: Term, width: u32) -> Term {
        let terms = &mut self.run.domain.terms;
        let term =
            if op.is_float() { terms.intern(Node::Unary(op, a), width) } else { terms.unary(op, a, width) };
        self.computed(term)
    }

    fn binary(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        use BinaryOp::*;
        let width = op.result_width(self.width(a), self.width(b));
        let divides = matches!(op, UnsignedDiv | SignedDiv | UnsignedRem | SignedRem);
        if divides && self.run.undefined == Undefined::CarriesOn && self.value(b).contains(0) {
            return self.run.domain.terms.fresh_variable(width);
        }
        let domain = &mut self.run.domain;
        let term = match domain.on_offsets(&self.state.knowledge, op, a, b) {
            Some(term) => term,
            None if op.is_float() => domain.terms.intern(Node::Binary(op, a, b), width),
            None => domain.terms.binary(op, a, b),
        };
        match op {
            SignedAddOverflows => self.overflow_test = Some(((Add, a, b), term)),
            SignedSubOverflows => self.overflow_test = Some(((Sub, a, b), term)),
            SignedMulOverflows => self.overflow_test = Some(((Mul, a, b), term)),
            _ => {}
        }
        if let Some((_, overflows)) = self.overflow_test.filter(|test| test.0 == (op, a, b))
            && !self.value(overflows).contains(1)
        {
            let [a, b, overflows] = [a, b, overflows].map(|term| self.known(term));
            let domain = &mut self.run.domain;
            let operands = domain.causes.both(a.why, b.why);
            let (value, why) =
                (domain.table.exact(op, a.value, b.value), domain.causes.both(operands, overflows.why));
            domain.remember(&mut self.state.knowledge, term);
            domain.note(&mut self.state.knowledge, term, Known { value, why });
            return term;
        }
        self.computed(term)
    }

    fn select(&mut self, condition: Term, if_true: Term, if_false: Term) -> Term {
        match self.value(condition).as_constant() {
            Some(0) => if_false,
            Some(_) => if_true,
            None => self.run.domain.either(&mut self.state.knowledge, if_true, if_false),
        }
    }
}

impl Havoc for Frame<'_, '_> {
    fn any_value(&mut self, scalar: Scalar, _: Latitude) -> Term {
        self.run.domain.terms.fresh_variable(scalar.width(self.run.domain.pointer_bits()))
    }
}

impl Machine for Frame<'_, '_> {
    type Stop = Stop;

    fn pointer_bits(&self) -> u32 {
        self.run.domain.pointer_bits()
    }

    fn scalar(&self, operand: Operand) -> Scalar {
        self.body.scalar(operand)
    }

    fn read(&mut self, operand: Operand) -> Term {
        match operand {
            Operand::Register(register) => self.registers[register],
            Operand::Constant(constant) => {
                let (constant, domain) = (self.body.constants[constant], &mut self.run.domain);
                let term = domain.constant(constant);
                if let Constant::Function(function) = constant
                    && domain.program.functions[function].body.is_some()
                {
                    let nonzero = domain.table.nonzero(domain.pointer_bits());
                    domain.note(&mut self.state.knowledge, term, Known::plain(nonzero));
                }
                term
            }
        }
    }

    fn write(&mut self, register: Register, value: Term) {
        self.registers[register] = value;
    }

    fn forbid(&mut self, fails: Term, kind: UbKind) -> Result<(), Stop> {
        let no = self.run.domain.table.constant(0, 1);
        self.require(fails, no, kind)
    }

    fn offset(&mut self, base: Term, bytes: Term, _: Option<TypeId>) -> Result<Term, Stop> {
        if self.run.domain.terms.as_constant(base).is_some_and(|address| address != 0) {
            return Ok(self.binary(BinaryOp::Add, base, bytes));
        }
        let Pointer { base, offset } = self.run.domain.split(base);
        let offset = self.binary(BinaryOp::Add, offset, bytes);
        Ok(self.run.domain.combine(Pointer { base, offset }))
    }

    fn allocate(&mut self, size: Term, _: u32, _: Option<VariableId>) -> Result<Term, Stop> {
        let size = self.value(size).as_constant().map(|size| size as u64).filter(|&size| size > 0);
        let (domain, site) = (&mut self.run.domain, self.site);
        let results = domain.program.instruction(site).map_or(&[][..], |at| at.operation.results());
        let escapes =
            results.iter().all(|&at| domain.facts.escapes(domain.program, site.function, Root::Stack(at)));
        let object = domain.object(Object::Stack { size, escapes });
        self.stack_objects.push(object);
        Ok(object)
    }

    fn lifetime(&mut self, address: Term, _: bool) {
        let base = self.run.domain.split(address).base;
        self.state.memory.retain(|other| other != base);
    }

    fn load(&mut self, address: Term, access: Access) -> Result<Term, Stop> {
        let width = access.scalar.width(self.pointer_bits());
        let place = self.access(address, width.div_ceil(8).into(), access.volatile)?;
        if access.volatile {
            self.synchronise();
        }
        let domain = &mut self.run.domain;
        if access.volatile || !width.is_multiple_of(8) {
            return Ok(domain.terms.fresh_variable(width));
        }
        let content =
            domain.read(&mut self.state, place, width).unwrap_or_else(|| domain.terms.fresh_variable(width));
        domain.add_cell(&mut self.state.memory, place, content);
        Ok(self.computed(content))
    }

    fn store(&mut self, address: Term, value: Term, access: Access) -> Result<(), Stop> {
        let width = self.width(value);
        let place = self.access(address, width.div_ceil(8).into(), access.volatile)?;
        self.run.domain.clobber(&mut self.state, place, width.div_ceil(8).into());
        if !access.volatile && width.is_multiple_of(8) {
            self.run.domain.add_cell(&mut self.state.memory, place, value);
        }
        Ok(())
    }

    fn copy(
        &mut self,
        destination: Term,
        source: Term,
        length: Term,
        _: bool,
        volatile: bool,
    ) -> Result<(), Stop> {
        let (lengths, domain) = (self.known(length).value, &mut self.run.domain);
        let [to, from] = [destination, source].map(|address| domain.place(&self.state.knowledge, address));
        if volatile {
            domain.clobber(&mut self.state, to, domain.table[lengths].unsigned_bounds().1);
            self.synchronise();
        } else {
            domain.copy(&mut self.state, to, from, lengths);
        }
        Ok(())
    }

    fn fill(&mut self, destination: Term, byte: Term, length: Term) -> Result<(), Stop> {
        let (byte, lengths) = (self.known(byte).value, self.known(length).value);
        let place = self.run.domain.place(&self.state.knowledge, destination);
        self.run.domain.fill(&mut self.state, place, byte, lengths);
        Ok(())
    }

    fn call(&mut self, call: &Call) -> Result<(), Stop> {
        self.interpret_call(call)
    }

    fn start_variable_arguments(&mut self, list: Term) -> Result<(), Stop> {
        self.clobber_object(list);
        Ok(())
    }

    fn mark(&mut self, outcome: OutcomeId, _: bool) {
        self.observe(|_| Seen::Mark(outcome));
    }

    fn opaque(
        &mut self,
        results: &[Register],
        _: &[Operand],
        touches_memory: bool,
        _: &str,
    ) -> Result<(), Stop> {
        for &result in results.iter() {
            self.anything(result);
        }
        if touches_memory {
            self.run.call_outside(&mut self.state);
        }
        Ok(())
    }
}
