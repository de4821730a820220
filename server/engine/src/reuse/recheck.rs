//! Runs the witnesses of a stored answer again, so that `reachable` always rests on a run of this very program.

use reachlens_results::witness::{Ending, Witness};
use reachlens_results::{Analysis, Question, Verdict};
use reachlens_semantics::run::{self, Runner};
use reachlens_smt::Budget;

use crate::Engine;

impl Engine {
    /// Whether each witness does again what `analysis` says of it. It does not if the budget runs out first.
    pub fn recheck(&self, question: &Question, analysis: &Analysis, budget: &Budget) -> bool {
        let is_backed = |(&outcome, verdict): (_, &Verdict)| match verdict {
            Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. } => {
                let witness = analysis.witnesses.get(taken.witness);
                witness.is_some_and(|witness| witness.outcomes.contains(&(outcome, taken.step)))
            }
            Verdict::Unreachable(_) | Verdict::Unknown(_) => true,
        };
        if !analysis.verdicts.iter().all(is_backed) {
            return false;
        }
        let mut runner = reachlens_search::runner_for(&self.program, &self.facts, question);
        for witness in &analysis.witnesses {
            witness.replay.run_untraced(&self.program, &mut runner);
            if budget.is_spent() || !has_repeated(&runner, witness) {
                return false;
            }
        }
        crate::postconditions::recheck(&self.program, question, &analysis.postconditions)
    }
}

/// A run that was cut may get further this time, since it is not traced.
fn has_repeated(runner: &Runner, witness: &Witness) -> bool {
    let record = &runner.record;
    let has_failed = matches!(record.ending, run::Ending::AssertionFailed(_) | run::Ending::Undefined(..));
    let ends_alike = match witness.ending {
        Ending::Cut => true,
        Ending::Faulted(_) => has_failed,
        _ => !has_failed,
    };
    ends_alike && record.outcomes.starts_with(&witness.outcomes) && record.path.starts_with(&witness.path)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    fn engine(secret: u32) -> Engine {
        let source = format!("int f(int a) {{ if (a == {secret}) return 1; return 0; }}");
        Engine::new(Arc::new(reachlens_frontend::compile_snippet(&[], &source).unwrap()))
    }

    #[test]
    fn a_witness_counts_only_for_what_its_run_does() {
        let (own, other, budget) = (engine(4711), engine(815), Budget::seconds(600));
        let question = Question::about(own.program.analysed_functions()[0]);
        let mut analysis = own.analyse(&question, &budget);
        assert!(own.recheck(&question, &analysis, &budget));
        assert!(!other.recheck(&question, &analysis, &budget));
        analysis.witnesses.reverse();
        assert!(!own.recheck(&question, &analysis, &budget));
    }
}
