//! The language server, over standard input and output.

mod bad_input;
mod bugs;
mod capabilities;
mod client;
mod editing;
mod endings;
mod examples;
mod features;
mod linking;
mod no_plug_in;
mod paths;
mod projects;
mod public;
mod reuse;
mod status;
mod storm;
mod suites;
mod workers;
