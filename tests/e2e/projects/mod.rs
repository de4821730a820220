//! Projects on the command line.

mod checking;
mod compilers;
mod doctor;
mod entries;
mod flags;
pub mod forms;
pub mod safety;

use serde_json::{Value, json};

use crate::support::{Project, Run, items};

/// The witness of its one branch shows the value of `N`.
pub const PROBE: &str = "int f(long x) { return x == (N) ? 1 : 0; }\n";

/// Each entry is a file and a command, which runs in `directory`.
pub fn database(project: &Project, directory: &str, entries: &[(&str, &str)]) -> String {
    let directory = project.root().join(directory);
    std::fs::create_dir_all(&directory).unwrap();
    let entry =
        |(file, command): &(&str, &str)| json!({"directory": directory, "file": file, "command": command});
    Value::from_iter(entries.iter().map(entry)).to_string()
}

fn branches(file: &Value) -> impl Iterator<Item = &Value> {
    items(&file["functions"]).iter().flat_map(|function| items(&function["branches"]))
}

/// "PATH=N" for each probe that `check` analyses.
fn probed(run: &Run) -> String {
    let value = |file: &Value| {
        let input = branches(file).next().map(|branch| &branch["witness"]["inputs"][0]["value"]);
        format!("{}={}", file["path"].as_str().unwrap(), input.and_then(Value::as_str).unwrap_or("?"))
    };
    items(&run.json()["files"]).iter().map(value).collect::<Vec<_>>().join(" ")
}

fn probe(project: &Project, arguments: &str) -> String {
    probed(&project.run(&format!("check --format=json {arguments}")))
}
