//! What assembly text tells about symbols, for any processor and assembler. In doubt, a word may be a definition.

use std::collections::BTreeSet;
use std::path::Path;

use reachlens_program::Program;
use reachlens_toolchain::is_word;

/// The instructions and directives whose operands only refer to a symbol. A suffix such as `.w` does not count.
#[rustfmt::skip]
const REFERRING: &[&str] = &[
    "b", "bl", "blx", "br", "bra", "bsr", "call", "calla", "callq", "calll", "call0", "call4", "call8", "rcall", "j",
    "jal", "jmp", "rjmp", "jsr", "tail", "ldr", "la", "lla", "lea", "leaq", "leal", "adr", "adrp", "lui", "ldi", "lds",
    "sts", "mov", "movl", "movq", "movw", "movt", "movi", "word", "long", "quad", "dcd", "dc32", "extern", "import",
];

#[derive(Default)]
pub struct Assembly {
    /// The names that it may define.
    pub defined: BTreeSet<String>,
    /// The other names, which it may call, read or write.
    pub used: BTreeSet<String>,
}

pub fn is_c_or_header(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "c" || extension == "h")
}

impl Assembly {
    pub fn of(text: &str) -> Self {
        let mut assembly = Self::default();
        for line in without_block_comments(text).lines() {
            let code = without_line_comment(line);
            // Some assemblers start a comment with `;`, and others a statement. A label tells the two apart.
            for (index, statement) in code.split(';').enumerate() {
                if index == 0 || statement.contains(':') || statement.trim_start().starts_with('.') {
                    assembly.add(statement);
                } else {
                    assembly.used.extend(names(statement).skip(1));
                }
            }
        }
        let Self { defined, used } = &mut assembly;
        used.retain(|name| !defined.contains(name));
        assembly
    }

    /// That of a C file. An alias is assembly in all but name: a symbol with no definition of its own in the program.
    pub fn in_program(program: &Program) -> Self {
        let mut assembly = Self::of(&program.linking.assembly);
        assembly.defined.extend(program.linking.aliases.iter().cloned());
        assembly
    }

    fn add(&mut self, statement: &str) {
        let (labels, rest) = statement.split_once(':').filter(|(label, _)| words(label).count() == 1).unzip();
        self.defined.extend(labels.into_iter().flat_map(names));
        let rest = rest.unwrap_or(statement);
        let Some(first) = words(rest).next() else { return };
        let operands = rest.split_once(first).map_or("", |(_, operands)| operands);
        if REFERRING.contains(&first.to_ascii_lowercase().as_str()) {
            self.used.extend(names(operands));
            return;
        }
        self.defined.extend(names(operands));
        // Arm's and IAR's assemblers take a word in the first column for a label.
        if statement.starts_with(first) && labels.is_none() || operands.trim_start().starts_with('=') {
            self.defined.extend(names(first));
        }
    }
}

/// With a space after it, `@` or `#` starts neither an operand nor a usual directive.
fn without_line_comment(line: &str) -> &str {
    let directive = line.trim_start().strip_prefix('#').map(str::trim_start);
    if directive.is_some_and(|it| it.starts_with("define")) {
        return line;
    }
    let comment = ["//", "@ ", "# "].iter().filter_map(|start| line.find(start)).min();
    &line[..comment.unwrap_or(line.len())]
}

fn without_block_comments(text: &str) -> String {
    let mut pieces = text.split("/*");
    let first = pieces.next().unwrap_or_default();
    let rest = pieces.map(|piece| piece.split_once("*/").map_or(piece, |(_, code)| code));
    Vec::from_iter([first].into_iter().chain(rest)).join(" ")
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| u8::try_from(c).is_ok_and(|byte| !is_word(byte))).filter(|word| !word.is_empty())
}

/// Each word, also without the `_` that some targets put before a C name, or the `$` of an immediate operand.
fn names(text: &str) -> impl Iterator<Item = String> {
    words(text).flat_map(|word| [Some(word), word.strip_prefix(['_', '$'])]).flatten().map(String::from)
}
