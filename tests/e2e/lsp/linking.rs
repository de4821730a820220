//! Calls into other files, in the server.

use serde_json::{Value, json};

use super::client::Client;
use crate::linking::CALLER;
use crate::support::items;

const CALLEE: &str = "#include \"n.h\"\nint level(void) { return N; }\n";

fn start(callee: &str) -> Client {
    let mut client = Client::start(json!({"capabilities": {}}));
    for (name, text) in
        [("compile_flags.txt", ""), ("a.c", CALLER), ("b.c", callee), ("n.h", "#define N 1\n")]
    {
        client.project.write(name, text);
    }
    client.open(CALLER);
    client
}

fn verdict(client: &mut Client) -> Value {
    client.reach(1, 18)["verdict"].clone()
}

/// Opens b.c with a text that is not on disk.
fn type_into_callee(client: &mut Client, text: &str) -> Value {
    let uri = client.uri.replace("/a.c", "/b.c");
    client.notify(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": uri, "languageId": "c", "version": 1, "text": text}}),
    );
    json!({"textDocument": {"uri": uri}})
}

#[test]
fn callers_follow_the_callees_file_its_headers_and_its_buffer() {
    let mut client = start(CALLEE);
    assert_eq!(verdict(&mut client), "unreachable");
    client.project.write("n.h", "#define N 2 /* now */\n");
    assert_eq!(verdict(&mut client), "reachable");
    let callee = type_into_callee(&mut client, "int level(void) { return 3; }\n");
    assert_eq!(verdict(&mut client), "unreachable");
    client.notify("textDocument/didClose", callee);
    assert_eq!(verdict(&mut client), "reachable");
}

#[test]
fn a_new_definition_refreshes_the_diagnostics_of_its_callers() {
    let mut client = start("int other;\n");
    assert_eq!(verdict(&mut client), "reachable");
    type_into_callee(&mut client, "int level(void) { return 3; }\n");
    let finding = client.diagnostics(1).remove(0);
    assert!(finding["message"].as_str().unwrap().contains("`level` from b.c:1"), "{finding}");
}

#[test]
fn a_kept_proof_follows_a_definition_to_another_file() {
    let mut client = start(CALLEE);
    assert!(client.reach(1, 18).to_string().contains("from b.c:2"));
    client.project.write("c.c", CALLEE);
    client.project.write("b.c", "");
    let answer = client.reach(1, 18).to_string();
    assert!(answer.contains("from c.c:2"), "{answer}");
}

#[test]
fn the_editor_chooses_doubles() {
    let mut client = start(CALLEE);
    assert_eq!(verdict(&mut client), "unreachable");
    client
        .notify("workspace/didChangeConfiguration", json!({"settings": {"reachlens": {"doubles": ["b.c"]}}}));
    assert_eq!(verdict(&mut client), "reachable");
}

#[test]
fn tests_run_against_the_unsaved_callee() {
    let mut client = start(CALLEE);
    type_into_callee(
        &mut client,
        "static int n;\nvoid set(int to) { n = to; }\nint level(void) { return n; }\n",
    );
    let witness = client.reach(1, 18)["witness"]["id"].clone();
    let ran = client
        .request("reachlens/executeTests", json!({"textDocument": {"uri": client.uri}, "witness": witness}));
    assert_eq!(items(&ran["run"])[0]["passed"], true, "{ran}");
}
