//! Tells which walks of a coverage criterion a run follows, and how far it gets with the others.
//!
//! The walks form a tree of prefixes. A run that gets to a new node is worth keeping, and a flip that would
//! lead to one is worth trying, just as for edges.

use std::cell::Cell;
use std::rc::Rc;

use reachlens_program::{BlockId, Body, DecisionId, IdVec, OutcomeId};
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_semantics::run::{Move, MoveKind, Record};
use rustc_hash::FxHashMap;

use crate::corpus::TargetEdge;
use crate::sample::{Quality, Sample};

const ROOT: usize = 0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol {
    Block(BlockId),
    Outcome(OutcomeId),
}

#[derive(Default)]
struct Node {
    parent: usize,
    children: FxHashMap<Symbol, usize>,
    /// An evaluation goes on while other decisions are made, as in the arguments of a call.
    decision: Option<DecisionId>,
    end_of: Option<WalkId>,
    /// How many open walks start with this prefix.
    open: u32,
    best: Option<(Quality, Rc<Sample>)>,
    /// The number of the last run that got here.
    seen_in: Cell<u64>,
}

pub struct Walks<'p> {
    body: &'p Body,
    /// By feature.
    edges: Vec<TargetEdge>,
    of_blocks: bool,
    nodes: Vec<Node>,
    ends: IdVec<WalkId, usize>,
    runs: u64,
    /// The nodes that the last run got to, each with the step at which it first did.
    reached: Vec<(usize, u32)>,
}

impl<'p> Walks<'p> {
    pub(crate) fn new(body: &'p Body, edges: Vec<TargetEdge>, walks: &IdVec<WalkId, Walk>) -> Self {
        let mut nodes = vec![Node::default()];
        let mut insert = |(id, walk): (WalkId, &Walk)| {
            let (symbols, decision): (Vec<_>, _) = match walk {
                Walk::Outcome(_) => return ROOT,
                Walk::Blocks(blocks) => (blocks.iter().copied().map(Symbol::Block).collect(), None),
                Walk::Evaluation(it) => (it.choices(body).map(Symbol::Outcome).collect(), Some(it.decision)),
            };
            let end = symbols.into_iter().fold(ROOT, |parent, symbol| {
                let fresh = nodes.len();
                let child = *nodes[parent].children.entry(symbol).or_insert(fresh);
                if child == fresh {
                    nodes.push(Node { parent, decision, ..Node::default() });
                }
                child
            });
            nodes[end].end_of = Some(id);
            end
        };
        let ends = walks.enumerate().map(&mut insert).collect();
        let of_blocks = walks.iter().any(|walk| matches!(walk, Walk::Blocks(_)));
        Self { body, edges, of_blocks, nodes, ends, runs: 0, reached: Vec::new() }
    }

    fn prefixes(&self, walk: WalkId) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.ends[walk]), |&node| Some(self.nodes[node].parent))
            .take_while(|&node| node != ROOT)
    }

    pub(crate) fn set_open(&mut self, walk: WalkId, open: bool) {
        for node in self.prefixes(walk).collect::<Vec<_>>() {
            self.nodes[node].open = self.nodes[node].open.saturating_add_signed(if open { 1 } else { -1 });
        }
    }

    pub(crate) fn steps_followed(&self, walk: WalkId) -> usize {
        self.prefixes(walk).skip_while(|&node| self.nodes[node].best.is_none()).count()
    }

    fn advance(&self, active: &mut Vec<usize>, symbol: Symbol, arrive: &mut impl FnMut(usize)) {
        let decision = match symbol {
            Symbol::Block(_) => None,
            Symbol::Outcome(outcome) => Some(self.body.branch_of(outcome).decision),
        };
        active.push(ROOT);
        active.retain_mut(|node| {
            if *node != ROOT && self.nodes[*node].decision != decision {
                return true;
            }
            let Some(&child) = self.nodes[*node].children.get(&symbol) else { return false };
            arrive(child);
            *node = child;
            !self.nodes[child].children.is_empty()
        });
    }

    fn follow(&self, active: &mut Vec<usize>, from: BlockId, index: u32, mut arrive: impl FnMut(usize)) {
        let edge = &self.body.blocks[from].terminator.edges()[index as usize];
        if self.of_blocks {
            return self.advance(active, Symbol::Block(edge.target), &mut arrive);
        }
        for &outcome in &edge.outcomes {
            self.advance(active, Symbol::Outcome(outcome), &mut arrive);
        }
    }

    /// Goes through a run, each call of the target by itself. `depart` sees the prefixes that are under way
    /// when an edge is about to be followed.
    fn replay(
        &self,
        record: &Record,
        mut depart: impl FnMut(&[usize], TargetEdge, u32),
        mut arrive: impl FnMut(usize, u32),
    ) {
        let mut calls: Vec<(u32, Vec<usize>)> = Vec::new();
        for &Move { kind, call, step } in &record.moves {
            if matches!(kind, MoveKind::Entry) {
                calls.push((call, Vec::new()));
            }
            while calls.pop_if(|(other, _)| *other != call).is_some() {}
            let Some((_, active)) = calls.last_mut() else { return };
            let mut arrive = |node| arrive(node, step + 1);
            match kind {
                MoveKind::Entry => self.advance(active, Symbol::Block(BlockId::ENTRY), &mut arrive),
                MoveKind::LongJump => active.clear(),
                MoveKind::Edge(feature) => {
                    let edge = self.edges[feature as usize];
                    depart(active, edge, step);
                    self.follow(active, edge.block, edge.index, arrive);
                }
            }
        }
    }

    /// Matches a run against the walks, and returns the work that this took. It must be called for every run.
    pub(crate) fn observe(&mut self, record: &Record) -> u64 {
        let (mut reached, mut effort) = (Vec::new(), 2 * record.moves.len() as u64);
        self.runs += 1;
        let arrive = |node: usize, step| {
            effort += 1;
            if self.nodes[node].seen_in.replace(self.runs) != self.runs {
                reached.push((node, step));
            }
        };
        self.replay(record, |_, _, _| {}, arrive);
        self.reached = reached;
        effort
    }

    /// The walks that the last run followed, each with the step at which it first had.
    pub(crate) fn followed(&self) -> impl Iterator<Item = (WalkId, u32)> {
        self.reached.iter().filter_map(|&(node, step)| Some((self.nodes[node].end_of?, step)))
    }

    fn lacks(&self, node: usize, quality: Quality) -> bool {
        let node = &self.nodes[node];
        node.open > 0 && node.best.as_ref().is_none_or(|(best, _)| *best < quality)
    }

    /// Whether an open walk starts with this prefix, and no test gets to its end yet.
    pub(crate) fn is_wanted(&self, node: usize) -> bool {
        self.lacks(node, Quality::Abrupt)
    }

    pub(crate) fn would_improve(&self, quality: Quality) -> bool {
        self.reached.iter().any(|&(node, _)| self.lacks(node, quality))
    }

    /// A later run replaces one that is as good, since the way to a prefix may decide how it can go on.
    pub(crate) fn note(&mut self, quality: Quality, sample: &Rc<Sample>) {
        for &(node, _) in &self.reached {
            let best = &mut self.nodes[node].best;
            let replaces = |(known, old): &(Quality, Rc<Sample>)| {
                *known < quality || (*known == quality && sample.work <= 2 * old.work)
            };
            if best.as_ref().is_none_or(replaces) {
                *best = Some((quality, sample.clone()));
            }
        }
    }

    /// By step and edge index, a wanted node that the run would have got to by following that edge instead.
    pub(crate) fn missed_turns(&self, record: &Record) -> FxHashMap<(u32, u32), usize> {
        let mut turns = FxHashMap::default();
        let depart = |active: &[usize], taken: TargetEdge, step| {
            let count = self.body.blocks[taken.block].terminator.edges().len() as u32;
            for index in (0..count).filter(|&index| index != taken.index) {
                self.follow(&mut active.to_vec(), taken.block, index, |node| {
                    if self.is_wanted(node) {
                        turns.entry((step, index)).or_insert(node);
                    }
                });
            }
        };
        self.replay(record, depart, |_, _| {});
        turns
    }

    pub(crate) fn furthest_sample(&self, walk: WalkId) -> Option<Rc<Sample>> {
        self.prefixes(walk).find_map(|node| self.nodes[node].best.clone()).map(|(_, sample)| sample)
    }
}
