//! However the server ends, it leaves no process and no file.

use std::process::Command;

use serde_json::json;

use super::client::Client;
use crate::support::{ENDLESS, TARIFF, busy_worker, children, eventually, is_alive, signal};

/// Its tests never start.
const STUCK: &str = "__attribute__((constructor)) static void stay(void) { for (;;) {} }\n";

fn descendants(process: u32) -> Vec<u32> {
    children(process).into_iter().flat_map(|child| [vec![child], descendants(child)].concat()).collect()
}

/// One whose command line has these words.
fn descendant(server: u32, words: &str) -> u32 {
    let command = |process| std::fs::read_to_string(format!("/proc/{process}/cmdline")).unwrap_or_default();
    eventually(words, || descendants(server).into_iter().find(|&process| command(process).contains(words)))
}

fn open_as(client: &mut Client, name: &str, text: &str) {
    client.uri = format!("file://{}/{name}", client.project.root().display());
    client.open(text);
}

/// With a page on disk, a native run, an analysis, a clang that stands by, and a compile.
fn at_work(editor: Option<u32>) -> Client {
    let mut client = Client::start(json!({"capabilities": {}, "processId": editor}));
    let server = client.process();
    open_as(&mut client, "a.c", &format!("{TARIFF}{STUCK}"));
    descendant(server, "-emit-llvm");
    let about_tariff = json!([{"textDocument": {"uri": client.uri}, "function": "tariff"}]);
    client.execute(&json!({"command": "reachlens.graph", "arguments": about_tariff}));
    client
        .ask("workspace/executeCommand", json!({"command": "reachlens.runTests", "arguments": about_tariff}));
    let run =
        |process| std::fs::read_to_string(format!("/proc/{process}/comm")).is_ok_and(|it| it == "tests\n");
    let tests = eventually("the tests", || children(server).into_iter().find(|&child| run(child)));
    signal("STOP", tests);
    assert_eq!(client.project.temporary_folder().read_dir().unwrap().count(), 2);

    open_as(&mut client, "b.c", ENDLESS);
    busy_worker(server);
    client.project.pipe("pipe.h");
    open_as(&mut client, "c.c", "#include \"pipe.h\"\n");
    client.hover(0, 0);
    client
}

fn leaves_nothing(mut client: Client, end: impl FnOnce(u32)) {
    let processes = descendants(client.process());
    assert!(processes.len() >= 4);
    end(client.process());
    client.expect_death();
    eventually("the processes to end", || (!processes.iter().copied().any(is_alive)).then_some(()));
    eventually("the files to go", || {
        client.project.temporary_folder().read_dir().unwrap().next().is_none().then_some(())
    });
}

#[test]
fn nothing_outlives_a_signal() {
    for name in ["KILL", "TERM", "HUP"] {
        leaves_nothing(at_work(None), |server| signal(name, server));
    }
}

#[test]
fn nothing_outlives_an_editor_that_leaves_the_pipes_open() {
    let mut editor = Command::new("sleep").arg("600").spawn().unwrap();
    leaves_nothing(at_work(Some(editor.id())), |_| editor.kill().unwrap());
    editor.wait().unwrap();
}

#[test]
fn an_editor_that_cannot_be_seen_is_not_taken_for_dead() {
    let mut client = Client::start(json!({"capabilities": {}, "processId": i32::MAX}));
    client.open(TARIFF);
    assert_eq!(client.reach(2, 8)["verdict"], "unreachable");
}
