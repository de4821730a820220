//! What holds of a whole program, whichever function is analysed. Each part is computed on first use.

mod calls;
pub mod comparison;
mod digest;
mod effects;
mod labels;
mod latitude;
mod library;
mod order;
mod roots;
mod uses;

use std::sync::OnceLock;

use calls::CallGraph;
pub use effects::Effects;
use fixedbitset::FixedBitSet;
use latitude::Latitudes;
pub use latitude::{Havoc, Latitude, depends_on_order, execute_with_latitude};
pub use library::{STREAM_MAKERS, classify_for_proof, library_has_hooks, library_hooks};
use order::OpenOrder;
use reachlens_program::graph::{ControlFlow, Loops};
use reachlens_program::{
    Constant, FloatingPoint, FunctionId, GlobalId, Id, IdVec, Linkage, Operand, Operation, Origin, OutcomeId,
    Program, Site,
};
use roots::Roots;
pub use roots::{Root, direct_callee};
use uses::Uses;

/// Every method takes the program that this was made for.
pub struct Facts {
    roots: IdVec<FunctionId, OnceLock<Roots>>,
    graphs: IdVec<FunctionId, OnceLock<(ControlFlow, Loops)>>,
    orders: IdVec<FunctionId, OnceLock<OpenOrder>>,
    latitudes: IdVec<FunctionId, OnceLock<Latitudes>>,
    floating_point: OnceLock<FloatingPoint>,
    labels_are_confined: OnceLock<bool>,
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
            labels_are_confined: OnceLock::new(),
            whole: OnceLock::new(),
        }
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

    /// Whether the program starts with the global's initialiser in it. A named section may be one that the
    /// start-up code leaves alone.
    pub fn is_initialised_at_start(&self, program: &Program, id: GlobalId) -> bool {
        let global = &program.globals[id];
        self.has_known_initializer(program, id)
            && global.origin != Origin::Library
            && !global.externally_referenced
            && !global.elsewhere.is_some_and(|elsewhere| elsewhere.early && elsewhere.changes)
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
        let may_be_errno = global.origin == Origin::Library || global.name.ends_with("errno");
        !global.constant
            && (effects.globals.contains(id.index())
                || (effects.escaped && whole.globals[id].escapes)
                || (effects.outside && whole.written_by_callbacks.contains(id.index()))
                || (effects.errno && may_be_errno))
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

    /// Why the user's build may carry out this instruction in another way than the program says.
    pub fn latitude(&self, program: &Program, site: Site) -> Option<Latitude> {
        let find = || {
            let mut found = latitude::of_floating_point(program, site.function, self.floating_point(program));
            let conflicting = &self.open_order(program, site.function).conflicting;
            found.extend(conflicting.iter().map(|&site| (site, Latitude::Order)));
            found
        };
        self.latitudes[site.function].get_or_init(find).get(&site).copied()
    }

    /// Why no proof about the outcome would hold for every compiler, for runs from `entry`.
    pub fn bars_proof(
        &self,
        program: &Program,
        entry: Option<FunctionId>,
        function: FunctionId,
        outcome: OutcomeId,
    ) -> Option<Latitude> {
        if folds_sign_of_nan(program) {
            return Some(Latitude::SignOfNan);
        }
        let takes_outcome = |site: &Site| {
            let edges = program.body(function).blocks[site.block].terminator.edges();
            program.instruction(*site).is_none() && edges.iter().any(|edge| edge.outcomes.contains(&outcome))
        };
        let is_overtaken = self.open_order(program, function).overtaken.iter().any(takes_outcome)
            || (entry.is_some() && self.has_overtaken_way_to(program, function));
        is_overtaken.then_some(Latitude::Order)
    }

    /// Whether a call that may lead to the function can run although clang's order ends the run before it.
    fn has_overtaken_way_to(&self, program: &Program, function: FunctionId) -> bool {
        let leads_there = |site: &Site| match program.instruction(*site).map(|it| &it.operation) {
            Some(Operation::Call(call)) => direct_callee(program.body(site.function), call)
                .is_none_or(|callee| self.may_reach(program, callee, function)),
            _ => false,
        };
        let defined = program.functions.ids().filter(|&id| program.functions[id].body.is_some());
        defined.flat_map(|id| &self.open_order(program, id).overtaken).any(leads_there)
    }

    /// Whether a proof may use the numbers that stand for the addresses of labels.
    pub fn labels_are_confined(&self, program: &Program) -> bool {
        *self.labels_are_confined.get_or_init(|| labels::are_confined(program, self))
    }

    pub fn address_taken(&self, program: &Program, function: FunctionId) -> bool {
        self.whole(program).calls.address_taken[function]
    }

    /// The direct calls of the function.
    pub fn callers(&self, program: &Program, function: FunctionId) -> &[Site] {
        &self.whole(program).calls.callers[function]
    }

    /// Whether [`Self::callers`] are all there can be: the function is `static` and its address is not taken.
    /// Each of them is also made only where the program's order of evaluation gets to it.
    pub fn has_only_known_callers(&self, program: &Program, function: FunctionId) -> bool {
        let is_overtaken = |call: &Site| self.open_order(program, call.function).overtaken.contains(call);
        !self.whole(program).calls.open[function] && !self.callers(program, function).iter().any(is_overtaken)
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

    fn open_order(&self, program: &Program, function: FunctionId) -> &OpenOrder {
        self.orders[function].get_or_init(|| OpenOrder::new(program, self, function))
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
            for (id, _) in program.functions.enumerate().filter(|(_, function)| function.name == "main") {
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

fn folds_sign_of_nan(program: &Program) -> bool {
    program.functions.iter().filter_map(|function| function.body.as_ref()).any(|body| body.folds_sign_of_nan)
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
        uses.leaked.iter().filter_map(global).for_each(|id| globals[id].escapes = true);
        let roaming = uses.leaked.iter().chain(&uses.indexed);
        roaming.filter_map(global).for_each(|id| globals[id].may_be_overrun = true);
        uses.written.iter().filter_map(global).for_each(|id| globals[id].written = true);
        uses.read_as_volatile.iter().filter_map(global).for_each(|id| globals[id].read_as_volatile = true);
    }
    globals
}
