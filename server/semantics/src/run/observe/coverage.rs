//! Edge coverage with hit counts and branch distances, which is the search's feedback.

use reachlens_program::{BlockId, Body, FunctionId, IdVec, Origin, Program};
use reachlens_smt::bits::{mask, signed};
use reachlens_smt::float;

/// An even context is twice the index of its function's first block among the numbered ones. An odd context is
/// a hash of the calls that led to the function.
#[inline(always)]
pub fn is_exact(context: u32) -> bool {
    context & 1 == 0
}

/// How often a run followed each edge. The edges of the target function, or in a scenario those of all the
/// user's functions, are numbered exactly. The others are hashed with their calling context.
pub struct Coverage {
    target: Option<FunctionId>,
    /// Empty if there is a target.
    contexts: IdVec<FunctionId, Option<u32>>,
    first_edge: Vec<u32>,
    /// How many edges are numbered exactly. They are the first features.
    pub target_edges: u32,
    pub counts: Vec<u32>,
    /// The features with a count.
    pub touched: Vec<u32>,
    /// One for each of `touched`.
    pub firsts: Vec<FirstTouch>,
    /// For each exact edge that the run passed by, how near its condition came to holding.
    pub distances: Vec<f64>,
    pub approached: Vec<u32>,
}

/// An edge of the program, whoever calls its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CodeEdge {
    pub function: FunctionId,
    pub block: BlockId,
    pub index: u32,
}

/// When a run first counted a feature.
#[derive(Clone, Copy, Debug)]
pub struct FirstTouch {
    pub edge: CodeEdge,
    pub step: u32,
    pub work: u64,
}

impl Coverage {
    const HASHED_BITS: u32 = 15;

    pub(super) fn new(program: &Program, target: FunctionId) -> Self {
        Self { target: Some(target), ..Self::numbering([program.body(target)]) }
    }

    /// For scenarios, which are about all of the user's functions at once.
    pub(super) fn of_program(program: &Program) -> Self {
        let mut bodies = Vec::new();
        let mut blocks = 0;
        let contexts = program.functions.iter().map(|function| {
            let body = function.body.as_ref().filter(|_| function.origin != Origin::Library)?;
            let context = 2 * (blocks + 1);
            bodies.push(body);
            blocks += body.blocks.len() as u32;
            Some(context)
        });
        let contexts = contexts.collect();
        let mut coverage = Self { contexts, ..Self::numbering(bodies) };
        // Context zero stays the target's, so the first block has index 1.
        coverage.first_edge.insert(0, 0);
        coverage
    }

    fn numbering<'p>(bodies: impl IntoIterator<Item = &'p Body>) -> Self {
        let mut edges = 0;
        let mut first_edge = Vec::new();
        for block in bodies.into_iter().flat_map(|body| body.blocks.iter()) {
            first_edge.push(edges);
            edges += block.terminator.edges().len() as u32;
        }
        Self {
            target: None,
            contexts: IdVec::default(),
            first_edge,
            target_edges: edges,
            counts: vec![0; edges as usize + (1 << Self::HASHED_BITS)],
            touched: Vec::new(),
            firsts: Vec::new(),
            distances: vec![f64::INFINITY; edges as usize],
            approached: Vec::new(),
        }
    }

    pub(super) fn is_of_program(&self) -> bool {
        self.target.is_none()
    }

    /// The context of a function whose edges are numbered exactly.
    #[inline]
    pub fn exact_context(&self, function: FunctionId) -> Option<u32> {
        match self.target {
            Some(target) => (function == target).then_some(0),
            None => self.contexts[function],
        }
    }

    #[inline]
    pub fn feature(&self, context: u32, block: BlockId, edge: u32) -> u32 {
        if is_exact(context) {
            return self.first_edge[(context / 2 + block.0) as usize] + edge;
        }
        let hash = (context ^ block.0.wrapping_mul(0x85EB_CA6B)).wrapping_add(edge).wrapping_mul(0x9E37_79B1);
        self.target_edges + (hash >> (32 - Self::HASHED_BITS))
    }

    #[inline]
    pub(super) fn count(&mut self, feature: u32, touch: impl FnOnce() -> FirstTouch) {
        let count = &mut self.counts[feature as usize];
        if *count == 0 {
            self.touched.push(feature);
            self.firsts.push(touch());
        }
        *count += 1;
    }

    /// The work at which the run last followed an edge for the first time.
    pub fn last_news(&self) -> u64 {
        self.firsts.last().map_or(0, |first| first.work)
    }

    pub fn first_step(&self, feature: u32) -> Option<u32> {
        self.touched.iter().position(|&touched| touched == feature).map(|index| self.firsts[index].step)
    }

    #[inline]
    pub(super) fn approach(&mut self, feature: u32, distance: f64) {
        let nearest = &mut self.distances[feature as usize];
        if distance < *nearest {
            if nearest.is_infinite() {
                self.approached.push(feature);
            }
            *nearest = distance;
        }
    }

    pub(super) fn reset(&mut self) {
        for feature in self.touched.drain(..) {
            self.counts[feature as usize] = 0;
        }
        for feature in self.approached.drain(..) {
            self.distances[feature as usize] = f64::INFINITY;
        }
        self.firsts.clear();
    }

    pub(super) fn save(&self) -> SavedCoverage {
        let touched = self.touched.iter().zip(&self.firsts);
        SavedCoverage {
            touched: touched
                .map(|(&feature, &first)| (feature, self.counts[feature as usize], first))
                .collect(),
            approached: self
                .approached
                .iter()
                .map(|&feature| (feature, self.distances[feature as usize]))
                .collect(),
        }
    }

    pub(super) fn restore(&mut self, saved: &SavedCoverage) {
        self.reset();
        for &(feature, count, first) in &saved.touched {
            self.counts[feature as usize] = count;
            self.touched.push(feature);
            self.firsts.push(first);
        }
        for &(feature, distance) in &saved.approached {
            self.approach(feature, distance);
        }
    }
}

/// Only the features that a run has met, which are far fewer than the table's entries.
#[derive(Clone)]
pub(super) struct SavedCoverage {
    /// Each with its count.
    touched: Vec<(u32, u32, FirstTouch)>,
    approached: Vec<(u32, f64)>,
}

/// The operands of a comparison. How far apart they are says how near a branch came to going the other way.
#[derive(Clone, Copy)]
pub(in crate::run) struct Comparison {
    pub left: u128,
    pub right: u128,
    pub width: u32,
    pub is_float: bool,
}

impl Comparison {
    pub const NONE: Self = Self { left: 0, right: 0, width: 1, is_float: false };

    /// Always finite.
    #[inline(always)]
    pub fn distance(self) -> f64 {
        let Self { left, right, width, is_float } = self;
        if is_float {
            return (float::decode(left, width) - float::decode(right, width)).abs().min(f64::MAX);
        }
        let difference = signed(left.wrapping_sub(right) & mask(width), width).unsigned_abs();
        difference.min(u64::MAX.into()) as u64 as f64
    }
}
