//! The server stays responsive, whatever its workers do.

use std::time::Duration;

use serde_json::json;

use super::client::Client;
use crate::support::{ENDLESS, TARIFF, busy_worker, children, eventually, is_alive, processor_time, signal};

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
    // With the background worker dead, the request's is the only one at work.
    signal("KILL", busy_worker(server));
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
    signal("KILL", busy_worker(client.process()));
    client.branches();
    // After a crash there is a second try, without Z3.
    for names in [&["KILL"][..], &["ABRT", "ABRT"]] {
        let id = client.ask("reachlens/reach", client.at(1, 8));
        for name in names {
            let worker = busy_worker(client.process());
            signal(name, worker);
            eventually("the worker to end", || (!is_alive(worker)).then_some(()));
        }
        let answer = &client.response(&id)["result"];
        assert_eq!(json!([answer["verdict"], answer["reason"]["kind"]]), json!(["unknown", "crash"]));
    }
    client.edit((6, 15), (6, 16), "4");
    assert_eq!(client.reach(6, 8)["verdict"], "reachable");
}
