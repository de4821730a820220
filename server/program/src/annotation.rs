//! What `// reachlens:` comments add to a program.

use serde::{Deserialize, Serialize};

use crate::{FunctionId, Span};

/// `// reachlens: requires EXPRESSION`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precondition {
    pub comment: Span,
    pub text: String,
    /// Takes the same IR parameters as the annotated function, less any `ReturnSlot`, and returns
    /// a non-zero integer when the expression holds.
    pub check: FunctionId,
}

/// `// reachlens: ignore REASON`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Suppression {
    pub comment: Span,
    /// The comment's own line, or the next line of code when the comment stands alone.
    pub line: u32,
    pub reason: String,
}
