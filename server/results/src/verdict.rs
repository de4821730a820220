//! What the engine answers.

use std::collections::BTreeMap;

use reachlens_program::{Location, OutcomeId, Span};
use serde::{Deserialize, Serialize};

use crate::coverage::{Coverage, WalkId};
use crate::witness::{SharedWitness, Witness};
use crate::{Fault, Proof, Unknown};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Analysis {
    /// One for each outcome that was asked about.
    pub verdicts: BTreeMap<OutcomeId, Verdict>,
    /// One run often takes many outcomes, so verdicts refer to these by index.
    pub witnesses: Vec<SharedWitness>,
    /// For a `static` function whose address is not taken: outcomes that no caller in the file can reach,
    /// though the function alone may.
    pub beyond_callers: BTreeMap<OutcomeId, Proof>,
    /// Operations whose failure no run that gets to them, or through their loop, can avoid.
    pub certain_faults: Vec<CertainFault>,
    /// One for each postcondition of the function, if they were asked about.
    pub postconditions: Vec<PostconditionAnswer>,
    /// The comment of a precondition that no input satisfies. All verdicts are then unknown.
    pub impossible_precondition: Option<Span>,
    /// Time ran out, so there may be more certain faults even if every outcome is decided.
    pub was_cut_short: bool,
    /// When a criterion was asked for.
    pub coverage: Option<Coverage>,
    /// An internal error, after which the analysis holds no proof.
    pub contradiction: Option<Contradiction>,
}

impl Analysis {
    pub fn not_ruled_out(&self) -> Vec<OutcomeId> {
        let may_be_taken = |(&outcome, verdict): (&OutcomeId, &Verdict)| {
            matches!(verdict, Verdict::Reachable(_) | Verdict::Unknown(_)).then_some(outcome)
        };
        self.verdicts.iter().filter_map(may_be_taken).collect()
    }

    /// Those that no verdict and no fault refers to. A criterion's are all kept.
    pub fn drop_unused_witnesses(&mut self) {
        if self.coverage.is_some() {
            return;
        }
        let of_verdicts = self.verdicts.values_mut().filter_map(|verdict| match verdict {
            Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. } => Some(&mut taken.witness),
            Verdict::Unreachable(_) | Verdict::Unknown(_) => None,
        });
        let of_faults = self.certain_faults.iter_mut().filter_map(|fault| fault.witness.as_mut());
        let mut uses: Vec<_> = of_verdicts.chain(of_faults).collect();
        let mut used: Vec<usize> = uses.iter().map(|index| **index).collect();
        used.sort_unstable();
        used.dedup();
        uses.iter_mut().for_each(|index| **index = used.partition_point(|other| other < index));
        let all = std::mem::take(&mut self.witnesses).into_iter().enumerate();
        self.witnesses =
            all.filter(|(index, _)| used.binary_search(index).is_ok()).map(|(_, it)| it).collect();
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Verdict {
    Reachable(Taken),
    Unreachable(Proof),
    OnlyViaUb { proof: Proof, operation: Fault, taken: Taken },
    Unknown(Unknown),
}

impl Verdict {
    pub fn proof_mut(&mut self) -> Option<&mut Proof> {
        match self {
            Self::Unreachable(proof) | Self::OnlyViaUb { proof, .. } => Some(proof),
            Self::Reachable(_) | Self::Unknown(_) => None,
        }
    }

    pub fn proof(&self) -> Option<&Proof> {
        match self {
            Self::Unreachable(proof) | Self::OnlyViaUb { proof, .. } => Some(proof),
            Self::Reachable(_) | Self::Unknown(_) => None,
        }
    }
}

/// Where a confirmed run takes an outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Taken {
    /// An index into [`Analysis::witnesses`].
    pub witness: usize,
    /// How many blocks the run has entered by then, with the one that the outcome leads to.
    pub step: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CertainFault {
    pub fault: Fault,
    pub certainty: Certainty,
    /// A run that gets there, when one was found.
    pub witness: Option<usize>,
}

impl CertainFault {
    /// Whether the outcome is dead only because runs fail here first, and so is no finding of its own.
    pub fn explains(&self, outcome: OutcomeId, proof: &Proof) -> bool {
        self.certainty == Certainty::Loop { exit: outcome }
            || (self.certainty != Certainty::Operation && proof.leans_on(&self.fault))
    }
}

/// Which runs must meet a fault, unless other undefined behaviour comes first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Certainty {
    /// All that get to the operation.
    Operation,
    /// All that leave the loop of which this outcome is an exit.
    Loop { exit: OutcomeId },
    /// All that make the call at this place. The fault is in a callee.
    Call { location: Option<Location> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FaultAnswer {
    pub fault: Fault,
    pub verdict: FaultVerdict,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PostconditionAnswer {
    /// Its sites are those of a copy of the function that checks the postcondition.
    pub answer: FaultAnswer,
    /// If it fails, what the result and the old values are then, such as `\result = 3`.
    pub values: Vec<String>,
}

impl PostconditionAnswer {
    pub fn is_decided(&self) -> bool {
        !matches!(self.answer.verdict, FaultVerdict::Unknown(_))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum FaultVerdict {
    Fails(Box<Witness>),
    Safe(Proof),
    Unknown(Unknown),
}

/// Bounds that hold in every run without undefined behaviour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariableRange {
    pub name: String,
    pub span: Span,
    pub width: u32,
    pub signed: bool,
    /// Bit patterns, ordered as `signed` says.
    pub lowest: u128,
    pub highest: u128,
    pub known_zeros: u128,
    pub known_ones: u128,
    /// All the values, when they are few.
    pub values: Option<Vec<u128>>,
    /// `(modulus, remainder)`
    pub congruence: Option<(u128, u128)>,
}

/// What a run did although a proof rules it out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Contradiction {
    Outcome(OutcomeId),
    Walk(WalkId),
    Fault(Fault),
}
