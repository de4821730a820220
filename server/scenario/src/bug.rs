//! A scenario that ends in a fault, and whose mistake that is.

use std::sync::Arc;

use reachlens_program::{Location, Site};
use reachlens_results::FaultKind;
use reachlens_results::witness::Trace;
use serde::{Deserialize, Serialize};

use crate::ScenarioRun;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bug {
    pub kind: BugKind,
    /// The operation, in the user's code. For a leak, the allocation.
    pub site: Site,
    pub location: Option<Location>,
    /// Where the finding stands: `site` if that is in the analysed file, and else the file's call that leads there.
    pub anchor: Site,
    pub blame: Blame,
    /// Its last step ends in the fault. For a leak, it runs to its end and has its cleanup.
    pub run: Arc<ScenarioRun>,
    /// The last steps before the fault.
    pub trace: Trace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BugKind {
    Fault(FaultKind),
    Leak,
}

/// What the fault follows from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Blame {
    /// The bytes of a string, a buffer, a file or the command line, or nothing at all.
    Data,
    /// State that correct calls build up.
    State,
    /// An argument that the code checks, but wrongly.
    WrongCheck,
    /// An allocation or another call that fails.
    Failure,
    /// An argument that the code never checks, or calls in a wrong order. That is no finding.
    Caller,
}

impl Bug {
    pub fn is_finding(&self) -> bool {
        self.blame != Blame::Caller
    }
}

impl BugKind {
    /// A noun phrase: "a leak".
    pub fn describe(self) -> &'static str {
        match self {
            Self::Fault(kind) => kind.describe(),
            Self::Leak => "a leak",
        }
    }
}
