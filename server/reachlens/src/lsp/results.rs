//! What is known of one function, and how later news joins it.

use reachlens_host::present::Finding;
use reachlens_program::{Body, OutcomeId};
use reachlens_protocol::lsp as wire;
use reachlens_results::witness::Seed;
use reachlens_results::{Analysis, Verdict};

/// An outcome with no verdict is pending.
#[derive(Default)]
pub struct Results {
    pub analysis: Analysis,
    pub findings: Vec<Finding<wire::Location>>,
    pub stage: Stage,
    /// The witnesses from before the function changed.
    pub seeds: Vec<Seed>,
}

/// How far the background work on a function is.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Stage {
    #[default]
    New,
    /// It has had its short pass.
    Started,
    /// Its verdicts stand, but its callers have changed.
    LacksCallers,
    Settled,
}

impl Results {
    pub fn all_seeds(&self) -> Vec<Seed> {
        // Inherited seeds would pile up while the user types faster than the analysis ends.
        const MOST_INHERITED: usize = 1000;
        let inherited = self.seeds.iter().take(MOST_INHERITED).cloned();
        self.analysis.witnesses.iter().map(|witness| Seed::of(witness)).chain(inherited).collect()
    }

    /// The witnesses of the outcomes that stand nearest to this one in the text.
    pub fn neighbours(&self, body: &Body, outcome: OutcomeId) -> Vec<Seed> {
        const MOST: usize = 8;
        let line = |outcome| body.branch_of(outcome).span.start.line;
        let mut near: Vec<_> = self.analysis.witnesses.iter().collect();
        near.sort_by_cached_key(|witness| {
            witness.outcomes.iter().map(|&(taken, step)| (line(taken).abs_diff(line(outcome)), step)).min()
        });
        near.into_iter().take(MOST).map(|witness| Seed::of(witness)).collect()
    }
}

pub fn is_decided(verdict: &Verdict) -> bool {
    !matches!(verdict, Verdict::Unknown(_))
}

/// Inputs that were simplified stay as they are, so that they do not change under the reader. A proof gives way to
/// a later one, which had more time to explain itself.
pub fn merged(mut known: Analysis, mut news: Analysis) -> Analysis {
    known.reconcile(&mut news);
    let offset = known.witnesses.len();
    known.witnesses.extend(news.witnesses);
    for (outcome, mut verdict) in news.verdicts {
        if let Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. } = &mut verdict {
            taken.witness += offset;
        }
        let is_better = match known.verdicts.get(&outcome) {
            None | Some(Verdict::Unknown(_)) => true,
            Some(Verdict::Unreachable(_)) => is_decided(&verdict),
            Some(Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. }) => {
                known.witnesses[taken.witness].is_rough
                    && matches!(verdict, Verdict::Reachable(_) | Verdict::OnlyViaUb { .. })
            }
        };
        if is_better {
            known.verdicts.insert(outcome, verdict);
        }
    }
    for mut certain in news.certain_faults {
        certain.witness = certain.witness.map(|witness| witness + offset);
        if !known.certain_faults.iter().any(|other| other.fault == certain.fault) {
            known.certain_faults.push(certain);
        }
    }
    known.beyond_callers.extend(news.beyond_callers);
    known.impossible_precondition = known.impossible_precondition.or(news.impossible_precondition);
    known.drop_unused_witnesses();
    known
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use reachlens_engine::Engine;
    use reachlens_results::Question;
    use reachlens_results::witness::Witness;
    use reachlens_smt::Budget;

    use super::*;

    #[test]
    fn only_rough_inputs_give_way_to_later_ones() {
        let program = reachlens_frontend::compile_snippet(&[], "int f(int a) { return a ? 1 : 2; }").unwrap();
        let question = Question::about(program.analysed_functions()[0]);
        let analysis = Engine::new(Arc::new(program)).analyse(&question, &Budget::seconds(600));
        let marked = |is_rough, mark| {
            let mut analysis = analysis.clone();
            for witness in &mut analysis.witnesses {
                let path = witness.path[..mark].to_vec();
                *witness = Witness { is_rough, path, ..Witness::clone(witness) }.into();
            }
            analysis
        };
        let marks = |all: Analysis| all.witnesses.iter().map(|it| it.path.len()).collect::<Vec<_>>();
        assert_eq!(marks(merged(marked(true, 0), marked(false, 1))), [1, 1]);
        assert_eq!(marks(merged(marked(false, 0), marked(false, 1))), [0, 0]);
    }
}
