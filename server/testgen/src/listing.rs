//! Reads a generated test file, which may have been edited since.

use crate::detector::Detector;
use crate::options::Framework;

pub struct TestListing {
    /// The path by which the file includes its source.
    pub include: String,
    pub framework: Framework,
    pub tests: Vec<ListedTest>,
    /// Whether its harness knows `RLT_DEBUG`.
    pub can_debug: bool,
}

pub struct ListedTest {
    pub name: String,
    /// Of the name, from 1.
    pub line: u32,
    pub column: u32,
    /// The lines of the comment above it.
    pub purpose: Vec<String>,
    /// For the test of a confirmed bug, what makes it fail.
    pub detector: Option<Detector>,
}

/// `None` for any other file.
pub fn list_tests(text: &str) -> Option<TestListing> {
    let (harness, rest) = text.split_once("\n/* ---- Source ---- */")?;
    if !harness.contains("#define RLT_TEST ") {
        return None;
    }
    let include = first_include(rest)?;
    let is_cmocka = rest.contains("/* ---- cmocka ---- */");
    let lines: Vec<_> = text.lines().collect();
    let test = |(index, line): (usize, &&str)| {
        let declarator = line.strip_prefix("RLT_TEST ")?.trim_start();
        Some(ListedTest {
            name: declarator.split_once('(')?.0.trim_end().into(),
            line: index as u32 + 1,
            column: (line.len() - declarator.len()) as u32 + 1,
            purpose: comment_at_end(&lines[..index]),
            detector: lines.get(index + 1).and_then(|line| Detector::named_by(line)),
        })
    };
    Some(TestListing {
        include: include.into(),
        framework: if is_cmocka { Framework::Cmocka } else { Framework::Tap },
        tests: lines.iter().enumerate().filter_map(test).collect(),
        can_debug: harness.contains("RLT_DEBUG"),
    })
}

pub(crate) fn first_include(text: &str) -> Option<&str> {
    text.lines().find_map(|line| {
        let quoted = line.strip_prefix("#include ")?.trim();
        quoted.get(1..quoted.len().checked_sub(1)?)
    })
}

fn comment_at_end(lines: &[&str]) -> Vec<String> {
    let ends_in_comment = lines.last().is_some_and(|line| line.trim_end().ends_with("*/"));
    let start = lines.iter().rposition(|line| !line.starts_with(" *")).filter(|_| ends_in_comment);
    let comment = start.map(|start| &lines[start..]).filter(|comment| comment[0].starts_with("/*"));
    let words = |line: &&str| line.trim_end().trim_end_matches("*/").get(2..).unwrap_or("").trim().to_owned();
    comment.unwrap_or_default().iter().map(words).filter(|line| !line.is_empty()).collect()
}
