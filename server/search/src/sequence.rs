//! The values that a run takes one after another from a buffer, a call or a register, as a whole that can be changed.

use reachlens_program::{Scalar, Site};
use reachlens_semantics::run::{Choice, Double, Filler, InputSpace, SlotId, Source, SourceId};

use crate::sample::{Inputs, Sample};
use crate::state::State;

pub const LONGEST_SEQUENCE: usize = 1 << 17;

/// Where a run takes one value after another from.
#[derive(Clone, Copy, PartialEq)]
enum Stream {
    Buffer(SourceId),
    Results(Double),
    /// What a call writes through an argument, or a volatile read yields.
    Outputs(Site),
}

#[derive(Clone)]
pub struct Sequence {
    stream: Stream,
    pub scalar: Scalar,
    /// In bytes, the offset of a buffer's first value and the size of each value.
    start: i64,
    size: i64,
    /// `None` where the run skipped an element.
    pub values: Vec<Option<Choice>>,
    next: usize,
}

impl Sequence {
    /// Draws one of the sample's sequences. A long one is drawn more often.
    pub fn choose(state: &mut State, sample: &Sample) -> Option<Self> {
        let drawn = (0..4).filter_map(|_| state.rng.choice(&sample.inputs));
        let slot = drawn
            .map(|input| input.0)
            .find(|&slot| stream_of(&state.executor.runner.space, slot).is_some())?;
        Self::containing(state, sample, slot).map(|(sequence, _)| sequence)
    }

    /// The sequence that `member` belongs to, with its position there.
    pub fn containing(state: &mut State, sample: &Sample, member: SlotId) -> Option<(Self, usize)> {
        let space = &state.executor.runner.space;
        let ((stream, scalar), mut position) = (stream_of(space, member)?, None);
        let size = state.executor.size_of(scalar) as i64;
        let members =
            sample.inputs.iter().filter(|input| stream_of(space, input.0) == Some((stream, scalar)));
        let start = members.clone().map(|input| space.slots[input.0].offset).min()?;
        let mut sequence = Self { stream, scalar, start, size, values: Vec::new(), next: 0 };
        for &(slot, choice) in members {
            let index = sequence.position(space, slot).filter(|&index| index < LONGEST_SEQUENCE)?;
            sequence.values.resize(sequence.values.len().max(index + 1), None);
            sequence.values[index] = Some(choice);
            if slot == member {
                position.get_or_insert(index);
            }
        }
        state.executor.spend(sample.inputs.len() as u64);
        Some((Self { next: 0, ..sequence }, position?))
    }

    /// Other inputs that may be the sequence's length or end, by their position in the sample.
    pub fn length_fields(&self, state: &mut State, sample: &Sample) -> Vec<usize> {
        let (count, takes_larger) = (self.values.len() as u128, state.rng.bool());
        let is_length = |&position: &usize| match sample.inputs[position] {
            (_, Choice::Pointer(source, offset)) => {
                self.stream == Stream::Buffer(source) && offset > self.start
            }
            (slot, Choice::Bits(bits)) => {
                matches!(state.executor.runner.space.slots[slot].scalar, Scalar::Integer(8..))
                    && stream_of(&state.executor.runner.space, slot) != Some((self.stream, self.scalar))
                    && (bits == count || (takes_larger && (count..1 << 16).contains(&bits)))
            }
            _ => false,
        };
        (0..sample.inputs.len()).filter(is_length).collect()
    }

    /// Draws most of the length fields and not all, since another number may equal the length by chance.
    pub fn some_length_fields(&self, state: &mut State, sample: &Sample) -> Vec<usize> {
        let mut lengths = self.length_fields(state, sample);
        lengths.retain(|_| state.rng.u8(..4) > 0);
        lengths
    }

    /// The sample's other inputs, where the sequence has `count` values and its `lengths` keep in step.
    pub fn other_inputs(&self, state: &State, sample: &Sample, lengths: &[usize], count: usize) -> Inputs {
        let added = count as i64 - self.values.len() as i64;
        let mut inputs = sample.inputs.clone();
        for &position in lengths {
            match &mut inputs[position].1 {
                Choice::Bits(length) => *length = length.saturating_add_signed(added.into()),
                Choice::Pointer(_, end) => *end = end.wrapping_add(added * self.size),
                _ => {}
            }
        }
        inputs.retain(|input| {
            stream_of(&state.executor.runner.space, input.0) != Some((self.stream, self.scalar))
        });
        inputs
    }

    /// `None` if the run skipped an element.
    pub fn numbers(&self) -> Option<Vec<u128>> {
        let bits =
            |value: &Option<Choice>| if let Some(Choice::Bits(bits)) = *value { Some(bits) } else { None };
        self.values.iter().map(bits).collect()
    }

    pub fn with_numbers(&self, numbers: impl Iterator<Item = u128>) -> Self {
        Self { values: numbers.map(|bits| Some(Choice::Bits(bits))).collect(), ..*self }
    }

    /// For the slots of the stream, in the order in which a run reads them.
    fn position(&mut self, space: &InputSpace, slot: SlotId) -> Option<usize> {
        self.next += 1;
        match self.stream {
            Stream::Buffer(_) => {
                usize::try_from(space.slots[slot].offset.wrapping_sub(self.start).div_euclid(self.size)).ok()
            }
            Stream::Results(_) | Stream::Outputs(_) => Some(self.next - 1),
        }
    }
}

impl Filler for Sequence {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        stream_of(space, slot).filter(|&stream| stream == (self.stream, self.scalar))?;
        let index = self.position(space, slot)?;
        self.values.get(index).copied().flatten().filter(|&choice| choice != Choice::Unchanged)
    }
}

fn stream_of(space: &InputSpace, slot: SlotId) -> Option<(Stream, Scalar)> {
    let stream = match space.source_of(slot) {
        Source::Pointee(_) | Source::Global(_) => Stream::Buffer(space.slots[slot].source),
        Source::CallResult(_, callee) => Stream::Results(callee),
        Source::CallOutput(occurrence, _) | Source::VolatileRead(occurrence) => {
            Stream::Outputs(occurrence.site)
        }
        _ => return None,
    };
    Some((stream, space.slots[slot].scalar)).filter(|&(_, scalar)| scalar != Scalar::Pointer)
}
