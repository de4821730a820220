//! The caller's memory: strings, buffers and arrays.

use std::borrow::Cow;

use reachlens_program::{CType, TypeId, UbKind};
use reachlens_results::witness::{Ending, literal};
use reachlens_scenario::{Datum, Extent, Role};

use super::Writer;
use super::values::{Slot, Storage, Value, list, shortened};
use crate::literals;
use crate::no_test::NoTest;

/// A larger buffer is `static`, as it might not fit on the stack.
const MOST_ON_THE_STACK: u64 = 16 * 1024;
/// A list that is no longer than this keeps the zeros at its end.
const MOST_WITH_ZEROS: usize = 8;

const ALIGNED: &str = "_Alignas(16) ";

/// The elements of an array. Those after `first` are zero.
struct Contents<'d> {
    /// `None` for plain bytes.
    element: Option<TypeId>,
    count: u64,
    first: Cow<'d, [Datum]>,
}

impl<'a> Writer<'a> {
    /// A pointer to memory that holds `datum` and nothing more.
    pub(super) fn buffer(&mut self, slot: Slot<'a>, pointee: TypeId, datum: &Datum) -> Value {
        let types = &self.program.types;
        if let Datum::Text(text) = datum {
            return self.text(slot, pointee, text);
        }
        let (role, extent, is_output) = match slot.role {
            Some(Role::Buffer(buffer)) => (Some(&*buffer.element), buffer.extent, buffer.is_output),
            _ => (None, Extent::Unknown, false),
        };
        let contents = self.contents(types.size(pointee).map(|_| pointee), datum);
        let Contents { element, count, .. } = contents;
        let size = element.and_then(|ty| types.size(ty)).unwrap_or(1);
        let is_single = count == 1
            && (extent == Extent::Exactly(1) || size > 1 && !matches!(extent, Extent::Sibling { .. }));
        let fallback = match element.map(|ty| (ty, types.resolve(ty))) {
            Some((ty, CType::Record(_))) if is_single => self.noun(ty, None),
            _ if is_single => "value".into(),
            _ if is_output => "output".into(),
            _ if size == 1 => "bytes".into(),
            _ => "values".into(),
        };
        let name = self.variable_name(&[slot.name, &fallback]);
        // Bytes that stand for something wider need its alignment, and a cast.
        let is_punned = element.is_none() && *types.resolve(pointee) != CType::Void;
        let cast = if is_punned { "(void *)" } else { "" };
        let alignment = if is_punned || self.run.needs_alignment { ALIGNED } else { "" };

        if let Some(ty) = element.filter(|_| is_single) {
            let value = match contents.first.first() {
                Some(datum) => self.initialiser(Slot { ty, role, ..slot }, datum).text,
                None => self.zero(ty),
            };
            let declaration = self.declare(ty, &name);
            self.setup.push(format!("{alignment}{declaration} = {value};"));
            let (text, gist) = (format!("&{name}"), Some(format!("&{name}")));
            return Value { text, gist, storage: Some(Storage { name, bytes: size, single: Some(ty) }) };
        }
        let initialiser = self.elements(&contents, role, slot.name);
        if self.uses_the_heap() {
            self.array_on_the_heap(&name, &contents, &initialiser);
            return format!("{cast}{name}").into();
        }
        let is_constant = contents.first.iter().all(|datum| matches!(datum, Datum::Bits(_)));
        let storage = if count * size > MOST_ON_THE_STACK && is_constant { "static " } else { "" };
        // C has no empty arrays, but nothing may be accessed at the end of one.
        let length = match count {
            0 if alignment.is_empty() => 1,
            0 => 16,
            _ => count,
        };
        let declaration = self.declare_array(element, &format!("{name}[{length}]"));
        self.setup.push(format!("{storage}{alignment}{declaration} = {initialiser};"));
        if count == 0 {
            let text =
                if is_punned { format!("{cast}({name} + {length})") } else { format!("{name} + {length}") };
            return Value { text, gist: Some(if size == 1 { "\"\"" } else { "{}" }.into()), storage: None };
        }
        let gist = Some(if is_output { name.clone() } else { shortened(&initialiser) });
        let text = format!("{cast}{name}");
        Value { text, gist, storage: Some(Storage { name, bytes: count * size, single: None }) }
    }

    /// The guards around a variable are narrow, so a test that must fail has its buffers on the heap. That
    /// would hide the faults that need memory of another kind.
    fn uses_the_heap(&self) -> bool {
        let needs_other_memory = matches!(self.run.environment.ending, Ending::Faulted(fault)
            if matches!(fault.kind.undefined(), Some(UbKind::InvalidFree | UbKind::WriteToConstant)));
        self.context.shows_bugs && !needs_other_memory
    }

    fn array_on_the_heap(&mut self, name: &str, contents: &Contents, initialiser: &str) {
        let Contents { element, count, .. } = *contents;
        let value = match (count, initialiser) {
            (0, _) => "RLT_EMPTY".into(),
            (_, "{0}") => format!("RLT_NEW({name}, {count})"),
            _ => {
                let ty = self.declare_array(element, &format!("[{count}]"));
                let braced = if initialiser.starts_with('{') {
                    initialiser.into()
                } else {
                    format!("{{{initialiser}}}")
                };
                format!("RLT_EXACT(({ty}){braced})")
            }
        };
        let has_rows =
            element.is_some_and(|ty| matches!(self.program.types.resolve(ty), CType::Array { .. }));
        let declarator = if has_rows { format!("(*{name})") } else { format!("*{name}") };
        let declaration = self.declare_array(element, &declarator);
        self.setup.push(format!("{declaration} = {value};"));
    }

    /// A literal if the callee promises only to read it, and else a copy.
    fn text(&mut self, slot: Slot, pointee: TypeId, text: &[u8]) -> Value {
        let types = &self.program.types;
        let (string, is_void) = (literals::string(text), types.size(pointee).is_none());
        let gist = Some(shortened(&string));
        if types.size(pointee).is_some_and(|size| size != 1) {
            self.note_flaw(NoTest::CannotSet(slot.name.into()));
        }
        if self.uses_the_heap() {
            let name = self.variable_name(&[slot.name, "text"]);
            let declaration = self.declare_array(Some(pointee).filter(|_| !is_void), &format!("*{name}"));
            self.setup.push(format!("{declaration} = RLT_EXACT({string});"));
            return name.into();
        }
        if types.is_const(pointee) && !self.run.needs_alignment {
            let is_plain = is_void || self.is_char(pointee);
            let cast =
                if is_plain { String::new() } else { format!("(const {})", self.declare(pointee, "*")) };
            return Value { text: cast + &string, gist, storage: None };
        }
        let name = self.variable_name(&[slot.name, "text"]);
        let array = format!("{name}[]");
        let declaration = if is_void { format!("char {array}") } else { self.declare(pointee, &array) };
        let alignment = if self.run.needs_alignment { ALIGNED } else { "" };
        self.setup.push(format!("{alignment}{declaration} = {string};"));
        let storage = Storage { name: name.clone(), bytes: text.len() as u64 + 1, single: None };
        Value { text: name, gist, storage: Some(storage) }
    }

    pub(super) fn array_in_place(
        &mut self,
        slot: Slot<'a>,
        element: TypeId,
        length: Option<u64>,
        datum: &Datum,
    ) -> String {
        let contents = self.contents(Some(element), datum);
        if length.is_none() || contents.element.is_none() {
            self.note_flaw(NoTest::CannotSet(slot.name.into()));
        }
        let role = match slot.role {
            Some(Role::Array(role)) => Some(&**role),
            _ => None,
        };
        self.elements(&contents, role, slot.name)
    }

    /// Declares an array that holds these values of `slot`, and returns its name and its gist.
    pub(super) fn table(&mut self, slot: Slot<'a>, values: &[u128]) -> (String, String) {
        let first = values.iter().map(|&bits| Datum::Bits(bits)).collect();
        let contents = Contents { element: Some(slot.ty), count: values.len() as u64, first };
        let initialiser = self.elements(&contents, slot.role, slot.name);
        let fallback = match self.program.types.size(slot.ty) {
            _ if self.is_char(slot.ty) => "text",
            Some(1) => "bytes",
            _ => "values",
        };
        let is_a_word = slot.name.len() > 2 && !slot.name.ends_with('s') && slot.name != "data";
        let plural = if is_a_word { format!("{}s", slot.name) } else { String::new() };
        let name = self.variable_name(&[&plural, fallback, "input"]);
        let declaration = self.declare(slot.ty, &format!("{name}[{}]", values.len()));
        self.setup.push(format!("const {declaration} = {initialiser};"));
        (name, shortened(&initialiser))
    }

    fn declare_array(&mut self, element: Option<TypeId>, declarator: &str) -> String {
        element.map_or_else(|| format!("unsigned char {declarator}"), |ty| self.declare(ty, declarator))
    }

    fn contents<'d>(&self, element: Option<TypeId>, datum: &'d Datum) -> Contents<'d> {
        let listed =
            |element, first: Cow<'d, [Datum]>| Contents { element, count: first.len() as u64, first };
        match datum {
            Datum::Space(count) => Contents { element, count: (*count).into(), first: Cow::default() },
            Datum::Elements(elements) => listed(element, elements.into()),
            Datum::Bytes(bytes) | Datum::Text(bytes) => {
                let size =
                    element.filter(|&ty| self.is_number(ty)).and_then(|ty| self.program.types.size(ty));
                let size = size.map(|size| size as usize).filter(|&size| bytes.len().is_multiple_of(size));
                let number = |bytes| Datum::Bits(literals::bits(&self.program.target, bytes));
                listed(
                    element.filter(|_| size.is_some()),
                    bytes.chunks(size.unwrap_or(1)).map(number).collect(),
                )
            }
            Datum::Bits(0) => listed(element, Cow::default()),
            single => listed(element, std::slice::from_ref(single).into()),
        }
    }

    /// The initialiser of an array.
    fn elements(&mut self, contents: &Contents, role: Option<&'a Role>, name: &'a str) -> String {
        let all = &contents.first[..];
        let is_zero = |datum| contents.element.map_or(datum == &Datum::Bits(0), |ty| self.is_zero(ty, datum));
        let used = &all[..all.iter().rposition(|datum| !is_zero(datum)).map_or(0, |last| last + 1)];
        if used.is_empty() {
            return "{0}".into();
        }
        if let Some(text) = self.as_text(contents.element, used) {
            return literals::string(&text);
        }
        let shown = if all.len() <= MOST_WITH_ZEROS { all } else { used };
        let is_raw = |ty| self.is_byte(ty) && !matches!(role, Some(Role::Number(it)) if !it.names.is_empty());
        let element = contents.element.filter(|&ty| !is_raw(ty));
        let item = |datum: &Datum| match (element, datum) {
            (Some(ty), _) => self.initialiser(Slot { ty, role, name, bit_width: None }, datum).text,
            (None, Datum::Bits(bits)) => format!("{:#04X}", *bits as u8),
            (None, _) => {
                self.note_flaw(NoTest::CannotSet(name.into()));
                "0".into()
            }
        };
        list(shown.iter().map(item).collect())
    }

    /// The elements, if they are bytes that a person would take for text.
    fn as_text(&self, element: Option<TypeId>, elements: &[Datum]) -> Option<Vec<u8>> {
        let types = &self.program.types;
        if element.is_some_and(|ty| !matches!(types.resolve(ty), CType::Integer { size: 1, .. })) {
            return None;
        }
        let byte = |datum: &Datum| if let Datum::Bits(bits) = datum { Some(*bits as u8) } else { None };
        let bytes: Vec<u8> = elements.iter().map(byte).collect::<Option<_>>()?;
        let printable = bytes.iter().filter(|&&byte| byte != 0 && literal::is_character(byte)).count();
        let is_text = printable >= 3 && 4 * printable >= 3 * bytes.len();
        (is_text || element.is_some_and(|ty| self.is_char(ty))).then_some(bytes)
    }

    fn is_byte(&self, ty: TypeId) -> bool {
        matches!(self.program.types.resolve(ty), CType::Integer { size: 1, signed: false, .. })
    }
}
