//! The sanitizer's null checks are lowered to offsets of zero, at which a run stops if the pointer is null.
//! They matter only where no other instruction uses the pointer, as in `&p->member` of a union.

use reachlens_program::{Operand, Operation, Register};
use rustc_hash::FxHashSet;

use super::Draft;

impl Draft {
    pub(super) fn drop_implied_null_checks(&mut self) {
        let checks: FxHashSet<Register> = std::mem::take(&mut self.null_checks).into_iter().collect();
        for block in self.blocks.iter_mut() {
            let mut used_later = FxHashSet::<Operand>::default();
            block.steps.reverse();
            block.steps.retain(|step| match step.operation() {
                Some(&Operation::Offset { result, base, .. }) => {
                    used_later.insert(base) || !checks.contains(&result)
                }
                Some(&(Operation::Load { address, .. } | Operation::Store { address, .. })) => {
                    used_later.insert(address);
                    true
                }
                _ => true,
            });
            block.steps.reverse();
        }
    }
}
