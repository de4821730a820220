//! Finds the expressions whose result may depend on the order in which their operands are evaluated.

use std::ops::RangeInclusive;

use clang_sys::*;
use reachlens_program::Position;

use super::Cursor;
use super::walk::Walk;

#[derive(Clone, PartialEq)]
pub struct SourceOperand {
    /// Where debug information puts its instructions.
    pub extent: RangeInclusive<Position>,
    pub calls: bool,
    pub branches: bool,
    pub accesses_any_memory: bool,
}

/// What an expression may read or write.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Nothing,
    LocalVariables,
    AnyMemory,
}

impl Walk<'_> {
    /// Visits operands that `whole` may evaluate in any order.
    pub(super) fn unsequenced(&mut self, whole: Cursor, operands: &[Cursor]) {
        if let [only] = *operands {
            return self.visit(only);
        }
        let mut visited = Vec::new();
        for &operand in operands {
            let (calls, conditions) = (self.calls, self.syntax.flow.conditions.len());
            self.visit(operand);
            visited.push((operand, self.calls > calls, self.syntax.flow.conditions.len() > conditions));
        }
        if !visited.iter().any(|&(_, calls, _)| calls) {
            return;
        }
        let describe = |(operand, calls, branches): (Cursor, bool, bool)| {
            let reach = if calls { Reach::AnyMemory } else { reach(operand) };
            // Clang reads a struct that is passed by value only when it makes the call.
            let is_read_late = !calls && operand.ty().canonical().kind() == CXType_Record;
            let extent = extent(if is_read_late { whole } else { operand });
            let accesses_any_memory = reach == Reach::AnyMemory;
            (reach > Reach::Nothing).then_some(SourceOperand { extent, calls, branches, accesses_any_memory })
        };
        let operands: Vec<_> = visited.into_iter().filter_map(describe).collect();
        if operands.len() > 1 && self.syntax.unsequenced.last() != Some(&operands) {
            self.syntax.unsequenced.push(operands);
        }
    }
}

fn extent(expression: Cursor) -> RangeInclusive<Position> {
    let (start, end) = expression.extent();
    let (first, mut last) = (start.presumed().1, end.presumed().1);
    // An end is exclusive, but one in a macro's argument is given as the start of the macro.
    if end.spelling() == end.expansion() && last > first {
        last.column = last.column.saturating_sub(1);
    }
    if first <= last {
        return first..=last;
    }
    // A `#line` directive stands within the expression.
    Position { line: 0, column: 0 }..=Position { line: u32::MAX, column: u32::MAX }
}

fn reach(expression: Cursor) -> Reach {
    match expression.kind() {
        CXCursor_DeclRefExpr => reach_of_name(expression.referenced()),
        CXCursor_ArraySubscriptExpr | CXCursor_StmtExpr => Reach::AnyMemory,
        CXCursor_UnaryOperator if expression.unary_operator() == CXUnaryOperator_Deref => Reach::AnyMemory,
        // `va_arg` and the atomic builtins show only as expressions with several children.
        CXCursor_UnexposedExpr if expression.children().len() > 1 => Reach::AnyMemory,
        kind => {
            let mut widest = Reach::Nothing;
            for child in expression.children() {
                let is_arrow =
                    kind == CXCursor_MemberRefExpr && child.ty().canonical().kind() != CXType_Record;
                widest = widest.max(if is_arrow { Reach::AnyMemory } else { reach(child) });
                if widest == Reach::AnyMemory {
                    break;
                }
            }
            widest
        }
    }
}

fn reach_of_name(declaration: Cursor) -> Reach {
    let is_automatic = || {
        declaration.parent().kind() == CXCursor_FunctionDecl
            && !matches!(declaration.storage_class(), CX_SC_Static | CX_SC_Extern)
    };
    match declaration.kind() {
        CXCursor_ParmDecl => Reach::LocalVariables,
        CXCursor_VarDecl if is_automatic() => Reach::LocalVariables,
        CXCursor_VarDecl => Reach::AnyMemory,
        _ => Reach::Nothing,
    }
}
