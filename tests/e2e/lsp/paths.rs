//! Graphs, paths, traces and what-ifs.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::Client;
use crate::support::{TARIFF, items};

fn with(mut params: Value, more: Value) -> Value {
    params.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    params
}

#[test]
fn a_path_through_the_graph_gets_inputs_or_a_conflict() {
    let mut client = Client::with(TARIFF);
    let graph = client.request("reachlens/graph", client.at(1, 0));
    let edges = items(&graph["edges"]).iter().map(|edge| {
        let outcome = &edge["outcomes"][0];
        format!("{} -> {} {} {}\n", edge["from"], edge["to"], outcome["verdict"], outcome["range"]["start"])
    });
    expect![[r#"
        0 -> 1 "reachable" {"character":8,"line":1}
        0 -> 2 "reachable" {"character":8,"line":1}
        1 -> 5 null null
        2 -> 3 "unreachable" {"character":8,"line":2}
        2 -> 4 "reachable" {"character":8,"line":2}
        3 -> 5 null null
        4 -> 5 null null
    "#]]
    .assert_eq(&edges.collect::<String>());

    let document = json!({"textDocument": client.at(0, 0)["textDocument"]});
    let blocks =
        |blocks| with(document.clone(), json!({"function": "tariff", "blocks": blocks, "smt": true}));
    let dead = client.request("reachlens/trace", blocks(json!([0, 2, 3])));
    assert_eq!(dead["conflict"], json!({"length": 3, "shortest": true, "steps": [1, 2]}));
    assert_eq!(dead["proof"]["facts"][0]["location"]["range"]["start"], json!({"line": 1, "character": 8}));
    assert!(dead["smt"].as_str().unwrap().contains("(check-sat)"));

    let clicks = json!({"outcomes": [{"position": {"line": 2, "character": 8}, "outcome": "false"}]});
    let live = client.request("reachlens/trace", with(document.clone(), clicks));
    assert_eq!((&live["blocks"], &live["trace"]["returned"]), (&json!([0, 2, 4, 5]), &json!("3")));

    let bad = [blocks(json!([0, 3])), with(document.clone(), json!({"blocks": [0]})), document.clone()];
    expect![[r#"
        -32803: step 1: there is no edge from block 0 to block 3; block 0 leads to 1, 2
        -32602: give a `function` or a `position` in one
        -32602: give either `blocks` or `outcomes`
    "#]]
    .assert_eq(&bad.map(|params| client.refusal("reachlens/trace", params) + "\n").concat());
}

#[test]
fn a_what_if_leaves_the_verdict_of_its_branch_alone() {
    let mut client = Client::with(TARIFF);
    let supposed = client.request("reachlens/reach", with(client.at(1, 8), json!({"inputs": {"age": "40"}})));
    assert_eq!((&supposed["verdict"], &supposed["whatIf"]), (&json!("unreachable"), &json!("`age = 40`")));

    let plain = client.request("reachlens/reach", with(client.at(1, 8), json!({"trace": true})));
    assert_eq!((&plain["verdict"], plain.get("whatIf")), (&json!("reachable"), None));
    let steps =
        items(&plain["trace"]["steps"]).iter().map(|step| format!("{} {}\n", step["kind"], step["text"]));
    expect![[r#"
        "call" "tariff(age = 0)"
        "branch" "`age < 18` was true"
        "return" "tariff returns 0"
    "#]]
    .assert_eq(&steps.collect::<String>());

    let other = client.request("reachlens/reach", with(client.at(1, 8), json!({"skip": 1})));
    assert!(other["verdict"] == "reachable" && other["witness"] != plain["witness"], "{other}");
}
