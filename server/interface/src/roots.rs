//! Which functions are roots, which of them are interrupt handlers, and which set up static state.

use std::collections::BTreeSet;

use reachlens_program::{Constant, Declared, Function, FunctionId, GlobalId, Linkage, Origin, Program};

use crate::flow::Flow;
use crate::names::Words;
use crate::types::{Prototype, TypeQuestions};

/// The roots of a file for which the user has chosen none.
pub fn default_roots(program: &Program) -> Vec<FunctionId> {
    let mut own: Vec<_> = program.functions.ids().filter(|&id| is_own(&program.functions[id])).collect();
    own.sort_by_key(|&id| program.functions[id].location);
    let handlers = handlers(program);
    let is_exported = |function: &Function| {
        function.linkage != Linkage::Internal && !(function.inline_only && function.origin == Origin::Header)
    };
    let main = own.iter().copied().find(|&id| program.functions[id].is_main());
    own.retain(|id| {
        let is_entry = main.map_or_else(|| is_exported(&program.functions[*id]), |main| main == *id);
        is_entry || handlers.contains(id)
    });
    own
}

/// Whether the file, or one that it includes, defines the function.
fn is_own(function: &Function) -> bool {
    function.body.is_some() && matches!(function.origin, Origin::MainFile | Origin::Header)
}

pub fn handlers(program: &Program) -> BTreeSet<FunctionId> {
    let vectors = vector_entries(program);
    let is_handler = |&id: &FunctionId| {
        let (function, Some(prototype)) = (&program.functions[id], Prototype::of(program, id)) else {
            return false;
        };
        let Some(body) = function.body.as_ref().filter(|_| prototype.parameters.is_empty()) else {
            return false;
        };
        let is_named = function.linkage != Linkage::Internal && has_name_of_handler(&function.name);
        let is_inferred = (is_named || vectors.contains(&id)) && program.types.is_void(prototype.returns);
        // The processor starts at the handler of a reset, which then calls `main`.
        let is_start = function.is_main() || Words::of(&function.name).starts_with(&["reset"]);
        body.usage.is_interrupt
            || body.usage.declared.contains(&Declared::Handler)
            || (is_inferred && !is_start)
    };
    program.functions.ids().filter(is_handler).collect()
}

fn has_name_of_handler(name: &str) -> bool {
    const ACTIONS: &[&str] =
        &["enable", "disable", "init", "setup", "install", "register", "clear", "set", "mask"];
    let words = Words::of(name);
    let is_handling = words.ends_with(&["handler"]) && words.has(&["irq", "isr", "interrupt"]);
    let is_routine = (words.ends_with(&["isr"]) || words.starts_with(&["isr"])) && !words.has(&["from"]);
    name.ends_with("_Handler") && name != "Error_Handler"
        || name.starts_with("__vector_")
        || name.ends_with("_vect")
        || ((is_handling || is_routine) && !words.has(ACTIONS))
}

/// The functions in tables that the linker is told to keep, and that are named as vectors.
fn vector_entries(program: &Program) -> BTreeSet<FunctionId> {
    let tables = program.globals.iter().filter(|global| {
        let words = Words::of(&global.name);
        global.externally_referenced
            && (words.mentions("vector") || words.has(&["isr", "irq", "interrupts", "ivt"]))
    });
    let entries = tables.filter_map(|table| table.initializer.as_ref()).flat_map(|it| &it.addresses);
    let function = |&(_, constant): &(u64, Constant)| match constant {
        Constant::Function(id) => Some(id),
        _ => None,
    };
    entries.filter_map(function).collect()
}

/// The roots that set up static state, each with the globals that it gives their first values.
pub struct Setups<'a> {
    program: &'a Program,
    flow: &'a Flow,
    roots: &'a [FunctionId],
    candidates: Vec<(FunctionId, BTreeSet<GlobalId>)>,
}

impl<'a> Setups<'a> {
    pub fn new(program: &'a Program, flow: &'a Flow, roots: &'a [FunctionId]) -> Self {
        let starts_as_zero = |&global: &GlobalId| {
            let initializer = program.globals[global].initializer.as_ref();
            initializer.is_some_and(|it| it.addresses.is_empty() && it.bytes.iter().all(|&byte| byte == 0))
        };
        let candidate = |&root: &FunctionId| {
            let words = Words::of(&program.functions[root].name);
            let verbs = ["init", "initialize", "initialise", "setup", "begin"];
            // One that fills an object of the caller's is that object's initialiser.
            let fills_object = Prototype::of(program, root)?.positions().any(|(position, ty)| {
                program.types.pointed_record(ty).is_some()
                    && !flow.footprint(root, position).written.is_empty()
            });
            let is_setup = (words.starts_with(&verbs) || words.ends_with(&verbs)) && !fills_object;
            is_setup.then(|| (root, flow.statics(root).written.into_iter().filter(starts_as_zero).collect()))
        };
        Self { program, flow, roots, candidates: roots.iter().filter_map(candidate).collect() }
    }

    pub fn of(&self, root: FunctionId) -> Option<FunctionId> {
        for declared in Prototype::of(self.program, root)?.declared() {
            if let Declared::After(name) = declared {
                return self.roots.iter().copied().find(|&id| self.program.functions[id].name == *name);
            }
        }
        if self.candidates.iter().any(|&(setup, _)| setup == root) {
            return None;
        }
        let read = self.flow.statics(root).read;
        let shared = self
            .candidates
            .iter()
            .rev()
            .map(|(setup, written)| (*setup, written.intersection(&read).count()));
        shared.filter(|&(_, count)| count > 0).max_by_key(|&(_, count)| count).map(|(setup, _)| setup)
    }
}
