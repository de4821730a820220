//! What a worker and its parent say to each other: postcard messages, each after its length.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::paths::{PathAnswer, PathQuestion, RouteQuestion, WhatIf};
use reachlens_frontend::{IrError, IrFunction, IrSource, Supposed, Supposition};
use reachlens_program::{FunctionId, Position, Program};
use reachlens_results::coverage::Coverage;
use reachlens_results::witness::{Trace, Witness};
use reachlens_results::{Analysis, FaultAnswer, FaultQuestion, Question, VariableRange};
use reachlens_scenario::{
    Interface, InvariantAnswer, InvariantQuestion, Scenario, ScenarioAnswer, ScenarioQuestion,
};
use reachlens_toolchain::{CompileError, Source};
use serde::{Deserialize, Serialize};

use super::shared_runs::SharedRuns;

/// Each `Compile`, `Translate` and `Ask` gets one [`Reply`], and only one is under way at a time.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Compile(Source),
    Translate(Translation),
    /// Puts a program in a slot, in place of the one that was there.
    Load {
        slot: usize,
        program: Arc<Program>,
    },
    Ask {
        slot: usize,
        query: Query,
        time: Duration,
        clock: Clock,
        allows_z3: bool,
    },
    /// The source that was compiled last is likely to come again with another text.
    ExpectEdit,
    /// Ends the request that is under way early. It still gets its reply.
    Cancel,
}

/// What the time for a question is counted in.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Clock {
    Processor,
    /// The same question always gets the same answer.
    Effort,
}

/// A program from something other than a C file as it is.
#[derive(Clone, Serialize, Deserialize)]
pub enum Translation {
    Supposing(Source, Supposition),
    Ir(IrSource),
    /// Adds the models of the operating system to a program that was compiled from the source. Answered like a compile.
    WithSystem(Arc<Program>, Source),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Sequence {
    Blocks(PathQuestion),
    Outcomes(RouteQuestion),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Query {
    Outcomes(Question),
    /// Answered like `Outcomes`.
    Cover(Question, Coverage),
    /// Answered like `Outcomes`, with nothing but what no caller can reach.
    BeyondCallers(Question),
    /// Whether the witnesses of a stored answer still do what it says.
    Recheck(Question, Box<Analysis>),
    Faults(FaultQuestion),
    Range(FunctionId, Position),
    Follow(Sequence),
    Script {
        sequence: Sequence,
        infeasible: bool,
    },
    WhatIf(WhatIf),
    /// With the entry of the question that the witness answers.
    Trace(Box<Witness>, Option<FunctionId>),
    /// With `None`, of the file's default roots.
    Interface(Option<Vec<FunctionId>>),
    Scenarios(ScenarioQuestion),
    Invariants(InvariantQuestion),
    /// Answered like `Trace`.
    ScenarioTrace(Arc<Interface>, Scenario),
}

impl Query {
    /// The function that it is about. A question of the public scope is about a whole file.
    pub fn function(&self) -> Option<FunctionId> {
        Some(match self {
            Self::Outcomes(question)
            | Self::Cover(question, _)
            | Self::BeyondCallers(question)
            | Self::Recheck(question, _) => question.function,
            Self::Faults(question) => question.function,
            Self::Range(function, _) => *function,
            Self::Follow(sequence) | Self::Script { sequence, .. } => match sequence {
                Sequence::Blocks(path) => path.function,
                Sequence::Outcomes(route) => route.function,
            },
            Self::WhatIf(wish) => wish.function,
            Self::Trace(witness, _) => witness.entry,
            Self::Interface(_) | Self::Scenarios(_) | Self::Invariants(_) | Self::ScenarioTrace(..) => {
                return None;
            }
        })
    }
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Compiled(Result<Arc<Program>, CompileError>),
    Outcomes(Analysis),
    Rechecked(bool),
    Faults(Vec<FaultAnswer>),
    Range(Option<VariableRange>),
    Supposed(Result<Supposed, CompileError>),
    Ir(Result<(Arc<Program>, IrFunction), IrError>),
    Followed(PathAnswer),
    Script(Option<String>),
    WhatIf(Result<Analysis, usize>),
    Trace(Trace),
    Interface(Interface),
    /// What the answer has reached stands apart.
    Scenarios(ScenarioAnswer, SharedRuns),
    Invariants(InvariantAnswer),
    /// The worker's last words.
    Panicked(String),
}

pub type Length = [u8; 8];

pub fn encode(message: &impl Serialize) -> postcard::Result<Vec<u8>> {
    let header = size_of::<Length>();
    let mut frame = postcard::to_extend(message, vec![0; header])?;
    let length = (frame.len() - header) as u64;
    frame[..header].copy_from_slice(&length.to_le_bytes());
    Ok(frame)
}

pub fn buffer_for(length: Length) -> Vec<u8> {
    vec![0; u64::from_le_bytes(length) as usize]
}
