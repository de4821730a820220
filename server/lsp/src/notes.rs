//! What the user has asked about one revision, which later hovers and code actions build on.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use reachlens_program::Position;
use reachlens_protocol::lsp::{Branch, Click};
use reachlens_results::VariableRange;

#[derive(Default)]
pub struct Notes(Mutex<Asked>);

#[derive(Default)]
pub struct Asked {
    /// By the start of the variable's name.
    pub ranges: HashMap<Position, VariableRange>,
    /// The outcomes of the trace that code actions are building.
    pub trace: Vec<Click>,
    /// The outcome whose witness was shown last, and how many were passed over.
    last_witness: Option<(Branch, u32)>,
}

impl Notes {
    pub fn lock(&self) -> MutexGuard<'_, Asked> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Asked {
    pub fn saw(&mut self, branch: &Branch, skip: u32) {
        self.last_witness = Some((branch.clone(), skip));
    }

    /// The `skip` of the witness that the user has in mind.
    pub fn skip(&self, branch: &Branch) -> u32 {
        let key = |it: &Branch| (it.range, it.index, it.answer.outcome);
        self.last_witness.as_ref().filter(|(last, _)| key(last) == key(branch)).map_or(0, |&(_, skip)| skip)
    }
}
