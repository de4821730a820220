//! Numbers in the words of the source: enumerators, macros, characters, masks and limits.

use reachlens_program::{CType, TypeId};
use reachlens_results::witness::literal::{self, Reader, sign_extend};
use reachlens_scenario::{Number, Role, Style};

use super::Writer;
use super::values::Slot;
use crate::no_test::NoTest;

/// A number this close to the limit of its type is written as a distance from it.
const NEAR_A_LIMIT: i128 = 16;

/// The width and the sign of an integer.
#[derive(Clone, Copy)]
pub(super) struct Format {
    width: u32,
    signed: bool,
}

impl Format {
    fn truncated(self, bits: u128) -> u128 {
        bits & (u128::MAX >> (128 - self.width))
    }

    /// It wraps around for the upper half of `unsigned __int128`.
    pub fn value(self, bits: u128) -> i128 {
        if self.signed { sign_extend(bits, self.width) } else { self.truncated(bits) as i128 }
    }

    fn decimal(self, bits: u128) -> String {
        literal::integer(self.width, self.signed, bits, Reader::Compiler)
    }
}

impl<'a> Writer<'a> {
    pub(super) fn is_number(&self, ty: TypeId) -> bool {
        matches!(
            self.program.types.resolve(ty),
            CType::Bool | CType::Integer { .. } | CType::Enum { .. } | CType::Float { .. }
        )
    }

    pub(super) fn is_char(&self, ty: TypeId) -> bool {
        matches!(self.program.types.resolve(ty), CType::Integer { name, .. } if name == "char")
    }

    /// `None` for what is neither an integer nor an enum.
    pub(super) fn format(&self, slot: Slot) -> Option<Format> {
        let (width, signed) = match *self.program.types.resolve(slot.ty) {
            CType::Integer { width, signed, .. } => (width, signed),
            CType::Enum { size, signed, .. } => (8 * size as u32, signed),
            _ => return None,
        };
        Some(Format { width: slot.bit_width.unwrap_or(width).clamp(1, 128), signed })
    }

    /// What a test expects of a result or an output of this type.
    pub fn expected(&mut self, ty: TypeId, bits: u128) -> String {
        self.number(Slot { ty, role: None, name: "", bit_width: None }, bits)
    }

    pub(super) fn number(&mut self, slot: Slot<'a>, bits: u128) -> String {
        let Some(format) = self.format(slot) else {
            return match *self.program.types.resolve(slot.ty) {
                CType::Float { size, .. } => self.float(size, bits),
                _ => self.constant(if bits == 0 { "false" } else { "true" }, u8::from(bits != 0).to_string()),
            };
        };
        let (bits, value) = (format.truncated(bits), format.value(bits));
        let number = match slot.role {
            Some(Role::Number(number)) => Some(number),
            _ => None,
        };
        let names = self.names(slot.ty, number);
        // A negative macro stands for its unsigned twin too, but a name that does not fit stands for nothing.
        let is_it = |own: i128| own == value || (own < 0 && own == sign_extend(bits, format.width));
        if let Some((name, own)) = names.iter().find(|(_, own)| is_it(*own)) {
            return self.name(slot.ty, name, *own);
        }
        let style = match number {
            Some(number) if number.style != Style::Decimal => number.style,
            _ if self.is_char(slot.ty) && format.width == 8 => Style::Character,
            _ => Style::Decimal,
        };
        match style {
            Style::Mask if value >= 0 && format.width <= 64 => self.mask(slot.ty, &names, value),
            Style::Character if u8::try_from(value).is_ok_and(literal::is_character) => character(bits as u8),
            Style::Character if self.is_char(slot.ty) && format.width == 8 => format!("'\\x{bits:02X}'"),
            Style::Character if (0..256).contains(&value) => hexadecimal(value),
            _ => self.limit(slot, format, value).unwrap_or_else(|| format.decimal(bits)),
        }
    }

    /// The enumerators of the type come first.
    fn names(&self, ty: TypeId, number: Option<&'a Number>) -> Vec<&'a (String, i128)> {
        let enumerators = self.enumerators(ty).iter();
        enumerators.chain(number.into_iter().flat_map(|number| &number.names)).collect()
    }

    fn enumerators(&self, ty: TypeId) -> &'a [(String, i128)] {
        match self.program.types.resolve(ty) {
            CType::Enum { enumerators, .. } => enumerators,
            _ => &[],
        }
    }

    fn name(&mut self, ty: TypeId, name: &str, value: i128) -> String {
        let is_enumerator = self.enumerators(ty).iter().any(|(own, _)| own == name);
        if is_enumerator && self.context.speller.sees_enumerators(ty) {
            return name.into();
        }
        let format = Format { width: 64, signed: value <= i64::MAX.into() };
        self.constant(name, format.decimal(value as u128))
    }

    /// A name that the test file defines if its source does not.
    fn constant(&mut self, name: &str, value: String) -> String {
        match self.needs.constants.get(name) {
            // Two files of a project may give one name different values.
            Some(known) if *known != value => return value,
            Some(_) => {}
            None => drop(self.needs.constants.insert(name.into(), value)),
        }
        name.into()
    }

    /// Names joined by `|`, and the bits that have none.
    fn mask(&mut self, ty: TypeId, names: &[&(String, i128)], value: i128) -> String {
        let mut widest_first = names.to_vec();
        widest_first.sort_by_key(|(_, bits)| std::cmp::Reverse(bits.count_ones()));
        let (mut chosen, mut left) = (Vec::new(), value);
        for (name, bits) in widest_first {
            if *bits > 0 && left & bits == *bits {
                chosen.push((*bits, name));
                left &= !bits;
            }
        }
        chosen.sort();
        let mut parts: Vec<_> = chosen.into_iter().map(|(bits, name)| self.name(ty, name, bits)).collect();
        if left != 0 || parts.is_empty() {
            parts.push(hexadecimal(left));
        }
        parts.join(" | ")
    }

    /// `INT_MAX`, `SIZE_MAX - 1` and the like.
    fn limit(&mut self, slot: Slot, format: Format, value: i128) -> Option<String> {
        if !(16..=64).contains(&format.width) || slot.bit_width.is_some() {
            return None;
        }
        let highest = (1 << (format.width - u32::from(format.signed))) - 1;
        let lowest = -highest - 1;
        let (end, limit, operator) = if highest - value <= NEAR_A_LIMIT {
            ("MAX", highest, '-')
        } else if format.signed && value - lowest <= NEAR_A_LIMIT {
            ("MIN", lowest, '+')
        } else {
            return None;
        };
        let name = format!("{}_{end}", self.limit_prefix(slot.ty)?);
        let name = self.constant(&name, format.decimal(limit as u128));
        Some(if value == limit { name } else { format!("{name} {operator} {}", (value - limit).abs()) })
    }

    /// As limits.h and stdint.h call the type.
    fn limit_prefix(&self, ty: TypeId) -> Option<String> {
        const FIXED: &[&str] =
            &["size_t", "int16_t", "int32_t", "int64_t", "uint16_t", "uint32_t", "uint64_t"];
        match &self.program.types.table[ty] {
            CType::Typedef { name, .. } if FIXED.contains(&name.as_str()) => {
                Some(name.trim_end_matches("_t").to_uppercase())
            }
            CType::Typedef { target, .. } | CType::Qualified { target, .. } => self.limit_prefix(*target),
            CType::Integer { name, signed, .. } => {
                let stem = match name.trim_start_matches("unsigned").trim() {
                    "short" => "SHRT",
                    "int" | "" => "INT",
                    "long" => "LONG",
                    "long long" => "LLONG",
                    _ => return None,
                };
                Some(format!("{}{stem}", if *signed { "" } else { "U" }))
            }
            _ => None,
        }
    }

    /// It reads back as exactly these bits, but that a person is shown any NaN as `NAN`.
    fn float(&mut self, size: u64, bits: u128) -> String {
        let is_x87 = size > 8 && self.program.target.triple.starts_with(['x', 'i']);
        let (width, value) = match size {
            4 => (32, Some(f64::from(f32::from_bits(bits as u32)))),
            8 => (64, Some(f64::from_bits(bits as u64))),
            _ if is_x87 => (80, literal::extended_as_double(bits)),
            _ => (64, (bits == 0).then_some(0.0)),
        };
        let Some(value) = value else {
            self.note_flaw(NoTest::InexactNumber);
            return format!("0 /* the bits {bits:#X} */");
        };
        literal::float(width, bits, if value.is_finite() { Reader::Compiler } else { self.reader })
    }
}

fn hexadecimal(value: i128) -> String {
    if value == 0 { "0".into() } else { format!("{value:#04X}") }
}

fn character(byte: u8) -> String {
    let plain = CType::Integer { name: "char".into(), size: 1, width: 8, signed: true };
    literal::number(&plain, 8, byte.into(), Reader::Compiler)
}
