//! Poison in IR that the user gave.
//!
//! At `-O0`, an instruction that makes poison stands for undefined behaviour in the source. An optimiser moves such
//! instructions to where the source does not run them, so a proof must not assume that they make none, unless a
//! branch on it surely follows. Poison may be replaced by any value, so a proof goes on with the wrapped result.
//! Only `freeze` can show the difference without undefined behaviour, so its result is unknown to a proof. A run
//! still stops where poison arises.

use reachlens_program::{CastKind, IntegerOp, Operand, Predicate, Scalar, UbKind};

use crate::llvm::{Opcode, Value, ValueKind};
use crate::lower::arithmetic::unmodelled;
use crate::lower::body::{Builder, Parts};
use crate::lower::builder::{BOOL, relation};

/// How many callers deep poison is followed to a branch.
const MOST_RETURNS: u32 = 2;

impl Builder<'_, '_> {
    /// Like [`Self::compute`], for an instruction that may come from an optimiser.
    pub fn compute_with_poison(&mut self, value: Value, opcode: Opcode) -> Parts {
        if self.unit.subject.is_none() {
            return self.compute(value, opcode);
        }
        let special = if self.function.may_be_optimised() { self.speculated(value, opcode) } else { None };
        let parts = special.unwrap_or_else(|| self.compute(value, opcode));
        let freezes_poison = opcode == Opcode::LLVMFreeze && !self.is_never_poison(value.operand(0));
        if !freezes_poison && !value.has_fast_math_flags() {
            return parts;
        }
        if parts.iter().any(|&part| self.width(part) > 64) {
            return self.opaque(value.ty(), parts, false, "`freeze` or fast math on more than 64 bits");
        }
        parts.into_iter().map(|part| self.unknown_to_proofs(part)).collect()
    }

    /// `None` for an instruction whose poison the plain lowering does not take for undefined behaviour.
    fn speculated(&mut self, value: Value, opcode: Opcode) -> Option<Parts> {
        let is_modelled = || unmodelled(value.ty()).or(unmodelled(value.operand(0).ty())).is_none();
        if let Some((op, true)) = self.integer_op_of(value, opcode) {
            if value.decides_a_branch(self.function, MOST_RETURNS) {
                return None;
            }
            let [lhs, rhs] = [0, 1].map(|index| self.parts(value.operand(index)));
            if !is_modelled() {
                return Some(self.opaque(
                    value.ty(),
                    [lhs, rhs].concat(),
                    false,
                    "`nsw` on more than 128 bits",
                ));
            }
            return Some(lhs.into_iter().zip(rhs).map(|(a, b)| self.without_signed_wrap(op, a, b)).collect());
        }
        match (opcode, value.callee_name()) {
            (Opcode::LLVMFPToSI | Opcode::LLVMFPToUI, _) if is_modelled() => {
                let lanes = self.parts(value.operand(0)).into_iter().zip(self.unit.scalars(value.ty()));
                let signed = opcode == Opcode::LLVMFPToSI;
                Some(lanes.map(|(lane, to)| self.float_to_integer(lane, to, signed)).collect())
            }
            (_, Some(name)) if name.starts_with("llvm.abs.") && is_modelled() => {
                let least_is_poison = !value.operand(1).is_zero();
                let lanes = self.parts(value.operand(0));
                Some(lanes.into_iter().map(|lane| self.absolute(lane, least_is_poison)).collect())
            }
            // An optimiser adds operand bundles of many kinds, of which the plain lowering knows only `align`.
            (_, Some("llvm.assume")) => {
                let holds = self.operand(value.operand(0));
                self.check(holds, UbKind::ReachedUnreachable);
                Some(Parts::new())
            }
            _ => None,
        }
    }

    fn is_never_poison(&self, value: Value) -> bool {
        let mut parameters = self.function.parameters().zip(1..);
        value.kind() == ValueKind::LLVMConstantIntValueKind
            || parameters.any(|(it, index)| it == value && self.function.has_attribute(index, "noundef"))
    }

    /// False in a run. To a proof it is false unless `condition` holds, and may be either then.
    fn possibly_if(&mut self, condition: Operand) -> Operand {
        let possibly = self.usually(BOOL, 0);
        self.integer(IntegerOp::And, condition, possibly)
    }

    fn unknown_to_proofs(&mut self, value: Operand) -> Operand {
        let (differs, any) = (self.usually(BOOL, 0), self.usually(self.scalar(value), 0));
        self.select(differs, any, value)
    }

    fn stop_runs_at_overflow(&mut self, overflows: Operand) {
        let (fits, excused) = (self.not(overflows), self.possibly_if(overflows));
        let holds = self.integer(IntegerOp::Or, fits, excused);
        self.check(holds, UbKind::SignedOverflow);
    }

    fn without_signed_wrap(&mut self, op: IntegerOp, lhs: Operand, rhs: Operand) -> Operand {
        let overflows = self.overflows(op, true, lhs, rhs);
        self.stop_runs_at_overflow(overflows);
        self.integer(op, lhs, rhs)
    }

    fn absolute(&mut self, value: Operand, least_is_poison: bool) -> Operand {
        let zero = self.like(value, 0);
        if least_is_poison {
            let overflows = self.overflows(IntegerOp::Sub, true, zero, value);
            self.stop_runs_at_overflow(overflows);
        }
        let negative = self.compare(Predicate::SignedLess, value, zero);
        let negated = self.integer(IntegerOp::Sub, zero, value);
        self.select(negative, negated, value)
    }

    /// A proof may convert zero in place of a number that does not plainly fit.
    fn float_to_integer(&mut self, value: Operand, to: Scalar, signed: bool) -> Operand {
        let limit = 2f64.powi((to.width(0) - u32::from(signed)) as i32);
        let [low, high, zero] = [if signed { -limit } else { -1.0 }, limit, 0.0].map(|number| {
            let bits =
                if self.width(value) == 32 { (number as f32).to_bits().into() } else { number.to_bits() };
            self.like(value, bits.into())
        });
        let above = self.float_compare(relation::GREATER, value, low);
        let below = self.float_compare(relation::LESS, value, high);
        let fits = self.integer(IntegerOp::And, above, below);
        let doubtful = self.not(fits);
        let replaced = self.possibly_if(doubtful);
        let number = self.select(replaced, zero, value);
        self.cast(CastKind::FloatToInteger { signed }, number, to)
    }
}
