//! Reads the definitions of integer macros from a file's text.
//!
//! A record of all macros would slow every parse. So only the lines around a macro that the code uses are read.
//! With no other directive between them, the preprocessor has seen those lines too.

use crate::text::{code_tokens, is_word};

/// A group reaches so many lines to either side.
const REACH: usize = 24;

/// `#define NAME BODY`, on one line.
pub struct Definition<'a> {
    pub name: &'a str,
    /// `None` unless the body consists of literals and the plainest operators.
    pub value: Option<i128>,
}

/// The object-like macro whose definition holds this byte.
pub fn definition_at(text: &[u8], offset: usize) -> Option<Definition<'_>> {
    definition(lines_from(text, line_start(text, offset)?).next()?)
}

/// The macros that are defined next to the one at this byte and start like it, in the order of the text.
pub fn group_at(text: &[u8], offset: usize) -> Vec<(String, i128)> {
    let Some((start, own)) = line_start(text, offset).zip(definition_at(text, offset)) else {
        return Vec::new();
    };
    let earlier = text[..start.saturating_sub(1)].rsplit(|&byte| byte == b'\n');
    let mut run: Vec<_> = earlier.take(REACH).map_while(definition).collect();
    run.reverse();
    run.extend(lines_from(text, start).take(REACH + 1).map_while(definition));
    let mut group = Vec::new();
    for (end, _) in own.name.rmatch_indices('_').filter(|&(end, _)| end > 0) {
        let alike = run.iter().filter(|other| other.name.starts_with(&own.name[..=end]));
        group = alike.filter_map(|other| Some((other.name.to_owned(), other.value?))).collect();
        // `Z_BEST_SPEED` belongs with more than `Z_BEST_COMPRESSION`.
        if group.len() > 2 {
            break;
        }
    }
    group
}

fn line_start(text: &[u8], offset: usize) -> Option<usize> {
    Some(text.get(..offset)?.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1))
}

fn lines_from(text: &[u8], start: usize) -> impl Iterator<Item = &[u8]> {
    text[start..].split(|&byte| byte == b'\n')
}

fn definition(line: &[u8]) -> Option<Definition<'_>> {
    let ranges: Vec<_> = code_tokens(line, 0).collect();
    let tokens: Vec<_> = ranges.iter().map(|range| &line[range.clone()]).collect();
    let [b"#", b"define", name, ref body @ ..] = tokens[..] else { return None };
    if line.get(ranges[2].end) == Some(&b'(') {
        return None;
    }
    let mut reader = Reader { tokens: body };
    let is_whole = !line.trim_ascii_end().ends_with(b"\\") && body.len() <= 32;
    let value = if is_whole { reader.shift().filter(|_| reader.tokens.is_empty()) } else { None };
    Some(Definition { name: str::from_utf8(name).ok()?, value })
}

/// Evaluates literals with signs, casts to unsigned types, parentheses and `<<`.
struct Reader<'a> {
    tokens: &'a [&'a [u8]],
}

impl Reader<'_> {
    fn shift(&mut self) -> Option<i128> {
        let value = self.operand()?;
        let [b"<", b"<", rest @ ..] = self.tokens else { return Some(value) };
        self.tokens = rest;
        let count = self.operand().filter(|count| (0..32).contains(count))?;
        value.checked_mul(1 << count).filter(|shifted| (0..1 << 32).contains(shifted))
    }

    fn operand(&mut self) -> Option<i128> {
        match self.tokens {
            [b"-", rest @ ..] => {
                // The negation of an unsigned literal wraps.
                let [digits, rest @ ..] = rest else { return None };
                self.tokens = rest;
                str::from_utf8(digits)
                    .ok()?
                    .parse::<i32>()
                    .ok()
                    .filter(|_| digits[0] != b'0')
                    .map(|it| (-it).into())
            }
            [b"(", ty, b")", rest @ ..] if ty.starts_with(b"uint") => {
                self.tokens = rest;
                let width: u32 = str::from_utf8(&ty[4..]).ok()?.strip_suffix("_t")?.parse().ok()?;
                self.operand().filter(|value| value.checked_shr(width) == Some(0))
            }
            [b"(", rest @ ..] => {
                self.tokens = rest;
                let value = self.shift()?;
                let [b")", rest @ ..] = self.tokens else { return None };
                self.tokens = rest;
                Some(value)
            }
            [token, rest @ ..] => {
                self.tokens = rest;
                literal(token)
            }
            [] => None,
        }
    }
}

fn literal(token: &[u8]) -> Option<i128> {
    if !token[0].is_ascii_digit() || !token.iter().all(|&byte| is_word(byte)) {
        return None;
    }
    let text = str::from_utf8(token).ok()?.to_ascii_lowercase();
    let (digits, radix) = match text.trim_end_matches(['u', 'l']).as_bytes() {
        [b'0', b'x', digits @ ..] => (digits, 16),
        [b'0', b'b', digits @ ..] => (digits, 2),
        digits @ [b'0', ..] => (digits, 8),
        digits => (digits, 10),
    };
    u64::from_str_radix(str::from_utf8(digits).ok()?, radix).ok().map(i128::from)
}

#[cfg(test)]
mod tests {
    use super::{definition_at, group_at};

    #[test]
    fn only_plain_bodies_have_values() {
        let value = |body: &str| definition_at(format!("#define A {body}").as_bytes(), 0).unwrap().value;
        assert_eq!(value("((uint16_t)0x10U) /* sixteen */"), Some(16));
        assert_eq!(value("(1UL << 3)"), Some(8));
        assert_eq!(value("(-1)"), Some(-1));
        assert_eq!(value("010"), Some(8));
        for body in ["", "-1u", "(uint8_t)300", "1 + 1", "B", "1.5", "(1", "1 \\", "(1 << 40)"] {
            assert_eq!(value(body), None, "{body}");
        }
    }

    #[test]
    fn a_group_ends_at_any_other_line() {
        let text = "#define M_OFF 9\n#if 1\n#define M_A 0\n#define N_B 1\n#define M_C 2\n\n#define M_D 3";
        let group = group_at(text.as_bytes(), text.find("M_C").unwrap());
        assert_eq!(group, [("M_A".into(), 0), ("M_C".into(), 2)]);
    }
}
