//! Which runs a formula covers, as a type.
//!
//! That a formula has no model says something about the program only if every run is one of its models. BMC
//! drops the runs beyond its bounds and keeps objects apart, so its refutations are worth nothing, and its
//! models are worth a run. Only this module can make an [`AllRuns`], and only that can be explained as a
//! proof.

use std::ops::{Deref, DerefMut};

use reachlens_facts::Facts;
use reachlens_program::Program;
use reachlens_smt::Budget;

use crate::formula::{Aim, Formula, Start, encode};
use crate::schedule::Stage;
use crate::session::{Focus, Session};

pub enum Encoding {
    AllRuns(AllRuns),
    SomeRuns(SomeRuns),
}

/// An over-approximation: each run is a model, and a model need not be a run.
pub struct AllRuns(Session);

/// An under-approximation, as in bounded model checking.
pub struct SomeRuns(pub Session);

impl Encoding {
    /// `None` when the budget runs out.
    pub fn new(
        program: &Program,
        facts: &Facts,
        start: &Start,
        aims: &[Aim],
        stage: &Stage,
        budget: &Budget,
    ) -> Option<Self> {
        let session = Session::new(encode(program, facts, start, aims, stage.detail, budget)?, stage.focus);
        if stage.detail.is_bmc || stage.detail.unwind.is_some() {
            return Some(Self::SomeRuns(SomeRuns(session)));
        }
        Some(Self::AllRuns(AllRuns(session)))
    }

    pub fn session(&mut self) -> &mut Session {
        match self {
            Self::AllRuns(AllRuns(session)) | Self::SomeRuns(SomeRuns(session)) => session,
        }
    }
}

impl AllRuns {
    /// For a formula from [`encode_among`](crate::formula::encode_among), which has no bounded form.
    pub fn of_unit(formula: Formula, focus: Focus) -> Self {
        Self(Session::new(formula, focus))
    }
}

impl Deref for AllRuns {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.0
    }
}

impl DerefMut for AllRuns {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.0
    }
}
