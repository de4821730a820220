//! The bugs that a file's searches have found.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use reachlens_program::FunctionId;
use reachlens_scenario::{Blame, Bug, BugQuestion, Scenario};

#[derive(Clone, Default)]
pub struct Bugs {
    /// Those in which bugs are sought.
    pub functions: BTreeSet<FunctionId>,
    /// The best for each symptom.
    pub all: Vec<Bug>,
    /// More time is unlikely to bring more.
    pub has_stalled: bool,
    /// For each function, the most time that an earlier command had for its bugs.
    pub tried: BTreeMap<FunctionId, Duration>,
}

impl Bugs {
    pub fn are_open(&self) -> bool {
        !self.functions.is_empty() && !self.has_stalled
    }

    pub fn add(&mut self, bugs: Vec<Bug>) {
        for bug in bugs {
            match self.all.iter_mut().find(|known| known.symptom() == bug.symptom()) {
                Some(known) if bug.cost() < known.cost() => *known = bug,
                Some(_) => {}
                None => self.all.push(bug),
            }
        }
    }

    pub fn findings(&self) -> impl Iterator<Item = &Bug> {
        self.all.iter().filter(|bug| bug.is_finding())
    }

    pub fn scenarios(&self) -> impl Iterator<Item = &Scenario> {
        self.findings().map(|bug| &bug.run.scenario)
    }

    pub fn question(&self) -> BugQuestion {
        BugQuestion {
            functions: self.functions.clone(),
            found: self.findings().map(Bug::symptom).collect(),
            excused: self.all.iter().filter(|bug| !bug.is_finding()).map(Bug::symptom).collect(),
        }
    }

    /// One for each cause, in source order. Of those that share a cause, the first in the source stands for all.
    pub fn by_cause(&self) -> Vec<Bug> {
        let mut sought: Vec<_> =
            self.all.iter().filter(|bug| self.functions.contains(&bug.anchor.function)).collect();
        sought.sort_by_key(|bug| {
            (!bug.is_finding(), bug.location, bug.site, bug.blame != Blame::WrongCheck, bug.kind.describe())
        });
        let mut causes: Vec<Bug> = Vec::new();
        for bug in sought {
            if !causes.iter().any(|cause| cause.shares_cause_with(bug)) {
                causes.push(bug.clone());
            }
        }
        causes.sort_by_key(|bug| bug.location);
        causes
    }
}
