//! The outcomes that are wanted, and which roots and edges lead towards them.

use std::collections::BTreeSet;

use fastrand::Rng;
use reachlens_facts::Facts;
use reachlens_program::{FunctionId, GlobalId, IdVec, Origin, Program};
use reachlens_scenario::{RootKind, Target};
use reachlens_semantics::run::{CodeEdge, ProgramOutcomes};
use rustc_hash::FxHashMap;

use crate::catalog::{Catalog, RootForm, RootId};
use crate::corpus::Corpus;
use crate::edit::LiveLocal;
use crate::execute::Grade;

pub struct Goals {
    /// Each with its number in the program.
    pub wanted: Vec<(Target, u32)>,
    numbers: FxHashMap<Target, u32>,
    /// How many wanted outcomes each function has that no test can take yet.
    open: FxHashMap<FunctionId, u32>,
    /// How many have no scenario at all.
    pub unreached: usize,
    weights: IdVec<RootId, u32>,
    /// For each root, the others that share objects or variables with it.
    partners: IdVec<RootId, Vec<RootId>>,
}

impl Goals {
    pub fn new(
        program: &Program,
        facts: &Facts,
        catalog: &Catalog,
        wanted: &BTreeSet<Target>,
        outcomes: &ProgramOutcomes,
    ) -> Self {
        let exists = |&&(function, outcome): &&Target| {
            let body = program.functions.get(function.0 as usize).and_then(|function| function.body.as_ref());
            body.is_some_and(|body| (outcome.0 as usize) < body.outcomes.len())
        };
        let wanted: Vec<_> = wanted
            .iter()
            .filter(exists)
            .map(|&target| (target, outcomes.number(target.0, target.1)))
            .collect();
        let partners_of = |root: &RootForm| {
            catalog.roots.ids().filter(|&id| are_partners(program, facts, root, &catalog.roots[id])).collect()
        };
        Self {
            numbers: wanted.iter().copied().collect(),
            wanted,
            open: FxHashMap::default(),
            unreached: 0,
            weights: catalog.roots.map(|_| 0),
            partners: catalog.roots.map(partners_of),
        }
    }

    /// After the corpus has got a new outcome.
    pub fn update(&mut self, catalog: &Catalog, corpus: &Corpus) {
        self.open.clear();
        self.unreached = 0;
        for &((function, _), number) in &self.wanted {
            let grade = corpus.best(number).map(|best| best.grade);
            self.unreached += usize::from(grade < Some(Grade::Untestable));
            if grade < Some(Grade::Failing) {
                *self.open.entry(function).or_default() += 1;
            }
        }
        let own = |root: &RootForm| {
            let reached = self.open.iter().filter(|(function, _)| root.uses.functions.contains(function));
            let count: u32 = reached.map(|(_, count)| count).sum();
            if count == 0 {
                0
            } else {
                2 + count.isqrt() + 2 * u32::from(self.open.contains_key(&root.function))
            }
        };
        let own = catalog.roots.map(own);
        let with_partners =
            |id: RootId| own[id].max(2 * u32::from(self.partners[id].iter().any(|&other| own[other] > 0)));
        self.weights = catalog.roots.ids().map(with_partners).collect();
    }

    pub fn are_met(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether some root leads to a goal that is still open.
    pub fn are_in_reach(&self) -> bool {
        self.weights.iter().any(|&weight| weight > 0)
    }

    pub fn leads_on(&self, root: RootId) -> bool {
        self.weights[root] > 0
    }

    /// A root other than `main`, likelier if it has open goals, takes one of the locals, or goes with the `last` one.
    pub fn choose_root(
        &self,
        catalog: &Catalog,
        live: &[LiveLocal],
        last: Option<RootId>,
        rng: &mut Rng,
    ) -> Option<RootId> {
        let weight = |(id, root): (RootId, &RootForm)| {
            let takes_one = root.taken().any(|holding| live.iter().any(|it| it.holding == holding));
            let is_partner = last.is_none_or(|last| self.partners[last].contains(&id));
            let fitness = if takes_one {
                16
            } else if is_partner {
                6
            } else {
                1
            };
            if root.kind == RootKind::Main { 0 } else { self.weights[id] * fitness }
        };
        let weights: Vec<_> = catalog.roots.enumerate().map(weight).collect();
        let total: u32 = weights.iter().sum();
        let mut left = rng.u32(..total.max(1));
        for (id, weight) in catalog.roots.ids().zip(weights) {
            if left < weight {
                return Some(id);
            }
            left -= weight;
        }
        None
    }

    /// How many times less effort the edge deserves than one that takes a wanted outcome.
    pub fn reluctance(&self, program: &Program, corpus: &Corpus, edge: CodeEdge) -> u32 {
        let outcomes =
            &program.body(edge.function).blocks[edge.block].terminator.edges()[edge.index as usize].outcomes;
        let mut wanted = outcomes.iter().filter_map(|&outcome| self.numbers.get(&(edge.function, outcome)));
        match wanted.next().map(|&number| corpus.best(number)) {
            Some(None) => 1,
            Some(Some(_)) => 3,
            // It is an outcome that has a proof, or a scenario from elsewhere.
            None if !outcomes.is_empty() => 24,
            None => 8,
        }
    }
}

fn are_partners(program: &Program, facts: &Facts, a: &RootForm, b: &RootForm) -> bool {
    let holdings = |root: &RootForm| root.taken().chain(root.made()).collect::<Vec<_>>();
    let is_variable = |&id: &GlobalId| {
        let is_written =
            |root: &RootForm| facts.effects(program, root.function).globals().any(|written| written == id);
        program.globals[id].origin != Origin::Library && (is_written(a) || is_written(b))
    };
    holdings(a).iter().any(|holding| holdings(b).contains(holding))
        || a.uses.globals.intersection(&b.uses.globals).any(is_variable)
}
