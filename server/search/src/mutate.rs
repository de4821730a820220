//! Random inputs and random changes, which find what no trace shows: aliasing, tables and counters.

use std::rc::Rc;

use fastrand::Rng;
use reachlens_program::{CType, Constant, FunctionId, Operand, Operation, Program, Scalar, Terminator};
use reachlens_semantics::run::{Choice, Defaults, Filler, InputSpace, Slot, SlotId, Source, SourceId};
use reachlens_smt::bits::{from_signed, mask, sign_bit, signed};
use reachlens_smt::float;

use crate::{Inputs, Sample, Search};

/// The effort that one visit to a sample gets.
pub const BATCH_WORK: u64 = 30_000;
pub const BATCH_RUNS: usize = 64;

/// The constants that the code compares with.
pub struct Dictionary {
    integers: Vec<i128>,
    floats: Vec<f64>,
}

impl Dictionary {
    pub fn new(program: &Program, entry: FunctionId, target: FunctionId) -> Self {
        const MOST_FUNCTIONS: usize = 40;
        let mut dictionary = Self {
            integers: vec![0],
            floats: vec![0.0, -0.0, 1.0, -1.0, 0.5, f64::NAN, f64::INFINITY, f64::NEG_INFINITY],
        };
        let (mut functions, mut visited) = (vec![target, entry], 0);
        while let Some(&function) = functions.get(visited).filter(|_| visited < MOST_FUNCTIONS) {
            visited += 1;
            let Some(body) = &program.functions[function].body else { continue };
            for operation in body.operations() {
                operation.visit_operands(|operand| {
                    let &Operand::Constant(constant) = operand else { return };
                    match (body.constants[constant], operation) {
                        (Constant::Function(callee), _) if !functions.contains(&callee) => {
                            functions.push(callee)
                        }
                        (Constant::Bits(Scalar::Integer(width), bits), Operation::Compare { .. }) => {
                            dictionary.integers.push(signed(bits, width))
                        }
                        (Constant::Bits(Scalar::Float(width), bits), _) => {
                            dictionary.floats.push(float::decode(bits, width))
                        }
                        _ => {}
                    }
                });
            }
            for block in body.blocks.iter() {
                if let Terminator::Switch { cases, .. } = &block.terminator {
                    dictionary.integers.extend(cases.iter().map(|&case| case as i128));
                }
            }
        }
        dictionary.integers.sort_unstable();
        dictionary.integers.dedup();
        dictionary
    }

    fn value(&self, program: &Program, space: &InputSpace, slot: SlotId, rng: &mut Rng) -> u128 {
        let slot = &space.slots[slot];
        let width = slot.scalar.width(program.target.pointer_bits);
        if let Scalar::Float(_) = slot.scalar {
            let value = match rng.u8(..4) {
                0 => self.floats[rng.usize(..self.floats.len())],
                1 => rng.i32(-4..12).into(),
                2 => rng.f64() * 4.0 - 1.0,
                _ => (rng.f64() - 0.3) * 10f64.powi(rng.i32(-12..12)),
            };
            return float::encode(value, width);
        }
        let known = self.integers[rng.usize(..self.integers.len())];
        let value = match (slot.ty.map(|ty| program.types.resolve(ty)), rng.u8(..20)) {
            (Some(CType::Enum { enumerators, .. }), 0..18) if !enumerators.is_empty() => {
                enumerators[rng.usize(..enumerators.len())].1
            }
            (_, 0..4) if width == 8 => known,
            (_, 4..7) if width == 8 => rng.i128(..256),
            (_, 0..9) => rng.i128(0..3),
            (_, 9..13) => rng.i128(0..17),
            (_, 13..16) => known,
            (_, 16) => known.wrapping_add(rng.i128(-1..=1)),
            (_, 17) => rng.i128(0..300),
            (_, 18) => rng.i128(-3..0),
            _ if rng.bool() => (sign_bit(width) >> rng.u32(..width)).wrapping_sub(rng.u128(..2)) as i128,
            _ => rng.i128(..) >> rng.u32(128 - width..128),
        };
        from_signed(value, width)
    }
}

struct RandomFiller<'p> {
    program: &'p Program,
    dictionary: Rc<Dictionary>,
    rng: Rng,
    /// Out of 256, how often an input takes its default.
    restraint: u8,
    /// The next element of a buffer tends to repeat the last, which makes runs and long strings.
    repeats: Option<Vec<(SourceId, Scalar, Choice)>>,
}

impl Filler for RandomFiller<'_> {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, has_default: bool) -> Option<Choice> {
        let leave =
            has_default || space.slots[slot].scalar == Scalar::Pointer || self.rng.u8(..) < self.restraint;
        let choice = (!leave)
            .then(|| Choice::Bits(self.dictionary.value(self.program, space, slot, &mut self.rng)))?;
        let (Some(repeats), Slot { source, scalar, .. }) = (&mut self.repeats, &space.slots[slot]) else {
            return Some(choice);
        };
        match repeats.iter_mut().rev().take(8).find(|last| (last.0, last.1) == (*source, *scalar)) {
            Some(last) if self.rng.u8(..) > 12 => return Some(last.2),
            Some(last) => last.2 = choice,
            None => repeats.push((*source, *scalar, choice)),
        }
        Some(choice)
    }

    fn is_null(&mut self, repeats: u32) -> bool {
        self.rng.u32(..16) < 1 + 4 * repeats
    }
}

impl<'p> Search<'p> {
    /// Fills what a guess leaves open: with defaults, or with more or less wild values.
    pub(super) fn filler(&mut self) -> Box<dyn Filler + 'p> {
        let (restraint, repeats) = match self.rng.u8(..8) {
            0..4 => return Box::new(Defaults),
            4 | 5 => (160, None),
            6 => (0, None),
            _ => (0, Some(Vec::new())),
        };
        Box::new(RandomFiller {
            program: self.program,
            dictionary: self.dictionary.clone(),
            rng: self.rng.fork(),
            restraint,
            repeats,
        })
    }

    pub(super) fn mutate_nothing(&mut self) {
        self.mutate(&Sample::EMPTY);
    }

    pub(super) fn mutate(&mut self, sample: &Sample) {
        let end = self.work + BATCH_WORK;
        for _ in 0..BATCH_RUNS {
            if self.work >= end || self.should_stop() {
                break;
            }
            let mut inputs = sample.inputs.clone();
            for _ in 0..1 << self.rng.u32(..3) {
                self.change_one(&mut inputs);
            }
            let filler = self.filler();
            self.attempt(&inputs, filler, sample.limit_for_guesses());
        }
    }

    fn change_one(&mut self, inputs: &mut Inputs) {
        if inputs.is_empty() {
            return;
        }
        // The first inputs are the arguments and the fields that steer the rest.
        let count = if self.rng.bool() { inputs.len() } else { inputs.len().min(12) };
        let (index, other) = (self.rng.usize(..count), self.rng.usize(..inputs.len()));
        let ((slot, choice), space) = (inputs[index], &self.runner.space);
        if !space.is_testable(self.program, slot) && !self.options(0).vary_untestable {
            return;
        }
        let scalar = space.slots[slot].scalar;
        if scalar == Scalar::Pointer {
            inputs[index].1 = self.other_pointer(inputs, slot, choice);
            return;
        }
        let width = scalar.width(self.program.target.pointer_bits);
        let same_kind = |other: SlotId| space.slots[other].scalar == scalar;
        let bits = match (self.rng.u8(..16), choice, inputs[other]) {
            (0, ..) => return inputs.truncate(index),
            (1, ..) => return self.repeat_or_shift(inputs, index),
            (2..5, Choice::Bits(bits), _) => bits.wrapping_add(self.rng.i128(-4..=4) as u128),
            (5, Choice::Bits(bits), _) => bits ^ 1 << self.rng.u32(..width),
            (6, Choice::Bits(bits), _) => bits << 1,
            (7, _, (other, Choice::Bits(bits))) if same_kind(other) => bits,
            _ => self.dictionary.value(self.program, space, slot, &mut self.rng),
        };
        inputs[index].1 = Choice::Bits(bits & mask(width));
    }

    /// Treats the elements of a buffer from `index` on as a sequence, and inserts, repeats or deletes some.
    fn repeat_or_shift(&mut self, inputs: &mut Inputs, index: usize) {
        let slots = &self.runner.space.slots;
        let first = &slots[inputs[index].0];
        let in_buffer = |&position: &usize| {
            let slot = &slots[inputs[position].0];
            slot.source == first.source && slot.scalar == first.scalar && slot.offset >= first.offset
        };
        let mut positions: Vec<_> = (0..inputs.len()).filter(in_buffer).collect();
        positions.sort_by_key(|&position| slots[inputs[position].0].offset);
        let mut values: Vec<_> = positions.iter().map(|&position| inputs[position].1).collect();
        let length = self.rng.usize(1..=values.len().min(4));
        match self.rng.u8(..4) {
            0 => values.rotate_left(length),
            3 => values = vec![values[0]; self.rng.usize(1..=values.len())],
            repeats => {
                values = values[..length]
                    .repeat(if repeats == 1 { 1 } else { self.rng.usize(2..20) })
                    .into_iter()
                    .chain(values)
                    .collect()
            }
        }
        for (position, value) in positions.into_iter().zip(values) {
            inputs[position].1 = value;
        }
    }

    fn other_pointer(&mut self, inputs: &Inputs, slot: SlotId, current: Choice) -> Choice {
        let (space, types) = (&self.runner.space, &self.program.types);
        let pointee = space.slots[slot].ty.and_then(|ty| types.pointee(ty));
        let size = pointee.and_then(|ty| types.size(ty)).unwrap_or(1) as i64;
        let fits = |ty: Option<_>| {
            size == 1
                || pointee.zip(ty).is_some_and(|(a, b)| types.compatible(a, b) || types.size(b) == Some(1))
        };
        match (self.rng.u8(..8), current) {
            (0, _) => Choice::Bits(0),
            (1, Choice::Pointer(source, offset)) => {
                Choice::Pointer(source, offset + size * self.rng.i64(-2..=8))
            }
            (2, Choice::Pointer(source, offset @ 1..)) => Choice::Pointer(
                source,
                if self.rng.bool() { (offset * 8).min(size << 16) } else { size * self.rng.i64(0..8) },
            ),
            (1.., Choice::Argument(index, offset)) => {
                Choice::Argument(index, offset.saturating_add(size * self.rng.i64(-2..=8)).max(0))
            }
            (_, Choice::Callback(ty)) => {
                let of_type = |&id: &FunctionId| {
                    let function = &self.program.functions[id];
                    self.facts.address_taken(self.program, id)
                        && function.origin == reachlens_program::Origin::MainFile
                        && function.ty.is_some_and(|own| types.compatible(own, ty))
                };
                let functions: Vec<_> = self.program.functions.ids().filter(of_type).collect();
                self.rng.choice(functions).map_or(current, Choice::Function)
            }
            (3..7, _) => {
                // Another pointer's target, or a place in an input that the run has read.
                let places =
                    inputs.iter().filter(|&&(other, _)| other != slot).filter_map(|&(other, choice)| {
                        let other = &space.slots[other];
                        match choice {
                            Choice::Pointer(source, offset) => {
                                fits(space.sources[source].ty).then_some((source, offset))
                            }
                            _ => {
                                let nameable = match space.sources[other.source].source {
                                    Source::Global(global) => {
                                        self.program.globals[global].is_nameable()
                                            && self.facts.global_escapes(self.program, global)
                                    }
                                    source => matches!(source, Source::Pointee(_)),
                                };
                                (nameable && fits(other.ty)).then_some((other.source, other.offset))
                            }
                        }
                    });
                let places: Vec<_> = places.collect();
                let skew = if size == 1 && self.rng.bool() { self.rng.i64(0..4) } else { 0 };
                self.rng
                    .choice(places)
                    .map_or(current, |(source, offset)| Choice::Pointer(source, offset + skew))
            }
            _ => self.runner.space.default_choice(slot),
        }
    }
}
