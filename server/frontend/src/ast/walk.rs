//! Walks a function's body once, in the order in which clang numbers its coverage counters.

use clang_sys::*;
use reachlens_program::{Position, Span, Vocabulary};
use rustc_hash::FxHashMap;

use super::vocabulary::Test;
use super::{Ast, ConstructId, Cursor, Evaluation, Flow, Point, PointId, SourceOperand, Type, symbol_of};

/// What lowering needs from the syntax tree of a function's body, since the IR does not show it.
/// Places are as debug information gives them.
#[derive(Default)]
pub struct BodySyntax {
    /// Parameters and automatic variables. One macro may declare several of a name.
    pub variables: FxHashMap<(String, Position), Vec<Cursor>>,
    /// `static` locals, by name and line.
    pub statics: FxHashMap<(String, u32), Vec<Cursor>>,
    /// The function types of indirect calls.
    pub calls: FxHashMap<Position, Vec<Type>>,
    /// The unions whose members are reached through a pointer, which leaves no trace in the IR.
    pub unions: FxHashMap<Position, Vec<Type>>,
    /// The operands of each expression that may evaluate them in any order, and makes a call in one.
    pub unsequenced: Vec<Vec<SourceOperand>>,
    pub folds_sign_of_nan: bool,
    /// Some divisor is the constant 0.
    pub divides_by_zero: bool,
    pub vocabularies: Vec<Vocabulary>,
    pub flow: Flow,
}

pub(super) struct Walk<'a> {
    pub ast: &'a mut Ast,
    pub syntax: BodySyntax,
    /// Where control stands.
    pub at: PointId,
    pub evaluation: Evaluation,
    /// The points that `break` and `continue` lead to, innermost last.
    pub breaks: Vec<PointId>,
    pub continues: Vec<PointId>,
    pub switches: Vec<Switch>,
    /// How many calls have been visited.
    pub calls: usize,
}

pub(super) struct Switch {
    pub construct: ConstructId,
    pub operand: Cursor,
    pub dispatch: PointId,
    pub has_default: bool,
}

pub(super) fn body_syntax(ast: &mut Ast, definition: Cursor) -> BodySyntax {
    let mut syntax = BodySyntax::default();
    syntax.flow.counters = 1;
    let body = definition.children().into_iter().rfind(|child| child.kind() == CXCursor_CompoundStmt);
    let start = body.map(|body| body.extent().0);
    syntax.flow.in_macro = start.is_some_and(|start| start.expansion() != start.spelling());
    let at = syntax.flow.points.push(Point::Counter(0));
    let (breaks, continues, switches) = Default::default();
    let mut walk =
        Walk { ast, syntax, at, evaluation: Evaluation::Always, breaks, continues, switches, calls: 0 };
    walk.children(definition);
    walk.syntax
}

const MAY_NOT_EVALUATE: &[&str] = &[
    "__builtin_constant_p",
    "__builtin_object_size",
    "__builtin_dynamic_object_size",
    "__builtin_classify_type",
    "__builtin_assume",
];

impl Walk<'_> {
    pub fn visit(&mut self, cursor: Cursor) {
        match cursor.kind() {
            CXCursor_DeclRefExpr | CXCursor_IntegerLiteral | CXCursor_TypeRef => {}
            CXCursor_VarDecl | CXCursor_ParmDecl => self.variable(cursor),
            CXCursor_FunctionDecl => {
                self.ast.declare(cursor);
                cursor.parameters().into_iter().for_each(|parameter| self.children(parameter));
            }
            CXCursor_StructDecl | CXCursor_UnionDecl | CXCursor_EnumDecl => self.ast.declare(cursor),
            CXCursor_DeclStmt => self.declarations(cursor),
            CXCursor_CallExpr => self.call(cursor),
            CXCursor_MemberRefExpr => self.member(cursor),
            CXCursor_UnaryExpr => {
                // `sizeof` evaluates only an operand whose size is not constant.
                let evaluation = if cursor.truth().is_some() { Evaluation::Never } else { Evaluation::Maybe };
                cursor.children().into_iter().for_each(|operand| self.operand(operand, evaluation));
            }
            CXCursor_GenericSelectionExpr => self.generic_selection(cursor),
            CXCursor_UnexposedExpr => self.unexposed(cursor),
            CXCursor_ConditionalOperator => self.ternary(cursor),
            CXCursor_BinaryOperator if super::conditions::is_logical(cursor) => self.logical_value(cursor),
            CXCursor_BinaryOperator | CXCursor_CompoundAssignOperator => self.binary(cursor),
            CXCursor_ArraySubscriptExpr | CXCursor_InitListExpr => {
                self.unsequenced(cursor, &cursor.children())
            }
            CXCursor_UnexposedStmt..CXCursor_DeclStmt => self.statement(cursor),
            _ => self.children(cursor),
        }
    }

    pub fn children(&mut self, cursor: Cursor) {
        cursor.children().into_iter().for_each(|child| self.visit(child));
    }

    pub fn counter(&mut self) -> u32 {
        self.syntax.flow.counters += 1;
        self.syntax.flow.counters - 1
    }

    pub fn point(&mut self, point: Point) -> PointId {
        self.syntax.flow.points.push(point)
    }

    pub fn join<const N: usize>(&mut self, points: [PointId; N]) -> PointId {
        self.point(Point::Join(points.into()))
    }

    /// Visits a run of code that starts at `from`, and returns the point at its end.
    pub fn run(&mut self, from: PointId, code: Cursor) -> PointId {
        self.note_run(self.ast.span(code), from);
        self.at = from;
        self.visit(code);
        self.at
    }

    pub fn note_run(&mut self, span: Option<Span>, from: PointId) {
        if self.evaluation == Evaluation::Always {
            self.syntax.flow.runs.extend(span.map(|span| (span, from)));
        }
    }

    fn operand(&mut self, operand: Cursor, evaluation: Evaluation) {
        let (outer, before) = (self.evaluation, self.at);
        self.evaluation = outer.max(evaluation);
        self.visit(operand);
        self.evaluation = outer;
        match evaluation {
            Evaluation::Always => {}
            Evaluation::Maybe if self.at != before => self.at = self.join([before, self.at]),
            Evaluation::Maybe | Evaluation::Never => self.at = before,
        }
    }

    /// Libclang shows a struct or enum again with each name that it is the type of. Clang walks it only here.
    fn declarations(&mut self, list: Cursor) {
        for declaration in list.children() {
            self.visit(declaration);
            if matches!(declaration.kind(), CXCursor_StructDecl | CXCursor_UnionDecl | CXCursor_EnumDecl) {
                self.declarations(declaration);
            }
        }
    }

    fn variable(&mut self, declaration: Cursor) {
        let position = declaration.place().presumed().1;
        match declaration.storage_class() {
            CX_SC_Extern if self.ast.symbol(&symbol_of(declaration)).is_none() => {
                self.ast.declare(declaration)
            }
            CX_SC_Extern => {}
            CX_SC_Static => {
                self.syntax.statics.entry((declaration.name(), position.line)).or_default().push(declaration);
            }
            _ => self.syntax.variables.entry((declaration.name(), position)).or_default().push(declaration),
        }
        self.children(declaration);
    }

    fn call(&mut self, call: Cursor) {
        let children = call.children();
        let callee = call.referenced();
        let name = (callee.kind() == CXCursor_FunctionDecl).then(|| callee.name());
        let skips = name.as_deref().is_some_and(|name| MAY_NOT_EVALUATE.contains(&name));
        if skips {
            children.iter().for_each(|&child| self.operand(child, Evaluation::Maybe));
        } else {
            self.unsequenced(call, &children);
        }
        self.calls += 1;
        if let Some(name) = name {
            self.syntax.folds_sign_of_nan |= self.ast.is_sign_of_folded_nan(&name, &children);
            // An implicit declaration is nobody's child.
            if self.ast.symbol(&name).is_none() {
                self.ast.declare(callee);
            }
            if call.ty().canonical().kind() == CXType_Void {
                self.at = self.point(Point::Returned(symbol_of(callee), self.at));
            }
        } else if let Some(pointer) = children.first().map(|callee| callee.ty().canonical()) {
            let function = if pointer.kind() == CXType_Pointer { pointer.inner() } else { pointer };
            self.syntax.calls.entry(call.extent().0.presumed().1).or_default().push(function);
        }
    }

    fn binary(&mut self, operator: Cursor) {
        let operands = operator.children();
        match operator.binary_operator() {
            CXBinaryOperator_Comma => return operands.into_iter().for_each(|operand| self.visit(operand)),
            CXBinaryOperator_Div
            | CXBinaryOperator_Rem
            | CXBinaryOperator_DivAssign
            | CXBinaryOperator_RemAssign => {
                self.syntax.divides_by_zero |=
                    operands.last().is_some_and(|divisor| divisor.truth() == Some(false));
            }
            kind => {
                if let (Some(test), &[left, right]) = (Test::of(kind), &operands[..]) {
                    self.note_test(left, right, test);
                    self.note_test(right, left, test);
                }
            }
        }
        self.unsequenced(operator, &operands);
    }

    fn member(&mut self, access: Cursor) {
        for base in access.children() {
            let pointer = Some(base.ty().canonical()).filter(|ty| ty.kind() == CXType_Pointer);
            if let Some(union) =
                pointer.map(Type::inner).filter(|ty| ty.declaration().kind() == CXCursor_UnionDecl)
            {
                self.syntax.unions.entry(access.place().presumed().1).or_default().push(union.unqualified());
            }
            self.visit(base);
        }
    }

    /// Libclang does not say which association is selected, but only one of the right type can be.
    fn generic_selection(&mut self, selection: Cursor) {
        let children = selection.children();
        let fits =
            |child: &Cursor| child.is_expression() && child.ty().identity() == selection.ty().identity();
        let fitting = children.iter().skip(1).filter(|child| fits(child)).count();
        for (index, child) in children.iter().enumerate() {
            let evaluation = match fitting {
                _ if index == 0 => Evaluation::Never,
                1.. if !fits(child) => Evaluation::Never,
                1 => Evaluation::Always,
                _ => Evaluation::Maybe,
            };
            self.operand(*child, evaluation);
        }
    }

    fn unexposed(&mut self, cursor: Cursor) {
        match cursor.children()[..] {
            [shared, repeated, _, otherwise] if shared.has_extent_of(repeated) => {
                self.elvis(cursor, shared, otherwise)
            }
            [choice, first, second]
                if self.ast.spelled_from(cursor).starts_with(b"__builtin_choose_expr") =>
            {
                let evaluated = |chosen| {
                    if choice.truth() == Some(chosen) { Evaluation::Always } else { Evaluation::Never }
                };
                self.operand(choice, Evaluation::Never);
                self.operand(first, evaluated(true));
                self.operand(second, evaluated(false));
            }
            ref children => self.unsequenced(cursor, children),
        }
    }
}
