//! Hover, code actions and one-line messages reach everything, as they must in an editor with no lenses.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::Client;
use crate::support::{TARIFF, items};

fn analysed(mut capabilities: Value) -> Client {
    let literals = json!({"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}});
    capabilities["textDocument"]["codeAction"] = literals;
    let mut client = Client::start(json!({"capabilities": capabilities}));
    client.open(TARIFF);
    client.branches();
    client
}

fn titles(client: &mut Client, line: u32) -> String {
    items(&client.actions(line, 8)).iter().map(|it| format!("{}\n", it["title"].as_str().unwrap())).collect()
}

/// Gives the message.
fn choose(client: &mut Client, line: u32, title: &str) -> String {
    let actions = client.actions(line, 8);
    let action = items(&actions).iter().find(|action| action["title"] == title);
    client.execute(action.unwrap_or_else(|| panic!("no {title} in {actions:#}")));
    client.shown()
}

#[test]
fn a_branch_offers_what_fits_its_verdicts() {
    expect![[r#"
        Ignore this unreachable-branch finding
        Show what rules out `age == 12` true
        Find inputs for `age == 12` false
        Find other inputs for `age == 12` false
        Show the run that takes `age == 12` false
        Add `age == 12` false to the trace
    "#]]
    .assert_eq(&titles(&mut analysed(json!({})), 2));
}

#[test]
fn each_request_for_other_inputs_gives_new_ones() {
    let mut client = analysed(json!({}));
    let mut seen = vec![choose(&mut client, 1, "Find inputs for `age < 18` true")];
    for _ in 0..2 {
        let next = choose(&mut client, 1, "Find other inputs for `age < 18` true");
        assert!(next.contains("reachable with age = ") && !seen.contains(&next), "{next} after {seen:?}");
        seen.push(next);
    }
}

#[test]
fn a_trace_is_built_step_by_step_and_survives_a_conflict() {
    let mut client =
        Client::with("int f(_Bool a) {\n    if (a) a = 1;\n    if (a != 0) return 1;\n    return 0;\n}\n");
    client.branches();
    let steps = [
        (1, "Add `a` true to the trace"),
        (2, "Add `a != 0` false to the trace"),
        (2, "Add `a != 0` true to the trace"),
        (3, "Clear the trace of 2 steps"),
    ];
    expect![[r#"
        the trace of 1 step: reachable with a = true
        the trace of 2 steps: unreachable: `a != 0` always holds: `a` is 1 here
        the trace of 2 steps: reachable with a = true
        the trace is empty
    "#]]
    .assert_eq(&steps.map(|(line, title)| choose(&mut client, line, title) + "\n").concat());
    assert!(!titles(&mut client, 2).contains("Clear"));
}

#[test]
fn a_run_opens_as_a_page() {
    let mut client = analysed(json!({"window": {"showDocument": {"support": true}}}));
    let message = choose(&mut client, 1, "Show the run that takes `age < 18` true");
    assert_eq!(message, "`age < 18` true: reachable with age = 0");
    let uri = client.message_of("window/showDocument")["uri"].as_str().unwrap().replace("file://", "");
    expect![[r#"
        `age < 18` true: reachable

            age = 0

             1  tariff(age = 0)
             2    `age < 18` was true (age = 0)
             5    tariff returns 0

        The run returns 0.
    "#]]
    .assert_eq(&std::fs::read_to_string(uri).unwrap());
}

#[test]
fn a_client_that_opens_no_page_is_told_where_it_is() {
    let mut client = analysed(json!({}));
    let message = choose(&mut client, 0, "Show the graph of tariff");
    let (summary, path) = message.split_once(" (the graph is in ").unwrap();
    assert_eq!(summary, "`tariff` has 6 blocks and 7 edges");
    let path = path.trim_end_matches(')').replace("$ROOT", client.project.root().to_str().unwrap());
    let page = std::fs::read_to_string(path).unwrap();
    assert!(page.contains("block 3: unreachable\n     3  if (age == 12)"), "{page}");
}

#[test]
fn hover_on_a_name_sums_the_function_up() {
    expect![[r#"
        4 outcomes: 3 reachable, 1 unreachable
        - `age == 12` true: unreachable (line 3)"#]]
    .assert_eq(&analysed(json!({})).hover(0, 6));
}
