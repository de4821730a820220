//! What a caller passes for a pointer to a function.

use reachlens_program::{CType, Program, TypeId};
use reachlens_scenario::Role;

use super::slot::Slot;
use crate::types::TypeQuestions;

/// A hook through which a library gets or gives back memory. A stub would not do either.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Hook {
    /// With the function of the C library that has its type, if there is one.
    Allocator(Option<&'static str>),
    Deallocator(Option<&'static str>),
}

pub fn role(program: &Program, slot: &Slot, siblings: &[Slot]) -> Role {
    let nullable = slot.nullable;
    let allocators = || {
        siblings.iter().filter_map(|sibling| match hook(program, sibling) {
            Some(Hook::Allocator(real)) => Some(real),
            _ => None,
        })
    };
    let real = match hook(program, slot) {
        Some(Hook::Allocator(real)) => real,
        // With no allocator beside it, it is the destructor of the caller's elements.
        Some(Hook::Deallocator(real)) if allocators().next().is_some() => real,
        _ => return Role::Callback { nullable, stand_in: None },
    };
    let stand_in = real.and_then(|name| program.function_named(name));
    if stand_in.is_none() && nullable { Role::Fixed(0) } else { Role::Callback { nullable, stand_in } }
}

fn hook(program: &Program, slot: &Slot) -> Option<Hook> {
    let types = &program.types;
    let function = types.pointee(slot.ty)?;
    let CType::Function { returns, parameters, .. } = types.resolve(function) else { return None };
    let is_block = |ty| types.pointee(ty).is_some_and(|pointee| types.is_void(pointee));
    let is_size =
        |ty: TypeId| types.is_integer(ty) && types.size(ty) == Some(program.target.pointer_bytes().into());
    let names = [&slot.name, &types.words(slot.ty), &types.words(function)];
    if is_block(*returns) && names.iter().any(|name| name.suggests_allocator()) {
        return Some(Hook::Allocator(match parameters[..] {
            [size] if is_size(size) => Some("malloc"),
            [count, size] if is_size(count) && is_size(size) => Some("calloc"),
            [block, size] if is_block(block) && is_size(size) && slot.name.mentions("realloc") => {
                Some("realloc")
            }
            _ => None,
        }));
    }
    let is_free = types.is_void(*returns) && matches!(parameters[..], [block] if is_block(block));
    names
        .iter()
        .any(|name| name.suggests_deallocator())
        .then_some(Hook::Deallocator(is_free.then_some("free")))
}
