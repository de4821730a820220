//! A run that is paused and resumed does what an uninterrupted run does.

use std::fmt::Write;

use reachlens_program::{Program, Scalar};
use reachlens_semantics::run::{
    Choice, Defaults, Ending, Filler, InputSpace, Options, Runner, Setup, SlotId,
};

use crate::support::BARE_COMPILER;

/// It uses each part of the state: frames, the heap, far pages, lazy inputs, stubs and jump buffers.
const BUSY: &str = r#"
#include <errno.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
struct node { int value; struct node *next; };
int sensor(int *reading);
char *skip(char *cursor);
int total, limit;
static jmp_buf escape;
static int depth(int n) { int local[2] = {n, 1}; if (n == 0) longjmp(escape, 1); return local[1] + depth(n - 1); }
int f(struct node *list, unsigned char seed) {
    int *heap = calloc(100, sizeof *heap), reading = 0;
    if (!heap) return -1;
    struct node first = *list;
    for (int i = 0; i < 6; i++) {
        heap[(seed + 17 * i) % 100] += sensor(&reading) % 7;
        total = total % 1000 + reading % 5 + errno % 3;
        if (heap[17 * i] > limit) total++;
    }
    if (!setjmp(escape)) depth(3);
    int *more = realloc(heap, 120 * sizeof *heap);
    if (!more) return -2;
    for (struct node *at = &first; at; at = at->next) more[3] += at->value % 9;
    char text[8] = "abc";
    skip(text);
    list->value = more[3] + (int)strlen("abc");
    free(more);
    return total;
}"#;

const PLAIN: Options = Options {
    work_limit: u64::MAX,
    patience: None,
    trace: false,
    detailed: false,
    narrate: false,
    narrate_from: 0,
    vary_untestable: false,
    moves: false,
    tolerated: None,
};

/// Gives each number a small value that depends on its slot alone.
struct BySlot(u32);

impl Filler for BySlot {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        let is_number = matches!(space.slots[slot].scalar, Scalar::Integer(8..));
        is_number.then(|| Choice::Bits(((slot.0 * 7 + self.0) % 23).into()))
    }
}

fn runner(program: &Program) -> Runner<'_> {
    let entry = program.function_named("f").unwrap();
    let mut runner = Runner::new(Setup { program, entry, target: entry, is_fixed: Box::new(|_| false) });
    runner.watch.calls = true;
    runner
}

/// All that the observers say of the last run.
fn observed(runner: &mut Runner) -> String {
    let (record, mut text) = (&runner.record, String::new());
    let (coverage, trace) = (&record.coverage, &record.trace);
    let counts: Vec<_> = coverage.touched.iter().map(|&it| (it, coverage.counts[it as usize])).collect();
    let all_counts: u32 = coverage.counts.iter().sum();
    let mut entered = Vec::from_iter(&record.course.entered);
    entered.sort();
    let parts: [&dyn std::fmt::Debug; 6] = [
        &(&record.ending, record.work, record.steps, record.last_block, &record.waiting),
        &(&record.reads, &record.outcomes, &record.moves, &record.repairs, &record.reentered),
        &(counts, all_counts, &coverage.firsts, &coverage.distances, entered),
        &(&trace.events, &trace.variables),
        &(&record.path, &record.calls, &record.extents),
        &(&runner.execution_trace().moments, &runner.execution_trace().activations),
    ];
    for part in parts {
        writeln!(text, "{part:?}").unwrap();
    }
    if runner.options().detailed {
        writeln!(text, "{:?}", runner.effects()).unwrap();
    }
    text
}

#[test]
fn a_snapshot_and_its_clone_both_end_as_an_uninterrupted_run_does() {
    let program = BARE_COMPILER.compile_snippet(BUSY).unwrap();
    let observing = Options { trace: true, detailed: true, narrate: true, moves: true, ..PLAIN };
    for options in [PLAIN, observing, Options { work_limit: 500, ..PLAIN }] {
        let mut runner = runner(&program);
        let filler = || Box::new(BySlot(0));
        let ending = runner.run(&[], filler(), options).ending.clone();
        assert_eq!(matches!(ending, Ending::Returned(Some(..2000))), options.work_limit > 500, "{ending:?}");
        let expected = observed(&mut runner);

        let (mut pauses, mut next) = (0, runner.run_until(0, &[], filler(), options));
        while let Some(snapshot) = next {
            let clone = snapshot.clone();
            runner.resume(&snapshot, &[], filler());
            assert_eq!(observed(&mut runner), expected, "from work {}", snapshot.work());
            // Neither other inputs nor a run from the start may leave a mark on the clone.
            runner.resume(&snapshot, &[], Box::new(BySlot(5)));
            runner.run(&[], Box::new(BySlot(9)), options);
            runner.resume(&clone, &[], filler());
            assert_eq!(observed(&mut runner), expected, "from a clone at work {}", clone.work());
            next = runner.resume_until(clone.work() + 1, &clone, &[], filler());
            pauses += 1;
        }
        assert!(pauses > 10, "only {pauses} pauses");
        assert_eq!(observed(&mut runner), expected, "after a pause at each block");
    }
}

#[test]
fn resuming_can_change_the_inputs_that_are_not_read_yet() {
    let source = "int g(void); int f(int a) { int n = 0; while (n < 100) n++; return a * n + g(); }";
    let program = BARE_COMPILER.compile_snippet(source).unwrap();
    let mut runner = runner(&program);
    let [(a, _), (g, _)] = runner.run(&[], Box::new(Defaults), PLAIN).inputs()[..] else { panic!() };
    let snapshot = runner.run_until(50, &[(a, Choice::Bits(2))], Box::new(Defaults), PLAIN).unwrap();
    assert!(snapshot.reads().iter().map(|read| read.slot).eq([a]));
    for result in [3, 4] {
        let inputs = [(a, Choice::Bits(9)), (g, Choice::Bits(result))];
        let record = runner.resume(&snapshot, &inputs, Box::new(Defaults));
        assert_eq!(record.ending, Ending::Returned(Some(200 + result)));
    }
}
