//! LLVM types and their layout.

use std::ffi::CStr;

use inkwell::llvm_sys::LLVMTypeKind::*;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::target::*;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type(pub(super) LLVMTypeRef);

pub enum Shape {
    Integer(u32),
    /// binary32 or binary64.
    Float(u32),
    /// Any other floating-point format.
    OtherFloat(u32),
    Pointer,
    Struct(Vec<Type>),
    Array(Type, u64),
    Vector(Type, u64),
    /// Void, and the types that hold no data.
    Empty,
}

impl Type {
    pub fn shape(self) -> Shape {
        let element = || Type(ffi!(LLVMGetElementType(self.0)));
        match ffi!(LLVMGetTypeKind(self.0)) {
            LLVMIntegerTypeKind => Shape::Integer(ffi!(LLVMGetIntTypeWidth(self.0))),
            LLVMX86_MMXTypeKind => Shape::Integer(64),
            LLVMFloatTypeKind => Shape::Float(32),
            LLVMDoubleTypeKind => Shape::Float(64),
            LLVMHalfTypeKind | LLVMBFloatTypeKind => Shape::OtherFloat(16),
            LLVMX86_FP80TypeKind => Shape::OtherFloat(80),
            LLVMFP128TypeKind | LLVMPPC_FP128TypeKind => Shape::OtherFloat(128),
            LLVMPointerTypeKind => Shape::Pointer,
            LLVMStructTypeKind => {
                let count = ffi!(LLVMCountStructElementTypes(self.0));
                Shape::Struct((0..count).map(|index| self.field(index)).collect())
            }
            LLVMArrayTypeKind => Shape::Array(element(), ffi!(LLVMGetArrayLength2(self.0))),
            LLVMVectorTypeKind => Shape::Vector(element(), ffi!(LLVMGetVectorSize(self.0)).into()),
            _ => Shape::Empty,
        }
    }

    /// Whether it is a pointer that counts from one of the x86's segment registers, as with `__seg_fs`.
    pub fn is_segment_pointer(self) -> bool {
        matches!(self.shape(), Shape::Pointer)
            && matches!(ffi!(LLVMGetPointerAddressSpace(self.0)), 256..=258)
    }

    pub fn is_sized(self) -> bool {
        ffi!(LLVMTypeIsSized(self.0)) != 0
    }

    pub fn is_struct(self) -> bool {
        ffi!(LLVMGetTypeKind(self.0)) == LLVMStructTypeKind
    }

    /// For a struct.
    pub fn field(self, index: u32) -> Type {
        Type(ffi!(LLVMStructGetTypeAtIndex(self.0, index)))
    }

    /// The element of a vector, or else the type itself.
    pub fn lane(self) -> Type {
        if let Shape::Vector(element, _) = self.shape() { element } else { self }
    }

    pub fn struct_name<'m>(self) -> Option<&'m str> {
        let name =
            self.is_struct().then(|| ffi!(LLVMGetStructName(self.0))).filter(|name| !name.is_null())?;
        ffi!(CStr::from_ptr(name)).to_str().ok()
    }

    /// For a function type.
    pub fn returns(self) -> Type {
        Type(ffi!(LLVMGetReturnType(self.0)))
    }

    /// For a function type.
    pub fn is_variadic(self) -> bool {
        ffi!(LLVMIsFunctionVarArg(self.0)) != 0
    }

    /// For a function type.
    pub fn parameters(self) -> Vec<Type> {
        let mut types = vec![std::ptr::null_mut(); ffi!(LLVMCountParamTypes(self.0)) as usize];
        ffi!(LLVMGetParamTypes(self.0, types.as_mut_ptr()));
        types.into_iter().map(Type).collect()
    }
}

#[derive(Clone, Copy)]
pub struct Layout(pub(super) LLVMTargetDataRef);

impl Layout {
    pub fn pointer_bits(self) -> u32 {
        8 * ffi!(LLVMPointerSize(self.0))
    }

    pub fn big_endian(self) -> bool {
        ffi!(LLVMByteOrder(self.0)) == LLVMByteOrdering::LLVMBigEndian
    }

    /// The distance between elements of an array, or 0 for a type with no size.
    pub fn size(self, ty: Type) -> u64 {
        if ffi!(LLVMTypeIsSized(ty.0)) == 0 { 0 } else { ffi!(LLVMABISizeOfType(self.0, ty.0)) }
    }

    pub fn align(self, ty: Type) -> u32 {
        if ffi!(LLVMTypeIsSized(ty.0)) == 0 { 1 } else { ffi!(LLVMABIAlignmentOfType(self.0, ty.0)) }
    }

    pub fn field_offset(self, record: Type, index: u32) -> u64 {
        ffi!(LLVMOffsetOfElement(self.0, record.0, index))
    }
}
