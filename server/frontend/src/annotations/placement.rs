//! Finds the declaration that an annotation speaks of.

use reachlens_toolchain::CompileError;
use reachlens_toolchain::text::code_tokens;

use crate::ast::{Ast, Cursor};
use crate::comments::Annotation;

pub fn error(annotation: &Annotation, message: impl Into<String>) -> CompileError {
    CompileError::Annotation { span: annotation.span, message: message.into() }
}

pub fn function_below(annotation: &Annotation, tree: &Ast) -> Result<Cursor, CompileError> {
    let mut definitions = tree.definitions.iter().map(|&(_, definition)| definition);
    definitions.find(|&definition| stands_above(annotation, definition, tree)).ok_or_else(|| {
        let keyword = &annotation.keyword;
        error(annotation, format!("`{keyword}` must stand directly above the definition of a function"))
    })
}

/// The variables of static storage that are declared below the annotation, or before it on its line.
pub fn variables_at(annotation: &Annotation, tree: &Ast) -> Vec<Cursor> {
    let is_meant = |&variable: &Cursor| match annotation.trails_code {
        true => tree.span(variable).is_some_and(|span| span.end.line == annotation.span.start.line),
        false => stands_above(annotation, variable, tree),
    };
    tree.static_variables().into_iter().filter(is_meant).collect()
}

fn stands_above(annotation: &Annotation, declaration: Cursor, tree: &Ast) -> bool {
    let next =
        annotation.next_code.filter(|_| !annotation.trails_code).map(|offset| tree.text.position(offset));
    let (Some(span), Some((None, name)), Some(next)) =
        (tree.span(declaration), tree.name_position(declaration), next)
    else {
        return false;
    };
    // Attributes and macros that expand to nothing may come before the range of the declaration.
    let between =
        tree.text.bytes.get(tree.text.offset(next)..tree.text.offset(span.start)).unwrap_or_default();
    next <= name && !code_tokens(between, 0).any(|token| b";{}#".contains(&between[token.start]))
}
