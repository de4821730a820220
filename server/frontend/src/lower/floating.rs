//! What the module shows of the floating point that the user's build has. The flags may say more.

use reachlens_program::{Constant, FloatingPoint, IntegerOp, Operand, Predicate, Scalar};
use reachlens_toolchain::{float_control, text};

use super::Lowering;
use super::body::Builder;
use crate::llvm::{IntPredicate, Module, Opcode, Shape, Value};

const CONTROL_INTRINSICS: &[&str] = &[
    "x86.sse.ldmxcsr",
    "arm.set.fpscr",
    "aarch64.set.fpcr",
    "ppc.setrnd",
    "set.rounding",
    "set.fpenv",
    "set.fpmode",
];

/// What GCC does on this processor unless a flag forbids it.
pub fn of_processor(module: &Module) -> FloatingPoint {
    let triple = module.triple();
    let processor = triple.split('-').next().unwrap_or_default();
    let has_feature = |wanted: &[&str]| {
        let mut features =
            module.functions().filter_map(|function| function.text_attribute("target-features"));
        features.any(|list| list.split(',').any(|feature| wanted.contains(&feature)))
    };
    let starts_with = |prefixes: &[&str]| prefixes.iter().any(|prefix| processor.starts_with(prefix));
    let is_32_bit_x86 = matches!(processor, "i386" | "i486" | "i586" | "i686");
    let fuses = if processor == "x86_64" || is_32_bit_x86 {
        has_feature(&["+fma", "+fma4"])
    } else if starts_with(&["arm", "thumb"]) {
        processor.starts_with("arm64") || has_feature(&["+vfp4d16sp"])
    } else if starts_with(&["riscv"]) {
        has_feature(&["+f", "+zfinx"])
    } else {
        !starts_with(&["avr", "msp430", "wasm"])
    };
    match processor {
        "m68k" => FloatingPoint::ExcessPrecision,
        // With SSE2, only the flags tell whether the x87 is still used.
        _ if is_32_bit_x86 && !has_feature(&["+sse2"]) => FloatingPoint::ExcessPrecision,
        _ if fuses => FloatingPoint::Fused,
        _ => FloatingPoint::Exact,
    }
}

impl Lowering<'_> {
    pub fn note_floating_point_control(&mut self, assembly: &str) {
        if text::words(assembly).any(|word| float_control::find(word).is_some()) {
            self.allow_any_environment();
        }
    }

    pub fn note_floating_point_intrinsic(&mut self, name: &str) {
        if CONTROL_INTRINSICS.iter().any(|control| name.starts_with(control)) {
            self.allow_any_environment();
        }
    }

    fn allow_any_environment(&mut self) {
        let target = &mut self.program.target;
        target.floating_point = target.floating_point.max(FloatingPoint::AnyEnvironment);
    }

    /// Whether a floating-point constant is a NaN that may come from arithmetic, and not from `NAN`.
    pub fn may_be_folded_nan(&self, constant: Value) -> bool {
        let is_nan = match (constant.ty().shape(), &constant.words()[..]) {
            (Shape::Float(32), &[bits]) => f32::from_bits(bits as u32).is_nan(),
            (Shape::Float(64), &[bits]) => f64::from_bits(bits).is_nan(),
            _ => false,
        };
        is_nan && self.ast.computes_nan()
    }
}

/// Whether this is the comparison that clang makes of `signbit`.
pub fn is_sign_bit(value: Value) -> bool {
    value.opcode() == Some(Opcode::LLVMICmp)
        && matches!(value.integer_predicate(), IntPredicate::LLVMIntSLT)
        && value.operand(0).opcode() == Some(Opcode::LLVMBitCast)
}

impl Builder<'_, '_> {
    /// For `signbit`, which is 1 with clang, and whichever bit comes handy with GCC.
    pub fn one_or_any_other(&mut self, bit: Operand) -> Operand {
        let other = self.usually(self.scalar(bit), 1);
        let is_zero = self.compare_to(Predicate::Equal, other, 0);
        let other = self.select(is_zero, bit, other);
        let is_clear = self.compare_to(Predicate::Equal, bit, 0);
        self.select(is_clear, bit, other)
    }

    /// Clang's NaN in a run, and one of either sign to a proof.
    pub fn nan_of_any_sign(&mut self, constant: Value) -> Operand {
        let [Constant::Bits(float @ Scalar::Float(width), bits)] = self.unit.number(constant)[..] else {
            unreachable!("only a float or a double is taken for a folded NaN")
        };
        let any = self.usually(Scalar::Integer(width), 0);
        let sign = self.with_literal(IntegerOp::And, any, 1 << (width - 1));
        let bits = self.with_literal(IntegerOp::Xor, sign, bits);
        self.resize(bits, float, false)
    }
}
