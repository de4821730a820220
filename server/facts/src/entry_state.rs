//! The state in which runs start, for the interpreter, the encoder and the ranges alike.
//!
//! A function may be called at any time, so each global that anything can change holds any value. Only a run that
//! is asked to start at `main` finds the globals as their definitions give them.

use reachlens_program::{FunctionId, GlobalId, Origin, Program};

use crate::Facts;

#[derive(Clone, Copy)]
pub struct EntryState<'p> {
    program: &'p Program,
    facts: &'p Facts,
    is_program_start: bool,
}

impl<'p> EntryState<'p> {
    /// `entry` is as for [`Program::starts_at_main`].
    pub fn new(program: &'p Program, facts: &'p Facts, entry: Option<FunctionId>) -> Self {
        Self { program, facts, is_program_start: program.starts_at_main(entry) }
    }

    /// Whether a run starts with the global's initial value. Otherwise the global is an input.
    pub fn run_starts_initialised(self, global: GlobalId) -> bool {
        let Self { program, facts, is_program_start } = self;
        facts.keeps_initial_value(program, global)
            || (is_program_start && facts.has_known_initializer(program, global))
    }

    /// Whether a proof may rely on the global's initial value. It must allow for what happens before `main`.
    pub fn is_surely_initialised(self, global: GlobalId) -> bool {
        self.facts.keeps_initial_value(self.program, global)
            || (self.is_program_start && self.is_loaded(global) && !self.constructors_may_write(global))
    }

    /// Whether code that runs before or after the entry may call the function.
    pub fn constructors_may_reach(self, function: FunctionId) -> bool {
        self.is_program_start
            && self.constructors().any(|id| self.facts.may_reach(self.program, id, function))
    }

    /// Whether the program is loaded with the global's initialiser in place, and no linked file changes it early.
    /// A named section may be one that the start-up code leaves alone.
    fn is_loaded(self, id: GlobalId) -> bool {
        let global = &self.program.globals[id];
        self.facts.has_known_initializer(self.program, id)
            && global.origin != Origin::Library
            && !global.externally_referenced
            && !global.elsewhere.is_some_and(|elsewhere| elsewhere.early && elsewhere.changes)
    }

    fn constructors_may_write(self, global: GlobalId) -> bool {
        let Self { program, facts, .. } = self;
        self.constructors().any(|id| {
            let effects = facts.effects(program, id);
            let writes_under_other_names =
                effects.globals().any(|named| facts.may_lead_to_others(program, named));
            facts.may_write(program, effects, global)
                || (writes_under_other_names && facts.global_escapes(program, global))
        })
    }

    /// The functions that something other than the program's instructions may call.
    fn constructors(self) -> impl Iterator<Item = FunctionId> + 'p {
        let functions = self.program.functions.enumerate();
        functions
            .filter(|(_, function)| function.externally_referenced && function.body.is_some())
            .map(|(id, _)| id)
    }
}
