//! Lets a *driver* outside the interpreter play the caller of a scenario.
//!
//! A scenario starts with every global at its initial value. The driver makes objects of exact sizes
//! ([`objects`]), calls one function after another, and looks at what they leave behind ([`inspect`]). Stubs,
//! allocators and registers still take their answers from a [`Filler`], and the models of the operating system
//! take their bytes from the driver ([`world`]).
//!
//! The program's own `volatile` variables never change by themselves here. They change when a handler runs,
//! which the driver can ask for at any *poll*: a repeated read of such a variable at one place.

mod faults;
mod inspect;
mod leaks;
mod objects;
mod world;

pub use faults::RefusedAccess;
pub use inspect::Pointee;
use reachlens_program::{FunctionId, Program, Site};
pub use world::{InputKind, Provided};

use super::state::memory::{Backing, Kind, ObjectIndex};
use super::state::value::{Handle, Value};
use super::{Ending, Filler, NO_PAUSE, Options, Record, Runner, Setup, Step, Stop};

/// A value of the run, which a driver holds between calls.
#[derive(Clone, Copy, Debug)]
pub struct Word(Value);

#[derive(Default)]
pub(super) struct Driver {
    world: world::World,
    /// The polls since [`Runner::plan_interrupts`].
    polls: u32,
    interrupts: Vec<(u32, FunctionId)>,
    interrupted_at: Vec<Site>,
    /// The serial number of the frame of the handler that is running.
    handler: Option<u32>,
    refused_access: Option<RefusedAccess>,
    failed_call: Option<Site>,
}

impl<'p> Runner<'p> {
    /// `any` is a function of the user's that has a body.
    pub fn for_scenarios(program: &'p Program, any: FunctionId) -> Self {
        let runner = Self::new(Setup { program, entry: any, target: any, is_fixed: Box::new(|_| true) });
        Self { record: Record::of_program(program, any), driver: Some(Driver::default()), ..runner }
    }

    /// The filler stays for all later scenarios.
    pub fn set_filler(&mut self, filler: Box<dyn Filler + 'p>) {
        self.filler = filler;
    }

    /// Starts the program anew.
    pub fn begin(&mut self, options: Options) {
        self.reset(options);
        self.driver().world.forget_lookups();
        self.driver().failed_call = None;
    }

    /// For the calls from now on. `patience` is as in [`Options`].
    pub fn limit_work(&mut self, work_limit: u64, patience: Option<u64>) {
        (self.options.work_limit, self.options.patience) = (work_limit, patience);
    }

    /// Gives other values where C fixes only the sign, to see which results depend on them.
    pub fn vary_vague_numbers(&mut self, varies: bool) {
        self.varies_vague_numbers = varies;
    }

    /// Of a detailed run.
    pub fn met_vague_number(&self) -> bool {
        self.journal.met_vague_number
    }

    /// Runs the function, which has a body, on one argument for each IR parameter. After an error the run is over.
    pub fn call_root(&mut self, function: FunctionId, arguments: &[Word]) -> Result<Vec<Word>, Ending> {
        self.pause_at = NO_PAUSE;
        self.set_checkpoint();
        self.driver().refused_access = None;
        let arguments: Vec<_> = arguments.iter().map(|word| word.0).collect();
        if self.enter(function, &arguments, self.state.stack_objects.len(), false).is_ok() {
            if self.program.functions[function].variadic {
                let none = self.new_object(Word(self.address_sized(0)), 1);
                self.state.frame.variable_arguments = none.0.handle();
            }
            let _ = self.check_preconditions(None);
        }
        match self.run_until_stopped() {
            Stop::End(Ending::Returned(_)) => {
                let results: Vec<_> = self.scratch.iter().copied().map(Word).collect();
                results.iter().for_each(|result| self.give_away(result.0));
                Ok(results)
            }
            Stop::End(ending) => Err(ending),
            Stop::Pause => unreachable!("a driver asks for no pause"),
        }
    }

    /// `free(pointer)`
    pub fn free_block(&mut self, pointer: Word) -> Result<(), Ending> {
        self.free(pointer.0).map_err(|_| self.take_ending())
    }

    /// Completes the [`Record`]. If all calls have returned, more may follow.
    pub fn finish(&mut self, ending: Ending) {
        self.on_end(ending);
    }

    pub fn work(&self) -> u64 {
        self.state.work
    }

    /// Each handler runs before the poll with its number, counted from now.
    pub fn plan_interrupts(&mut self, interrupts: impl Iterator<Item = (u32, FunctionId)>) {
        let driver = self.driver();
        driver.interrupts.clear();
        driver.interrupts.extend(interrupts);
        driver.interrupted_at.clear();
        (driver.polls, driver.handler) = (0, None);
    }

    /// How many polls there have been since [`Self::plan_interrupts`], and at which of them handlers ran.
    pub fn polls(&mut self) -> (u32, &[Site]) {
        let driver = self.driver();
        (driver.polls, &driver.interrupted_at)
    }

    /// Whether a volatile read of the object may give another value than it holds. At a poll, the planned handlers
    /// run first.
    #[cold]
    pub(super) fn may_change_by_itself(&mut self, object: ObjectIndex) -> Step<bool> {
        let object = &self.state.memory[object];
        if self.driver.is_none() || matches!(object.backing, Backing::Input(_)) {
            return Ok(true);
        }
        let is_poll = matches!(object.kind, Kind::Global(_))
            && self.state.frame.is_user_code()
            && self.driver().handler.is_none()
            && self.next_occurrence().nth > 0;
        if is_poll {
            let poll = self.driver().polls;
            self.driver().polls += 1;
            while let Some(index) = self.driver().interrupts.iter().position(|&(at, _)| at == poll) {
                let (_, handler) = self.driver().interrupts.remove(index);
                self.interrupt(handler)?;
            }
        }
        Ok(false)
    }

    fn interrupt(&mut self, handler: FunctionId) -> Step {
        let site = self.site();
        self.driver().interrupted_at.push(site);
        self.enter(handler, &[], self.state.stack_objects.len(), false)?;
        self.state.frame.variable_arguments = Handle::NONE;
        self.driver().handler = Some(self.state.frame.serial);
        let stop = self.run_until_stopped();
        self.driver().handler = None;
        match stop {
            Stop::End(Ending::Returned(_)) => Ok(()),
            Stop::End(ending) => Err(self.end(ending)),
            Stop::Pause => unreachable!("a driver asks for no pause"),
        }
    }

    /// Whether the frame with this serial number is that of a handler, which no call waits for.
    #[inline]
    pub(super) fn ends_interrupt(&self, serial: u32) -> bool {
        self.driver.as_ref().is_some_and(|driver| driver.handler == Some(serial))
    }

    fn driver(&mut self) -> &mut Driver {
        self.driver.as_mut().expect("the runner was made for scenarios")
    }

    fn take_ending(&mut self) -> Ending {
        match self.stop.take() {
            Some(Stop::End(ending)) => ending,
            _ => unreachable!("a failed check ends the run"),
        }
    }
}
