//! Dead outcomes that programmers write on purpose. They keep their verdicts, but make no finding.

use reachlens_program::{
    Body, BranchKind, CType, Constant, Operand, Operation, OutcomeId, Placement, Position, Program,
    Terminator, UbKind,
};

use super::dead_code::targets;
use crate::{FactKind, FaultKind, Proof};

/// A constant condition, an assertion, a `default`, or one use of a macro that serves many.
pub fn is_idiom(program: &Program, body: &Body, outcome: OutcomeId) -> bool {
    let branch = body.branch_of(outcome);
    body.outcomes[outcome].placement != Placement::Edges
        || branch.constant
        || branch.in_assert
        || branch.macro_name.as_ref().is_some_and(|name| !is_prediction(name))
        || matches!(branch.kind, BranchKind::Default | BranchKind::ImplicitDefault)
        || is_declared_impossible(program, body, outcome)
}

/// `likely(…)`, `G_UNLIKELY(…)` and their kin only wrap a condition that was written for this place.
fn is_prediction(macro_name: &str) -> bool {
    macro_name.to_ascii_lowercase().ends_with("likely")
}

/// The outcome leads straight to `assert(0)` or `__builtin_unreachable()`.
fn is_declared_impossible(program: &Program, body: &Body, outcome: OutcomeId) -> bool {
    let reports_assertion = |callee| match callee {
        Operand::Constant(id) => matches!(body.constants[id],
            Constant::Function(function) if program.functions[function].name.contains("assert")),
        Operand::Register(_) => false,
    };
    targets(body, outcome).any(|mut block| {
        for _ in 0..body.blocks.len() {
            let calls_more = body.blocks[block].instructions.iter().any(|instruction| {
                matches!(&instruction.operation, Operation::Call(call) if !reports_assertion(call.callee))
            });
            match &body.blocks[block].terminator {
                Terminator::Jump(edge) if !calls_more => block = edge.target,
                terminator => return !calls_more && matches!(terminator, Terminator::Unreachable),
            }
        }
        false
    })
}

/// The outcome may well be live on another target or with other settings.
pub fn depends_on_configuration(program: &Program, text: &str, proof: &Proof) -> bool {
    if words(text).any(is_layout_operator) {
        return true;
    }
    let rests_on_values_alone =
        proof.facts.iter().all(|fact| matches!(fact.kind, FactKind::Assignment | FactKind::Constant));
    // `(mode & MASK) == FLAG` that cannot hold is a slip, whatever the names.
    let compares_masked_bits = text.contains('&') && (text.contains("==") || text.contains("!="));
    let mut names = proof.facts.iter().map(|fact| fact.text.as_str()).chain([text]).flat_map(words);
    rests_on_values_alone
        && !compares_masked_bits
        && names.any(|word| is_layout_operator(word) || is_setting(program, word))
}

/// `assert(0)` and `__builtin_unreachable()` say that the programmer expects no run there.
pub fn is_deliberate(body: &Body, kind: FaultKind, at: Position) -> bool {
    match kind {
        FaultKind::Assertion => !body
            .branches
            .iter()
            .any(|branch| branch.in_assert && !branch.constant && branch.span.contains(at)),
        FaultKind::Undefined(kind) => kind == UbKind::ReachedUnreachable,
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

fn is_layout_operator(word: &str) -> bool {
    matches!(word, "sizeof" | "alignof" | "_Alignof" | "__alignof__" | "offsetof")
}

/// By convention a name in capitals is a macro, unless it is an enumerator.
fn is_setting(program: &Program, word: &str) -> bool {
    let is_enumerator = |ty: &CType| matches!(ty, CType::Enum { enumerators, .. } if enumerators.iter().any(|(name, _)| name == word));
    word.len() > 1
        && !word.starts_with(|c: char| c.is_ascii_digit())
        && !word.contains(|c: char| c.is_ascii_lowercase())
        && !is_prediction(word)
        && !matches!(word, "NULL" | "EOF" | "TRUE" | "FALSE")
        && !program.types.table.iter().any(is_enumerator)
}
