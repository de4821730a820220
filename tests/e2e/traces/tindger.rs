//! The flags, formats and errors of `reachlens trace`.

use std::fs::File;

use expect_test::expect;
use serde_json::{Value, json};

use super::{tool, trace};
use crate::support::{Project, Run, TARIFF, items};

/// As an old compiler wrote it. Block 2 has no predecessor, and block 3 only jumps.
const TYPED: &str = r#"
%struct.pair = type { i16, i8* }
@limit = global i32 5
@count = internal global i8 0

define i32 @_Z3fooi(i32 %0) {
  %2 = alloca i32
  store i32 %0, i32* %2
  %3 = load i32, i32* %2
  %4 = call i32 @square(i32 %3)
  %5 = icmp eq i32 %4, 49
  br i1 %5, label %6, label %8
6:
  br label %9
7:
  br label %9
8:
  br label %9
9:
  %10 = phi i32 [ 1, %6 ], [ 2, %7 ], [ 3, %8 ]
  %11 = icmp sgt i32 %0, 100
  br i1 %11, label %12, label %13
12:
  ret i32 0
13:
  ret i32 %10
}

define i32 @square(i32 %x) {
  %y = mul nsw i32 %x, %x
  ret i32 %y
}

define void @widths(i1 %flag, i64 %wide, %struct.pair* %pair, i8* %unused) {
entry:
  %at = getelementptr %struct.pair, %struct.pair* %pair, i32 0, i32 1
  %text = load i8*, i8** %at
  %second = getelementptr i8, i8* %text, i32 1
  %letter = load i8, i8* %second
  %limit = load i32, i32* @limit
  %a = icmp eq i8 %letter, 122
  %b = icmp eq i64 %wide, -2
  %c = icmp eq i32 %limit, 256
  %d = icmp eq i8* %unused, null
  %ab = and i1 %a, %b
  %cd = and i1 %c, %d
  %abcd = and i1 %ab, %cd
  %all = and i1 %abcd, %flag
  br i1 %all, label %yes, label %no
yes:
  ret void
no:
  ret void
}
"#;

fn lines(run: &Run) -> String {
    assert_eq!(run.code, 0, "{}", run.transcript());
    let line = |it: &Value| {
        format!(
            "{} {}{}\n",
            it["data"],
            it["error"],
            it.get("path").map_or(String::new(), |path| format!(" {path}"))
        )
    };
    items(&run.json()).iter().map(line).collect()
}

fn paths(paths: &[&[u32]]) -> Vec<Value> {
    paths.iter().map(|path| json!({"path": path, "metadata": []})).collect()
}

#[test]
fn blocks_keep_the_indices_of_the_ir_and_a_bad_path_stops_no_other() {
    let project = Project::new(&[("a.ll", TYPED)]);
    let asked = paths(&[&[0, 3, 4, 5], &[0, 4], &[0, 1, 4, 5], &[2, 4], &[0, 9], &[], &[4, 6]]);
    expect![[r#"
        {"arg_0":"0x00000065"} ""
        {} "invalid path: step 1: there is no edge from block 0 to block 4; block 0 leads to 1, 3"
        {} "infeasible: no run follows the prefix [0, 1, 4, 5]; conflicting steps: step 1 (0 -> 1), step 3 (4 -> 5); assumed: signed overflow does not happen"
        {} "infeasible: no path leads to block 2"
        {} "invalid path: step 1: there is no block 9; the last is 6"
        {} "invalid path: the path is empty"
        {"arg_0":"0x00000000"} ""
    "#]].assert_eq(&lines(&trace(&project, "_Z3fooi", asked, "-i a.ll")));
}

#[test]
fn data_has_padded_numbers_booleans_globals_and_bytes() {
    let project = Project::new(&[("a.ll", TYPED)]);
    expect![[r#"
        {"arg_0":true,"arg_1":"0xfffffffffffffffe","arg_2":["0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00","0x00"],"arg_2+8":["0x00","0x7a"],"arg_3":null,"limit":"0x00000100"} ""
    "#]]
    .assert_eq(&lines(&trace(&project, "widths", paths(&[&[0, 1]]), "-i a.ll")));
}

#[test]
fn metadata_skips_calls_and_pins_values() {
    let project = Project::new(&[("a.ll", TYPED)]);
    let asked = [
        (&[0, 1, 4, 5][..], &["square:ignore"][..]),
        (&[0, 1, 4, 5], &["square:define"]),
        (&[0, 3, 4, 6], &["%3:assert==42"]),
        (&[0], &["%4:assert==0x51", "%0:assert==-9"]),
        (&[0, 1], &["%3:assert==42"]),
        (&[0], &["%5:assert==2"]),
        (&[0], &["%99:assert==1"]),
        (&[0], &["cube:define"]),
        (&[0], &["square:inline"]),
    ];
    let asked = asked.map(|(path, metadata)| json!({"path": path, "metadata": metadata}));
    expect![[r#"
        {"arg_0":"0x00000065","square()#1":"0x00000031"} ""
        {} "infeasible: no run follows the prefix [0, 1, 4, 5]; conflicting steps: step 1 (0 -> 1), step 3 (4 -> 5); assumed: signed overflow does not happen"
        {"arg_0":"0x0000002a"} ""
        {"arg_0":"0xfffffff7"} ""
        {} "infeasible: no run follows the prefix [0, 1]; conflicting steps: %3:assert==42, step 1 (0 -> 1)"
        {} "2 does not fit the 1 bits of `%5`"
        {} "the function has no scalar value `%99`"
        {} "the metadata names `cube`, which the input neither defines nor calls"
        {} "the metadata `square:inline` is none of `f:ignore`, `f:define` and `%15:assert==42`"
    "#]].assert_eq(&lines(&trace(&project, "_Z3fooi", asked.into(), "-i a.ll")));
}

#[test]
fn the_same_answer_comes_from_text_bitcode_and_standard_input() {
    let project = Project::new(&[("a.ll", TYPED), ("a.c", TARIFF)]);
    tool(&project, "llvm-as-19 a.ll -o a.bc");
    let array = trace(&project, "_Z3fooi", paths(&[&[0, 3, 4, 5]]), "--input a.bc");
    expect![[r#"
        [
          {
            "function": "_Z3fooi",
            "tag": "0",
            "data": {
              "arg_0": "0x00000065"
            },
            "error": ""
          }
        ]
        [exit 0]
    "#]]
    .assert_eq(&array.transcript());
    let piped = |name| {
        let input = File::open(project.root().join(name)).unwrap();
        project
            .finish(project.command().args(["trace", "--config", "paths.json", "--timeout=120"]).stdin(input))
    };
    assert_eq!([piped("a.ll").stdout, piped("a.bc").stdout], [array.stdout.as_str(); 2]);

    let asked = paths(&[&[0, 1], &[0, 2, 3]]);
    let quiet = trace(&project, "tariff", asked, "-i a.c --by-tag -o out.json -e errors.txt");
    assert_eq!(quiet.transcript(), "[exit 0]\n");
    expect![[r#"
        {
          "0": {
            "data": {
              "arg_0": "0x00000000"
            },
            "error": ""
          },
          "1": {
            "data": {},
            "error": "infeasible: no run follows the prefix [0, 2, 3]; conflicting steps: step 1 (0 -> 2), step 2 (2 -> 3); `age == 12` cannot hold: `age < 18` was false at line 2"
          }
        }
        1: infeasible: no run follows the prefix [0, 2, 3]; conflicting steps: step 1 (0 -> 2), step 2 (2 -> 3); `age == 12` cannot hold: `age < 18` was false at line 2
    "#]].assert_eq(&(project.read("out.json") + &project.read("errors.txt")));
    assert_eq!(piped("a.c").json()[0]["error"], "");
    assert!(project.run("trace -c paths.json -i a.c -d").stderr.contains("blocks, read as C"));
    assert!(project.run("trace -v").stdout.contains(env!("CARGO_PKG_VERSION")));
}

#[test]
fn outcomes_are_completed_into_a_path() {
    let project = Project::new(&[("a.c", TARIFF)]);
    let asked = vec![
        json!({"outcomes": [{"line": 3, "outcome": "false"}]}),
        json!({"outcomes": [{"line": 2, "column": 9, "outcome": "false"}, {"line": 3}]}),
        json!({"outcomes": [{"line": 4}]}),
        json!({"path": [0, 1], "metadata": ["age:assert==17"]}),
    ];
    expect![[r#"
        {"arg_0":"0x00000012"} "" [0,2,4,5]
        {} "infeasible: no run takes the first 2 outcomes; conflicting steps: 0, 1; `age == 12` cannot hold: `age < 18` was false at line 2"
        {} "the function has no such branch at line 4"
        {"arg_0":"0x00000011"} ""
    "#]].assert_eq(&lines(&trace(&project, "tariff", asked, "-i a.c -s paths.smt2")));
    assert_eq!(tool(&project, "z3 paths.smt2"), "sat\nunsat\nsat\n");
}

#[test]
fn cpp_works_and_nothing_is_proved_past_a_catch() {
    let source = "
        struct Guard { int &n; ~Guard() { n++; } };
        template <class T> T half(T x) { if (x == 3) throw 1; return x / 2; }
        int foo(int x) { int n = 0; Guard guard{n}; if (half(x) == 21) return 1; return 0; }
        int safe(int x) { try { half(x); return 0; } catch (...) { return 1; } }
        int caught(int x) { if (safe(x)) return 1; return 0; }";
    let project = Project::new(&[("a.cpp", source)]);
    tool(&project, "clang++-19 -g -S -emit-llvm a.cpp -o a.ll");
    let answers = lines(&trace(&project, "_Z3fooi", paths(&[&[0, 1, 2], &[0, 3]]), "-i a.ll"))
        + &lines(&trace(&project, "_Z6caughti", paths(&[&[0, 2]]), "-i a.ll"));
    expect![[r#"
        {"arg_0":"0x0000002a"} ""
        {} "unknown: not modelled: exceptions, by which alone a run gets to block 3"
        {"arg_0":"0x00000000"} ""
    "#]]
    .assert_eq(&answers);
    let through_catch = trace(&project, "_Z6caughti", paths(&[&[0, 1]]), "-i a.ll --timeout 2").json();
    assert!(through_catch[0]["error"].as_str().unwrap().starts_with("unknown"), "{through_catch}");
}

#[test]
fn each_kind_of_bad_input_has_its_own_message() {
    let good = r#"{"function": {"name": "foo", "paths": []}}"#;
    let project = Project::new(&[
        ("a.ll", TYPED),
        ("broken.ll", "define i32 @foo() {\n  ret i32 %x\n}\n"),
        ("unsound.ll", "define i32 @foo() {\n  %x = add i32 %x, 1\n  ret i32 %x\n}\n"),
        ("broken.c", "int foo(void) { return x; }\n"),
        ("good.json", good),
        ("cut.json", &good[..20]),
        ("negative.json", r#"{"function": {"name": "foo", "paths": [{"path": [0, -1], "tag": "t"}]}}"#),
        ("nameless.json", r#"{"function": {"paths": []}}"#),
    ]);
    project.write("broken.bc", b"BC\xC0\xDE1234");
    let commands = [
        "-c cut.json -i a.ll",
        "-c negative.json -i a.ll",
        "-c nameless.json -i a.ll",
        "-c good.json -i broken.ll",
        "-c good.json -i unsound.ll",
        "-c good.json -i broken.bc",
        "-c good.json -i broken.c",
        "-c good.json -i a.ll",
        "-c good.json -i missing.ll",
        "-c good.json -i a.ll -o a.ll",
    ];
    expect![[r#"
        error: cut.json is not valid JSON: EOF while parsing an object at line 1 column 20
        [exit 2]
        error: negative.json does not follow the schema: function.paths[0].path[1]: invalid value: integer `-1`, expected u32
        [exit 2]
        error: nameless.json does not follow the schema: function: missing field `name`
        [exit 2]
        error: invalid LLVM IR: broken.ll:2:11: error: use of undefined value '%x'
                 ret i32 %x
                         ^
        [exit 2]
        error: invalid LLVM IR: Only PHI nodes may reference their own value!
                 %x = add i32 %x, 1
        [exit 2]
        error: invalid LLVM IR: broken.bc: error: Expected a single module
        [exit 2]
        error: broken.c does not compile: $ROOT/broken.c:1:24: use of undeclared identifier 'x'
        [exit 2]
        error: unknown function `foo`: a.ll defines _Z3fooi, square, widths
        [exit 2]
        error: cannot read missing.ll: No such file or directory (os error 2)
        [exit 2]
        error: a.ll is named twice, and would be overwritten
        [exit 2]
    "#]]
        .assert_eq(&commands.map(|flags| project.run(&format!("trace {flags}")).transcript()).concat());
}

#[test]
fn the_debug_log_goes_to_its_file_and_replaces_only_a_log() {
    let project = Project::new(&[("a.ll", TYPED), ("notes.txt", "mine\n")]);
    for _ in 0..2 {
        let run = trace(&project, "_Z3fooi", vec![json!({"path": [0, 1]})], "-d debug.log -i a.ll");
        assert_eq!((run.code, &*run.stderr), (0, ""));
        let log = project.read("debug.log");
        assert!(
            log.starts_with("`_Z3fooi` has 7 blocks, read as LLVM IR\n") && log.ends_with(": feasible\n"),
            "{log}"
        );
    }
    assert_eq!(project.run("trace -c paths.json -i a.ll -d notes.txt").code, 2);
    assert_eq!(project.read("notes.txt"), "mine\n");
}

#[test]
fn the_graph_of_ir_has_the_block_numbers_of_the_file() {
    let project = Project::new(&[("a.ll", TYPED), ("one.c", "int one(int a) { return a ? 1 / a : 2; }\n")]);
    let graph = project.run("graph a.ll --function _Z3fooi").json();
    let block = |it: &Value| format!("{} {} {}", it["index"], it["verdict"], it["lines"][0]["text"]);
    let edge = |it: &Value| format!("{}>{}", it["from"], it["to"]);
    let blocks: Vec<_> = items(&graph["blocks"]).iter().map(block).collect();
    assert_eq!(
        blocks[..3],
        [r#"0 "reachable" "%2 = alloca i32, align 4""#, r#"1 "unknown" "6:""#, r#"2 "unreachable" "7:""#]
    );
    assert_eq!(
        Vec::from_iter(items(&graph["edges"]).iter().map(edge)).join(" "),
        "0>1 0>3 1>4 2>4 3>4 4>5 4>6"
    );
    assert!(
        project
            .run("graph a.ll")
            .stderr
            .contains("name one function with --function: a.ll defines _Z3fooi, square")
    );

    tool(&project, "clang-19 -c -emit-llvm one.c -o one.bc");
    assert!(project.run("graph one.bc --format dot").stdout.contains("sdiv i32 1,"));
}
