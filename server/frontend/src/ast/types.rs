//! Converts libclang's types on demand.

use clang_sys::*;
use reachlens_program::{CType, CTypes, Field, Record, TypeId};
use rustc_hash::FxHashMap;

use super::{Cursor, Type};

pub struct Types {
    pub converted: CTypes,
    pointer_bytes: u64,
    unqualified: FxHashMap<usize, TypeId>,
    qualified: FxHashMap<(TypeId, bool, bool), TypeId>,
}

impl Types {
    pub fn new(pointer_bytes: u32) -> Self {
        let (converted, unqualified, qualified) = Default::default();
        Self { converted, pointer_bytes: pointer_bytes.into(), unqualified, qualified }
    }

    pub fn convert(&mut self, ty: Type) -> TypeId {
        // `typeof` and the like say nothing that their canonical type does not.
        if matches!(ty.kind(), CXType_Unexposed | CXType_Auto) && ty.canonical().identity() != ty.identity() {
            return self.convert(ty.canonical());
        }
        let target = match self.unqualified.get(&ty.identity()) {
            Some(&known) => known,
            None => {
                let id = self.convert_unqualified(ty);
                self.unqualified.insert(ty.identity(), id);
                id
            }
        };
        let (constant, volatile) = (ty.is_const(), ty.is_volatile());
        if !constant && !volatile {
            return target;
        }
        let add =
            || self.converted.table.push(CType::Qualified { target, constant, volatile, atomic: false });
        *self.qualified.entry((target, constant, volatile)).or_insert_with(add)
    }

    fn convert_unqualified(&mut self, ty: Type) -> TypeId {
        let name = || ty.unqualified().spelling();
        let size = || ty.size().unwrap_or(0);
        let converted = match ty.kind() {
            CXType_Void => CType::Void,
            CXType_Bool => CType::Bool,
            CXType_Char_U..=CXType_Int128 => {
                CType::Integer { name: name(), size: size(), width: 8 * size() as u32, signed: is_signed(ty) }
            }
            CXType_Float | CXType_Double | CXType_LongDouble | CXType_Float128 | CXType_Half
            | CXType_Float16 => CType::Float { name: name(), size: size() },
            CXType_Pointer => CType::Pointer { pointee: self.convert(ty.inner()), size: self.pointer_bytes },
            CXType_ConstantArray | CXType_IncompleteArray | CXType_VariableArray => {
                CType::Array { element: self.convert(ty.inner()), length: ty.array_length() }
            }
            CXType_FunctionProto | CXType_FunctionNoProto => CType::Function {
                returns: self.convert(ty.inner()),
                parameters: ty.parameters().into_iter().map(|parameter| self.convert(parameter)).collect(),
                variadic: ty.is_variadic(),
                prototyped: ty.kind() == CXType_FunctionProto,
            },
            CXType_Atomic => CType::Qualified {
                target: self.convert(ty.inner()),
                constant: false,
                volatile: false,
                atomic: true,
            },
            CXType_Elaborated => return self.convert(ty.inner()),
            CXType_Typedef => {
                let declaration = ty.declaration();
                let target = self.convert(declaration.typedef_target());
                if is_local(declaration) {
                    return target;
                }
                CType::Typedef { name: declaration.name(), target }
            }
            CXType_Record => return self.record(ty),
            CXType_Enum => enumeration(ty),
            _ => match bit_precise_width(&name()) {
                Some(width) => CType::Integer {
                    name: name(),
                    size: size(),
                    width,
                    signed: !name().starts_with("unsigned"),
                },
                None => CType::Other { name: name(), size: size(), align: ty.align() },
            },
        };
        self.converted.table.push(converted)
    }

    fn record(&mut self, ty: Type) -> TypeId {
        // The id must exist before the fields, which may point back to it.
        let id = self.converted.table.push(CType::Void);
        self.unqualified.insert(ty.identity(), id);
        let field = |field: Cursor| Field {
            name: Some(field.name()).filter(|name| !name.contains('(')).unwrap_or_default(),
            ty: self.convert(field.ty()),
            bit_offset: field.field_bit_offset(),
            bit_width: field.field_bit_width(),
        };
        let fields = ty.fields().into_iter().map(field).collect();
        let union = ty.declaration().kind() == CXCursor_UnionDecl;
        self.converted.table[id] = CType::Record(Record {
            name: visible_name(ty),
            union,
            size: ty.size(),
            align: ty.align(),
            fields,
        });
        id
    }
}

fn is_signed(ty: Type) -> bool {
    (CXType_Char_S..=CXType_Int128).contains(&ty.canonical().kind())
}

fn bit_precise_width(name: &str) -> Option<u32> {
    name.trim_start_matches("unsigned ").strip_prefix("_BitInt(")?.strip_suffix(')')?.parse().ok()
}

fn enumeration(ty: Type) -> CType {
    let declaration = ty.declaration();
    let signed = is_signed(declaration.enum_integer_type());
    let constants =
        declaration.children().into_iter().filter(|child| child.kind() == CXCursor_EnumConstantDecl);
    CType::Enum {
        name: Some(visible_name(ty)).filter(|name| name.starts_with("enum ")).unwrap_or_default(),
        size: ty.size().unwrap_or(4),
        signed,
        enumerators: constants.map(|constant| (constant.name(), constant.enumerator_value(signed))).collect(),
    }
}

/// How file scope spells a struct, union or enum, or nothing if it cannot.
pub(super) fn visible_name(ty: Type) -> String {
    let name = ty.unqualified().spelling();
    if name.contains('(') || is_local(ty.declaration()) { String::new() } else { name }
}

fn is_local(declaration: Cursor) -> bool {
    let parent = declaration.parent();
    match parent.kind() {
        CXCursor_FunctionDecl => true,
        CXCursor_StructDecl | CXCursor_UnionDecl => is_local(parent),
        _ => false,
    }
}
