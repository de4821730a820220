//! What a user sees of a file that stays as it is.

use expect_test::expect;
use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::{TARIFF, eventually, items};

const KEY: &str = "int unlock(_Bool key) {\n    if (key) return 1;\n    return 0;\n}\n";

#[test]
fn reach_gives_inputs_or_a_proof() {
    let mut client = Client::with(TARIFF);
    let mut params = client.at(1, 4);
    params["outcome"] = "false".into();
    let adult = client.request("reachlens/reach", params);
    let input = &adult["witness"]["inputs"][0];
    assert_eq!((&adult["verdict"], &input["name"]), (&json!("reachable"), &json!("age")));
    assert!(input["value"].as_str().unwrap().parse::<i32>().unwrap() >= 18);
    assert_eq!(items(&adult["path"]).len(), adult["witness"]["steps"]);

    let dead = client.reach(2, 10);
    assert_eq!((&dead["verdict"], &dead["range"]), (&json!("unreachable"), &range((2, 8), (2, 17))));
    assert_eq!(dead["proof"]["facts"][0]["location"]["range"]["start"]["line"], 1);
}

#[test]
fn a_broken_postcondition_is_a_diagnostic_at_its_comment() {
    let mut client = Client::with("// reachlens: ensures \\result != 7\nint same(int a) { return a; }\n");
    let found = &client.diagnostics(1)[0];
    assert_eq!((&found["code"], &found["range"]), (&json!("broken-postcondition"), &range((0, 14), (0, 34))));
    assert!(found.to_string().contains("a = 7"), "{found}");
    let params = client.at(0, 20);
    assert_eq!(client.request("reachlens/faults", params)["faults"][0]["verdict"], "fails");
}

#[test]
fn the_branches_of_a_macro_can_each_be_reached() {
    let mut client = Client::with("#define BOTH(a) (a > 5 && a < 3)\nint f(int a) { return BOTH(a); }\n");
    let listed = client.branches();
    let branches = items(&listed["functions"][0]["branches"]);
    let verdicts: Vec<_> =
        branches.iter().map(|branch| json!([branch["index"], branch["verdict"]])).collect();
    assert_eq!(
        json!(verdicts),
        json!([[0, "reachable"], [0, "reachable"], [1, "unreachable"], [1, "reachable"]])
    );
    let mut params = client.at(1, 23);
    params["index"] = 1.into();
    assert_eq!(client.request("reachlens/reach", params)["verdict"], "unreachable");
    assert_eq!(client.diagnostics(0), [] as [Value; 0]);
}

#[test]
fn dead_code_is_faded_and_linked_to_its_cause() {
    let mut client = Client::with(TARIFF);
    let diagnostic = &client.diagnostics(1)[0];
    assert_eq!(
        json!([diagnostic["code"], diagnostic["tags"], diagnostic["severity"]]),
        json!(["unreachable-branch", [1], 2])
    );
    assert_eq!(diagnostic["range"], range((2, 8), (2, 27)));
    assert_eq!(diagnostic["relatedInformation"][0]["location"]["range"]["start"]["line"], 1);

    client.notify("textDocument/didClose", client.document());
    while !client.message_of("textDocument/publishDiagnostics")["version"].is_null() {}
}

#[test]
fn hover_shows_both_outcomes_in_the_clients_format() {
    let source =
        "int f(_Bool key) {\n    if (!key) return 0;\n    if (key == 0) return 1;\n    return 2;\n}\n";
    let mut client = Client::with(source);
    client.branches();
    expect![[r#"
        `key == 0`

        **true**: unreachable. `key == 0` cannot hold: `!key` was false at line 2
        - `!key` was false ([line 2](file://$ROOT/a.c#L2))

        **false**: reachable with `key = true`"#]]
    .assert_eq(&client.hover(2, 12));
    assert_eq!(client.hover(3, 6), "");

    let mut plain = Client::start(json!({"capabilities": {}}));
    plain.open(source);
    plain.branches();
    expect![[r#"
        key == 0

        true: unreachable. `key == 0` cannot hold: `!key` was false at line 2
        - `!key` was false (line 2)

        false: reachable with key = true"#]]
    .assert_eq(&plain.hover(2, 12));
}

#[test]
fn hover_shows_the_range_of_a_variable() {
    let mut client = Client::with("int f(int a) {\n    int b = a & 0x7C;\n    return b;\n}\n");
    let text = eventually("a range", || Some(client.hover(2, 11)).filter(|text| !text.is_empty()));
    expect![[r#"
        `b` is in 0..124
        - bits `0?????00`, and all higher bits 0
        - a multiple of 4"#]]
    .assert_eq(&text);
}

#[test]
fn lenses_work_without_a_plug_in() {
    let mut client =
        Client::start(json!({"capabilities": {"workspace": {"codeLens": {"refreshSupport": true}}}}));
    client.open(KEY);
    client.branches();
    client.message_of("workspace/codeLens/refresh");
    let mut seen = String::new();
    for lens in items(&client.request("textDocument/codeLens", client.document())) {
        client.execute(&lens["command"]);
        seen += &format!(
            "{} {}\n{}\n\n",
            lens["range"]["start"]["line"],
            lens["command"]["title"],
            client.shown()
        );
    }
    expect![[r#"
        0 "2 outcomes: 2 reachable"
        2 outcomes: 2 reachable
        line 2: `key` true: reachable with key = true
        line 2: `key` false: reachable with key = false

        1 "true: key = true"
        `key` true: reachable with key = true

        1 "false: key = false"
        `key` false: reachable with key = false

    "#]]
    .assert_eq(&seen);
}

#[test]
fn the_quick_fix_silences_its_finding() {
    let mut client = Client::with(TARIFF);
    client.diagnostics(1);
    let edit = client.actions(2, 20)[0]["edit"]["changes"][&client.uri][0].clone();
    assert_eq!(edit["newText"], "    // reachlens: ignore intended\n");
    client.change(json!([{"range": edit["range"], "text": edit["newText"]}]));
    assert_eq!(client.branches()["functions"][0]["branches"][2]["verdict"], "unreachable");
    client.diagnostics(0);
    assert!(items(&client.actions(3, 10)).iter().all(|action| action.get("edit").is_none()));
}

#[test]
fn a_code_action_finds_inputs_for_a_fault() {
    let mut client = Client::with("int f(unsigned a) {\n    return 100 / (a - 7);\n}\n");
    let action = client.actions(1, 4)[0].clone();
    client.execute(&action);
    expect!["line 2: division by zero can happen in `100 / (a - 7)` with a = 7"].assert_eq(&client.shown());

    let mut params = client.at(1, 4);
    params["kind"] = "overflow".into();
    assert_eq!(client.request("reachlens/faults", params)["faults"], json!([]));
}

#[test]
fn settings_take_effect_when_they_change() {
    let mut client = Client::start(
        json!({"capabilities": {}, "initializationOptions": {"flags": ["-Iinclude", "-DX=9"]}}),
    );
    client.project.write("include/limit.h", "#define LIMIT X\n");
    client.open("#include <limit.h>\nint f(unsigned char a) { return a == LIMIT ? 1 : 2; }\n");
    assert_eq!(client.reach(1, 32)["verdict"], "reachable");

    let change = |client: &mut Client, settings| {
        client.notify("workspace/didChangeConfiguration", json!({"settings": settings}))
    };
    change(&mut client, json!({"reachlens": {"flags": ["-I", "include", "-DX=999"]}}));
    assert_eq!(client.reach(1, 32)["verdict"], "unreachable");
    change(&mut client, json!({"clangd": {}}));
    change(&mut client, json!({"reachlens": {"timeout": "long"}}));
    expect![[
        r#"reachlens: the settings stay as they were: timeout: invalid type: string "long", expected f64"#
    ]]
    .assert_eq(&client.shown());
    assert_eq!(client.reach(1, 32)["verdict"], "unreachable");

    client.project.write("include/limit.h", "#define LIMIT 1\n");
    client.notify(
        "textDocument/didSave",
        json!({"textDocument": {"uri": client.uri.replace("a.c", "include/limit.h")}}),
    );
    assert_eq!(client.reach(1, 32)["verdict"], "reachable");
}
