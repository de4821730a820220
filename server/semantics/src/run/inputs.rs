//! Names for inputs that stay the same from run to run, and the values chosen for them.

use reachlens_program::{
    CType, FunctionId, GlobalId, IdVec, Origin, Program, Scalar, Site, TypeId, define_id,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

define_id!(SourceId);
define_id!(SlotId);
define_id!(
    /// The number of a variable in a trace's terms.
    UnknownId
);

/// A stub, or test double: what stands in for a function that has no definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Double {
    Function(FunctionId),
    /// Any function of this C type.
    Callback(TypeId),
}

/// The `nth` time that a run makes an input at `site`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Occurrence {
    pub site: Site,
    pub nth: u32,
}

/// An object whose bytes are inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Argument(u32),
    VariableArguments,
    Global(GlobalId),
    /// The object that the pointer in this slot points to unless it is chosen otherwise.
    Pointee(SlotId),
    FixedAddresses,
    CallResult(Occurrence, Double),
    CallOutput(Occurrence, u32),
    CallEffect(Occurrence, GlobalId),
    /// One bit: whether an allocator, or a function that returns its argument, returns null instead.
    Failure(Occurrence, FunctionId),
    VolatileRead(Occurrence),
}

#[derive(Clone, Debug)]
pub struct SourceInfo {
    pub source: Source,
    /// Of the elements, for a `Pointee` or a `CallOutput`. It is refined as runs show how the object is used.
    pub ty: Option<TypeId>,
}

/// One scalar input, as a load first saw it.
#[derive(Clone, Debug)]
pub struct Slot {
    pub source: SourceId,
    pub offset: i64,
    pub scalar: Scalar,
    /// The C type of the scalar that starts there, if one does.
    pub ty: Option<TypeId>,
    /// What earlier runs showed to be a better default than a separate object.
    pub preferred: Option<Choice>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// For a pointer, null or a fixed address.
    Bits(u128),
    /// Into a `Pointee` or a `Global`.
    Pointer(SourceId, i64),
    /// For the result of a stub: so many bytes behind its own C argument with this index.
    Argument(u32, i64),
    Function(FunctionId),
    Callback(TypeId),
    /// What is there anyway: a global's initial value, or what memory held before a call or a volatile read.
    Unchanged,
}

/// What a variable of a trace stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unknown {
    /// The slot's bits, or for a pointer, its offset.
    Value(SlotId),
    IsNull(SlotId),
    /// Whether the pointer in the slot points to this place.
    PointsTo(SlotId, SourceId, i64),
    /// Whether the result in the slot is this [`Choice::Argument`].
    IsArgument(SlotId, u32, i64),
    IsFunction(SlotId, FunctionId),
    /// A value that the driver of a scenario has supplied, by the driver's own number.
    Supplied(u32),
}

/// Chooses the inputs that a run meets for the first time.
pub trait Filler {
    /// `None` takes the default: unchanged where `has_default`, or else zero or a separate object.
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, has_default: bool) -> Option<Choice>;

    /// Whether a pointer is null whose first use is a test for null. `repeats` counts the earlier such
    /// tests at the same place, so that lists and trees can be made to end.
    fn is_null(&mut self, repeats: u32) -> bool {
        repeats >= 2
    }
}

pub struct Defaults;

impl Filler for Defaults {
    fn fill(&mut self, _: &mut InputSpace, _: SlotId, _: bool) -> Option<Choice> {
        None
    }
}

/// Every input that some run of one entry function has met.
#[derive(Clone, Default)]
pub struct InputSpace {
    pub sources: IdVec<SourceId, SourceInfo>,
    pub slots: IdVec<SlotId, Slot>,
    pub unknowns: IdVec<UnknownId, Unknown>,
    source_ids: FxHashMap<Source, SourceId>,
    slot_ids: FxHashMap<(SourceId, i64, Scalar), SlotId>,
    unknown_ids: FxHashMap<Unknown, UnknownId>,
    pointee_types: FxHashMap<SlotId, TypeId>,
}

impl InputSpace {
    pub fn source(&mut self, source: Source, ty: Option<TypeId>) -> SourceId {
        *self.source_ids.entry(source).or_insert_with(|| self.sources.push(SourceInfo { source, ty }))
    }

    /// The separate object of a pointer slot.
    pub fn pointee(&mut self, slot: SlotId) -> SourceId {
        self.source(Source::Pointee(slot), self.pointee_types.get(&slot).copied())
    }

    pub fn default_choice(&mut self, slot: SlotId) -> Choice {
        match self.slots[slot].preferred {
            Some(preferred) => preferred,
            None if self.slots[slot].scalar == Scalar::Pointer => Choice::Pointer(self.pointee(slot), 0),
            None => Choice::Bits(0),
        }
    }

    pub fn source_of(&self, slot: SlotId) -> Source {
        self.sources[self.slots[slot].source].source
    }

    pub fn unknown(&mut self, unknown: Unknown) -> UnknownId {
        *self.unknown_ids.entry(unknown).or_insert_with(|| self.unknowns.push(unknown))
    }

    /// Whether a test can give the slot any value.
    pub fn is_testable(&self, program: &Program, slot: SlotId) -> bool {
        match self.source_of(slot) {
            Source::VolatileRead(_) => false,
            Source::Global(global) => program.globals[global].owner.is_none(),
            _ => true,
        }
    }

    /// The slot's own scalar may differ from that of the load: a `bool` has one bit, and a pointer that is
    /// loaded as an integer is still a pointer.
    pub(super) fn slot(
        &mut self,
        program: &Program,
        source: SourceId,
        offset: i64,
        loaded: Scalar,
    ) -> SlotId {
        if let Some(&slot) = self.slot_ids.get(&(source, offset, loaded)) {
            return slot;
        }
        let types = &program.types;
        let candidates = self.scalar_types_at(program, source, offset);
        let is_pointer = |&ty: &TypeId| types.pointee(ty).is_some();
        let all = |test: &dyn Fn(&TypeId) -> bool| !candidates.is_empty() && candidates.iter().all(test);
        let scalar = match loaded {
            Scalar::Integer(width) if width == program.target.pointer_bits && all(&is_pointer) => {
                Scalar::Pointer
            }
            Scalar::Integer(8) if all(&|&ty| *types.resolve(ty) == CType::Bool) => Scalar::Integer(1),
            _ => loaded,
        };
        let bytes = u64::from(scalar.width(program.target.pointer_bits).div_ceil(8));
        let ty = candidates.into_iter().find(|ty| match scalar {
            Scalar::Pointer => is_pointer(ty),
            _ => !is_pointer(ty) && types.size(*ty) == Some(bytes),
        });
        let slot = self.slots.push(Slot { source, offset, scalar, ty, preferred: None });
        if let Some(pointee) = ty.and_then(|ty| types.pointee(ty)) {
            self.pointee_types.insert(slot, pointee);
            if matches!(types.resolve(pointee), CType::Function { .. }) {
                self.slots[slot].preferred = Some(Choice::Callback(pointee));
            }
        }
        self.slot_ids.insert((source, offset, loaded), slot);
        slot
    }

    /// The scalar types that start at a place: several in a union.
    pub(super) fn scalar_types_at(&self, program: &Program, source: SourceId, offset: i64) -> Vec<TypeId> {
        let types = &program.types;
        let SourceInfo { source, ty: Some(ty) } = self.sources[source] else { return Vec::new() };
        if matches!(source, Source::Argument(_)) && types.pointee(ty).is_some() {
            return vec![ty];
        }
        let mut found = Vec::new();
        let mut look = |offset: i64| {
            types.visit_types_at(ty, offset as u64, &mut |ty| {
                if !matches!(types.resolve(ty), CType::Record(_) | CType::Array { .. } | CType::Void) {
                    found.push(ty);
                }
            })
        };
        let has_flexible_member = matches!(types.resolve(ty), CType::Record(record)
            if record.fields.last().is_some_and(|field| types.size(field.ty).is_none()));
        match types.size(ty) {
            Some(size @ 1..) if !has_flexible_member => look(offset.rem_euclid(size as i64)),
            _ if offset >= 0 => look(offset),
            _ => {}
        }
        found
    }

    /// The source treats the start of the object as a `view`, which may tell more than the pointer's type
    /// did.
    pub(super) fn refine(&mut self, program: &Program, source: SourceId, view: TypeId) {
        let info = &mut self.sources[source];
        let size = |ty| program.types.size(ty).unwrap_or(0);
        if info.ty.is_none_or(|ty| program.types.strip(ty) != program.types.strip(view))
            && matches!(info.source, Source::Pointee(_))
            && size(view) > info.ty.map_or(0, size)
        {
            info.ty = Some(view);
        }
    }
}

/// The standard streams are passed to stubs and never looked into, so no test needs to set them.
pub(super) fn is_standard_stream(program: &Program, global: GlobalId) -> bool {
    let global = &program.globals[global];
    global.origin == Origin::SystemHeader && ["stdin", "stdout", "stderr"].contains(&global.name.as_str())
}
