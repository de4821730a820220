//! How a fault depends on each input of its scenario, as the symbolic trace of its run shows.

use reachlens_program::{BlockId, Origin, Program, Site};
use reachlens_scenario::Scenario;
use reachlens_semantics::run::{Ending, Event, EventKind, Source, Unknown, UnknownId};
use reachlens_smt::{Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::catalog::{Catalog, Form};
use crate::edit::{Holder, places};
use crate::execute::{Executor, Variable};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Input {
    Of(Holder),
    /// What a stub returns or writes.
    Stub,
    Register,
}

/// What the run did with one input.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// It is an operand of the operation that fails, or of the condition of the assertion.
    pub is_operand: bool,
    /// It chose an address, a size or the rounds of a loop.
    pub measures: bool,
    /// The program has branched on it.
    pub is_tested: bool,
}

pub struct Dependence {
    usages: FxHashMap<Input, Usage>,
    /// The trace was full before the run ended, and so shows too little.
    is_partial: bool,
    /// The last condition of the run is about the bytes of a string or a buffer.
    pub ends_on_data: bool,
}

impl Dependence {
    /// The executor's last run is the scenario's, and was traced.
    pub fn of_last_run(
        program: &Program,
        catalog: &Catalog,
        executor: &Executor,
        scenario: &Scenario,
    ) -> Self {
        let (record, mut usages) = (executor.record(), FxHashMap::<Input, Usage>::default());
        let events = &record.trace.events;
        let inputs_in = |conditions: &mut dyn Iterator<Item = Term>| {
            let terms = record.trace.terms.reachable(conditions);
            terms.into_iter().filter_map(|term| input_of(executor, term)).collect::<FxHashSet<_>>()
        };
        let inputs_of =
            |events: &mut dyn Iterator<Item = &Event>| inputs_in(&mut events.map(|it| it.condition));
        let mut loops = FxHashMap::<Site, u32>::default();
        for event in events.iter().filter(|event| is_branch(event)) {
            *loops.entry(event.site).or_default() += 1;
        }
        loops.retain(|&site, &mut rounds| bounds_loop(program, site, rounds));
        let measures = |event: &&Event| event.kind == EventKind::Pin || loops.contains_key(&event.site);
        let operands = match record.ending {
            // A failed assertion follows its branch at once.
            Ending::AssertionFailed(site) => {
                let last = events.iter().rev().take_while(|event| event.step + 2 >= record.steps);
                inputs_of(&mut last.filter(|event| event.site.function == site.function))
            }
            _ => inputs_in(&mut record.trace.failure.into_iter()),
        };
        operands.iter().for_each(|&input| usages.entry(input).or_default().is_operand = true);
        let sizes = inputs_of(&mut events.iter().filter(measures));
        sizes.into_iter().for_each(|input| usages.entry(input).or_default().measures = true);
        let tested = inputs_of(&mut events.iter().filter(|event| is_branch(event)));
        tested.into_iter().for_each(|input| usages.entry(input).or_default().is_tested = true);

        let is_data = |input: &Input| match *input {
            Input::Of(Holder::Datum { step, path }) => {
                let place = places(catalog, scenario, step).into_iter().find(|place| place.path == path);
                step + 1 == scenario.steps.len()
                    && place.is_some_and(|it| !matches!(it.form, Form::Number(_)))
            }
            Input::Of(_) => true,
            Input::Stub | Input::Register => false,
        };
        let is_assertion = matches!(record.ending, Ending::AssertionFailed(_));
        // A `strlen` before an assertion about something else says nothing.
        let counts = |event: &&Event| {
            !is_assertion || program.functions[event.site.function].origin != Origin::Library
        };
        let latest = inputs_of(&mut events.iter().rev().take(2).filter(counts));
        let ends_on_data = operands.iter().chain(&latest).any(is_data);
        Self { usages, is_partial: record.trace.is_full(), ends_on_data }
    }

    /// Where the trace shows too little, the input may have had any use.
    pub fn usage(&self, input: Input) -> Usage {
        let usage = self.usages.get(&input).copied().unwrap_or_default();
        if self.is_partial { Usage { measures: true, ..usage } } else { usage }
    }
}

fn is_branch(event: &Event) -> bool {
    matches!(event.kind, EventKind::Branch { .. } | EventKind::Switch { .. })
}

/// Whether the branch can leave a loop, or lies in one and has had a new condition in each of several rounds.
fn bounds_loop(program: &Program, site: Site, rounds: u32) -> bool {
    let body = program.body(site.function);
    let comes_back = |start: BlockId| {
        let (mut pending, mut seen) = (vec![start], FxHashSet::from_iter([start]));
        while let Some(block) = pending.pop() {
            let targets = body.blocks[block].terminator.edges().iter().map(|edge| edge.target);
            pending.extend(targets.filter(|&target| seen.insert(target)));
        }
        seen.contains(&site.block)
    };
    let edges = body.blocks[site.block].terminator.edges();
    let returning = edges.iter().filter(|edge| comes_back(edge.target)).count();
    returning > 0 && (rounds > 1 || returning < edges.len())
}

fn input_of(executor: &Executor, term: Term) -> Option<Input> {
    let Node::Variable(number) = executor.record().trace.terms.node(term) else { return None };
    let space = &executor.runner.space;
    match space.unknowns[UnknownId(number)] {
        Unknown::Supplied(number) => match executor.variables.meaning(number) {
            Variable::In(holder) => Some(Input::Of(holder)),
            Variable::ArgumentCount => None,
        },
        Unknown::Value(slot)
        | Unknown::IsNull(slot)
        | Unknown::PointsTo(slot, ..)
        | Unknown::IsArgument(slot, ..)
        | Unknown::IsFunction(slot, _) => match space.source_of(slot) {
            Source::Failure(..) => None,
            Source::FixedAddresses | Source::VolatileRead(_) => Some(Input::Register),
            _ => Some(Input::Stub),
        },
    }
}
