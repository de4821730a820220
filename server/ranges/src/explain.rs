//! Says in source terms why the interpreter excludes an outcome.
//!
//! It searches back from the outcome for the nearest edge that the ranges refute, or the block that no run leaves, and
//! lists the causes that were recorded for it. The verdict does not depend on this.

use std::collections::VecDeque;

use reachlens_program::{BlockId, Operation, OutcomeId, Placement, Site};
use reachlens_results::{Because, Claim, Fact, FactKind, NamedOutcome, Proof, Statement, add_new};
use rustc_hash::FxHashSet;

use crate::cause::{Cause, Why};
use crate::domain::knowledge::Known;
use crate::names::Name;
use crate::{Ranges, Refutation};

/// What stops the runs on their way to an outcome.
pub(super) enum Obstacle<'r> {
    Edge {
        block: BlockId,
        index: u32,
        refutation: &'r Refutation,
    },
    Failure(Site, Why),
    /// No call in this block returns, or no run calls the function.
    NoReturn,
}

impl Obstacle<'_> {
    pub fn why(&self) -> Why {
        match *self {
            Self::Edge { refutation, .. } => refutation.why,
            Self::Failure(_, why) => why,
            Self::NoReturn => Why::PLAIN,
        }
    }
}

impl Ranges<'_> {
    /// `None` unless the outcome is excluded, and is on edges or marks.
    pub fn proof(&self, outcome: OutcomeId) -> Option<Proof> {
        let obstacle = self.obstacle(outcome)?;
        let own = match obstacle {
            Obstacle::Edge { block, index, .. } => Some(Cause::Edge(self.function, block, index)),
            _ => None,
        };
        let causes = self.causes.list(obstacle.why()).into_iter().filter(|&cause| Some(cause) != own);
        let mut given = Vec::new();
        add_new(&mut given, &Vec::from_iter(causes.filter_map(|cause| self.fact(cause))));
        let (assumptions, mut facts): (Vec<_>, Vec<_>) = given.into_iter().partition(Fact::is_assumption);

        let named = |outcome| NamedOutcome::of(self.program, self.function, outcome);
        let unreached = |because| Proof::new(Claim::NotReached(named(outcome)), because);
        let mut proof = match obstacle {
            Obstacle::Edge { block, index, refutation } => {
                let values = self.variable_facts(block, refutation);
                let given = [&facts[..], &assumptions[..]].concat();
                let telling = most_telling(given, &values, self.is_reshaped(refutation));
                facts.extend(values);
                let outcomes = &self.body.blocks[block].terminator.edges()[index as usize].outcomes;
                if outcomes.contains(&outcome) {
                    Proof::new(Claim::NotTaken(named(outcome)), Because::Ranges(telling))
                } else {
                    let behind = outcomes.iter().copied().find(|&other| self.excludes(other));
                    Proof { behind, ..unreached(Because::DeadEdge(behind.map(named))) }
                }
            }
            Obstacle::Failure(site, _) => Proof {
                after_fault: Some(site),
                ..unreached(Because::Undefined(self.program.location(site)))
            },
            Obstacle::NoReturn if self.reaches(BlockId::ENTRY) => unreached(Because::CallNeverReturns),
            Obstacle::NoReturn => unreached(Because::NotCalled),
        };
        (proof.facts, proof.assumptions) = (facts, assumptions);
        if let Some(entry) = self.entry {
            proof.limit_to_entry(&self.program.functions[entry]);
        }
        proof.sort();
        Some(proof)
    }

    /// For an outcome that the ranges exclude only if undefined behaviour is absent. The proof always says so.
    pub fn proof_without_undefined_behaviour(&self, outcome: OutcomeId) -> Option<Proof> {
        let mut proof = self.proof(outcome)?;
        if !proof.assumes_defined_behaviour() {
            proof.assumptions.push(Fact::new(Statement::AllDefined, None));
        }
        Some(proof)
    }

    /// The nearest one, searching back from the outcome.
    pub(super) fn obstacle(&self, outcome: OutcomeId) -> Option<Obstacle<'_>> {
        let placed = matches!(self.body.outcomes[outcome].placement, Placement::Edges | Placement::Marks);
        if !placed || !self.excludes(outcome) {
            return None;
        }
        let mut pending = VecDeque::new();
        for (id, block) in self.body.blocks.enumerate() {
            let edges = block.terminator.edges().iter().enumerate();
            pending.extend(
                edges
                    .filter(|(_, edge)| edge.outcomes.contains(&outcome))
                    .map(|(index, _)| (id, Some(index))),
            );
            let marks = |operation: &Operation| matches!(*operation, Operation::Mark { outcome: own, .. } if own == outcome);
            if block.instructions.iter().any(|at| marks(&at.operation)) {
                pending.push_back((id, None));
            }
        }
        let (flow, mut seen) = (self.facts.control_flow(self.program, self.function), FxHashSet::default());
        while let Some((block, index)) = pending.pop_front() {
            if let Some(index) = index.map(|index| index as u32)
                && let Some(refutation) = self.refutations.get(&(block, index))
            {
                return Some(Obstacle::Edge { block, index, refutation });
            } else if self.reaches(block) {
                return Some(
                    self.failures
                        .get(&block)
                        .map_or(Obstacle::NoReturn, |&(site, why)| Obstacle::Failure(site, why)),
                );
            } else if seen.insert(block) {
                let edge = |from: BlockId| {
                    self.body.blocks[from].terminator.edges().iter().position(|edge| edge.target == block)
                };
                pending.extend(flow.predecessors[block].iter().map(|&from| (from, edge(from))));
            }
        }
        Some(Obstacle::NoReturn)
    }

    /// Whether the condition masks, divides or shifts its variables, so that their values alone explain nothing.
    fn is_reshaped(&self, refutation: &Refutation) -> bool {
        let (sides, variables): (Vec<_>, Vec<_>) =
            refutation.variables.iter().partition(|(name, _)| matches!(name, Name::Side { .. }));
        let is_fixed = |(_, known): &(Name, Known)| self.table[known.value].as_constant().is_some();
        let is_plain_arithmetic = !variables.is_empty() && variables.iter().all(is_fixed);
        !is_plain_arithmetic && sides.iter().any(|(_, known)| !self.table[known.value].is_any())
    }

    fn variable_facts(&self, block: BlockId, refutation: &Refutation) -> Vec<Fact> {
        let (mut facts, used) = (Vec::new(), self.causes.list(refutation.why));
        let is_reshaped = self.is_reshaped(refutation);
        let is_told = |(name, _): &&(Name, Known)| is_reshaped || !matches!(name, Name::Side { .. });
        for &(name, known) in refutation.variables.iter().filter(is_told) {
            // What is known of a variable may have played no part, as when a condition is merely repeated.
            let causes = self.causes.list(known.why);
            if !causes.iter().all(|cause| used.contains(cause)) {
                continue;
            }
            let value = &self.table[known.value];
            let integer =
                name.as_integer(self.program, self.body).filter(|integer| integer.width == value.width());
            let has_telling_type = value.width() <= 16 && !is_reshaped;
            let Some(integer) = integer.filter(|_| !value.is_any() || has_telling_type) else { continue };
            let (variable, values) = (integer.name.to_owned(), value.describe(integer.signed));
            let head = causes.into_iter().find_map(|cause| match cause {
                Cause::Loop(function, head) if function == self.function => Some(head),
                _ => None,
            });
            facts.push(match head {
                Some(head) => {
                    let loops = self.facts.loops(self.program, self.function);
                    let inside = loops.headed_by(head).is_some_and(|id| loops.contains(id, block));
                    let statement = if inside {
                        Statement::ValuesInLoop { variable, values }
                    } else {
                        Statement::ValuesAfterLoop { variable, values }
                    };
                    Fact::new(statement, self.body.blocks[head].terminator_location)
                }
                None => Fact::new(Statement::Values { variable, values }, None),
            });
        }
        let is_told = facts.iter().any(|fact| fact.kind() == FactKind::Invariant);
        if let Some(&Cause::Loop(function, head)) = used.iter().find(|cause| matches!(cause, Cause::Loop(..)))
            && function == self.function
            && !is_told
        {
            let location = self.body.blocks[head].terminator_location;
            facts.push(Fact::new(Statement::OperandsStayBounded, location));
        }
        facts
    }

    fn fact(&self, cause: Cause) -> Option<Fact> {
        let program = self.program;
        match cause {
            Cause::Edge(function, block, index) => {
                let mut preconditions = program.functions.iter().flat_map(|each| &each.preconditions);
                if let Some(precondition) = preconditions.find(|each| each.check == function) {
                    return Some(Fact::required(precondition));
                }
                if program.assumes(function, block) {
                    return Some(Fact::assumed(program, function, block));
                }
                let edge = &program.body(function).blocks[block].terminator.edges()[index as usize];
                Some(Fact::taken(program, function, *edge.outcomes.first()?))
            }
            Cause::Loop(..) => None,
            Cause::Initializer(id) if program.globals[id].name.is_empty() => None,
            Cause::Initializer(id) => {
                let global = program.globals[id].name.clone();
                let statement = if self.facts.keeps_initial_value(program, id) {
                    Statement::KeepsInitialValue { global }
                } else {
                    Statement::StartsWithInitialValue { global }
                };
                Some(Fact::new(statement, program.globals[id].location))
            }
            Cause::Precondition(function, index) => {
                Some(Fact::required(&program.functions[function].preconditions[index as usize]))
            }
            Cause::Defined(site, kind) => Some(Fact::new(Statement::Defined(kind), program.location(site))),
            Cause::Model(id) => Some(Fact::new(
                Statement::FollowsModel { function: program.functions[id].name.clone() },
                None,
            )),
            Cause::Callers => Some(Fact::only_known_callers(&program.functions[self.function])),
        }
    }
}

/// The fewest facts that tell why. `given` are the causes, and `values` what follows from them for the operands.
fn most_telling(mut given: Vec<Fact>, values: &[Fact], is_reshaped: bool) -> Vec<Fact> {
    const MOST_CAUSES: usize = 3;
    let has_invariant = values.iter().any(|fact| fact.kind() == FactKind::Invariant);
    let has_one_plain_cause = given.len() == 1 && !has_invariant && !is_reshaped;
    if !values.is_empty() && !has_one_plain_cause {
        return values.to_vec();
    }
    given.truncate(MOST_CAUSES);
    given
}
