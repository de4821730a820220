//! `trace`, `graph`, and the traces and what-ifs of `reach`.

mod native;
mod optimised;
mod tindger;
mod what_if;

use std::process::Command;

use expect_test::expect;
use serde_json::{Value, json};

use crate::support::{Project, Run, items};

/// Runs a tool in the project, and gives what it prints.
fn tool(project: &Project, command: &str) -> String {
    let mut words = command.split_whitespace();
    let run = project.finish(Command::new(words.next().unwrap()).args(words).current_dir(project.root()));
    assert_eq!(run.code, 0, "{command}: {}", run.transcript());
    run.stdout
}

/// Each path is tagged with its number.
fn trace(project: &Project, function: &str, mut paths: Vec<Value>, flags: &str) -> Run {
    paths.iter_mut().enumerate().for_each(|(number, path)| path["tag"] = number.to_string().into());
    project.write("paths.json", json!({"function": {"name": function, "paths": paths}}).to_string());
    project.run(&format!("trace -c paths.json {flags}"))
}

const LABELS: &str = r#"int f(const char *s, int n) {
    if (n > 3 && s[0] == '"') return sizeof "\n&lt;<b>{|}";
    if (n > 5 && n < 2)
        n++;
    return n;
}
"#;

#[test]
fn the_graph_has_indices_ranges_and_verdicts() {
    let project = Project::new(&[("a.c", LABELS)]);
    let graph = project.run("graph a.c --function f").json();
    let blocks = items(&graph["blocks"])
        .iter()
        .map(|it| format!("{} {} {}\n", it["index"], it["verdict"], it["range"]));
    expect![[r#"
        0 "reachable" {"column":19,"endColumn":14,"endLine":2,"line":1}
        1 "reachable" {"column":18,"endColumn":29,"endLine":2,"line":2}
        2 "reachable" {"column":31,"endColumn":37,"endLine":2,"line":2}
        3 "reachable" {"column":9,"endColumn":14,"endLine":3,"line":3}
        4 "reachable" {"column":18,"endColumn":23,"endLine":3,"line":3}
        5 "unreachable" {"column":9,"endColumn":12,"endLine":4,"line":4}
        6 "reachable" {"column":12,"endColumn":13,"endLine":5,"line":5}
        7 "reachable" {"column":1,"endColumn":2,"endLine":6,"line":6}
    "#]]
    .assert_eq(&blocks.collect::<String>());
    let dot = project.run("graph a.c --function f --format dot").stdout;
    assert_eq!(graph["dot"], dot);
    expect![[r#"
        digraph "f" {
          node [shape=box, fontname=monospace];
          0 [label="block 0\l1: int f(const char *s, int n) {\l2: if (n > 3 &amp;&amp; s[0] == '\"') return sizeof \"\\n&amp;lt;<b>{|}\";\l"];
          1 [label="block 1\l2: if (n > 3 &amp;&amp; s[0] == '\"') return sizeof \"\\n&amp;lt;<b>{|}\";\l"];
          2 [label="block 2\l2: if (n > 3 &amp;&amp; s[0] == '\"') return sizeof \"\\n&amp;lt;<b>{|}\";\l"];
          3 [label="block 3\l3: if (n > 5 &amp;&amp; n < 2)\l"];
          4 [label="block 4\l3: if (n > 5 &amp;&amp; n < 2)\l"];
          5 [label="block 5\l4: n++;\l", color=red, style=dashed];
          6 [label="block 6\l5: return n;\l"];
          7 [label="block 7\l6: }\l"];
          0 -> 1 [label="`n > 3` true: reachable"];
          0 -> 3 [label="`n > 3` false: reachable"];
          1 -> 2 [label="`s[0] == '\"'` true: reachable"];
          1 -> 3 [label="`s[0] == '\"'` false: reachable"];
          2 -> 7;
          3 -> 4 [label="`n > 5` true: reachable"];
          3 -> 6 [label="`n > 5` false: reachable"];
          4 -> 5 [label="`n < 2` true: unreachable", color=red, style=dashed];
          4 -> 6 [label="`n < 2` false: reachable"];
          5 -> 6;
          6 -> 7;
        }
    "#]].assert_eq(&dot);
}

#[test]
fn the_graph_needs_one_function() {
    let project = Project::new(&[("a.c", "int f(void) { return 0; }\nint g(void) { return 1; }\n")]);
    expect![[r#"
        error: name one function of a.c with --function
        [exit 2]
        error: a.c defines no function `h`
        [exit 2]
    "#]]
    .assert_eq(
        &(project.run("graph a.c").transcript() + &project.run("graph a.c --function h").transcript()),
    );
}
