//! Which functions the roots lead to, and where each pointer may point.
//!
//! **Model.** This is an inclusion-based points-to analysis that ignores the order of instructions and tells no
//! calls apart. An [`Object`] stands for all that is made at one place, and a pointer has a set of offsets into
//! each of its objects, so the fields of a struct stay apart. It starts at the roots, and takes in a function
//! once a call may lead there.
//!
//! An object *escapes* when outside code may get its address. From then on it is part of one lump of outside
//! memory, about which nothing is known. An escaped function becomes an *entry*, which outside code may call
//! with any arguments. A managed struct that a root hands to its caller is *published* instead: the caller may
//! pass it back to a root, but does not write it. All that it points to escapes.
//!
//! **Why it is sound.** A pointer reaches only the object that it is derived from. Integers carry the objects
//! of the pointers that they are made of, and any integer that becomes a pointer may also point outside.
//!
//! **What it takes for granted.** No index into an array is negative or fails the compiler's check of it. No
//! outside code puts a pointer together from narrower results or arguments.

mod calls;
mod disguises;
mod entries;
mod indices;
mod instructions;
mod store;

use std::collections::{BTreeMap, BTreeSet};

use reachlens_facts::Facts;
use reachlens_program::{Constant, FunctionId, IdVec, Operand, Program, Register, Site};
use reachlens_scenario::Interface;
use reachlens_smt::Budget;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::entries::Timing;
use self::indices::Shape;
use crate::callee::{CallKind, Classifier};
use crate::managed::Managed;
use crate::offsets::Offsets;
use crate::region::{Object, RecordId, Region, Span, Targets};

/// What one instruction does to memory itself, without the bodies that it calls.
#[derive(Clone, Default)]
pub struct Access {
    pub read: Region,
    pub written: Region,
}

struct Function {
    registers: IdVec<Register, Targets>,
    results: Vec<Targets>,
}

pub struct Pointers<'p> {
    pub program: &'p Program,
    pub facts: &'p Facts,
    pub interface: &'p Interface,
    pub managed: Managed<'p>,
    /// The functions besides the roots that outside code may call. A root is here too if its address escapes.
    pub opened: BTreeMap<FunctionId, Timing>,
    /// What each call, and each instruction that is not modelled, may lead to. `None` is outside code.
    pub callees: BTreeMap<Site, Vec<(Option<FunctionId>, CallKind)>>,
    pub accesses: BTreeMap<Site, Access>,

    functions: BTreeMap<FunctionId, Function>,
    /// The pointers that may be stored in each object that has not escaped.
    contents: FxHashMap<Object, Vec<(Span, Targets)>>,
    escaped: FxHashSet<Object>,
    published: IdVec<RecordId, Targets>,
    loose: FxHashSet<RecordId>,

    classifier: Classifier<'p>,
    has_opened_exports: bool,
    has_changed: bool,
    /// Set for the last pass, which changes nothing.
    is_recording: bool,
}

impl<'p> Pointers<'p> {
    /// `None` when the budget runs out.
    pub fn new(
        program: &'p Program,
        facts: &'p Facts,
        interface: &'p Interface,
        budget: &Budget,
    ) -> Option<Self> {
        let managed = Managed::new(program, interface);
        let mut pointers = Self {
            program,
            facts,
            interface,
            opened: BTreeMap::new(),
            callees: BTreeMap::new(),
            accesses: BTreeMap::new(),
            functions: BTreeMap::new(),
            contents: FxHashMap::default(),
            escaped: FxHashSet::default(),
            published: managed.records.map(|_| Targets::default()),
            loose: managed.loose_by_type(interface),
            managed,
            classifier: Classifier::new(program, facts),
            has_opened_exports: false,
            has_changed: true,
            is_recording: false,
        };
        pointers.load_globals();
        pointers.open_unasked();
        let mut shapes = FxHashMap::default();
        while !pointers.is_recording {
            pointers.is_recording = !std::mem::take(&mut pointers.has_changed);
            pointers.call_entries();
            // Functions that a pass takes in are visited in the same pass.
            let mut pending: Vec<_> = pointers.reached().collect();
            let mut visited = FxHashSet::default();
            while !pending.is_empty() {
                for function in pending {
                    let shape =
                        shapes.entry(function).or_insert_with(|| Shape::new(program, facts, function));
                    pointers.visit(function, shape, budget)?;
                    visited.insert(function);
                }
                pending = pointers.reached().filter(|function| !visited.contains(function)).collect();
            }
            pointers.settle_published();
            if !pointers.has_changed && !pointers.is_recording {
                pointers.loosen_disguised();
            }
        }
        Some(pointers)
    }

    /// The functions whose bodies some run may enter.
    pub fn reached(&self) -> impl Iterator<Item = FunctionId> + '_ {
        self.functions.keys().copied()
    }

    pub fn reaches(&self, function: FunctionId) -> bool {
        self.functions.contains_key(&function)
    }

    pub fn has_escaped(&self, object: Object) -> bool {
        self.escaped.contains(&object)
    }

    /// The structs of this type that callers may hold. `None` if they count as outside memory.
    pub fn published(&self, record: RecordId) -> Option<&Targets> {
        (!self.loose.contains(&record)).then(|| &self.published[record])
    }

    /// The types of managed struct that are not loose, with what [`Self::published`] gives.
    pub fn records(&self) -> impl Iterator<Item = (RecordId, &Targets)> {
        self.published.enumerate().filter(|(record, _)| !self.loose.contains(record))
    }

    pub fn of_operand(&self, function: FunctionId, operand: Operand) -> Targets {
        let targets = match operand {
            Operand::Register(register) => self.functions[&function].registers[register].clone(),
            Operand::Constant(constant) => self.of_constant(self.program.body(function).constants[constant]),
        };
        self.lumped(targets)
    }

    pub fn of_parameter(&self, function: FunctionId, index: u32) -> Targets {
        let parameters = &self.program.body(function).blocks[reachlens_program::BlockId::ENTRY].parameters;
        self.of_operand(function, Operand::Register(parameters[index as usize]))
    }

    pub fn of_result(&self, function: FunctionId) -> Targets {
        self.lumped(self.functions[&function].results.first().cloned().unwrap_or_default())
    }

    /// What an access of `length` bytes through such a pointer may touch.
    pub fn region(&self, targets: &Targets, length: i64) -> Region {
        let mut region = Region { outside: targets.outside, ..Region::default() };
        for &(object, offsets) in &targets.objects {
            match object {
                _ if self.has_escaped(object) => region.outside = true,
                Object::Receiver(_) | Object::Function(_) => region.outside = true,
                _ => _ = region.spans.insert(Span { object, offsets, length }),
            }
            // The struct may be a member of one of the caller's.
            if let Object::Storage(record) = object {
                region.outside |=
                    offsets.low < 0 || offsets.high + length > self.managed.records[record].size;
            }
        }
        region
    }

    /// The objects that more than one call of an entry may reach, and that have not escaped.
    pub fn shared(&self) -> BTreeSet<Object> {
        let mut pending: Vec<_> = self.program.globals.ids().map(Object::Global).collect();
        pending.extend(self.records().flat_map(|(_, targets)| &targets.objects).map(|target| target.0));
        let mut shared = BTreeSet::new();
        while let Some(object) = pending.pop() {
            if !self.has_escaped(object) && shared.insert(object) {
                let stored = self.contents.get(&object).into_iter().flatten();
                pending.extend(stored.flat_map(|(_, targets)| &targets.objects).map(|target| target.0));
            }
        }
        shared
    }

    fn of_constant(&self, constant: Constant) -> Targets {
        match constant {
            Constant::Global(global, offset) => Targets::at(Object::Global(global), Offsets::exactly(offset)),
            Constant::Function(function) => Targets::at(Object::Function(function), Offsets::ZERO),
            Constant::Bits(_, 0) if !self.program.target.null_is_valid => Targets::default(),
            Constant::Uninitialized(_) => Targets::default(),
            Constant::Bits(..) | Constant::Label(_) => Targets::OUTSIDE,
        }
    }

    /// With the escaped objects counted as outside memory.
    fn lumped(&self, mut targets: Targets) -> Targets {
        let count = targets.objects.len();
        targets.objects.retain(|target| !self.has_escaped(target.0));
        targets.outside |= targets.objects.len() < count;
        targets
    }

    fn reach(&mut self, id: FunctionId) -> &mut Function {
        self.functions.entry(id).or_insert_with(|| {
            self.has_changed = true;
            let registers = self.program.body(id).registers.map(|_| Targets::default());
            Function {
                registers,
                results: vec![Targets::default(); self.program.functions[id].results.len()],
            }
        })
    }

    fn assign(&mut self, function: FunctionId, register: Register, targets: &Targets) {
        if !targets.is_empty() {
            self.has_changed |= self.reach(function).registers[register].include(targets);
        }
    }

    fn note_read(&mut self, site: Site, targets: &Targets, length: i64) {
        if self.is_recording {
            let region = self.region(targets, length);
            self.accesses.entry(site).or_default().read.include(&region);
        }
    }

    fn note_write(&mut self, site: Site, targets: &Targets, length: i64) {
        if self.is_recording {
            let region = self.region(targets, length);
            self.accesses.entry(site).or_default().written.include(&region);
        }
    }
}
