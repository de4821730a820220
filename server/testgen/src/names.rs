//! Identifiers that collide with nothing in the source.

use std::collections::BTreeSet;

use reachlens_program::{CType, FileId, Function, Linkage, Location, Origin, Program};
use reachlens_results::witness::Speller;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::no_test::NoTest;

const KEYWORDS: &str = "NULL _Atomic _BitInt _Bool _Complex _Float16 __asm__ __attribute__ __float128 __int128 \
    __thread __typeof__ asm auto break case char const continue default defined do double else enum extern float \
    for goto if inline int long register restrict return short signed sizeof static struct switch typedef \
    typeof union unsigned void volatile while";

const LOWER_CASE_MACROS: &str = "alignas alignof assert bool complex errno false free i386 linux memcpy noreturn stderr stdin stdout true unix";

/// The ordinary identifiers of the source's file scope.
pub struct FileScope<'a>(FxHashSet<&'a str>);

impl<'a> FileScope<'a> {
    pub fn of(program: &'a Program) -> Self {
        Self::with(program, |_, _| true)
    }

    /// Without what the models and other files keep to themselves, and with the macros that look like variables.
    pub fn visible(program: &'a Program) -> Self {
        let is_elsewhere = |origin| matches!(origin, Origin::Library | Origin::Linked);
        let mut scope =
            Self::with(program, |origin, linkage| linkage != Linkage::Internal || !is_elsewhere(origin));
        scope.0.extend(LOWER_CASE_MACROS.split_whitespace());
        scope
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains(name)
    }

    fn with(program: &'a Program, counts: impl Fn(Origin, Linkage) -> bool) -> Self {
        let mut names: FxHashSet<&str> = KEYWORDS.split_whitespace().collect();
        let functions = program.functions.iter().filter(|it| counts(it.origin, it.linkage));
        names.extend(functions.map(|function| function.name.as_str()));
        let globals = program.globals.iter().filter(|it| it.owner.is_none() && counts(it.origin, it.linkage));
        names.extend(globals.map(|global| global.name.as_str()));
        for ty in program.types.table.iter() {
            match ty {
                CType::Typedef { name, .. } => names.extend([name.as_str()]),
                CType::Record(record) => names.extend([record.name.as_str()]),
                CType::Enum { enumerators, .. } => {
                    names.extend(enumerators.iter().map(|(name, _)| name.as_str()))
                }
                _ => {}
            }
        }
        Self(names)
    }
}

/// Hands out names that hide nothing at file scope and differ from each other.
pub struct Namer<'a> {
    scope: &'a FileScope<'a>,
    /// Each name that is taken, with the last number that was tried after it.
    taken: FxHashMap<String, u32>,
}

impl<'a> Namer<'a> {
    pub fn new(scope: &'a FileScope<'a>) -> Self {
        Self { scope, taken: FxHashMap::default() }
    }

    /// The same names stay taken.
    pub fn moved_to<'b>(self, scope: &'b FileScope<'b>) -> Namer<'b> {
        Namer { scope, taken: self.taken }
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let wish = match wish.trim_start_matches('_') {
            wish if wish.starts_with(char::is_alphabetic) && !is_ours(wish) => wish.to_string(),
            wish => format!("input{wish}"),
        };
        let mut name = wish.clone();
        while self.scope.0.contains(name.as_str()) || self.taken.contains_key(&name) {
            let number = self.taken.entry(wish.clone()).or_insert(1);
            *number += 1;
            name = format!("{wish}_{number}");
        }
        self.taken.insert(name.clone(), 1);
        name
    }
}

fn is_ours(name: &str) -> bool {
    name.starts_with("rlt_") || name.starts_with("RLT_")
}

/// The identifiers in `code` that a macro of the source could hide.
pub fn identifiers(code: &str) -> BTreeSet<&str> {
    let keywords: FxHashSet<&str> = KEYWORDS.split_whitespace().collect();
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let mut found = BTreeSet::new();
    let mut rest = code;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '/' if rest.starts_with("/*") => rest.find("*/").map_or(rest.len(), |end| end + 2),
            '"' | '\'' => quoted_length(rest.as_bytes()),
            _ if first.is_ascii_digit() => rest.find(|c| !is_word(c) && c != '.').unwrap_or(rest.len()),
            _ if is_word(first) => {
                let word = &rest[..rest.find(|c| !is_word(c)).unwrap_or(rest.len())];
                if !keywords.contains(word) && !is_ours(word) && !word.starts_with("__builtin_") {
                    found.insert(word);
                }
                word.len()
            }
            _ => first.len_utf8(),
        };
        rest = &rest[length..];
    }
    found
}

/// The function's prototype, unless that needs one of the source's declarations.
pub fn plain_prototype(program: &Program, function: &Function) -> Option<String> {
    let name = function.name.as_str();
    Speller::new(program).declare(function.ty?, name).filter(|text| identifiers(text).into_iter().eq([name]))
}

fn quoted_length(text: &[u8]) -> usize {
    let mut index = 1;
    while index < text.len() && text[index] != text[0] {
        index += if text[index] == b'\\' { 2 } else { 1 };
    }
    text.len().min(index + 1)
}

/// Any text, made safe to stand in a block comment.
pub fn commented(text: &str) -> String {
    let is_bidirectional = |c| matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let text: String =
        text.chars().map(|c| if c.is_control() || is_bidirectional(c) { ' ' } else { c }).collect();
    text.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?")
}

/// `line 12` in the main file, and `name.h:12` elsewhere.
pub fn place(program: &Program, location: Location) -> String {
    let line = location.position.line;
    let file = program.files[location.file].file_name().filter(|_| location.file != FileId::MAIN);
    file.map_or(format!("line {line}"), |name| format!("{}:{line}", name.to_string_lossy()))
}

/// Why no test can be written, if an `asm` label would end the string or the line in which a test names it.
pub fn unquotable_symbol(program: &Program) -> Option<NoTest> {
    let functions = program.functions.iter().map(|function| &function.symbol);
    let linked = program.linking.files.iter().flat_map(|file| &file.symbols).map(|it| &it.symbol);
    let mut symbols = functions.chain(program.globals.iter().map(|global| &global.symbol)).chain(linked);
    let odd = symbols.find(|&symbol| symbol.contains(['"', '\\']) || commented(symbol) != *symbol)?;
    Some(NoTest::AssemblerName(commented(odd)))
}
