//! Between the client's positions and the program's, which count bytes from 1.

use reachlens_host::text::Text;
use reachlens_program::{Position, Span};
use reachlens_protocol::lsp as wire;
use tower_lsp_server::ls_types as lsp;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
}

/// Why the server's text of a document may differ from the editor's.
#[derive(Clone, Debug, thiserror::Error)]
pub enum OutOfSync {
    #[error("an edit starts on line {line}, but the text has {lines}")]
    PastTheEnd { line: u64, lines: u32 },
    #[error("an edit ends before it starts")]
    Reversed,
    #[error("malformed {method}: {cause}")]
    Malformed { method: String, cause: String },
    #[error("the editor sent text that is not UTF-8")]
    NotUtf8,
    #[error("an edit could not be read")]
    Unreadable,
    #[error("an edit is not a JSON-RPC message")]
    NotJsonRpc,
}

impl Encoding {
    fn width(self, c: char) -> u32 {
        match self {
            Self::Utf8 => c.len_utf8() as u32,
            Self::Utf16 => c.len_utf16() as u32,
        }
    }

    /// A position inside a character stands at its start, and one past its line at the line's end.
    pub fn decode(self, text: &Text, position: wire::Position) -> Position {
        let line = position.line.saturating_add(1);
        let (mut units, mut column) = (0, 1);
        for c in String::from_utf8_lossy(text.line(line)).chars() {
            units += self.width(c);
            if units > position.character {
                break;
            }
            column += c.len_utf8() as u32;
        }
        Position { line, column }
    }

    pub fn encode(self, text: &Text, position: Position) -> wire::Position {
        let before = &text.bytes()[text.line_range(position.line).start..text.offset(position)];
        let character = String::from_utf8_lossy(before).chars().map(|c| self.width(c)).sum();
        wire::Position { line: position.line.saturating_sub(1), character }
    }

    pub fn encode_span(self, text: &Text, span: Span) -> wire::Range {
        wire::Range { start: self.encode(text, span.start), end: self.encode(text, span.end) }
    }

    pub fn edit(self, text: &Text, range: lsp::Range, replacement: &str) -> Result<Text, OutOfSync> {
        // Editors name the end of the text as the start of the line after the last.
        if range.start.line > text.line_count() {
            return Err(OutOfSync::PastTheEnd {
                line: u64::from(range.start.line) + 1,
                lines: text.line_count(),
            });
        }
        if range.start > range.end {
            return Err(OutOfSync::Reversed);
        }
        let offset = |position| text.offset(self.decode(text, from_lsp(position)));
        let (before, after) = (&text.bytes()[..offset(range.start)], &text.bytes()[offset(range.end)..]);
        Ok(Text::new([before, replacement.as_bytes(), after].concat()))
    }
}

pub fn from_lsp(position: lsp::Position) -> wire::Position {
    wire::Position { line: position.line, character: position.character }
}

pub fn to_lsp(range: wire::Range) -> lsp::Range {
    let position = |position: wire::Position| lsp::Position::new(position.line, position.character);
    lsp::Range::new(position(range.start), position(range.end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_round_trip_in_both_encodings() {
        let text = Text::new("x\r\né😀b".into());
        let b = Position { line: 2, column: 7 };
        for (encoding, character) in [(Encoding::Utf8, 6), (Encoding::Utf16, 3)] {
            assert_eq!(encoding.encode(&text, b), wire::Position { line: 1, character });
            assert_eq!(encoding.decode(&text, wire::Position { line: 1, character }), b);
            let inside = wire::Position { line: 1, character: character - 1 };
            assert_eq!(encoding.decode(&text, inside), Position { line: 2, column: 3 });
        }
    }

    #[test]
    fn an_edit_may_reach_past_the_end_but_not_start_there() {
        let text = Text::new("ab\ncd".into());
        let range = |from, to| lsp::Range::new(lsp::Position::new(from, 1), lsp::Position::new(to, 0));
        assert_eq!(Encoding::Utf16.edit(&text, range(1, u32::MAX), "x").unwrap().bytes(), b"ab\ncx");
        assert!(Encoding::Utf16.edit(&text, range(3, 4), "x").is_err());
        assert!(Encoding::Utf16.edit(&text, range(1, 0), "x").is_err());
    }
}
