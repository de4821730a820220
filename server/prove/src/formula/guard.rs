//! Path conditions as a tree of conjunctions, so that each conjunct keeps its reason.

use std::hash::{DefaultHasher, Hash, Hasher};

use reachlens_program::{BlockId, FunctionId, IdVec, define_id};
use reachlens_smt::{Node, Term, Terms, UnaryOp};

define_id!(
    /// The conjunction of the literals from the root of the tree down to this step.
    Guard
);

impl Guard {
    pub const ALWAYS: Self = Self(0);
}

/// An edge of a control-flow graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Turn {
    pub function: FunctionId,
    pub block: BlockId,
    pub edge: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Why {
    Turn(Turn),
    /// The paths of two guards join.
    Either(Guard, Guard),
    /// Nothing that the source shows.
    Internal,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub parent: Guard,
    pub literal: Term,
    pub why: Why,
    depth: u32,
    /// A split divides this pseudo-random number among its arms, and a join adds the parts. When they add up
    /// to an ancestor's share, all of its paths have joined again and no disjunction is needed.
    share: u64,
}

pub struct Guards {
    pub steps: IdVec<Guard, Step>,
}

impl Default for Guards {
    fn default() -> Self {
        let (literal, why) = (Term::TRUE, Why::Internal);
        Self { steps: vec![Step { parent: Guard::ALWAYS, literal, why, depth: 0, share: 0 }].into() }
    }
}

impl Guards {
    pub fn and(&mut self, parent: Guard, literal: Term, why: Why) -> Guard {
        let mut hasher = DefaultHasher::new();
        self.steps.len().hash(&mut hasher);
        let depth = self.steps[parent].depth + 1;
        self.steps.push(Step { parent, literal, why, depth, share: hasher.finish() })
    }

    /// One guard for each arm. Exactly one of the literals must hold.
    pub fn split(&mut self, parent: Guard, arms: impl IntoIterator<Item = (Term, Why)>) -> Vec<Guard> {
        let arm =
            |(literal, why)| if literal == Term::TRUE { parent } else { self.and(parent, literal, why) };
        let guards: Vec<_> = arms.into_iter().map(arm).collect();
        let mut possible = guards.iter().filter(|&&guard| !self.is_false(guard));
        if let Some(&first) = possible.next() {
            let others = possible.fold(0u64, |sum, &guard| sum.wrapping_add(self.steps[guard].share));
            self.steps[first].share = self.steps[parent].share.wrapping_sub(others);
        }
        guards
    }

    pub fn is_false(&self, guard: Guard) -> bool {
        self.steps[guard].literal == Term::FALSE
    }

    /// The steps from `guard` up to `ancestor`, which is left out.
    pub fn chain(&self, guard: Guard, ancestor: Guard) -> impl Iterator<Item = Guard> + '_ {
        std::iter::successors(Some(guard), |&step| Some(self.steps[step].parent))
            .take_while(move |&step| step != ancestor)
    }

    pub fn common_ancestor(&self, mut a: Guard, mut b: Guard) -> Guard {
        while a != b {
            let deeper = if self.steps[a].depth >= self.steps[b].depth { &mut a } else { &mut b };
            *deeper = self.steps[*deeper].parent;
        }
        a
    }

    /// What `guard` adds to `ancestor`.
    pub fn beyond(&self, terms: &mut Terms, guard: Guard, ancestor: Guard) -> Term {
        let chain: Vec<_> = self.chain(guard, ancestor).collect();
        chain.iter().rev().fold(Term::TRUE, |all, &step| terms.and(all, self.steps[step].literal))
    }

    /// The disjunction, and a condition that tells `a` from `b` under it if they exclude each other.
    pub fn or(&mut self, terms: &mut Terms, a: Guard, b: Guard) -> (Guard, Term) {
        let parent = self.common_ancestor(a, b);
        let (only_a, only_b) = (self.beyond(terms, a, parent), self.beyond(terms, b, parent));
        let first =
            |guard| self.chain(guard, parent).last().map_or(Term::TRUE, |top| self.steps[top].literal);
        let negates = |x, y| terms.node(x) == Node::Unary(UnaryOp::Not, y);
        let (first_a, first_b) = (first(a), first(b));
        let is_a = if negates(first_a, first_b) || negates(first_b, first_a) { first_a } else { only_a };
        let share = self.steps[a].share.wrapping_add(self.steps[b].share);
        if share == self.steps[parent].share || a == parent || b == parent {
            return (parent, is_a);
        }
        let either = self.and(parent, terms.or(only_a, only_b), Why::Either(a, b));
        self.steps[either].share = share;
        (either, is_a)
    }

    /// Sorts `guards` and gives an order for joining them that keeps conditions local: each index joins
    /// that entry of the shrinking list with the next.
    pub fn join_order<T>(&self, items: &mut [T], guard: impl Fn(&T) -> Guard) -> Vec<usize> {
        items.sort_by_key(&guard);
        let depth = |pair: &[T]| self.steps[self.common_ancestor(guard(&pair[0]), guard(&pair[1]))].depth;
        let mut depths: Vec<_> = items.windows(2).map(depth).collect();
        std::iter::from_fn(|| {
            let deepest = (0..depths.len()).max_by_key(|&index| depths[index])?;
            depths.remove(deepest);
            Some(deepest)
        })
        .collect()
    }

    pub fn any(&mut self, terms: &mut Terms, mut guards: Vec<Guard>) -> Option<Guard> {
        for index in self.join_order(&mut guards, |&guard| guard) {
            let next = guards.remove(index + 1);
            guards[index] = self.or(terms, guards[index], next).0;
        }
        guards.pop()
    }
}
