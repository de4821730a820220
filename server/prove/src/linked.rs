//! Names the definitions from other files that a proof may lean on.
//!
//! The provers do not record which ones they used, so this lists all that the code before the outcome refers to. It may
//! name too many. It names none where ranges prove the same without the other files.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_program::{Body, Constant, FunctionId, Location, Operand, Origin, OutcomeId, Program};
use reachlens_ranges::{Ranges, Start, Undefined};
use reachlens_results::{Fact, LinkedDefinition, Proof, Question, Statement, Verdict};
use reachlens_smt::Budget;

use crate::placement::holds_branch;

/// For the proofs of a question's outcomes. Those that the file's own ranges repeat are left alone.
pub fn credit(
    program: &Program,
    facts: &Facts,
    question: &Question,
    verdicts: &mut BTreeMap<OutcomeId, Verdict>,
    budget: &Budget,
) {
    if program.linking.files.is_empty() {
        return;
    }
    let proofs = verdicts.iter_mut().filter_map(|(&outcome, verdict)| Some((outcome, verdict.proof_mut()?)));
    let with_uses = |(outcome, proof)| (outcome, proof, used_before(program, facts, question, outcome));
    let leaning: Vec<_> = proofs.map(with_uses).filter(|(.., used)| !used.is_empty()).collect();
    if leaning.is_empty() {
        return;
    }
    let alone = unlinked(program);
    let (own_facts, start) = (Facts::new(&alone), question.entry.map_or(Start::Alone, Start::Entry));
    let budget = budget.briefly(Duration::from_millis(100));
    let ranges = Ranges::new(&alone, &own_facts, question.function, start, Undefined::Excluded, &budget);
    for (outcome, proof, used) in leaning {
        if ranges.as_ref().is_none_or(|ranges| ranges.proof(outcome).is_none()) {
            mention(program, &used, proof);
        }
    }
}

/// For a proof about a whole function, or about the calls that these functions make.
pub fn credit_all(program: &Program, functions: impl IntoIterator<Item = FunctionId>, proof: &mut Proof) {
    if !program.linking.files.is_empty() {
        mention(
            program,
            &linked_among(program, functions.into_iter().map(Constant::Function).collect()),
            proof,
        );
    }
}

type Used<'p> = BTreeSet<(&'p str, Location)>;

fn mention(program: &Program, used: &Used, proof: &mut Proof) {
    for &(name, location) in used {
        let file = program.files[location.file].file_name().unwrap_or_default().to_string_lossy();
        let statement = Statement::Linked { name: name.into(), file: file.to_string() };
        proof.assumptions.push(Fact::new(statement, Some(location)));
        proof.argument.linked.push(LinkedDefinition { name: name.into(), file: file.into(), location });
    }
}

fn used_before<'p>(program: &'p Program, facts: &Facts, question: &Question, outcome: OutcomeId) -> Used<'p> {
    if let Some(entry) = question.entry.filter(|&entry| entry != question.function) {
        return linked_among(program, vec![Constant::Function(entry), Constant::Function(question.function)]);
    }
    let body = program.body(question.function);
    let deciding = body.blocks.ids().filter(|&block| holds_branch(body, block, outcome));
    let distances = facts.control_flow(program, question.function).distances_to(deciding);
    let mut constants = Vec::new();
    for (_, block) in body.blocks.enumerate().filter(|&(id, _)| distances[id].is_some()) {
        let mut note = |operand: &Operand| constants.extend(constant(body, *operand));
        block.instructions.iter().for_each(|instruction| instruction.operation.visit_operands(&mut note));
        block.terminator.edges().iter().flat_map(|edge| &edge.arguments).for_each(note);
    }
    let checks = &program.functions[question.function].preconditions;
    constants.extend(checks.iter().map(|precondition| Constant::Function(precondition.check)));
    linked_among(program, constants)
}

fn constant(body: &Body, operand: Operand) -> Option<Constant> {
    if let Operand::Constant(id) = operand { Some(body.constants[id]) } else { None }
}

/// The linked definitions that are referred to, directly or by way of the file's own functions and globals.
fn linked_among(program: &Program, mut open: Vec<Constant>) -> Used<'_> {
    let (mut used, mut seen) = (Used::new(), rustc_hash::FxHashSet::default());
    while let Some(constant) = open.pop() {
        let (name, origin, location) = match constant {
            Constant::Function(id) => {
                (&program.functions[id].name, program.functions[id].origin, program.functions[id].location)
            }
            Constant::Global(id, _) => {
                (&program.globals[id].name, program.globals[id].origin, program.globals[id].location)
            }
            _ => continue,
        };
        match constant {
            _ if origin == Origin::Linked => used.extend(location.map(|location| (name.as_str(), location))),
            _ if origin == Origin::Library || !seen.insert(constant) => {}
            Constant::Function(id) => {
                open.extend(program.functions[id].body.iter().flat_map(|body| body.constants.iter()))
            }
            Constant::Global(id, _) => open.extend(
                program.globals[id]
                    .initializer
                    .iter()
                    .flat_map(|it| &it.addresses)
                    .map(|(_, address)| address),
            ),
            _ => {}
        }
    }
    used
}

/// The program with the same ids, in which other files define nothing.
fn unlinked(program: &Program) -> Program {
    let mut alone = program.clone();
    for function in alone.functions.iter_mut().filter(|function| function.origin == Origin::Linked) {
        (function.body, function.origin) = (None, Origin::Header);
    }
    for global in alone.globals.iter_mut().filter(|global| global.origin == Origin::Linked) {
        (global.initializer, global.origin) = (None, Origin::Header);
    }
    alone
}
