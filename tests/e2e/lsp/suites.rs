use expect_test::expect;
use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::{TARIFF, items};

const EXECUTE: &str = "workspace/executeCommand";

fn action(client: &mut Client, title: &str) -> Value {
    let params = json!({"textDocument": {"uri": client.uri}, "range": range((0, 5), (0, 5)), "context": {"diagnostics": []}});
    let actions = client.request("textDocument/codeAction", params);
    let found = items(&actions).iter().find(|action| action["title"] == title);
    let found = found.unwrap_or_else(|| panic!("{actions:#}"));
    json!({"command": found["command"], "arguments": found["arguments"]})
}

#[test]
fn tests_arrive_as_a_workspace_edit_and_spare_an_edited_buffer() {
    let workspace = json!({"applyEdit": true, "workspaceEdit": {"documentChanges": true, "resourceOperations": ["create"]}});
    let mut client = Client::start(json!({"capabilities": {"workspace": workspace}}));
    client.open(TARIFF);
    let generate = action(&mut client, "Generate MC/DC tests for tariff");
    let result = client.request(EXECUTE, generate.clone());
    assert_eq!(result["report"]["functions"][0]["criterion"], "mcdc");
    assert_eq!(client.shown(), "wrote 2 tests to $ROOT/a_tariff_test.c");
    let changes = client.message_of("workspace/applyEdit")["edit"]["documentChanges"].clone();
    assert_eq!(changes[0], json!({"kind": "create", "uri": result["uri"]}));
    let text = changes[1]["edits"][0]["newText"].as_str().unwrap();
    assert!(text.contains("#include \"a.c\"") && !client.project.root().join("a_tariff_test.c").exists());

    client.project.write("a_tariff_test.c", text);
    client.request(EXECUTE, generate.clone());
    client.shown();
    let again = client.message_of("workspace/applyEdit")["edit"]["documentChanges"].clone();
    assert_eq!(again[0]["edits"][0]["range"], range((0, 0), (text.lines().count() as u32, 0)));

    let buffer = json!({"uri": result["uri"], "languageId": "c", "version": 1, "text": "/* mine */"});
    client.notify("textDocument/didOpen", json!({"textDocument": buffer}));
    expect!["-32803: will not overwrite $ROOT/a_tariff_test.c: it is not a test file that reachlens wrote"]
        .assert_eq(&client.refusal(EXECUTE, generate.clone()));

    let edited = json!([{"text": format!("/* mine */\n{text}")}]);
    let document = json!({"uri": result["uri"], "version": 2});
    client.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": edited}));
    expect!["-32803: will not overwrite $ROOT/a_tariff_test.c: it was edited"]
        .assert_eq(&client.refusal(EXECUTE, generate));
}

#[test]
fn a_client_that_cannot_create_files_gets_them_on_disk() {
    let mut client = Client::with(TARIFF);
    let mut generate = action(&mut client, "Generate tests for this file");
    client.request(EXECUTE, generate.clone());
    assert_eq!(client.shown(), "wrote 2 tests to $ROOT/a_test.c");
    assert!(client.project.read("a_test.c").contains("RLT_TEST test_tariff"));

    generate["arguments"][0]["function"] = "nobody".into();
    assert_eq!(client.refusal(EXECUTE, generate.clone()), "-32803: the file defines no function `nobody`");
    (generate["arguments"][0]["output"], generate["arguments"][0]["force"]) = ("a.c".into(), true.into());
    assert!(client.refusal(EXECUTE, generate).ends_with("it is part of the code under test"));
}

#[test]
fn tests_run_against_the_unsaved_text() {
    let mut client = Client::with(TARIFF);
    client.project.write("a.c", "an older text");
    let run = action(&mut client, "Run generated tests for tariff");
    let report = client.request(EXECUTE, run)["report"].clone();
    assert_eq!(client.shown(), "2 of 2 tests passed under the sanitizers, and really took 3 of 4 outcomes");
    assert!(
        items(&report["functions"][0]["branches"]).iter().all(|branch| branch["taken"] == branch["tested"])
    );
}
