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
    /// The tests are of scenarios. They set no variable of the source, and `exit` is the real one.
    pub is_public: bool,
    /// A test has files, variables or standard input of its own, or checks an exit status.
    pub processes: bool,
    /// The macros and enumerators that tests use and the source may not have, with their values.
    pub constants: BTreeMap<String, String>,
    /// The declaration of each root of another file.
    pub foreign_roots: BTreeMap<FunctionId, String>,
    /// The definition of a struct that is laid out as one which only other files know.
    pub twins: BTreeMap<TypeId, String>,
}

impl Needs {
    pub fn public() -> Self {
        Self { is_public: true, ..Self::default() }
    }
}
