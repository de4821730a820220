//! No output replaces a file of another kind.

use serde_json::json;

use crate::support::{ENDLESS, Project, TARIFF};

const TESTS: &str = "tests a.c -o t.c";
const TRACE: &str = "trace -c paths.json -i a.c";

const OTHERS: [(&str, &str); 6] = [
    ("b.c", "/* We cannot read the port: unknown: ask Ann. */\nint b;\n"),
    ("b.h", "extern int b;\n"),
    ("notes.txt", "todo: ask Ann\n"),
    ("index.html", "<!DOCTYPE html>\n<title>reachlens</title>\n"),
    ("package.json", r#"{"version": 1, "files": ["a.c"]}"#),
    ("list.json", r#"[{"data": {}}]"#),
];

fn with_paths(source: &str, function: &str) -> Project {
    let paths = json!([{"tag": "good", "outcomes": [{"line": 2}]}, {"tag": "bad", "path": [0, 9]}]);
    let paths = json!({"function": {"name": function, "paths": paths}}).to_string();
    Project::new(&[("a.c", source), ("paths.json", &paths)])
}

/// The analysis of this source would not end, so each refusal comes before it.
#[test]
fn no_option_replaces_a_file_of_another_kind() {
    let project = with_paths(ENDLESS, "factor");
    OTHERS.iter().for_each(|(name, text)| project.write(name, text));
    let options = [
        ("tests a.c --force", "-o"),
        (TESTS, "--force --bugs"),
        (TESTS, "--force --report"),
        (TESTS, "--html"),
        (TRACE, "-o"),
        (TRACE, "--smt"),
        (TRACE, "--error"),
    ];
    for (command, option) in options {
        for (name, text) in OTHERS {
            let run = project.run(&format!("{command} {option} {name} --timeout 100000"));
            let refusal = format!("error: will not overwrite {name}: it is not a");
            assert!(run.code == 2 && run.stderr.starts_with(&refusal), "{option}: {}", run.transcript());
            assert_eq!(project.read(name), text);
        }
    }
    assert!(!project.root().join("t.c").exists());
}

#[test]
fn each_output_replaces_its_own_kind_and_no_other() {
    let project = with_paths(TARIFF, "tariff");
    project.write("r", "\n");
    for _ in 0..2 {
        assert_eq!(project.run(&format!("{TESTS} --report r --html p")).code, 0);
        assert_eq!(project.run(&format!("{TRACE} -o o --smt s --error e")).code, 0);
        assert_eq!(project.run(&format!("{TRACE} -o o --by-tag")).code, 0);
    }
    assert!(project.read("e").starts_with("bad: invalid path"));
    for (command, swapped) in
        [(TESTS, "--report p"), (TESTS, "--html t2.c --report o"), (TRACE, "-e s"), (TRACE, "-o r")]
    {
        let run = project.run(&format!("{command} {swapped}"));
        assert!(run.stderr.contains("will not overwrite"), "{swapped}: {}", run.transcript());
    }
}

#[test]
fn the_log_of_a_failed_trace_is_replaced() {
    let project = with_paths(TARIFF, "tariff");
    let mistakes = [
        ("a.c", "int tariff("),
        ("a.c", "int other(void) { return 0; }"),
        ("paths.json", "{"),
        ("paths.json", "{}"),
        (".reachlens.toml", "timeout = 'long'"),
        ("compile_commands.json", "["),
    ];
    for (name, text) in mistakes {
        let broken = with_paths(TARIFF, "tariff");
        broken.write(name, text);
        assert_eq!(broken.run(&format!("{TRACE} -e e")).code, 2, "{text}");
        project.write("e", broken.read("e"));
        let run = project.run(&format!("{TRACE} -e e"));
        assert_eq!(run.code, 0, "{}{}", broken.read("e"), run.transcript());
    }
}

#[test]
fn manual_pages_replace_only_manual_pages() {
    let project = Project::new(&[]);
    let write = || project.finish(project.command().args(["man-pages", "."])).code;
    assert_eq!([write(), write()], [0, 0]);
    project.write("reachlens-check.1", "my notes");
    assert_eq!((write(), project.read("reachlens-check.1")), (2, "my notes".into()));
}
