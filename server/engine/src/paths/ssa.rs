//! Brings a body back into SSA form after its blocks were copied with their registers.

use fixedbitset::FixedBitSet;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{Block, BlockId, Body, Id, IdVec, Operand, Register, VariableId};
use rustc_hash::FxHashMap;

/// Each block first gets a parameter for every register that is live there, and then loses those that always
/// get the same value. Blocks that no path leads to go.
pub fn restore(mut body: Body) -> Body {
    drop_unreachable_blocks(&mut body);
    let order = ControlFlow::new(&body).reverse_postorder;
    let live = live_registers(&body, &order);
    rename(&mut body, &live);
    let replaced = drop_trivial_parameters(&mut body, &order);
    let replace = |operand: &mut Operand| *operand = resolve(&replaced, *operand);
    for block in body.blocks.iter_mut() {
        block.instructions.iter_mut().for_each(|it| it.operation.visit_operands_mut(replace));
        visit_exits(block, replace);
    }
    body.accesses.iter_mut().for_each(|access| replace(&mut access.value));
    body.variables.iter_mut().for_each(|it| it.carriers.retain(|carrier| !replaced.contains_key(carrier)));
    body
}

fn visit_exits(block: &mut Block, mut visit: impl FnMut(&mut Operand)) {
    block.terminator.operands_mut().iter_mut().for_each(&mut visit);
    block.terminator.edges_mut().iter_mut().flat_map(|edge| &mut edge.arguments).for_each(visit);
}

fn drop_unreachable_blocks(body: &mut Body) {
    let mut kept = ControlFlow::new(body).reverse_postorder;
    kept.sort_unstable();
    let renamed = |block| kept.binary_search(&block).ok().map(BlockId::from_index);
    let blocks = body.blocks.ids().zip(std::mem::take(&mut body.blocks));
    body.blocks = blocks.filter_map(|(id, block)| renamed(id).map(|_| block)).collect();
    for edge in body.blocks.iter_mut().flat_map(|block| block.terminator.edges_mut()) {
        edge.target = renamed(edge.target).expect("an edge leads to a block that can be reached");
    }
    body.accesses.retain_mut(|access| renamed(access.block).map(|block| access.block = block).is_some());
}

/// The original was in SSA form, so no block reads a register before it defines it.
fn live_registers(body: &Body, order: &[BlockId]) -> IdVec<BlockId, FixedBitSet> {
    let mut live = body.blocks.map(|_| FixedBitSet::with_capacity(body.registers.len()));
    let mut read = |block: BlockId, operand: &Operand| {
        if let Operand::Register(register) = operand {
            live[block].insert(register.index());
        }
    };
    body.accesses.iter().for_each(|access| read(access.block, &access.value));
    for (id, block) in body.blocks.enumerate() {
        block.instructions.iter().for_each(|it| it.operation.visit_operands(|operand| read(id, operand)));
        let arguments = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
        arguments.chain(block.terminator.operands()).for_each(|operand| read(id, operand));
    }
    let defined = |block: &Block| -> FixedBitSet {
        let results = block.instructions.iter().flat_map(|it| it.operation.results());
        results.chain(&block.parameters).map(|register| register.index()).collect()
    };
    let defined = body.blocks.map(defined);
    live.iter_mut().zip(defined.iter()).for_each(|(live, defined)| live.difference_with(defined));
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &id in order.iter().rev() {
            let (block, mut now) = (&body.blocks[id], live[id].clone());
            block.terminator.edges().iter().for_each(|edge| now.union_with(&live[edge.target]));
            now.difference_with(&defined[id]);
            changed |= now != live[id];
            live[id] = now;
        }
    }
    live
}

fn rename(body: &mut Body, live: &IdVec<BlockId, FixedBitSet>) {
    let scalars = std::mem::take(&mut body.registers);
    let mut holders: FxHashMap<Operand, VariableId> = FxHashMap::default();
    holders.extend(body.accesses.iter().rev().filter(|it| it.write).map(|it| (it.value, it.variable)));
    for (id, variable) in body.variables.ids().zip(body.variables.iter_mut()) {
        holders.extend(variable.carriers.drain(..).map(|carrier| (Operand::Register(carrier), id)));
    }
    let mut accesses = body.blocks.map(|_| Vec::new());
    body.accesses.iter_mut().for_each(|access| accesses[access.block].push(&mut access.value));
    for ((id, block), accessed) in body.blocks.ids().zip(body.blocks.iter_mut()).zip(accesses) {
        block.parameters.extend(live[id].ones().map(Register::from_index));
        for edge in block.terminator.edges_mut() {
            edge.arguments.extend(live[edge.target].ones().map(Register::from_index).map(Operand::Register));
        }
        let mut names = FxHashMap::default();
        let mut define = |register: &mut Register| {
            let new = body.registers.push(scalars[*register]);
            names.insert(std::mem::replace(register, new), new);
        };
        for parameter in &mut block.parameters {
            let holder = holders.get(&Operand::Register(*parameter)).filter(|_| id != BlockId::ENTRY);
            define(parameter);
            if let Some(&variable) = holder {
                body.variables[variable].carriers.push(*parameter);
            }
        }
        block.instructions.iter_mut().flat_map(|it| it.operation.results_mut()).for_each(define);
        let rename = |operand: &mut Operand| {
            if let Operand::Register(register) = operand {
                *register = names[register];
            }
        };
        block.instructions.iter_mut().for_each(|it| it.operation.visit_operands_mut(rename));
        visit_exits(block, rename);
        accessed.into_iter().for_each(rename);
    }
}

fn resolve(replaced: &FxHashMap<Register, Operand>, operand: Operand) -> Operand {
    let next = |operand: &Operand| match operand {
        Operand::Register(register) => replaced.get(register).copied(),
        Operand::Constant(_) => None,
    };
    std::iter::successors(Some(operand), next).last().unwrap_or(operand)
}

fn drop_trivial_parameters(body: &mut Body, order: &[BlockId]) -> FxHashMap<Register, Operand> {
    let mut incoming = body.blocks.map(|_| Vec::new());
    for edge in body.blocks.iter().flat_map(|block| block.terminator.edges()) {
        incoming[edge.target].push(edge);
    }
    let (mut replaced, mut changed) = (FxHashMap::default(), true);
    while std::mem::take(&mut changed) {
        for &id in &order[1..] {
            for (index, &parameter) in body.blocks[id].parameters.iter().enumerate() {
                if replaced.contains_key(&parameter) {
                    continue;
                }
                let arguments = incoming[id].iter().map(|edge| resolve(&replaced, edge.arguments[index]));
                let mut others = arguments.filter(|&argument| argument != Operand::Register(parameter));
                if let Some(only) = others.next().filter(|&first| others.all(|other| other == first)) {
                    replaced.insert(parameter, only);
                    changed = true;
                }
            }
        }
    }
    let parameters = body.blocks.map(|block| block.parameters.clone());
    for block in body.blocks.iter_mut() {
        block.parameters.retain(|parameter| !replaced.contains_key(parameter));
        for edge in block.terminator.edges_mut() {
            let mut receivers = parameters[edge.target].iter();
            edge.arguments.retain(|_| receivers.next().is_some_and(|it| !replaced.contains_key(it)));
        }
    }
    replaced
}
