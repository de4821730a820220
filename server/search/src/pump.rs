//! Repeats one or two stretches of an input sequence as often as a branch's distance asks for.
//!
//! Counters, nesting depths and rounds of a state machine grow in step with such repeats, so two runs tell
//! how many are needed. No flip of one condition gets there, since each round must be spelt out.

use std::ops::Range;

use fastrand::Rng;
use reachlens_semantics::run::SlotId;

use crate::corpus::TargetEdge;
use crate::sequence::{LONGEST_SEQUENCE, Sequence};
use crate::{LARGEST_WORK_LIMIT, Sample, Search};

const MOST_WORK: u64 = 40_000;
const MOST_TRIES: usize = 40;
const LONGEST_STRETCH: usize = 64;

/// The stretches are in order and apart.
struct Pump {
    stretches: Vec<Range<usize>>,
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
            let Some(sequence) = self.some_sequence(&sample) else { return };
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

    fn some_pump(&mut self, sample: &Sample, sequence: &Sequence) -> Pump {
        let count = sequence.values.len();
        let first = if self.rng.u8(..6) == 0 { 0..count } else { some_stretch(0..count, &mut self.rng) };
        let second =
            (first.end < count && self.rng.bool()).then(|| some_stretch(first.end..count, &mut self.rng));
        Pump {
            stretches: [first].into_iter().chain(second).collect(),
            lengths: self.lengths_of(sample, sequence),
        }
    }

    /// Runs the sample with each stretch there `times`.
    fn run_pumped(&mut self, sample: &Sample, sequence: &Sequence, pump: &Pump, times: usize) {
        let mut pumped = sequence.clone();
        for stretch in pump.stretches.iter().rev() {
            pumped.values.splice(stretch.clone(), sequence.values[stretch.clone()].repeat(times));
        }
        let longer = (sample.work * times as u64).min(10 * MOST_WORK + self.work / 8);
        let work_limit = (sample.work_limit() + longer).min(LARGEST_WORK_LIMIT);
        let inputs = self.inputs_beside(sample, sequence, &pump.lengths, pumped.values.len());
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
