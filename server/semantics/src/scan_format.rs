//! What a `scanf` format stores through each of its arguments.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// The most bytes that are stored. `None` where the format sets no limit, or only the target's type does.
    pub length: Option<u64>,
    /// The call's result counts it, as it does all but `%n`.
    pub is_counted: bool,
}

/// `None` for a format that is not plain ISO C.
pub fn targets(format: &[u8], pointer_bytes: u64) -> Option<Vec<Target>> {
    let mut targets = Vec::new();
    let mut rest = format;
    while let Some(percent) = rest.iter().position(|&byte| byte == b'%') {
        rest = &rest[percent + 1..];
        let is_skipped = !take_while(&mut rest, |byte| byte == b'*').is_empty();
        let width =
            str::from_utf8(take_while(&mut rest, |byte| byte.is_ascii_digit())).ok()?.parse::<u64>().ok();
        let modifier = take_while(&mut rest, |byte| b"hljztL".contains(&byte));
        let (&letter, after) = rest.split_first()?;
        rest = after;
        if letter == b'[' {
            let first = usize::from(rest.first() == Some(&b'^')) + 1;
            rest = &rest[first + rest.get(first..)?.iter().position(|&byte| byte == b']')? + 1..];
        }
        let length = match letter {
            b'%' => continue,
            b'c' if modifier.is_empty() => Some(width.unwrap_or(1)),
            b's' | b'[' if modifier.is_empty() => width.map(|width| width.saturating_add(1)),
            b'p' => Some(pointer_bytes),
            b'd' | b'i' | b'o' | b'u' | b'x' | b'X' | b'n' => Some(integer_bytes(modifier, pointer_bytes)?),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => match modifier {
                b"" => Some(4),
                b"l" if pointer_bytes >= 4 => Some(8),
                _ => None,
            },
            _ => return None,
        };
        if !is_skipped {
            targets.push(Target { length, is_counted: letter != b'n' });
        }
    }
    Some(targets)
}

/// As on Unix systems and microcontrollers, where `long` is as wide as a pointer but has at least 32 bits.
fn integer_bytes(modifier: &[u8], pointer_bytes: u64) -> Option<u64> {
    Some(match modifier {
        b"hh" => 1,
        b"h" => 2,
        b"" => pointer_bytes.min(4),
        b"l" => pointer_bytes.max(4),
        b"z" | b"t" => pointer_bytes,
        b"ll" | b"j" => 8,
        _ => return None,
    })
}

fn take_while<'a>(rest: &mut &'a [u8], test: impl Fn(u8) -> bool) -> &'a [u8] {
    let (taken, after) = rest.split_at(rest.iter().take_while(|&&byte| test(byte)).count());
    *rest = after;
    taken
}

#[cfg(test)]
mod tests {
    use super::targets;

    #[test]
    fn each_conversion_that_assigns_has_its_length() {
        let lengths = |format: &str| {
            Some(targets(format.as_bytes(), 8)?.iter().map(|target| target.length).collect::<Vec<_>>())
        };
        assert_eq!(lengths("%d %*d %hhx%% %lf %3c"), Some(vec![Some(4), Some(1), Some(8), Some(3)]));
        assert_eq!(lengths("%7[^]%d] %s %zu"), Some(vec![Some(8), None, Some(8)]));
        for unusual in ["%ms", "%1$d", "%[a", "%", "%ls"] {
            assert_eq!(lengths(unusual), None, "{unusual}");
        }
    }
}
