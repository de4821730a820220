//! A scenario that the interpreter has confirmed, with what it saw.

use reachlens_program::{FunctionId, Location, OutcomeId};
use reachlens_results::witness::Witness;
use serde::{Deserialize, Serialize};

use crate::Scenario;

/// An outcome of a function of the analysed file.
pub type Target = (FunctionId, OutcomeId);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScenarioRun {
    pub scenario: Scenario,
    /// The steps from this one on only destroy and free what the earlier ones made.
    pub cleanup_from: usize,
    /// One for each step.
    pub steps: Vec<StepRecord>,
    /// The calls of stubs and allocators over all steps, the registers, the ending, and why no test can repeat
    /// the run. It has no arguments, no effects and no outcomes. Its path leads through all the steps, and its
    /// `entry` is the root that was called last before the cleanup. [`Witness::replay`] does not repeat it.
    pub environment: Witness,
    /// Every outcome that it takes, with the first step that does.
    pub outcomes: Vec<(Target, Moment)>,
    /// What it looked for and its world lacks. A native run needs these to be missing too.
    pub absent: Absent,
    /// It asks for standard input.
    pub reads_input: bool,
    /// Some memory that it allocated is lost at its end.
    pub leaks: bool,
    /// The run looks at the low bits of an address, so each buffer that it passes must be aligned to 16 bytes.
    pub needs_alignment: bool,
    /// Time ran out while it was being minimised.
    pub is_rough: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Absent {
    pub variables: Vec<Vec<u8>>,
    pub files: Vec<Vec<u8>>,
}

/// When a scenario takes an outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Moment {
    /// An index into [`Scenario::steps`].
    pub step: u32,
    /// How many blocks the run has entered by then, as in [`Taken::step`](reachlens_results::Taken::step).
    pub blocks: u32,
}

/// What one step did, as far as a native run must agree. For a repeated step, what its last round did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StepRecord {
    pub returned: Returned,
    /// By parameter, the first bytes of each buffer that the call changed. They hold no address and no padding.
    pub outputs: Vec<(u32, Vec<u8>)>,
    /// How many of the [`Witness::calls`] come before the step.
    pub earlier_calls: u32,
    /// For each of the step's interrupts, the poll before which it came.
    pub interrupted_at: Vec<Option<Location>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Returned {
    /// There is no result, or none that a test can assert.
    #[default]
    Nothing,
    Bits(u128),
    Null,
    /// Some pointer that is not null.
    Pointer,
    /// A `char *` to this string.
    Text(Vec<u8>),
}
