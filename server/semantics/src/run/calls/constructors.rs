//! Runs the constructors, for a run of `main` that stands for the whole program.
//!
//! In a test they run before any stub has been told what to do. So their stubs return zero and write nothing,
//! their allocations succeed, and the witness lists neither.

use std::mem::replace;

use reachlens_program::{Call, Scalar};
use reachlens_smt::BinaryOp;

use crate::run::state::memory::Backing;
use crate::run::state::value::Value;
use crate::run::{Ending, NO_PAUSE, Runner, Step, Stop};
use crate::{Machine, Values};

impl Runner<'_> {
    /// `arguments` are those of `main`.
    pub(super) fn start_program(&mut self, arguments: &[Value]) -> Step {
        let program = self.program;
        let first = program.functions[self.setup.entry].parameters.first();
        if let Some(Scalar::Integer(width)) = first.map(|parameter| parameter.scalar) {
            let is_negative = self.binary(BinaryOp::SignedLess, arguments[0], Value::new(0, width));
            self.forbid_if(is_negative, None)?;
        }
        let pause_at = replace(&mut self.pause_at, NO_PAUSE);
        self.is_before_main = true;
        let step = self.run_constructors();
        self.is_before_main = false;
        self.pause_at = pause_at;
        self.set_checkpoint();
        step
    }

    fn run_constructors(&mut self) -> Step {
        let program = self.program;
        for &constructor in &program.linking.constructors {
            let function = &program.functions[constructor];
            // glibc passes them its own command line, which a test does not choose.
            if function.body.is_none() || !function.parameters.is_empty() {
                continue;
            }
            self.enter(constructor, &[], self.state.stack_objects.len(), false)?;
            if function.variadic {
                self.state.frame.variable_arguments = self.temporary(0, Backing::Uninitialized).handle();
            }
            match self.run_until_stopped() {
                Stop::End(Ending::Returned(_)) => {}
                Stop::End(ending) if ending.is_clean() => {
                    return Err(self.unsupported("a constructor that ends the program"));
                }
                Stop::End(ending) => return Err(self.end(ending)),
                Stop::Pause => unreachable!("no pause is asked for"),
            }
        }
        Ok(())
    }

    pub(super) fn call_idle_stub(&mut self, call: &Call) {
        for &register in &call.results {
            let width = self.state.frame.body.registers[register].width(self.pointer_bits());
            self.write(register, Value::new(0, width));
        }
    }
}
