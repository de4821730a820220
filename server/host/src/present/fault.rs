//! Answers about faults, and which faults each name stands for.

use reachlens_program::{FileId, Terminator, UbKind};
use reachlens_protocol::{self as wire, CalleeFault, FaultAnswer, FaultKind, FaultVerdict};
use reachlens_results::witness::{Ending, Trace, Witness};
use reachlens_results::{self as results, Analysis, Fault};

use super::bug::fault_name;
use super::expression::Expressions;
use super::{Presenter, wording};
use crate::text::Text;

const LONGEST_EXPRESSION: usize = 120;

impl<P> Presenter<'_, P> {
    /// `asked` is the kind that the question named. There is one of `traces` for each answer.
    pub fn fault_answers(
        &self,
        asked: Option<FaultKind>,
        answers: &[results::FaultAnswer],
        traces: &[Option<Trace>],
        text: &Text,
    ) -> Vec<FaultAnswer<P>> {
        let expressions = Expressions::new(text);
        let shown = |(answer, trace): (&results::FaultAnswer, &Option<Trace>)| {
            let (verdict, mut evidence, witness) = match &answer.verdict {
                results::FaultVerdict::Fails(witness) => {
                    (FaultVerdict::Fails, self.run(witness, None), Some(&**witness))
                }
                results::FaultVerdict::Safe(proof) => (FaultVerdict::Safe, self.proved(proof), None),
                results::FaultVerdict::Unknown(unknown) => {
                    (FaultVerdict::Unknown, self.open(unknown, &Analysis::default()), None)
                }
            };
            evidence.trace = trace.as_ref().map(|trace| self.trace(trace));
            let operation = self.operation(&answer.fault);
            FaultAnswer {
                operation: wire::Operation { kind: asked.unwrap_or(operation.kind), ..operation },
                expression: self.expression(&answer.fault, &expressions),
                verdict,
                callee: witness.and_then(|witness| self.callee_fault(&answer.fault, witness, &expressions)),
                needs: witness.and_then(|witness| witness.needs(self.program)),
                evidence,
            }
        };
        answers.iter().zip(traces).map(shown).collect()
    }

    pub(super) fn operation(&self, fault: &Fault) -> wire::Operation<P> {
        wire::Operation {
            kind: broad_name(fault.kind),
            fault: fault_name(fault.kind),
            description: fault.kind.describe().into(),
            location: self.locate(fault.location),
        }
    }

    fn callee_fault(
        &self,
        call: &Fault,
        witness: &Witness,
        expressions: &Expressions,
    ) -> Option<CalleeFault<P>> {
        let Ending::Faulted(inner) = &witness.ending else { return None };
        (inner.site != call.site && call.kind != results::FaultKind::Postcondition).then(|| CalleeFault {
            function: self.program.functions[inner.site.function].name.clone(),
            expression: self.expression(inner, expressions),
            location: self.locate(inner.location),
        })
    }

    fn expression(&self, fault: &Fault, expressions: &Expressions) -> Option<String> {
        // The site of a postcondition is in a copy of its function.
        let mut postconditions = self.program.functions[fault.site.function].postconditions.iter();
        if let Some(postcondition) = postconditions.find(|it| Some(it.location()) == fault.location) {
            return Some(wording::shortened(&postcondition.text, LONGEST_EXPRESSION));
        }
        let body = self.program.body(fault.site.function);
        let terminator = &body.blocks[fault.site.block].terminator;
        let text = match terminator {
            Terminator::Branch { edges: [edge, _], .. }
                if self.program.instruction(fault.site).is_none() && !edge.outcomes.is_empty() =>
            {
                body.branch_of(edge.outcomes[0]).text.clone()
            }
            _ => expressions.at(fault.location.filter(|location| location.file == FileId::MAIN)?.position)?,
        };
        Some(wording::shortened(&text, LONGEST_EXPRESSION))
    }
}

/// The kinds that answer a question about this one. `other` also keeps those that have since been given names.
pub fn engine_fault_kinds(asked: FaultKind) -> Vec<results::FaultKind> {
    results::FaultKind::all().filter(|&kind| fault_name(kind) == asked || broad_name(kind) == asked).collect()
}

/// The name in the first release, whose clients know no others.
fn broad_name(kind: results::FaultKind) -> FaultKind {
    use FaultKind::*;
    match fault_name(kind) {
        NullDereference if kind.undefined() != Some(UbKind::NullDereference) => Other,
        name @ (Assertion | DivisionByZero | Overflow | OutOfBounds | UseAfterFree | DoubleFree
        | NullDereference) => name,
        _ => Other,
    }
}
