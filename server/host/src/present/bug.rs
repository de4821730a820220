//! Bugs as findings.

use reachlens_program::{FunctionId, UbKind};
use reachlens_protocol::{self as wire, Code, FaultKind};
use reachlens_scenario::{Blame, Bug, BugKind, Interface, Mistake, Overrun, PublicAnalysis};
use reachlens_testgen::{ScenarioText, scenario_text};

use super::wording::count;
use super::{Finding, Note, Presenter};
use crate::text::Text;

/// The program is the one in which scenarios run.
impl<P: PartialEq> Presenter<'_, P> {
    /// Those that stand in the function, with the caller's mistakes. Each has its index in [`PublicAnalysis::bugs`].
    pub fn bug_findings(
        &self,
        function: FunctionId,
        public: &PublicAnalysis,
        text: &Text,
    ) -> Vec<(usize, Finding<P>)> {
        let own = public.bugs.iter().enumerate().filter(|(_, bug)| bug.anchor.function == function);
        own.filter_map(|(index, bug)| Some((index, self.bug_finding(&public.interface, bug, text)?)))
            .collect()
    }

    fn bug_finding(&self, interface: &Interface, bug: &Bug, text: &Text) -> Option<Finding<P>> {
        let span = text.token_at(self.program.location(bug.anchor)?.position);
        let ScenarioText { code, summary, shell, conditions } =
            scenario_text(self.program, interface, &bug.run);
        let mut message = describe(bug);
        if bug.site != bug.anchor {
            message += &format!(" in `{}`", self.program.functions[bug.site.function].name);
        }
        message += &format!(" for `{summary}`");
        if let ([only], Blame::Failure) = (&conditions[..], bug.blame) {
            message += &format!(" if {only}");
        }
        let notes = self.bug_notes(bug);
        let (blame, code_of_finding) = match bug.blame {
            Blame::Data => (wire::Blame::Data, Code::ConfirmedBug),
            Blame::State => (wire::Blame::State, Code::ConfirmedBug),
            Blame::WrongCheck => (wire::Blame::WrongCheck, Code::ConfirmedBug),
            Blame::Failure => (wire::Blame::Failure, Code::ConfirmedBug),
            Blame::Caller(_) => (wire::Blame::Caller, Code::CallerMistake),
        };
        let shown = wire::Bug {
            blame,
            scenario: wire::Scenario { code, summary, shell, conditions, id: None },
            trace: self.trace(&bug.trace),
            location: self.locate(bug.location),
        };
        let fault = match bug.kind {
            BugKind::Fault(kind) => fault_name(kind),
            BugKind::Leak => FaultKind::Leak,
        };
        let comment = self.program.suppressions.iter().find(|comment| comment.line == span.start.line);
        Some(Finding {
            fault: Some(fault),
            bug: Some(shown),
            ignored: comment.map(|comment| comment.reason.clone()),
            ..Finding::new(code_of_finding, span, message, notes)
        })
    }

    fn bug_notes(&self, bug: &Bug) -> Vec<Note<P>> {
        let mut notes = Vec::new();
        let mut note =
            |message: String, location| notes.push(Note { message, location: self.locate(location) });
        if bug.site != bug.anchor {
            note(format!("{} happens here", bug.kind.describe()), bug.location);
        }
        if let Some(Overrun { is_write, offset, length, size }) = bug.overrun {
            let (verb, bytes) =
                (if is_write { "writes" } else { "reads" }, |size| count(size as usize, "byte"));
            note(
                format!("it {verb} {} at offset {offset} of an object of {}", bytes(length), bytes(size)),
                None,
            );
        }
        if let Some(call) = bug.failed_call.filter(|_| bug.blame == Blame::Failure) {
            note("this call fails".into(), self.program.location(call));
        }
        match bug.blame {
            Blame::WrongCheck => {
                note("the code checks this argument, but lets this value through".into(), None)
            }
            Blame::Caller(mistake) => note(format!("this is no finding, since {}", excuse(mistake)), None),
            Blame::Data | Blame::State | Blame::Failure => {}
        }
        notes
    }
}

/// A `certain-fault` keeps its code, and takes the scenario of the bug at its place. The other bugs are added.
pub fn merge_bugs<P: PartialEq>(findings: &mut Vec<Finding<P>>, bugs: Vec<Finding<P>>) {
    for bug in bugs {
        let is_same = |certain: &&mut Finding<P>| {
            let operation = bug.bug.as_ref().map(|it| &it.location).filter(|it| it.is_some());
            let is_at_operation = certain.span.start.line == bug.span.start.line
                || certain.notes.iter().any(|note| Some(&note.location) == operation);
            certain.code == Code::CertainFault && certain.fault == bug.fault && is_at_operation
        };
        match findings.iter_mut().find(is_same) {
            Some(certain) if bug.code == Code::ConfirmedBug => certain.bug = bug.bug,
            Some(_) => {}
            None => findings.push(bug),
        }
    }
}

fn describe(bug: &Bug) -> String {
    match (bug.kind, bug.overrun) {
        (BugKind::Leak, _) => "a leak of this allocation".into(),
        (_, Some(Overrun { is_write: true, .. })) => "a write out of bounds".into(),
        (_, Some(_)) => "a read out of bounds".into(),
        (BugKind::Fault(kind), None) if kind.undefined() == Some(UbKind::InvalidPointerArithmetic) => {
            "an offset from a null pointer".into()
        }
        (kind, None) => kind.describe().into(),
    }
}

/// A clause.
fn excuse(mistake: Mistake) -> &'static str {
    match mistake {
        Mistake::UncheckedNumber => "it needs a number that the code trusts its caller for",
        Mistake::NullArgument => "it needs a null pointer from the caller",
        Mistake::UnfitMemory => "the code may expect other memory from its caller",
        Mistake::Order => "the calls may be in a wrong order",
        Mistake::Ownership => "the caller may not own what it passes or destroys",
        Mistake::IgnoredFailure => "the caller goes on after a call has failed",
        Mistake::Asserted => "the assertion says what the code expects",
        Mistake::Stub => "it rests on what a stub or a register gives",
    }
}

/// The most exact name that a report has for it.
pub fn fault_name(kind: reachlens_results::FaultKind) -> FaultKind {
    let undefined = match kind {
        reachlens_results::FaultKind::Assertion => return FaultKind::Assertion,
        reachlens_results::FaultKind::Postcondition => return FaultKind::Postcondition,
        reachlens_results::FaultKind::Undefined(kind) => kind,
    };
    match undefined {
        UbKind::SignedOverflow => FaultKind::Overflow,
        UbKind::DivisionByZero => FaultKind::DivisionByZero,
        UbKind::InvalidShift => FaultKind::Shift,
        UbKind::FloatConversionOverflow => FaultKind::Conversion,
        UbKind::NullDereference | UbKind::NullArgument | UbKind::InvalidPointerArithmetic => {
            FaultKind::NullDereference
        }
        UbKind::OutOfBounds | UbKind::PastMemberArray => FaultKind::OutOfBounds,
        UbKind::UseAfterFree => FaultKind::UseAfterFree,
        UbKind::UseAfterScope => FaultKind::UseAfterScope,
        UbKind::DoubleFree => FaultKind::DoubleFree,
        UbKind::InvalidFree => FaultKind::InvalidFree,
        UbKind::WriteToConstant => FaultKind::ReadOnly,
        UbKind::OverlappingCopy => FaultKind::Overlap,
        UbKind::UninitializedRead => FaultKind::Uninitialised,
        UbKind::BrokenPrecondition => FaultKind::Precondition,
        UbKind::UnsignedWrap => FaultKind::Wrap,
        UbKind::Narrowing => FaultKind::Narrowing,
        UbKind::Misaligned
        | UbKind::Unseen
        | UbKind::InvalidBool
        | UbKind::InvalidArrayLength
        | UbKind::InvalidArgument
        | UbKind::InvalidCall
        | UbKind::ReachedUnreachable => FaultKind::Other,
    }
}
