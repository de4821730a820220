//! What the tests ask of the rest of the file.

use std::collections::{BTreeMap, BTreeSet};

use reachlens_program::{FunctionId, GlobalId, TypeId};
use reachlens_results::witness::Double;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
pub enum Seen {
    Integer,
    Real,
    Pointer,
}

#[derive(Default)]
pub struct Needs {
    /// The name of the callback for each function type.
    pub callbacks: BTreeMap<TypeId, String>,
    /// The arguments that each double writes through or returns.
    pub outputs: FxHashMap<Double, BTreeSet<u32>>,
    /// The arguments of each double that a test checks, and the member of `rlt_value` that holds each.
    pub checked: FxHashMap<Double, BTreeMap<u32, Seen>>,
    /// The doubles that a test gives a scalar result.
    pub results: FxHashSet<Double>,
    /// Functions of the C library or of linked files that a test points to, though the source may not declare them.
    pub library_functions: BTreeSet<FunctionId>,
    /// How many bytes of each missing global the tests use.
    pub extents: BTreeMap<GlobalId, u64>,
    pub failing_allocations: bool,
    pub fixed_addresses: bool,
    pub jumps: bool,
}
