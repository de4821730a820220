//! The runs worth coming back to, and the coverage that has been seen so far.
//!
//! A *feature* is an edge in one calling context. The target's own edges come first, so `feature < target_edges`
//! means an edge of the target. A run is new if it follows a feature for the first time, or a new number of times, or
//! lessens the *branch distance* of an untaken edge: how far the operands of its condition are from making it hold.
//! A run is *off course* from the point at which it can reach no open goal, and nothing that it does then is new.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use fastrand::Rng;
use reachlens_program::{BlockId, Body, IdVec, Site};
use reachlens_semantics::run::{CodeEdge, Coverage, Ending, Record};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::sample::{Quality, Sample};

const SAMPLES_PER_BLOCK: usize = 6;
/// Up to here a loop is lengthened round by round, which spells out keywords and signatures.
const LONGEST_RECORD: u32 = 32;

#[derive(Clone, Copy, Debug)]
pub struct TargetEdge {
    pub block: BlockId,
    pub index: u32,
    pub feature: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Novelty {
    None,
    /// An edge was followed a new number of times.
    Count,
    /// An edge that many other calls of its function had followed, one more round than ever, or a new place to stop.
    Context,
    /// A new edge outside the target, a far shorter way to a known one, or a condition nearer to holding.
    Edge,
    /// A new edge of the target, or a better run for a goal.
    Target,
}

/// A sample that has not been traced.
pub struct Waiting {
    pub sample: Rc<Sample>,
    /// The last of its most novel edges, by feature, and how often it must be followed to be new.
    pub new_edge: Option<(u32, u32)>,
}

impl Waiting {
    pub fn new_feature(&self) -> Option<u32> {
        self.new_edge.map(|(feature, _)| feature)
    }
}

/// How well known an edge is, over all the calls of its function.
#[derive(Clone, Copy, Default)]
pub struct EdgeStats {
    /// In how many calling contexts it was followed.
    pub contexts: u32,
    pub is_tested: bool,
}

impl EdgeStats {
    /// Whether the edge is in a helper that many places call, and so says little about how far a run has come.
    pub fn is_common(self) -> bool {
        self.contexts > 6
    }
}

/// A loop over a few fields must often pass all of them before anything new follows.
const FEW_ROUNDS: u32 = 4;
/// Runs up to this long count as equally cheap.
const SHORT_RUN: u64 = 2_000;

pub struct Corpus {
    samples: Vec<Rc<Sample>>,
    /// Samples that have not been traced, from the least novel kind to the most, and by the magnitude of their work.
    waiting: [BTreeMap<u32, VecDeque<Waiting>>; 4],
    edge_stats: FxHashMap<CodeEdge, EdgeStats>,
    /// By feature: one bit for each magnitude of count that was seen, and whether a test can take it.
    counts_seen: Vec<u16>,
    tested: Vec<bool>,
    /// By feature, the highest count in one run.
    records: Vec<u8>,
    /// By feature, the work of the shortest run that a test can repeat.
    cheapest: Vec<u32>,
    /// The sites at which runs have ended badly.
    stops: FxHashSet<Site>,
    /// By feature of the target, the block that the edge leaves.
    source_block: Vec<BlockId>,
    /// By feature of the target, the least branch distance and its run.
    nearest: Vec<Option<(f64, Rc<Sample>)>>,
    /// The branch distance of the last run that counted as new for lessening it.
    milestones: Vec<Option<f64>>,
    /// For each block of the target, some samples that get to it.
    through: IdVec<BlockId, Vec<Rc<Sample>>>,
}

impl Corpus {
    pub fn new(target: &Body, coverage: &Coverage) -> Self {
        let sources = target
            .blocks
            .enumerate()
            .flat_map(|(id, block)| block.terminator.edges().iter().map(move |_| id));
        Self {
            samples: Vec::new(),
            waiting: Default::default(),
            edge_stats: FxHashMap::default(),
            counts_seen: vec![0; coverage.counts.len()],
            tested: vec![false; coverage.counts.len()],
            records: vec![0; coverage.counts.len()],
            cheapest: vec![0; coverage.counts.len()],
            stops: FxHashSet::default(),
            source_block: sources.collect(),
            nearest: vec![None; coverage.target_edges as usize],
            milestones: vec![None; coverage.target_edges as usize],
            through: target.blocks.map(|_| Vec::new()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    pub fn samples(&self) -> &[Rc<Sample>] {
        &self.samples
    }

    /// Whether samples with a new edge wait to be traced.
    pub fn has_backlog(&self) -> bool {
        [Novelty::Edge, Novelty::Target].into_iter().any(|novelty| self.cheapest_waiting(novelty).is_some())
    }

    pub fn edge_stats(&self, edge: CodeEdge) -> EdgeStats {
        self.edge_stats.get(&edge).copied().unwrap_or_default()
    }

    pub fn is_covered(&self, feature: u32) -> bool {
        self.counts_seen[feature as usize] != 0
    }

    /// How many edges runs have followed, in all functions.
    pub fn edges_covered(&self) -> usize {
        self.edge_stats.len()
    }

    pub fn is_tested(&self, feature: u32) -> bool {
        self.tested[feature as usize]
    }

    /// Whether the runs that follow the edge are long, and far longer than `work`.
    pub fn is_costly(&self, feature: u32, work: u64) -> bool {
        u64::from(self.cheapest[feature as usize]) > 4 * work.max(SHORT_RUN)
    }

    /// Whether a run that follows the edge `count` times goes one round further than any before it.
    pub fn extends_record(&self, feature: u32, count: u32) -> bool {
        count == u32::from(self.records[feature as usize]) + 1 && count < LONGEST_RECORD
    }

    pub fn has_entered(&self, block: BlockId) -> bool {
        !self.through[block].is_empty()
    }

    pub fn has_left(&self, block: BlockId) -> bool {
        let first = self.source_block.partition_point(|&source| source < block);
        (first..self.source_block.len())
            .take_while(|&feature| self.source_block[feature] == block)
            .any(|feature| self.is_covered(feature as u32))
    }

    pub fn samples_through(&self, block: BlockId) -> impl Iterator<Item = Rc<Sample>> {
        self.through.get(block.0 as usize).into_iter().flatten().cloned()
    }

    pub fn nearest(&self, edge: TargetEdge) -> Option<(f64, Rc<Sample>)> {
        self.nearest[edge.feature as usize].clone()
    }

    pub fn novelty(&self, record: &Record, quality: Quality) -> Novelty {
        let coverage = &record.coverage;
        let of_ending = match stop_of(&record.ending) {
            _ if self.is_empty() => Novelty::Target,
            Some(site) if record.course.dead_end.is_none() && !self.stops.contains(&site) => Novelty::Context,
            _ => Novelty::None,
        };
        let of_edges = (0..record.features_on_course().len())
            .map(|index| self.novelty_of_edge(record, index, quality.makes_a_test()));
        let comes_nearer = coverage.approached.iter().any(|&feature| self.comes_nearer(coverage, feature));
        of_edges.chain(comes_nearer.then_some(Novelty::Edge)).fold(of_ending, Novelty::max)
    }

    /// `index` counts the features that the run touched.
    #[inline]
    fn novelty_of_edge(&self, record: &Record, index: usize, is_testable: bool) -> Novelty {
        let (coverage, feature) = (&record.coverage, record.coverage.touched[index]);
        let (seen, count) = (self.counts_seen[feature as usize], coverage.counts[feature as usize]);
        if seen == 0 || (is_testable && !self.is_tested(feature)) {
            return match self.edge_stats(coverage.firsts[index].edge) {
                _ if feature < coverage.target_edges => Novelty::Target,
                stats if seen == 0 && !stats.is_common() => Novelty::Edge,
                EdgeStats { is_tested: false, .. } if is_testable => Novelty::Edge,
                _ => Novelty::Context,
            };
        }
        match record.ending {
            // Counts say little about a run that was cut.
            Ending::OutOfWork(_) | Ending::TooDeep(_) => Novelty::None,
            _ if is_testable && self.is_costly(feature, record.work) => Novelty::Edge,
            _ if self.extends_record(feature, count) => {
                let is_rare =
                    count <= FEW_ROUNDS && self.edge_stats(coverage.firsts[index].edge).contexts == 1;
                if is_rare { Novelty::Edge } else { Novelty::Context }
            }
            _ if seen & magnitude(count) == 0 => Novelty::Count,
            _ => Novelty::None,
        }
    }

    /// Now and then an ordinary run replaces a block's sample, so that the search does not dwell on a few paths.
    pub fn wants_variety(&self, rng: &mut Rng) -> bool {
        rng.u8(..) < 4
    }

    pub fn add(&mut self, sample: Rc<Sample>, record: &Record, novelty: Novelty, rng: &mut Rng) {
        let coverage = &record.coverage;
        let testable = record.ending.is_clean();
        for &feature in &coverage.approached {
            let (distance, is_milestone) =
                (coverage.distances[feature as usize], self.comes_nearer(coverage, feature));
            if is_milestone {
                self.milestones[feature as usize] = Some(distance);
            }
            if is_milestone || self.creeps_towards(record, feature) {
                self.nearest[feature as usize] = Some((distance, sample.clone()));
            }
        }
        let left =
            coverage.touched.iter().filter_map(|&feature| self.source_block.get(feature as usize).copied());
        for block in left.chain(record.last_block) {
            let samples = &mut self.through[block];
            let unfinished = samples.iter().position(|old| !old.ending.is_clean());
            let victim = unfinished.unwrap_or_else(|| rng.usize(..SAMPLES_PER_BLOCK));
            if !testable
                && samples.iter().any(|old| old.ending.is_clean())
                && (novelty < Novelty::Target || unfinished.is_some())
            {
                continue;
            }
            if samples.len() < SAMPLES_PER_BLOCK {
                samples.push(sample.clone());
            } else if (testable && unfinished.is_some())
                || sample.work <= 2 * samples[victim].work
                || (novelty >= Novelty::Edge && rng.bool())
            {
                samples[victim] = sample.clone();
            }
        }
        let off_course = &coverage.touched[record.features_on_course().len()..];
        for &feature in off_course.iter().filter(|&&feature| feature < coverage.target_edges) {
            self.counts_seen[feature as usize] |= magnitude(coverage.counts[feature as usize]);
        }
        if novelty == Novelty::None {
            return;
        }
        let on_course = record.features_on_course();
        let novelties =
            (0..on_course.len()).map(|index| (self.novelty_of_edge(record, index, testable), index));
        let newest = novelties.max().filter(|&(novelty, _)| novelty > Novelty::Count);
        let new_edge = newest.map(|(_, index)| on_course[index]).map(|feature| {
            let count = coverage.counts[feature as usize];
            (feature, if self.extends_record(feature, count) { count } else { 1 })
        });
        for (&feature, first) in on_course.iter().zip(&coverage.firsts) {
            let cheapest = &mut self.cheapest[feature as usize];
            if testable && (*cheapest == 0 || record.work < u64::from(*cheapest)) {
                *cheapest = record.work as u32;
            }
            if !self.is_tested(feature) {
                let is_new = !self.is_covered(feature);
                let stats = self.edge_stats.entry(first.edge).or_default();
                stats.contexts = (stats.contexts + u32::from(is_new)).max(1);
                stats.is_tested |= testable;
            }
            self.counts_seen[feature as usize] |= magnitude(coverage.counts[feature as usize]);
            let record = &mut self.records[feature as usize];
            *record = (*record).max(coverage.counts[feature as usize].min(LONGEST_RECORD) as u8);
            self.tested[feature as usize] |= testable;
        }
        self.stops.extend(stop_of(&record.ending).filter(|_| record.course.dead_end.is_none()));
        let queue = self.waiting[novelty as usize - 1].entry((sample.work / SHORT_RUN + 1).ilog2());
        queue.or_default().push_back(Waiting { sample: sample.clone(), new_edge });
        self.samples.push(sample);
    }

    /// About the work of the run that [`Self::next_waiting`] would give.
    pub fn cheapest_waiting(&self, novelty: Novelty) -> Option<u64> {
        self.waiting[novelty as usize - 1].keys().next().map(|magnitude| SHORT_RUN << magnitude)
    }

    /// Takes one of the shortest runs of this kind that have not been traced. For new edges and contexts it is the
    /// newest, since one such find tends to lead to the next.
    pub fn next_waiting(&mut self, novelty: Novelty) -> Option<Waiting> {
        let mut shortest = self.waiting[novelty as usize - 1].first_entry()?;
        let waiting = match novelty {
            Novelty::Edge | Novelty::Context => shortest.get_mut().pop_back(),
            _ => shortest.get_mut().pop_front(),
        };
        if shortest.get().is_empty() {
            shortest.remove();
        }
        waiting
    }

    /// A sample that gets to the edge's block, or any recent one.
    pub fn choose(&self, edge: Option<TargetEdge>, rng: &mut Rng) -> Option<Rc<Sample>> {
        let Some(edge) = edge else {
            let count = self.samples.len().max(1);
            return self.samples.get(rng.usize(..count).max(rng.usize(..count))).cloned();
        };
        let nearest = self.nearest(edge).filter(|_| rng.u8(..3) == 0).map(|(_, sample)| sample);
        let drawn = (0..2).filter_map(|_| rng.choice(&self.through[edge.block]));
        nearest.or_else(|| drawn.min_by_key(|sample| sample.work).cloned())
    }

    fn comes_nearer(&self, coverage: &Coverage, feature: u32) -> bool {
        let distance = coverage.distances[feature as usize];
        // Creeping towards a far value one step at a time would flood the corpus.
        let improves =
            |best: f64| distance < best && (best <= 64.0 && best - distance >= 1.0 || distance < 0.75 * best);
        !self.is_covered(feature) && self.milestones[feature as usize].is_none_or(improves)
    }

    /// Whether the run is the best start towards some edge, though by too little to count as new.
    pub fn creeps_nearer(&self, record: &Record) -> bool {
        record.coverage.approached.iter().any(|&feature| self.creeps_towards(record, feature))
    }

    fn creeps_towards(&self, record: &Record, feature: u32) -> bool {
        !self.is_covered(feature)
            && self.nearest[feature as usize].as_ref().is_some_and(|(best, sample)| {
                record.coverage.distances[feature as usize] < *best
                    && record.work <= 2 * sample.work + SHORT_RUN
            })
    }
}

fn magnitude(count: u32) -> u16 {
    1 << if count <= 4 { count - 1 } else { (count.ilog2() + 2).min(11) }
}

fn stop_of(ending: &Ending) -> Option<Site> {
    match *ending {
        Ending::Undefined(_, site) | Ending::Unsupported { site, .. } | Ending::Rejected(site) => Some(site),
        _ => None,
    }
}
