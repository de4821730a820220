//! What a declaration declares.

use clang_sys::*;

use super::Cursor;

impl Cursor {
    pub fn is_in_function(self) -> bool {
        self.parent().kind() == CXCursor_FunctionDecl
    }

    /// Whether it declares a pointer, or a parameter that is one though it is written as an array or a function.
    pub fn declares_pointer(self) -> bool {
        matches!(
            self.ty().canonical().kind(),
            CXType_Pointer
                | CXType_ConstantArray
                | CXType_IncompleteArray
                | CXType_VariableArray
                | CXType_FunctionProto
                | CXType_FunctionNoProto
        )
    }

    /// Whether it declares an integer, or a pointer to one.
    pub fn declares_length(self) -> bool {
        let ty = self.ty().canonical();
        let ty = if ty.kind() == CXType_Pointer { ty.inner() } else { ty };
        (CXType_Char_U..=CXType_Int128).contains(&ty.kind())
    }

    /// Whether it declares a pointer to bytes, or to `void`.
    pub fn declares_bytes(self) -> bool {
        let pointee = self.ty().canonical().inner();
        self.declares_pointer()
            && (pointee.kind() == CXType_Void
                || (CXType_Char_U..=CXType_Int128).contains(&pointee.kind()) && pointee.size() == Some(1))
    }

    /// Whether it declares a pointer to a complete struct, or to another pointer.
    pub fn declares_storage(self) -> bool {
        let pointee = self.ty().canonical().inner();
        self.declares_pointer()
            && matches!(pointee.kind(), CXType_Record | CXType_Pointer)
            && pointee.size().is_some()
    }

    /// Whether a function returns a pointer or a struct.
    pub fn returns_object(self) -> bool {
        matches!(self.ty().canonical().inner().kind(), CXType_Pointer | CXType_Record)
    }
}
