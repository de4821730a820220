//! Holds each file in tests/fixtures/public against a native run of the tests of its scenarios.
//!
//! The markers there speak of sequences of root calls.

use std::path::Path;
use std::process::{Command, Stdio};

use reachlens_harness::claims::{false_claims, marked_branch};
use reachlens_protocol::report::{Function, Report};

use super::{Case, cases_in};
use crate::support::Project;

#[test]
fn public_verdicts_agree_with_native_runs_and_with_the_markers() {
    let complaints: Vec<_> = cases_in("public").iter().flat_map(|case| judge(case)).collect();
    assert!(complaints.is_empty(), "\n{}", complaints.join("\n"));
}

/// Some outcomes use up any time limit, so the long one is only for a file with a marker that is still open.
fn judge(path: &Path) -> Vec<String> {
    let case = Case::new(path);
    let mut complaints = Vec::new();
    for seconds in [2, 60] {
        let options =
            ["--scope=public".into(), "--timeout=0.5".into(), format!("--public-timeout={seconds}")];
        let (mut functions, coverage) = match case.run(&options) {
            Ok(results) => results,
            Err(failure) => return vec![format!("{}:{failure}", path.display())],
        };
        functions.iter_mut().for_each(take_public_answers);
        complaints = false_claims(&functions, &coverage);
        let unmet = case.unmet_markers(&functions);
        let is_final = !complaints.is_empty() || unmet.iter().all(|unmet| !unmet.may_need_time);
        complaints.extend(unmet.into_iter().map(|unmet| unmet.complaint));
        if is_final {
            break;
        }
    }
    complaints.iter().map(|complaint| format!("{}:{complaint}", path.display())).collect()
}

fn take_public_answers(function: &mut Function) {
    for branch in &mut function.branches {
        let public = branch.public.take().expect("each outcome has a public answer");
        (branch.answer.verdict, branch.answer.evidence) = (public.answer.verdict, public.answer.evidence);
        (branch.tested, branch.untested_reason) = (public.tested, public.untested_reason);
    }
}

const GREETER: &str = r#"#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int main(int argc, char **argv) {
    const char *name = getenv("NAME");
    if (argc == 2 && strcmp(argv[1], "it's 100%!\n") == 0) return 11;
    if (name && *name == '\1') return 12;
    if (getchar() == '-' && getchar() == 0) return 13;
    FILE *in = fopen("in put", "r");
    if (in && getc(in) == '\\') return 14;
    if (!getenv("HOME")) return 15;
    return 0;
}
"#;

#[test]
fn shell_lines_take_their_branches() {
    let project = Project::new(&[("greeter.c", GREETER)]);
    let run = project.run("tests greeter.c -o t.c --scope public --public-timeout 60 --report r.json --run");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let mut compiler = Command::new("clang-19");
    assert_eq!(
        project.finish(compiler.current_dir(project.root()).args(["greeter.c", "-o", "greeter"])).code,
        0
    );

    let report: Report = serde_json::from_str(&project.read("r.json")).unwrap();
    for (line, status) in [(11, 15), (6, 11), (7, 12), (8, 13), (10, 14)] {
        let public =
            marked_branch(&report.files[0].functions[0].branches, line).unwrap().public.as_ref().unwrap();
        let command = public.answer.scenario.as_ref().and_then(|scenario| scenario.shell.as_ref()).unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).current_dir(project.root()).env("HOME", "/").stdin(Stdio::null());
        assert_eq!(project.finish(&mut shell).code, status, "{command}");
        assert!(public.tested, "line {line}");
    }
}

/// `core.c` knows neither the struct nor the macro, and only `api.c` calls `board_hook`, through a pointer.
const LIBRARY: &[(&str, &str)] = &[
    ("core.c", "int weigh(int code) {\n    if (code == 120) return 1;\n    return 0;\n}\n"),
    (
        "api.h",
        "#define SCALE_DOUBLE 7\nstruct scale { char unit; const char *label; unsigned bits : 3; long tare; };\n\
         int scale_read(struct scale *scale, int mode);\n",
    ),
    (
        "api.c",
        "#include \"api.h\"\nint weigh(int);\nint board_hook(struct scale *);\n\
         static int (*hook)(struct scale *) = board_hook;\n\
         int scale_read(struct scale *scale, int mode) {\n\
         if (mode != SCALE_DOUBLE || scale->tare != 5) return -1;\n\
         int code = scale->unit;\n    hook(scale);\n    return weigh(code);\n}\n",
    ),
];

#[test]
fn roots_of_other_files_are_called_with_their_own_types() {
    let project = Project::new(LIBRARY);
    let run = project
        .run("tests core.c -o t.c --scope public --api api.h --public-timeout 60 --report r.json --run");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: Report = serde_json::from_str(&project.read("r.json")).unwrap();
    let public = marked_branch(&report.files[0].functions[0].branches, 2).unwrap().public.as_ref().unwrap();
    assert_eq!(public.taken, Some(true), "{public:?}");
    let code = &public.answer.scenario.as_ref().unwrap().code;
    assert!(
        code.contains("struct scale ") && code.contains(".unit = 'x'") && code.contains("SCALE_DOUBLE"),
        "{code}"
    );
}

#[test]
fn a_main_of_another_file_is_launched_under_both_compilers() {
    let main = "int weigh(int);\nint main(int argc, char **argv) { if (argc > 1) weigh(*argv[1]); }\n";
    let project = Project::new(&[LIBRARY[0], ("tool.c", main)]);
    let run = project.run("tests core.c -o t.c --scope public --entry main --public-timeout 60 --run");
    assert_eq!(run.code, 0, "{}", run.transcript());
    assert!(project.read("t.c").contains(r#"rlt_command_line("./tool", "x", NULL)"#));
    let mut shell = Command::new("sh");
    let run = project.finish(shell.args(["-c", "gcc t.c -o t && ./t"]).current_dir(project.root()));
    assert_eq!(run.code, 0, "{}", run.transcript());
}

#[test]
fn no_test_makes_llvm_cov_credit_what_no_caller_can_take() {
    let source = "#include <stdlib.h>\nstatic void check(int x) {\n    if (x == 3) exit(1);\n}\n\
        int step(int x) {\n    check(x);\n    if (x != 3) return 1;\n    return 0;\n}\n";
    let project = Project::new(&[("a.c", source)]);
    let run = project.run("tests a.c -o t.c --scope public --public-timeout 60 --report r.json");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: Report = serde_json::from_str(&project.read("r.json")).unwrap();
    let public = marked_branch(&report.files[0].functions[0].branches, 3).unwrap().public.as_ref().unwrap();
    let reason = public.untested_reason.as_deref().unwrap_or_default();
    assert!(!public.tested && reason.contains("impossible outcome of `x != 3`"), "{public:?}");
}
