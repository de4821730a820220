//! Says in the terms of the source why no sequence of root calls takes an outcome.
//!
//! The verdict does not depend on this. The claims that a proof names are those that the outcome needs itself. Its
//! assumptions are gathered from all the checks behind them, so there may be more than it needs.

use std::collections::{BTreeMap, BTreeSet};

use reachlens_program::{CType, FileId, FunctionId, Location, Origin, Program, Site, UbKind};
use reachlens_prove::modular::Refutation;
use reachlens_results::{
    Because, Claim as Conclusion, Fact, FactKind, NamedOutcome, Premise, Proof, RootNames, Scope, Statement,
    add_new,
};
use reachlens_scenario::{Interface, Target};
use reachlens_smt::Budget;

use crate::claims::formula::{Formula, Holder, Source};
use crate::claims::names::{Names, bounds};
use crate::claims::{About, region_of};
use crate::definitions::operations;
use crate::houdini::Houdini;
use crate::region::{RecordId, Region, Span};
use crate::surroundings::World;
use crate::system::{Claim, ClaimId, UnitId};

const MOST_ROOTS_NAMED: usize = 2;
/// More operations than this that must not be undefined are not listed one by one.
const MOST_OPERATIONS: usize = 4;

/// For an outcome of a function that no root leads to.
pub fn never_called(program: &Program, interface: &Interface, (function, outcome): Target) -> Proof {
    let claim = Conclusion::NotReached(NamedOutcome::of(program, function, outcome));
    let mut proof = Proof::new(claim, Because::NoRootCalls(program.functions[function].name.clone()));
    proof.limit_to_roots(root_names(program, interface, |_| false));
    proof
}

/// Those that `is_near` accepts come first.
fn root_names(program: &Program, interface: &Interface, is_near: impl Fn(FunctionId) -> bool) -> RootNames {
    let mut roots: Vec<_> = interface.roots.iter().map(|root| root.function).collect();
    roots.sort_by_key(|&root| !is_near(root));
    // To name one more is as short as to count it.
    let named =
        if roots.len() == MOST_ROOTS_NAMED + 1 { roots.len() } else { roots.len().min(MOST_ROOTS_NAMED) };
    let names = roots[..named].iter().map(|&root| program.functions[root].name.clone()).collect();
    RootNames { names, others: roots.len() - named }
}

pub struct Explainer<'a, 'p> {
    pub world: &'p World<'p>,
    pub houdini: &'a mut Houdini<'p>,
}

impl Explainer<'_, '_> {
    pub fn proof(
        &mut self,
        target: Target,
        refutations: Vec<(UnitId, Refutation)>,
        budget: &Budget,
    ) -> Proof {
        let (effects, program) = (self.world.effects, self.world.effects.pointers.program);
        let (mut parts, mut claims, mut units) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (id, refutation) in refutations {
            let (part, needed) = self.houdini.system.units[id].1.explain(target, refutation, budget);
            add_new(&mut claims, &Vec::from_iter(needed.into_iter().map(ClaimId)));
            parts.push(part);
            units.insert(id);
        }
        let mut proof = merged(NamedOutcome::of(program, target.0, target.1), parts);
        let stated = self.facts(&claims);
        if let Because::Core(premises) = &mut proof.argument.because {
            premises.retain(|premise| {
                stated.is_empty() || !matches!(premise, Premise::Fact(fact) if is_minor(fact))
            });
            // What is taken from a standard holds everywhere, so the summary gives it no line.
            let premise = |fact: &Fact| {
                if fact.is_assumption() { Fact::new(fact.statement.clone(), None) } else { fact.clone() }
            };
            premises.splice(0..0, stated.iter().map(premise).map(Premise::Fact));
        }
        let is_entry = effects.entries.iter().any(|entry| entry.function == target.0);
        // A constant argument of an inlined call leaves no trace in the formula.
        if proof.argument.because == Because::Core(Vec::new()) && !is_entry {
            proof.argument.because = Because::EachCaller;
        }
        proof
            .facts
            .retain(|fact| stated.is_empty() || !matches!(fact.statement, Statement::LimitedByType { .. }));
        proof.facts.extend(stated.into_iter().filter(|fact| !fact.is_assumption()));
        self.add_assumptions(&mut proof, &claims, units);
        let leads_there = |root| effects.summary(root).functions.contains(&target.0);
        proof.limit_to_roots(root_names(program, effects.pointers.interface, leads_there));
        proof.sort();
        proof
    }

    /// The bounds on one variable are told together.
    fn facts(&self, claims: &[ClaimId]) -> Vec<Fact> {
        let mut facts = Vec::<Fact>::new();
        let mut ranges = Vec::<(_, reachlens_ranges::Value, usize)>::new();
        for claim in claims.iter().map(|&claim| &self.houdini.system.claims[claim]) {
            let Some(fact) = self.fact(claim) else { continue };
            let plain = claim.formula().filter(|formula| formula.premise.is_none());
            let (Some((variable, values)), Statement::Invariant { scope, .. }) =
                (plain.and_then(|formula| bounds(&formula.conclusion)), &fact.statement)
            else {
                add_new(&mut facts, &[fact]);
                continue;
            };
            let key = (variable, scope.clone(), fact.place);
            let Some((_, known, index)) = ranges.iter_mut().find(|range| range.0 == key) else {
                ranges.push((key, values, facts.len()));
                facts.push(fact);
                continue;
            };
            *known = known.meet(&values);
            if let Some(invariant) = self.names().values(variable, known) {
                facts[*index].statement = Statement::Invariant { invariant, scope: scope.clone() };
            }
        }
        facts
    }

    fn fact(&self, claim: &Claim) -> Option<Fact> {
        let program = self.world.effects.pointers.program;
        let name = |function: FunctionId| program.functions[function].name.clone();
        let (formula, scope, location) = match *claim {
            Claim::Given(ref fact) => return fact.clone(),
            Claim::Guess(unit, guess) => return self.houdini.system.units[unit].1.describe_guess(guess),
            Claim::Lasting(ref formula, about) => {
                let (writes, declared) = (self.writes(formula, about), self.declaration(formula));
                let location = declared.or(writes.first().copied());
                match about {
                    About::Struct(record) => {
                        (formula, Scope::Struct { record: self.record_name(record), writes }, location)
                    }
                    About::Globals | About::Element(_) => (formula, Scope::Module { writes }, location),
                }
            }
            Claim::Call(id, ref formula) => {
                (formula, Scope::Calls { function: name(id) }, program.functions[id].location)
            }
            Claim::Return(id, ref formula) => {
                (formula, Scope::Returns { function: name(id) }, program.functions[id].location)
            }
            Claim::Loop(Site { function, block, .. }, ref formula) => {
                (formula, Scope::Loop, program.body(function).blocks[block].terminator_location)
            }
        };
        Some(Fact::new(Statement::Invariant { invariant: self.names().invariant(formula), scope }, location))
    }

    fn declaration(&self, formula: &Formula) -> Option<Location> {
        let global = match formula.variables().first()?.source {
            Source::Element(element) => self.world.elements.all[element].global,
            Source::Cell(cell) => match cell.holder {
                Holder::Global(global) => global,
                _ => return None,
            },
            _ => return None,
        };
        self.world.effects.pointers.program.globals[global].location
    }

    fn writes(&self, formula: &Formula, about: About) -> Vec<Location> {
        let pointers = self.world.effects.pointers;
        let region = match about {
            About::Element(element) => Region::of(self.world.elements.all[element].span),
            About::Globals | About::Struct(_) => region_of(self.world.effects, formula),
        };
        let sites = pointers.accesses.iter().filter(|(_, access)| access.written.meets(&region));
        // A list that lacks one of the places would mislead.
        let locations: Option<BTreeSet<_>> =
            sites.map(|(&site, _)| pointers.program.location(site)).collect();
        let in_file = locations.filter(|all| all.iter().all(|location| location.file == FileId::MAIN));
        in_file.into_iter().flatten().collect()
    }

    fn add_assumptions(&self, proof: &mut Proof, claims: &[ClaimId], mut units: BTreeSet<UnitId>) {
        let (effects, system) = (self.world.effects, &self.houdini.system);
        let (pointers, program) = (effects.pointers, effects.pointers.program);
        let (support, checks) = self.houdini.support(claims);
        let mut all = std::mem::take(&mut proof.assumptions);
        for (id, check) in checks {
            add_new(&mut all, &system.units[id].1.assumptions(&check));
            units.insert(id);
        }
        let is_operation = |fact: &Fact| fact.kind() == FactKind::NoUndefinedBehaviour;
        if all.iter().filter(|fact| is_operation(fact)).count() > MOST_OPERATIONS {
            all.retain(|fact| !is_operation(fact));
            all.push(Fact::new(Statement::AllDefined, None));
        }
        for claim in support {
            if let Claim::Given(Some(fact)) = &system.claims[claim] {
                add_new(&mut all, std::slice::from_ref(fact));
            }
        }
        let summaries = || units.iter().map(|&id| effects.summary(system.units[id].0));
        for (record, published) in pointers.records() {
            let structs = Region {
                outside: false,
                spans: published.objects.iter().map(|it| Span::whole(it.0)).collect(),
            };
            if summaries().any(|summary| summary.read.meets(&structs) || summary.written.meets(&structs)) {
                all.push(Fact::new(Statement::Managed { record: self.record_name(record) }, None));
            }
        }
        for &function in
            &BTreeSet::from_iter(summaries().flat_map(|summary| summary.functions.iter().copied()))
        {
            add_new(&mut all, &self.annotations_in(function));
            if program.functions[function].origin == Origin::UserModel {
                let statement =
                    Statement::FollowsUserModel { function: program.functions[function].name.clone() };
                if all.iter().all(|fact| fact.statement != statement) {
                    all.push(Fact::new(statement, None));
                }
            }
        }
        proof.assumptions = all;
    }

    fn annotations_in(&self, function: FunctionId) -> Vec<Fact> {
        let program = self.world.effects.pointers.program;
        let declared =
            operations(program, function).filter_map(|(site, _)| self.world.declared_volatile(site));
        let fact = |global: &reachlens_program::Global| {
            Fact::new(Statement::WrittenOnlyHere { global: global.name.clone() }, global.location)
        };
        declared.map(|global| fact(&program.globals[global])).collect()
    }

    fn record_name(&self, record: RecordId) -> String {
        let pointers = self.world.effects.pointers;
        match pointers.program.types.resolve(pointers.managed.records[record].ty) {
            CType::Record(record) if !record.name.is_empty() => record.name.clone(),
            _ => "struct".into(),
        }
    }

    fn names(&self) -> Names<'_> {
        Names { program: self.world.effects.pointers.program, elements: &self.world.elements }
    }
}

/// Whether a summary that names an invariant reads better without it.
fn is_minor(fact: &Fact) -> bool {
    fact.kind() == FactKind::Assignment
        || matches!(
            fact.statement,
            Statement::LimitedByType { .. } | Statement::Defined(UbKind::NullDereference)
        )
}

/// One proof of those that the formulas have given, each for its own calls.
fn merged(outcome: NamedOutcome, parts: Vec<Proof>) -> Proof {
    let is_reached = parts.iter().any(|part| matches!(part.argument.claim, Conclusion::NotTaken(_)));
    let claim = if is_reached { Conclusion::NotTaken(outcome) } else { Conclusion::NotReached(outcome) };
    let (mut proof, mut premises) = (Proof::new(claim, Because::Core(Vec::new())), Vec::new());
    for part in &parts {
        proof.absorb(part);
        if let Because::Core(own) = &part.argument.because {
            add_new(&mut premises, own);
        }
    }
    // A condition on the way of one call need not be on the way of another.
    for fact in proof.facts.iter_mut().filter(|fact| fact.kind() == FactKind::Condition) {
        fact.on_some_paths |= !parts.iter().all(|part| part.facts.contains(fact));
    }
    for premise in &mut premises {
        if let Premise::Fact(fact) = premise
            && fact.kind() == FactKind::Condition
        {
            fact.on_some_paths |= !parts.iter().all(|part| part.facts.contains(fact));
        }
    }
    proof.argument.because = Because::Core(premises);
    proof
}

/// Points each proof that no run gets to a branch at the dead outcome which leads into that part of the function.
pub fn tie_dead_regions(world: &World, proofs: &mut BTreeMap<Target, Proof>) {
    let (program, facts) = (world.effects.pointers.program, world.effects.pointers.facts);
    for (function, outcome) in Vec::from_iter(proofs.keys().copied()) {
        let (Because::Core(_) | Because::EachCaller) = proofs[&(function, outcome)].argument.because else {
            continue;
        };
        let (body, flow) = (program.body(function), facts.control_flow(program, function));
        let mut blocks = body.blocks.enumerate();
        let decides = |block: &reachlens_program::Block| {
            block.terminator.edges().iter().any(|it| it.outcomes.contains(&outcome))
        };
        let Some((block, _)) = blocks.find(|(_, block)| decides(block)) else { continue };
        let dominators = std::iter::successors(Some(block), |&block| flow.immediate_dominator(block));
        let closing = dominators.filter_map(|block| {
            let [before] = flow.predecessors[block][..] else { return None };
            let edges: Vec<_> =
                body.blocks[before].terminator.edges().iter().filter(|it| it.target == block).collect();
            let [edge] = edges[..] else { return None };
            edge.outcomes
                .iter()
                .copied()
                .find(|&other| other != outcome && proofs.contains_key(&(function, other)))
        });
        let Some(behind) = closing.last() else { continue };
        let named = |outcome| NamedOutcome::of(program, function, outcome);
        let mut proof =
            Proof::new(Conclusion::NotReached(named(outcome)), Because::DeadEdge(Some(named(behind))));
        proof.absorb(&proofs[&(function, behind)]);
        proofs.insert((function, outcome), Proof { behind: Some(behind), ..proof });
    }
}
