//! Finds the allocations that nobody can free any more.
//!
//! An allocation is *lost* if no chain of pointers leads to it from a global, a live variable, or an object that the
//! program has given away. What it has returned to its caller or passed to a stub is never lost, since the run does
//! not show what became of it.

use reachlens_program::{CType, FileId, FunctionId, Program, Site};
use rustc_hash::FxHashSet;

use crate::run::Runner;
use crate::run::state::memory::{Kind, Life, ObjectIndex, Owner};
use crate::run::state::value::Value;

impl Runner<'_> {
    /// Where the lost allocations were made, but for those that another lost one holds. The objects in `abandoned`
    /// hold nothing.
    pub fn lost_allocations(&self, abandoned: &[u32]) -> Vec<Site> {
        let (mut allocations, mut holders) = (Vec::new(), Vec::new());
        for (object, index) in self.state.memory.objects().zip(0..).filter(|(it, _)| it.life == Life::Live) {
            match (object.kind, object.owner) {
                (Kind::Heap, Owner::Program(Some(site))) => allocations.push((index, site)),
                _ if abandoned.contains(&index) => {}
                _ => holders.push(index),
            }
        }
        if allocations.is_empty() {
            return Vec::new();
        }
        // A program that exits deep in its calls still has their variables.
        if !self.state.callers.is_empty() {
            let registers = self.state.registers.iter().filter_map(|&value| self.object_of(value));
            holders.extend(registers.map(|index| index.0));
        }
        let mut held = self.objects_behind(holders.iter().copied());
        held.extend(holders);
        allocations.retain(|(index, _)| !held.contains(index));

        // Of the objects in a cycle, the oldest stands for all.
        let (mut heads, mut covered) = (Vec::<(u32, Site)>::new(), FxHashSet::default());
        for (index, site) in allocations {
            if covered.insert(index) {
                let behind = self.objects_behind([index]);
                heads.retain(|(head, _)| !behind.contains(head));
                heads.push((index, site));
                covered.extend(behind);
            }
        }
        heads.into_iter().map(|(_, site)| site).collect()
    }

    pub(in crate::run) fn give_away(&mut self, pointer: Value) {
        let is_allocated = |&index: &ObjectIndex| self.state.memory[index].kind == Kind::Heap;
        if let Some(index) = self.object_of(pointer).filter(is_allocated) {
            self.state.memory[index].owner = Owner::Outside;
        }
    }

    /// The call that a person would name as the allocation: that of `xmalloc`, and not the `malloc` in it.
    pub(in crate::run) fn allocation_site(&self) -> Site {
        let program = self.program;
        let is_in_file = |site: &Site| program.location(*site).is_some_and(|it| it.file == FileId::MAIN);
        let own = self.call_stack().find(|site| is_in_file(site) && !is_allocator(program, site.function));
        own.unwrap_or_else(|| self.user_site())
    }
}

fn is_allocator(program: &Program, function: FunctionId) -> bool {
    let (function, types) = (&program.functions[function], &program.types);
    let Some(&CType::Function { returns, .. }) = function.ty.map(|ty| types.resolve(ty)) else {
        return false;
    };
    let Some(pointee) = types.pointee(returns) else { return false };
    let is_untyped = matches!(types.resolve(pointee), CType::Void);
    let name = function.name.to_ascii_lowercase();
    (is_untyped && name.contains("alloc")) || name.ends_with("strdup") || name.ends_with("strndup")
}
