//! Functions that the real build replaces: by the project's own, by a wrapper, or by assembly.

use super::{CALLER, verdict};
use crate::support::Project;

const REAL: &str = "int level(void) { return 1; }\n";
const QUICK: &str = "--repeatable --timeout 0.3";

/// The verdict on `condition`, in a function of `n` and `s` that first runs `statements`.
fn verdict_on(head: &str, statements: &str, condition: &str, files: &[(&str, &str)]) -> String {
    let project = project(head, statements, condition, files);
    verdict(&project, QUICK).as_str().unwrap().to_owned()
}

fn project(head: &str, statements: &str, condition: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    project.write("head.h", head);
    let function = format!("int f(int n, char *s) {{ {statements} if ({condition}) return 1; return 0; }}");
    project.write("a.c", format!("#include \"head.h\"\n{function}\n"));
    project
}

#[test]
fn an_unreserved_name_that_the_user_declares_is_the_users() {
    for (declaration, statements, condition) in [
        ("int ffs(int);", "", "ffs(n) == 40"),
        ("char *index(const char *, int);", "char *at = index(\"a\", 'b');", "at"),
        ("void bzero(void *, unsigned long);", "bzero(&n, sizeof n);", "n == 5"),
        ("unsigned short htons(unsigned short);", "", "htons(1) == 1"),
    ] {
        let standard = "#include <strings.h>\n#include <arpa/inet.h>\n";
        assert_eq!(verdict_on(standard, statements, condition, &[]), "unreachable", "{condition}");
        let project = project(declaration, statements, condition, &[]);
        assert_eq!(verdict(&project, QUICK), "reachable", "{condition}");
        let tests = project.run("tests a.c -o t.c --run");
        assert_eq!(tests.code, 0, "{}", tests.transcript());
    }
}

#[test]
fn an_extension_that_the_project_defines_is_linked() {
    for (statements, condition, definition) in [
        ("", "ffs(n) == 40", "int ffs(int n) { return n; }\n"),
        (
            "",
            "strnlen(\"ab\", 9) == 9",
            "unsigned long strnlen(const char *s, unsigned long n) { return n; }\n",
        ),
        ("bzero(&n, sizeof n);", "n == 5", "void bzero(void *p, unsigned long n) { *(int *)p = 5; }\n"),
    ] {
        let files = [("compile_flags.txt", ""), ("b.c", definition)];
        let project = project("#include <string.h>\n", statements, condition, &files);
        assert_eq!(verdict(&project, QUICK), "reachable", "{condition}");
        let tests = project.run(&format!("tests a.c -o t.c --run {QUICK}"));
        assert_eq!(tests.code, 0, "{}", tests.transcript());
        assert_eq!(verdict(&project, &format!("{QUICK} --doubles *")), "reachable", "{condition}");
    }
}

#[test]
fn no_proof_leans_on_a_definition_that_a_compiler_may_pass_over() {
    let own = "int ffs(int n) { return 7; }";
    assert_eq!(verdict_on(own, "", "ffs(8) == 4", &[]), "unknown");
    assert_eq!(verdict_on(own, "", "ffs(8) == 4", &[("compile_flags.txt", "-fno-builtin")]), "unreachable");
    let other_type = "int index(int row, int column) { return 7; }";
    assert_eq!(verdict_on(other_type, "", "index(n, n) == 4", &[]), "unreachable");
}

#[test]
fn no_proof_leans_on_a_standard_function_that_the_program_supplies() {
    let (header, condition) = ("#include <stdlib.h>\n", "atoi(\"-1\") == 1");
    let flags = ("compile_flags.txt", "");
    assert_eq!(verdict_on(header, "", condition, &[flags]), "unreachable");
    for other in [("b.c", "int atoi(const char *s) { return 1; }\n"), ("b.S", ".globl atoi\natoi: ret\n")] {
        assert_eq!(verdict_on(header, "", condition, &[flags, other]), "unknown", "{other:?}");
    }
    assert_eq!(verdict_on("int atoi(const char *) __asm__(\"own\");", "", condition, &[]), "unknown");
    let (declaration, freestanding) = ("int atoi(const char *);", ("compile_flags.txt", "-ffreestanding"));
    assert_eq!(verdict_on(declaration, "", condition, &[flags]), "unreachable");
    assert_eq!(verdict_on(header, "", condition, &[freestanding]), "unreachable");
    assert_eq!(verdict_on(declaration, "", condition, &[freestanding]), "unknown");
}

#[test]
fn a_wrapper_may_do_anything() {
    let head = "#include <stdlib.h>\n#include <string.h>\nint calls;\nint own(void) { return 1; }\n";
    for (name, call) in [("malloc", "malloc(1);"), ("memset", "memset(&n, 0, 1);"), ("own", "own();")] {
        let ask = |head: &str, files: &[(&str, &str)]| {
            verdict_on(head, &format!("calls = 0; {call}"), "calls", files)
        };
        let wrapper = format!("extern int calls;\nvoid __wrap_{name}(void) {{ calls++; }}\n");
        let pasted = format!("#define WRAP(x) __wrap_##x\nvoid WRAP({name})(void) {{}}\n");
        let flags =
            [format!("-Wl,--gc-sections,--wrap={name}"), format!("-Xlinker\n--wrap\n-Xlinker\n{name}")];
        assert_eq!(ask(head, &[("compile_flags.txt", "-Wl,--wrap=other")]), "unreachable", "{name}");
        assert_eq!(ask(&format!("{head}{wrapper}"), &[]), "unknown", "{name}");
        for other in [&wrapper, &pasted] {
            assert_eq!(ask(head, &[("compile_flags.txt", ""), ("b.c", other)]), "unknown", "{other}");
        }
        for flags in &flags {
            assert_eq!(ask(head, &[("compile_flags.txt", flags)]), "unknown", "{flags}");
        }
    }
}

#[test]
fn a_hook_counts_although_nothing_is_linked() {
    let hook = ("b.c", "extern int calls;\nvoid *_sbrk(int n) { calls++; return 0; }\n");
    let files = [("compile_flags.txt", ""), hook];
    assert_eq!(
        verdict_on("#include <stdlib.h>\nint calls;", "calls = 0; malloc(1);", "calls", &files),
        "unknown"
    );
}

#[test]
fn a_function_with_a_wrapper_or_a_second_definition_in_assembly_is_a_double() {
    let with = |name, text| {
        let project =
            Project::new(&[("compile_flags.txt", ""), ("a.c", CALLER), ("b.c", REAL), (name, text)]);
        project.write("names.h", "#define NAME level\n");
        project.write("body.inc", "level:\n    ret\n");
        project.write("def.h", "int level(void) { return 2; }\n");
        verdict(&project, "")
    };
    for (name, text) in [
        ("c.c", "int __wrap_level(void) { return 2; }\n"),
        ("arch/fast.S", "    .globl level\nlevel:\n    movl $2, %eax\n    ret\n"),
        ("c.s", "_level: ret\n"),
        ("c.S", "ENTRY(level)\n    ret\n"),
        ("c.S", "#include \"names.h\"\nNAME: ret\n"),
        ("c.s", "    .include \"body.inc\"\n"),
        ("c.asm", "level PROC\n    BX lr\n    ENDP\n"),
        ("c.c", "__asm__(\".text\\n\"\n    \".globl\\tlevel\\n\"\n    \"level: ret\");\n"),
        ("c.c", "#define STUB(name) __asm__(\".globl \" #name \"\\n\" #name \": ret\");\nSTUB(level)\n"),
        ("c.c", "int two(void) { return 2; }\nint level(void) __attribute__((alias(\"two\")));\n"),
        ("c.c", "#define BODY \"def.h\"\n#include BODY\n"),
    ] {
        assert_eq!(with(name, text), "reachable", "{text}");
    }
    assert_eq!(
        with("c.S", "/* level: see b.c */\nother: # not level\n    call level\n    ret\n"),
        "unreachable"
    );
}

#[test]
fn assembly_may_run_before_main() {
    let from_main = |instruction: &str| {
        let start = format!("    .weak tick\nreset:\n    {instruction}\n    bl main\n    .word tick\n");
        let source = "int mode; void tick(void) { mode = 1; } void set(void) { mode = 2; }\n\
            int main(void) { if (mode) return 1; return 0; }\n";
        let project = Project::new(&[("compile_flags.txt", ""), ("a.c", source), ("start.s", &start)]);
        verdict(&project, &format!("--entry main {QUICK}"))
    };
    assert_eq!(["nop", "bl set", "ldr r0, =mode"].map(from_main), ["unreachable", "unknown", "unknown"]);
}

#[test]
fn any_file_may_change_the_rounding_mode() {
    let ask = |other| {
        let files = [("compile_flags.txt", ""), other];
        verdict_on("#include <math.h>\n", "double x = 0.25;", "lrint(x) == 1", &files)
    };
    assert_eq!(ask(("b.c", "/* fesetround */\n")), "unreachable");
    assert_eq!(ask(("b.c", "int first(char *frm) {\n    return *frm;\n}\n")), "unreachable");
    for other in [
        ("b.c", "#include <fenv.h>\nvoid up(void) {\n    fesetround(FE_UPWARD);\n}\n"),
        ("b.c", "void set(int mode) {\n    __asm__(\"ldmxcsr\\t%0\" : : \"m\"(mode));\n}\n"),
        ("b.S", "set:\n    ldmxcsr (%rdi)\n    ret\n"),
        ("b.c", "void set(int mode) {\n    __asm__(\"LdMxcsr %0\" : : \"m\"(mode));\n}\n"),
        ("b.S", "set:\n    FldCw (%rdi)\n    ret\n"),
        ("b.c", "void set(int mode) {\n    __asm__(\"csrw frm, %0\" : : \"r\"(mode));\n}\n"),
        ("b.c", "void set(int mode) {\n    write_csr(frm, mode);\n}\n"),
        ("b.S", "set:\n    CSRWI FRM, 3\n    ret\n"),
    ] {
        assert_eq!(ask(other), "unknown", "{other:?}");
    }
}

#[test]
fn no_witness_goes_past_a_change_of_the_rounding_mode() {
    let ask = |mode| verdict_on("#include <fenv.h>\n", &format!("fesetround({mode});"), "n == 1", &[]);
    assert_eq!(["FE_TONEAREST", "FE_UPWARD"].map(ask), ["reachable", "unknown"]);
}

#[test]
fn one_inline_text_may_make_two_definitions() {
    let inline = "inline int one(void) { return VALUE; }\n";
    let ask = |value| {
        let other = format!("#define VALUE {value}\n#include \"one.h\"\nextern int one(void);\n");
        let files = [("compile_flags.txt", ""), ("one.h", inline), ("b.c", &other)];
        verdict_on("#define VALUE 1\n#include \"one.h\"\n", "", "one() == 2", &files)
    };
    assert_eq!([1, 2].map(ask), ["unreachable", "unknown"]);
}

#[test]
fn the_order_of_evaluation_is_open_in_a_linked_function_too() {
    let other = "static int next(const char **at) { return *(*at)++; }\n\
        static int word(int high, int low) { return high << 8 | low; }\n\
        int first(void) { const char *at = \"\\x12\\x34\"; return word(next(&at), next(&at)); }\n";
    let ask = |condition| {
        verdict_on("int first(void);", "", condition, &[("compile_flags.txt", ""), ("b.c", other)])
    };
    assert_eq!(["first() == 0x1234", "first() == 0x3412"].map(ask), ["reachable", "unknown"]);
}
