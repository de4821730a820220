//! A finished witness. The analyses of many versions of a text hold the same one, as it can be large.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::Witness;
use crate::references::{Reference, Split};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SharedWitness(Arc<Frozen>);

#[derive(Debug, Serialize, Deserialize)]
struct Frozen {
    witness: Witness,
    #[serde(skip)]
    references: OnceLock<Vec<Reference>>,
}

impl SharedWitness {
    /// All in it that an edit may renumber or move, as [`Split`] lists it.
    pub fn references(&self) -> &[Reference] {
        self.0.references.get_or_init(|| Split::of(&self.0.witness).references)
    }
}

impl From<Witness> for SharedWitness {
    fn from(witness: Witness) -> Self {
        Self(Arc::new(Frozen { witness, references: OnceLock::new() }))
    }
}

impl Deref for SharedWitness {
    type Target = Witness;

    fn deref(&self) -> &Witness {
        &self.0.witness
    }
}
