use std::process::Command;

use expect_test::expect;

use super::build;
use crate::support::{Project, TARIFF};

#[test]
fn an_edited_file_is_kept_unless_forced() {
    let project = Project::new(&[("a.c", TARIFF), ("t.c", ""), ("mine.c", "int mine;")]);
    assert_eq!(project.run("tests a.c -o t.c").code, 0);
    let generated = project.read("t.c");
    assert_eq!(project.run("tests a.c -o t.c").code, 0);
    assert_eq!(project.read("t.c"), generated);

    let edited = generated.replace("tariff(age), 3", "tariff(age), 4");
    project.write("t.c", &edited);
    expect![[r#"
        error: will not overwrite t.c: it was edited; choose another file, or pass --force
        [exit 2]
    "#]]
    .assert_eq(&project.run("tests a.c -o t.c").transcript());
    assert_eq!(project.run("tests a.c -o new.c --bugs mine.c").code, 2);
    assert_eq!((project.read("t.c"), project.read("mine.c")), (edited, "int mine;".into()));
    assert!(!project.root().join("new.c").exists());

    assert_eq!(project.run("tests a.c -o t.c --force").code, 0);
    assert_eq!(project.read("t.c"), generated);
}

const BUGGY: &str = "\
#include <assert.h>
#include <stdlib.h>
void done(void);
int share(int *total, unsigned char people) { int each = *total / people; done(); return each; }
int *boxed(void) { int *box = malloc(sizeof *box); *box = 1; return box; }
void checked(int level) { assert(level != 7); }
int certain(int *p) { if (!p) return *p; return 0; }
int late(int *p) { int first = *p; return p ? first : 0; }
";

#[test]
fn tests_of_bugs_stand_apart_and_fail_until_they_are_mended() {
    let project = Project::new(&[("a.c", BUGGY)]);
    // Some operations stay undecided and use all the time. The bugs take milliseconds.
    assert_eq!(project.run("tests a.c -o t.c --bugs bugs.c --timeout 4").code, 0);
    assert!(!project.read("t.c").contains("bug_"));
    let verdicts = || {
        let flags = [
            "-fsanitize=address,undefined",
            "-fno-sanitize-recover=all",
            "-Wall",
            "-Wextra",
            "-Werror",
            "bugs.c",
        ];
        let tap = project
            .finish(build(&project, "clang-19", &flags).unwrap().env("ASAN_OPTIONS", "symbolize=0"))
            .stdout;
        tap.lines()
            .filter(|line| line.contains(" - bug_"))
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    expect![[r#"
        not ok 1 - bug_share_line_4_division_by_zero
        not ok 2 - bug_boxed_line_5_null_dereference
        not ok 3 - bug_checked_line_6_failed_assertion
        not ok 4 - bug_certain_line_7_null_dereference
        not ok 5 - bug_late_line_8_null_dereference
    "#]]
    .assert_eq(&verdicts());
    let mended = BUGGY
        .replace("*total / people", "people ? *total / people : 0")
        .replace("*box = 1;", "if (box) *box = 1;")
        .replace("first = *p", "first = p ? *p : 0")
        .replace("level != 7", "level != 8")
        .replace("return *p;", "return -1;");
    project.write("a.c", mended);
    let after = verdicts();
    assert!(after.starts_with("ok ") && !after.contains("not ok"), "{after}");
}

#[test]
fn the_page_stands_alone_and_keeps_source_as_text() {
    let hostile = b"/* </td><script>alert(1)</script> \xFF \x1B */\n\
        int f(int a, const char *s) {\n    if (a < 3 && *s == '\"') return 1;\n    if (a > 5 && a < 2) return 2;\n    return 0;\n}\n";
    let project = Project::new(&[]);
    project.write("<a>.c", hostile);
    assert_eq!(project.run("tests <a>.c -o t.c --html page.html --criterion mcdc").code, 0);
    let page = project.read("page.html");
    for absent in ["<script", "<a>.c", "\x1B", "src=", "http:", "https:", "@import"] {
        assert!(!page.contains(absent), "{absent}");
    }
    for present in [
        "&lt;/td&gt;&lt;script&gt;",
        "<span class=\"tested\">*s == '&quot;'</span>",
        "<span class=\"unreachable\">a &lt; 2</span>",
        "<code>T <b>T</b> → T</code> <a href=\"#test_f_",
        ">infeasible</span>",
    ] {
        assert!(page.contains(present), "{present}\n{page}");
    }
    for link in page.split("href=\"").skip(1) {
        let target = link.split('"').next().unwrap().strip_prefix('#').unwrap();
        assert!(page.contains(&format!("id=\"{target}\"")), "{target}");
    }
}

#[test]
fn tests_with_a_model_build_in_another_checkout() {
    let source = "int sensor(void);\nint hot(void) { return sensor() > 5 ? 1 : 0; }\n";
    let model = "int level;\nint sensor(void) { return level; }\n";
    let project = Project::new(&[("old/a.c", source), ("old/models/m.c", model), ("old/test/t.c", "")]);
    assert_eq!(project.run("tests old/a.c --model old/models/m.c -o old/test/t.c").code, 0);
    std::fs::rename(project.root().join("old"), project.root().join("new")).unwrap();
    assert!(build(&project, "clang-19", &["new/test/t.c"]).unwrap().output().unwrap().status.success());
}

#[test]
fn the_build_commands_in_the_heading_keep_every_flag() {
    let source =
        "int other(void);\nstatic int own;\nint f(void) { return other() == sizeof ACCEPT ? own : 2; }\n";
    let other = "static int own;\nint other(void) { return sizeof ACCEPT + own; }\n";
    let flag = "-DACCEPT=\"*/*;??!\t'\u{202e}\"";
    let entry =
        |file| serde_json::json!({"directory": ".", "file": file, "arguments": ["cc", flag, "-c", file]});
    let database = serde_json::json!([entry("a.c"), entry("b.c")]).to_string();
    let project = Project::new(&[("a.c", source), ("b.c", other), ("compile_commands.json", &database)]);
    assert_eq!(project.run("tests a.c -o t.c").code, 0);
    let text = project.read("t.c");
    let commands: Vec<_> = text.lines().filter_map(|line| line.strip_prefix(" *   cc ")).collect();
    assert_eq!(commands.len(), 2, "{text}");
    for command in commands {
        let words = project.finish(Command::new("sh").arg("-c").arg(format!("printf '%s\\n' {command}")));
        assert!(words.stdout.lines().any(|word| word.contains(&flag[2..])), "{command}");
    }
}
