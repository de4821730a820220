//! Where runs start, and by which ways they can get to the function in question.

use std::sync::Arc;

use reachlens_facts::hazards::Hazards;
use reachlens_facts::{EntryState, Facts, library_has_hooks};
use reachlens_program::{BlockId, FunctionId, IdVec, Operand, Operation, Origin, Passing, Program, Scalar};
use reachlens_results::{Cause, Outside, Question};
use reachlens_smt::{BinaryOp, Term};

use super::encoder::{Encoder, Stop};
use super::memory::Change;
use super::objects::Source;
use super::value::{Region, Value};
use super::{Aim, Ground, Name, Way};

/// Which calls of the subject count, besides the one with which a run may start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reentry {
    /// None: the run starts at the subject with any inputs, so it stands for every other call too.
    Ignored,
    /// Those that the entry or the subject makes itself.
    Direct,
    /// Those that code in the file makes. Outside code is taken to meet the preconditions.
    InFile,
    Any,
}

#[derive(Clone)]
pub struct Start {
    pub entry: FunctionId,
    pub subject: FunctionId,
    pub reentry: Reentry,
    /// Globals hold their initial values.
    pub program_start: bool,
    /// For a question about faults. Without them, any instruction may fail in any way.
    pub hazards: Option<Arc<Hazards>>,
    /// The functions from which direct calls lead to the subject, where calls of it count.
    leads: IdVec<FunctionId, bool>,
}

impl Start {
    /// Any call of the function, whatever its preconditions say.
    pub fn alone(program: &Program, function: FunctionId) -> Self {
        let leads = program.functions.map(|_| false);
        Self {
            entry: function,
            subject: function,
            reentry: Reentry::Ignored,
            program_start: false,
            hazards: None,
            leads,
        }
    }

    pub fn from_caller(program: &Program, caller: FunctionId, subject: FunctionId) -> Self {
        let mut start = Self { entry: caller, reentry: Reentry::Direct, ..Self::alone(program, subject) };
        start.leads[subject] = true;
        start
    }

    /// `None` when the question allows every call of its function.
    pub fn of_question(program: &Program, facts: &Facts, question: &Question) -> Option<Self> {
        let (entry, subject) = (question.start(), question.function);
        let program_start = program.starts_at_main(question.entry);
        if entry == subject && !program_start && program.functions[entry].preconditions.is_empty() {
            return None;
        }
        let (mut leads, mut pending) = (program.functions.map(|_| false), vec![subject]);
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut leads[function], true) {
                pending.extend(facts.callers(program, function).iter().map(|site| site.function));
            }
        }
        let reentry = if entry == subject && !program_start { Reentry::InFile } else { Reentry::Any };
        Some(Self { entry, subject, reentry, program_start, hazards: None, leads })
    }

    pub fn leads_to_subject(&self, function: FunctionId) -> bool {
        self.leads[function]
    }

    pub fn assumes_preconditions(&self) -> bool {
        matches!(self.reentry, Reentry::InFile | Reentry::Any)
    }

    pub(super) fn useful_blocks(
        &self,
        program: &Program,
        facts: &Facts,
        aims: &[Aim],
    ) -> Option<IdVec<BlockId, bool>> {
        if self.reentry != Reentry::Ignored {
            return None;
        }
        let wanted = |outcome: &_| aims.contains(&Aim::Outcome(*outcome));
        let targets = program.body(self.subject).blocks.enumerate().filter(|(id, block)| {
            let marks = |operation: &Operation| matches!(operation, Operation::Mark { outcome, .. } if wanted(outcome));
            block.terminator.edges().iter().flat_map(|edge| &edge.outcomes).any(wanted)
                || block.instructions.iter().any(|instruction| marks(&instruction.operation))
                || aims.iter().any(|aim| matches!(aim, Aim::Fails(at) | Aim::Survives(at) if at.site.block == *id))
        });
        Some(
            facts
                .control_flow(program, self.subject)
                .distances_to(targets.map(|(id, _)| id))
                .map(Option::is_some),
        )
    }
}

impl Encoder<'_> {
    pub fn run_entry(&mut self) -> Result<(), Stop> {
        let entry = self.start.entry;
        if self.detail.is_bmc {
            self.formula.objects.exposed.insert(Source::Input, 0);
        }
        let arguments = self.any_arguments(entry);
        self.formula.inputs.parameters = arguments.iter().map(|argument| argument.term).collect();
        if self.start.assumes_preconditions() {
            self.assume_preconditions(&arguments)?;
        }
        self.hit(Way::Exactly(Aim::Start), self.state.guard);
        if self.entry_state().constructors_may_reach(self.start.subject) {
            let unknown = self.because(Cause::Unsupported("code that runs before or after `main`".into()));
            self.unseen(unknown);
        }
        self.run_function(entry, arguments, None).map(drop)
    }

    pub fn any_arguments(&mut self, id: FunctionId) -> Vec<Value> {
        let (function, body) = (&self.program.functions[id], self.program.body(id));
        let since = self.now;
        let mut arguments = Vec::new();
        for (parameter, &register) in function.parameters.iter().zip(&body.blocks[BlockId::ENTRY].parameters)
        {
            let value = match parameter.passing {
                Passing::Copy { .. } | Passing::ReturnSlot { .. } if self.detail.is_bmc => {
                    let object = self.new_object(Source::Input, None, 1);
                    self.start_of(object)
                }
                Passing::Copy { size, .. } => {
                    let size = self.address(size.into());
                    let object = self.new_object(Source::Stack(self.site), Some(size), 1);
                    self.change(Change::Create { object, zeroed: false });
                    self.start_of(object)
                }
                _ if parameter.scalar == Scalar::Pointer && !self.detail.is_bmc => {
                    let term = self.input(self.program.target.pointer_bits);
                    self.pointing(term, Region::Outside(since))
                }
                _ => self.any(parameter.scalar, None),
            };
            if let Some(access) =
                body.accesses.iter().find(|access| access.value == Operand::Register(register))
            {
                self.formula.names.insert(value.term, Name::of(&body.variables[access.variable]));
            }
            arguments.push(value);
        }
        arguments
    }

    pub fn assume_preconditions(&mut self, arguments: &[Value]) -> Result<(), Stop> {
        let function = &self.program.functions[self.start.entry];
        let passed = function.parameters.iter().zip(arguments);
        let passed = passed.filter(|(parameter, _)| !matches!(parameter.passing, Passing::ReturnSlot { .. }));
        let arguments: Vec<_> = passed.map(|(_, &argument)| argument).collect();
        for (index, precondition) in function.preconditions.iter().enumerate() {
            let holds = self.evaluate_precondition(precondition.check, &arguments, Some(index))?;
            self.assume(holds, Ground::Precondition(index));
        }
        Ok(())
    }

    /// Whether it holds. `index` is its place among the entry's, if it is one of those.
    pub fn evaluate_precondition(
        &mut self,
        check: FunctionId,
        arguments: &[Value],
        index: Option<usize>,
    ) -> Result<Term, Stop> {
        let before = self.state.clone();
        let returned = self.run_function(check, arguments.to_vec(), index)?;
        let holds = returned.map_or(Term::FALSE, |returned| {
            let terms = &mut self.formula.terms;
            let returns = self.formula.guards.beyond(terms, returned.state.guard, before.guard);
            let fails = terms.with_constant(BinaryOp::Equal, returned.values[0].term, 0);
            let holds = terms.not(fails);
            terms.and(returns, holds)
        });
        // The check is no part of the run, so its paths must not be mistaken for the run's own.
        self.state = before;
        Ok(holds)
    }

    pub fn entry_state(&self) -> EntryState<'_> {
        EntryState::new(self.program, self.facts, self.start.program_start.then_some(self.start.entry))
    }

    /// Records a call that is not followed, if it may run the subject. `None` is outside code.
    pub fn may_reenter(&mut self, callee: Option<FunctionId>, cause: Cause) {
        let (program, facts, start) = (self.program, self.facts, self.start);
        let by_pointer = || self.reached_by_pointer();
        // Outside code does not call `main` by name.
        let is_main = |id| start.program_start && id == start.entry;
        let is_open = |id| !(facts.has_only_known_callers(program, id) || is_main(id));
        let from_outside =
            || by_pointer() || start.leads.enumerate().any(|(id, &leads)| leads && is_open(id));
        let may = match (start.reentry, callee) {
            (Reentry::Ignored, _) => false,
            (_, Some(callee)) if start.leads[callee] => true,
            (Reentry::Direct, _) => false,
            (Reentry::InFile, _) => {
                callee.is_none_or(|id| facts.effects(program, id).calls_outside) && by_pointer()
            }
            // The C library knows no function of the file by name, but for its hooks.
            (Reentry::Any, Some(callee))
                if matches!(program.functions[callee].origin, Origin::Library | Origin::SystemHeader)
                    && !library_has_hooks(program) =>
            {
                facts.effects(program, callee).calls_outside && by_pointer()
            }
            (Reentry::Any, Some(callee)) => from_outside() && facts.may_reach(program, callee, start.subject),
            (Reentry::Any, None) => from_outside(),
        };
        if may {
            self.unseen(self.because(cause));
        }
    }

    /// The process ends, which may run functions that were registered for that.
    pub fn may_run_handlers(&mut self) {
        if self.start.reentry == Reentry::Any && self.reached_by_pointer() {
            self.unseen(self.because(Cause::Outside(Outside::ExitHandler)));
        }
    }

    fn reached_by_pointer(&self) -> bool {
        self.start.leads.enumerate().any(|(id, &leads)| leads && self.facts.address_taken(self.program, id))
    }

    fn unseen(&mut self, unknown: reachlens_results::Unknown) {
        if !self.detail.is_bmc && self.frames.first().is_none_or(|frame| frame.precondition.is_none()) {
            self.hit(Way::Unseen(unknown), self.state.guard);
        }
    }
}
