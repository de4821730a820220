//! Splits LLVM types into the scalars that registers hold.

use reachlens_program::Scalar;

use super::Lowering;
use crate::llvm::{Shape, Type};

/// An integer of more than 128 bits travels in limbs of this width, the least significant first.
pub const LIMB: u32 = 64;

#[derive(Clone, Copy)]
pub struct Part {
    pub scalar: Scalar,
    /// In bytes, when the whole is in memory.
    pub offset: u64,
}

pub fn limbs(width: u32) -> Vec<Scalar> {
    if width <= 128 {
        return vec![Scalar::Integer(width)];
    }
    (0..width).step_by(LIMB as usize).map(|low| Scalar::Integer((width - low).min(LIMB))).collect()
}

impl Lowering<'_> {
    pub fn parts(&self, ty: Type) -> Vec<Part> {
        let mut parts = Vec::new();
        self.add_parts(ty, 0, &mut parts);
        parts
    }

    pub fn scalars(&self, ty: Type) -> Vec<Scalar> {
        self.parts(ty).iter().map(|part| part.scalar).collect()
    }

    fn add_parts(&self, ty: Type, offset: u64, parts: &mut Vec<Part>) {
        match ty.shape() {
            Shape::Integer(width) | Shape::OtherFloat(width) => {
                for (scalar, low) in limbs(width).into_iter().zip((0..).step_by(LIMB as usize / 8)) {
                    let from_end = width.div_ceil(8) - low - scalar.width(0).div_ceil(8);
                    let inside = if self.program.target.big_endian { from_end } else { low };
                    parts.push(Part { scalar, offset: offset + u64::from(inside) });
                }
            }
            Shape::Float(width) => parts.push(Part { scalar: Scalar::Float(width), offset }),
            Shape::Pointer => parts.push(Part { scalar: Scalar::Pointer, offset }),
            Shape::Struct(fields) => {
                for (field, index) in fields.into_iter().zip(0..) {
                    self.add_parts(field, offset + self.layout.field_offset(ty, index), parts);
                }
            }
            Shape::Array(element, length) | Shape::Vector(element, length) => {
                let stride = self.layout.size(element);
                (0..length).for_each(|index| self.add_parts(element, offset + index * stride, parts));
            }
            Shape::Empty => {}
        }
    }

    /// Which parts of an aggregate make up the member at `indices`.
    pub fn member_parts(&self, mut ty: Type, indices: &[u32]) -> std::ops::Range<usize> {
        let mut first = 0;
        for &index in indices {
            match ty.shape() {
                Shape::Struct(fields) => {
                    first +=
                        fields[..index as usize].iter().map(|&field| self.parts(field).len()).sum::<usize>();
                    ty = fields[index as usize];
                }
                Shape::Array(element, _) => {
                    first += index as usize * self.parts(element).len();
                    ty = element;
                }
                _ => {}
            }
        }
        first..first + self.parts(ty).len()
    }
}
