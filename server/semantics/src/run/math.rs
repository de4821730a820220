//! The functions of math.h that no solver knows. A run calls the host's, which a test calls too.
#![allow(unsafe_code)]

use std::ffi::c_int;

use reachlens_program::{Call, Scalar};
use reachlens_smt::bits::{from_signed, signed};

use super::state::value::Value;
use super::{Runner, Step};
use crate::Machine;

/// An argument or a result, as the bits that a run holds.
trait Encoded: Copy {
    fn decode(value: Value) -> Self;
    fn encode(self) -> Value;
}

impl Encoded for f64 {
    fn decode(value: Value) -> Self {
        Self::from_bits(value.bits as u64)
    }

    fn encode(self) -> Value {
        Value::new(self.to_bits().into(), 64)
    }
}

impl Encoded for f32 {
    fn decode(value: Value) -> Self {
        Self::from_bits(value.bits as u32)
    }

    fn encode(self) -> Value {
        Value::new(self.to_bits().into(), 32)
    }
}

impl Encoded for c_int {
    fn decode(value: Value) -> Self {
        signed(value.bits, value.width()) as Self
    }

    fn encode(self) -> Value {
        Value::new(from_signed(self.into(), 32), 32)
    }
}

macro_rules! host_functions {
    ($($double:ident $single:ident ($($argument:ident: $wide:ty | $narrow:ty),+) -> $wide_result:ty | $narrow_result:ty;)+) => {
        // SAFETY: these are C's prototypes, and each function is total on plain numbers.
        unsafe extern "C" {
            $(
                safe fn $double($($argument: $wide),+) -> $wide_result;
                safe fn $single($($argument: $narrow),+) -> $narrow_result;
            )+
        }

        fn call_host(name: &str, single: bool, arguments: &[Value]) -> Option<Value> {
            Some(match (name, arguments) {
                $(
                    (stringify!($double), &[$($argument),+]) if single => $single($(Encoded::decode($argument)),+).encode(),
                    (stringify!($double), &[$($argument),+]) => $double($(Encoded::decode($argument)),+).encode(),
                )+
                _ => return None,
            })
        }
    };
}

macro_rules! by_arity {
    (one: $($a:ident $af:ident),+; two: $($b:ident $bf:ident),+; scaling: $($c:ident $cf:ident),+) => {
        host_functions! {
            $($a $af (x: f64 | f32) -> f64 | f32;)+
            $($b $bf (x: f64 | f32, y: f64 | f32) -> f64 | f32;)+
            $($c $cf (x: f64 | f32, exponent: c_int | c_int) -> f64 | f32;)+
            fma fmaf (x: f64 | f32, y: f64 | f32, z: f64 | f32) -> f64 | f32;
            ilogb ilogbf (x: f64 | f32) -> c_int | c_int;
        }
    };
}

by_arity! {
    one: acos acosf, acosh acoshf, asin asinf, asinh asinhf, atan atanf, atanh atanhf, cbrt cbrtf, cos cosf,
        cosh coshf, erf erff, erfc erfcf, exp expf, exp2 exp2f, expm1 expm1f, log logf, log10 log10f,
        log1p log1pf, log2 log2f, logb logbf, sin sinf, sinh sinhf, tan tanf, tanh tanhf, tgamma tgammaf;
    two: atan2 atan2f, fdim fdimf, fmod fmodf, hypot hypotf, nextafter nextafterf, pow powf, remainder remainderf;
    scaling: ldexp ldexpf, scalbn scalbnf
}

impl Runner<'_> {
    pub(super) fn call_math(&mut self, name: &str, call: &Call, arguments: &[Value]) -> Step<Value> {
        for &argument in arguments {
            self.number(argument)?;
        }
        let single = match call.arguments.first().map(|argument| self.scalar(argument.value)) {
            Some(Scalar::Float(width)) => width == 32,
            _ => return Err(self.unsupported(format!("`{name}` with an unusual prototype"))),
        };
        errno::set_errno(errno::Errno(0));
        let result = call_host(name, single, arguments);
        let error = errno::errno().0;
        if let Some(global) = self.errno.filter(|_| error != 0) {
            let (handle, width) =
                (self.global_handle(global), 8 * self.program.globals[global].size.unwrap_or(4) as u32);
            self.store_value(self.pointer(handle, 0), Value::new(error as u128, width), 1)?;
        }
        result.ok_or_else(|| self.unsupported(format!("`{name}` with an unusual prototype")))
    }
}
