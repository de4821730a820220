//! Which functions are roots, and what is linked for them.

use expect_test::expect;
use serde_json::{Value, json};

use super::{branch_on, checked, run_exactly, run_public, summary_on};
use crate::support::{Project, items};

const LIBRARY: &[(&str, &str)] = &[
    (
        "include/lock.h",
        "#define API(type) type\nAPI(int) lock_turn(int inner);\nint (lock_reset)(void);\nint lock_gone(void);\n",
    ),
    ("inner.c", "int inner(int key) {\n    if (key == 42) return 1;\n    return 0;\n}\n"),
    (
        "lock.c",
        "#include \"include/lock.h\"
int inner(int key);
int lock_turn(int key) { return inner(key + 2); }
int lock_reset(void) { return inner(0); }
int lock_debug(void) { return inner(42); }
",
    ),
    ("app.c", "int lock_reset(void);\nint main(void) { return lock_reset(); }\n"),
];

fn library() -> Project {
    let project = Project::new(LIBRARY);
    project.write(".reachlens.toml", "");
    project
}

fn roots(project: &Project, arguments: &str) -> Vec<String> {
    let described = project.run(&format!("api {arguments} --format json")).json();
    let mut names: Vec<_> =
        items(&described["roots"]).iter().map(|it| it["name"].as_str().unwrap().into()).collect();
    names.sort();
    names
}

#[test]
fn names_globs_and_headers_choose_roots_in_any_file() {
    let project = library();
    assert_eq!(roots(&project, "inner.c"), ["inner"]);
    assert_eq!(roots(&project, "app.c"), ["main"]);
    assert_eq!(roots(&project, "inner.c --api lock_turn --api inner"), ["inner", "lock_turn"]);
    assert_eq!(roots(&project, "inner.c --api lock_*"), ["lock_debug", "lock_reset", "lock_turn"]);
    assert_eq!(roots(&project, "inner.c --api include/lock.h"), ["lock_reset", "lock_turn"]);
    assert_eq!(roots(&project, "inner.c --api lock.h"), ["lock_reset", "lock_turn"]);
    assert_eq!(roots(&project, "inner.c --entry main"), ["main"]);
}

#[test]
fn a_stronger_source_replaces_the_roots_of_a_weaker_one() {
    let project = library();
    project
        .write(".reachlens.toml", "entry = 'main'\n[[override]]\npaths = ['lock.c']\napi = ['lock_reset']");
    assert_eq!(roots(&project, "inner.c"), ["main"]);
    assert_eq!(roots(&project, "lock.c"), ["lock_reset"]);
    assert_eq!(roots(&project, "lock.c --api lock_turn"), ["lock_turn"]);
    project.write(".reachlens.toml", "entry = 'in_another_program'");
    assert_eq!(roots(&project, "inner.c"), ["inner"]);
}

#[test]
fn outside_a_project_the_folder_counts_only_if_the_roots_need_it() {
    let project = Project::new(LIBRARY);
    assert_eq!(roots(&project, "inner.c --api *"), ["inner"]);
    assert_eq!(roots(&project, "inner.c --api include/lock.h"), ["lock_reset", "lock_turn"]);
}

#[test]
fn a_pattern_that_matches_nothing_is_an_error_with_a_suggestion() {
    let project = library();
    project.write("tool.c", "int main(void) { return 0; }\n");
    project.write("empty.h", "");
    let commands = [
        "check . --api lock_trun",
        "check inner.c --api lok_*",
        "check inner.c --api lokc.h",
        "api inner.c --api empty.h",
        "api inner.c --api [",
        "check inner.c --entry lock_rest",
        "reach inner.c:2 --entry lock_turn",
        "reach inner.c:2 --entry main --scope public",
        "reach inner.c:2 --scope public --returns 1",
    ];
    let complaint = |command: &str| {
        let run = run_exactly(&project, command);
        assert_eq!(run.code, 2, "{command}: {}", run.transcript());
        format!("{}\n", run.stderr.lines().next().unwrap())
    };
    expect![[r#"
        error: no function `lock_trun` is defined in the project; did you mean `lock_turn`?
        error: `lok_*` matches no function with external linkage in the project; did you mean `lock_turn`?
        error: there is no header lokc.h; did you mean `lock.h`?
        error: empty.h declares no function that is defined in the project
        error: api: `[` is no pattern: invalid range pattern
        error: no function `lock_rest` is defined in the project; did you mean `lock_reset`?
        error: inner.c defines no function `lock_turn`; only the public scope can start in another file
        error: `main` cannot be a root: both app.c and tool.c define it
        error: --fault, --condition, --input, --returns and --skip ask about a function alone; leave out --scope public
    "#]].assert_eq(&commands.map(complaint).concat());
}

#[test]
fn the_roots_decide_the_public_answer_and_leave_the_functions_own() {
    let project = library();
    let verdicts = |file: &Value| {
        let branch = branch_on(file, 2);
        (branch["verdict"].clone(), branch["public"]["verdict"].clone())
    };
    let file = checked(&project, "inner.c --api lock.h");
    assert_eq!(summary_on(&file, 2), "lock_turn(40);");
    let file = checked(&project, "inner.c --entry main");
    assert_eq!(file["roots"], json!(["main"]));
    assert_eq!(verdicts(&file), (json!("reachable"), json!("unreachable")));
}

#[test]
fn a_plain_check_of_a_folder_leaves_out_the_files_without_the_entry() {
    let report = run_exactly(&library(), "check . --entry main --format json").json();
    let analysed = items(&report["files"]).iter().filter(|file| !items(&file["functions"]).is_empty());
    assert_eq!(analysed.map(|file| &file["path"]).collect::<Vec<_>>(), ["app.c"]);
}

#[test]
fn scenarios_follow_calls_past_the_limits_of_the_function_scope() {
    const FILES: usize = 66;
    let project = Project::new(&[
        (".reachlens.toml", ""),
        (
            "a.c",
            "unsigned f0(unsigned);\nint top(unsigned char c) {\n    if (f0(c) == 1073) return 1;\n    return 0;\n}\n",
        ),
    ]);
    for number in 0..FILES {
        let next = number + 1;
        project.write(
            &format!("f{number}.c"),
            format!(
                "unsigned f{next}(unsigned);\nunsigned f{number}(unsigned n) {{ return f{next}(n + 1); }}\n"
            ),
        );
    }
    let long = "    n = n * 3 / 3 + 1;\n".repeat(1000);
    project.write("last.c", format!("unsigned f{FILES}(unsigned n) {{\n{long}    return n;\n}}\n"));
    let run = run_public(&project, "reach a.c:3 --format json");
    let file = &run.json()["files"][0];
    assert_eq!(items(&file["linkedFiles"]).len(), FILES + 1);
    assert!(
        ["top(7);", "top(0x07);", "top('\\a');"].contains(&summary_on(file, 3)),
        "{}",
        summary_on(file, 3)
    );
}

#[test]
fn the_constructor_of_a_linked_file_runs_first() {
    let project = Project::new(&[
        (".reachlens.toml", ""),
        ("a.c", "int level(void);\nint is_set(void) {\n    if (level() == 7) return 1;\n    return 0;\n}\n"),
        (
            "level.c",
            "static int value;
__attribute__((constructor)) static void start(void) { value = 7; }
int level(void) { return value; }
",
        ),
    ]);
    let file = checked(&project, "a.c --public-timeout 2");
    assert_eq!(summary_on(&file, 3), "is_set();");
    assert_eq!(branch_on(&file, 3)["public"]["scenario"]["conditions"], json!([]));
}

#[test]
fn a_root_of_another_file_keeps_its_precondition() {
    let project = Project::new(&[
        (".reachlens.toml", ""),
        (
            "a.c",
            "int inner(int n) {\n    if (n > 100) return 1;\n    if (n == 9) return 2;\n    return 0;\n}\n",
        ),
        ("b.c", "int inner(int);\n// reachlens: requires n < 10\nint outer(int n) { return inner(n); }\n"),
    ]);
    let file = checked(&project, "a.c --api outer --public-timeout 2");
    assert_eq!(summary_on(&file, 3), "outer(9);");
    assert_ne!(branch_on(&file, 2)["public"]["verdict"], "reachable");
}

#[test]
fn the_copy_that_an_includer_calls_counts() {
    let helper = "static inline int is_key(int n) {\n    if (n == 5) return 1;\n    return 0;\n}\n";
    for name in ["key.h", "key.c"] {
        let user = format!("#include \"{name}\"\nint press(int n) {{ return is_key(n - 1); }}\n");
        let project = Project::new(&[(".reachlens.toml", ""), (name, helper), ("user.c", &user)]);
        assert_eq!(summary_on(&checked(&project, &format!("{name} --entry press")), 2), "press(6);");
    }
}

#[test]
fn a_function_with_a_copy_elsewhere_is_not_proved_dead() {
    let project = Project::new(&[
        (".reachlens.toml", ""),
        ("key.h", "static inline int is_key(int n) {\n    if (n == 5) return 1;\n    return 0;\n}\n"),
        ("a.c", "#include \"key.h\"\nint never(void) { return is_key(1); }\n"),
        ("b.c", "#include \"key.h\"\nint always(void) { return is_key(5); }\n"),
    ]);
    let file = checked(&project, "key.h --api never --api always --public-timeout 2");
    assert_ne!(branch_on(&file, 2)["public"]["verdict"], "unreachable");
}

#[test]
fn a_definition_in_a_fragment_comes_from_the_file_that_includes_it() {
    let project = Project::new(&[
        (".reachlens.toml", ""),
        ("a.c", "int next(int);\nint top(int n) {\n    if (next(n) == 5) return 1;\n    return 0;\n}\n"),
        ("fragment.c", "#ifdef STEP\nint next(int n) { return n + STEP; }\n#endif\n"),
        ("steps.c", "#define STEP 2\n#include \"fragment.c\"\n"),
    ]);
    assert_eq!(summary_on(&checked(&project, "a.c"), 3), "top(3);");
}
