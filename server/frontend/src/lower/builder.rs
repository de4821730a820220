//! Shorthands that append one operation to the current block.

use reachlens_program::{
    CastKind, Constant, FloatOp, FloatRelations, Instruction, IntegerOp, Operand, Operation, Predicate,
    Register, Scalar, UbKind,
};

use super::body::{Builder, Parts};
use super::constants::truncated;
use crate::llvm::Type;
use reachlens_draft::Step;

pub const BOOL: Scalar = Scalar::Integer(1);

/// The relations in which floats may stand, with the bits that LLVM's predicates give them.
pub mod relation {
    pub const EQUAL: u32 = 1;
    pub const GREATER: u32 = 2;
    pub const LESS: u32 = 4;
    pub const UNORDERED: u32 = 8;
}

impl Builder<'_, '_> {
    pub fn emit(&mut self, operation: Operation) {
        self.draft.blocks[self.current]
            .steps
            .push(Step::Do(Instruction { operation, location: self.location }));
    }

    pub fn assign(&mut self, scalar: Scalar, operation: impl FnOnce(Register) -> Operation) -> Operand {
        let result = self.draft.registers.push(scalar);
        self.emit(operation(result));
        Operand::Register(result)
    }

    pub fn scalar(&self, operand: Operand) -> Scalar {
        self.draft.scalar(operand)
    }

    pub fn width(&self, operand: Operand) -> u32 {
        self.scalar(operand).width(self.draft.pointer_bits)
    }

    /// The integer type that is as wide as a pointer.
    pub fn size_type(&self) -> Scalar {
        Scalar::Integer(self.draft.pointer_bits)
    }

    pub fn literal(&mut self, scalar: Scalar, bits: u128) -> Operand {
        self.draft.constant(Constant::Bits(scalar, truncated(bits, scalar.width(self.draft.pointer_bits))))
    }

    /// A literal of the type of `like`.
    pub fn like(&mut self, like: Operand, bits: u128) -> Operand {
        self.literal(self.scalar(like), bits)
    }

    /// Wraps on overflow.
    pub fn integer(&mut self, op: IntegerOp, lhs: Operand, rhs: Operand) -> Operand {
        self.assign(self.scalar(lhs), |result| Operation::Integer {
            result,
            op,
            lhs,
            rhs,
            signed_overflow_is_ub: false,
        })
    }

    pub fn with_literal(&mut self, op: IntegerOp, lhs: Operand, bits: u128) -> Operand {
        let rhs = self.like(lhs, bits);
        self.integer(op, lhs, rhs)
    }

    pub fn not(&mut self, value: Operand) -> Operand {
        self.with_literal(IntegerOp::Xor, value, u128::MAX)
    }

    pub fn overflows(&mut self, op: IntegerOp, signed: bool, lhs: Operand, rhs: Operand) -> Operand {
        self.assign(BOOL, |result| Operation::Overflows { result, op, signed, lhs, rhs })
    }

    pub fn compare(&mut self, predicate: Predicate, lhs: Operand, rhs: Operand) -> Operand {
        self.assign(BOOL, |result| Operation::Compare { result, predicate, lhs, rhs })
    }

    pub fn compare_to(&mut self, predicate: Predicate, lhs: Operand, bits: u128) -> Operand {
        let rhs = self.like(lhs, bits);
        self.compare(predicate, lhs, rhs)
    }

    pub fn float(&mut self, op: FloatOp, lhs: Operand, rhs: Operand) -> Operand {
        self.assign(self.scalar(lhs), |result| Operation::Float { result, op, lhs, rhs })
    }

    /// `relations` is a set of [`relation`] bits.
    pub fn float_compare(&mut self, relations: u32, lhs: Operand, rhs: Operand) -> Operand {
        let has = |relation: u32| relations & relation != 0;
        let accepts = FloatRelations {
            less: has(relation::LESS),
            equal: has(relation::EQUAL),
            greater: has(relation::GREATER),
            unordered: has(relation::UNORDERED),
        };
        self.assign(BOOL, |result| Operation::FloatCompare { result, accepts, lhs, rhs })
    }

    pub fn cast(&mut self, kind: CastKind, value: Operand, to: Scalar) -> Operand {
        match self.draft.known_bits(value) {
            _ if self.scalar(value) == to => value,
            Some(bits) if kind == CastKind::Unsigned => self.literal(to, bits),
            _ => self.assign(to, |result| Operation::Cast { result, kind, value }),
        }
    }

    pub fn resize(&mut self, value: Operand, to: Scalar, signed: bool) -> Operand {
        let extends = signed && self.width(value) < to.width(self.draft.pointer_bits);
        self.cast(if extends { CastKind::SignExtend } else { CastKind::Unsigned }, value, to)
    }

    /// The encoding of any scalar.
    pub fn bits_of(&mut self, value: Operand) -> Operand {
        self.resize(value, Scalar::Integer(self.width(value)), false)
    }

    pub fn select(&mut self, condition: Operand, if_true: Operand, if_false: Operand) -> Operand {
        self.assign(self.scalar(if_true), |result| Operation::Select { result, condition, if_true, if_false })
    }

    /// The lesser or the greater of two integers.
    pub fn extreme(&mut self, least: bool, signed: bool, lhs: Operand, rhs: Operand) -> Operand {
        let less =
            self.compare(if signed { Predicate::SignedLess } else { Predicate::UnsignedLess }, lhs, rhs);
        if least { self.select(less, lhs, rhs) } else { self.select(less, rhs, lhs) }
    }

    pub fn check(&mut self, holds: Operand, kind: UbKind) {
        if self.draft.known_bits(holds) != Some(1) {
            self.emit(Operation::Check { holds, kind });
        }
    }

    pub fn displaced(&mut self, base: Operand, bytes: u64) -> Operand {
        if bytes == 0 {
            return base;
        }
        let (bytes, scaled) = (bytes as i64, Vec::new());
        self.assign(Scalar::Pointer, |result| Operation::Offset { result, base, bytes, scaled, view: None })
    }

    pub fn opaque(&mut self, ty: Type, operands: Vec<Operand>, touches_memory: bool, what: &str) -> Parts {
        let results = self.fresh(ty);
        let parts = results.iter().copied().map(Operand::Register).collect();
        self.emit(Operation::Opaque { results, operands, touches_memory, what: what.to_owned() });
        parts
    }
}
