//! Findings in words.

use std::collections::BTreeSet;

use reachlens_engine::findings::{FindingCause, findings};
use reachlens_program::{FunctionId, Location, OutcomeId, Position, Span};
use reachlens_protocol::{Answer, BranchKind, Bug, Code, FaultKind, Outcome, Proof, Severity};
use reachlens_results::{Analysis, CertainFault, Certainty, Contradiction};
use reachlens_scenario::{PublicAnalysis, PublicVerdict};

use super::{Presenter, root_names, wording};
use crate::text::Text;

#[derive(Clone)]
pub struct Finding<P> {
    pub code: Code,
    pub severity: Severity,
    pub span: Span,
    pub message: String,
    pub fault: Option<FaultKind>,
    pub bug: Option<Bug<P>>,
    pub notes: Vec<Note<P>>,
    pub dead_code: Vec<Span>,
    pub ignored: Option<String>,
}

#[derive(Clone)]
pub struct Note<P> {
    pub message: String,
    pub location: Option<P>,
}

impl<P> Finding<P> {
    pub(super) fn new(code: Code, span: Span, message: String, notes: Vec<Note<P>>) -> Self {
        let severity = match code {
            Code::InvalidAnnotation | Code::InternalError => Severity::Error,
            Code::UnreachableFromCallers
            | Code::UnreachableFromRoots
            | Code::RedundantCondition
            | Code::UnprovedPostcondition
            | Code::CallerMistake => Severity::Hint,
            _ => Severity::Warning,
        };
        Self {
            code,
            severity,
            span,
            message,
            fault: None,
            bug: None,
            notes,
            dead_code: Vec::new(),
            ignored: None,
        }
    }
}

impl<P: PartialEq> Presenter<'_, P> {
    pub fn findings(&self, function: FunctionId, analysis: &Analysis, text: &Text) -> Vec<Finding<P>> {
        if let Some(comment) = analysis.impossible_precondition {
            let name = &self.program.functions[function].name;
            let message = format!("no input satisfies the precondition of `{name}`");
            return vec![Finding::new(Code::InvalidAnnotation, comment, message, Vec::new())];
        }
        if let Some(contradiction) = analysis.contradiction {
            return vec![self.internal_error(function, contradiction, text)];
        }
        let present = |found: reachlens_engine::findings::Finding| {
            let answer = |outcome| self.answer(function, outcome, analysis);
            let finding = match &found.cause {
                FindingCause::Unreachable(outcomes) => {
                    self.unreachable(function, outcomes, analysis, found.span)
                }
                FindingCause::Redundant(outcomes) => {
                    let dead = self.unreachable(function, outcomes, analysis, found.span);
                    Finding::new(Code::RedundantCondition, dead.span, dead.message, dead.notes)
                }
                FindingCause::OnlyViaUb(outcome) => only_via_ub(answer(*outcome), found.span),
                FindingCause::BeyondCallers(outcome) => beyond_callers(answer(*outcome), found.span),
                FindingCause::CertainFault(index) => self.certain_fault(
                    function,
                    &analysis.certain_faults[*index],
                    analysis,
                    text.token_at(found.span.start),
                ),
                FindingCause::NoPath => Finding::new(
                    Code::UnreachableCode,
                    found.span,
                    "no path leads to this code".into(),
                    Vec::new(),
                ),
            };
            Finding { dead_code: found.dead_code, ignored: found.ignored, ..finding }
        };
        let written = |span| String::from_utf8_lossy(&text.bytes()[text.range(span)]).into_owned();
        let in_body = findings(self.program, function, analysis, &written, text.optional_code());
        self.postcondition_findings(function, analysis)
            .into_iter()
            .chain(in_body.into_iter().map(present))
            .collect()
    }

    /// What the public scope adds to the findings of `alone`: a hint for each decision with an outcome that only a
    /// made-up state takes.
    pub fn public_findings(
        &self,
        function: FunctionId,
        public: &PublicAnalysis,
        alone: &Analysis,
        text: &Text,
    ) -> Vec<Finding<P>> {
        if alone.contradiction.is_some() || alone.impossible_precondition.is_some() {
            return Vec::new();
        }
        if let Some((_, outcome)) = public.contradiction.filter(|target| target.0 == function) {
            return vec![self.internal_error(function, Contradiction::Outcome(outcome), text)];
        }
        let body = self.program.body(function);
        let verdict = |outcome| public.verdicts.get(&(function, outcome));
        let mut widened = Analysis { verdicts: alone.verdicts.clone(), ..Analysis::default() };
        for outcome in body.outcomes.ids() {
            if let Some(PublicVerdict::Unreachable(proof)) = verdict(outcome) {
                widened.beyond_callers.insert(outcome, proof.clone());
            }
        }
        if widened.beyond_callers.is_empty() {
            return Vec::new();
        }
        let decision = |outcome| body.branch_of(outcome).decision;
        let hinted: BTreeSet<_> = alone.beyond_callers.keys().map(|&outcome| decision(outcome)).collect();
        // A decision that no root leads to says something of the roots, and nothing of the code.
        let is_dead =
            |id| matches!(verdict(id), Some(PublicVerdict::Unreachable(_) | PublicVerdict::UnreachableAlone));
        let evaluated: BTreeSet<_> = body.outcomes.ids().filter(|&id| !is_dead(id)).map(decision).collect();
        let roots = wording::roots(&root_names(self.program, &public.interface));
        let hint = |found: reachlens_engine::findings::Finding| {
            let FindingCause::BeyondCallers(outcome) = found.cause else { return None };
            if hinted.contains(&decision(outcome)) || !evaluated.contains(&decision(outcome)) {
                return None;
            }
            let answer = self.answer(function, outcome, &Analysis::default());
            let proof = self.proof(&widened.beyond_callers[&outcome]);
            let summary = Note { message: proof.summary.clone(), location: None };
            let notes = [summary].into_iter().chain(evidence(proof)).collect();
            let message = format!("{} for calls of {roots}", never(&answer));
            Some(Finding {
                ignored: found.ignored,
                ..Finding::new(Code::UnreachableFromRoots, found.span, message, notes)
            })
        };
        let written = |span| String::from_utf8_lossy(&text.bytes()[text.range(span)]).into_owned();
        findings(self.program, function, &widened, &written, text.optional_code())
            .into_iter()
            .filter_map(hint)
            .collect()
    }

    fn internal_error(&self, function: FunctionId, contradiction: Contradiction, text: &Text) -> Finding<P> {
        let (defined, body) = (&self.program.functions[function], self.program.body(function));
        let token = |location: Option<Location>| {
            text.token_at(location.map_or(Position { line: 1, column: 1 }, |location| location.position))
        };
        let (deed, span) = match contradiction {
            Contradiction::Outcome(id) => {
                let answer = self.answer(function, id, &Analysis::default());
                (format!("takes {}", wording::outcome(&answer)), body.branch_of(id).span)
            }
            Contradiction::Walk(_) => ("meets a coverage requirement".into(), token(defined.location)),
            Contradiction::Fault(fault) => {
                (format!("ends in {}", self.operation(&fault).description), token(fault.location))
            }
        };
        let message = format!("internal error: a run {deed}, which a proof rules out");
        let advice = format!(
            "this is a bug in reachlens, so all proofs about `{}` are withdrawn; please report it with this file",
            defined.name
        );
        Finding::new(Code::InternalError, span, message, vec![Note { message: advice, location: None }])
    }

    fn unreachable(
        &self,
        function: FunctionId,
        outcomes: &[OutcomeId],
        analysis: &Analysis,
        span: Span,
    ) -> Finding<P> {
        let mut message = String::new();
        let mut notes: Vec<Note<P>> = Vec::new();
        for &outcome in outcomes {
            let answer = self.answer(function, outcome, analysis);
            let claim = never(&answer);
            if let Some(proof) = answer.evidence.proof {
                if message.is_empty() {
                    message = proof.summary.clone();
                } else {
                    let start = self.program.body(function).branch_of(outcome).span.start;
                    notes
                        .push(Note { message: claim, location: (self.place)(Location::in_main_file(start)) });
                }
                for note in evidence(proof) {
                    if !notes
                        .iter()
                        .any(|known| known.message == note.message && known.location == note.location)
                    {
                        notes.push(note);
                    }
                }
            }
        }
        Finding::new(Code::UnreachableBranch, span, message, notes)
    }

    fn certain_fault(
        &self,
        function: FunctionId,
        certain: &CertainFault,
        analysis: &Analysis,
        span: Span,
    ) -> Finding<P> {
        let operation = self.operation(&certain.fault);
        let (mut what, mut notes) = (operation.description.clone(), Vec::new());
        if certain.fault.site.function != function {
            what += &format!(" in `{}`", self.program.functions[certain.fault.site.function].name);
            let message = format!("{} happens here", operation.description);
            notes.push(Note { message, location: operation.location });
        }
        let message = match certain.certainty {
            Certainty::Operation | Certainty::Call { .. } => {
                format!("every run that gets here ends in {what}")
            }
            Certainty::Loop { exit } => {
                let start = self.program.body(function).branch_of(exit).span.start;
                let way_out = taken(&self.answer(function, exit, &Analysis::default()));
                notes.push(Note {
                    message: format!("the loop would end when {way_out}, but the fault comes first"),
                    location: (self.place)(Location::in_main_file(start)),
                });
                format!("no run gets out of this loop without {what}")
            }
        };
        notes.extend(certain.witness.map(|index| example(&self.witness(&analysis.witnesses[index], None))));
        Finding {
            fault: Some(super::fault_name(certain.fault.kind)),
            ..Finding::new(Code::CertainFault, span, message, notes)
        }
    }
}

fn only_via_ub<P>(answer: Answer<P>, span: Span) -> Finding<P> {
    let what = answer.operation.as_ref().map_or("undefined behaviour", |operation| &operation.description);
    let message = format!("{} only after {what}, so a compiler may remove this check", taken(&answer));
    let operation = answer.operation.map(|operation| Note {
        message: format!("{} happens here first", operation.description),
        location: operation.location,
    });
    let notes = operation.into_iter().chain(answer.evidence.witness.as_ref().map(example));
    Finding::new(Code::OnlyViaUb, span, message, notes.collect())
}

fn beyond_callers<P>(answer: Answer<P>, span: Span) -> Finding<P> {
    let message = format!("{} for the calls in this file", never(&answer));
    let notes = answer.unreachable_from_callers.into_iter().flat_map(evidence);
    Finding::new(Code::UnreachableFromCallers, span, message, notes.collect())
}

fn example<P>(witness: &reachlens_protocol::Witness) -> Note<P> {
    Note { message: format!("for example with {}", wording::inputs(witness)), location: None }
}

fn evidence<P>(proof: Proof<P>) -> impl Iterator<Item = Note<P>> {
    let facts = proof.facts.into_iter().map(|fact| Note { message: fact.text, location: fact.location });
    facts.chain(
        proof
            .assumptions
            .into_iter()
            .map(|fact| Note { message: wording::assumption(&fact), location: fact.location }),
    )
}

fn taken<P>(answer: &Answer<P>) -> String {
    match answer.kind {
        BranchKind::Condition => format!("{} is {}", wording::subject(answer), answer.outcome),
        _ => format!("{} is taken", wording::subject(answer)),
    }
}

fn never<P>(answer: &Answer<P>) -> String {
    let claim = match (answer.kind, answer.outcome) {
        (BranchKind::Condition, Outcome::True) => "is never true",
        (BranchKind::Condition, Outcome::False) => "is always true",
        _ => "is never taken",
    };
    format!("{} {claim}", wording::subject(answer))
}
