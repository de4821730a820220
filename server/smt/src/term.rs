//! The arena of terms. Equal terms have equal handles, and a term's operands precede it.

use std::num::NonZeroU32;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bits::mask;
use crate::{BinaryOp, UnaryOp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(NonZeroU32);

impl Term {
    pub const FALSE: Self = Self(NonZeroU32::new(1).unwrap());
    pub const TRUE: Self = Self(NonZeroU32::new(2).unwrap());

    #[inline]
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(u128),
    /// The caller chooses the numbers. Variables of different widths are different.
    Variable(u32),
    Unary(UnaryOp, Term),
    Binary(BinaryOp, Term, Term),
    Select(Term, Term, Term),
    /// An uninterpreted function of one argument, such as the contents of unknown memory.
    Apply(u32, Term),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Term> {
        let operands = match self {
            Self::Constant(_) | Self::Variable(_) => [None, None, None],
            Self::Unary(_, a) | Self::Apply(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone)]
pub struct Terms {
    nodes: Vec<Node>,
    widths: Vec<u8>,
    known: FxHashMap<(Node, u8), Term>,
}

impl Default for Terms {
    fn default() -> Self {
        let mut terms = Self { nodes: Vec::new(), widths: Vec::new(), known: FxHashMap::default() };
        terms.intern(Node::Constant(0), 1);
        terms.intern(Node::Constant(1), 1);
        terms
    }
}

impl Terms {
    /// How many terms have been made.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn reserve(&mut self, more: usize) {
        self.nodes.reserve(more);
        self.widths.reserve(more);
        self.known.reserve(more);
    }

    /// The memory that the arena holds.
    pub(crate) fn bytes(&self) -> usize {
        self.nodes.capacity() * (size_of::<Node>() + 1)
            + self.known.capacity() * size_of::<((Node, u8), Term)>()
    }

    /// Every term, each after its operands.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = Term> + use<> {
        (1..=self.nodes.len() as u32).filter_map(NonZeroU32::new).map(Term)
    }

    /// The terms whose index is at least `first`, each after its operands.
    pub fn since(&self, first: usize) -> impl Iterator<Item = Term> + use<> {
        (first as u32..self.nodes.len() as u32).map(|index| Term(NonZeroU32::MIN.saturating_add(index)))
    }

    #[inline]
    pub fn node(&self, term: Term) -> Node {
        self.nodes[term.index()]
    }

    #[inline]
    pub fn width(&self, term: Term) -> u32 {
        self.widths[term.index()].into()
    }

    #[inline]
    pub fn as_constant(&self, term: Term) -> Option<u128> {
        match self.node(term) {
            Node::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    /// Makes the term as it stands, with no rewriting.
    pub fn intern(&mut self, node: Node, width: u32) -> Term {
        debug_assert!((1..=128).contains(&width));
        *self.known.entry((node, width as u8)).or_insert_with(|| {
            self.nodes.push(node);
            self.widths.push(width as u8);
            Term(NonZeroU32::new(self.nodes.len() as u32).expect("a node was just added"))
        })
    }

    pub fn constant(&mut self, bits: u128, width: u32) -> Term {
        self.intern(Node::Constant(bits & mask(width)), width)
    }

    pub fn variable(&mut self, number: u32, width: u32) -> Term {
        self.intern(Node::Variable(number), width)
    }

    /// A variable that no other call returns. Do not mix with [`Self::variable`] in one arena.
    pub fn fresh_variable(&mut self, width: u32) -> Term {
        self.variable(self.nodes.len() as u32, width)
    }

    pub fn apply(&mut self, function: u32, argument: Term, width: u32) -> Term {
        self.intern(Node::Apply(function, argument), width)
    }

    pub fn not(&mut self, term: Term) -> Term {
        self.unary(UnaryOp::Not, term, self.width(term))
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        self.binary(BinaryOp::And, a, b)
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        self.binary(BinaryOp::Or, a, b)
    }

    pub fn equal(&mut self, a: Term, b: Term) -> Term {
        self.binary(BinaryOp::Equal, a, b)
    }

    pub fn extract(&mut self, term: Term, low: u32, width: u32) -> Term {
        self.unary(UnaryOp::Extract { low: low as u8 }, term, width)
    }

    /// All the terms under `roots`, each after its operands.
    pub fn reachable(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<_> = roots.into_iter().collect();
        while let Some(term) = pending.pop() {
            if seen.insert(term) {
                pending.extend(self.node(term).operands());
            }
        }
        let mut ordered: Vec<_> = seen.into_iter().collect();
        ordered.sort_unstable();
        ordered
    }
}
