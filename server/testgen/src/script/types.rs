//! Declarations, also of the structs that only other files of the project know.
//!
//! A person is given such a struct's own name. A test cannot rely on its header, so it defines a twin: a packed
//! struct that has each field that it can spell at the same offset, and padding in between.

use reachlens_program::{CType, Field, Record, TypeId};
use reachlens_results::witness::literal::Reader;

use super::Writer;
use crate::no_test::NoTest;

impl<'a> Writer<'a> {
    /// Declares a writable variable. With an empty `declarator`, this is the name of the type.
    pub(super) fn declare(&mut self, ty: TypeId, declarator: &str) -> String {
        if let Some(declaration) = self.context.speller.declare_writable(ty, declarator) {
            return declaration;
        }
        let types = &self.program.types;
        let base = |name: &str| format!("{name} {declarator}").trim_end().to_owned();
        match types.resolve(ty) {
            CType::Pointer { pointee, .. } if self.is_nameless(*pointee) => {
                format!("void *{declarator}")
            }
            CType::Pointer { pointee, .. } => {
                let qualifier =
                    if types.is_const(*pointee) && types.pointee(*pointee).is_none() { "const " } else { "" };
                format!("{qualifier}{}", self.declare(*pointee, &format!("*{declarator}")))
            }
            CType::Array { element, length: Some(length) } if !declarator.starts_with('*') => {
                self.declare(*element, &format!("{declarator}[{length}]"))
            }
            CType::Record(record) if self.reader == Reader::Compiler => base(&self.twin(ty, record)),
            CType::Record(_) => base(self.record_name(ty).unwrap_or("struct unnamed")),
            _ => {
                self.note_flaw(NoTest::UnnamedParameterType);
                base("void")
            }
        }
    }

    /// Whether a pointer to it, which the source cannot spell, has to be a `void *`.
    fn is_nameless(&self, ty: TypeId) -> bool {
        match self.program.types.resolve(ty) {
            CType::Record(_) => self.reader == Reader::Person && self.record_name(ty).is_none(),
            other => matches!(other, CType::Function { .. }),
        }
    }

    /// A parameter or the result of a function of another file. Any pointer is passed as `void *` is.
    pub(super) fn declare_passed(&mut self, ty: TypeId, declarator: &str) -> String {
        if self.program.types.pointee(ty).is_some() {
            let qualifiers = if declarator.is_empty() { "const volatile " } else { "" };
            return format!("{qualifiers}void *{declarator}");
        }
        // A twin need not travel in the same registers.
        self.context.speller.declare_writable(ty, declarator).unwrap_or_else(|| {
            self.note_flaw(NoTest::UnnamedParameterType);
            format!("int {declarator}")
        })
    }

    /// `struct tag`, or a typedef's name, in the file that knows the record.
    pub(super) fn record_name(&self, ty: TypeId) -> Option<&'a str> {
        let (program, ty) = (self.program, self.program.types.strip(ty));
        match &program.types.table[ty] {
            CType::Record(record) if !record.name.is_empty() => Some(&record.name),
            _ => program.linking.record_names.iter().find(|(id, _)| *id == ty).map(|(_, name)| name.as_str()),
        }
    }

    /// Notes a flaw if the field is only padding in the twin of its record.
    pub(super) fn check_settable(&mut self, record: TypeId, field: &Field) {
        let has_twin = self.needs.twins.contains_key(&self.program.types.strip(record))
            || self.context.speller.declare_writable(record, "").is_none();
        if self.reader == Reader::Compiler && has_twin && self.twin_field(field).is_none() {
            self.note_flaw(NoTest::CannotSet(field.name.clone()));
        }
    }

    fn twin(&mut self, ty: TypeId, record: &Record) -> String {
        let id = self.program.types.strip(ty);
        let stem = self.record_name(ty).and_then(|name| name.rsplit(' ').next()).unwrap_or("record");
        let keyword = if record.union { "union" } else { "struct" };
        let name = format!("{keyword} rlt_{stem}_{}", id.0);
        if self.needs.twins.contains_key(&id) {
            return name;
        }
        let Some(size) = record.size else {
            self.needs.twins.insert(id, format!("{name};\n"));
            return name;
        };
        let (mut members, mut end) = (String::new(), 0);
        for field in &record.fields {
            let (Some((declaration, bytes)), start) = (self.twin_field(field), field.bit_offset / 8) else {
                continue;
            };
            if start > end {
                members += &format!("    char rlt_gap_{end}[{}];\n", start - end);
            }
            members += &format!("    {declaration};\n");
            end = if record.union { 0 } else { start + bytes };
        }
        if size > end {
            members += &format!("    char rlt_gap_{end}[{}];\n", size - end);
        }
        let attributes = format!("__attribute__((__packed__, __aligned__({})))", record.align.max(1));
        self.needs.twins.insert(id, format!("{name} {{\n{members}}} {attributes};\n"));
        name
    }

    /// Its declaration and its size.
    fn twin_field(&self, field: &Field) -> Option<(String, u64)> {
        let types = &self.program.types;
        if field.name.is_empty() || field.bit_width.is_some() {
            return None;
        }
        let declaration = match types.resolve(field.ty) {
            CType::Pointer { .. } => format!("const volatile void *{}", field.name),
            _ => self.context.speller.declare_writable(field.ty, &field.name)?,
        };
        Some((declaration, types.size(field.ty)?))
    }
}
