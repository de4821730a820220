//! Nodes of the syntax tree.

use std::ptr::null_mut;

use clang_sys::*;

use super::{Place, Type, owned};

#[derive(Clone, Copy)]
pub struct Cursor(pub(super) CXCursor);

impl Cursor {
    pub fn kind(self) -> CXCursorKind {
        self.0.kind
    }

    pub fn is_expression(self) -> bool {
        ffi!(clang_isExpression(self.0.kind)) != 0
    }

    pub fn is_attribute(self) -> bool {
        ffi!(clang_isAttribute(self.0.kind)) != 0
    }

    pub fn name(self) -> String {
        owned(ffi!(clang_getCursorSpelling(self.0)))
    }

    pub fn mangled_name(self) -> String {
        owned(ffi!(clang_Cursor_getMangling(self.0)))
    }

    /// A declaration as C, with macros expanded.
    pub fn printed(self) -> String {
        owned(ffi!(clang_getCursorPrettyPrinted(self.0, null_mut())))
    }

    pub fn children(self) -> Vec<Cursor> {
        extern "C" fn collect(child: CXCursor, _: CXCursor, list: CXClientData) -> CXChildVisitResult {
            // SAFETY: `children` passes its own vector, which nothing else uses during the visit.
            unsafe { &mut *list.cast::<Vec<Cursor>>() }.push(Cursor(child));
            CXChildVisit_Continue
        }
        let mut children = Vec::new();
        ffi!(clang_visitChildren(self.0, collect, (&raw mut children).cast()));
        children
    }

    pub fn ty(self) -> Type {
        Type(ffi!(clang_getCursorType(self.0)))
    }

    /// For a declaration its name, and for an expression or statement its start.
    pub fn place(self) -> Place {
        Place(ffi!(clang_getCursorLocation(self.0)))
    }

    /// The end is exclusive.
    pub fn extent(self) -> (Place, Place) {
        let range = ffi!(clang_getCursorExtent(self.0));
        (Place(ffi!(clang_getRangeStart(range))), Place(ffi!(clang_getRangeEnd(range))))
    }

    pub fn has_extent_of(self, other: Self) -> bool {
        ffi!(clang_equalRanges(clang_getCursorExtent(self.0), clang_getCursorExtent(other.0))) != 0
    }

    pub fn referenced(self) -> Self {
        Self(ffi!(clang_getCursorReferenced(self.0)))
    }

    pub fn parent(self) -> Self {
        Self(ffi!(clang_getCursorSemanticParent(self.0)))
    }

    pub fn is_definition(self) -> bool {
        ffi!(clang_isCursorDefinition(self.0)) != 0
    }

    pub fn has_attributes(self) -> bool {
        ffi!(clang_Cursor_hasAttrs(self.0)) != 0
    }

    pub fn is_inline(self) -> bool {
        ffi!(clang_Cursor_isFunctionInlined(self.0)) != 0
    }

    pub fn storage_class(self) -> CX_StorageClass {
        ffi!(clang_Cursor_getStorageClass(self.0))
    }

    pub fn parameters(self) -> Vec<Self> {
        let count = ffi!(clang_Cursor_getNumArguments(self.0)).max(0) as u32;
        (0..count).map(|index| Self(ffi!(clang_Cursor_getArgument(self.0, index)))).collect()
    }

    pub fn binary_operator(self) -> CXBinaryOperatorKind {
        ffi!(clang_getCursorBinaryOperatorKind(self.0))
    }

    pub fn unary_operator(self) -> CXUnaryOperatorKind {
        ffi!(clang_getCursorUnaryOperatorKind(self.0))
    }

    /// Whether an expression is non-zero, if the compiler can tell.
    pub fn truth(self) -> Option<bool> {
        let result = ffi!(clang_Cursor_Evaluate(self.0));
        if result.is_null() {
            return None;
        }
        let truth = match ffi!(clang_EvalResult_getKind(result)) {
            CXEval_Int => Some(ffi!(clang_EvalResult_getAsLongLong(result)) != 0),
            CXEval_Float => Some(ffi!(clang_EvalResult_getAsDouble(result)) != 0.0),
            CXEval_StrLiteral => Some(true),
            _ => None,
        };
        ffi!(clang_EvalResult_dispose(result));
        truth
    }

    /// The value of an integer expression, if the compiler can tell.
    pub fn integer(self) -> Option<i128> {
        let result = ffi!(clang_Cursor_Evaluate(self.0));
        if result.is_null() {
            return None;
        }
        let is_integer = ffi!(clang_EvalResult_getKind(result)) == CXEval_Int;
        let value = is_integer.then(|| match ffi!(clang_EvalResult_isUnsignedInt(result)) {
            0 => ffi!(clang_EvalResult_getAsLongLong(result)).into(),
            _ => ffi!(clang_EvalResult_getAsUnsigned(result)).into(),
        });
        ffi!(clang_EvalResult_dispose(result));
        value
    }

    /// Whether the compiler can tell that an expression is NaN.
    pub fn is_nan(self) -> bool {
        let result = ffi!(clang_Cursor_Evaluate(self.0));
        if result.is_null() {
            return false;
        }
        let is_float = ffi!(clang_EvalResult_getKind(result)) == CXEval_Float;
        let is_nan = is_float && ffi!(clang_EvalResult_getAsDouble(result)).is_nan();
        ffi!(clang_EvalResult_dispose(result));
        is_nan
    }

    pub fn typedef_target(self) -> Type {
        Type(ffi!(clang_getTypedefDeclUnderlyingType(self.0)))
    }

    pub fn enum_integer_type(self) -> Type {
        Type(ffi!(clang_getEnumDeclIntegerType(self.0)))
    }

    pub fn enumerator_value(self, signed: bool) -> i128 {
        if signed {
            ffi!(clang_getEnumConstantDeclValue(self.0)).into()
        } else {
            ffi!(clang_getEnumConstantDeclUnsignedValue(self.0)).into()
        }
    }

    pub fn field_bit_offset(self) -> u64 {
        ffi!(clang_Cursor_getOffsetOfField(self.0)).max(0) as u64
    }

    pub fn field_bit_width(self) -> Option<u32> {
        ffi!(clang_getFieldDeclBitWidth(self.0)).try_into().ok()
    }
}
