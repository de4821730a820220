//! Propagation-based local search: changes a few variables of a known assignment so that one more condition
//! holds.
//!
//! The terms of a run are seen as a circuit, in which each term holds its value under the run's inputs. To
//! flip a condition, the wanted value is pushed down through the operations to one variable ([`invert`]).
//! That variable is changed, and only the terms that depend on it are evaluated again. Most conditions on a
//! path flip in microseconds.
//!
//! A success is sound because the goal is evaluated under the new assignment, not deduced. A failure says
//! nothing: only a [`Solver`](crate::Solver) can show that there is no assignment. Conditions that need many
//! variables to change at once are left to the solver.

mod invert;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use fastrand::Rng;
use invert::Wish;
use rustc_hash::FxHashMap;

use crate::{Answer, Budget, Node, Solver, Term, Terms};

/// The known values of an uninterpreted function: `values[i]` at `start + i * stride`.
#[derive(Debug)]
pub struct Table {
    pub start: u128,
    pub stride: u128,
    pub values: Vec<u128>,
}

impl Table {
    fn at(&self, argument: u128) -> u128 {
        let index = usize::try_from(argument.wrapping_sub(self.start) / self.stride);
        index.ok().and_then(|index| self.values.get(index)).copied().unwrap_or(0)
    }

    pub(crate) fn argument(&self, index: usize) -> u128 {
        self.start + index as u128 * self.stride
    }
}

/// Variables and their new values.
pub type Changes = Vec<(Term, u128)>;

pub struct Attempt {
    pub changes: Changes,
    /// Whether the earlier conditions still hold too.
    pub keeps_prefix: bool,
}

const UNRANKED: u32 = u32::MAX;

/// All the terms of an arena with their values, and a list of conditions that hold.
pub struct Circuit {
    terms: Terms,
    tables: Vec<Rc<Table>>,
    values: Vec<u128>,
    /// For each term, where the terms that use it stand in `users`.
    first_user: Vec<u32>,
    users: Vec<Term>,
    /// For each term, the first listed condition that it is, and the first that it is part of.
    rank: Vec<u32>,
    first_needed: Vec<u32>,
    undo: Vec<(Term, u128)>,
    queued: Vec<bool>,
    /// How many terms have been evaluated, as a measure of cost.
    pub work: u64,
}

/// What a flip asks for: `goal`, and the listed conditions before `prefix`.
#[derive(Clone, Copy)]
pub struct Flip {
    pub goal: Term,
    pub prefix: u32,
}

impl Circuit {
    /// `conditions` hold under `variables`. `goals` are the terms that may be asked for, each with its
    /// prefix.
    pub fn new(
        terms: Terms,
        tables: Vec<Rc<Table>>,
        variables: impl Iterator<Item = (Term, u128)>,
        conditions: &[Term],
        goals: &[Flip],
    ) -> Self {
        let count = terms.count();
        let (mut rank, mut first_needed) = (vec![UNRANKED; count], vec![UNRANKED; count]);
        for (index, condition) in conditions.iter().enumerate().rev() {
            (rank[condition.index()], first_needed[condition.index()]) = (index as u32, index as u32);
        }
        for flip in goals {
            first_needed[flip.goal.index()] = first_needed[flip.goal.index()].min(flip.prefix);
        }
        let mut first_user = vec![0u32; count + 1];
        for term in terms.all().rev() {
            let needed = first_needed[term.index()];
            for operand in terms.node(term).operands().filter(|_| needed != UNRANKED) {
                first_needed[operand.index()] = first_needed[operand.index()].min(needed);
                first_user[operand.index()] += 1;
            }
        }
        for index in 0..count {
            first_user[index + 1] += first_user[index];
        }
        let mut users = vec![Term::FALSE; first_user[count] as usize];
        for term in terms.all().rev().filter(|term| first_needed[term.index()] != UNRANKED) {
            for operand in terms.node(term).operands() {
                first_user[operand.index()] -= 1;
                users[first_user[operand.index()] as usize] = term;
            }
        }
        let (values, queued, undo) = (vec![0; count], vec![false; count], Vec::new());
        let mut circuit = Self {
            terms,
            tables,
            values,
            first_user,
            users,
            rank,
            first_needed,
            undo,
            queued,
            work: count as u64,
        };
        for (variable, value) in variables {
            circuit.values[variable.index()] = value;
        }
        for term in circuit.terms.all() {
            circuit.values[term.index()] = circuit.evaluate(term);
        }
        circuit
    }

    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        let for_each_term = size_of::<u128>() + 3 * size_of::<u32>() + size_of::<bool>();
        size_of::<Self>() + self.terms.bytes() + self.values.len() * for_each_term + size_of_val(&*self.users)
    }

    #[inline]
    pub fn value(&self, term: Term) -> u128 {
        self.values[term.index()]
    }

    pub(crate) fn table(&self, function: u32) -> &Table {
        &self.tables[function as usize]
    }

    /// Each variable that a listed condition depends on, with the first such condition.
    pub fn needed_variables(&self) -> impl Iterator<Item = (Term, u32)> {
        let variables = self.terms.all().filter(|&term| matches!(self.terms.node(term), Node::Variable(_)));
        variables.map(|term| (term, self.first_needed[term.index()])).filter(|&(_, first)| first != UNRANKED)
    }

    /// Tries up to `moves` changes of one variable each. Without success, gives the changes that met the goal
    /// and broke the fewest other conditions.
    pub fn nudge(&mut self, flip: Flip, moves: u32, rng: &mut Rng) -> Option<Attempt> {
        const MOST_WORK: u64 = 40_000;
        let (mut broken, mut best, start) = (Vec::new(), None::<(usize, Changes)>, self.work);
        for _ in 0..moves {
            let wanted =
                rng.choice(&broken).filter(|_| self.value(flip.goal) != 0).map_or(flip.goal, |&term| term);
            if let Some((variable, value)) = invert::descend(self, wanted, Wish::exactly(1, 1), rng) {
                self.assign(variable, value, flip.prefix, &mut broken);
            }
            self.work += 16;
            if self.value(flip.goal) != 0 && best.as_ref().is_none_or(|(fewest, _)| broken.len() < *fewest) {
                best = Some((broken.len(), self.changes()));
            }
            if best.as_ref().is_some_and(|(fewest, _)| *fewest == 0) || self.work - start > MOST_WORK {
                break;
            }
            // The search restarts when it has broken many conditions, and now and then at random.
            if broken.len() > 8 || rng.u8(..) < 32 {
                self.restore();
                broken.clear();
            }
        }
        self.restore();
        best.map(|(broken, changes)| Attempt { changes, keeps_prefix: broken == 0 })
    }

    /// Asks Z3, about the conditions that share variables with the goal, then keeps as many old values as it
    /// can.
    pub fn solve(&mut self, flip: Flip, solver: &mut Solver, budget: &Budget) -> Result<Changes, Answer> {
        let mut conditions = self.related_conditions(flip);
        conditions.push(flip.goal);
        let involved = self.terms.reachable(conditions.iter().copied());
        self.work += involved.len() as u64;
        // Definitions are new terms, which have no place in this circuit's tables.
        let mut terms = self.terms.clone();
        for &term in &involved {
            if let Node::Apply(function, argument) = terms.node(term) {
                conditions.push(define(&mut terms, term, argument, &self.tables[function as usize]));
            }
        }
        let variables: Vec<_> =
            involved.into_iter().filter(|&term| matches!(terms.node(term), Node::Variable(_))).collect();
        let values = solver.solve_once(&terms, &conditions, &variables, budget)?;
        let mut broken = Vec::new();
        let originals: Vec<_> = variables.iter().map(|&variable| self.value(variable)).collect();
        for (&variable, &value) in variables.iter().zip(&values) {
            self.assign(variable, value, flip.prefix, &mut broken);
        }
        for ((&variable, &solved), original) in variables.iter().zip(&values).zip(originals) {
            for candidate in [original, 0, 1, solved & 0xF, solved & 0xFF, solved & 0xFFFF, solved] {
                self.assign(variable, candidate, flip.prefix, &mut broken);
                if broken.is_empty() && self.value(flip.goal) != 0 {
                    break;
                }
            }
        }
        let changes = self.changes();
        self.restore();
        Ok(changes)
    }

    /// A hash of what [`Self::solve`] would ask, which is the same in any arena.
    pub fn fingerprint(&mut self, flip: Flip) -> u64 {
        let roots: Vec<_> = self.related_conditions(flip).into_iter().chain([flip.goal]).collect();
        let mut hashes = FxHashMap::<Term, u64>::default();
        for term in self.terms.reachable(roots.iter().copied()) {
            let (node, mut hasher) = (self.terms.node(term), DefaultHasher::new());
            match node {
                Node::Constant(_) | Node::Variable(_) => node.hash(&mut hasher),
                Node::Unary(op, _) => op.hash(&mut hasher),
                Node::Binary(op, ..) => op.hash(&mut hasher),
                Node::Select(..) => {}
                Node::Apply(function, _) => self.table(function).values.hash(&mut hasher),
            }
            self.terms.width(term).hash(&mut hasher);
            for operand in node.operands() {
                hashes[&operand].hash(&mut hasher);
            }
            hashes.insert(term, hasher.finish());
        }
        self.work += 8 * hashes.len() as u64;
        roots.iter().fold(0, |sum, root| sum.wrapping_add(hashes[root]))
    }

    fn related_conditions(&self, flip: Flip) -> Vec<Term> {
        let (mut seen, mut pending, mut related) =
            (vec![false; self.values.len()], vec![flip.goal], Vec::new());
        while let Some(term) = pending.pop() {
            if std::mem::replace(&mut seen[term.index()], true) || self.terms.as_constant(term).is_some() {
                continue;
            }
            if self.rank[term.index()] < flip.prefix {
                related.push(term);
            }
            pending.extend(self.terms.node(term).operands());
            pending.extend(
                self.users_of(term).iter().filter(|user| self.first_needed[user.index()] < flip.prefix),
            );
        }
        related
    }

    fn users_of(&self, term: Term) -> &[Term] {
        &self.users[self.first_user[term.index()] as usize..self.first_user[term.index() + 1] as usize]
    }

    #[inline]
    fn evaluate(&self, term: Term) -> u128 {
        match self.terms.node(term) {
            Node::Variable(_) => self.value(term),
            Node::Apply(function, argument) => self.table(function).at(self.value(argument)),
            _ => self.terms.compute(term, |operand| self.value(operand)),
        }
    }

    /// Sets a variable and all that depends on it, and keeps `broken` up to date.
    fn assign(&mut self, variable: Term, value: u128, prefix: u32, broken: &mut Vec<Term>) {
        let mut queue = BinaryHeap::from([Reverse(variable)]);
        while let Some(Reverse(term)) = queue.pop() {
            self.queued[term.index()] = false;
            self.work += 2;
            let value = if term == variable { value } else { self.evaluate(term) };
            let old = std::mem::replace(&mut self.values[term.index()], value);
            if old == value {
                continue;
            }
            self.undo.push((term, old));
            if self.rank[term.index()] < prefix {
                if value == 0 { broken.push(term) } else { broken.retain(|&other| other != term) }
            }
            for index in self.first_user[term.index()]..self.first_user[term.index() + 1] {
                let user = self.users[index as usize];
                if self.first_needed[user.index()] <= prefix
                    && !std::mem::replace(&mut self.queued[user.index()], true)
                {
                    queue.push(Reverse(user));
                }
            }
        }
    }

    fn changes(&self) -> Changes {
        let mut originals: Changes = self
            .undo
            .iter()
            .copied()
            .filter(|&(term, _)| matches!(self.terms.node(term), Node::Variable(_)))
            .collect();
        originals.sort_by_key(|&(term, _)| term);
        originals.dedup_by_key(|&mut (term, _)| term);
        originals
            .into_iter()
            .filter(|&(term, old)| self.value(term) != old)
            .map(|(term, _)| (term, self.value(term)))
            .collect()
    }

    fn restore(&mut self) {
        while let Some((term, old)) = self.undo.pop() {
            self.values[term.index()] = old;
        }
    }
}

/// The condition that an application gives what its table says.
fn define(terms: &mut Terms, application: Term, argument: Term, table: &Table) -> Term {
    let mut value = terms.constant(0, terms.width(application));
    let mut end = table.values.len();
    for run in table.values.chunk_by(PartialEq::eq).rev() {
        let bound = terms.constant(table.argument(end), terms.width(argument));
        let (below, entry) = (
            terms.binary(crate::BinaryOp::UnsignedLess, argument, bound),
            terms.constant(run[0], terms.width(application)),
        );
        value = terms.select(below, entry, value);
        end -= run.len();
    }
    terms.equal(application, value)
}
