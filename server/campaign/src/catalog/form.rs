//! A role together with the layout of its C type: all that is needed to make up a value and to pass it.

use reachlens_program::{CType, GlobalId, Program, TypeId};
use reachlens_scenario::{Effect, Extent, ManagedId, Member, Name, Role, Stream, Style};
use reachlens_smt::bits::{from_signed, mask};

#[derive(Debug)]
pub enum Form {
    Number(NumberForm),
    Length(NumberForm),
    End,
    Fixed { width: u32, bits: u128 },
    Text { nullable: bool, read_only: bool },
    Buffer(BufferForm),
    Record(Vec<Field>),
    Array { elements: Elements, length: u32 },
    Object(ObjectForm),
    Receiver(ManagedId),
    Block { nullable: bool },
    Callback { ty: TypeId, nullable: bool, stand_in: Option<Name> },
    Stream(Stream, GlobalId),
}

/// A parameter, or a field of a struct.
#[derive(Debug)]
pub struct Field {
    /// Among the parameters, or among all the fields of the struct.
    pub index: u32,
    pub bit_offset: u64,
    pub is_bit_field: bool,
    pub size: u64,
    pub form: Form,
}

#[derive(Debug, Default)]
pub struct NumberForm {
    pub width: u32,
    pub is_float: bool,
    pub is_signed: bool,
    /// The bits of the values that have names.
    pub named: Vec<u128>,
    pub is_closed: bool,
    pub style: Style,
}

#[derive(Debug)]
pub struct BufferForm {
    pub elements: Elements,
    pub extent: Extent,
    pub is_output: bool,
    pub nullable: bool,
    pub read_only: bool,
}

#[derive(Debug)]
pub struct Elements {
    pub form: Box<Form>,
    pub stride: u64,
    pub align: u32,
}

#[derive(Debug)]
pub struct ObjectForm {
    pub managed: ManagedId,
    pub effect: Effect,
    pub nullable: bool,
    pub by_value: bool,
    pub read_only: bool,
}

impl Form {
    /// `None` if the role does not fit the type, or needs something that the program lacks.
    pub fn new(program: &Program, role: &Role, ty: TypeId) -> Option<Self> {
        let types = &program.types;
        let pointee = types.pointee(ty);
        let read_only = pointee.is_some_and(|ty| types.is_const(ty));
        let pointer_bits = program.target.pointer_bits;
        Some(match role {
            Role::Number(number) => match NumberForm::of_type(program, ty) {
                Some(plain) => Self::Number(NumberForm {
                    named: number.names.iter().map(|&(_, value)| from_signed(value, plain.width)).collect(),
                    is_closed: number.is_closed && !number.names.is_empty(),
                    style: number.style,
                    ..plain
                }),
                None => Self::new(program, &Role::Fixed(0), ty)?,
            },
            Role::Length => Self::Length(NumberForm::of_type(program, ty).filter(|form| !form.is_float)?),
            Role::End => pointee.map(|_| Self::End)?,
            &Role::Fixed(bits) => {
                let width = match NumberForm::of_type(program, ty) {
                    Some(number) => number.width,
                    None if pointee.is_some() => pointer_bits,
                    None => 8 * types.size(ty)?.clamp(1, 16) as u32,
                };
                Self::Fixed { width, bits: bits & mask(width) }
            }
            &Role::Text { nullable } => pointee.map(|_| Self::Text { nullable, read_only })?,
            Role::Buffer(buffer) => Self::Buffer(BufferForm {
                elements: Elements::new(program, &buffer.element, pointee?)?,
                extent: buffer.extent,
                is_output: buffer.is_output && !read_only,
                nullable: buffer.nullable,
                read_only,
            }),
            Role::Record(members) => Self::Record(Field::of_members(program, members, ty)?),
            Role::Array(element) => {
                let &CType::Array { element: element_type, length } = types.resolve(ty) else { return None };
                let length = u32::try_from(length.unwrap_or(0)).ok()?;
                Self::Array { elements: Elements::new(program, element, element_type)?, length }
            }
            &Role::Object { managed, effect, nullable } => {
                let by_value = pointee.is_none();
                let effect = if by_value && effect == Effect::Initialises { Effect::Uses } else { effect };
                Self::Object(ObjectForm {
                    managed,
                    effect,
                    nullable: nullable && !by_value,
                    by_value,
                    read_only,
                })
            }
            &Role::Receiver(managed) => pointee.map(|_| Self::Receiver(managed))?,
            &Role::Block { nullable } => pointee.map(|_| Self::Block { nullable })?,
            &Role::Callback { nullable, stand_in } => Self::Callback {
                ty: pointee?,
                nullable,
                stand_in: stand_in.map(|id| program.functions[id].name.as_str().into()),
            },
            &Role::Stream(stream) => {
                let name = if stream == Stream::Input { "stdin" } else { "stdout" };
                let (id, _) = program.globals.enumerate().find(|(_, global)| global.name == name)?;
                Self::Stream(stream, id)
            }
        })
    }

    pub fn is_nullable(&self) -> bool {
        match *self {
            Self::Text { nullable, .. }
            | Self::Block { nullable }
            | Self::Callback { nullable, .. }
            | Self::Buffer(BufferForm { nullable, .. })
            | Self::Object(ObjectForm { nullable, .. }) => nullable,
            _ => false,
        }
    }

    /// Whether it is passed in one register.
    pub fn is_scalar(&self) -> bool {
        !matches!(
            self,
            Self::Record(_) | Self::Array { .. } | Self::Object(ObjectForm { by_value: true, .. })
        )
    }

    pub fn elements(&self) -> Option<&Elements> {
        match self {
            Self::Buffer(BufferForm { elements, .. }) | Self::Array { elements, .. } => Some(elements),
            _ => None,
        }
    }

    /// The length that it is, or that it points to.
    pub fn length(&self) -> Option<&NumberForm> {
        match self {
            Self::Length(number) => Some(number),
            Self::Buffer(buffer) => {
                buffer.elements.form.length().filter(|_| buffer.extent == Extent::Exactly(1))
            }
            _ => None,
        }
    }
}

impl Field {
    pub fn of_members(program: &Program, members: &[Member], record: TypeId) -> Option<Vec<Self>> {
        let CType::Record(record) = program.types.resolve(record) else { return None };
        let field = |member: &Member| {
            let declared = record.fields.get(member.field as usize)?;
            let mut form = Form::new(program, &member.role, declared.ty)?;
            if let Some(bits) = declared.bit_width {
                match &mut form {
                    _ if bits > 64 => return None,
                    Form::Number(number) | Form::Length(number) => number.narrow(bits.max(1)),
                    Form::Fixed { width, .. } => *width = bits.max(1),
                    _ => return None,
                }
            }
            Some(Self {
                index: member.field,
                bit_offset: declared.bit_offset,
                is_bit_field: declared.bit_width.is_some(),
                size: program.types.size(declared.ty).unwrap_or(0),
                form,
            })
        };
        members.iter().map(field).collect()
    }
}

impl NumberForm {
    fn of_type(program: &Program, ty: TypeId) -> Option<Self> {
        let (width, is_signed, is_float) = match *program.types.resolve(ty) {
            CType::Bool => (1, false, false),
            // Behind a `void *`, the elements are bytes.
            CType::Void => (8, false, false),
            CType::Integer { width: width @ ..=128, signed, .. } => (width, signed, false),
            CType::Enum { size, signed, .. } => (8 * size as u32, signed, false),
            CType::Float { size: size @ (4 | 8), .. } => (8 * size as u32, true, true),
            _ => return None,
        };
        Some(Self { width, is_signed, is_float, ..Self::default() })
    }

    fn narrow(&mut self, width: u32) {
        self.width = width;
        self.named.iter_mut().for_each(|bits| *bits &= mask(width));
    }

    pub fn allows(&self, bits: u128) -> bool {
        bits <= mask(self.width) && (!self.is_closed || self.named.contains(&bits))
    }

    pub fn largest(&self) -> u128 {
        mask(self.width) >> u32::from(self.is_signed)
    }
}

impl Elements {
    fn new(program: &Program, role: &Role, ty: TypeId) -> Option<Self> {
        let is_void = matches!(program.types.resolve(ty), CType::Void);
        let stride = if is_void { 1 } else { program.types.size(ty).filter(|&size| size > 0)? };
        Some(Self { form: Box::new(Form::new(program, role, ty)?), stride, align: alignment(program, ty) })
    }

    /// Whether any byte makes an element.
    pub fn are_bytes(&self) -> bool {
        matches!(*self.form, Form::Number(NumberForm { width: 8, is_closed: false, .. }))
    }

    pub fn are_characters(&self) -> bool {
        matches!(*self.form, Form::Number(NumberForm { style: Style::Character, .. }))
    }
}

pub fn alignment(program: &Program, ty: TypeId) -> u32 {
    match program.types.resolve(ty) {
        CType::Record(record) => record.align.max(1),
        &CType::Array { element, .. } => alignment(program, element),
        &CType::Other { align, .. } => align.max(1),
        _ => program.types.size(ty).map_or(1, |size| 1 << size.trailing_zeros().min(4)),
    }
}
