//! Proves that no run follows a walk, in a copy of the program where following it takes an outcome.

use std::collections::BTreeMap;
use std::time::Duration;

use reachlens_program::{Block, BlockId, Edge, FunctionId, OutcomeId, Program, Terminator};
use reachlens_prove::{Attempt, Prover};
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_results::{Proof, Question};
use reachlens_search::{Goal, Search};
use reachlens_smt::Budget;

use crate::criteria::Pursuit;
use crate::paths::{Copies, Derived, Steps, forked};

/// Each later try at one walk is four times as long.
const FIRST_TRY: Duration = Duration::from_millis(40);
const LEAST_EFFORT: Duration = Duration::from_millis(2);
/// The count of tries for a walk at which the prover has tried all that it knows.
const HOPELESS: u32 = u32::MAX;

pub struct Refuter<'a, 'p> {
    pub program: &'p Program,
    pub question: &'p Question,
    pub pursuit: &'a mut Pursuit<'p>,
    pub search: &'a mut Search<'p>,
}

impl Refuter<'_, '_> {
    /// Tries the walks that no run follows, the least tried first. The last try may outlast the turn.
    pub fn take_turn(&mut self, turn: &Budget) {
        let mut walks = self.pursuit.open_walks();
        walks.sort_by_key(|walk| self.pursuit.tries.get(walk).copied());
        for walk in walks {
            let tries = self.pursuit.tries.get(&walk).copied().unwrap_or(0);
            if turn.is_spent() || tries == HOPELESS {
                return;
            }
            if !self.is_followed(walk) && !self.pursuit.coverage.infeasible.contains_key(&walk) {
                self.pursuit.tries.insert(walk, tries + 1);
                self.try_walk(walk, &turn.metered(FIRST_TRY * 4u32.pow(tries.min(12))));
            }
        }
    }

    fn is_followed(&self, walk: WalkId) -> bool {
        self.search.goals().found.contains_key(&Goal::Walk(walk))
    }

    fn try_walk(&mut self, walk: WalkId, budget: &Budget) {
        match self.pursuit.coverage.walks[walk].clone() {
            Walk::Outcome(_) => {}
            Walk::Blocks(blocks) => self.try_path(walk, &blocks, budget),
            Walk::Evaluation(evaluation) => {
                let choices: Vec<_> = evaluation.choices(self.pursuit.body).collect();
                let derived = evaluating(self.program, self.question.function, &choices);
                let proof = self.prove(walk, &derived, 0, budget).map(|(_, proof, _)| proof);
                self.pursuit.coverage.infeasible.extend(proof.map(|proof| (walk, proof)));
            }
        }
    }

    fn try_path(&mut self, walk: WalkId, blocks: &[BlockId], budget: &Budget) {
        let fork = |blocks| forked(self.program, self.question.function, Steps { blocks, edges: &[] });
        let followed = self.search.goals().steps_followed(walk).min(blocks.len() - 1);
        let Some((last, proof, steps)) = self.prove(walk, &fork(blocks), followed, budget) else { return };
        self.rule_out(&blocks[..=last], &proof);

        // Without the steps that the proof does not speak of, it may hold for many more paths.
        let first = steps.into_iter().fold(last, usize::min).saturating_sub(1);
        let part = &blocks[first..=last];
        if first > 0 && !self.walks_through(part).is_empty() {
            let (derived, budget) = (fork(part), budget.metered(FIRST_TRY));
            let mut prover = Prover::new(&derived.program, &derived.facts, self.question).without_bmc();
            if let Some((_, Attempt::Proved { proof, .. })) =
                prover.attempt(&derived.milestones[last - first..], &budget).pop()
            {
                self.rule_out(part, &derived.translate(proof).0);
            }
        }
    }

    /// The open walks that hold the path and are not ruled out yet.
    fn walks_through(&self, path: &[BlockId]) -> Vec<WalkId> {
        let coverage = &self.pursuit.coverage;
        let holds = |walk: &WalkId| matches!(&coverage.walks[*walk], Walk::Blocks(all) if all.windows(path.len()).any(|part| part == path));
        let open = self.pursuit.open.iter().copied();
        open.filter(holds).filter(|walk| !coverage.infeasible.contains_key(walk)).collect()
    }

    fn rule_out(&mut self, path: &[BlockId], proof: &Proof) {
        let walks = self.walks_through(path);
        self.pursuit.coverage.infeasible.extend(walks.into_iter().map(|walk| (walk, proof.clone())));
    }

    /// The first milestone from `first` on that is proved out of reach, the proof, and the steps that it names.
    fn prove(
        &mut self,
        walk: WalkId,
        derived: &Derived,
        first: usize,
        budget: &Budget,
    ) -> Option<(usize, Proof, Vec<usize>)> {
        let mut prover = Prover::new(&derived.program, &derived.facts, self.question);
        let milestones = &derived.milestones;
        // The first that no run takes is the likeliest to be out of reach, and the last follows from any.
        let mut asked = vec![milestones[first], milestones[milestones.len() - 1]];
        asked.dedup();
        while !budget.is_spent() && !self.is_followed(walk) {
            // A prover that waits for a longer turn spends nothing, so without this the loop might never end.
            budget.charge(LEAST_EFFORT);
            let mut proofs = BTreeMap::new();
            for (milestone, attempt) in prover.attempt(&asked, budget) {
                match attempt {
                    Attempt::Proved { proof, .. } => {
                        proofs.insert(milestone, proof);
                    }
                    Attempt::Candidate(hint) => self.search.try_hint(hint),
                    Attempt::Open(unknown) => {
                        self.pursuit.coverage.unknown.insert(walk, unknown);
                    }
                }
            }
            if let Some((milestone, proof)) = proofs.pop_first() {
                let (proof, steps) = derived.translate(proof);
                return Some((milestones.iter().position(|&other| other == milestone)?, proof, steps));
            }
            if prover.is_exhausted() {
                self.pursuit.tries.insert(walk, HOPELESS);
                break;
            }
        }
        None
    }
}

/// Wherever a run makes the first choice it may go on in copies of the blocks, one set for each further
/// choice. It ends there if it chooses otherwise, and takes the one milestone with the last choice.
fn evaluating(program: &Program, function: FunctionId, choices: &[OutcomeId]) -> Derived {
    let mut copies = Copies::new(program, function);
    let body = copies.original;
    copies.add_milestone_like(choices[choices.len() - 1]);
    let empty = |terminator| Block {
        parameters: Vec::new(),
        instructions: Vec::new(),
        terminator,
        terminator_location: None,
    };
    let jump = |target| Edge { target, arguments: Vec::new(), outcomes: Vec::new() };
    let end = copies.body.blocks.push(empty(Terminator::Unreachable));
    let decision = body.branch_of(choices[0]).decision;

    // Where an edge leads a run that has made `made` of the choices.
    let (mut copied, mut pending) = (BTreeMap::new(), Vec::new());
    let mut redirect = |copies: &mut Copies, pending: &mut Vec<_>, edge: &Edge, mut made: usize| {
        for &outcome in edge.outcomes.iter().filter(|&&outcome| body.branch_of(outcome).decision == decision)
        {
            if outcome != choices[made] {
                return jump(end);
            }
            made += 1;
            if made == choices.len() {
                return Edge { outcomes: copies.milestones.clone(), ..jump(end) };
            }
        }
        let target = *copied.entry((edge.target, made)).or_insert_with(|| {
            let copy = copies.copy(edge.target);
            pending.push((edge.target, copy, made));
            copy
        });
        Edge { target, ..edge.clone() }
    };
    for (id, block) in body.blocks.enumerate() {
        for (index, edge) in block.terminator.edges().iter().enumerate() {
            if edge.outcomes.contains(&choices[0]) {
                let mut chain = redirect(&mut copies, &mut pending, edge, 0);
                chain.outcomes.retain(|outcome| copies.milestones.contains(outcome));
                let edges = vec![Edge { outcomes: Vec::new(), ..edge.clone() }, chain];
                let fork = copies.body.blocks.push(empty(Terminator::Opaque { edges }));
                copies.body.blocks[id].terminator.edges_mut()[index] =
                    Edge { outcomes: edge.outcomes.clone(), ..jump(fork) };
            }
        }
    }
    while let Some((original, copy, made)) = pending.pop() {
        let mut terminator = match &body.blocks[original].terminator {
            Terminator::Return(_) => Terminator::Unreachable,
            other => other.clone(),
        };
        for edge in terminator.edges_mut() {
            *edge = redirect(&mut copies, &mut pending, edge, made);
        }
        copies.body.blocks[copy].terminator = terminator;
    }
    copies.finish()
}
