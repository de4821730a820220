//! What is known of `ensures` comments, as answers and as findings.

use reachlens_program::{FunctionId, Postcondition};
use reachlens_protocol::{self as wire, Code, FaultKind};
use reachlens_results::witness::Ending;
use reachlens_results::{Analysis, FaultVerdict, PostconditionAnswer};

use super::{Finding, Note, Presenter, wording};

impl<P> Presenter<'_, P> {
    fn answered<'a>(
        &'a self,
        function: FunctionId,
        analysis: &'a Analysis,
    ) -> impl Iterator<Item = (&'a Postcondition, &'a PostconditionAnswer)> {
        self.program.functions[function].postconditions.iter().zip(&analysis.postconditions)
    }

    pub fn postconditions(&self, function: FunctionId, analysis: &Analysis) -> Vec<wire::Postcondition<P>> {
        let present = |(postcondition, known): (&Postcondition, &PostconditionAnswer)| {
            let (verdict, evidence) = match &known.answer.verdict {
                FaultVerdict::Fails(witness) => (wire::FaultVerdict::Fails, self.run(witness, None)),
                FaultVerdict::Safe(proof) => (wire::FaultVerdict::Safe, self.proved(proof)),
                FaultVerdict::Unknown(unknown) => (wire::FaultVerdict::Unknown, self.open(unknown, analysis)),
            };
            let location = (self.place)(postcondition.location());
            wire::Postcondition { text: postcondition.text.clone(), location, verdict, evidence }
        };
        self.answered(function, analysis).map(present).collect()
    }

    /// A warning for each that is broken, and a hint for each that is undecided.
    pub(super) fn postcondition_findings(
        &self,
        function: FunctionId,
        analysis: &Analysis,
    ) -> Vec<Finding<P>> {
        let name = &self.program.functions[function].name;
        let finding = |(postcondition, known): (&Postcondition, &PostconditionAnswer)| {
            let Postcondition { span, text, .. } = postcondition;
            let note = |message| Note { message, location: None };
            let finding = match &known.answer.verdict {
                FaultVerdict::Safe(_) => return None,
                FaultVerdict::Fails(witness) => {
                    let undefined = match witness.ending {
                        Ending::Faulted(fault) => fault.kind.undefined(),
                        _ => None,
                    };
                    let message = match undefined {
                        Some(kind) => format!(
                            "`{text}` can be undefined when `{name}` returns: it meets {}",
                            kind.describe()
                        ),
                        None => format!("`{text}` can be false when `{name}` returns"),
                    };
                    let mut notes = vec![note(format!(
                        "for example with {}",
                        wording::inputs(&self.witness(witness, None))
                    ))];
                    if !known.values.is_empty() {
                        notes.push(note(format!("then {}", known.values.join(", "))));
                    }
                    Finding {
                        fault: Some(FaultKind::Postcondition),
                        ..Finding::new(Code::BrokenPostcondition, *span, message, notes)
                    }
                }
                FaultVerdict::Unknown(unknown) => {
                    let reason = self.open(unknown, analysis).reason?;
                    let location =
                        reason.location.filter(|_| unknown.location != Some(postcondition.location()));
                    let message = format!("`{text}` is neither proved nor found to fail");
                    Finding::new(
                        Code::UnprovedPostcondition,
                        *span,
                        message,
                        vec![Note { message: reason.message, location }],
                    )
                }
            };
            // The next line of code, which an `ignore` above it names, starts the function.
            let start = self.program.functions[function].span.map(|span| span.start.line);
            let suppression = self.program.suppressions.iter().find(|comment| Some(comment.line) == start);
            Some(Finding { ignored: suppression.map(|comment| comment.reason.clone()), ..finding })
        };
        self.answered(function, analysis).filter_map(finding).collect()
    }
}
