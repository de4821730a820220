//! Dead outcomes that are mistakes even though a macro has a part in them.

use reachlens_facts::comparison::{Bound, Comparison};
use reachlens_program::{
    Body, CType, CastKind, Construct, IntegerOp, Operand, Operation, OutcomeId, Program,
};

use super::words;

/// `MAX(0, length - offset)`: the author expects a negative value, and the type wraps it instead. In a range
/// check the other condition catches the wrapped value, so only a condition that decides alone counts.
pub fn tests_sign_of_unsigned_difference(program: &Program, body: &Body, outcome: OutcomeId) -> bool {
    let Some(comparison) = Comparison::of_outcome(body, outcome) else { return false };
    let is_signed = |operand: Operand| {
        let is_extended = matches!(
            comparison.definition(operand),
            Some(Operation::Cast { kind: CastKind::SignExtend, .. })
        );
        let variable = body.accesses.iter().find(|read| !read.write && read.value == operand);
        let ty =
            variable.and_then(|read| body.variables[read.variable].ty).map(|ty| program.types.resolve(ty));
        comparison.constant(operand).is_none()
            && (is_extended || matches!(ty, Some(CType::Integer { signed: true, .. })))
    };
    let computed = comparison.tested_for_sign().filter(|&value| !comparison.is_variable(value));
    let may_go_below_zero = match computed.and_then(|value| comparison.definition(value)) {
        Some(Operation::Integer { op: IntegerOp::Sub, .. }) => true,
        Some(&Operation::Integer { op: IntegerOp::Add, lhs, rhs, .. }) => is_signed(lhs) || is_signed(rhs),
        _ => false,
    };
    may_go_below_zero && decides_alone(body, outcome)
}

/// `rpm > MAX_RPM`, where `rpm` can never be as large. `text` is the condition as it is written.
pub fn compares_beyond_type(body: &Body, outcome: OutcomeId, text: &str) -> bool {
    let bound = Comparison::of_outcome(body, outcome).and_then(|comparison| comparison.bound());
    let Some(Bound { constant, lowest, highest }) = bound else { return false };
    if constant == highest + 1 {
        // A table may have just as many entries as its index has values, but a loop over it never ends.
        let branch = body.branch_of(outcome);
        let is_loop = matches!(body.decisions[branch.decision].construct, Construct::For | Construct::While);
        return is_loop && decides_alone(body, outcome);
    }
    !(lowest..=highest).contains(&constant) && !is_limit_of_a_type(constant, text)
}

/// A check against the limit of a wider type is there for other targets.
fn is_limit_of_a_type(constant: i128, text: &str) -> bool {
    const TYPES: [&str; 9] = ["INT", "UINT", "SHRT", "USHRT", "LONG", "ULONG", "LLONG", "SIZE", "CHAR"];
    let names_limit = |word: &str| {
        let ty = word.strip_suffix("_MAX").or_else(|| word.strip_suffix("_MIN"));
        ty.is_some_and(|ty| TYPES.contains(&ty.trim_end_matches(|c: char| c.is_ascii_digit())))
    };
    let is_near_limit = |bits: u32| constant.unsigned_abs().abs_diff(1 << bits) <= 1;
    // A share of such a limit guards a multiplication.
    let is_share = constant.unsigned_abs() >= 1 << 48 || text.contains('/');
    [15, 16, 31, 32].into_iter().any(is_near_limit) || is_share || words(text).any(names_limit)
}

fn decides_alone(body: &Body, outcome: OutcomeId) -> bool {
    let decision = body.branch_of(outcome).decision;
    body.branches.iter().filter(|branch| branch.decision == decision).count() == 1
}
