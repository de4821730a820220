//! Questions about C types and prototypes.

use reachlens_program::{
    CType, CTypes, Declared, DeclaredRole, Field, Function, FunctionId, Program, Record, TypeId,
};

use crate::names::Words;

/// A function's prototype, with its annotations.
#[derive(Clone, Copy)]
pub struct Prototype<'a> {
    pub function: &'a Function,
    pub returns: TypeId,
    pub parameters: &'a [TypeId],
}

impl<'a> Prototype<'a> {
    pub fn of(program: &'a Program, id: FunctionId) -> Option<Self> {
        let function = &program.functions[id];
        let CType::Function { returns, parameters, .. } = program.types.resolve(function.ty?) else {
            return None;
        };
        Some(Self { function, returns: *returns, parameters })
    }

    pub fn positions(self) -> impl Iterator<Item = (u32, TypeId)> + use<'a> {
        (0..).zip(self.parameters.iter().copied())
    }

    pub fn parameter_name(self, position: u32) -> &'a str {
        self.function.parameter_names.get(position as usize).map_or("", String::as_str)
    }

    pub fn declared(self) -> &'a [Declared] {
        self.function.body.as_ref().map_or(&[], |body| &body.usage.declared)
    }

    pub fn declared_roles(self, position: u32) -> Vec<DeclaredRole> {
        let role = |declared: &Declared| match *declared {
            Declared::Parameter(at, role) if at == position => Some(role),
            _ => None,
        };
        self.declared().iter().filter_map(role).collect()
    }
}

pub trait TypeQuestions {
    fn record(&self, ty: TypeId) -> Option<&Record>;
    /// The typedef names that the type is written with, outermost first, each with its own type.
    fn aliases(&self, ty: TypeId) -> Vec<(&str, TypeId)>;
    /// The words of its typedef names and its tag.
    fn words(&self, ty: TypeId) -> Words;
    /// The struct that a pointer of this type points to.
    fn pointed_record(&self, ty: TypeId) -> Option<TypeId>;
    fn is_pointer(&self, ty: TypeId) -> bool;
    fn is_callback(&self, ty: TypeId) -> bool;
    fn is_void(&self, ty: TypeId) -> bool;
    fn is_integer(&self, ty: TypeId) -> bool;
    fn is_plain_char(&self, ty: TypeId) -> bool;
    fn is_byte(&self, ty: TypeId) -> bool;
    fn is_size(&self, ty: TypeId) -> bool;
    /// Linking drops the names of types that the main file does not use, so this and the next also go by fields.
    fn is_stream(&self, ty: TypeId) -> bool;
    fn is_va_list(&self, ty: TypeId) -> bool;
    fn has_field(&self, ty: TypeId, names: &[&str]) -> bool;
    fn holds_pointer(&self, ty: TypeId) -> bool;
    /// Of an array, only the first element counts.
    fn pointer_offsets(&self, ty: TypeId) -> Vec<u64>;
    /// Whether it is a struct of `volatile` fields with names in capitals, as a peripheral's registers are.
    fn is_register_block(&self, ty: TypeId) -> bool;
    fn is_volatile(&self, ty: TypeId) -> bool;
    /// The innermost struct, and its field, at this byte of an object of type `ty`.
    fn field_at(&self, ty: TypeId, offset: u64) -> Option<(TypeId, u32)>;
}

impl TypeQuestions for CTypes {
    fn record(&self, ty: TypeId) -> Option<&Record> {
        match self.resolve(ty) {
            CType::Record(record) => Some(record),
            _ => None,
        }
    }

    fn aliases(&self, mut ty: TypeId) -> Vec<(&str, TypeId)> {
        let mut aliases = Vec::new();
        loop {
            match &self.table[ty] {
                CType::Typedef { name, target } => {
                    aliases.push((name.as_str(), ty));
                    ty = *target;
                }
                CType::Qualified { target, .. } => ty = *target,
                _ => return aliases,
            }
        }
    }

    fn words(&self, ty: TypeId) -> Words {
        let mut names: Vec<_> = self.aliases(ty).into_iter().map(|(name, _)| name).collect();
        names.extend(self.record(ty).map(|record| record.name.as_str()));
        Words::of(&names.join(" "))
    }

    fn pointed_record(&self, ty: TypeId) -> Option<TypeId> {
        let pointee = self.strip(self.pointee(ty)?);
        self.record(pointee).map(|_| pointee)
    }

    fn is_pointer(&self, ty: TypeId) -> bool {
        matches!(self.resolve(ty), CType::Pointer { .. })
    }

    fn is_callback(&self, ty: TypeId) -> bool {
        self.pointee(ty).is_some_and(|pointee| matches!(self.resolve(pointee), CType::Function { .. }))
    }

    fn is_void(&self, ty: TypeId) -> bool {
        matches!(self.resolve(ty), CType::Void)
    }

    fn is_integer(&self, ty: TypeId) -> bool {
        matches!(self.resolve(ty), CType::Integer { .. })
    }

    fn is_plain_char(&self, ty: TypeId) -> bool {
        matches!(self.resolve(ty), CType::Integer { name, .. } if name == "char")
    }

    fn is_byte(&self, ty: TypeId) -> bool {
        matches!(self.resolve(ty), CType::Integer { size: 1, .. })
    }

    fn is_size(&self, ty: TypeId) -> bool {
        self.is_integer(ty) && self.words(ty).mentions("size")
    }

    fn is_stream(&self, ty: TypeId) -> bool {
        const TAGS: &[&str] = &["struct _IO_FILE", "struct __sFILE", "struct __FILE", "struct _iobuf"];
        self.aliases(ty).iter().any(|&(name, _)| name == "FILE")
            || self.has_field(ty, &["_IO_read_ptr", "_lbfsize"])
            || self.record(ty).is_some_and(|record| TAGS.contains(&record.name.as_str()))
    }

    fn is_va_list(&self, ty: TypeId) -> bool {
        self.has_field(ty, &["gp_offset", "__gr_offs", "__ap"])
    }

    fn has_field(&self, ty: TypeId, names: &[&str]) -> bool {
        self.record(ty)
            .is_some_and(|record| record.fields.iter().any(|field| names.contains(&field.name.as_str())))
    }

    fn holds_pointer(&self, ty: TypeId) -> bool {
        !self.pointer_offsets(ty).is_empty()
    }

    fn pointer_offsets(&self, ty: TypeId) -> Vec<u64> {
        let within = |field: &Field| {
            let start = field.bit_offset / 8;
            self.pointer_offsets(field.ty).into_iter().map(move |offset| start + offset)
        };
        match self.resolve(ty) {
            CType::Pointer { .. } => vec![0],
            CType::Array { element, .. } => self.pointer_offsets(*element),
            CType::Record(record) => record.fields.iter().flat_map(within).collect(),
            _ => Vec::new(),
        }
    }

    fn is_register_block(&self, ty: TypeId) -> bool {
        let fields = self.record(ty).map_or(&[][..], |record| &record.fields);
        let is_register =
            |field: &&Field| self.is_volatile(field.ty) && !field.name.contains(char::is_lowercase);
        2 * fields.iter().filter(is_register).count() > fields.len()
    }

    fn is_volatile(&self, ty: TypeId) -> bool {
        match self.table[ty] {
            CType::Qualified { volatile: true, .. } => true,
            CType::Qualified { target, .. }
            | CType::Typedef { target, .. }
            | CType::Array { element: target, .. } => self.is_volatile(target),
            _ => false,
        }
    }

    fn field_at(&self, ty: TypeId, offset: u64) -> Option<(TypeId, u32)> {
        match self.resolve(ty) {
            CType::Array { element, .. } => {
                self.field_at(*element, offset.checked_rem(self.size(*element)?)?)
            }
            CType::Record(record) => {
                let (index, field) = (0..).zip(&record.fields).find(|(_, field)| {
                    let inside = offset.checked_sub(field.bit_offset / 8);
                    inside.is_some_and(|inside| self.size(field.ty).is_none_or(|size| inside < size))
                })?;
                self.field_at(field.ty, offset - field.bit_offset / 8).or(Some((self.strip(ty), index)))
            }
            _ => None,
        }
    }
}
