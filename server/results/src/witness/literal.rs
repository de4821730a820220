//! Values as C literals.

use std::fmt::Write;

use reachlens_program::CType;

/// Whom a piece of C is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reader {
    /// It may use `NAN`, and leave out suffixes and casts.
    Person,
    /// It must be exact, and compile without a header or a warning.
    Compiler,
}

/// A value of an arithmetic type that is `width` bits wide, which for a bit-field is its own width.
pub fn number(ty: &CType, width: u32, bits: u128, reader: Reader) -> String {
    match ty {
        CType::Bool if reader == Reader::Person && bits <= 1 => (bits == 1).to_string(),
        CType::Float { .. } => float(width, bits, reader),
        CType::Integer { name, .. } if name == "char" && width == 8 && is_character(bits as u8) => {
            character(bits as u8)
        }
        CType::Integer { signed, width: own, .. } => integer(width.min(*own), *signed, bits, reader),
        CType::Enum { signed, .. } => integer(width, *signed, bits, reader),
        _ => integer(width, false, bits, reader),
    }
}

/// The first enumerator of `ty` that has this value.
pub fn enumerator(ty: &CType, width: u32, bits: u128) -> Option<&str> {
    let CType::Enum { signed, enumerators, .. } = ty else { return None };
    let value = if *signed { sign_extend(bits, width) } else { bits as i128 };
    enumerators.iter().find(|(_, known)| *known == value).map(|(name, _)| name.as_str())
}

pub fn integer(width: u32, signed: bool, bits: u128, reader: Reader) -> String {
    let bits = bits & mask(width);
    let exact = reader == Reader::Compiler;
    let value = sign_extend(bits, width);
    let fits_64_bits = if signed { i64::try_from(value).is_ok() } else { u64::try_from(bits).is_ok() };
    if exact && !fits_64_bits {
        let (name, bits) = if signed { ("__int128", value as u128) } else { ("unsigned __int128", bits) };
        return format!("({name})((unsigned __int128){:#X}u << 64 | {:#X}u)", bits >> 64, bits as u64);
    }
    if signed {
        let lowest = value == i32::MIN.into() || value == i64::MIN.into();
        return if exact && lowest { format!("({} - 1)", value + 1) } else { value.to_string() };
    }
    let suffix = if exact && bits > i32::MAX as u128 { "u" } else { "" };
    let is_pattern = bits >= 1 << 24 || (bits >= 0x7FFF && bits.count_ones() == bits.ilog2() + 1);
    if is_pattern && !bits.is_multiple_of(1000) {
        format!("{bits:#X}{suffix}")
    } else {
        format!("{bits}{suffix}")
    }
}

/// One byte of a buffer.
pub fn byte(value: u8) -> String {
    if value < 10 { value.to_string() } else { format!("{value:#04X}") }
}

/// An 80-bit value must be one that [`extended_as_double`] accepts.
pub fn float(width: u32, bits: u128, reader: Reader) -> String {
    let (value, fraction_bits, suffix) = match width {
        32 => (f64::from(f32::from_bits(bits as u32)), 23, "f"),
        64 => (f64::from_bits(bits as u64), 52, ""),
        _ => return float(64, extended_as_double(bits).unwrap_or(f64::NAN).to_bits().into(), reader),
    };
    let sign = if bits >> (width - 1) & 1 == 1 { "-" } else { "" };
    let digits = || if width == 32 { format!("{:?}", value as f32) } else { format!("{value:?}") };
    let quiet = bits >> (fraction_bits - 1) & 1 == 1;
    let payload = bits & mask(fraction_bits - 1);
    match reader {
        Reader::Person if value.is_finite() => digits(),
        Reader::Person if value.is_infinite() => format!("{sign}INFINITY"),
        Reader::Person => format!("{sign}NAN"),
        Reader::Compiler if value.is_finite() => digits() + suffix,
        Reader::Compiler if value.is_infinite() => format!("{sign}__builtin_inf{suffix}()"),
        Reader::Compiler => {
            let payload = if payload == 0 { String::new() } else { format!("{payload:#x}") };
            format!("{sign}__builtin_nan{}{suffix}(\"{payload}\")", if quiet { "" } else { "s" })
        }
    }
}

/// The `double` that converts to exactly this x87 `long double`.
pub fn extended_as_double(bits: u128) -> Option<f64> {
    let (significand, exponent) = (bits as u64, (bits >> 64) as i64 & 0x7FFF);
    let sign = ((bits >> 79) as u64 & 1) << 63;
    let exponent = match exponent - 16383 + 1023 {
        _ if exponent == 0 && significand == 0 => return Some(f64::from_bits(sign)),
        _ if exponent == 0x7FFF && significand << 2 == 0 => 0x7FF,
        normal @ 1..0x7FF => normal as u64,
        _ => return None,
    };
    let exact = significand >> 63 == 1 && significand & 0x7FF == 0;
    exact.then(|| f64::from_bits(sign | exponent << 52 | significand << 1 >> 12))
}

/// A string literal of ASCII characters only. It adds no terminator of its own making.
pub fn string(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for (index, &byte) in bytes.iter().enumerate() {
        let before_digit = bytes.get(index + 1).is_some_and(u8::is_ascii_digit);
        match byte {
            b'"' => text.push_str("\\\""),
            // Two question marks would start a trigraph.
            b'?' if index > 0 && bytes[index - 1] == b'?' => text.push_str("\\?"),
            0 if before_digit => text.push_str("\\000"),
            _ => escape(byte, &mut text),
        }
    }
    text + "\""
}

/// Whether a person would expect this byte in text.
pub fn is_character(byte: u8) -> bool {
    matches!(byte, 0 | b'\t' | b'\n' | b'\r' | b' '..=b'~')
}

fn character(byte: u8) -> String {
    let mut text = String::from(if byte == b'\'' { "'\\" } else { "'" });
    escape(byte, &mut text);
    text + "'"
}

fn escape(byte: u8, text: &mut String) {
    match byte {
        0 => text.push_str("\\0"),
        b'\t' => text.push_str("\\t"),
        b'\n' => text.push_str("\\n"),
        b'\r' => text.push_str("\\r"),
        b'\\' => text.push_str("\\\\"),
        b' '..=b'~' => text.push(byte.into()),
        // Octal, because a hexadecimal escape would swallow the digits that follow it.
        _ => write!(text, "\\{byte:03o}").expect("a string takes any text"),
    }
}

pub(super) fn mask(width: u32) -> u128 {
    u128::MAX.checked_shr(128 - width).unwrap_or(0)
}

pub fn sign_extend(bits: u128, width: u32) -> i128 {
    ((bits << (128 - width)) as i128) >> (128 - width)
}
