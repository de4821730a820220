//! The constructors of terms. They fold constants and simplify as they build.

use rustc_hash::FxHashMap;

use crate::BinaryOp::*;
use crate::UnaryOp::{Extract, Not, SignExtend, ZeroExtend};
use crate::bits::{from_signed, mask, signed};
use crate::{BinaryOp, Node, Term, Terms, UnaryOp};

impl Terms {
    pub fn unary(&mut self, op: UnaryOp, a: Term, width: u32) -> Term {
        let from = self.width(a);
        let rewritten = match (op, self.node(a)) {
            (_, Node::Constant(bits)) => Some(self.constant(op.apply(bits, from, width), width)),
            (ZeroExtend | SignExtend | Extract { .. }, _) if from == width => Some(a),
            (Not, Node::Unary(Not, inner)) => Some(inner),
            (ZeroExtend | SignExtend, Node::Unary(ZeroExtend, inner)) => {
                Some(self.unary(ZeroExtend, inner, width))
            }
            (SignExtend, Node::Unary(SignExtend, inner)) => Some(self.unary(SignExtend, inner, width)),
            (Extract { low }, node) => self.rewrite_extract(node, low.into(), width),
            _ => None,
        };
        rewritten.unwrap_or_else(|| self.intern(Node::Unary(op, a), width))
    }

    pub fn binary(&mut self, op: BinaryOp, mut a: Term, mut b: Term) -> Term {
        debug_assert!(op == Concat || self.width(a) == self.width(b), "{op:?} on two widths");
        let width = op.result_width(self.width(a), self.width(b));
        let rank = |term| (self.as_constant(term).is_some(), term);
        if op.is_commutative() && rank(a) > rank(b) {
            std::mem::swap(&mut a, &mut b);
        }
        let rewritten = match (self.as_constant(a), self.as_constant(b)) {
            (Some(x), Some(y)) => Some(self.constant(op.apply(x, y, self.width(b)), width)),
            _ if op == Concat => self.rewrite_concat(a, b),
            (None, Some(constant)) => self.rewrite_with_constant(op, a, b, constant),
            (Some(constant), None) => self.rewrite_after_constant(op, constant, b),
            (None, None) => self.rewrite_pair(op, a, b),
        };
        rewritten.unwrap_or_else(|| self.intern(Node::Binary(op, a, b), width))
    }

    pub fn select(&mut self, condition: Term, if_true: Term, if_false: Term) -> Term {
        match (self.node(condition), self.node(if_true), self.node(if_false)) {
            (Node::Constant(0), ..) => if_false,
            (Node::Constant(_), ..) => if_true,
            _ if if_true == if_false => if_true,
            (Node::Unary(Not, inner), ..) => self.select(inner, if_false, if_true),
            (_, Node::Select(same, inner, _), _) if same == condition => {
                self.select(condition, inner, if_false)
            }
            (_, _, Node::Select(same, _, inner)) if same == condition => {
                self.select(condition, if_true, inner)
            }
            _ if if_true == Term::TRUE => self.or(condition, if_false),
            _ if if_false == Term::FALSE => self.and(condition, if_true),
            _ if if_true == Term::FALSE || if_false == Term::TRUE => {
                let negated = self.not(condition);
                if if_true == Term::FALSE { self.and(negated, if_false) } else { self.or(negated, if_true) }
            }
            _ => self.intern(Node::Select(condition, if_true, if_false), self.width(if_true)),
        }
    }

    /// Builds `root` again with the terms in `replacements` replaced. What is rebuilt is added to the map.
    pub fn substitute(&mut self, root: Term, replacements: &mut FxHashMap<Term, Term>) -> Term {
        let mut pending = vec![root];
        while let Some(&term) = pending.last() {
            let (node, width, waiting) = (self.node(term), self.width(term), pending.len());
            if !replacements.contains_key(&term) {
                pending.extend(node.operands().filter(|operand| !replacements.contains_key(operand)));
                if pending.len() > waiting {
                    continue;
                }
                let new = |operand| replacements[&operand];
                let rebuilt = match node {
                    Node::Constant(_) | Node::Variable(_) => term,
                    Node::Unary(op, a) => self.unary(op, new(a), width),
                    Node::Binary(op, a, b) => self.binary(op, new(a), new(b)),
                    Node::Select(condition, a, b) => self.select(new(condition), new(a), new(b)),
                    Node::Apply(function, argument) => self.apply(function, new(argument), width),
                };
                replacements.insert(term, rebuilt);
            }
            pending.pop();
        }
        replacements[&root]
    }

    /// The term as `base + constant`.
    pub fn split_offset(&self, term: Term) -> (Term, u128) {
        match self.node(term) {
            Node::Binary(Add, base, offset) => {
                self.as_constant(offset).map_or((term, 0), |offset| (base, offset))
            }
            _ => (term, 0),
        }
    }

    pub fn with_constant(&mut self, op: BinaryOp, a: Term, bits: u128) -> Term {
        let constant = self.constant(bits, self.width(a));
        self.binary(op, a, constant)
    }

    fn rewrite_extract(&mut self, node: Node, low: u32, width: u32) -> Option<Term> {
        Some(match node {
            Node::Unary(Extract { low: base }, inner) => self.extract(inner, low + u32::from(base), width),
            Node::Unary(ZeroExtend | SignExtend, inner) if low + width <= self.width(inner) => {
                self.extract(inner, low, width)
            }
            Node::Unary(extend @ (ZeroExtend | SignExtend), inner) if low == 0 => {
                self.unary(extend, inner, width)
            }
            Node::Unary(ZeroExtend, inner) if low >= self.width(inner) => self.constant(0, width),
            Node::Binary(Concat, _, bottom) if low + width <= self.width(bottom) => {
                self.extract(bottom, low, width)
            }
            Node::Binary(Concat, top, bottom) if low >= self.width(bottom) => {
                self.extract(top, low - self.width(bottom), width)
            }
            _ => return None,
        })
    }

    fn rewrite_concat(&mut self, top: Term, bottom: Term) -> Option<Term> {
        let width = self.width(top) + self.width(bottom);
        match (self.node(top), self.node(bottom)) {
            (Node::Constant(0), _) => Some(self.unary(ZeroExtend, bottom, width)),
            (Node::Unary(Extract { low: above }, whole), Node::Unary(Extract { low }, same))
                if whole == same && u32::from(above) == u32::from(low) + self.width(bottom) =>
            {
                Some(self.extract(whole, low.into(), width))
            }
            _ => None,
        }
    }

    fn rewrite_with_constant(&mut self, op: BinaryOp, a: Term, b: Term, constant: u128) -> Option<Term> {
        let width = self.width(a);
        let all = mask(width);
        Some(match (op, constant) {
            (Add | Sub | Or | Xor | ShiftLeft | LogicalShiftRight | ArithmeticShiftRight, 0) => a,
            (Mul | UnsignedDiv, 1) => a,
            (Mul | And, 0) => b,
            (And, _) if constant == all => a,
            (Or, _) if constant == all => b,
            (Xor, _) if constant == all => self.not(a),
            (Sub, _) => self.with_constant(Add, a, constant.wrapping_neg()),
            (UnsignedLess | SignedAddOverflows | SignedSubOverflows | SignedMulOverflows, 0) => Term::FALSE,
            (Equal, 1) if width == 1 => a,
            (Equal, 0) if width == 1 => self.not(a),
            (UnsignedDiv, _) if constant.is_power_of_two() => {
                self.with_constant(LogicalShiftRight, a, constant.trailing_zeros().into())
            }
            (UnsignedRem, _) if constant.is_power_of_two() => self.with_constant(And, a, constant - 1),
            _ => return self.rewrite_inside(op, a, constant),
        })
    }

    /// Moves a constant right operand into the operation on the left.
    fn rewrite_inside(&mut self, op: BinaryOp, a: Term, constant: u128) -> Option<Term> {
        let width = self.width(a);
        Some(match (op, self.node(a)) {
            (Add | Mul | And | Or | Xor, Node::Binary(same, inner, other)) if same == op => {
                self.with_constant(op, inner, op.apply(self.as_constant(other)?, constant, width))
            }
            (Equal, Node::Binary(Add, inner, other)) => {
                self.with_constant(Equal, inner, constant.wrapping_sub(self.as_constant(other)?))
            }
            (Equal, Node::Binary(Sub | Xor, x, y)) if constant == 0 => self.equal(x, y),
            (Equal, Node::Unary(extend @ (ZeroExtend | SignExtend), inner)) => {
                let narrow = constant & mask(self.width(inner));
                if extend.apply(narrow, self.width(inner), width) != constant {
                    return Some(Term::FALSE);
                }
                self.with_constant(Equal, inner, narrow)
            }
            (UnsignedLess | SignedLess, Node::Unary(ZeroExtend, inner)) => match constant {
                _ if op == SignedLess && signed(constant, width) < 0 => Term::FALSE,
                _ if constant > mask(self.width(inner)) => Term::TRUE,
                _ => self.with_constant(UnsignedLess, inner, constant),
            },
            (SignedLess, Node::Unary(SignExtend, inner)) => {
                let (bound, narrow) = (signed(constant, width), self.width(inner));
                if signed(from_signed(bound, narrow), narrow) == bound {
                    self.with_constant(SignedLess, inner, constant)
                } else {
                    self.constant((bound > 0).into(), 1)
                }
            }
            (_, Node::Select(condition, x, y)) => {
                self.as_constant(x).and(self.as_constant(y))?;
                let (x, y) = (self.with_constant(op, x, constant), self.with_constant(op, y, constant));
                self.select(condition, x, y)
            }
            _ => return None,
        })
    }

    fn rewrite_after_constant(&mut self, op: BinaryOp, constant: u128, b: Term) -> Option<Term> {
        match (op, constant) {
            (ShiftLeft | LogicalShiftRight | ArithmeticShiftRight, 0) => {
                Some(self.constant(0, self.width(b)))
            }
            (UnsignedLess, _) if constant == mask(self.width(b)) => Some(Term::FALSE),
            (UnsignedLess, 0) => {
                let zero = self.with_constant(Equal, b, 0);
                Some(self.not(zero))
            }
            _ => None,
        }
    }

    fn rewrite_pair(&mut self, op: BinaryOp, a: Term, b: Term) -> Option<Term> {
        let width = self.width(a);
        let ((left, left_offset), (right, right_offset)) = (self.split_offset(a), self.split_offset(b));
        let opposite = self.node(a) == Node::Unary(Not, b) || self.node(b) == Node::Unary(Not, a);
        Some(match (op, self.node(a), self.node(b)) {
            (And | Or, ..) if a == b => a,
            (Xor, ..) if a == b => self.constant(0, width),
            (UnsignedLess | SignedLess, ..) if a == b => Term::FALSE,
            (And, ..) if opposite => self.constant(0, width),
            (Or, ..) if opposite => self.constant(mask(width), width),
            (Sub, ..) if left == right => self.constant(left_offset.wrapping_sub(right_offset), width),
            (Equal, ..) if left == right => self.constant((left_offset == right_offset).into(), 1),
            (Sub, Node::Binary(Add, x, y), _) if x == b => y,
            (Sub, Node::Binary(Add, x, y), _) if y == b => x,
            (Add, ..) if left_offset != 0 || right_offset != 0 => {
                let sum = self.binary(Add, left, right);
                self.with_constant(Add, sum, left_offset.wrapping_add(right_offset))
            }
            (Equal, Node::Unary(extend @ (ZeroExtend | SignExtend), x), Node::Unary(same, y))
                if extend == same && self.width(x) == self.width(y) =>
            {
                self.equal(x, y)
            }
            _ => return None,
        })
    }
}
