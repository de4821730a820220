//! Traces, and answers about paths.

use reachlens_engine::paths::{PathAnswer, PathError};
use reachlens_program::FunctionId;
use reachlens_protocol::{self as wire, Evidence, Verdict};
use reachlens_results::Analysis;
use reachlens_results::witness::{StepKind, Trace, TraceStep};

use super::Presenter;

impl<P> Presenter<'_, P> {
    pub fn trace(&self, trace: &Trace) -> wire::Trace<P> {
        let step = |step: &TraceStep| wire::TraceStep {
            kind: match step.kind {
                StepKind::Call => wire::StepKind::Call,
                StepKind::Assignment => wire::StepKind::Assignment,
                StepKind::Branch => wire::StepKind::Branch,
                StepKind::Return => wire::StepKind::Return,
            },
            function: self.program.functions[step.function].name.clone(),
            depth: step.depth,
            location: self.locate(step.location),
            text: step.text.clone(),
            values: step.values.iter().cloned().map(super::answer::input).collect(),
        };
        wire::Trace {
            steps: trace.steps.iter().map(step).collect(),
            cut: trace.is_cut,
            returned: trace.returned.clone(),
            ending: trace.ending.clone(),
        }
    }

    pub fn path_answer(
        &self,
        function: FunctionId,
        answer: &PathAnswer,
    ) -> Result<wire::PathAnswer<P>, PathError> {
        let function = self.program.functions[function].name.clone();
        let with = |verdict, evidence: Evidence<P>| wire::PathAnswer {
            function,
            verdict,
            evidence,
            blocks: None,
            conflict: None,
            smt: None,
        };
        Ok(match answer {
            PathAnswer::Feasible(followed) => wire::PathAnswer {
                blocks: Some(followed.blocks.iter().map(|block| block.0).collect()),
                // All the inputs of the run, so that they agree with its blocks and its trace.
                ..with(Verdict::Reachable, self.run(&followed.witness, None))
            },
            PathAnswer::Infeasible(conflict) => wire::PathAnswer {
                conflict: Some(wire::Conflict {
                    length: conflict.length,
                    shortest: conflict.shortest,
                    steps: conflict.steps.clone(),
                }),
                ..with(Verdict::Unreachable, self.proved(&conflict.proof))
            },
            PathAnswer::Unknown(unknown) => with(Verdict::Unknown, self.open(unknown, &Analysis::default())),
            PathAnswer::Invalid(error) => return Err(error.clone()),
        })
    }
}
