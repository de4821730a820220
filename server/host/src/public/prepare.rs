//! What workers add to a linked program before any scenario runs: its interface, and the models of the operating system.

use std::sync::Arc;
use std::time::Duration;

use reachlens_program::{FunctionId, Program};
use reachlens_scenario::Interface;
use reachlens_toolchain::CompileError;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

use crate::cache::digest_of;
use crate::linking::RootError;
use crate::unit::{Unit, failure};
use crate::worker::{Failure, Lane, Query, Reply, Translation};

/// Inference does not look at the time, so this only guards against a hang.
const INFERENCE_TIME: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum ScopeError {
    #[error(transparent)]
    Roots(#[from] RootError),
    #[error("cannot add the models of the operating system: {0}")]
    Models(#[from] CompileError),
    #[error(transparent)]
    Worker(#[from] Failure),
}

impl ScopeError {
    /// Whether the user's choice of roots is at fault.
    pub fn is_of_roots(&self) -> bool {
        matches!(self, Self::Roots(_))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Prepared {
    pub interface: Arc<Interface>,
    /// `None` if the models change nothing. A worker then holds one program for both searches and proofs.
    pub with_system: Option<Arc<Program>>,
}

impl Prepared {
    /// A command stores it, so that it need not compile the models for an unchanged file.
    pub async fn of(whole: &Unit, roots: Option<Vec<FunctionId>>, lane: Lane) -> Result<Self, ScopeError> {
        let slot = whole.pool().cache_for_programs().and_then(|cache| {
            let key =
                block_in_place(|| cache.key(&("prepared", &whole.program, &whole.source.flags, &roots)))?;
            Some((cache, key))
        });
        if let Some(stored) = slot.and_then(|(cache, key)| block_in_place(|| cache.load(key))) {
            return Ok(stored);
        }
        let prepared = Self::ask(whole, roots, lane).await?;
        if let Some((cache, key)) = slot {
            block_in_place(|| cache.save(key, &prepared));
        }
        Ok(prepared)
    }

    async fn ask(whole: &Unit, roots: Option<Vec<FunctionId>>, lane: Lane) -> Result<Self, ScopeError> {
        let with_system = Translation::WithSystem(whole.program.clone(), (*whole.source).clone());
        let (inferred, completed) = tokio::join!(
            whole.ask(lane, Query::Interface(roots), INFERENCE_TIME),
            whole.translate(with_system)
        );
        let interface = match inferred {
            Ok(Reply::Interface(interface)) => Arc::new(interface),
            other => return Err(failure(other).into()),
        };
        let program = match completed {
            Ok(Reply::Compiled(program)) => program?,
            other => return Err(failure(other).into()),
        };
        let is_changed = program.functions.len() != whole.program.functions.len()
            || block_in_place(|| {
                digest_of(&program).map(|it| it.0) != digest_of(&whole.program).map(|it| it.0)
            });
        Ok(Self { interface, with_system: is_changed.then_some(program) })
    }
}
