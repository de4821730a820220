//! Makes a bug of a suspect: minimises its scenario, has it blamed, and confirms it.

use std::sync::Arc;

use reachlens_program::UbKind;
use reachlens_results::FaultKind;
use reachlens_scenario::{Bug, BugKind, Overrun, Scenario, ScenarioRun, Symptom};

use crate::blame;
use crate::execute::{Executor, Limit};
use crate::pace::WORK_PER_TURN;
use crate::shrink::{Judge, Shrinker};
use crate::state::State;
use crate::suspects::Case;
use crate::switches::StageId;

/// Judges a scenario of a symptom that has had at most so many trials. Tells whether there was one.
pub fn judge_next(state: &mut State, most_trials: u32) -> bool {
    let Some(case) = state.suspects.next_case(most_trials) else { return false };
    // A judgement that the budget has cut short could blame the program for the caller's mistake.
    let bug = state.in_stage(StageId::Triage, |state| judge(state, &case));
    match bug.filter(|_| !state.executor.budget.is_spent()) {
        Some(bug) => state.suspects.record(bug),
        None if state.executor.budget.is_spent() => state.suspects.put_back(case),
        None => {}
    }
    true
}

fn judge(state: &mut State, case: &Case) -> Option<Bug> {
    let (symptom @ (kind, site), executor) = (case.symptom, &mut state.executor);
    if !executor.shows(&case.scenario, case.limit, symptom)
        || blame::is_harmless(state.program, executor, kind)
    {
        return None;
    }
    let work = executor.record().work;
    let limit = case.limit.max(Limit { work: 2 * work + WORK_PER_TURN, patience: work + WORK_PER_TURN / 4 });
    let end = executor.work() + (10 * WORK_PER_TURN).max(60 * work);
    let judge = ShowsSymptom { is_callers: is_in_callers_memory(executor), executor, symptom, limit, end };
    let mut shrinker = Shrinker::new(state.catalog, case.scenario.clone(), judge);
    shrinker.minimise();
    let (is_rough, scenario) = (shrinker.judge.is_spent(), shrinker.scenario);
    let blame = blame::blame(state, &Case { symptom, scenario: scenario.clone(), limit })?;

    let executor = &mut state.executor;
    executor.run_in_detail(&scenario, limit);
    let (anchor, overrun, failed_call) =
        (executor.anchor(site)?, overrun(executor, kind), executor.runner.failed_call());
    let run = ScenarioRun { is_rough, ..executor.confirm_bug(&scenario, limit, symptom)? };
    let trace = executor.narrate_end(&scenario, limit);
    let location = state.program.location(site);
    tracing::debug!(?kind, ?location, ?blame, is_rough, steps = scenario.steps.len(), "judged");
    Some(Bug { kind, site, location, anchor, blame, overrun, failed_call, run: Arc::new(run), trace })
}

fn overrun(executor: &Executor, kind: BugKind) -> Option<Overrun> {
    let is_overrun = kind == BugKind::Fault(FaultKind::Undefined(UbKind::OutOfBounds));
    let access = executor.runner.refused_access().filter(|_| is_overrun)?;
    Some(Overrun {
        is_write: access.is_write,
        offset: access.offset,
        length: access.length,
        size: access.size?,
    })
}

fn is_in_callers_memory(executor: &Executor) -> bool {
    executor.runner.refused_access().is_some_and(|access| access.is_callers)
}

struct ShowsSymptom<'e, 'p> {
    executor: &'e mut Executor<'p>,
    symptom: Symptom,
    /// One operation may overrun the program's memory by a bug, and the caller's by a mistake.
    is_callers: bool,
    limit: Limit,
    /// The work at which it gives up.
    end: u64,
}

impl Judge for ShowsSymptom<'_, '_> {
    fn accept(&mut self, scenario: &Scenario) -> Option<Scenario> {
        let is_same = self.executor.shows(scenario, self.limit, self.symptom)
            && is_in_callers_memory(self.executor) == self.is_callers;
        is_same.then(|| self.executor.performed(scenario)).filter(|performed| !performed.steps.is_empty())
    }

    fn is_spent(&self) -> bool {
        self.executor.work() >= self.end || self.executor.budget.is_spent()
    }
}
