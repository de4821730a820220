//! What the source calls the values that invariants speak of.

use reachlens_program::{CType, CTypes, TypeId, Variable};

use super::encoder::Encoder;
use super::memory::Place;
use super::value::Region;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub ty: Option<TypeId>,
}

impl Name {
    pub fn of(variable: &Variable) -> Self {
        Self { text: variable.name.clone(), ty: variable.ty }
    }

    /// `None` when the type is unknown.
    pub fn is_signed(&self, types: &CTypes) -> Option<bool> {
        match types.resolve(self.ty?) {
            CType::Integer { signed, .. } | CType::Enum { signed, .. } => Some(*signed),
            CType::Bool | CType::Pointer { .. } | CType::Array { .. } => Some(false),
            _ => None,
        }
    }

    /// The scalar of `bytes` bytes at `offset` in the named object.
    pub fn member(self, types: &CTypes, offset: u64, bytes: u64) -> Option<Self> {
        let (text, ty, offset) = match types.resolve(self.ty?) {
            CType::Array { element, .. } => {
                let size = types.size(*element).filter(|&size| size > 0)?;
                (format!("{}[{}]", self.text, offset / size), *element, offset % size)
            }
            CType::Record(record) => {
                let field = record.fields.iter().rfind(|field| field.bit_offset <= 8 * offset)?;
                let text = match self.text.strip_prefix('*') {
                    _ if field.name.is_empty() || field.bit_width.is_some() => self.text,
                    Some(pointer) => format!("{pointer}->{}", field.name),
                    None => format!("{}.{}", self.text, field.name),
                };
                (text, field.bit_width.is_none().then_some(field.ty)?, offset - field.bit_offset / 8)
            }
            _ => return (offset == 0 && types.size(self.ty?) == Some(bytes)).then_some(self),
        };
        Self { text, ty: Some(ty) }.member(types, offset, bytes)
    }
}

impl Encoder<'_> {
    pub fn name_of_cell(&self, place: Place, bytes: u32) -> Option<Name> {
        let (terms, types) = (&self.formula.terms, &self.program.types);
        if let Region::Object(object) = place.region {
            let offset = terms.as_constant(place.offset)? as u64;
            return self.formula.objects.all[object].name.clone()?.member(types, offset, bytes.into());
        }
        let (base, offset) = terms.split_offset(place.address);
        let pointer = self.formula.names.get(&base)?;
        let pointee = types.pointee(pointer.ty?)?;
        let size = u128::from(types.size(pointee).filter(|&size| size > 0)?);
        let text = if offset < size {
            format!("*{}", pointer.text)
        } else {
            format!("{}[{}]", pointer.text, offset / size)
        };
        Name { text, ty: Some(pointee) }.member(types, (offset % size) as u64, bytes.into())
    }
}
