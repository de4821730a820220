//! The outcomes that are wanted, and which roots and edges lead towards them.

use fastrand::Rng;
use reachlens_facts::Facts;
use reachlens_program::{FunctionId, GlobalId, IdVec, Origin, Program};
use reachlens_scenario::{Action, RootKind, Scenario, ScenarioQuestion, Target};
use reachlens_semantics::run::{CodeEdge, ProgramOutcomes};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::catalog::{Catalog, Holding, RootForm, RootId};
use crate::edit::LiveLocal;
use crate::execute::Grade;

/// What one root can leave for another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shared {
    Object(Holding),
    Variable(GlobalId),
}

pub struct Goals {
    /// Each with its number in the program.
    pub wanted: Vec<(Target, u32)>,
    /// The best run so far of each.
    grades: FxHashMap<Target, Grade>,
    /// How many wanted outcomes each function has that no test can take yet.
    open: FxHashMap<FunctionId, u32>,
    /// How many have no scenario at all.
    pub unreached: usize,
    weights: IdVec<RootId, u32>,
    /// How many more goals may be met before the weights are worked out anew.
    weights_last_for: usize,
    shared: IdVec<RootId, FxHashSet<Shared>>,
    /// Whether the root leads to a function in which bugs are sought.
    may_show_bugs: IdVec<RootId, bool>,
}

impl Goals {
    pub fn new(
        program: &Program,
        facts: &Facts,
        catalog: &Catalog,
        question: &ScenarioQuestion,
        outcomes: &ProgramOutcomes,
    ) -> Self {
        let wanted = &question.wanted;
        let may_show_bugs = catalog.roots.map(|root| {
            root.uses.functions.iter().any(|function| question.bugs.functions.contains(function))
        });
        let writes = catalog.roots.iter().flat_map(|root| facts.effects(program, root.function).globals());
        let written: FxHashSet<_> =
            writes.filter(|&id| program.globals[id].origin != Origin::Library).collect();
        let shared = catalog.roots.map(|root| {
            let variables = root.uses.globals.intersection(&written).map(|&id| Shared::Variable(id));
            root.taken().chain(root.made()).map(Shared::Object).chain(variables).collect()
        });
        let mut open = FxHashMap::default();
        for &(function, _) in wanted {
            *open.entry(function).or_default() += 1;
        }
        let mut goals = Self {
            wanted: wanted.iter().map(|&target| (target, outcomes.number(target.0, target.1))).collect(),
            grades: wanted.iter().map(|&target| (target, Grade::Faulty)).collect(),
            open,
            unreached: wanted.len(),
            weights: IdVec::default(),
            weights_last_for: 0,
            shared,
            may_show_bugs,
        };
        goals.weigh_roots(catalog);
        goals
    }

    /// A run of this grade has taken these outcomes. Gives how many of them had no scenario before.
    pub fn note(&mut self, catalog: &Catalog, outcomes: &ProgramOutcomes, grade: Grade) -> usize {
        let before = self.unreached;
        for taken in outcomes.taken() {
            let Some(best) =
                self.grades.get_mut(&(taken.function, taken.outcome)).filter(|best| **best < grade)
            else {
                continue;
            };
            let old = std::mem::replace(best, grade);
            self.unreached -= usize::from(old == Grade::Faulty);
            if old < Grade::Failing && grade >= Grade::Failing {
                self.open.entry(taken.function).and_modify(|count| *count -= 1);
                self.weights_last_for = self.weights_last_for.saturating_sub(1);
            }
            if self.open.get(&taken.function) == Some(&0) {
                self.open.remove(&taken.function);
            }
        }
        if self.weights_last_for == 0 {
            self.weigh_roots(catalog);
        }
        before - self.unreached
    }

    /// A root with no open goal of its own may still make the state that another needs.
    fn weigh_roots(&mut self, catalog: &Catalog) {
        let own = catalog.roots.map(|root| {
            let count: u32 = root.uses.functions.iter().filter_map(|function| self.open.get(function)).sum();
            if count == 0 {
                0
            } else {
                2 + count.isqrt() + 2 * u32::from(self.open.contains_key(&root.function))
            }
        });
        let own: IdVec<RootId, u32> =
            own.ids().map(|id| own[id].max(self.may_show_bugs[id].into())).collect();
        let needed: FxHashSet<_> =
            own.ids().filter(|&id| own[id] > 0).flat_map(|id| &self.shared[id]).collect();
        let helps = |id: RootId| self.shared[id].iter().any(|shared| needed.contains(shared));
        self.weights = own.ids().map(|id| own[id].max(2 * u32::from(helps(id)))).collect();
        self.weights_last_for = self.unreached / 32 + 1;
    }

    pub fn are_met(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether some root leads to a goal that is still open, or to where bugs are sought.
    pub fn are_in_reach(&self) -> bool {
        self.weights.iter().any(|&weight| weight > 0)
    }

    /// Whether any call of the scenario can leave something behind for a later one.
    pub fn builds_state(&self, catalog: &Catalog, scenario: &Scenario) -> bool {
        scenario.steps.iter().any(|step| match &step.action {
            Action::Call { root, .. } => {
                catalog.id_of(root).is_some_and(|root| !self.shared[root].is_empty())
            }
            _ => false,
        })
    }

    /// Whether one of the two can leave something behind for the other.
    pub fn shares_state(&self, root: RootId, other: Option<RootId>) -> bool {
        other.is_some_and(|other| !self.shared[root].is_disjoint(&self.shared[other]))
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
            let is_partner = last.is_none_or(|last| !self.shared[last].is_disjoint(&self.shared[id]));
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
    pub fn reluctance(&self, program: &Program, edge: CodeEdge) -> u32 {
        let outcomes =
            &program.body(edge.function).blocks[edge.block].terminator.edges()[edge.index as usize].outcomes;
        match outcomes.iter().find_map(|&outcome| self.grades.get(&(edge.function, outcome))) {
            Some(Grade::Faulty) => 1,
            Some(_) => 3,
            // It is an outcome that has a proof, or a scenario from elsewhere.
            None if !outcomes.is_empty() => 24,
            None => 8,
        }
    }
}
