//! Notes the macros and enumerators with which a function tests its parameters and fields.

use clang_sys::*;
use reachlens_program::{Subject, Vocabulary};
use reachlens_toolchain::macros;
use reachlens_toolchain::text::is_word;

use super::types::visible_name;
use super::walk::Walk;
use super::{Ast, Cursor};

/// A subject gets no more names than this from one function.
const MOST_NAMES: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Test {
    Equality,
    Mask,
    /// A limit says nothing of the constants that are defined beside it.
    Order,
}

impl Test {
    pub(super) fn of(operator: CXBinaryOperatorKind) -> Option<Self> {
        match operator {
            CXBinaryOperator_EQ | CXBinaryOperator_NE => Some(Self::Equality),
            CXBinaryOperator_And => Some(Self::Mask),
            CXBinaryOperator_LT..=CXBinaryOperator_GE => Some(Self::Order),
            _ => None,
        }
    }
}

impl Walk<'_> {
    pub(super) fn note_test(&mut self, tested: Cursor, constant: Cursor, test: Test) {
        let tested = peeled(tested);
        let is_integer = || (CXType_Char_U..=CXType_Int128).contains(&tested.ty().canonical().kind());
        if !matches!(tested.kind(), CXCursor_DeclRefExpr | CXCursor_MemberRefExpr) || !is_integer() {
            return;
        }
        let Some(subject) = subject(tested.referenced()) else { return };
        let Some(named) = self.ast.named_constant(constant) else { return };
        let known = &mut self.syntax.vocabularies;
        let index = known.iter().position(|known| known.subject == subject).unwrap_or_else(|| {
            known.push(Vocabulary { subject, names: Vec::new(), is_mask: false });
            known.len() - 1
        });
        let vocabulary = &mut known[index];
        vocabulary.is_mask |= test == Test::Mask;
        let is_new = |names: &[(String, i128)], name: &str| {
            names.len() < MOST_NAMES && names.iter().all(|it| it.0 != name)
        };
        if !is_new(&vocabulary.names, &named.name) {
            return;
        }
        let group = if test == Test::Order { Vec::new() } else { self.ast.group(&named) };
        for (name, value) in group.into_iter().chain([(named.name, named.value)]) {
            if is_new(&vocabulary.names, &name) {
                vocabulary.names.push((name, value));
            }
        }
    }
}

struct NamedConstant {
    name: String,
    value: i128,
    /// An enumerator, or else the expression that a macro expands to.
    source: Cursor,
}

impl Ast {
    fn named_constant(&self, expression: Cursor) -> Option<NamedConstant> {
        let inner = peeled(expression);
        if inner.kind() == CXCursor_DeclRefExpr {
            let source = Some(inner.referenced()).filter(|it| it.kind() == CXCursor_EnumConstantDecl)?;
            return Some(NamedConstant { name: source.name(), value: expression.integer()?, source });
        }
        let (start, end) = expression.extent();
        let (spelled, written) = (start.spelling()?, start.written()?);
        if spelled == written {
            return None;
        }
        let value = expression.integer()?;
        let definition = macros::definition_at(self.unit.contents(spelled.file), spelled.offset);
        // Of a body such as `1 | 2`, the operand may be only a part.
        let is_enclosed = self.spelled_from(expression).starts_with(b"(");
        let definition = definition.filter(|definition| is_enclosed || definition.value == Some(value))?;
        let word = end
            .written()
            .filter(|end| end.file == written.file)
            .and_then(|end| self.unit.contents(written.file).get(written.offset..end.offset));
        let name = match word.filter(|word| !word.is_empty() && word.iter().all(|&byte| is_word(byte))) {
            Some(word) => str::from_utf8(word).ok()?,
            // It stands in the body of another macro.
            None if definition.value == Some(value) => definition.name,
            None => return None,
        };
        Some(NamedConstant { name: name.into(), value, source: expression })
    }

    fn group(&self, named: &NamedConstant) -> Vec<(String, i128)> {
        if named.source.kind() == CXCursor_EnumConstantDecl {
            let all = named
                .source
                .parent()
                .children()
                .into_iter()
                .filter(|it| it.kind() == CXCursor_EnumConstantDecl);
            return all.take(MOST_NAMES - 1).map(|it| (it.name(), it.enumerator_value(true))).collect();
        }
        let Some(spelled) = named.source.extent().0.spelling() else { return Vec::new() };
        let group = macros::group_at(self.unit.contents(spelled.file), spelled.offset);
        let is_member = group.iter().any(|(name, value)| (name, value) == (&named.name, &named.value));
        if is_member { group } else { Vec::new() }
    }
}

/// The expression inside any parentheses and conversions.
fn peeled(mut expression: Cursor) -> Cursor {
    while matches!(expression.kind(), CXCursor_ParenExpr | CXCursor_UnexposedExpr | CXCursor_CStyleCastExpr) {
        let Some(inner) = expression.children().pop() else { break };
        expression = inner;
    }
    expression
}

fn subject(declaration: Cursor) -> Option<Subject> {
    match declaration.kind() {
        CXCursor_ParmDecl => Some(Subject::Parameter(declaration.name())),
        CXCursor_FieldDecl => Some(Subject::Field {
            record: visible_name(declaration.parent().ty()),
            field: declaration.name(),
        }),
        _ => None,
    }
}
