//! Turns witnesses into C tests.

use std::collections::BTreeMap;

use reachlens_engine::{Analysis, Verdict};
use reachlens_program::{FunctionId, OutcomeId, Program};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The path by which the test file includes the source.
    pub include: String,
}

#[derive(Clone, Debug, Default)]
pub struct Suite {
    /// One C file.
    pub text: String,
    /// For each reachable outcome, the name of the test that takes it, or why none does.
    pub coverage: BTreeMap<(FunctionId, OutcomeId), Result<String, String>>,
}

/// Writes one test for each witness that a reachable outcome rests on.
pub fn generate(_program: &Program, analyses: &[(FunctionId, Analysis)], options: &Options) -> Suite {
    let mut coverage = BTreeMap::new();
    for (function, analysis) in analyses {
        for (&outcome, verdict) in &analysis.verdicts {
            if let Verdict::Reachable(_) = verdict {
                coverage.insert((*function, outcome), Err("tests are not written yet".into()));
            }
        }
    }
    Suite { text: format!("#include \"{}\"\nint main(void) {{ return 0; }}\n", options.include), coverage }
}
