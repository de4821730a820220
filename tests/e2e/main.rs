//! Tests of the real binary. `UPDATE_EXPECT=1` writes the expected texts again.

mod cli;
mod criteria;
mod findings;
mod judge;
mod linking;
mod lsp;
mod projects;
mod suites;
mod support;
mod targets;
mod traces;
