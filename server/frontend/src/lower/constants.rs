//! Scalar constants, and the constant expressions that come down to one.

use reachlens_program::{Constant, Scalar};

use super::Lowering;
use super::parts::{LIMB, limbs};
use crate::llvm::{self, Opcode, Shape, Type, Value, ValueKind};

pub fn truncated(bits: u128, width: u32) -> u128 {
    bits & (u128::MAX >> (128 - width))
}

/// What a `getelementptr` adds to its base: bytes, and indices with their strides.
pub struct Displacement {
    pub bytes: i64,
    pub scaled: Vec<(Value, i64)>,
}

impl Lowering<'_> {
    /// The parts of an integer or floating-point literal.
    pub fn number(&self, literal: Value) -> Vec<Constant> {
        let words = literal.words();
        let word = |index: usize| u128::from(words.get(index).copied().unwrap_or(0));
        let constant = |scalar: Scalar, bits| Constant::Bits(scalar, truncated(bits, scalar.width(0)));
        match literal.ty().shape() {
            Shape::Float(width) => vec![constant(Scalar::Float(width), word(0))],
            Shape::Integer(width @ 129..) => {
                limbs(width).into_iter().enumerate().map(|(at, limb)| constant(limb, word(at))).collect()
            }
            Shape::Integer(width) | Shape::OtherFloat(width) => {
                vec![constant(Scalar::Integer(width), word(0) | word(1) << LIMB)]
            }
            _ => Vec::new(),
        }
    }

    /// A constant pointer, if it is one that the program can express.
    pub fn address_of(&mut self, value: Value) -> Option<Constant> {
        let pointer_bits = self.program.target.pointer_bits;
        let fixed = |bits| Constant::Bits(Scalar::Pointer, truncated(bits, pointer_bits));
        match value.kind() {
            ValueKind::LLVMFunctionValueKind | ValueKind::LLVMGlobalIFuncValueKind => {
                Some(Constant::Function(self.function(value)))
            }
            ValueKind::LLVMGlobalVariableValueKind => Some(Constant::Global(self.global(value), 0)),
            ValueKind::LLVMGlobalAliasValueKind => self.address_of(value.operand(0)),
            ValueKind::LLVMConstantPointerNullValueKind => Some(fixed(0)),
            ValueKind::LLVMBlockAddressValueKind => Some(Constant::Label(self.label(value.label()))),
            ValueKind::LLVMConstantExprValueKind => match value.opcode()? {
                Opcode::LLVMBitCast | Opcode::LLVMAddrSpaceCast => self.address_of(value.operand(0)),
                Opcode::LLVMIntToPtr if value.operand(0).kind() == ValueKind::LLVMConstantIntValueKind => {
                    let Constant::Bits(_, bits) = *self.number(value.operand(0)).first()? else {
                        return None;
                    };
                    Some(fixed(bits))
                }
                Opcode::LLVMGetElementPtr => {
                    let Displacement { bytes, scaled } = self.displacement(value);
                    match self.address_of(value.operand(0)).filter(|_| scaled.is_empty())? {
                        Constant::Global(global, offset) => {
                            Some(Constant::Global(global, offset.wrapping_add(bytes)))
                        }
                        Constant::Bits(_, bits) => Some(fixed(bits.wrapping_add(bytes as u128))),
                        other => (bytes == 0).then_some(other),
                    }
                }
                _ => None,
            },
            _ => None,
        }
    }

    pub fn label(&mut self, (function, block): (Value, llvm::Block)) -> u32 {
        if !self.labels.contains_key(&block) {
            self.labels.extend(function.blocks().zip(1..));
        }
        self.labels[&block]
    }

    pub fn displacement(&self, gep: Value) -> Displacement {
        let mut displacement = Displacement { bytes: 0, scaled: Vec::new() };
        let mut outer: Option<Type> = None;
        for index in gep.operands().skip(1) {
            let element = match outer.map(|outer| (outer, outer.shape())) {
                Some((record, Shape::Struct(fields))) => {
                    let field = index.small_integer().unwrap_or(0) as u32;
                    displacement.bytes =
                        displacement.bytes.wrapping_add(self.layout.field_offset(record, field) as i64);
                    outer = Some(fields[field as usize]);
                    continue;
                }
                Some((_, Shape::Array(element, _) | Shape::Vector(element, _))) => element,
                _ => gep.indexed_type(),
            };
            let stride = self.layout.size(element) as i64;
            match index.small_integer() {
                Some(index) => {
                    displacement.bytes = displacement.bytes.wrapping_add(index.wrapping_mul(stride))
                }
                None => displacement.scaled.push((index, stride)),
            }
            outer = Some(element);
        }
        displacement
    }
}
