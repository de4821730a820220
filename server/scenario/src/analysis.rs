//! The questions of the public scope, and their answers.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use reachlens_program::FunctionId;
use reachlens_results::{Fault, Proof, Unknown};
use serde::{Deserialize, Serialize};

use crate::{Bug, Interface, Moment, Scenario, ScenarioRun, Symptom, Target};

/// Which scenarios take these outcomes?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScenarioQuestion {
    pub interface: Arc<Interface>,
    pub wanted: BTreeSet<Target>,
    /// Scenarios to start from. They may be of an older text, and those that no longer fit are dropped.
    pub seeds: Vec<Scenario>,
    /// Searches with different numbers make different guesses.
    pub stream: u64,
    pub bugs: BugQuestion,
}

/// Which scenarios end in a fault?
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BugQuestion {
    /// Bugs are sought in these, and in what they call in other files.
    pub functions: BTreeSet<FunctionId>,
    /// These have their findings already.
    pub found: Vec<Symptom>,
    /// So far only the caller's mistakes have shown these.
    pub excused: Vec<Symptom>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScenarioAnswer {
    /// The best scenario for each wanted outcome that has one. Several outcomes may share it.
    pub reached: BTreeMap<Target, Reached>,
    /// For wanted outcomes with no scenario, what is known to stand in the way.
    pub hindrances: BTreeMap<Target, Hindrance>,
    /// Every outcome that some scenario took, wanted or not. A proof of one of these is wrong.
    pub taken: BTreeSet<Target>,
    /// The faults that scenarios end in, each once.
    pub bugs: Vec<Bug>,
    /// Those of the question's [found](BugQuestion::found) and excused bugs that a scenario has shown again.
    pub repeated: Vec<Symptom>,
    /// The search for bugs ended before its time, as it had long found nothing new.
    pub has_stalled: bool,
    /// Seeds with which a later search goes on from where this one stopped.
    pub corpus: Vec<Scenario>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reached {
    pub run: Arc<ScenarioRun>,
    pub moment: Moment,
}

/// Which of these outcomes can no sequence of root calls take?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InvariantQuestion {
    pub interface: Arc<Interface>,
    pub open: BTreeSet<Target>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InvariantAnswer {
    pub proofs: BTreeMap<Target, Proof>,
    /// More time would prove no more.
    pub is_exhausted: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PublicVerdict {
    Reachable(Reached),
    /// No sequence of root calls takes it, although the function alone might.
    Unreachable(Proof),
    /// The function's own proof holds for every caller.
    UnreachableAlone,
    Unknown(Hindrance),
}

/// Why an outcome has neither a scenario nor a proof.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Hindrance {
    /// Scenarios get to the branch, and none that was tried takes the outcome.
    NotTaken,
    /// Scenarios call the function, and none that was tried gets to the branch.
    NotReached,
    /// No scenario that was tried calls the function.
    NotCalled,
    /// Only this root leads to the function, and no scenario can make the argument at this position.
    NoArgument { root: FunctionId, parameter: u32 },
    /// Each scenario that takes it goes on to this fault, so the calls may be the caller's mistake.
    GoesOnToFault(Fault),
    /// A cause that the function scope knows too: the runs stop at something unsupported, or a worker died.
    Other(Unknown),
}

/// The public verdicts of one file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PublicAnalysis {
    pub interface: Arc<Interface>,
    pub verdicts: BTreeMap<Target, PublicVerdict>,
    /// One for each cause, in source order. Some are only the [caller's mistake](Bug::is_finding).
    pub bugs: Vec<Bug>,
    /// A scenario took this outcome although a proof rules it out. No public proof is then kept.
    pub contradiction: Option<Target>,
}

impl Reached {
    /// Of two scenarios for one outcome, the one with the lesser cost is shown.
    pub fn cost(&self) -> impl Ord + use<> {
        let ScenarioRun { scenario, cleanup_from, environment, leaks, is_rough, .. } = &*self.run;
        let answers: usize = scenario.steps.iter().map(|step| step.answers.len()).sum();
        (
            environment.obstacle.is_some(),
            answers > 0,
            *leaks,
            *is_rough,
            *cleanup_from,
            environment.path.len(),
        )
    }
}
