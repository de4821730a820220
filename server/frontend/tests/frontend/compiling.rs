//! Buffers, paths, flags and errors.

use expect_test::expect;
use reachlens_program::{FileId, FloatingPoint, Origin, Program, Terminator};
use reachlens_toolchain::CompileError;

use crate::support::{body, compile, function, lines, source, try_compile};

/// Where `f`'s branches stand, and where the instructions that decide them do.
fn places(program: &Program) -> Vec<String> {
    let body = body(program, "f");
    let branching = body.blocks.iter().filter(|block| matches!(block.terminator, Terminator::Branch { .. }));
    let locations = branching.map(|block| block.terminator_location.unwrap());
    let instructions = locations.inspect(|it| assert_eq!(it.file, FileId::MAIN)).map(|it| it.position);
    body.branches
        .iter()
        .map(|branch| branch.span.start)
        .chain(instructions)
        .map(|it| it.to_string())
        .collect()
}

#[test]
fn the_buffer_stands_in_for_the_file() {
    let folder = tempfile::Builder::new().prefix("a b;é").tempdir().unwrap();
    let path = folder.path().join("unit.h");
    std::fs::write(&path, "not C").unwrap();
    std::fs::write(
        folder.path().join("near.h"),
        "static int used(void) { return 1; } static void unused(void) {}",
    )
    .unwrap();
    let text =
        "#pragma once\n#include \"near.h\"\nstatic const char *f(void) { return used() ? __FILE__ : 0; }";
    let program = try_compile(&source(&path, text, &[])).unwrap();
    assert_eq!(program.files[FileId::MAIN], path);
    assert_eq!(places(&program), ["3:37", "3:37"]);
    assert_eq!(function(&program, "used").origin, Origin::Header);
    assert_eq!(program.function_named("unused"), None);
    assert_eq!(
        program.globals[reachlens_program::GlobalId(0)].initializer.as_ref().unwrap().bytes,
        b"unit.h"
    );
}

#[test]
fn a_path_need_not_exist_or_be_plain() {
    for path in ["/no/such/folder/unit.c", "./nowhere/../unit.c", "quo\"te.c", "untitled"] {
        let program = try_compile(&source(path, "int f(int a) { if (a) return 1; return 0; }", &[])).unwrap();
        assert_eq!(places(&program), ["1:20", "1:20"], "{path}");
    }
}

#[test]
fn a_path_that_clang_cannot_take_is_an_error() {
    for path in ["", "two\nlines.c"] {
        assert!(
            matches!(try_compile(&source(path, "", &[])), Err(CompileError::UnusablePath { .. })),
            "{path}"
        );
    }
}

#[test]
fn places_are_physical_lines_and_bytes() {
    let forms: [(&[u8], _); 6] = [
        (b"\xef\xbb\xbfint f(int a) {\r\n\tif (a) return 1;\r\n\treturn 0;\r\n}", "2:6"),
        (b"int f(int a) {\r\r if (a) return 1; return 0; }", "3:6"),
        (b"int f(int a) { /* \xe9 \xf0\x9f\x99\x82 */\n/* \xf0\x9f\x99\x82 */ if (a) return 1; return 0; }", "2:16"),
        (b"int f(int a) { i\\\nf (a) return 1; return 0; }", "2:4"),
        (b"#line 500 \"grammar.y\"\nint f(int a) {\n if (a) return 1; return 0; }", "3:6"),
        (b"#line 7\nint f(int a) {     a++;\n#line 7\n            if (a) return 1; return 0; }", "4:17"),
    ];
    for (text, place) in forms {
        assert_eq!(
            places(&try_compile(&source("test.c", text, &[])).unwrap()),
            [place; 2],
            "{}",
            text.escape_ascii()
        );
    }
}

#[test]
fn flags_about_the_build_change_nothing() {
    let text =
        "#include <string.h>\nint f(int a, char *s) { int unused; return a + 1 > 2 && strlen(s) << a; }";
    let flags = "-O2 -g0 -Wall -Werror -pedantic-errors -fsanitize=address,undefined -o out.o -c -MD -MF out.d -flto \
                 -ffast-math -ftrapv --coverage -fprofile-instr-generate -save-temps -x c -D";
    let flags: Vec<_> = flags.split(' ').collect();
    assert_eq!(compile(text, &flags).to_string(), compile(text, &[]).to_string());
    assert!(!compile(text, &["-fwrapv"]).to_string().contains("Add signed"));
    // The later flag wins, so overflow is undefined again.
    assert!(compile(text, &["-fwrapv", "-ftrapv"]).to_string().contains("Add signed"));
}

#[test]
fn unused_and_inline_functions_are_analysed() {
    let program = compile(
        "static int unused(int a) { return a ? 1 : 2; }
inline int only(int a) { return a ? 1 : 2; }
extern inline int both(int a) { return a ? 1 : 2; }
#ifdef __OPTIMIZE__
#error
#endif",
        &[],
    );
    expect![[r#"
        function both(i32 a) -> (i32): (int) int [External MainFile]
        #0 3:40 `a` true: Edges
        #1 3:40 `a` false: Edges
        function unused(i32 a) -> (i32): (int) int [Internal MainFile]
        #0 1:35 `a` true: Edges
        #1 1:35 `a` false: Edges
        function only(i32 a) -> (i32): (int) int [External MainFile inline-only]
        #0 2:33 `a` true: Edges
        #1 2:33 `a` false: Edges
    "#]]
    .assert_eq(&lines(&program, |line| line.starts_with("function") || line.starts_with('#')));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_header_function_that_cannot_be_emitted_does_no_harm() {
    let folder = tempfile::tempdir().unwrap();
    let header = "__attribute__((always_inline, target(\"avx2\"))) static inline void wide(void) {}
                  static inline void never_called(void) { wide(); }";
    std::fs::write(folder.path().join("simd.h"), header).unwrap();
    let text = "#include \"simd.h\"\nstatic int f(int a) { if (a) return 1; return 0; }";
    let program = try_compile(&source(folder.path().join("unit.c"), text, &[])).unwrap();
    assert_eq!(places(&program), ["2:27", "2:27"]);
    assert!(!function(&program, "f").externally_referenced);
}

#[test]
fn errors_have_their_places() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bad.h"), "\nint x = ;\nint y = ;").unwrap();
    let errors =
        |text: &str, flags: &[&str]| match try_compile(&source(folder.path().join("unit.c"), text, flags)) {
            Err(CompileError::Rejected { diagnostics }) => {
                let lines = diagnostics.iter().map(|it| format!("{it} {:?}\n", it.included_from));
                lines.collect::<String>().replace(folder.path().to_str().unwrap(), "")
            }
            other => panic!("{other:?}"),
        };
    let all = [
        errors("\n\n#include \"bad.h\"\n#line 90\nint z = missing;", &[]),
        errors("#include \"absent.h\"", &[]),
        errors("void f(void) {\n  int a;\n", &[]),
        errors("", &["-mint8"]),
    ];
    expect![[r#"
        /bad.h:2:9: expected expression Some(3)
        /bad.h:3:9: expected expression Some(3)
        /unit.c:5:9: use of undeclared identifier 'missing' None
        /unit.c:1:10: 'absent.h' file not found None
        /unit.c:2:9: expected '}' None
        /unit.c:1:1: unknown argument: '-mint8' None
    "#]]
    .assert_eq(&all.concat());
}

#[test]
fn deep_nesting_does_not_exhaust_the_stack() {
    let chain: String = (0..1000).map(|value| format!("if (a == {value}) return {value}; else ")).collect();
    let program = compile(&format!("int f(int a) {{ {chain} return a{}; }}", " + a".repeat(3000)), &[]);
    assert_eq!(body(&program, "f").branches.len(), 1000);
}

#[test]
fn a_function_with_too_many_early_exits_is_refused() {
    let exits: String = (0..2001).map(|value| format!("if (x == {value}) return {value};\n")).collect();
    let error =
        try_compile(&source("test.c", format!("int f(int x) {{ {exits} return 0; }}"), &[])).unwrap_err();
    assert!(error.to_string().contains("the limit for one function is 2000"), "{error}");
    let cases: String = (0..2500).map(|value| format!("case {value}: return {value};\n")).collect();
    compile(&format!("int f(int x) {{ switch (x) {{ {cases} }} return 0; }}"), &[]);
}

#[test]
fn what_only_gcc_takes_is_compiled_with_its_places_kept() {
    const ARM: &str = "--target=thumbv7em-none-eabi";
    let cases = [
        (
            ARM,
            r#"static inline void set(unsigned v) { __asm volatile("vmsr fpscr, %0" : : "r"(v) : "vfpcc"); }"#,
            "",
        ),
        (ARM, "#define __ASM __asm", r#"__ASM volatile("vmsr fpscr, %0" : : "r"(a) : "vfpcc", "memory");"#),
        (ARM, r#"#define PORT(v) asm("out %0, %1" : "+a"(v) : "I"(0x12345), "0"(v))"#, "PORT(a);"),
        (ARM, "", r#"register char *stack asm("a1x"); a += *stack;"#),
        ("--target=avr", "", r#"asm volatile("%~call x\n out %0, r0" : : "I"(96 + a));"#),
        (
            "--target=avr",
            r#"int boots; __attribute__((naked, section(".init3"))) void early(void) { boots++; }"#,
            "",
        ),
        ("--target=x86_64-linux-gnu", r#"register long pinned asm("r12");"#, "a += pinned;"),
        ("", "", r#"asm("" : "+r"((unsigned)a));"#),
        ("", "int main(int count, unsigned char **words) { return count; }", ""),
        ("", "void first(void) { later(1); last(); }\nvoid later(int n) {} void last(void) {}", ""),
    ];
    for (flag, before, statement) in cases {
        let text =
            format!("int f(int a);\n{before}\nint f(int a) {{ {statement} if (a) return 1; return 0; }}");
        let program =
            try_compile(&source("test.c", &*text, &[flag])).unwrap_or_else(|error| panic!("{text}\n{error}"));
        let place = format!("{}:{}", text.lines().count(), statement.len() + 21);
        assert_eq!(places(&program), [place.as_str(); 2], "{text}");
    }
}

#[test]
fn what_gcc_rejects_too_stays_an_error() {
    let text = "int f(void) { return later(); }\nvoid *later(void) { return 0; }";
    let error = try_compile(&source("test.c", text, &[])).unwrap_err();
    assert_eq!(error.to_string(), "test.c:2:7: conflicting types for 'later'");
}

#[test]
fn cxx_is_refused() {
    let is_refused = |path: &str, flags: &[&str]| {
        matches!(try_compile(&source(path, "", flags)), Err(CompileError::Cxx { .. }))
    };
    assert!(["a.cpp", "a.C", "a.CC", "a.hpp"].iter().all(|path| is_refused(path, &[])));
    assert!(is_refused("a.c", &["-x", "c++"]) && is_refused("a.cc", &["-xc", "-xnone"]));
    assert!(!is_refused("a.cc", &["-xc"]) && !is_refused("a.h", &[]));
}

#[test]
fn the_flags_say_how_exact_floating_point_is() {
    use FloatingPoint::*;
    let cases = [
        ("", Exact),
        ("-mfpmath=387", ExcessPrecision),
        ("-m32", ExcessPrecision),
        ("-m32 -msse2", ExcessPrecision),
        ("-m32 -msse2 -mfpmath=sse", Exact),
        ("-m32 -msse2 -mfpmath=sse -mfpmath=both", ExcessPrecision),
        ("-m32 -msse2 --compiler-family=clang", Exact),
        ("-mfma", Fused),
        ("-mfma -std=c11", Fused),
        ("-mfma -std=c11 --compiler-family=gcc", Exact),
        ("-mfma -ffp-contract=off", Exact),
        ("-frounding-math", AnyRounding),
        ("-Ofast", FastMath),
        ("-ffast-math -fno-fast-math", Exact),
    ];
    for (flags, wanted) in cases {
        let flags: Vec<_> =
            ["--target=x86_64-linux-gnu"].into_iter().chain(flags.split_whitespace()).collect();
        assert_eq!(
            compile("float f(float x) { return x + 1; }", &flags).target.floating_point,
            wanted,
            "{flags:?}"
        );
    }
}
