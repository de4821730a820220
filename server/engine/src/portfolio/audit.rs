//! Checks the proofs against every run at hand.
//!
//! The search stops looking for a goal once it is proved out of reach, so a false proof would otherwise meet a
//! run only by chance.

use std::time::Duration;

use reachlens_program::Placement;
use reachlens_results::{Analysis, Contradiction, Fault};
use reachlens_search::{Goal, Search};
use reachlens_smt::Budget;

use super::Portfolio;

/// For each kind of run. It is granted even when the analysis has used up its time.
const REPLAY_TIME: Duration = Duration::from_millis(25);

impl Portfolio<'_> {
    /// `analysis` holds the witnesses, whose inputs were simplified after the search had run them.
    pub fn audit(&self, analysis: &Analysis, budget: &Budget) -> Option<Contradiction> {
        let outcomes = analysis.witnesses.iter().flat_map(|witness| &witness.outcomes);
        let walks = self.pursuit.iter().flat_map(|pursuit| pursuit.coverage.followers.keys());
        let mut met = (self.search.goals().found.keys().copied())
            .chain(outcomes.map(|&(outcome, _)| Goal::Outcome(outcome)))
            .chain(walks.copied().map(Goal::Walk));
        let disputed = met.find(|&goal| self.is_ruled_out(goal)).or_else(|| {
            self.replay(budget)?.goals().found.keys().copied().find(|&goal| self.is_ruled_out(goal))
        })?;
        Some(match disputed {
            Goal::Outcome(outcome) => Contradiction::Outcome(outcome),
            Goal::Walk(walk) => Contradiction::Walk(walk),
            Goal::Fault(site, kind) => Contradiction::Fault(Fault::at(self.program, site, kind)),
        })
    }

    /// The ranges also speak of outcomes that nobody asked the prover about, because a run had taken them.
    fn is_ruled_out(&self, goal: Goal) -> bool {
        self.proofs.contains_key(&goal)
            || match goal {
                Goal::Outcome(outcome) => self.prover.ranges_exclude(outcome),
                Goal::Walk(walk) => self.pursuit.iter().any(|it| it.coverage.infeasible.contains_key(&walk)),
                Goal::Fault(..) => false,
            }
    }

    /// A search whose goals are just the proved ones, after the kept runs, the seeds and the runs of earlier
    /// questions. `None` when nothing is proved that a run could do.
    fn replay(&self, budget: &Budget) -> Option<Search<'_>> {
        let body = self.program.body(self.question.function);
        let is_in_the_code = |goal: &Goal| match *goal {
            Goal::Outcome(id) => matches!(body.outcomes[id].placement, Placement::Edges | Placement::Marks),
            Goal::Fault(..) | Goal::Walk(_) => true,
        };
        let proved: Vec<_> = self.proofs.keys().copied().filter(is_in_the_code).collect();
        let coverage = self.pursuit.as_ref().map(|pursuit| &pursuit.coverage);
        let coverage = coverage.filter(|coverage| !coverage.infeasible.is_empty());
        if proved.is_empty() && coverage.is_none() {
            return None;
        }
        let time = || budget.overtime(REPLAY_TIME.max(budget.remaining() / 50));
        let mut search = self.search.replaying(&proved, &time());
        if let Some(coverage) = coverage {
            let infeasible: Vec<_> = coverage.infeasible.keys().copied().collect();
            search.pursue(&coverage.walks, &infeasible, &time());
        }
        search.try_seeds(&self.question.seeds, &time());
        search.try_seeds(&self.question.neighbours, &time());
        if let Some(shared) = self.shared_runs {
            search.share_runs(shared);
            search.borrow_runs();
        }
        Some(search)
    }
}

/// A prover that is shown another program stands for one with a bug.
#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use reachlens_facts::Facts;
    use reachlens_program::{OutcomeId, Program};
    use reachlens_prove::{Prover, Reach};
    use reachlens_results::coverage::{Coverage, Criterion};
    use reachlens_results::witness::Seed;
    use reachlens_results::{Cause, Question, Verdict};
    use reachlens_smt::Cancellation;

    use super::*;
    use crate::Engine;

    const FACTORS: &str =
        "(unsigned __int128)a * b == (unsigned __int128)0xD3A5F1C97B2E8465 * 0xB7E151628AED2A93";
    const NEVER: &str = "(a & 1) == 2";
    /// Those of `condition` and of `c > 300` in [`program`].
    const DISPUTED: OutcomeId = OutcomeId(0);
    const DEAD: OutcomeId = OutcomeId(2);

    fn program(condition: &str) -> Program {
        let source = format!(
            "int f(unsigned long a, unsigned long b, unsigned char c) {{
                if ({condition}) return 1;
                if (c > 300) return 2;
                return 0;
            }}"
        );
        reachlens_frontend::compile_snippet(&[], &source).unwrap()
    }

    fn budget() -> Budget {
        Budget::repeatable(Duration::from_secs(5), Cancellation::default())
    }

    fn question(program: &Program) -> Question {
        Question::about(program.analysed_functions()[0])
    }

    fn analysis(condition: &str) -> Analysis {
        let program = Arc::new(program(condition));
        Engine::new(program.clone()).analyse(&question(&program), &budget())
    }

    /// The prover goes first, and takes `condition` for one that never holds.
    fn with_false_proof(condition: &str, neighbours: Vec<Seed>, criterion: Option<Criterion>) -> Analysis {
        let (real, mistaken) = (program(condition), program(NEVER));
        let (facts, mistaken_facts) = (Facts::new(&real), Facts::new(&mistaken));
        let question = Question { neighbours, ..question(&real) };
        let body = real.body(question.function);
        let goals: Vec<_> = body.outcomes.ids().map(Goal::Outcome).collect();
        let mut portfolio = Portfolio::new(&real, &facts, &question, &goals);
        portfolio.prover = Prover::new(&mistaken, &mistaken_facts, &question);
        portfolio.prove(&goals, Reach::Plain, &budget());
        assert!(portfolio.proofs.contains_key(&Goal::Outcome(DISPUTED)));
        portfolio.answer(criterion.map(|criterion| Coverage::new(body, criterion).unwrap()), &budget())
    }

    fn assert_withdrawn(analysis: &Analysis) {
        assert_eq!(analysis.contradiction, Some(Contradiction::Outcome(DISPUTED)));
        for outcome in [DISPUTED, DEAD] {
            let verdict = &analysis.verdicts[&outcome];
            assert!(matches!(verdict, Verdict::Unknown(it) if it.cause == Cause::Withdrawn), "{verdict:?}");
        }
        assert!(analysis.verdicts.values().any(|verdict| matches!(verdict, Verdict::Reachable(_))));
    }

    #[test]
    fn a_run_of_the_search_withdraws_every_proof() {
        assert_withdrawn(&with_false_proof("a == 0", Vec::new(), None));
    }

    #[test]
    fn the_proofs_of_a_criterion_go_too() {
        let analysis = with_false_proof("a == 0", Vec::new(), Some(Criterion::EdgePair));
        assert_withdrawn(&analysis);
        let coverage = analysis.coverage.unwrap();
        assert!(coverage.infeasible.is_empty());
        assert!(coverage.unknown.values().any(|unknown| unknown.cause == Cause::Withdrawn));
    }

    #[test]
    fn inputs_that_the_search_never_tried_are_replayed() {
        let unnoticed = with_false_proof(FACTORS, Vec::new(), None);
        assert!(unnoticed.contradiction.is_none() && unnoticed.verdicts[&DISPUTED].proof().is_some());

        let easy = analysis("a == 0xD3A5F1C97B2E8465 && b == 0xB7E151628AED2A93");
        let seeds = easy.witnesses.iter().map(|witness| Seed::of(witness)).collect();
        assert_withdrawn(&with_false_proof(FACTORS, seeds, None));
    }

    #[test]
    fn a_later_run_withdraws_the_proofs_of_an_earlier_answer() {
        let (mut earlier, mut later) = (analysis(NEVER), analysis("a == 7"));
        earlier.reconcile(&mut earlier.clone());
        assert!(earlier.contradiction.is_none() && earlier.verdicts[&DEAD].proof().is_some());
        earlier.reconcile(&mut later);
        assert_withdrawn(&earlier);
        assert_withdrawn(&later);
    }
}
