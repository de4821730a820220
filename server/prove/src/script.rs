//! The formula about an outcome as an SMT-LIB 2 script, for another solver to check.

use reachlens_program::OutcomeId;
use reachlens_smt::{Budget, Solver, Strategy, Term};

use crate::campaign::Campaign;
use crate::encoding::{AllRuns, Encoding};
use crate::formula::{Aim, Start};
use crate::placement::is_in_the_code;
use crate::prover::Prover;
use crate::schedule::{Stage, stage};
use crate::session::{Decision, Focus};

/// More detail than this is not worth the time that it takes another solver.
const MOST_TERMS: usize = 1_500;

impl Prover<'_> {
    /// The script covers all runs, so it is satisfiable if one takes the outcome. For an outcome that is
    /// `refuted`, it is that of the first stage that shows so.
    pub fn script(&mut self, outcome: OutcomeId, refuted: bool, budget: &Budget) -> Option<String> {
        let aim = Aim::Outcome(outcome);
        self.find_ranges(&budget.share(0.3));
        let is_alone = Start::of_question(self.program, self.facts, &self.question).is_none();
        let ranges = self.ranges[1].as_ref().and_then(Option::as_ref).filter(|_| is_alone);
        let campaign = Campaign::new(self.program, self.facts, self.start(), false);
        let is_placed = is_in_the_code(self.program.body(self.question.function), outcome);
        let mut script = None;
        for stage in (0..).map_while(stage).filter(|it| !it.detail.is_bmc) {
            let (is_detailed, stage) = (stage.focus == Focus::Whole, Stage { focus: Focus::Whole, ..stage });
            let Some((Encoding::AllRuns(mut session), _)) = campaign.begin(&[aim], &stage, ranges, budget)
            else {
                break;
            };
            if !session.settle_guesses(stage.patience, budget) {
                break;
            }
            let Some(goal) = session.goal(aim).filter(|_| is_placed) else {
                return Some(write(&session, &[Term::FALSE]));
            };
            let conditions = session.conditions(&goal);
            if refuted {
                if let Decision::Impossible(_) = session.decide(&goal, &budget.briefly(stage.patience)) {
                    return Some(write(&session, &conditions));
                }
                continue;
            }
            let is_large = session.formula.terms.reachable(conditions.iter().copied()).len() > MOST_TERMS;
            if !is_large || script.is_none() {
                script = Some(write(&session, &conditions));
            }
            if is_large || is_detailed {
                break;
            }
        }
        script
    }
}

fn write(session: &AllRuns, conditions: &[Term]) -> String {
    let (formula, mut solver) = (&session.formula, Solver::new(Strategy::Incremental));
    for (index, &parameter) in formula.inputs.parameters.iter().enumerate() {
        solver.name(&formula.terms, parameter, &format!("arg_{index}"));
    }
    for &condition in conditions.iter() {
        solver.assert(&formula.terms, condition);
    }
    solver.script()
}
