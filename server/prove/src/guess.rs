//! Relations that may hold in every round of a loop, or of every result of a recursive function.

use reachlens_program::{CTypes, Id};
use reachlens_semantics::resize;
use reachlens_smt::bits::{from_signed, mask, signed};
use reachlens_smt::{BinaryOp, Node, Term, Terms, UnaryOp};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::{Formula, Induction, Subject, Symbols};

const MOST_VARIABLES: usize = 12;
const MOST_ATOMS: usize = 24;
const MOST_CONDITIONS_READ: usize = 300;
const LARGEST_ATOM: usize = 24;

#[derive(Clone, Copy)]
struct Variable {
    leaf: Term,
    value: Term,
    /// The leaf at the loop's entry, and after one round.
    first: Option<Term>,
    next: Option<Term>,
    signed: Option<bool>,
}

struct Guesser<'f> {
    terms: &'f mut Terms,
    symbols: &'f mut Symbols,
    induction: &'f Induction,
    claims: Vec<Term>,
}

/// The plainest come first. `thorough` adds implications between the conditions of the code.
pub fn guess(formula: &mut Formula, types: &CTypes, index: usize, thorough: bool) -> Vec<Term> {
    let Formula { terms, symbols, guards, inductions, names, .. } = formula;
    let induction = &inductions[index];
    let is_loop = matches!(induction.subject, Subject::Loop { .. });
    let variables = induction.variables.iter().enumerate().map(|(position, carried)| Variable {
        leaf: carried.leaf,
        value: carried.value,
        first: induction.obliged.first().filter(|_| is_loop).map(|entry| entry.values[position]),
        next: induction.obliged.last().map(|last| last.values[position]),
        signed: names.get(&carried.value).and_then(|name| name.is_signed(types)),
    });
    let mut variables: Vec<_> = variables.collect();
    let literals = guards.steps.iter().skip(induction.first_guard.index()).take(MOST_CONDITIONS_READ);
    let mut guesser = Guesser { terms, symbols, induction, claims: Vec::new() };
    let atoms = guesser.atoms(literals.map(|step| step.literal));

    let mut fixed = induction.fixed.clone();
    if is_loop {
        variables
            .iter()
            .filter(|variable| variable.leaf == variable.value)
            .for_each(|variable| guesser.unchanged(variable));
        fixed.extend(
            variables
                .iter()
                .filter(|variable| variable.next == Some(variable.leaf))
                .map(|variable| variable.value),
        );
        variables.retain(|variable| variable.next != Some(variable.leaf));
    } else {
        fixed.extend(variables.drain(..variables.len() - 1).map(|parameter| parameter.value));
    }
    variables.truncate(MOST_VARIABLES);
    fixed.truncate(MOST_VARIABLES);

    for &atom in atoms.iter() {
        guesser.around(atom, &variables);
    }
    for (position, x) in variables.iter().enumerate() {
        guesser.alone(x, &atoms);
        for &other in fixed.iter() {
            guesser.ordered(x.value, other, x.signed);
        }
        for y in variables[..position].iter() {
            guesser.pair(x, y, &variables);
        }
    }
    if thorough || !is_loop {
        guesser.implications(&atoms, &variables);
    }
    let mut seen = FxHashSet::from_iter([Term::TRUE, Term::FALSE]);
    guesser.claims.retain(|&claim| seen.insert(claim));
    guesser.claims.truncate(if thorough { 500 } else { 200 });
    guesser.claims
}

/// Whether a solver may stall on the claim.
pub fn is_costly(terms: &Terms, claim: Term) -> bool {
    use BinaryOp::*;
    let costly = |node| match node {
        Node::Binary(op, ..) => {
            op.is_float() || matches!(op, Mul | UnsignedDiv | SignedDiv | UnsignedRem | SignedRem)
        }
        _ => false,
    };
    terms.reachable([claim]).into_iter().any(|term| costly(terms.node(term)))
}

impl Guesser<'_> {
    /// The comparisons in the code that speak only of the variables and of what the loop does not change.
    fn atoms(&mut self, literals: impl Iterator<Item = Term>) -> Vec<Term> {
        let (mut atoms, mut seen) = (Vec::new(), FxHashSet::default());
        for literal in literals {
            let mut pending = vec![literal];
            while let Some(term) = pending.pop().filter(|_| atoms.len() < MOST_ATOMS) {
                match self.terms.node(term) {
                    _ if !seen.insert(term) => {}
                    node
                    @ (Node::Unary(UnaryOp::Not, _) | Node::Binary(BinaryOp::And | BinaryOp::Or, ..)) => {
                        pending.extend(node.operands());
                    }
                    _ if self.is_about_variables(term) => atoms.push(term),
                    _ => atoms.extend(self.about_one_variable(term)),
                }
            }
        }
        atoms
    }

    /// A test of a value that was merged from a variable and others, applied to the variable itself.
    fn about_one_variable(&mut self, atom: Term) -> Option<Term> {
        let mut replacements = FxHashMap::default();
        for operand in self.terms.node(atom).operands() {
            let cases = self.cases(operand);
            let variable = self.induction.variables.iter().find(|variable| cases.contains(&variable.value));
            replacements.insert(operand, variable.map_or(operand, |variable| variable.value));
        }
        let atom = self.terms.substitute(atom, &mut replacements);
        self.is_about_variables(atom).then_some(atom)
    }

    /// A claim must mean the same in every round once the variables are replaced, or induction is unsound.
    fn is_about_variables(&mut self, root: Term) -> bool {
        let (mut pending, mut size, mut found) = (vec![root], 0, false);
        while let Some(term) = pending.pop() {
            size += 1;
            let node = self.terms.node(term);
            if self.induction.variables.iter().any(|variable| variable.leaf == term) {
                found = true;
            } else if self.symbols.age(self.terms, term) >= self.induction.born {
                if size > LARGEST_ATOM
                    || self.symbols.born(node).is_some_and(|born| born >= self.induction.born)
                {
                    return false;
                }
                pending.extend(node.operands());
            }
        }
        found
    }

    /// Some of the values among which a term selects.
    fn cases(&self, root: Term) -> Vec<Term> {
        let (mut cases, mut pending) = (Vec::new(), vec![root]);
        for _ in 0..200 {
            match pending.pop().map(|term| (term, self.terms.node(term))) {
                Some((_, Node::Select(_, a, b))) => pending.extend([a, b]),
                Some((term, _)) if !cases.contains(&term) => cases.push(term),
                _ => {}
            }
        }
        cases
    }

    fn less(&mut self, a: Term, b: Term, signed: bool) -> Term {
        self.terms.binary(if signed { BinaryOp::SignedLess } else { BinaryOp::UnsignedLess }, a, b)
    }

    fn at_most(&mut self, a: Term, b: Term, signed: bool) {
        let greater = self.less(b, a, signed);
        self.claims.push(self.terms.not(greater));
    }

    fn equal(&mut self, a: Term, b: Term) {
        self.claims.push(self.terms.equal(a, b));
    }

    fn ordered(&mut self, a: Term, b: Term, signed: Option<bool>) {
        if self.terms.width(a) == self.terms.width(b) && self.terms.width(a) > 1 {
            for signed in [false, true].into_iter().filter(|&one| signed.is_none_or(|known| known == one)) {
                self.at_most(a, b, signed);
                self.at_most(b, a, signed);
            }
        }
    }

    fn unchanged(&mut self, x: &Variable) {
        if let Some(first) = x.first {
            self.equal(x.leaf, first);
        }
    }

    /// The comparison, its opposite, and the bound at which a loop that tests it stops.
    fn around(&mut self, atom: Term, variables: &[Variable]) {
        let opposite = self.terms.not(atom);
        self.claims.extend([atom, opposite]);
        match self.terms.node(atom) {
            Node::Binary(op @ (BinaryOp::UnsignedLess | BinaryOp::SignedLess), a, b) => {
                self.at_most(a, b, op == BinaryOp::SignedLess);
                self.at_most_unless_skipped(a, b, op == BinaryOp::SignedLess);
            }
            Node::Binary(BinaryOp::Equal, a, b) => {
                let compared = variables.iter().find(|variable| [a, b].contains(&variable.value));
                self.ordered(a, b, compared.and_then(|variable| variable.signed));
            }
            _ => {}
        }
    }

    /// `i <= n` fails at the entry of `for (i = 0; i < n; i++)` when `n` is negative, but then `i` stays put.
    fn at_most_unless_skipped(&mut self, a: Term, b: Term, signed: bool) {
        let (Subject::Loop { .. }, Some(entry)) = (self.induction.subject, self.induction.obliged.first())
        else {
            return;
        };
        let mut firsts = self
            .induction
            .variables
            .iter()
            .map(|variable| variable.leaf)
            .zip(entry.values.iter().copied())
            .collect();
        let [first_a, first_b] = [a, b].map(|term| self.terms.substitute(term, &mut firsts));
        let (skipped, beyond) = (self.less(first_b, first_a, signed), self.less(b, a, signed));
        let (same_a, same_b) = (self.terms.equal(a, first_a), self.terms.equal(b, first_b));
        let (unmoved, within) = (self.terms.and(same_a, same_b), self.terms.not(beyond));
        self.claims.push(self.terms.select(skipped, unmoved, within));
    }

    /// The constants that a round may add to the variable.
    fn steps(&self, x: &Variable) -> Vec<i128> {
        let cases = x.next.map_or(Vec::new(), |next| self.cases(next));
        let steps = cases
            .into_iter()
            .map(|case| self.terms.split_offset(case))
            .filter(|&(base, step)| base == x.leaf && step != 0);
        steps.map(|(_, step)| signed(step, self.terms.width(x.leaf))).collect()
    }

    fn alone(&mut self, x: &Variable, atoms: &[Term]) {
        let width = self.terms.width(x.leaf);
        let zero = self.terms.constant(0, width);
        let assigned = x.first.into_iter().chain(x.next).flat_map(|term| self.cases(term));
        let mut constants: Vec<_> = assigned.filter(|&term| self.terms.as_constant(term).is_some()).collect();
        constants.sort_unstable();
        constants.dedup();
        if x.leaf != x.value {
            self.at_most(zero, x.leaf, true);
        } else {
            let among = constants.iter().fold(Term::FALSE, |any, &constant| {
                let same = self.terms.equal(x.leaf, constant);
                self.terms.or(any, same)
            });
            let is_zero = self.terms.equal(x.leaf, zero);
            self.claims.extend([among, self.terms.not(is_zero)]);
            for &atom in atoms {
                let compared: Vec<_> = self.terms.node(atom).operands().collect();
                let bounds = compared.iter().filter(|_| compared.contains(&x.leaf));
                constants.extend(bounds.filter(|&&bound| self.terms.as_constant(bound).is_some()));
            }
            constants.truncate(6);
            constants.extend(self.ring_mask(x).map(|ring| self.terms.constant(ring, width)));
            constants
                .into_iter()
                .chain([zero])
                .chain(x.first)
                .for_each(|bound| self.ordered(x.leaf, bound, x.signed));
        }
        let stride = self.steps(x).into_iter().map(i128::unsigned_abs).fold(0, greatest_common_divisor);
        if let Some(first) = x.first.filter(|_| stride > 1) {
            let op = if x.signed == Some(true) && !stride.is_power_of_two() {
                BinaryOp::SignedRem
            } else {
                BinaryOp::UnsignedRem
            };
            let [now, then] = [x.leaf, first].map(|term| self.terms.with_constant(op, term, stride));
            self.equal(now, then);
        }
    }

    fn pair(&mut self, x: &Variable, y: &Variable, all: &[Variable]) {
        self.ordered(x.value, y.value, x.signed.filter(|_| x.signed == y.signed));
        self.bounded_by_count(x, y);
        self.bounded_by_count(y, x);
        let one = |steps: Vec<i128>| steps.first().copied().filter(|_| steps.len() == 1);
        let mut factors = vec![(1, -1), (1, 1)];
        if let (Some(of_x), Some(of_y)) = (one(self.steps(x)), one(self.steps(y))) {
            let common =
                greatest_common_divisor(of_x.unsigned_abs(), of_y.unsigned_abs()) as i128 * of_y.signum();
            factors = vec![(of_y / common, -of_x / common)];
        }
        for (a, b) in factors {
            self.conserved(&[(x, a), (y, b)]);
        }
        let width = self.terms.width(x.leaf);
        if all.len() <= 5 && self.terms.width(y.leaf) == width {
            for z in all.iter().filter(|z| z.leaf != x.leaf && z.leaf != y.leaf) {
                self.conserved(&[(z, 1), (x, -1), (y, -1)]);
            }
        }
    }

    /// The mask with which a round wraps the variable, as it does the index of a ring buffer.
    fn ring_mask(&self, x: &Variable) -> Option<u128> {
        self.cases(x.next?).into_iter().find_map(|case| match self.terms.node(case) {
            Node::Binary(BinaryOp::And, _, low) => {
                self.terms.as_constant(low).filter(|low| low.wrapping_add(1).is_power_of_two())
            }
            _ => None,
        })
    }

    /// A sum of narrow values is at most their largest times the number of rounds.
    fn bounded_by_count(&mut self, sum: &Variable, count: &Variable) {
        let addend_width = self.cases(sum.next.unwrap_or(sum.leaf)).into_iter().find_map(|case| {
            match self.terms.node(case) {
                Node::Binary(BinaryOp::Add, a, b) if a == sum.leaf || b == sum.leaf => {
                    match self.terms.node(if a == sum.leaf { b } else { a }) {
                        Node::Unary(UnaryOp::ZeroExtend, narrow) => Some(self.terms.width(narrow)),
                        _ => None,
                    }
                }
                _ => None,
            }
        });
        if let Some(narrow) = addend_width.filter(|_| self.steps(count) == [1]) {
            let width = self.terms.width(sum.leaf).max(self.terms.width(count.leaf));
            let [sum, count] = [sum, count].map(|x| resize(self.terms, x.leaf, width));
            let most = self.terms.with_constant(BinaryOp::Mul, count, mask(narrow));
            self.at_most(sum, most, false);
        }
    }

    /// The weighted sum keeps its value from the entry. It is written with positive weights on both sides.
    fn conserved(&mut self, parts: &[(&Variable, i128)]) {
        let widths = parts.iter().map(|(x, _)| self.terms.width(x.leaf));
        let (narrowest, widest) = (widths.clone().min().unwrap_or(1), widths.max().unwrap_or(1));
        for width in [widest, narrowest].into_iter().filter(|&width| width > 1) {
            let mut sides = [self.terms.constant(0, width); 2];
            for &(x, factor) in parts {
                let Some(first) = x.first else { return };
                for (term, side) in [(x.leaf, factor < 0), (first, factor > 0)] {
                    let term = match x.signed {
                        Some(true) if self.terms.width(term) < width => {
                            self.terms.unary(UnaryOp::SignExtend, term, width)
                        }
                        _ => resize(self.terms, term, width),
                    };
                    let scaled = self.terms.with_constant(
                        BinaryOp::Mul,
                        term,
                        from_signed(factor.abs(), width) & mask(width),
                    );
                    sides[usize::from(side)] =
                        self.terms.binary(BinaryOp::Add, sides[usize::from(side)], scaled);
                }
            }
            self.equal(sides[0], sides[1]);
            if let Some(ring) = parts.iter().find_map(|(x, _)| self.ring_mask(x)) {
                let [one, other] = sides.map(|side| self.terms.with_constant(BinaryOp::And, side, ring));
                self.equal(one, other);
            }
        }
    }

    /// A flag or a condition that decides whether one of the other claims holds.
    fn implications(&mut self, atoms: &[Term], variables: &[Variable]) {
        let mut conclusions: Vec<_> =
            atoms.iter().take(8).flat_map(|&atom| [atom, self.terms.not(atom)]).collect();
        let premises = conclusions.clone();
        if matches!(self.induction.subject, Subject::Recursion(_)) {
            conclusions = self.claims.iter().copied().take(24).collect();
        }
        for x in variables {
            conclusions.extend(x.first.map(|first| self.terms.equal(x.leaf, first)));
        }
        for &premise in &premises {
            for &conclusion in conclusions.iter() {
                self.claims.push(self.terms.or(premise, conclusion));
            }
        }
    }
}

fn greatest_common_divisor(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
