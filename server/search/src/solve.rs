//! The flips that need Z3, and how much of the effort they get.

use std::time::Duration;

use reachlens_semantics::run::Defaults;
use reachlens_smt::{Answer, Changes, Flip, Solver, Strategy};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::aims::{Aim, Candidate};
use crate::corpus::Novelty;
use crate::flips::Traced;
use crate::{NANOSECONDS_PER_WORK, Search};

#[derive(Clone, Copy, Default)]
struct Tries {
    solved: u32,
    timed_out: u32,
}

#[derive(Default)]
pub struct Solving {
    tries: FxHashMap<Aim, Tries>,
    solvers: Option<[Solver; 2]>,
    /// The work on questions whose answers led to no new edge.
    vain_work: u64,
    unsatisfiable: FxHashSet<u64>,
}

impl Search<'_> {
    pub(super) fn solve(&mut self, traced: &mut Traced, candidate: Candidate) -> Option<Novelty> {
        const FREE_WORK: u64 = 3_000_000;
        let tries = self.solving.tries.entry(candidate.aim).or_default();
        let cost = effort_after(tries.timed_out).as_nanos() as u64 / NANOSECONDS_PER_WORK;
        let overdrawn = self.solving.vain_work + cost / 2 > FREE_WORK + self.work / 6;
        if overdrawn || self.rng.u32(..=tries.solved * tries.solved) > 2 {
            return None;
        }
        tries.solved += 1;
        let (timeouts, vain_work) = (tries.timed_out, self.solving.vain_work);
        let answer = self.ask_solver(traced, candidate.flip, timeouts);
        self.solving.tries.entry(candidate.aim).or_default().timed_out +=
            u32::from(answer == Err(Answer::Unknown));
        let novelty = self.run_changed(traced, &answer.ok()?);
        if novelty >= Novelty::Edge {
            self.solving.vain_work = vain_work;
        }
        Some(novelty)
    }

    /// Runs inputs that keep all the earlier conditions, if there are any.
    pub(super) fn take_fork(&mut self, traced: &mut Traced, candidate: Candidate) -> Option<Novelty> {
        const PATIENCE: u32 = 3;
        let nudged = traced.circuit.nudge(candidate.flip, 24, &mut self.rng).filter(|it| it.keeps_prefix);
        self.spend(std::mem::take(&mut traced.circuit.work));
        let changes = nudged.map(|attempt| attempt.changes).or_else(|| {
            let mut answers =
                [0, PATIENCE].into_iter().map(|effort| self.ask_solver(traced, candidate.flip, effort));
            answers.find(|answer| *answer != Err(Answer::Unknown))?.ok()
        })?;
        let inputs = self.changed_inputs(traced, &changes);
        Some(self.attempt(&inputs, Box::new(Defaults), traced.limit.work))
    }

    /// A question that had no solution is not asked again.
    fn ask_solver(&mut self, traced: &mut Traced, flip: Flip, timeouts: u32) -> Result<Changes, Answer> {
        const PREPARING: Duration = Duration::from_millis(1);
        let question = traced.circuit.fingerprint(flip);
        self.spend(std::mem::take(&mut traced.circuit.work));
        if self.solving.unsatisfiable.contains(&question) {
            return Err(Answer::Unsatisfiable);
        }
        let solvers = self
            .solving
            .solvers
            .get_or_insert_with(|| [Strategy::Incremental, Strategy::BitBlast].map(Solver::new));
        let budget = self.budget.metered(effort_after(timeouts));
        let before = budget.effort_used();
        let answer = traced.circuit.solve(flip, &mut solvers[usize::from(timeouts > 0)], &budget);
        let work = (PREPARING + budget.effort_used() - before).as_nanos() as u64 / NANOSECONDS_PER_WORK;
        // The solver has told the budget of its own effort.
        self.budget.count(PREPARING);
        self.work += work;
        self.solving.vain_work += work;
        self.solving.unsatisfiable.extend((answer == Err(Answer::Unsatisfiable)).then_some(question));
        answer
    }
}

/// Each earlier time-out triples it.
fn effort_after(timeouts: u32) -> Duration {
    Duration::from_millis(25) * 3u32.pow(timeouts.min(8))
}
