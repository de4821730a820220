//! Types as libclang has them.

use clang_sys::*;

use super::{Cursor, owned};

#[derive(Clone, Copy)]
pub struct Type(pub(super) CXType);

impl Type {
    pub fn kind(self) -> CXTypeKind {
        self.0.kind
    }

    /// Equal for types that are spelled alike, whatever their outermost qualifiers.
    pub fn identity(self) -> usize {
        // Clang keeps the qualifiers in the low bits of the type's address.
        self.0.data[0] as usize & !0b111
    }

    pub fn spelling(self) -> String {
        owned(ffi!(clang_getTypeSpelling(self.0)))
    }

    pub fn canonical(self) -> Self {
        Self(ffi!(clang_getCanonicalType(self.0)))
    }

    pub fn unqualified(self) -> Self {
        Self(ffi!(clang_getUnqualifiedType(self.0)))
    }

    pub fn is_const(self) -> bool {
        ffi!(clang_isConstQualifiedType(self.0)) != 0
    }

    pub fn is_volatile(self) -> bool {
        ffi!(clang_isVolatileQualifiedType(self.0)) != 0
    }

    pub fn size(self) -> Option<u64> {
        ffi!(clang_Type_getSizeOf(self.0)).try_into().ok()
    }

    pub fn align(self) -> u32 {
        ffi!(clang_Type_getAlignOf(self.0)).max(1) as u32
    }

    pub fn declaration(self) -> Cursor {
        Cursor(ffi!(clang_getTypeDeclaration(self.0)))
    }

    /// What an elaborated, atomic, pointer, array or function type is built on.
    pub fn inner(self) -> Self {
        Self(match self.kind() {
            CXType_Elaborated => ffi!(clang_Type_getNamedType(self.0)),
            CXType_Atomic => ffi!(clang_Type_getValueType(self.0)),
            CXType_Pointer => ffi!(clang_getPointeeType(self.0)),
            CXType_FunctionProto | CXType_FunctionNoProto => ffi!(clang_getResultType(self.0)),
            _ => ffi!(clang_getArrayElementType(self.0)),
        })
    }

    pub fn array_length(self) -> Option<u64> {
        ffi!(clang_getArraySize(self.0)).try_into().ok()
    }

    pub fn parameters(self) -> Vec<Self> {
        let count = ffi!(clang_getNumArgTypes(self.0)).max(0) as u32;
        (0..count).map(|index| Self(ffi!(clang_getArgType(self.0, index)))).collect()
    }

    /// How many arguments a call has in the IR, where every target agrees.
    pub fn argument_count(self) -> Option<usize> {
        let is_one_value = |ty: Self| {
            let ty = ty.canonical();
            matches!(ty.kind(), CXType_Void..=CXType_ULongLong | CXType_Char_S..=CXType_LongLong | CXType_Pointer | CXType_Enum)
        };
        let parameters = self.parameters();
        let is_plain =
            self.kind() == CXType_FunctionProto && !self.is_variadic() && is_one_value(self.inner());
        (is_plain && parameters.iter().copied().all(is_one_value)).then_some(parameters.len())
    }

    /// The type that all of them are.
    pub fn sole(mut types: impl Iterator<Item = Self>) -> Option<Self> {
        types.next().filter(|first| types.all(|other| other.identity() == first.identity()))
    }

    pub fn is_variadic(self) -> bool {
        self.kind() == CXType_FunctionProto && ffi!(clang_isFunctionTypeVariadic(self.0)) != 0
    }

    pub fn fields(self) -> Vec<Cursor> {
        extern "C" fn collect(field: CXCursor, list: CXClientData) -> CXVisitorResult {
            // SAFETY: `fields` passes its own vector, which nothing else uses during the visit.
            unsafe { &mut *list.cast::<Vec<Cursor>>() }.push(Cursor(field));
            CXVisit_Continue
        }
        let mut fields = Vec::new();
        ffi!(clang_Type_visitFields(self.0, collect, (&raw mut fields).cast()));
        fields
    }
}
