//! What earlier revisions of a document found, and how much of it holds for the present one.

use std::collections::BTreeMap;
use std::sync::Arc;

use reachlens_engine::reuse::{Edit, ProgramDigest};
use reachlens_program::FunctionId;
use reachlens_project::Settings;
use reachlens_results::{Analysis, PostconditionAnswer};

use super::results::{Results, Stage};
use crate::merge::{is_crash, is_decided};

/// More than the last, so that undoing an edit, or cutting a function and pasting it, loses nothing.
const REVISIONS_KEPT: usize = 4;

/// The newest first. A revision that did not compile is not in it.
pub struct History<P>(Vec<Arc<Past<P>>>);

pub struct Past<P> {
    pub digests: Arc<ProgramDigest>,
    pub functions: BTreeMap<FunctionId, Arc<Results<P>>>,
    pub settings: Settings,
}

impl<P> History<P> {
    /// `last` is `None` if the last revision did not compile.
    pub fn new(last: Option<Past<P>>, earlier: Option<&Self>) -> Self {
        let earlier = earlier.into_iter().flat_map(|history| history.0.iter().cloned());
        Self(last.map(Arc::new).into_iter().chain(earlier).take(REVISIONS_KEPT).collect())
    }

    /// For each function of the new program that was met before. The results have no findings yet.
    pub fn recall(
        &self,
        digests: &ProgramDigest,
        functions: &[FunctionId],
        settings: &Settings,
    ) -> BTreeMap<FunctionId, Results<P>> {
        let mut recalled: BTreeMap<FunctionId, Results<P>> = BTreeMap::new();
        for past in &self.0 {
            let is_wanted = |recalled: &BTreeMap<_, Results<P>>, id| {
                recalled.get(&id).is_none_or(|known| known.stage == Stage::New)
            };
            if !functions.iter().any(|&id| is_wanted(&recalled, id)) {
                break;
            }
            let edit = Edit::between(&past.digests, digests);
            for (&old, results) in &past.functions {
                let Some(new) = edit.successor(old).filter(|&new| is_wanted(&recalled, new)) else {
                    continue;
                };
                let seeds = || results.all_seeds().iter().filter_map(|seed| edit.carry_seed(seed)).collect();
                let carried =
                    if results.stage == Stage::New { None } else { edit.carry(old, &results.analysis) };
                match carried {
                    Some(carried) => {
                        let (analysis, is_whole) = lasting(carried.analysis, past.settings == *settings);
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
    analysis.verdicts.retain(|_, verdict| is_decided(verdict) || (has_same_settings && !is_crash(verdict)));
    let is_whole = analysis.verdicts.len() == before
        && (has_same_settings || analysis.postconditions.iter().all(PostconditionAnswer::is_decided));
    (analysis, is_whole)
}
