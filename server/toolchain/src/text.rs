//! Source text: lines, and just enough of C's lexical rules to tell code from comments and literals.

use std::ops::Range;

use reachlens_program::{Position, Span};

pub struct Text {
    pub bytes: Vec<u8>,
    line_starts: Vec<usize>,
}

impl Text {
    pub fn new(bytes: Vec<u8>) -> Self {
        let ends_line =
            |at: usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
        let line_starts =
            std::iter::once(0).chain((0..bytes.len()).filter(|&at| ends_line(at)).map(|at| at + 1)).collect();
        Self { bytes, line_starts }
    }

    pub fn line_count(&self) -> u32 {
        self.line_starts.len() as u32
    }

    pub fn offset(&self, position: Position) -> usize {
        let start = self.line_starts.get(position.line.saturating_sub(1) as usize);
        start
            .map_or(usize::MAX, |start| start + position.column.saturating_sub(1) as usize)
            .min(self.bytes.len())
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        Position { line: line as u32, column: (offset - self.line_starts[line - 1]) as u32 + 1 }
    }

    pub fn span(&self, range: Range<usize>) -> Span {
        Span { start: self.position(range.start), end: self.position(range.end) }
    }

    /// The code in `span` without comments, and with one space for each run of white space.
    pub fn one_line(&self, span: Span) -> String {
        let bytes = self.bytes.get(self.offset(span.start)..self.offset(span.end)).unwrap_or_default();
        let mut line = Vec::new();
        let mut previous_end = 0;
        for range in code_tokens(bytes, 0) {
            if range.start > previous_end && !line.is_empty() {
                line.push(b' ');
            }
            previous_end = range.end;
            line.extend(&bytes[range]);
        }
        String::from_utf8_lossy(&line).into_owned()
    }

    pub fn starts_token(&self, position: Position) -> bool {
        let at = self.offset(position);
        let Some(&byte) = self.bytes.get(at).filter(|_| self.position(at) == position) else { return false };
        !(byte.is_ascii_whitespace() || (is_word(byte) && at > 0 && is_word(self.bytes[at - 1])))
    }

    pub fn word_at(&self, position: Position) -> Option<String> {
        let rest = &self.bytes[self.offset(position)..];
        let length = rest.iter().take_while(|&&byte| is_word(byte)).count();
        (length > 0).then(|| String::from_utf8_lossy(&rest[..length]).into_owned())
    }

    /// Where `name` stands as the operand of the operator at `operator`, as in `i++`, `--i` and `i += 2`.
    pub fn operand_named(&self, name: &str, operator: Position) -> Option<Position> {
        let (before, after) = self.bytes.split_at(self.offset(operator));
        let start = match before.trim_ascii_end().strip_suffix(name.as_bytes()) {
            _ if is_word(*after.first()?) => return None,
            Some(rest) if !rest.last().is_some_and(|&byte| is_word(byte)) => rest.len(),
            _ => self.bytes.len() - after.get(2..)?.trim_ascii_start().len(),
        };
        Some(self.position(start)).filter(|&start| self.word_at(start).as_deref() == Some(name))
    }

    /// The end of the macro name at `start`, or of the parenthesised arguments that follow it.
    pub fn invocation_end(&self, start: Position) -> Position {
        let mut tokens = code_tokens(&self.bytes, self.offset(start));
        let Some(name) = tokens.next() else { return start };
        let mut depth = 0;
        for token in tokens {
            match self.bytes[token.start] {
                b'(' => depth += 1,
                _ if depth == 0 => break,
                b')' if depth == 1 => return self.position(token.end),
                b')' => depth -= 1,
                _ => {}
            }
        }
        self.position(name.end)
    }
}

pub fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || byte >= 0x80
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token {
    Comment,
    /// A word, a literal or one byte of punctuation.
    Code,
}

pub fn code_tokens(bytes: &[u8], from: usize) -> impl Iterator<Item = Range<usize>> {
    tokens(bytes, from).filter(|(token, _)| *token == Token::Code).map(|(_, range)| range)
}

pub fn tokens(bytes: &[u8], from: usize) -> impl Iterator<Item = (Token, Range<usize>)> {
    let mut at = if from == 0 && bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { from };
    std::iter::from_fn(move || {
        while bytes.get(at)?.is_ascii_whitespace() || continuation(&bytes[at..]) > 0 {
            at += 1;
        }
        let (token, length) = first_token(&bytes[at..]);
        at += length;
        Some((token, at - length..at))
    })
}

/// The length of the backslash and line break that `rest` starts with, or 0.
fn continuation(rest: &[u8]) -> usize {
    match rest {
        [b'\\', b'\r', b'\n', ..] => 3,
        [b'\\', b'\r' | b'\n', ..] => 2,
        _ => 0,
    }
}

fn first_token(rest: &[u8]) -> (Token, usize) {
    let until = |closing: Option<u8>| {
        let mut at = 1;
        while let Some(&byte) = rest.get(at) {
            match byte {
                b'\\' if continuation(&rest[at..]) > 0 => at += continuation(&rest[at..]),
                b'\\' if closing.is_some() => at += 2,
                b'\r' | b'\n' => break,
                _ if Some(byte) == closing => return at + 1,
                _ => at += 1,
            }
        }
        at.min(rest.len())
    };
    match rest {
        [b'/', b'/', ..] => (Token::Comment, until(None)),
        [b'/', b'*', inside @ ..] => {
            (Token::Comment, inside.windows(2).position(|pair| pair == b"*/").map_or(rest.len(), |at| at + 4))
        }
        [quote @ (b'"' | b'\''), ..] => (Token::Code, until(Some(*quote))),
        // A number may hold digit separators, which look like the start of a character.
        [b'0'..=b'9', ..] => {
            (Token::Code, rest.iter().take_while(|&&byte| is_word(byte) || byte == b'\'').count())
        }
        _ => (Token::Code, rest.iter().take_while(|&&byte| is_word(byte)).count().max(1)),
    }
}

/// Each preprocessor directive, on one line and without comments.
pub fn directives(bytes: &[u8]) -> Vec<String> {
    nested_directives(bytes).into_iter().map(|(line, _)| line).collect()
}

/// The same, each with whether it stands inside braces.
pub fn nested_directives(bytes: &[u8]) -> Vec<(String, bool)> {
    let mut depth = 0usize;
    let (mut found, mut current): (Vec<(Vec<u8>, bool)>, _) = (Vec::new(), false);
    let (mut end, mut starts_line, mut is_spaced) = (0, true, false);
    for (token, range) in tokens(bytes, 0) {
        let mut gap = &bytes[end..range.start];
        while let Some((byte, rest)) = gap.split_first() {
            let joined = continuation(gap);
            starts_line |= joined == 0 && b"\r\n".contains(byte);
            is_spaced |= joined == 0;
            gap = if joined > 0 { &gap[joined..] } else { rest };
        }
        end = range.end;
        if token == Token::Comment {
            is_spaced = true;
            continue;
        } else if std::mem::take(&mut starts_line) {
            current = bytes[range.start] == b'#';
            found.extend(current.then(|| (Vec::new(), depth > 0)));
        }
        if let Some((line, _)) = found.last_mut().filter(|_| current) {
            line.extend((is_spaced && !line.is_empty()).then_some(b' '));
            line.extend(&bytes[range]);
        } else if bytes[range.start] == b'{' {
            depth += 1;
        } else if bytes[range.start] == b'}' {
            depth = depth.saturating_sub(1);
        }
        is_spaced = false;
    }
    found.iter().map(|(line, is_nested)| (String::from_utf8_lossy(line).into_owned(), *is_nested)).collect()
}

/// The words of `text`, wherever they stand.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

pub fn contains(text: &[u8], wanted: &str) -> bool {
    memchr::memmem::find(text, wanted.as_bytes()).is_some()
}
