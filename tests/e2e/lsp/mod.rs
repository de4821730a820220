//! The language server, over standard input and output.

mod bad_input;
mod client;
mod editing;
mod examples;
mod features;
mod paths;
mod status;
mod suites;
mod workers;
