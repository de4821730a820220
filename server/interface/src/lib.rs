//! Infers how a correct caller uses a program's roots.
//!
//! `flow` finds what the code does with each parameter and field. From that, with types and names, `objects`
//! decides which structs are managed and which roots make and destroy them. `roles` then says how a caller fills
//! everything else. Annotations overrule each of these guesses.

mod describe;
mod flow;
mod infer;
mod names;
mod objects;
mod roles;
mod roots;
mod types;

pub use describe::{Description, ManagedDescription, Note, RootDescription, describe, describe_root};
pub use infer::{bounds, infer};
pub use roots::default_roots;
