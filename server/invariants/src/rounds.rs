//! Takes the open outcomes through rounds of growing effort.

use std::collections::BTreeSet;
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_program::{Placement, Program};
use reachlens_scenario::{InvariantAnswer, InvariantQuestion, Target};
use reachlens_smt::Budget;

use crate::claims::{Guesses, Survey};
use crate::effects::Effects;
use crate::explain::{Explainer, never_called, tie_dead_regions};
use crate::houdini::{Finding, Houdini};
use crate::pointers::Pointers;
use crate::surroundings::World;
use crate::system::{Effort, System};

/// Each with the longest that one question to the solver may take. The first slices all its queries.
const ROUNDS: [(Effort, Duration); 4] = [
    (
        Effort { callee_size: 80, fuel: 1_000, most_terms: 0, slice: 300, guesses: Guesses::NotNull },
        Duration::from_millis(100),
    ),
    (
        Effort { callee_size: 80, fuel: 1_500, most_terms: 6_000, slice: 400, guesses: Guesses::Plain },
        Duration::from_millis(200),
    ),
    (
        Effort { callee_size: 150, fuel: 2_500, most_terms: 16_000, slice: 600, guesses: Guesses::Likely },
        Duration::from_millis(600),
    ),
    (
        Effort {
            callee_size: 400,
            fuel: 5_000,
            most_terms: 40_000,
            slice: 1_500,
            guesses: Guesses::Thorough,
        },
        Duration::from_secs(2),
    ),
];

/// Explaining a proof may go on for this long after the budget is spent.
const EXPLAINING: Duration = Duration::from_millis(100);

pub fn prove(
    program: &Program,
    facts: &Facts,
    question: &InvariantQuestion,
    budget: &Budget,
) -> InvariantAnswer {
    let mut answer = InvariantAnswer::default();
    answer.is_exhausted =
        question.interface.roots.is_empty() || run(program, facts, question, &mut answer, budget).is_some();
    answer
}

/// `None` if more time might prove more.
fn run(
    program: &Program,
    facts: &Facts,
    question: &InvariantQuestion,
    answer: &mut InvariantAnswer,
    budget: &Budget,
) -> Option<()> {
    let pointers = Pointers::new(program, facts, &question.interface, budget)?;
    // Another compiler may make calls that no formula has.
    let has_hidden_calls = pointers.reached().any(|function| facts.has_overtaken_call(program, function));
    let mut open = Vec::new();
    for &(function, outcome) in &question.open {
        match program.body(function).outcomes[outcome].placement {
            Placement::Unmapped => {}
            _ if facts.bars_proof(program, None, function, outcome).is_some() => {}
            _ if !pointers.reaches(function) => {
                answer.proofs.insert(
                    (function, outcome),
                    never_called(program, &question.interface, (function, outcome)),
                );
            }
            Placement::Edges | Placement::Marks if !has_hidden_calls => open.push((function, outcome)),
            _ => {}
        }
    }
    if open.is_empty() {
        return Some(());
    }
    let effects = Effects::new(&pointers, budget)?;
    let world = World::new(&effects);
    let (survey, mut is_decided) = (Survey::new(&world), true);
    for round in ROUNDS {
        open.retain(|target| !answer.proofs.contains_key(target));
        if open.is_empty() {
            return Some(());
        }
        is_decided = run_round(&world, &survey, round, &open, answer, budget);
        tie_dead_regions(&world, &mut answer.proofs);
        if budget.is_spent() {
            return None;
        }
    }
    is_decided.then_some(())
}

/// Whether the solver decided each outcome.
fn run_round<'p>(
    world: &'p World<'p>,
    survey: &'p Survey,
    (effort, patience): (Effort, Duration),
    open: &[Target],
    answer: &mut InvariantAnswer,
    budget: &Budget,
) -> bool {
    let wanted: BTreeSet<_> = open.iter().map(|target| target.0).collect();
    let Some(system) = System::new(world, survey, effort, |function| wanted.contains(&function), budget)
    else {
        return false;
    };
    let (units, claims) = (system.units.len(), system.claims.len());
    tracing::debug!(?effort, units, claims, remaining = ?budget.remaining(), "encoded the entries");
    let mut houdini = Houdini::new(system, patience);
    // The model of a late outcome takes many early ones, which then need no query.
    let mut order: Vec<_> = open.iter().rev().copied().collect();
    order.sort_by_key(|&target| houdini.is_costly(target));
    // Each outcome first gets a short turn, so that a hard one does not keep the easy ones waiting.
    for is_short in [true, false] {
        for target in std::mem::take(&mut order) {
            let turn = if is_short { budget.briefly(patience) } else { budget.share(0.5) };
            match houdini.examine(target, &turn) {
                Finding::Dead(refutations) => {
                    let mut explainer = Explainer { world, houdini: &mut houdini };
                    answer
                        .proofs
                        .insert(target, explainer.proof(target, refutations, &budget.overtime(EXPLAINING)));
                }
                Finding::Open => {}
                Finding::Undecided => order.push(target),
            }
            if budget.is_spent() {
                return false;
            }
        }
    }
    let (queries, proofs) = (houdini.queries, answer.proofs.len());
    tracing::debug!(queries, proofs, remaining = ?budget.remaining(), "the round is over");
    order.is_empty()
}
