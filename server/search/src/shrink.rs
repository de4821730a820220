//! Makes a witness plain: defaults, small numbers, printable text and separate objects.

use std::time::Duration;

use reachlens_program::{CType, Scalar};
use reachlens_results::coverage::WalkId;
use reachlens_results::witness;
use reachlens_results::witness::Witness;
use reachlens_semantics::run::{Choice, Defaults, Filler, Options, SlotId, Source};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::{Budget, float};
use rustc_hash::FxHashSet;

use crate::copied::CopiedObject;
use crate::goals::Found;
use crate::{Goal, Inputs, Quality, Search};

/// What one witness may cost.
const MOST_WORK: u64 = 600_000;

pub struct Shrinking {
    goal: Goal,
    quality: Quality,
    options: Options,
    pub inputs: Inputs,
    /// When the run meets the goal, and how many objects it has by then.
    step: u32,
    objects: usize,
    end: u64,
}

pub struct Confirmed {
    pub witness: Witness,
    pub quality: Quality,
    pub walks: Vec<WalkId>,
    pub carried_on: Option<reachlens_program::UbKind>,
}

impl Search<'_> {
    /// The goals that runs met, the simplest first.
    pub fn goals_met(&self) -> Vec<(Goal, Found)> {
        let mut met: Vec<_> = self.goals.found.iter().collect();
        met.sort_by_key(|(_, found)| (found.step, found.sample.work));
        met.into_iter().map(|(&goal, found)| (goal, found.clone())).collect()
    }

    /// Simplifies the best run for a goal while `budget` lasts, and runs it once more to confirm it.
    pub fn confirm(&mut self, goal: Goal, budget: &Budget) -> Option<Confirmed> {
        self.keep_to(budget);
        self.avoid_abrupt_end(goal);
        let Found { sample, quality, step } = self.goals.found.get(&goal)?.clone();
        let options = Options { vary_untestable: false, ..self.options(sample.work_limit()) };
        let mut shrinking = Shrinking {
            goal,
            quality,
            options,
            inputs: sample.inputs.clone(),
            step,
            objects: usize::MAX,
            end: self.work + MOST_WORK,
        };
        self.accept(&mut shrinking, &sample.inputs);
        self.separate_objects(&mut shrinking);
        self.end_lists_early(&mut shrinking);
        self.drop_inputs(&mut shrinking);
        self.remove_elements(&mut shrinking);
        self.simplify_values(&mut shrinking);
        // Moving the elements of an array of pointers can make two of them equal.
        self.separate_objects(&mut shrinking);

        let is_rough = budget.is_spent();
        // Running out of time must not lose what was found.
        self.runner.budget = Some(Budget::new(Duration::MAX, budget.cancellation.clone()));
        self.run(&shrinking.inputs, Box::new(Defaults), Options { trace: true, detailed: true, ..options });
        let quality = Quality::of(self.program, &self.runner);
        let record = &self.runner.record;
        let carried_on = record.carried_on.map(|(kind, _)| kind);
        self.goals.is_met(goal, record).then(|| Confirmed {
            witness: Witness { is_rough, ..witness::build(self.program, self.entry, &mut self.runner) },
            quality,
            walks: self.goals.walks_followed().map(|(walk, _)| walk).collect(),
            carried_on,
        })
    }

    /// A loop over the inputs must ask, since even a change that is not run copies them all.
    pub(super) fn has_time_for(&self, shrinking: &Shrinking) -> bool {
        self.work <= shrinking.end && !self.budget.is_spent()
    }

    /// Takes `inputs` if they serve as well. A longer way is fine unless it needs more objects.
    fn accept(&mut self, shrinking: &mut Shrinking, inputs: &[(SlotId, Choice)]) -> bool {
        let (step, objects) = (shrinking.step, shrinking.objects);
        self.accept_if(shrinking, inputs, Box::new(Defaults), &|new_step, new_objects| {
            new_step <= step || new_objects <= objects
        })
    }

    pub(super) fn accept_if_sooner(&mut self, shrinking: &mut Shrinking, inputs: &[(SlotId, Choice)]) {
        let step = shrinking.step;
        self.accept_if(shrinking, inputs, Box::new(Defaults), &|new_step, _| new_step < step);
    }

    pub(super) fn accept_if_no_later(&mut self, shrinking: &mut Shrinking, inputs: &[(SlotId, Choice)]) {
        let step = shrinking.step;
        self.accept_if(shrinking, inputs, Box::new(Defaults), &|new_step, _| new_step <= step);
    }

    fn accept_if(
        &mut self,
        shrinking: &mut Shrinking,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler>,
        is_fine: &dyn Fn(u32, usize) -> bool,
    ) -> bool {
        if !self.has_time_for(shrinking) {
            return false;
        }
        self.run(inputs, filler, shrinking.options);
        let (quality, record) = (Quality::of(self.program, &self.runner), &self.runner.record);
        let step = shrinking.goal.step_in(record);
        let objects = record
            .reads
            .iter()
            .filter(|read| read.step < step && matches!(read.choice, Choice::Pointer(..)))
            .count();
        let serves = self.goals.is_met(shrinking.goal, record)
            && quality >= shrinking.quality
            && is_fine(step, objects);
        if serves {
            (shrinking.inputs, shrinking.quality, shrinking.step, shrinking.objects) =
                (record.inputs(), quality, step, objects);
        }
        serves
    }

    /// Moves each pointer to the start of an object of its own, with the same contents.
    fn separate_objects(&mut self, shrinking: &mut Shrinking) {
        for (slot, choice) in shrinking.inputs.clone() {
            let (Choice::Pointer(shared, start), true) = (choice, self.has_time_for(shrinking)) else {
                continue;
            };
            let (own, space) = (self.runner.space.pointee(slot), &self.runner.space);
            if (shared, start) == (own, 0) {
                continue;
            }
            let copy = CopiedObject::new(
                space,
                &shrinking.inputs,
                shared,
                (own, start),
                self.program.target.big_endian,
            );
            let kept = shrinking.inputs.iter().copied().filter(|input| space.slots[input.0].source != own);
            let inputs: Vec<_> = kept.chain([(slot, Choice::Pointer(own, 0))]).collect();
            self.accept_if(shrinking, &inputs, Box::new(copy), &|_, _| true);
        }
    }

    /// Returns inputs to their defaults, many at a time and then fewer.
    fn drop_inputs(&mut self, shrinking: &mut Shrinking) {
        let mut chosen: Vec<_> = shrinking
            .inputs
            .iter()
            .filter(|&&(slot, choice)| !self.is_plain(slot, choice))
            .map(|&(slot, _)| slot)
            .collect();
        let mut chunk = chosen.len();
        while chunk > 0 {
            let mut end = chosen.len();
            while end > 0 && self.has_time_for(shrinking) {
                let start = end.saturating_sub(chunk);
                let dropped: FxHashSet<_> = chosen[start..end].iter().collect();
                let kept: Vec<_> =
                    shrinking.inputs.iter().copied().filter(|(slot, _)| !dropped.contains(slot)).collect();
                if kept.len() == shrinking.inputs.len() || self.accept(shrinking, &kept) {
                    chosen.drain(start..end);
                }
                end = start;
            }
            chunk = if chunk == 1 { 0 } else { chunk.div_ceil(4) };
        }
    }

    pub(super) fn is_plain(&mut self, slot: SlotId, choice: Choice) -> bool {
        let space = &mut self.runner.space;
        let may_be_unchanged = !matches!(
            space.source_of(slot),
            Source::Argument(_) | Source::Pointee(_) | Source::CallResult(..)
        );
        choice == Choice::Unchanged || (!may_be_unchanged && choice == space.default_choice(slot))
    }

    fn simplify_values(&mut self, shrinking: &mut Shrinking) {
        let mut index = 0;
        while let Some(&(slot, choice)) = shrinking.inputs.get(index).filter(|_| self.has_time_for(shrinking))
        {
            index += 1;
            let simpler = self.simpler_choices(slot, choice);
            let choice = simpler
                .into_iter()
                .find(|&simpler| self.accept_one(shrinking, slot, simpler))
                .unwrap_or(choice);
            if let (Scalar::Integer(width @ 9..), Choice::Bits(bits)) =
                (self.runner.space.slots[slot].scalar, choice)
            {
                let value =
                    if self.is_unsigned(slot) && width < 128 { bits as i128 } else { signed(bits, width) };
                self.bisect(shrinking, slot, value, width);
            }
        }
    }

    fn is_unsigned(&self, slot: SlotId) -> bool {
        let ty = self.runner.space.slots[slot].ty.map(|ty| self.program.types.resolve(ty));
        matches!(ty, Some(CType::Integer { signed: false, .. }))
    }

    fn accept_one(&mut self, shrinking: &mut Shrinking, slot: SlotId, choice: Choice) -> bool {
        let inputs: Vec<_> = shrinking.inputs.iter().copied().chain([(slot, choice)]).collect();
        self.accept(shrinking, &inputs)
    }

    /// What to try in place of a choice, the best first.
    fn simpler_choices(&mut self, slot: SlotId, choice: Choice) -> Vec<Choice> {
        let info = &self.runner.space.slots[slot];
        let is_text = matches!(info.ty.map(|ty| self.program.types.resolve(ty)), Some(CType::Integer { name, .. }) if name == "char");
        let candidates: Vec<u128> = match (info.scalar, choice) {
            (_, Choice::Pointer(source, offset)) => {
                return nearer_offsets(offset).map(|nearer| Choice::Pointer(source, nearer)).collect();
            }
            (_, Choice::Argument(index, offset)) => {
                return nearer_offsets(offset).map(|nearer| Choice::Argument(index, nearer)).collect();
            }
            (Scalar::Integer(8), Choice::Bits(bits))
                if is_text && bits != 0 && !(bits as u8).is_ascii_alphanumeric() =>
            {
                b"a1A ".map(u128::from).into()
            }
            (Scalar::Integer(8), Choice::Bits(_)) if is_text => Vec::new(),
            // One flag is plainer than many.
            (Scalar::Integer(width @ 2..), Choice::Bits(bits)) if self.is_unsigned(slot) => {
                let flags =
                    (2..width).map(|bit| 1 << bit).filter(|flag| bits.count_ones() > 4 && bits & flag != 0);
                [0, 1, 2].into_iter().chain(flags).collect()
            }
            (Scalar::Integer(width @ 2..), Choice::Bits(_)) => {
                [0, 1, 2, -1].map(|value| from_signed(value, width)).into()
            }
            (Scalar::Float(width), Choice::Bits(bits)) => {
                let value = float::decode(bits, width);
                let rounded = (0..9).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
                [0.0, 1.0, -1.0].into_iter().chain(rounded).map(|value| float::encode(value, width)).collect()
            }
            _ => Vec::new(),
        };
        candidates.into_iter().map(Choice::Bits).take_while(|&other| other != choice).collect()
    }

    /// Moves a number towards zero, as if all beyond some bound would serve.
    fn bisect(&mut self, shrinking: &mut Shrinking, slot: SlotId, mut serves: i128, width: u32) {
        let mut attempt =
            |value: i128| self.accept_one(shrinking, slot, Choice::Bits(from_signed(value, width)));
        if serves.unsigned_abs() <= 2 {
            return;
        }

        let small = [serves & 0xF, serves & 0xFF, serves & 0xFFFF, 1000];
        if let Some(value) = small
            .into_iter()
            .filter(|&value| value > 2 && value < serves.saturating_abs())
            .find(|&value| attempt(value))
        {
            serves = value;
        }
        if !attempt(serves - serves.signum()) {
            return;
        }
        serves -= serves.signum();
        let mut fails = 0;
        while serves.abs_diff(fails) > 1 {
            let middle = fails + (serves - fails) / 2;
            if attempt(middle) { serves = middle } else { fails = middle }
        }
    }
}

fn nearer_offsets(offset: i64) -> impl Iterator<Item = i64> {
    let distances = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128].into_iter();
    distances.take_while(move |&it| it < offset.saturating_abs()).map(move |it| it * offset.signum())
}
