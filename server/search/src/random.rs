//! Random values for inputs, drawn with a bias to small numbers, limits and the constants of the code.

use std::rc::Rc;

use fastrand::Rng;
use reachlens_program::{CType, Constant, FunctionId, Operand, Operation, Program, Scalar, Terminator};
use reachlens_semantics::run::{Choice, Defaults, Filler, InputSpace, Slot, SlotId, SourceId};
use reachlens_smt::bits::{from_signed, sign_bit, signed};
use reachlens_smt::float;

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

    pub fn value(&self, program: &Program, space: &InputSpace, slot: SlotId, rng: &mut Rng) -> u128 {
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
    default_odds: u8,
    /// The next element of a buffer tends to repeat the last, which makes runs and long strings.
    repeats: Option<Vec<(SourceId, Scalar, Choice)>>,
}

impl Filler for RandomFiller<'_> {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, has_default: bool) -> Option<Choice> {
        if has_default || space.slots[slot].scalar == Scalar::Pointer || self.rng.u8(..) < self.default_odds {
            return None;
        }
        let choice = Choice::Bits(self.dictionary.value(self.program, space, slot, &mut self.rng));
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

/// Draws a way to fill the inputs that a guess leaves open: with defaults, or with some or only random values.
pub fn filler<'p>(program: &'p Program, dictionary: &Rc<Dictionary>, rng: &mut Rng) -> Box<dyn Filler + 'p> {
    let (default_odds, repeats) = match rng.u8(..8) {
        0..4 => return Box::new(Defaults),
        4 | 5 => (160, None),
        6 => (0, None),
        _ => (0, Some(Vec::new())),
    };
    Box::new(RandomFiller { program, dictionary: dictionary.clone(), rng: rng.fork(), default_odds, repeats })
}
