//! Looks up what annotations name, and what the text around a definition says of it.

use clang_sys::*;
use reachlens_toolchain::text::code_tokens;

use super::types::visible_name;
use super::{Ast, Cursor};

/// Attributes and keywords of interrupt handlers, without their underscores.
const INTERRUPT_WORDS: &[&str] = &["interrupt", "signal", "irq", "fiq"];

/// A struct or union, as an annotation needs it.
pub struct NamedRecord {
    /// As in [`Record::name`](reachlens_program::Record::name).
    pub name: String,
    pub fields: Vec<String>,
}

impl Ast {
    /// The struct that is written as `struct tag`, or as a typedef for it or for a pointer to it.
    pub fn record_named(&self, written: &str) -> Option<NamedRecord> {
        let written = written.split_whitespace().collect::<Vec<_>>().join(" ");
        let is_named = |declaration: &Cursor| match declaration.kind() {
            CXCursor_TypedefDecl => declaration.name() == written,
            CXCursor_StructDecl | CXCursor_UnionDecl => declaration.ty().spelling() == written,
            _ => false,
        };
        let mut ty = self.unit.root().children().into_iter().find(is_named)?.ty().canonical();
        if ty.kind() == CXType_Pointer {
            ty = ty.inner();
        }
        let name = Some(visible_name(ty)).filter(|name| ty.kind() == CXType_Record && !name.is_empty())?;
        Some(NamedRecord { name, fields: ty.fields().into_iter().map(Cursor::name).collect() })
    }

    /// The declarations of variables at file scope, and of `static` ones in the main file's functions.
    pub fn static_variables(&self) -> Vec<Cursor> {
        let mut variables = Vec::new();
        let mut pending = self.unit.root().children();
        pending.retain(|&declaration| self.span(declaration).is_some());
        while let Some(cursor) = pending.pop() {
            match cursor.kind() {
                CXCursor_VarDecl if cursor.is_in_function() && cursor.storage_class() != CX_SC_Static => {}
                CXCursor_VarDecl => variables.push(cursor),
                _ if cursor.is_expression() => {}
                _ => pending.extend(cursor.children()),
            }
        }
        variables
    }

    pub fn declares_function(&self, name: &str) -> bool {
        self.symbol(name).is_some_and(|declared| declared.latest.kind() == CXCursor_FunctionDecl)
    }

    pub fn is_interrupt_handler(&self, definition: Cursor) -> bool {
        let is_marker = |word: &[u8]| {
            str::from_utf8(word).is_ok_and(|word| INTERRUPT_WORDS.contains(&word.trim_matches('_')))
        };
        let has_attribute = |attribute: Cursor| {
            let text = self.spelled_from(attribute);
            attribute.is_attribute() && code_tokens(text, 0).next().is_some_and(|word| is_marker(&text[word]))
        };
        // A keyword that a dialect defines away leaves no trace in the tree, nor does an attribute of another target.
        let has_keyword = || {
            let Some(name) = definition.place().expansion() else { return false };
            let before = self.unit.contents(name.file).get(..name.offset).unwrap_or_default();
            let line = before.rsplit(|byte| b"\n;}".contains(byte)).next().unwrap_or_default();
            let words: Vec<_> = code_tokens(line, 0).map(|word| &line[word]).collect();
            let is_in_attribute = words.contains(&&b"__attribute__"[..]);
            words.into_iter().any(|word| is_marker(word) && (is_in_attribute || word.starts_with(b"__")))
        };
        (definition.has_attributes() && definition.children().into_iter().any(has_attribute)) || has_keyword()
    }
}
