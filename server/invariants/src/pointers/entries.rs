//! The functions that outside code calls: the roots, and those that it can get at in other ways.

use reachlens_facts::library_hooks;
use reachlens_program::{BlockId, Function, FunctionId, Linkage, Origin, Passing};
use reachlens_scenario::Root;

use super::Pointers;
use crate::managed::{Handover, signature};
use crate::offsets::Offsets;
use crate::region::{Object, Targets};

/// When outside code may call a function that is no root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    /// Between the calls of roots, or while one of them is in outside code.
    Sequential,
    /// At any time, as a thread or a handler.
    Concurrent,
}

/// The compiler itself calls these.
const COMPILER_HOOKS: &[&str] = &["memcpy", "memmove", "memset", "memcmp", "abort", "raise"];

impl Pointers<'_> {
    pub(super) fn open(&mut self, id: FunctionId, timing: Timing) {
        let function = &self.program.functions[id];
        // A model only stands for the real function, which is outside code.
        if function.body.is_none() || function.origin == Origin::Library {
            return;
        }
        if self.opened.get(&id).is_none_or(|&old| old < timing) {
            self.opened.insert(id, timing);
            self.has_changed = true;
            self.loosen_mentioned(function.ty.into_iter().collect());
        }
    }

    /// Opens what the start-up code, the hardware and the C library may call by name.
    pub(super) fn open_unasked(&mut self) {
        let (linking, has_main) = (&self.program.linking, self.interface.main().is_some());
        for (id, function) in self.program.functions.enumerate().filter(|(_, function)| !function.is_main()) {
            let is_root = self.interface.root(id).is_some();
            if linking.constructors.contains(&id) || linking.destructors.contains(&id) {
                self.open(id, Timing::Sequential);
            } else if is_root {
                continue;
            } else if function.externally_referenced
                || function.body.as_ref().is_some_and(|body| body.usage.is_interrupt)
            {
                self.open(id, Timing::Concurrent);
            } else if is_exported(function) {
                // The vector table of a firmware names its handlers, and they may call whatever is exported.
                let looks_like_handler =
                    function.parameters.is_empty() && function.results.is_empty() && self.is_uncalled(id);
                let name = function.name.as_str();
                if has_main && (self.program.target.is_bare_metal() || looks_like_handler) {
                    self.open(id, Timing::Concurrent);
                } else if name.starts_with('_')
                    || library_hooks().chain(COMPILER_HOOKS.iter().copied()).any(|it| it == name)
                {
                    self.open(id, Timing::Sequential);
                }
            }
        }
    }

    /// For when a run gets to code of the project that the program does not show.
    pub(super) fn open_exports(&mut self) {
        if std::mem::replace(&mut self.has_opened_exports, true) {
            return;
        }
        for (id, function) in self.program.functions.enumerate() {
            if is_exported(function) && !function.is_main() && self.interface.root(id).is_none() {
                // What a program only exports may be a callback of some interrupt handler.
                let is_callback = self.interface.main().is_some() && self.is_uncalled(id);
                self.open(id, if is_callback { Timing::Concurrent } else { Timing::Sequential });
            }
        }
    }

    fn is_uncalled(&self, function: FunctionId) -> bool {
        self.facts.callers(self.program, function).is_empty()
            && !self.facts.address_taken(self.program, function)
    }

    pub(super) fn call_entries(&mut self) {
        for root in &self.interface.roots {
            self.call_root(root);
        }
        for function in Vec::from_iter(self.opened.keys().copied()) {
            let arguments = vec![Targets::OUTSIDE; self.program.functions[function].parameters.len()];
            self.pass_arguments(function, &arguments);
            self.escape_results(function);
        }
    }

    fn call_root(&mut self, root: &Root) {
        let (id, function) = (root.function, &self.program.functions[root.function]);
        let arguments: Vec<_> =
            self.managed.handovers(root).into_iter().map(|it| self.argument(it)).collect();
        self.pass_arguments(id, &arguments);
        let passed = function.parameters.iter().zip(arguments);
        let passed = passed.filter(|(parameter, _)| !matches!(parameter.passing, Passing::ReturnSlot { .. }));
        let passed: Vec<_> = passed.map(|(_, targets)| targets).collect();
        for precondition in &function.preconditions {
            self.pass_arguments(precondition.check, &passed);
        }
        if let Some(record) = self.managed.returned_in_registers(root) {
            self.publish(record, &Targets::at(Object::Storage(record), Offsets::ZERO));
        }
        let types = &self.program.types;
        let pointee = signature(self.program, id).0.and_then(|ty| types.pointee(ty));
        match self.managed.returned(root) {
            Some(record) => self.publish(record, &self.of_result(id)),
            None if pointee.is_some_and(|ty| types.is_const(ty)) => {
                // The caller may read all of a managed struct in any case.
                let mut shown = self.of_result(id);
                shown.objects.retain(|target| !self.is_published(target.0));
                self.escape(&shown);
            }
            None => self.escape_results(id),
        }
    }

    fn is_published(&self, object: Object) -> bool {
        self.records().any(|(_, targets)| targets.objects.iter().any(|target| target.0 == object))
    }

    fn argument(&mut self, handover: Option<Handover>) -> Targets {
        let Some(handover) = handover.filter(|it| self.published(it.record()).is_some()) else {
            return Targets::OUTSIDE;
        };
        match handover {
            Handover::Object(record) => self.handed_back(record),
            Handover::Storage(record) => {
                self.publish(record, &Targets::at(Object::Storage(record), Offsets::ZERO));
                self.handed_back(record)
            }
            Handover::Receiver(record) => Targets::at(Object::Receiver(record), Offsets::ZERO),
        }
    }

    fn pass_arguments(&mut self, function: FunctionId, arguments: &[Targets]) {
        self.reach(function);
        let parameters = &self.program.body(function).blocks[BlockId::ENTRY].parameters;
        for (&parameter, targets) in parameters.iter().zip(arguments) {
            self.assign(function, parameter, targets);
        }
    }

    fn escape_results(&mut self, function: FunctionId) {
        let results = self.reach(function).results.clone();
        for (targets, &(scalar, _)) in results.iter().zip(&self.program.functions[function].results) {
            if self.can_hold_pointer(scalar) {
                self.escape(targets);
            }
        }
    }
}

fn is_exported(function: &Function) -> bool {
    function.linkage != Linkage::Internal
        && !function.inline_only
        && matches!(function.origin, Origin::MainFile | Origin::Header | Origin::Linked)
}
