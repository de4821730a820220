//! The runs worth coming back to, and what has been seen so far.

use std::collections::VecDeque;
use std::rc::Rc;

use fastrand::Rng;
use reachlens_program::{BlockId, Body, IdVec, Site};
use reachlens_semantics::run::{Coverage, Ending, Record};
use rustc_hash::FxHashSet;

use super::{Quality, Sample};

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
    /// A new edge outside the target, one more round than ever, a new place to stop, or a condition nearer to holding.
    Edge,
    Target,
}

/// A sample that has not been traced.
pub struct Waiting {
    pub sample: Rc<Sample>,
    pub novelty: Novelty,
    /// The last edge that no run had followed, or followed as often, and its count.
    pub new_edge: Option<(u32, u32)>,
}

pub struct Corpus {
    samples: Vec<Rc<Sample>>,
    /// Samples that have not been traced, from the least novel kind to the most.
    waiting: [VecDeque<Waiting>; 3],
    /// By feature: one bit for each magnitude of count that was seen, and whether a test can take it.
    counts_seen: Vec<u16>,
    tested: Vec<bool>,
    /// By feature, the highest count in one run.
    records: Vec<u8>,
    edges_covered: usize,
    stops: FxHashSet<Site>,
    /// By feature of the target.
    source_block: Vec<BlockId>,
    nearest: Vec<Option<(f64, Rc<Sample>)>>,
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
            counts_seen: vec![0; coverage.counts.len()],
            tested: vec![false; coverage.counts.len()],
            records: vec![0; coverage.counts.len()],
            edges_covered: 0,
            stops: FxHashSet::default(),
            source_block: sources.collect(),
            nearest: vec![None; coverage.target_edges as usize],
            through: target.blocks.map(|_| Vec::new()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    pub fn samples(&self) -> &[Rc<Sample>] {
        &self.samples
    }

    /// Whether samples with something more than a new count wait to be traced.
    pub fn has_backlog(&self) -> bool {
        self.waiting[1..].iter().any(|samples| !samples.is_empty())
    }

    pub fn is_covered(&self, feature: u32) -> bool {
        self.counts_seen[feature as usize] != 0
    }

    /// With those of other functions.
    pub fn edges_covered(&self) -> usize {
        self.edges_covered
    }

    pub fn is_tested(&self, feature: u32) -> bool {
        self.tested[feature as usize]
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
        let mut novelty = match stop_of(&record.ending) {
            _ if self.is_empty() => Novelty::Target,
            Some(site) if record.course.astray.is_none() && !self.stops.contains(&site) => Novelty::Edge,
            _ => Novelty::None,
        };
        // Counts say little about a run that was cut.
        let counts_matter = !matches!(record.ending, Ending::OutOfWork(_) | Ending::TooDeep(_));
        for &feature in record.features_on_course() {
            let (seen, in_target) = (self.counts_seen[feature as usize], feature < coverage.target_edges);
            if seen == 0 || (quality == Quality::Testable && !self.is_tested(feature)) {
                novelty = novelty.max(if in_target { Novelty::Target } else { Novelty::Edge });
            } else if counts_matter && self.extends_record(feature, coverage.counts[feature as usize]) {
                novelty = novelty.max(Novelty::Edge);
            } else if counts_matter && seen & magnitude(coverage.counts[feature as usize]) == 0 {
                novelty = novelty.max(Novelty::Count);
            }
        }
        if novelty < Novelty::Edge
            && coverage.approached.iter().any(|&feature| self.comes_nearer(coverage, feature))
        {
            novelty = Novelty::Edge;
        }
        novelty
    }

    /// Now and then an ordinary run replaces a block's sample, so that the search does not dwell on a few paths.
    pub fn wants_variety(&self, rng: &mut Rng) -> bool {
        rng.u8(..) < 4
    }

    pub fn add(&mut self, sample: Rc<Sample>, record: &Record, novelty: Novelty, rng: &mut Rng) {
        let coverage = &record.coverage;
        let testable = record.ending.is_clean();
        for &feature in &coverage.approached {
            if self.comes_nearer(coverage, feature) {
                self.nearest[feature as usize] = Some((coverage.distances[feature as usize], sample.clone()));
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
        let astray = &coverage.touched[record.features_on_course().len()..];
        for &feature in astray.iter().filter(|&&feature| feature < coverage.target_edges) {
            self.counts_seen[feature as usize] |= magnitude(coverage.counts[feature as usize]);
        }
        if novelty == Novelty::None {
            return;
        }
        let mut counts = record
            .features_on_course()
            .iter()
            .rev()
            .map(|&feature| (feature, coverage.counts[feature as usize]));
        let new_edge =
            counts.find(|&(feature, count)| !self.is_covered(feature) || self.extends_record(feature, count));
        for &feature in record.features_on_course() {
            self.edges_covered += usize::from(!self.is_covered(feature));
            self.counts_seen[feature as usize] |= magnitude(coverage.counts[feature as usize]);
            let record = &mut self.records[feature as usize];
            *record = (*record).max(coverage.counts[feature as usize].min(LONGEST_RECORD) as u8);
            self.tested[feature as usize] |= testable;
        }
        self.stops.extend(stop_of(&record.ending).filter(|_| record.course.astray.is_none()));
        self.waiting[novelty as usize - 1].push_back(Waiting { sample: sample.clone(), novelty, new_edge });
        self.samples.push(sample);
    }

    /// A sample of this kind that has not been traced. Where one leads to the next, the newest goes first.
    pub fn next_waiting(&mut self, novelty: Novelty) -> Option<Waiting> {
        let waiting = &mut self.waiting[novelty as usize - 1];
        if novelty == Novelty::Edge { waiting.pop_back() } else { waiting.pop_front() }
    }

    /// A sample that gets to the edge's block, or any recent one.
    pub fn choose(&self, edge: Option<TargetEdge>, rng: &mut Rng) -> Option<Rc<Sample>> {
        let Some(edge) = edge else {
            let count = self.samples.len().max(1);
            return self.samples.get(rng.usize(..count).max(rng.usize(..count))).cloned();
        };
        let nearest = self.nearest(edge).filter(|_| rng.u8(..3) == 0).map(|(_, sample)| sample);
        nearest.or_else(|| rng.choice(&self.through[edge.block]).cloned())
    }

    fn comes_nearer(&self, coverage: &Coverage, feature: u32) -> bool {
        let distance = coverage.distances[feature as usize];
        // Creeping towards a far value one step at a time would flood the corpus.
        let improves =
            |best: f64| distance < best && (best <= 64.0 && best - distance >= 1.0 || distance < 0.75 * best);
        !self.is_covered(feature)
            && self.nearest[feature as usize].as_ref().is_none_or(|&(best, _)| improves(best))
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
