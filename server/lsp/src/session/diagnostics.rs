//! Findings as diagnostics, and their delivery to a client that does not pull them.

use reachlens_host::present::{Finding, Note, Problem};
use reachlens_program::{Position, Span};
use reachlens_protocol::{Code, Severity, lsp as wire};
use tower_lsp_server::ls_types::{
    Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, DiagnosticTag, Location, NumberOrString,
    Uri,
};

use super::{Session, bugs};
use crate::positions::to_lsp;
use crate::revision::{Revision, location_on_disk};

/// An editor shows all related information in the hover of a diagnostic.
const MOST_STEPS: usize = 8;

/// An empty list is news only if it takes something away, or if it is the last word.
pub async fn publish(session: &Session, revision: &Revision, diagnostics: Vec<Diagnostic>, is_final: bool) {
    let (uri, version) = (&revision.document.uri, revision.document.version);
    let mut showing = session.with_diagnostics.lock().await;
    let is_news = is_final || !diagnostics.is_empty() || showing.contains(uri.as_str());
    if is_news && !revision.is_superseded() {
        let is_empty = diagnostics.is_empty();
        showing.insert(uri.to_string());
        session.client.publish_diagnostics(uri.clone(), diagnostics, Some(version)).await;
        if is_empty {
            showing.remove(uri.as_str());
        }
    }
}

pub async fn clear(session: &Session, uri: Uri) {
    if session.abilities().pulls_diagnostics {
        return;
    }
    let mut showing = session.with_diagnostics.lock().await;
    showing.remove(uri.as_str());
    session.client.publish_diagnostics(uri, Vec::new(), None).await;
}

pub fn of_finding(session: &Session, revision: &Revision, finding: &Finding<wire::Location>) -> Diagnostic {
    let severity = match finding.severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
        Severity::Hint => DiagnosticSeverity::HINT,
    };
    let range = revision.range(extent(revision, finding));
    let is_dead = matches!(finding.code, Code::UnreachableBranch | Code::UnreachableCode);
    // As lines of the message, a bug's steps would bury its scenario.
    let bug = finding.bug.as_ref().filter(|_| session.abilities().related_information);
    let steps = bug.map(|bug| bugs::last_steps(bug, MOST_STEPS)).unwrap_or_default();
    let notes = finding.notes.iter().chain(&steps);
    let mut diagnostic = diagnostic(session, finding.code, severity, range, &finding.message, notes);
    if let Some(bug) = finding.bug.as_ref().filter(|_| finding.code == Code::CertainFault) {
        diagnostic.message += &format!("\na caller gets here with `{}`", bug.scenario.summary);
    }
    diagnostic.tags = is_dead.then(|| vec![DiagnosticTag::UNNECESSARY]);
    let unit = revision.live.state.borrow().compiled.clone().and_then(Result::ok);
    if let Some(unit) = unit.filter(|unit| !unit.caveats.is_empty()) {
        diagnostic.message.extend(unit.caveats.iter().map(|caveat| format!("\ncaveat: {}", caveat.message)));
        diagnostic.data = Some(serde_json::json!({"caveats": unit.caveats}));
    }
    diagnostic
}

/// What the diagnostic covers, and so fades: the dead code, with the condition if that leads straight in.
pub fn extent(revision: &Revision, finding: &Finding<wire::Location>) -> Span {
    let Some(&dead) = finding.dead_code.first() else { return finding.span };
    let text = &revision.document.text;
    let between = &text.bytes()[text.range(Span { start: finding.span.end, end: dead.start })];
    let leads_in =
        finding.span.start <= dead.start && between.iter().all(|byte| b" \t\r\n)&|?".contains(byte));
    if leads_in { Span { start: finding.span.start, end: dead.end.max(finding.span.end) } } else { dead }
}

/// Compile errors are the compiler's and other servers' to report, so this is one quiet note.
pub fn of_problem(session: &Session, revision: &Revision, problem: &Problem) -> Diagnostic {
    let (severity, message) = match problem.code {
        Code::InvalidAnnotation => (DiagnosticSeverity::ERROR, problem.message.clone()),
        _ => (DiagnosticSeverity::INFORMATION, format!("no verdicts: {}", problem.message)),
    };
    let span =
        problem.span.unwrap_or_else(|| revision.document.text.token_at(Position { line: 1, column: 1 }));
    let notes = problem.elsewhere.iter().map(|(path, at)| Note {
        message: "the error is here".into(),
        location: location_on_disk(path, *at),
    });
    diagnostic(session, problem.code, severity, revision.range(span), &message, &notes.collect::<Vec<_>>())
}

/// Notes that cannot be related information go into the message.
fn diagnostic<'a>(
    session: &Session,
    code: Code,
    severity: DiagnosticSeverity,
    range: wire::Range,
    message: &str,
    notes: impl IntoIterator<Item = &'a Note<wire::Location>>,
) -> Diagnostic {
    let (mut message, mut related) = (message.to_owned(), Vec::new());
    for note in notes {
        let location = note.location.as_ref().and_then(|location| {
            Some(Location { uri: location.uri.parse().ok()?, range: to_lsp(location.range) })
        });
        match location {
            Some(location) if session.abilities().related_information => {
                related.push(DiagnosticRelatedInformation { location, message: note.message.clone() });
            }
            Some(location) => {
                message += &format!("\nline {}: {}", location.range.start.line + 1, note.message)
            }
            None => message += &format!("\n{}", note.message),
        }
    }
    Diagnostic {
        range: to_lsp(range),
        severity: Some(severity),
        code: Some(NumberOrString::String(code.name().into())),
        source: Some("reachlens".into()),
        message,
        related_information: Some(related).filter(|related| !related.is_empty()),
        ..Diagnostic::default()
    }
}
