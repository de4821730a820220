//! What the interpreter works out about a function before it runs it: live registers, and thresholds for
//! widening.

use petgraph::unionfind::UnionFind;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    BlockId, Body, Constant, Id, IdVec, IntegerOp, Operand, Operation, Register, Scalar, Terminator,
};
use reachlens_smt::bits::signed;
use rustc_hash::FxHashMap;

use crate::domain::summary::Thresholds;

pub(crate) struct Preanalysis {
    /// For each block, its parameters and then the other registers that are live on entry.
    pub slots: IdVec<BlockId, Vec<Register>>,
    /// Registers that pass one quantity along are of one family.
    families: Vec<usize>,
    /// The constants that each family is given or compared with.
    thresholds: FxHashMap<usize, Vec<i128>>,
    memory_thresholds: Vec<i128>,
}

impl Preanalysis {
    pub fn new(
        body: &Body,
        flow: &ControlFlow,
        extra_uses: impl Iterator<Item = (BlockId, Operand)>,
    ) -> Self {
        let slots = slots(body, flow, extra_uses);
        let memory = body.registers.len();
        let mut scan = Families { body, sets: UnionFind::new(memory + 1), constants: Vec::new() };
        let mut loaded = vec![memory];
        for block in body.blocks.iter() {
            for instruction in &block.instructions {
                match instruction.operation {
                    Operation::Load { result, .. } => loaded.push(result.index()),
                    Operation::Store { value: Operand::Register(value), .. } => loaded.push(value.index()),
                    Operation::Store { value, .. } => scan.link(memory, value),
                    ref operation => scan.operation(operation),
                }
            }
            for edge in block.terminator.edges() {
                for (parameter, &argument) in body.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    scan.link(parameter.index(), argument);
                }
            }
            if let Terminator::Switch { value: Operand::Register(value), ref cases, .. } = block.terminator {
                let width = body.registers[value].width(64);
                scan.constants.extend(cases.iter().map(|&case| (value.index(), signed(case, width))));
            }
        }
        let families = scan.sets.into_labeling();
        let mut thresholds = FxHashMap::<_, Vec<_>>::default();
        for (register, constant) in scan.constants {
            thresholds.entry(families[register]).or_default().push(constant);
        }
        thresholds.values_mut().for_each(make_set);
        let mut loaded: Vec<_> = loaded.into_iter().map(|register| families[register]).collect();
        make_set(&mut loaded);
        let mut memory_thresholds =
            loaded.iter().filter_map(|family| thresholds.get(family)).flatten().copied().collect();
        make_set(&mut memory_thresholds);
        Self { slots, families, thresholds, memory_thresholds }
    }

    pub fn thresholds(&self, head: BlockId) -> Thresholds<'_> {
        let of = |register: &Register| {
            self.thresholds.get(&self.families[register.index()]).map_or(&[][..], |all| all)
        };
        Thresholds { slots: self.slots[head].iter().map(of).collect(), memory: &self.memory_thresholds }
    }
}

struct Families<'a> {
    body: &'a Body,
    sets: UnionFind<usize>,
    constants: Vec<(usize, i128)>,
}

impl Families<'_> {
    fn operation(&mut self, operation: &Operation) {
        match *operation {
            Operation::Cast { result, value, .. }
            | Operation::Integer { result, op: IntegerOp::Add | IntegerOp::Sub, lhs: value, .. } => {
                self.link(result.index(), value);
            }
            Operation::Select { result, if_true, if_false, .. } => {
                self.link(result.index(), if_true);
                self.link(result.index(), if_false);
            }
            Operation::Compare { lhs: Operand::Register(register), rhs: other, .. }
            | Operation::Compare { lhs: other, rhs: Operand::Register(register), .. } => {
                if let Some(bound) = self.number(other) {
                    self.constants
                        .extend([-1, 0, 1].map(|step| (register.index(), bound.wrapping_add(step))));
                }
            }
            _ => {}
        }
    }

    fn link(&mut self, member: usize, operand: Operand) {
        match operand {
            Operand::Register(register) => _ = self.sets.union(member, register.index()),
            Operand::Constant(_) => {
                self.constants.extend(self.number(operand).map(|number| (member, number)))
            }
        }
    }

    fn number(&self, operand: Operand) -> Option<i128> {
        let Operand::Constant(constant) = operand else { return None };
        let Constant::Bits(Scalar::Integer(width), bits) = self.body.constants[constant] else { return None };
        Some(signed(bits, width))
    }
}

fn make_set<T: Ord>(items: &mut Vec<T>) {
    items.sort_unstable();
    items.dedup();
}

/// Walks back from each use to the definition.
fn slots(
    body: &Body,
    flow: &ControlFlow,
    extra_uses: impl Iterator<Item = (BlockId, Operand)>,
) -> IdVec<BlockId, Vec<Register>> {
    let mut homes = body.registers.map(|_| BlockId::ENTRY);
    let mut uses: Vec<_> = extra_uses.collect();
    for (id, block) in body.blocks.enumerate() {
        for &parameter in block.parameters.iter() {
            homes[parameter] = id;
        }
        for instruction in &block.instructions {
            for &result in instruction.operation.results().iter() {
                homes[result] = id;
            }
            instruction.operation.visit_operands(|&operand| uses.push((id, operand)));
        }
        let arguments = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
        uses.extend(block.terminator.operands().iter().chain(arguments).map(|&operand| (id, operand)));
    }
    let distant = |(block, operand)| match operand {
        Operand::Register(register) if homes[register] != block => Some((register, block)),
        _ => None,
    };
    let mut pending: Vec<_> = uses.into_iter().filter_map(distant).collect();
    make_set(&mut pending);
    let mut slots = body.blocks.map(|block| block.parameters.clone());
    // All the uses of one register are followed before the next, so it is last wherever it is already live.
    while let Some((register, block)) = pending.pop() {
        if block != homes[register] && block != BlockId::ENTRY && slots[block].last() != Some(&register) {
            slots[block].push(register);
            pending.extend(flow.predecessors[block].iter().map(|&before| (register, before)));
        }
    }
    slots
}
