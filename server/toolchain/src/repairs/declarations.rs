//! A `void` function that is called before its definition. GCC warns, and takes the definition.

use std::path::{Path, PathBuf};

use reachlens_program::Position;

use crate::CompilerDiagnostic;
use crate::clang::Complaint;
use crate::text::{Text, code_tokens, is_word};

/// A header in here declares the function of its name. A program lists it among its files, so that whoever
/// compiles the same text again knows to include it.
const FOLDER: &str = "/reachlens/void";

/// The header that would mend the error. `read` gives the text of the file in which it stands.
pub fn header_for(error: &CompilerDiagnostic, read: impl FnOnce() -> Vec<u8>) -> Option<PathBuf> {
    let Some(Complaint::ConflictingTypes { name }) = error.complaint() else { return None };
    let text = Text::new(read());
    let before = &text.bytes[..text.offset(Position { line: error.line, column: error.column })];
    let tokens: Vec<_> = code_tokens(before, 0).map(|token| &before[token]).collect();
    let mut specifiers =
        tokens.iter().rev().take_while(|token| !matches!(**token, b";" | b"{" | b"}" | b"*" | b"#"));
    let returns_nothing = specifiers.any(|token| token.eq_ignore_ascii_case(b"void"));
    (returns_nothing && name.bytes().all(is_word)).then(|| Path::new(FOLDER).join(name))
}

/// `None` for a path that [`header_for`] did not give.
pub fn text_of(header: &Path) -> Option<Vec<u8>> {
    let name = header.strip_prefix(FOLDER).ok()?;
    Some(format!("void {}();\n", name.display()).into_bytes())
}
