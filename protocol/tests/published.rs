//! The committed schema and the manual must describe the types as they are.
//! `UPDATE_EXPECT=1 cargo test -p reachlens-protocol` writes the schema again.

use std::collections::BTreeSet;

use expect_test::expect_file;
use reachlens_protocol::{lsp, schema};
use serde_json::Value;

const MANUAL: [&str; 9] = [
    include_str!("../../docs/reference/protocol.md"),
    include_str!("../../docs/reference/bugs.md"),
    include_str!("../../docs/reference/command-line.md"),
    include_str!("../../docs/reference/criteria.md"),
    include_str!("../../docs/reference/faults.md"),
    include_str!("../../docs/reference/findings.md"),
    include_str!("../../docs/reference/report.md"),
    include_str!("../../docs/reference/traces.md"),
    include_str!("../../docs/reference/verdicts.md"),
];

#[test]
fn the_schema_is_current() {
    expect_file!["../schema.json"].assert_eq(&format!("{:#}\n", schema()));
}

#[test]
fn the_manual_names_every_request_field_and_value() {
    let mut names: BTreeSet<_> =
        lsp::REQUESTS.iter().chain(lsp::COMMANDS).map(|&name| name.to_owned()).collect();
    collect_names(&schema(), &mut names);
    names.retain(|name| !MANUAL.iter().any(|page| page.contains(&format!("`{name}`"))));
    assert!(names.is_empty(), "the manual does not mention {names:?}");
}

#[test]
fn the_manual_names_no_request_that_is_gone() {
    let quoted = MANUAL[0].split('`').skip(1).step_by(2);
    for name in quoted.filter(|word| word.starts_with("reachlens/") || word.starts_with("reachlens.")) {
        assert!(lsp::REQUESTS.contains(&name) || lsp::COMMANDS.contains(&name), "there is no {name}");
    }
}

#[test]
fn the_list_of_settings_is_complete() {
    let schema = schema();
    let properties = schema["$defs"]["Settings"]["properties"].as_object().unwrap();
    let listed: BTreeSet<_> = lsp::Settings::KEYS.iter().copied().collect();
    assert_eq!(properties.keys().map(String::as_str).collect::<BTreeSet<_>>(), listed);
}

fn collect_names(schema: &Value, names: &mut BTreeSet<String>) {
    names.extend(schema["properties"].as_object().into_iter().flat_map(|fields| fields.keys().cloned()));
    let values = schema["enum"].as_array().into_iter().flatten().chain([&schema["const"]]);
    names.extend(values.filter_map(Value::as_str).map(String::from));
    let members = schema.as_object().into_iter().flat_map(|object| object.values());
    members.chain(schema.as_array().into_iter().flatten()).for_each(|inner| collect_names(inner, names));
}
