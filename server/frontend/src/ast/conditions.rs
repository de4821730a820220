//! Splits controlling expressions into their leaf conditions.

use clang_sys::*;
use reachlens_program::{BranchKind, Construct, Logic};

use super::walk::Walk;
use super::{Anchor, Condition, ConditionId, ConstructId, Controlling, Cursor, Point, PointId};

/// Where control stands when a condition is true, and when it is false.
pub(super) type Fork = (PointId, PointId);

const ASSERTION_HANDLERS: &[&str] =
    &["__assert_fail", "__assert_func", "__assert_rtn", "__assert", "_assert"];

pub(super) fn is_logical(cursor: Cursor) -> bool {
    cursor.kind() == CXCursor_BinaryOperator
        && matches!(cursor.binary_operator(), CXBinaryOperator_LAnd | CXBinaryOperator_LOr)
}

/// The expression under any parentheses and `!`, and whether it is negated.
fn strip(mut cursor: Cursor) -> (Cursor, bool) {
    let mut negated = false;
    loop {
        match (cursor.kind(), cursor.unary_operator()) {
            (CXCursor_UnaryOperator, CXUnaryOperator_LNot) => negated = !negated,
            (CXCursor_ParenExpr, _) | (CXCursor_UnaryOperator, CXUnaryOperator_Extension) => {}
            _ => return (cursor, negated),
        }
        let Some(&inner) = cursor.children().first() else { return (cursor, negated) };
        cursor = inner;
    }
}

pub(super) fn reports_failed_assertion(arm: Cursor) -> bool {
    arm.kind() == CXCursor_CallExpr && ASSERTION_HANDLERS.contains(&arm.name().as_str())
}

impl Walk<'_> {
    pub(super) fn construct(
        &mut self,
        construct: Construct,
        whole: Cursor,
        expression: Cursor,
    ) -> ConstructId {
        let (expression, whole) = (self.ast.span(expression), self.ast.span(whole));
        self.syntax.flow.constructs.push(Controlling {
            construct,
            expression,
            whole,
            asserts: false,
            logic: Vec::new(),
        })
    }

    /// `anchor` applies if the expression is a leaf. The operands of `&&` and `||` have their own.
    pub(super) fn condition(&mut self, expression: Cursor, construct: ConstructId, anchor: Anchor) -> Fork {
        let (core, negated) = strip(expression);
        if is_logical(core) {
            let (if_true, if_false) = self.logical(core, construct);
            self.syntax.flow.constructs[construct].logic.extend(negated.then_some(Logic::Not));
            return if negated { (if_false, if_true) } else { (if_true, if_false) };
        }
        let arms = (core.kind() == CXCursor_ConditionalOperator).then_some(self.syntax.flow.counters);
        self.leaf(expression, construct, anchor, arms)
    }

    fn leaf(
        &mut self,
        expression: Cursor,
        construct: ConstructId,
        anchor: Anchor,
        arms: Option<u32>,
    ) -> Fork {
        self.visit(expression);
        let id = self.add_condition(BranchKind::Condition, expression, construct, anchor);
        self.syntax.flow.conditions[id].arms = arms;
        self.syntax.flow.constructs[construct].logic.push(Logic::Condition(id));
        (self.point(Point::Outcome(id, true)), self.point(Point::Outcome(id, false)))
    }

    pub(super) fn add_condition(
        &mut self,
        kind: BranchKind,
        expression: Cursor,
        construct: ConstructId,
        anchor: Anchor,
    ) -> ConditionId {
        self.syntax.flow.conditions.push(Condition {
            kind,
            construct,
            span: self.ast.span(expression),
            spelled_at: expression.extent().0.spelling().map(|point| point.position),
            argument: self.ast.span_in_arguments(expression),
            anchor,
            before: self.at,
            value: expression.truth(),
            is_integer: matches!(
                expression.ty().canonical().kind(),
                CXType_Bool..=CXType_Int128 | CXType_Enum
            ),
            arms: None,
            evaluation: self.evaluation,
        })
    }

    fn logical(&mut self, operator: Cursor, construct: ConstructId) -> Fork {
        let [left, right] = operator.children()[..] else { return (self.at, self.at) };
        // Both counters count the outcome that does not short-circuit.
        let value = operator.binary_operator() == CXBinaryOperator_LAnd;
        let left_anchor = Anchor { counter: self.counter(), value };
        let right_anchor =
            if is_logical(strip(right).0) { left_anchor } else { Anchor { counter: self.counter(), value } };
        let (left_true, left_false) = self.condition(left, construct, left_anchor);
        self.at = if value { left_true } else { left_false };
        self.note_run(self.ast.span(right), self.at);
        let (right_true, right_false) = self.condition(right, construct, right_anchor);
        self.syntax.flow.constructs[construct].logic.push(if value { Logic::And } else { Logic::Or });
        if value {
            (right_true, self.join([left_false, right_false]))
        } else {
            (self.join([left_true, right_true]), right_false)
        }
    }

    pub(super) fn logical_value(&mut self, operator: Cursor) {
        let construct = self.construct(Construct::Logical, operator, operator);
        let (if_true, if_false) = self.logical(operator, construct);
        self.at = self.join([if_true, if_false]);
    }

    /// An `if` or a `?:`, whose children are the condition and then the arms.
    pub(super) fn choice(&mut self, kind: Construct, whole: Cursor) {
        let children = whole.children();
        let [condition, first, ref second @ ..] = children[..] else { return self.children(whole) };
        let anchor = Anchor { counter: self.counter(), value: true };
        let construct = self.construct(kind, whole, condition);
        self.syntax.flow.constructs[construct].asserts =
            children[1..].iter().any(|&arm| reports_failed_assertion(arm));
        let (if_true, if_false) = self.condition(condition, construct, anchor);
        let after_first = self.run(if_true, first);
        let after_second = second.first().map_or(if_false, |&second| self.run(if_false, second));
        self.at = self.join([after_first, after_second]);
    }

    pub(super) fn ternary(&mut self, operator: Cursor) {
        self.choice(Construct::Ternary, operator);
    }

    /// `shared ?: otherwise`, where `shared` is a leaf whatever it holds.
    pub(super) fn elvis(&mut self, operator: Cursor, shared: Cursor, otherwise: Cursor) {
        let anchor = Anchor { counter: self.counter(), value: true };
        let construct = self.construct(Construct::Ternary, operator, shared);
        let (if_true, if_false) = self.leaf(shared, construct, anchor, None);
        let after = self.run(if_false, otherwise);
        self.at = self.join([if_true, after]);
    }
}
