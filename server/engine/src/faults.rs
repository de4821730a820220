//! Inputs that make an operation fail, or a proof that none do.
//!
//! Each operation, with each way in which it might fail, is a goal of the portfolio. A kind of fault that
//! [`possible_faults`] does not list for an operation gets no answer, and so is never called safe.

use reachlens_facts::Facts;
use reachlens_program::{
    CastKind, Constant, FunctionId, IntegerOp, Operand, Operation, Origin, Program, Site, UbKind,
};
use reachlens_results::{
    Analysis, Cause, Contradiction, Fault, FaultAnswer, FaultQuestion, FaultVerdict, Question,
};
use reachlens_search::Goal;
use reachlens_semantics::{Builtin, Callee, classify};
use reachlens_smt::Budget;

use crate::portfolio::Portfolio;

const MEMORY_FAULTS: &[UbKind] = &[UbKind::NullDereference, UbKind::OutOfBounds, UbKind::UseAfterFree];
const BLOCK_FAULTS: &[UbKind] = &[UbKind::NullArgument, UbKind::OutOfBounds, UbKind::UseAfterFree];

pub fn answer(program: &Program, facts: &Facts, asked: &FaultQuestion, budget: &Budget) -> Vec<FaultAnswer> {
    let mut faults = possible_faults(program, asked.function);
    faults.retain(|&(site, kind)| {
        let fault = Fault::at(program, site, kind);
        let line = fault.location.map(|location| location.position.line);
        asked.kind.is_none_or(|kind| kind == fault.kind) && (asked.line.is_none() || asked.line == line)
    });
    let goals: Vec<_> = faults.iter().map(|&(site, kind)| Goal::Fault(site, kind)).collect();
    let question =
        Question { entry: asked.entry, outcomes: Some(Vec::new()), ..Question::about(asked.function) };
    let mut portfolio = Portfolio::new(program, facts, &question, &goals);
    portfolio.settle(&budget.share(0.9));
    let contradiction = portfolio.audit(&Analysis::default(), budget);
    let withdrawn = || FaultVerdict::Unknown(Cause::Withdrawn.into());
    let answer = |((site, kind), goal)| {
        let verdict = match (portfolio.search.confirm(goal, budget), portfolio.proofs.remove(&goal)) {
            _ if contradiction == Some(Contradiction::Fault(Fault::at(program, site, kind))) => withdrawn(),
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
            (None, None) => FaultVerdict::Unknown(portfolio.why_unknown(goal, budget)),
        };
        FaultAnswer { fault: Fault::at(program, site, kind), verdict }
    };
    one_for_each_place(faults.into_iter().zip(goals).map(answer))
}

/// One operation of the source may be several instructions, such as a bounds check and a store. It is safe only
/// if all are.
fn one_for_each_place(answers: impl Iterator<Item = FaultAnswer>) -> Vec<FaultAnswer> {
    let gravity = |answer: &FaultAnswer| match &answer.verdict {
        FaultVerdict::Unknown(unknown) if unknown.cause == Cause::Withdrawn => 3,
        FaultVerdict::Safe(_) => 0,
        FaultVerdict::Unknown(_) => 1,
        FaultVerdict::Fails(_) => 2,
    };
    let place = |answer: &FaultAnswer| (answer.fault.kind, answer.fault.location.ok_or(answer.fault.site));
    let mut merged: Vec<FaultAnswer> = Vec::new();
    for answer in answers {
        match merged.iter_mut().find(|known| place(known) == place(&answer)) {
            Some(known) if gravity(&answer) > gravity(known) => *known = answer,
            Some(_) => {}
            None => merged.push(answer),
        }
    }
    merged
}

/// Each operation with each way in which it might fail. `None` is a failed assertion.
fn possible_faults(program: &Program, function: FunctionId) -> Vec<(Site, Option<UbKind>)> {
    let body = program.body(function);
    let mut faults = Vec::new();
    for (block, contents) in body.blocks.enumerate() {
        for (index, instruction) in contents.instructions.iter().enumerate() {
            let site = Site { function, block, index: index as u32 };
            let kinds = match &instruction.operation {
                Operation::Integer { op: IntegerOp::SignedDiv | IntegerOp::SignedRem, .. } => {
                    &[UbKind::DivisionByZero, UbKind::SignedOverflow]
                }
                Operation::Integer { op: IntegerOp::UnsignedDiv | IntegerOp::UnsignedRem, .. } => {
                    &[UbKind::DivisionByZero][..]
                }
                Operation::Integer { signed_overflow_is_ub: true, .. } => &[UbKind::SignedOverflow],
                Operation::Cast { kind: CastKind::FloatToInteger { .. }, .. } => {
                    &[UbKind::FloatConversionOverflow]
                }
                Operation::Check { kind, .. } => std::slice::from_ref(kind),
                Operation::Load { .. } | Operation::Store { .. } => MEMORY_FAULTS,
                Operation::Copy { .. } | Operation::Fill { .. } => BLOCK_FAULTS,
                Operation::Call(call) => {
                    let Operand::Constant(callee) = call.callee else { continue };
                    let Constant::Function(callee) = body.constants[callee] else { continue };
                    match classify(&program.functions[callee]) {
                        Callee::Builtin(Builtin::AssertionFailure) => {
                            faults.push((site, None));
                            continue;
                        }
                        Callee::Builtin(Builtin::Free | Builtin::Realloc) => {
                            &[UbKind::DoubleFree, UbKind::InvalidFree]
                        }
                        Callee::Builtin(Builtin::Copy { .. } | Builtin::Fill) => BLOCK_FAULTS,
                        Callee::Defined if program.functions[callee].origin == Origin::Library => {
                            BLOCK_FAULTS
                        }
                        _ => continue,
                    }
                }
                _ => continue,
            };
            faults.extend(kinds.iter().map(|&kind| (site, Some(kind))));
        }
    }
    faults
}
