//! A run's inputs in the order in which it read them. They name no place in the code, so they also repeat
//! the run in a program whose blocks have been copied.

use reachlens_program::{FunctionId, GlobalId, Program, Scalar, Site, TypeId};
use reachlens_semantics::run::{
    Bound, Choice, Filler, InputSpace, Options, Rigour, Runner, SlotId, Source, SourceId,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Replay {
    reads: Vec<Read>,
    work_limit: u64,
    tolerated: Option<Site>,
    /// They decide in which order a run reads, and where it stops.
    bounds: Vec<Bound>,
    rigour: Rigour,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Read {
    Bits(u128),
    IntoGlobal(GlobalId, i64),
    /// The number only tells objects apart.
    IntoObject(u32, Option<TypeId>, i64),
    Argument(u32, i64),
    Function(FunctionId),
    Callback(TypeId),
    Unchanged,
}

impl Replay {
    /// Of the runner's last run.
    pub fn of(runner: &Runner) -> Self {
        let reads = runner.record.reads.iter().map(|read| match read.choice {
            Choice::Bits(bits) => Read::Bits(bits),
            Choice::Pointer(source, offset) => match runner.space.sources[source].source {
                Source::Global(global) => Read::IntoGlobal(global, offset),
                _ => Read::IntoObject(source.0, runner.space.sources[source].ty, offset),
            },
            Choice::Argument(index, offset) => Read::Argument(index, offset),
            Choice::Function(function) => Read::Function(function),
            Choice::Callback(ty) => Read::Callback(ty),
            Choice::Unchanged => Read::Unchanged,
        });
        let Options { work_limit, tolerated, .. } = runner.options();
        // What counts as well formed depends on earlier runs.
        let rigour = if runner.rigour == Rigour::WellFormed { Rigour::Exact } else { runner.rigour };
        Self { reads: reads.collect(), work_limit, tolerated, bounds: runner.bounds.clone(), rigour }
    }

    pub fn work_limit(&self) -> u64 {
        self.work_limit
    }

    /// With another number for one of its reads.
    pub fn with(&self, read: usize, bits: u128) -> Self {
        let mut changed = self.clone();
        if let Some(read) = changed.reads.get_mut(read) {
            *read = Read::Bits(bits);
        }
        changed
    }

    /// Runs it again: traced, detailed and narrated.
    pub fn run<'p>(&self, program: &'p Program, runner: &mut Runner<'p>) {
        let Self { work_limit, tolerated, .. } = *self;
        let options = Options {
            work_limit,
            tolerated,
            trace: true,
            detailed: true,
            narrate: true,
            ..Options::default()
        };
        self.run_with(options, program, runner);
    }

    /// Runs it again at the least cost that still records its path and outcomes.
    pub fn run_untraced<'p>(&self, program: &'p Program, runner: &mut Runner<'p>) {
        let Self { work_limit, tolerated, .. } = *self;
        let options = Options { work_limit, tolerated, detailed: true, ..Options::default() };
        self.run_with(options, program, runner);
    }

    fn run_with<'p>(&self, options: Options, program: &'p Program, runner: &mut Runner<'p>) {
        runner.bounds.clone_from(&self.bounds);
        runner.rigour = self.rigour;
        runner.run(&[], Box::new(self.filler(program)), options);
    }

    pub fn filler<'p>(&self, program: &'p Program) -> impl Filler + use<'p> {
        Feed { program, reads: self.reads.clone().into_iter(), objects: FxHashMap::default() }
    }
}

struct Feed<'p> {
    program: &'p Program,
    reads: std::vec::IntoIter<Read>,
    objects: FxHashMap<u32, SourceId>,
}

impl Filler for Feed<'_> {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, has_default: bool) -> Option<Choice> {
        Some(match self.reads.next()? {
            Read::Bits(bits) => Choice::Bits(bits),
            Read::Unchanged => return has_default.then_some(Choice::Unchanged),
            _ if space.slots[slot].scalar != Scalar::Pointer => return None,
            Read::IntoGlobal(id, offset) => {
                Choice::Pointer(space.source(Source::Global(id), self.program.globals[id].ty), offset)
            }
            Read::IntoObject(number, ty, offset) => {
                let source = *self.objects.entry(number).or_insert_with(|| space.pointee(slot));
                space.sources[source].ty = ty;
                Choice::Pointer(source, offset)
            }
            Read::Argument(index, offset) => Choice::Argument(index, offset),
            Read::Function(function) => Choice::Function(function),
            Read::Callback(ty) => Choice::Callback(ty),
        })
    }
}
