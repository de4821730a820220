//! The language server, over standard input and output.

mod bad_input;
mod client;
mod editing;
mod features;
mod paths;
mod suites;
mod workers;
