//! Pauses a run, and goes on from there any number of times.

use super::observe::Observations;
use super::state::State;
use super::{Choice, Filler, NO_PAUSE, Options, Read, Record, Runner, SlotId};

/// A paused run: its state, and what the observers have gathered so far.
///
/// It shares memory with its clones and with the runs that go on from it. Its slots and sources are those of
/// the [`Runner`] that made it, so only that runner can resume it.
#[derive(Clone)]
pub struct Snapshot<'p> {
    state: State<'p>,
    observations: Observations,
    options: Options,
}

impl Snapshot<'_> {
    pub fn work(&self) -> u64 {
        self.state.work
    }

    /// The inputs that the run has read. Resuming can change only the others.
    pub fn reads(&self) -> &[Read] {
        &self.state.cursor.reads
    }
}

impl<'p> Runner<'p> {
    /// Like [`Self::run`], but pauses at the first block, or return into one, after this much `work`. With
    /// `None` the run has ended before that. Only then does [`Self::record`] describe it.
    pub fn run_until(
        &mut self,
        work: u64,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
        options: Options,
    ) -> Option<Snapshot<'p>> {
        self.reset(options);
        self.drive(work, inputs, filler)
    }

    /// Takes a paused run to its end, with the options that it had. The record is that of the whole run.
    pub fn resume(
        &mut self,
        snapshot: &Snapshot<'p>,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
    ) -> &Record {
        self.resume_until(NO_PAUSE, snapshot, inputs, filler);
        &self.record
    }

    /// Like [`Self::resume`], but pauses again as [`Self::run_until`] does. `work` counts from the run's
    /// start.
    pub fn resume_until(
        &mut self,
        work: u64,
        snapshot: &Snapshot<'p>,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
    ) -> Option<Snapshot<'p>> {
        self.restore(snapshot);
        self.drive(work, inputs, filler)
    }

    /// Puts the run back to where it was. A scenario's driver may then make other calls than it did before.
    pub fn restore(&mut self, snapshot: &Snapshot<'p>) {
        self.options = snapshot.options;
        self.state = snapshot.state.clone();
        self.on_resume(&snapshot.observations);
    }

    /// Only a paused run can be saved, or a scenario between two calls.
    pub fn snapshot(&mut self) -> Snapshot<'p> {
        self.state.trim();
        Snapshot { state: self.state.clone(), observations: self.on_pause(), options: self.options }
    }
}
