//! Loops: some rounds are unrolled, and then one arbitrary round stands for all the rest.
//!
//! The arbitrary round starts from the state at the head with all that the loop may change havocked. What it
//! changes is found by trial: the round is encoded, and if it wrote or exposed more than was havocked, it is
//! retracted and encoded again. At that fixed point the havocked state covers the head in every later round,
//! so one round covers them all.
//!
//! The havocked values become the variables of an [`Induction`], which lists where an invariant must be shown
//! (on entry and on the back edge) and where it may be assumed. [`crate::induction`] finds the invariants.
//!
//! With a lead-in this is k-induction. If any run reaches the aim, there is a first time. That is either in
//! one of the first rounds, which are encoded exactly, or after as many rounds as the lead-in has that did
//! not reach it.
//!
//! Nothing here shows that a loop ends. Only registers and a few memory cells at fixed addresses can be in an
//! invariant.

use reachlens_program::graph::LoopId;
use reachlens_program::{Location, Operand, Register, Site};
use reachlens_results::{Cause, Unknown};
use reachlens_smt::Term;
use rustc_hash::FxHashSet;

use super::encoder::{Arrival, Encoder, Stop};
use super::events::{self, Event, EventKind, Moment};
use super::linear::Distance;
use super::memory::{Cell, Change, Footprint, Havoc, Memory};
use super::value::Value;
use super::{Carried, Guard, Induction, Instance, Name, Subject, Time, Why};

/// What a loop has been seen to change. A round is encoded again until it changes no more than this.
#[derive(Clone, Default, PartialEq)]
pub struct LoopEffects {
    footprint: Footprint,
    /// The parameters of the head that do not just move within their object.
    repointed: FxHashSet<Register>,
}

/// What it takes to follow the memory cells of an induction through its loop.
pub struct LoopMemory {
    induction: usize,
    /// An index into the history's havocs.
    havoc: usize,
    /// One for each of the induction's obligations.
    versions: Vec<Memory>,
    cells_added: usize,
}

const MOST_CELLS: usize = 16;

impl Encoder<'_> {
    pub fn run_loop(&mut self, id: LoopId) -> Result<(), Stop> {
        let blocks = self.frame().loops.blocks(id);
        let mut entered_aside = blocks[1..].iter().any(|&block| !self.frame().waiting[block].is_empty());
        let (mut rounds, mut counted) = (0, 0);
        loop {
            let arrival = self.arrive(blocks[0]);
            let is_first_of_bmc = self.detail.is_bmc && rounds + counted == 0;
            let unroll =
                rounds < self.detail.rounds && counted < self.detail.counted_rounds && self.has_fuel();
            match arrival {
                _ if entered_aside => entered_aside = false,
                None => return Ok(()),
                Some(_) if self.passes_bound(self.frame().function, rounds + counted) => return Ok(()),
                Some(_) if unroll || is_first_of_bmc => {}
                Some(arrival) => {
                    self.formula.refinable = true;
                    let cause = Cause::LoopBound { rounds: rounds + counted };
                    let bound = Unknown { cause, location: self.loop_location(id) };
                    if self.detail.is_bmc {
                        self.formula.cuts.push(bound);
                        return Ok(());
                    }
                    return self.havoc_loop(id, arrival, &bound);
                }
            }
            self.frame_mut().counted[id] = false;
            self.run_round(id, arrival)?;
            if self.frame().counted[id] {
                counted += 1;
            } else {
                rounds += 1;
            }
        }
    }

    fn run_round(&mut self, id: LoopId, arrival: Option<Arrival>) -> Result<(), Stop> {
        let this = &self.frame().loops.loops[id];
        if let Some(arrival) = arrival {
            self.run_block(this.head, arrival)?;
        }
        self.run_blocks(this.positions.start + 1..this.positions.end)
    }

    fn next_round(&mut self, id: LoopId, arrival: Option<Arrival>) -> Result<Option<Arrival>, Stop> {
        self.run_round(id, arrival)?;
        Ok(self.arrive(self.frame().loops.loops[id].head))
    }

    fn havoc_loop(&mut self, id: LoopId, mut entry: Arrival, bound: &Unknown) -> Result<(), Stop> {
        let lead_in = if self.has_fuel() { self.detail.lead_in } else { 0 };
        if lead_in > 0 {
            // The first rounds have no lead-in before them, so they are encoded exactly, as a case of their own.
            let early = self.input(1);
            let arms = [early, self.formula.terms.not(early)].map(|literal| (literal, Why::Internal));
            let guards = self.formula.guards.split(entry.state.guard, arms);
            entry.state.guard = guards[0];
            let mut arrival = Some(entry.clone());
            for _ in 0..lead_in {
                arrival = self.next_round(id, arrival)?;
            }
            entry.state.guard = guards[1];
        }
        self.skipped_rounds = true;
        let (begun, first_hit) = (self.tick(), self.formula.hits.len());
        let mut next = loop {
            match self.arbitrary_round(id, &entry, bound)? {
                Some(next) => break next,
                None => self.retract(begun),
            }
        };
        for _ in 0..lead_in {
            self.drop_arrivals(begun);
            for hit in self.formula.hits[first_hit..].iter_mut() {
                hit.lead_in = true;
            }
            next = self.next_round(id, next)?;
        }
        Ok(())
    }

    /// Gives the paths that go round again, or `None` if the round changed more than was havocked.
    fn arbitrary_round(
        &mut self,
        id: LoopId,
        entry: &Arrival,
        cause: &Unknown,
    ) -> Result<Option<Option<Arrival>>, Stop> {
        let (function, body) = (self.frame().function, self.frame().body);
        let parameters = &body.blocks[self.frame().loops.loops[id].head].parameters;
        let assumed = self.loop_effects.get(&(function, id)).cloned().unwrap_or_default();
        let (exposures, base) = (self.formula.objects.exposed.len(), self.point(entry.state.guard));

        let (mut head, havoc) = (entry.clone(), self.history.havocs.len());
        let (footprint, cells) = (assumed.footprint.clone(), Some(Vec::new()));
        self.history.havocs.push(Havoc { footprint, cause: cause.clone(), cells });
        head.state.memory = self.after(entry.state.memory, Change::Havoc(havoc));
        let (born, first_version) =
            (self.history.versions[head.state.memory].time, self.history.versions.len());

        let moves = |register, value: Value| value.pointer.is_some() && !assumed.repointed.contains(register);
        let mut variables = Vec::new();
        for (register, value) in parameters.iter().zip(&mut head.values) {
            let any = self.any(body.registers[*register], Some(cause.clone()));
            *value = if moves(register, *value) { self.moved(*value, any.term) } else { any };
            variables.push(Carried { leaf: any.term, value: value.term });
            if let Some(variable) =
                body.variables.iter().find(|variable| variable.carriers.contains(register))
            {
                self.formula.names.insert(value.term, Name::of(variable));
            }
        }
        let (point, first_guard) =
            (self.point(head.state.guard), Guard(self.formula.guards.steps.len() as u32));
        self.state = head.state.clone();
        let at_head = Moment::of(&head.state, point);
        let fixed = self.fixed_values(id, born);
        let next = self.next_round(id, Some(head))?;

        let mut seen = self.loop_effects.remove(&(function, id)).unwrap_or_default();
        self.add_writes(&mut seen.footprint, first_version, born);
        for ((register, &first), &last) in
            parameters.iter().zip(&entry.values).zip(next.iter().flat_map(|next| &next.values))
        {
            let origin =
                |value: Value| value.pointer.map(|pointer| (pointer.root, pointer.region, pointer.member));
            if !moves(register, first) || origin(first) != origin(last) {
                seen.repointed.extend(first.pointer.map(|_| *register));
                self.expose(last);
            }
        }
        for (register, &first) in parameters.iter().zip(&entry.values) {
            if !moves(register, first) {
                self.expose(first);
            }
        }
        let stable = seen == assumed && exposures == self.formula.objects.exposed.len();
        self.loop_effects.insert((function, id), seen);
        if !stable {
            return Ok(None);
        }

        let (mut obliged, mut before) = (Vec::new(), Vec::new());
        let step = next.as_ref().map(|next| (self.point(next.state.guard), next));
        for (point, arrival) in [(base, entry)].into_iter().chain(step) {
            let leaf = |((register, &first), value): ((_, &Value), &Value)| {
                if moves(register, first) {
                    Distance::between(&mut self.formula.terms, first.term, value.term).term
                } else {
                    value.term
                }
            };
            before.push(Moment::of(&arrival.state, point));
            obliged.push(Instance {
                point,
                values: parameters.iter().zip(&entry.values).zip(&arrival.values).map(leaf).collect(),
            });
        }
        let site = Site { function, block: self.frame().loops.loops[id].head, index: 0 };
        self.record(Event { before, after: Some(at_head), ..Event::new(EventKind::Loop, site) });
        let versions = [entry].into_iter().chain(&next).map(|arrival| arrival.state.memory).collect();
        self.loop_memories.push(LoopMemory {
            induction: self.formula.inductions.len(),
            havoc,
            versions,
            cells_added: 0,
        });
        let assumed =
            vec![Instance { point, values: variables.iter().map(|variable| variable.leaf).collect() }];
        let (subject, location) =
            (Subject::Loop { function, head: self.frame().loops.loops[id].head }, cause.location);
        self.formula.inductions.push(Induction {
            subject,
            location,
            born,
            variables,
            fixed,
            first_guard,
            assumed,
            obliged,
        });
        Ok(Some(next))
    }

    /// The variables that the loop reads and that were set before it.
    fn fixed_values(&mut self, id: LoopId, born: Time) -> Vec<Term> {
        let (body, loops) = (self.frame().body, self.frame().loops);
        let inside = |register: &Register| {
            let defines = |block: &reachlens_program::Block| {
                block.parameters.contains(register)
                    || block
                        .instructions
                        .iter()
                        .any(|instruction| instruction.operation.results().contains(register))
            };
            loops.blocks(id).iter().any(|&block| defines(&body.blocks[block]))
        };
        let mut fixed = Vec::new();
        for access in
            body.accesses.iter().filter(|access| !access.write && loops.contains(id, access.block)).take(64)
        {
            if let Operand::Register(register) = access.value
                && let Some(Value { term, .. }) = self.register(register)
                && !fixed.contains(&term)
                && self.formula.terms.as_constant(term).is_none()
                && self.formula.symbols.age(&self.formula.terms, term) < born
                && !inside(&register)
            {
                self.formula.names.entry(term).or_insert_with(|| Name::of(&body.variables[access.variable]));
                fixed.push(term);
            }
        }
        fixed
    }

    fn loop_location(&self, id: LoopId) -> Option<Location> {
        let Encoder { program, .. } = self;
        let frame = self.frame();
        if program.functions[frame.function].origin == reachlens_program::Origin::Library {
            return program.location(self.user_site());
        }
        let blocks = frame.loops.blocks(id).iter().map(|&block| &frame.body.blocks[block]);
        blocks.filter_map(|block| block.terminator_location).min_by_key(|location| location.position)
    }

    fn drop_arrivals(&mut self, since: Time) {
        let old = |arrival: &Arrival| arrival.time < since;
        for frame in &mut self.frames {
            frame.abandoned.retain(old);
        }
        self.frame_mut().returns.retain(old);
        for arrivals in self.frame_mut().waiting.iter_mut() {
            arrivals.retain(old);
        }
    }

    /// Takes back all that was recorded after `since`.
    fn retract(&mut self, since: Time) {
        self.drop_arrivals(since);
        self.formula.hits.retain(|hit| hit.point.time < since);
        self.formula.assumptions.retain(|assumption| assumption.point.time < since);
        self.formula.takings.retain(|taking| taking.point.time < since);
        events::retract(&mut self.events, since);
        self.formula.models.retain(|model| model.1.time < since);
        self.formula.inductions.retain(|induction| induction.born < since);
        self.loop_memories.truncate(
            self.formula
                .inductions
                .iter()
                .filter(|induction| matches!(induction.subject, Subject::Loop { .. }))
                .count(),
        );
        self.recursive_calls.retain(|call| call.instance.point.time < since);
    }

    /// Makes variables of the cells at fixed addresses that were read at the head of each loop.
    pub fn add_memory_cells(&mut self) -> Result<(), Stop> {
        let unfinished = |encoder: &Self| {
            encoder.loop_memories.iter().enumerate().find_map(|(index, this)| {
                let cells = encoder.history.havocs[this.havoc].cells.as_ref()?;
                Some((index, *cells.get(this.cells_added).filter(|_| this.cells_added < MOST_CELLS)?))
            })
        };
        while let Some((index, Cell { place, bytes, pointer, leaf })) = unfinished(self) {
            if self.budget.is_spent() {
                return Err(Stop::OutOfTime);
            }
            self.loop_memories[index].cells_added += 1;
            let versions = self.loop_memories[index].versions.clone();
            let values: Vec<_> =
                versions.into_iter().map(|memory| self.read_at(memory, place, bytes, pointer).term).collect();
            if let Some(name) = self.name_of_cell(place, bytes) {
                self.formula.names.insert(leaf, name);
            }
            let induction = &mut self.formula.inductions[self.loop_memories[index].induction];
            induction.variables.push(Carried { leaf, value: leaf });
            induction.assumed[0].values.push(leaf);
            for (instance, value) in induction.obliged.iter_mut().zip(values) {
                instance.values.push(value);
            }
        }
        Ok(())
    }
}
