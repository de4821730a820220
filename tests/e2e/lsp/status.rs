use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::{TARIFF, items};

/// The phases up to the last of the next analysis, and its last status.
fn to_the_end(client: &mut Client) -> (Vec<Value>, Value) {
    let mut phases = Vec::new();
    loop {
        let status = client.message_of("reachlens/status");
        phases.push(status["phase"].clone());
        if status["phase"] == "complete" || status["phase"] == "failed" {
            return (phases, status);
        }
    }
}

#[test]
fn a_client_that_asks_is_told_each_state_of_a_document() {
    let mut client = Client::start(json!({"capabilities": {"experimental": {"reachlensStatus": true}}}));
    client.open(TARIFF);
    let (phases, status) = to_the_end(&mut client);
    assert_eq!(phases[0], "compiling");
    let expected = json!({
        "textDocument": {"uri": client.uri}, "version": 1, "phase": "complete", "settled": 1,
        "functions": [{"name": "tariff", "range": range((0, 0), (4, 1)), "selectionRange": range((0, 4), (0, 10))}],
        "counts": {"reachable": 3, "unreachable": 1, "onlyViaUb": 0, "unknown": 0, "pending": 0},
        "marks": [{"line": 1, "verdict": "reachable"}, {"line": 2, "verdict": "unreachable"}],
    });
    assert_eq!(status, expected);

    client.edit((2, 8), (2, 11), "oops");
    let (phases, status) = to_the_end(&mut client);
    assert_eq!(phases, ["compiling", "failed"]);
    assert_eq!((&status["version"], &status["problem"]["range"]), (&json!(2), &range((2, 8), (2, 12))));
    assert!(status["problem"]["message"].as_str().unwrap().contains("oops"));
}

#[test]
fn branches_can_be_asked_for_by_range() {
    let mut client = Client::with(&format!("{TARIFF}int other(int a) {{ return a ? 1 : 2; }}\n"));
    let params = json!({"textDocument": {"uri": client.uri}, "range": range((2, 0), (3, 0))});
    let functions = client.request("reachlens/branches", params)["functions"].clone();
    let [function] = items(&functions) else { panic!("{functions:#}") };
    let texts: Vec<_> = items(&function["branches"]).iter().map(|branch| &branch["text"]).collect();
    assert_eq!(texts, ["age == 12", "age == 12"]);
}
