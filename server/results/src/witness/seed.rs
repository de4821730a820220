//! A witness's inputs by what they are rather than by when they were read, so that they still fit after an edit.

use std::collections::VecDeque;

use reachlens_facts::direct_callee;
use reachlens_program::{FunctionId, GlobalId, IdVec, Operation, Program, Scalar};
use reachlens_semantics::run::{Choice, Double, Filler, InputSpace, Occurrence, SlotId, Source, SourceId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{CellValue, InputObject, ObjectId, Role, Witness};

/// A guess for the search to start from. It names no type and no place, which an edit is likely to change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Seed {
    objects: IdVec<ObjectId, Object>,
    /// The callee, unless it is a callback, and whether its allocation fails.
    calls: Vec<(Option<FunctionId>, bool)>,
    pub work_limit: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Object {
    home: Home,
    /// By ascending offset.
    cells: Vec<(i64, Scalar, CellValue)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Home {
    Argument(u32),
    VariableArguments,
    Global(GlobalId),
    Pointee,
    FixedAddresses,
    CallResult(u32),
    CallOutput(u32, u32),
    CallEffect(u32, GlobalId),
    VolatileRead { column: Option<u32>, nth: u32 },
}

impl Seed {
    pub fn of(witness: &Witness) -> Self {
        let object = |object: &InputObject| Object {
            home: match object.role {
                Role::Argument(index) => Home::Argument(index),
                Role::VariableArguments => Home::VariableArguments,
                Role::Global(global) => Home::Global(global),
                Role::Pointee => Home::Pointee,
                Role::FixedAddresses => Home::FixedAddresses,
                Role::CallResult { call } => Home::CallResult(call),
                Role::CallOutput { call, argument } => Home::CallOutput(call, argument),
                Role::CallEffect { call, global } => Home::CallEffect(call, global),
                Role::VolatileRead { location, nth } => {
                    Home::VolatileRead { column: location.map(|at| at.position.column), nth }
                }
            },
            cells: (object.cells.iter())
                .filter(|cell| !matches!(cell.value, CellValue::Callback(_)))
                .map(|cell| (cell.offset, cell.scalar, cell.value))
                .collect(),
        };
        Self {
            objects: witness.objects.map(object),
            calls: witness.calls.iter().map(|call| (named(call.callee), call.allocation_fails)).collect(),
            work_limit: witness.replay.work_limit(),
        }
    }

    pub fn filler<'p>(&'p self, program: &'p Program) -> impl Filler + 'p {
        let mut unseen_calls: FxHashMap<_, VecDeque<_>> = FxHashMap::default();
        for (&(callee, _), index) in self.calls.iter().zip(0..) {
            unseen_calls.entry(callee).or_default().push_back(index);
        }
        let homes = self.objects.enumerate().map(|(id, object)| (object.home, id)).collect();
        let (calls, sources, pointees) = Default::default();
        Sower { program, seed: self, homes, unseen_calls, calls, sources, pointees }
    }
}

fn named(callee: Double) -> Option<FunctionId> {
    match callee {
        Double::Function(function) => Some(function),
        Double::Callback(_) => None,
    }
}

struct Sower<'p> {
    program: &'p Program,
    seed: &'p Seed,
    homes: FxHashMap<Home, ObjectId>,
    unseen_calls: FxHashMap<Option<FunctionId>, VecDeque<u32>>,
    calls: FxHashMap<Occurrence, Option<u32>>,
    sources: FxHashMap<ObjectId, SourceId>,
    pointees: FxHashMap<SourceId, ObjectId>,
}

impl Filler for Sower<'_> {
    fn fill(&mut self, space: &mut InputSpace, id: SlotId, _: bool) -> Option<Choice> {
        let slot = space.slots[id].clone();
        if let Source::Failure(occurrence, callee) = space.source_of(id) {
            let call = self.call(occurrence, Some(callee))?;
            return Some(Choice::Bits(self.seed.calls[call as usize].1.into()));
        }
        let object = self.object(space, slot.source)?;
        let cells = &self.seed.objects[object].cells;
        let (_, scalar, value) = cells[cells.binary_search_by_key(&slot.offset, |cell| cell.0).ok()?];
        let is_pointer = slot.scalar == Scalar::Pointer;
        let is_code = matches!(slot.preferred, Some(Choice::Callback(_)));
        match value {
            _ if is_pointer != (scalar == Scalar::Pointer) => None,
            CellValue::Bits(bits) => Some(Choice::Bits(bits)),
            CellValue::Argument(index, offset) => Some(Choice::Argument(index, offset)),
            CellValue::Function(function) if is_code => {
                let (ty, wanted) =
                    (self.program.functions[function].ty?, self.program.types.pointee(slot.ty?)?);
                self.program.types.compatible(ty, wanted).then_some(Choice::Function(function))
            }
            CellValue::Pointer(target, offset) if !is_code => {
                Some(Choice::Pointer(self.source(space, id, target), offset))
            }
            _ => None,
        }
    }
}

impl Sower<'_> {
    fn source(&mut self, space: &mut InputSpace, pointer: SlotId, target: ObjectId) -> SourceId {
        if let Home::Global(global) = self.seed.objects[target].home {
            return space.source(Source::Global(global), self.program.globals[global].ty);
        }
        let source = *self.sources.entry(target).or_insert_with(|| space.pointee(pointer));
        self.pointees.insert(source, target);
        source
    }

    fn object(&mut self, space: &InputSpace, source: SourceId) -> Option<ObjectId> {
        let program = self.program;
        let callee_at = |occurrence: Occurrence| match &program.instruction(occurrence.site)?.operation {
            Operation::Call(call) => direct_callee(program.body(occurrence.site.function), call),
            _ => None,
        };
        let home = match space.sources[source].source {
            Source::Pointee(_) | Source::Failure(..) => return self.pointees.get(&source).copied(),
            Source::Argument(index) => Home::Argument(index),
            Source::VariableArguments => Home::VariableArguments,
            Source::Global(global) => Home::Global(global),
            Source::FixedAddresses => Home::FixedAddresses,
            Source::CallResult(at, callee) => Home::CallResult(self.call(at, named(callee))?),
            Source::CallOutput(at, argument) => Home::CallOutput(self.call(at, callee_at(at))?, argument),
            Source::CallEffect(at, global) => Home::CallEffect(self.call(at, callee_at(at))?, global),
            Source::VolatileRead(Occurrence { site, nth }) => {
                Home::VolatileRead { column: program.location(site).map(|at| at.position.column), nth }
            }
        };
        self.homes.get(&home).copied()
    }

    /// The calls of one function stand for its old calls, in order.
    fn call(&mut self, occurrence: Occurrence, callee: Option<FunctionId>) -> Option<u32> {
        *self.calls.entry(occurrence).or_insert_with(|| self.unseen_calls.get_mut(&callee)?.pop_front())
    }
}
