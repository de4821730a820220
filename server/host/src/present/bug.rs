//! Bugs as findings.

use reachlens_program::UbKind;
use reachlens_protocol::{self as wire, Code, FaultKind};
use reachlens_scenario::{Blame, Bug, BugKind, Interface};
use reachlens_testgen::{ScenarioText, scenario_text};

use super::{Finding, Presenter};
use crate::text::Text;

/// The program is the one in which scenarios run.
impl<P> Presenter<'_, P> {
    /// It stands in the function of the bug's anchor. `None` if that has no place in the text.
    pub fn bug_finding(&self, interface: &Interface, bug: &Bug, text: &Text) -> Option<Finding<P>> {
        let span = text.token_at(self.program.location(bug.anchor)?.position);
        let ScenarioText { code, summary, shell, conditions } =
            scenario_text(self.program, interface, &bug.run);
        let message = format!("{} for `{summary}`", bug.kind.describe());
        let shown = wire::Bug {
            blame: match bug.blame {
                Blame::Data => wire::Blame::Data,
                Blame::State => wire::Blame::State,
                Blame::WrongCheck => wire::Blame::WrongCheck,
                Blame::Failure => wire::Blame::Failure,
                Blame::Caller => wire::Blame::Caller,
            },
            scenario: wire::Scenario { code, summary, shell, conditions, id: None },
            trace: self.trace(&bug.trace),
            location: self.locate(bug.location),
        };
        let fault = match bug.kind {
            BugKind::Fault(kind) => fault_name(kind),
            BugKind::Leak => FaultKind::Leak,
        };
        let code = if bug.is_finding() { Code::ConfirmedBug } else { Code::CallerMistake };
        Some(Finding {
            fault: Some(fault),
            bug: Some(shown),
            ..Finding::new(code, span, message, Vec::new())
        })
    }
}

/// The most exact name that a report has for it.
pub fn fault_name(kind: reachlens_results::FaultKind) -> FaultKind {
    let Some(undefined) = kind.undefined() else { return FaultKind::Assertion };
    match undefined {
        UbKind::SignedOverflow => FaultKind::Overflow,
        UbKind::DivisionByZero => FaultKind::DivisionByZero,
        UbKind::InvalidShift => FaultKind::Shift,
        UbKind::FloatConversionOverflow => FaultKind::Conversion,
        UbKind::NullDereference | UbKind::NullArgument => FaultKind::NullDereference,
        UbKind::OutOfBounds => FaultKind::OutOfBounds,
        UbKind::UseAfterFree => FaultKind::UseAfterFree,
        UbKind::UseAfterScope => FaultKind::UseAfterScope,
        UbKind::DoubleFree => FaultKind::DoubleFree,
        UbKind::InvalidFree => FaultKind::InvalidFree,
        UbKind::WriteToConstant => FaultKind::ReadOnly,
        UbKind::OverlappingCopy => FaultKind::Overlap,
        UbKind::UninitializedRead => FaultKind::Uninitialised,
        UbKind::Misaligned
        | UbKind::InvalidPointerArithmetic
        | UbKind::InvalidBool
        | UbKind::InvalidArrayLength
        | UbKind::InvalidArgument
        | UbKind::InvalidCall
        | UbKind::ReachedUnreachable => FaultKind::Other,
    }
}
