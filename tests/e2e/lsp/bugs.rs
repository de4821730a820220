//! Confirmed bugs in the editor.

use std::process::Command;

use serde_json::{Value, json};

use super::client::Client;
use crate::support::items;

const PACKET: &str = "\
#include <stddef.h>
int last_byte(const unsigned char *data, size_t size) {
    if (size < 2 || data[0] != 7) return -1;
    return data[size];
}
";

/// It has no branch, and fails in the fourth call.
const HISTORY: &str = "\
static char history[3];
static int used;
void note(void) {
    history[used++] = 1;
}
";

fn start(capabilities: Value, text: &str) -> Client {
    let settings = json!({"scope": "public", "publicTimeout": 2, "repeatable": true});
    let mut client = Client::start(json!({"capabilities": capabilities, "initializationOptions": settings}));
    client.open(text);
    client
}

fn with(text: &str) -> Client {
    let documents = json!({
        "hover": {"contentFormat": ["markdown"]},
        "publishDiagnostics": {"relatedInformation": true},
        "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}},
    });
    start(json!({"textDocument": documents}), text)
}

/// Waits for the search to end.
fn bugs(client: &mut Client) -> Vec<Value> {
    let result = client.request("reachlens/bugs", client.document());
    assert_eq!(result["complete"], true);
    items(&result["bugs"]).to_vec()
}

/// Those of the current text, once the search has ended.
fn diagnostics(client: &mut Client) -> Vec<Value> {
    bugs(client);
    items(&client.request("textDocument/diagnostic", client.document())["items"]).to_vec()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("no text: {value}"))
}

fn action(client: &mut Client, line: u32, title: &str) -> Value {
    let actions = client.actions(line, 4);
    let found = items(&actions).iter().find(|action| text(&action["title"]).starts_with(title));
    found.unwrap_or_else(|| panic!("no `{title}` in {actions:#}")).clone()
}

#[test]
fn a_bug_is_one_warning_with_its_scenario_and_its_steps() {
    let mut client = with(PACKET);
    let pushed = client.diagnostics(1).remove(0);
    assert_eq!((&pushed["code"], &pushed["severity"]), (&json!("confirmed-bug"), &json!(2)));

    let [warning] = &diagnostics(&mut client)[..] else { panic!("not one warning") };
    let [bug] = &bugs(&mut client)[..] else { panic!("not one bug") };
    assert_eq!((&bug["range"], &bug["range"]["start"]["line"]), (&warning["range"], &json!(3)));
    assert_eq!([&bug["function"], &bug["fault"]], ["last_byte", "out-of-bounds"]);
    assert!(text(&warning["message"]).contains("last_byte("), "{warning:#}");
    let is_the_check = |step: &Value| {
        step["location"]["range"]["start"]["line"] == 2 && text(&step["message"]).contains("data[0] != 7")
    };
    assert!(items(&warning["relatedInformation"]).iter().any(is_the_check), "{warning:#}");

    let hover = client.hover(3, bug["range"]["start"]["character"].as_u64().unwrap() as u32);
    assert!(hover.contains(&format!("```c\n{}```", text(&bug["scenario"]["code"]))), "{hover}");
    let fix = action(&mut client, 3, "Run this out-of-bounds bug");
    assert_eq!((&fix["kind"], &fix["diagnostics"][0]), (&json!("quickfix"), warning));
}

#[test]
fn a_client_with_no_plug_in_shows_runs_debugs_and_keeps_a_bug() {
    let mut client = start(json!({}), HISTORY);
    assert_eq!(bugs(&mut client).len(), 1);
    let choose = |client: &mut Client, title| {
        let command = action(client, 3, title);
        (client.execute(&command), client.shown())
    };
    let page = |client: &Client, message: &str| {
        client.project.read(message.split_once(" is in $ROOT/").unwrap().1.trim_end_matches(')'))
    };

    let (_, message) = choose(&mut client, "Show the steps");
    assert!(page(&client, &message).contains("used = 3"), "{}", page(&client, &message));

    let (result, message) = choose(&mut client, "Run this");
    assert_eq!(result["run"][0]["passed"], false);
    assert!(message.contains("fails as expected: index 3 out of bounds"), "{message}");
    assert!(page(&client, &message).contains("a.c:4:"));

    let (build, message) = choose(&mut client, "Debug this");
    assert_eq!(build["hits"], 4);
    assert!(message.contains("gdb -ex run --args"), "{message}");
    let debugged = Command::new(text(&build["program"])).arg(text(&build["name"])).output().unwrap();
    assert_eq!(debugged.status.code(), None, "a signal stops the debugger at the fault");

    let (kept, _) = choose(&mut client, "Keep this");
    let choice = json!({"textDocument": {"uri": client.uri}, "file": kept["uri"]});
    assert_eq!(client.request("reachlens/executeTests", choice.clone())["run"][0]["passed"], false);
    client.edit((3, 18), (3, 18), " % 3");
    assert_eq!(client.request("reachlens/executeTests", choice)["run"][0]["passed"], true);
}

#[test]
fn a_bug_follows_edits_until_it_is_silenced_or_mended() {
    let mut client = with(PACKET);
    let old = bugs(&mut client)[0]["scenario"]["id"].clone();
    client.edit((1, 0), (1, 0), "\n");
    assert_eq!(diagnostics(&mut client)[0]["range"]["start"]["line"], 4);
    let stale = json!({"textDocument": {"uri": client.uri}, "witness": old});
    assert!(client.refusal("reachlens/executeTests", stale).contains("out of date"));

    let ignore = action(&mut client, 4, "Ignore this confirmed-bug finding");
    let edit = &ignore["edit"]["changes"][&client.uri][0];
    client.change(json!([{"range": edit["range"], "text": edit["newText"]}]));
    assert_eq!((diagnostics(&mut client), bugs(&mut client)), (vec![], vec![]));

    client.change(json!([{"text": PACKET}]));
    assert_eq!(diagnostics(&mut client).len(), 1);
    let run = action(&mut client, 3, "Run this")["command"].clone();
    client.edit((2, 8), (2, 8), "size > 1 || ");
    assert!(diagnostics(&mut client).iter().all(|it| it["code"] != "confirmed-bug"));
    assert_eq!(client.refusal("workspace/executeCommand", run), "-32803: no bug was found on line 4");
}

#[test]
fn a_certain_fault_gets_the_scenario_and_stays_one_warning() {
    let mut client =
        with("int level(const char *name) {\n    int *none = 0;\n    return *name == 'x' ? *none : 0;\n}\n");
    let [warning] = &diagnostics(&mut client)[..] else { panic!("not one warning") };
    assert_eq!(warning["code"], "certain-fault");
    assert!(warning.to_string().contains("level("), "{warning:#}");
    let run = action(&mut client, 2, "Run this null-dereference bug");
    assert_eq!(client.execute(&run["command"])["run"][0]["passed"], false);
    assert!(client.shown().contains("fails as expected"));
}

#[test]
fn a_callers_mistake_is_a_hint_on_request() {
    let mut client = with("unsigned share(unsigned total, unsigned people) { return total / people; }\n");
    assert_eq!(diagnostics(&mut client), [Value::Null; 0]);
    let settings = json!({"scope": "public", "publicTimeout": 2, "repeatable": true, "callerMistakes": true});
    client.notify("workspace/didChangeConfiguration", json!({"settings": settings}));
    let [hint] = &diagnostics(&mut client)[..] else { panic!("not one hint") };
    assert_eq!((&hint["code"], &hint["severity"]), (&json!("caller-mistake"), &json!(4)));
}

#[test]
fn a_kept_test_is_not_analysed_in_a_project() {
    let mut client = start(json!({}), PACKET);
    client.project.write("compile_flags.txt", "");
    client.project.write("a.c", PACKET);
    client.project.write("other.c", "int other(void) { return 1; }\n");
    bugs(&mut client);
    let keep = action(&mut client, 3, "Keep this");
    client.uri = text(&client.execute(&keep)["uri"]).into();
    let test = client.shown();
    client.open(&client.project.read(test.split_once("$ROOT/").unwrap().1));
    assert_eq!(client.branches()["functions"], json!([]));
}
