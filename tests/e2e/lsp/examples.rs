//! From a witness to a call, a test, a run and a debug build; and running a generated file.

use std::path::Path;
use std::process::Command;

use expect_test::expect;
use serde_json::{Value, json};

use super::client::Client;
use crate::support::{TARIFF, eventually, items, signal};

const EXECUTE: &str = "reachlens/executeTests";

const PACKETS: &str = r#"#include <string.h>
struct packet { const int kind; char tag[8]; struct packet *next; int pad[12]; };
int accept(struct packet *p, const char *name, const int *end) {
    int sevens = 0;
    for (int i = 0; i < 12; i++) sevens += p->pad[i] == 7;
    if (p->kind == 3 && !memcmp(p->tag, "ping", 4) && p->next == p && !strcmp(name, "a\"b") && end[-1] == 5)
        if (sevens == 12) return 42;
    return 0;
}
int read_sensor(void);
int is_hot(int limit) { return read_sensor() == 900 && limit == 4; }
int share(int total, int people) { return total / people; }
int apply(int (*f)(int)) { if (f(1) == 2) return 1; return 0; }
"#;

fn naming(client: &Client, answer: &Value) -> Value {
    json!({"textDocument": {"uri": client.uri}, "witness": answer["witness"]["id"]})
}

fn call(client: &mut Client, answer: &Value) -> String {
    client.request("reachlens/call", naming(client, answer))["code"].as_str().unwrap().into()
}

fn generate(client: &mut Client, argument: Value) -> Value {
    let command = json!({"command": "reachlens.generateTests", "arguments": [argument]});
    let uri = client.request("workspace/executeCommand", command)["uri"].clone();
    client.shown();
    uri
}

fn results(client: &mut Client, choice: Value) -> Vec<String> {
    let line = |test: &Value| format!("{} {}", test["name"].as_str().unwrap(), test["passed"]);
    items(&client.request(EXECUTE, choice)["run"]).iter().map(line).collect()
}

#[test]
fn a_witness_as_a_call_needs_only_the_c_library() {
    let mut client = Client::with(PACKETS);
    let answer = client.reach(6, 12);
    let code = call(&mut client, &answer).replace("\naccept(", "\nreturn accept(");
    client.project.write("main.c", format!("{PACKETS}#include <stdlib.h>\nint read_sensor(void) {{ abort(); }}\nint main(void) {{\n{code}}}\n"));
    let in_project = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(client.project.root()).env("ASAN_OPTIONS", "detect_leaks=0");
        command
    };
    let built = in_project("clang-19").args(["-Werror", "-fsanitize=address", "main.c"]).status().unwrap();
    assert!(built.success(), "{code}");
    assert_eq!(in_project("./a.out").status().unwrap().code(), Some(42), "{code}");

    let answer = client.reach(10, 56);
    expect![[r#"
        /* line 11: `limit == 4` is true */
        /* read_sensor() returns 900 */
        int limit = 4;
        is_hot(limit);
    "#]]
    .assert_eq(&call(&mut client, &answer));

    let answer = client.reach(12, 32);
    assert!(client.refusal("reachlens/call", naming(&client, &answer)).ends_with("only a test file has"));
}

#[test]
fn a_test_has_the_very_inputs_that_were_shown() {
    let mut client = Client::with(TARIFF);
    let mut question = client.at(1, 8);
    question["condition"] = "age == 7".into();
    let answer = client.request("reachlens/reach", question);
    let choice = naming(&client, &answer);
    generate(&mut client, choice.clone());
    let text = client.project.read("a_tariff_line_2_true_test.c");
    assert!(text.contains("supposing `age == 7`") && text.contains("int age = 7;"), "{text}");
    assert_eq!(results(&mut client, choice.clone()), ["test_tariff_line_2_true true"]);

    let mut route = client.document();
    route["outcomes"] = json!([{"position": {"line": 2, "character": 8}, "outcome": "false"}]);
    let answer = client.request("reachlens/trace", route);
    assert!(call(&mut client, &answer).starts_with("/* line 3: `age == 12` is false */"));

    client.edit((0, 0), (0, 0), " ");
    assert_eq!(client.refusal(EXECUTE, choice), "-32803: these inputs are out of date; ask for them again");
}

#[test]
fn other_inputs_for_one_outcome_get_a_file_of_their_own() {
    let mut client = Client::with(TARIFF);
    let mut make_test = |age: u32| {
        let mut question = client.at(1, 8);
        question["condition"] = format!("age == {age}").into();
        let answer = client.request("reachlens/reach", question);
        let choice = naming(&client, &answer);
        generate(&mut client, choice).as_str().unwrap().rsplit('/').next().unwrap().to_owned()
    };
    let (first, second) = ("a_tariff_line_2_true_test.c", "a_tariff_line_2_true_2_test.c");
    assert_eq!([7, 8, 7, 8].map(&mut make_test), [first, second, first, second]);
    assert!(client.project.read(first).contains("int age = 7;"));
    assert!(client.project.read(second).contains("int age = 8;"));
}

#[test]
fn the_test_of_a_fault_fails() {
    let mut client = Client::with(PACKETS);
    let mut question = client.at(11, 4);
    question["kind"] = "division-by-zero".into();
    let fault = client.request("reachlens/faults", question)["faults"][0].clone();
    let run = client.request(EXECUTE, naming(&client, &fault))["run"][0].clone();
    assert_eq!((&run["name"], &run["passed"]), (&json!("bug_share_line_12_division_by_zero"), &json!(false)));
    assert!(run["output"].as_str().unwrap().contains("division by zero"));
}

#[test]
fn the_test_of_an_outcome_that_needs_undefined_behaviour_fails() {
    let mut client = Client::with(
        "int late(int *p) { int v = *p; if (!p) return 0; return v; }\nint wraps(int a) { if (a + 1 < a) return 1; return 0; }\n",
    );
    client.branches();
    for (line, character, complaint) in [(0, 35, "null pointer"), (1, 23, "signed integer overflow")] {
        let answer = client.reach(line, character);
        assert_eq!(answer["verdict"], "only-via-ub");
        let run = client.request(EXECUTE, naming(&client, &answer))["run"][0].clone();
        assert!(run["name"].as_str().unwrap().starts_with("bug_"), "{run}");
        assert!(run["output"].as_str().unwrap().contains(complaint), "{run}");
    }
}

#[test]
fn a_generated_file_gets_no_verdicts() {
    let mut client = Client::with(TARIFF);
    client.project.write("a.c", TARIFF);
    let source = client.document();
    client.uri = generate(&mut client, source).as_str().unwrap().into();
    client.open(&client.project.read("a_test.c"));
    assert_eq!(client.branches()["functions"], json!([]));
}

#[test]
fn a_generated_file_is_listed_and_notices_an_unsaved_change() {
    for framework in ["tap", "cmocka"] {
        let mut client = Client::with(TARIFF);
        client.project.write("a.c", TARIFF);
        client.project.write("tests/notes", "");
        let source = json!({"uri": client.uri});
        let file = generate(
            &mut client,
            json!({"textDocument": source, "framework": framework, "output": "tests/t.c"}),
        );
        let list = client.request("reachlens/listTests", json!({"file": file}));
        assert_eq!(list["source"], client.uri);
        let [child, adult] = items(&list["tests"]) else { panic!("{list:#}") };
        assert_eq!(adult["purpose"], json!(["line 2: `age < 18` is false", "line 3: `age == 12` is false"]));
        let (text, line) =
            (client.project.read("tests/t.c"), child["range"]["start"]["line"].as_u64().unwrap());
        assert_eq!(text.lines().nth(line as usize), Some("RLT_TEST test_tariff_line_2_true(void) {"));

        client.edit((3, 11), (3, 12), "4");
        let mut choice = json!({"textDocument": source, "file": file});
        assert_eq!(
            results(&mut client, choice.clone()),
            ["test_tariff_line_2_true true", "test_tariff_line_3_false false"]
        );
        choice["tests"] = json!([child["name"]]);
        assert_eq!(results(&mut client, choice.clone()), ["test_tariff_line_2_true true"]);
        choice["tests"] = json!(["nobody"]);
        assert_eq!(client.refusal(EXECUTE, choice), "-32803: $ROOT/tests/t.c has no test `nobody`");
    }
}

#[test]
fn what_is_no_test_file_is_not_run() {
    let mut client = Client::with(TARIFF);
    assert_eq!(client.request("reachlens/listTests", json!({"file": client.uri})), Value::Null);
    assert!(client.refusal("reachlens/listTests", json!({"file": "a.c"})).starts_with("-32602"));
    let choice = json!({"textDocument": {"uri": client.uri}, "file": client.uri});
    assert!(client.refusal(EXECUTE, choice).ends_with("is not a test file of reachlens"));
    assert_eq!(client.refusal(EXECUTE, client.document()), "-32602: give either `file` or `witness`");
}

#[test]
fn an_untrusted_workspace_gives_no_flags_and_runs_nothing() {
    let mut client = Client::start(json!({"capabilities": {"experimental": {"reachlensUntrusted": true}}}));
    client.project.write("compile_flags.txt", "-Dreturn=@");
    client.project.write(".reachlens.toml", "flags = [\"-Dif=@\"]");
    client.open(TARIFF);
    let answer = client.reach(1, 8);
    let run_all = json!({"command": "reachlens.runTests", "arguments": [client.document()]});
    let one = naming(&client, &answer);
    for (method, params) in
        [(EXECUTE, one.clone()), ("reachlens/debugBuild", one), ("workspace/executeCommand", run_all)]
    {
        assert_eq!(client.refusal(method, params), "-32803: tests run only in a trusted workspace");
    }
}

#[test]
fn inputs_for_another_machine_give_a_call_but_no_run() {
    let mut client = Client::start(
        json!({"capabilities": {}, "initializationOptions": {"flags": ["--target=thumbv7m-none-eabi"]}}),
    );
    client.open(TARIFF);
    let answer = client.reach(1, 8);
    assert!(call(&mut client, &answer).ends_with("tariff(age);\n"));
    assert!(client.refusal(EXECUTE, naming(&client, &answer)).contains("cannot run on this machine"));
}

fn debug_build(client: &mut Client) -> (String, String) {
    let answer = client.reach(1, 8);
    let build = client.request("reachlens/debugBuild", naming(client, &answer));
    (build["program"].as_str().unwrap().into(), build["args"][0].as_str().unwrap().into())
}

/// The client checks that the server leaves no file when it ends in good order.
#[test]
fn a_debugger_stops_in_the_source_with_the_inputs_of_the_witness() {
    let mut client = Client::with(&TARIFF.replace("< 18", "== 17"));
    let (program, test) = debug_build(&mut client);
    let commands =
        ["settings set target.disable-aslr false", "breakpoint set -f a.c -l 2", "run", "v age", "c"];
    let mut debugger = Command::new("lldb-19");
    debugger.arg("--batch").args(commands.iter().flat_map(|command| ["-o", command]));
    let session = client.project.finish(debugger.args(["--", &program, &test])).transcript();
    assert!(session.contains("(int) age = 17") && session.contains("exited with status = 0"), "{session}");
}

#[test]
fn a_debug_build_goes_when_the_server_is_killed() {
    let mut client = Client::with(TARIFF);
    let (program, _) = debug_build(&mut client);
    let folder = Path::new(&program).parent().unwrap();
    assert!(folder.exists());
    signal("KILL", client.process());
    client.expect_death();
    eventually("the build to go", || (!folder.exists()).then_some(()));
}
