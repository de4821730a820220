//! Each client is served in the way that it says it can be, and an edit makes nothing blink.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::{ENDLESS, TARIFF, busy_worker, items};

fn refreshing() -> Client {
    let refresh = json!({"refreshSupport": true});
    Client::start(json!({"capabilities": {
        "textDocument": {"diagnostic": {}, "publishDiagnostics": {}, "codeLens": {}},
        "workspace": {"diagnostics": refresh, "codeLens": refresh, "inlayHint": refresh},
    }}))
}

fn pull(client: &mut Client, previous: &Value) -> Value {
    let mut params = client.document();
    params["previousResultId"] = previous["resultId"].clone();
    client.request("textDocument/diagnostic", params)
}

fn lenses(client: &mut Client) -> Vec<String> {
    let all = client.request("textDocument/codeLens", client.document());
    let line = |lens: &Value| {
        format!("{} {}", lens["range"]["start"]["line"], lens["command"]["title"].as_str().unwrap())
    };
    items(&all).iter().map(line).collect()
}

fn hints(client: &mut Client, from: u32, to: u32) -> String {
    let mut params = client.document();
    params["range"] = range((from, 0), (to, 0));
    let line = |hint: &Value| {
        format!("{}:{} {}\n", hint["position"]["line"], hint["position"]["character"], hint["label"])
    };
    items(&client.request("textDocument/inlayHint", params)).iter().map(line).collect()
}

#[test]
fn a_client_that_pulls_gets_result_ids_and_no_push() {
    let mut client = refreshing();
    assert_eq!(client.capabilities["diagnosticProvider"]["interFileDependencies"], true);
    client.open(TARIFF);
    client.branches();
    client.message_of("workspace/diagnostic/refresh");
    let first = pull(&mut client, &Value::Null);
    assert_eq!(first["items"][0]["code"], "unreachable-branch");
    assert_eq!(pull(&mut client, &first), json!({"kind": "unchanged", "resultId": first["resultId"]}));

    client.edit((2, 15), (2, 16), "4");
    client.branches();
    assert_eq!(pull(&mut client, &first)["items"], json!([]));
    assert!(!client.has_unread("textDocument/publishDiagnostics"));
}

#[test]
fn a_pull_without_refresh_waits_and_outlives_an_edit() {
    let mut client = Client::start(json!({"capabilities": {"textDocument": {"diagnostic": {}}}}));
    client.open(ENDLESS);
    let id = client.ask("textDocument/diagnostic", client.document());
    client.change(json!([{"text": TARIFF}]));
    assert_eq!(client.response(&id)["result"]["items"][0]["code"], "unreachable-branch");
}

#[test]
fn a_client_that_cannot_be_told_to_pull_again_gets_a_push() {
    let abilities = json!({"textDocument": {"diagnostic": {}, "publishDiagnostics": {}}});
    let mut client = Client::start(json!({"capabilities": abilities}));
    assert_eq!(client.capabilities.get("diagnosticProvider"), None);
    client.open(TARIFF);
    client.diagnostics(1);
}

#[test]
fn hints_mark_only_what_cannot_go_every_way() {
    let source = "#define ODD(a) (a > 5 && a < 3)
int f(unsigned char a, int *p) {
    if (a > 300) {
        if (a == 400) return 1;
    }
    if (a < 256 && ODD(a)) return 2;
    if (a == 999) return 3; // reachlens: ignore intended
    int first = *p;
    if (!p) return first;
    switch (a & 1) { case 0: return 4; case 1: return 5; case 2: return 6; }
    return 0;
}
";
    let mut client = refreshing();
    client.open(source);
    client.branches();
    client.message_of("workspace/inlayHint/refresh");
    expect![[r#"
        2:15 "never true"
        5:15 "always true"
        8:10 "true only via UB"
        9:17 "always has a case"
        9:63 "never taken"
    "#]]
    .assert_eq(&hints(&mut client, 0, 99));
    assert_eq!(hints(&mut client, 3, 5), "");

    let mut without_lenses = Client::with(TARIFF);
    expect![[r#"
        0:21 "4 outcomes: 3 reachable, 1 unreachable"
        2:17 "never true"
    "#]]
    .assert_eq(&hints(&mut without_lenses, 0, 99));
}

#[test]
fn marks_move_with_an_edit_until_their_verdicts_are_in() {
    let mut client = refreshing();
    client.open(&format!("int g(int a) {{ return a ? 1 : 2; }}\n{TARIFF}"));
    client.branches();
    let before = lenses(&mut client);

    client.edit((0, 0), (0, 0), "int broken = \n");
    let moved = lenses(&mut client);
    let shifted = |lens: &String| {
        let (line, title) = lens.split_once(' ').unwrap();
        format!("{} {title}…", line.parse::<u32>().unwrap() + 1)
    };
    assert_eq!(moved, before.iter().map(shifted).collect::<Vec<_>>());
    assert_eq!(pull(&mut client, &Value::Null)["items"][0]["code"], "not-analysed");
    assert_eq!(lenses(&mut client), [""; 0]);
}

#[test]
fn a_finding_stays_while_its_line_is_pending_and_says_so() {
    let mut client = refreshing();
    client.open(&format!("typedef unsigned char word;\n{}", ENDLESS.replace("unsigned long", "word")));
    client.branches();
    let old = pull(&mut client, &Value::Null)["items"][0].clone();
    client.edit((0, 17), (0, 21), "long\n");
    busy_worker(client.process());
    let new = pull(&mut client, &Value::Null)["items"][0].clone();
    assert_eq!(json!([old["range"]["start"]["line"], new["range"]["start"]["line"]]), json!([2, 3]));
    assert_eq!(new["message"], format!("{} (being checked again)", old["message"].as_str().unwrap()));
    assert!(client.hover(3, 9).contains("still being analysed"));
}

#[test]
fn a_lens_with_too_many_inputs_shows_those_that_its_condition_names() {
    let mut client = refreshing();
    client.open(
        "int f(_Bool a_rather_long_name, _Bool another_long_name, _Bool c) {
    if (!a_rather_long_name || !another_long_name) return 0;
    return c ? 1 : 2;
}",
    );
    client.branches();
    assert_eq!(lenses(&mut client)[2..], ["2 true: c = true, +2 more", "2 false: c = false, +2 more"]);
}

#[test]
fn a_long_file_has_lenses_on_functions_and_findings_until_one_is_unfolded() {
    let tests: String = (0..101).map(|number| format!("    if (a == {number}) return 1;\n")).collect();
    let mut client = refreshing();
    client.open(&format!("{TARIFF}int many(int a) {{\n{tests}    return 0;\n}}\n"));
    client.branches();
    expect![[r#"
        0 4 outcomes: 3 reachable, 1 unreachable
        2 true: unreachable
        2 false: age = 18
        5 202 outcomes: 202 reachable"#]]
    .assert_eq(&lenses(&mut client).join("\n"));

    let last = items(&client.request("textDocument/codeLens", client.document())).last().cloned().unwrap();
    let mut command = last["command"].clone();
    command["arguments"][0]["quiet"] = true.into();
    client.execute(&command);
    assert_eq!(lenses(&mut client).len(), 4 + 202);
}

#[test]
fn a_client_that_announces_nothing_gets_no_related_information_and_only_commands() {
    let mut client = Client::start(json!({"capabilities": {}}));
    client.open(TARIFF);
    let diagnostic = client.diagnostics(1).remove(0);
    assert_eq!(diagnostic.get("relatedInformation"), None);
    assert!(diagnostic["message"].as_str().unwrap().contains("\nline 2: "), "{diagnostic}");
    let actions = client.actions(2, 10);
    assert!(!items(&actions).is_empty() && items(&actions).iter().all(|it| it["command"].is_string()));
}

#[test]
fn a_uri_may_hold_raw_characters_and_comes_back_as_it_was_written() {
    let mut client = Client::with("");
    let folder = "app/[id] 100% é#{1}";
    client.project.write(&format!("{folder}/a.h"), "enum { ADULT = 18 };");
    client.uri = client.uri.replace("a.c", &format!("{folder}/a.c"));
    client.open(&format!("#include \"a.h\"\n{}", TARIFF.replace("18", "ADULT")));
    let related = client.diagnostics(1)[0]["relatedInformation"][0].clone();
    assert_eq!(related["location"]["uri"], client.uri);
    assert_eq!(client.reach(3, 10)["verdict"], "unreachable");
    assert!(client.actions(3, 10)[0]["edit"]["changes"][&client.uri].is_array());
}

#[test]
fn shutdown_may_have_empty_parameters() {
    for params in [json!({}), json!([]), Value::Null] {
        let mut client = Client::start(json!({"capabilities": {}}));
        assert_eq!(client.request("shutdown", params), Value::Null);
        client.exit();
    }
}
