//! Holds the answers for all short paths against native runs that log where they go, and against `z3`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{tool, trace};
use crate::support::{Project, items};

const SOURCE: &str = "\
int mode;
int sensor(void);
static int twice(int x) { return x < 1000 && x > -1000 ? 2 * x : 0; }
int f(int a, unsigned char n, const unsigned char *s) {
    unsigned sum = 0;
    if (twice(a) == 1234 || mode == -7) sum = 1;
    for (int i = 0; i < n; i++) {
        if (s[i] == 'x' + i) sum += 2;
        else if (a < 0) break;
    }
    if (sum == 3 && sensor() > a) return 1;
    return sum & 1;
}
";

/// Calls `f` for each witness, then on a grid of inputs. Each call prints one line.
const DRIVER: &str = "
#include <stdio.h>
extern int mode;
static int reading;
int f(int, unsigned char, const unsigned char *);
int sensor(void) { return reading; }
int visit(int place, int value) { printf(\"%d \", place + value); return value; }
static void call(int a, int n, const char *s, int m, int r) {
    mode = m, reading = r;
    f(a, n, (const unsigned char *)s);
    puts(\"\");
}
int main(void) {
    WITNESSES
    for (int i = 0; i < 384; i++)
        call((int[]){617, -1, 0}[i % 3], i / 3 % 4, (char *[]){\"xyz\", \"x--\", \"-y-\", \"--z\"}[i / 12 % 4], i / 48 % 2 * -7, i / 96 * 300);
}
";

type Graph = Vec<BTreeSet<usize>>;

/// All the whole paths up to a length, and all the sub-paths of four blocks.
fn paths(graph: &Graph, longest: usize) -> Vec<Vec<usize>> {
    let (mut all, mut pending) = (Vec::new(), Vec::from_iter((0..graph.len()).map(|block| vec![block])));
    while let Some(path) = pending.pop() {
        let next = &graph[path[path.len() - 1]];
        if if path[0] == 0 { next.is_empty() } else { path.len() == 4 } {
            all.push(path);
        } else if path.len() < longest {
            pending.extend(next.iter().map(|&block| [&path[..], &[block]].concat()));
        }
    }
    all
}

fn call(data: &Value) -> String {
    let number = |key: &str| format!("(int){}", data[key].as_str().unwrap_or("0"));
    let text = match &data["arg_2"] {
        Value::Null => "0".into(),
        bytes => format!(
            "\"{}\"",
            items(bytes).iter().map(|it| it.as_str().unwrap().replace("0x", "\\x")).collect::<String>()
        ),
    };
    format!(
        "call({}, {}, {text}, {}, {});\n",
        number("arg_0"),
        number("arg_1"),
        number("mode"),
        number("sensor()#1")
    )
}

/// `logging` is the instrumented form of `input`, and `blocks_of` turns what it logs into blocks.
fn check(
    project: &Project,
    input: &str,
    logging: &str,
    paths: &[Vec<usize>],
    blocks_of: impl Fn(Vec<usize>) -> Vec<usize>,
) {
    let asked = paths.iter().map(|path| json!({"path": path, "metadata": []})).collect();
    let results = trace(project, "f", asked, &format!("-i {input} -s paths.smt2")).json();
    let (feasible, infeasible): (Vec<_>, Vec<_>) =
        paths.iter().zip(items(&results)).partition(|(_, it)| it["error"] == "");
    assert!(feasible.len() >= 20 && infeasible.len() >= 10, "{} and {}", feasible.len(), infeasible.len());

    let calls: String = feasible.iter().map(|(_, result)| call(&result["data"])).collect();
    project.write("driver.c", DRIVER.replace("WITNESSES", &calls));
    tool(
        project,
        &format!(
            "clang-19 -w -fsanitize=address,undefined -fno-sanitize-recover=all driver.c {logging} -o driver"
        ),
    );
    let log = tool(project, &project.root().join("driver").display().to_string());
    let runs: Vec<_> = log
        .lines()
        .map(|line| blocks_of(line.split_whitespace().map(|it| it.parse().unwrap()).collect()))
        .collect();
    let follows = |run: &[usize], path: &[usize]| run.windows(path.len()).any(|part| part == path);
    for ((path, result), run) in feasible.iter().zip(&runs) {
        assert!(
            if path[0] == 0 { run == *path } else { follows(run, path) },
            "{result} took {run:?}, not {path:?}"
        );
    }
    for (path, result) in infeasible {
        let error = result["error"].as_str().unwrap();
        let prefix = error
            .strip_prefix("infeasible: no run follows the prefix ")
            .and_then(|rest| rest.split(';').next());
        let prefix: Vec<usize> = serde_json::from_str(prefix.expect(error)).expect(error);
        assert!(
            path.starts_with(&prefix) && !runs.iter().any(|run| follows(run, &prefix)),
            "{path:?}: {error}"
        );
    }

    let expected =
        items(&results).iter().map(|result| if result["error"] == "" { "sat\n" } else { "unsat\n" });
    assert_eq!(tool(project, "z3 paths.smt2"), expected.collect::<String>());
}

#[test]
fn witnesses_follow_exactly_the_asked_blocks_of_ir() {
    let project = Project::new(&[("a.c", SOURCE)]);
    let text = tool(&project, "clang-19 -S -emit-llvm -O0 a.c -o -");
    project.write("a.ll", &text);
    let (mut logging, mut labels, mut targets) = (String::new(), vec![""], vec![Vec::new()]);
    let (mut inside, mut logged) = (false, false);
    for line in text.lines() {
        inside &= line != "}";
        if let Some((label, _)) = line.split_once(':').filter(|_| inside && !line.starts_with(' ')) {
            labels.push(label);
            targets.push(Vec::new());
            logged = false;
        } else if inside && !line.is_empty() && !line.contains(" = phi ") {
            let block = labels.len() - 1;
            if !std::mem::replace(&mut logged, true) {
                logging += &format!("  %visit{block} = call i32 @visit(i32 {block}, i32 0)\n");
            }
            targets[block].extend(line.split("label %").skip(1).filter_map(|rest| rest.split(',').next()));
        }
        inside |= line.starts_with("define") && line.contains("@f(");
        logging += &format!("{line}\n");
    }
    project.write("logging.ll", logging + "declare i32 @visit(i32, i32)\n");
    let index = |target: &&str| labels.iter().position(|label| label == target).unwrap();
    let graph = targets.iter().map(|targets| targets.iter().map(index).collect()).collect();
    check(&project, "a.ll", "logging.ll", &paths(&graph, 18), |blocks| blocks);
}

#[test]
fn witnesses_follow_exactly_the_asked_blocks_of_c() {
    let project = Project::new(&[("a.c", SOURCE)]);
    let printed = project.run("graph a.c --function f").json();
    let (edges, number) = (items(&printed["edges"]), |value: &Value| value.as_u64().unwrap() as usize);
    let mut graph = vec![BTreeSet::new(); items(&printed["blocks"]).len()];
    let mut insertions = Vec::new();
    for edge in edges {
        graph[number(&edge["from"])].insert(number(&edge["to"]));
        for outcome in items(&edge["outcomes"]).iter().filter(|outcome| outcome["outcome"] == "true") {
            let at = |column| (number(&outcome["range"]["line"]) - 1, number(&outcome["range"][column]) - 1);
            insertions.push((at("column"), format!("visit({}, ", 2 * number(&edge["from"]))));
            insertions.push((at("endColumn"), ")".into()));
        }
    }
    insertions.sort();
    let mut lines: Vec<_> = SOURCE.lines().map(String::from).collect();
    insertions.iter().rev().for_each(|((line, column), text)| lines[*line].insert_str(*column, text));
    project.write("logging.c", format!("int visit(int, int);\n{}", lines.join("\n")));

    // Each condition logs its block and its value, which settles the walk through the graph.
    let walk = |log: Vec<usize>| {
        let (mut blocks, mut log) = (vec![0], log.into_iter());
        loop {
            let block = blocks[blocks.len() - 1];
            let leaving: Vec<_> = edges.iter().filter(|edge| edge["from"] == block).collect();
            let edge = match leaving[..] {
                [] => return blocks,
                [only] => only,
                _ => {
                    let logged = log.next().unwrap();
                    assert_eq!(logged / 2, block);
                    let value = (logged % 2 == 1).to_string();
                    leaving.iter().find(|edge| edge["outcomes"][0]["outcome"] == value).unwrap()
                }
            };
            blocks.push(number(&edge["to"]));
        }
    };
    check(&project, "a.c", "logging.c", &paths(&graph, 16), walk);
}
