//! A file's bytes, with its lines as clang and LSP count them: ended by LF, CRLF or CR.

use std::ops::Range;

use reachlens_engine::findings::OptionalCode;
use reachlens_program::{Position, Span};
use reachlens_toolchain::is_word;

#[derive(Clone, Debug)]
pub struct Text {
    bytes: Vec<u8>,
    line_starts: Vec<usize>,
    optional_code: OptionalCode,
}

impl Text {
    pub fn new(bytes: Vec<u8>) -> Self {
        let ends_line = |&at: &usize| !bytes[at..].starts_with(b"\r\n");
        let starts = memchr::memchr2_iter(b'\n', b'\r', &bytes).filter(ends_line).map(|at| at + 1);
        let line_starts = std::iter::once(0).chain(starts).collect();
        Self { bytes, line_starts, optional_code: OptionalCode::default() }
    }

    pub fn optional_code(&self) -> &OptionalCode {
        &self.optional_code
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A final line break starts one more, empty line.
    pub fn line_count(&self) -> u32 {
        self.line_starts.len() as u32
    }

    /// Counts from 1, and leaves out the line break. A line past the end is empty.
    pub fn line_range(&self, line: u32) -> Range<usize> {
        let start_of = |index: usize| self.line_starts.get(index).copied().unwrap_or(self.bytes.len());
        let index = line.saturating_sub(1) as usize;
        let (start, next) = (start_of(index), start_of(index + 1));
        let length = self.bytes[start..next].iter().take_while(|byte| !matches!(byte, b'\r' | b'\n')).count();
        start..start + length
    }

    pub fn line(&self, line: u32) -> &[u8] {
        &self.bytes[self.line_range(line)]
    }

    /// A column past the end of its line stands at that end.
    pub fn offset(&self, position: Position) -> usize {
        let line = self.line_range(position.line);
        line.end.min(line.start + position.column.saturating_sub(1) as usize)
    }

    pub fn range(&self, span: Span) -> Range<usize> {
        let start = self.offset(span.start);
        start..self.offset(span.end).max(start)
    }

    /// Empty where there is no word.
    pub fn word_at(&self, position: Position) -> &[u8] {
        &self.bytes[self.word_range(position)]
    }

    pub fn word_range(&self, position: Position) -> Range<usize> {
        let at = self.offset(position);
        let after = self.bytes[at..].iter().take_while(|&&byte| is_word(byte)).count();
        let before = self.bytes[..at].iter().rev().take_while(|&&byte| after > 0 && is_word(byte)).count();
        at - before..at + after
    }

    /// The word or operator that starts here, for places that have no range of their own.
    pub fn token_at(&self, start: Position) -> Span {
        let rest = &self.bytes[self.offset(start)..self.line_range(start.line).end];
        let word = rest.iter().take_while(|&&byte| is_word(byte)).count();
        let operator = rest.iter().take_while(|byte| b"+-*/%<>=!&|^".contains(byte)).count();
        let length = word.max(operator).max(1).min(rest.len()) as u32;
        Span { start, end: Position { column: start.column + length, ..start } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_break_counts_once() {
        let text = Text::new(b"a\r\nbc\rd\n".into());
        let lines: Vec<_> = (1..=5).map(|line| text.line(line)).collect();
        assert_eq!(lines, [&b"a"[..], b"bc", b"d", b"", b""]);
        assert_eq!(text.line_count(), 4);
        assert_eq!(text.offset(Position { line: 2, column: 99 }), 5);
    }
}
