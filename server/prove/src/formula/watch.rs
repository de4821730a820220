//! Finds the ways in which a watched operation fails, in its own instruction and in all that it calls.
//!
//! While the operation is encoded, each instruction that has the watched kind among its [hazards] gives a hit. Where the
//! formula can tell when it fails, that is the hit's condition. Otherwise getting there counts as failing. So does a call
//! that is not followed, if its callees have the hazard.
//!
//! The size of an object that the formula has not made is unknown, except for what the entry's parameters point to. That
//! they are valid is an assumption, which a proof lists if it needs it.
//!
//! [hazards]: reachlens_facts::hazards

use reachlens_facts::direct_callee;
use reachlens_facts::hazards::{Access, Hazards, Length, accesses, block_copy};
use reachlens_program::{CType, Call, Operand, Operation, Passing, Scalar, TypeId, UbKind};
use reachlens_results::{Cause, Fault, FaultKind};
use reachlens_semantics::run::Size;
use reachlens_semantics::{Machine, member_array, resize};
use reachlens_smt::{BinaryOp, Term};

use super::encoder::{Encoder, Stop};
use super::objects::Source;
use super::value::{Member, Pointer, Region, Value};
use super::{Aim, Ground, Hit, Point, Way, Why};

/// What the encoder is in the middle of.
#[derive(Clone, Copy, PartialEq)]
pub enum Watching {
    Nothing,
    Operation,
    /// The check of a callee's precondition, which any fault breaks.
    Precondition,
}

/// What one of the entry's parameters is assumed to point to.
struct Input {
    parameter: u32,
    pointee: TypeId,
    /// In bytes from the parameter.
    offset: Term,
}

impl<'a> Encoder<'a> {
    pub fn watched(&self) -> Option<Aim> {
        let here =
            |aim: &Aim| matches!(aim, Aim::Fails(fault) | Aim::Survives(fault) if fault.site == self.site);
        match self.watching {
            Watching::Nothing => self.watch.filter(|aim| here(aim) && self.in_subject()),
            Watching::Operation => self.watch,
            Watching::Precondition => None,
        }
    }

    pub fn run_watched(
        &mut self,
        aim: Aim,
        step: impl FnOnce(&mut Self) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let (before, earlier_hits) = (self.point(self.state.guard), self.formula.hits.len());
        let Aim::Fails(fault) = aim else {
            let result = step(self);
            if matches!(aim, Aim::Survives(fault) if fault.kind != FaultKind::Assertion) {
                self.hit(Way::Perhaps(aim), before.guard);
            }
            return result;
        };
        let may_fail = self.hazards().is_none_or(|it| it.may_fail_itself(self.site, fault.kind.undefined()));
        let (site, outer) = (self.site, (self.watching, self.watch_state));
        (self.watching, self.watch_state) = (Watching::Operation, WatchState::Settled);
        let mut result = Ok(());
        if may_fail {
            match self.condition_of(fault.kind) {
                Ok(Some(fails)) => self.fails_if(fails),
                Ok(None) => self.watch_state = WatchState::Unanswered,
                Err(stop) => result = Err(stop),
            }
        }
        let result = result.and_then(|()| step(self));
        if self.watch_state == WatchState::Unanswered && self.formula.sections.is_empty() {
            let inner = std::mem::replace(&mut self.site, site);
            let fails = fault.kind.undefined().map_or(Term::TRUE, |kind| self.untracked(kind));
            let point =
                Point { guard: self.formula.guards.and(before.guard, fails, Why::Internal), ..before };
            self.formula.hits.insert(earlier_hits, Hit { way: Way::Perhaps(aim), point, lead_in: false });
            self.site = inner;
        }
        (self.watching, self.watch_state) = outer;
        result
    }

    /// The current instruction is undefined in this way if `surely` holds, and is not unless `perhaps` does.
    pub fn watch_check(&mut self, kind: UbKind, surely: Term, perhaps: Term) {
        let is_untracked = surely == Term::FALSE && perhaps == Term::TRUE;
        if self.watching == Watching::Precondition {
            if !(kind.is_optional() || (is_untracked && kind == UbKind::UseAfterFree)) {
                self.fails_if(perhaps);
            }
        } else if self.watch_state != WatchState::Settled && self.watched_kind() == Some(kind) {
            let fails = if is_untracked { self.untracked(kind) } else { perhaps };
            self.fails_if(fails);
            self.watch_state = WatchState::Answered;
        }
    }

    /// The current call runs code that the formula does not follow.
    pub fn watch_skipped_call(&mut self, cause: &Cause) {
        let Some(Aim::Fails(Fault { kind, .. })) = self.watched() else { return };
        if !self.detail.is_bmc
            && self.hazards().is_none_or(|it| it.may_fail_in_callee(self.site, kind.undefined()))
        {
            let fails = self.open_question(cause.clone());
            self.fails_if(fails);
        }
    }

    /// For a fault that needs `condition`, and of which the formula knows no more.
    pub fn perhaps(&mut self, kind: UbKind, condition: Term) -> Term {
        if self.watched_kind() != Some(kind) {
            return condition;
        }
        let unknown = self.untracked(kind);
        self.formula.terms.and(condition, unknown)
    }

    /// Marks a pointer that the current instruction has taken to an array inside a struct.
    pub fn watch_member(&mut self, mut value: Value) -> Value {
        if self.watched_kind() == Some(UbKind::PastMemberArray)
            && let Some(instruction) = self.program.instruction(self.site)
            && let Some(array) = member_array(&self.program.types, &instruction.operation)
            && let Some(pointer) = &mut value.pointer
            && !(array.is_trailing && matches!(pointer.region, Region::Object(_)))
        {
            pointer.member = Member::Array { start: value.term, size: array.size };
        }
        value
    }

    fn hazards(&self) -> Option<&'a Hazards> {
        self.start.hazards.as_deref()
    }

    fn watched_kind(&self) -> Option<UbKind> {
        if let Some(Aim::Fails(fault)) = self.watch { fault.kind.undefined() } else { None }
    }

    fn fails_if(&mut self, condition: Term) {
        if let Some(aim) = self.watch {
            let guard = self.formula.guards.and(self.state.guard, condition, Why::Internal);
            self.hit(Way::Perhaps(aim), guard);
        }
    }

    /// A condition that may be true, and that names the reason if a model needs it.
    fn open_question(&mut self, cause: Cause) -> Term {
        self.any(Scalar::Integer(1), Some(self.because(cause))).term
    }

    fn untracked(&mut self, kind: UbKind) -> Term {
        self.open_question(Cause::Untracked(kind))
    }

    /// When the current instruction fails in this way. `None` leaves that to its checks.
    fn condition_of(&mut self, kind: FaultKind) -> Result<Option<Term>, Stop> {
        let (program, body) = (self.program, self.frame().body);
        let (Some(kind), Some(instruction)) = (kind.undefined(), program.instruction(self.site)) else {
            return Ok(None);
        };
        let operation = &instruction.operation;
        let mut touched = accesses(program, body, operation);
        match (kind, operation) {
            (UbKind::BrokenPrecondition, Operation::Call(call)) => return self.breaks_precondition(call),
            (UbKind::InvalidPointerArithmetic, &Operation::Offset { base, .. }) => {
                let base = self.read(base);
                let Pointer { root, region, .. } = self.pointer(base);
                return Ok(Some(self.is_null(root, region)));
            }
            (UbKind::OverlappingCopy, _) => return Ok(self.overlaps(operation)),
            (UbKind::Misaligned, &Operation::Offset { base, view: Some(view), .. }) => {
                let CType::Record(record) = program.types.resolve(view) else { return Ok(None) };
                touched.push(Access {
                    address: base,
                    length: Length::Bytes(0),
                    align: record.align,
                    writes: false,
                });
            }
            (
                UbKind::OutOfBounds | UbKind::PastMemberArray | UbKind::UseAfterScope | UbKind::Misaligned,
                _,
            ) => {}
            (UbKind::WriteToConstant, _) => touched.retain(|access| access.writes),
            _ => return Ok(None),
        }
        let mut fails = None;
        for access in touched {
            let length = match access.length {
                Length::Bytes(bytes) => self.address(bytes.into()),
                Length::Operand(length) => self.read_length(length),
                Length::Unknown => {
                    self.any(Scalar::Integer(self.pointer_bits()), Some(self.because(Cause::Untracked(kind))))
                        .term
                }
            };
            let address = self.read(access.address);
            let this = self.access_fails(kind, address, length, access.align);
            fails = Some(self.formula.terms.or(fails.unwrap_or(Term::FALSE), this));
        }
        Ok(fails)
    }

    fn read_length(&mut self, length: Operand) -> Term {
        let (length, width) = (self.read(length).term, self.pointer_bits());
        resize(&mut self.formula.terms, length, width)
    }

    pub fn access_fails(&mut self, kind: UbKind, address: Value, length: Term, align: u32) -> Term {
        let pointer = self.pointer(address);
        match (kind, pointer.member) {
            (UbKind::PastMemberArray, Member::Array { start, size }) => {
                let (offset, size) = (
                    self.formula.terms.binary(BinaryOp::Sub, address.term, start),
                    self.address(size.into()),
                );
                return self.lies_outside(offset, length, size);
            }
            (UbKind::PastMemberArray, Member::Unknown) => return self.untracked(kind),
            _ => {}
        }
        if let Some((condition, arms)) = self.cases(address) {
            let [one, other] = arms.map(|arm| self.access_fails(kind, arm, length, align));
            return self.formula.terms.select(condition, one, other);
        }
        let known = match pointer.region {
            Region::Object(_) => self.object_fails(kind, pointer, length, align),
            _ => self.input_fails(kind, address, length, align),
        };
        known.unwrap_or_else(|| self.untracked(kind))
    }

    fn object_fails(&mut self, kind: UbKind, pointer: Pointer, length: Term, align: u32) -> Option<Term> {
        let Region::Object(id) = pointer.region else { return None };
        let object = &self.formula.objects.all[id];
        match (kind, object.source) {
            (UbKind::OutOfBounds, _) => Some(self.lies_outside(pointer.offset, length, object.size?)),
            (UbKind::WriteToConstant, Source::Global(global)) if self.program.globals[global].constant => {
                Some(Term::TRUE)
            }
            // A havocked loop may have ended a scope in a round that the formula does not show.
            (UbKind::UseAfterScope, Source::Stack(_))
                if object.died.is_some() || object.left.is_some() || self.skipped_rounds =>
            {
                None
            }
            (UbKind::Misaligned, source) => {
                let own =
                    if matches!(source, Source::Heap(_)) { self.pointer_bits() / 4 } else { object.align };
                (align <= own).then(|| self.is_misaligned(pointer.offset, align))
            }
            _ => Some(Term::FALSE),
        }
    }

    fn input_fails(&mut self, kind: UbKind, address: Value, length: Term, align: u32) -> Option<Term> {
        let Input { parameter, pointee, offset } = self.input_behind(address)?;
        let types = &self.program.types;
        let fails = match kind {
            UbKind::OutOfBounds => self.lies_outside_input(parameter, pointee, offset, length)?,
            UbKind::WriteToConstant if types.is_const(pointee) => return None,
            UbKind::Misaligned => {
                let own = match types.resolve(pointee) {
                    CType::Record(record) => record.align,
                    CType::Array { .. } | CType::Other { .. } => 1,
                    _ => types.size(pointee).unwrap_or(1) as u32,
                };
                (align <= own).then(|| self.is_misaligned(offset, align))?
            }
            _ => Term::FALSE,
        };
        let is_valid = self.input(1);
        self.assume(is_valid, Ground::ValidInput(parameter));
        Some(self.formula.terms.select(is_valid, fails, Term::TRUE))
    }

    /// Only the call with which a run starts is known to get valid inputs.
    fn input_behind(&mut self, address: Value) -> Option<Input> {
        let hazards = self.hazards().filter(|it| it.entry == self.start.entry && !it.is_reentered)?;
        let (types, function) = (&self.program.types, &self.program.functions[hazards.entry]);
        let root = address.pointer?.root;
        let position = self.formula.inputs.parameters.iter().position(|&parameter| parameter == root)?;
        let Passing::Bytes { index, offset: 0 } = function.parameters[position].passing else { return None };
        let CType::Function { parameters, .. } = types.resolve(function.ty?) else { return None };
        let pointee = types.pointee(*parameters.get(index as usize)?)?;
        let offset = self.formula.terms.binary(BinaryOp::Sub, address.term, root);
        Some(Input { parameter: index, pointee, offset })
    }

    fn lies_outside_input(
        &mut self,
        parameter: u32,
        pointee: TypeId,
        offset: Term,
        length: Term,
    ) -> Option<Term> {
        let bound = self.hazards()?.bounds.iter().find(|bound| bound.parameter == parameter);
        let (count, unit) = match bound.map(|bound| bound.size) {
            Some(Size::Counted { length, factor: None, unit }) => (length, unit),
            Some(Size::Counted { .. } | Size::Open) => return None,
            Some(Size::Bytes(size)) => {
                let size = self.address(size.into());
                return Some(self.lies_outside(offset, length, size));
            }
            // More may follow the first element.
            Some(Size::String) | None => {
                let size = self.address(self.program.types.size(pointee)?.into());
                let (beyond, unknown) =
                    (self.lies_outside(offset, length, size), self.untracked(UbKind::OutOfBounds));
                return Some(self.formula.terms.and(beyond, unknown));
            }
        };
        let function = &self.program.functions[self.start.entry];
        let position = function
            .parameters
            .iter()
            .position(|it| it.passing == Passing::Bytes { index: count, offset: 0 })?;
        let CType::Function { parameters, .. } = self.program.types.resolve(function.ty?) else {
            return None;
        };
        let is_signed = !matches!(
            self.program.types.resolve(parameters[count as usize]),
            CType::Integer { signed: false, .. }
        );
        let (count, width) = (self.formula.inputs.parameters[position], self.pointer_bits());
        let terms = &mut self.formula.terms;
        if terms.width(count) > width {
            return None;
        }
        let is_negative =
            if is_signed { terms.with_constant(BinaryOp::SignedLess, count, 0) } else { Term::FALSE };
        let count = resize(terms, count, width);
        // No object fills half of the address space.
        let exists =
            terms.with_constant(BinaryOp::UnsignedLess, count, (1 << (width - 1)) / u128::from(unit.max(1)));
        let size = terms.with_constant(BinaryOp::Mul, count, unit.into());
        let outside = self.lies_outside(offset, length, size);
        let outside = self.formula.terms.and(exists, outside);
        Some(self.formula.terms.or(is_negative, outside))
    }

    fn is_misaligned(&mut self, offset: Term, align: u32) -> Term {
        let terms = &mut self.formula.terms;
        let low_bits = terms.with_constant(BinaryOp::And, offset, (align.max(1) - 1).into());
        let is_aligned = terms.with_constant(BinaryOp::Equal, low_bits, 0);
        terms.not(is_aligned)
    }

    fn overlaps(&mut self, operation: &Operation) -> Option<Term> {
        let copy = block_copy(self.program, self.frame().body, operation)?;
        let (to, from, length) =
            (self.read(copy.destination), self.read(copy.source), self.read_length(copy.length));
        let (one, other) = (self.pointer(to), self.pointer(from));
        let (a, b) = match (one.region, other.region) {
            (Region::Object(x), Region::Object(y)) if x != y => return Some(Term::FALSE),
            (Region::Object(_), Region::Object(_)) => (one.offset, other.offset),
            // The pointer is older than the object, or than any way to learn its address.
            (Region::Object(id), Region::Outside(time)) | (Region::Outside(time), Region::Object(id))
                if !self.formula.objects.exposed_by(id, time) =>
            {
                return Some(Term::FALSE);
            }
            _ => (to.term, from.term),
        };
        let may_share =
            if one.root == other.root { Term::TRUE } else { self.untracked(UbKind::OverlappingCopy) };
        let terms = &mut self.formula.terms;
        let [forward, backward] = [(a, b), (b, a)].map(|(low, high)| {
            let distance = terms.binary(BinaryOp::Sub, high, low);
            terms.binary(BinaryOp::UnsignedLess, distance, length)
        });
        // A struct may be assigned to itself.
        let (is_same, overlap) = (terms.equal(a, b), terms.or(forward, backward));
        let overlap = terms.select(is_same, Term::FALSE, overlap);
        Some(terms.and(may_share, overlap))
    }

    fn breaks_precondition(&mut self, call: &Call) -> Result<Option<Term>, Stop> {
        let Some(callee) = direct_callee(self.frame().body, call) else { return Ok(None) };
        let function = &self.program.functions[callee];
        let passed = function.parameters.iter().zip(&call.arguments);
        let passed = passed.filter(|(parameter, _)| !matches!(parameter.passing, Passing::ReturnSlot { .. }));
        let arguments: Vec<_> = passed.map(|(_, argument)| self.read(argument.value)).collect();
        for precondition in &function.preconditions {
            self.watching = Watching::Precondition;
            let holds = self.evaluate_precondition(precondition.check, &arguments, None);
            self.watching = Watching::Operation;
            let fails = self.formula.terms.not(holds?);
            self.fails_if(fails);
        }
        Ok(Some(Term::FALSE))
    }
}

/// How far the current instruction has said when it fails in the watched way.
#[derive(Clone, Copy, PartialEq)]
pub enum WatchState {
    /// It cannot, or all is said. Its checks add nothing.
    Settled,
    Unanswered,
    /// One of its checks has. Others may follow.
    Answered,
}
