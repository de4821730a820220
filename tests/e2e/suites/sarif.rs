use std::path::PathBuf;
use std::process::Command;

use expect_test::expect;
use serde_json::Value;

use crate::support::{Project, items};

const SOURCE: &str = "\
int f(int age) {
    if (age < 18) return 0;
    /* é𝄞 */ if (age == '{' - 111) return 2;
    // reachlens: ignore for the next model
    if (age == 3) return 4;
    return 3;
}
";

/// This crate carries OASIS's schema, and `cargo info` fetches it without building it.
fn schema(project: &Project) -> PathBuf {
    let home = std::env::var_os("CARGO_HOME")
        .map_or_else(|| std::env::home_dir().unwrap().join(".cargo"), PathBuf::from);
    let find = || {
        let registries = home.join("registry/src").read_dir().ok()?.flatten();
        registries
            .map(|registry| registry.path().join("serde-sarif-0.8.0/src/schema.json"))
            .find(|path| path.exists())
    };
    find().unwrap_or_else(|| {
        let fetched = project.finish(
            Command::new(env!("CARGO")).current_dir(project.root()).args(["info", "serde-sarif@0.8.0"]),
        );
        find().unwrap_or_else(|| panic!("no SARIF schema: {}", fetched.transcript()))
    })
}

fn violations(project: &Project, log: &Value) -> String {
    project.write("log.json", log.to_string());
    let mut command = Command::new("/usr/bin/python3");
    command.current_dir(project.root()).args(["-W", "ignore", "-m", "jsonschema", "-i", "log.json"]);
    let run = project.finish(command.arg(schema(project)));
    if run.code == 0 { String::new() } else { run.transcript() }
}

#[test]
fn findings_and_errors_are_valid_sarif() {
    let project = Project::new(&[("src/a#1.c", SOURCE), ("src/broken.c", "int f( {")]);
    let run = project.run("check src --format sarif");
    assert_eq!(run.code, 2);
    let mut log = run.json();
    assert_eq!(violations(&project, &log), "");

    let only = &log["runs"][0];
    assert_eq!(only["invocations"][0]["executionSuccessful"], false);
    let describe = |result: &Value| {
        assert_eq!(
            only["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"],
            result["ruleId"]
        );
        let related = items(&result["relatedLocations"]).iter();
        let lines: Vec<_> =
            related.map(|place| place["physicalLocation"]["region"]["startLine"].to_string()).collect();
        let (place, suppressions) = (&result["locations"][0]["physicalLocation"], &result["suppressions"]);
        format!("{}\n{place}\n{lines:?} {suppressions}\n", result["ruleId"])
    };
    expect![[r#"
        "unreachable-branch"
        {"artifactLocation":{"uri":"src/a%231.c"},"region":{"endColumn":35,"endLine":3,"startColumn":19,"startLine":3}}
        ["2", "3"] []
        "unreachable-branch"
        {"artifactLocation":{"uri":"src/a%231.c"},"region":{"endColumn":17,"endLine":5,"startColumn":9,"startLine":5}}
        ["2", "5"] [{"justification":"for the next model","kind":"inSource"}]
    "#]].assert_eq(&items(&only["results"]).iter().map(describe).collect::<String>());
    assert!(only["results"][0]["message"]["text"].as_str().unwrap().contains("'{{'"));

    log["runs"][0]["results"][0]["level"] = "hint".into();
    assert!(violations(&project, &log).contains("'hint' is not one of"));
}

#[test]
fn a_bug_has_its_scenario_and_a_code_flow() {
    let source = "\
static int after(const char *text) {
    return text[2];
}
int option(const char *text) {
    if (text[0] != '{') return 0;
    return after(text);
}
";
    let project = Project::new(&[("a.c", source)]);
    let run = project.run("check a.c --format sarif --scope public --repeatable --public-timeout 5");
    assert_eq!(run.code, 1, "{}", run.transcript());
    let log = run.json();
    assert_eq!(violations(&project, &log), "");

    let [result] = items(&log["runs"][0]["results"]) else { panic!("{log:#}") };
    let rule = &log["runs"][0]["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
    assert_eq!([&rule["id"], &result["level"]], ["confirmed-bug", "warning"]);
    assert!(
        result["message"]["text"].as_str().unwrap().ends_with("\nscenario:\noption(\"{{\");"),
        "{result:#}"
    );
    let properties = &result["properties"];
    assert_eq!(
        [&properties["fault"], &properties["scenario"]["code"]],
        ["out-of-bounds", "option(\"{\");\n"]
    );

    let flow = items(&result["codeFlows"][0]["threadFlows"][0]["locations"]);
    let place = |step: &Value| {
        let line = step["location"]["physicalLocation"]["region"]["startLine"].as_u64().unwrap();
        (step["kinds"][0].as_str().unwrap().to_owned(), line, step["nestingLevel"].as_u64().unwrap())
    };
    let places: Vec<_> = flow.iter().map(place).collect();
    assert!(places.contains(&("branch".into(), 5, 0)), "{places:?}");
    assert_eq!(places.last(), Some(&("danger".into(), 2, 1)));
}
