//! The encoding of one call among many, with the events at which it meets the rest of the program.
//!
//! With [`Surroundings`], whatever the formula does not follow is an [`Event`]: the state before it is
//! recorded, what it may write is havocked, and the state after it is recorded too. The formula claims nothing
//! about that state. It is for the caller to show invariants before each event, and to assume them after it.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_facts::Facts;
use reachlens_program::{
    Call, Constant, FunctionId, GlobalId, IdVec, Operand, OutcomeId, Program, Register, Scalar, Site,
};
use reachlens_results::{Cause, Outside};
use reachlens_semantics::Machine;
use reachlens_smt::{Budget, Term, Terms};

use super::encoder::{Encoder, State, Stop};
use super::memory::{Change, Footprint, Memory};
use super::surroundings::{Area, Overlap, Surroundings, Treatment};
use super::value::{Region, Value};
use super::{Detail, Formula, Guard, Point, Start, Time, Why};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// The call that is encoded begins. The operands are its arguments.
    Start,
    /// It returns. The operands are its arguments again.
    Return,
    /// A call that is not inlined. `None` is code that the program does not show.
    Call(Option<FunctionId>),
    Interference,
    /// The rounds of a loop are havocked. It comes after the loop's entry, and after its back edge.
    Loop,
    /// A watched load, with its result.
    Load,
    /// A watched store, whose value is the one operand.
    Store,
}

#[derive(Clone)]
pub struct Event {
    pub kind: EventKind,
    pub site: Site,
    pub operands: Vec<Value>,
    pub results: Vec<Value>,
    pub before: Vec<Moment>,
    pub after: Option<Moment>,
}

/// The state at one point.
#[derive(Clone)]
pub struct Moment {
    pub point: Point,
    memory: Memory,
    freed: Rc<BTreeMap<Term, Term>>,
}

/// A way to take an outcome of any function.
#[derive(Clone, Copy)]
pub struct Taking {
    pub outcome: (FunctionId, OutcomeId),
    pub point: Point,
}

impl Moment {
    pub(super) fn of(state: &State, point: Point) -> Self {
        Self { point, memory: state.memory, freed: state.freed.clone() }
    }
}

impl Event {
    pub(super) fn new(kind: EventKind, site: Site) -> Self {
        Self { kind, site, operands: Vec::new(), results: Vec::new(), before: Vec::new(), after: None }
    }

    pub(super) fn begins(&self) -> Option<Point> {
        self.before.first().or(self.after.as_ref()).map(|moment| moment.point)
    }
}

/// Encodes a call of the start's entry, and lets `inspect` read its states. `None` when the budget runs out.
pub fn encode_among<T>(
    (program, facts): (&Program, &Facts),
    surroundings: &dyn Surroundings,
    start: &Start,
    detail: Detail,
    budget: &Budget,
    inspect: impl FnOnce(&[Event], &mut Inspector) -> T,
) -> Option<(Formula, T)> {
    let mut encoder = Encoder::new(program, facts, start, detail, budget);
    encoder.surroundings = Some(surroundings);
    encoder.run_among().ok()?;
    let events = std::mem::take(&mut encoder.events);
    let mut inspector = Inspector(encoder);
    let found = inspect(&events, &mut inspector);
    let Inspector(mut encoder) = inspector;
    encoder.add_memory_cells().ok()?;
    Some((encoder.formula, found))
}

impl Encoder<'_> {
    fn run_among(&mut self) -> Result<(), Stop> {
        let (function, site) = (self.start.entry, self.site);
        let operands = self.any_arguments(function);
        let after = Some(self.moment());
        self.events.push(Event { operands: operands.clone(), after, ..Event::new(EventKind::Start, site) });
        if self.start.assumes_preconditions() {
            self.assume_preconditions(&operands)?;
        }
        if let Some(returned) = self.run_function(function, operands.clone(), None)? {
            self.state = returned.state;
            let (before, results) = (vec![self.moment()], returned.values);
            self.events.push(Event { operands, results, before, ..Event::new(EventKind::Return, site) });
        }
        Ok(())
    }

    fn moment(&mut self) -> Moment {
        let point = self.point(self.state.guard);
        Moment::of(&self.state, point)
    }

    /// The check of a precondition is no part of a run.
    fn is_recording(&self) -> bool {
        self.surroundings.is_some() && self.frames.first().is_none_or(|frame| frame.precondition.is_none())
    }

    pub(super) fn record(&mut self, event: Event) {
        if self.is_recording() {
            self.events.push(event);
        }
    }

    pub(super) fn record_taking(&mut self, outcome: OutcomeId, guard: Guard) {
        if self.is_recording() {
            let taking = Taking { outcome: (self.frame().function, outcome), point: self.point(guard) };
            self.formula.takings.push(taking);
        }
    }

    pub(super) fn record_access(&mut self, kind: EventKind, value: Value) {
        if self.surroundings.is_some_and(|surroundings| surroundings.is_watched(self.site)) {
            let (moment, event) = (self.moment(), Event::new(kind, self.site));
            self.record(match kind {
                EventKind::Load => Event { results: vec![value], after: Some(moment), ..event },
                _ => Event { operands: vec![value], before: vec![moment], ..event },
            });
        }
    }

    /// Runs one instruction, with the interference around it.
    pub(super) fn surrounded(
        &mut self,
        surroundings: &dyn Surroundings,
        step: impl FnOnce(&mut Self) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let interference = surroundings.interference(self.site);
        if let Some(interference) = interference {
            self.skip_event(EventKind::Interference, interference.writes, &[], &[]);
        }
        self.touched = surroundings.touched(self.site);
        step(self)?;
        if let Some(interference) = interference.filter(|interference| interference.follows) {
            self.skip_event(EventKind::Interference, interference.writes, &[], &[]);
        }
        Ok(())
    }

    pub(super) fn skip_event(
        &mut self,
        kind: EventKind,
        writes: Area,
        operands: &[Value],
        results: &[Register],
    ) {
        let before = vec![self.moment()];
        for &operand in operands {
            self.expose(operand);
        }
        let unknown = self.because(Cause::Outside(Outside::OtherThread));
        let footprint = Footprint { everything: true, areas: [writes].into(), ..Footprint::default() };
        self.havoc(footprint, unknown);
        let mut values = Vec::new();
        for &result in results {
            let value = self.any(self.scalar(Operand::Register(result)), None);
            self.write(result, value);
            values.push(value);
        }
        let (operands, after) = (operands.to_vec(), Some(self.moment()));
        self.record(Event { kind, site: self.site, operands, results: values, before, after });
    }

    /// `known` is the function that `target` plainly points to.
    pub(super) fn call_among(
        &mut self,
        surroundings: &dyn Surroundings,
        call: &Call,
        (target, known): (Value, Option<FunctionId>),
        arguments: &[Value],
    ) -> Result<(), Stop> {
        let callees = surroundings.callees(self.site);
        if known.is_some() && callees.contains(&known) {
            return self.call_one(surroundings, call, known, arguments);
        }
        // The surroundings may count a known function as outside code.
        if known.is_some() || callees.iter().all(Option::is_none) {
            return self.call_one(surroundings, call, None, arguments);
        }
        // Two functions may share an address, so the address alone does not choose.
        let choice = self.input(16);
        let arms =
            self.cases_of(choice, 1..callees.len() as u128).into_iter().map(|arm| (arm, Why::Internal));
        let (before, mut returns) = (self.state.clone(), Vec::new());
        for (mut guard, &callee) in self.formula.guards.split(before.guard, arms).into_iter().zip(callees) {
            if let Some(function) = callee {
                let address = self.constant_value(Constant::Function(function));
                let is_target = self.formula.terms.equal(target.term, address.term);
                guard = self.formula.guards.and(guard, is_target, Why::Internal);
            }
            self.state = State { guard, ..before.clone() };
            match self.call_one(surroundings, call, callee, arguments) {
                Err(Stop::PathEnds) => continue,
                other => other?,
            }
            returns.push(self.arrival_with_results(call));
        }
        self.resume(returns, &call.results)
    }

    fn call_one(
        &mut self,
        surroundings: &dyn Surroundings,
        call: &Call,
        callee: Option<FunctionId>,
        arguments: &[Value],
    ) -> Result<(), Stop> {
        let results = &call.results;
        match (surroundings.treatment(self.site, callee), callee) {
            (Treatment::Builtin(builtin), Some(id)) => self.run_builtin(id, builtin, arguments, results)?,
            (Treatment::Prints, Some(id)) => self.print(id, results)?,
            (Treatment::Body { .. }, Some(id)) if self.inlines(id) => self.inline(id, arguments, results)?,
            (Treatment::Body { writes } | Treatment::Skip { writes }, _) => {
                self.skip_event(EventKind::Call(callee), writes, arguments, results);
            }
            (Treatment::Builtin(_) | Treatment::Prints, None) => {
                self.skip_event(EventKind::Call(None), Area::ANY, arguments, results);
            }
        }
        let Some(function) = callee.map(|id| &self.program.functions[id]) else { return Ok(()) };
        if function.returns_twice {
            self.havoc_everything();
        }
        if function.noreturn { Err(Stop::PathEnds) } else { Ok(()) }
    }
}

/// Reads the states of a finished encoding.
pub struct Inspector<'a>(Encoder<'a>);

impl Inspector<'_> {
    pub fn terms(&mut self) -> &mut Terms {
        &mut self.0.formula.terms
    }

    pub fn any(&mut self, width: u32) -> Term {
        self.0.input(width)
    }

    /// Any pointer that could have been an argument of the call.
    pub fn any_old_pointer(&mut self) -> Value {
        let number = self.0.formula.symbols.declare(0, None);
        let term = self.0.formula.terms.variable(number, self.0.program.target.pointer_bits);
        self.0.pointing(term, Region::Outside(0))
    }

    pub fn address_of(&mut self, global: GlobalId) -> Value {
        let object = self.0.global_object(global);
        self.0.start_of(object)
    }

    /// What memory holds at `offset` bytes from `pointer`. `area` must cover that place.
    pub fn load(
        &mut self,
        moment: &Moment,
        pointer: Value,
        offset: Term,
        scalar: Scalar,
        area: Area,
    ) -> Value {
        let encoder = &mut self.0;
        (encoder.state.memory, encoder.touched.read) = (moment.memory, area);
        let (address, bytes) = (encoder.moved(pointer, offset), scalar.width(encoder.pointer_bits()) / 8);
        encoder.load_from(address, bytes, scalar == Scalar::Pointer)
    }

    /// A condition under which the encoded code has surely freed the block that `pointer` points into.
    pub fn was_freed(&mut self, moment: &Moment, pointer: Term) -> Term {
        let terms = self.terms();
        let mut any = Term::FALSE;
        for (&block, &freed) in moment.freed.iter() {
            let is_same = terms.equal(block, pointer);
            let this = terms.and(is_same, freed);
            any = terms.or(any, this);
        }
        any
    }

    /// A condition that holds whenever anything may have written to the area.
    pub fn may_have_written(&mut self, moment: &Moment, area: Area) -> Term {
        let Encoder { history, formula, surroundings, .. } = &mut self.0;
        let touches = |other| surroundings.is_none_or(|it| it.overlap(other, area) != Overlap::Never);
        let mut written = IdVec::<Memory, Term>::new();
        for version in history.versions.iter().take(moment.memory.0 as usize + 1) {
            written.push(match version.change {
                Change::Initial => Term::FALSE,
                Change::Store(place, _) | Change::Range { place, .. } if touches(place.zone.area) => {
                    Term::TRUE
                }
                Change::Havoc(index)
                    if history.havocs[index].footprint.areas.iter().any(|&it| touches(it)) =>
                {
                    Term::TRUE
                }
                Change::Join { condition, other } => {
                    formula.terms.select(condition, written[version.previous], written[other])
                }
                _ => written[version.previous],
            });
        }
        written[moment.memory]
    }

    /// Whether every run that gets to `later` has passed `earlier`, if that comes first in time.
    pub fn dominates(&self, earlier: &Moment, later: &Moment) -> bool {
        let guard = earlier.point.guard;
        self.0.formula.guards.common_ancestor(guard, later.point.guard) == guard
    }
}

/// Takes back what was recorded after `since`.
pub(super) fn retract(events: &mut Vec<Event>, since: Time) {
    events.retain(|event| event.begins().is_some_and(|point| point.time < since));
}
