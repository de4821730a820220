//! The execution trace: what a run did, step by step, for a person to read.
//!
//! A register keeps its value until its block is entered again. So the instructions of a block are noted
//! afterwards, a stretch at a time, and a run without a trace pays nothing for each instruction.

use reachlens_program::{
    BlockId, Constant, FunctionId, GlobalId, Operand, Operation, Site, Terminator, VariableId,
};
use reachlens_smt::bits::signed;
use rustc_hash::FxHashMap;

use crate::run::SourceId;
use crate::run::state::State;
use crate::run::state::memory::{Kind, ObjectIndex, Owner};
use crate::run::state::value::Handle;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Datum {
    /// Uninitialised, or made from the bits of an address.
    Indeterminate,
    Bits(u128),
    Pointer(Referent, i64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Referent {
    Local(FunctionId, VariableId),
    /// An object of a scenario's caller, by the first variable that pointed to it.
    Passed(FunctionId, VariableId),
    Global(GlobalId),
    Input(SourceId),
    /// Counted from 1, in the order in which the trace first mentions them.
    Heap(usize),
    Function(FunctionId),
    Callback,
    Temporary,
}

#[derive(Clone, Debug)]
pub struct Moment {
    pub site: Site,
    /// How many calls are under way, less the entry's.
    pub depth: u32,
    /// As [`Record::steps`](super::Record::steps).
    pub step: u32,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    Enter,
    /// With an index into the body's accesses.
    Assign(usize, Datum),
    Store {
        address: Datum,
        value: Datum,
    },
    Follow {
        edge: u32,
    },
    Return(Vec<Datum>),
}

/// What one call of the target function did.
#[derive(Clone, Debug, Default)]
pub struct Activation {
    /// The edges that it followed from the entry on, each with the step that it led to.
    pub edges: Vec<(BlockId, u32, u32)>,
    pub first_step: u32,
    pub returned: Option<Vec<Datum>>,
}

#[derive(Clone, Default)]
pub struct ExecutionTrace {
    /// Without the library and preconditions.
    pub moments: Vec<Moment>,
    /// The run went on after the last moment.
    pub is_cut: bool,
    /// Never cut.
    pub activations: Vec<Activation>,
    first_step: u32,
    activation_of: FxHashMap<u32, usize>,
    /// For each frame, the first instruction that has not been noted.
    unnoted: FxHashMap<u32, (BlockId, u32)>,
    referents: FxHashMap<ObjectIndex, Referent>,
    heap_objects: usize,
}

impl ExecutionTrace {
    const MOST_MOMENTS: usize = 20_000;

    pub(super) fn starting_at(first_step: u32) -> Self {
        Self { first_step, ..Self::default() }
    }

    /// The frame has just been pushed.
    #[cold]
    pub(super) fn note_entry(&mut self, state: &State) {
        self.unnoted.insert(state.frame.serial, (BlockId::ENTRY, 0));
        self.push(state, 0, Action::Enter);
    }

    /// Notes what the block has done before the current instruction.
    #[cold]
    pub(super) fn note_stretch(&mut self, state: &State) {
        let frame = state.frame;
        let unnoted = self.unnoted.insert(frame.serial, (frame.block, frame.index + 1));
        let Some((_, first)) = unnoted.filter(|&(block, _)| block == frame.block) else { return };
        if frame.is_target() {
            self.activation(state);
        }
        if self.is_cut {
            return;
        }
        let writes = frame.body.accesses.iter().enumerate();
        let writes: Vec<_> = writes.filter(|(_, it)| it.write && it.block == frame.block).collect();
        let instructions = &frame.body.blocks[frame.block].instructions[..frame.index as usize];
        for index in first..=frame.index {
            for &(number, write) in writes.iter().filter(|(_, write)| write.index == index) {
                self.name_if_passed(state, write.value, write.variable);
                let value = self.datum(state, write.value);
                self.push(state, index, Action::Assign(number, value));
            }
            match instructions.get(index as usize).map(|instruction| &instruction.operation) {
                Some(&Operation::Store { address, value, .. }) => {
                    let action = Action::Store {
                        address: self.datum(state, address),
                        value: self.datum(state, value),
                    };
                    self.push(state, index, action);
                }
                Some(&Operation::Allocate { result, variable: Some(variable), .. }) => {
                    let handle = state.register(result).handle();
                    let local = Referent::Local(frame.function, variable);
                    self.referents.extend(state.handles.get(handle).object.map(|it| (it, local)));
                }
                _ => {}
            }
        }
    }

    fn name_if_passed(&mut self, state: &State, value: Operand, variable: VariableId) {
        let Operand::Register(register) = value else { return };
        let value = state.register(register);
        let is_start = value.undefined == 0 && value.bits == 0 && value.handle() != Handle::NONE;
        let object = is_start.then(|| state.handles.get(value.handle()).object).flatten();
        if let Some(object) = object.filter(|&object| state.memory[object].owner == Owner::Caller) {
            self.referents.entry(object).or_insert(Referent::Passed(state.frame.function, variable));
        }
    }

    /// The block has come to its terminator.
    #[cold]
    pub(super) fn note_block(&mut self, state: &State, terminator: &Terminator) {
        self.note_stretch(state);
        if let Terminator::Return(operands) = terminator {
            let values: Vec<_> = operands.iter().map(|&operand| self.datum(state, operand)).collect();
            if state.frame.is_target() {
                self.activation(state).returned = Some(values.clone());
            }
            self.push(state, state.frame.index, Action::Return(values));
            self.unnoted.remove(&state.frame.serial);
        }
    }

    #[cold]
    pub(super) fn note_edge(&mut self, state: &State, edge: u32, target: BlockId) {
        if state.frame.is_target() {
            let followed = (state.frame.block, edge, state.steps + 1);
            self.activation(state).edges.push(followed);
        }
        self.push(state, state.frame.index, Action::Follow { edge });
        self.unnoted.insert(state.frame.serial, (target, 0));
    }

    fn activation(&mut self, state: &State) -> &mut Activation {
        let Self { activations, activation_of, .. } = self;
        let index = *activation_of.entry(state.frame.serial).or_insert_with(|| {
            activations.push(Activation { first_step: state.steps, ..Activation::default() });
            activations.len() - 1
        });
        &mut activations[index]
    }

    fn push(&mut self, state: &State, index: u32, action: Action) {
        self.is_cut |= self.moments.len() == Self::MOST_MOMENTS;
        if !self.is_cut && state.steps >= self.first_step {
            let (site, step) = (Site { index, ..state.frame.site() }, state.steps);
            let depth = state.callers.iter().skip(1).filter(|frame| !frame.in_library).count() as u32;
            self.moments.push(Moment { site, depth, step, action });
        }
    }

    /// Looks at a value without using it, which could make an object or fix a pointer.
    fn datum(&mut self, state: &State, operand: Operand) -> Datum {
        let value = match operand {
            Operand::Register(register) => state.register(register),
            Operand::Constant(constant) => {
                return match state.frame.body.constants[constant] {
                    Constant::Bits(_, bits) => Datum::Bits(bits),
                    Constant::Label(label) => Datum::Bits(label.into()),
                    Constant::Global(global, offset) => Datum::Pointer(Referent::Global(global), offset),
                    Constant::Function(function) => Datum::Pointer(Referent::Function(function), 0),
                    Constant::Uninitialized(_) => Datum::Indeterminate,
                };
            }
        };
        if value.undefined != 0 {
            return Datum::Indeterminate;
        }
        let object = Some(value.handle()).filter(|&handle| handle != Handle::NONE);
        let Some(object) = object.and_then(|handle| state.handles.get(handle).object) else {
            return Datum::Bits(value.bits);
        };
        let referent = match state.memory[object].kind {
            Kind::Global(global) => Referent::Global(global),
            Kind::Input(source) => Referent::Input(source),
            Kind::Function(function) => Referent::Function(function),
            Kind::Callback(_) => Referent::Callback,
            Kind::Labels => return Datum::Bits(value.bits),
            Kind::Heap => *self.referents.entry(object).or_insert_with(|| {
                self.heap_objects += 1;
                Referent::Heap(self.heap_objects)
            }),
            Kind::Stack | Kind::Bank => self.referents.get(&object).copied().unwrap_or(Referent::Temporary),
        };
        Datum::Pointer(referent, signed(value.bits, value.width()) as i64)
    }
}
