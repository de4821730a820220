//! Finds the NaNs that clang computes at compile time. It makes them positive, whereas an x86 makes them
//! negative, and other compilers may leave the computation to the processor.

use clang_sys::*;

use super::{Ast, Cursor};

impl Ast {
    /// Whether any arithmetic on constants gives NaN. Ask only when one is met, since this walks the whole unit.
    pub fn computes_nan(&self) -> bool {
        *self.computes_nan.get_or_init(|| has_arithmetic_nan(self.unit.root()))
    }

    /// Whether a call of the named function asks for the sign of such a NaN, and so is folded itself.
    pub(super) fn is_sign_of_folded_nan(&self, name: &str, operands: &[Cursor]) -> bool {
        (name.contains("signbit") || name.contains("copysign"))
            && operands.iter().any(|operand| operand.is_nan())
            && self.computes_nan()
    }
}

fn has_arithmetic_nan(cursor: Cursor) -> bool {
    let is_floating = || matches!(cursor.ty().canonical().kind(), CXType_Float..=CXType_LongDouble);
    if cursor.kind() == CXCursor_BinaryOperator && is_floating() && cursor.is_nan() {
        return true;
    }
    cursor.children().into_iter().any(has_arithmetic_nan)
}
