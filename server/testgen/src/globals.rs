//! How a test gets at each global, and definitions for those that nothing defines.

use reachlens_program::{CType, Global, GlobalId, Origin, Program, TypeId};
use reachlens_results::witness::Speller;

use crate::export::{self, Export};
use crate::needs::Needs;
use crate::symbols::belongs_to_the_c_library;

/// The source declares it and another file would define it.
pub fn is_missing(global: &Global) -> bool {
    let is_standard_stream = global.origin == Origin::SystemHeader
        && ["stdin", "stdout", "stderr"].contains(&global.name.as_str());
    global.initializer.is_none()
        && !is_standard_stream
        && !matches!(global.origin, Origin::Library | Origin::Generated)
}

pub struct Access {
    pub lvalue: String,
    /// `None` if the test sees only bytes.
    pub ty: Option<TypeId>,
    pub writable: bool,
}

/// `None` for a global that a test has no name for.
pub fn access(program: &Program, speller: &Speller, global: &Global) -> Option<Access> {
    let named = |lvalue: &str, ty, writable| Some(Access { lvalue: lvalue.into(), ty, writable });
    if is_missing(global) {
        return match definition(program, speller, global) {
            Definition::Own(ty) => named(&global.name, Some(ty), true),
            Definition::StandIn(ty) => named(&stand_in(global), ty, true),
        };
    }
    match global.origin {
        _ if global.is_errno() => named("RLT_ERRNO", global.ty, true),
        Origin::Library | Origin::Generated => None,
        _ if global.owner.is_some() || global.name.is_empty() => None,
        _ if global.foreign => {
            named(&export::name_of(global)?, export::type_of(speller, global), !global.constant)
        }
        _ => {
            let constant = global.constant || global.ty.is_some_and(|ty| program.types.is_const(ty));
            named(&global.name, global.ty, !constant)
        }
    }
}

enum Definition {
    /// Under its own name, as its own file would define it.
    Own(TypeId),
    /// Writable storage under another C name, of this type or of bytes.
    StandIn(Option<TypeId>),
}

fn definition(program: &Program, speller: &Speller, global: &Global) -> Definition {
    let types = &program.types;
    let can_define = |ty: &TypeId| match types.resolve(*ty) {
        CType::Array { element, .. } => {
            types.size(*element).is_some_and(|size| size > 0) && speller.declare(*element, "").is_some()
        }
        CType::Record(record) => {
            let is_flexible =
                record.fields.last().is_some_and(|field| types.size(field.ty).unwrap_or(0) == 0);
            record.size.is_some() && !is_flexible && speller.declare(*ty, "").is_some()
        }
        _ => types.size(*ty).is_some() && speller.declare(*ty, "").is_some(),
    };
    // A name such as `_end` may be the linker's.
    let is_ordinary = global.origin != Origin::SystemHeader
        && !global.foreign
        && global.symbol == global.name
        && !global.name.starts_with('_')
        && !belongs_to_the_c_library(&global.name);
    match global.ty.filter(can_define) {
        Some(ty)
            if is_ordinary
                && !types.is_const(ty)
                && types.size(ty).is_some()
                && is_spelled_exactly(program, ty) =>
        {
            Definition::Own(ty)
        }
        ty => Definition::StandIn(ty),
    }
}

/// The program records neither `restrict` nor `noreturn`, and an enum without a tag has no spelling.
fn is_spelled_exactly(program: &Program, ty: TypeId) -> bool {
    match &program.types.table[ty] {
        CType::Pointer { .. } => false,
        CType::Enum { name, .. } => !name.is_empty(),
        CType::Qualified { target, .. } | CType::Array { element: target, .. } => {
            is_spelled_exactly(program, *target)
        }
        _ => true,
    }
}

fn stand_in(global: &Global) -> String {
    format!("rlt_extern_{}", global.name)
}

pub fn define_missing(program: &Program, speller: &Speller, needs: &Needs) -> String {
    let missing = program.globals.enumerate().filter(|(_, global)| is_missing(global));
    missing.map(|(id, _)| define(program, speller, needs, id)).collect()
}

fn define(program: &Program, speller: &Speller, needs: &Needs, id: GlobalId) -> String {
    const SPELLED: &str = "only a type that can be spelled is chosen";
    let (global, types) = (&program.globals[id], &program.types);
    let storage = if global.thread_local { "__thread " } else { "" };
    let bytes = needs.extents.get(&id).copied().max(global.size).unwrap_or(0).max(1);
    let name = stand_in(global);
    let declaration = match definition(program, speller, global) {
        Definition::Own(ty) => {
            return format!("{storage}{};\n", speller.declare(ty, &global.name).expect(SPELLED));
        }
        Definition::StandIn(None) => format!("unsigned char {name}[{bytes}]"),
        Definition::StandIn(Some(ty)) => match types.resolve(ty) {
            CType::Array { element, length: None } => {
                let length = bytes.div_ceil(types.size(*element).expect(SPELLED));
                speller.declare_writable(*element, &format!("{name}[{length}]")).expect(SPELLED)
            }
            _ => speller.declare_writable(ty, &name).expect(SPELLED),
        },
    };
    let export = Export::of(program, &global.symbol, global.origin, global.foreign);
    let (linkage, label, align) = (export.storage(), &export.label, global.align.max(16));
    format!("{linkage}{storage}{declaration} __asm__(\"{label}\") RLT_USED RLT_ALIGNED({align});\n")
        + &export.alias_line(&name)
}
