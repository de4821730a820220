//! Test files that hold the linked files, and so build alone.

use std::process::Command;

use crate::support::Project;

const APP: &str = "#include \"b.h\"\nstatic int n = 4;\n#define MOST 9\n\
    int f(int x) { if (level(x) == n) return MOST; return 0; }\n";
const HEADER: &str = "#pragma once\nstruct pair { int a, b; };\nint level(int), raw(void), absent(void);\n";
const PARTS: &str = "clang-19 -DRLT_PART=1 -c t.c -o p.o && clang-19 t.c p.o";

fn written(callee: &str) -> (Project, String) {
    let callee = format!("#include <stdlib.h>\n#include \"b.h\"\n{callee}\n");
    let project = Project::new(&[("compile_flags.txt", ""), ("a.c", APP), ("b.h", HEADER), ("b.c", &callee)]);
    let run = project.run("tests a.c -o t.c");
    assert!(run.stderr.contains("they take 2 of 2"), "{}", run.transcript());
    (project, run.stderr)
}

fn passes(project: &Project, build: &str) {
    let script = format!("{build} -lm -o t && ./t");
    let run = project.finish(Command::new("sh").current_dir(project.root()).args(["-c", &script]));
    assert_eq!(run.code, 0, "{build}: {}", run.transcript());
}

#[test]
fn plain_files_build_alone_and_in_the_other_ways() {
    let (project, _) = written(
        "int bias;\nstatic int low(int x) { return x & 3; }\nint untested(void) { return absent(); }\n\
         int level(int x) { return low(x) + (bias == 77) + (raw() == 5 ? 0 : 9); }",
    );
    for build in ["clang-19 -fsanitize=address,undefined t.c", "gcc -O2 t.c", PARTS] {
        passes(&project, build);
    }
    let (project, _) = written("int bias;\nint level(int x) { return (x & 3) + (bias == 77); }");
    for build in ["clang-19 t.c b.c", "gcc -O2 t.c b.c"] {
        passes(&project, build);
    }
}

#[test]
fn files_that_would_disturb_each_other_stay_apart() {
    for callee in [
        "static int n;\nint level(int x) { return x ^ n; }",
        "#ifndef MOST\n#define MOST 0\n#endif\nint level(int x) { return x ^ MOST; }",
        "enum { f };\nint level(int x) { return x ^ f; }",
    ] {
        let (project, message) = written(callee);
        assert!(message.contains("-DRLT_PART=1") && message.contains("--doubles '*'"), "{callee}: {message}");
        passes(&project, PARTS);
    }
}
