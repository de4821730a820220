//! What a narrated run did, step by step.
//!
//! A register keeps its value until its block is entered again, so the instructions are told afterwards, a
//! stretch at a time, and cost an ordinary run nothing.

use reachlens_program::{BlockId, FunctionId, GlobalId, Operand, Operation, Site, Terminator, VariableId};
use reachlens_smt::bits::signed;
use rustc_hash::FxHashMap;

use super::memory::{Kind, ObjectIndex};
use super::value::Handle;
use super::{Runner, SourceId};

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
    Global(GlobalId),
    Input(SourceId),
    /// Counted from 1, in the order in which the story first mentions them.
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

#[derive(Default)]
pub struct Story {
    /// Without the library and preconditions.
    pub moments: Vec<Moment>,
    /// The run went on after the last moment.
    pub is_cut: bool,
    /// Never cut.
    pub activations: Vec<Activation>,
    activation_of: FxHashMap<u32, usize>,
    /// For each frame, the first instruction that has not been told.
    untold: FxHashMap<u32, (BlockId, u32)>,
    referents: FxHashMap<ObjectIndex, Referent>,
    heap_objects: usize,
}

impl Story {
    const MOST_MOMENTS: usize = 20_000;
}

impl Runner<'_> {
    #[inline]
    pub(super) fn is_narrating(&self) -> bool {
        self.options.narrate && !self.frame.in_library && !self.frame.is_precondition && self.frame.serial > 0
    }

    /// The frame has just been pushed.
    #[cold]
    pub(super) fn tell_entry(&mut self) {
        self.story.untold.insert(self.frame.serial, (BlockId::ENTRY, 0));
        self.tell(0, Action::Enter);
    }

    /// Tells what the block has done before the current instruction.
    #[cold]
    pub(super) fn tell_stretch(&mut self) {
        let frame = self.frame;
        let untold = self.story.untold.insert(frame.serial, (frame.block, frame.index + 1));
        let Some((_, first)) = untold.filter(|&(block, _)| block == frame.block) else { return };
        if frame.context == 0 {
            self.activation();
        }
        if self.story.is_cut {
            return;
        }
        let writes = frame.body.accesses.iter().enumerate();
        let writes: Vec<_> = writes.filter(|(_, it)| it.write && it.block == frame.block).collect();
        let instructions = &frame.body.blocks[frame.block].instructions[..frame.index as usize];
        for index in first..=frame.index {
            for &(number, write) in writes.iter().filter(|(_, write)| write.index == index) {
                let value = self.datum(write.value);
                self.tell(index, Action::Assign(number, value));
            }
            match instructions.get(index as usize).map(|instruction| &instruction.operation) {
                Some(&Operation::Store { address, value, .. }) => {
                    let action = Action::Store { address: self.datum(address), value: self.datum(value) };
                    self.tell(index, action);
                }
                Some(&Operation::Allocate { result, variable: Some(variable), .. }) => {
                    let handle = self.registers[frame.registers + result.0 as usize].handle();
                    let local = Referent::Local(frame.function, variable);
                    self.story.referents.extend(self.handles.get(handle).object.map(|it| (it, local)));
                }
                _ => {}
            }
        }
    }

    /// The block has come to its terminator.
    #[cold]
    pub(super) fn tell_block(&mut self, terminator: &Terminator) {
        self.tell_stretch();
        if let Terminator::Return(operands) = terminator {
            let values: Vec<_> = operands.iter().map(|&operand| self.datum(operand)).collect();
            if self.frame.context == 0 {
                self.activation().returned = Some(values.clone());
            }
            self.tell(self.frame.index, Action::Return(values));
            self.story.untold.remove(&self.frame.serial);
        }
    }

    #[cold]
    pub(super) fn tell_edge(&mut self, edge: u32, target: BlockId) {
        if self.frame.context == 0 {
            let followed = (self.frame.block, edge, self.record.steps + 1);
            self.activation().edges.push(followed);
        }
        self.tell(self.frame.index, Action::Follow { edge });
        self.story.untold.insert(self.frame.serial, (target, 0));
    }

    fn activation(&mut self) -> &mut Activation {
        let Story { activations, activation_of, .. } = &mut self.story;
        let index = *activation_of.entry(self.frame.serial).or_insert_with(|| {
            activations.push(Activation { first_step: self.record.steps, ..Activation::default() });
            activations.len() - 1
        });
        &mut activations[index]
    }

    fn tell(&mut self, index: u32, action: Action) {
        self.story.is_cut |= self.story.moments.len() == Story::MOST_MOMENTS;
        if !self.story.is_cut {
            let (site, step) = (Site { index, ..self.site() }, self.record.steps);
            let depth = self.callers.iter().skip(1).filter(|frame| !frame.in_library).count() as u32;
            self.story.moments.push(Moment { site, depth, step, action });
        }
    }

    /// Looks at a value without using it, which could make an object or fix a pointer.
    fn datum(&mut self, operand: Operand) -> Datum {
        use reachlens_program::Constant;
        let value = match operand {
            Operand::Register(register) => self.registers[self.frame.registers + register.0 as usize],
            Operand::Constant(constant) => {
                return match self.frame.body.constants[constant] {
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
        let Some(object) = object.and_then(|handle| self.handles.get(handle).object) else {
            return Datum::Bits(value.bits);
        };
        let story = &mut self.story;
        let referent = match self.memory[object].kind {
            Kind::Global(global) => Referent::Global(global),
            Kind::Input(source) => Referent::Input(source),
            Kind::Function(function) => Referent::Function(function),
            Kind::Callback(_) => Referent::Callback,
            Kind::Labels => return Datum::Bits(value.bits),
            Kind::Heap => *story.referents.entry(object).or_insert_with(|| {
                story.heap_objects += 1;
                Referent::Heap(story.heap_objects)
            }),
            Kind::Stack | Kind::Bank => story.referents.get(&object).copied().unwrap_or(Referent::Temporary),
        };
        Datum::Pointer(referent, signed(value.bits, value.width()) as i64)
    }
}
