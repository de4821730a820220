//! What the z3 crate does not offer safely.
#![allow(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use z3::ast::{Ast, BV, Float, RoundingMode};
use z3::{Context, ContextHandle, Sort};

/// Keeps a handle on `context` in `slot` while `work` runs, so that another thread can interrupt it.
pub fn lend_handle<T>(
    context: &Context,
    slot: &Mutex<Option<ContextHandle<'static>>>,
    work: impl FnOnce() -> T,
) -> T {
    struct Lent<'a>(&'a Mutex<Option<ContextHandle<'static>>>);
    impl Drop for Lent<'_> {
        fn drop(&mut self) {
            *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None;
        }
    }
    // SAFETY: the handle is only used in the slot, under its lock, and `Lent` takes it out before the borrow of
    // `context` ends, even in a panic.
    let handle =
        unsafe { std::mem::transmute::<ContextHandle<'_>, ContextHandle<'static>>(context.handle()) };
    let _lent = Lent(slot);
    *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(handle);
    work()
}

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
