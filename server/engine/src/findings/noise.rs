//! Dead outcomes that programmers write on purpose. They keep their verdicts, but make no finding.

use reachlens_facts::direct_callee;
use reachlens_program::{
    Body, Branch, BranchKind, CType, Call, FAIL, FileId, Instruction, Intrinsic, Operand, Operation,
    OutcomeId, Placement, Position, Program, Span, Terminator, UbKind,
};
use reachlens_results::{Fact, FactKind, FaultKind, Proof};

use super::dead_code::targets;
use super::{Written, slips, words};

/// A constant condition, an assertion, a `default`, or one use of a macro that serves many.
pub fn is_idiom(program: &Program, body: &Body, outcome: OutcomeId) -> bool {
    let branch = body.branch_of(outcome);
    body.outcomes[outcome].placement != Placement::Edges
        || branch.constant
        || branch.in_assert
        || ends_in_literal(&branch.text)
        || (is_in_general_macro(branch) && !slips::tests_sign_of_unsigned_difference(program, body, outcome))
        || matches!(branch.kind, BranchKind::Default | BranchKind::ImplicitDefault)
        || is_declared_impossible(program, body, outcome)
}

fn is_in_general_macro(branch: &Branch) -> bool {
    branch.macro_name.as_ref().is_some_and(|name| !is_prediction(name))
}

/// `likely(…)`, `G_UNLIKELY(…)` and their kin only wrap a condition that was written for this place.
fn is_prediction(macro_name: &str) -> bool {
    macro_name.to_ascii_lowercase().ends_with("likely")
}

/// The outcome leads straight to `assert(0)`, `reach_error()` or `__builtin_unreachable()`.
fn is_declared_impossible(program: &Program, body: &Body, outcome: OutcomeId) -> bool {
    let callee = |call: &Call| direct_callee(body, call).map(|id| &program.functions[id]);
    let reports_assertion =
        |call: &Call| callee(call).is_some_and(|it| it.name.contains("assert") || it.name == FAIL);
    let is_error = |instruction: &Instruction| {
        let Operation::Call(call) = &instruction.operation else { return false };
        callee(call).is_some_and(|it| Intrinsic::named(&it.symbol) == Some(Intrinsic::Error))
    };
    targets(body, outcome).any(|mut block| {
        for _ in 0..body.blocks.len() {
            if body.blocks[block].instructions.iter().any(is_error) {
                return true;
            }
            let calls_more = body.blocks[block].instructions.iter().any(|instruction| {
                matches!(&instruction.operation, Operation::Call(call) if !reports_assertion(call))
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
pub fn depends_on_configuration(
    program: &Program,
    body: &Body,
    outcome: OutcomeId,
    proof: &Proof,
    written: Written,
) -> bool {
    let branch = body.branch_of(outcome);
    if is_in_general_macro(branch) && slips::tests_sign_of_unsigned_difference(program, body, outcome) {
        return false;
    }
    let text = &written(branch.span);
    if words(text).any(is_layout_operator) || asks_whether_it_fits(text) || probes_byte_order(text) {
        return true;
    }
    let rests_on_values_alone =
        proof.facts.iter().all(|fact| matches!(fact.kind(), FactKind::Assignment | FactKind::Constant));
    // `(mode & MASK) == FLAG` that cannot hold is a slip, whatever the names.
    let compares_masked_bits = text.contains('&') && (text.contains("==") || text.contains("!="));
    let statements: Vec<_> = proof.facts.iter().filter_map(|fact| statement(fact, written)).collect();
    let all_words = || statements.iter().chain([text]).flat_map(|text| words(text));
    let names_setting = all_words().any(is_layout_operator)
        || (all_words().any(|word| is_setting(program, word))
            && !slips::compares_beyond_type(body, outcome, text));
    let calls_stub = proof.facts.iter().any(|fact| is_from_stub(program, fact));
    let asks_for_success = !text.replace("->", "").contains(['<', '>']);
    let expands_stub = asks_for_success && statements.iter().any(|text| assigns_macro_result(program, text));
    rests_on_values_alone && !compares_masked_bits && (names_setting || calls_stub || expands_stub)
}

/// `x = name(…)` where no function has that name. Such a macro often stands in for a feature that is off.
fn assigns_macro_result(program: &Program, statement: &str) -> bool {
    let called = statement.split_once('=').and_then(|(_, value)| value.split_once('('));
    called.map(|(name, _)| name.trim()).is_some_and(|name| {
        words(name).eq([name]) && !name.starts_with("__builtin") && program.function_named(name).is_none()
    })
}

/// The statement that a fact points to, from that place on.
pub fn statement(fact: &Fact, written: Written) -> Option<String> {
    let start = fact.location().filter(|location| location.file == FileId::MAIN)?.position;
    let line = written(Span { start, end: Position { column: u32::MAX, ..start } });
    line.split([';', '{']).next().filter(|statement| statement.contains('=')).map(String::from)
}

/// The fact points to a function that only returns a constant, as stands in for a feature that is off.
fn is_from_stub(program: &Program, fact: &Fact) -> bool {
    let function = program
        .functions
        .iter()
        .find(|function| fact.location().is_some() && function.location == fact.location());
    function.and_then(|function| function.body.as_ref()).is_some_and(|body| {
        body.blocks.iter().all(|block| match &block.terminator {
            Terminator::Return(values) => values.iter().all(|value| matches!(value, Operand::Constant(_))),
            other => matches!(other, Terminator::Jump(_)),
        })
    })
}

/// `(p++, 1)` is there for its effect.
fn ends_in_literal(text: &str) -> bool {
    let last = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')?.rsplit_once(','));
    last.is_some_and(|(before, last)| {
        before.matches('(').count() == before.matches(')').count()
            && matches!(last.trim(), "0" | "1" | "true" | "false")
    })
}

/// `(narrow)x == x`, either way round.
fn asks_whether_it_fits(text: &str) -> bool {
    let is_cast_of = |cast: &str, value: &str| {
        let (cast_words, value_words): (Vec<_>, Vec<_>) = (words(cast).collect(), words(value).collect());
        let is_computed = |text: &str| text.contains(|c| "+*/%&|^~<".contains(c));
        starts_with_cast(cast)
            && cast_words.len() > value_words.len()
            && cast_words.ends_with(&value_words)
            && is_computed(cast) == is_computed(value)
    };
    let sides = text.split_once("==").or_else(|| text.split_once("!="));
    sides.is_some_and(|(left, right)| is_cast_of(left, right) || is_cast_of(right, left))
}

/// A type in parentheses, and then an operand.
fn starts_with_cast(text: &str) -> bool {
    let inner = text.trim_start().strip_prefix('(').map(|text| text.trim_start_matches(['(', ' ']));
    inner.and_then(|text| text.split_once(')')).is_some_and(|(ty, operand)| {
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
        ty.chars().all(|c| is_word(c) || c == ' ' || c == '*')
            && operand.trim_start().starts_with(|c| is_word(c) || "(*-".contains(c))
    })
}

/// `*(char *)&one`, or a union that is named for the purpose.
fn probes_byte_order(text: &str) -> bool {
    let dense = text.replace(char::is_whitespace, "").to_ascii_lowercase();
    dense.contains("endian") || dense.contains("char*)&") || dense.contains("int8_t*)&")
}

/// `assert(0)` and `__builtin_unreachable()` say that the programmer expects no run there.
pub fn is_deliberate(body: &Body, kind: FaultKind, at: Position) -> bool {
    match kind {
        FaultKind::Postcondition => false,
        FaultKind::Assertion => !body
            .branches
            .iter()
            .any(|branch| branch.in_assert && !branch.constant && branch.span.contains(at)),
        FaultKind::Undefined(kind) => kind == UbKind::ReachedUnreachable,
    }
}

fn is_layout_operator(word: &str) -> bool {
    matches!(word, "sizeof" | "alignof" | "_Alignof" | "__alignof__" | "offsetof")
}

/// By convention a name that ends in capitals is a macro, unless it is an enumerator.
fn is_setting(program: &Program, word: &str) -> bool {
    let is_enumerator = |ty: &CType| matches!(ty, CType::Enum { enumerators, .. } if enumerators.iter().any(|(name, _)| name == word));
    let ending =
        word.rsplit_once('_').map(|(_, ending)| ending).filter(|ending| ending.len() > 2).unwrap_or(word);
    word.len() > 1
        && ending.contains(|c: char| c.is_ascii_uppercase())
        && !word.starts_with(|c: char| c.is_ascii_digit())
        && !ending.contains(|c: char| c.is_ascii_lowercase())
        && !is_prediction(word)
        && !matches!(word, "NULL" | "EOF" | "TRUE" | "FALSE")
        && !program.types.table.iter().any(is_enumerator)
}
