//! The stages, the orders in which paths are explored, and runs that one function's search leaves to another's.

use std::sync::Arc;

use reachlens_engine::Engine;
use reachlens_facts::Facts;
use reachlens_frontend::compile_snippet;
use reachlens_results::witness::{CellValue, Ending, Role, Seed};
use reachlens_results::{Order, Question, Strategy, Verdict};
use reachlens_search::{Counters, Goal, Search, StageId, StageSet};
use reachlens_semantics::LIBRARY;
use reachlens_smt::Budget;

const AMPLE: u64 = 1 << 32;
/// Less than one traced run holds.
const SCARCE: u64 = 1;

fn engine(source: &str) -> Engine {
    Engine::new(Arc::new(compile_snippet(LIBRARY, source).unwrap()))
}

/// About the true outcome of the last condition of the function.
fn question(engine: &Engine, name: &str) -> Question {
    let function = engine.program().function_named(name).unwrap();
    let outcomes = &engine.program().body(function).outcomes;
    let (outcome, _) = outcomes.enumerate().rfind(|(_, outcome)| outcome.value).unwrap();
    Question { outcomes: Some(vec![outcome]), ..Question::about(function) }
}

/// The scalar arguments of the witness that are not zero. `None` without a witness.
fn arguments(engine: &Engine, question: &Question) -> Option<Vec<u128>> {
    let analysis = engine.analyse(question, &Budget::seconds(120));
    let Verdict::Reachable(taken) = analysis.verdicts.values().next().unwrap() else { return None };
    let objects = analysis.witnesses[taken.witness].objects.iter();
    let cells = objects.filter(|object| matches!(object.role, Role::Argument(_))).flat_map(|it| &it.cells);
    let number = |value| if let CellValue::Bits(bits @ 1..) = value { Some(bits) } else { None };
    Some(cells.filter_map(|cell| number(cell.value)).collect())
}

fn explored(source: &str, order: Order, memory: u64) -> Option<Vec<u128>> {
    let engine = engine(source);
    arguments(&engine, &Question { strategy: Strategy::Paths { order, memory }, ..question(&engine, "f") })
}

/// Each argument opens a way to the last condition. That of `near` has the fewest blocks.
const THREE_WAYS: &str = "
int f(int shallow, int near, int deep) {
    int key = 0, on = 1;
    if (shallow == 1111) {
        if (on) key++;
        if (on) key++;
    } else if (near == 2222) {
        key = 2;
    } else if (deep == 3333) {
        if (on) key += 3;
        if (on) key--;
    }
    if (key == 2) return 1;
    return 0;
}";

#[test]
fn each_order_finds_its_own_way_first() {
    assert_eq!(explored(THREE_WAYS, Order::Breadth, AMPLE), Some(vec![1111]));
    assert_eq!(explored(THREE_WAYS, Order::Depth, AMPLE), Some(vec![3333]));
    assert_eq!(explored(THREE_WAYS, Order::BreadthThenDepth, AMPLE), Some(vec![1111]));
    assert_eq!(explored(THREE_WAYS, Order::BreadthThenDepth, SCARCE), Some(vec![2222]));
}

#[test]
fn a_dive_that_finds_nothing_new_is_parked() {
    let source = "
    int f(unsigned long swamp, int way, const char *reeds) {
        int key = 0, on = 1;
        if (way == 1111) {
            for (int i = 0; i < 2; i++) if (on) key++;
            if (on) key++;
            if (on) key++;
            if (on) key--;
        } else if (swamp == 2222) {
            for (int i = 0; i < 60; i++) if (reeds[i] == 'x') on++;
        }
        if (key == 3) return 1;
        return 0;
    }";
    assert_eq!(explored(source, Order::BreadthThenDepth, SCARCE), Some(vec![1111]));
}

#[test]
fn every_order_goes_through_checks_calls_and_the_solver() {
    let source = "
    static unsigned mixed(unsigned a, unsigned b) { return (a ^ b) * 7 + (a & b) % 13; }
    int f(unsigned a, unsigned b, unsigned divisor) {
        if (1000 / divisor != 25 || a + b != 70000) return 0;
        if (mixed(a, b) == 418331) return 1;
        return 0;
    }";
    for order in [Order::Depth, Order::Breadth, Order::BreadthThenDepth] {
        let found = explored(source, order, AMPLE).unwrap();
        assert_eq!((found[0] as u32).wrapping_add(found[1] as u32), 70000, "{order:?}");
    }
}

#[test]
fn an_order_that_runs_out_of_paths_claims_nothing() {
    // Only pointers that overlap take it, and no path forks on that.
    let source = "int f(int *a, int *b) { *a = 1; *b = 2; if (*a == 2) return 1; return 0; }";
    let (engine, strategy) = (engine(source), Strategy::Paths { order: Order::Breadth, memory: AMPLE });
    let analysis = engine.analyse(&Question { strategy, ..question(&engine, "f") }, &Budget::seconds(120));
    assert!(matches!(analysis.verdicts.values().next(), Some(Verdict::Unknown(_))));
}

/// No search factors their product.
const FACTORS: [u128; 2] = [0xD3A5_F1C9_7B2E_8465, 0xB7E1_5162_8AED_2A93];

fn with_factors(source: &str) -> Engine {
    let [key, other] = FACTORS.map(|factor| format!("{factor}ul"));
    engine(&source.replace("KEY", &key).replace("OTHER", &other))
}

fn factors_as_seeds() -> Vec<Seed> {
    let telling = with_factors(
        "int start(unsigned long key, unsigned long other) { if (key == KEY && other == OTHER) return 1; return 0; }",
    );
    let told = telling.analyse(&question(&telling, "start"), &Budget::seconds(120));
    told.witnesses.iter().map(|witness| Seed::of(witness)).collect()
}

#[test]
fn a_function_takes_up_the_runs_that_another_found_from_the_same_entry() {
    let engine = with_factors(
        "static int inner(unsigned long key) { if (key != 0) return 1; return 0; }
        int start(unsigned long key, unsigned long other) {
            int is_open = (unsigned __int128)key * other == (unsigned __int128)KEY * OTHER;
            if (is_open) return inner(key);
            return 0;
        }",
    );
    let (entry, seeds) = (engine.program().function_named("start"), factors_as_seeds());
    let factors = Some(FACTORS.to_vec());
    assert_eq!(arguments(&engine, &Question { entry, seeds, ..question(&engine, "start") }), factors);
    assert_eq!(arguments(&engine, &Question { entry, ..question(&engine, "inner") }), factors);
}

#[test]
fn an_outcome_that_resists_is_sought_from_the_witnesses_of_its_neighbours() {
    let engine = with_factors(
        "int mode;
        int start(unsigned long key, unsigned long other) {
            if ((unsigned __int128)key * other != (unsigned __int128)KEY * OTHER) return 0;
            if (mode == 7) return 1;
            return 0;
        }",
    );
    let question = Question { neighbours: factors_as_seeds(), ..question(&engine, "start") };
    assert_eq!(arguments(&engine, &question), Some(FACTORS.to_vec()));
}

#[test]
fn a_header_is_spelt_through_callees_that_read_until_a_delimiter() {
    let source = r#"
    #include <string.h>
    struct stream { const unsigned char *next, *end; };
    static int byte(struct stream *s) { return s->next < s->end ? *s->next++ : 0; }
    static unsigned word(struct stream *s) { unsigned high = byte(s); return (high << 8) + byte(s); }
    static char *line(struct stream *s, char *text) {
        int length = 0;
        for (int c = byte(s); s->next < s->end && c != '\n' && length < 1023; c = byte(s)) text[length++] = c;
        text[length] = 0;
        return text;
    }
    static int header(struct stream *s) {
        char text[1024];
        if (strcmp(line(s, text), "?PICTURE") != 0) return 0;
        if (strcmp(line(s, text), "DEPTH=32") != 0) return 0;
        return word(s) == 0xC0DE && word(s) == 0x5EED;
    }
    int f(struct stream *s) { if (header(s)) return 1; return 0; }"#;
    let engine = engine(source);
    assert!(arguments(&engine, &question(&engine, "f")).is_some());
}

#[test]
fn what_several_calls_look_up_is_found_together() {
    let engine = engine(
        r#"
    static int has(const unsigned char *table, int count, const char *name) {
        for (int i = 0; i < count; i++, table += 4)
            if (table[0] == name[0] && table[1] == name[1] && table[2] == name[2]) return table[3] ? 1 : 0;
        return 0;
    }
    int f(const unsigned char *table, int count) {
        int vendor = has(table, count, "vid"), product = has(table, count, "pid");
        int revision = has(table, count, "rev"), serial = has(table, count, "ser"), sum = has(table, count, "crc");
        if (vendor && product && revision && serial && sum) return 1;
        return 0;
    }"#,
    );
    // That leaves out the prover's guesses.
    let mut budget = Budget::seconds(60);
    budget.allows_z3 = false;
    let analysis = engine.analyse(&question(&engine, "f"), &budget);
    assert!(matches!(analysis.verdicts.values().next(), Some(Verdict::Reachable(_))));
}

#[test]
fn without_z3_what_needs_no_solver_is_still_decided() {
    let engine = engine(
        "int plain(int a) { if (a > 5 && a < 3) return 1; return 0; }
        int hard(unsigned a, unsigned b) { if ((a | b) - (a & b) != (a ^ b)) return 1; return 0; }",
    );
    let is_proved = |name, allows_z3, seconds| {
        let mut budget = Budget::seconds(seconds);
        budget.allows_z3 = allows_z3;
        let analysis = engine.analyse(&question(&engine, name), &budget);
        matches!(analysis.verdicts.values().next(), Some(Verdict::Unreachable(_)))
    };
    assert!(is_proved("plain", false, 120) && is_proved("hard", true, 120) && !is_proved("hard", false, 1));
}

#[test]
fn a_witness_ends_in_a_callee_only_if_it_must() {
    let engine = engine(
        "void exit(int);
        static void check(int level) { if (level < 7) exit(1); }
        int may(int key, int level) { if (key == 3) check(level); return 0; }
        int must(int key) { if (key == 3) check(0); return 0; }",
    );
    let ending =
        |name| engine.analyse(&question(&engine, name), &Budget::seconds(120)).witnesses[0].ending.clone();
    assert_eq!([ending("may"), ending("must")], [Ending::Returned(Some(0)), Ending::Exited(1)]);
}

/// Searches for the last true outcome of `f`, with no prover. Returns whether it is met, and the counters of `stage`.
fn search_with(source: &str, stages: StageSet, stage: StageId) -> (bool, Counters) {
    const WORK: u64 = 3_000_000;
    let engine = engine(source);
    let (facts, question) = (Facts::new(engine.program()), question(&engine, "f"));
    let goals: Vec<_> = question.outcomes.iter().flatten().copied().map(Goal::Outcome).collect();
    let mut search = Search::with_stages(engine.program(), &facts, &question, &goals, stages);
    search.advance(WORK, &Budget::seconds(120));
    (search.goals().all_settled(), search.counters(stage))
}

#[test]
fn a_stage_is_credited_with_its_finds_and_does_nothing_when_it_is_off() {
    let source = "
    int f(unsigned rounds) {
        unsigned total = 0;
        for (unsigned i = 0; i < rounds; i++) total += 3;
        if (total == 15003) return 1;
        return 0;
    }";
    let (all, stage) = (StageSet::default(), StageId::Descend);
    let (is_met, counters) = search_with(source, all, stage);
    assert!(is_met && counters.runs > 0 && counters.work > 5_000, "{counters:?}");
    assert_eq!(counters.goals, 1);
    assert_eq!(search_with(source, all.without(stage), stage), (false, Counters::default()));
}

#[test]
fn a_search_with_no_stage_at_all_ends() {
    let none = StageId::ALL.iter().copied().fold(StageSet::default(), StageSet::without);
    let source = "int f(int key) { if (key == 7) return 1; return 0; }";
    assert_eq!(search_with(source, none, StageId::Flip), (false, Counters::default()));
}

#[test]
fn pointers_that_a_flip_has_put_far_apart_can_be_joined() {
    let source = "
    int f(char *low, char *high, char *other) {
        if (high - low < 0x7FFFFFFFFFFFFFF0) return 0;
        if (high < other) return 1;
        return 2;
    }";
    let (_, flips) = search_with(source, StageSet::default(), StageId::Flip);
    assert!(flips.edges > 0, "{flips:?}");
}
