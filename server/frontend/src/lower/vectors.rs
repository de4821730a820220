//! Moves lanes and bits between the parts of values.

use reachlens_program::{Constant, IntegerOp, Operand, Predicate, Scalar};

use super::body::{Builder, Parts};
use crate::llvm::{Opcode, Shape, Type, Value};

impl Builder<'_, '_> {
    /// The instructions that pick and place lanes.
    pub fn rearrange(&mut self, value: Value, opcode: Opcode, operands: &[Parts]) -> Option<Parts> {
        match (opcode, operands) {
            (Opcode::LLVMExtractElement, [lanes, index]) => {
                if let Some(&lane) =
                    self.draft.known_bits(index[0]).and_then(|index| lanes.get(index as usize))
                {
                    return Some(vec![lane]);
                }
                let mut picked = *lanes.first()?;
                for (&lane, at) in lanes.iter().zip(0..).skip(1) {
                    let here = self.compare_to(Predicate::Equal, index[0], at);
                    picked = self.select(here, lane, picked);
                }
                Some(vec![picked])
            }
            (Opcode::LLVMInsertElement, [lanes, new, index]) => {
                let lane = |(&old, at)| match self.draft.known_bits(index[0]) {
                    Some(index) if index == at => new[0],
                    Some(_) => old,
                    None => {
                        let here = self.compare_to(Predicate::Equal, index[0], at);
                        self.select(here, new[0], old)
                    }
                };
                Some(lanes.iter().zip(0..).map(lane).collect())
            }
            (Opcode::LLVMShuffleVector, [first, second]) => {
                let lanes = [&first[..], second].concat();
                let undefined = self.draft.constant(Constant::Uninitialized(self.scalar(lanes[0])));
                Some(
                    value
                        .shuffle_mask()
                        .into_iter()
                        .map(|lane| lane.map_or(undefined, |lane| lanes[lane]))
                        .collect(),
                )
            }
            _ => None,
        }
    }

    /// `bitcast`: the same bits, split in another way.
    pub fn reinterpret(&mut self, value: Value, to: Type) -> Parts {
        let big_endian = self.unit.program.target.big_endian;
        let high_first = |ty: Type| big_endian && matches!(ty.shape(), Shape::Vector(..));
        let mut parts = self.parts(value);
        if high_first(value.ty()) {
            parts.reverse();
        }
        let mut parts = self.repack(&parts, 0, &self.unit.scalars(to));
        if high_first(to) {
            parts.reverse();
        }
        parts
    }

    /// Reads `scalars` one after another from bit `from` on. `parts` hold the bits, the least significant
    /// first, with zeros before and after.
    pub fn repack(&mut self, parts: &[Operand], mut from: i64, scalars: &[Scalar]) -> Parts {
        let mut packed = Vec::new();
        for &scalar in scalars {
            let width = scalar.width(self.draft.pointer_bits);
            let field = self.bit_field(parts, from, width);
            packed.push(self.resize(field, scalar, false));
            from += i64::from(width);
        }
        packed
    }

    fn bit_field(&mut self, parts: &[Operand], from: i64, width: u32) -> Operand {
        let mut field = None;
        let mut next = 0;
        for &part in parts {
            let (start, end) = (next, next + i64::from(self.width(part)));
            next = end;
            if (start, end) == (from, from + i64::from(width)) {
                return part;
            }
            if end <= from || from + i64::from(width) <= start {
                continue;
            }
            let mut piece = self.bits_of(part);
            if start < from {
                piece = self.with_literal(IntegerOp::LogicalShiftRight, piece, (from - start) as u128);
            }
            piece = self.resize(piece, Scalar::Integer(width), false);
            if from < start {
                piece = self.with_literal(IntegerOp::ShiftLeft, piece, (start - from) as u128);
            }
            field = Some(field.map_or(piece, |field| self.integer(IntegerOp::Or, field, piece)));
        }
        field.unwrap_or_else(|| self.literal(Scalar::Integer(width), 0))
    }
}
