//! The server stays responsive, whatever its workers do.

use std::time::Duration;

use serde_json::json;

use super::client::Client;
use crate::support::{
    ENDLESS, TARIFF, busy_worker, children, eventually, is_alive, kill_busy_worker, processor_time, signal,
};

/// No clock decides this: it waits for a stretch in which the processes use no processor time.
fn wait_until_idle(processes: impl Fn() -> Vec<u32>) {
    let used = || processes().into_iter().map(processor_time).sum::<u64>();
    eventually("the work to stop", || {
        let before = used();
        std::thread::sleep(Duration::from_millis(500));
        (used() == before).then_some(())
    });
}

#[test]
fn results_hover_and_clicks_do_not_wait_for_a_hard_function() {
    let mut client = Client::start(json!({"capabilities": {"window": {"workDoneProgress": true}}}));
    client.open(&format!("{TARIFF}{ENDLESS}"));
    client.diagnostics(1);
    assert_eq!(client.message_of("$/progress")["value"]["kind"], "begin");
    busy_worker(client.process());
    assert!(client.hover(6, 10).contains("still being analysed"));
    let mut params = client.document();
    params["wait"] = false.into();
    let so_far = client.request("reachlens/branches", params);
    assert_eq!(
        json!([so_far["complete"], so_far["functions"][1]["branches"][0]["reason"]["kind"]]),
        json!([false, "pending"])
    );

    let other = client.uri.replace("a.c", "b.c");
    let first = std::mem::replace(&mut client.uri, other);
    client.open(TARIFF);
    assert_eq!(client.reach(2, 10)["verdict"], "unreachable");
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": first}}));
    while client.message_of("$/progress")["value"]["kind"] != "end" {}
}

#[test]
fn cancelling_stops_the_solver() {
    let mut client = Client::with(ENDLESS);
    let server = client.process();
    // With the background work given up, the request's worker is the only one at work.
    (0..2).for_each(|_| kill_busy_worker("KILL", server));
    assert_eq!(client.branches()["functions"][0]["branches"][0]["reason"]["kind"], "crash");

    let id = client.ask("reachlens/reach", client.at(1, 8));
    busy_worker(server);
    client.notify("$/cancelRequest", json!({"id": id}));
    assert!(client.error(&id).starts_with("-32800"));
    wait_until_idle(|| [children(server), vec![server]].concat());
}

#[test]
fn a_worker_that_ignores_cancellation_is_replaced() {
    let mut client = Client::with(ENDLESS);
    let worker = busy_worker(client.process());
    signal("STOP", worker);
    client.change(json!([{"text": TARIFF}]));
    client.diagnostics(1);
    eventually("the worker to end", || (!is_alive(worker)).then_some(()));
}

#[test]
fn a_worker_that_dies_while_idle_costs_nothing() {
    let mut client = Client::with(TARIFF);
    client.branches();
    for worker in children(client.process()) {
        signal("KILL", worker);
        eventually("the worker to end", || (!is_alive(worker)).then_some(()));
    }
    client.edit((2, 15), (2, 16), "4");
    assert_eq!(client.reach(2, 8)["verdict"], "reachable");
}

#[test]
fn a_click_whose_worker_is_killed_gets_unknown_and_the_next_is_answered() {
    let mut client = Client::with(&format!("{ENDLESS}{TARIFF}"));
    (0..2).for_each(|_| kill_busy_worker("KILL", client.process()));
    client.branches();
    // Each gets a second try. After two crashes there is a third, without Z3, which is repeated too.
    for names in [&["KILL"; 2][..], &["ABRT"; 4]] {
        let id = client.ask("reachlens/reach", client.at(1, 8));
        names.iter().for_each(|name| kill_busy_worker(name, client.process()));
        let answer = &client.response(&id)["result"];
        assert_eq!(json!([answer["verdict"], answer["reason"]["kind"]]), json!(["unknown", "crash"]));
    }
    client.edit((6, 15), (6, 16), "4");
    assert_eq!(client.reach(6, 8)["verdict"], "reachable");
}

#[test]
fn tests_are_not_written_after_a_worker_is_lost() {
    let mut client = Client::launch(json!({"capabilities": {}}), |command| _ = command.arg("--clicks-only"));
    client.open(ENDLESS);
    let command = json!({"command": "reachlens.generateTests", "arguments": [client.document()]});
    let id = client.ask("workspace/executeCommand", command);
    (0..2).for_each(|_| kill_busy_worker("KILL", client.process()));
    assert!(client.error(&id).contains("the tests would be incomplete: `factor` was not analysed in full"));
    assert!(!client.project.root().join("a_test.c").exists());
}

#[test]
fn a_click_goes_before_the_files_that_wait_to_be_compiled() {
    let mut client = Client::start(json!({"capabilities": {}}));
    let first = client.uri.clone();
    let uri = |number: u32| first.replace("a.c", &format!("{number}.c"));
    for number in 0..200 {
        client.uri = uri(number);
        client.open(TARIFF);
    }
    client.uri = uri(100);
    assert_eq!(client.reach(2, 10)["verdict"], "unreachable");
    let compiled = client.count_unread("window/logMessage");
    assert!(compiled < 50, "{compiled} files were compiled first");
}
