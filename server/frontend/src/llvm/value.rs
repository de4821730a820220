//! LLVM values: constants, globals, functions and instructions.

use std::ffi::CStr;

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMAtomicOrdering, LLVMAttributeFunctionIndex};

use super::{AtomicOp, IntPredicate, Linkage, Opcode, Shape, Type, ValueKind, bytes, text};

/// The attribute index of the function itself. Parameter `n` has index `n + 1`.
pub const FUNCTION_ATTRIBUTES: u32 = LLVMAttributeFunctionIndex;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value(pub(super) LLVMValueRef);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(LLVMBasicBlockRef);

impl Block {
    pub fn name<'m>(self) -> &'m str {
        Value(ffi!(LLVMBasicBlockAsValue(self.0))).name()
    }

    pub fn instructions(self) -> impl Iterator<Item = Value> {
        Value::list(ffi!(LLVMGetFirstInstruction(self.0)), LLVMGetNextInstruction)
    }
}

impl Value {
    pub(super) fn new(raw: LLVMValueRef) -> Option<Self> {
        (!raw.is_null()).then_some(Self(raw))
    }

    pub(super) fn list(
        first: LLVMValueRef,
        next: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef,
    ) -> impl Iterator<Item = Self> {
        std::iter::successors(Self::new(first), move |value| Self::new(ffi!(next(value.0))))
    }

    pub fn kind(self) -> ValueKind {
        ffi!(LLVMGetValueKind(self.0))
    }

    pub fn ty(self) -> Type {
        Type(ffi!(LLVMTypeOf(self.0)))
    }

    /// Without the byte that marks an assembler label.
    pub fn name<'m>(self) -> &'m str {
        text(|length| ffi!(LLVMGetValueName2(self.0, length))).trim_start_matches('\u{1}')
    }

    /// As a `.ll` file has it.
    pub fn printed(self) -> String {
        let message = ffi!(LLVMPrintValueToString(self.0));
        let printed = ffi!(std::ffi::CStr::from_ptr(message)).to_string_lossy().into_owned();
        ffi!(LLVMDisposeMessage(message));
        printed
    }

    pub fn is_instruction(self) -> bool {
        self.kind() == ValueKind::LLVMInstructionValueKind
    }

    pub fn is_function(self) -> bool {
        self.kind() == ValueKind::LLVMFunctionValueKind
    }

    /// Of an instruction or a constant expression.
    pub fn opcode(self) -> Option<Opcode> {
        match self.kind() {
            ValueKind::LLVMInstructionValueKind => Some(ffi!(LLVMGetInstructionOpcode(self.0))),
            ValueKind::LLVMConstantExprValueKind => Some(ffi!(LLVMGetConstOpcode(self.0))),
            _ => None,
        }
    }

    pub fn operand(self, index: u32) -> Self {
        Self(ffi!(LLVMGetOperand(self.0, index)))
    }

    pub fn operands(self) -> impl Iterator<Item = Self> {
        (0..ffi!(LLVMGetNumOperands(self.0)) as u32).map(move |index| self.operand(index))
    }

    /// For a global, an `alloca` or a memory access.
    pub fn align(self) -> u32 {
        self.stated_align().max(1)
    }

    /// 0 where a global states none.
    pub fn stated_align(self) -> u32 {
        ffi!(LLVMGetAlignment(self.0))
    }
}

/// Constants.
impl Value {
    pub fn is_zero(self) -> bool {
        ffi!(LLVMIsNull(self.0)) != 0
    }

    pub fn is_undefined(self) -> bool {
        ffi!(LLVMIsUndef(self.0)) != 0
    }

    /// The sign-extended value of an integer constant of at most 64 bits.
    pub fn small_integer(self) -> Option<i64> {
        let small = self.kind() == ValueKind::LLVMConstantIntValueKind
            && matches!(self.ty().shape(), Shape::Integer(..=64));
        small.then(|| ffi!(LLVMConstIntGetSExtValue(self.0)))
    }

    /// The encoding of an integer or floating-point constant, in words from the least significant on.
    /// Bits past the width are unspecified.
    pub fn words(self) -> Vec<u64> {
        let (integer, width) = match self.ty().shape() {
            Shape::Float(width) | Shape::OtherFloat(width) => {
                let context = ffi!(LLVMGetTypeContext(self.ty().0));
                (Self(ffi!(LLVMConstBitCast(self.0, LLVMIntTypeInContext(context, width)))), width)
            }
            Shape::Integer(width) => (self, width),
            _ => return Vec::new(),
        };
        if let Some(small) = integer.small_integer() {
            return vec![small as u64];
        }
        // The C interface gives wide integers only as text, such as `i128 -5`.
        let printed = ffi!(LLVMPrintValueToString(integer.0));
        let decimal = ffi!(CStr::from_ptr(printed)).to_string_lossy().into_owned();
        ffi!(LLVMDisposeMessage(printed));
        parse_words(decimal.rsplit(' ').next().unwrap_or_default(), width.div_ceil(64) as usize)
    }

    /// Of a struct, array or vector.
    pub fn element(self, index: u64) -> Option<Self> {
        Self::new(ffi!(LLVMGetAggregateElement(self.0, index as u32)))
    }

    /// The contents of an array of bytes.
    pub fn byte_string<'m>(self) -> Option<&'m [u8]> {
        let is_string = self.kind() == ValueKind::LLVMConstantDataArrayValueKind
            && ffi!(LLVMIsConstantString(self.0)) != 0;
        is_string.then(|| bytes(|length| ffi!(LLVMGetAsString(self.0, length))))
    }

    /// The function and block of a block address.
    pub fn label(self) -> (Self, Block) {
        (Self(ffi!(LLVMGetBlockAddressFunction(self.0))), Block(ffi!(LLVMGetBlockAddressBasicBlock(self.0))))
    }

    /// The template and the constraints of inline assembly.
    pub fn assembly<'m>(self) -> (&'m str, &'m str) {
        (
            text(|length| ffi!(LLVMGetInlineAsmAsmString(self.0, length))),
            text(|length| ffi!(LLVMGetInlineAsmConstraintString(self.0, length))),
        )
    }
}

fn parse_words(decimal: &str, count: usize) -> Vec<u64> {
    let mut words = vec![0u64; count];
    let multiply_add = |words: &mut [u64], factor: u128, mut carry: u128| {
        for word in words {
            carry += u128::from(*word) * factor;
            *word = carry as u64;
            carry >>= 64;
        }
    };
    for digit in decimal.chars().filter_map(|digit| digit.to_digit(10)) {
        multiply_add(&mut words, 10, digit.into());
    }
    if decimal.starts_with('-') {
        words.iter_mut().for_each(|word| *word = !*word);
        multiply_add(&mut words, 1, 1);
    }
    words
}

/// Global variables, aliases and functions.
impl Value {
    pub fn linkage(self) -> Linkage {
        ffi!(LLVMGetLinkage(self.0))
    }

    pub fn is_declaration(self) -> bool {
        ffi!(LLVMIsDeclaration(self.0)) != 0
    }

    pub fn value_type(self) -> Type {
        Type(ffi!(LLVMGlobalGetValueType(self.0)))
    }

    pub fn has_section(self) -> bool {
        !self.section().is_empty()
    }

    pub fn section(self) -> String {
        let section = ffi!(LLVMGetSection(self.0));
        if section.is_null() { String::new() } else { ffi!(CStr::from_ptr(section)).to_string_lossy().into() }
    }

    pub fn initializer(self) -> Option<Self> {
        Self::new(ffi!(LLVMGetInitializer(self.0)))
    }

    pub fn is_constant_global(self) -> bool {
        ffi!(LLVMIsGlobalConstant(self.0)) != 0
    }

    pub fn is_thread_local(self) -> bool {
        ffi!(LLVMIsThreadLocal(self.0)) != 0
    }

    pub fn parameters(self) -> impl Iterator<Item = Self> {
        Self::list(ffi!(LLVMGetFirstParam(self.0)), LLVMGetNextParam)
    }

    pub fn blocks(self) -> impl Iterator<Item = Block> {
        let block = |raw: LLVMBasicBlockRef| (!raw.is_null()).then_some(Block(raw));
        std::iter::successors(block(ffi!(LLVMGetFirstBasicBlock(self.0))), move |previous| {
            block(ffi!(LLVMGetNextBasicBlock(previous.0)))
        })
    }

    /// On a function or a call.
    fn attribute(self, index: u32, name: &str) -> Option<LLVMAttributeRef> {
        let kind = ffi!(LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()));
        let attribute = match self.kind() {
            ValueKind::LLVMFunctionValueKind => ffi!(LLVMGetEnumAttributeAtIndex(self.0, index, kind)),
            ValueKind::LLVMInstructionValueKind => ffi!(LLVMGetCallSiteEnumAttribute(self.0, index, kind)),
            _ => return None,
        };
        (!attribute.is_null()).then_some(attribute)
    }

    pub fn has_attribute(self, index: u32, name: &str) -> bool {
        self.attribute(index, name).is_some()
    }

    /// The text of a function's attribute such as `target-features`.
    pub fn text_attribute<'m>(self, name: &str) -> Option<&'m str> {
        let (key, length) = (name.as_ptr().cast(), name.len() as u32);
        let attribute = ffi!(LLVMGetStringAttributeAtIndex(self.0, FUNCTION_ATTRIBUTES, key, length));
        (!attribute.is_null()).then(|| text(|length| ffi!(LLVMGetStringAttributeValue(attribute, length))))
    }

    /// The number that an attribute such as `align` carries.
    pub fn number_attribute(self, index: u32, name: &str) -> Option<u64> {
        self.attribute(index, name).map(|attribute| ffi!(LLVMGetEnumAttributeValue(attribute)))
    }

    /// The type that an attribute such as `byval` carries.
    pub fn type_attribute(self, index: u32, name: &str) -> Option<Type> {
        self.attribute(index, name).map(|attribute| Type(ffi!(LLVMGetTypeAttributeValue(attribute))))
    }
}

/// Instructions, each accessor for the opcodes that have the property.
impl Value {
    pub fn next_instruction(self) -> Option<Self> {
        Self::new(ffi!(LLVMGetNextInstruction(self.0)))
    }

    pub fn has_metadata(self, kind: u32) -> bool {
        self.is_instruction() && !ffi!(LLVMGetMetadata(self.0, kind)).is_null()
    }

    pub fn is_exact(self) -> bool {
        self.is_instruction() && ffi!(LLVMGetExact(self.0)) != 0
    }

    pub fn no_signed_wrap(self) -> bool {
        self.is_instruction() && ffi!(LLVMGetNSW(self.0)) != 0
    }

    pub fn is_volatile_or_atomic(self) -> bool {
        ffi!(LLVMGetVolatile(self.0)) != 0
            || ffi!(LLVMGetOrdering(self.0)) != LLVMAtomicOrdering::LLVMAtomicOrderingNotAtomic
    }

    pub fn is_weak_exchange(self) -> bool {
        ffi!(LLVMGetWeak(self.0)) != 0
    }

    pub fn atomic_op(self) -> AtomicOp {
        ffi!(LLVMGetAtomicRMWBinOp(self.0))
    }

    pub fn integer_predicate(self) -> IntPredicate {
        ffi!(LLVMGetICmpPredicate(self.0))
    }

    /// From the lowest bit up: equal, greater, less, unordered.
    pub fn float_predicate(self) -> u32 {
        ffi!(LLVMGetFCmpPredicate(self.0)) as u32
    }

    pub fn allocated_type(self) -> Type {
        Type(ffi!(LLVMGetAllocatedType(self.0)))
    }

    pub fn indexed_type(self) -> Type {
        Type(ffi!(LLVMGetGEPSourceElementType(self.0)))
    }

    /// Of `extractvalue` and `insertvalue`.
    pub fn indices(self) -> Vec<u32> {
        ffi!(std::slice::from_raw_parts(LLVMGetIndices(self.0), LLVMGetNumIndices(self.0) as usize)).to_vec()
    }

    /// `None` stands for an undefined lane.
    pub fn shuffle_mask(self) -> Vec<Option<usize>> {
        let lane = |index| ffi!(LLVMGetMaskValue(self.0, index)).try_into().ok();
        (0..ffi!(LLVMGetNumMaskElements(self.0))).map(lane).collect()
    }

    pub fn callee(self) -> Self {
        Self(ffi!(LLVMGetCalledValue(self.0)))
    }

    /// The name of the function that a direct call calls.
    pub fn callee_name<'m>(self) -> Option<&'m str> {
        (self.opcode() == Some(Opcode::LLVMCall) && self.callee().is_function()).then(|| self.callee().name())
    }

    pub fn arguments(self) -> impl Iterator<Item = Self> {
        (0..ffi!(LLVMGetNumArgOperands(self.0))).map(move |index| self.operand(index))
    }

    pub fn successors(self) -> Vec<Block> {
        (0..ffi!(LLVMGetNumSuccessors(self.0)))
            .map(|index| Block(ffi!(LLVMGetSuccessor(self.0, index))))
            .collect()
    }

    /// What a phi takes from `block`.
    pub fn incoming_from(self, block: Block) -> Option<Self> {
        (0..ffi!(LLVMCountIncoming(self.0)))
            .find(|&index| ffi!(LLVMGetIncomingBlock(self.0, index)) == block.0)
            .map(|index| Self(ffi!(LLVMGetIncomingValue(self.0, index))))
    }
}
