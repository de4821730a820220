//! Tells the files that reachlens wrote from all others, so that a slip in a path destroys nobody's work.
//! Files of earlier releases have no mark of their own, so each kind is known by its form.

use std::path::{Path, PathBuf};

use reachlens_project::files;
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// It may have been edited since.
    Tests,
    Report,
    Page,
    TraceResults,
    TraceScripts,
    TraceErrors,
    TraceLog,
    ManualPage,
}

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("cannot write {}: it is a folder", .0.display())]
    Folder(PathBuf),
    #[error("will not overwrite {}: it cannot be read ({})", .0.display(), .1)]
    Unreadable(PathBuf, std::io::Error),
    #[error("will not overwrite {}: it is not {} that reachlens wrote", .0.display(), .1.name())]
    OtherKind(PathBuf, Kind),
}

/// Parts of the lines that `trace --error` writes for paths.
const PATH_ERRORS: &[&str] = &[
    ": infeasible: ",
    ": unknown: ",
    ": invalid path: ",
    ": the metadata ",
    ": in `",
    ": the input has no body",
    ": the function has no ",
    ": a value can be pinned",
    ": `outcomes` needs C",
    ": this condition has no outcome",
    ": a label has no outcome",
    " bits of `%",
];

/// Parts of the errors that end `trace` early.
const TRACE_FAILURES: &[&str] = &[
    "cannot read ",
    "cannot write ",
    "will not overwrite ",
    "unknown function `",
    "--by-tag needs",
    "invalid LLVM IR",
    "clang 19 was not found",
    "the models of the C library",
    " is not valid JSON",
    " does not follow the schema",
    " does not compile",
    ".toml:",
    ".json:",
    "the answers are incomplete",
];

impl Kind {
    /// A device or a pipe holds nothing that writing would destroy.
    pub fn check(self, path: &Path) -> Result<(), Refusal> {
        if path.is_dir() {
            return Err(Refusal::Folder(path.into()));
        }
        if !path.is_file() {
            return Ok(());
        }
        let contents = files::read(path).map_err(|error| Refusal::Unreadable(path.into(), error))?;
        self.check_contents(path, &contents)
    }

    /// For a file that holds `contents`, on disk or in an editor.
    pub fn check_contents(self, path: &Path, contents: &[u8]) -> Result<(), Refusal> {
        let text = String::from_utf8_lossy(contents);
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.is_empty() || self.describes(text) {
            Ok(())
        } else {
            Err(Refusal::OtherKind(path.into(), self))
        }
    }

    /// Checks again, since a file may have appeared during the analysis.
    pub fn write(self, path: &Path, contents: &str) -> anyhow::Result<()> {
        self.check(path)?;
        files::write_atomically(path, contents)
    }

    fn describes(self, text: &str) -> bool {
        let json = || serde_json::from_str::<Value>(text).unwrap_or_default();
        match self {
            Self::Tests => reachlens_testgen::was_generated(text),
            Self::Report => is_report(&json()),
            Self::Page => text.starts_with("<!DOCTYPE html>") && text.contains(": reachlens</title>"),
            Self::TraceResults => are_trace_results(&json()),
            Self::TraceScripts => text.starts_with("; path "),
            Self::TraceErrors => are_trace_errors(text),
            Self::TraceLog => {
                text.starts_with('`') && text.lines().take(1).any(|line| line.contains(" blocks, read as "))
            }
            Self::ManualPage => text.lines().any(|line| line.starts_with(".TH reachlens")),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Tests => "a test file",
            Self::Report => "a report",
            Self::Page => "a page",
            Self::TraceResults => "a file of results",
            Self::TraceScripts => "a file of scripts",
            Self::TraceErrors => "a log of errors",
            Self::TraceLog => "a debug log",
            Self::ManualPage => "a manual page",
        }
    }
}

fn is_report(json: &Value) -> bool {
    let is_file = |file: &Value| file["path"].is_string() && file["functions"].is_array();
    json["version"].is_u64() && json["files"].as_array().is_some_and(|files| files.iter().all(is_file))
}

fn are_trace_results(json: &Value) -> bool {
    let is_result = |result: &Value| result["data"].is_object() && result["error"].is_string();
    match json {
        Value::Array(results) => results.iter().all(is_result),
        Value::Object(by_tag) => by_tag.values().all(is_result),
        _ => false,
    }
}

fn are_trace_errors(text: &str) -> bool {
    let is_path_error = |line: &str| PATH_ERRORS.iter().any(|part| line.contains(part));
    let first = text.lines().next().unwrap_or_default();
    // A comment of a source or a script may hold any words.
    let is_comment = ["/*", "//", "# "].iter().any(|start| first.starts_with(start));
    !is_comment && (text.lines().all(is_path_error) || TRACE_FAILURES.iter().any(|part| first.contains(part)))
}
