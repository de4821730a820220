//! The abstract interpreter on C.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use expect_test::expect;
use reachlens_engine::Engine;
use reachlens_facts::Facts;
use reachlens_frontend::compile_snippet;
use reachlens_program::{BranchKind, FunctionId, OutcomeId, Position, Program};
use reachlens_ranges::{Ranges, Start, Undefined};
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};

const NONE: [u32; 0] = [];

struct Fixture {
    program: Program,
    facts: Facts,
}

impl Fixture {
    fn new(text: &str) -> Self {
        let program = compile_snippet(LIBRARY, text).expect("the snippet compiles");
        Self { facts: Facts::new(&program), program }
    }

    fn function(&self, name: &str) -> FunctionId {
        self.program.function_named(name).expect("the function exists")
    }

    fn ranges(&self, function: FunctionId, start: Start, undefined: Undefined) -> Ranges<'_> {
        let budget = Budget::seconds(600);
        Ranges::new(&self.program, &self.facts, function, start, undefined, &budget).expect("it ends in time")
    }

    /// The conditions that cannot hold and the labels that cannot be taken, with their lines.
    fn excluded(&self, function: FunctionId, ranges: &Ranges) -> Vec<(u32, OutcomeId)> {
        let body = self.program.body(function);
        let is_written = |id| body.branch_of(id).kind != BranchKind::ImplicitDefault;
        let ids = body
            .outcomes
            .ids()
            .filter(|&id| body.outcomes[id].value && is_written(id) && ranges.excludes(id));
        ids.map(|id| (body.branch_of(id).span.start.line, id)).collect()
    }

    fn excluded_lines(&self, name: &str, start: Start) -> Vec<u32> {
        let ranges = self.ranges(self.function(name), start, Undefined::Excluded);
        self.excluded(self.function(name), &ranges).into_iter().map(|(line, _)| line).collect()
    }
}

fn check_marks(text: &str) {
    let (fixture, mut found) = (Fixture::new(text), Vec::new());
    for function in fixture.program.analysed_functions() {
        let [strict, lax] = [Undefined::Excluded, Undefined::CarriesOn]
            .map(|mode| fixture.ranges(function, Start::Alone, mode));
        for (line, outcome) in fixture.excluded(function, &strict) {
            assert!(strict.proof(outcome).is_some());
            assert!(
                lax.excludes(outcome) || !strict.leans_on(outcome).is_empty(),
                "line {line} names no operation"
            );
            found.push((line, if lax.excludes(outcome) { "dead" } else { "ub" }));
        }
    }
    let marks = (1..).zip(text.lines()).filter_map(|(line, text)| Some((line, text.split_once("; // ")?.1)));
    assert_eq!(found, marks.collect::<Vec<_>>());
}

#[test]
fn numbers_loops_and_calls() {
    check_marks(include_str!("../fixtures/ranges/numbers.c"));
}

#[test]
fn memory() {
    check_marks(include_str!("../fixtures/ranges/memory.c"));
}

#[test]
fn the_start_decides_which_calls_count() {
    let fixture = Fixture::new(
        "int mode = 2;
        void unknown(void);
        static int helper(int n) {
            if (n == 1) return 1;
            if (n == 7) return 2;
            if (n == 9) return 3;
            return mode == 3 ? 4 : 0;
        }
        int other(void) { return helper(7); }
        int leaves(void) { unknown(); return helper(1); }
        int main(void) { return helper(1); }",
    );
    let called = fixture.ranges(fixture.function("helper"), Start::Callers, Undefined::Excluded);
    assert_eq!(called.parameters()[0].describe(true), "1 or 7");
    let entry = |name| Start::Entry(fixture.function(name));
    assert_eq!(fixture.excluded_lines("helper", Start::Alone), NONE);
    assert_eq!(fixture.excluded_lines("helper", Start::Callers), [6, 7]);
    assert_eq!(fixture.excluded_lines("helper", entry("other")), [4, 6, 7]);
    assert_eq!(fixture.excluded_lines("helper", entry("leaves")), NONE);
}

#[test]
fn globals_start_at_their_initial_values_only_from_main() {
    let fixture = Fixture::new(
        "int mode = 2, count;
        int main(void) {
            while (count < 5) count++;
            if (mode == 3) return 1;
            return count == 6 ? 2 : 0;
        }",
    );
    assert_eq!(fixture.excluded_lines("main", Start::Alone), NONE);
    assert_eq!(fixture.excluded_lines("main", Start::Entry(fixture.function("main"))), [4, 5]);
}

#[test]
fn a_spent_budget_yields_no_claim() {
    let Fixture { program, facts } = Fixture::new("int f(int n) { return n > 1 && n < 0; }");
    let (f, spent) = (program.analysed_functions()[0], Budget::new(Duration::ZERO, Cancellation::default()));
    assert!(Ranges::new(&program, &facts, f, Start::Alone, Undefined::Excluded, &spent).is_none());
}

#[test]
fn proofs_speak_of_the_source() {
    let fixture = Fixture::new(
        "static int tracing;
        int f(int age, unsigned pushes, int *p) {
            if (age < 18) return 0;
            if (age == 12) return pushes > 1 ? 1 : 2;
            unsigned head = 0;
            while (pushes--) head = head + 1 == 100 ? 0 : head + 1;
            if (head >= 100) return 3;
            if (tracing) return 4;
            if (*p && !p) return 5;
            if (age == 20) return age / (age - 20) > 1 ? 6 : 7;
            int cells[2] = {0};
            while (cells[1] < 5) cells[1]++;
            return cells[1] > 5 ? 8 : 9;
        }",
    );
    let (f, mut text) = (fixture.function("f"), String::new());
    let ranges = fixture.ranges(f, Start::Alone, Undefined::Excluded);
    for (line, outcome) in fixture.excluded(f, &ranges) {
        let proof = ranges.proof(outcome).expect("the outcome is excluded");
        writeln!(text, "{line}: {}", proof.summary()).unwrap();
        for fact in proof.facts_and_assumptions() {
            writeln!(text, "    {:?} {:?}: {fact}", fact.kind(), fact.location().map(|at| at.position.line))
                .unwrap();
        }
    }
    expect![[r#"
        4: `age == 12` cannot hold: `age < 18` was false at line 3
            Assignment None: `age` is at least 18 here
            Condition Some(3): `age < 18` was false
        4: no run gets to `pushes > 1`: `age == 12` cannot hold
            Assignment None: `age` is at least 18 here
            Condition Some(3): `age < 18` was false
        7: `head >= 100` cannot hold: `head` is in 0..99 after the loop at line 6
            Invariant Some(6): `head` is in 0..99 after the loop
        8: `tracing` cannot hold: `tracing` keeps its initial value at line 1
            Assignment None: `tracing` is 0 here
            Constant Some(1): `tracing` keeps its initial value
        9: `!p` cannot hold: a null dereference does not happen at line 9
            NoUndefinedBehaviour Some(9): a null dereference does not happen
        10: no run gets to `age / (age - 20) > 1`: the behaviour is undefined at line 10
            Condition Some(10): `age == 20` was true
            NoUndefinedBehaviour Some(10): division by zero does not happen
        13: `cells[1] > 5` cannot hold: its operands stay bounded in the loop at line 12
            Invariant Some(12): its operands stay bounded in the loop
            Condition Some(12): `cells[1] < 5` was false
    "#]]
    .assert_eq(&text);
}

/// `$` stands before each name to hover on.
#[test]
fn hovers_give_the_range_at_reads_writes_and_declarations() {
    let marked = "int total;
        void keep(int *);
        int f(unsigned char $byte, _Bool flag) {
            int $low = byte & 12, $cell = 3, *p = &cell;
            for (int $i = 0; $i < 90; i += 3) $total = -$i;
            if (byte > 200) $low = $byte - 300;
            $cell = $cell + $flag;
            keep($p);
            return $cell;
        }";
    let fixture = Fixture::new(&marked.replace('$', ""));
    let (f, engine, mut text) =
        (fixture.function("f"), Engine::new(Arc::new(fixture.program)), String::new());
    for (line, source) in (1..).zip(marked.lines()) {
        for (earlier, (offset, _)) in source.match_indices('$').enumerate() {
            let position = Position { line, column: (offset - earlier + 1) as u32 };
            let Some(range) = engine.variable_range(f, position, &Budget::seconds(600)) else {
                writeln!(text, "{line}: nothing").unwrap();
                continue;
            };
            assert_eq!(range.span.start, position);
            let [low, high] = [range.lowest, range.highest].map(|bits| bits as i32);
            writeln!(text, "{line}: {} {low}..{high} {:?} {:?}", range.name, range.values, range.congruence)
                .unwrap();
        }
    }
    expect![[r#"
        3: byte 0..255 None None
        4: low -99..12 None None
        4: cell 3..3 Some([3]) None
        5: i 0..90 None Some((3, 0))
        5: i 0..90 None Some((3, 0))
        5: total -87..0 None Some((3, 0))
        5: i 0..87 None Some((3, 0))
        6: low -99..-45 None None
        6: byte 201..255 None None
        7: cell 3..4 Some([3, 4]) None
        7: cell 3..3 Some([3]) None
        7: flag 0..1 Some([0, 1]) None
        8: nothing
        9: cell -2147483648..2147483647 None None
    "#]]
    .assert_eq(&text);
}
