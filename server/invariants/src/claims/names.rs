//! Claims in the words of the source.

use reachlens_program::{CType, FunctionId, Passing, Predicate, Program, Scalar, TypeId};
use reachlens_prove::modular::Name;
use reachlens_ranges::Value;
use reachlens_results::Invariant;
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{mask, sign_bit, signed};

use super::formula::{Cell, Condition, Expression, Formula, Holder, Source, Variable};
use crate::elements::Elements;
use crate::managed::signature;

#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub program: &'a Program,
    pub elements: &'a Elements,
}

impl Names<'_> {
    pub fn is_signed(&self, variable: Variable) -> bool {
        self.of(variable).and_then(|name| name.is_signed(&self.program.types)).unwrap_or(false)
    }

    /// The C type of an IR parameter that is a whole C parameter, or the place for the result.
    pub fn pointee_of_parameter(&self, function: FunctionId, index: u32) -> Option<TypeId> {
        match self.program.functions[function].parameters[index as usize].passing {
            Passing::ReturnSlot { .. } => signature(self.program, function).0,
            Passing::Copy { .. } => self.parameter(function, index)?.ty,
            Passing::Bytes { .. } => self.program.types.pointee(self.parameter(function, index)?.ty?),
        }
    }

    fn of(&self, variable: Variable) -> Option<Name> {
        let (program, types) = (self.program, &self.program.types);
        let bytes = u64::from(variable.scalar.width(program.target.pointer_bits).div_ceil(8));
        let global = |id| Name { text: program.globals[id].name.clone(), ty: program.globals[id].ty };
        match variable.source {
            Source::Argument(function, index) => self.parameter(function, index)?.member(types, 0, bytes),
            Source::Result(function) => self.result(function).member(types, 0, bytes),
            Source::Address(_) => None,
            Source::Element(id) => {
                let element = &self.elements.all[id];
                let first = global(element.global).member(types, element.first as u64, bytes)?;
                Some(Name { text: first.text.replace("[0]", "[i]"), ..first })
            }
            Source::Cell(Cell { holder, offset }) | Source::Earlier(Cell { holder, offset }) => {
                let behind = |pointer: Name, ty| Name { text: format!("*{}", pointer.text), ty };
                let whole = match holder {
                    Holder::Global(id) => global(id),
                    Holder::Struct(ty) => Name { text: String::new(), ty: Some(ty) },
                    Holder::Parameter(function, index) => {
                        behind(self.parameter(function, index)?, self.pointee_of_parameter(function, index))
                    }
                    Holder::Result(function) => {
                        behind(self.result(function), types.pointee(self.result(function).ty?))
                    }
                };
                let name = whole.member(types, u64::try_from(offset).ok()?, bytes)?;
                Some(Name { text: name.text.trim_start_matches('.').to_owned(), ..name })
            }
        }
    }

    fn parameter(&self, id: FunctionId, index: u32) -> Option<Name> {
        let function = &self.program.functions[id];
        let (Passing::Bytes { index, offset: 0 } | Passing::Copy { index, .. }) =
            function.parameters.get(index as usize)?.passing
        else {
            return None;
        };
        let text = function.parameter_names.get(index as usize)?.clone();
        Some(Name { text, ty: signature(self.program, id).1.get(index as usize).copied() })
    }

    fn result(&self, function: FunctionId) -> Name {
        Name {
            text: format!("{}(…)", self.program.functions[function].name),
            ty: signature(self.program, function).0,
        }
    }

    pub fn invariant(&self, formula: &Formula) -> Invariant {
        self.worded(formula).unwrap_or_else(|| {
            let names = formula.variables().into_iter().filter_map(|variable| self.of(variable));
            Invariant::Relation(names.map(|name| name.text).collect())
        })
    }

    fn worded(&self, Formula { premise, conclusion }: &Formula) -> Option<Invariant> {
        if let Some(premise) = premise {
            return Some(Invariant::Implies {
                premise: self.condition(premise)?,
                conclusion: self.condition(conclusion)?,
            });
        } else if let Some((variable, values)) = bounds(conclusion) {
            return self.values(variable, &values);
        }
        match conclusion {
            Condition::Compare(
                _,
                _,
                Expression::Variable(earlier @ Variable { source: Source::Earlier(_), .. }),
            ) => Some(Invariant::Unchanged { variable: self.of(*earlier)?.text }),
            &Condition::Compare(
                Predicate::NotEqual,
                Expression::Variable(variable),
                Expression::Constant { bits, .. },
            ) => {
                let values = match (variable.scalar, bits) {
                    (Scalar::Pointer, 0) => "non-null".into(),
                    (_, 0) if self.enumerator(variable, 0).is_none() => "non-zero".into(),
                    _ => format!("different from `{}`", self.number(variable, bits)),
                };
                Some(Invariant::Values { variable: Some(self.of(variable)?.text), values })
            }
            _ => self.condition(conclusion).map(Invariant::Holds),
        }
    }

    pub fn values(&self, variable: Variable, values: &Value) -> Option<Invariant> {
        let listed = values
            .members()
            .filter(|_| self.enumerator(variable, 0).is_some() || self.enumerator(variable, 1).is_some());
        let values =
            match listed.map(|members| Vec::from_iter(members.iter().map(|&it| self.number(variable, it)))) {
                Some(members) if members.len() == 1 => format!("`{}`", members[0]),
                Some(members) => format!("one of `{}`", members.join("`, `")),
                None => values.describe(self.is_signed(variable)),
            };
        Some(Invariant::Values { variable: Some(self.of(variable)?.text), values })
    }

    fn condition(&self, condition: &Condition) -> Option<String> {
        use Predicate::*;
        let (predicate, left, right) = match condition {
            Condition::Compare(predicate, left, right) => (*predicate, left, right),
            Condition::Among(variable, members) => {
                let name = self.of(*variable)?.text;
                let tests = members.iter().map(|&bits| format!("{name} == {}", self.number(*variable, bits)));
                return Some(Vec::from_iter(tests).join(" || "));
            }
        };
        let (symbol, mirrored) = match predicate {
            Equal => ("==", "=="),
            NotEqual => ("!=", "!="),
            UnsignedLess | SignedLess => ("<", ">"),
            UnsignedLessOrEqual | SignedLessOrEqual => ("<=", ">="),
        };
        let is_mirrored = matches!(left, Expression::Constant { .. });
        let (left, symbol, right) = if is_mirrored { (right, mirrored, left) } else { (left, symbol, right) };
        let is_signed = !matches!(predicate, UnsignedLess | UnsignedLessOrEqual);
        let right = match (left, right) {
            (&Expression::Variable(variable), &Expression::Constant { bits, .. }) => {
                self.number(variable, bits)
            }
            _ => self.side(right, is_signed)?,
        };
        Some(format!("{} {symbol} {right}", self.side(left, is_signed)?))
    }

    /// Bitwise operators bind less tightly than comparisons.
    fn side(&self, expression: &Expression, is_signed: bool) -> Option<String> {
        match expression {
            Expression::Binary(op @ (BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul), operands) => {
                self.operation(*op, operands, is_signed)
            }
            _ => self.operand(expression, is_signed),
        }
    }

    fn operand(&self, expression: &Expression, is_signed: bool) -> Option<String> {
        Some(match *expression {
            Expression::Variable(variable) => self.of(variable)?.text,
            Expression::Constant { bits, width } if is_signed => signed(bits, width).to_string(),
            Expression::Constant { bits, .. } => bits.to_string(),
            Expression::Resized { ref value, width, .. } => {
                let is_cut = matches!(**value, Expression::Binary(..)) && width <= 16;
                let cast = if is_cut { format!("(uint{width}_t)") } else { String::new() };
                format!("{cast}{}", self.operand(value, is_signed)?)
            }
            Expression::Binary(op, ref operands) => format!("({})", self.operation(op, operands, is_signed)?),
        })
    }

    fn operation(&self, op: BinaryOp, [left, right]: &[Expression; 2], is_signed: bool) -> Option<String> {
        let symbol = match op {
            BinaryOp::Add => "+",
            BinaryOp::Sub => "-",
            BinaryOp::Mul => "*",
            BinaryOp::And => "&",
            BinaryOp::Or => "|",
            BinaryOp::UnsignedRem | BinaryOp::SignedRem => "%",
            _ => return None,
        };
        Some(format!("{} {symbol} {}", self.operand(left, is_signed)?, self.operand(right, is_signed)?))
    }

    fn number(&self, like: Variable, bits: u128) -> String {
        match like.scalar {
            Scalar::Pointer if bits == 0 => "NULL".into(),
            Scalar::Integer(width) if self.is_signed(like) => {
                self.enumerator(like, signed(bits, width)).unwrap_or_else(|| signed(bits, width).to_string())
            }
            _ => self.enumerator(like, bits as i128).unwrap_or_else(|| bits.to_string()),
        }
    }

    fn enumerator(&self, like: Variable, value: i128) -> Option<String> {
        let CType::Enum { enumerators, .. } = self.program.types.resolve(self.of(like)?.ty?) else {
            return None;
        };
        enumerators.iter().find(|enumerator| enumerator.1 == value).map(|enumerator| enumerator.0.clone())
    }
}

/// The values that a condition leaves to one integer, if it is a bound or a list.
pub fn bounds(condition: &Condition) -> Option<(Variable, Value)> {
    use Expression::{Constant, Variable as Leaf};
    use Predicate::{SignedLessOrEqual, UnsignedLessOrEqual};
    let extremes = |width| (signed(sign_bit(width), width), signed(sign_bit(width) - 1, width));
    Some(match *condition {
        Condition::Among(variable, ref members) => {
            (variable, Value::of(members.clone(), variable.scalar.width(0)))
        }
        Condition::Compare(UnsignedLessOrEqual, Leaf(variable), Constant { bits, width }) => {
            (variable, Value::unsigned_range(0, bits, width))
        }
        Condition::Compare(UnsignedLessOrEqual, Constant { bits, width }, Leaf(variable)) => {
            (variable, Value::unsigned_range(bits, mask(width), width))
        }
        Condition::Compare(SignedLessOrEqual, Leaf(variable), Constant { bits, width }) => {
            (variable, Value::signed_range(extremes(width).0, signed(bits, width), width))
        }
        Condition::Compare(SignedLessOrEqual, Constant { bits, width }, Leaf(variable)) => {
            (variable, Value::signed_range(signed(bits, width), extremes(width).1, width))
        }
        _ => return None,
    })
}
