//! Where flags come from, and what they mean.

use expect_test::expect;
use serde_json::json;

use super::{PROBE, database, probe, probed};
use crate::support::Project;

#[test]
fn a_database_is_read_in_all_its_forms() {
    let project = Project::new(&[
        ("inc dir/n.h", "#define N 3"),
        ("build/outer.rsp", "-O2 @inner.rsp"),
        ("build/inner.rsp", "\"-DN=2 + 2\"\r\n"),
    ]);
    "abcdef".chars().for_each(|name| project.write(&format!("src/{name}.c"), PROBE));
    let build = project.root().join("build");
    let entries = json!([
        {"directory": build, "file": "../src/a.c", "command": "ccache distcc gcc -D'N=(0 + 1)' -c ../src/a.c -o a.o"},
        {"directory": build, "file": "../src/a.c", "command": "gcc -DN=99 -c ../src/a.c"},
        {"directory": build, "file": project.root().join("src/b.c"), "arguments": ["sccache", "cc", "-D", "N=2"], "output": "b.o"},
        {"directory": ".", "file": "../src/c.c", "command": "gcc -I \"../inc dir\" -include n.h"},
        {"directory": build, "file": "../src/d.c", "command": "gcc @outer.rsp"},
        {"directory": build, "file": "../src/e.c", "command": "gcc -Wp,-MD,e.d,-DN=5 -fno-tree-vrp -fconserve-stack -Werror -mpreferred-stack-boundary=3 --param x=1"},
        {"directory": build, "file": "../src/f.c", "command": "ccache -DN=6"},
    ]);
    project.write("build/compile_commands.json", entries.to_string());
    let run = project.run("check --format=json .");
    assert_eq!(probed(&run), "src/a.c=1 src/b.c=2 src/c.c=3 src/d.c=4 src/e.c=5 src/f.c=6");
    assert_eq!(run.stderr, "");
}

#[test]
fn later_sources_win() {
    let project =
        Project::new(&[("a.c", PROBE), ("sub/b.c", PROBE), ("compile_flags.txt", "# all\n-Wall -DN=1\n")]);
    assert_eq!(probe(&project, "."), "a.c=1 sub/b.c=1");
    project.write("out/build/x/compile_commands.json", database(&project, ".", &[("a.c", "cc -DN=2")]));
    assert_eq!(probe(&project, "."), "a.c=2 sub/b.c=1");
    project.write("elsewhere/compile_commands.json", database(&project, ".", &[("a.c", "cc -DN=7")]));
    assert_eq!(probe(&project, "a.c -p elsewhere"), "a.c=7");
    project.write(".reachlens.toml", "database = 'elsewhere/compile_commands.json'");
    assert_eq!(probe(&project, "a.c"), "a.c=7");
    project.write(".reachlens.toml", "flags = ['-DN=3']\n[[override]]\npaths = ['sub']\nflags = ['-DN=4']");
    assert_eq!(probe(&project, "."), "a.c=3 sub/b.c=4");
    assert_eq!(probe(&project, ". -- -DN=5"), "a.c=5 sub/b.c=5");
}

#[test]
fn every_command_takes_the_projects_settings() {
    let text = "int sensor(void);\nstatic int f(int x) { return x == N ? 1 : 0; }\nint start(void) { return f(sensor()); }\n";
    let project = Project::new(&[
        ("src/a.c", text),
        ("model.c", "int sensor(void) { return 7; }"),
        (".reachlens.toml", "flags = ['-DN=7']\nentry = 'start'\nmodels = ['model.c']"),
        ("paths.json", r#"{"function": {"name": "start", "paths": [{"tag": "t", "path": [0]}]}}"#),
    ]);
    assert!(project.run("reach src/a.c:2 --outcome false").stdout.starts_with("unreachable"));
    for command in
        ["graph src/a.c --function f", "tests src/a.c -o t.c --run", "trace -c paths.json -i src/a.c"]
    {
        let run = project.run(command);
        assert_eq!(run.code, 0, "{}", run.transcript());
    }
}

#[test]
fn a_header_borrows_from_a_file_that_includes_it() {
    let project = Project::new(&[
        ("lib/near.c", ""),
        ("lib/probe.h", PROBE),
        ("lib/lonely.h", PROBE),
        ("api/all.h", "#include <probe.h>"),
        ("app/user.c", "#include \"../api/all.h\""),
    ]);
    project.write(
        ".reachlens.toml",
        "flags = ['-Ilib', '-DN=3']\n[[override]]\npaths = ['app/*.c']\nflags = ['-DN=4']",
    );
    assert_eq!(probe(&project, "lib/probe.h lib/lonely.h"), "lib/probe.h=4 lib/lonely.h=3");
    project.write(".reachlens.toml", "");
    let entries = [("lib/near.c", "cc -DN=1"), ("app/user.c", "cc -Ilib -DN=2")];
    project.write("compile_commands.json", database(&project, ".", &entries));
    assert_eq!(probe(&project, "lib/probe.h lib/lonely.h"), "lib/probe.h=2 lib/lonely.h=1");
}

#[test]
fn a_header_that_needs_what_precedes_it_gets_that() {
    let user = "/* a\n#error no directive */\n#define ONE /* on\n two lines */ \\\n 1\nint code;\n#ifdef X\n#include \"../lib/all.h\"\n#endif";
    let project = Project::new(&[
        ("app/user.c", user),
        (
            "lib/all.h",
            "#ifndef ALL\n#define ALL\n#include <stdint.h>\n#include \"n.h\"\n#include \"probe.h\"\n#endif",
        ),
        ("lib/n.h", "#define N (ONE + sizeof(int16_t))"),
        ("lib/probe.h", PROBE),
    ]);
    // With the comma that joined pieces leave.
    project.write(
        "compile_commands.json",
        database(&project, ".", &[("app/user.c", "cc -DX")]).replace("}]", "},\n]"),
    );
    assert_eq!(probe(&project, "lib/probe.h"), "lib/probe.h=3");
    assert_eq!(project.run("tests lib/probe.h -o t.c --run").code, 0);
}

#[test]
fn flags_and_compilers_that_change_the_meaning_are_followed() {
    const ENUM: &str = "'-DN=sizeof(enum { A })'";
    const RECORD: &str = "'-DN=sizeof(struct { char c; int i; })'";
    let cases = [
        ("gcc -funsigned-char '-DN=(char)-1'".to_owned(), "255"),
        (format!("gcc -fshort-enums {ENUM}"), "1"),
        (format!("gcc -fpack-struct {RECORD}"), "5"),
        (format!("gcc -fpack-struct=2 {RECORD}"), "6"),
        ("gcc -m32 '-DN=sizeof(long)'".into(), "4"),
        ("gcc --std c99 -DN=__STDC_VERSION__".into(), "199901"),
        ("gcc -ffreestanding -DN=__STDC_HOSTED__+8".into(), "8"),
        ("gcc -fms-extensions '-DN=sizeof(__int16)'".into(), "2"),
        ("gcc -fsingle-precision-constant '-DN=sizeof 1.0'".into(), "4"),
        ("gcc -O0 -Os -DN=__OPTIMIZE__+__OPTIMIZE_SIZE__".into(), "2"),
        ("gcc -ffast-math -DN=__FAST_MATH__+__FINITE_MATH_ONLY__".into(), "2"),
        ("gcc -Ofast -fno-fast-math -DN=__FINITE_MATH_ONLY__+7".into(), "7"),
        ("gcc -fPIE -fpic -DN=__PIC__".into(), "1"),
        ("gcc -fstack-protector -fstack-protector-strong -DN=__SSP_STRONG__".into(), "3"),
        ("gcc -fsanitize=undefined,address -DN=__SANITIZE_ADDRESS__".into(), "1"),
        (format!("/opt/none/bin/arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb --specs=nano.specs {ENUM}"), "1"),
        (format!("arm-none-eabi-gcc-13.2.1 -fno-short-enums {ENUM}"), "4"),
        (format!("arm-none-eabi-gcc -mabi=aapcs-linux {ENUM}"), "4"),
        ("avr-gcc -mmcu=atmega328p -mcall-prologues '-DN=sizeof(int)'".into(), "2"),
        ("aarch64-linux-gnu-gcc '-DN=(char)-1'".into(), "255"),
        ("riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32 '-DN=sizeof(long)'".into(), "4"),
        ("mipsel-linux-gnu-gcc -EB -DN=__BYTE_ORDER__".into(), "4321"),
    ];
    assert_probes(&cases);
}

/// Each case is a command, and the value that it gives `N`.
pub fn assert_probes(cases: &[(String, &str)]) {
    let project = Project::new(&[]);
    let names: Vec<_> = (0..cases.len()).map(|number| format!("{number:02}.c")).collect();
    names.iter().for_each(|name| project.write(name, PROBE));
    let entries: Vec<_> =
        names.iter().zip(cases).map(|(name, case)| (name.as_str(), case.0.as_str())).collect();
    project.write("compile_commands.json", database(&project, ".", &entries));
    let run = project.run("check --format=json .");
    assert_eq!(run.stderr, "");
    let wanted: Vec<_> = names.iter().zip(cases).map(|(name, case)| format!("{name}={}", case.1)).collect();
    assert_eq!(probed(&run), wanted.join(" "));
}

#[test]
fn code_sees_the_builds_sanitizers_and_inlining() {
    let features = "__has_feature(address_sanitizer) + 2 * __has_feature(undefined_behavior_sanitizer)";
    let inlining = "#ifdef __NO_INLINE__\n#define M 4\n#else\n#define M 8\n#endif";
    let project =
        Project::new(&[("a.c", &format!("{inlining}\n#define N (M + {features})\ninline {PROBE}"))]);
    assert_eq!(probe(&project, "a.c"), "a.c=4");
    assert_eq!(probe(&project, "a.c -- -O2 -fsanitize=address"), "a.c=9");
    assert_eq!(
        probe(&project, "a.c -- -O2 -fno-inline -fsanitize=address,undefined -fno-sanitize=address"),
        "a.c=6"
    );
}

#[test]
fn a_header_can_tell_the_optimisation_level() {
    let project = Project::new(&[
        ("n.h", "#ifdef __OPTIMIZE__\n#define N 2\n#else\n#define N 1\n#endif\n"),
        ("a.c", &format!("#include \"n.h\"\ninline {PROBE}")),
    ]);
    assert_eq!(probe(&project, "a.c -- -O2"), "a.c=2");
    assert_eq!(probe(&project, "a.c -- -O2 -O0"), "a.c=1");
}

#[test]
fn a_flag_can_take_a_macro_away_and_the_stated_commands_do_so_too() {
    let source = format!("#ifdef __PIC__\n#define N 2\n#else\n#define N 1\n#endif\n{PROBE}");
    let project = Project::new(&[("a.c", &source)]);
    assert_eq!(probe(&project, "a.c -- -fPIC -fno-pic"), "a.c=1");
    project.run("tests a.c -o t.c --report r.json -- -fno-pic");
    assert!(project.read("r.json").contains("cc -U__PIC__ t.c"));
}

#[test]
fn a_cross_compiler_brings_its_headers() {
    let project = Project::new(&[
        ("sdk/bin/arm-none-eabi-gcc", ""),
        ("sdk/arm-none-eabi/include/string.h", "#define N 12"),
        ("a.c", &format!("#include <string.h>\n{PROBE}")),
    ]);
    project.write("compile_commands.json", database(&project, ".", &[("a.c", "sdk/bin/arm-none-eabi-gcc")]));
    assert_eq!(probe(&project, "a.c"), "a.c=12");
}

#[test]
fn a_flag_that_may_matter_is_not_dropped_in_silence() {
    let project =
        Project::new(&[("a.c", "void a(void) {}"), ("b.c", ""), ("c.c", ""), ("loop.rsp", "@loop.rsp")]);
    let entries = [
        ("a.c", "gcc -mvendor-x -funsigned-bitfields @loop.rsp"),
        ("b.c", "xc8 -mvendor-x"),
        ("c.c", "avr-gcc -mint8"),
    ];
    project.write("compile_commands.json", database(&project, ".", &entries));
    expect![[r#"
        warning: the flag `-mvendor-x` from compile_commands.json is left out: it is not known, and may change what the code means
        warning: the flag `-funsigned-bitfields` from compile_commands.json is left out: clang cannot follow it, and it may change what the code means
        warning: the flag `@loop.rsp` from compile_commands.json is left out: the response file cannot be read
        warning: the target of the compiler `xc8` is not known, so this machine's is assumed; add a `--target=` flag
        error: unknown argument: '-mint8'
         --> c.c:1:1
          |
        1 |
          | ^

        1 file not analysed; 0 outcomes in 1 function
        [exit 2]
    "#]].assert_eq(&project.run("check .").transcript());
    project
        .write(".reachlens.toml", "remove = ['-m*', '-funsigned-bitfields', '@*']\nflags = ['--target=avr']");
    assert_eq!(project.run("check .").stderr, "");
}

#[test]
fn a_mistake_in_a_project_file_is_named() {
    let mistakes = [
        (".reachlens.toml", "timout = 1"),
        (".reachlens.toml", "[[override]]\npath = ['a.c']"),
        (".reachlens.toml", "[override]\npaths = ['a.c']"),
        (".reachlens.toml", "flags = '-DX'"),
        (".reachlens.toml", "timeout = -1"),
        (".reachlens.toml", "exclude = ['a**b']"),
        (".reachlens.toml", "\nflags = [-DX]"),
        (".reachlens.toml", "database = 'nowhere'"),
        ("compile_commands.json", "[{\"file\": \"a.c\""),
        ("compile_commands.json", r#"[{"directory": ".", "file": "a.c", "argument": ["cc"]}]"#),
        ("compile_commands.json", r#"[{"directory": ".", "file": "a.c", "command": "cc '"}]"#),
    ];
    let complaint = |mistake: (&str, &str)| {
        let run = Project::new(&[("a.c", ""), mistake]).run("check a.c");
        assert_eq!(run.code, 2);
        run.stderr.lines().next().unwrap().to_owned() + "\n"
    };
    expect![[r#"
        error: .reachlens.toml: unknown key `timout`; the nearest known one is `timeout`
        error: .reachlens.toml: override 1: unknown key `path`; the nearest known one is `paths`
        error: .reachlens.toml: write each override as `[[override]]`
        error: .reachlens.toml: flags: invalid type: string "-DX", expected a sequence
        error: .reachlens.toml: the timeout must be a positive number of seconds
        error: .reachlens.toml: exclude: `a**b` is no pattern: recursive wildcards must form a single path component
        error: .reachlens.toml: line 2: string values must be quoted, expected literal string
        error: cannot read nowhere: No such file or directory (os error 2)
        error: compile_commands.json: EOF while parsing an object at line 1 column 15
        error: compile_commands.json: entry 1 has no `command` or `arguments`: unknown key `argument`; the nearest known one is `arguments`
        error: compile_commands.json: the command for a.c has a quote that does not end
    "#]].assert_eq(&mistakes.map(complaint).concat());
}

#[test]
fn old_c_is_analysed_and_tested() {
    let text = "static count;\nf(a, s) char *s; { int *p = a; if (later(a) == 4) return 1; return p != 0; }\nlater(n) { return n / 2; }\n";
    let project = Project::new(&[("a.c", text)]);
    assert!(project.run("reach a.c:2").stdout.starts_with("reachable"));
    assert_eq!(project.run("tests a.c -o t.c --run").code, 0);
    let built = project
        .finish(std::process::Command::new("clang-19").current_dir(project.root()).args(["t.c", "-lm"]));
    assert_eq!(built.code, 0, "{}", built.stderr);
    project.write("a.c", "// reachlens: requires is_smal(a)\nint f(int a) { return a; }");
    assert!(project.run("check a.c").stderr.contains("undeclared function 'is_smal'"));
}
