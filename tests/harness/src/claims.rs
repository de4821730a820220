//! Holds a report against the markers in its source, and against a native run.

use std::collections::BTreeMap;

use reachlens_protocol::report::{Branch, Function};
use reachlens_protocol::{Outcome, Verdict};

use crate::coverage::Coverage;

/// By line, the word after `// expect:`.
pub fn markers(text: &str) -> BTreeMap<u32, String> {
    let marker = |line: &str| Some(line.split_once("// expect: ")?.1.split_whitespace().next()?.to_owned());
    (1..).zip(text.lines()).filter_map(|(number, line)| Some((number, marker(line)?))).collect()
}

/// A marker speaks of the true outcome of the last branch on its line.
pub fn marked_branch<'a>(branches: impl IntoIterator<Item = &'a Branch>, line: u32) -> Option<&'a Branch> {
    let is_candidate = |branch: &&Branch| branch.span.line == line && branch.answer.outcome == Outcome::True;
    branches.into_iter().filter(is_candidate).min_by_key(|branch| std::cmp::Reverse(branch.span.column))
}

pub fn is_ruled_out(branch: &Branch) -> bool {
    matches!(branch.answer.verdict, Verdict::Unreachable | Verdict::OnlyViaUb)
}

/// The branches of a macro share a place, so claims and runs are compared by how many there are of each.
pub fn false_claims(functions: &[Function], coverage: &Coverage) -> Vec<String> {
    let mut claims = BTreeMap::<_, Vec<&Branch>>::new();
    for branch in functions.iter().flat_map(|function| &function.branches) {
        claims.entry((branch.span.line, branch.span.column, branch.answer.outcome)).or_default().push(branch);
    }
    let mut complaints = Vec::new();
    for (line, column) in coverage.places() {
        if !claims.contains_key(&(line, column, Outcome::True)) {
            complaints.push(format!("{line}:{column}: llvm-cov has a branch that the report lacks"));
        }
    }
    for (key @ (line, column, outcome), branches) in &claims {
        let count = |which: fn(&Branch) -> bool| {
            branches.iter().filter(|branch| !branch.answer.constant && which(branch)).count()
        };
        let (taken, missed) = coverage.taken_and_missed(key);
        if count(|branch| branch.tested) > taken {
            complaints.push(format!("{line}:{column} {outcome}: called tested, but no test took it"));
        }
        if taken > 0 && count(is_ruled_out) > missed {
            complaints.push(format!("{line}:{column} {outcome}: ruled out, but a test took it"));
        }
    }
    complaints
}
