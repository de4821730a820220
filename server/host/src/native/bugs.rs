//! What the run of a bug's test says about the bug.

use std::collections::BTreeMap;

use reachlens_protocol::report::TestResult;
use reachlens_testgen::{Detector, list_tests};

use crate::present::wording::printable;

/// The tests of confirmed bugs in one file, by name.
pub struct BugTests(BTreeMap<String, Detector>);

#[derive(Clone, Copy, PartialEq)]
pub enum Showing {
    /// It fails, as it should.
    Shown,
    /// It passes although a sanitizer looks for such faults.
    Missed,
    /// No sanitizer looks for it, or the one that does cannot work here.
    Unchecked,
}

impl BugTests {
    pub fn of(text: &str) -> Self {
        let tests = list_tests(text).into_iter().flat_map(|listing| listing.tests);
        Self(tests.filter_map(|test| Some((test.name, test.detector?))).collect())
    }

    /// `None` for any other test.
    pub(super) fn detector(&self, name: &str) -> Option<Detector> {
        self.0.get(name).copied()
    }

    pub fn showing(&self, test: &TestResult) -> Option<Showing> {
        Some(match self.detector(&test.name)? {
            Detector::Nothing if test.passed => Showing::Unchecked,
            _ if test.passed => Showing::Missed,
            _ if test.output.contains("LeakSanitizer has encountered a fatal error") => Showing::Unchecked,
            _ => Showing::Shown,
        })
    }

    pub(super) fn summary(&self, test: &TestResult) -> Option<String> {
        let news = match self.showing(test)? {
            Showing::Shown => format!("fails as expected: {}", cause(&test.output)),
            Showing::Missed => "passes: the bug is mended, or the sanitizers miss it".into(),
            Showing::Unchecked if test.passed => "passes, as the sanitizers do not see this fault".into(),
            Showing::Unchecked => "was not checked, as LeakSanitizer does not work here".into(),
        };
        Some(printable(&format!("{} {news}", test.name)))
    }
}

/// The most telling words of a failed test's output, without the paths that follow them.
fn cause(output: &str) -> &str {
    let after = |mark| output.lines().find_map(|line| Some(line.split_once(mark)?.1));
    let summary = || Some(after("SUMMARY: ")?.split('/').next()?.trim_end_matches([' ', '(']));
    let assertion = || output.lines().find_map(|line| Some(&line[line.find("Assertion `")?..]));
    let last = || output.lines().rfind(|line| !line.trim().is_empty());
    after("runtime error: ").or_else(summary).or_else(assertion).or_else(last).unwrap_or("it ends early")
}
