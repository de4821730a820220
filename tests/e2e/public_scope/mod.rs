//! The public scope on the command line.

mod budgets;
mod bugs;
mod reports;
mod roots;

use serde_json::Value;

use crate::support::{Project, Run, items};

/// A caller takes line 4 with three calls. Only a made-up state takes line 8, and nothing takes line 9.
const COUNTER: &str = "\
static unsigned used;

int push(void) {
    if (used == 2) return -1;
    return ++used;
}
int pop(void) {
    if (used > 5) return -2;
    if (used > 7) return -3;
    return used ? used-- : 0;
}
";

/// The arguments are split at spaces, and nothing is added to them.
fn run_exactly(project: &Project, arguments: &str) -> Run {
    project.finish(project.command().args(arguments.split_whitespace()))
}

/// An outcome that stays open uses up the budget, so unless the arguments set one, it is only seconds.
fn run_public(project: &Project, arguments: &str) -> Run {
    let budget = if arguments.contains("--public-timeout") { "" } else { "--public-timeout 10" };
    project.run(&format!("{arguments} --scope public {budget}"))
}

/// The report on the first file of a check of the public scope.
fn checked(project: &Project, arguments: &str) -> Value {
    let run = run_public(project, &format!("check --format json {arguments}"));
    assert!(run.code < 2, "{}", run.transcript());
    run.json()["files"][0].clone()
}

/// The true outcome of the first branch on the line.
fn branch_on(file: &Value, line: u32) -> &Value {
    let mut branches = items(&file["functions"]).iter().flat_map(|function| items(&function["branches"]));
    branches.find(|branch| branch["line"] == line && branch["outcome"] == "true").unwrap()
}

fn summary_on(file: &Value, line: u32) -> &str {
    let public = &branch_on(file, line)["public"];
    public["scenario"]["summary"].as_str().unwrap_or_else(|| panic!("no scenario: {public}"))
}
