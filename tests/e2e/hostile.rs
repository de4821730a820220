//! Source text, names and witness strings stay text wherever they are shown.

use crate::support::{Project, Run, items};

/// Ends a comment and a script, hides text, retitles a window, and turns the writing direction.
pub const PATH: &str = "a*/b</script>`'\x1b[8m\x1b]0;t\x07\u{9b}\u{202e}.c";

pub const SOURCE: &str = concat!(
    "int strcmp(const char *, const char *);\n",
    "int é$(void);\n",
    "int naïve$(const char *s, int n) { // \x1b[8m \u{9b}2J \u{202e} </td><script>\n",
    r#"    if (strcmp(s, "*/</script>?\?/\"`\033[8m\\") == 0) return 1;"#,
    "\n    if (n == sizeof \"*/ <img src=x> \x1b[8m\x7f\u{9b}\u{202e}\u{200f} ` [a](b) \\\" ]; x [\\\\\" && n < 0) return 2;\n",
    "    if (n == sizeof \"\u{202e}\x1b[2J\u{9b}\" && n == 0) return 3; // reachlens: ignore \x1b[8m\u{9b}\n",
    "    return é$() == 7 ? 4 : 0;\n",
    "}\n",
);

#[track_caller]
pub fn assert_inert(text: &str) {
    let steers = |c: char| (c.is_control() && c != '\n' && c != '\t') || "\u{202e}\u{200f}".contains(c);
    assert!(!text.contains(steers), "{text:?}");
}

fn run(project: &Project, arguments: &[&str]) -> Run {
    // With colours on, as otherwise all escape sequences are dropped.
    let mut command = project.command();
    project.finish(
        command.env_remove("NO_COLOR").env("CLICOLOR_FORCE", "1").args(arguments).arg("--timeout=120"),
    )
}

#[test]
fn a_terminal_gets_no_sequence_but_colours() {
    let project = Project::new(&[(PATH, SOURCE), ("broken.c", "#error \x1b[8m\u{9b}\u{202e}\n")]);
    let (line, missing) = (format!("{PATH}:5"), format!("no{PATH}"));
    let commands: [&[&str]; 4] = [
        &["check", "--all", PATH, "broken.c", &missing],
        &["reach", &line, "--trace"],
        &["tests", PATH, "-o", "\x1b[8m.c"],
        &["doctor", PATH],
    ];
    for arguments in commands {
        let mut text = run(&project, arguments).transcript();
        assert!(text.contains("8m"), "{text}");
        for style in [0, 1, 33, 91, 92, 93, 94, 95, 96, 97] {
            text = text.replace(&format!("\x1b[{style}m"), "");
        }
        assert_inert(&text);
    }
}

#[test]
fn json_is_inert_and_loses_nothing() {
    let run = run(&Project::new(&[(PATH, SOURCE)]), &["check", PATH, "--format=json"]);
    assert_inert(&run.stdout);
    let file = &run.json()["files"][0];
    assert_eq!(file["path"], PATH);
    let text = file["functions"][0]["branches"][2]["text"].as_str().unwrap();
    assert!(text.contains("\x1b[8m\x7f\u{9b}\u{202e}"), "{text:?}");
}

#[test]
fn a_graph_has_it_only_in_strings() {
    let dot = run(&Project::new(&[(PATH, SOURCE)]), &["graph", PATH, "--format=dot"]).stdout;
    assert_inert(&dot);
    assert!(dot.contains("<img src=x>"), "{dot}");
    let unescaped = dot.replace("\\\\", "").replace("\\\"", "");
    let outside: String = unescaped.split('"').step_by(2).collect();
    assert!(!outside.contains(['<', '`', '*', '\\', '$']) && !outside.contains(" x "), "{outside}");
}

#[test]
fn generated_tests_pass_and_their_page_has_no_foreign_tags() {
    let project = Project::new(&[(PATH, SOURCE)]);
    let run = run(&project, &["tests", PATH, "-o", "t.c", "--run", "--html", "t.html", "--report", "t.json"]);
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: serde_json::Value = serde_json::from_str(&project.read("t.json")).unwrap();
    let branches = items(&report["files"][0]["functions"][0]["branches"]);
    assert!(
        branches.iter().all(|it| (it["verdict"] == "reachable") == (it["taken"] == true)),
        "{branches:#?}"
    );

    let tests = project.read("t.c").replace(&format!("#include \"{PATH}\""), "");
    assert_inert(&tests);
    assert!(tests.contains("</script>") && !tests.contains("??"));
    let page = project.read("t.html");
    assert_inert(&page);
    assert!(page.contains("&lt;img src=x&gt;") && !page.contains("<img") && !page.contains("script>"));
}

#[test]
fn a_path_cannot_add_lines_to_a_test_file() {
    let project = Project::new(&[("x\nint injected;\n/a.c", crate::support::TARIFF)]);
    std::os::unix::fs::symlink("x\nint injected;\n", project.root().join("link")).unwrap();
    let run = project.run("tests link/a.c -o t.c");
    assert!(run.code == 2 && run.stderr.contains("C cannot include"), "{}", run.transcript());
}

#[test]
fn an_assembler_name_cannot_add_code_to_a_test_file() {
    let source = r#"int g(void) __asm__("g\"); int injected;\n"); int f(void) { return g() ? 1 : 0; }"#;
    let project = Project::new(&[("a.c", source)]);
    assert_eq!(project.run("tests a.c -o t.c --report t.json").code, 0);
    assert!(project.read("t.json").contains("a test cannot quote the assembler name"));
    let mut clang = std::process::Command::new("clang-19");
    let code = project.finish(clang.current_dir(project.root()).args(["-E", "t.c"]));
    assert!(code.stdout.contains("main") && !code.stdout.contains("injected"), "{}", code.transcript());
}
