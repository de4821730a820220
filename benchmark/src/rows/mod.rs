//! The measurements.

mod commands;
mod decided;
mod growth;
mod latency;
mod peer;
mod public;
mod stages;
mod store;

use anyhow::Result;
use clap::ValueEnum;

use crate::bench::Bench;
use crate::table::Row;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Measure {
    /// Markers behind very many paths or long loops
    Search,
    /// Time to a witness, against KLEE
    Witness,
    /// Coverage of jsmn from one entry, against KLEE
    Entry,
    /// Decided outcomes of real files
    Decided,
    /// Public tests and proofs for cJSON and zlib
    Libraries,
    /// Shell lines for real programs, run natively
    Commands,
    /// From a click to its answer
    Click,
    /// From an edit to fresh verdicts
    Edit,
    /// Hover and lens replies while the workers are busy
    Busy,
    /// From a cancellation until the workers rest
    Cancel,
    /// Memory over 1,000 edits
    Memory,
    /// Time against the number of functions
    Scaling,
    /// A second check of zlib, from the result store
    Store,
    /// No goal: all of zlib and Lua
    Projects,
    /// No goal: each `--search` on the hard markers and on real files
    Strategies,
    /// No goal: what is lost without each stage of the search
    Stages,
    /// No goal: what is lost without each stage of the search for scenarios
    ScenarioStages,
}

impl Measure {
    pub fn has_goal(self) -> bool {
        !matches!(self, Self::Projects | Self::Strategies | Self::Stages | Self::ScenarioStages)
    }

    pub fn take(self, bench: &Bench, burst: u32) -> Result<Vec<Row>> {
        match self {
            Self::Search => peer::hard_markers(bench),
            Self::Witness => peer::time_to_witness(bench),
            Self::Entry => peer::from_one_entry(bench),
            Self::Decided => decided::real_files(bench),
            Self::Commands => commands::shell_lines(bench),
            Self::Libraries => public::libraries(bench),
            Self::ScenarioStages => public::leave_one_out(bench),
            Self::Click => latency::click(bench),
            Self::Edit => latency::edit(bench),
            Self::Busy => latency::while_busy(bench),
            Self::Cancel => latency::cancel(bench),
            Self::Memory => growth::memory(bench, burst),
            Self::Scaling => growth::scaling(bench),
            Self::Store => store::second_check(bench),
            Self::Stages => stages::leave_one_out(bench),
            Self::Projects => decided::projects(bench),
            Self::Strategies => decided::strategies(bench),
        }
    }
}
