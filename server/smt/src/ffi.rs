//! The conversions to floats that the z3 crate does not wrap.
#![allow(unsafe_code)]

use z3::Sort;
use z3::ast::{Ast, BV, Float, RoundingMode};

pub fn decode_float(bits: &BV, sort: &Sort) -> Float {
    let context = bits.get_ctx();
    // SAFETY: both operands belong to `context` and outlive the call, and `wrap` takes its own reference.
    unsafe {
        let ast = z3_sys::Z3_mk_fpa_to_fp_bv(context.get_z3_context(), bits.get_z3_ast(), sort.get_z3_sort());
        Float::wrap(context, ast.expect("the bits are as wide as the sort"))
    }
}

pub fn signed_to_float(mode: &RoundingMode, integer: &BV, sort: &Sort) -> Float {
    let context = integer.get_ctx();
    // SAFETY: all operands belong to `context` and outlive the call, and `wrap` takes its own reference.
    unsafe {
        let (mode, integer, sort) = (mode.get_z3_ast(), integer.get_z3_ast(), sort.get_z3_sort());
        let ast = z3_sys::Z3_mk_fpa_to_fp_signed(context.get_z3_context(), mode, integer, sort);
        Float::wrap(context, ast.expect("the sort is a float's"))
    }
}
