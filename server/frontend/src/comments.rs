//! Finds the `reachlens:` comments of a source text. No input makes it panic.

use reachlens_program::Span;
use reachlens_toolchain::text::{Text, Token, contains, tokens};

const MARKER: &str = "reachlens:";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Annotation {
    /// The whole comment.
    pub span: Span,
    pub keyword: String,
    pub argument: String,
    /// Whether code stands before the comment on its line.
    pub trails_code: bool,
    /// Where the comment starts, and where the next code does, as byte offsets.
    pub offset: usize,
    pub next_code: Option<usize>,
}

pub fn may_have_any(source: &[u8]) -> bool {
    contains(source, MARKER)
}

pub fn parse(source: &[u8]) -> Vec<Annotation> {
    if !may_have_any(source) {
        return Vec::new();
    }
    let text = Text::new(source.to_vec());
    let mut annotations: Vec<Annotation> = Vec::new();
    let mut code_end = None;
    for (token, range) in tokens(source, 0) {
        if token == Token::Code {
            let waiting = annotations.iter_mut().rev().take_while(|it| it.next_code.is_none());
            waiting.for_each(|annotation| annotation.next_code = Some(range.start));
            code_end = Some(range.end);
            continue;
        }
        for (keyword, argument) in directives(&source[range.clone()]) {
            let span = text.span(range.clone());
            let trails_code = code_end.is_some_and(|end| text.position(end).line == span.start.line);
            annotations.push(Annotation {
                span,
                keyword,
                argument,
                trails_code,
                offset: range.start,
                next_code: None,
            });
        }
    }
    annotations
}

/// The keyword and argument of each line of a comment that starts with the marker.
fn directives(comment: &[u8]) -> Vec<(String, String)> {
    let comment = String::from_utf8_lossy(comment).replace("\\\r\n", " ").replace("\\\n", " ");
    let inside = comment.strip_prefix("/*").map_or(&*comment, |rest| rest.strip_suffix("*/").unwrap_or(rest));
    let directive = |line: &str| {
        let line = line.trim_start_matches(|it: char| it.is_whitespace() || "/*!<".contains(it));
        let rest = line.strip_prefix(MARKER).filter(|rest| !rest.starts_with(':'))?.trim();
        let length =
            rest.find(|it: char| !it.is_alphanumeric() && it != '_' && it != '-').unwrap_or(rest.len());
        Some((rest[..length].to_owned(), rest[length..].trim().to_owned()))
    };
    inside.split(['\n', '\r']).filter_map(directive).collect()
}
