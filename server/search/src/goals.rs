//! What a search is after, the best run for each, and which edges still lead to something open.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;
use reachlens_facts::Facts;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    BlockId, Body, FunctionId, IdVec, Operation, OutcomeId, Program, Site, Terminator, UbKind,
};
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_semantics::run::{Coverage, Ending, Record};

use crate::corpus::{Corpus, TargetEdge};
use crate::sample::{Quality, Sample};
use crate::walks::Walks;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    Outcome(OutcomeId),
    /// `None` is a failed assertion. Where faults are the goals, one in a callee also counts for the call.
    Fault(Site, Option<UbKind>),
    Walk(WalkId),
}

impl Goal {
    /// When a run that meets the goal does so, at the latest.
    pub fn step_in(self, record: &Record) -> u32 {
        let taken = record.outcomes.iter().find(|&&(outcome, _)| self == Self::Outcome(outcome));
        taken.map_or(record.steps, |&(_, step)| step)
    }

    pub fn of_ending(ending: &Ending) -> Option<Self> {
        match *ending {
            Ending::Undefined(kind, site) => Some(Self::Fault(site, Some(kind))),
            Ending::AssertionFailed(site) => Some(Self::Fault(site, None)),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub struct Found {
    pub sample: Rc<Sample>,
    pub quality: Quality,
    /// When the run meets the goal.
    pub step: u32,
}

pub struct Goals<'p> {
    body: &'p Body,
    flow: &'p ControlFlow,
    target: FunctionId,
    /// The kinds of the open faults at calls. `None` unless faults are the goals.
    sought_in_calls: Option<Vec<Option<UbKind>>>,
    edges: Vec<TargetEdge>,
    /// The goals that a better run could still serve, with the blocks from which they are taken.
    open: BTreeMap<Goal, Vec<BlockId>>,
    /// The best run for each goal that any run met, asked for or not.
    pub found: BTreeMap<Goal, Found>,
    outcome_quality: IdVec<OutcomeId, Option<Quality>>,
    /// By feature, how many blocks lie between the edge and an open goal. It is worked out when needed.
    distances: Vec<Option<u32>>,
    /// The open goals have changed since somebody last asked.
    has_changed: bool,
    /// By block, how far a return is. It is worked out when needed.
    to_return: Option<IdVec<BlockId, Option<u32>>>,
    /// By feature, how often the edge was chosen.
    visits: Vec<u64>,
    pub(crate) walks: Option<Walks<'p>>,
}

impl<'p> Goals<'p> {
    pub(crate) fn new(
        program: &'p Program,
        facts: &'p Facts,
        target: FunctionId,
        coverage: &Coverage,
        goals: &[Goal],
    ) -> Self {
        let body = program.body(target);
        let mut open: BTreeMap<_, _> = goals.iter().map(|&goal| (goal, Vec::new())).collect();
        let mut edges = Vec::new();
        for (block, contents) in body.blocks.enumerate() {
            let marks = contents.instructions.iter().filter_map(|instruction| match &instruction.operation {
                Operation::Mark { outcome, certain: true } => Some(outcome),
                _ => None,
            });
            for &outcome in contents.terminator.edges().iter().flat_map(|edge| &edge.outcomes).chain(marks) {
                open.entry(Goal::Outcome(outcome)).and_modify(|blocks| blocks.push(block));
            }
            let indices = 0..contents.terminator.edges().len() as u32;
            edges.extend(indices.map(|index| TargetEdge {
                block,
                index,
                feature: coverage.feature(0, block, index),
            }));
        }
        for (goal, blocks) in &mut open {
            if let Goal::Fault(site, _) = goal {
                blocks.push(site.block);
            }
        }
        open.retain(|_, blocks| !blocks.is_empty());
        let outcome_quality = body.outcomes.map(|_| None);
        let seeks_faults = goals.iter().any(|goal| matches!(goal, Goal::Fault(..)));
        Self {
            sought_in_calls: seeks_faults.then(|| kinds_at_calls(body, open.keys())),
            body,
            flow: facts.control_flow(program, target),
            target,
            visits: vec![0; edges.len()],
            edges,
            open,
            found: BTreeMap::new(),
            outcome_quality,
            distances: Vec::new(),
            has_changed: true,
            to_return: None,
            walks: None,
        }
    }

    /// From now on the runs are matched against `all`, and those in `open` are goals.
    pub(crate) fn add_walks(&mut self, all: &IdVec<WalkId, Walk>, open: &[WalkId]) {
        let mut walks = Walks::new(self.body, self.edges.clone(), all);
        for &walk in open {
            let blocks = match &all[walk] {
                Walk::Blocks(blocks) => vec![blocks[blocks.len() - 1]],
                Walk::Outcome(outcome) => self.blocks_taking(Some(*outcome)),
                Walk::Evaluation(evaluation) => self.blocks_taking(evaluation.choices(self.body).last()),
            };
            self.open.insert(Goal::Walk(walk), blocks);
            walks.set_open(walk, true);
        }
        self.walks = Some(walks);
        self.has_changed = true;
        self.distances.clear();
    }

    fn blocks_taking(&self, outcome: Option<OutcomeId>) -> Vec<BlockId> {
        let takes = |edge: &&TargetEdge| {
            let edge = &self.body.blocks[edge.block].terminator.edges()[edge.index as usize];
            outcome.is_some_and(|outcome| edge.outcomes.contains(&outcome))
        };
        self.edges.iter().filter(takes).map(|edge| edge.block).collect()
    }

    /// The walks that the last run followed, each with its step.
    pub(crate) fn walks_followed(&self) -> impl Iterator<Item = (WalkId, u32)> {
        self.walks.iter().flat_map(Walks::followed)
    }

    /// `record` must be that of the last run.
    pub(crate) fn is_met(&self, goal: Goal, record: &Record) -> bool {
        match goal {
            Goal::Outcome(outcome) => record.took(outcome),
            Goal::Fault(..) => {
                Goal::of_ending(&record.ending) == Some(goal) || self.faults_of(record).any(|met| met == goal)
            }
            Goal::Walk(walk) => self.walks_followed().any(|(followed, _)| followed == walk),
        }
    }

    /// How many steps of an open walk some run has taken.
    pub fn steps_followed(&self, walk: WalkId) -> usize {
        self.walks.as_ref().map_or(0, |walks| walks.steps_followed(walk))
    }

    /// A run that follows much of an open walk.
    pub(crate) fn sample_along_a_walk(&self, rng: &mut Rng) -> Option<Rc<Sample>> {
        let open = self.open.range(Goal::Walk(WalkId(0))..).map(|(&goal, _)| goal);
        let walks = self.walks.as_ref()?;
        let Goal::Walk(walk) = rng.choice(open.collect::<Vec<_>>())? else { return None };
        walks.furthest_sample(walk)
    }

    pub fn all_settled(&self) -> bool {
        self.open.is_empty()
    }

    pub(crate) fn open_count(&self) -> usize {
        self.open.len()
    }

    /// Whether each open goal is met by some run, though by none that makes a test.
    pub fn all_found(&self) -> bool {
        self.open.keys().all(|goal| self.found.contains_key(goal))
    }

    pub fn is_open(&self, goal: Goal) -> bool {
        self.open.contains_key(&goal)
    }

    /// Whether a fault of this kind at the site may meet an open goal.
    pub(crate) fn seeks(&self, site: Site, kind: UbKind) -> bool {
        self.is_open(Goal::Fault(site, Some(kind)))
            || self.sought_in_calls.as_ref().is_some_and(|kinds| kinds.contains(&Some(kind)))
    }

    pub fn close(&mut self, goal: Goal) {
        if self.open.remove(&goal).is_some() {
            if let Some(kinds) = &mut self.sought_in_calls {
                *kinds = kinds_at_calls(self.body, self.open.keys());
            }
            self.distances.clear();
            self.has_changed = true;
            if let (Goal::Walk(walk), Some(walks)) = (goal, &mut self.walks) {
                walks.set_open(walk, false);
            }
        }
    }

    pub(crate) fn blocks_of(&self, goal: Goal) -> &[BlockId] {
        self.open.get(&goal).map_or(&[], Vec::as_slice)
    }

    fn faults_of<'r>(&self, record: &'r Record) -> impl Iterator<Item = Goal> + use<'r> {
        let (own, kind) = match Goal::of_ending(&record.ending) {
            Some(Goal::Fault(site, kind)) => (Some(site).filter(|site| site.function == self.target), kind),
            _ => (None, None),
        };
        let calls = if self.sought_in_calls.is_some() { &record.faulting_sites[..] } else { &[] };
        own.into_iter().chain(calls.iter().copied()).map(move |site| Goal::Fault(site, kind))
    }

    pub(crate) fn would_improve(&self, record: &Record, quality: Quality) -> bool {
        let end = record.course.dead_end.map_or(u32::MAX, |off_course| off_course.step);
        let mut on_course = record.outcomes.iter().take_while(|&&(_, step)| step < end);
        on_course.any(|&(outcome, _)| self.outcome_quality[outcome] < Some(quality))
            || self.faults_of(record).any(|goal| !self.found.contains_key(&goal))
            || self.walks.as_ref().is_some_and(|walks| walks.would_improve(quality))
    }

    /// Returns whether the run serves an open goal better than any before it.
    pub(crate) fn note(&mut self, record: &Record, quality: Quality, sample: &Rc<Sample>) -> bool {
        let mut progress = false;
        let walks: Vec<_> = self.walks_followed().map(|(walk, _)| Goal::Walk(walk)).collect();
        if let Some(walks) = &mut self.walks {
            walks.note(quality, sample);
        }
        let outcomes = record.outcomes.iter().map(|&(outcome, step)| (Goal::Outcome(outcome), step));
        let others = self.faults_of(record).chain(walks).map(|goal| (goal, record.steps));
        for (goal, step) in outcomes.chain(others) {
            let known = self.found.get(&goal);
            let better = known.is_none_or(|known| known.quality < quality);
            progress |= better && self.is_open(goal);
            if better
                || known.is_some_and(|known| {
                    known.quality == quality && (step, sample.work) < (known.step, known.sample.work)
                })
            {
                self.found.insert(goal, Found { sample: sample.clone(), quality, step });
            }
            if let Goal::Outcome(outcome) = goal {
                self.outcome_quality[outcome] = self.outcome_quality[outcome].max(Some(quality));
            }
            // A run that carries on after undefined behaviour is never a test.
            if quality.makes_a_test() || record.carried_on.is_some() || matches!(goal, Goal::Fault(..)) {
                self.close(goal);
            }
        }
        progress
    }

    /// The step at which a run first meets an open outcome or walk.
    pub(crate) fn first_open_step(&self, record: &Record) -> Option<u32> {
        let outcomes = record.outcomes.iter().map(|&(outcome, step)| (Goal::Outcome(outcome), step));
        let walks = self.walks_followed().map(|(walk, step)| (Goal::Walk(walk), step));
        outcomes.chain(walks).filter(|&(goal, _)| self.is_open(goal)).map(|(_, step)| step).min()
    }

    /// A run that meets an open goal, but not as a test could.
    pub(crate) fn unfinished_sample(&self, rng: &mut Rng) -> Option<Rc<Sample>> {
        let candidates: Vec<_> = self.open.keys().filter_map(|goal| self.found.get(goal)).collect();
        rng.choice(candidates).map(|found| found.sample.clone())
    }

    /// How far the target's edge with this feature is from an open goal, if it can lead to one.
    pub(crate) fn distance(&mut self, feature: u32) -> Option<u32> {
        if self.distances.is_empty() {
            let from_block = self.flow.distances_to(self.open.values().flatten().copied());
            let distance = |edge: &TargetEdge| {
                let edge = &self.body.blocks[edge.block].terminator.edges()[edge.index as usize];
                let takes_one = edge.outcomes.iter().any(|&outcome| self.is_open(Goal::Outcome(outcome)));
                if takes_one { Some(0) } else { from_block[edge.target] }
            };
            self.distances = self.edges.iter().map(distance).collect();
        }
        self.distances[feature as usize]
    }

    pub(crate) fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// By feature, whether the edge leads to no open goal.
    pub(crate) fn dead_ends(&mut self) -> Vec<bool> {
        (0..self.edges.len() as u32).map(|feature| self.distance(feature).is_none()).collect()
    }

    /// How many blocks lie between the target's edge with this feature and a return.
    pub(crate) fn distance_to_return(&mut self, feature: u32) -> Option<u32> {
        let to_return = self.to_return.get_or_insert_with(|| {
            let returns =
                |&block: &BlockId| matches!(self.body.blocks[block].terminator, Terminator::Return(_));
            self.flow.distances_to(self.body.blocks.ids().filter(returns))
        });
        let TargetEdge { block, index, .. } = self.edges[feature as usize];
        to_return[self.body.blocks[block].terminator.edges()[index as usize].target]
    }

    /// An edge towards an open goal that no test takes yet, out of a block that some run has entered. One that
    /// hides much code is chosen more often.
    pub(crate) fn choose_edge(&mut self, corpus: &Corpus, rng: &mut Rng) -> Option<TargetEdge> {
        let waiting = |edge: &&TargetEdge| corpus.has_entered(edge.block) && !corpus.is_tested(edge.feature);
        let mut frontier: Vec<_> = self.edges.iter().filter(waiting).copied().collect();
        frontier.retain(|edge| self.distance(edge.feature).is_some());
        let drawn = (0..3).filter_map(|_| rng.choice(&frontier).copied());
        let cost = |edge: &TargetEdge| {
            64 * (self.visits[edge.feature as usize] + 1) / (self.blocks_hidden_by(*edge, corpus) + 4)
        };
        let chosen = drawn.min_by_key(cost)?;
        self.visits[chosen.feature as usize] += 1;
        Some(chosen)
    }

    fn blocks_hidden_by(&self, edge: TargetEdge, corpus: &Corpus) -> u64 {
        const ENOUGH: usize = 40;
        let successors =
            |block: BlockId| self.body.blocks[block].terminator.edges().iter().map(|edge| edge.target);
        let (mut hidden, mut pending) =
            (Vec::new(), Vec::from_iter(successors(edge.block).nth(edge.index as usize)));
        while let Some(block) = pending.pop().filter(|_| hidden.len() < ENOUGH) {
            if !corpus.has_entered(block) && !hidden.contains(&block) {
                hidden.push(block);
                pending.extend(successors(block));
            }
        }
        hidden.len() as u64
    }
}

fn kinds_at_calls<'g>(body: &Body, goals: impl Iterator<Item = &'g Goal>) -> Vec<Option<UbKind>> {
    let mut kinds = Vec::new();
    for goal in goals {
        let &Goal::Fault(site, kind) = goal else { continue };
        let instruction = body.blocks[site.block].instructions.get(site.index as usize);
        if instruction.is_some_and(|it| matches!(it.operation, Operation::Call(_))) && !kinds.contains(&kind)
        {
            kinds.push(kind);
        }
    }
    kinds
}
