//! Repeats one or two stretches of an input sequence as often as a branch's distance asks for.
//!
//! Counters, nesting depths and rounds of a state machine grow in step with such repeats, so two runs tell
//! how many are needed. No flip of one condition gets there, since each round must be spelt out.

use std::ops::Range;

use fastrand::Rng;
use reachlens_program::{Scalar, Site};
use reachlens_semantics::run::{Choice, Double, Filler, InputSpace, SlotId, Source, SourceId};

use super::corpus::TargetEdge;
use super::{Inputs, LARGEST_WORK_LIMIT, Sample, Search};

const MOST_WORK: u64 = 40_000;
const MOST_TRIES: usize = 40;
const LONGEST_STRETCH: usize = 64;
const LONGEST_SEQUENCE: usize = 1 << 14;

/// Where a run takes one value after another from.
#[derive(Clone, Copy, PartialEq)]
enum Stream {
    Buffer(SourceId),
    Results(Double),
    /// What a call writes through an argument, or a volatile read yields.
    Outputs(Site),
}

#[derive(Clone)]
struct Sequence {
    stream: Stream,
    scalar: Scalar,
    /// Of a buffer's first value, and of each value, in bytes.
    start: i64,
    size: i64,
    /// `None` where the run skipped an element.
    values: Vec<Option<Choice>>,
    next: usize,
}

/// The stretches are in order and apart.
struct Pump {
    stretches: Vec<Range<usize>>,
    /// Other inputs that may be the sequence's length or end, by their position in the sample.
    lengths: Vec<usize>,
}

impl Search<'_> {
    pub(super) fn pump(&mut self, edge: TargetEdge) {
        let end = self.work + MOST_WORK;
        for _ in 0..MOST_TRIES {
            let Some((distance, sample)) = self.corpus.nearest(edge) else { return };
            if self.work > end || self.corpus.is_covered(edge.feature) || self.should_stop() {
                return;
            }
            // A long sequence is drawn more often.
            let drawn = (0..4).filter_map(|_| self.rng.choice(&sample.inputs));
            let slot = drawn.map(|input| input.0).find(|&slot| stream_of(&self.runner.space, slot).is_some());
            let Some((sequence, _)) = slot.and_then(|slot| self.sequence_of(&sample, slot)) else { return };
            let pump = self.some_pump(&sample, &sequence);
            self.run_pumped(&sample, &sequence, &pump, 2);
            let gain = distance - self.runner.record.coverage.distances[edge.feature as usize];
            let times = 1.0 + (distance / gain).round();
            let added = times * pump.stretches.iter().map(Range::len).sum::<usize>() as f64;
            if gain > 0.0 && times > 2.0 && added < LONGEST_SEQUENCE as f64 {
                self.run_pumped(&sample, &sequence, &pump, times as usize);
            } else if gain < 0.0 && gain.is_finite() {
                self.run_pumped(&sample, &sequence, &pump, 0);
            }
        }
    }

    /// Runs the sample with the input in `slot` there `times` in a row.
    pub(super) fn repeat_input(&mut self, sample: &Sample, slot: SlotId, times: usize) -> Option<()> {
        let (sequence, position) = self.sequence_of(sample, slot)?;
        let stretches = std::iter::once(position..position + 1).collect();
        let pump = Pump { stretches, ..self.some_pump(sample, &sequence) };
        self.run_pumped(sample, &sequence, &pump, times);
        Some(())
    }

    /// With the position of `member` in it.
    fn sequence_of(&mut self, sample: &Sample, member: SlotId) -> Option<(Sequence, usize)> {
        let space = &self.runner.space;
        let ((stream, scalar), mut position) = (stream_of(space, member)?, None);
        let size = self.size_of(scalar) as i64;
        let members =
            sample.inputs.iter().filter(|input| stream_of(space, input.0) == Some((stream, scalar)));
        let start = members.clone().map(|input| space.slots[input.0].offset).min()?;
        let mut sequence = Sequence { stream, scalar, start, size, values: Vec::new(), next: 0 };
        for &(slot, choice) in members {
            let index = sequence.position(space, slot).filter(|&index| index < LONGEST_SEQUENCE)?;
            sequence.values.resize(sequence.values.len().max(index + 1), None);
            sequence.values[index] = Some(choice);
            position = position.or((slot == member).then_some(index));
        }
        self.work += sample.inputs.len() as u64;
        Some((Sequence { next: 0, ..sequence }, position?))
    }

    fn some_pump(&mut self, sample: &Sample, sequence: &Sequence) -> Pump {
        let count = sequence.values.len();
        let first = if self.rng.u8(..6) == 0 { 0..count } else { some_stretch(0..count, &mut self.rng) };
        let second =
            (first.end < count && self.rng.bool()).then(|| some_stretch(first.end..count, &mut self.rng));
        let takes_larger = self.rng.bool();
        let is_length = |&position: &usize| match sample.inputs[position] {
            (_, Choice::Pointer(source, offset)) => {
                sequence.stream == Stream::Buffer(source) && offset > sequence.start
            }
            (slot, Choice::Bits(bits)) => {
                matches!(self.runner.space.slots[slot].scalar, Scalar::Integer(8..))
                    && stream_of(&self.runner.space, slot) != Some((sequence.stream, sequence.scalar))
                    && (bits == count as u128 || (takes_larger && (count as u128..1 << 16).contains(&bits)))
            }
            _ => false,
        };
        let lengths = (0..sample.inputs.len()).filter(is_length).collect();
        Pump { stretches: [first].into_iter().chain(second).collect(), lengths }
    }

    /// Runs the sample with each stretch there `times`.
    fn run_pumped(&mut self, sample: &Sample, sequence: &Sequence, pump: &Pump, times: usize) {
        let mut pumped = sequence.clone();
        for stretch in pump.stretches.iter().rev() {
            pumped.values.splice(stretch.clone(), sequence.values[stretch.clone()].repeat(times));
        }
        let added = pumped.values.len() as i64 - sequence.values.len() as i64;
        let mut inputs: Inputs = sample.inputs.clone();
        for &position in &pump.lengths {
            match &mut inputs[position].1 {
                Choice::Bits(length) => *length = length.saturating_add_signed(added.into()),
                Choice::Pointer(_, end) => *end += added * sequence.size,
                _ => {}
            }
        }
        inputs.retain(|input| {
            stream_of(&self.runner.space, input.0) != Some((sequence.stream, sequence.scalar))
        });
        let longer = (sample.work * times as u64).min(10 * MOST_WORK + self.work / 8);
        let work_limit = (sample.work_limit() + longer).min(LARGEST_WORK_LIMIT);
        self.attempt(&inputs, Box::new(pumped), work_limit);
    }
}

/// Short ones are the likeliest.
fn some_stretch(within: Range<usize>, rng: &mut Rng) -> Range<usize> {
    let longest = within.len().min(LONGEST_STRETCH >> rng.u32(..=LONGEST_STRETCH.ilog2()));
    let length = rng.usize(1..=longest);
    let start = rng.usize(within.start..=within.end - length);
    start..start + length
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

impl Sequence {
    /// For the slots of the stream, in the order in which a run reads them.
    fn position(&mut self, space: &InputSpace, slot: SlotId) -> Option<usize> {
        self.next += 1;
        match self.stream {
            Stream::Buffer(_) => {
                usize::try_from((space.slots[slot].offset - self.start).div_euclid(self.size)).ok()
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
