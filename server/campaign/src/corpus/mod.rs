//! Decides whether a run did something new, and keeps its scenario if so.
//!
//! A run is new if it takes an outcome or an edge with a better grade than any before, follows an edge a new number
//! of times or at half the cost, comes nearer to an edge that is still open, gets a root further past its [first checks](approach),
//! or ends in a new state.

mod approach;
mod entry;
mod states;

use std::cmp::Reverse;
use std::rc::Rc;

pub use approach::Approach;
pub use entry::{Entry, cost};
use fastrand::Rng;
use reachlens_program::Program;
use reachlens_semantics::run::{CodeEdge, Record};
use rustc_hash::FxHashSet;
pub use states::StateVariables;

use crate::execute::Grade;

/// One way in which a run is new.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum News {
    /// By its number in the program.
    Outcome(u32),
    Edge(u32),
    Count {
        feature: u32,
        bucket: u8,
    },
    Cheaper(u32),
    Nearer {
        feature: u32,
        distance: f64,
    },
    /// By its [`Approach::key`].
    Approach(u64),
    State(u64),
}

/// What is read off a run beside its record.
#[derive(Default)]
pub struct Keys {
    pub approach: Vec<u64>,
    pub states: Vec<u64>,
}

/// What is known of one feature: an edge of the user's code, or one of the library in one context.
#[derive(Clone, Default)]
struct Feature {
    grade: Option<Grade>,
    buckets: u8,
    /// How many runs have touched it.
    hits: u32,
    cost: u64,
    champion: Option<Rc<Entry>>,
}

/// An edge that no good run has followed, of a branch that some run has come to.
#[derive(Clone)]
pub struct Opening {
    pub edge: CodeEdge,
    pub feature: u32,
    pub nearest: Rc<Entry>,
    distance: f64,
    /// How often it has been chosen.
    turns: u32,
}

pub struct Corpus {
    features: Vec<Feature>,
    touched: Vec<u32>,
    openings: Vec<Opening>,
    /// By exact feature, an index into `openings`.
    opening_of: Vec<Option<u32>>,
    /// By outcome, the shortest entry of the best grade.
    best: Vec<Option<Rc<Entry>>>,
    /// The entries that are kept for a count or a state.
    others: Vec<Rc<Entry>>,
    keys: FxHashSet<u64>,
}

impl Corpus {
    pub fn new(record: &Record) -> Self {
        Self {
            features: vec![Feature::default(); record.coverage.counts.len()],
            touched: Vec::new(),
            openings: Vec::new(),
            opening_of: vec![None; record.coverage.target_edges as usize],
            best: vec![None; record.program_outcomes.count()],
            others: Vec::new(),
            keys: FxHashSet::default(),
        }
    }

    /// New outcomes and edges come first.
    pub fn news(&mut self, record: &Record, keys: &Keys, grade: Grade, cost: u64) -> Vec<News> {
        let taken = record.program_outcomes.taken().iter();
        let better = taken.filter(|taken| self.best(taken.number).is_none_or(|best| best.grade < grade));
        let mut news: Vec<_> = better.map(|taken| News::Outcome(taken.number)).collect();
        for &feature in &record.coverage.touched {
            let known = &mut self.features[feature as usize];
            let bucket = bucket(record.coverage.counts[feature as usize]);
            known.hits = known.hits.saturating_add(1);
            if known.grade < Some(grade) {
                news.push(News::Edge(feature));
            } else if leads_on(grade) && known.buckets & bucket == 0 {
                news.push(News::Count { feature, bucket });
            } else if known.grade == Some(grade) && leads_on(grade) && cost < known.cost / 2 {
                news.push(News::Cheaper(feature));
            }
        }
        if leads_on(grade) {
            for &feature in &record.coverage.approached {
                let distance = record.coverage.distances[feature as usize];
                let opening = self.opening_of[feature as usize].map(|index| &self.openings[index as usize]);
                // Without the margin, a comparison of two hashes would come nearer very many times.
                if opening.is_some_and(|it| distance < it.distance * 0.97 && self.is_open(feature)) {
                    news.push(News::Nearer { feature, distance });
                }
            }
            news.extend(keys.approach.iter().copied().filter(|&key| !self.has_key(key)).map(News::Approach));
            news.extend(keys.states.iter().copied().filter(|&key| !self.has_key(key)).map(News::State));
        }
        news.sort_by_key(|news| !news.is_coverage());
        news
    }

    /// Whether the news still stands for a run that has turned out to be faulty.
    pub fn is_first_sight(&self, news: News) -> bool {
        match news {
            News::Outcome(number) => self.best(number).is_none(),
            News::Edge(feature) => !self.is_touched(feature),
            _ => false,
        }
    }

    /// `record` and `keys` are those of the entry's run.
    pub fn add(&mut self, program: &Program, entry: &Rc<Entry>, record: &Record, keys: &Keys) {
        let (grade, cost) = (entry.grade, cost(&entry.scenario, entry.work));
        let mut is_other = false;
        for taken in record.program_outcomes.taken() {
            self.offer(taken.number, entry);
        }
        for &feature in &record.coverage.touched {
            let known = &mut self.features[feature as usize];
            let bucket = bucket(record.coverage.counts[feature as usize]);
            if known.grade.is_none() {
                self.touched.push(feature);
            }
            if (Some(grade), Reverse(cost)) > (known.grade, Reverse(known.cost)) {
                (known.grade, known.cost, known.champion) = (Some(grade), cost, Some(entry.clone()));
            }
            if leads_on(grade) {
                is_other |= known.buckets != 0 && known.buckets & bucket == 0;
                known.buckets |= bucket;
            }
        }
        for (&feature, first) in record.coverage.touched.iter().zip(&record.coverage.firsts) {
            if feature < record.coverage.target_edges {
                self.note_siblings(program, entry, record, (feature, first.edge));
            }
        }
        for &key in keys.approach.iter().chain(&keys.states).filter(|_| leads_on(grade)) {
            is_other |= self.keys.insert(key);
        }
        if is_other {
            self.others.push(entry.clone());
        }
    }

    fn note_siblings(
        &mut self,
        program: &Program,
        entry: &Rc<Entry>,
        record: &Record,
        (taken, edge): (u32, CodeEdge),
    ) {
        let count = program.body(edge.function).blocks[edge.block].terminator.edges().len() as u32;
        for index in 0..count {
            let feature = taken - edge.index + index;
            if !self.is_open(feature) {
                continue;
            }
            let distance = if leads_on(entry.grade) {
                record.coverage.distances[feature as usize]
            } else {
                f64::INFINITY
            };
            let opening = Opening {
                edge: CodeEdge { index, ..edge },
                feature,
                nearest: entry.clone(),
                distance,
                turns: 0,
            };
            match self.opening_of[feature as usize].map(|known| &mut self.openings[known as usize]) {
                None => {
                    self.opening_of[feature as usize] = Some(self.openings.len() as u32);
                    self.openings.push(opening);
                }
                Some(known) if distance < known.distance => {
                    *known = Opening { turns: known.turns / 2, ..opening }
                }
                Some(known) if distance == known.distance && entry.is_better_than(&known.nearest) => {
                    known.nearest = opening.nearest
                }
                Some(_) => {}
            }
        }
    }

    /// Makes the entry the outcome's best, if it is better.
    pub fn offer(&mut self, outcome: u32, entry: &Rc<Entry>) {
        let best = &mut self.best[outcome as usize];
        if best.as_ref().is_none_or(|best| entry.is_better_than(best)) {
            *best = Some(entry.clone());
        }
    }

    pub fn best(&self, outcome: u32) -> Option<&Rc<Entry>> {
        self.best[outcome as usize].as_ref()
    }

    /// Whether no run that a test can repeat has followed the edge.
    pub fn is_open(&self, feature: u32) -> bool {
        self.features[feature as usize].grade < Some(Grade::Failing)
    }

    pub fn has_key(&self, key: u64) -> bool {
        self.keys.contains(&key)
    }

    pub fn is_touched(&self, feature: u32) -> bool {
        self.features[feature as usize].grade.is_some()
    }

    /// An entry for an edge that few runs follow, or now and then a recent one that was kept for a count or a state.
    pub fn choose(&self, rng: &mut Rng) -> Option<Rc<Entry>> {
        if !self.others.is_empty() && rng.u8(..3) == 0 {
            let [a, b] = [(); 2].map(|()| rng.usize(..self.others.len()));
            return Some(self.others[a.max(b)].clone());
        }
        let rounds = 1 << rng.u32(..4);
        let drawn =
            (0..rounds).filter_map(|_| rng.choice(&self.touched)).map(|&it| &self.features[it as usize]);
        drawn.min_by_key(|feature| (!feature.grade.is_some_and(leads_on), feature.hits))?.champion.clone()
    }

    /// An opening that has had few turns. `reluctance` says how many times fewer an edge is to get.
    pub fn choose_opening(&mut self, rng: &mut Rng, reluctance: impl Fn(CodeEdge) -> u32) -> Option<Opening> {
        const DRAWN: usize = 6;
        let mut drawn = Vec::new();
        while drawn.len() < DRAWN && !self.openings.is_empty() {
            let index = rng.usize(..self.openings.len());
            if self.is_open(self.openings[index].feature) {
                drawn.push(self.openings[index].feature);
            } else {
                self.close_opening(index);
            }
        }
        let indices = drawn.into_iter().filter_map(|feature| self.opening_of[feature as usize]);
        let weight = |opening: &Opening| u64::from(opening.turns + 1) * u64::from(reluctance(opening.edge));
        let index = indices.min_by_key(|&index| weight(&self.openings[index as usize]))?;
        self.openings[index as usize].turns += 1;
        Some(self.openings[index as usize].clone())
    }

    /// An entry that comes to the opening's branch, and leaves it by another edge.
    pub fn passer_by(&self, opening: &Opening, edges: u32, rng: &mut Rng) -> Option<Rc<Entry>> {
        self.features[(opening.feature - opening.edge.index + rng.u32(..edges)) as usize].champion.clone()
    }

    fn close_opening(&mut self, index: usize) {
        let closed = self.openings.swap_remove(index);
        self.opening_of[closed.feature as usize] = None;
        if let Some(moved) = self.openings.get(index) {
            self.opening_of[moved.feature as usize] = Some(index as u32);
        }
    }

    /// The entries from which a later search gets back to here, the most valuable first.
    pub fn essentials(&self) -> Vec<Rc<Entry>> {
        const MOST_OTHERS: usize = 300;
        let champions =
            self.touched.iter().filter_map(|&feature| self.features[feature as usize].champion.as_ref());
        let nearest = self.openings.iter().filter(|it| self.is_open(it.feature)).map(|it| &it.nearest);
        let all = self
            .best
            .iter()
            .flatten()
            .chain(champions)
            .chain(nearest)
            .chain(self.others.iter().rev().take(MOST_OTHERS));
        let mut seen = FxHashSet::default();
        all.filter(|entry| seen.insert(&entry.scenario)).cloned().collect()
    }
}

impl News {
    pub fn is_coverage(self) -> bool {
        matches!(self, Self::Outcome(_) | Self::Edge(_) | Self::Approach(_))
    }

    /// Whether another run has it too.
    pub fn holds_of(self, record: &Record, keys: &Keys) -> bool {
        let coverage = &record.coverage;
        match self {
            Self::Outcome(number) => record.program_outcomes.took(number),
            Self::Edge(feature) | Self::Cheaper(feature) => coverage.counts[feature as usize] > 0,
            Self::Count { feature, bucket: wanted } => bucket(coverage.counts[feature as usize]) == wanted,
            Self::Nearer { feature, distance } => coverage.distances[feature as usize] <= distance,
            Self::Approach(key) => keys.approach.contains(&key),
            Self::State(key) => keys.states.contains(&key),
        }
    }
}

/// Whether such a run is worth building on. A failing allocation cuts every loop short at some count, which leads
/// nowhere.
fn leads_on(grade: Grade) -> bool {
    matches!(grade, Grade::Plain | Grade::Untestable)
}

/// One bit for each class of counts, as AFL has them.
fn bucket(count: u32) -> u8 {
    match count {
        0 => 0,
        1..=3 => 1 << (count - 1),
        4..=31 => 1 << (count.ilog2() + 1),
        32..=127 => 1 << 6,
        _ => 1 << 7,
    }
}
