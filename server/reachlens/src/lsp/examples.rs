//! The witnesses that a client was shown. Asking again may find other inputs, so later requests name them by id.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use reachlens_host::unit::Unit;
use reachlens_protocol::Evidence;
use reachlens_testgen::{Example, Options, SingleTest};
use tower_lsp_server::jsonrpc::Result;

use super::requests::request_failed;

const MOST_KEPT: usize = 256;

/// Counts the ids of one session. None is used twice, so an old one cannot name a new witness.
#[derive(Clone, Default)]
pub struct ExampleIds(Arc<AtomicU32>);

/// Of one revision.
pub struct Examples {
    ids: ExampleIds,
    kept: Mutex<VecDeque<Arc<Kept>>>,
}

pub struct Kept {
    id: u32,
    /// A what-if has a program of its own.
    unit: Unit,
    example: Example,
}

impl Examples {
    pub fn new(ids: ExampleIds) -> Self {
        Self { ids, kept: Mutex::default() }
    }

    /// Writes the id into the witness of `shown`.
    pub fn keep<P>(&self, unit: &Unit, example: Option<Example>, shown: &mut Evidence<P>) {
        let (Some(example), Some(witness)) = (example, &mut shown.witness) else { return };
        let id = self.ids.0.fetch_add(1, Ordering::Relaxed) + 1;
        witness.id = Some(id);
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_front(Arc::new(Kept { id, unit: unit.clone(), example }));
        kept.truncate(MOST_KEPT);
    }

    pub fn get(&self, id: u32) -> Result<Arc<Kept>> {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let found = kept.iter().find(|kept| kept.id == id).cloned();
        found.ok_or_else(|| request_failed("these inputs are out of date; ask for them again"))
    }
}

impl Kept {
    pub fn test(&self, options: &Options) -> Result<SingleTest> {
        let test = self.example.test(&self.unit.program, options);
        test.map_err(|reason| request_failed(format!("no test can repeat this run: {reason}")))
    }

    pub fn call(&self) -> Result<String> {
        let call = self.example.call(&self.unit.program);
        call.map_err(|reason| {
            request_failed(format!("these inputs cannot be written as a plain call: {reason}"))
        })
    }
}
