//! What holds of a whole program, whichever function is analysed. Each part is computed on first use.
//!
//! # Escapes and effects
//!
//! The analysis ignores the order of instructions. Each pointer register has a [`Root`]: the object that it
//! is derived from. An object *escapes* when its address goes where roots cannot follow: into memory, into an
//! integer, to outside code, or into a register that has another root too. A global also escapes when another
//! file can name it. The [`Effects`] of a function are what it and its callees may write: named globals, the
//! objects behind some parameters, `errno`, or all escaped memory. They are a fixed point over the call
//! graph, callees first.
//!
//! This is sound because C lets a pointer reach only the object that it is derived from. A write to an object
//! that has not escaped therefore has that object's root, and is seen. Code that the program does not show
//! may write all escaped memory, and may call each function that is exported or whose address is taken.
//!
//! It does not tell the members of an object apart, nor one heap object from another, and it does not follow
//! pointers through memory.

mod calls;
pub mod comparison;
mod digest;
mod effects;
mod entry_state;
pub mod hazards;
mod labels;
mod latitude;
mod library;
mod order;
mod resolution;
mod roots;
mod uses;

use std::sync::OnceLock;

use calls::CallGraph;
pub use effects::Effects;
pub use entry_state::EntryState;
use fixedbitset::FixedBitSet;
pub use latitude::{Havoc, Latitude, execute_with_latitude};
use latitude::{Latitudes, OpenOrder};
pub use library::{STREAM_MAKERS, classify_for_proof, library_has_hooks, library_hooks};
use reachlens_program::graph::{ControlFlow, Loops};
use reachlens_program::{
    Constant, FloatingPoint, FunctionId, GlobalId, Id, IdVec, Linkage, Operand, Origin, Program, Site,
};
pub use reachlens_semantics::direct_callee;
use reachlens_semantics::run::Bound;
pub use resolution::ProofResolution;
pub use roots::Root;
use roots::Roots;
use uses::Uses;

/// Every method takes the program that this was made for.
pub struct Facts {
    roots: IdVec<FunctionId, OnceLock<Roots>>,
    graphs: IdVec<FunctionId, OnceLock<(ControlFlow, Loops)>>,
    orders: IdVec<FunctionId, OnceLock<OpenOrder>>,
    latitudes: IdVec<FunctionId, OnceLock<Latitudes>>,
    floating_point: OnceLock<FloatingPoint>,
    folds_sign_of_nan: OnceLock<bool>,
    has_overtaken_way: IdVec<FunctionId, OnceLock<bool>>,
    labels_are_confined: OnceLock<bool>,
    bounds: IdVec<FunctionId, OnceLock<Vec<Bound>>>,
    whole: OnceLock<Whole>,
}

struct Whole {
    uses: IdVec<FunctionId, Uses>,
    calls: CallGraph,
    effects: IdVec<FunctionId, Effects>,
    globals: IdVec<GlobalId, GlobalUse>,
    /// The globals that the functions which outside code can call write by name.
    written_by_callbacks: FixedBitSet,
    read_by_callbacks: FixedBitSet,
    /// The globals that `main` and its callees write by name.
    written_by_main: FixedBitSet,
}

#[derive(Clone, Copy, serde::Serialize)]
struct GlobalUse {
    escapes: bool,
    written: bool,
    read_as_volatile: bool,
    /// An access that starts from it is not plainly within it.
    may_be_overrun: bool,
}

impl Facts {
    pub fn new(program: &Program) -> Self {
        Self {
            roots: program.functions.map(|_| OnceLock::new()),
            graphs: program.functions.map(|_| OnceLock::new()),
            orders: program.functions.map(|_| OnceLock::new()),
            latitudes: program.functions.map(|_| OnceLock::new()),
            floating_point: OnceLock::new(),
            folds_sign_of_nan: OnceLock::new(),
            has_overtaken_way: program.functions.map(|_| OnceLock::new()),
            labels_are_confined: OnceLock::new(),
            bounds: program.functions.map(|_| OnceLock::new()),
            whole: OnceLock::new(),
        }
    }

    /// Keeps what a later crate infers of the function's parameters.
    pub fn bounds(&self, function: FunctionId, infer: impl FnOnce() -> Vec<Bound>) -> &[Bound] {
        self.bounds[function].get_or_init(infer)
    }

    pub fn control_flow(&self, program: &Program, function: FunctionId) -> &ControlFlow {
        &self.graphs(program, function).0
    }

    pub fn loops(&self, program: &Program, function: FunctionId) -> &Loops {
        &self.graphs(program, function).1
    }

    /// Whether the global has its initial value in every run, and so is no input.
    pub fn keeps_initial_value(&self, program: &Program, global: GlobalId) -> bool {
        let usage = self.whole(program).globals[global];
        let unchanged = program.globals[global].constant || !(usage.escapes || usage.written);
        unchanged && !usage.read_as_volatile && self.has_known_initializer(program, global)
    }

    /// Whether the file gives all the bytes of an initialiser that no other file can replace.
    pub fn has_known_initializer(&self, program: &Program, global: GlobalId) -> bool {
        let global = &program.globals[global];
        global.linkage != Linkage::Weak && global.initializer.as_ref().is_some_and(|bytes| !bytes.opaque)
    }

    /// The object that a pointer operand of `function` points into.
    pub fn root(&self, program: &Program, function: FunctionId, operand: Operand) -> Root {
        self.roots(program, function).of(program.body(function), operand)
    }

    /// Whether a pointer with another [`Root`] may point to the global, or another file may name it.
    pub fn global_escapes(&self, program: &Program, global: GlobalId) -> bool {
        self.whole(program).globals[global].escapes
    }

    /// Whether an access through this global may reach another. The linker can give one object two names, and
    /// a symbol that is only declared may mark a place among other objects, as `_sbss` does.
    pub fn may_lead_to_others(&self, program: &Program, id: GlobalId) -> bool {
        let (usage, global) = (self.whole(program).globals[id], &program.globals[id]);
        let marker = global.initializer.is_none() && (global.size.unwrap_or(0) == 0 || usage.may_be_overrun);
        marker || global.externally_referenced || global.linkage == Linkage::Weak
    }

    /// Whether the object counts as escaped memory while `function` runs. A stack object that does not is
    /// reached only through its own root, and by the callees to which that root is passed.
    pub fn escapes(&self, program: &Program, function: FunctionId, root: Root) -> bool {
        let whole = self.whole(program);
        match root {
            Root::Global(global) => whole.globals[global].escapes,
            Root::Stack(_) => whole.uses[function].leaked.contains(&root),
            Root::Parameter(_) | Root::Unknown | Root::Nothing => true,
        }
    }

    /// What a direct call may write. The function need not be defined.
    pub fn effects(&self, program: &Program, function: FunctionId) -> &Effects {
        &self.whole(program).effects[function]
    }

    /// Whether a call with these effects may write the global, other than through one of its arguments.
    pub fn may_write(&self, program: &Program, effects: &Effects, id: GlobalId) -> bool {
        let (whole, global) = (self.whole(program), &program.globals[id]);
        !global.constant
            && (effects.globals.contains(id.index())
                || (effects.escaped && whole.globals[id].escapes)
                || (effects.outside && whole.written_by_callbacks.contains(id.index()))
                || (effects.errno && global.may_be_errno()))
    }

    /// Whether `main` may write the global while a run that started at `start` is in outside code, or between
    /// two of its volatile reads. What outside code can call may be a thread, a coroutine or a handler, and
    /// `main` goes on beside it.
    pub fn main_may_write_beside(&self, program: &Program, start: FunctionId, id: GlobalId) -> bool {
        self.may_be_called_back(program, start) && self.whole(program).written_by_main.contains(id.index())
    }

    /// Whether other code than the run's own may read or write the global by name.
    fn is_used_by_callbacks(&self, program: &Program, id: GlobalId) -> bool {
        let Whole { written_by_callbacks, read_by_callbacks, .. } = self.whole(program);
        written_by_callbacks.contains(id.index()) || read_by_callbacks.contains(id.index())
    }

    pub fn address_taken(&self, program: &Program, function: FunctionId) -> bool {
        self.whole(program).calls.address_taken[function]
    }

    /// The direct calls of the function.
    pub fn callers(&self, program: &Program, function: FunctionId) -> &[Site] {
        &self.whole(program).calls.callers[function]
    }

    /// Whether direct calls lead from the function back to it.
    pub fn is_recursive(&self, program: &Program, function: FunctionId) -> bool {
        self.whole(program).calls.recursive[function]
    }

    /// Whether outside code may run the function, directly or through others.
    pub fn may_be_called_back(&self, program: &Program, function: FunctionId) -> bool {
        self.whole(program).calls.called_back[function]
    }

    /// Whether a call of `entry` may run `function`, by direct calls or by way of outside code.
    pub fn may_reach(&self, program: &Program, entry: FunctionId, function: FunctionId) -> bool {
        let whole = self.whole(program);
        let reached = calls::closure(&whole.calls.callees, [entry]);
        let leaves = || {
            whole.effects[entry].calls_outside
                || reached.ids().any(|id| reached[id] && whole.uses[id].ends_process)
        };
        reached[function] || (whole.calls.called_back[function] && leaves())
    }

    fn floating_point(&self, program: &Program) -> FloatingPoint {
        *self.floating_point.get_or_init(|| latitude::floating_point(program))
    }

    fn graphs(&self, program: &Program, function: FunctionId) -> &(ControlFlow, Loops) {
        self.graphs[function].get_or_init(|| {
            let flow = ControlFlow::new(program.body(function));
            let loops = Loops::new(&flow);
            (flow, loops)
        })
    }

    fn roots(&self, program: &Program, function: FunctionId) -> &Roots {
        self.roots[function].get_or_init(|| Roots::new(program, program.body(function)))
    }

    fn whole(&self, program: &Program) -> &Whole {
        self.whole.get_or_init(|| {
            let mut uses: IdVec<_, _> = (program.functions.enumerate())
                .map(|(id, function)| match function.body {
                    Some(_) => Uses::new(program, id, self.roots(program, id)),
                    None => Uses::default(),
                })
                .collect();
            let calls = CallGraph::new(program, &uses);
            let effects = effects::all_effects(program, &uses, &calls);
            for Uses { lent, leaked, .. } in uses.iter_mut() {
                // A callee may be analysed alone, where its parameter must be free to alias the global.
                let escapes = |&&(root, callee, index): &&(Root, FunctionId, u32)| {
                    matches!(root, Root::Global(_)) || effects[callee].keeps(index)
                };
                leaked.extend(lent.iter().filter(escapes).map(|&(root, ..)| root));
            }
            let [mut written_by_callbacks, mut read_by_callbacks, mut written_by_main] =
                [const { FixedBitSet::new() }; 3];
            for (id, _) in program.functions.enumerate().filter(|(_, function)| function.is_main()) {
                written_by_main.union_with(&effects[id].globals);
            }
            for id in effects.ids().filter(|&id| calls.called_back[id]) {
                written_by_callbacks.union_with(&effects[id].globals);
                read_by_callbacks.union_with(&effects[id].read_globals);
            }
            // Any function of a linked file may be outside code, since only some of them are imported.
            for (id, global) in program.globals.enumerate() {
                if global.elsewhere.is_some_and(|elsewhere| elsewhere.changes) {
                    written_by_callbacks.grow_and_insert(id.index());
                }
                if global.elsewhere.is_some() {
                    read_by_callbacks.grow_and_insert(id.index());
                }
            }
            let globals = global_uses(program, &uses);
            Whole { globals, uses, calls, effects, written_by_callbacks, read_by_callbacks, written_by_main }
        })
    }
}

fn global_uses(program: &Program, uses: &[Uses]) -> IdVec<GlobalId, GlobalUse> {
    let mut globals = program.globals.map(|global| GlobalUse {
        // Other files change the library's state through functions that this program does not link.
        escapes: global.linkage != Linkage::Internal
            || global.externally_referenced
            || global.origin == Origin::Library
            || global.elsewhere.is_some_and(|elsewhere| elsewhere.escapes),
        written: global.elsewhere.is_some_and(|elsewhere| elsewhere.changes),
        read_as_volatile: false,
        may_be_overrun: false,
    });
    let initializers = program.globals.iter().filter_map(|global| global.initializer.as_ref());
    for (_, constant) in initializers.flat_map(|initializer| &initializer.addresses) {
        if let Constant::Global(global, _) = *constant {
            (globals[global].escapes, globals[global].may_be_overrun) = (true, true);
        }
    }
    let global = |root: &Root| if let Root::Global(global) = *root { Some(global) } else { None };
    for uses in uses {
        for id in uses.leaked.iter().filter_map(global) {
            globals[id].escapes = true;
        }
        let roaming = uses.leaked.iter().chain(&uses.indexed);
        for id in roaming.filter_map(global) {
            globals[id].may_be_overrun = true;
        }
        for id in uses.written.iter().filter_map(global) {
            globals[id].written = true;
        }
        for id in uses.read_as_volatile.iter().filter_map(global) {
            globals[id].read_as_volatile = true;
        }
    }
    globals
}
