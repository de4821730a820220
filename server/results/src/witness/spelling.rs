//! C types as source text that is valid at file scope.

use std::cell::OnceCell;

use reachlens_program::{CType, Program, Record, TypeId};
use rustc_hash::FxHashMap;

/// Spells types. Each method gives `None` for a type that file scope has no way to name.
pub struct Speller<'a> {
    program: &'a Program,
    /// Specifiers for the structs, unions and enums that have no tag.
    untagged: OnceCell<FxHashMap<TypeId, String>>,
}

#[derive(Clone, Copy, Default)]
struct Qualifiers {
    constant: bool,
    volatile: bool,
    atomic: bool,
}

impl Qualifiers {
    fn prefix(self) -> String {
        [(self.constant, "const "), (self.volatile, "volatile "), (self.atomic, "_Atomic ")]
            .into_iter()
            .filter_map(|(present, word)| present.then_some(word))
            .collect()
    }
}

impl<'a> Speller<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, untagged: OnceCell::new() }
    }

    /// Declares `declarator`, which may be empty, to have exactly this type.
    pub fn declare(&self, ty: TypeId, declarator: &str) -> Option<String> {
        self.spell(ty, declarator.into(), Qualifiers::default(), false)
    }

    /// Like [`Self::declare`], without an outermost `const` or `volatile`, even one that a typedef holds.
    pub fn declare_writable(&self, ty: TypeId, declarator: &str) -> Option<String> {
        self.spell(ty, declarator.into(), Qualifiers::default(), true)
    }

    pub fn declare_parameter(&self, ty: TypeId, name: &str) -> Option<String> {
        match self.program.types.table[ty] {
            CType::Typedef { .. } => self.declare(ty, name),
            _ => self.declare_argument(ty, name),
        }
    }

    /// Declares a variable like a parameter of this type, where an array or a function is a pointer.
    pub fn declare_argument(&self, ty: TypeId, name: &str) -> Option<String> {
        let types = &self.program.types;
        match types.resolve(ty) {
            CType::Array { element, .. } => {
                let qualifiers = Qualifiers { constant: types.is_const(ty), ..Qualifiers::default() };
                self.spell(*element, format!("*{name}"), qualifiers, false)
            }
            CType::Function { .. } => self.declare(ty, &format!("*{name}")),
            _ => self.declare(ty, name),
        }
    }

    /// Whether file scope sees the enumerators of this type.
    pub fn sees_enumerators(&self, ty: TypeId) -> bool {
        let ty = self.program.types.strip(ty);
        matches!(&self.program.types.table[ty], CType::Enum { name, .. }
            if !name.is_empty() || self.untagged().contains_key(&ty))
    }

    fn spell(&self, ty: TypeId, declarator: String, outer: Qualifiers, writable: bool) -> Option<String> {
        let types = &self.program.types;
        let base = |name: &str| Some(format!("{}{name} {declarator}", outer.prefix()).trim_end().into());
        let bound =
            || if declarator.starts_with('*') { format!("({declarator})") } else { declarator.clone() };
        match &types.table[ty] {
            CType::Void => base("void"),
            CType::Bool => base("_Bool"),
            CType::Integer { name, .. } | CType::Float { name, .. } => base(name),
            CType::Other { name, .. } if name.is_empty() || name.contains("(unnamed") => None,
            CType::Other { name, .. } => base(name),
            CType::Enum { name, .. } if !name.is_empty() => base(name),
            CType::Enum { size, signed, .. } => match self.untagged().get(&ty) {
                Some(specifier) => base(specifier),
                None => base(integer_type(*size, *signed)?),
            },
            CType::Record(record) if has_tag(record) => base(&record.name),
            CType::Record(record) => match self.untagged().get(&ty) {
                Some(specifier) => base(specifier),
                None if record.name.is_empty() || record.name.contains(' ') => None,
                None => base(&record.name),
            },
            CType::Typedef { target, .. } if writable && self.is_qualified(*target) => {
                self.spell(*target, declarator, outer, writable)
            }
            CType::Typedef { name, .. } => base(name),
            &CType::Qualified { target, constant, volatile, atomic } => {
                let qualifiers = Qualifiers {
                    constant: outer.constant || (constant && !writable),
                    volatile: outer.volatile || (volatile && !writable),
                    atomic: outer.atomic || atomic,
                };
                self.spell(target, declarator, qualifiers, writable)
            }
            CType::Pointer { pointee, .. } => {
                let declarator = format!("*{}{declarator}", outer.prefix());
                self.spell(*pointee, declarator.trim_end().into(), Qualifiers::default(), false)
            }
            CType::Array { element, length } => {
                types.size(*element)?;
                let length = length.map_or_else(String::new, |length| length.to_string());
                self.spell(*element, format!("{}[{length}]", bound()), outer, writable)
            }
            CType::Function { returns, parameters, variadic, prototyped } => {
                let list = if *prototyped {
                    let spelled = parameters.iter().map(|&parameter| self.declare_parameter(parameter, ""));
                    parameter_list(spelled.collect::<Option<_>>()?, *variadic)
                } else {
                    String::new()
                };
                self.declare(*returns, &format!("{}({list})", bound()))
            }
        }
    }

    fn is_qualified(&self, ty: TypeId) -> bool {
        match self.program.types.table[ty] {
            CType::Qualified { target, constant, volatile, .. } => {
                constant || volatile || self.is_qualified(target)
            }
            CType::Typedef { target, .. } | CType::Array { element: target, .. } => self.is_qualified(target),
            _ => false,
        }
    }

    /// Finds a typedef for each type without a tag, or else an expression to take `__typeof__` of.
    fn untagged(&self) -> &FxHashMap<TypeId, String> {
        self.untagged.get_or_init(|| {
            let table = &self.program.types.table;
            let mut found = FxHashMap::default();
            for ty in table.iter() {
                match ty {
                    CType::Typedef { name, target } => {
                        self.explore(*target, &example(name), false, &mut found)
                    }
                    CType::Record(record) if has_tag(record) => {
                        self.explore_fields(record, &example(&record.name), false, &mut found);
                    }
                    _ => {}
                }
            }
            for global in self.program.globals.iter() {
                let visible = global.is_nameable() && !global.foreign;
                if let Some(ty) = global.ty.filter(|_| visible) {
                    self.explore(ty, &global.name, false, &mut found);
                }
            }
            for ty in table.iter().rev() {
                if let CType::Typedef { name, target } = ty
                    && matches!(table[*target], CType::Record(_) | CType::Enum { .. })
                {
                    found.insert(*target, name.clone());
                }
            }
            found
        })
    }

    fn explore(&self, ty: TypeId, lvalue: &str, qualified: bool, found: &mut FxHashMap<TypeId, String>) {
        // The comma operator drops qualifiers.
        let specifier = || {
            if qualified {
                format!("__typeof__(((void)0, {lvalue}))")
            } else {
                format!("__typeof__({lvalue})")
            }
        };
        match &self.program.types.table[ty] {
            CType::Qualified { target, atomic: false, .. } => self.explore(*target, lvalue, true, found),
            CType::Pointer { pointee, .. } => self.explore(*pointee, &format!("{lvalue}[0]"), false, found),
            CType::Array { element, .. } => self.explore(*element, &format!("{lvalue}[0]"), qualified, found),
            CType::Enum { .. } => {
                found.entry(ty).or_insert_with(specifier);
            }
            CType::Record(record)
                if !has_tag(record) && record.size.is_some() && !found.contains_key(&ty) =>
            {
                found.insert(ty, specifier());
                self.explore_fields(record, lvalue, qualified, found);
            }
            _ => {}
        }
    }

    fn explore_fields(
        &self,
        record: &Record,
        lvalue: &str,
        qualified: bool,
        found: &mut FxHashMap<TypeId, String>,
    ) {
        for field in record.fields.iter().filter(|field| field.bit_width.is_none()) {
            if !field.name.is_empty() {
                self.explore(field.ty, &format!("{lvalue}.{}", field.name), qualified, found);
            } else if let CType::Record(inner) = self.program.types.resolve(field.ty) {
                self.explore_fields(inner, lvalue, qualified || self.is_qualified(field.ty), found);
            }
        }
    }
}

fn example(type_name: &str) -> String {
    format!("(*({type_name} *)0)")
}

/// The compiler's own tags, such as the one behind `va_list`, cannot be written in a program.
fn has_tag(record: &Record) -> bool {
    record.name.contains(' ') && !record.name.starts_with("struct __va_list")
}

/// What stands between the parentheses of a prototype.
pub fn parameter_list(mut parameters: Vec<String>, variadic: bool) -> String {
    match (parameters.is_empty(), variadic) {
        (true, false) => parameters.push("void".into()),
        (false, true) => parameters.push("...".into()),
        _ => {}
    }
    parameters.join(", ")
}

/// An integer type of `size` bytes on a machine that runs tests.
pub fn integer_type(size: u64, signed: bool) -> Option<&'static str> {
    let (if_signed, if_unsigned) = match size {
        1 => ("signed char", "unsigned char"),
        2 => ("short", "unsigned short"),
        4 => ("int", "unsigned"),
        8 => ("long long", "unsigned long long"),
        _ => return None,
    };
    Some(if signed { if_signed } else { if_unsigned })
}
