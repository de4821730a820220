//! What a call of each function may do to memory, with all that it calls.

use fixedbitset::FixedBitSet;
use reachlens_program::{FunctionId, GlobalId, Id, IdVec, Linkage, Origin, Program};
use reachlens_semantics::{Builtin, Callee};

use crate::calls::CallGraph;
use crate::library::classify_for_proof;
use crate::roots::Root;
use crate::uses::Uses;

/// [`Facts::may_write`](super::Facts::may_write) applies this to one global.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effects {
    /// It may write all memory whose address has escaped.
    pub escaped: bool,
    /// It may write whatever code that the program does not show may write. A volatile or atomic read counts
    /// too, since it may tell that another thread or an interrupt has written plain memory.
    pub outside: bool,
    /// It may run code that the program does not show, which may call back.
    pub calls_outside: bool,
    /// It may set `errno`, to which any pointer of unknown origin may point.
    pub errno: bool,
    /// It is a library model that may give up, and then does whatever an undefined function may do.
    pub leaves_model: bool,
    /// It may end the run, jump out of it, or plainly never end, and the program shows when.
    pub may_not_return: bool,
    pub(super) globals: FixedBitSet,
    pub(super) read_globals: FixedBitSet,
    reads_through_pointers: bool,
    written_parameters: FixedBitSet,
    kept_parameters: FixedBitSet,
}

impl Effects {
    /// Those of an undefined function, a call through a pointer, or an `Opaque` that touches memory.
    pub fn of_outside_code() -> Self {
        Self { escaped: true, outside: true, calls_outside: true, errno: true, ..Self::default() }
    }

    pub fn of_setting_errno() -> Self {
        Self { errno: true, ..Self::default() }
    }

    pub fn writes_nothing(&self) -> bool {
        !self.escaped && !self.errno && self.globals.is_clear() && self.written_parameters.is_clear()
    }

    /// Whether it may write the object that this IR argument points into, other than as escaped memory.
    pub fn writes_through(&self, parameter: u32) -> bool {
        self.written_parameters.contains(parameter as usize)
    }

    /// Whether the address in this parameter escapes.
    pub(super) fn keeps(&self, parameter: u32) -> bool {
        self.kept_parameters.contains(parameter as usize)
    }

    /// The globals that it writes by name.
    pub fn globals(&self) -> impl Iterator<Item = GlobalId> + '_ {
        self.globals.ones().map(GlobalId::from_index)
    }

    pub(super) fn reads_by_name(&self, global: GlobalId) -> bool {
        self.read_globals.contains(global.index())
    }

    /// The globals that it reads or writes by name.
    pub(super) fn named_globals(&self) -> impl Iterator<Item = GlobalId> + '_ {
        self.globals.union(&self.read_globals).map(GlobalId::from_index)
    }

    /// Whether it may access more than its own locals and the globals that it names.
    pub(super) fn follows_pointers(&self) -> bool {
        self.reads_through_pointers || self.escaped || self.errno || !self.written_parameters.is_clear()
    }

    fn read(&mut self, root: Root) {
        match root {
            Root::Global(global) => self.read_globals.grow_and_insert(global.index()),
            Root::Stack(_) => {}
            Root::Parameter(_) | Root::Unknown | Root::Nothing => self.reads_through_pointers = true,
        }
    }

    fn write(&mut self, root: Root) {
        match root {
            Root::Global(global) => self.globals.grow_and_insert(global.index()),
            Root::Parameter(index) => self.written_parameters.grow_and_insert(index as usize),
            Root::Unknown | Root::Nothing => self.escaped = true,
            Root::Stack(_) => {}
        }
    }

    fn leak(&mut self, root: Root) {
        if let Root::Parameter(index) = root {
            self.kept_parameters.grow_and_insert(index as usize);
        }
    }

    fn run_outside_code(&mut self) {
        (self.escaped, self.outside, self.calls_outside, self.errno) = (true, true, true, true);
    }

    fn give_up(&mut self, parameters: usize) {
        self.run_outside_code();
        for index in 0..parameters as u32 {
            self.leak(Root::Parameter(index));
            self.write(Root::Parameter(index));
        }
    }
}

pub(super) fn all_effects(
    program: &Program,
    uses: &IdVec<FunctionId, Uses>,
    calls: &CallGraph,
) -> IdVec<FunctionId, Effects> {
    let mut all: IdVec<_, _> = uses.enumerate().map(|(id, uses)| own_effects(program, id, uses)).collect();
    for component in &calls.components {
        let mut changed = true;
        while changed {
            changed = false;
            for &id in component {
                let (function, mut effects) = (&program.functions[id], all[id].clone());
                for &callee in calls.callees[id].iter().filter(|&&id| program.functions[id].body.is_some()) {
                    let inner = &all[callee];
                    effects.escaped |= inner.escaped;
                    effects.outside |= inner.outside;
                    effects.calls_outside |= inner.calls_outside;
                    effects.errno |= inner.errno;
                    effects.leaves_model |= inner.leaves_model && function.origin == Origin::Library;
                    effects.may_not_return |= inner.may_not_return;
                    effects.reads_through_pointers |= inner.reads_through_pointers;
                    effects.globals.union_with(&inner.globals);
                    effects.read_globals.union_with(&inner.read_globals);
                }
                for &(root, callee, index) in &uses[id].lent {
                    if all[callee].writes_through(index) {
                        effects.write(root);
                    }
                    if all[callee].keeps(index) {
                        effects.leak(root);
                    }
                }
                if effects.leaves_model {
                    effects.give_up(function.parameters.len());
                }
                changed |= effects != all[id] && calls.recursive[id];
                all[id] = effects;
            }
        }
    }
    all
}

fn own_effects(program: &Program, id: FunctionId, uses: &Uses) -> Effects {
    let function = &program.functions[id];
    let mut effects =
        Effects { errno: uses.sets_errno, leaves_model: uses.leaves_model, ..Effects::default() };
    // A model's dead ends are where it gives up or meets undefined behaviour.
    effects.may_not_return = function.noreturn || (uses.has_dead_end && function.origin != Origin::Library);
    for &root in uses.read.iter() {
        effects.read(root);
    }
    for &root in uses.written.iter() {
        effects.write(root);
    }
    for &root in uses.leaked.iter() {
        effects.leak(root);
    }
    if !uses.read_as_volatile.is_empty() {
        (effects.escaped, effects.outside) = (true, true);
    }
    if uses.runs_outside_code {
        effects.run_outside_code();
    }
    use Builtin::*;
    match classify_for_proof(program, id) {
        Callee::Defined if function.linkage != Linkage::Weak => {}
        Callee::Defined | Callee::Undefined | Callee::Builtin(Unsupported) => {
            effects.give_up(function.parameters.len());
        }
        Callee::Builtin(builtin) => {
            effects.errno = builtin.may_set_errno();
            if matches!(builtin, Realloc | Free | Copy { .. } | Fill | SetJump | MakeSymbolic) {
                effects.write(Root::Parameter(0));
            }
        }
    }
    effects
}
