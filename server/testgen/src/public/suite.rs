//! Files of tests that call only roots.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use reachlens_program::Program;
use reachlens_scenario::{Interface, PublicAnalysis, PublicVerdict, Reached, Scenario, ScenarioRun, Target};
use rustc_hash::FxHashMap;

use super::{cover, test};
use crate::context::Context;
use crate::example::SingleTest;
use crate::file::{self, Test};
use crate::miscount::{Miscounts, is_uncounted};
use crate::names::Namer;
use crate::needs::Needs;
use crate::no_test::NoTest;
use crate::options::Options;
use crate::selection::{outcome_line, test_name};
use crate::suite::Suite;

const ABOUT: &str = "Each makes only calls that a correct caller could make, from the start of the program.\n \
    * They record what the code does today, which need not be what it should do: review each assertion.";
/// The comment above a test lists no more outcomes.
const MOST_LISTED: usize = 6;

/// One scenario that somebody asked about.
#[derive(Clone, Debug)]
pub struct ScenarioExample {
    pub interface: Arc<Interface>,
    pub run: Arc<ScenarioRun>,
    /// The outcome after which its test is named.
    pub target: Target,
}

impl ScenarioExample {
    /// `program` is the one in which the scenario ran.
    pub fn test(&self, program: &Program, options: &Options) -> Result<SingleTest, NoTest> {
        let (context, mut needs) = (Context::public(program, options), Needs::public());
        let body = test::write(&context, &mut needs, &self.interface, &self.run)?;
        let name = Namer::new(&context.scope).fresh(&test_name(program, self.target));
        let test = Test { name: name.clone(), purpose: purpose(program, &[self.target]), body };
        Ok(SingleTest { name, text: file::assemble(&context, &needs, &[test], ABOUT) })
    }
}

/// A scenario that is the answer for some outcome.
struct Candidate<'a> {
    run: &'a ScenarioRun,
    /// Why it can be no test.
    obstacle: Option<NoTest>,
}

/// Writes few tests that take all that the scenarios take. `program` is the one in which they ran.
pub fn generate_public(program: &Program, analysis: &PublicAnalysis, options: &Options) -> Suite {
    let context = Context::public(program, options);
    let reached: BTreeMap<Target, &Reached> = analysis
        .verdicts
        .iter()
        .filter_map(|(&target, verdict)| match verdict {
            PublicVerdict::Reachable(reached) => Some((target, reached)),
            _ => None,
        })
        .collect();
    let (candidates, owners) = candidates(&context, analysis, &reached);
    let takes = takes(program, &candidates, &reached);

    let mut goals = assign(&takes, &owners);
    for (index, targets) in &mut goals {
        order(program, candidates[*index].run, targets, |target| owners[&target] == *index);
    }
    goals.sort_by_key(|(_, targets)| targets.last().map(|&it| (program.body(it.0).branch_of(it.1).span, it)));

    let (mut namer, mut needs) = (Namer::new(&context.scope), Needs::public());
    let (mut tests, mut coverage) = (Vec::new(), BTreeMap::new());
    for (index, targets) in goals {
        let (run, Some(&headline)) = (candidates[index].run, targets.last()) else { continue };
        let name = test::write(&context, &mut needs, &analysis.interface, run).map(|body| {
            let name = namer.fresh(&test_name(program, headline));
            tests.push(Test { name: name.clone(), purpose: purpose(program, &targets), body });
            name
        });
        for target in targets {
            let is_uncounted = is_uncounted(program, &run.environment, target);
            coverage.insert(target, crate::suite::credit(program, &name, is_uncounted));
        }
    }
    for (&target, &owner) in &owners {
        let reason = || Err(candidates[owner].obstacle.clone().unwrap_or(NoTest::NotNeeded));
        coverage.entry(target).or_insert_with(reason);
    }
    Suite { coverage, ..Suite::of(&context, &needs, &tests, ABOUT) }
}

/// The distinct scenarios, the simplest first, and the index of each outcome's own.
fn candidates<'a>(
    context: &Context,
    analysis: &PublicAnalysis,
    reached: &BTreeMap<Target, &'a Reached>,
) -> (Vec<Candidate<'a>>, BTreeMap<Target, usize>) {
    let is_ruled_out = |target| {
        matches!(
            analysis.verdicts.get(&target),
            Some(PublicVerdict::Unreachable(_) | PublicVerdict::UnreachableAlone)
        )
    };
    let miscounts = Miscounts::new(context.program, &is_ruled_out);
    let mut by_cost: Vec<_> = reached.iter().collect();
    by_cost.sort_by_key(|(_, reached)| reached.cost());
    let (mut candidates, mut owners) = (Vec::new(), BTreeMap::new());
    let mut known = FxHashMap::<&Scenario, usize>::default();
    for (&target, reached) in by_cost {
        let run = &*reached.run;
        let index = *known.entry(&run.scenario).or_insert_with(|| {
            let written = test::write(context, &mut Needs::public(), &analysis.interface, run)
                .and_then(|_| miscounts.check(&run.environment))
                .and_then(|()| miscounts.check_jumps(&run.environment));
            candidates.push(Candidate { run, obstacle: written.err() });
            candidates.len() - 1
        });
        owners.insert(target, index);
    }
    (candidates, owners)
}

/// For each candidate, the reached outcomes that its test may be there for. One that llvm-cov cannot count in
/// that test is among them only if no other test does better.
fn takes(
    program: &Program,
    candidates: &[Candidate],
    reached: &BTreeMap<Target, &Reached>,
) -> Vec<Vec<Target>> {
    let taken = |candidate: &Candidate| -> Vec<(Target, bool)> {
        let targets = candidate.run.outcomes.iter().map(|&(target, _)| target);
        let wanted = targets.filter(|target| candidate.obstacle.is_none() && reached.contains_key(target));
        wanted.map(|target| (target, !is_uncounted(program, &candidate.run.environment, target))).collect()
    };
    let all: Vec<_> = candidates.iter().map(taken).collect();
    let counted: BTreeSet<_> =
        all.iter().flatten().filter(|(_, counts)| *counts).map(|&(it, _)| it).collect();
    let useful = |(target, counts)| (counts || !counted.contains(&target)).then_some(target);
    all.into_iter().map(|targets| targets.into_iter().filter_map(useful).collect()).collect()
}

/// The chosen candidates, each with the outcomes that the report names its test for. An outcome goes to its own
/// scenario if that is chosen, and else to the simplest that takes it.
fn assign(takes: &[Vec<Target>], owners: &BTreeMap<Target, usize>) -> Vec<(usize, Vec<Target>)> {
    let mut takers = BTreeMap::new();
    for index in cover::choose(takes) {
        for &target in &takes[index] {
            let taker = takers.entry(target).or_insert(index);
            if owners[&target] == index {
                *taker = index;
            }
        }
    }
    let mut goals = BTreeMap::<_, Vec<_>>::new();
    takers.into_iter().for_each(|(target, index)| goals.entry(index).or_default().push(target));
    goals.into_iter().collect()
}

/// Puts last what says most about the test: the outcomes that the scenario was made for, as the run takes them.
fn order(program: &Program, run: &ScenarioRun, targets: &mut [Target], is_own: impl Fn(Target) -> bool) {
    let moments: FxHashMap<_, _> =
        run.outcomes.iter().map(|&(target, it)| (target, (it.step, it.blocks))).collect();
    let varies = |(function, outcome): Target| !program.body(function).branch_of(outcome).constant;
    targets.sort_by_key(|&target| (varies(target), is_own(target), moments[&target]));
}

fn purpose(program: &Program, targets: &[Target]) -> Vec<String> {
    let (left_out, listed) = targets.split_at(targets.len().saturating_sub(MOST_LISTED));
    let rest = match left_out.len() {
        0 => None,
        1 => Some(outcome_line(program, left_out[0])),
        count => Some(format!("{count} other outcomes, and")),
    };
    rest.into_iter().chain(listed.iter().map(|&target| outcome_line(program, target))).collect()
}
