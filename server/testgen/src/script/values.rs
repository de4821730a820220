//! What a caller passes, as C expressions and initialisers.

use reachlens_program::{CType, TypeId};
use reachlens_scenario::{Datum, Extent, ManagedId, Member, Role, Stream};

use super::Writer;
use crate::no_test::NoTest;

/// A longer value is cut short in a brief.
const LONGEST_BRIEF: usize = 36;

/// A parameter, a field or an element.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    pub ty: TypeId,
    pub role: Option<&'a Role>,
    /// Empty where the source gives none.
    pub name: &'a str,
    pub bit_width: Option<u32>,
}

impl Slot<'_> {
    pub fn managed(&self) -> Option<ManagedId> {
        match self.role? {
            Role::Object { managed, .. } | Role::Receiver(managed) => Some(*managed),
            _ => None,
        }
    }
}

pub(super) struct Value {
    pub text: String,
    /// What says more than `text` in a few characters, such as the contents of a buffer.
    pub gist: Option<String>,
    /// The variable that it points to.
    pub storage: Option<Storage>,
}

/// A variable of the caller's.
#[derive(Clone)]
pub struct Storage {
    pub name: String,
    pub bytes: u64,
    /// Its type, unless it is an array.
    pub single: Option<TypeId>,
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self { gist: Some(shortened(&text)), text, storage: None }
    }
}

impl Value {
    pub fn brief(&self) -> &str {
        self.gist.as_deref().unwrap_or(&self.text)
    }

    pub fn without_braces(&self) -> &str {
        self.text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(&self.text)
    }
}

/// A literal or a list, on one line and without its end if it is long.
pub(super) fn shortened(text: &str) -> String {
    let text = text.replace("\"\n    \"", "").replace("\n    ", " ");
    match text.chars().last() {
        Some(close @ ('"' | '}')) if text.chars().count() > LONGEST_BRIEF => {
            let start: String = text.chars().take(LONGEST_BRIEF - 2).collect();
            // No element and no escape is cut in two.
            let end = if close == '}' { start.rfind(' ').map(|at| at + 1) } else { start.rfind('\\') };
            let end = end.filter(|&end| close == '}' || end + 4 > start.len()).unwrap_or(start.len());
            format!("{}…{close}", &start[..end])
        }
        _ => text,
    }
}

type Write<'a> = fn(&mut Writer<'a>, Slot<'a>, &Datum) -> Value;

impl<'a> Writer<'a> {
    /// The values of the parameters or the fields at these positions. A number that is the size of its buffer,
    /// or of a managed struct beside it, says so.
    pub(super) fn siblings(
        &mut self,
        siblings: &[(usize, Slot<'a>, &Datum)],
        write: Write<'a>,
    ) -> Vec<Value> {
        let mut values: Vec<_> = siblings.iter().map(|&(_, slot, datum)| write(self, slot, datum)).collect();
        for (index, (_, slot, _)) in siblings.iter().enumerate() {
            let (Some(Role::Buffer(buffer)), Some(storage)) = (slot.role, values[index].storage.clone())
            else {
                continue;
            };
            let Extent::Sibling { position, .. } = buffer.extent else { continue };
            let is_its_size = |&(at, slot, datum): &(usize, Slot, &Datum)| {
                at == position as usize
                    && slot.role == Some(&Role::Length)
                    && *datum == Datum::Bits(storage.bytes.into())
            };
            if let Some(length) = siblings.iter().position(is_its_size) {
                values[length].text = format!("sizeof {}", storage.name);
            }
        }
        for (index, (_, slot, datum)) in siblings.iter().enumerate() {
            let object = |(&(_, other, _), value): (&(usize, Slot, &Datum), &Value)| {
                let size = self.program.types.size(self.interface.managed[other.managed()?].ty)?;
                let is_a_struct = matches!(other.role, Some(Role::Object { .. }));
                let name = value.text.strip_prefix('&')?;
                (is_a_struct && **datum == Datum::Bits(size.into())).then(|| format!("sizeof {name}"))
            };
            if slot.name.contains("size")
                && let Some(size) = siblings.iter().zip(&values).find_map(object)
            {
                values[index] = size.into();
            }
        }
        for index in (1..siblings.len()).filter(|&index| *siblings[index].2 == Datum::End) {
            let count = match siblings[index - 1].2 {
                Datum::Bytes(bytes) => bytes.len(),
                Datum::Elements(items) => items.len(),
                &Datum::Space(count) => count as usize,
                _ => 0,
            };
            let begin = &values[index - 1].text;
            values[index] = if count == 0 { begin.clone() } else { format!("{begin} + {count}") }.into();
        }
        values
    }

    /// For a parameter, where an array is a pointer.
    pub(super) fn expression(&mut self, slot: Slot<'a>, datum: &Datum) -> Value {
        let pointee = self.program.types.pointee(slot.ty);
        match (datum, pointee) {
            (Datum::Local(local), _) => self.local(*local, slot.ty).into(),
            (Datum::New { local, fields }, _) => self.new_object(slot, *local, fields),
            (Datum::Receiver(local), _) => self.receiver(slot, *local),
            (Datum::Function(name), _) => self.function_pointer(name, slot.ty).into(),
            // Only its siblings can say where the buffer is.
            (Datum::End, _) => String::new().into(),
            (Datum::Stub, _) => self.stub(slot).into(),
            (Datum::Stream(Stream::Input), _) => self.stream("stdin").into(),
            (Datum::Stream(Stream::Output), _) => self.stream("stdout").into(),
            (Datum::Bits(0), Some(_)) => String::from("NULL").into(),
            (Datum::Bits(address), Some(_)) => format!("(void *){address:#X}UL").into(),
            (_, Some(pointee)) => self.buffer(slot, pointee, datum),
            (Datum::Bits(bits), None) if self.is_number(slot.ty) => self.number(slot, *bits).into(),
            (_, None) => {
                let contents = self.initialiser(slot, datum);
                Value { text: format!("({}){}", self.declare(slot.ty, ""), contents.text), ..contents }
            }
        }
    }

    /// For a field or an element, where an array stands in place.
    pub(super) fn initialiser(&mut self, slot: Slot<'a>, datum: &Datum) -> Value {
        let is_scalar = self.is_number(slot.ty);
        match (self.program.types.resolve(slot.ty), datum) {
            (CType::Array { element, length }, _) => {
                self.array_in_place(slot, *element, *length, datum).into()
            }
            (CType::Record(_), Datum::Record(fields)) => {
                let members = match slot.role {
                    Some(Role::Record(members)) => &members[..],
                    _ => &[],
                };
                self.record(slot.ty, members, fields).into()
            }
            (CType::Pointer { .. }, _) | (CType::Record(_), Datum::Local(_)) => self.expression(slot, datum),
            (_, Datum::Bits(_)) if is_scalar => self.expression(slot, datum),
            _ => {
                if !self.is_zero(slot.ty, datum) {
                    self.note_flaw(NoTest::CannotSet(slot.name.into()));
                }
                self.zero(slot.ty).into()
            }
        }
    }

    /// An initialiser that makes all of an object zero.
    pub(super) fn zero(&self, ty: TypeId) -> String {
        let types = &self.program.types;
        let text = match types.resolve(ty) {
            CType::Pointer { .. } => "NULL",
            _ if self.is_number(ty) => "0",
            _ if types.size(ty) == Some(0) => "{}",
            _ => "{0}",
        };
        text.into()
    }

    /// Designated initialisers for the fields that are not zero.
    pub(super) fn record(&mut self, ty: TypeId, members: &'a [Member], fields: &[(u32, Datum)]) -> String {
        let set: Vec<_> = fields.iter().filter(|field| !self.is_zero_field(ty, field)).cloned().collect();
        let fields = self.fields(ty, members, &set);
        if fields.is_empty() {
            return self.zero(ty);
        }
        list(fields.iter().map(|(slot, value)| format!(".{} = {}", slot.name, value.text)).collect())
    }

    /// Whether it sets no bit of a field or an element of this type.
    pub(super) fn is_zero(&self, ty: TypeId, datum: &Datum) -> bool {
        match (self.program.types.resolve(ty), datum) {
            (_, Datum::Bits(bits)) => *bits == 0,
            (CType::Pointer { .. }, _) => false,
            (_, Datum::Space(_)) => true,
            (_, Datum::Bytes(bytes) | Datum::Text(bytes)) => bytes.iter().all(|&byte| byte == 0),
            (CType::Array { element, .. }, Datum::Elements(all)) => {
                all.iter().all(|it| self.is_zero(*element, it))
            }
            (_, Datum::Record(fields)) => fields.iter().all(|field| self.is_zero_field(ty, field)),
            _ => false,
        }
    }

    fn is_zero_field(&self, record: TypeId, (index, datum): &(u32, Datum)) -> bool {
        let CType::Record(record) = self.program.types.resolve(record) else { return false };
        record.fields.get(*index as usize).is_some_and(|field| self.is_zero(field.ty, datum))
    }

    /// The named fields with their initialisers. Those of an anonymous member count as the record's own.
    pub(super) fn fields(
        &mut self,
        ty: TypeId,
        members: &'a [Member],
        fields: &[(u32, Datum)],
    ) -> Vec<(Slot<'a>, Value)> {
        let CType::Record(record) = self.program.types.resolve(ty) else { return Vec::new() };
        let (mut named, mut inner) = (Vec::new(), Vec::new());
        for (index, datum) in fields {
            let Some(field) = record.fields.get(*index as usize) else { continue };
            let position = members.iter().position(|member| member.field == *index);
            let role = position.map(|position| &members[position].role);
            let slot = Slot { ty: field.ty, role, name: &field.name, bit_width: field.bit_width };
            self.check_settable(ty, field);
            match (datum, role) {
                _ if !field.name.is_empty() => named.push((position.unwrap_or(usize::MAX), slot, datum)),
                (Datum::Record(fields), Some(Role::Record(members))) => {
                    inner.extend(self.fields(field.ty, members, fields));
                }
                (Datum::Record(fields), _) => inner.extend(self.fields(field.ty, &[], fields)),
                _ if self.is_zero(field.ty, datum) => {}
                _ => self.note_flaw(NoTest::UnnamedMemberType),
            }
        }
        let values = self.siblings(&named, Self::initialiser);
        named.into_iter().map(|(_, slot, _)| slot).zip(values).chain(inner).collect()
    }
}

/// Items in braces, on as many lines as they need.
pub(super) fn list(items: Vec<String>) -> String {
    const WIDTH: usize = 72;
    let (mut text, mut column) = (String::from("{"), 0);
    for (index, item) in items.iter().enumerate() {
        if index > 0 && column + item.len() > WIDTH {
            text += ",\n    ";
            column = 0;
        } else if index > 0 {
            text += ", ";
        }
        text += item;
        column += item.len() + 2;
    }
    text + "}"
}
