//! Outcomes of a `static` function that none of its callers can reach.
//!
//! This holds only where the file has all the callers. Ranges start from the join of what those pass. Where the
//! callers are few, the solver's first stage also starts at each in turn, and an outcome counts once it is ruled out
//! for all of them. Each caller may itself be called with any arguments.

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, OutcomeId, Program};
use reachlens_ranges::{Ranges, Undefined};
use reachlens_results::{Argument, Because, Claim, Fact, NamedOutcome, Proof};
use reachlens_smt::Budget;

use crate::attempt::Attempt;
use crate::campaign::Campaign;
use crate::formula::{Aim, Start};
use crate::placement::is_in_the_code;

/// This is a lesser finding that is looked for in every `static` function, so it gets little.
const MOST_CALLERS: usize = 4;

/// Those of `outcomes` that no caller in the file can reach.
pub fn beyond_callers(
    program: &Program,
    facts: &Facts,
    function: FunctionId,
    outcomes: &[OutcomeId],
    budget: &Budget,
) -> Vec<(OutcomeId, Proof)> {
    let mut proved = for_each_caller(program, facts, function, outcomes, budget);
    // The runs start outside the function, as they do with an entry.
    proved.retain(|&(outcome, _)| facts.bars_proof(program, Some(function), function, outcome).is_none());
    for (_, proof) in &mut proved {
        crate::linked::credit_all(
            program,
            facts.callers(program, function).iter().map(|site| site.function),
            proof,
        );
    }
    proved
}

fn for_each_caller(
    program: &Program,
    facts: &Facts,
    function: FunctionId,
    outcomes: &[OutcomeId],
    budget: &Budget,
) -> Vec<(OutcomeId, Proof)> {
    let mut callers: Vec<_> = facts.callers(program, function).iter().map(|site| site.function).collect();
    callers.retain(|&caller| caller != function);
    callers.sort_unstable();
    callers.dedup();
    if callers.is_empty() || !facts.has_only_known_callers(program, function) {
        return Vec::new();
    }
    let mut proved = by_ranges(program, facts, function, outcomes, &budget.share(0.7));
    if callers.len() > MOST_CALLERS {
        return proved;
    }
    let open = outcomes.iter().filter(|outcome| proved.iter().all(|(done, _)| done != *outcome));
    let placed = open.filter(|&&outcome| is_in_the_code(program.body(function), outcome));
    let mut open: Vec<(OutcomeId, Option<Proof>)> = placed.map(|&outcome| (outcome, None)).collect();
    for caller in callers {
        let aims: Vec<_> = open.iter().map(|&(outcome, _)| Aim::Outcome(outcome)).collect();
        let mut campaign =
            Campaign::new(program, facts, Start::from_caller(program, caller, function), false);
        let found = campaign.advance(&aims, 0, None, budget);
        let mut still_open = Vec::new();
        for (outcome, so_far) in open {
            let attempt = found.iter().find(|(aim, _)| *aim == Aim::Outcome(outcome));
            let Some((_, Attempt::Proved { proof, .. })) = attempt else { continue };
            let mut all = so_far.unwrap_or_else(|| proof.clone());
            if all.argument != proof.argument {
                let claim = Claim::NotTaken(NamedOutcome::of(program, function, outcome));
                all.argument = Argument::new(claim, Because::EachCaller);
            }
            if all.behind != proof.behind {
                all.behind = None;
            }
            all.absorb(proof);
            still_open.push((outcome, Some(all)));
        }
        open = still_open;
    }
    for (outcome, mut proof) in open.into_iter().filter_map(|(outcome, proof)| Some((outcome, proof?))) {
        proof.assumptions.push(Fact::only_known_callers(&program.functions[function]));
        proved.push((outcome, proof));
    }
    proved
}

fn by_ranges(
    program: &Program,
    facts: &Facts,
    function: FunctionId,
    outcomes: &[OutcomeId],
    budget: &Budget,
) -> Vec<(OutcomeId, Proof)> {
    let find = |undefined| {
        Ranges::new(program, facts, function, reachlens_ranges::Start::Callers, undefined, budget)
    };
    let Some(excluded) = find(Undefined::Excluded) else { return Vec::new() };
    let dead: Vec<_> = outcomes.iter().copied().filter(|&outcome| excluded.excludes(outcome)).collect();
    let carrying_on = if dead.is_empty() { None } else { find(Undefined::CarriesOn) };
    let proved = |outcome| {
        let unconditional = carrying_on.as_ref().and_then(|ranges| ranges.proof(outcome));
        Some((outcome, unconditional.or_else(|| excluded.proof_without_undefined_behaviour(outcome))?))
    };
    dead.into_iter().filter_map(proved).collect()
}
