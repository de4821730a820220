//! The comparison of integers behind a branch, for those who explain a proof or judge a finding.

use reachlens_program::{
    BlockId, Body, CastKind, Constant, IntegerOp, Operand, Operation, OutcomeId, Predicate, Scalar,
};
use reachlens_smt::bits::{mask, signed};

#[derive(Clone, Copy)]
pub struct Comparison<'p> {
    body: &'p Body,
    block: BlockId,
    pub predicate: Predicate,
    /// For `>` and `>=` the source has them the other way round.
    pub sides: [Operand; 2],
}

/// A constant, and the limits of the narrower type of what it is compared with.
pub struct Bound {
    pub constant: i128,
    pub lowest: i128,
    pub highest: i128,
}

impl<'p> Comparison<'p> {
    pub fn of_outcome(body: &'p Body, outcome: OutcomeId) -> Option<Self> {
        let decides = |block: &BlockId| {
            body.blocks[*block].terminator.edges().iter().any(|edge| edge.outcomes.contains(&outcome))
        };
        Self::ending(body, body.blocks.ids().find(decides)?)
    }

    /// The one on which the block branches. Negations and conversions of its result are passed over.
    pub fn ending(body: &'p Body, block: BlockId) -> Option<Self> {
        let (mut needed, mut found) = (*body.blocks[block].terminator.operands().first()?, None);
        for instruction in body.blocks[block].instructions.iter().rev() {
            let operation = &instruction.operation;
            if !operation.results().iter().any(|&result| Operand::Register(result) == needed) {
                continue;
            }
            let is_truth = |value| body.scalar(value) == Scalar::Integer(1);
            needed = match *operation {
                Operation::Integer { op: IntegerOp::Xor, lhs, .. } if is_truth(lhs) => lhs,
                Operation::Cast { value, .. } => value,
                Operation::Compare { predicate, lhs, rhs, .. } if found.is_none() || is_truth(needed) => {
                    let comparison = Self { body, block, predicate, sides: [lhs, rhs] };
                    found = Some(comparison);
                    if comparison.constant(rhs) != Some(0) {
                        break;
                    }
                    lhs
                }
                _ => break,
            };
        }
        found.filter(|found| matches!(body.scalar(found.sides[0]), Scalar::Integer(_)))
    }

    pub fn is_unsigned(&self) -> bool {
        matches!(self.predicate, Predicate::UnsignedLess | Predicate::UnsignedLessOrEqual)
    }

    /// The unsigned operand of which it asks whether it is negative.
    pub fn tested_for_sign(&self) -> Option<Operand> {
        let [left, right] = self.sides;
        match self.predicate {
            Predicate::UnsignedLess if self.constant(right) == Some(0) => Some(left),
            Predicate::UnsignedLessOrEqual if self.constant(left) == Some(0) => Some(right),
            _ => None,
        }
    }

    /// Where a widened value is compared with a constant.
    pub fn bound(&self) -> Option<Bound> {
        let [left, right] = self.sides;
        let (value, bits) = match (self.constant(left), self.constant(right)) {
            (None, Some(bits)) => (left, bits),
            (Some(bits), None) => (right, bits),
            _ => return None,
        };
        let &Operation::Cast { kind, value: narrow, .. } = self.definition(value)? else { return None };
        let (Scalar::Integer(width), Scalar::Integer(wider)) =
            (self.body.scalar(narrow), self.body.scalar(value))
        else {
            return None;
        };
        if width == 1 || width >= wider || wider > 64 {
            return None;
        }
        let constant = if self.is_unsigned() { bits as i128 } else { signed(bits, wider) };
        let all = mask(width) as i128;
        match kind {
            CastKind::Unsigned => Some(Bound { constant, lowest: 0, highest: all }),
            CastKind::SignExtend if !self.is_unsigned() => {
                Some(Bound { constant, lowest: -(all >> 1) - 1, highest: all >> 1 })
            }
            _ => None,
        }
    }

    pub fn constant(&self, operand: Operand) -> Option<u128> {
        let Operand::Constant(id) = operand else { return None };
        if let Constant::Bits(_, bits) = self.body.constants[id] { Some(bits) } else { None }
    }

    /// The operation that computes an operand, if it is in the block of the comparison.
    pub fn definition(&self, operand: Operand) -> Option<&'p Operation> {
        let Operand::Register(register) = operand else { return None };
        let mut operations = self.body.blocks[self.block].instructions.iter().map(|it| &it.operation);
        operations.rfind(|operation| operation.results().contains(&register))
    }

    /// Whether the source reads the operand from a variable, rather than computes it in the condition.
    pub fn is_variable(&self, operand: Operand) -> bool {
        self.body.accesses.iter().any(|read| !read.write && read.block == self.block && read.value == operand)
    }

    /// Where each side stands in the text of the condition. A value that is tested for truth is the whole text.
    pub fn spelled(text: &str) -> Option<[Option<std::ops::Range<usize>>; 2]> {
        let trimmed = |start: usize, end: usize| {
            let part = &text[start..end];
            Some(start + part.len() - part.trim_start().len()..start + part.trim_end().len())
        };
        match outer_operators(text)?[..] {
            [] if !text.starts_with(['!', '(']) => Some([trimmed(0, text.len()), None]),
            [(at, operator)] => {
                let (left, right) = (trimmed(0, at), trimmed(at + operator.len(), text.len()));
                Some(if operator.starts_with('>') { [right, left] } else { [left, right] })
            }
            _ => None,
        }
    }
}

/// The comparison operators outside all brackets. `None` where a looser operator or a literal makes that unsure.
fn outer_operators(text: &str) -> Option<Vec<(usize, &'static str)>> {
    const OPERATORS: [&str; 9] = ["->", "<<", ">>", "==", "!=", "<=", ">=", "<", ">"];
    let (mut found, mut depth, mut at, mut has_bitwise) = (Vec::new(), 0, 0, false);
    while let Some(character) = text[at..].chars().next() {
        if let Some(index) = OPERATORS.iter().position(|operator| text[at..].starts_with(operator)) {
            if depth == 0 && index >= 3 {
                found.push((at, OPERATORS[index]));
            }
            at += OPERATORS[index].len();
            continue;
        }
        match character {
            '(' | '[' => depth += 1,
            ')' | ']' => depth -= 1,
            '"' => return None,
            '?' | ',' | '=' if depth == 0 => return None,
            '&' | '|' | '^' if depth == 0 => has_bitwise = true,
            _ => {}
        }
        at += character.len_utf8();
    }
    (depth == 0 && (found.is_empty() || !has_bitwise)).then_some(found)
}
