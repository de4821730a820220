//! Calls: into the body while that is cheap, and otherwise by what the callee may write.

use reachlens_facts::{Effects, ProofResolution, classify_for_proof};
use reachlens_program::{ArgumentKind, Call, FunctionId, Origin, Scalar, UbKind};
use reachlens_semantics::{Agreement, Builtin, CallSite, Callee, Machine, direct_callee, resize};
use reachlens_smt::Term;
use reachlens_smt::bits::mask;

use super::machine::{Frame, Stop};
use super::run::Seen;
use crate::Value;
use crate::cause::Cause;
use crate::domain::knowledge::Known;
use crate::domain::memory::Memory;
use crate::domain::pointer::Object;

const DEEPEST_CALL: usize = 4;
/// On the way from an entry to the function under analysis.
const DEEPEST_APPROACH: usize = 12;
const MOST_BLOCKS: usize = 64;
const FEW_OPERATIONS: usize = 8;

impl Frame<'_, '_> {
    pub fn interpret_call(&mut self, call: &Call) -> Result<(), Stop> {
        let (program, facts) = (self.run.domain.program, self.run.domain.facts);
        let mut arguments: Vec<_> = call.arguments.iter().map(|argument| self.read(argument.value)).collect();
        for (argument, term) in call.arguments.iter().zip(&mut arguments) {
            match argument.kind {
                ArgumentKind::NonNull => {
                    let nonzero = self.run.domain.table.nonzero(self.pointer_bits());
                    self.require(*term, nonzero, UbKind::NullArgument)?;
                }
                ArgumentKind::Copied(size) => {
                    let copy = self.run.domain.object(Object::Stack { size: Some(size), escapes: true });
                    let length = self.run.domain.address_constant(size.into());
                    self.copy(copy, std::mem::replace(term, copy), length, false, false)?;
                }
                ArgumentKind::Plain | ArgumentKind::ReturnSlot(_) => {}
            }
        }
        for &result in call.results.iter() {
            self.anything(result);
        }
        let Some(callee) = direct_callee(self.body, call) else {
            self.run.call_outside(&mut self.state);
            return Ok(());
        };
        match ProofResolution::of_all_runs(program, facts, self.site, call, callee) {
            ProofResolution::Prints => self.havoc_errno(),
            ProofResolution::Builtin(builtin) => {
                if !self.builtin(builtin, call, &arguments)? {
                    self.skip(callee, &arguments);
                }
            }
            ProofResolution::Body if self.is_worth_entering(callee, call) => {
                self.enter(callee, call, arguments)?
            }
            ProofResolution::Body
            | ProofResolution::Reordered
            | ProofResolution::OtherLocale
            | ProofResolution::Mismatch
            | ProofResolution::Outside => self.skip(callee, &arguments),
        }
        if facts.leaves_errno_open(program, self.site) {
            self.havoc_errno();
        }
        Ok(())
    }

    /// Lets the callee's effects stand for the call.
    fn skip(&mut self, callee: FunctionId, arguments: &[Term]) {
        let (program, facts) = (self.run.domain.program, self.run.domain.facts);
        if self.run.may_reach_subject(callee) {
            self.run.log.push(Seen::UnfollowedCall);
        }
        let effects = facts.effects(program, callee);
        for (index, &argument) in arguments.iter().enumerate() {
            if effects.writes_through(index as u32) {
                self.clobber_object(argument);
            }
        }
        self.run.domain.apply_effects(&mut self.state.memory, effects);
        if program.functions[callee].returns_twice
            || classify_for_proof(program, callee) == Callee::Builtin(Builtin::SetJump)
        {
            self.state.memory = Memory::default();
        }
    }

    fn havoc_errno(&mut self) {
        self.run.domain.apply_effects(&mut self.state.memory, &Effects::of_setting_errno());
    }

    /// Havocs the whole object that `address` points into.
    pub fn clobber_object(&mut self, address: Term) {
        let domain = &mut self.run.domain;
        let base = domain.split(address).base;
        self.state.memory.retain(|other| other != base && !domain.may_alias(other, base));
    }

    /// Whether the builtin has a model here. If not, its effects must stand for it.
    fn builtin(&mut self, builtin: Builtin, call: &Call, arguments: &[Term]) -> Result<bool, Stop> {
        let width = self.pointer_bits();
        let result = match (builtin, arguments) {
            (
                Builtin::Exit
                | Builtin::Abort
                | Builtin::AssertionFailure
                | Builtin::LongJump
                | Builtin::Reject,
                _,
            ) => {
                return Err(Stop::DoesNotReturn);
            }
            // The models check only for null.
            (Builtin::Check, &[holds]) if !self.run.domain.program.target.null_is_valid => {
                let nonzero = self.run.domain.table.nonzero(self.run.domain.terms.width(holds));
                return self.require(holds, nonzero, UbKind::InvalidArgument).map(|()| true);
            }
            (Builtin::Copy { .. } | Builtin::Fill, &[to, from, length]) => {
                let [to, length] = [to, length].map(|term| resize(self, term, width));
                let from = resize(self, from, if builtin == Builtin::Fill { 8 } else { width });
                match builtin {
                    Builtin::Fill => self.fill(to, from, length)?,
                    _ => self.copy(to, from, length, true, false)?,
                }
                to
            }
            (Builtin::SameSign, &[number]) => {
                let width = self.run.domain.terms.width(number);
                let ((low, high), largest) = (self.value(number).signed_bounds(), (mask(width) >> 1) as i128);
                let low = if low < 0 { -largest - 1 } else { low.signum() };
                let signs = Value::signed_range(low, if high > 0 { largest } else { high.signum() }, width);
                let known = Known { value: self.run.domain.table.intern(signs), why: self.known(number).why };
                self.run.domain.fresh(&mut self.state.knowledge, known)
            }
            _ => return Ok(false),
        };
        for &register in &call.results {
            if self.body.registers[register].width(width) == self.run.domain.terms.width(result) {
                self.registers[register] = result;
            }
        }
        Ok(true)
    }

    fn is_worth_entering(&mut self, callee: FunctionId, call: &Call) -> bool {
        let (program, facts) = (self.run.domain.program, self.run.domain.facts);
        let agrees = CallSite { program, body: self.body, call }.agrees_with(callee, Agreement::Exact);
        if !agrees || facts.effects(program, callee).leaves_model || self.run.stack.contains(&callee) {
            return false;
        }
        let depth = self.run.stack.len();
        let body = program.body(callee);
        // Such as a helper that notes an error and returns its code.
        let is_trivial = body.blocks.len() == 1 && body.operations().count() <= FEW_OPERATIONS;
        let small = depth <= DEEPEST_CALL
            && body.blocks.len() <= MOST_BLOCKS
            && (is_trivial || self.run.has_leisure());
        small || (depth <= DEEPEST_APPROACH && !self.run.is_hurried() && self.run.may_reach_subject(callee))
    }

    fn enter(&mut self, callee: FunctionId, call: &Call, arguments: Vec<Term>) -> Result<(), Stop> {
        let origin = self.run.domain.program.functions[callee].origin;
        let blamed = (origin == Origin::Library).then(|| self.blamed.unwrap_or(self.site));
        self.state.slots = arguments;
        let returns = self.run.activate(callee, std::mem::take(&mut self.state), blamed)?;
        self.state = self.run.domain.merge(returns).ok_or(Stop::DoesNotReturn)?;
        for (&register, mut result) in call.results.iter().zip(std::mem::take(&mut self.state.slots)) {
            let is_number = self.body.registers[register] != Scalar::Pointer;
            if is_number && self.blamed.is_none() && matches!(origin, Origin::Library | Origin::UserModel) {
                let (known, domain) = (self.known(result), &mut self.run.domain);
                let model = domain.causes.leaf(Cause::Model(callee));
                let why = domain.causes.both(known.why, model);
                result = domain.fresh(&mut self.state.knowledge, Known { why, ..known });
            }
            self.registers[register] = result;
        }
        Ok(())
    }
}
