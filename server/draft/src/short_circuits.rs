//! Gives `while (a && b)` the shape of `if (a && b)`.
//!
//! Clang computes a loop's condition as a value and then branches on it, which hides from a prover that
//! both operands held in the body.

use reachlens_program::{Constant, Edge, Operand, Register, Scalar, Terminator};

use super::{Draft, EdgeId, Role};

impl Draft {
    pub(super) fn thread_short_circuits(&mut self) {
        let edges: Vec<_> = self.edges().map(|(id, _)| id).collect();
        for &id in &edges {
            self.bypass_counting_blocks(id);
            self.pass_known_condition(id);
        }
        let mut uses = self.registers.map(|_| 0u32);
        for block in self.blocks.iter() {
            block.visit_operands(|operand| {
                if let Operand::Register(register) = operand {
                    uses[*register] += 1;
                }
            });
        }
        for &id in &edges {
            // Each round leaves one level of nesting, and none has more levels than there are blocks.
            for _ in 0..self.blocks.len() {
                let Some(next) = self.decided_edge(self.edge(id), |register| uses[register] == 1) else {
                    break;
                };
                let edge = self.edge_mut(id);
                (edge.target, edge.arguments) = (next.target, next.arguments);
            }
        }
    }

    fn bypass_counting_blocks(&mut self, id: EdgeId) {
        loop {
            let block = &self.blocks[self.edge(id).target];
            let (Role::Counting, true, Terminator::Jump(next)) =
                (block.role, block.is_empty(), &block.terminator)
            else {
                return;
            };
            let next = next.clone();
            let edge = self.edge_mut(id);
            (edge.target, edge.arguments) = (next.target, next.arguments);
            edge.outcomes.extend(next.outcomes);
        }
    }

    /// On each edge of a branch, its condition is a constant.
    fn pass_known_condition(&mut self, id: EdgeId) {
        let Terminator::Branch { condition, .. } = self.blocks[id.from].terminator else { return };
        if self.edge(id).arguments.contains(&condition) {
            let known = self.constant(Constant::Bits(Scalar::Integer(1), u128::from(id.index == 0)));
            self.edge_mut(id).arguments.iter_mut().filter(|it| **it == condition).for_each(|it| *it = known);
        }
    }

    /// Where `edge` leads on to, if its target only branches on the constant that the edge passes.
    fn decided_edge(&self, edge: &Edge, used_once: impl Fn(Register) -> bool) -> Option<Edge> {
        let block = &self.blocks[edge.target];
        let (&[parameter], &[argument]) = (&block.parameters[..], &edge.arguments[..]) else { return None };
        let forwards = block.steps.is_empty()
            && block.terminator.operands() == [Operand::Register(parameter)]
            && used_once(parameter)
            && block.terminator.edges().iter().all(|edge| edge.outcomes.is_empty());
        Self::chosen_edge(&block.terminator, self.known_bits(argument).filter(|_| forwards)?).cloned()
    }
}
