//! Answers follow the unsaved text.

use expect_test::expect;
use serde_json::json;

use super::client::{Client, range};
use crate::support::{ENDLESS, TARIFF};

#[test]
fn an_edit_changes_the_verdict() {
    let mut client = Client::with(TARIFF);
    client.diagnostics(1);
    client.edit((2, 15), (2, 16), "4");
    assert_eq!(client.reach(2, 8)["witness"]["inputs"][0]["value"], "42");
    client.diagnostics(0);
}

#[test]
fn a_burst_of_edits_is_applied_in_order() {
    let mut client = Client::with("int f(int a) { return a ==  ? 1 : 0; }");
    for (column, digit) in (27..).zip("123456789".chars()) {
        client.edit((0, column), (0, column), &digit.to_string());
    }
    assert_eq!(client.reach(0, 22)["witness"]["inputs"][0]["value"], "123456789");
}

#[test]
fn positions_count_in_the_agreed_encoding() {
    for (encoding, start) in [("utf-16", 32), ("utf-8", 35)] {
        let mut client =
            Client::start(json!({"capabilities": {"general": {"positionEncodings": [encoding]}}}));
        assert_eq!(client.capabilities["positionEncoding"], encoding);
        client.open("\r\nint f(int a) { /* é😀 */ return a == 1 ? 1 : 0; }");
        client.edit((1, start + 5), (1, start + 6), "7");
        let answer = client.reach(1, start);
        assert_eq!(answer["range"], range((1, start), (1, start + 6)));
        assert_eq!(answer["witness"]["inputs"][0]["value"], "7");
    }
}

#[test]
fn a_text_that_does_not_compile_shows_nothing_stale() {
    let mut client = Client::with(TARIFF);
    client.diagnostics(1);
    client.edit((3, 11), (3, 12), "nothing + neither");
    let diagnostic = &client.diagnostics(1)[0];
    assert_eq!(diagnostic["code"], "not-analysed");
    assert_eq!(diagnostic["range"], range((3, 11), (3, 18)));
    assert_eq!(client.hover(2, 10), "");
    assert_eq!(client.request("textDocument/codeLens", client.document()), json!([]));
    expect!["-32803: the file does not compile: use of undeclared identifier 'nothing'"]
        .assert_eq(&client.refusal("reachlens/reach", client.at(2, 10)));

    client.change(json!([{"text": TARIFF}]));
    assert_eq!(client.diagnostics(1)[0]["code"], "unreachable-branch");
}

#[test]
fn a_request_fails_when_its_text_is_gone() {
    let mut client = Client::with(ENDLESS);
    let waiting =
        [client.ask("reachlens/reach", client.at(1, 8)), client.ask("reachlens/branches", client.document())];
    client.change(json!([{"text": TARIFF}]));
    for id in waiting {
        assert_eq!(client.error(&id), "-32801: Content modified");
    }
    assert_eq!(client.branches()["version"], 2);
}

#[test]
fn a_buffer_needs_no_file() {
    let mut client = Client::with("");
    client.uri = "untitled:Untitled-1".into();
    client.open(TARIFF);
    assert_eq!(client.diagnostics(1)[0]["relatedInformation"][0]["location"]["uri"], "untitled:Untitled-1");
}
