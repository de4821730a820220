//! Finds the expression that stands at an instruction's place.
//!
//! Clang gives an operation one token: its operator, the name of its member, or the start of its call or subscript. The
//! expression is grown from there by precedence. It only names an answer, so a cast that is taken for an operand does no harm.

use std::ops::Range;

use reachlens_program::Position;
use reachlens_toolchain::is_word;
use reachlens_toolchain::text::code_tokens;

use crate::text::Text;

/// From the loosest to the tightest.
const BINARY: &[&[&str]] = &[
    &["=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="],
    &["?", ":"],
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const ASSIGNMENT: usize = 0;
const UNARY: usize = BINARY.len();
const CONTROLS: &[&str] = &["if", "while", "for", "switch"];
const BOUNDARIES: &[&str] = &[";", ",", "{", "}", "return", "else", "do", "case", "goto"];

pub struct Expressions<'a> {
    text: &'a Text,
    tokens: Vec<Range<usize>>,
}

impl<'a> Expressions<'a> {
    pub fn new(text: &'a Text) -> Self {
        let mut tokens: Vec<Range<usize>> = Vec::new();
        for token in code_tokens(text.bytes(), 0) {
            match tokens.last_mut() {
                Some(last)
                    if last.end == token.start && is_operator(&text.bytes()[last.start..token.end]) =>
                {
                    last.end = token.end
                }
                _ => tokens.push(token),
            }
        }
        Self { text, tokens }
    }

    /// On one line.
    pub fn at(&self, position: Position) -> Option<String> {
        let offset = self.text.offset(position);
        let at = self.tokens.partition_point(|token| token.end <= offset);
        let (first, last) = match self.word(at) {
            "" | "{" | "}" | ";" => return None,
            word if CONTROLS.contains(&word) => (at, self.partner(at + 1)?),
            "return" => (at, self.last_of(at, ASSIGNMENT)),
            "++" | "--" if self.follows_operand(at) => (self.start_of_postfix(at - 1), at),
            _ if self.is_member(at) => (self.start_of_postfix(at), at),
            _ => match self.precedence(at) {
                Some(ASSIGNMENT) => (self.first_of(at, UNARY), self.last_of(at, ASSIGNMENT)),
                Some(level) => (self.first_of(at, level), self.last_of(at, level + 1)),
                None => (at, self.last_of(self.partner(at).unwrap_or(at), UNARY)),
            },
        };
        let text =
            String::from_utf8_lossy(&self.text.bytes()[self.tokens[first].start..self.tokens[last].end]);
        Some(text.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// Empty beyond the ends of the text.
    fn word(&self, index: usize) -> &'a str {
        let bytes = self.tokens.get(index).map_or(&[][..], |token| &self.text.bytes()[token.clone()]);
        std::str::from_utf8(bytes).unwrap_or("_")
    }

    fn word_before(&self, index: usize) -> &'a str {
        self.word(index.wrapping_sub(1))
    }

    fn is_member(&self, index: usize) -> bool {
        matches!(self.word_before(index), "." | "->")
    }

    fn is_boundary(&self, index: usize) -> bool {
        let word = self.word(index);
        let ends_control =
            word == ")" && self.partner(index).is_some_and(|open| CONTROLS.contains(&self.word_before(open)));
        word.is_empty() || BOUNDARIES.contains(&word) || CONTROLS.contains(&word) || ends_control
    }

    fn follows_operand(&self, index: usize) -> bool {
        let before = self.word_before(index);
        let is_operand = before.bytes().last().is_some_and(|last| is_word(last) || b")]'\"".contains(&last));
        (is_operand || matches!(before, "++" | "--")) && !self.is_boundary(index - 1)
    }

    /// `None` unless it is a binary operator.
    fn precedence(&self, index: usize) -> Option<usize> {
        BINARY
            .iter()
            .position(|level| level.contains(&self.word(index)))
            .filter(|_| self.follows_operand(index))
    }

    /// The bracket that goes with this one.
    fn partner(&self, index: usize) -> Option<usize> {
        let step = match self.word(index) {
            "(" | "[" => 1,
            ")" | "]" => -1,
            _ => return None,
        };
        let (mut at, mut depth) = (index, 0);
        loop {
            depth += match self.word(at) {
                "(" | "[" => 1,
                ")" | "]" => -1,
                "" => return None,
                _ => 0,
            };
            if depth == 0 {
                return Some(at);
            }
            at = at.wrapping_add_signed(step);
        }
    }

    /// Goes right from `last` over operands, and over operators of at least this precedence.
    fn last_of(&self, mut last: usize, level: usize) -> usize {
        loop {
            let next = last + 1;
            last = match self.word(next) {
                "(" | "[" => match self.partner(next) {
                    Some(close) => close,
                    None => return last,
                },
                ")" | "]" => return last,
                _ if self.is_boundary(next) || self.precedence(next).is_some_and(|it| it < level) => {
                    return last;
                }
                _ => next,
            };
        }
    }

    /// Likewise to the left.
    fn first_of(&self, mut first: usize, level: usize) -> usize {
        loop {
            let next = first.wrapping_sub(1);
            first = match self.word(next) {
                _ if self.is_boundary(next) || self.precedence(next).is_some_and(|it| it < level) => {
                    return first;
                }
                ")" | "]" => match self.partner(next) {
                    Some(open) => open,
                    None => return first,
                },
                "(" | "[" => return first,
                _ => next,
            };
        }
    }

    /// The start of the names, members, subscripts and calls that end at `last`.
    fn start_of_postfix(&self, last: usize) -> usize {
        let mut first = last;
        loop {
            let open = self.partner(first).filter(|&open| open < first);
            first = match open {
                Some(open) if self.follows_operand(open) => open - 1,
                Some(open) => return open,
                None if self.is_member(first) && first >= 2 => first - 2,
                None => return first,
            };
        }
    }
}

fn is_operator(text: &[u8]) -> bool {
    BINARY.iter().copied().flatten().chain(&["->", "++", "--"]).any(|operator| operator.as_bytes() == text)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The place is marked with `@`.
    fn at(marked: &str) -> Option<String> {
        let column = marked.find('@').unwrap() as u32 + 1;
        Expressions::new(&Text::new(marked.replace('@', "").into())).at(Position { line: 1, column })
    }

    #[test]
    fn an_expression_grows_by_precedence() {
        for (marked, expression) in [
            ("return 1 + 100 @/ (a - 7) * 2;", "100 / (a - 7)"),
            ("x = a * b @+ c * -d > 3;", "a * b + c * -d"),
            ("if (n < 4) r->data[r->n++] @= b ? 1 : 2;", "r->data[r->n++] = b ? 1 : 2"),
            ("if (n < 4) @r->data[r->n++] = b;", "r->data[r->n++]"),
            ("f(1, a[i].next->@key->x);", "a[i].next->key"),
            ("return n == 77 ? @*dangling() : 0;", "*dangling()"),
            ("sum += p->n@++ + 1;", "p->n++"),
            ("y = @share(100, /* all */ x) + 1;", "share(100, /* all */ x)"),
            ("if (c) *p @<<= 2;", "*p <<= 2"),
            ("@return y;", "return y"),
            ("@switch (y) {", "switch (y)"),
            ("@a(", "a"),
        ] {
            assert_eq!(at(marked).as_deref(), Some(expression), "{marked}");
        }
        assert_eq!(at("x; @}"), None);
    }
}
