//! Inputs for a sequence of blocks or of outcomes.
//!
//! **Model.** Each question becomes one about outcomes: the function's blocks are copied so that a new outcome, a
//! *milestone*, is taken exactly when a run has followed the sequence up to some step. The search and the prover work
//! on the copies as on any program.
//!
//! **Why it is sound.** For each run of the real program that follows the sequence, the prover's copy has a run that
//! takes the milestones. So a proof that none takes one rules out that prefix. A run that the search finds is repeated
//! on the real program, and counts only if it follows the sequence there.
//!
//! **What it leaves out.** A sequence lies within one call of one function. A run that leaves it by `longjmp` and comes
//! back gives no witness.

pub mod amend;
mod chain;
mod chase;
mod copies;
mod layers;
mod ssa;
mod what_if;

use std::collections::BTreeSet;

pub(crate) use chain::{Steps, forked};
use chase::Chased;
pub(crate) use copies::{Copies, Derived};
use reachlens_program::{BlockId, Body, FunctionId, Id, IdVec, OutcomeId, Placement};
use reachlens_results::witness::{Replay, Witness};
use reachlens_results::{Cause, Proof, Question, Unknown, witness};
use reachlens_semantics::run::{Activation, Datum, Runner};
use reachlens_smt::Budget;
use serde::{Deserialize, Serialize};
pub use what_if::WhatIf;

use crate::Engine;

/// Can one call of the function enter these blocks, one right after the other?
///
/// A path that starts with [`BlockId::ENTRY`] starts with the call. Any other is a sub-path, which a run may
/// get to in any way. A run goes on as it likes after the last block.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathQuestion {
    pub function: FunctionId,
    pub entry: Option<FunctionId>,
    pub blocks: Vec<BlockId>,
}

/// Can one call of the function take these outcomes in this order, whatever it does between them?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RouteQuestion {
    pub function: FunctionId,
    pub entry: Option<FunctionId>,
    pub outcomes: Vec<OutcomeId>,
    /// The call must then return this scalar, as one more step.
    pub returns: Option<u128>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PathAnswer {
    Feasible(Box<Followed>),
    Infeasible(Box<Conflict>),
    Unknown(Unknown),
    Invalid(PathError),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Followed {
    pub witness: Witness,
    /// All the blocks of the call that does what was asked.
    pub blocks: Vec<BlockId>,
    /// The step of the witness's path at which it has done so.
    pub step: u32,
    /// The function's outcomes that the run takes, each with the step at which it first does.
    pub outcomes: Vec<(OutcomeId, u32)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Conflict {
    /// No run follows the first `length` steps.
    pub length: usize,
    /// A run follows all of those but the last, so no shorter prefix is infeasible.
    pub shortest: bool,
    /// The steps whose conditions conflict, ascending and counted from 0. Step `n` of a path enters block `n`.
    pub steps: Vec<usize>,
    pub proof: Proof,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PathError {
    Empty,
    NoSuchBlock {
        step: usize,
        block: BlockId,
        blocks: usize,
    },
    MissingEdge {
        step: usize,
        from: BlockId,
        to: BlockId,
        successors: Vec<BlockId>,
    },
    /// The compiler folds the condition, or it was not found in the code.
    NoEdge {
        step: usize,
    },
}

impl std::error::Error for PathError {}

impl std::fmt::Display for PathError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Empty => write!(out, "the path is empty"),
            Self::NoSuchBlock { step, block, blocks } => {
                write!(out, "step {step}: there is no block {}; the last is {}", block.0, blocks - 1)
            }
            Self::MissingEdge { step, from, to, successors } => {
                write!(out, "step {step}: there is no edge from block {} to block {}", from.0, to.0)?;
                let successors: Vec<_> = successors.iter().map(|block| block.0.to_string()).collect();
                match &successors[..] {
                    [] => write!(out, "; block {} has no successor", from.0),
                    _ => write!(out, "; block {} leads to {}", from.0, successors.join(", ")),
                }
            }
            Self::NoEdge { step } => {
                write!(out, "step {step}: the condition is constant or has no place in the graph")
            }
        }
    }
}

/// Ascending, for each block.
pub fn successors(body: &Body) -> IdVec<BlockId, Vec<BlockId>> {
    body.blocks.map(|block| {
        BTreeSet::from_iter(block.terminator.edges().iter().map(|edge| edge.target)).into_iter().collect()
    })
}

/// The first thing that the graph does not allow.
pub fn check_path(graph: &IdVec<BlockId, Vec<BlockId>>, path: &[BlockId]) -> Result<(), PathError> {
    for (step, &block) in path.iter().enumerate() {
        if block.index() >= graph.len() {
            return Err(PathError::NoSuchBlock { step, block, blocks: graph.len() });
        }
        if let Some(&from) = path[..step].last().filter(|&&from| !graph[from].contains(&block)) {
            return Err(PathError::MissingEdge { step, from, to: block, successors: graph[from].clone() });
        }
    }
    if path.is_empty() { Err(PathError::Empty) } else { Ok(()) }
}

impl Engine {
    pub fn path(&self, question: &PathQuestion, budget: &Budget) -> PathAnswer {
        self.path_by_edges(question, &[], budget)
    }

    /// Where `edges[n]` is given, block `n` of the path must be left by its edge with that index.
    pub fn path_by_edges(
        &self,
        question: &PathQuestion,
        edges: &[Option<u32>],
        budget: &Budget,
    ) -> PathAnswer {
        let PathQuestion { function, entry, blocks: path } = question;
        let (body, steps) = (self.program.body(*function), chain::Steps { blocks: path, edges });
        if let Err(error) = check_path(&successors(body), path) {
            return PathAnswer::Invalid(error);
        }
        let tracked = chain::tracked(&self.program, *function, steps);
        let forked = chain::forked(&self.program, *function, steps);
        let question = Question { entry: *entry, ..Question::about(*function) };
        let chased = chase::chase(&tracked, &forked, &question, budget);
        self.conclude(chased, &question, |call| {
            let blocks = blocks_of(body, call);
            let follows = |&start: &usize| {
                let goes_on =
                    |step| steps.goes_on(step, call.edges[start + step].1 as usize, blocks[start + step + 1]);
                blocks[start] == path[0] && (0..path.len() - 1).all(goes_on)
            };
            let start = (0..=blocks.len().checked_sub(path.len())?).find(follows)?;
            let entered = call.edges.iter().map(|&(.., step)| step);
            std::iter::once(call.first_step).chain(entered).nth(start + path.len() - 1)
        })
    }

    /// An SMT-LIB 2 script that is satisfiable if the path is feasible. For an `infeasible` path it is one
    /// that is not, and `None` if no formula shows that in time.
    pub fn path_script(&self, question: &PathQuestion, infeasible: bool, budget: &Budget) -> Option<String> {
        let steps = chain::Steps { blocks: &question.blocks, edges: &[] };
        chain::forked(&self.program, question.function, steps).script(question.entry, infeasible, budget)
    }

    /// As [`Self::path_script`].
    pub fn route_script(
        &self,
        question: &RouteQuestion,
        infeasible: bool,
        budget: &Budget,
    ) -> Option<String> {
        layers::layered(&self.program, question).script(question.entry, infeasible, budget)
    }

    pub fn route(&self, question: &RouteQuestion, budget: &Budget) -> PathAnswer {
        let RouteQuestion { function, entry, outcomes, returns } = question;
        let body = self.program.body(*function);
        let has_no_edge =
            |&id: &OutcomeId| matches!(body.outcomes[id].placement, Placement::Marks | Placement::Unmapped);
        if let Some(step) = outcomes.iter().position(has_no_edge) {
            return PathAnswer::Invalid(PathError::NoEdge { step });
        } else if outcomes.is_empty() && returns.is_none() {
            return PathAnswer::Invalid(PathError::Empty);
        }
        let layered = layers::layered(&self.program, question);
        let question = Question { entry: *entry, ..Question::about(*function) };
        let chased = chase::chase(&layered, &layered, &question, budget);
        self.conclude(chased, &question, |call| {
            let (mut taken, mut last) = (0, call.first_step);
            for &(block, edge, step) in &call.edges {
                let edge = &body.blocks[block].terminator.edges()[edge as usize];
                let more = layers::advance(&outcomes[taken..], edge);
                (taken, last) = (taken + more, if more > 0 { step } else { last });
            }
            let as_wanted = returns.is_none_or(|bits| call.returned.as_deref() == Some(&[Datum::Bits(bits)]));
            (taken == outcomes.len() && as_wanted).then_some(if returns.is_some() { u32::MAX } else { last })
        })
    }

    /// `done_at` gives the step at which a call has done what was asked, if it does.
    fn conclude(
        &self,
        chased: Chased,
        question: &Question,
        done_at: impl Fn(&Activation) -> Option<u32>,
    ) -> PathAnswer {
        let replay = match chased {
            Chased::Run(replay) => replay,
            Chased::Conflict(conflict) => return PathAnswer::Infeasible(conflict),
            Chased::Unknown(unknown) => return PathAnswer::Unknown(unknown),
        };
        let (mut runner, body) = (self.repeat(question, &replay), self.program.body(question.function));
        let done = runner.execution_trace().activations.iter().find_map(|call| Some((done_at(call)?, call)));
        let Some((step, blocks)) = done.map(|(step, call)| (step, blocks_of(body, call))) else {
            let cause =
                Cause::Unsupported("a run that leaves the path and comes back, as by `longjmp`".into());
            return PathAnswer::Unknown(Unknown { cause, location: None });
        };
        let outcomes = runner.record.outcomes.clone();
        let witness = witness::build(&self.program, question.start(), &mut runner);
        PathAnswer::Feasible(Box::new(Followed { witness, blocks, step, outcomes }))
    }

    /// A runner that has just repeated the run.
    pub(crate) fn repeat(&self, question: &Question, replay: &Replay) -> Runner<'_> {
        let mut runner = reachlens_search::runner_for(&self.program, &self.facts, question);
        replay.run(&self.program, &mut runner);
        runner
    }
}

fn blocks_of(body: &Body, call: &Activation) -> Vec<BlockId> {
    let target =
        |&(block, edge, _): &(BlockId, u32, u32)| body.blocks[block].terminator.edges()[edge as usize].target;
    std::iter::once(BlockId::ENTRY).chain(call.edges.iter().map(target)).collect()
}

impl PathAnswer {
    /// Takes back a proof.
    pub fn withdraw(&mut self) {
        if matches!(self, Self::Infeasible(_)) {
            *self = Self::Unknown(Cause::Withdrawn.into());
        }
    }
}
