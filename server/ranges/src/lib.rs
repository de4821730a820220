//! Abstract interpretation: the values that each register can have, whatever the inputs and loop counts.
//!
//! The [`interpreter`] runs a function on the abstract states of the [`domain`], whose numbers are sets of
//! bit patterns ([`Value`]). It logs what may happen, and [`Ranges`] is that log collected. It needs no
//! solver, so it is the first thing that the prover tries.

mod cause;
mod domain;
mod explain;
mod interpreter;
mod names;
mod start;
mod value;
mod variable;

use cause::{Cause, Causes, Why};
pub use domain::initializer;
use domain::knowledge::Known;
use domain::table::{Table, ValueId};
pub use interpreter::Undefined;
use interpreter::run::{Run, Seen, Watch};
use names::Name;
use reachlens_facts::Facts;
use reachlens_program::{
    BlockId, Body, FunctionId, IdVec, Operand, OutcomeId, Placement, Program, Register, Site,
};
use reachlens_results::Fault;
use rustc_hash::{FxHashMap, FxHashSet};
pub use start::Start;
pub use value::Value;
pub use variable::variable_range;

/// What holds of one function in all the calls that count. A pointer's value tells only whether it is null.
pub struct Ranges<'p> {
    program: &'p Program,
    facts: &'p Facts,
    function: FunctionId,
    /// Where the runs start, if that limits the calls that count.
    entry: Option<FunctionId>,
    body: &'p Body,
    table: Table,
    causes: Causes,
    entries: IdVec<BlockId, Option<Vec<(Register, ValueId)>>>,
    taken: FxHashSet<OutcomeId>,
    refutations: FxHashMap<(BlockId, u32), Refutation>,
    failures: FxHashMap<BlockId, (Site, Why)>,
    watched: Vec<Option<ValueId>>,
}

/// Why an edge is not followed, and the values of the variables in its condition.
struct Refutation {
    why: Why,
    variables: Vec<(Name, Known)>,
}

impl<'p> Ranges<'p> {
    pub fn reaches(&self, block: BlockId) -> bool {
        self.entries[block].is_some()
    }

    /// Whether no run takes the outcome.
    pub fn excludes(&self, outcome: OutcomeId) -> bool {
        self.body.outcomes[outcome].placement != Placement::Unmapped && !self.taken.contains(&outcome)
    }

    /// The block's parameters and the other registers that are live there, with their values on entry.
    pub fn entry(&self, block: BlockId) -> impl Iterator<Item = (Register, &Value)> {
        self.entries[block].iter().flatten().map(|&(register, value)| (register, &self.table[value]))
    }

    pub fn at_entry(&self, block: BlockId, register: Register) -> Value {
        let width = self.body.scalar(Operand::Register(register)).width(self.program.target.pointer_bits);
        let unlisted = || if self.reaches(block) { Value::any(width) } else { Value::empty(width) };
        self.entry(block).find(|entry| entry.0 == register).map_or_else(unlisted, |entry| *entry.1)
    }

    /// One for each IR parameter.
    pub fn parameters(&self) -> Vec<Value> {
        self.entry(BlockId::ENTRY).map(|entry| *entry.1).collect()
    }

    /// Operations whose freedom from undefined behaviour went into excluding the outcome. Others may have
    /// too: only [`Undefined::CarriesOn`] shows that none is needed.
    pub fn leans_on(&self, outcome: OutcomeId) -> Vec<Fault> {
        let fault = |cause| match cause {
            Cause::Defined(site, kind) => Some(Fault {
                kind: reachlens_results::FaultKind::Undefined(kind),
                site,
                location: self.program.location(site),
            }),
            _ => None,
        };
        self.obstacle(outcome)
            .map_or(Vec::new(), |at| self.causes.list(at.why()).into_iter().filter_map(fault).collect())
    }

    fn collect(
        program: &'p Program,
        facts: &'p Facts,
        function: FunctionId,
        watches: &[Watch],
        mut run: Run,
    ) -> Self {
        let (body, preanalysis) = (program.body(function), run.preanalysis(function));
        let mut taken = FxHashSet::default();
        let (mut refutations, mut failures) = (FxHashMap::<_, Refutation>::default(), FxHashMap::default());
        let (mut entries, mut watched) = (body.blocks.map(|_| None), vec![None; watches.len()]);
        let mut domain = run.domain;
        for seen in run.log {
            match seen {
                Seen::Entry(block, values) => {
                    let first = || preanalysis.slots[block].iter().copied().zip(values.clone()).collect();
                    let entry: &mut Vec<_> = entries[block].get_or_insert_with(first);
                    for ((_, old), new) in entry.iter_mut().zip(values) {
                        *old = domain.table.join(*old, new);
                    }
                }
                Seen::Edge(block, index) => {
                    taken.extend(&body.blocks[block].terminator.edges()[index as usize].outcomes);
                }
                Seen::Refutation(block, index, mut why, mut variables) => {
                    if let Some(other) = refutations.get(&(block, index)) {
                        why = domain.causes.either(why, other.why);
                        for ((_, own), &(_, other)) in variables.iter_mut().zip(&other.variables) {
                            *own = domain.join(*own, other);
                        }
                    }
                    refutations.insert((block, index), Refutation { why, variables });
                }
                Seen::Failure(site, why) => _ = failures.insert(site.block, (site, why)),
                Seen::Mark(outcome) => _ = taken.insert(outcome),
                Seen::Watch(index, new) => {
                    watched[index] = Some(watched[index].map_or(new, |old| domain.table.join(old, new)));
                }
                Seen::UnfollowedCall => unreachable!("such a run covers too few calls to be collected"),
            }
        }
        let (table, causes) = (domain.table, domain.causes);
        Self {
            program,
            facts,
            function,
            entry: None,
            body,
            table,
            causes,
            entries,
            taken,
            refutations,
            failures,
            watched,
        }
    }

    /// `None` where no run gets to the watch.
    fn watched(&self, index: usize) -> Option<&Value> {
        self.watched[index].map(|value| &self.table[value])
    }
}
