//! Hover text, in Markdown or plain. Whatever comes from the source stays text in both.

use reachlens_host::present::wording::printable;
use reachlens_protocol::lsp::Location;
use tower_lsp_server::ls_types::{MarkupContent, MarkupKind};

pub struct Markup {
    markdown: bool,
    /// Links into this document name only the line.
    uri: String,
    value: String,
}

impl Markup {
    pub fn new(markdown: bool, uri: String) -> Self {
        Self { markdown, uri, value: String::new() }
    }

    pub fn paragraph(&mut self) -> &mut Self {
        if !self.value.is_empty() {
            self.value += "\n\n";
        }
        self
    }

    pub fn item(&mut self) -> &mut Self {
        self.value += "\n- ";
        self
    }

    /// Words of reachlens's own.
    pub fn strong(&mut self, words: &str) -> &mut Self {
        let mark = if self.markdown { "**" } else { "" };
        self.value += &format!("{mark}{words}{mark}");
        self
    }

    pub fn code(&mut self, code: &str) -> &mut Self {
        if code.is_empty() {
            return self;
        }
        let code = printable(code);
        let longest_run = code.split(|c| c != '`').map(str::len).max().unwrap_or(0);
        let fence = if self.markdown { "`".repeat(longest_run + 1) } else { String::new() };
        let padding = if self.markdown && longest_run > 0 { " " } else { "" };
        self.value += &format!("{fence}{padding}{code}{padding}{fence}");
        self
    }

    /// Lines of code, as a paragraph of their own.
    pub fn block(&mut self, language: &str, lines: &[&str]) -> &mut Self {
        let lines: Vec<_> = lines.iter().map(|line| printable(line)).collect();
        let runs = lines.iter().flat_map(|line| line.split(|c| c != '`'));
        let fence = "`".repeat(runs.map(str::len).max().unwrap_or(0).max(2) + 1);
        let block = if self.markdown {
            format!("{fence}{language}\n{}\n{fence}", lines.join("\n"))
        } else {
            format!("    {}", lines.join("\n    "))
        };
        self.paragraph().value += &block;
        self
    }

    /// A sentence with C in backticks.
    pub fn prose(&mut self, text: &str) -> &mut Self {
        let text = printable(text);
        if !self.markdown {
            self.value += &text;
            return self;
        }
        // A backtick in the C itself leaves no way to tell C from words, so all of it is escaped.
        let is_paired = text.matches('`').count().is_multiple_of(2) && !text.contains("``");
        let parts: Vec<_> = if is_paired { text.split('`').collect() } else { vec![&text] };
        for (index, part) in parts.into_iter().enumerate() {
            if index % 2 == 1 {
                self.code(part);
                continue;
            }
            for (at, c) in part.char_indices() {
                let (before, rest) = part.split_at(at);
                let starts_list = "-+".contains(c) && self.value.ends_with(['\n', ' ']) && index + at == 0;
                let makes_link = rest.starts_with("://") || (c == '.' && before.ends_with("www"));
                if "\\`*_[]<>&~|#$@".contains(c) || starts_list || makes_link {
                    self.value.push('\\');
                }
                self.value.push(c);
            }
        }
        self
    }

    pub fn link(&mut self, location: Option<&Location>) -> &mut Self {
        let Some(Location { uri, range }) = location else { return self };
        let line = range.start.line + 1;
        let file = uri.rsplit('/').next().unwrap_or_default();
        let label = if *uri == self.uri { format!("line {line}") } else { format!("{file}:{line}") };
        if !self.markdown {
            return self.prose(&format!(" ({label})"));
        }
        self.value += " ([";
        self.prose(&label);
        self.value += &format!("]({}#L{line}))", uri.replace('(', "%28").replace(')', "%29"));
        self
    }

    pub fn finish(self) -> Option<MarkupContent> {
        let kind = if self.markdown { MarkupKind::Markdown } else { MarkupKind::PlainText };
        (!self.value.is_empty()).then_some(MarkupContent { kind, value: self.value })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn source_text_cannot_become_markup() {
        let mut markup = Markup::new(true, String::new());
        markup.code("s = \"`[a](b)\"").item().prose("`*p` <b>").item().prose("`c == '`'` [a](b)");
        let expected = "`` s = \"`[a](b)\" ``\n- `*p` \\<b\\>\n- \\`c == '\\`'\\` \\[a\\](b)";
        assert_eq!(markup.finish().unwrap().value, expected);
    }

    #[test]
    fn source_text_cannot_end_a_block() {
        let mut markup = Markup::new(true, String::new());
        markup.block("c", &["f(\"", "```"]);
        assert_eq!(markup.finish().unwrap().value, "````c\nf(\"\n```\n````");
    }

    #[test]
    fn source_text_cannot_become_a_bare_link_a_list_or_a_new_line() {
        let mut markup = Markup::new(true, String::new());
        markup.code("a\n\n# b\u{2028}\u{202e}\x1b").item().prose("- ` http://a www.b c@d");
        let expected = "`a��# b���`\n- \\- \\` http\\://a www\\.b c\\@d";
        assert_eq!(markup.finish().unwrap().value, expected);
    }
}
