//! What instructions, variables and constants become.

use std::process::Command;

use expect_test::{Expect, expect};
use reachlens_program::Operation;
use reachlens_semantics::run::Ending;

use crate::support::{
    body, clang, compile, fixture, function, lines, run, source_on_disk, stdout, try_compile,
};

fn check(text: &str, expected: Expect) {
    let program = compile(text, &[]);
    expected.assert_eq(&program.function_text(function(&program, "f")));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn expanded_operations_compute_what_native_code_does() {
    let path = fixture("operations.c");
    let program = try_compile(&source_on_disk(&path, &[])).unwrap();
    let names =
        program.functions.iter().map(|function| &function.name).filter(|name| name.starts_with("check_"));
    let (mut calls, mut interpreted) = (String::new(), String::new());
    for name in names {
        calls += &format!("printf(\"{name} %lu\\n\", {name}());");
        interpreted += &match &run(&program, name, program.function_named(name).unwrap()).record.ending {
            Ending::Returned(Some(result)) => format!("{name} {result}\n"),
            other => format!("{name} {other:?}\n"),
        };
    }
    let folder = tempfile::tempdir().unwrap();
    let (driver, binary) = (folder.path().join("driver.c"), folder.path().join("driver"));
    std::fs::write(&driver, format!("#include <stdio.h>\n#include {path:?}\nint main(void) {{ {calls} }}"))
        .unwrap();
    stdout(clang().arg(&driver).args(["-w", "-lm", "-o"]).arg(&binary));
    assert_eq!(interpreted.lines().count(), 8);
    assert_eq!(interpreted, stdout(&mut Command::new(&binary)));
}

#[test]
fn a_variable_is_uninitialised_again_in_each_round() {
    check(
        "int f(int n) {
    int sum = 0;
    while (n > 0 && sum < 9) { int x; if (n == 2) x = 1; sum += x; n--; }
    return sum;
}",
        expect![[r#"
            function f(i32 n) -> (i32): (int) int [External MainFile]
              b0(%0: i32):
                Jump b1(%0, 0)  ; 3:5
              b1(%1: i32 n, %2: i32 sum):
                %3: i1 = SignedLess 0, %1  ; 3:14
                Branch %3: b2() #0, b6() #1  ; 3:18
              b2():
                %4: i1 = SignedLess %2, 9  ; 3:25
                Branch %4: b3() #2, b6() #3  ; 3:18
              b3():
                %5: i1 = Equal %1, 2  ; 3:45
                Branch %5: b4() #4, b5(uninitialized) #5  ; 3:43
              b4():
                Jump b5(1)  ; 3:51
              b5(%6: i32 x):
                %7: i32 = Add signed %2, %6  ; 3:62
                %8: i32 = Sub signed %1, 1  ; 3:69
                Jump b1(%8, %7)  ; 3:5
              b6():
                Return %2  ; 4:5
              #0 3:12 `n > 0` true: Edges
              #1 3:12 `n > 0` false: Edges
              #2 3:21 `sum < 9` true: Edges
              #3 3:21 `sum < 9` false: Edges
              #4 3:43 `n == 2` true: Edges
              #5 3:43 `n == 2` false: Edges
        "#]],
    );
}

#[test]
fn each_way_out_of_a_scope_ends_lifetimes_without_a_switch() {
    check(
        "int g(int *);
int f(void) {
    for (;;) { int cell; if (g(&cell)) break; if (cell) return 1; }
    return 0;
}",
        expect![[r#"
            function f() -> (i32): () int [External MainFile]
              b0():
                %0: ptr = Allocate 4 cell
                Jump b1()  ; 3:5
              b1():
                Begin %0  ; 3:16
                %1: i32 = Call @g(%0)  ; 3:30
                %2: i1 = NotEqual %1, 0  ; 3:30
                Branch %2: b2() #0, b3() #1  ; 3:30
              b2():
                End %0  ; 3:67
                Jump b6(0)  ; 3:40
              b3():
                %3: i32 = Load %0  ; 3:51
                %4: i1 = NotEqual %3, 0  ; 3:51
                Branch %4: b4() #2, b5() #3  ; 3:51
              b4():
                End %0  ; 3:67
                Jump b6(1)  ; 3:57
              b5():
                End %0  ; 3:67
                Jump b1()  ; 3:67
              b6(%5: i32):
                Return %5  ; 5:1
              #0 3:30 `g(&cell)` true: Edges
              #1 3:30 `g(&cell)` false: Edges
              #2 3:51 `cell` true: Edges
              #3 3:51 `cell` false: Edges
        "#]],
    );
}

#[test]
fn undefined_behaviour_that_the_ir_loses_is_checked_in_line() {
    let program = compile(
        "void use(const char *) __attribute__((nonnull));
int f(int a, int n, _Bool *b, char *s) {
    int grid[2][3] = {0}, row[n];
    use(s);
    __builtin_assume(a != 9);
    return (1 << a) + grid[0][a] + *b + __builtin_ctz(a) + __builtin_abs(a);
}",
        &[],
    );
    assert_eq!(body(&program, "f").blocks.len(), 1);
    expect![[r#"
        Check InvalidArrayLength %5  ; 3:5
        Check NullArgument %8  ; 4:5
        Check ReachedUnreachable %9  ; 5:5
        Check InvalidShift %14  ; 6:15
        Check OutOfBounds %18  ; 6:23
        Check InvalidBool %24  ; 6:36
        Check InvalidArgument %28  ; 6:41
    "#]]
    .assert_eq(&lines(&program, |line| line.starts_with("Check")));
    // The negation in `abs` says itself that it may overflow.
    assert!(program.to_string().contains("Sub signed 0, %0"), "{program}");
}

#[test]
fn undefined_arithmetic_on_constants_is_not_folded_away() {
    let lowered =
        |value: &str, flags| compile(&format!("int f(void) {{ return {value}; }}"), flags).to_string();
    for (value, kept) in [
        ("3600 * 1000000", "Mul signed 3600, 1000000"),
        ("(int)1e10", "Check FloatConversionOverflow"),
        ("1 / 0", "Check DivisionByZero"),
    ] {
        let program = lowered(value, &[]);
        assert!(program.contains(kept), "{program}");
    }
    let wrapping = lowered("3600 * 1000000", &["-fwrapv"]);
    assert!(!wrapping.contains("Mul") && !wrapping.contains("Check"), "{wrapping}");
}

#[test]
fn reads_and_writes_of_promoted_variables_are_recorded() {
    let program = compile("int f(int a) {\n  int b = a + 1;\n  b *= 2;\n  return b;\n}", &[]);
    let body = body(&program, "f");
    let accesses = body.accesses.iter().map(|access| {
        let (name, place) = (&body.variables[access.variable].name, access.location.unwrap().position);
        format!(
            "{place} {} {name} {:?} before {}\n",
            if access.write { "write" } else { "read" },
            access.value,
            access.index
        )
    });
    expect![[r#"
        1:11 write a Register(Register(0)) before 0
        2:11 read a Register(Register(0)) before 0
        2:7 write b Register(Register(1)) before 1
        3:3 read b Register(Register(1)) before 1
        3:5 write b Register(Register(2)) before 2
        4:10 read b Register(Register(2)) before 2
    "#]]
    .assert_eq(&accesses.collect::<String>());
}

#[test]
fn variables_stay_in_memory_when_others_can_see_them() {
    let program = compile(
        "#include <setjmp.h>
jmp_buf back;
int *kept;
int escapes(int a) { volatile int b = a; int c = a, d = a; kept = &c; return b + d; }
int punned(void) { int a = 1; return *(char *)&a; }
int jumps(int a) { return setjmp(back) ? a : 0; }",
        &[],
    );
    let in_memory = |name| {
        let body = body(&program, name);
        let variables = body.operations().filter_map(|operation| match operation {
            Operation::Allocate { variable, .. } => *variable,
            _ => None,
        });
        variables.map(|variable| body.variables[variable].name.as_str()).collect::<Vec<_>>()
    };
    assert_eq!(
        [in_memory("escapes"), in_memory("punned"), in_memory("jumps")],
        [&["b", "c"][..], &["a"], &["a"]]
    );
}

#[test]
fn what_is_not_modelled_is_named() {
    let program = compile(
        r#"int f(long double x, _BitInt(256) w) {
    int v;
    __asm__ volatile("" ::: "memory");
    __asm__("" : "=r"(v));
    __asm__ goto("jmp %l0" :::: out);
    v = x * 2 > 1;
    return w / 3;
out:
    return __builtin_readcyclecounter();
}
static void *resolve(void) { return f; }
int chosen(int) __attribute__((ifunc("resolve")));
int g(void) { return chosen(1); }"#,
        &["--target=x86_64-linux-gnu"],
    );
    expect![[r#"
        Opaque "compiler barrier" memory  ; 3:5
        %13: i32 = Opaque "inline assembly" memory  ; 4:5
        Opaque "inline assembly" memory  ; 5:5
        AnyOf b1(), b2()  ; 5:5
        %14: i80 = Opaque "long double arithmetic" %0, 302240678275694148452352  ; 6:11
        %15: i1 = Opaque "long double arithmetic" %14, 302222231531620438900736  ; 6:15
        %24: i64, %25: i64, %26: i64, %27: i64 = Opaque "arithmetic on more than 128 bits" %17, %19, %21, %23, 3, 0, 0, 0  ; 7:14
        %29: i64 = Opaque "the intrinsic llvm.readcyclecounter"  ; 9:12
        %1: i32 = Opaque "a function that is chosen at load time" memory %0
    "#]].assert_eq(&lines(&program, |line| line.contains("Opaque") || line.starts_with("AnyOf")));
}

#[test]
fn globals_keep_their_contents_and_their_hidden_uses() {
    let program = compile(
        r#"static int plain = 258, aliased, in_assembly, pinned __attribute__((used));
extern int other __attribute__((alias("aliased")));
extern const char table[];
extern int optional __attribute__((weak));
_Thread_local short own = -1;
int f(void) { static const long calls = 3; __asm__("incl in_assembly"); return table[calls] + optional; }
struct { const char *text; int *cell; long number; int (*call)(void); } links = {"hi", &plain + 1, (long)&plain, f};
__attribute__((constructor)) static void start(void) {}"#,
        &[],
    );
    expect![[r#"
        global @plain int [Internal MainFile, 4 bytes] = "\x02\x01"
        global @aliased int [Internal MainFile referenced, 4 bytes] = ""
        global @own short [External MainFile thread-local, 2 bytes] = "\xff\xff"
        global @links {text, cell, number, call} [External MainFile, 32 bytes] = "" 0:@8 8:@plain+4 16:@plain 24:@f
        global @in_assembly int [Internal MainFile referenced, 4 bytes] = ""
        global @pinned int [Internal MainFile referenced, 4 bytes] = ""
        global @table []const char [External MainFile constant, ? bytes]
        global @optional int [Weak MainFile, 4 bytes]
        global @8 ? [Internal Generated constant, 3 bytes] = "hi"
        function f() -> (i32): () int [External MainFile]
        function start() -> (): () void [Internal MainFile referenced]
    "#]]
        .assert_eq(&lines(&program, |line| line.starts_with("global") || line.starts_with("function")));
}

#[test]
fn initializers_follow_the_byte_order_of_the_target() {
    let program =
        compile("struct { short a; long long b; float c; } s = {1, 2, 1};", &["--target=armeb-none-eabi"]);
    assert!(program.target.big_endian);
    let bytes = &program.globals[reachlens_program::GlobalId(0)].initializer.as_ref().unwrap().bytes;
    assert_eq!(bytes[..], [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0x3f, 0x80]);
}

#[test]
fn every_form_of_setjmp_returns_twice() {
    let program = compile(
        "int setjmp(void *);
int named(void *buffer, int a) { return setjmp(buffer) + a; }
int builtin(void **buffer, int a) { return __builtin_setjmp(buffer) + a; }",
        &["-ffreestanding", "--target=x86_64-linux-gnu"],
    );
    for (caller, callee) in [("named", "setjmp"), ("builtin", "__builtin_setjmp")] {
        assert!(function(&program, callee).returns_twice);
        assert!(body(&program, caller).accesses.is_empty());
    }
}
