//! Tests of the real binary. `UPDATE_EXPECT=1` writes the expected texts again.

mod cli;
mod criteria;
mod faults;
mod findings;
mod hostile;
mod judge;
mod limits;
mod linking;
mod lost_work;
mod lsp;
mod manual;
mod outputs;
mod projects;
mod public_scope;
mod repeatable;
mod store;
mod suites;
mod support;
mod targets;
mod traces;
mod verification;
