//! Minimises the inputs of a run that meets a goal, and confirms the result as a witness.
//!
//! Minimising is greedy, as in delta debugging. A pass proposes simpler inputs: separate objects, shorter lists,
//! defaults, small numbers and printable text. A proposal is accepted only if its run still meets the goal and is as
//! fit for a test as before. The witness is built from one last run of the final inputs, so a faulty pass cannot
//! make it wrong. The result is a local minimum, and less than that when the budget runs out.

mod ending;
mod objects;
mod shorten;
mod values;

use std::time::Duration;

use reachlens_program::UbKind;
use reachlens_results::coverage::WalkId;
use reachlens_results::witness::{self, Witness};
use reachlens_semantics::run::{Choice, Defaults, Filler, Options, SlotId};
use reachlens_smt::Budget;

use crate::goals::{Found, Goal};
use crate::sample::{Inputs, Quality};
use crate::state::State;

/// What minimising one witness may cost.
const MOST_WORK: u64 = 600_000;

pub struct Confirmed {
    pub witness: Witness,
    pub quality: Quality,
    /// The walks that the run follows.
    pub walks: Vec<WalkId>,
    /// The tolerated undefined behaviour that the run went through.
    pub carried_on: Option<UbKind>,
}

pub fn confirm(state: &mut State, goal: Goal, budget: &Budget) -> Option<Confirmed> {
    state.executor.set_budget(budget);
    ending::avoid_abrupt_end(state, goal);
    let Found { sample, quality, step } = state.goals.found.get(&goal)?.clone();
    let options = Options { vary_untestable: false, ..state.options(sample.work_limit()) };
    let (inputs, end) = (sample.inputs.clone(), state.work() + MOST_WORK);
    let mut minimiser = Minimiser { state, goal, options, end, inputs, quality, step, objects: usize::MAX };
    minimiser.propose(&sample.inputs, Demand::NoWorse);
    objects::separate(&mut minimiser);
    shorten::end_lists_early(&mut minimiser);
    values::restore_defaults(&mut minimiser);
    shorten::remove_elements(&mut minimiser);
    values::simplify(&mut minimiser);
    // Moving the elements of an array of pointers can make two of them equal.
    objects::separate(&mut minimiser);
    let inputs = minimiser.inputs;

    let is_rough = budget.is_spent();
    // Running out of time must not lose what was found.
    state.executor.runner.budget = Some(Budget::new(Duration::MAX, budget.cancellation.clone()));
    state.run(&inputs, Box::new(Defaults), Options { trace: true, detailed: true, ..options });
    let (record, quality) = (state.executor.record(), state.executor.last_quality());
    if !state.goals.is_met(goal, record) {
        return None;
    }
    let carried_on = record.carried_on.map(|(kind, _)| kind);
    let witness = witness::build(state.program, state.entry, &mut state.executor.runner);
    let walks = state.goals.walks_followed().map(|(walk, _)| walk).collect();
    Some(Confirmed { witness: Witness { is_rough, ..witness }, quality, walks, carried_on })
}

/// What a proposal must do beside meeting the goal, compared with the best inputs so far.
#[derive(Clone, Copy)]
enum Demand {
    Nothing,
    /// It meets the goal no later, or with no more objects.
    NoWorse,
    NoLater,
    Sooner,
}

struct Minimiser<'s, 'p> {
    state: &'s mut State<'p>,
    goal: Goal,
    options: Options,
    /// The work at which minimising stops.
    end: u64,
    /// The best inputs so far.
    inputs: Inputs,
    quality: Quality,
    /// When their run meets the goal, and how many objects it has by then.
    step: u32,
    objects: usize,
}

impl Minimiser<'_, '_> {
    /// A pass that loops over the inputs must ask this too, since even a proposal that is not run copies them all.
    fn has_time(&self) -> bool {
        self.state.work() <= self.end && !self.state.executor.budget.is_spent()
    }

    /// The input at `index`, while there is time.
    fn input(&self, index: usize) -> Option<(SlotId, Choice)> {
        self.inputs.get(index).copied().filter(|_| self.has_time())
    }

    /// Proposes a change of one input.
    fn propose_one(&mut self, slot: SlotId, choice: Choice, demand: Demand) -> bool {
        let inputs: Inputs = self.inputs.iter().copied().chain([(slot, choice)]).collect();
        self.propose(&inputs, demand)
    }

    fn propose(&mut self, inputs: &[(SlotId, Choice)], demand: Demand) -> bool {
        self.propose_filled(inputs, Box::new(Defaults), demand)
    }

    /// Runs the inputs, and returns whether they have become the best.
    fn propose_filled(
        &mut self,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler>,
        demand: Demand,
    ) -> bool {
        if !self.has_time() {
            return false;
        }
        self.state.run(inputs, filler, self.options);
        let (record, quality) = (self.state.executor.record(), self.state.executor.last_quality());
        let step = self.goal.step_in(record);
        let objects = record
            .reads
            .iter()
            .filter(|read| read.step < step && matches!(read.choice, Choice::Pointer(..)))
            .count();
        let meets_demand = match demand {
            Demand::Nothing => true,
            Demand::NoWorse => step <= self.step || objects <= self.objects,
            Demand::NoLater => step <= self.step,
            Demand::Sooner => step < self.step,
        };
        if !self.state.goals.is_met(self.goal, record) || quality < self.quality || !meets_demand {
            return false;
        }
        self.inputs = record.inputs();
        self.quality = quality;
        self.step = step;
        self.objects = objects;
        true
    }
}
