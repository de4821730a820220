//! How control flows through each kind of statement.

use clang_sys::*;
use reachlens_program::{BranchKind, Construct, Span};
use reachlens_toolchain::text::code_tokens;

use super::vocabulary::Test;
use super::walk::{Switch, Walk};
use super::{Anchor, Cursor, Point, PointId};

fn is_labelled(statement: Cursor) -> bool {
    matches!(statement.kind(), CXCursor_LabelStmt | CXCursor_CaseStmt | CXCursor_DefaultStmt)
}

impl Walk<'_> {
    pub(super) fn statement(&mut self, statement: Cursor) {
        match statement.kind() {
            CXCursor_CompoundStmt => self.compound(statement),
            CXCursor_IfStmt => self.choice(Construct::If, statement),
            CXCursor_WhileStmt | CXCursor_ForStmt => self.loop_with_head(statement),
            CXCursor_DoStmt => self.do_while(statement),
            CXCursor_SwitchStmt => self.switch(statement),
            CXCursor_CaseStmt | CXCursor_DefaultStmt => self.case(statement),
            CXCursor_LabelStmt => {
                let counter = self.counter();
                self.at = self.point(Point::Counter(counter));
                self.children(statement);
            }
            CXCursor_BreakStmt => self.leave_for(self.breaks.last().copied()),
            CXCursor_ContinueStmt => self.leave_for(self.continues.last().copied()),
            CXCursor_ReturnStmt | CXCursor_GotoStmt | CXCursor_IndirectGotoStmt => {
                self.children(statement);
                self.leave_for(None);
            }
            _ => self.children(statement),
        }
    }

    fn flow_into(&mut self, join: PointId, from: PointId) {
        if let Point::Join(sources) = &mut self.syntax.flow.points[join] {
            sources.push(from);
        }
    }

    fn leave_for(&mut self, join: Option<PointId>) {
        if let Some(join) = join {
            self.flow_into(join, self.at);
        }
        self.at = self.join([]);
    }

    /// A run starts after each statement that bears on control, and lasts until the next label.
    fn compound(&mut self, compound: Cursor) {
        let statements = compound.children();
        for group in statements.chunk_by(|_, &next| !is_labelled(next)) {
            let end = group.last().and_then(|&last| self.ast.span(last)).map(|span| span.end);
            let mut starts_run = is_labelled(group[0]);
            for &statement in group {
                let (before, first_point) = (self.at, self.syntax.flow.points.len() as u32);
                self.visit(statement);
                if starts_run && let Some(start) = self.ast.span(statement).map(|span| span.start) {
                    // A label's own point is the first that the visit makes.
                    let from = if is_labelled(statement) { PointId(first_point) } else { before };
                    self.note_run(end.map(|end| Span { start, end }), from);
                }
                starts_run = self.at != before;
            }
        }
    }

    /// Visits a loop's body. Returns the points that its end and its `break`s lead to.
    fn loop_body(&mut self, from: PointId, body: Cursor) -> (PointId, PointId) {
        let (next, after) = (self.join([]), self.join([]));
        self.continues.push(next);
        self.breaks.push(after);
        let end = self.run(from, body);
        self.flow_into(next, end);
        self.continues.pop();
        self.breaks.pop();
        (next, after)
    }

    fn loop_with_head(&mut self, statement: Cursor) {
        let children = statement.children();
        let Some((&body, head)) = children.split_last() else { return };
        let counter = self.counter();
        let (kind, [start, condition, step]) = match statement.kind() {
            CXCursor_ForStmt => (Construct::For, self.clauses(statement, head)),
            _ => (Construct::While, [None, head.first().copied(), None]),
        };
        start.into_iter().for_each(|start| self.visit(start));
        let top = self.join([self.at]);
        self.at = top;
        let if_false = condition.map(|condition| {
            let construct = self.construct(kind, statement, condition);
            self.condition(condition, construct, Anchor { counter, value: true }).1
        });
        // Clang numbers the step before the body.
        let before_step = self.join([]);
        let after_step = step.map_or(before_step, |step| self.run(before_step, step));
        self.flow_into(top, after_step);
        let entered = self.point(Point::Counter(counter));
        let (next, after) = self.loop_body(entered, body);
        self.flow_into(before_step, next);
        if_false.into_iter().for_each(|if_false| self.flow_into(after, if_false));
        self.at = after;
    }

    /// The three clauses of a `for`. Libclang lists only those that are there, so the text must tell which.
    fn clauses(&self, statement: Cursor, present: &[Cursor]) -> [Option<Cursor>; 3] {
        let mut written = [present.len() == 3; 3];
        if !written[0] {
            let text = self.ast.spelled_from(statement);
            let (mut depth, mut clause) = (0, 0);
            for token in code_tokens(text, 0).skip(2) {
                match text[token.start] {
                    b')' if depth == 0 => break,
                    b';' if depth == 0 && clause == 2 => break,
                    b';' if depth == 0 => clause += 1,
                    byte => {
                        depth +=
                            i32::from(matches!(byte, b'(' | b'{')) - i32::from(matches!(byte, b')' | b'}'));
                        written[clause] = true;
                    }
                }
            }
        }
        // A clause may be a macro that expands to nothing.
        if written.iter().filter(|&&is| is).count() != present.len() {
            written = match present {
                [first, ..] if acts(*first) => [true, present.len() > 1 && !acts(present[1]), true],
                _ => [false, true, true],
            };
        }
        let mut present = present.iter().copied();
        written.map(|is| if is { present.next() } else { None })
    }

    fn do_while(&mut self, statement: Cursor) {
        let [body, condition] = statement.children()[..] else { return self.children(statement) };
        let counter = self.counter();
        let again = self.point(Point::Counter(counter));
        let top = self.join([self.at, again]);
        let (next, after) = self.loop_body(top, body);
        self.at = next;
        let construct = self.construct(Construct::DoWhile, statement, condition);
        let (_, if_false) = self.condition(condition, construct, Anchor { counter, value: true });
        self.flow_into(after, if_false);
        self.at = after;
    }

    fn switch(&mut self, statement: Cursor) {
        let [operand, body] = statement.children()[..] else { return self.children(statement) };
        let counter = self.counter();
        let construct = self.construct(Construct::Switch, statement, operand);
        self.visit(operand);
        let dispatch = self.at;
        self.switches.push(Switch { construct, operand, dispatch, has_default: false });
        self.leave_for(None);
        let after = self.join([]);
        self.breaks.push(after);
        self.visit(body);
        self.breaks.pop();
        if self.switches.pop().is_some_and(|switch| !switch.has_default) {
            self.at = dispatch;
            self.add_condition(
                BranchKind::ImplicitDefault,
                operand,
                construct,
                Anchor { counter, value: true },
            );
        }
        self.at = self.point(Point::Counter(counter));
    }

    fn case(&mut self, label: Cursor) {
        let children = label.children();
        let (Some((&body, values)), Some(switch)) = (children.split_last(), self.switches.last_mut()) else {
            return;
        };
        let kind = if values.is_empty() { BranchKind::Default } else { BranchKind::Case };
        switch.has_default |= values.is_empty();
        let Switch { construct, operand, dispatch, .. } = *switch;
        let entered = self.join([self.at]);
        let anchor = Anchor { counter: self.counter(), value: true };
        self.at = dispatch;
        let id = self.add_condition(kind, operand, construct, anchor);
        let start = label.extent().0;
        let span = self.ast.start_position(start).map(|start| {
            let last_value = values.last().and_then(|&value| self.ast.span(value));
            Span {
                start,
                end: last_value.map_or_else(|| self.ast.text.invocation_end(start), |span| span.end),
            }
        });
        let condition = &mut self.syntax.flow.conditions[id];
        (condition.span, condition.argument) = (span, None);
        condition.spelled_at = start.spelling().map(|point| point.position);
        for &value in values {
            self.note_test(operand, value, Test::Equality);
            self.visit(value);
        }
        let chosen = self.point(Point::Outcome(id, true));
        self.flow_into(entered, chosen);
        self.at = entered;
        self.visit(body);
    }
}

/// Whether a clause of a `for` is there for its effect.
fn acts(clause: Cursor) -> bool {
    match clause.kind() {
        CXCursor_DeclStmt | CXCursor_CompoundAssignOperator => true,
        CXCursor_BinaryOperator => {
            matches!(clause.binary_operator(), CXBinaryOperator_Assign | CXBinaryOperator_Comma)
        }
        CXCursor_UnaryOperator => {
            (CXUnaryOperator_PostInc..=CXUnaryOperator_PreDec).contains(&clause.unary_operator())
        }
        _ => false,
    }
}
