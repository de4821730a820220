//! What a flip of a condition is meant to achieve.

use reachlens_program::Site;
use reachlens_semantics::run::CodeEdge;
use reachlens_smt::Flip;
use rustc_hash::FxHashMap;

/// How often inversion was tried for each aim.
pub type FlipCounts = FxHashMap<Aim, u32>;

/// The most valuable first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aim {
    /// Follow an edge of the target, by its feature.
    Edge(u32),
    /// Get one step further with a walk, to this node of their tree.
    Walk(usize),
    /// Follow an edge of another function that no call of it has.
    CalleeEdge(CodeEdge),
    /// Make a loop that compares two sequences match one more element.
    Keyword(u32),
    /// Make a check fail, or a failed one pass.
    Check(Site),
    /// Follow an edge that only long runs have.
    Cheaper(u32),
    /// Come by another path to where an open goal is close.
    Near(u32),
    /// Go another way just before an edge that resists, or after one that is new.
    Around(u32),
    /// Follow an edge that only other calls of its function have.
    Context(u32),
    /// Follow an edge once more than any run has.
    Longer(u32),
    /// Take any other path.
    Elsewhere,
}

impl Aim {
    pub fn seeks_variety(self) -> bool {
        matches!(self, Self::Elsewhere | Self::Around(_))
    }

    pub fn is_worth_solving(self) -> bool {
        matches!(self, Self::Edge(_) | Self::Walk(_) | Self::CalleeEdge(_) | Self::Check(_))
    }
}

#[derive(Clone, Copy)]
pub struct Candidate {
    pub flip: Flip,
    pub aim: Aim,
}
