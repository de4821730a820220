//! Each mistake is named, and the server goes on.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::Client;
use crate::support::TARIFF;

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let mut client = Client::with(TARIFF);
    let mut maybe = client.at(1, 8);
    maybe["outcome"] = "maybe".into();
    let closed = json!({"textDocument": {"uri": "file:///closed.c"}});
    let requests = [
        ("reachlens/reach", client.at(3, 4)),
        ("reachlens/reach", client.at(u32::MAX, u32::MAX)),
        ("reachlens/reach", client.document()),
        ("reachlens/reach", maybe),
        ("reachlens/faults", client.at(40, 0)),
        ("reachlens/branches", closed),
        ("reachlens/nothing", json!({})),
        ("workspace/executeCommand", json!({"command": "reachlens.nothing"})),
        ("workspace/executeCommand", json!({"command": "reachlens.reach", "arguments": [{"position": 1}]})),
    ];
    let refusals = requests.map(|(method, params)| client.refusal(method, params) + "\n");
    expect![[r#"
        -32803: there is no branch at line 4, column 5
        -32803: there is no branch at line 4294967295, column 1
        -32602: missing field `position`
        -32602: unknown variant `maybe`, expected `true` or `false`
        -32803: line 41 is not in a function
        -32602: file:///closed.c is not open
        -32601: reachlens has no method `reachlens/nothing`
        -32602: reachlens has no command `reachlens.nothing`
        -32602: reachlens.reach: position: invalid type: integer `1`, expected struct Position
    "#]]
    .assert_eq(&refusals.concat());
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}

#[test]
fn malformed_messages_do_not_end_the_session() {
    let mut client = Client::with(TARIFF);
    client.send("{not json");
    client.send("[1, 2]");
    client.write("Content-Type: text\r\n\r\n");
    client.write("Content-Length: 99999999999\r\n\r\n");
    client.send(r#"{"jsonrpc": "2.0", "id": "nameless"}"#);
    let ids = [Value::Null, Value::Null, Value::Null, Value::Null, "nameless".into()];
    expect![[r#"
        -32700: a message is not valid JSON: key must be a string at line 1 column 2
        -32600: not a JSON-RPC message: missing field `method`
        -32700: a message has no valid Content-Length header
        -32700: a message of 99999999999 bytes is over the limit of 268435456
        -32600: not a JSON-RPC message: missing field `method`
    "#]]
    .assert_eq(&ids.map(|id| client.error(&id) + "\n").concat());
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}

#[test]
fn after_a_lost_edit_there_are_no_verdicts_until_the_whole_text_comes() {
    let mut client = Client::with(TARIFF);
    client.edit((70, 0), (70, 1), "x");
    let message = client.diagnostics(1)[0]["message"].to_string();
    assert!(message.contains("out of sync (an edit starts on line 71, but the text has 6)"), "{message}");
    client.notify("textDocument/didSave", json!({"textDocument": {"uri": client.uri}, "text": TARIFF}));
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");

    client.change(json!([{"range": "everything"}]));
    assert!(client.refusal("reachlens/reach", client.at(2, 8)).contains("malformed textDocument/didChange"));
    client.change(json!([{"text": TARIFF}]));
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}

#[test]
fn a_missing_clang_is_shown_once() {
    let mut client = Client::launch(json!({"capabilities": {}}), |command| {
        command.env("REACHLENS_CLANG", "/no/clang");
    });
    client.open(TARIFF);
    assert!(client.shown().contains("install clang-19"));
    client.edit((0, 0), (0, 0), " ");
    assert!(client.refusal("reachlens/reach", client.at(2, 8)).contains("install clang-19"));
}
