//! Each mistake is named, and the server goes on.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::{Client, range};
use crate::hostile;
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

#[test]
fn odd_but_valid_messages_are_answered_or_ignored() {
    let mut client = Client::with(TARIFF);
    client.send(r#"{"jsonrpc": "2.0", "id": 999, "result": null}"#);
    client.notify("$/cancelRequest", json!({"id": 998}));
    client.notify("$/cancelRequest", json!([]));
    client.notify("nothing/atAll", json!(null));
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": "file:///closed.c"}}));
    client.notify("textDocument/hover", client.at(2, 8));
    assert!(client.refusal("initialize", json!({"capabilities": {}})).starts_with("-32600"));
    assert!(client.refusal("textDocument/didSave", client.document()).starts_with("-326"));
    assert!(client.refusal("textDocument/hover", json!([1])).starts_with("-32602"));
    let body = r#"{"jsonrpc": "2.0", "id": "é", "method": "x"}"#;
    client.write(format!("\r\ncontent-length:{}\nContent-Type: a\n\n{body}", body.len()));
    assert!(client.error(&"é".into()).starts_with("-32601"));
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}

#[test]
fn the_next_message_is_found_after_any_rubbish() {
    let mut client = Client::with(TARIFF);
    // Around the size of the pieces in which a long line is read.
    for length in (0..24).map(|back| (1 << 16) - back) {
        client.write(vec![0xff; length]);
        assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
    }
    let deep = "[".repeat(100_000);
    for body in ["", "null", &deep, r#"{"jsonrpc": "2.0", "id": 1.5, "method": "shutdown"}"#] {
        client.send(body);
        assert!(client.error(&Value::Null).starts_with("-32"));
    }
    client.write("Content-Length: -1\r\n\r\n");
    assert!(client.error(&Value::Null).contains("no valid Content-Length"));
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}

#[test]
fn an_edit_that_cannot_be_read_leaves_no_verdicts_on_the_old_text() {
    let mut client = Client::with(TARIFF);
    let edit = json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": {}}).to_string();
    for length in [edit.len() - 1, 5, 1 << 30] {
        client.write(format!("Content-Length: {length}\r\n\r\n{edit}"));
        assert!(client.refusal("reachlens/reach", client.at(2, 8)).contains("an edit could not be read"));
        assert!(client.error(&Value::Null).starts_with("-32700"));
        client.change(json!([{"text": TARIFF}]));
        assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
    }
}

#[test]
fn half_a_character_is_taken_as_an_editor_saves_it_and_bad_bytes_are_refused() {
    let mut client = Client::with(TARIFF);
    let insert = |client: &mut Client, text: &[u8]| {
        let change = json!({"range": range((2, 0), (2, 0)), "text": "/*HERE*/"});
        let params = json!({"textDocument": {"uri": client.uri, "version": 9}, "contentChanges": [change]});
        let body =
            json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params}).to_string();
        let (before, after) = body.split_once("HERE").unwrap();
        let body = [before.as_bytes(), text, after.as_bytes()].concat();
        client.write([format!("Content-Length: {}\r\n\r\n", body.len()).into_bytes(), body].concat());
    };
    insert(&mut client, br"\ud83d \\ud83d \ud83d\ude00\ude00");
    assert_eq!(client.reach(2, 24)["range"], range((2, 24), (2, 33)));
    insert(&mut client, b"\xe9");
    assert!(client.refusal("reachlens/reach", client.at(1, 8)).contains("text that is not UTF-8"));
}

#[test]
fn hostile_source_stays_text_in_a_hover() {
    let mut client = Client::with(hostile::SOURCE);
    client.branches();
    let last_column =
        hostile::SOURCE.lines().nth(4).unwrap().chars().count() as u32 - ") return 2;".len() as u32;
    for (line, column) in [(3, 8), (4, 8), (4, last_column - 2)] {
        let hover = client.hover(line, column);
        hostile::assert_inert(&hover);
        assert!(hover.contains("reachable") && hover.contains('<'), "{hover}");
        let markup = outside_code(&hover);
        assert!(!markup.contains('<') && !markup.contains("[a](b)"), "{hover}");
    }
}

/// What Markdown reads as markup: all but code spans and escaped characters.
fn outside_code(markdown: &str) -> String {
    let (mut outside, mut rest) = (String::new(), markdown);
    while let Some(first) = rest.chars().next() {
        let fence = &rest[..rest.len() - rest.trim_start_matches('`').len()];
        rest = match first {
            '`' => rest[fence.len()..].split_once(fence).unwrap().1,
            '\\' => &rest[2..],
            _ => {
                outside.push(first);
                &rest[first.len_utf8()..]
            }
        };
    }
    outside
}
