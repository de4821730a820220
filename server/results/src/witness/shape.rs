//! Finds the members of an input object by their position.

use reachlens_program::{CType, CTypes, Field, Program, Record, TypeId};

use super::{InputObject, Role};

/// One step from an object towards a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step<'a> {
    Field(&'a str),
    Index(i64),
}

/// How the bytes of an object are divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Bytes,
    /// A variable of this type.
    Variable(TypeId),
    /// Any number of elements, seen through a pointer to one. Each path starts with an index.
    Elements {
        ty: TypeId,
        size: u64,
    },
}

/// A scalar, or an aggregate on the way to one.
#[derive(Clone, Debug)]
pub(super) struct Member<'a> {
    pub path: Vec<Step<'a>>,
    pub ty: TypeId,
    /// In bits from the object's offset 0, in the order in which the target fills bit-fields.
    pub start: i128,
    pub bit_width: Option<u32>,
    /// It, or something inside the object that holds it, is `const`.
    pub read_only: bool,
    /// It lies in an atomic struct, whose members C cannot access.
    pub in_atomic: bool,
    /// A struct or union with no name, whose path is that of what holds it.
    pub is_anonymous: bool,
}

impl Shape {
    pub(super) fn of(program: &Program, object: &InputObject) -> Self {
        let types = &program.types;
        let Some(ty) = object.ty else { return Self::Bytes };
        match object.role {
            Role::VariableArguments | Role::FixedAddresses => Self::Bytes,
            Role::Pointee | Role::CallOutput { .. } => Self::elements(types, ty),
            // Such a parameter is a pointer, which its own type does not describe.
            Role::Argument(_)
                if matches!(types.resolve(ty), CType::Array { .. } | CType::Function { .. }) =>
            {
                Self::Bytes
            }
            _ => Self::Variable(ty),
        }
    }

    /// An array of unknown length counts as its elements.
    pub(super) fn elements(types: &CTypes, mut ty: TypeId) -> Self {
        while let (None, CType::Array { element, .. }) = (types.size(ty), types.resolve(ty)) {
            ty = *element;
        }
        types.size(ty).filter(|&size| size > 0).map_or(Self::Bytes, |size| Self::Elements { ty, size })
    }

    /// Calls `visit` with each member that holds bit `position`, outermost first. A union gives each of
    /// its members in turn.
    pub(super) fn visit<'a>(self, types: &'a CTypes, position: i128, visit: &mut impl FnMut(&Member<'a>)) {
        let whole = |ty, path, start| Member {
            path,
            ty,
            start,
            bit_width: None,
            read_only: false,
            in_atomic: false,
            is_anonymous: false,
        };
        let member = match self {
            Self::Bytes => return,
            Self::Variable(ty) => whole(ty, Vec::new(), 0),
            Self::Elements { ty, size } => {
                let stride = i128::from(size) * 8;
                let in_tail = position >= 0 && open_field(types, ty).is_some();
                let index = if in_tail { 0 } else { position.div_euclid(stride) };
                whole(ty, vec![Step::Index(index as i64)], index * stride)
            }
        };
        let open = matches!(self, Self::Elements { .. }) || types.size(member.ty).is_none();
        descend(types, member, position, open, visit);
    }

    /// The path to what starts at `offset`: a member of type `wanted` if there is one, or else the outermost.
    pub fn path_to(self, types: &CTypes, offset: i64, wanted: Option<TypeId>) -> Option<Vec<Step<'_>>> {
        let position = i128::from(offset) * 8;
        let (mut outermost, mut matching) = (None, None);
        self.visit(types, position, &mut |member| {
            if member.start == position
                && member.bit_width.is_none()
                && !member.in_atomic
                && !member.is_anonymous
            {
                outermost.get_or_insert_with(|| member.path.clone());
                if wanted.is_some_and(|wanted| types.compatible(wanted, member.ty)) {
                    matching.get_or_insert_with(|| member.path.clone());
                }
            }
        });
        matching.or(outermost)
    }
}

/// The last field, if it is an array that may run past the end of its struct.
fn open_field(types: &CTypes, ty: TypeId) -> Option<&Field> {
    let CType::Record(Record { union: false, fields, .. }) = types.resolve(ty) else { return None };
    fields
        .last()
        .filter(|field| matches!(types.resolve(field.ty), CType::Array { length: None | Some(0 | 1), .. }))
}

/// An `open` member may run past its size.
fn descend<'a>(
    types: &'a CTypes,
    member: Member<'a>,
    position: i128,
    open: bool,
    visit: &mut impl FnMut(&Member<'a>),
) {
    let inside = position - member.start;
    let width = member.bit_width.map(i128::from).or(types.size(member.ty).map(|size| i128::from(size) * 8));
    if inside < 0 || (!open && width.is_none_or(|width| inside >= width)) {
        return;
    }
    visit(&member);
    let inner = |step: Option<Step<'a>>, ty, offset: i128, bit_width| Member {
        path: member.path.iter().copied().chain(step).collect(),
        ty,
        start: member.start + offset,
        bit_width,
        read_only: member.read_only,
        is_anonymous: step.is_none(),
        in_atomic: member.in_atomic
            || is_atomic(types, member.ty) && width.is_some() && step.is_none_or(is_field),
    };
    match types.resolve(member.ty) {
        CType::Array { element, .. } => {
            if let Some(stride) =
                types.size(*element).filter(|&size| size > 0).map(|size| i128::from(size) * 8)
            {
                let index = inside / stride;
                let element = inner(Some(Step::Index(index as i64)), *element, index * stride, None);
                descend(types, element, position, false, visit);
            }
        }
        CType::Record(record) => {
            let tail = open_field(types, member.ty).filter(|_| open);
            for field in &record.fields {
                let open = tail.is_some_and(|tail| std::ptr::eq(tail, field));
                let width = field.bit_width.map(u64::from).or(types.size(field.ty).map(|size| size * 8));
                let end = i128::from(field.bit_offset + width.unwrap_or(0));
                let is_padding = field.name.is_empty() && field.bit_width.is_some();
                if inside < field.bit_offset.into() || (inside >= end && !open) || is_padding {
                    continue;
                }
                let step = (!field.name.is_empty()).then_some(Step::Field(field.name.as_str()));
                let mut member = inner(step, field.ty, field.bit_offset.into(), field.bit_width);
                member.read_only |= types.is_const(field.ty);
                descend(types, member, position, open, visit);
            }
        }
        _ => {}
    }
}

fn is_field(step: Step) -> bool {
    matches!(step, Step::Field(_))
}

pub fn is_atomic(types: &CTypes, ty: TypeId) -> bool {
    match types.table[ty] {
        CType::Qualified { atomic: true, .. } => true,
        CType::Qualified { target, .. } | CType::Typedef { target, .. } => is_atomic(types, target),
        _ => false,
    }
}

/// The lvalue that `path` reaches from `base`, which for [`Shape::Elements`] is a pointer.
pub fn lvalue(shape: Shape, base: &str, path: &[Step]) -> String {
    let base = if base.starts_with(['*', '&']) { format!("({base})") } else { base.into() };
    let (mut text, rest) = match (shape, path) {
        (Shape::Elements { .. }, [Step::Index(0), Step::Field(name), rest @ ..]) => {
            (format!("{base}->{name}"), rest)
        }
        _ => (base, path),
    };
    for step in rest {
        match step {
            Step::Field(name) => text += &format!(".{name}"),
            Step::Index(index) => text += &format!("[{index}]"),
        }
    }
    text
}

/// A pointer to the lvalue that `path` reaches from `base`.
pub fn address(shape: Shape, base: &str, path: &[Step]) -> String {
    match (shape, path) {
        (Shape::Elements { .. }, [Step::Index(index)]) => displaced(base, *index),
        (_, [array @ .., Step::Index(0)]) => lvalue(shape, base, array),
        _ => format!("&{}", lvalue(shape, base, path)),
    }
}

pub fn displaced(pointer: &str, by: i64) -> String {
    match by {
        0 => pointer.into(),
        1.. => format!("{pointer} + {by}"),
        _ => format!("{pointer} - {}", by.unsigned_abs()),
    }
}
