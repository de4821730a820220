//! Small clean-ups of the control-flow graph.

use reachlens_program::{BlockId, Constant, Edge, IdVec, Operand, Terminator};

use super::{Draft, Replacements};

impl Draft {
    /// The edge that `terminator` follows when its operand is `bits`.
    pub(super) fn chosen_edge(terminator: &Terminator, bits: u128) -> Option<&Edge> {
        match terminator {
            Terminator::Branch { edges, .. } => Some(&edges[usize::from(bits == 0)]),
            Terminator::Switch { cases, edges, .. } => {
                Some(&edges[cases.iter().position(|&case| case == bits).unwrap_or(cases.len())])
            }
            _ => None,
        }
    }

    /// Branches that have outcomes stay, since each outcome needs its edge and its explanation.
    pub(super) fn fold_constant_branches(&mut self) -> bool {
        let mut changed = false;
        for id in self.blocks.ids() {
            let terminator = &self.blocks[id].terminator;
            if let [operand] = terminator.operands()
                && let Some(bits) = self.known_bits(*operand)
                && terminator.edges().iter().all(|edge| edge.outcomes.is_empty())
                && let Some(edge) = Self::chosen_edge(terminator, bits)
            {
                self.blocks[id].terminator = Terminator::Jump(edge.clone());
                changed = true;
            }
        }
        changed
    }

    pub(super) fn remove_unreachable_blocks(&mut self) {
        let reached = self.reachable();
        let mut kept: Vec<_> = self.blocks.ids().filter(|&id| reached[id]).collect();
        kept.sort_by_key(|&id| self.blocks[id].order);
        let mut renamed = self.blocks.map(|_| BlockId::ENTRY);
        kept.iter().zip(0..).for_each(|(&id, index)| renamed[id] = BlockId(index));
        let mut old: IdVec<BlockId, _> = std::mem::take(&mut self.blocks).into_iter().map(Some).collect();
        self.blocks = kept.iter().filter_map(|&id| old[id].take()).collect();
        for edge in self.blocks.iter_mut().flat_map(|block| block.terminator.edges_mut()) {
            edge.target = renamed[edge.target];
        }
    }

    /// Removes the block parameters that always get the same operand.
    pub(super) fn remove_trivial_parameters(&mut self) {
        let incoming = self.incoming();
        let mut replacements = Replacements::default();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for id in self.blocks.ids().skip(1) {
                for index in (0..self.blocks[id].parameters.len()).rev() {
                    let parameter = self.blocks[id].parameters[index];
                    let mut arguments = incoming[id]
                        .iter()
                        .map(|&edge| replacements.resolve(self.edge(edge).arguments[index]))
                        .filter(|&argument| argument != Operand::Register(parameter));
                    let first = arguments.next();
                    if arguments.any(|argument| Some(argument) != first) {
                        continue;
                    }
                    let only = first
                        .unwrap_or_else(|| self.constant(Constant::Uninitialized(self.registers[parameter])));
                    replacements.insert(parameter, only);
                    self.blocks[id].parameters.remove(index);
                    for &edge in &incoming[id] {
                        self.edge_mut(edge).arguments.remove(index);
                    }
                    changed = true;
                }
            }
        }
        self.replace(&replacements);
    }

    /// Joins each block to its successor when that has no other predecessor.
    pub(super) fn merge_chains(&mut self) {
        let incoming = self.incoming();
        for id in self.blocks.ids() {
            while let Terminator::Jump(edge) = &self.blocks[id].terminator
                && edge.target != id
                && edge.arguments.is_empty()
                && edge.outcomes.is_empty()
                && incoming[edge.target].len() == 1
            {
                let target = edge.target;
                let next = &mut self.blocks[target];
                let steps = std::mem::take(&mut next.steps);
                let terminator = std::mem::replace(&mut next.terminator, Terminator::Unreachable);
                let (location, role) = (next.location, next.role);
                let block = &mut self.blocks[id];
                block.steps.extend(steps);
                // A `break` that leads on to other jumps keeps its own place.
                let keeps_place = matches!(terminator, Terminator::Jump(_)) && block.location.is_some();
                block.location = if keeps_place { block.location } else { location };
                (block.terminator, block.role) = (terminator, role);
            }
        }
    }
}
