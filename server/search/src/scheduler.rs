//! Decides which stages run next, and on what.
//!
//! Short samples with a new edge are visited first. The rest of the effort is shared among *tasks* by weighted fair
//! queueing: a task is charged for its work times its price, and the task whose bill would be the lowest after its
//! next turn goes next. A turn that finds a new edge is free, so a task that pays gets more turns.

use reachlens_semantics::run::CodeEdge;

use crate::corpus::{Novelty, TargetEdge};
use crate::stages::{
    Callee, Descend, Dive, Edit, EditPlan, Extend, Finish, Flip, Flipper, Focus, Generate, Havoc, LoopStates,
    Pump, Reflip, Stage, TrimInputs, TrimLoops,
};
use crate::state::{RUNS_PER_VISIT, State};

/// The work that a turn costs even if its task finds nothing to do.
const WORK_TO_CHOOSE: u64 = 200;
/// The work that a turn is expected to take, where nothing better is known.
const USUAL_TURN: u64 = 60_000;

#[derive(Clone, Copy)]
enum Task {
    /// Visit a new sample of this kind that is too long to go first, or not new enough.
    Visit(Novelty),
    LoopStates,
    /// Lessen the branch distance of an edge that no run takes.
    Approach,
    /// Go back to a sample that is near to an open goal.
    Revisit,
    Callee,
    Focus,
    Extend,
}

/// Each task with its price, which is the inverse of its share.
const TASKS: [(Task, u64); 10] = [
    (Task::Visit(Novelty::Target), 1),
    (Task::Visit(Novelty::Edge), 1),
    (Task::Visit(Novelty::Context), 2),
    (Task::Visit(Novelty::Count), 6),
    (Task::LoopStates, 4),
    (Task::Approach, 4),
    (Task::Revisit, 2),
    (Task::Callee, 2),
    (Task::Focus, 2),
    (Task::Extend, 1),
];

/// It owns the stages that keep state between their turns.
#[derive(Default)]
pub struct Scheduler {
    /// By task, what it has been charged.
    bills: [u64; TASKS.len()],
    flipper: Flipper,
    focus: Focus,
    extend: Extend,
}

impl Scheduler {
    pub fn take_turn(&mut self, state: &mut State) {
        if let Some(novelty) = urgent_novelty(state) {
            self.visit(state, novelty);
            return;
        }
        LoopStates::start_watching(state);
        let Some(chosen) = self.choose_task(state) else { return };
        let (task, price) = TASKS[chosen];
        let (start, covered) = (state.work(), state.corpus.edges_covered());
        self.perform(state, task);
        state.executor.spend(WORK_TO_CHOOSE);
        if state.corpus.edges_covered() == covered {
            self.bills[chosen] += price * (state.work() - start);
        }
    }

    /// Returns an index into [`TASKS`].
    fn choose_task(&mut self, state: &State) -> Option<usize> {
        let expected = TASKS.map(|(task, _)| self.expected_work(state, task));
        let bid = |index: usize| Some((self.bills[index] + TASKS[index].1 * expected[index]?, index));
        let (_, chosen) = (0..TASKS.len()).filter_map(bid).min()?;
        // An idle task earns no credit, or it would starve the others once it has work.
        let floor = self.bills[chosen];
        for (bill, expected) in self.bills.iter_mut().zip(expected) {
            if expected.is_none() {
                *bill = floor.max(*bill);
            }
        }
        Some(chosen)
    }

    /// `None` if the task has nothing to do.
    fn expected_work(&self, state: &State, task: Task) -> Option<u64> {
        match task {
            Task::Visit(novelty) => state.corpus.cheapest_waiting(novelty).map(|work| RUNS_PER_VISIT * work),
            Task::LoopStates if !state.loop_states.is_empty() => Some(USUAL_TURN),
            Task::Callee if !state.callees.is_empty() => Some(USUAL_TURN),
            Task::Focus if Focus::is_due(state) => Some(USUAL_TURN),
            Task::Extend if state.stages.contains(Extend::ID) => {
                self.extend.cheapest_retry().map(|retry| retry.limit)
            }
            Task::Approach | Task::Revisit => Some(USUAL_TURN),
            Task::LoopStates | Task::Callee | Task::Focus | Task::Extend => None,
        }
    }

    fn perform(&mut self, state: &mut State, task: Task) {
        match task {
            Task::Visit(novelty) => self.visit(state, novelty),
            Task::Approach => approach(state),
            Task::Revisit => self.revisit(state),
            Task::LoopStates => {
                LoopStates.run(state, ());
            }
            Task::Callee => {
                Callee.run(state, &mut self.flipper);
            }
            Task::Focus => {
                self.focus.run(state, &mut self.flipper);
            }
            Task::Extend => {
                if let Some(retry) = self.extend.cheapest_retry() {
                    self.extend.run(state, retry);
                }
            }
        }
    }

    /// The stages that each new sample goes through once.
    fn visit(&mut self, state: &mut State, novelty: Novelty) {
        let Some(mut waiting) = state.corpus.next_waiting(novelty) else { return };
        TrimLoops.run(state, &mut waiting);
        TrimInputs.run(state, &mut waiting);
        Finish.run(state, (&mut self.flipper, &mut self.extend, &waiting.sample));
        Flip.run(state, (&mut self.flipper, &waiting.sample, novelty, waiting.new_feature()));
    }

    /// Draws an open edge, a sample that gets near it, and a stage to run on that sample.
    fn revisit(&mut self, state: &mut State) {
        let mut edge = state.goals.choose_edge(&state.corpus, &mut state.rng);
        if edge.is_some() && state.rng.u8(..8) == 0 {
            edge = None;
        }
        if let Some(unfinished) = state.goals.unfinished_sample(&mut state.rng)
            && (edge.is_none() || state.rng.u8(..4) == 0)
            && state.affords(&unfinished)
        {
            Finish.run(state, (&mut self.flipper, &mut self.extend, &unfinished));
            Havoc.run(state, &unfinished);
            return;
        }
        let sample = match state.goals.sample_along_a_walk(&mut state.rng) {
            Some(along) if state.rng.u8(..4) > u8::from(edge.is_some()) => Some(along),
            _ => state.corpus.choose(edge, &mut state.rng),
        };
        let Some(sample) = sample else {
            Generate.run(state, ());
            return;
        };
        if !state.affords(&sample) {
            return;
        }
        let edge =
            edge.map(|TargetEdge { block, index, .. }| CodeEdge { function: state.target, block, index });
        match state.rng.u8(..9) {
            0 => Generate.run(state, ()),
            1..3 => Havoc.run(state, &sample),
            3 => Dive.run(state, &sample),
            4..8 => Reflip.run(state, (&mut self.flipper, sample, edge)),
            _ => Edit.run(state, EditPlan::Batch(&sample)),
        };
    }
}

/// The kind of new sample that is visited ahead of all tasks, if a short one is waiting.
fn urgent_novelty(state: &mut State) -> Option<Novelty> {
    // A flood of new edges in other functions must not starve the tasks, so it is passed over now and then.
    let kinds: &[_] =
        if state.rng.u8(..8) > 0 { &[Novelty::Target, Novelty::Edge] } else { &[Novelty::Target] };
    let is_short = |work| work <= state.affordable_work();
    kinds.iter().copied().find(|&novelty| state.corpus.cheapest_waiting(novelty).is_some_and(is_short))
}

/// Runs the stages that follow a branch distance, for as long as they halve it.
fn approach(state: &mut State) {
    let Some(edge) = state.goals.choose_edge(&state.corpus, &mut state.rng) else { return };
    let Some((mut distance, sample)) = state.corpus.nearest(edge) else { return };
    if !state.affords(&sample) {
        return;
    }
    while !state.corpus.is_covered(edge.feature) {
        Descend.run(state, edge);
        Pump.run(state, edge);
        Edit.run(state, EditPlan::Towards(edge));
        let Some((after, _)) = state.corpus.nearest(edge) else { return };
        if state.should_stop() || 2.0 * after >= distance {
            return;
        }
        distance = after;
    }
}
