//! Whether two files mean the same by a symbol.

use reachlens_program::{CType, CTypes, Program, TypeId};
use rustc_hash::FxHashSet;

use crate::object::Entity;

/// Pairs of records of two programs that are known to be the same.
pub type Agreed = FxHashSet<(TypeId, TypeId)>;

pub fn agree(declared: (&Program, Entity), defined: (&Program, Entity), agreed: &mut Agreed) -> bool {
    let mut types =
        Comparison { left: &declared.0.types, right: &defined.0.types, assumed: std::mem::take(agreed) };
    let does_agree = compare(declared, defined, &mut types);
    // What was assumed on the way to a difference may be wrong.
    if does_agree {
        *agreed = types.assumed;
    }
    does_agree
}

fn compare(
    (user, declaration): (&Program, Entity),
    (owner, definition): (&Program, Entity),
    types: &mut Comparison,
) -> bool {
    match (declaration, definition) {
        (Entity::Function(a), Entity::Function(b)) => {
            let (a, b) = (&user.functions[a], &owner.functions[b]);
            (&a.parameters, &a.results, a.variadic) == (&b.parameters, &b.results, b.variadic)
                && a.ty.zip(b.ty).is_none_or(|(a, b)| types.same(a, b))
        }
        (Entity::Global(a), Entity::Global(b)) => {
            let (a, b) = (&user.globals[a], &owner.globals[b]);
            a.thread_local == b.thread_local
                && (a.size.is_none() || a.size == b.size)
                && a.ty.zip(b.ty).is_some_and(|(a, b)| {
                    qualifiers(&user.types, a) == qualifiers(&owner.types, b) && types.same(a, b)
                })
        }
        _ => false,
    }
}

/// `const` and `volatile`, of an array's elements too.
fn qualifiers(types: &CTypes, ty: TypeId) -> (bool, bool) {
    match types.table[ty] {
        CType::Qualified { target, constant, volatile, atomic } => {
            let inner = qualifiers(types, target);
            (constant || inner.0, volatile || atomic || inner.1)
        }
        CType::Typedef { target, .. } | CType::Array { element: target, .. } => qualifiers(types, target),
        _ => (false, false),
    }
}

/// Compares layouts. Names and inner qualifiers do not count, and an incomplete type matches any completion.
pub struct Comparison<'a> {
    pub left: &'a CTypes,
    pub right: &'a CTypes,
    /// The pairs of records that are being compared, or have been.
    pub assumed: Agreed,
}

impl Comparison<'_> {
    pub fn same(&mut self, a: TypeId, b: TypeId) -> bool {
        use CType::*;
        let (left, right) = (self.left, self.right);
        match (left.resolve(a), right.resolve(b)) {
            (Void, Void) | (Bool, Bool) => true,
            (Integer { width: a, signed: s, .. }, Integer { width: b, signed: t, .. }) => (a, s) == (b, t),
            (Enum { size: a, .. }, Enum { size: b, .. } | Integer { size: b, .. })
            | (Integer { size: a, .. }, Enum { size: b, .. })
            | (Float { size: a, .. }, Float { size: b, .. })
            | (Other { size: a, .. }, Other { size: b, .. }) => a == b,
            (Pointer { pointee: a, .. }, Pointer { pointee: b, .. }) => self.same(*a, *b),
            (Array { element: a, length: m }, Array { element: b, length: n }) => {
                m.zip(*n).is_none_or(|(m, n)| m == n) && self.same(*a, *b)
            }
            (Record(this), Record(that)) => {
                if this.size.is_none()
                    || that.size.is_none()
                    || !self.assumed.insert((left.strip(a), right.strip(b)))
                {
                    return true;
                }
                (this.size, this.union, this.fields.len()) == (that.size, that.union, that.fields.len())
                    && this.fields.iter().zip(&that.fields).all(|(a, b)| {
                        (a.bit_offset, a.bit_width) == (b.bit_offset, b.bit_width) && self.same(a.ty, b.ty)
                    })
            }
            (
                Function { returns: a, parameters: these, prototyped: p, .. },
                Function { returns: b, parameters: those, prototyped: q, .. },
            ) => {
                let same_parameter = |this: &mut Self, a, b| match (left.pointee(a), right.pointee(b)) {
                    (Some(a), Some(b)) => this.same(a, b),
                    _ => this.same(a, b),
                };
                self.same(*a, *b)
                    && (!(*p && *q)
                        || (these.len() == those.len()
                            && these.iter().zip(those).all(|(&a, &b)| same_parameter(self, a, b))))
            }
            _ => false,
        }
    }
}
