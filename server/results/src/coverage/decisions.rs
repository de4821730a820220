//! The ways in which a decision can be evaluated, and the pairs of them that MC/DC accepts.

use reachlens_program::{Body, BranchId, DecisionId, Logic, OutcomeId, Placement};
use serde::{Deserialize, Serialize};

use super::WalkId;

/// For one decision. `n` conditions under one kind of operator have `n + 1`.
pub const MOST_EVALUATIONS: usize = 1_024;

/// One way through a decision, from its first condition to its result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evaluation {
    pub decision: DecisionId,
    /// Of the conditions that are evaluated, in that order.
    pub outcomes: Vec<OutcomeId>,
    pub result: bool,
}

impl Evaluation {
    /// `None` if the condition is not evaluated.
    pub fn value_of(&self, body: &Body, condition: BranchId) -> Option<bool> {
        let mut outcomes = self.outcomes.iter().map(|&outcome| &body.outcomes[outcome]);
        outcomes.find(|outcome| outcome.branch == condition).map(|outcome| outcome.value)
    }

    /// The outcomes that a run chooses. Those of constant conditions come by themselves.
    pub fn choices(&self, body: &Body) -> impl Iterator<Item = OutcomeId> {
        self.outcomes.iter().copied().filter(|&outcome| !body.branch_of(outcome).constant)
    }
}

pub fn conditions_of(body: &Body, decision: DecisionId) -> impl Iterator<Item = BranchId> {
    body.decisions[decision].logic.iter().filter_map(|step| match step {
        Logic::Condition(condition) => Some(*condition),
        _ => None,
    })
}

/// Works out a value for the decision from one for each condition.
fn fold<T>(
    logic: &[Logic],
    mut leaf: impl FnMut(BranchId) -> T,
    mut negate: impl FnMut(T) -> T,
    mut join: impl FnMut(Logic, T, T) -> Option<T>,
) -> Option<T> {
    let mut stack = Vec::new();
    for &step in logic {
        let value = match step {
            Logic::Condition(condition) => leaf(condition),
            Logic::Not => negate(stack.pop()?),
            Logic::And | Logic::Or => {
                let right = stack.pop()?;
                join(step, stack.pop()?, right)?
            }
        };
        stack.push(value);
    }
    stack.pop()
}

/// As C, from the text of its conditions, so that a macro's decision reads like any other.
pub fn decision_text(body: &Body, decision: DecisionId) -> String {
    let leaf = |condition| (body.branches[condition].text.clone(), None);
    let join = |operator: Logic, left, right| {
        let operand = |(text, inner): (String, Option<Logic>)| match inner {
            Some(inner) if inner != operator => format!("({text})"),
            _ => text,
        };
        let sign = if operator == Logic::And { "&&" } else { "||" };
        Some((format!("{} {sign} {}", operand(left), operand(right)), Some(operator)))
    };
    let text = fold(&body.decisions[decision].logic, leaf, |(text, _)| (format!("!({text})"), None), join);
    text.map(|(text, _)| text).unwrap_or_default()
}

/// Why the evaluations of a decision cannot be listed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum Unlistable {
    #[error("a condition that could not be found in the compiled code")]
    Unmapped,
    #[error("a decision that can be evaluated in more than {MOST_EVALUATIONS} ways")]
    TooManyEvaluations,
}

/// All that short-circuit evaluation allows.
pub(super) fn evaluations(body: &Body, decision: DecisionId) -> Result<Vec<Evaluation>, Unlistable> {
    let outcomes = |condition| body.outcomes.enumerate().filter(move |(_, it)| it.branch == condition);
    let is_lost = |condition| outcomes(condition).any(|(_, it)| it.placement == Placement::Unmapped);
    let logic = &body.decisions[decision].logic;
    if logic.is_empty() || conditions_of(body, decision).any(is_lost) {
        return Err(Unlistable::Unmapped);
    }
    let leaf = |condition| {
        let possible = outcomes(condition).filter(|(_, it)| it.placement != Placement::FoldedAway);
        possible.map(|(id, it)| Evaluation { decision, outcomes: vec![id], result: it.value }).collect()
    };
    let negate =
        |all: Vec<Evaluation>| all.into_iter().map(|it| Evaluation { result: !it.result, ..it }).collect();
    let join = |operator, left: Vec<Evaluation>, right: Vec<Evaluation>| {
        let mut all = Vec::new();
        for first in left {
            if first.result == (operator == Logic::And) {
                all.extend(right.iter().map(|second| Evaluation {
                    outcomes: [&first.outcomes[..], &second.outcomes[..]].concat(),
                    ..*second
                }));
            } else {
                all.push(first);
            }
            if all.len() > MOST_EVALUATIONS {
                return None;
            }
        }
        Some(all)
    };
    fold(logic, leaf, negate, join).ok_or(Unlistable::TooManyEvaluations)
}

/// The two differ in their result and in the condition, and agree on every other condition that both evaluate.
pub(super) fn pairs(body: &Body, all: &[(WalkId, Evaluation)], condition: BranchId) -> Vec<[WalkId; 2]> {
    let with = |value| all.iter().filter(move |(_, it)| it.value_of(body, condition) == Some(value));
    let with_false: Vec<_> = with(false).collect();
    let mut pairs = Vec::new();
    for (first_id, first) in with(true) {
        let mut values = body.branches.map(|_| None);
        for outcome in first.outcomes.iter().map(|&outcome| &body.outcomes[outcome]) {
            values[outcome.branch] = Some(outcome.value);
        }
        let agrees = |outcome: &OutcomeId| {
            let outcome = &body.outcomes[*outcome];
            outcome.branch == condition || values[outcome.branch] != Some(!outcome.value)
        };
        let partners =
            with_false.iter().filter(|(_, it)| it.result != first.result && it.outcomes.iter().all(agrees));
        pairs.extend(partners.map(|(second_id, _)| [*first_id, *second_id]));
    }
    pairs
}
