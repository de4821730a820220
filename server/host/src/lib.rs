//! The application under the command line and the language server: files, settings, linking, workers and results.

pub mod cache;
pub mod inputs;
pub mod inquiry;
pub mod linking;
pub mod live;
pub mod merge;
pub mod native;
pub mod open;
pub mod output;
pub mod present;
pub mod public;
mod stored;
pub mod subject;
pub mod suite;
pub mod tether;
pub mod text;
pub mod unit;
pub mod worker;
