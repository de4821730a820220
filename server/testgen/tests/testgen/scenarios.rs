//! Scenarios that are built by hand: how they read, and that their tests pass and can fail.

use std::process::Command;
use std::sync::Arc;

use expect_test::{Expect, expect};
use reachlens_program::{CType, OutcomeId, Program, Scalar};
use reachlens_results::witness::{self, Cell, CellValue, Double, DoubleCall, Ending, InputObject, Witness};
use reachlens_scenario::Datum::{Bits, Bytes, Elements, Record, Space, Text};
use reachlens_scenario::*;
use reachlens_testgen::{NoTest, Options, ScenarioExample, ScenarioText, scenario_text};

use crate::project::Project;

const FIRST: Local = Local(0);
const SECOND: Local = Local(1);

/// A source, in which each function with external linkage is a root, and one run.
struct Staged {
    project: Project,
    program: Program,
    interface: Interface,
    run: ScenarioRun,
}

impl Staged {
    fn new(text: &str) -> Self {
        let project = Project::new(text);
        let program = project.with_system();
        let root = |function| Root {
            function,
            kind: if program.functions[function].is_main() { RootKind::Main } else { RootKind::Function },
            parameters: Vec::new(),
            result: Yield::Plain,
            setup: None,
        };
        let roots: Vec<_> = program.analysed_functions().into_iter().map(root).collect();
        let environment = Witness {
            entry: roots[0].function,
            objects: Default::default(),
            calls: Vec::new(),
            ending: Ending::Returned(None),
            effects: Default::default(),
            obstacle: None,
            irregularity: None,
            waiting: Vec::new(),
            reentered: Vec::new(),
            outcomes: Vec::new(),
            path: Vec::new(),
            replay: Default::default(),
            is_rough: false,
        };
        let run = ScenarioRun {
            scenario: Scenario::default(),
            cleanup_from: 0,
            steps: Vec::new(),
            environment,
            outcomes: Vec::new(),
            absent: Absent::default(),
            reads_input: false,
            leaks: false,
            needs_alignment: false,
            is_rough: false,
        };
        Self { project, program, interface: Interface { roots, ..Interface::default() }, run }
    }

    fn roles(&mut self, name: &str, parameters: Vec<Role>) {
        let id = self.program.function_named(name).unwrap();
        self.interface.roots.iter_mut().find(|root| root.function == id).unwrap().parameters = parameters;
    }

    fn step(&mut self, action: Action, returned: Returned) -> &mut Step {
        let earlier_calls = self.run.environment.calls.len() as u32;
        self.run.steps.push(StepRecord { returned, earlier_calls, ..StepRecord::default() });
        self.run.scenario.steps.push(Step::new(action));
        self.run.cleanup_from += 1;
        self.run.scenario.steps.last_mut().unwrap()
    }

    fn call(&mut self, root: &str, arguments: Vec<Datum>, returned: Returned) -> &mut Step {
        self.step(Action::Call { root: root.into(), arguments, result: None }, returned)
    }

    /// The last step calls a stub or an allocator.
    fn calls(&mut self, name: &str, allocation_fails: bool) {
        let callee = Double::Function(self.program.function_named(name).unwrap());
        self.run.environment.calls.push(DoubleCall {
            callee,
            step: 0,
            allocation_fails,
            inside_library: false,
            label: None,
        });
    }

    /// The last step calls a stub, which returns this `int`.
    fn is_answered(&mut self, name: &str, value: u128) {
        let ty = self.program.functions[self.program.function_named(name).unwrap()].ty.unwrap();
        let CType::Function { returns, .. } = *self.program.types.resolve(ty) else { panic!("{name}") };
        let cell = Cell {
            offset: 0,
            scalar: Scalar::Integer(32),
            value: CellValue::Bits(value),
            matters_from: Some(0),
        };
        self.run.environment.objects.push(InputObject {
            role: witness::Role::CallResult { call: self.run.environment.calls.len() as u32 },
            ty: Some(returns),
            extent: 0..4,
            align: 1,
            cells: vec![cell],
            freed: false,
            is_exact: false,
        });
        self.calls(name, false);
    }

    fn text(&self) -> ScenarioText {
        scenario_text(&self.program, &self.interface, &self.run)
    }

    /// The whole file.
    fn test(&self) -> Result<String, NoTest> {
        let functions = self.program.analysed_functions();
        let branching = functions.into_iter().find(|&id| !self.program.body(id).outcomes.is_empty()).unwrap();
        let example = ScenarioExample {
            interface: Arc::new(self.interface.clone()),
            run: Arc::new(self.run.clone()),
            target: (branching, OutcomeId(0)),
        };
        Ok(example.test(&self.program, &Options { include: "source.c".into(), ..Options::default() })?.text)
    }

    /// The code reads as expected and compiles, and the test passes without a warning under both compilers.
    fn assert_reads(&self, code: Expect) {
        let text = self.text();
        code.assert_eq(&text.code);
        if text.shell.is_none() {
            let headers = ["limits.h", "math.h", "stdbool.h", "stdint.h", "stdlib.h", "string.h"];
            let headers = headers.map(|name| format!("#include <{name}>\n")).concat();
            let body = format!(
                "static inline void unused(void) {{\n{}}}\nint main(void) {{ (void)unused; }}\n",
                text.code
            );
            self.project.write_tests(&format!("{headers}#include \"source.c\"\n{body}"));
            assert!(
                self.project
                    .run(Command::new("gcc"), &["-Wl,--unresolved-symbols=ignore-all", "-no-pie"])
                    .passed
            );
        }
        let test = self.test().unwrap();
        self.project.write_tests(&test);
        for run in [self.project.run(Command::new("gcc"), &["-std=gnu89"]), self.project.run_sanitized(&[])] {
            assert!(run.passed, "{}\n{test}", run.tap);
        }
    }

    /// After [`Self::assert_reads`].
    fn assert_notices(&self, from: &str, to: &str, complaint: &str) {
        self.project.rewrite_source(from, to);
        let run = self.project.run_sanitized(&[]);
        assert!(!run.passed && run.tap.contains(complaint), "{}", run.tap);
        self.project.rewrite_source(to, from);
    }
}

fn number(names: &[(&str, i128)], style: Style) -> Role {
    let names = names.iter().map(|&(name, value)| (name.into(), value)).collect();
    Role::Number(Number { names, is_closed: false, style })
}

fn buffer(extent: Extent, is_output: bool) -> Role {
    Role::Buffer(Buffer {
        element: Box::new(number(&[], Style::Decimal)),
        extent,
        is_output,
        nullable: false,
    })
}

#[test]
fn numbers_are_written_in_the_words_of_the_source() {
    let mut staged = Staged::new(
        "#include <stddef.h>\n#define READ 1\n#define APPEND 8\nenum mode { SLOW, FAST };\n\
         enum mode open_it(enum mode mode, unsigned flags, int key, _Bool on) { return flags && key && on ? mode : SLOW; }\n\
         int limits(int a, long b, size_t c, unsigned char d) { return a + 1 < 0 && b > 0 && c + 2 == 0 && d == 200; }\n\
         double reals(float a, double b, double c) { return b > c ? a : 0; }\n",
    );
    let (plain, flags) = (number(&[], Style::Decimal), number(&[("READ", 1), ("APPEND", 8)], Style::Mask));
    staged.roles("open_it", vec![plain.clone(), flags, number(&[], Style::Character), plain]);
    staged.call("open_it", vec![Bits(1), Bits(0x49), Bits(39), Bits(1)], Returned::Bits(1));
    let limits = vec![Bits(1 << 31), Bits(i64::MAX as u128), Bits(u64::MAX as u128 - 1), Bits(200)];
    staged.call("limits", limits, Returned::Bits(1));
    let reals = vec![Bits(0.1f32.to_bits().into()), Bits(f64::INFINITY.to_bits().into()), Bits(1)];
    staged.call("reals", reals, Returned::Bits(f64::from(0.1f32).to_bits().into()));
    staged.assert_reads(expect![[r#"
        open_it(FAST, READ | APPEND | 0x40, '\'', true);
        limits(INT_MIN, LONG_MAX, SIZE_MAX - 1, 200);
        reals(0.1f, INFINITY, 5e-324);
    "#]]);
}

#[test]
fn buffers_have_exactly_their_size() {
    let mut staged = Staged::new(
        "struct config { int rate; const char *name; struct { char tag[4]; } inner; union { int a; long b; }; };\n\
         int sum(int n, const unsigned char *data) { int s = 0; while (n > 0) s += data[--n]; return s; }\n\
         void greet(char *out, unsigned *length, char *name) { out[0] = name[0], out[1] = 0, *length = 1; }\n\
         long setup(const struct config *config, struct config other) { return config->b + other.rate; }\n",
    );
    staged.roles("sum", vec![Role::Length, buffer(Extent::Sibling { position: 0, scale: 1 }, false)]);
    staged.roles("greet", vec![buffer(Extent::Unknown, true), buffer(Extent::Exactly(1), true)]);
    staged.call("sum", vec![Bits(4), Bytes(b"PING".into())], Returned::Bits(302));
    staged.call("sum", vec![Bits(2), Bytes(vec![0xA5, 1])], Returned::Bits(166));
    staged.call("sum", vec![Bits(0), Bytes(Vec::new())], Returned::Bits(0));
    staged.call("greet", vec![Space(8), Space(1), Text(b"Al??=".into())], Returned::Nothing);
    staged.run.steps[3].outputs = vec![(0, b"A\0".into()), (1, vec![1, 0, 0, 0])];
    let (inner, either) = (Record(vec![(0, Bytes(b"ab".into()))]), Record(vec![(1, Bits(7))]));
    let config = Record(vec![(0, Bits(0)), (1, Text(b"x".into())), (2, inner), (3, either)]);
    staged.call("setup", vec![Elements(vec![config]), Record(vec![(0, Bits(2))])], Returned::Bits(9));
    staged.assert_reads(expect![[r#"
        unsigned char data[4] = "PING";
        sum(sizeof data, data);
        unsigned char data_2[2] = {0xA5, 0x01};
        sum(sizeof data_2, data_2);
        unsigned char data_3[1] = {0};
        sum(0, data_3 + 1);
        char out[8] = {0};
        unsigned int length = 0;
        char name[] = "Al?\?=";
        greet(out, &length, name);
        struct config config = {.name = "x", .inner = {.tag = "ab"}, .b = 7};
        setup(&config, (struct config){.rate = 2});
    "#]]);
    expect![[r#"sum(4, "PING"); sum(2, {0xA5, 0x01}); …; greet(out, &length, "Al?\?="); setup(&config, {.rate = 2})"#]].assert_eq(&staged.text().summary);
    staged.assert_notices("int s = 0;", "int s = n == 4 && data[n] == 99;", "stack-buffer-overflow");
    staged.assert_notices("int s = 0;", "int s = n == 0 && data[n] == 99;", "stack-buffer-overflow");
    staged.assert_notices("*length = 1", "*length = 2", "length is 2, not 1");
}

#[test]
fn repeated_calls_make_loops() {
    let mut staged = Staged::new(
        "static int total;\nint tick(void) { return ++total; }\nvoid add(int key) { total += key; }\n\
         int feed(unsigned char byte) { total += byte; return byte ? 0 : total; }\n",
    );
    staged.call("tick", Vec::new(), Returned::Bits(300)).times = 300;
    for key in [10, 8, 6, 4, 2, 50] {
        staged.call("add", vec![Bits(key)], Returned::Nothing);
    }
    for byte in [0xA5, 4, 4, 0x50, 0] {
        staged.call("feed", vec![Bits(byte)], Returned::Bits(if byte == 0 { 633 } else { 0 }));
    }
    staged.assert_reads(expect![[r#"
        for (int i = 0; i < 300; i++) tick();
        for (int i = 10; i >= 2; i -= 2) add(i);
        add(50);
        const unsigned char bytes[5] = {0xA5, 0x04, 0x04, 0x50, 0x00};
        for (int i = 0; i < 5; i++) feed(bytes[i]);
    "#]]);
    expect!["tick() ×300; add(each of {10, 8, …, 2}); add(50); feed(each of {0xA5, 0x04, 0x04, 0x50, 0x00})"]
        .assert_eq(&staged.text().summary);
}

#[test]
fn objects_are_named_and_freed_and_conditions_stand_at_their_calls() {
    let mut staged = Staged::new(
        "#include <stdlib.h>\nint read_sensor(int);\nstatic void *(*allocate)(size_t) = malloc;\n\
         typedef struct { int level; } gauge;\ngauge *gauge_new(void) { return allocate(sizeof(gauge)); }\n\
         int gauge_read(gauge *gauge) { return gauge->level = read_sensor(0) > 9 ? 1 : 0; }\n\
         void gauge_free(gauge *g) { free(g); }\n",
    );
    for (local, fails) in [(FIRST, false), (SECOND, true)] {
        let action = Action::Call { root: "gauge_new".into(), arguments: Vec::new(), result: Some(local) };
        staged.step(action, if fails { Returned::Null } else { Returned::Pointer });
        staged.calls("malloc", fails);
    }
    staged.call("gauge_read", vec![Datum::Local(FIRST)], Returned::Bits(1));
    staged.is_answered("read_sensor", 10);
    staged.call("gauge_free", vec![Datum::Local(FIRST)], Returned::Nothing);
    staged.run.cleanup_from = 3;
    staged.assert_reads(expect![[r#"
        gauge *my_gauge = gauge_new();
        /* malloc fails in this call */
        gauge_new();
        /* read_sensor() returns 10 */
        gauge_read(my_gauge);
        gauge_free(my_gauge);
    "#]]);
    assert_eq!(
        staged.text().conditions,
        ["malloc fails in the 2nd call of gauge_new", "read_sensor() returns 10"]
    );
    assert!(!staged.text().summary.contains("gauge_free"));
    staged.assert_notices("{ free(g); }", "{ (void)g; }", "leaks memory");

    staged.run.scenario.steps[2].interrupts.push(Interrupt { poll: 0, handler: "on_tick".into() });
    assert!(staged.text().code.contains("/* on_tick interrupts gauge_read */"));
    assert_eq!(staged.test(), Err(NoTest::Interrupted("on_tick".into())));
}

#[test]
fn a_program_is_run_in_a_world_of_its_own() {
    let mut staged = Staged::new(
        "#include <stdio.h>\n#include <stdlib.h>\n\
         int main(int argc, char **argv) {\n    FILE *in = fopen(argv[argc - 1], \"r\"), *out = fopen(\"out\", \"w\");\n\
         if (getenv(\"PATH\") || !out) return 9;\n    return getc(in) + getc(in) + getchar() + *getenv(\"MODE\") - 'a' - 'b' - 'c' + 1;\n}\n",
    );
    staged.step(Action::Launch { arguments: vec![b"-v".into(), b"in.txt".into()] }, Returned::Nothing);
    let entry = |name: &str, bytes: &str| vec![Entry { name: name.into(), bytes: bytes.into() }];
    let (files, variables) = (entry("in.txt", "\0a"), entry("MODE", "c"));
    staged.run.scenario.world = World { standard_input: b"b\n".into(), variables, files };
    staged.run.absent = Absent { variables: vec![b"PATH".into()], files: Vec::new() };
    staged.run.environment.ending = Ending::Exited(1);
    staged.assert_reads(expect![[r#"
        printf '\000a' > in.txt && printf 'b\n' | env -u PATH MODE=c ./source -v in.txt
    "#]]);
    assert!(!staged.project.has_file("out") && !staged.project.has_file("in.txt"));
    staged.assert_notices("'c' + 1", "'c' + 2", "the exit status is 2, not 1");
    // A sanitizer, too, exits with 1.
    staged.assert_notices("argv[argc - 1]", "argv[argc + 1]", "heap-buffer-overflow");
}

#[test]
fn the_callers_own_objects_are_declared_once() {
    let mut staged = Staged::new(
        "typedef struct { const char *next; unsigned left; int state; } stream;\nstruct node { int key; };\n\
         int stream_init(stream *s, int struct_size) { return s->state = struct_size == sizeof *s ? 1 : 0; }\n\
         int stream_get(stream *s) { return s->next[--s->left]; }\n\
         void push(struct node **head) { static struct node only; *head = &only; }\n",
    );
    let init = staged.program.functions[staged.program.function_named("stream_init").unwrap()].ty.unwrap();
    let CType::Function { parameters, .. } = staged.program.types.resolve(init) else { panic!() };
    let ty = staged.program.types.pointee(parameters[0]).unwrap();
    let next = Member { field: 0, role: buffer(Extent::Sibling { position: 1, scale: 1 }, false) };
    let caller_members = vec![next, Member { field: 1, role: Role::Length }];
    let managed = staged.interface.managed.push(Managed { ty, caller_members });
    staged.roles("stream_init", vec![Role::Object { managed, effect: Effect::Initialises, nullable: false }]);
    staged.call(
        "stream_init",
        vec![Datum::New { local: FIRST, fields: Vec::new() }, Bits(16)],
        Returned::Bits(1),
    );
    let fields = vec![(0, Bytes(b"ab".into())), (1, Bits(2))];
    staged.step(Action::Assign { object: FIRST, fields }, Returned::Nothing);
    staged.call("stream_get", vec![Datum::Local(FIRST)], Returned::Bits(98));
    for times in [1, 3] {
        staged.call("push", vec![Datum::Receiver(SECOND)], Returned::Nothing).times = times;
    }
    staged.assert_reads(expect![[r#"
        stream s = {0};
        stream_init(&s, sizeof s);
        char next[2] = "ab";
        s.next = next;
        s.left = sizeof next;
        stream_get(&s);
        struct node *head = NULL;
        push(&head);
        for (int i = 0; i < 3; i++) push(&head);
    "#]]);
}
