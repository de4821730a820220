//! Splits any serialisable value into what it says and what it refers to.
//!
//! This goes through `serde` so that a field which is added to the program or to an answer cannot be forgotten.

use postcard::{Error, Result};
use reachlens_program::{ConstantId, FunctionId, GlobalId, Location, Span, TypeId};
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::ser::{self, Serialize, Serializer};

/// What an edit elsewhere may renumber or move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reference {
    Function(FunctionId),
    Global(GlobalId),
    Type(TypeId),
    Location(Location),
    Span(Span),
    /// Counts within one body.
    Constant(ConstantId),
}

impl Reference {
    pub fn is_place(self) -> bool {
        matches!(self, Self::Location(_) | Self::Span(_))
    }
}

type Decoder = fn(&[u8]) -> Result<Reference>;

fn decoder(type_name: &str) -> Option<Decoder> {
    Some(match type_name {
        "FunctionId" => |bytes| postcard::from_bytes(bytes).map(Reference::Function),
        "GlobalId" => |bytes| postcard::from_bytes(bytes).map(Reference::Global),
        "TypeId" => |bytes| postcard::from_bytes(bytes).map(Reference::Type),
        "Location" => |bytes| postcard::from_bytes(bytes).map(Reference::Location),
        "Span" => |bytes| postcard::from_bytes(bytes).map(Reference::Span),
        "ConstantId" => |bytes| postcard::from_bytes(bytes).map(Reference::Constant),
        _ => return None,
    })
}

/// A value in postcard's encoding, with a hole for each reference.
#[derive(Default)]
pub struct Split {
    bytes: Vec<u8>,
    /// Offsets in `bytes`, each with an index into `references`.
    holes: Vec<(usize, u32)>,
    /// Distinct, in the order of first use.
    pub references: Vec<Reference>,
    indices: FxHashMap<Reference, u32>,
}

impl Split {
    pub fn of(value: &impl Serialize) -> Self {
        let mut split = Self::default();
        split.add(value);
        split
    }

    pub fn add(&mut self, value: &impl Serialize) {
        value.serialize(self).expect("whatever workers exchange can be encoded");
    }

    /// Equal for two values that differ only by a one-to-one renaming of references.
    pub fn digest(&self) -> u128 {
        let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
        let holes: Vec<u8> = self.holes.iter().flat_map(|(_, index)| index.to_le_bytes()).collect();
        for part in [&self.bytes.len().to_le_bytes()[..], &self.bytes, &holes] {
            hasher.update(part);
        }
        hasher.digest128()
    }

    /// The value again, with these in place of [`Self::references`].
    pub fn join<T: DeserializeOwned>(&self, references: &[Reference]) -> Option<T> {
        let (mut bytes, mut copied) = (Vec::new(), 0);
        for &(offset, index) in &self.holes {
            bytes.extend(&self.bytes[std::mem::replace(&mut copied, offset)..offset]);
            match references[index as usize] {
                Reference::Function(id) => append(&mut bytes, &id),
                Reference::Global(id) => append(&mut bytes, &id),
                Reference::Type(id) => append(&mut bytes, &id),
                Reference::Location(location) => append(&mut bytes, &location),
                Reference::Span(span) => append(&mut bytes, &span),
                Reference::Constant(id) => append(&mut bytes, &id),
            }
            .ok()?;
        }
        bytes.extend(&self.bytes[copied..]);
        postcard::from_bytes(&bytes).ok()
    }

    fn cut_out(&mut self, start: usize, decode: Decoder) -> Result<()> {
        let reference = decode(&self.bytes[start..])?;
        self.bytes.truncate(start);
        let index = *self.indices.entry(reference).or_insert_with(|| {
            self.references.push(reference);
            self.references.len() as u32 - 1
        });
        self.holes.push((start, index));
        Ok(())
    }

    fn parts(&mut self, prefix: &impl Serialize) -> Result<Parts<'_>> {
        append(&mut self.bytes, prefix)?;
        Ok(Parts { split: self, reference: None })
    }
}

fn append(bytes: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) -> Result<()> {
    *bytes = postcard::to_extend(value, std::mem::take(bytes))?;
    Ok(())
}

macro_rules! leaves {
    ($($method:ident: $type:ty),*) => {$(
        fn $method(self, value: $type) -> Result<()> {
            append(&mut self.bytes, &value)
        }
    )*};
}

type Name = &'static str;

impl<'a> Serializer for &'a mut Split {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeTupleVariant = Parts<'a>;
    type SerializeMap = Parts<'a>;
    type SerializeStruct = Parts<'a>;
    type SerializeStructVariant = Parts<'a>;

    leaves! {
        serialize_bool: bool, serialize_char: char, serialize_str: &str, serialize_bytes: &[u8],
        serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128,
        serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128,
        serialize_f32: f32, serialize_f64: f64
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    fn serialize_none(self) -> Result<()> {
        self.serialize_u8(0)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        self.bytes.push(1);
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<()> {
        Ok(())
    }

    fn serialize_unit_struct(self, _: Name) -> Result<()> {
        Ok(())
    }

    fn serialize_unit_variant(self, _: Name, variant: u32, _: Name) -> Result<()> {
        self.serialize_u32(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: Name, value: &T) -> Result<()> {
        let start = self.bytes.len();
        value.serialize(&mut *self)?;
        decoder(name).map_or(Ok(()), |decode| self.cut_out(start, decode))
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        variant: u32,
        _: Name,
        value: &T,
    ) -> Result<()> {
        append(&mut self.bytes, &variant)?;
        value.serialize(self)
    }

    fn serialize_seq(self, length: Option<usize>) -> Result<Parts<'a>> {
        self.parts(&length.ok_or(Error::SerializeSeqLengthUnknown)?)
    }

    fn serialize_map(self, length: Option<usize>) -> Result<Parts<'a>> {
        self.serialize_seq(length)
    }

    fn serialize_tuple(self, _: usize) -> Result<Parts<'a>> {
        self.parts(&())
    }

    fn serialize_tuple_struct(self, _: Name, _: usize) -> Result<Parts<'a>> {
        self.parts(&())
    }

    fn serialize_tuple_variant(self, _: Name, variant: u32, _: Name, _: usize) -> Result<Parts<'a>> {
        self.parts(&variant)
    }

    fn serialize_struct(self, name: Name, _: usize) -> Result<Parts<'a>> {
        Ok(Parts { reference: decoder(name).map(|decode| (self.bytes.len(), decode)), split: self })
    }

    fn serialize_struct_variant(self, _: Name, variant: u32, _: Name, _: usize) -> Result<Parts<'a>> {
        self.parts(&variant)
    }
}

/// A compound value under way.
pub struct Parts<'a> {
    split: &'a mut Split,
    /// Where it starts, if it is a reference.
    reference: Option<(usize, Decoder)>,
}

macro_rules! parts {
    ($($kind:ident { $($method:ident($($name:ty)?)),* })*) => {$(
        impl ser::$kind for Parts<'_> {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Result<()> {
                value.serialize(&mut *self.split)
            })*

            fn end(self) -> Result<()> {
                self.reference.map_or(Ok(()), |(start, decode)| self.split.cut_out(start, decode))
            }
        }
    )*};
}

parts! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
