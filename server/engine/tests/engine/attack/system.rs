//! Whole programs with a thread, a signal handler, callbacks and calls in unsequenced operands, as several
//! compilers and C libraries build them.
//!
//! The two threads take turns, and all arithmetic is unsigned, so no run has undefined behaviour.

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use fastrand::Rng;
use reachlens_engine::Engine;
use reachlens_frontend::Compiler;
use reachlens_results::Question;
use reachlens_semantics::LIBRARY;
use reachlens_toolchain::Source;

use super::{counted, plain, prover_budget};
use crate::support::{rounds, setting};

const BUILDS: &[&[&str]] = &[&["gcc", "-O0"], &["gcc", "-O2"], &["clang-19", "-O2"], &["musl-gcc", "-O1"]];

/// Ways for thread `self` to wait for its turn, and to give the turn to thread `other`.
const TURNS: &[&str] = &[
    "static sem_t turns[2];
     #define PREPARE() (sem_init(&turns[0], 0, 0), sem_init(&turns[1], 0, 0))
     static void await(int self) { sem_wait(&turns[self]); }
     static void pass(int other) { sem_post(&turns[other]); }",
    "static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
     static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
     static int turn;
     #define PREPARE()
     static void await(int self) {
         pthread_mutex_lock(&lock);
         while («turn != self») pthread_cond_wait(&changed, &lock);
         pthread_mutex_unlock(&lock);
     }
     static void pass(int other) {
         pthread_mutex_lock(&lock), turn = other, pthread_cond_broadcast(&changed), pthread_mutex_unlock(&lock);
     }",
    "static _Atomic int turn;
     #define PREPARE()
     static void await(int self) { while («turn != self») { ‹sched_yield();› } }
     static void pass(int other) { turn = other; }",
];

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Main,
    Worker,
    /// A signal handler, or a function that the C library calls.
    Callback,
}

struct Writer {
    rng: Rng,
    place: Place,
    locals: usize,
}

impl Writer {
    /// Only `main` writes `m`, only the worker `w`, only callbacks `c`, and anybody `s`.
    fn global(&mut self) -> &'static str {
        ["m", "m", "w", "c", "s"][self.rng.usize(..5)]
    }

    fn own_global(&mut self) -> &'static str {
        match self.place {
            _ if self.rng.u8(..4) == 0 => "s",
            Place::Main => "m",
            Place::Worker => "w",
            Place::Callback => "c",
        }
    }

    fn operand(&mut self, depth: u32) -> String {
        let (global, number) = (self.own_global(), self.rng.u32(..4));
        match self.rng.u8(..if depth == 0 { 6 } else { 10 }) {
            0 => format!("{number}u"),
            1 => global.into(),
            2 => format!("step_{global}()"),
            3 => format!("swap_{global}({number})"),
            4 => format!("get_{global}()"),
            5 => "advance(&local)".into(),
            6 => format!("pair({}, {})", self.operand(depth - 1), self.operand(depth - 1)),
            7 => format!("PAIR({}, {})", self.operand(depth - 1), self.operand(depth - 1)),
            8 => format!("({} - {} & 3)", self.operand(depth - 1), self.operand(depth - 1)),
            _ => format!("(local ^ {})", self.operand(depth - 1)),
        }
    }

    /// Something during which other code of the program may run.
    fn event(&mut self) -> &'static str {
        match (self.place, self.rng.u8(..6)) {
            (_, 0) | (Place::Callback, _) => "",
            (_, 1) => "raise(SIGUSR1);",
            (_, 2) => "qsort((int[]){2, 1}, 2, sizeof(int), compare);",
            (Place::Main, _) => "if («!finished») pass(1), await(0);",
            (Place::Worker, _) => "pass(0), await(1);",
        }
    }

    fn statement(&mut self) -> String {
        let (own, any, number) = (self.own_global(), self.global(), self.rng.u32(..4));
        self.locals += 1;
        let kept = format!("kept{}", self.locals);
        let start = format!("{own} = {}, local = {};", self.rng.u32(..4), self.rng.u32(..4));
        match self.rng.u8(..7) {
            0 => format!("{own} = input();"),
            1 | 2 => format!("unsigned {kept} = {any}; {} if («{any} != {kept}») local++;", self.event()),
            3 => format!("{start} {} if («{own} == {number}») local++;", self.event()),
            4 => format!("if («{any} == {number}») {{ {} if («{any} == {number}») local++; }}", self.event()),
            5 => {
                let (index, value) = (self.operand(0), self.operand(1));
                format!(
                    "{start} unsigned {kept}[4] = {{0}}; {kept}[{index} & 3] = 4 + {value};
                     if («{kept}[{number}] != 0») local++;
                     if («{own} == {number}») local++;"
                )
            }
            _ => {
                let value = format!("pair({}, {})", self.operand(1), self.operand(1));
                format!("{start} unsigned {kept} = {value}; if («{kept} == {number}») local++;")
            }
        }
    }

    fn body(&mut self, place: Place, statements: usize) -> String {
        self.place = place;
        let statements: Vec<_> = (0..statements).map(|_| self.statement()).collect();
        format!("unsigned local = 0;\n{}", statements.join("\n"))
    }

    fn program(&mut self) -> String {
        let accessors = ["m", "w", "c", "s"].map(|name| {
            format!(
                "static unsigned {name};
                 static unsigned get_{name}(void) {{ return {name}; }}
                 static unsigned step_{name}(void) {{ return {name} = {name} + 1 & 3; }}
                 static unsigned swap_{name}(unsigned to) {{ unsigned old = {name}; {name} = to; return old; }}"
            )
        });
        let (accessors, turns) = (accessors.join("\n"), TURNS[self.rng.usize(..TURNS.len())]);
        let [handler, compare, at_exit] = [(); 3].map(|()| self.body(Place::Callback, 2));
        let (worker, main) = (self.body(Place::Worker, 8), self.body(Place::Main, 12));
        format!(
            "#include <pthread.h>\n#include <semaphore.h>\n#include <signal.h>\n#include <stdlib.h>
             unsigned input(void);
             static int finished;
             {turns}
             {accessors}
             static unsigned advance(unsigned *at) {{ return ++*at & 3; }}
             static unsigned pair(unsigned high, unsigned low) {{ return high * 2 + low & 3; }}
             #define PAIR(high, low) ((high) * 2 + (low) & 3)
             static void handler(int number) {{ {handler} }}
             static int compare(const void *a, const void *b) {{ {compare} return 0; }}
             static void at_exit(void) {{ {at_exit} }}
             static void *worker(void *argument) {{ await(1); {worker} finished = 1; pass(0); return 0; }}
             int main(void) {{
                 pthread_t thread;
                 PREPARE();
                 signal(SIGUSR1, handler), atexit(at_exit), pthread_create(&thread, 0, worker, 0);
                 {main}
                 return 0;
             }}\n"
        )
    }
}

fn taken_natively(marked: &str) -> HashSet<(u32, bool)> {
    let folder = tempfile::tempdir().unwrap();
    let [source, driver, binary] = ["native.c", "driver.c", "native"].map(|name| folder.path().join(name));
    std::fs::write(&source, format!("int hit(int, int);\n#line 1\n{}", counted(marked))).unwrap();
    std::fs::write(&driver, include_str!("system_driver.c")).unwrap();
    let mut taken = HashSet::new();
    for build in BUILDS {
        let mut command = Command::new(build[0]);
        command.args(&build[1..]).args(["-w", "-pthread"]).args([&source, &driver]).arg("-o").arg(&binary);
        assert!(command.status().unwrap().success(), "{build:?}\n{marked}");
        let output = Command::new(&binary).output().unwrap();
        assert!(output.status.success(), "{build:?}: {output:?}\n{marked}");
        for line in String::from_utf8(output.stdout).unwrap().lines() {
            let (line, value) = line.split_once(' ').unwrap();
            taken.insert((line.parse().unwrap(), value == "1"));
        }
    }
    taken
}

#[test]
fn no_build_takes_an_outcome_that_is_proved_unreachable() {
    let (compiler, first) = (Compiler::new(LIBRARY).unwrap(), setting("REACHLENS_TEST_SEED").unwrap_or(0));
    let (mut outcomes, mut taken_outcomes, mut proved, mut false_proofs) = (0, 0, 0, Vec::new());
    for seed in first..first + rounds(3) {
        let marked = Writer { rng: Rng::with_seed(seed), place: Place::Main, locals: 0 }.program();
        let (text, taken) = (plain(&marked), taken_natively(&marked));
        let source = Source { path: "generated.c".into(), text: text.clone().into(), ..Source::default() };
        let program = Arc::new(compiler.compile(&source).unwrap_or_else(|error| panic!("{error}\n{text}")));
        let engine = Engine::new(program.clone());
        for function in program.analysed_functions() {
            let body = program.body(function);
            let key = |id| (body.branch_of(id).span.start.line, body.outcomes[id].value);
            outcomes += body.outcomes.len();
            taken_outcomes += body.outcomes.ids().filter(|&id| taken.contains(&key(id))).count();
            let mut ruled_out = HashSet::new();
            for entry in [None, program.function_named("main")] {
                let question = Question { entry, ..Question::about(function) };
                ruled_out.extend(engine.proofs(&question, &prover_budget()).into_keys().map(key));
            }
            proved += ruled_out.len();
            for (line, value) in ruled_out.intersection(&taken) {
                let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("generated-system-{seed}.c"));
                std::fs::write(&file, &text).unwrap();
                false_proofs.push(format!("{}:{line} is taken as {value}", file.display()));
            }
        }
    }
    let tally = format!("{outcomes} outcomes, {taken_outcomes} taken, {proved} proved unreachable");
    println!("{tally}");
    assert!(false_proofs.is_empty(), "{false_proofs:#?}");
    assert!(taken_outcomes > outcomes / 3 && proved > outcomes / 20, "too weak a test: {tally}");
}
