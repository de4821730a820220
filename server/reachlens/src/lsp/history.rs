//! What earlier revisions of a document found, and how much of it holds for the present one.

use std::collections::BTreeMap;
use std::sync::Arc;

use reachlens_engine::reuse::{Edit, Outline};
use reachlens_program::FunctionId;
use reachlens_results::{Analysis, Cause, Unknown, Verdict};

use super::Settings;
use super::results::{Results, Stage};

/// More than the last, so that undoing an edit, or cutting a function and pasting it, loses nothing.
const REVISIONS_KEPT: usize = 4;

/// The newest first. A revision that did not compile is not in it.
#[derive(Clone, Default)]
pub struct History(Vec<Arc<Past>>);

pub struct Past {
    pub outline: Arc<Outline>,
    pub functions: BTreeMap<FunctionId, Arc<Results>>,
    pub settings: Arc<Settings>,
}

impl History {
    pub fn after(&self, past: Past) -> Self {
        Self([Arc::new(past)].into_iter().chain(self.0.iter().cloned()).take(REVISIONS_KEPT).collect())
    }

    /// For each function of the new program that was met before. The results have no findings yet.
    pub fn recall(
        &self,
        outline: &Outline,
        functions: &[FunctionId],
        settings: &Settings,
    ) -> BTreeMap<FunctionId, Results> {
        let mut recalled: BTreeMap<FunctionId, Results> = BTreeMap::new();
        for past in &self.0 {
            let is_wanted = |recalled: &BTreeMap<_, Results>, id| {
                recalled.get(&id).is_none_or(|known| known.stage == Stage::New)
            };
            if !functions.iter().any(|&id| is_wanted(&recalled, id)) {
                break;
            }
            let edit = Edit::between(&past.outline, outline);
            for (&old, results) in &past.functions {
                let Some(new) = edit.successor(old).filter(|&new| is_wanted(&recalled, new)) else {
                    continue;
                };
                let seeds = || results.all_seeds().iter().filter_map(|seed| edit.carry_seed(seed)).collect();
                match (results.stage != Stage::New).then(|| edit.carry(old, &results.analysis)).flatten() {
                    Some(carried) => {
                        let (analysis, is_whole) = lasting(carried.analysis, *past.settings == *settings);
                        let stage = match results.stage {
                            _ if !is_whole => Stage::Started,
                            Stage::Settled if carried.has_other_callers => Stage::LacksCallers,
                            stage => stage,
                        };
                        recalled.insert(new, Results { analysis, stage, ..Results::default() });
                    }
                    None => {
                        recalled
                            .entry(new)
                            .or_insert_with(|| Results { seeds: seeds(), ..Results::default() });
                    }
                }
            }
        }
        recalled
    }
}

/// Leaves out each `unknown` that another try may mend, and tells whether all is kept.
fn lasting(mut analysis: Analysis, has_same_settings: bool) -> (Analysis, bool) {
    let before = analysis.verdicts.len();
    analysis.verdicts.retain(|_, verdict| match verdict {
        Verdict::Unknown(Unknown { cause, .. }) => has_same_settings && !matches!(cause, Cause::Crash(_)),
        _ => true,
    });
    let is_whole = analysis.verdicts.len() == before;
    (analysis, is_whole)
}
