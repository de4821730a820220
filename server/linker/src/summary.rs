//! What the text of a file tells, with no compiler, about the names that it may define.

use std::collections::BTreeSet;

use reachlens_facts::STREAM_MAKERS;
use reachlens_semantics::FLOAT_ENVIRONMENT_SETTERS;
use reachlens_toolchain::{float_control, is_word};

use crate::assembly;

#[derive(Default)]
pub struct Summary {
    /// A missed definition could hide that there are two, so in doubt a word counts: outside all braces, on a line
    /// that is not indented or belongs to the preprocessor, and anywhere if `#if` leaves the braces unbalanced.
    pub mentioned: BTreeSet<String>,
    /// The words of the code outside all braces.
    pub outer: BTreeSet<String>,
    /// Those of them that stand before a function's body or an initialiser, unless that is `static`.
    pub defined: BTreeSet<String>,
    /// Each of them that stands in parentheses, after the word that stands before those.
    pub arguments: Vec<(String, String)>,
    /// Those of them that stand before a list of parameters, as in `f(int)` and `(f)(int)`.
    pub declarators: BTreeSet<String>,
    /// Those of them that are not the name of a parameter. A header's macros may wrap a function's name in any way.
    pub declared: BTreeSet<String>,
    pub macros: Vec<Macro>,
    /// The [notable](is_notable) names and the [`float_control::WORDS`] that stand anywhere in it.
    pub notable: BTreeSet<String>,
}

/// The intrinsics and macros of C that write the register which holds the rounding mode.
#[rustfmt::skip]
pub const FLOAT_CONTROL_INTRINSICS: &[&str] = &[
    "_mm_setcsr", "_MM_SET_ROUNDING_MODE", "_MM_SET_FLUSH_ZERO_MODE", "_MM_SET_DENORMALS_ZERO_MODE", "_FPU_SETCW",
    "__builtin_ia32_ldmxcsr", "__builtin_set_flt_rounds", "__builtin_arm_set_fpscr", "__builtin_aarch64_set_fpcr",
    "__set_FPSCR", "CSR_FRM", "CSR_FCSR",
];

/// Whether the mere use of the name, in any function, bears on the proofs of other files.
fn is_notable(name: &str) -> bool {
    [FLOAT_ENVIRONMENT_SETTERS, FLOAT_CONTROL_INTRINSICS, STREAM_MAKERS]
        .iter()
        .any(|names| names.contains(&name))
}

/// Whether the text may access one of RISC-V's control registers, as `csrw` and `write_csr` do.
fn names_csr_access(text: &str) -> bool {
    text.as_bytes().windows(3).any(|letters| letters.eq_ignore_ascii_case(b"csr"))
}

pub struct Macro {
    pub name: String,
    pub words: Vec<String>,
    pub pastes: bool,
    /// It holds a body or an initialiser.
    pub defines: bool,
}

/// The string after one of these names a symbol or a section.
const NAMING: &[&str] = &["asm", "__asm", "__asm__", "section", "__section__"];

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Mark(u8),
    /// Tells whether a word follows at once.
    NewLine(bool),
}

impl Summary {
    pub fn of(text: &str) -> Self {
        let tokens = tokens(text.trim_start_matches('\u{feff}'));
        let (mut summary, mut scan) = (Self::default(), Scan::default());
        let mut is_flush = true;
        for line in tokens.split_inclusive(|token| matches!(token, Token::NewLine(_))) {
            if let [Token::Mark(b'#'), directive @ ..] = line {
                summary.mentioned.extend(words(directive));
                if let [Token::Word("define"), Token::Word(name), body @ ..] = directive {
                    summary.macros.push(Macro {
                        name: (*name).into(),
                        words: words(body).collect(),
                        pastes: body.windows(2).any(|pair| pair == [Token::Mark(b'#'); 2]),
                        defines: body.iter().any(|token| matches!(token, Token::Mark(b'{' | b'='))),
                    });
                }
            } else {
                scan.line(line, is_flush, &mut summary);
            }
            is_flush = line.last() == Some(&Token::NewLine(true));
        }
        if scan.is_unbalanced || scan.braces + scan.linkage_blocks > 0 {
            summary.mentioned.extend(words(&tokens));
        }
        summary.note_notable_words(&tokens, text);
        summary.note_exports_of_assembly(text);
        summary
    }

    /// A word of assembly also counts outside strings, as the file may be assembly, or a macro may quote the word.
    fn note_notable_words(&mut self, tokens: &[Token], text: &str) {
        let mut unquoted = BTreeSet::new();
        for &token in tokens {
            match token {
                Token::Word(name) if is_notable(name) => {
                    self.notable.insert(name.into());
                }
                Token::Word(word) => unquoted.extend(float_control::find(word)),
                Token::Quoted(quoted) => {
                    let quoted = without_escapes(quoted);
                    self.notable
                        .extend(assembly::words(&quoted).filter_map(float_control::find).map(String::from));
                }
                _ => {}
            }
        }
        let is_variable = |word| word == float_control::ROUNDING_REGISTER && !names_csr_access(text);
        self.notable.extend(unquoted.into_iter().filter(|&word| !is_variable(word)).map(String::from));
    }

    /// Assembly needs one of these directives to define a symbol for other files.
    fn note_exports_of_assembly(&mut self, text: &str) {
        let exports = |piece: &&str| ["globl ", "global ", "weak "].iter().any(|it| piece.starts_with(it));
        for line in text.lines().filter(|line| line.contains(".glob") || line.contains(".weak")) {
            let line = without_escapes(line);
            for name in line.split('.').filter(exports).flat_map(|piece| assembly::words(piece).skip(1)) {
                for names in [&mut self.mentioned, &mut self.outer, &mut self.defined] {
                    names.insert(name.into());
                }
            }
        }
    }
}

fn without_escapes(text: &str) -> String {
    text.replace("\\t", " ").replace("\\n", " ")
}

#[derive(Default)]
struct Scan<'a> {
    braces: u32,
    /// Open `extern "C"` blocks, whose braces hide nothing.
    linkage_blocks: u32,
    parentheses: u32,
    is_unbalanced: bool,
    /// The words of the present declaration, outside parentheses.
    head: Vec<&'a str>,
    previous: Option<Token<'a>>,
    before_previous: Option<Token<'a>>,
}

impl<'a> Scan<'a> {
    fn line(&mut self, line: &[Token<'a>], mut is_flush: bool, summary: &mut Summary) {
        for &token in line.iter().filter(|token| !matches!(token, Token::NewLine(_))) {
            let (previous, is_outer) = (self.previous.replace(token), self.braces == 0);
            let before_previous = std::mem::replace(&mut self.before_previous, previous);
            if is_outer {
                self.note_declarations([before_previous, previous], token, summary);
            }
            match token {
                Token::Word(word) if is_outer || is_flush => {
                    summary.mentioned.insert(word.into());
                    summary.outer.extend(is_outer.then(|| word.into()));
                    match self.head.last() {
                        _ if !is_outer => {}
                        _ if self.parentheses == 0 => self.head.push(word),
                        callee => summary.arguments.extend(callee.map(|&it| (it.into(), word.into()))),
                    }
                }
                Token::Mark(b'{') if is_outer && matches!(previous, Some(Token::Quoted(_))) => {
                    self.linkage_blocks += 1;
                    self.head.clear();
                }
                Token::Mark(b'{') => {
                    if is_outer && previous == Some(Token::Mark(b')')) {
                        self.define(summary);
                    }
                    (self.braces, is_flush) = (self.braces + 1, false);
                }
                Token::Mark(b'}') if !is_outer => self.braces -= 1,
                Token::Mark(b'}') if self.linkage_blocks > 0 => self.linkage_blocks -= 1,
                Token::Mark(b'}') => self.is_unbalanced = true,
                Token::Mark(b'(') if is_outer => self.parentheses += 1,
                Token::Mark(b')') if is_outer => self.parentheses = self.parentheses.saturating_sub(1),
                Token::Mark(b'=') if is_outer && self.parentheses == 0 => self.define(summary),
                Token::Mark(b';') if is_outer => (self.head, self.parentheses) = (Vec::new(), 0),
                _ => {}
            }
        }
    }

    fn note_declarations(&self, earlier: [Option<Token>; 2], token: Token, summary: &mut Summary) {
        match (earlier, token) {
            (
                [_, Some(Token::Word(word))] | [Some(Token::Word(word)), Some(Token::Mark(b')'))],
                Token::Mark(b'('),
            ) => {
                summary.declarators.insert(word.into());
                summary.declared.insert(word.into());
            }
            ([_, previous], Token::Word(word))
                if self.parentheses == 0 || matches!(previous, Some(Token::Mark(b'(' | b','))) =>
            {
                summary.declared.insert(word.into());
            }
            _ => {}
        }
    }

    fn define(&mut self, summary: &mut Summary) {
        let head = std::mem::take(&mut self.head);
        if head.first() != Some(&"static") {
            summary.defined.extend(head.into_iter().map(String::from));
        }
    }
}

fn words(tokens: &[Token]) -> impl Iterator<Item = String> {
    tokens.iter().filter_map(|token| if let Token::Word(word) = token { Some((*word).into()) } else { None })
}

/// All words outside comments and strings.
pub fn all_words(text: &str) -> BTreeSet<String> {
    words(&tokens(text)).collect()
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(&byte) = text.as_bytes().get(at) {
        let rest = &text.as_bytes()[at..];
        let line = || rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        at += match rest {
            [b'/', b'*', comment @ ..] => {
                comment.windows(2).position(|end| end == b"*/").map_or(rest.len(), |end| end + 4)
            }
            [b'/', b'/', ..] => line(),
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'\\', b'\n' | b'\r', ..] => 2,
            [b'"' | b'\'', ..] => {
                let quoted = &text[at..at + quoted_length(&rest[..line()])];
                match tokens[..] {
                    [.., Token::Word(word), Token::Mark(b'(')] if NAMING.contains(&word) => {
                        let names = quoted.split(|c| u8::try_from(c).is_ok_and(|byte| !is_word(byte)));
                        tokens.extend(names.filter(|name| !name.is_empty()).map(Token::Word));
                    }
                    _ => tokens.push(Token::Quoted(quoted)),
                }
                quoted.len()
            }
            _ if is_word(byte) => {
                let length = rest.iter().take_while(|&&byte| is_word(byte)).count();
                tokens.push(Token::Word(&text[at..at + length]));
                length
            }
            _ => {
                tokens.extend(match byte {
                    b'\n' | b'\r' => Some(Token::NewLine(rest.get(1).is_some_and(|&next| is_word(next)))),
                    _ => byte.is_ascii_punctuation().then_some(Token::Mark(byte)),
                });
                1
            }
        };
    }
    tokens
}

/// A quote with no partner on its line stands alone.
fn quoted_length(line: &[u8]) -> usize {
    let mut at = 1;
    while at < line.len() && line[at] != line[0] {
        at += if line[at] == b'\\' { 2 } else { 1 };
    }
    if at < line.len() { at + 1 } else { 1 }
}
