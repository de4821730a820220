//! Assembly that GCC takes and clang does not. To the analysis it is opaque, so only its operands matter.

use std::ops::Range;

use super::overwrite;
use crate::text::{code_tokens, is_word};

/// The keyword, or a macro for it such as CMSIS's `__ASM`.
fn is_asm(word: &[u8]) -> bool {
    String::from_utf8_lossy(word).trim_matches('_').eq_ignore_ascii_case("asm")
}

/// The string literals of each `asm` statement, each with the number of colons before it.
fn literals(text: &[u8]) -> Vec<(usize, Range<usize>)> {
    let (mut found, mut tokens) = (Vec::new(), code_tokens(text, 0).peekable());
    while let Some(token) = tokens.next() {
        if !is_asm(&text[token]) {
            continue;
        }
        while tokens.next_if(|qualifier| is_word(text[qualifier.start])).is_some() {}
        if tokens.next_if(|opening| text[opening.start] == b'(').is_none() {
            continue;
        }
        let (mut depth, mut colons) = (1, 0);
        for token in tokens.by_ref() {
            match text[token.start] {
                b'(' => depth += 1,
                b')' if depth == 1 => break,
                b')' => depth -= 1,
                b':' if depth == 1 => colons += 1,
                b'"' if depth == 1 => found.push((colons, token)),
                _ => {}
            }
        }
    }
    found
}

/// Makes each operand one that may be anywhere, and takes the registers out of the clobbers.
pub fn loosen_constraints(text: &mut [u8]) {
    const TEMPLATE: usize = 0;
    const CLOBBERS: usize = 3;
    for (section, range) in literals(text) {
        let literal = &mut text[range];
        let is_portable = literal.iter().all(|byte| b"\"=+&rm".contains(byte));
        let loose = match section {
            TEMPLATE => {
                drop_unknown_escapes(literal);
                continue;
            }
            CLOBBERS if literal != b"\"memory\"" => "\"cc\"",
            CLOBBERS.. => continue,
            _ if is_portable => continue,
            _ if literal.contains(&b'+') => "\"+X\"",
            _ if literal.contains(&b'=') => "\"=X\"",
            _ => "\"X\"",
        };
        if loose.len() <= literal.len() {
            overwrite(literal, loose);
        }
    }
}

/// Such as the `%~` with which an AVR chooses between two kinds of call.
fn drop_unknown_escapes(template: &mut [u8]) {
    let mut at = 0;
    while at + 1 < template.len() {
        if template[at] == b'%' {
            if b"~!?@#*^".contains(&template[at + 1]) {
                template[at] = b' ';
            }
            at += 1;
        }
        at += 1;
    }
}

/// Turns `register T name asm("r")` into a volatile variable, whose every read may yield anything.
pub fn unbind_registers(text: &mut [u8]) {
    let tokens: Vec<_> = code_tokens(text, 0).collect();
    for (at, keyword) in tokens.iter().enumerate() {
        if text[keyword.clone()] != *b"register" {
            continue;
        }
        let is_declarator = |token: &&Range<usize>| {
            !is_asm(&text[(*token).clone()]) && (is_word(text[token.start]) || text[token.start] == b'*')
        };
        let label = at + tokens[at..].iter().take_while(is_declarator).count();
        let Some([asm, _, name, closing, next]) = tokens.get(label..label + 5) else { continue };
        if !is_asm(&text[asm.clone()]) || text[name.start] != b'"' || text[closing.start] != b')' {
            continue;
        }
        // The qualifier has to stand next to the name, or a pointer's target would get it.
        let declarator = &text[keyword.end..tokens[label - 1].start];
        let moved = [declarator, b"volatile "].concat();
        if label > at + 2 && !declarator.contains(&b'\n') && declarator[0] == b' ' {
            text[keyword.start..tokens[label - 1].start].copy_from_slice(&moved[1..]);
            let initializer = if text[next.start] == b'=' { "" } else { "=0" };
            overwrite(&mut text[asm.start..closing.end], initializer);
        }
    }
}

/// Turns `naked` into `used`, since such a function is entered from outside the C program.
pub fn clothe_functions(text: &mut [u8]) {
    let tokens: Vec<_> = code_tokens(text, 0).collect();
    let mut depth = None;
    for token in tokens {
        match (&text[token.clone()], depth) {
            (b"__attribute__" | b"__attribute", _) => depth = Some(0),
            (b"(", Some(open)) => depth = Some(open + 1),
            (b")", Some(open)) => depth = (open > 1).then(|| open - 1),
            (b"naked" | b"__naked__", Some(2)) => overwrite(&mut text[token], "used"),
            _ => {}
        }
    }
}
