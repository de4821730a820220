//! The bugs that a revision shows.

use reachlens_host::live::Public;
use reachlens_host::present::{Finding, Note, wording};
use reachlens_program::FunctionId;
use reachlens_protocol::lsp::Location;
use reachlens_protocol::{Bug, Code, TraceStep};

use crate::revision::Revision;

/// Those that stand in the function, silenced or not, each with its index among the public scope's bugs.
pub fn findings(
    revision: &Revision,
    public: &Public,
    function: FunctionId,
) -> Vec<(usize, Finding<Location>)> {
    let Some(found) = &public.found else { return Vec::new() };
    let unit = &found.scope.unit;
    let mut all = revision.presenter(unit, false).bug_findings(function, &found.analysis, &unit.text);
    all.retain(|(_, finding)| finding.code != Code::CallerMistake || revision.settings.caller_mistakes);
    all
}

/// The last steps that have a place, at most `most`. Their numbers show the order where an editor sorts by line.
pub fn last_steps(bug: &Bug<Location>, most: usize) -> Vec<Note<Location>> {
    let placed: Vec<_> = bug.trace.steps.iter().filter(|step| step.location.is_some()).collect();
    let last = &placed[placed.len().saturating_sub(most)..];
    let note = |(step, number): (&&TraceStep<Location>, usize)| Note {
        message: format!("step {number}: {}", wording::printable(&wording::step(step))),
        location: step.location.clone(),
    };
    last.iter().zip(1..).map(note).collect()
}
