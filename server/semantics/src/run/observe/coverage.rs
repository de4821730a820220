//! Edge coverage with hit counts and branch distances, which is the search's feedback.

use reachlens_program::{BlockId, Body, FunctionId, IdVec};
use reachlens_smt::bits::{mask, signed};
use reachlens_smt::float;

/// How often a run followed each edge. The target function's edges are numbered exactly; those of other
/// functions are hashed with their calling context.
pub struct Coverage {
    first_edge: IdVec<BlockId, u32>,
    pub target_edges: u32,
    pub counts: Vec<u32>,
    /// The features with a count.
    pub touched: Vec<u32>,
    /// One for each of `touched`.
    pub firsts: Vec<FirstTouch>,
    /// For each edge of the target that the run passed by, how near its condition came to holding.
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

    pub(super) fn new(body: &Body) -> Self {
        let mut edges = 0;
        let mut first_edge = IdVec::default();
        for block in body.blocks.iter() {
            first_edge.push(edges);
            edges += block.terminator.edges().len() as u32;
        }
        Self {
            first_edge,
            target_edges: edges,
            counts: vec![0; edges as usize + (1 << Self::HASHED_BITS)],
            touched: Vec::new(),
            firsts: Vec::new(),
            distances: vec![f64::INFINITY; edges as usize],
            approached: Vec::new(),
        }
    }

    /// `context` is zero in the target function and nowhere else.
    #[inline]
    pub fn feature(&self, context: u32, block: BlockId, edge: u32) -> u32 {
        if context == 0 {
            return self.first_edge[block] + edge;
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
