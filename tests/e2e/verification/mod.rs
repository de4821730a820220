//! Postconditions, the intrinsics of verifiers, and bounded checks.

mod bounded;
mod harnesses;
mod postconditions;

use crate::support::Project;

/// With the fixture as `a.c`.
fn project_of(fixture: &str) -> Project {
    let path = format!("{}/../../tests/fixtures/verification/{fixture}", env!("CARGO_MANIFEST_DIR"));
    Project::new(&[("a.c", &std::fs::read_to_string(path).unwrap())])
}
