//! Control flow: pushes states through the blocks in weak topological order, and finds each loop's invariant.

use std::ops::Range;

use reachlens_program::graph::{LoopId, Loops};
use reachlens_program::{Block, BlockId, Edge, IdVec, Operation, Scalar, Terminator};
use reachlens_semantics::Machine;
use reachlens_smt::Term;

use super::machine::{Frame, Stop};
use super::run::Seen;
use crate::cause::Cause;
use crate::domain::State;
use crate::domain::knowledge::{Contradiction, Known};
use crate::domain::summary::Summary;
use crate::domain::table::ValueId;

const NARROWING_ROUNDS: usize = 2;
const MOST_SEPARATE_STATES: usize = 8;

/// States on their way to a block.
type Flows = Vec<(BlockId, State)>;

pub(crate) struct Walk<'r, 'p> {
    frame: Frame<'r, 'p>,
    loops: &'p Loops,
    waiting: IdVec<BlockId, Vec<State>>,
    returns: Vec<State>,
}

impl<'r, 'p> Walk<'r, 'p> {
    /// The states in which the function returns, with its results in their slots.
    pub fn function(mut frame: Frame<'r, 'p>) -> Result<Vec<State>, Stop> {
        let loops = frame.run.domain.facts.loops(frame.run.domain.program, frame.site.function);
        let mut waiting = frame.body.blocks.map(|_| Vec::new());
        waiting[BlockId::ENTRY].push(std::mem::take(&mut frame.state));
        let mut walk = Self { frame, loops, waiting, returns: Vec::new() };
        walk.region(0..loops.order.len(), Flows::new())?;
        let gone = &walk.frame.stack_objects;
        for state in &mut walk.returns {
            state.memory.retain(|base| !gone.contains(&base));
        }
        Ok(walk.returns)
    }

    /// Runs the blocks at these positions once, and gives the flows that lead elsewhere.
    fn region(&mut self, positions: Range<usize>, mut flows: Flows) -> Result<Flows, Stop> {
        let (mut next, mut leaving) = (positions.start, Flows::new());
        loop {
            for (target, state) in flows.drain(..) {
                if positions.contains(&self.loops.position(target)) {
                    self.waiting[target].push(state)
                } else {
                    leaving.push((target, state))
                }
            }
            let Some(&block) = self.loops.order[..positions.end].get(next) else { return Ok(leaving) };
            if let Some(id) = self.loops.headed_by(block) {
                flows = self.cycle(id)?;
                next = self.loops.loops[id].positions.end;
                continue;
            }
            let mut states = std::mem::take(&mut self.waiting[block]);
            if states.len() > MOST_SEPARATE_STATES
                || !self.passes_on_a_condition(&self.frame.body.blocks[block])
            {
                states = self.frame.run.domain.merge(states).into_iter().collect();
            }
            for state in states {
                self.block(block, state, &mut flows)?;
            }
            next += 1;
        }
    }

    /// The end of `a && b`: merging here would lose which way each state is going.
    fn passes_on_a_condition(&self, block: &Block) -> bool {
        let is_call = |operation: &Operation| matches!(operation, Operation::Call(_));
        block.parameters.iter().any(|&parameter| self.frame.body.registers[parameter] == Scalar::Integer(1))
            && block.instructions.len() <= 4
            && !block.instructions.iter().any(|instruction| is_call(&instruction.operation))
    }

    /// Gives the flows that leave the loop.
    fn cycle(&mut self, id: LoopId) -> Result<Flows, Stop> {
        let (head, irreducible) = (self.loops.loops[id].head, self.loops.loops[id].irreducible);
        let mut entries = std::mem::take(&mut self.waiting[head]);
        let mut exits = Flows::new();
        if irreducible {
            // Runs that enter the loop at another block than its head either leave again or get to the head.
            let (arrived, left) = self.rest_of_round(id, Flows::new())?;
            entries.extend(arrived);
            exits = left;
        }
        let Some(entry) = self.frame.run.domain.merge(entries) else { return Ok(exits) };
        let start = self.frame.run.domain.summarise(entry);
        let (preanalysis, checkpoint) = (self.frame.preanalysis.clone(), self.frame.run.log.len());
        let (mut invariant, thresholds) = (start.clone(), preanalysis.thresholds(head));
        let (mut repeats, mut leaving) = loop {
            if self.frame.run.is_hurried() {
                let count =
                    if irreducible { usize::MAX } else { self.frame.body.blocks[head].parameters.len() };
                self.frame.run.domain.give_up(&mut invariant, count);
            }
            self.frame.run.domain.await_reasons(&mut invariant);
            let (mut repeats, leaving) = self.round(id, &invariant, checkpoint)?;
            let before = invariant.clone();
            let widening = Some(&thresholds).filter(|_| !before.is_like(&start));
            repeats
                .iter_mut()
                .for_each(|state| self.frame.run.domain.absorb(&mut invariant, state, widening));
            if invariant.is_like(&before) {
                break (repeats, leaving);
            }
        };
        // Whatever gets to the head comes from outside or from a round that started within the invariant.
        for _ in 0..NARROWING_ROUNDS {
            let mut narrower = start.clone();
            for state in repeats.iter_mut() {
                self.frame.run.domain.absorb(&mut narrower, state, None);
            }
            if narrower.is_like(&invariant) || self.frame.run.is_hurried() {
                break;
            }
            invariant = narrower;
            (repeats, leaving) = self.round(id, &invariant, checkpoint)?;
        }
        exits.extend(leaving);
        Ok(exits)
    }

    /// Only the last round covers all runs, so each one discards what the one before it saw.
    fn round(
        &mut self,
        id: LoopId,
        invariant: &Summary,
        checkpoint: usize,
    ) -> Result<(Vec<State>, Flows), Stop> {
        let (head, run) = (self.loops.loops[id].head, &mut *self.frame.run);
        run.log.truncate(checkpoint);
        let why = run.domain.causes.leaf(Cause::Loop(self.frame.site.function, head));
        let (state, mut flows) = (run.domain.instantiate(invariant.clone(), why), Flows::new());
        self.block(head, state, &mut flows)?;
        self.rest_of_round(id, flows)
    }

    /// The states that come back to the head, and the flows that leave the loop.
    fn rest_of_round(&mut self, id: LoopId, flows: Flows) -> Result<(Vec<State>, Flows), Stop> {
        let (head, positions) = (self.loops.loops[id].head, &self.loops.loops[id].positions);
        let flows = self.region(positions.start + 1..positions.end, flows)?;
        let (repeats, leaving): (Flows, _) = flows.into_iter().partition(|flow| flow.0 == head);
        Ok((repeats.into_iter().map(|flow| flow.1).collect(), leaving))
    }

    fn block(&mut self, id: BlockId, mut state: State, flows: &mut Flows) -> Result<(), Stop> {
        let frame = &mut self.frame;
        let block = &frame.body.blocks[id];
        frame.run.spend(block.instructions.len() + 1)?;
        let slots = std::mem::take(&mut state.slots);
        frame.preanalysis.slots[id]
            .iter()
            .zip(&slots)
            .for_each(|(&register, &term)| frame.registers[register] = term);
        (frame.state, frame.site.block) = (state, id);
        frame.observe(|frame| Seen::Entry(id, slots.iter().map(|&term| frame.known(term).value).collect()));
        for (index, instruction) in block.instructions.iter().enumerate() {
            frame.move_to(index);
            match frame.execute(&instruction.operation) {
                Ok(()) => {}
                Err(Stop::GaveUp) => return Err(Stop::GaveUp),
                Err(Stop::DoesNotReturn) => return Ok(()),
                Err(Stop::Fails(why)) => {
                    frame.observe(|frame| Seen::Failure(frame.site, why));
                    return Ok(());
                }
            }
        }
        frame.move_to(block.instructions.len());
        let tested = block
            .terminator
            .operands()
            .iter()
            .map(|&operand| frame.read_for(&block.terminator, operand))
            .collect::<Vec<_>>();
        if let Terminator::Return(_) = block.terminator {
            self.returns.push(State { slots: tested, ..std::mem::take(&mut frame.state) });
            return Ok(());
        }
        let edges = block.terminator.edges();
        for (index, edge) in edges.iter().enumerate() {
            let guard = tested.first().map(|&term| (term, self.guard(&block.terminator, term, index)));
            let kept = (index + 1 < edges.len()).then(|| self.frame.state.clone());
            flows.extend(self.follow(edge, index as u32, guard).map(|state| (edge.target, state)));
            self.frame.state = kept.unwrap_or_default();
        }
        Ok(())
    }

    /// The values of the tested term for which this edge is followed.
    fn guard(&mut self, terminator: &Terminator, tested: Term, index: usize) -> ValueId {
        let Terminator::Switch { cases, .. } = terminator else {
            return self.frame.run.domain.table.constant((index == 0).into(), 1);
        };
        let width = self.frame.run.domain.terms.width(tested);
        if let Some(&case) = cases.get(index) {
            return self.frame.run.domain.table.constant(case, width);
        }
        let rest = self.frame.value(tested).without(cases);
        self.frame.run.domain.table.intern(rest)
    }

    fn follow(&mut self, edge: &Edge, index: u32, guard: Option<(Term, ValueId)>) -> Option<State> {
        let frame = &mut self.frame;
        let block = frame.site.block;
        if let Some((term, value)) = guard {
            let (before, domain) = (frame.state.knowledge.clone(), &mut frame.run.domain);
            let why = domain.causes.leaf(Cause::Edge(frame.site.function, block, index));
            if let Err(Contradiction(why)) =
                domain.assume(&mut frame.state.knowledge, term, Known { value, why })
            {
                frame.state.knowledge = before;
                frame.observe(|frame| Seen::Refutation(block, index, why, frame.tested_variables()));
                return None;
            }
        }
        frame.observe(|_| Seen::Edge(block, index));
        let mut slots: Vec<_> = edge.arguments.iter().map(|&argument| frame.read(argument)).collect();
        slots.extend(
            frame.preanalysis.slots[edge.target][slots.len()..].iter().map(|&live| frame.registers[live]),
        );
        Some(State { slots, ..std::mem::take(&mut frame.state) })
    }
}
