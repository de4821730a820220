//! The flags and attributes by which optimised IR makes poison.

use inkwell::llvm_sys::core::*;

use super::{FUNCTION_ATTRIBUTES, Module, Opcode, Value};

/// A value that breaks one of these is poison. Only `noundef` beside it makes that undefined behaviour.
const POISON_ATTRIBUTES: &[&str] = &["nonnull", "align"];

impl Module {
    /// Lowering takes these attributes for promises whose breach is undefined, as in clang's own output at `-O0`.
    pub(super) fn drop_poison_attributes(&mut self) {
        for function in self.functions().filter(|function| function.may_be_optimised()) {
            function.drop_poison_attributes(function.parameters().count());
            let is_call = |it: &Value| matches!(it.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke));
            for call in function.blocks().flat_map(|block| block.instructions()).filter(is_call) {
                call.drop_poison_attributes(call.arguments().count());
            }
        }
    }
}

impl Value {
    /// For a function. Clang marks what it compiles at `-O0`, and no pass touches that.
    pub fn may_be_optimised(self) -> bool {
        !self.has_attribute(FUNCTION_ATTRIBUTES, "optnone")
    }

    /// Whether flags such as `fast` let the code generator compute something else than IEEE 754 says.
    pub fn has_fast_math_flags(self) -> bool {
        ffi!(LLVMCanValueUseFastMathFlags(self.0)) != 0 && ffi!(LLVMGetFastMathFlags(self.0)) != 0
    }

    /// From the result and the parameters of a function or a call.
    fn drop_poison_attributes(self, parameters: usize) {
        for index in (0..=parameters as u32).filter(|&index| !self.has_attribute(index, "noundef")) {
            for name in POISON_ATTRIBUTES {
                let kind = ffi!(LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()));
                if self.is_function() {
                    ffi!(LLVMRemoveEnumAttributeAtIndex(self.0, index, kind));
                } else {
                    ffi!(LLVMRemoveCallSiteEnumAttribute(self.0, index, kind));
                }
            }
        }
    }
}
