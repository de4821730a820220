//! Findings as SARIF 2.1.0.

use std::fmt::Write;

use reachlens_host::present::wording;
use reachlens_host::text::Text;
use reachlens_protocol::report::{File, Finding, Note, Place};
use reachlens_protocol::{Bug, Code, Severity, StepKind};
use serde_json::{Value, json};

const RULES: [(Code, Severity, &str); 13] = [
    (Code::UnreachableBranch, Severity::Warning, "Runs get to the branch, and never take this outcome."),
    (Code::UnreachableCode, Severity::Warning, "No path leads to this code."),
    (Code::OnlyViaUb, Severity::Warning, "A check can succeed only after undefined behaviour."),
    (
        Code::CertainFault,
        Severity::Warning,
        "Every run through this operation, or through its loop, fails in it.",
    ),
    (Code::RedundantCondition, Severity::Hint, "An operand of && or || makes no difference."),
    (
        Code::UnreachableFromCallers,
        Severity::Hint,
        "No call in the file makes this static function take the outcome.",
    ),
    (
        Code::InvalidAnnotation,
        Severity::Error,
        "A reachlens comment does not compile, or no input satisfies it.",
    ),
    (Code::InternalError, Severity::Error, "A run contradicts a proof, which is a bug in reachlens."),
    (Code::UnreachableFromRoots, Severity::Hint, "No sequence of calls of the roots takes the outcome."),
    (Code::ConfirmedBug, Severity::Warning, "A scenario that a correct caller could run ends in a fault."),
    (
        Code::CallerMistake,
        Severity::Hint,
        "A fault follows from an argument that the code never checks, or from calls in a wrong order.",
    ),
    (Code::BrokenPostcondition, Severity::Warning, "Some input makes the function break an ensures comment."),
    (Code::UnprovedPostcondition, Severity::Hint, "An ensures comment is neither proved nor found to fail."),
];

/// `results` are those of `files`, and `warnings` are [`notifications`].
pub fn log(files: &[File], results: Vec<Value>, warnings: Vec<Value>) -> String {
    let rules = RULES.map(|(code, severity, description)| {
        json!({"id": code, "shortDescription": {"text": description}, "defaultConfiguration": {"level": level(severity)}})
    });
    let with_roots = |file: &File| {
        Some(json!({"location": {"uri": uri(&file.path)}, "properties": {"roots": file.roots.as_ref()?}}))
    };
    let mut notified = Vec::new();
    for file in files {
        notified.extend(notifications("error", file, &file.errors));
        notified.extend(notifications("error", file, &file.failures));
    }
    let is_successful = notified.is_empty();
    notified.extend(warnings);
    let run = json!({
        "tool": {"driver": {"name": "reachlens", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
        "invocations": [{"executionSuccessful": is_successful, "toolExecutionNotifications": notified}],
        "columnKind": "utf16CodeUnits",
        "artifacts": files.iter().filter_map(with_roots).collect::<Vec<_>>(),
        "results": results,
    });
    let schema = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
    format!("{:#}\n", json!({"$schema": schema, "version": "2.1.0", "runs": [run]}))
}

/// What went wrong in reachlens's own work on a file.
pub fn notifications(level: &str, file: &File, notes: &[Note]) -> Vec<Value> {
    let notification = |note: &Note| {
        let place = note.location.as_ref().map_or_else(|| location(&file.path, None), by_line);
        json!({"level": level, "message": message(&note.message), "locations": [place]})
    };
    notes.iter().map(notification).collect()
}

pub fn results(file: &File, text: &Text) -> Vec<Value> {
    file.findings.iter().map(|finding| result(&file.path, text, finding)).collect()
}

fn result(path: &str, text: &Text, finding: &Finding) -> Value {
    let column = |line, byte: u32| {
        let line = text.line(line);
        let before = &line[..line.len().min(byte.saturating_sub(1) as usize)];
        // A byte that is not UTF-8 is one letter of some code page, and a byte-order mark is none.
        let letters = before.strip_prefix("\u{feff}".as_bytes()).unwrap_or(before).utf8_chunks();
        letters.map(|chunk| chunk.valid().encode_utf16().count() + chunk.invalid().len()).sum::<usize>() + 1
    };
    let spanning = |span: &reachlens_protocol::report::Span| {
        let (start, end) = (column(span.line, span.column), column(span.end_line, span.end_column));
        location(
            path,
            Some(
                json!({"startLine": span.line, "startColumn": start, "endLine": span.end_line, "endColumn": end}),
            ),
        )
    };
    let at = |place: &Place| {
        if place.path != path {
            return by_line(place);
        }
        location(
            path,
            Some(json!({"startLine": place.line, "startColumn": column(place.line, place.column)})),
        )
    };
    let (mut lines, mut related) = (vec![finding.message.as_str()], Vec::new());
    for note in &finding.notes {
        match &note.location {
            Some(place) => related.push((at(place), note.message.as_str())),
            None => lines.push(&note.message),
        }
    }
    if let Some(bug) = &finding.bug {
        lines.extend(["scenario:", bug.scenario.code.trim_end()]);
    }
    let caveats: Vec<_> =
        finding.caveats.iter().map(|caveat| format!("caveat: {}", caveat.message)).collect();
    lines.extend(caveats.iter().map(String::as_str));
    related.extend(finding.dead_code.iter().map(|span| (spanning(span), "this code never runs")));
    let related = related.into_iter().zip(0..).map(|((mut location, text), id)| {
        (location["id"], location["message"]) = (json!(id), message(text));
        location
    });
    let mut own = spanning(&finding.span);
    own["logicalLocations"] = json!([{"name": finding.function, "kind": "function"}]);
    let suppression =
        finding.ignored.iter().map(|reason| json!({"kind": "inSource", "justification": reason}));
    let mut result = json!({
        "ruleId": finding.code,
        "ruleIndex": RULES.iter().position(|rule| rule.0 == finding.code).map_or(-1, |index| index as i64),
        "level": level(finding.severity),
        "message": message(&lines.join("\n")),
        "locations": [own],
        "relatedLocations": related.collect::<Vec<_>>(),
        "suppressions": suppression.collect::<Vec<_>>(),
    });
    if !finding.caveats.is_empty() {
        result["properties"]["caveats"] = json!(finding.caveats);
    }
    if let Some(fault) = finding.fault {
        result["properties"]["fault"] = json!(fault);
    }
    if let Some(bug) = &finding.bug {
        result["properties"]["blame"] = json!(bug.blame);
        result["properties"]["scenario"] = json!(bug.scenario);
        let end = bug.location.as_ref().map_or_else(|| spanning(&finding.span), at);
        result["codeFlows"] = json!([code_flow(bug, at, (end, &finding.message))]);
    }
    result
}

/// The steps that have a place, and then the fault. `at` converts a place.
fn code_flow(bug: &Bug<Place>, at: impl Fn(&Place) -> Value, (end, fault): (Value, &str)) -> Value {
    let entry = |mut location: Value, text: &str, depth: u32, kinds: &[&str], importance: &str| {
        location["message"] = message(text);
        json!({"location": location, "nestingLevel": depth, "kinds": kinds, "importance": importance})
    };
    let mut locations = Vec::new();
    for step in &bug.trace.steps {
        let Some(place) = &step.location else { continue };
        let kind = match step.kind {
            StepKind::Call => "call",
            StepKind::Assignment => "value",
            StepKind::Branch => "branch",
            StepKind::Return => "return",
        };
        locations.push(entry(at(place), &wording::step(step), step.depth, &[kind], "important"));
    }
    let depth = bug.trace.steps.last().map_or(0, |step| step.depth);
    locations.push(entry(end, fault, depth, &["danger"], "essential"));
    json!({"message": message(&bug.scenario.summary), "threadFlows": [{"locations": locations}]})
}

/// Without the file's text, a column in bytes cannot be converted.
fn by_line(place: &Place) -> Value {
    location(&place.path, Some(json!({"startLine": place.line.max(1)})))
}

fn location(path: &str, region: Option<Value>) -> Value {
    let mut physical = json!({"artifactLocation": {"uri": uri(path)}});
    if let Some(region) = region {
        physical["region"] = region;
    }
    json!({"physicalLocation": physical})
}

/// A relative path stays relative, which is what services that show findings in a repository need.
fn uri(path: &str) -> String {
    let mut uri = String::from(if path.starts_with('/') { "file://" } else { "" });
    for byte in path.bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            write!(uri, "%{byte:02X}").expect("a string takes any text");
        }
    }
    uri
}

/// In SARIF, braces hold a placeholder and `[text](target)` is a link.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace("](", "] (")})
}

fn level(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Hint => "note",
    }
}
