//! The translation core: what each instruction, memory access and library call means.
//!
//! [`execute`] states the meaning of each instruction once, over any [`Machine`]. Concrete runs, merged
//! formulas and abstract values differ only in the machine.

mod arithmetic;
mod builtin;
mod call;
mod contract;
mod instruction;
mod library;
mod machine;
mod member;
pub mod run;
mod scan_format;
mod system;

pub use builtin::{Builtin, Callee, classify, duplicates_string};
pub use call::{Agreement, CallSite, Resolution, direct_callee};
pub use contract::{Amount, Content, Contract, Returns, Write, contract};
pub use instruction::execute;
pub use library::{FLOAT_ENVIRONMENT_SETTERS, LIBRARY, depends_on_locale, only_prints};
pub use machine::{Access, Machine, Values, resize};
pub use member::{MemberArray, member_array};
pub use system::{Reliance, is_harmless};
