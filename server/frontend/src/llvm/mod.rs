//! A read-only view of an LLVM module. inkwell cannot read metadata, so this uses its raw bindings.
//!
//! [`Value`], [`Type`] and [`Block`] are handles into a [`Module`] and must not outlive it. Accessors
//! that suit one kind of value only say so, and callers check the kind or opcode first.
#![allow(unsafe_code)]

/// Calls into LLVM's C interface.
macro_rules! ffi {
    ($call:expr) => {
        // SAFETY: handles come from a live module, and the caller has checked their kind.
        unsafe { $call }
    };
}

mod debug;
mod poison;
mod types;
mod value;

use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;
use std::sync::Once;

pub use debug::{DebugFile, DebugLocation};
use inkwell::llvm_sys::analysis::{LLVMVerifierFailureAction, LLVMVerifyModule};
use inkwell::llvm_sys::bit_reader::LLVMParseBitcodeInContext2;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::LLVMStripModuleDebugInfo;
use inkwell::llvm_sys::ir_reader::LLVMParseIRInContext;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;
use inkwell::llvm_sys::target::*;
pub use inkwell::llvm_sys::{
    LLVMAtomicRMWBinOp as AtomicOp, LLVMIntPredicate as IntPredicate, LLVMLinkage as Linkage,
    LLVMOpcode as Opcode, LLVMValueKind as ValueKind,
};
pub use types::{Layout, Shape, Type};
pub use value::{Block, FUNCTION_ATTRIBUTES, Value};

pub struct Module {
    context: LLVMContextRef,
    raw: LLVMModuleRef,
}

/// Why LLVM refuses a module, in its own words.
pub struct InvalidIr(pub String);

impl Module {
    /// A context that holds no module yet.
    fn empty() -> Self {
        // Without a handler, LLVM exits the process on bad bitcode.
        extern "C" fn ignore(_: LLVMDiagnosticInfoRef, _: *mut c_void) {}
        static OPTIONS: Once = Once::new();
        OPTIONS.call_once(|| {
            // The upgrade verifies the whole module, which takes longer than reading it.
            let arguments = [c"reachlens".as_ptr(), c"-disable-auto-upgrade-debug-info".as_ptr()];
            ffi!(LLVMParseCommandLineOptions(2, arguments.as_ptr(), c"".as_ptr()));
        });
        let context = ffi!(LLVMContextCreate());
        ffi!(LLVMContextSetDiagnosticHandler(context, Some(ignore), null_mut()));
        Self { context, raw: null_mut() }
    }

    /// Reads and verifies text or bitcode that the user gave, and drops its debug information.
    pub fn from_foreign(contents: &[u8], name: &CStr) -> Result<Self, InvalidIr> {
        let (mut module, mut message) = (Self::empty(), null_mut());
        // SAFETY: the parser takes over the buffer, which is a copy. LLVM sets `message` when a call fails.
        unsafe {
            let buffer = LLVMCreateMemoryBufferWithMemoryRangeCopy(
                contents.as_ptr().cast(),
                contents.len(),
                name.as_ptr(),
            );
            let failed = LLVMParseIRInContext(module.context, buffer, &mut module.raw, &mut message) != 0
                || {
                    LLVMStripModuleDebugInfo(module.raw);
                    LLVMVerifyModule(
                        module.raw,
                        LLVMVerifierFailureAction::LLVMReturnStatusAction,
                        &mut message,
                    ) != 0
                };
            let complaint = failed.then(|| CStr::from_ptr(message).to_string_lossy().trim_end().to_owned());
            LLVMDisposeMessage(message);
            if complaint.is_none() {
                module.drop_poison_attributes();
            }
            complaint.map_or(Ok(module), |message| Err(InvalidIr(message)))
        }
    }

    pub fn from_bitcode(bitcode: &[u8]) -> Option<Self> {
        let mut module = Self::empty();
        // SAFETY: the buffer only borrows `bitcode`, and the module is read in full before it is freed.
        unsafe {
            let buffer = LLVMCreateMemoryBufferWithMemoryRange(
                bitcode.as_ptr().cast(),
                bitcode.len(),
                c"".as_ptr(),
                0,
            );
            let failed = LLVMParseBitcodeInContext2(module.context, buffer, &mut module.raw) != 0;
            LLVMDisposeMemoryBuffer(buffer);
            if failed {
                return None;
            }
            // The C interface cannot read debug records, only the older `llvm.dbg.declare` calls.
            LLVMSetIsNewDbgInfoFormat(module.raw, 0);
        }
        Some(module)
    }

    pub fn triple(&self) -> String {
        ffi!(CStr::from_ptr(LLVMGetTarget(self.raw))).to_string_lossy().into_owned()
    }

    pub fn layout(&self) -> Layout {
        Layout(ffi!(LLVMGetModuleDataLayout(self.raw)))
    }

    pub fn functions(&self) -> impl Iterator<Item = Value> + use<> {
        Value::list(ffi!(LLVMGetFirstFunction(self.raw)), LLVMGetNextFunction)
    }

    pub fn function(&self, symbol: &str) -> Option<Value> {
        let symbol = std::ffi::CString::new(symbol).ok()?;
        Value::new(ffi!(LLVMGetNamedFunction(self.raw, symbol.as_ptr())))
    }

    pub fn globals(&self) -> impl Iterator<Item = Value> + use<> {
        Value::list(ffi!(LLVMGetFirstGlobal(self.raw)), LLVMGetNextGlobal)
    }

    pub fn aliases(&self) -> impl Iterator<Item = Value> + use<> {
        Value::list(ffi!(LLVMGetFirstGlobalAlias(self.raw)), LLVMGetNextGlobalAlias)
    }

    /// Functions that a resolver chooses when the program is loaded.
    pub fn ifuncs(&self) -> impl Iterator<Item = Value> + use<> {
        Value::list(ffi!(LLVMGetFirstGlobalIFunc(self.raw)), LLVMGetNextGlobalIFunc)
    }

    pub fn file_scope_assembly(&self) -> &str {
        text(|length| ffi!(LLVMGetModuleInlineAsm(self.raw, length)))
    }

    pub fn metadata_kind(&self, name: &str) -> u32 {
        ffi!(LLVMGetMDKindIDInContext(self.context, name.as_ptr().cast(), name.len() as u32))
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // SAFETY: the context owns the module, and nothing else frees either.
        unsafe { LLVMContextDispose(self.context) }
    }
}

/// Bytes that the module owns, from an accessor that returns a pointer and writes a length.
fn bytes<'m, Length: Default + TryInto<usize>>(get: impl FnOnce(&mut Length) -> *const c_char) -> &'m [u8] {
    let mut length = Length::default();
    let start = get(&mut length);
    match length.try_into() {
        // SAFETY: LLVM reported this many bytes at `start`, and keeps them as long as the module.
        Ok(length) if !start.is_null() => unsafe { std::slice::from_raw_parts(start.cast(), length) },
        _ => &[],
    }
}

fn text<'m, Length: Default + TryInto<usize>>(get: impl FnOnce(&mut Length) -> *const c_char) -> &'m str {
    std::str::from_utf8(bytes(get)).unwrap_or_default()
}
