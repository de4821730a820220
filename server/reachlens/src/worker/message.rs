//! What a worker and its parent say to each other: postcard messages, each after its length.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::criteria::Coverage;
use reachlens_engine::{Analysis, FaultAnswer, FaultQuestion, Question, VariableRange};
use reachlens_frontend::{CompileError, Source};
use reachlens_program::{FunctionId, Position, Program};
use serde::{Deserialize, Serialize};

/// Each `Compile` and `Ask` gets one [`Reply`], and only one is under way at a time.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Compile(Source),
    /// Puts a program in a slot, in place of the one that was there.
    Load {
        slot: usize,
        program: Arc<Program>,
    },
    Ask {
        slot: usize,
        query: Query,
        time: Duration,
    },
    /// Ends the request that is under way early. It still gets its reply.
    Cancel,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Query {
    Outcomes(Question),
    /// Answered like `Outcomes`.
    Cover(Question, Coverage),
    Faults(FaultQuestion),
    Range(FunctionId, Position),
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Compiled(Result<Arc<Program>, CompileError>),
    Outcomes(Analysis),
    Faults(Vec<FaultAnswer>),
    Range(Option<VariableRange>),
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
