//! The primitive operations on the values of a run.

use reachlens_smt::{BinaryOp, Term, UnaryOp};

use super::Runner;
use super::observe::Comparison;
use super::state::value::{Handle, Value};
use crate::Values;

impl Values for Runner<'_> {
    type Value = Value;

    #[inline(always)]
    fn width(&self, value: Value) -> u32 {
        value.width()
    }

    #[inline(always)]
    fn constant(&mut self, bits: u128, width: u32) -> Value {
        Value::new(bits, width)
    }

    #[inline(always)]
    fn unary(&mut self, op: UnaryOp, a: Value, width: u32) -> Value {
        if a.is_plain() && a.term.is_none() {
            return Value::new(op.apply(a.bits, a.width(), width), width);
        }
        self.general_unary(op, a, width)
    }

    #[inline(always)]
    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if let BinaryOp::Equal
        | BinaryOp::UnsignedLess
        | BinaryOp::SignedLess
        | BinaryOp::FloatEqual
        | BinaryOp::FloatLess = op
        {
            self.last_comparison =
                Comparison { left: a.bits, right: b.bits, width: a.width(), is_float: op.is_float() };
        }
        if a.is_plain() && b.is_plain() && a.term.is_none() && b.term.is_none() {
            return Value::new(op.apply(a.bits, b.bits, b.width()), op.result_width(a.width(), b.width()));
        }
        self.general_binary(op, a, b)
    }

    fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        let chosen = if condition.bits != 0 { if_true } else { if_false };
        match condition.term {
            _ if condition.undefined != 0 => {
                Value::new(0, chosen.width()).with_undefined(u128::MAX, &[condition])
            }
            Some(condition) if if_true.handle() == if_false.handle() => {
                let (a, b) = (self.term_of(if_true), self.term_of(if_false));
                let term = self.record.trace.terms.select(condition, a, b);
                self.with_term(chosen, term)
            }
            _ => {
                self.pin(condition);
                chosen
            }
        }
    }
}

impl Runner<'_> {
    pub(super) fn term_of(&mut self, value: Value) -> Term {
        value.term.unwrap_or_else(|| self.record.trace.terms.constant(value.bits, value.width()))
    }

    pub(super) fn with_term(&self, mut value: Value, term: Term) -> Value {
        let trace = &self.record.trace;
        value.term = (trace.terms.as_constant(term).is_none() && !trace.is_full()).then_some(term);
        value
    }

    #[inline(never)]
    fn general_unary(&mut self, op: UnaryOp, a: Value, width: u32) -> Value {
        let Some(a) = self.as_integer(a) else { return self.unary_on_pointer(op, a, width) };
        let mut result = Value::new(op.apply(a.bits, a.width(), width), width);
        if let Some(term) = a.term {
            let term = self.record.trace.terms.unary(op, term, width);
            result = self.with_term(result, term);
        }
        let undefined = match op {
            _ if a.undefined == 0 => return result,
            UnaryOp::Not => a.undefined_bits(),
            UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Extract { .. } => {
                op.apply(a.undefined_bits(), a.width(), width)
            }
            _ => u128::MAX,
        };
        result.with_undefined(undefined, &[a])
    }

    #[inline(never)]
    fn general_binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if a.handle() > Handle::ADDRESS_BITS || b.handle() > Handle::ADDRESS_BITS {
            return self.binary_on_pointers(op, a, b);
        }
        let result = self.on_bits(op, a, b);
        if a.undefined | b.undefined == 0 {
            return result;
        }
        let (x, y) = (a.undefined_bits(), b.undefined_bits());
        let undefined = match op {
            BinaryOp::And => x & y | x & b.bits | y & a.bits,
            BinaryOp::Or => x & y | x & !b.bits | y & !a.bits,
            BinaryOp::Xor => x | y,
            BinaryOp::Concat => op.apply(x, y, b.width()),
            BinaryOp::ShiftLeft | BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight if y == 0 => {
                op.apply(x, b.bits, b.width())
            }
            // Carries move only upward.
            BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => u128::MAX << (x | y).trailing_zeros(),
            BinaryOp::Equal if (a.bits ^ b.bits) & !(x | y) != 0 => 0,
            _ => u128::MAX,
        };
        result.with_undefined(undefined, &[a, b])
    }

    /// The operation on the bits and terms alone.
    #[inline]
    pub(super) fn on_bits(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let result = Value::new(op.apply(a.bits, b.bits, b.width()), op.result_width(a.width(), b.width()));
        if a.term.is_none() && b.term.is_none() {
            return result;
        }
        let (a, b) = (self.term_of(a), self.term_of(b));
        let term = self.record.trace.terms.binary(op, a, b);
        self.with_term(result, term)
    }
}
