//! How a later answer about a function joins an earlier one, and whether another is worth asking for.

use reachlens_results::{Analysis, Cause, PostconditionAnswer, Unknown, Verdict};

/// Whether more time cannot change it. An outcome whose proof leans on the absence of undefined behaviour may yet
/// become `only-via-ub`.
pub(crate) fn is_final(verdict: &Verdict) -> bool {
    match verdict {
        Verdict::Unreachable(proof) => !proof.assumes_defined_behaviour(),
        other => is_decided(other),
    }
}

pub(crate) fn is_crash(verdict: &Verdict) -> bool {
    matches!(verdict, Verdict::Unknown(Unknown { cause: Cause::Crash(_), .. }))
}

pub(crate) fn gains_from_more_time(analysis: &Analysis) -> bool {
    let is_unfinished = !analysis.verdicts.values().all(is_final)
        || analysis.was_cut_short
        || !analysis.postconditions.iter().all(PostconditionAnswer::is_decided)
        || analysis.witnesses.iter().any(|witness| witness.is_rough)
        || analysis.coverage.as_ref().is_some_and(|coverage| !coverage.unknown.is_empty());
    is_unfinished && !analysis.verdicts.values().any(is_crash)
}

pub fn is_decided(verdict: &Verdict) -> bool {
    !matches!(verdict, Verdict::Unknown(_))
}

/// Inputs that were simplified stay as they are, so that they do not change under the reader. A proof gives way to
/// a later one, which had more time to explain itself.
pub(crate) fn merged(mut known: Analysis, mut news: Analysis) -> Analysis {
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
    for (index, answer) in news.postconditions.into_iter().enumerate() {
        match known.postconditions.get_mut(index) {
            Some(earlier) if earlier.is_decided() => {}
            Some(earlier) => *earlier = answer,
            None => known.postconditions.push(answer),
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
