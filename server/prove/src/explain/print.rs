//! Invariants as C expressions.

use reachlens_program::CTypes;
use reachlens_results::Invariant;
use reachlens_smt::bits::signed;
use reachlens_smt::{BinaryOp, Node, Term, UnaryOp};

use crate::formula::{Formula, Induction};

const LONGEST: usize = 100;

pub struct Printer<'a> {
    pub formula: &'a Formula,
    pub types: &'a CTypes,
    pub induction: &'a Induction,
}

impl Printer<'_> {
    pub fn invariant(&self, claim: Term) -> Invariant {
        let terms = &self.formula.terms;
        let entry = self.induction.obliged.first().into_iter().flat_map(|entry| &entry.values);
        for (variable, &first) in self.induction.variables.iter().zip(entry) {
            let operands: Vec<_> = terms.node(claim).operands().collect();
            if matches!(terms.node(claim), Node::Binary(BinaryOp::Equal, ..))
                && operands.contains(&variable.leaf)
                && operands.contains(&first)
                && let Some(name) = self.formula.names.get(&variable.value)
            {
                return Invariant::Unchanged { variable: name.text.clone() };
            }
        }
        if let Some((text, _)) = self.print(claim, false, 0).filter(|(text, _)| text.len() <= LONGEST) {
            return Invariant::Holds(text);
        }
        let cone = terms.reachable([claim]);
        let mentioned = self.induction.variables.iter().filter(|variable| cone.contains(&variable.leaf));
        let names = mentioned.filter_map(|variable| self.formula.names.get(&variable.value));
        Invariant::Relation(names.map(|name| name.text.clone()).collect())
    }

    /// The text, and how tightly it binds. `None` if a value in it has no name.
    fn print(&self, term: Term, is_signed: bool, depth: u32) -> Option<(String, u8)> {
        const ATOM: u8 = 20;
        let terms = &self.formula.terms;
        if let Some(name) = self.formula.names.get(&term).filter(|_| terms.as_constant(term).is_none()) {
            return Some((name.text.clone(), ATOM));
        }
        let moved = self.induction.variables.iter().find(|variable| variable.leaf == term);
        if let Some(name) = moved.and_then(|variable| self.formula.names.get(&variable.value)) {
            return Some((format!("(bytes that {} has moved)", name.text), ATOM));
        }
        match terms.node(term) {
            _ if depth > 8 => None,
            Node::Constant(bits) => {
                let value = signed(bits, terms.width(term));
                let negative = is_signed || (terms.width(term) >= 32 && (-4096..0).contains(&value));
                Some((if negative { value.to_string() } else { bits.to_string() }, ATOM))
            }
            Node::Unary(UnaryOp::Not, inner) if terms.width(term) == 1 => match terms.node(inner) {
                Node::Binary(op, a, b) if op.is_predicate() => self.binary(op, a, b, true, is_signed, depth),
                _ => Some((format!("!{}", self.operand(inner, is_signed, ATOM, depth)?), ATOM)),
            },
            Node::Unary(UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Extract { low: 0 }, inner) => {
                self.print(inner, is_signed, depth + 1)
            }
            Node::Binary(op, a, b) => self.binary(op, a, b, false, is_signed, depth),
            Node::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|part| self.operand(part, is_signed, 2, depth));
                Some((format!("{} ? {} : {}", condition?, a?, b?), 1))
            }
            _ => None,
        }
    }

    fn operand(&self, term: Term, is_signed: bool, binding: u8, depth: u32) -> Option<String> {
        let (text, own) = self.print(term, is_signed, depth + 1)?;
        Some(if own < binding { format!("({text})") } else { text })
    }

    fn binary(
        &self,
        op: BinaryOp,
        mut a: Term,
        mut b: Term,
        negated: bool,
        is_signed: bool,
        depth: u32,
    ) -> Option<(String, u8)> {
        use BinaryOp::*;
        let terms = &self.formula.terms;
        let named_signed = |term| self.formula.names.get(&term).and_then(|name| name.is_signed(self.types));
        let is_signed = match op {
            SignedLess => true,
            UnsignedLess => false,
            _ => named_signed(a).or(named_signed(b)).unwrap_or(is_signed),
        };
        let logical = terms.width(a) == 1;
        let (symbol, binding) = match op {
            Equal => (if negated { "!=" } else { "==" }, 7),
            UnsignedLess | SignedLess => {
                let varies = |term| self.induction.variables.iter().any(|variable| variable.value == term);
                let swapped = terms.as_constant(a).is_some() || (varies(b) && (negated || !varies(a)));
                if swapped {
                    std::mem::swap(&mut a, &mut b);
                }
                ([["<", ">="], [">", "<="]][usize::from(swapped)][usize::from(negated)], 8)
            }
            Or if logical => ("||", 2),
            And if logical => ("&&", 3),
            Or => ("|", 4),
            Xor => ("^", 5),
            And => ("&", 6),
            ShiftLeft => ("<<", 9),
            LogicalShiftRight | ArithmeticShiftRight => (">>", 9),
            Add => ("+", 10),
            Sub => ("-", 10),
            Mul => ("*", 11),
            UnsignedDiv | SignedDiv => ("/", 11),
            UnsignedRem | SignedRem => ("%", 11),
            _ => return None,
        };
        let cast = op == UnsignedLess && [a, b].into_iter().any(|term| named_signed(term) == Some(true));
        // Few remember how bitwise operators bind, so their operands always get parentheses.
        let inner = if matches!(binding, 4..=6 | 9) { 12 } else { binding };
        // A large constant reads best as a small negative one, but not as the bound of an unsigned comparison.
        let operand = |term, binding| match terms.as_constant(term) {
            Some(bits) if op == UnsignedLess => Some(bits.to_string()),
            _ => self.operand(term, is_signed, binding, depth),
        };
        let (left, right) = (operand(a, inner)?, operand(b, inner + u8::from(!logical))?);
        let text = match right.strip_prefix('-') {
            Some(magnitude) if op == Add => format!("{left} - {magnitude}"),
            _ if cast => format!("(unsigned){left} {symbol} {right}"),
            _ => format!("{left} {symbol} {right}"),
        };
        Some((text, binding))
    }
}
