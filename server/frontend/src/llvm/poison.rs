//! The flags and attributes by which optimised IR makes poison.

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::LLVMUseRef;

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

    /// For an instruction: whether poison in it surely reaches a branch, which is undefined behaviour. It is followed
    /// to the end of its block, and from a `ret` through at most `returns` callers.
    pub fn decides_a_branch(self, function: Self, returns: u32) -> bool {
        use Opcode::*;
        let mut poisoned = vec![self];
        for next in std::iter::successors(self.next_instruction(), |it| it.next_instruction()) {
            let is_poisoned = next.operands().any(|operand| poisoned.contains(&operand));
            match next.opcode() {
                Some(LLVMBr | LLVMSwitch) => return is_poisoned,
                Some(LLVMRet) => {
                    return is_poisoned && returns > 0 && function.result_decides_a_branch(returns - 1);
                }
                // It may not return.
                Some(LLVMCall) => return false,
                Some(
                    LLVMAdd | LLVMSub | LLVMMul | LLVMAnd | LLVMOr | LLVMXor | LLVMShl | LLVMLShr | LLVMAShr
                    | LLVMICmp | LLVMTrunc | LLVMZExt | LLVMSExt,
                ) if is_poisoned => poisoned.push(next),
                _ => {}
            }
        }
        false
    }

    /// For a function: whether each use of it is a call whose result decides a branch.
    fn result_decides_a_branch(self, returns: u32) -> bool {
        let present = |next: LLVMUseRef| (!next.is_null()).then_some(next);
        let uses = std::iter::successors(present(ffi!(LLVMGetFirstUse(self.0))), |&it| {
            present(ffi!(LLVMGetNextUse(it)))
        });
        uses.map(|it| Self(ffi!(LLVMGetUser(it)))).all(|user| {
            let caller = || Self(ffi!(LLVMGetBasicBlockParent(LLVMGetInstructionParent(user.0))));
            user.opcode() == Some(Opcode::LLVMCall)
                && user.arguments().all(|argument| argument != self)
                && user.decides_a_branch(caller(), returns)
        })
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
