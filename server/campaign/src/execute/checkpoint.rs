//! Saves a run between two steps, so that guesses which start alike need not start from the beginning.

use reachlens_scenario::Scenario;
use reachlens_semantics::run::{Options, Snapshot};

use super::tape::Tape;
use super::{Executor, Progress};

/// Less work is quicker to do again than to save.
const WORTH_SAVING: u64 = 1_500;

pub struct Checkpoint<'p> {
    snapshot: Snapshot<'p>,
    progress: Progress,
    tape: Tape,
}

/// Stages make many guesses from one scenario. So the steps that two runs in a row share are likely to come again.
#[derive(Default)]
pub struct SharedStart<'p> {
    last: Scenario,
    /// The work at the end of each step of `last` that returned.
    ends: Vec<u64>,
    /// After the first steps of `last`.
    saved: Option<Checkpoint<'p>>,
}

impl Checkpoint<'_> {
    pub fn work(&self) -> u64 {
        self.snapshot.work()
    }
}

impl<'p> Executor<'p> {
    /// Takes the run as far into the scenario as the last one was alike. Gives the work that this has saved.
    pub(super) fn skip_shared_start(&mut self, scenario: &Scenario) -> u64 {
        let mut shared = std::mem::take(&mut self.shared_start);
        let pairs = shared.last.steps.iter().zip(&scenario.steps).take(shared.ends.len());
        let alike =
            if shared.last.world == scenario.world { pairs.take_while(|(a, b)| a == b).count() } else { 0 };
        // A scenario that is run twice is about to have its last step changed.
        let alike = alike.min(scenario.steps.len().saturating_sub(1));
        shared.saved.take_if(|saved| saved.progress.steps.len() > alike);
        let saved_work = shared.saved.as_ref().map_or(0, Checkpoint::work);
        match &shared.saved {
            Some(saved) => {
                self.variables.reset(false);
                self.provide(&scenario.world);
                self.restore(saved);
            }
            None => self.begin(scenario, Options::default()),
        }
        if alike > 0 && shared.ends[alike - 1] > saved_work + saved_work / 4 + WORTH_SAVING {
            self.perform(&scenario.steps[..alike]);
            if self.is_complete() {
                shared.saved = Some(self.checkpoint());
            }
        }
        self.shared_start = shared;
        saved_work
    }

    /// After the scenario's run.
    pub(super) fn remember_start(&mut self, scenario: &Scenario) {
        let returned = self.progress.steps.len().saturating_sub(usize::from(!self.is_complete()));
        self.shared_start.last.clone_from(scenario);
        self.shared_start.ends.clear();
        self.shared_start.ends.extend(self.progress.steps[..returned].iter().map(|step| step.end));
    }

    pub(super) fn checkpoint(&mut self) -> Checkpoint<'p> {
        Checkpoint {
            snapshot: self.runner.snapshot(),
            progress: self.progress.clone(),
            tape: self.tape.borrow().clone(),
        }
    }

    pub(super) fn restore(&mut self, checkpoint: &Checkpoint<'p>) {
        // Sharing a page costs about a hundredth of writing it.
        self.spend(checkpoint.work() / 100);
        self.runner.restore(&checkpoint.snapshot);
        self.progress.clone_from(&checkpoint.progress);
        self.tape.borrow_mut().clone_from(&checkpoint.tape);
    }
}
