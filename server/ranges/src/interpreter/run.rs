//! One pass of the interpreter from a starting function, and the log of what it saw.

use std::rc::Rc;
use std::time::Duration;

use reachlens_facts::{Effects, EntryState, Facts};
use reachlens_program::{BlockId, FunctionId, Operand, OutcomeId, Passing, Program, Site};
use reachlens_semantics::Machine;
use reachlens_smt::{Budget, Term};
use rustc_hash::FxHashMap;

use super::machine::{Frame, Stop};
use super::preanalysis::Preanalysis;
use super::walk::Walk;
use crate::cause::{Cause, Why};
use crate::domain::State;
use crate::domain::knowledge::{Domain, Known};
use crate::domain::table::ValueId;
use crate::names::{Name, tested_names};
use crate::{Undefined, Value};

// Work is counted in instructions, so that results do not depend on the speed of the machine.
/// After this much work, only trivial callees and those on the way to the subject are entered.
const LEISURE: usize = 20_000;
/// After this much, loops get no invariants.
const HURRY: usize = 150_000;
/// After this much, the analysis gives up.
const LIMIT: usize = 1_000_000;
const DEEPEST_LOOP: usize = 64;

/// Something that may happen in the function under analysis.
pub(crate) enum Seen {
    /// With the value of each of the block's slots.
    Entry(BlockId, Vec<ValueId>),
    Edge(BlockId, u32),
    /// One state cannot follow the edge.
    Refutation(BlockId, u32, Why, Vec<(Name, Known)>),
    Failure(Site, Why),
    Mark(OutcomeId),
    Watch(usize, ValueId),
    /// The function may be called in a way that the interpreter did not follow.
    UnfollowedCall,
}

/// An operand whose value is wanted just before the instruction at the site.
pub(crate) type Watch = (Site, Operand);

pub(crate) struct Run<'p> {
    pub domain: Domain<'p>,
    pub undefined: Undefined,
    pub stack: Vec<FunctionId>,
    pub log: Vec<Seen>,
    subject: FunctionId,
    watches: &'p [Watch],
    /// Whether each callee may reach the subject. `None` when the start covers every call of the subject.
    approaches: Option<FxHashMap<FunctionId, bool>>,
    preanalyses: FxHashMap<FunctionId, Rc<Preanalysis>>,
    budget: &'p Budget,
    work: usize,
}

impl<'p> Run<'p> {
    pub fn new(
        program: &'p Program,
        facts: &'p Facts,
        subject: FunctionId,
        watches: &'p [Watch],
        undefined: Undefined,
        budget: &'p Budget,
    ) -> Self {
        Self {
            domain: Domain::new(program, facts),
            undefined,
            stack: Vec::new(),
            log: Vec::new(),
            subject,
            watches,
            approaches: None,
            preanalyses: FxHashMap::default(),
            budget,
            work: 0,
        }
    }

    /// A call with any arguments and any memory.
    pub fn any_call(&mut self, function: FunctionId) -> State {
        let (mut state, domain) = (State::default(), &mut self.domain);
        for parameter in &domain.program.functions[function].parameters {
            let width = parameter.scalar.width(domain.pointer_bits());
            let value = match parameter.passing {
                Passing::Bytes { .. } => domain.table.any(width),
                Passing::Copy { .. } | Passing::ReturnSlot { .. } => domain.table.nonzero(width),
            };
            let term = domain.fresh(&mut state.knowledge, Known::plain(value));
            state.slots.push(term);
        }
        state
    }

    pub fn restrict_arguments(&mut self, state: &mut State, values: &[Value]) {
        let why = self.domain.causes.leaf(Cause::Callers);
        for (&term, &value) in state.slots.iter().zip(values) {
            let value = self.domain.table.intern(value);
            self.domain.note(&mut state.knowledge, term, Known { value, why });
        }
    }

    /// From here on, only the calls of the subject that the run makes count.
    pub fn start_at_entry(&mut self, entry: FunctionId, state: &mut State) {
        self.approaches = Some(FxHashMap::default());
        let (program, facts) = (self.domain.program, self.domain.facts);
        let start = EntryState::new(program, facts, Some(entry));
        // The domain looks up by itself the globals that never change.
        let changing = program.globals.ids().filter(|&id| !facts.keeps_initial_value(program, id));
        for global in changing.filter(|&id| start.is_surely_initialised(id)) {
            state.memory.stretches.extend(self.domain.initial_stretch(global));
        }
        if start.constructors_may_reach(self.subject) {
            self.log.push(Seen::UnfollowedCall);
        }
    }

    /// `None` when no call satisfies them, or the interpreter gave up.
    pub fn assume_preconditions(&mut self, function: FunctionId, mut state: State) -> Option<State> {
        let (program, facts) = (self.domain.program, self.domain.facts);
        let declared = &program.functions[function];
        for (index, precondition) in declared.preconditions.iter().enumerate() {
            let check = &program.functions[precondition.check];
            let is_passed =
                |index: &usize| !matches!(declared.parameters[*index].passing, Passing::ReturnSlot { .. });
            let passed: Vec<_> = (0..declared.parameters.len()).filter(is_passed).collect();
            let scalars = passed.iter().map(|&index| declared.parameters[index].scalar);
            let fits = check.results.len() == 1 && scalars.eq(check.parameters.iter().map(|at| at.scalar));
            if !fits || check.body.is_none() || facts.may_reach(program, precondition.check, self.subject) {
                continue;
            }
            let slots = std::mem::take(&mut state.slots);
            state.slots = passed.iter().map(|&index| slots[index]).collect();
            let why = self.domain.causes.leaf(Cause::Precondition(function, index as u32));
            let mut returns = self.activate(precondition.check, state, None).ok()?;
            returns.retain_mut(|state| {
                let holds = std::mem::replace(&mut state.slots, slots.clone())[0];
                let value = self.domain.table.nonzero(self.domain.terms.width(holds));
                self.domain.assume(&mut state.knowledge, holds, Known { value, why }).is_ok()
            });
            state = self.domain.merge(returns)?;
        }
        Some(state)
    }

    /// Runs a function whose arguments are in the state's slots.
    pub fn activate(
        &mut self,
        function: FunctionId,
        state: State,
        blamed: Option<Site>,
    ) -> Result<Vec<State>, Stop> {
        let (program, facts) = (self.domain.program, self.domain.facts);
        let (body, loops) = (program.body(function), facts.loops(program, function));
        if loops.loops.iter().any(|each| loops.around(each.head).nth(DEEPEST_LOOP).is_some()) {
            return Err(Stop::GaveUp);
        }
        let (preanalysis, registers) = (self.preanalysis(function), body.registers.map(|_| Term::FALSE));
        self.stack.push(function);
        let site = Site { function, block: BlockId::ENTRY, index: 0 };
        let (stack_objects, overflow_test) = (Vec::new(), None);
        let frame = Frame {
            run: self,
            body,
            preanalysis,
            registers,
            state,
            site,
            blamed,
            stack_objects,
            overflow_test,
        };
        let returns = Walk::function(frame);
        self.stack.pop();
        returns
    }

    pub fn preanalysis(&mut self, function: FunctionId) -> Rc<Preanalysis> {
        let (program, facts) = (self.domain.program, self.domain.facts);
        let watches = self.watches.iter().filter(|watch| watch.0.function == function);
        let uses = watches.map(|&(site, operand)| (site.block, operand));
        let new =
            || Rc::new(Preanalysis::new(program.body(function), facts.control_flow(program, function), uses));
        self.preanalyses.entry(function).or_insert_with(new).clone()
    }

    pub fn call_outside(&mut self, state: &mut State) {
        if self.approaches.is_some()
            && self.domain.facts.may_be_called_back(self.domain.program, self.subject)
        {
            self.log.push(Seen::UnfollowedCall);
        }
        self.domain.apply_effects(&mut state.memory, &Effects::of_outside_code());
    }

    pub fn may_reach_subject(&mut self, callee: FunctionId) -> bool {
        let reaches = || self.domain.facts.may_reach(self.domain.program, callee, self.subject);
        self.approaches.as_mut().is_some_and(|known| *known.entry(callee).or_insert_with(reaches))
    }

    pub fn has_leisure(&self) -> bool {
        self.work < LEISURE
    }

    pub fn is_hurried(&self) -> bool {
        self.work > HURRY
    }

    pub fn spend(&mut self, work: usize) -> Result<(), Stop> {
        const BETWEEN_CHECKS: usize = 512;
        let is_due = self.work == 0 || self.work % BETWEEN_CHECKS + work >= BETWEEN_CHECKS;
        const UNIT: Duration = Duration::from_nanos(800);
        self.work += work;
        self.budget.charge(UNIT * work as u32);
        if self.work > LIMIT || (is_due && self.budget.is_spent()) { Err(Stop::GaveUp) } else { Ok(()) }
    }
}

impl Frame<'_, '_> {
    pub fn observe(&mut self, seen: impl FnOnce(&mut Self) -> Seen) {
        if self.site.function == self.run.subject {
            let seen = seen(self);
            self.run.log.push(seen);
        }
    }

    pub fn move_to(&mut self, index: usize) {
        self.site.index = index as u32;
        for (number, &(site, operand)) in self.run.watches.iter().enumerate() {
            if site == self.site {
                let term = self.read(operand);
                self.observe(|frame| Seen::Watch(number, frame.known(term).value));
            }
        }
    }

    /// The source variables on which the current block's terminator depends.
    pub fn tested_variables(&mut self) -> Vec<(Name, Known)> {
        let names = tested_names(self.body, self.site.block);
        let known = |(name, operand)| {
            let term = self.read(operand);
            (name, self.known(term))
        };
        names.into_iter().map(known).collect()
    }
}
