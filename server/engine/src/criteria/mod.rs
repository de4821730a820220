//! Keeps the search on the walks that a coverage criterion still needs, and rules out the others.
//!
//! A walk is closed once a run that makes a test follows it, or once no requirement needs it any more. It is infeasible
//! if it must take an edge whose outcome is proved unreachable, which needs no solver. [`refute`] tries the rest.
//! Closing a walk claims nothing: one that is neither followed nor ruled out stays unknown.

pub mod refute;

use std::collections::{BTreeMap, BTreeSet};

use reachlens_program::{BlockId, Body, Edge, IdVec, OutcomeId};
use reachlens_results::coverage::{Coverage, Walk, WalkId};
use reachlens_results::{Analysis, Fault, Proof, add_new};
use reachlens_search::{Confirmed, Goal, Quality, Search};
use reachlens_smt::Budget;

type Proofs = BTreeMap<Goal, (Proof, Vec<Fault>)>;

pub struct Pursuit<'p> {
    pub(super) body: &'p Body,
    pub coverage: Coverage,
    /// Those that the search is after.
    pub(super) open: BTreeSet<WalkId>,
    /// How often the prover has been at each.
    pub(super) tries: BTreeMap<WalkId, u32>,
    proofs_seen: usize,
}

impl<'p> Pursuit<'p> {
    pub fn new(body: &'p Body, coverage: Coverage) -> Self {
        let ways = coverage.requirements.iter().flat_map(|requirement| requirement.ways());
        let open = ways.flatten().filter(|&walk| coverage.walks[walk].outcome().is_none()).collect();
        Self { body, coverage, open, tries: BTreeMap::new(), proofs_seen: 0 }
    }

    pub fn open_walks(&self) -> Vec<WalkId> {
        self.open.iter().copied().collect()
    }

    fn goal(&self, walk: WalkId) -> Goal {
        self.coverage.walks[walk].outcome().map_or(Goal::Walk(walk), Goal::Outcome)
    }

    fn quality(&self, search: &Search, walk: WalkId) -> Option<Quality> {
        search.goals().found.get(&self.goal(walk)).map(|found| found.quality)
    }

    /// Closes the walks that are followed, ruled out, or of no more use.
    pub fn review(&mut self, search: &mut Search, proofs: &Proofs) {
        if self.proofs_seen != proofs.len() {
            self.proofs_seen = proofs.len();
            self.rule_out_by_outcomes(proofs);
        }
        let is_tested = |&walk: &WalkId| self.quality(search, walk).is_some_and(Quality::makes_a_test);
        let is_refuted = |walk: &WalkId| {
            self.coverage.infeasible.contains_key(walk) || proofs.contains_key(&self.goal(*walk))
        };
        let unmet =
            self.coverage.requirements.iter().filter(|it| !it.ways().any(|way| way.iter().all(is_tested)));
        let possible = unmet.flat_map(|it| it.ways()).filter(|way| !way.iter().any(is_refuted));
        let needed: BTreeSet<_> = possible.flatten().filter(|walk| !is_tested(walk)).collect();
        self.open.difference(&needed).for_each(|&walk| search.close(Goal::Walk(walk)));
        self.open.retain(|walk| needed.contains(walk));
    }

    fn rule_out_by_outcomes(&mut self, proofs: &Proofs) {
        let closures = Closures::new(self.body, proofs);
        for &walk in &self.open {
            let proof = match &self.coverage.walks[walk] {
                Walk::Outcome(_) => None,
                Walk::Evaluation(it) => closures.first_dead(&it.outcomes).cloned(),
                Walk::Blocks(blocks) => closures.against(blocks),
            };
            self.coverage.infeasible.extend(proof.map(|proof| (walk, proof)));
        }
    }

    /// Notes the walks that the witness with this index follows.
    pub fn credit(&mut self, witness: usize, confirmed: &Confirmed) {
        for &walk in &confirmed.walks {
            self.coverage.followers.entry(walk).or_default().push(witness);
        }
    }

    /// Adds a witness for each walk that is needed and that no witness so far follows as well.
    pub fn add_witnesses(&mut self, search: &mut Search, analysis: &mut Analysis, budget: &Budget) {
        let count = self.coverage.requirements.len();
        for index in 0..count {
            let is_served = |walk: WalkId| {
                let is_test = |witness: usize| analysis.witnesses[witness].obstacle.is_none();
                let followers = || self.coverage.followers_of(walk, analysis);
                followers().any(is_test)
                    || (followers().next().is_some()
                        && !self.quality(search, walk).is_some_and(Quality::makes_a_test))
            };
            let merit = |way: &[WalkId; 2]| {
                let quality = way.iter().map(|&walk| self.quality(search, walk)).min();
                (quality, way.iter().filter(|&&walk| is_served(walk)).count())
            };
            let Some(way) = self.coverage.requirements[index].ways().max_by_key(merit) else { continue };
            let lacking: BTreeSet<_> = way.into_iter().filter(|&walk| !is_served(walk)).collect();
            for walk in lacking {
                let time = budget.share((4.0 / (count - index) as f64).clamp(0.02, 1.0));
                if let Some(confirmed) = search.confirm(Goal::Walk(walk), &time) {
                    self.credit(analysis.witnesses.len(), &confirmed);
                    analysis.witnesses.push(confirmed.witness.into());
                }
            }
        }
    }
}

/// What the unreachable outcomes do to the graph.
struct Closures<'a> {
    body: &'a Body,
    proofs: &'a Proofs,
    is_live: IdVec<BlockId, bool>,
}

impl<'a> Closures<'a> {
    fn new(body: &'a Body, proofs: &'a Proofs) -> Self {
        let mut closures = Self { body, proofs, is_live: body.blocks.map(|_| false) };
        let mut pending = vec![BlockId::ENTRY];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut closures.is_live[block], true) {
                let open = closures.edges(block).filter(|edge| closures.first_dead(&edge.outcomes).is_none());
                pending.extend(open.map(|edge| edge.target));
            }
        }
        closures
    }

    fn edges(&self, block: BlockId) -> impl Iterator<Item = &'a Edge> + use<'a> {
        self.body.blocks[block].terminator.edges().iter()
    }

    fn first_dead(&self, outcomes: &[OutcomeId]) -> Option<&'a Proof> {
        outcomes.iter().find_map(|&outcome| self.proofs.get(&Goal::Outcome(outcome))).map(|(proof, _)| proof)
    }

    fn against(&self, blocks: &[BlockId]) -> Option<Proof> {
        if !self.is_live[blocks[0]] {
            return self.all_closed(self.ways_into(blocks[0]));
        }
        let step = |pair: &[BlockId]| {
            self.all_closed(self.edges(pair[0]).filter(|it| it.target == pair[1]).collect())
        };
        blocks.windows(2).find_map(step)
    }

    /// The edges out of live blocks from which dead blocks alone lead to this one.
    fn ways_into(&self, block: BlockId) -> Vec<&'a Edge> {
        let (mut seen, mut pending, mut ways) = (BTreeSet::from([block]), vec![block], Vec::new());
        while let Some(block) = pending.pop() {
            for from in self.body.blocks.ids() {
                for edge in self.edges(from).filter(|edge| edge.target == block) {
                    if self.is_live[from] {
                        ways.push(edge);
                    } else if seen.insert(from) {
                        pending.push(from);
                    }
                }
            }
        }
        ways
    }

    fn all_closed(&self, edges: Vec<&Edge>) -> Option<Proof> {
        let proofs: Option<Vec<_>> = edges.iter().map(|edge| self.first_dead(&edge.outcomes)).collect();
        let mut proofs = proofs?.into_iter();
        let mut all = proofs.next()?.clone();
        for proof in proofs {
            if proof.argument != all.argument {
                add_new(&mut all.other_arguments, std::slice::from_ref(&proof.argument));
            }
            all.absorb(proof);
        }
        Some(all)
    }
}
