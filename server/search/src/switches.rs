//! The names of the stages, and the switch that turns them off for a measurement.

use std::str::FromStr;

/// The environment variable that lists the stages to leave out, as in `-pump,-focus`. Workers inherit it.
pub const STAGES_VARIABLE: &str = "REACHLENS_STAGES";

macro_rules! stage_ids {
    ($($id:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum StageId {
            $($id,)*
        }

        impl StageId {
            pub const ALL: &[Self] = &[$(Self::$id,)*];

            /// The name in logs and in [`STAGES_VARIABLE`].
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$id => $name,)*
                }
            }
        }
    };
}

stage_ids! {
    TrimLoops = "trim-loops",
    TrimInputs = "trim-inputs",
    Finish = "finish",
    Flip = "flip",
    Reflip = "reflip",
    Callee = "callee",
    Solve = "solve",
    Keyword = "keyword",
    Checksum = "checksum",
    Dive = "dive",
    Focus = "focus",
    LoopStates = "loop-states",
    Extend = "extend",
    Generate = "generate",
    Havoc = "havoc",
    Edit = "edit",
    Descend = "descend",
    Pump = "pump",
    Hint = "hint",
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SwitchError {
    #[error("`{0}` does not start with `-`; list the stages to leave out, as in `-pump,-focus`")]
    MissingMinus(String),
    #[error("there is no stage `{0}`; the stages are {names}", names = all_names())]
    UnknownStage(String),
}

fn all_names() -> String {
    Vec::from_iter(StageId::ALL.iter().map(|stage| stage.name())).join(", ")
}

/// The stages that are switched on. By default, all are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StageSet {
    /// One bit for each stage that is off.
    off: u32,
}

impl StageSet {
    pub fn from_environment() -> Result<Self, SwitchError> {
        std::env::var_os(STAGES_VARIABLE).unwrap_or_default().to_string_lossy().parse()
    }

    pub fn without(self, stage: StageId) -> Self {
        Self { off: self.off | 1 << stage as u32 }
    }

    pub fn contains(self, stage: StageId) -> bool {
        self.off & 1 << stage as u32 == 0
    }
}

impl FromStr for StageSet {
    type Err = SwitchError;

    fn from_str(text: &str) -> Result<Self, SwitchError> {
        let mut stages = Self::default();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let name = item.strip_prefix('-').ok_or_else(|| SwitchError::MissingMinus(item.into()))?;
            let stage = StageId::ALL.iter().find(|stage| stage.name() == name);
            stages = stages.without(*stage.ok_or_else(|| SwitchError::UnknownStage(name.into()))?);
        }
        Ok(stages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left_out(text: &str) -> Vec<StageId> {
        let stages: StageSet = text.parse().unwrap();
        StageId::ALL.iter().copied().filter(|&stage| !stages.contains(stage)).collect()
    }

    #[test]
    fn only_the_named_stages_are_left_out() {
        assert_eq!(left_out(""), []);
        assert_eq!(left_out("-pump, -focus,"), [StageId::Focus, StageId::Pump]);
        for &stage in StageId::ALL {
            assert_eq!(left_out(&format!("-{}", stage.name())), [stage]);
        }
    }

    #[test]
    fn a_mistake_is_an_error() {
        assert_eq!("-pmup".parse::<StageSet>(), Err(SwitchError::UnknownStage("pmup".into())));
        assert_eq!("pump".parse::<StageSet>(), Err(SwitchError::MissingMinus("pump".into())));
    }
}
