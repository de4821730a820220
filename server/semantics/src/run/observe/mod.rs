//! The observers of a run. Each looks at the [state](super::state) and never changes it.
//!
//! - The [`Record`], with its [`Coverage`] and [`Course`], is kept for every run.
//! - The [`SymbolicTrace`] is kept with [`Options::trace`](super::Options::trace).
//! - The [`ExecutionTrace`] is kept with [`Options::narrate`](super::Options::narrate).
//! - The journal of [`effects`] is kept with [`Options::detailed`](super::Options::detailed).
//!
//! The interpreter reports its control flow through the `on_` methods here, which pass each event to those
//! that want it. They are plain calls that inline, because most runs are the search's and want very little.

mod course;
mod coverage;
pub mod effects;
mod execution_trace;
mod program_outcomes;
mod record;
mod symbolic_trace;

pub use course::{Course, DeadEnd, Watch};
pub(super) use coverage::Comparison;
pub use coverage::{CodeEdge, Coverage, FirstTouch, is_exact};
use effects::Journal;
pub use execution_trace::{Action, Activation, Datum, ExecutionTrace, Moment, Referent};
pub use program_outcomes::{ProgramOutcomes, TakenOutcome};
use reachlens_program::{Edge, OutcomeId, Terminator};
use record::SavedRecord;
pub use record::{CallRecord, Ending, Extent, Move, MoveKind, Record, Repair};
pub use symbolic_trace::{Event, EventKind, SymbolicTrace};

use super::Runner;

/// What the observers have gathered of a paused run.
#[derive(Clone)]
pub(super) struct Observations {
    record: SavedRecord,
    last_comparison: Comparison,
    execution_trace: Option<ExecutionTrace>,
    journal: Option<Journal>,
}

impl Runner<'_> {
    pub(super) fn on_start(&mut self) {
        self.record.reset();
        self.last_comparison = Comparison::NONE;
        if self.options.trace {
            self.record.trace.reserve_for(self.record.work);
        }
        if self.options.narrate {
            self.execution_trace = ExecutionTrace::starting_at(self.options.narrate_from);
        }
        if self.options.detailed {
            self.journal = Journal::default();
        }
    }

    pub(super) fn on_pause(&self) -> Observations {
        Observations {
            record: self.record.save(),
            last_comparison: self.last_comparison,
            execution_trace: self.options.narrate.then(|| self.execution_trace.clone()),
            journal: self.options.detailed.then(|| self.journal.clone()),
        }
    }

    pub(super) fn on_resume(&mut self, saved: &Observations) {
        self.record.restore(&saved.record);
        self.last_comparison = saved.last_comparison;
        if let Some(trace) = &saved.execution_trace {
            self.execution_trace.clone_from(trace);
        }
        if let Some(journal) = &saved.journal {
            self.journal.clone_from(journal);
        }
    }

    pub(super) fn on_end(&mut self, ending: Ending) {
        if self.is_narrating() {
            self.execution_trace.note_stretch(&self.state);
        }
        self.record.finish(self.program, &self.state, ending, self.options.detailed);
    }

    /// The current frame is about to wait for a call.
    #[inline(always)]
    pub(super) fn on_call(&mut self) {
        if self.is_narrating() {
            self.execution_trace.note_stretch(&self.state);
        }
    }

    /// A frame has been pushed. Its first block does not count as a step yet.
    #[inline(always)]
    pub(super) fn on_new_frame(&mut self) {
        self.note_move(MoveKind::Entry);
        if self.watch.calls && !self.state.frame.in_library {
            self.record.course.entered.insert(self.state.frame.function);
        }
    }

    /// The new frame has its arguments, and stands at its first instruction.
    #[inline(always)]
    pub(super) fn on_entry(&mut self) {
        if self.is_narrating() {
            self.execution_trace.note_entry(&self.state);
        }
    }

    /// The user's code has entered a block.
    #[inline(always)]
    pub(super) fn on_step(&mut self) {
        if self.options.detailed && self.record.path.len() < Record::LONGEST_PATH {
            self.record.path.push((self.state.frame.function, self.state.frame.block));
        }
    }

    #[inline(always)]
    pub(super) fn on_terminator(&mut self, terminator: &Terminator) {
        if self.is_narrating() {
            self.execution_trace.note_block(&self.state, terminator);
        }
    }

    /// A two-way branch has chosen this edge.
    #[inline(always)]
    pub(super) fn on_branch(&mut self, taken: u32) {
        if is_exact(self.state.frame.context) {
            let coverage = &mut self.record.coverage;
            let other = coverage.feature(self.state.frame.context, self.state.frame.block, 1 - taken);
            coverage.approach(other, self.last_comparison.distance());
        }
    }

    /// The run is about to leave its block by `edges[taken]`. Gives that edge's coverage feature.
    #[inline(always)]
    pub(super) fn on_departure(&mut self, edges: &[Edge], taken: u32) -> u32 {
        let frame = &self.state.frame;
        let feature = self.record.coverage.feature(frame.context, frame.block, taken);
        if edges.len() > 1 || frame.is_target() {
            let edge = CodeEdge { function: frame.function, block: frame.block, index: taken };
            let (step, work) = (self.state.steps, self.state.work);
            self.record.coverage.count(feature, || FirstTouch { edge, step, work });
            self.note_move(MoveKind::Edge(feature));
        }
        if self.is_narrating() {
            self.execution_trace.note_edge(&self.state, taken, edges[taken as usize].target);
        }
        feature
    }

    /// The run has followed the edge with this feature.
    #[inline(always)]
    pub(super) fn on_arrival(&mut self, edge: &Edge, feature: u32) {
        if self.state.frame.is_target() {
            for &outcome in &edge.outcomes {
                self.record.take(outcome, self.state.steps);
            }
            self.watch.note_edge(&mut self.record, &self.state, feature);
        } else if is_exact(self.state.frame.context) {
            for &outcome in &edge.outcomes {
                self.record.program_outcomes.take(&self.state, outcome);
            }
        }
    }

    /// The run has taken an outcome that is on no edge.
    pub(super) fn on_mark(&mut self, outcome: OutcomeId) {
        if self.state.frame.is_target() {
            self.record.take(outcome, self.state.steps);
        } else if is_exact(self.state.frame.context) {
            self.record.program_outcomes.take(&self.state, outcome);
        }
    }

    /// A `longjmp` has gone back to the current frame.
    pub(super) fn on_long_jump(&mut self) {
        self.note_move(MoveKind::LongJump);
        if !self.record.reentered.contains(&self.state.frame.function) {
            self.record.reentered.push(self.state.frame.function);
        }
    }

    #[inline(always)]
    fn note_move(&mut self, kind: MoveKind) {
        if self.options.moves && self.state.frame.is_target() && self.record.moves.len() < Record::MOST_MOVES
        {
            self.record.moves.push(Move { kind, call: self.state.frame.serial, step: self.state.steps });
        }
    }

    #[inline(always)]
    fn is_narrating(&self) -> bool {
        self.options.narrate && self.state.frame.is_user_code() && self.state.frame.serial > 0
    }
}
