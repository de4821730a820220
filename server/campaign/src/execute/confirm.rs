//! Runs a scenario once more, with its cleanup, and notes all that a reader or a test needs.

use reachlens_program::FunctionId;
use reachlens_results::witness::{self, Obstacle, Trace, Witness};
use reachlens_scenario::{Absent, Action, Moment, Returned, Scenario, ScenarioRun, StepRecord};
use reachlens_semantics::run::{InputKind, Options};

use super::{Executor, Grade, Limit, Subject};
use crate::catalog::RootId;

impl Executor<'_> {
    /// `None` if it turns out to be no evidence.
    pub fn confirm(&mut self, scenario: &Scenario, limit: Limit) -> Option<ScenarioRun> {
        self.run(scenario, limit);
        let (grade, work) = (self.grade(scenario), self.runner.work());
        if grade == Grade::Faulty || self.steps().iter().any(|step| step.was_skipped) {
            return None;
        }
        let (mut whole, mut limit, mut leaks) = (scenario.clone(), limit, false);
        if self.is_complete() {
            let cleanup = self.clean_up().ok()?;
            whole.steps.extend(cleanup.steps);
            (limit, leaks) = (Limit::NONE, cleanup.leaks);
        }
        // Only a trace tells which answers matter.
        let has_answers = self.asked().iter().any(|asked| asked.subject != Subject::Failure);
        let options = Options { detailed: true, trace: has_answers, ..Options::default() };
        let is_same = |executor: &Self| {
            executor.grade(&whole) != Grade::Faulty
                && executor.steps().get(scenario.steps.len() - 1).is_none_or(|it| it.end == work)
        };
        self.aligns_generously = false;
        self.run_with(&whole, limit, options);
        self.aligns_generously = !is_same(self) || self.grade(&whole) < grade;
        if self.aligns_generously {
            self.run_with(&whole, limit, options);
        }
        let run =
            (self.grade(&whole) != Grade::Faulty).then(|| self.describe(whole, scenario.steps.len(), leaks));
        let run = run.map(|run| self.without_vague_results(run, limit));
        self.aligns_generously = true;
        run
    }

    /// The scenario has its cleanup, if it is to have one.
    pub fn narrate(&mut self, scenario: &Scenario, limit: Limit) -> Trace {
        self.run_with(scenario, limit, Options { detailed: true, narrate: true, ..Options::default() });
        let witness = self.witness(scenario, scenario.steps.len());
        Trace::of(self.program, &witness, &self.runner)
    }

    pub(super) fn describe(&mut self, scenario: Scenario, cleanup_from: usize, leaks: bool) -> ScenarioRun {
        let program = self.program;
        let step_at =
            |work: u64| self.steps().partition_point(|step| step.end < work).min(scenario.steps.len() - 1);
        let outcomes = self.record().program_outcomes.taken().iter().map(|taken| {
            ((taken.function, taken.outcome), Moment { step: step_at(taken.work) as u32, blocks: taken.step })
        });
        let outcomes = outcomes.collect();
        let steps = self.steps().iter().map(|log| StepRecord {
            interrupted_at: log.interrupted_at.iter().map(|&site| program.location(site)).collect(),
            ..log.record.clone()
        });
        let mut steps: Vec<_> = steps.collect();
        steps.resize(scenario.steps.len(), StepRecord::default());
        let mut absent = Absent::default();
        for (kind, name) in self.runner.missed_inputs() {
            match kind {
                InputKind::Variable => absent.variables.push(name.clone()),
                InputKind::File => absent.files.push(name.clone()),
                InputKind::Standard => {}
            }
        }
        ScenarioRun {
            environment: self.witness(&scenario, cleanup_from),
            reads_input: self.runner.reads_standard_input(),
            needs_alignment: self.aligns_generously,
            is_rough: false,
            scenario,
            cleanup_from,
            steps,
            outcomes,
            absent,
            leaks,
        }
    }

    pub(super) fn witness(&mut self, scenario: &Scenario, cleanup_from: usize) -> Witness {
        let entry = self.last_root(scenario, cleanup_from);
        let mut witness = witness::build(self.program, entry, &mut self.runner);
        witness.replay = Default::default();
        // To a test, a handler that runs in the middle of a call is a variable that changes by itself.
        if let Some(&site) = self.steps().iter().flat_map(|step| &step.interrupted_at).next() {
            witness.obstacle.get_or_insert(Obstacle::VolatileChange(self.program.location(site)));
        }
        witness
    }

    fn last_root(&self, scenario: &Scenario, cleanup_from: usize) -> FunctionId {
        let called = scenario.steps[..cleanup_from].iter().rev().find_map(|step| match &step.action {
            Action::Call { root, .. } => self.catalog.named(root),
            Action::Launch { .. } => self.catalog.main(),
            Action::Assign { .. } | Action::Free(_) => None,
        });
        called.unwrap_or(&self.catalog.roots[RootId(0)]).function
    }

    /// C fixes only the sign of a result such as `strcmp`'s, so whatever changes with its size is left out.
    pub(super) fn without_vague_results(&mut self, mut run: ScenarioRun, limit: Limit) -> ScenarioRun {
        let depends_on_the_build = self.runner.depends_on_the_build();
        if self.runner.met_vague_number() {
            self.runner.vary_vague_numbers(true);
            self.run_with(&run.scenario, limit, Options { detailed: true, ..Options::default() });
            self.runner.vary_vague_numbers(false);
        }
        for (index, step) in run.steps.iter_mut().enumerate() {
            let other = self.steps().get(index).filter(|_| !depends_on_the_build).map(|log| &log.record);
            if other.is_none_or(|other| other.returned != step.returned) {
                step.returned = Returned::Nothing;
            }
            step.outputs.retain(|output| other.is_some_and(|other| other.outputs.contains(output)));
        }
        run
    }
}
