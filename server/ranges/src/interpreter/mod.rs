//! The abstract interpreter.
//!
//! It pushes states through the blocks in weak topological order, and joins them where paths meet. At the head of a
//! loop it widens, with the loop's constants as thresholds, until a round adds nothing, and then narrows a few times.
//! Small callees are entered. Any other call havocs what its effects say that it may write.
//!
//! The state at each point then covers every run that gets there, so an edge that no state follows is taken by no
//! run. Only the last round of a loop is logged, as the earlier ones do not cover all runs yet. When the work limit
//! or the budget is reached, nothing is claimed at all.
//!
//! Recursive calls are not entered, and paths are kept apart only at the end of `&&` and `||`.

mod call;
mod machine;
mod preanalysis;
pub mod run;
mod walk;

/// How runs with undefined behaviour are treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undefined {
    /// Only runs without undefined behaviour count.
    Excluded,
    /// Arithmetic wraps, a bad access acts as ordinary memory of its own object, and a division by zero
    /// yields any value.
    CarriesOn,
}
