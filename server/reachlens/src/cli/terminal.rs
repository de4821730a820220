//! The last guard before a terminal, for text from files and from their names.

use std::fmt::Write;

use reachlens_host::present::wording::steers;

/// What may follow `ESC [` in reachlens's own styles. None hides text or moves the cursor.
const STYLES: &[&str] = &["0m", "1m", "33m", "91m", "92m", "93m", "94m", "95m", "96m", "97m"];

/// Writes each character that could steer a terminal as `\uXXXX`, which keeps its meaning in JSON.
pub fn harmless(text: &str) -> String {
    let is_style = |rest: &str| {
        rest.strip_prefix("\x1b[").is_some_and(|rest| STYLES.iter().any(|style| rest.starts_with(style)))
    };
    let mut safe = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        if steers(c) && !matches!(c, '\n' | '\t') && !is_style(&text[at..]) {
            let _ = write!(safe, "\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}
