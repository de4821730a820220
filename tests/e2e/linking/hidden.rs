//! Definitions and start-up code that a search for the name would miss.

use super::{CALLER, verdict};
use crate::support::Project;

const REAL: &str = "int level(void) { return 1; }\n";

fn project(source: &str, header: &str) -> Project {
    Project::new(&[("compile_flags.txt", "-Iinc"), ("a.c", CALLER), ("c.c", source), ("inc/h.h", header)])
}

#[test]
fn a_definition_is_found_wherever_it_hides() {
    for (source, header) in [
        ("#define D(x) int le##x(void) { return 3; }\nD(vel)\n", ""),
        (
            "#include <h.h>\nint NAME(vel)(void) { return 3; }\n",
            "#define CAT(a, b) a##b\n#define NAME(x) CAT(le, x)\n",
        ),
        ("#include <h.h>\nint OLD(void) { return 3; }\n", "#define OLD level\n"),
        (
            "#define BODY\n#include <h.h>\n",
            "#ifdef C\nextern \"C\" {\n#endif\n#ifdef BODY\nint level(void)\n{ return 3; }\n#endif\n#ifdef C\n}\n#endif\n",
        ),
        ("#define X(name) int name(void) { return 3; }\n#include <h.h>\n", "X(level)\n"),
        (
            "#define X(name) int name(void) { return 3; }\n#include <h.h>\n",
            "#define ALL(F) F(level)\nALL(X)\n",
        ),
        ("int other(void) __asm__(\"level\");\nint other(void) { return 3; }\n", ""),
    ] {
        let project = project(source, header);
        assert_eq!(verdict(&project, ""), "unreachable", "{source}");
        project.write("b.c", REAL);
        assert_eq!(verdict(&project, ""), "reachable", "{source}");
    }
}

#[test]
fn a_header_that_only_declares_or_calls_makes_no_file_a_candidate() {
    let header = "#define API extern\n#define CAT(a, b) a##b\nAPI int level(void);\n#define TWICE() (2 * level())\n\
        static inline int next(void) { return level() + 1; }\n";
    let project =
        project("#include <h.h>\nint CAT(x, y);\nint g(void) {\n    return TWICE() + no_such;\n}\n", header);
    project.write("b.c", REAL);
    assert_eq!(verdict(&project, ""), "unreachable");
}

#[test]
fn code_that_runs_before_main_may_change_any_global() {
    let header = "extern int mode;\n#define INIT(f) __attribute__((constructor)) static void f(void)\n";
    let from_main = |body: &str| {
        let project = project(&format!("#include <h.h>\n{body}\n"), header);
        project.write("a.c", "int mode;\nint main(void) { if (mode) return 1; return 0; }\n");
        verdict(&project, "--entry main --timeout 1")
    };
    assert_eq!(from_main("int rate;\nvoid SystemInit(void) { rate = 1; }"), "unreachable");
    for body in [
        "INIT(go) { mode = 1; }",
        "static void go(void) { mode = 1; }\nvoid SystemInit(void) { go(); }",
        "static void go(void) { mode = 1; }\n__attribute__((used, section(\".init_array\"))) static void (*p)(void) = go;",
    ] {
        assert_eq!(from_main(body), "unknown", "{body}");
    }
    let source =
        "static int m; void SystemInit(void) { m = 1; }\nint main(void) { if (m) return 1; return 0; }\n";
    let options = "--entry main --timeout 1 -- --target=thumbv7em-none-eabi";
    assert_eq!(verdict(&Project::new(&[("a.c", source)]), options), "unknown");
}

#[test]
fn no_proof_leans_on_an_inline_definition_that_an_external_one_may_replace() {
    const INLINE: &str = "inline int one(void) { return 1; }\n";
    let direct = "#include <h.h>\nint f(void) { if (one() == 2) return 1; return 0; }\n";
    for caller in [direct, CALLER] {
        let project = project("#include <h.h>\nint level(void) { return one(); }\n", INLINE);
        project.write("a.c", caller);
        project.write("b.c", "#include <h.h>\nextern int one(void);\n");
        assert_eq!(verdict(&project, ""), "unreachable", "{caller}");
        project.write("b.c", "int one(void) { return 2; }\n");
        assert_eq!(verdict(&project, "--timeout 0.3"), "unknown", "{caller}");
        let tests = project.run("tests a.c -o t.c --run --timeout 0.3");
        assert_eq!(tests.code, 0, "{}", tests.transcript());
    }
}

#[test]
fn a_linked_file_brings_its_own_floating_point() {
    let sum = "int level(void) { float large = 16777216.0f; return 2 * (large + 0.25f > large); }\n";
    assert_eq!(verdict(&project(sum, ""), ""), "unreachable");
    let rounds_upward = format!("void upward(void) {{ __builtin_ia32_ldmxcsr(0x5f80); }}\n{sum}");
    let project = project(&rounds_upward, "");
    assert_eq!(verdict(&project, "--timeout 1"), "unknown");
}

#[test]
fn assembly_in_any_file_may_change_the_rounding_mode() {
    let sum = "int level(void) { float large = 16777216.0f; return 2 * (large + 0.25f > large); }\n";
    for instruction in ["LDMXCSR", "fxrstor"] {
        let project = project(sum, "");
        let setter =
            format!("void set(char *m) {{ __asm__ volatile(\"{instruction} %0\" : : \"m\"(*m)); }}\n");
        project.write("b.c", &setter);
        assert_eq!(verdict(&project, "--timeout 1"), "unknown", "{instruction}");
    }
}
