//! A function body under construction, and the passes that tidy it.
//!
//! Unlike a [`Body`](reachlens_program::Body), a draft keeps coverage counters and variable accesses among
//! the instructions, so that they move with them.

mod cleanups;
mod finish;
mod graph;
mod null_checks;
mod promote;
mod short_circuits;
mod simplify;

pub use graph::{Dominators, EdgeId};
use reachlens_program::{
    BlockId, Constant, ConstantId, Edge, IdVec, Instruction, Location, Operand, Operation, Register, Scalar,
    Terminator, Variable, VariableId,
};
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub struct Draft {
    pub blocks: IdVec<BlockId, Block>,
    pub registers: IdVec<Register, Scalar>,
    pub constants: IdVec<ConstantId, Constant>,
    pub variables: IdVec<VariableId, Variable>,
    /// Where clang notes which way to leave a scope once its variables' lifetimes have ended.
    pub cleanup_slot: Option<Register>,
    pub calls_setjmp: bool,
    /// The results of the offsets that stand for null checks.
    pub null_checks: Vec<Register>,
    /// How many coverage counters clang gave the function.
    pub counters: u32,
    pub pointer_bits: u32,
    interned: FxHashMap<Constant, ConstantId>,
}

#[derive(Clone)]
pub struct Block {
    pub parameters: Vec<Register>,
    pub steps: Vec<Step>,
    pub terminator: Terminator,
    pub location: Option<Location>,
    /// The index of the LLVM block that this comes from. Clang lays blocks out in source order.
    pub order: u32,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// Exists only to hold a coverage counter.
    Counting,
    /// Its terminator chooses among the labels of a source `switch`.
    Dispatch,
}

#[derive(Clone)]
pub enum Step {
    Do(Instruction),
    /// Increments a coverage counter.
    Count(u32),
    Access {
        variable: VariableId,
        value: Operand,
        write: bool,
        location: Option<Location>,
    },
}

impl Step {
    pub fn operation(&self) -> Option<&Operation> {
        if let Self::Do(instruction) = self { Some(&instruction.operation) } else { None }
    }

    pub fn location(&self) -> Option<Location> {
        match self {
            Self::Do(Instruction { location, .. }) | Self::Access { location, .. } => *location,
            Self::Count(_) => None,
        }
    }

    pub fn results(&self) -> &[Register] {
        self.operation().map_or(&[], Operation::results)
    }

    fn visit_operands(&self, mut visit: impl FnMut(&Operand)) {
        match self {
            Self::Do(instruction) => instruction.operation.visit_operands(visit),
            Self::Access { value, .. } => visit(value),
            Self::Count(_) => {}
        }
    }

    fn visit_operands_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        match self {
            Self::Do(instruction) => instruction.operation.visit_operands_mut(visit),
            Self::Access { value, .. } => visit(value),
            Self::Count(_) => {}
        }
    }
}

impl Block {
    pub fn new(order: u32, role: Role) -> Self {
        let terminator = Terminator::Unreachable;
        Self { parameters: Vec::new(), steps: Vec::new(), terminator, location: None, order, role }
    }

    fn visit_operands(&self, mut visit: impl FnMut(&Operand)) {
        self.steps.iter().for_each(|step| step.visit_operands(&mut visit));
        self.terminator.operands().iter().for_each(&mut visit);
        self.terminator.edges().iter().flat_map(|edge| &edge.arguments).for_each(visit);
    }

    fn visit_operands_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        self.steps.iter_mut().for_each(|step| step.visit_operands_mut(&mut visit));
        self.terminator.operands_mut().iter_mut().for_each(&mut visit);
        self.terminator.edges_mut().iter_mut().flat_map(|edge| &mut edge.arguments).for_each(visit);
    }

    /// Whether the block does nothing but count.
    fn is_empty(&self) -> bool {
        self.steps.iter().all(|step| matches!(step, Step::Count(_)))
    }
}

pub fn edge_to(target: BlockId, arguments: Vec<Operand>) -> Edge {
    Edge { target, arguments, outcomes: Vec::new() }
}

/// Registers that stand for other operands.
#[derive(Default)]
pub struct Replacements(FxHashMap<Register, Operand>);

impl Replacements {
    pub fn insert(&mut self, register: Register, operand: Operand) {
        let operand = self.resolve(operand);
        if operand != Operand::Register(register) {
            self.0.insert(register, operand);
        }
    }

    fn resolve(&self, mut operand: Operand) -> Operand {
        while let Operand::Register(register) = operand
            && let Some(&next) = self.0.get(&register)
        {
            operand = next;
        }
        operand
    }
}

impl Draft {
    pub fn new(pointer_bits: u32) -> Self {
        Self { pointer_bits, ..Self::default() }
    }

    pub fn constant(&mut self, constant: Constant) -> Operand {
        Operand::Constant(*self.interned.entry(constant).or_insert_with(|| self.constants.push(constant)))
    }

    pub fn scalar(&self, operand: Operand) -> Scalar {
        match operand {
            Operand::Register(register) => self.registers[register],
            Operand::Constant(constant) => self.constants[constant].scalar(),
        }
    }

    pub fn known_bits(&self, operand: Operand) -> Option<u128> {
        match operand {
            Operand::Constant(id) => match self.constants[id] {
                Constant::Bits(_, bits) => Some(bits),
                _ => None,
            },
            Operand::Register(_) => None,
        }
    }

    pub fn replace(&mut self, replacements: &Replacements) {
        if !replacements.0.is_empty() {
            for block in self.blocks.iter_mut() {
                block.visit_operands_mut(|operand| *operand = replacements.resolve(*operand));
            }
        }
    }

    /// Brings variables into registers, and leaves each block that a path leads to as it is.
    pub fn tidy_within_blocks(&mut self) {
        self.remove_unreachable_blocks();
        if !self.calls_setjmp {
            self.promote_variables();
        }
        self.remove_trivial_parameters();
    }

    /// Brings variables into registers and removes the blocks that only clang's conventions call for.
    /// Edges that carry outcomes survive, unless no path leads to them.
    pub fn tidy(&mut self) {
        self.fold_constant_branches();
        self.remove_unreachable_blocks();
        self.thread_cleanups();
        self.thread_short_circuits();
        self.remove_unreachable_blocks();
        if !self.calls_setjmp {
            self.promote_variables();
        }
        loop {
            self.remove_trivial_parameters();
            if !self.fold_constant_branches() {
                break;
            }
            self.remove_unreachable_blocks();
        }
        self.merge_chains();
        self.remove_unreachable_blocks();
        self.drop_implied_null_checks();
    }
}
