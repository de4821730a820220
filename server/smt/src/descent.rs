//! Looks for a model without a solver, by mending one broken condition at a time. Most queries about real
//! code have many models, and this finds one in a fraction of the time that bit-blasting takes.

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::bits::mask;
use crate::effort::EVALUATION;
use crate::enumerate::Assignment;
use crate::{Budget, Circuit, Evaluator, Flip, Node, Term, Terms};

const STARTS: u64 = 3;
const MOVES: u32 = 60;
/// The search gives up after this many evaluations of a term.
const MOST_WORK: u64 = 400_000;

/// The applications of a function are taken to be independent, so the result needs checking.
pub fn descend(terms: &Terms, conditions: &[Term], budget: &Budget) -> Option<Assignment> {
    let cone = terms.reachable(conditions.iter().copied());
    let (mut compact, mut copies) = (Terms::default(), FxHashMap::<Term, Term>::default());
    let (mut leaves, mut pointers) = (Vec::new(), FxHashSet::default());
    for &term in &cone {
        let node = match terms.node(term) {
            Node::Constant(bits) => Node::Constant(bits),
            Node::Unary(op, a) => Node::Unary(op, copies[&a]),
            Node::Binary(op, a, b) => Node::Binary(op, copies[&a], copies[&b]),
            Node::Select(condition, a, b) => Node::Select(copies[&condition], copies[&a], copies[&b]),
            leaf @ (Node::Variable(_) | Node::Apply(..)) => {
                pointers.extend(leaf.operands().map(|address| terms.split_offset(address).0));
                leaves.push(term);
                Node::Variable(leaves.len() as u32)
            }
        };
        copies.insert(term, compact.intern(node, terms.width(term)));
    }
    let goals: Vec<_> = conditions.iter().map(|condition| copies[condition]).collect();
    let mut work = 0;
    let values = (0..STARTS).find_map(|start| {
        let mut rng = Rng::with_seed(start + cone.len() as u64);
        let mut first = |(index, leaf): (usize, &Term)| {
            let width = terms.width(*leaf);
            let bits = match start {
                _ if pointers.contains(leaf) => (index as u128 + 1) << (width / 2),
                0 => rng.u128(..4),
                _ => rng.u128(..) & mask(rng.u32(1..=width)),
            };
            (copies[leaf], bits & mask(width))
        };
        let values = leaves.iter().enumerate().map(&mut first).collect();
        mend(&compact, &goals, values, &mut rng, &mut work, budget)
    })?;
    let (mut assignment, mut evaluator) = (Assignment::default(), Evaluator::default());
    for &leaf in &leaves {
        evaluator.value(terms, leaf, &mut |leaf, argument| {
            assignment.get_or_set(terms, leaf, argument, values[&copies[&leaf]])
        });
    }
    Some(assignment)
}

fn mend(
    terms: &Terms,
    goals: &[Term],
    mut values: FxHashMap<Term, u128>,
    rng: &mut Rng,
    work: &mut u64,
    budget: &Budget,
) -> Option<FxHashMap<Term, u128>> {
    let mut setbacks = 0;
    while setbacks < 3 && *work < MOST_WORK && !budget.is_spent() {
        let mut evaluator = Evaluator::default();
        let (held, broken): (Vec<_>, Vec<_>) =
            goals.iter().partition(|&&goal| evaluator.value(terms, goal, &mut |leaf, _| values[&leaf]) != 0);
        let Some(&goal) = broken.first() else { return Some(values) };
        let flip = Flip { goal, prefix: held.len() as u32 };
        let variables = values.iter().map(|(&variable, &bits)| (variable, bits));
        let mut circuit = Circuit::new(terms.clone(), Vec::new(), variables, &held, &[flip]);
        let attempt = circuit.nudge(flip, MOVES, rng);
        let effort = circuit.work + 4 * terms.count() as u64;
        *work += effort;
        budget.charge(EVALUATION * effort as u32);
        let attempt = attempt?;
        setbacks += u32::from(!attempt.keeps_prefix);
        values.extend(attempt.changes);
    }
    None
}
