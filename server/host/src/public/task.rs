//! One piece of work on the public scope, and what comes of it.

use std::collections::BTreeSet;
use std::time::Duration;

use reachlens_results::Cause;
use reachlens_scenario::{InvariantAnswer, InvariantQuestion, ScenarioAnswer, ScenarioQuestion, Target};

#[derive(Clone)]
pub enum Task {
    /// The corpora of the searches of one `generation` are joined, and replace those of earlier ones.
    Search {
        question: ScenarioQuestion,
        time: Duration,
        generation: u32,
    },
    Prove {
        question: InvariantQuestion,
        time: Duration,
    },
}

pub enum News {
    Scenarios {
        answer: ScenarioAnswer,
        generation: u32,
    },
    Proofs {
        answer: InvariantAnswer,
        asked: BTreeSet<Target>,
    },
    /// The worker failed, or the command's time ran out.
    Lost {
        cause: Cause,
        was_search: bool,
    },
}
