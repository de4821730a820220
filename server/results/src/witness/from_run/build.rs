//! Reads a witness off a detailed, traced run.

use reachlens_program::{CType, FunctionId, IdVec, Program, Scalar};
use reachlens_semantics::run::{
    self, Choice, EventKind, Occurrence, Read, Runner, SlotId, Source, SourceId, Unknown,
};
use reachlens_smt::{Circuit, Node, Term};
use rustc_hash::FxHashMap;

use crate::Fault;
use crate::witness::{
    Cell, CellValue, Double, DoubleCall, Ending, InputObject, ObjectId, Obstacle, Replay, Role, Witness,
};

pub fn build(program: &Program, entry: FunctionId, runner: &mut Runner) -> Witness {
    let first_use = first_uses(runner);
    let effects = runner.effects();
    let record = &runner.record;
    let mut builder = Builder {
        program,
        runner,
        objects: IdVec::new(),
        ids: FxHashMap::default(),
        runs_before_main: program.functions.iter().any(|function| function.externally_referenced),
        calls: record.calls.iter().enumerate().map(|(index, call)| (call.occurrence, index as u32)).collect(),
    };
    builder.add_arguments();
    for read in &record.reads {
        builder.add_read(read, first_use.get(&read.slot).copied());
    }
    builder.add_returned_arguments();
    builder.add_extents();
    let ending = ending(program, &record.ending);
    let calls = record.calls.iter().map(|call| DoubleCall {
        callee: call.callee,
        step: call.step,
        allocation_fails: call.fails && call.returns_argument.is_none(),
        inside_library: call.inside_library,
        label: match call.callee {
            Double::Function(callee) => program.symbolic_label(callee, call.occurrence.site),
            Double::Callback(_) => None,
        },
    });
    let obstacle = obstacle(program, entry, runner, &ending);
    Witness {
        entry,
        effects: effects.renamed(|source| builder.ids.get(&source).copied()),
        objects: builder.objects,
        calls: calls.collect(),
        ending,
        obstacle,
        irregularity: runner.irregularity(),
        waiting: record.waiting.clone(),
        reentered: record.reentered.clone(),
        outcomes: record.outcomes.clone(),
        path: record.path.clone(),
        replay: Replay::of(runner),
        is_rough: false,
    }
}

/// For each input that a condition reads, the step that the first such condition leads to.
fn first_uses(runner: &mut Runner) -> FxHashMap<SlotId, u32> {
    let trace = &mut runner.record.trace;

    let conditions: Vec<_> = trace
        .events
        .iter()
        .map(|event| if event.kind.steers() { event.condition } else { Term::TRUE })
        .collect();
    let circuit = Circuit::new(
        std::mem::take(&mut trace.terms),
        trace.tables.clone(),
        std::iter::empty(),
        &conditions,
        &[],
    );
    let mut uses = FxHashMap::default();
    for (variable, event) in circuit.needed_variables() {
        let Node::Variable(number) = circuit.terms().node(variable) else { continue };
        let (Unknown::Value(slot)
        | Unknown::IsNull(slot)
        | Unknown::PointsTo(slot, ..)
        | Unknown::IsArgument(slot, ..)
        | Unknown::IsFunction(slot, _)) = runner.space.unknowns[run::UnknownId(number)]
        else {
            continue;
        };
        let event = &trace.events[event as usize];
        let step = event.step + u32::from(event.kind != EventKind::Failure);
        uses.entry(slot).and_modify(|first: &mut u32| *first = step.min(*first)).or_insert(step);
    }
    uses
}

struct Builder<'a, 'p> {
    program: &'a Program,
    runner: &'a Runner<'p>,
    objects: IdVec<ObjectId, InputObject>,
    ids: FxHashMap<SourceId, ObjectId>,
    calls: FxHashMap<Occurrence, u32>,
    /// A constructor may change a global natively, so a test must set even its initial value.
    runs_before_main: bool,
}

impl Builder<'_, '_> {
    fn add_arguments(&mut self) {
        let sources = self
            .runner
            .space
            .sources
            .enumerate()
            .filter(|(_, info)| matches!(info.source, Source::Argument(_)));
        for (source, _) in sources {
            self.object(source);
        }
    }

    fn object(&mut self, source: SourceId) -> ObjectId {
        if let Some(&id) = self.ids.get(&source) {
            return id;
        }
        let info = &self.runner.space.sources[source];
        let role = match info.source {
            Source::Argument(index) => Role::Argument(index),
            Source::VariableArguments => Role::VariableArguments,
            Source::Global(global) => Role::Global(global),
            Source::Pointee(_) => Role::Pointee,
            Source::FixedAddresses => Role::FixedAddresses,
            Source::CallResult(call, _) | Source::Failure(call, _) => {
                Role::CallResult { call: self.calls[&call] }
            }
            Source::CallOutput(call, argument) => Role::CallOutput { call: self.calls[&call], argument },
            Source::CallEffect(call, global) => Role::CallEffect { call: self.calls[&call], global },
            Source::VolatileRead(read) => {
                Role::VolatileRead { location: self.program.location(read.site), nth: read.nth }
            }
        };
        let id = self.objects.push(InputObject {
            role,
            ty: info.ty,
            extent: 0..0,
            align: 1,
            cells: Vec::new(),
            freed: false,
            is_exact: false,
        });
        self.ids.insert(source, id);
        id
    }

    fn add_read(&mut self, read: &Read, first_use: Option<u32>) {
        let space = &self.runner.space;
        let (slot, unchanged) = (&space.slots[read.slot], read.choice == Choice::Unchanged);
        match space.source_of(read.slot) {
            Source::Failure(..) => return,
            Source::Global(_)
                if (first_use.is_some() || self.runs_before_main)
                    && space.is_testable(self.program, read.slot) => {}
            Source::CallResult(..) => {}
            _ if unchanged => return,
            _ => {}
        }
        let value = match read.value {
            Choice::Bits(bits) => CellValue::Bits(bits),
            Choice::Pointer(source, offset) => CellValue::Pointer(self.object(source), offset),
            Choice::Argument(index, offset) => CellValue::Argument(index, offset),
            Choice::Function(function) => CellValue::Function(function),
            Choice::Callback(ty) => CellValue::Callback(ty),
            Choice::Unchanged => return,
        };
        // A trace loses sight of some uses, so whatever could not be left at its default matters too.
        let is_default = match read.choice {
            Choice::Bits(bits) => bits == 0 && slot.scalar != Scalar::Pointer && !read.has_default,
            Choice::Pointer(source, offset) => {
                offset == 0 && space.sources[source].source == Source::Pointee(read.slot)
            }
            Choice::Argument(..) | Choice::Function(_) => false,
            Choice::Callback(_) | Choice::Unchanged => true,
        };
        let scalar = match slot.scalar {
            Scalar::Integer(width) => Scalar::Integer(width.next_multiple_of(8)),
            other => other,
        };
        let matters_from = first_use.or((!is_default).then_some(read.step));
        let id = self.object(slot.source);
        self.objects[id].cells.push(Cell { offset: slot.offset, scalar, value, matters_from });
    }

    fn add_returned_arguments(&mut self) {
        for (index, call) in self.runner.record.calls.iter().enumerate() {
            let (Some(argument), Double::Function(callee)) = (call.returns_argument, call.callee) else {
                continue;
            };
            let ty = match self.program.functions[callee].ty.map(|ty| self.program.types.resolve(ty)) {
                Some(CType::Function { returns, .. }) => Some(*returns),
                _ => None,
            };
            let value = if call.fails { CellValue::Bits(0) } else { CellValue::Argument(argument, 0) };
            let cells = vec![Cell {
                offset: 0,
                scalar: Scalar::Pointer,
                value,
                matters_from: call.fails.then_some(call.step),
            }];
            self.objects.push(InputObject {
                role: Role::CallResult { call: index as u32 },
                ty,
                extent: 0..0,
                align: 1,
                cells,
                freed: false,
                is_exact: false,
            });
        }
    }

    fn add_extents(&mut self) {
        for extent in &self.runner.record.extents {
            // A test must make room for these even if the run only writes them.
            let needs_room = match self.runner.space.sources[extent.source].source {
                Source::Global(global) => self.program.globals[global].size.is_none(),
                source => source == Source::FixedAddresses,
            };
            if let Some(id) = self
                .ids
                .get(&extent.source)
                .copied()
                .or_else(|| needs_room.then(|| self.object(extent.source)))
            {
                let object = &mut self.objects[id];
                (object.extent, object.align, object.freed, object.is_exact) =
                    (extent.bytes.clone(), extent.align, extent.freed, extent.is_exact);
            }
        }
        let pointer_bits = self.program.target.pointer_bits;
        for object in self.objects.iter_mut() {
            object.cells.sort_by_key(|cell| cell.offset);
            for cell in &object.cells {
                let end = cell.offset + i64::from(cell.scalar.width(pointer_bits) / 8);
                object.extent = object.extent.start.min(cell.offset)..object.extent.end.max(end);
            }
        }
    }
}

fn ending(program: &Program, ending: &run::Ending) -> Ending {
    match *ending {
        run::Ending::Returned(result) => Ending::Returned(result),
        run::Ending::Exited(status) => Ending::Exited(status),
        run::Ending::Aborted => Ending::Aborted,
        run::Ending::Left(callee) => Ending::Left(callee),
        run::Ending::AssertionFailed(site) => Ending::Faulted(Fault::at(program, site, None)),
        run::Ending::Undefined(kind, site) => Ending::Faulted(Fault::at(program, site, Some(kind))),
        run::Ending::Unsupported { .. }
        | run::Ending::Rejected(_)
        | run::Ending::OutOfWork(_)
        | run::Ending::TooDeep(_) => Ending::Cut,
    }
}

fn obstacle(program: &Program, entry: FunctionId, runner: &Runner, ending: &Ending) -> Option<Obstacle> {
    let record = &runner.record;
    let mut changed = record
        .reads
        .iter()
        .filter(|read| read.choice != Choice::Unchanged && !runner.space.is_testable(program, read.slot));
    let by_ending = match (&record.ending, ending) {
        (run::Ending::Undefined(..), Ending::Faulted(fault)) => Some(Obstacle::UndefinedBehaviour(*fault)),
        (run::Ending::Unsupported { what, site }, _) => {
            Some(Obstacle::Unsupported { what: what.clone(), location: program.location(*site) })
        }
        (&run::Ending::Rejected(site), _) if program.rejects(site.function, site.block) => {
            Some(Obstacle::Assumption(program.location(site)))
        }
        (_, Ending::Cut) => Some(Obstacle::NoEnd),
        _ => None,
    };
    let by_input = changed.next().map(|read| match runner.space.source_of(read.slot) {
        Source::Global(global) => Obstacle::StaticLocal(global),
        Source::VolatileRead(read) => Obstacle::VolatileChange(program.location(read.site)),
        _ => unreachable!("a test can set every other input"),
    });
    let by_overrun = record.overrun.map(|overrun| Obstacle::Overrun {
        parameter: program.functions[entry]
            .parameter_names
            .get(overrun.parameter as usize)
            .cloned()
            .unwrap_or_default(),
        location: program.location(overrun.site),
    });
    (!program.target.is_linux())
        .then_some(Obstacle::ForeignTarget)
        .or(by_input)
        .or(record.unmappable.map(Obstacle::FixedAddress))
        .or(by_ending)
        .or(by_overrun)
        .or(record.written_out_offsetof.map(|site| Obstacle::WrittenOutOffsetof(program.location(site))))
}
