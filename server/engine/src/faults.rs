//! Inputs that make an operation fail, or a proof that none do.
//!
//! **Model.** Each operation, with each way in which it [may fail](Hazards), is a goal of the portfolio. For a call, that
//! includes the faults in all that it calls. The portfolio's runs and proofs are about well-formed inputs. Beside it a
//! second search takes any inputs, and its runs count only for goals that the portfolio leaves open.
//!
//! **Why it is sound.** `fails` needs a confirmed run, and `safe` a proof that is checked against the portfolio's runs.
//! A fault that a run meets gets an answer even if it was not listed.

use std::sync::Arc;

use reachlens_facts::hazards::{Failure, Hazards, accesses};
use reachlens_facts::{Facts, direct_callee};
use reachlens_program::{Operation, Program, Site, UbKind};
use reachlens_results::{
    Analysis, Because, Cause, Claim, Contradiction, Fact, Fault, FaultAnswer, FaultKind, FaultQuestion,
    FaultVerdict, Proof, Question, Statement, Unknown,
};
use reachlens_search::{Goal, Search};
use reachlens_semantics::run::Rigour;
use reachlens_semantics::{Builtin, Callee, classify};
use reachlens_smt::Budget;

use crate::portfolio::{BEFORE_BOUNDED_CHECK, FIRST_TURN, Portfolio};

/// The longest turn in which to look for well-formed inputs, once others are known for all that is open.
const PATIENCE_FOR_WELL_FORMED: u64 = 16_000_000;

pub fn answer(program: &Program, facts: &Facts, asked: &FaultQuestion, budget: &Budget) -> Vec<FaultAnswer> {
    let about = |rigour| Question {
        entry: asked.entry,
        outcomes: Some(Vec::new()),
        rigour,
        unwind: asked.unwind,
        ..Question::about(asked.function)
    };
    let (question, any_inputs) = (about(Rigour::WellFormed), about(Rigour::AnyInputs));
    let bounds = reachlens_interface::bounds(program, facts, question.start());
    let hazards = Arc::new(Hazards::new(program, facts, question.start(), asked.function, bounds));
    let (mut goals, mut answers) = list(program, &hazards, asked);

    let mut portfolio = Portfolio::new(program, facts, &question, &goals).with_hazards(hazards);
    let mut others = Search::new(program, facts, &any_inputs, &goals);
    let main = budget.share(0.9);
    if let Some(unwind) = asked.unwind {
        settle(&mut portfolio, &mut others, &goals, &main.share(BEFORE_BOUNDED_CHECK));
        portfolio.check_bound(unwind, &main);
    }
    settle(&mut portfolio, &mut others, &goals, &main);
    let contradiction = portfolio.audit(&Analysis::default(), budget);
    for &goal in portfolio.search.goals().found.keys() {
        if matches!(goal, Goal::Fault(site, kind) if is_asked(program, asked, site, kind))
            && !goals.contains(&goal)
        {
            goals.push(goal);
        }
    }

    let withdrawn = || FaultVerdict::Unknown(Cause::Withdrawn.into());
    for goal in goals {
        let Goal::Fault(site, kind) = goal else { continue };
        let fault = Fault::at(program, site, kind);
        let verdict = match (portfolio.search.confirm(goal, budget), portfolio.proofs.remove(&goal)) {
            _ if contradiction == Some(Contradiction::Fault(fault)) => withdrawn(),
            (Some(confirmed), _) => FaultVerdict::Fails(Box::new(confirmed.witness)),
            (None, Some(_)) if contradiction.is_some() => withdrawn(),
            (None, Some((mut proof, _))) => {
                reachlens_prove::linked::credit_all(
                    program,
                    [question.start(), question.function],
                    &mut proof,
                );
                FaultVerdict::Safe(proof)
            }
            (None, None) => match others.confirm(goal, budget) {
                Some(confirmed) => FaultVerdict::Fails(Box::new(confirmed.witness)),
                None => FaultVerdict::Unknown(portfolio.why_unknown(goal, budget)),
            },
        };
        answers.push(FaultAnswer { fault, verdict });
    }
    one_for_each_place(answers)
}

fn is_asked(program: &Program, asked: &FaultQuestion, site: Site, kind: Failure) -> bool {
    let fault = Fault::at(program, site, kind);
    let line = fault.location.map(|location| location.position.line);
    asked.kinds.as_ref().is_none_or(|kinds| kinds.contains(&fault.kind))
        && (asked.line.is_none() || asked.line == line)
}

/// The goals, and the answers that need no work.
fn list(program: &Program, hazards: &Hazards, asked: &FaultQuestion) -> (Vec<Goal>, Vec<FaultAnswer>) {
    let (mut goals, mut answers) = (Vec::new(), Vec::new());
    for (block, contents) in program.body(asked.function).blocks.enumerate() {
        for index in 0..=contents.instructions.len() as u32 {
            let site = Site { function: asked.function, block, index };
            let failures = hazards.at(site);
            for (&kind, &inner) in failures.iter().filter(|&(&kind, _)| is_asked(program, asked, site, kind))
            {
                if kind == Some(UbKind::Unseen) {
                    let verdict = FaultVerdict::Unknown(why_unseen(program, inner));
                    answers.push(FaultAnswer { fault: Fault::at(program, site, kind), verdict });
                } else {
                    goals.push(Goal::Fault(site, kind));
                }
            }
            // Whoever names such a kind is told why the operation is safe from it.
            if let kind @ Some(_) = fault_after_free(program, site)
                && asked.kinds.is_some()
                && is_asked(program, asked, site, kind)
                && !failures.contains_key(&kind)
            {
                let fault = Fault::at(program, site, kind);
                let mut proof = Proof::new(Claim::CannotFail(fault.kind), Because::Core(Vec::new()));
                proof.assumptions.push(Fact::new(Statement::InputsAreLive, None));
                answers.push(FaultAnswer { fault, verdict: FaultVerdict::Safe(proof) });
            }
        }
    }
    (goals, answers)
}

/// How the operation would fail on memory that is freed.
fn fault_after_free(program: &Program, site: Site) -> Option<UbKind> {
    let (body, operation) = (program.body(site.function), &program.instruction(site)?.operation);
    if let Operation::Call(call) = operation
        && let Callee::Builtin(Builtin::Free | Builtin::Realloc) =
            classify(&program.functions[direct_callee(body, call)?])
    {
        return Some(UbKind::DoubleFree);
    }
    (!accesses(program, body, operation).is_empty()).then_some(UbKind::UseAfterFree)
}

fn why_unseen(program: &Program, site: Site) -> Unknown {
    let cause = match program.instruction(site).map(|instruction| &instruction.operation) {
        Some(Operation::Call(call)) => {
            Cause::outside(program, direct_callee(program.body(site.function), call))
        }
        Some(Operation::Opaque { what, .. }) => Cause::Unsupported(what.clone()),
        _ => Cause::Unsupported("asm goto".into()),
    };
    Unknown { cause, location: program.location(site) }
}

fn settle(portfolio: &mut Portfolio, others: &mut Search, goals: &[Goal], budget: &Budget) {
    // Even with nothing listed there is one run, which may meet a fault that the list lacks.
    portfolio.search.advance(0, budget);
    let mut turn = FIRST_TURN;
    loop {
        portfolio.take_turn(turn, budget);
        let mut open = portfolio.undecided();
        if open.is_empty() || budget.is_spent() {
            return;
        }
        open.sort_unstable();
        goals.iter().filter(|goal| open.binary_search(goal).is_err()).for_each(|&goal| others.close(goal));
        others.advance(turn / 4, budget);
        if others.goals().all_settled() && turn >= PATIENCE_FOR_WELL_FORMED {
            return;
        }
        turn = turn.saturating_mul(2);
    }
}

/// One operation of the source may be several instructions, such as a bounds check and a store. It is safe only
/// if all are.
fn one_for_each_place(answers: Vec<FaultAnswer>) -> Vec<FaultAnswer> {
    let gravity = |answer: &FaultAnswer| match &answer.verdict {
        FaultVerdict::Unknown(unknown) if unknown.cause == Cause::Withdrawn => 4,
        FaultVerdict::Safe(_) => 0,
        FaultVerdict::Unknown(_) => 1,
        FaultVerdict::Fails(witness) if witness.irregularity.is_some() => 2,
        FaultVerdict::Fails(_) => 3,
    };
    let place = |answer: &FaultAnswer| {
        let kind = match answer.fault.kind {
            FaultKind::Undefined(UbKind::PastMemberArray) => FaultKind::Undefined(UbKind::OutOfBounds),
            FaultKind::Undefined(UbKind::NullArgument) => FaultKind::Undefined(UbKind::NullDereference),
            kind => kind,
        };
        (kind, answer.fault.location.ok_or(answer.fault.site))
    };
    let mut merged: Vec<FaultAnswer> = Vec::new();
    for answer in answers {
        let Some(known) = merged.iter_mut().find(|known| place(known) == place(&answer)) else {
            merged.push(answer);
            continue;
        };
        if gravity(&answer) > gravity(known) {
            *known = answer;
        } else if let (FaultVerdict::Safe(proof), FaultVerdict::Safe(other)) =
            (&mut known.verdict, &answer.verdict)
        {
            proof.absorb(other);
            proof.sort();
        }
    }
    merged
}
