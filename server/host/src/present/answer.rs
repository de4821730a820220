//! Verdicts with their evidence.

use reachlens_program::{BlockId, BranchKind, FileId, FunctionId, OutcomeId};
use reachlens_protocol::{self as wire, Answer, Evidence, FactKind, ReasonKind, Verdict};
use reachlens_results::witness::Witness;
use reachlens_results::wording::clauses;
use reachlens_results::{Analysis, Cause, Taken, witness};

use super::Presenter;

pub(super) const LONGEST_PATH: usize = 1000;

impl<P> Presenter<'_, P> {
    /// An outcome that `analysis` lacks is pending.
    pub fn answer(&self, function: FunctionId, id: OutcomeId, analysis: &Analysis) -> Answer<P> {
        let body = self.program.body(function);
        let branch = body.branch_of(id);
        let run = |taken: &Taken| self.run(&analysis.witnesses[taken.witness], Some(taken.step));
        let (verdict, evidence, operation) = match analysis.verdicts.get(&id) {
            Some(reachlens_results::Verdict::Reachable(taken)) => (Verdict::Reachable, run(taken), None),
            Some(reachlens_results::Verdict::Unreachable(proof)) => {
                (Verdict::Unreachable, self.proved(proof), None)
            }
            Some(reachlens_results::Verdict::OnlyViaUb { proof, operation, taken }) => {
                let evidence = Evidence { proof: Some(self.proof(proof)), ..run(taken) };
                (Verdict::OnlyViaUb, evidence, Some(self.operation(operation)))
            }
            Some(reachlens_results::Verdict::Unknown(unknown)) => {
                (Verdict::Unknown, self.open(unknown, analysis), None)
            }
            None => {
                (Verdict::Unknown, reason(ReasonKind::Pending, "still being analysed".into(), None), None)
            }
        };
        Answer {
            text: branch.text.clone(),
            kind: match branch.kind {
                BranchKind::Condition => wire::BranchKind::Condition,
                BranchKind::Case => wire::BranchKind::Case,
                BranchKind::Default => wire::BranchKind::Default,
                BranchKind::ImplicitDefault => wire::BranchKind::ImplicitDefault,
            },
            outcome: body.outcomes[id].value.into(),
            constant: branch.constant,
            macro_name: branch.macro_name.clone(),
            verdict,
            what_if: None,
            evidence,
            operation,
            unreachable_from_callers: analysis.beyond_callers.get(&id).map(|proof| self.proof(proof)),
        }
    }

    pub(super) fn witness(&self, witness: &Witness, step: Option<u32>) -> wire::Witness {
        wire::Witness {
            entry: self.program.functions[witness.entry].name.clone(),
            inputs: witness::describe(self.program, witness, step).into_iter().map(input).collect(),
            steps: step.unwrap_or(witness.path.len() as u32),
            id: None,
        }
    }

    pub(super) fn run(&self, witness: &Witness, step: Option<u32>) -> Evidence<P> {
        let described = self.witness(witness, step);
        let blocks = witness.path.iter().take(LONGEST_PATH.min(described.steps as usize));
        let path =
            self.with_paths.then(|| blocks.map(|&(function, block)| self.step(function, block)).collect());
        Evidence { witness: Some(described), path, ..Evidence::default() }
    }

    pub(super) fn step(&self, function: FunctionId, id: BlockId) -> wire::Step {
        let block = &self.program.body(function).blocks[id];
        let first = block.instructions.iter().find_map(|instruction| instruction.location);
        let location = first.or(block.terminator_location).filter(|location| location.file == FileId::MAIN);
        wire::Step {
            function: self.program.functions[function].name.clone(),
            block: id.0,
            line: location.map(|location| location.position.line),
        }
    }

    pub(super) fn proved(&self, proof: &reachlens_results::Proof) -> Evidence<P> {
        Evidence { proof: Some(self.proof(proof)), ..Evidence::default() }
    }

    pub(super) fn proof(&self, proof: &reachlens_results::Proof) -> wire::Proof<P> {
        let fact = |(fact, text): (&reachlens_results::Fact, String)| wire::Fact {
            kind: match fact.kind() {
                reachlens_results::FactKind::Condition => FactKind::Condition,
                reachlens_results::FactKind::Assignment => FactKind::Assignment,
                reachlens_results::FactKind::Invariant => FactKind::Invariant,
                reachlens_results::FactKind::Constant => FactKind::Constant,
                reachlens_results::FactKind::Precondition => FactKind::Precondition,
                reachlens_results::FactKind::NoUndefinedBehaviour => FactKind::NoUndefinedBehaviour,
                reachlens_results::FactKind::Model => FactKind::Model,
            },
            text,
            location: self.locate(fact.location()),
        };
        wire::Proof {
            summary: proof.summary(),
            facts: clauses(&proof.facts).into_iter().map(fact).collect(),
            assumptions: clauses(&proof.assumptions).into_iter().map(fact).collect(),
        }
    }

    pub(super) fn open(&self, unknown: &reachlens_results::Unknown, analysis: &Analysis) -> Evidence<P> {
        let (kind, message) = match analysis.impossible_precondition {
            Some(_) => (ReasonKind::Precondition, "no input satisfies the precondition".into()),
            None => super::reason::worded(&unknown.cause),
        };
        let bounded = match unknown.cause {
            Cause::Bounded { unwind, is_ruled_out, .. } => {
                Some(wire::Bounded { unwind, ruled_out: is_ruled_out })
            }
            _ => None,
        };
        let location = self.locate(unknown.location);
        Evidence { reason: Some(wire::Reason { kind, message, location, bounded }), ..Evidence::default() }
    }
}

pub(super) fn input(input: witness::Input) -> wire::Input {
    wire::Input { text: input.to_string(), name: input.name, value: input.value }
}

pub(super) fn reason<P>(kind: ReasonKind, message: String, location: Option<P>) -> Evidence<P> {
    Evidence { reason: Some(wire::Reason { kind, message, location, bounded: None }), ..Evidence::default() }
}
