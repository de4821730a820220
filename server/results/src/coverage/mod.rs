//! Coverage criteria: what each asks of a function.
//!
//! Every criterion comes down to *walks*, each of which one run can follow. A requirement is met by one
//! walk or, for MC/DC, by any of several pairs.

mod decisions;
mod describe;

use std::collections::BTreeMap;

pub use decisions::{Evaluation, MOST_EVALUATIONS, Unlistable, conditions_of, decision_text};
use reachlens_program::graph::{edge_pairs, prime_paths};
use reachlens_program::{BlockId, Body, BranchId, BranchKind, IdVec, OutcomeId, define_id};
use serde::{Deserialize, Serialize};

use crate::{Proof, Unknown};

/// For one function.
pub const MOST_PRIME_PATHS: usize = 2_000;

define_id!(WalkId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Criterion {
    Node,
    Edge,
    EdgePair,
    PrimePath,
    Mcdc,
}

/// What one call of the function may do, at any point of its run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Walk {
    Outcome(OutcomeId),
    /// Enters these blocks, with none of its others between them.
    Blocks(Vec<BlockId>),
    Evaluation(Evaluation),
}

impl Walk {
    /// Where following the walk is just taking one outcome.
    pub fn outcome(&self) -> Option<OutcomeId> {
        match self {
            Self::Outcome(outcome) => Some(*outcome),
            Self::Evaluation(it) if it.outcomes.len() == 1 => Some(it.outcomes[0]),
            Self::Evaluation(_) | Self::Blocks(_) => None,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Requirement {
    Walk(WalkId),
    /// The condition changes its decision by itself. It is true in the first of each pair.
    Independence {
        condition: BranchId,
        pairs: Vec<[WalkId; 2]>,
    },
    /// The pairs of the condition cannot be listed, for this reason.
    Unlisted {
        condition: BranchId,
        why: Unlistable,
    },
}

impl Requirement {
    /// Any one meets the requirement. A single walk is given twice.
    pub fn ways(&self) -> impl Iterator<Item = [WalkId; 2]> {
        let (single, pairs) = match self {
            Self::Walk(walk) => (Some([*walk; 2]), &[][..]),
            Self::Independence { pairs, .. } => (None, &pairs[..]),
            Self::Unlisted { .. } => (None, &[][..]),
        };
        single.into_iter().chain(pairs.iter().copied())
    }
}

/// The requirements of one function, and what is known of their walks. What is known of a walk
/// of one outcome stands in the verdicts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Coverage {
    pub criterion: Criterion,
    pub requirements: Vec<Requirement>,
    pub walks: IdVec<WalkId, Walk>,
    /// The confirmed runs that follow each walk, as ascending indices into [`Analysis::witnesses`](crate::Analysis::witnesses).
    pub followers: BTreeMap<WalkId, Vec<usize>>,
    pub infeasible: BTreeMap<WalkId, Proof>,
    pub unknown: BTreeMap<WalkId, Unknown>,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the function has more than {MOST_PRIME_PATHS} prime paths")]
pub struct TooManyPaths;

impl Coverage {
    /// Lists the requirements, of which nothing is known yet.
    pub fn new(body: &Body, criterion: Criterion) -> Result<Self, TooManyPaths> {
        let (requirements, walks, followers, infeasible, unknown) = Default::default();
        let mut coverage = Self { criterion, requirements, walks, followers, infeasible, unknown };
        let paths = match criterion {
            Criterion::Node => body.blocks.ids().map(|block| vec![block]).collect(),
            Criterion::EdgePair => edge_pairs(body),
            Criterion::PrimePath => prime_paths(body, MOST_PRIME_PATHS).ok_or(TooManyPaths)?,
            Criterion::Edge => {
                body.outcomes.ids().for_each(|outcome| coverage.require(Walk::Outcome(outcome)));
                Vec::new()
            }
            Criterion::Mcdc => {
                coverage.require_independence(body);
                Vec::new()
            }
        };
        paths.into_iter().for_each(|path| coverage.require(Walk::Blocks(path)));
        // A function that makes no choice still needs a test.
        if body.outcomes.is_empty() && coverage.requirements.is_empty() {
            coverage.require(Walk::Blocks(vec![BlockId::ENTRY]));
        }
        Ok(coverage)
    }

    fn require(&mut self, walk: Walk) {
        self.requirements.push(Requirement::Walk(self.walks.push(walk)));
    }

    /// A `switch` has no conditions, so each of its labels must be taken.
    fn require_independence(&mut self, body: &Body) {
        let mut listed = BTreeMap::new();
        for (id, outcome) in body.outcomes.enumerate().filter(|(_, outcome)| outcome.value) {
            let (condition, branch) = (outcome.branch, &body.branches[outcome.branch]);
            if branch.kind != BranchKind::Condition {
                self.require(Walk::Outcome(id));
            } else if !branch.constant {
                let walks = listed.entry(branch.decision).or_insert_with(|| {
                    let evaluations = decisions::evaluations(body, branch.decision)?.into_iter();
                    let add = |it: Evaluation| (self.walks.push(Walk::Evaluation(it.clone())), it);
                    Ok::<Vec<_>, Unlistable>(evaluations.map(add).collect())
                });
                self.requirements.push(match walks {
                    Ok(walks) => Requirement::Independence {
                        condition,
                        pairs: decisions::pairs(body, walks, condition),
                    },
                    Err(why) => Requirement::Unlisted { condition, why: *why },
                });
            }
        }
    }
}
