//! After an edit, only what it may have changed is analysed again.

use serde_json::json;

use super::client::Client;
use crate::support::{ENDLESS, Project, TARIFF, busy_worker};

const HALVES: &str = "\
static int half(int x) { if (x > 100) return 50; return x / 2; }
int small(int x) { return half(x & 15); }
";

/// What the log says of the current text, once its analysis has ended.
fn analysed(client: &mut Client) -> String {
    let version = format!("version {}: analysing ", client.branches()["version"]);
    loop {
        let logged = client.message_of("window/logMessage");
        if let Some((_, what)) = logged["message"].as_str().unwrap().split_once(&version) {
            return what.into();
        }
    }
}

#[test]
fn a_comment_costs_nothing_and_an_edit_costs_its_function() {
    let mut client = Client::with(&format!("{TARIFF}{HALVES}"));
    assert_eq!(analysed(&mut client), "3 of 3 functions: tariff, half, small");

    client.edit((0, 0), (0, 0), "// two\n// lines\n");
    assert_eq!(analysed(&mut client), "0 of 3 functions");
    let proof = &client.reach(4, 8)["proof"];
    assert_eq!(proof["summary"], "`age == 12` cannot hold: `age < 18` was false at line 4");
    assert_eq!(proof["facts"][0]["location"]["range"]["start"]["line"], 3);

    client.edit((4, 15), (4, 16), "4");
    assert_eq!(analysed(&mut client), "1 of 3 functions: tariff");
    assert_eq!(client.reach(4, 8)["verdict"], "reachable");
}

#[test]
fn cutting_pasting_and_a_broken_text_in_between_cost_nothing() {
    let mut client = Client::with(&format!("{TARIFF}{HALVES}"));
    client.branches();
    client.change(json!([{"text": HALVES}]));
    assert_eq!(analysed(&mut client), "0 of 2 functions");
    client.change(json!([{"text": "int"}]));
    client.refusal("reachlens/reach", client.at(0, 0));
    client.change(json!([{"text": format!("{HALVES}{TARIFF}")}]));
    assert_eq!(analysed(&mut client), "0 of 3 functions");
    assert_eq!(client.reach(4, 8)["verdict"], "unreachable");
}

#[test]
fn what_the_callers_rule_out_follows_the_callers() {
    let mut client = Client::with(HALVES);
    let is_ruled_out = |client: &mut Client| {
        client.branches()["functions"][0]["branches"][0].get("unreachableFromCallers").is_some()
    };
    assert!(is_ruled_out(&mut client));
    client.change(json!([{"text": HALVES.replace("15", "255")}]));
    assert_eq!(analysed(&mut client), "1 of 2 functions: small");
    assert!(!is_ruled_out(&mut client));
    client.change(json!([{"text": HALVES.replace("15", "7")}]));
    assert!(is_ruled_out(&mut client));
}

#[test]
fn a_longer_timeout_tries_the_unknown_again() {
    let mut client = Client::start(json!({"capabilities": {}, "initializationOptions": {"timeout": 0.05}}));
    client.open(ENDLESS);
    assert_eq!(client.branches()["functions"][0]["branches"][0]["verdict"], "unknown");
    client.notify("workspace/didChangeConfiguration", json!({"settings": {"timeout": 600}}));
    busy_worker(client.process());
}

#[test]
fn the_server_and_check_share_their_results() {
    let earlier = Project::new(&[("a.c", TARIFF)]);
    let cache = earlier.root().join(".cache");
    earlier.run("check a.c --cache-dir .cache");
    let open = |text: &str| {
        let mut client = Client::launch(json!({"capabilities": {}}), |command| {
            command.arg("--cache-dir").arg(&cache);
        });
        client.open(text);
        client
    };
    let text = format!("{TARIFF}{HALVES}");
    assert_eq!(analysed(&mut open(&text)), "2 of 3 functions: half, small");
    let mut again = open(&text);
    assert_eq!(analysed(&mut again), "0 of 3 functions");
    assert_eq!(again.reach(2, 8)["verdict"], "unreachable");
    assert!(again.branches()["functions"][1]["branches"][0].get("unreachableFromCallers").is_some());
}

#[test]
fn a_new_file_does_not_wait_for_the_hard_function_of_another() {
    let mut client = Client::with(ENDLESS);
    busy_worker(client.process());
    client.uri = client.uri.replace("a.c", "b.c");
    client.open(&format!("{TARIFF}{HALVES}"));
    assert_eq!(client.branches()["complete"], true);
}
