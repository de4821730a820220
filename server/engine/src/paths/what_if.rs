//! One outcome under further wishes: a returned value, and a witness that differs from earlier ones.

use std::sync::Arc;

use reachlens_program::{
    Block, Body, CastKind, Function, FunctionId, Instruction, IntegerOp, Linkage, Operand, Operation, Origin,
    OutcomeId, Passing, Position, Precondition, Program, Scalar, Span, Terminator,
};
use reachlens_results::witness::{CellValue, Input, Replay, Role, Witness, describe};
use reachlens_results::{Analysis, Cause, Question, Taken, Unknown, Verdict, witness};
use reachlens_semantics::run::{Choice, Datum};
use reachlens_smt::Budget;
use reachlens_smt::bits::mask;
use serde::{Deserialize, Serialize};

use super::amend::equals;
use super::{PathAnswer, RouteQuestion};
use crate::Engine;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WhatIf {
    pub function: FunctionId,
    pub entry: Option<FunctionId>,
    pub outcome: OutcomeId,
    /// What the call that takes the outcome must return.
    pub returns: Option<u128>,
    /// How many different witnesses to pass over.
    pub skip: u32,
}

/// A witness, and the step at which it takes the outcome.
type Example = (Witness, u32);

impl WhatIf {
    fn question(&self) -> Question {
        Question { entry: self.entry, outcomes: Some(vec![self.outcome]), ..Question::about(self.function) }
    }
}

impl Engine {
    /// The error is how many different witnesses were found, if that is not more than `skip`.
    pub fn what_if(&self, wish: &WhatIf, budget: &Budget) -> Result<Analysis, usize> {
        let analysis = self.first_answer(wish, &budget.share(if wish.skip > 0 { 0.5 } else { 1.0 }));
        let Some(first) = example(&analysis, wish).filter(|_| wish.skip > 0) else { return Ok(analysis) };
        let mut found = vec![first];
        while found.len() <= wish.skip as usize {
            let solved = self.with_other_arguments(wish, &found, &budget.share(0.5));
            let next = solved.or_else(|| self.with_one_change(wish, &found, budget));
            found.push(next.ok_or(found.len())?);
        }
        Ok(reachable(wish, found.swap_remove(wish.skip as usize)))
    }

    fn first_answer(&self, wish: &WhatIf, budget: &Budget) -> Analysis {
        match wish.returns {
            None => self.analyse(&wish.question(), budget),
            Some(_) => self.as_route(wish, budget),
        }
    }

    fn as_route(&self, wish: &WhatIf, budget: &Budget) -> Analysis {
        let &WhatIf { function, entry, outcome, returns, .. } = wish;
        let verdict =
            match self.route(&RouteQuestion { function, entry, outcomes: vec![outcome], returns }, budget) {
                PathAnswer::Feasible(followed) => {
                    let steps = followed.witness.path.len() as u32;
                    return reachable(wish, (followed.witness, steps));
                }
                PathAnswer::Infeasible(conflict) => Verdict::Unreachable(conflict.proof),
                PathAnswer::Unknown(unknown) => Verdict::Unknown(unknown),
                PathAnswer::Invalid(_) => {
                    let cause = Cause::Unsupported("a returned value after a constant condition".into());
                    Verdict::Unknown(Unknown { cause, location: None })
                }
            };
        Analysis { verdicts: [(outcome, verdict)].into(), ..Analysis::default() }
    }

    /// Asks again, with a precondition against the arguments that matter in each earlier witness.
    fn with_other_arguments(&self, wish: &WhatIf, found: &[Example], budget: &Budget) -> Option<Example> {
        let mut program = Program::clone(&self.program);
        let start = wish.question().start();
        let check = exclusion(&program, start, found)?;
        let nowhere = Position { line: 0, column: 0 };
        let precondition = Precondition {
            comment: Span { start: nowhere, end: nowhere },
            text: String::new(),
            check: program.functions.push(check),
        };
        program.functions[start].preconditions.push(precondition);
        let (witness, _) = example(&Engine::new(Arc::new(program)).as_route(wish, budget), wish)?;
        self.if_new(wish, &witness.replay, found)
    }

    /// Changes one input of an earlier witness a little, wherever that input is.
    fn with_one_change(&self, wish: &WhatIf, found: &[Example], budget: &Budget) -> Option<Example> {
        const CHANGES: [i128; 10] = [1, -1, 2, -2, 3, 8, 32, 97, 256, -256];
        found.iter().rev().find_map(|(witness, _)| {
            let runner = self.repeat(&wish.question(), &witness.replay);
            let numbers = runner.record.reads.iter().enumerate().filter_map(|(index, read)| {
                match (read.value, runner.space.slots[read.slot].scalar) {
                    (Choice::Bits(bits), Scalar::Integer(width) | Scalar::Float(width)) => {
                        Some((index, bits, width))
                    }
                    _ => None,
                }
            });
            let changed = numbers.flat_map(|(index, bits, width)| {
                CHANGES.map(|change| (index, bits.wrapping_add_signed(change) & mask(width)))
            });
            changed
                .take_while(|_| !budget.is_spent())
                .filter_map(|(index, bits)| self.if_new(wish, &witness.replay.with(index, bits), found))
                .find(|(other, _)| other.obstacle.is_none() || witness.obstacle.is_some())
        })
    }

    /// The run as a witness, if it does as wished and reads differently from all that were found.
    fn if_new(&self, wish: &WhatIf, replay: &Replay, found: &[Example]) -> Option<Example> {
        let (question, body) = (wish.question(), self.program.body(wish.function));
        let mut runner = self.repeat(&question, replay);
        let &(_, mut step) = runner.record.outcomes.iter().find(|&&(taken, _)| taken == wish.outcome)?;
        if let Some(bits) = wish.returns {
            let takes = |&(block, edge, _): &(_, u32, u32)| {
                let block: &Block = &body.blocks[block];
                block.terminator.edges()[edge as usize].outcomes.contains(&wish.outcome)
            };
            let mut calls =
                runner.execution_trace().activations.iter().filter(|call| call.edges.iter().any(takes));
            calls.find(|call| call.returned.as_deref() == Some(&[Datum::Bits(bits)]))?;
            step = runner.record.path.len() as u32;
        }
        let new = (witness::build(&self.program, question.start(), &mut runner), step);
        let inputs =
            |(witness, step): &Example| -> Vec<Input> { describe(&self.program, witness, Some(*step)) };
        let own = inputs(&new);
        found.iter().all(|earlier| inputs(earlier) != own).then_some(new)
    }
}

fn example(analysis: &Analysis, wish: &WhatIf) -> Option<Example> {
    let Verdict::Reachable(taken) = analysis.verdicts.get(&wish.outcome)? else { return None };
    Some((Witness::clone(&analysis.witnesses[taken.witness]), taken.step))
}

fn reachable(wish: &WhatIf, (witness, step): Example) -> Analysis {
    let verdicts = [(wish.outcome, Verdict::Reachable(Taken { witness: 0, step }))].into();
    Analysis { verdicts, witnesses: vec![witness.into()], ..Analysis::default() }
}

/// A check that fails for the arguments of each example. `None` if no argument matters to one of them.
fn exclusion(program: &Program, start: FunctionId, found: &[Example]) -> Option<Function> {
    let original = &program.functions[start];
    let passed = original.parameters.iter().filter(|it| !matches!(it.passing, Passing::ReturnSlot { .. }));
    let (parameters, mut body, mut instructions): (Vec<_>, _, _) =
        (passed.copied().collect(), Body::default(), Vec::new());
    let registers: Vec<_> =
        parameters.iter().map(|parameter| body.registers.push(parameter.scalar)).collect();
    let join = |body: &mut Body, instructions: &mut Vec<Instruction>, op, all: Vec<Operand>| {
        all.into_iter().reduce(|lhs, rhs| {
            let result = body.registers.push(Scalar::Integer(1));
            let operation = Operation::Integer { result, op, lhs, rhs, signed_overflow_is_ub: false };
            instructions.push(Instruction { operation, location: None });
            Operand::Register(result)
        })
    };
    let mut repeats = Vec::new();
    for (witness, step) in found {
        let mut same = Vec::new();
        for (parameter, &register) in parameters.iter().zip(&registers) {
            let Passing::Bytes { index, offset } = parameter.passing else { continue };
            let argument = witness.objects.iter().find(|object| object.role == Role::Argument(index));
            let cell =
                argument.and_then(|object| object.cells.iter().find(|cell| cell.offset == i64::from(offset)));
            if let Some(cell) = cell.filter(|cell| cell.matters_from.is_some_and(|from| from <= *step))
                && let CellValue::Bits(bits) = cell.value
            {
                let (test, holds) =
                    equals(&mut body, Operand::Register(register), bits, program.target.pointer_bits);
                instructions.extend(test);
                same.push(holds);
            }
        }
        repeats.push(join(&mut body, &mut instructions, IntegerOp::And, same)?);
    }
    let repeats = join(&mut body, &mut instructions, IntegerOp::Or, repeats)?;
    let (test, value) = equals(&mut body, repeats, 0, program.target.pointer_bits);
    let result = body.registers.push(Scalar::Integer(32));
    let operation = Operation::Cast { result, kind: CastKind::Unsigned, value };
    instructions.extend(test.into_iter().chain([Instruction { operation, location: None }]));
    let terminator = Terminator::Return(vec![Operand::Register(result)]);
    body.blocks.push(Block { parameters: registers, instructions, terminator, terminator_location: None });
    Some(Function {
        name: format!("{}.differs", original.name),
        linkage: Linkage::Internal,
        origin: Origin::Generated,
        ty: None,
        parameters,
        results: vec![(Scalar::Integer(32), 0)],
        variadic: false,
        noreturn: false,
        externally_referenced: false,
        preconditions: Vec::new(),
        body: Some(body),
        ..original.clone()
    })
}
