//! Chooses few witnesses that meet all that the witnesses together meet.
//!
//! This is greedy set cover, after which each witness that the later ones made needless is dropped. So no test can be
//! left out of the suite, though a smaller suite may exist.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use reachlens_program::{Body, FunctionId, IdVec, OutcomeId, Program};

use crate::coverage::{Coverage, Criterion, Walk, WalkId};
use crate::witness::Witness;
use crate::{Analysis, Verdict};

/// A witness to write as a test.
#[derive(Clone, Debug)]
pub struct PlannedTest {
    /// An index into [`Analysis::witnesses`].
    pub witness: usize,
    /// Those that the report names this test for, each with its step, in that order. There may be none.
    pub outcomes: Vec<(OutcomeId, u32)>,
    /// Part of an identifier, for a test that has no outcome to be named after.
    pub title: String,
    /// One line for each path or evaluation that it is there for.
    pub notes: Vec<String>,
}

/// The witnesses that take a reachable outcome: the one of its verdict, then the others.
pub(super) fn takers(analysis: &Analysis, outcome: OutcomeId) -> impl Iterator<Item = usize> {
    let takes = move |&index: &usize| {
        let witness = &analysis.witnesses[index];
        witness.obstacle.is_none() && witness.outcomes.iter().any(|&(taken, _)| taken == outcome)
    };
    own_first(analysis, outcome, (0..analysis.witnesses.len()).filter(takes))
}

/// [`takers`] for every outcome, in one pass over the witnesses.
fn all_takers(body: &Body, analysis: &Analysis) -> IdVec<OutcomeId, Vec<usize>> {
    let mut others = body.outcomes.map(|_| Vec::new());
    for (index, witness) in analysis.witnesses.iter().enumerate().filter(|(_, it)| it.obstacle.is_none()) {
        witness.outcomes.iter().for_each(|&(outcome, _)| others[outcome].push(index));
    }
    others.enumerate().map(|(id, others)| own_first(analysis, id, others.iter().copied()).collect()).collect()
}

fn own_first(
    analysis: &Analysis,
    outcome: OutcomeId,
    others: impl Iterator<Item = usize>,
) -> impl Iterator<Item = usize> {
    let own = match analysis.verdicts.get(&outcome) {
        Some(Verdict::Reachable(taken)) => Some(taken.witness),
        _ => None,
    };
    let others = others.take_while(move |_| own.is_some()).filter(move |&other| Some(other) != own);
    own.into_iter().chain(others)
}

/// A suite from which no test can be dropped. Under every criterion but `node` it also takes each
/// reachable outcome. Where only a witness that cannot be written would serve, that one is listed too, so
/// that the writer can say why.
pub fn select(
    program: &Program,
    function: FunctionId,
    analysis: &Analysis,
    mut can_write: impl FnMut(&Witness) -> bool,
) -> Vec<PlannedTest> {
    let (body, coverage) = (program.body(function), analysis.coverage.as_ref());
    let wants_outcomes = coverage.is_none_or(|coverage| coverage.criterion != Criterion::Node);
    let writable: Vec<_> = analysis.witnesses.iter().map(|witness| can_write(witness)).collect();

    // Each walk is a task, and after them each outcome.
    let takers = all_takers(body, analysis);
    let followers = |coverage: &Coverage, walk| match coverage.walks[walk].outcome() {
        Some(outcome) => takers[outcome].clone(),
        None => coverage.followers_of(walk, analysis).collect(),
    };
    let mut all: Vec<_> =
        coverage.into_iter().flat_map(|it| it.walks.ids().map(|walk| followers(it, walk))).collect();
    let task_of = |outcome: OutcomeId| coverage.map_or(0, |it| it.walks.len()) + outcome.0 as usize;
    all.extend(takers.iter().cloned());
    let mut usable = all.clone();
    usable.iter_mut().for_each(|witnesses| witnesses.retain(|&witness| writable[witness]));
    for outcome in body.outcomes.ids().filter(|&outcome| body.outcomes[outcome].derived) {
        usable[task_of(outcome)]
            .retain(|&witness| !analysis.witnesses[witness].reentered.contains(&function));
    }
    let requirements = coverage.into_iter().flat_map(|coverage| &coverage.requirements);
    let mut demands: Vec<Vec<_>> =
        requirements.map(|it| it.ways().map(|way| way.map(|walk| walk.0 as usize)).collect()).collect();
    demands.extend(body.outcomes.ids().filter(|_| wants_outcomes).map(|outcome| vec![[task_of(outcome); 2]]));

    let chosen = Cover::new(&demands, &usable, analysis.witnesses.len()).minimal();
    let performer = |task: usize| usable[task].iter().copied().find(|witness| chosen.contains(witness));
    let mut tasks_by_witness = BTreeMap::<usize, BTreeSet<usize>>::new();
    let mut assign = |witness, task| tasks_by_witness.entry(witness).or_default().insert(task);
    for ways in &demands {
        if let Some(way) = ways.iter().find_map(|&[a, b]| Some([(performer(a)?, a), (performer(b)?, b)])) {
            for (witness, task) in way {
                assign(witness, task);
            }
        } else if let Some(way) = ways.iter().find(|way| way.iter().all(|&task| !all[task].is_empty())) {
            for &task in way.iter().filter(|&&task| usable[task].is_empty()) {
                assign(all[task][0], task);
            }
        }
    }
    for task in body.outcomes.ids().map(task_of) {
        if let Some(witness) = performer(task) {
            assign(witness, task);
        }
    }

    let plan = |(witness, tasks): (usize, BTreeSet<usize>)| {
        let taken = analysis.witnesses[witness].outcomes.iter().copied();
        let outcomes = taken.filter(|&(outcome, _)| tasks.contains(&task_of(outcome))).collect();
        let walks = coverage.map_or(Vec::new(), |coverage| noted_walks(coverage, &tasks));
        let line = |walk: &Walk| walk.span(body).map(|span| span.start.line);
        let note = |walk: &&Walk| match line(walk) {
            Some(line) => format!("line {line}: {}", walk.describe(body)),
            None => walk.describe(body),
        };
        let title = match walks.last() {
            _ if body.outcomes.is_empty() => "call".into(),
            Some(Walk::Blocks(blocks)) if blocks.len() == 1 => format!("block_{}", blocks[0].0),
            Some(Walk::Blocks(blocks)) => format!("path_{}_to_{}", blocks[0].0, blocks[blocks.len() - 1].0),
            Some(walk @ Walk::Evaluation(it)) => format!("line_{}_{}", line(walk).unwrap_or(0), it.result),
            _ => "call".into(),
        };
        PlannedTest { witness, outcomes, title, notes: walks.iter().map(note).collect() }
    };
    tasks_by_witness.into_iter().map(plan).collect()
}

/// The walks among the tasks that say more than one outcome does.
fn noted_walks<'c>(coverage: &'c Coverage, tasks: &BTreeSet<usize>) -> Vec<&'c Walk> {
    let walks = tasks.range(..coverage.walks.len()).map(|&task| &coverage.walks[WalkId(task as u32)]);
    walks.filter(|walk| walk.outcome().is_none()).collect()
}

/// Set cover, where a demand is met by any of its pairs of tasks.
struct Cover {
    /// By witness, in ascending order.
    tasks: Vec<Vec<usize>>,
    /// By task: each demand that it serves, with the other task of that pair.
    serves: Vec<Vec<(usize, usize)>>,
    /// By demand, the pairs that witnesses can perform.
    ways: Vec<Vec<[usize; 2]>>,
    /// By task, how many chosen witnesses perform it.
    performed: Vec<usize>,
}

impl Cover {
    fn new(demands: &[Vec<[usize; 2]>], performers: &[Vec<usize>], witnesses: usize) -> Self {
        let mut tasks = vec![Vec::new(); witnesses];
        for (task, performers) in performers.iter().enumerate() {
            performers.iter().for_each(|&witness| tasks[witness].push(task));
        }
        let mut ways = demands.to_vec();
        let mut serves = vec![Vec::new(); performers.len()];
        for (demand, ways) in ways.iter_mut().enumerate() {
            ways.retain(|way| way.iter().all(|&task| !performers[task].is_empty()));
            for &[a, b] in ways.iter() {
                serves[a].push((demand, b));
                if a != b {
                    serves[b].push((demand, a));
                }
            }
        }
        Self { tasks, serves, ways, performed: vec![0; performers.len()] }
    }

    fn is_met(&self, demand: usize) -> bool {
        self.ways[demand].iter().any(|way| way.iter().all(|&task| self.performed[task] > 0))
    }

    /// How many open demands the witness completes, and how many it takes any step towards.
    fn gain(&self, witness: usize, open: &[bool]) -> (usize, usize) {
        let tasks = &self.tasks[witness];
        let (mut completed, mut helped) = (BTreeSet::new(), BTreeSet::new());
        let new = tasks.iter().filter(|&&task| self.performed[task] == 0);
        for &(demand, other) in new.flat_map(|&task| &self.serves[task]).filter(|(demand, _)| open[*demand]) {
            helped.insert(demand);
            if self.performed[other] > 0 || tasks.binary_search(&other).is_ok() {
                completed.insert(demand);
            }
        }
        (completed.len(), helped.len())
    }

    /// The witness with the greatest gain; of equals the earliest, which is the simplest. `bounds` holds how many
    /// demands each helped when last asked. That only falls, so most need not be asked again.
    fn best(&self, bounds: &mut BinaryHeap<(usize, Reverse<usize>)>) -> Option<usize> {
        let is_open = |demand: usize| !self.ways[demand].is_empty() && !self.is_met(demand);
        let open: Vec<_> = (0..self.ways.len()).map(is_open).collect();
        let (mut best, mut asked) = (None, Vec::new());
        while let Some(&(bound, witness)) = bounds.peek()
            && best < Some(((bound, bound), witness))
        {
            bounds.pop();
            let (completed, helped) = self.gain(witness.0, &open);
            if helped > 0 {
                best = best.max(Some(((completed, helped), witness)));
                asked.push((helped, witness));
            }
        }
        bounds.extend(asked);
        best.map(|(_, Reverse(witness))| witness)
    }

    fn minimal(mut self) -> BTreeSet<usize> {
        let mut chosen = Vec::new();
        let mut bounds = (0..self.tasks.len()).map(|witness| (usize::MAX, Reverse(witness))).collect();
        while let Some(witness) = self.best(&mut bounds) {
            self.tasks[witness].iter().for_each(|&task| self.performed[task] += 1);
            chosen.push(witness);
        }
        let mut needed = BTreeSet::new();
        for witness in chosen {
            self.tasks[witness].iter().for_each(|&task| self.performed[task] -= 1);
            let mut served = self.tasks[witness].iter().flat_map(|&task| &self.serves[task]);
            if served.any(|&(demand, _)| !self.is_met(demand)) {
                self.tasks[witness].iter().for_each(|&task| self.performed[task] += 1);
                needed.insert(witness);
            }
        }
        needed
    }
}

impl Coverage {
    /// The witnesses that follow a walk, the best first.
    pub fn followers_of(&self, walk: WalkId, analysis: &Analysis) -> impl Iterator<Item = usize> {
        let of_outcome = self.walks[walk].outcome().map(|outcome| takers(analysis, outcome));
        let own = self.followers.get(&walk).filter(|_| of_outcome.is_none());
        of_outcome.into_iter().flatten().chain(own.into_iter().flatten().copied())
    }
}
