//! A solver's guess at the inputs of a run. Only running it makes it a witness.

use reachlens_program::{FunctionId, GlobalId, Site};
use rustc_hash::FxHashMap;

/// Memory is flat here: a pointer is an address, and two pointers that are close point into one object.
#[derive(Clone, Debug, Default)]
pub struct Hint {
    /// One for each IR parameter of the entry function.
    pub parameters: Vec<Option<u128>>,
    /// The bytes of memory when the run starts, by address.
    pub memory: FxHashMap<u64, u8>,
    pub global_addresses: FxHashMap<GlobalId, u64>,
    /// For each undefined function or allocator, what its calls on the path return, in order.
    /// `None` stands for calls through a pointer.
    pub call_results: FxHashMap<Option<FunctionId>, Vec<u128>>,
    /// For each volatile load, what it yields on the path, in order.
    pub volatile_reads: FxHashMap<Site, Vec<u128>>,
}
