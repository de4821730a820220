//! Files in UTF-16 and UTF-32, which clang cannot read.

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Wide {
    /// The bytes of a code unit.
    width: usize,
    big_endian: bool,
}

impl Wide {
    /// By the byte-order mark, or else by the zeros around the first two characters.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let (width, big_endian) = match bytes {
            [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, 1..=0xff, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, ..] => (4, true),
            [0xff, 0xfe, ..] | [1..0x80, 0, 1..=0xff, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..=0xff, ..] => (2, true),
            _ => return None,
        };
        Some(Self { width, big_endian })
    }

    pub fn of_file(path: &std::path::Path) -> Option<Self> {
        use std::io::Read;
        let mut start = Vec::new();
        std::fs::File::open(Some(path).filter(|path| path.is_file())?)
            .ok()?
            .take(8)
            .read_to_end(&mut start)
            .ok()?;
        Self::of(&start)
    }

    /// As iconv spells it.
    pub fn name(self) -> String {
        format!("UTF-{}{}", self.width * 8, if self.big_endian { "BE" } else { "LE" })
    }

    fn decode(self, bytes: &[u8]) -> String {
        let join = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        let units = bytes.chunks_exact(self.width).map(|unit| {
            if self.big_endian { unit.iter().fold(0, join) } else { unit.iter().rev().fold(0, join) }
        });
        let letters: Vec<_> = match self.width {
            2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
            _ => units.map(char::from_u32).collect(),
        };
        let letters = letters.into_iter().map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER));
        letters.skip_while(|&letter| letter == '\u{feff}').collect()
    }
}

/// Wide text becomes UTF-8. All else keeps its bytes, as it does for a compiler.
pub fn narrowed(bytes: Vec<u8>) -> Vec<u8> {
    match Wide::of(&bytes) {
        Some(wide) => wide.decode(&bytes).into_bytes(),
        None => bytes,
    }
}
