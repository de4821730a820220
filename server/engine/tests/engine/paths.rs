//! Block paths and routes of outcomes.

use std::sync::Arc;

use expect_test::{Expect, expect};
use reachlens_engine::Engine;
use reachlens_engine::paths::{PathAnswer, PathQuestion, RouteQuestion};
use reachlens_frontend::compile_snippet;
use reachlens_program::{BlockId, OutcomeId};
use reachlens_results::witness::describe;
use reachlens_results::{Claim, Fact, NamedOutcome, Place};
use reachlens_semantics::LIBRARY;
use reachlens_smt::Budget;

fn engine(source: &str) -> Engine {
    Engine::new(Arc::new(compile_snippet(LIBRARY, source).unwrap()))
}

fn show(engine: &Engine, answer: &PathAnswer) -> String {
    match answer {
        PathAnswer::Feasible(followed) => {
            assert_eq!(followed.witness.obstacle, None);
            let inputs = describe(engine.program(), &followed.witness, Some(followed.step));
            let blocks: Vec<_> = followed.blocks.iter().map(|block| block.0).collect();
            format!(
                "{} along {blocks:?}",
                inputs.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
            )
        }
        PathAnswer::Infeasible(conflict) => {
            assert!(conflict.shortest);
            format!("first {}, steps {:?}: {}", conflict.length, conflict.steps, conflict.proof.summary())
        }
        PathAnswer::Unknown(unknown) => format!("{unknown:?}"),
        PathAnswer::Invalid(error) => error.to_string(),
    }
}

fn check_paths(source: &str, paths: &[&[u32]], expected: Expect) {
    let engine = engine(source);
    let function = engine.program().function_named("f").unwrap();
    let lines = paths.iter().map(|path| {
        let question =
            PathQuestion { function, entry: None, blocks: path.iter().copied().map(BlockId).collect() };
        format!("{path:?}: {}\n", show(&engine, &engine.path(&question, &Budget::seconds(60))))
    });
    expected.assert_eq(&lines.collect::<String>());
}

const TWO_TESTS: &str = "int f(int a, int b) {
    int r = 0;
    if (a > 10) r = 1;
    if (b == 7) r += 2;
    if (a < 5) r += 4;
    return r;
}";

const COUNTING: &str = "int f(const int *v, int n) {
    int odd = 0;
    for (int i = 0; i < n; i++) {
        if (i & 1) odd++;
        else if (v[i] == 1000 + i) odd--;
    }
    return odd;
}";

#[test]
fn a_whole_path_gets_inputs_or_its_shortest_infeasible_prefix() {
    check_paths(
        TWO_TESTS,
        &[&[0], &[0, 1, 2, 3, 4, 6], &[0, 1, 2, 3, 4, 5, 6], &[0, 2, 4, 5, 6]],
        expect![[r#"
            [0]:  along [0, 2, 4, 5, 6]
            [0, 1, 2, 3, 4, 6]: a = 11, b = 7 along [0, 1, 2, 3, 4, 6]
            [0, 1, 2, 3, 4, 5, 6]: first 6, steps [1, 5]: `a < 5` cannot hold: `a > 10` was true at line 3
            [0, 2, 4, 5, 6]: a = 0, b = 0 along [0, 2, 4, 5, 6]
        "#]],
    );
}

#[test]
fn a_path_that_the_graph_does_not_allow_names_what_is_missing() {
    check_paths(
        TWO_TESTS,
        &[&[], &[0, 3], &[0, 70], &[6, 0]],
        expect![[r#"
        []: the path is empty
        [0, 3]: step 1: there is no edge from block 0 to block 3; block 0 leads to 1, 2
        [0, 70]: step 1: there is no block 70; the last is 6
        [6, 0]: step 1: there is no edge from block 6 to block 0; block 6 has no successor
    "#]],
    );
}

#[test]
fn a_sub_path_may_start_in_any_round_of_a_loop() {
    check_paths(
        COUNTING,
        &[&[0, 1, 3, 4], &[3, 4], &[4, 8, 1, 3, 4], &[6, 7, 8, 1, 3, 4, 8, 1, 3, 5, 6]],
        expect![[r#"
            [0, 1, 3, 4]: first 4, steps [3]: `i & 1` cannot hold: `i` is 0 here
            [3, 4]: v[0] = 0, n = 2 along [0, 1, 3, 5, 7, 8, 1, 3, 4, 8, 1, 2]
            [4, 8, 1, 3, 4]: first 5, steps [4]: `i & 1` cannot hold: `i & 1` was true at line 4
            [6, 7, 8, 1, 3, 4, 8, 1, 3, 5, 6]: v[0] = 1000, v[2] = 1002, n = 3 along [0, 1, 3, 5, 6, 7, 8, 1, 3, 4, 8, 1, 3, 5, 6, 7, 8, 1, 2]
        "#]],
    );
}

#[test]
fn a_sub_path_that_overlaps_itself_is_found_after_a_false_start() {
    let source = "int f(void) { int i = 0; while (i < 100) i++; return i; }";
    check_paths(
        source,
        &[&[0, 1, 2, 1, 3]],
        expect![[r#"
        [0, 1, 2, 1, 3]: first 5, steps [4]: `i < 100` always holds: `i` is 1 here
    "#]],
    );
    let engine = engine(source);
    let function = engine.program().function_named("f").unwrap();
    let blocks = [1, 2, 1, 2, 1, 3].map(BlockId).to_vec();
    let answer = engine.path(&PathQuestion { function, entry: None, blocks }, &Budget::seconds(60));
    assert!(matches!(answer, PathAnswer::Feasible(followed) if followed.blocks.len() == 203));
}

#[test]
fn a_recursive_call_is_no_part_of_the_path() {
    let source = "int f(int n) { if (n > 0 && n < 9) { if (f(n - 1) == 3) return 9; return n; } return 0; }";
    check_paths(
        source,
        &[&[0, 1, 2, 3]],
        expect![[r#"
        [0, 1, 2, 3]: n = 4 along [0, 1, 2, 3, 6]
    "#]],
    );
}

#[test]
fn a_step_can_name_one_of_two_edges_to_the_same_block() {
    let engine = engine("int f(int a) { switch (a & 3) { case 2: case 7: return 1; } return 0; }");
    let function = engine.program().function_named("f").unwrap();
    let edges = engine.program().body(function).blocks[BlockId::ENTRY].terminator.edges();
    let answers = [0, 1].map(|edge| {
        let question =
            PathQuestion { function, entry: None, blocks: vec![BlockId::ENTRY, edges[edge].target] };
        show(&engine, &engine.path_by_edges(&question, &[Some(edge as u32)], &Budget::seconds(60))) + "\n"
    });
    expect![[r#"
        a = 2 along [0, 1, 3]
        first 2, steps [1]: `case 7` cannot be taken, whatever the inputs
    "#]]
    .assert_eq(&answers.concat());
}

#[test]
fn outcomes_are_completed_into_a_path() {
    let route = |source, wanted: &[(&str, bool)], returns| {
        let engine = engine(source);
        let function = engine.program().function_named("f").unwrap();
        let body = engine.program().body(function);
        let outcome = |&(text, value): &(&str, bool)| -> OutcomeId {
            let mut all = body.outcomes.ids();
            all.find(|&id| body.branch_of(id).text == text && body.outcomes[id].value == value).unwrap()
        };
        let question =
            RouteQuestion { function, entry: None, outcomes: wanted.iter().map(outcome).collect(), returns };
        show(&engine, &engine.route(&question, &Budget::seconds(60))) + "\n"
    };
    let hit = ("v[i] == 1000 + i", true);
    let answers = [
        route(TWO_TESTS, &[("a > 10", false), ("a < 5", false)], None),
        route(TWO_TESTS, &[("a > 10", true), ("b == 7", true), ("a < 5", true)], None),
        route(TWO_TESTS, &[("a < 5", true), ("a > 10", false)], None),
        route(TWO_TESTS, &[("a < 5", true)], Some(6)),
        route(TWO_TESTS, &[("a < 5", true)], Some(5)),
        route(COUNTING, &[hit, hit], None),
    ];
    expect![[r#"
        a = 5, b = 0 along [0, 2, 4, 6]
        first 3, steps [0, 2]: `a < 5` cannot hold: `a > 10` was true at line 3
        first 2, steps [1]: no run gets to `a > 10`: no path leads there
        a = 0, b = 7 along [0, 2, 3, 4, 5, 6]
        first 2, steps [0, 1]: `result == wanted` cannot hold: `a < 5` was true at line 5
        v[0] = 0, v[2] = 1002, v[4] = 1004, n = 5 along [0, 1, 3, 5, 7, 8, 1, 3, 4, 8, 1, 3, 5, 6, 7, 8, 1, 3, 4, 8, 1, 3, 5, 6, 7, 8, 1, 2]
    "#]]
    .assert_eq(&answers.concat());
}

#[test]
fn a_conflict_names_real_outcomes_at_the_steps_of_the_path() {
    let engine = engine(TWO_TESTS);
    let function = engine.program().function_named("f").unwrap();
    let question = PathQuestion { function, entry: None, blocks: (0..=6).map(BlockId).collect() };
    let PathAnswer::Infeasible(conflict) = engine.path(&question, &Budget::seconds(60)) else {
        panic!("`a > 10` excludes `a < 5`");
    };
    let first = Fact::taken(engine.program(), function, OutcomeId(0));
    let at_its_step = Fact { place: Place::Step { step: 1, location: first.location() }, ..first };
    assert_eq!(conflict.proof.facts, [at_its_step]);
    let last = NamedOutcome::of(engine.program(), function, OutcomeId(4));
    assert_eq!(conflict.proof.argument.claim, Claim::NotTaken(last));
}
