//! Changes to a text that GCC accepts and clang does not. Each keeps every token in its place.

pub mod assembly;
pub mod declarations;
pub mod keywords;

/// Writes `new` over the start of `old`, and blanks the rest. Line breaks and continuations stay.
pub fn overwrite(old: &mut [u8], new: &str) {
    let is_break = |byte: Option<&u8>| matches!(byte, Some(b'\r' | b'\n'));
    let mut new = new.bytes();
    for at in 0..old.len() {
        if !(is_break(old.get(at)) || (old[at] == b'\\' && is_break(old.get(at + 1)))) {
            old[at] = new.next().unwrap_or(b' ');
        }
    }
}
