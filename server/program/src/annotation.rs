//! What `// reachlens:` comments add to a program, and what else the source says of how to call a function.

use serde::{Deserialize, Serialize};

use crate::{FunctionId, Location, Span};

/// `// reachlens: requires EXPRESSION`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precondition {
    pub comment: Span,
    pub text: String,
    /// Takes the same IR parameters as the annotated function, less any `ReturnSlot`, and returns
    /// a non-zero integer when the expression holds.
    pub check: FunctionId,
}

/// `// reachlens: ensures EXPRESSION`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Postcondition {
    /// From the keyword to the end of the expression.
    pub span: Span,
    pub text: String,
    /// Takes what the check of a precondition does. It saves the old values, calls `stand_in` once, and then passes
    /// to `report` whether the expression holds. Nothing calls it.
    pub check: FunctionId,
    /// Has the type of the annotated function, and no body.
    pub stand_in: FunctionId,
    pub report: FunctionId,
}

impl Postcondition {
    pub fn location(&self) -> Location {
        Location::in_main_file(self.span.start)
    }
}

/// `// reachlens: ignore REASON`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Suppression {
    pub comment: Span,
    /// The comment's own line, or the next line of code when the comment stands alone.
    pub line: u32,
    pub reason: String,
}

/// What the source says of how to call a function, and its instructions do not show.
///
/// It holds no ids, so a copy of it means the same in another program.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Usage {
    /// The annotations above the function, and those of its file that speak of structs.
    pub declared: Vec<Declared>,
    /// An attribute or a keyword makes it an interrupt handler.
    pub is_interrupt: bool,
    pub vocabularies: Vec<Vocabulary>,
}

/// An annotation that corrects an inferred role.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Declared {
    /// Of the C parameter at this position.
    Parameter(u32, DeclaredRole),
    /// `creates`
    Creates,
    /// `handler`
    Handler,
    /// `after FUNCTION`
    After(String),
    /// Of the struct with this [`Record::name`](crate::Record::name).
    Struct(String, DeclaredStruct),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeclaredRole {
    String,
    /// `buffer p[4]`
    Elements(u32),
    /// `buffer p[n]`, with the position of `n`.
    CountedBy(u32),
    Output,
    Nullable,
    NonNull,
    Initialises,
    Destroys,
    Uses,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeclaredStruct {
    Managed,
    Unmanaged,
    /// `caller-sets`, with the indices of the fields.
    CallerSets(Vec<u32>),
}

/// The macros and enumerators with which a function tests a parameter or a field, and the others of their groups.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Vocabulary {
    pub subject: Subject,
    pub names: Vec<(String, i128)>,
    /// Some of them are used as masks.
    pub is_mask: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Subject {
    /// The parameter with this name.
    Parameter(String),
    /// The field of the struct with this [`Record::name`](crate::Record::name).
    Field { record: String, field: String },
}
