//! C types with their layouts, for witnesses and tests that read as C.

use serde::{Deserialize, Serialize};

use crate::{IdVec, TypeId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CType {
    Void,
    Bool,
    /// `name` is the C spelling. `width` is less than `8 * size` only for `_BitInt`.
    Integer {
        name: String,
        size: u64,
        width: u32,
        signed: bool,
    },
    Float {
        name: String,
        size: u64,
    },
    /// `name` is `enum tag`, or empty when there is no tag that file scope can see.
    Enum {
        name: String,
        size: u64,
        signed: bool,
        enumerators: Vec<(String, i128)>,
    },
    Pointer {
        pointee: TypeId,
        size: u64,
    },
    /// No length: flexible, variable or incomplete.
    Array {
        element: TypeId,
        length: Option<u64>,
    },
    Record(Record),
    /// Array and function parameters keep their declared type, so that `int a[static 3]` tells its length.
    Function {
        returns: TypeId,
        parameters: Vec<TypeId>,
        variadic: bool,
        prototyped: bool,
    },
    /// Only for names that file scope can see.
    Typedef {
        name: String,
        target: TypeId,
    },
    Qualified {
        target: TypeId,
        constant: bool,
        volatile: bool,
        atomic: bool,
    },
    /// Vectors, complex numbers and whatever else is handled as bytes.
    Other {
        name: String,
        size: u64,
        align: u32,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// `struct tag` or `union tag`. With no tag, a typedef name for it if there is one, or else empty.
    pub name: String,
    pub union: bool,
    /// `None` while the type is incomplete.
    pub size: Option<u64>,
    pub align: u32,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Empty for an anonymous member and for padding.
    pub name: String,
    pub ty: TypeId,
    pub bit_offset: u64,
    pub bit_width: Option<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CTypes {
    pub table: IdVec<TypeId, CType>,
}

impl CTypes {
    /// The type under any typedefs and qualifiers.
    pub fn strip(&self, mut ty: TypeId) -> TypeId {
        while let CType::Typedef { target, .. } | CType::Qualified { target, .. } = self.table[ty] {
            ty = target;
        }
        ty
    }

    pub fn resolve(&self, ty: TypeId) -> &CType {
        &self.table[self.strip(ty)]
    }

    /// Whether the type, or for an array its element type, is `const`.
    pub fn is_const(&self, ty: TypeId) -> bool {
        match self.table[ty] {
            CType::Qualified { constant: true, .. } => true,
            CType::Qualified { target, .. } | CType::Typedef { target, .. } => self.is_const(target),
            CType::Array { element, .. } => self.is_const(element),
            _ => false,
        }
    }

    /// `None` for void, functions and incomplete types.
    pub fn size(&self, ty: TypeId) -> Option<u64> {
        match self.resolve(ty) {
            CType::Bool => Some(1),
            CType::Integer { size, .. }
            | CType::Float { size, .. }
            | CType::Enum { size, .. }
            | CType::Pointer { size, .. }
            | CType::Other { size, .. } => Some(*size),
            CType::Array { element, length } => self.size(*element)?.checked_mul((*length)?),
            CType::Record(record) => record.size,
            CType::Void | CType::Function { .. } | CType::Typedef { .. } | CType::Qualified { .. } => None,
        }
    }

    /// What a value of this type points to. An array or function parameter counts as a pointer.
    pub fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        match self.resolve(ty) {
            CType::Pointer { pointee, .. } => Some(*pointee),
            CType::Array { element, .. } => Some(*element),
            CType::Function { .. } => Some(ty),
            _ => None,
        }
    }

    /// Whether two types are the same but for typedef names and their outermost qualifiers.
    pub fn compatible(&self, a: TypeId, b: TypeId) -> bool {
        if self.strip(a) == self.strip(b) {
            return true;
        }
        let same_target = |a, b| self.is_const(a) == self.is_const(b) && self.compatible(a, b);
        match (self.resolve(a), self.resolve(b)) {
            (CType::Pointer { pointee: a, .. }, CType::Pointer { pointee: b, .. }) => same_target(*a, *b),
            (CType::Array { element: a, length: m }, CType::Array { element: b, length: n }) => {
                m == n && self.compatible(*a, *b)
            }
            (
                CType::Function { returns: a, parameters: these, variadic: v, .. },
                CType::Function { returns: b, parameters: those, variadic: w, .. },
            ) => {
                let same_parameter = |(&a, &b)| match (self.pointee(a), self.pointee(b)) {
                    (Some(a), Some(b)) => same_target(a, b),
                    _ => self.compatible(a, b),
                };
                v == w
                    && self.compatible(*a, *b)
                    && these.len() == those.len()
                    && these.iter().zip(those).all(same_parameter)
            }
            (CType::Record(_), _) => false,
            (a, b) => a == b,
        }
    }

    /// Calls `visit` with each type that starts at byte `offset` of an object of type `ty`, outermost
    /// first. A union gives each of its members in turn. Bit-fields are left out.
    pub fn visit_types_at(&self, ty: TypeId, offset: u64, visit: &mut impl FnMut(TypeId)) {
        if offset == 0 {
            visit(ty);
        }
        match self.resolve(ty) {
            CType::Array { element, .. } => {
                if let Some(size) = self.size(*element).filter(|&size| size > 0) {
                    self.visit_types_at(*element, offset % size, visit);
                }
            }
            CType::Record(record) => {
                for field in record.fields.iter().filter(|field| field.bit_width.is_none()) {
                    let Some(inside) = offset.checked_sub(field.bit_offset / 8) else { continue };
                    if self.size(field.ty).is_none_or(|size| inside < size) {
                        self.visit_types_at(field.ty, inside, visit);
                    }
                }
            }
            _ => {}
        }
    }
}
