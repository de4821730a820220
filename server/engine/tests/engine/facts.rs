//! Escapes, the call graph and effects.

use reachlens_facts::{Facts, Root};
use reachlens_frontend::compile_snippet;
use reachlens_program::{FunctionId, GlobalId, Operation, Origin, Program};
use reachlens_semantics::LIBRARY;

fn compile(text: &str) -> (Program, Facts) {
    let program = compile_snippet(LIBRARY, text).expect("the snippet compiles");
    let facts = Facts::new(&program);
    (program, facts)
}

fn function(program: &Program, name: &str) -> FunctionId {
    program.function_named(name).expect("the function exists")
}

fn globals_where(program: &Program, holds: impl Fn(GlobalId) -> bool) -> String {
    let own = |id: &GlobalId| program.globals[*id].origin == Origin::MainFile;
    let mut names: Vec<_> = program
        .globals
        .ids()
        .filter(own)
        .filter(|&id| holds(id))
        .map(|id| &*program.globals[id].name)
        .collect();
    names.retain(|name| !name.is_empty());
    names.sort_unstable();
    names.join(" ")
}

#[test]
fn only_constants_and_untouched_statics_keep_their_values() {
    let (program, facts) = compile(
        "#include <string.h>
        void take(void *);
        const int fixed[2] = {1, 2};
        __attribute__((weak)) const int replaceable[2] = {1, 2};
        static const volatile int sensor = 1;
        int public;
        static int idle, compared, copied[2], written[2], filled[2], passed, stored, returned, numbered, listed;
        static int left, right, in_assembly;
        __attribute__((used)) static int kept;
        int *list[] = {&listed}, *slot;
        int *f(int i, int *p, long *n) {
            written[i] = idle + fixed[i] + replaceable[i] + sensor + (p == &compared);
            memcpy(filled, copied, i);
            take(&passed);
            slot = &stored;
            *n = (long)&numbered;
            *(i ? &left : &right) = 1;
            __asm__(\"\" : : \"r\"(&in_assembly));
            return &returned;
        }",
    );
    assert_eq!(
        globals_where(&program, |id| facts.keeps_initial_value(&program, id)),
        "compared copied fixed idle"
    );
}

#[test]
fn a_stack_object_escapes_only_to_code_that_may_keep_it() {
    let (program, facts) = compile(
        "int *slot;
        void unknown(int *);
        static void set(int *p) { *p = 1; }
        static void relay(int *p, int n) { if (n) relay(p, n - 1); else set(p); }
        static void keep(int *p) { slot = p; }
        static void relay_and_keep(int *p, int n) { if (n) relay_and_keep(p, n - 1); else keep(p); }
        int f(int n) {
            int array[4], lent, kept, given;
            array[n] = 0;
            relay(&lent, n), relay_and_keep(&kept, n), unknown(&given);
            return array[0];
        }",
    );
    let (f, mut escaping) = (function(&program, "f"), Vec::new());
    for operation in program.body(f).operations() {
        if let Operation::Allocate { result, variable: Some(variable), .. } = *operation
            && facts.escapes(&program, f, Root::Stack(result))
        {
            escaping.push(&*program.body(f).variables[variable].name);
        }
    }
    assert_eq!(escaping, ["kept", "given"]);
}

#[test]
fn effects_follow_calls_and_callbacks() {
    let (program, facts) = compile(
        "#include <stdio.h>
        #include <string.h>
        void unknown(void);
        int shared;
        static int by_setter, by_callback, by_main;
        void setter(void) { by_setter = 1; }
        static void callback(void) { by_callback = 1; }
        void (*hook)(void) = callback;
        int pure(const char *s) { return strlen(s); }
        void second(int *a, int *b) { memset(b + *a, 0, 4); }
        void loaded(int **p) { **p = 1; }
        void prints(int n) { printf(\"%d\", n); }
        int polls(volatile int *ready) { return *ready; }
        void calls_setter(void) { setter(); }
        void calls_out(void) { unknown(); }
        __attribute__((weak)) void replaceable(void) {}
        int main(void) { by_main = 1; }",
    );
    let effects = |name| facts.effects(&program, function(&program, name));
    let written = |name| globals_where(&program, |id| facts.may_write(&program, effects(name), id));
    assert!(effects("pure").writes_nothing());
    assert_eq!([0, 1].map(|index| effects("second").writes_through(index)), [false, true]);
    assert_eq!(written("second") + &written("prints"), "");
    assert_eq!(written("loaded"), "hook shared");
    assert_eq!(written("calls_setter"), "by_setter");
    assert_eq!(written("calls_out"), "by_callback by_setter hook shared");
    assert_eq!(written("polls"), written("calls_out"));
    assert_eq!(written("replaceable"), written("calls_out"));
}

#[test]
fn the_call_graph_knows_the_ways_in() {
    let (program, facts) = compile(
        "void unknown(void (*)(void));
        static int odd(int n);
        static int even(int n) { return n ? odd(n - 1) : 1; }
        static int odd(int n) { return n ? even(n - 1) : 0; }
        static void helper(void) {}
        static void callback(void) { helper(); }
        void registers(void) { unknown(callback); }
        int main(void) { return even(4) + even(5); }",
    );
    let [even, helper, callback, registers, main] =
        ["even", "helper", "callback", "registers", "main"].map(|name| function(&program, name));
    assert_eq!(facts.callers(&program, even).len(), 3);
    assert!(facts.is_recursive(&program, even) && !facts.is_recursive(&program, main));
    assert!(
        facts.has_only_known_callers(&program, helper) && !facts.has_only_known_callers(&program, callback)
    );
    assert!(facts.may_be_called_back(&program, helper) && !facts.may_be_called_back(&program, even));
    assert!(facts.may_reach(&program, registers, helper) && !facts.may_reach(&program, main, helper));
}
