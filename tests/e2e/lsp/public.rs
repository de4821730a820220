//! Scenarios and public proofs in the editor, and the choice of roots.

use std::process::Command;

use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::{ENDLESS, busy_worker, children, eventually, items, processor_time};

const COUNTER: &str = "\
static int level;
void step_up(void) { if (level < 2) level++; }
int report(void) {
    if (level == 2) return 1;
    if (level > 2) return -1;
    return 0;
}
";

/// Each function alone is decided at once, but a scenario would have to factor a 128-bit number.
const FACTORS: &str = "\
static unsigned __int128 product;
void multiply(unsigned long a, unsigned long b) { product = (unsigned __int128)a * b; }
int is_key(void) { return product == (unsigned __int128)0xD3A5F1C97B2E8465 * 0xB7E151628AED2A93 ? 1 : 2; }
";

fn start(mut capabilities: Value) -> Client {
    capabilities["textDocument"]["hover"] = json!({"contentFormat": ["markdown"]});
    let settings = json!({"scope": "public", "publicTimeout": 600});
    Client::start(json!({"capabilities": capabilities, "initializationOptions": settings}))
}

fn with(text: &str) -> Client {
    let mut client = start(json!({}));
    client.open(text);
    client
}

/// Waits for the public work to end.
fn settled(client: &mut Client) -> Value {
    client.request("reachlens/branches", json!({"textDocument": {"uri": client.uri}, "scope": "public"}))
}

fn reach(client: &mut Client, line: u32, character: u32) -> Value {
    let mut params = client.at(line, character);
    (params["scope"], params["trace"]) = ("public".into(), true.into());
    client.request("reachlens/reach", params)
}

fn titles(client: &mut Client, line: u32) -> Vec<String> {
    let lenses = client.request("textDocument/codeLens", client.document());
    let on_line = items(&lenses).iter().filter(|lens| lens["range"]["start"]["line"] == line);
    on_line.map(|lens| text(&lens["command"]["title"]).into()).collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("no text: {value}"))
}

fn choose(client: &mut Client, line: u32, character: u32, title: &str) -> Value {
    let actions = client.actions(line, character);
    let action = items(&actions).iter().find(|action| action["title"] == title);
    client.execute(action.unwrap_or_else(|| panic!("no `{title}` in {actions:#}")))
}

#[test]
fn what_a_caller_takes_looks_different_from_what_a_made_up_state_takes() {
    let mut client = with(COUNTER);
    assert_eq!(settled(&mut client)["roots"], json!(["step_up", "report"]));
    assert_eq!(
        titles(&mut client, 2),
        ["4 outcomes: 4 reachable · scenarios for 3 of 4, 1 needs a made-up state"]
    );
    let taken = titles(&mut client, 3);
    assert!(taken[0].contains("step_up()") && taken[0].ends_with("report()"), "{taken:?}");
    assert_eq!(titles(&mut client, 4), ["true: only from a made-up state", "false: report()"]);

    let [hint] = &client.diagnostics(1)[..] else { unreachable!() };
    assert_eq!((&hint["code"], &hint["severity"]), (&json!("unreachable-from-roots"), &json!(4)));
    let params = json!({"textDocument": {"uri": client.uri}, "range": range((4, 0), (5, 0))});
    assert_eq!(client.request("textDocument/inlayHint", params)[0]["label"], "never true for callers");

    let hover = client.hover(3, 15);
    let places = ["a caller takes it", "step_up();", "In the function alone: `level = 2`", "`report`"];
    assert!(places.map(|part| hover.find(part).unwrap_or_else(|| panic!("{hover}"))).is_sorted(), "{hover}");
    assert!(client.hover(4, 14).contains("**true**: only from a made-up state"));
}

#[test]
fn the_functions_own_fields_stay_beside_the_public_answer() {
    let mut client = with(COUNTER);
    let answer = reach(&mut client, 4, 8);
    assert_eq!(
        (&answer["verdict"], &answer["public"]["verdict"]),
        (&json!("reachable"), &json!("unreachable"))
    );
    assert_eq!(answer["witness"]["inputs"][0]["name"], "level");
    assert_eq!(answer["public"]["roots"], json!(["step_up", "report"]));
    assert!(client.branches()["functions"][1]["branches"][0].get("public").is_none());

    let graph = client.request("reachlens/graph", client.at(4, 8));
    let outcomes = items(&graph["edges"]).iter().flat_map(|edge| items(&edge["outcomes"]));
    let made_up: Vec<_> = outcomes.filter(|outcome| outcome["public"]["verdict"] == "unreachable").collect();
    assert!(matches!(made_up[..], [only] if only["text"] == "level > 2" && only["outcome"] == "true"));
}

#[test]
fn a_scenario_is_copied_run_debugged_and_written_as_a_test() {
    let mut client = with(&COUNTER.replace("return 0;", "level++;\n    return 0;").replace("level < 2", "0"));
    let answer = reach(&mut client, 3, 8)["public"].clone();
    assert!(items(&answer["path"]).iter().any(|step| step["function"] == "report"));
    let choice = json!({"textDocument": {"uri": client.uri}, "witness": answer["scenario"]["id"]});
    assert_eq!(client.request("reachlens/call", choice.clone())["code"], answer["scenario"]["code"]);
    assert_eq!(client.request("reachlens/executeTests", choice.clone())["run"][0]["passed"], true);

    let build = client.request("reachlens/debugBuild", choice.clone());
    assert_eq!(build["hits"], 3, "{answer:#}");
    assert!(
        Command::new(text(&build["program"])).arg(text(&build["args"][0])).output().unwrap().status.success()
    );

    for argument in [choice, json!({"textDocument": {"uri": client.uri}, "scope": "public"})] {
        let written = client.execute(&json!({"command": "reachlens.generateTests", "arguments": [argument]}));
        assert!(client.shown().starts_with("wrote "));
        let file = json!({"textDocument": {"uri": client.uri}, "file": written["uri"]});
        let run = client.request("reachlens/executeTests", file)["run"].clone();
        assert!(!items(&run).is_empty() && items(&run).iter().all(|test| test["passed"] == true), "{run:#}");
    }
}

#[test]
fn a_programs_scenario_is_a_shell_line() {
    let mut client = with(
        "#include <string.h>\nint main(int argc, char **argv) {\n    if (argc > 1 && !strcmp(argv[1], \"-v\")) return 3;\n}\n",
    );
    let scenario = reach(&mut client, 2, 22)["public"]["scenario"].clone();
    assert!(text(&scenario["shell"]).ends_with(" -v"), "{scenario:#}");
    assert!(client.hover(2, 20).contains("```sh\n"));
}

#[test]
fn scenarios_follow_an_edit_and_none_outlives_its_truth() {
    let mut client = with(COUNTER);
    settled(&mut client);
    client.edit((1, 33), (1, 34), "3");
    assert_eq!(reach(&mut client, 4, 8)["public"]["verdict"], "reachable");
    client.edit((1, 33), (1, 34), "1");
    assert_eq!(reach(&mut client, 3, 8)["public"]["verdict"], "unreachable");
    settled(&mut client);
    assert_eq!(titles(&mut client, 3)[0], "true: only from a made-up state");
}

#[test]
fn scenarios_stand_in_after_an_edit_but_hide_no_new_verdict() {
    let mut client = with(COUNTER);
    settled(&mut client);
    let before = titles(&mut client, 3);
    // Another file takes the only worker, so the public work cannot start again.
    let first = client.uri.clone();
    client.uri = first.replace("a.c", "b.c");
    client.open(ENDLESS);
    let busy = || children(client.process()).into_iter().map(processor_time).sum::<u64>();
    let idle = busy();
    eventually("the long pass", || (busy() > idle + 200).then_some(()));
    client.uri = first;
    client.edit((0, 0), (0, 0), "\n");
    client.branches();
    let unchecked: Vec<_> = before.iter().map(|title| format!("{title}…")).collect();
    assert_eq!(titles(&mut client, 4), unchecked);

    client.edit((3, 18), (3, 18), " level = 0;");
    client.branches();
    assert_eq!(titles(&mut client, 4)[0], "true: unreachable");
}

#[test]
fn a_click_has_its_witness_and_then_its_scenario_while_the_functions_take_long() {
    let mut client = with(&format!("{COUNTER}{ENDLESS}"));
    busy_worker(client.process());
    let mut click = client.at(3, 8);
    (click["scope"], click["wait"]) = ("public".into(), false.into());
    let first = client.request("reachlens/reach", click.clone());
    assert_eq!(
        (&first["verdict"], &first["public"]["reason"]["kind"]),
        (&json!("reachable"), &json!("pending"))
    );
    eventually("the scenario", || {
        client.request("reachlens/reach", click.clone())["public"].get("scenario").cloned()
    });
}

#[test]
fn endless_public_work_holds_up_no_other_file() {
    let mut client = with(FACTORS);
    client.branches();
    busy_worker(client.process());
    let first = client.uri.clone();
    client.uri = first.replace("a.c", "b.c");
    client.open(COUNTER);
    assert_eq!(settled(&mut client)["complete"], true);
    let params = json!({"textDocument": {"uri": first}, "scope": "public", "wait": false});
    assert_eq!(client.request("reachlens/branches", params)["complete"], false);
}

#[test]
fn after_new_settings_the_file_that_was_opened_last_still_goes_first() {
    let mut client =
        Client::start(json!({"capabilities": {}, "initializationOptions": {"scope": "function"}}));
    let first = client.uri.clone();
    for (name, text) in [("a.c", FACTORS), ("b.c", FACTORS), ("c.c", FACTORS), ("d.c", COUNTER)] {
        client.uri = first.replace("a.c", name);
        client.open(text);
        client.branches();
    }
    let settings = json!({"reachlens": {"scope": "public", "publicTimeout": 3600}});
    client.notify("workspace/didChangeConfiguration", json!({"settings": settings}));
    assert_eq!(settled(&mut client)["roots"], json!(["step_up", "report"]));
}

#[test]
fn the_status_counts_scenarios_after_the_functions_are_complete() {
    let mut client = start(json!({"experimental": {"reachlensStatus": true}}));
    client.open(COUNTER);
    let status = eventually("the end", || {
        Some(client.message_of("reachlens/status")).filter(|status| status["public"]["phase"] == "complete")
    });
    let expected = json!({
        "phase": "complete", "roots": ["step_up", "report"], "reachable": 5, "unreachable": 1, "unknown": 0, "pending": 0,
        "bugs": 0,
    });
    assert_eq!((&status["phase"], &status["public"]), (&json!("complete"), &expected));
    let marks: Vec<_> = items(&status["marks"]).iter().map(|mark| text(&mark["public"])).collect();
    assert_eq!(marks, ["reachable", "reachable", "unreachable"]);
}

#[test]
fn code_actions_record_the_roots_in_the_projects_file() {
    let mut client = start(json!({}));
    client.project.write(".reachlens.toml", "# ours\n");
    client.project.write("a.h", "void step_up(void);\n");
    client.project.write("a.c", format!("{COUNTER}#include \"a.h\"\n"));
    client.open(&client.project.read("a.c"));
    let mut roots_after = |line, title| {
        settled(&mut client);
        choose(&mut client, line, 5, title);
        assert!(client.shown().contains("$ROOT/.reachlens.toml"));
        (settled(&mut client)["roots"].clone(), reach(&mut client, 3, 8)["public"]["verdict"].clone())
    };
    assert_eq!(roots_after(2, "Make report the only root"), (json!(["report"]), json!("unreachable")));
    assert_eq!(roots_after(1, "Add step_up to the roots").1, "reachable");
    assert_eq!(roots_after(1, "Make the functions of a.h the roots").0, json!(["step_up"]));
    assert_eq!(roots_after(1, "Use the default roots").0, json!(["step_up", "report"]));
    assert_eq!(
        client.project.read(".reachlens.toml"),
        "# ours\n\n[[override]]\npaths = [\"./a.c\"]\napi = []\n"
    );
}

#[test]
fn roots_that_the_editor_sets_win_and_a_wrong_one_costs_no_verdict() {
    let mut client = Client::start(
        json!({"capabilities": {}, "initializationOptions": {"scope": "public", "api": ["nobody"]}}),
    );
    client.open(COUNTER);
    let answer = reach(&mut client, 3, 8);
    assert_eq!(answer["verdict"], "reachable");
    assert!(text(&answer["public"]["reason"]["message"]).contains("nobody"));
    assert!(client.shown().contains("nobody"));
    let argument = json!({"textDocument": {"uri": client.uri}, "api": ["report"]});
    let command = json!({"command": "reachlens.setRoots", "arguments": [argument]});
    assert!(client.refusal("workspace/executeCommand", command).contains("the editor's settings"));
    assert!(!client.project.root().join(".reachlens.toml").exists());
}

#[test]
fn a_scenario_crosses_files_and_follows_an_edit_of_the_other() {
    let mut client = start(json!({}));
    client.project.write(".reachlens.toml", "api = [\"entry\"]\n");
    client.project.write("b.c", "int inner(int);\nint entry(int key) { return inner(key & 7); }\n");
    client.project.write("a.c", "int inner(int a) {\n    if (a == 5) return 1;\n    return 0;\n}\n");
    client.open(&client.project.read("a.c"));
    settled(&mut client);
    choose(&mut client, 1, 8, "Show the scenario for `a == 5` true");
    assert!(client.shown().contains("entry("));
    let steps = reach(&mut client, 1, 8)["public"]["trace"]["steps"].clone();
    let is_in = |name| {
        items(&steps).iter().any(|step| step["location"]["uri"].as_str().is_some_and(|it| it.ends_with(name)))
    };
    assert!(is_in("/a.c") && is_in("/b.c"), "{steps:#}");

    client.project.write("b.c", "int inner(int);\nint entry(int key) { return inner(key & 3) + 0; }\n");
    assert_eq!(reach(&mut client, 1, 8)["public"]["verdict"], "unreachable");
}

#[test]
fn a_hover_on_a_root_says_what_callers_pass() {
    let mut client = with(
        "int sum(const char *bytes, unsigned length) {\n    return length > 1 ? bytes[length - 1] : 0;\n}\n",
    );
    settled(&mut client);
    let hover = client.hover(0, 5);
    let role = hover.lines().find(|line| line.starts_with("- `bytes`")).unwrap_or_else(|| panic!("{hover}"));
    assert!(role.contains("`length`"), "{hover}");
}
