//! Says in source terms why the interpreter excludes an outcome.

use std::collections::VecDeque;

use reachlens_program::{BlockId, FunctionId, Operation, OutcomeId, Placement, Site};
use reachlens_results::wording::{at, claim, no_run_gets_to, placed};
use reachlens_results::{Fact, FactKind, Proof, wording};
use rustc_hash::FxHashSet;

use crate::cause::{Cause, Why};
use crate::knowledge::Known;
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
        let (obstacle, unreached) = (self.obstacle(outcome)?, no_run_gets_to(self.body, outcome));
        let mut proof = Proof::default();
        let own = match obstacle {
            Obstacle::Edge { block, index, .. } => Some(Cause::Edge(self.function, block, index)),
            _ => None,
        };
        for cause in self.causes.list(obstacle.why()).into_iter().filter(|&cause| Some(cause) != own) {
            let Some(fact) = self.fact(cause) else { continue };
            let assumed = matches!(
                fact.kind,
                FactKind::Precondition | FactKind::NoUndefinedBehaviour | FactKind::Model
            );
            let list = if assumed { &mut proof.assumptions } else { &mut proof.facts };
            if !list.contains(&fact) {
                list.push(fact);
            }
        }
        proof.summary = match obstacle {
            Obstacle::Edge { block, index, refutation } => {
                let reasons =
                    reasons(&mut proof, self.variable_facts(block, refutation), self.is_reshaped(refutation));
                let outcomes = &self.body.blocks[block].terminator.edges()[index as usize].outcomes;
                if outcomes.contains(&outcome) {
                    claim(self.body, outcome) + &reasons
                } else {
                    proof.behind = outcomes.iter().copied().find(|&other| self.excludes(other));
                    let because =
                        proof.behind.map_or(String::new(), |other| format!(": {}", claim(self.body, other)));
                    format!("{unreached}{because}")
                }
            }
            Obstacle::Failure(site, _) => {
                proof.after_fault = Some(site);
                format!("{unreached}: the behaviour is undefined{}", at(self.program.location(site)))
            }
            Obstacle::NoReturn if self.reaches(BlockId::ENTRY) => {
                format!("{unreached}: a call before it never returns")
            }
            Obstacle::NoReturn => {
                format!("{unreached}: nothing from the entry calls this function")
            }
        };
        proof.assumptions.extend(self.entry.map(|entry| wording::starts_at(&self.program.functions[entry])));
        for facts in [&mut proof.facts, &mut proof.assumptions] {
            facts.sort_by_key(|fact| fact.location);
            facts.dedup();
        }
        Some(proof)
    }

    /// For an outcome that the ranges exclude only if undefined behaviour is absent. The proof always says so.
    pub fn proof_without_undefined_behaviour(&self, outcome: OutcomeId) -> Option<Proof> {
        let mut proof = self.proof(outcome)?;
        if proof.assumptions.iter().all(|fact| fact.kind != FactKind::NoUndefinedBehaviour) {
            proof.assumptions.push(wording::all_defined());
        }
        Some(proof)
    }

    /// The nearest one, searching back from the outcome.
    pub(super) fn obstacle(&self, outcome: OutcomeId) -> Option<Obstacle<'_>> {
        let placed = matches!(self.body.outcomes[outcome].placement, Placement::Edges | Placement::Marks);
        (placed && self.excludes(outcome)).then_some(())?;
        let mut pending = VecDeque::new();
        for (id, block) in self.body.blocks.enumerate() {
            let edges = block.terminator.edges().iter().enumerate();
            pending.extend(
                edges
                    .filter(|(_, edge)| edge.outcomes.contains(&outcome))
                    .map(|(index, _)| (id, Some(index))),
            );
            let marks = |operation: &Operation| matches!(*operation, Operation::Mark { outcome: own, .. } if own == outcome);
            pending.extend(block.instructions.iter().any(|at| marks(&at.operation)).then_some((id, None)));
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
            let (name, values) = (integer.name, value.describe(integer.signed));
            let head = causes.into_iter().find_map(|cause| match cause {
                Cause::Loop(function, head) if function == self.function => Some(head),
                _ => None,
            });
            facts.push(match head {
                Some(head) => {
                    let loops = self.facts.loops(self.program, self.function);
                    let inside = loops.headed_by(head).is_some_and(|id| loops.contains(id, block));
                    let text = match inside {
                        true => format!("`{name}` is always {values} here, in the loop"),
                        false => format!("`{name}` is {values} after the loop"),
                    };
                    Fact {
                        kind: FactKind::Invariant,
                        text,
                        location: self.body.blocks[head].terminator_location,
                    }
                }
                None => Fact {
                    kind: FactKind::Assignment,
                    text: format!("`{name}` is {values} here"),
                    location: None,
                },
            });
        }
        let is_told = facts.iter().any(|fact| fact.kind == FactKind::Invariant);
        if let Some(&Cause::Loop(function, head)) = used.iter().find(|cause| matches!(cause, Cause::Loop(..)))
            && function == self.function
            && !is_told
        {
            let location = self.body.blocks[head].terminator_location;
            facts.push(Fact {
                kind: FactKind::Invariant,
                text: "its operands stay bounded in the loop".into(),
                location,
            });
        }
        facts
    }

    fn fact(&self, cause: Cause) -> Option<Fact> {
        let program = self.program;
        let name = |function: FunctionId| &program.functions[function].name;
        let (kind, text, location) = match cause {
            Cause::Edge(function, block, index) => {
                let mut preconditions = program.functions.iter().flat_map(|each| &each.preconditions);
                if let Some(precondition) = preconditions.find(|each| each.check == function) {
                    return Some(wording::required(precondition));
                }
                let body = program.body(function);
                let outcome = *body.blocks[block].terminator.edges()[index as usize].outcomes.first()?;
                return Some(wording::taken(body, outcome));
            }
            Cause::Loop(..) => return None,
            Cause::Initializer(id) => {
                let global = Some(&program.globals[id]).filter(|global| !global.name.is_empty())?;
                let (kind, verb) = match self.facts.keeps_initial_value(program, id) {
                    true => (FactKind::Constant, "keeps"),
                    false => (FactKind::Assignment, "starts with"),
                };
                (kind, format!("`{}` {verb} its initial value", global.name), global.location)
            }
            Cause::Precondition(function, index) => {
                return Some(wording::required(&program.functions[function].preconditions[index as usize]));
            }
            Cause::Defined(site, kind) => return Some(wording::defined(kind, program.location(site))),
            Cause::Model(function) => {
                (FactKind::Model, format!("`{}` behaves as its model does", name(function)), None)
            }
            Cause::Callers => return Some(wording::only_known_callers(&program.functions[self.function])),
        };
        Some(Fact { kind, text, location })
    }
}

/// The end of a summary: the fewest clauses that tell why. Adds `values` to the proof's facts.
fn reasons(proof: &mut Proof, values: Vec<Fact>, is_reshaped: bool) -> String {
    let has_invariant = values.iter().any(|fact| fact.kind == FactKind::Invariant);
    let given: Vec<_> = proof.facts.iter().chain(&proof.assumptions).collect();
    let clauses: Vec<_> = match given.len() {
        1 if !has_invariant && (!is_reshaped || values.is_empty()) => given.into_iter().map(placed).collect(),
        _ if values.is_empty() => given.into_iter().take(3).map(placed).collect(),
        _ => values.iter().map(placed).collect(),
    };
    proof.facts.extend(values);
    if clauses.is_empty() { ", whatever the inputs".into() } else { format!(": {}", clauses.join(", and ")) }
}
