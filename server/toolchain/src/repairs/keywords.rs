//! The syntax of IAR's and Keil's compilers that a macro cannot turn into GNU C.

use std::collections::BTreeSet;

use super::overwrite;
use crate::text::{code_tokens, directives};

pub fn translate(texts: &mut [&mut [u8]]) {
    let mut packing = BTreeSet::from(["__packed".to_owned()]);
    for line in texts.iter().flat_map(|text| directives(text)) {
        if let ["define", alias, keyword] = line[1..].split_whitespace().collect::<Vec<_>>()[..]
            && packing.contains(keyword)
        {
            packing.insert(alias.into());
        }
    }
    for text in texts {
        move_packed(text, &packing);
        drop_placements(text);
    }
}

/// `__packed struct` becomes `struct __packed`, which is where an attribute counts.
fn move_packed(text: &mut [u8], packing: &BTreeSet<String>) {
    let tokens: Vec<_> = code_tokens(text, 0).collect();
    for pair in tokens.windows(2) {
        let (first, second) = (&text[pair[0].clone()], &text[pair[1].clone()]);
        let gap = &text[pair[0].end..pair[1].start];
        let is_packing = || packing.contains(String::from_utf8_lossy(first).as_ref());
        // The keyword may end a `#define`, and a record start on the next line.
        let line = || text[..pair[0].start].rsplit(|&byte| byte == b'\n').next();
        let ends_directive =
            || gap.contains(&b'\n') && line().is_some_and(|it| it.trim_ascii().starts_with(b"#"));
        if matches!(second, b"struct" | b"union") && is_packing() && !ends_directive() {
            let swapped = [second, gap, first].concat();
            text[pair[0].start..pair[1].end].copy_from_slice(&swapped);
        }
    }
}

/// Takes out `@ address` and `@ "section"`, which only tell the linker where a thing goes.
fn drop_placements(text: &mut [u8]) {
    let tokens: Vec<_> = code_tokens(text, 0).collect();
    for (at, sign) in tokens.iter().enumerate() {
        if text[sign.start] != b'@' {
            continue;
        }
        let mut end = sign.end;
        for token in &tokens[at + 1..] {
            if b";=,{".contains(&text[token.start]) || text[end..token.start].contains(&b'\n') {
                break;
            }
            end = token.end;
        }
        overwrite(&mut text[sign.start..end], "");
    }
}
