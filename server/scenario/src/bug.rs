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
    /// For an access out of bounds.
    pub overrun: Option<Overrun>,
    /// The allocation or other call whose failure the fault follows from.
    pub failed_call: Option<Site>,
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

/// What goes wrong and where. Many scenarios may show the same.
pub type Symptom = (BugKind, Site);

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overrun {
    pub is_write: bool,
    pub offset: i64,
    pub length: u64,
    /// Of the object.
    pub size: u64,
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
    /// The scenario may not be a correct caller's. That is no finding.
    Caller(Mistake),
}

/// What a scenario does that a correct caller might not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Mistake {
    UncheckedNumber,
    NullArgument,
    /// It passes memory that is too small, constant or not allocated.
    UnfitMemory,
    /// Another call should have come first.
    Order,
    /// It gives an object to two owners, or destroys one that is not its own.
    Ownership,
    /// It goes on after a call that has failed.
    IgnoredFailure,
    /// The program asserts that this does not happen.
    Asserted,
    /// It rests on what a stub or a register gives.
    Stub,
}

impl Bug {
    pub fn is_finding(&self) -> bool {
        !matches!(self.blame, Blame::Caller(_))
    }

    pub fn symptom(&self) -> Symptom {
        (self.kind, self.site)
    }

    /// Of two scenarios for one cause, the one with the lesser cost is shown.
    pub fn cost(&self) -> impl Ord + use<> {
        let ScenarioRun { cleanup_from, environment, is_rough, .. } = &*self.run;
        (!self.is_finding(), self.blame == Blame::Failure, *is_rough, *cleanup_from, environment.path.len())
    }

    /// Whether one correction is likely to mend both.
    pub fn shares_cause_with(&self, other: &Self) -> bool {
        /// One missing check lets each of the next few accesses overrun.
        const NEARBY_LINES: u32 = 16;
        let places = self.location.zip(other.location).filter(|(a, b)| a.file == b.file);
        let distance = places.map(|(a, b)| a.position.line.abs_diff(b.position.line));
        if self.kind == BugKind::Leak || other.kind == BugKind::Leak {
            return self.kind == other.kind && distance == Some(0);
        }
        if self.site == other.site || (self.failed_call.is_some() && self.failed_call == other.failed_call) {
            return true;
        }
        let overruns_nearby = self.overrun.zip(other.overrun).is_some_and(|(a, b)| a.is_write == b.is_write)
            && distance.is_some_and(|lines| lines <= NEARBY_LINES);
        let is_alike = (self.site.function, self.blame) == (other.site.function, other.blame)
            && (self.site.block == other.site.block || overruns_nearby);
        self.kind == other.kind && (self.anchor == other.anchor || distance == Some(0) || is_alike)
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
