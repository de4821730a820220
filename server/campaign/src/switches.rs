//! The names of the search's heuristics, and a switch for each, so that what it earns can be measured.

/// Lists the heuristics to leave out, as in `-pump,-dive`.
pub const SWITCHES_VARIABLE: &str = "REACHLENS_SCENARIO_STAGES";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StageId {
    Seed,
    Extend,
    Havoc,
    Restructure,
    Flip,
    Keyword,
    Solve,
    Dive,
    Vary,
    Pump,
    Lengthen,
    Trim,
    States,
    Approach,
    Follow,
    Provoke,
    Stretch,
    Triage,
}

impl StageId {
    pub const ALL: [(Self, &str); 18] = [
        (Self::Seed, "seed"),
        (Self::Extend, "extend"),
        (Self::Havoc, "havoc"),
        (Self::Restructure, "restructure"),
        (Self::Flip, "flip"),
        (Self::Keyword, "keyword"),
        (Self::Solve, "solve"),
        (Self::Dive, "dive"),
        (Self::Vary, "vary"),
        (Self::Pump, "pump"),
        (Self::Lengthen, "lengthen"),
        (Self::Trim, "trim"),
        (Self::States, "states"),
        (Self::Approach, "approach"),
        (Self::Follow, "follow"),
        (Self::Provoke, "provoke"),
        (Self::Stretch, "stretch"),
        (Self::Triage, "triage"),
    ];
}

#[derive(Clone, Copy, Default)]
pub struct Switches {
    is_off: [bool; StageId::ALL.len()],
}

impl Switches {
    /// It logs and ignores a name that it does not know.
    pub fn from_environment() -> Self {
        let mut switches = Self::default();
        for word in
            std::env::var(SWITCHES_VARIABLE).unwrap_or_default().split(',').filter(|word| !word.is_empty())
        {
            match StageId::ALL.iter().find(|(_, name)| word.strip_prefix('-') == Some(name)) {
                Some(&(stage, _)) => switches.is_off[stage as usize] = true,
                None => tracing::warn!("{SWITCHES_VARIABLE} names no stage with `{word}`"),
            }
        }
        switches
    }

    pub fn is_on(self, stage: StageId) -> bool {
        !self.is_off[stage as usize]
    }
}
