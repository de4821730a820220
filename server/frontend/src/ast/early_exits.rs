//! Finds a function that has more early exits than clang can map for coverage in reasonable time.
//!
//! Clang gives the code after the k-th exit a counter that is a difference of k others, so its time and memory
//! grow with the square of their number.

use clang_sys::*;
use reachlens_program::Origin;
use reachlens_toolchain::CompileError;
use reachlens_toolchain::text::code_tokens;

use super::{Ast, Cursor};

const MOST_EARLY_EXITS: usize = 2000;

/// Whether some function of the text has so many `if`s that clang should wait for [`Ast::check_early_exits`].
pub fn may_have_too_many_exits(text: &[u8]) -> bool {
    if text.windows(2).filter(|pair| pair == b"if").count() <= MOST_EARLY_EXITS {
        return false;
    }
    let (mut depth, mut conditions) = (0usize, 0);
    for token in code_tokens(text, 0) {
        match &text[token] {
            b"{" => depth += 1,
            b"}" => depth = depth.saturating_sub(1),
            b"if" => conditions += 1,
            _ => {}
        }
        if depth == 0 {
            conditions = 0;
        } else if conditions > MOST_EARLY_EXITS {
            return true;
        }
    }
    false
}

impl Ast {
    pub fn check_early_exits(&self) -> Result<(), CompileError> {
        for (_, function) in self.definitions.iter().filter(|(_, it)| self.origin(*it) == Origin::MainFile) {
            let exits = early_exits(*function);
            if exits > MOST_EARLY_EXITS {
                return Err(CompileError::TooManyExits {
                    function: function.name(),
                    exits,
                    limit: MOST_EARLY_EXITS,
                });
            }
        }
        Ok(())
    }
}

fn early_exits(statement: Cursor) -> usize {
    let children = statement.children();
    let is_exit =
        statement.kind() == CXCursor_IfStmt && children.iter().skip(1).any(|&arm| ends_in_jump(arm));
    usize::from(is_exit)
        + children.into_iter().filter(|child| !child.is_expression()).map(early_exits).sum::<usize>()
}

fn ends_in_jump(statement: Cursor) -> bool {
    match statement.kind() {
        CXCursor_ReturnStmt | CXCursor_GotoStmt | CXCursor_BreakStmt | CXCursor_ContinueStmt => true,
        CXCursor_CompoundStmt => statement.children().pop().is_some_and(ends_in_jump),
        _ => false,
    }
}
