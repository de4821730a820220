//! Reads the faults and the leaks off a run, and confirms them.

use reachlens_program::{FileId, Site};
use reachlens_results::FaultKind;
use reachlens_results::witness::Trace;
use reachlens_scenario::{Action, BugKind, Scenario, ScenarioRun, Symptom};
use reachlens_semantics::run::{Ending, Options, Word};

use super::{Executor, Limit, Subject};
use crate::edit::Path;

/// Where a string or a buffer of the caller's has its size from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Bounds {
    Of { step: usize, path: Path },
    CommandLine,
}

pub fn symptom_of(ending: &Ending) -> Option<Symptom> {
    match *ending {
        Ending::Undefined(kind, site) => Some((BugKind::Fault(FaultKind::Undefined(kind)), site)),
        Ending::AssertionFailed(site) => Some((BugKind::Fault(FaultKind::Assertion), site)),
        _ => None,
    }
}

impl Executor<'_> {
    /// The fault in which the last run ended, unless the run rests on a value that was made up.
    pub fn fault(&self) -> Option<Symptom> {
        let (kind, site) = symptom_of(&self.record().ending).filter(|_| !self.tape.borrow().is_made_up)?;
        // All assertions of a harness fail in its own `reach_error`, so each is known by the call that leads there.
        let reports = |site: &Site| self.program.functions[site.function].reports_failure();
        if kind == BugKind::Fault(FaultKind::Assertion) && reports(&site) {
            return Some((kind, self.runner.call_stack().find(|site| !reports(site))?));
        }
        Some((kind, site))
    }

    /// What the last run has lost so far. A program need not free what it allocates once, so it must lose two blocks.
    pub fn leaks(&self, scenario: &Scenario) -> Vec<Symptom> {
        let is_launch = scenario.steps.iter().any(|step| matches!(step.action, Action::Launch { .. }));
        let has_ended = is_launch && matches!(self.record().ending, Ending::Exited(_));
        if !(self.is_complete() || has_ended) || self.tape.borrow().is_made_up {
            return Vec::new();
        }
        let destroyed = self.progress.locals.iter().filter(|bound| bound.is_destroyed);
        let places = destroyed.filter_map(|bound| self.runner.pointee(bound.word));
        let abandoned: Vec<_> = places.filter(|it| it.offset == 0).map(|it| it.object).collect();
        let mut sites = self.runner.lost_allocations(&abandoned);
        sites.sort_unstable();
        let groups = sites.chunk_by(PartialEq::eq).filter(|same| same.len() > usize::from(is_launch));
        groups.map(|same| (BugKind::Leak, same[0])).collect()
    }

    /// Runs the scenario, and for a leak its cleanup too.
    pub fn shows(&mut self, scenario: &Scenario, limit: Limit, symptom: Symptom) -> bool {
        self.run(scenario, limit);
        if symptom.0 != BugKind::Leak {
            return self.fault() == Some(symptom);
        }
        (!self.is_complete() || self.clean_up().is_ok()) && self.leaks(scenario).contains(&symptom)
    }

    /// The innermost place in the analysed file at which the last run has stopped.
    pub fn anchor(&self, site: Site) -> Option<Site> {
        let is_in_file = |site: &Site| self.program.location(*site).is_some_and(|it| it.file == FileId::MAIN);
        [site].into_iter().chain(self.runner.call_stack()).find(is_in_file)
    }

    pub fn bounds_of(&self, object: u32) -> Option<Bounds> {
        self.progress.bounds.iter().find(|(it, _)| *it == object).map(|&(_, bounds)| bounds)
    }

    pub(super) fn note_bounds(&mut self, pointer: Word, bounds: Bounds) {
        self.progress.bounds.extend(self.runner.pointee(pointer).map(|it| (it.object, bounds)));
    }

    /// Also records the run's path and its calls.
    pub fn run_in_detail(&mut self, scenario: &Scenario, limit: Limit) {
        self.run_with(scenario, limit, Options { detailed: true, ..Options::default() });
    }

    /// `None` if the scenario does not show the symptom again.
    pub fn confirm_bug(
        &mut self,
        scenario: &Scenario,
        limit: Limit,
        symptom: Symptom,
    ) -> Option<ScenarioRun> {
        if !self.shows(scenario, limit, symptom) {
            return None;
        }
        if symptom.0 == BugKind::Leak {
            return self.confirm(scenario, limit);
        }
        let has_answers = self.asked().iter().any(|asked| asked.subject != Subject::Failure);
        let options = Options { detailed: true, trace: has_answers, ..Options::default() };
        self.aligns_generously = false;
        self.run_with(scenario, limit, options);
        self.aligns_generously = self.fault() != Some(symptom);
        if self.aligns_generously {
            self.run_with(scenario, limit, options);
        }
        let run = (self.fault() == Some(symptom))
            .then(|| self.describe(scenario.clone(), scenario.steps.len(), false));
        let run = run.map(|run| self.without_vague_results(run, limit));
        self.aligns_generously = true;
        run
    }

    /// The last steps of the scenario's run.
    pub fn narrate_end(&mut self, scenario: &Scenario, limit: Limit) -> Trace {
        const MOST_STEPS: usize = 24;
        const BLOCKS: u32 = 200;
        self.run(scenario, limit);
        let narrate_from = self.record().steps.saturating_sub(BLOCKS);
        self.run_with(
            scenario,
            limit,
            Options { detailed: true, narrate: true, narrate_from, ..Options::default() },
        );
        let witness = self.witness(scenario, scenario.steps.len());
        let mut trace = Trace::of(self.program, &witness, &self.runner);
        trace.steps.drain(..trace.steps.len().saturating_sub(MOST_STEPS));
        trace
    }
}
