//! The language of candidate invariants.

use reachlens_program::{FunctionId, GlobalId, Predicate, Scalar, TypeId};
use reachlens_smt::{BinaryOp, Term, Terms, UnaryOp};

use crate::elements::ElementId;

/// The object that a cell lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Global(GlobalId),
    /// Any struct of this type. In an invariant, that is each one that the roots have made.
    Struct(TypeId),
    /// What this IR parameter points to.
    Parameter(FunctionId, u32),
    /// What the result points to.
    Result(FunctionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub holder: Holder,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Cell(Cell),
    /// The cell as it was when the function was called.
    Earlier(Cell),
    Argument(FunctionId, u32),
    Result(FunctionId),
    Element(ElementId),
    /// The address of the struct that cells of [`Holder::Struct`] lie in.
    Address(TypeId),
}

/// An integer or a pointer that a claim speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub source: Source,
    pub scalar: Scalar,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expression {
    Variable(Variable),
    Constant {
        bits: u128,
        width: u32,
    },
    /// To a greater or a lesser width.
    Resized {
        value: Box<Expression>,
        width: u32,
        signed: bool,
    },
    Binary(BinaryOp, Box<[Expression; 2]>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Compare(Predicate, Expression, Expression),
    Among(Variable, Vec<u128>),
}

/// It says nothing where one of its cells lies behind a null pointer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formula {
    pub premise: Option<Condition>,
    pub conclusion: Condition,
}

impl Variable {
    pub fn cell(self) -> Option<Cell> {
        if let Source::Cell(cell) | Source::Earlier(cell) = self.source { Some(cell) } else { None }
    }
}

impl From<Variable> for Expression {
    fn from(variable: Variable) -> Self {
        Self::Variable(variable)
    }
}

impl Expression {
    pub fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        Self::Binary(op, Box::new([left, right]))
    }

    pub fn visit(&self, each: &mut impl FnMut(Variable)) {
        match self {
            Self::Variable(variable) => each(*variable),
            Self::Constant { .. } => {}
            Self::Resized { value, .. } => value.visit(each),
            Self::Binary(_, operands) => operands.iter().for_each(|operand| operand.visit(each)),
        }
    }

    fn rename(&mut self, change: &impl Fn(&mut Variable)) {
        match self {
            Self::Variable(variable) => change(variable),
            Self::Constant { .. } => {}
            Self::Resized { value, .. } => value.rename(change),
            Self::Binary(_, operands) => operands.iter_mut().for_each(|operand| operand.rename(change)),
        }
    }

    fn term(&self, terms: &mut Terms, value_of: &impl Fn(Variable) -> Term) -> Term {
        match *self {
            Self::Variable(variable) => value_of(variable),
            Self::Constant { bits, width } => terms.constant(bits, width),
            Self::Resized { ref value, width, signed } => {
                let value = value.term(terms, value_of);
                if signed && terms.width(value) < width {
                    return terms.unary(UnaryOp::SignExtend, value, width);
                }
                reachlens_semantics::resize(terms, value, width)
            }
            Self::Binary(op, ref operands) => {
                let [left, right] = operands.each_ref().map(|operand| operand.term(terms, value_of));
                terms.binary(op, left, right)
            }
        }
    }
}

impl Condition {
    pub fn variables(&self) -> Vec<Variable> {
        let mut all = Vec::new();
        let mut note = |variable| reachlens_results::add_new(&mut all, &[variable]);
        match self {
            Self::Compare(_, left, right) => [left, right].into_iter().for_each(|side| side.visit(&mut note)),
            Self::Among(variable, _) => note(*variable),
        }
        all
    }

    /// Whether all that it asks is whether a variable is zero.
    pub fn is_zero_test(&self) -> bool {
        use Predicate::{Equal, NotEqual};
        matches!(
            self,
            Self::Compare(Equal | NotEqual, Expression::Variable(_), Expression::Constant { bits: 0, .. })
        )
    }

    fn rename(&mut self, change: &impl Fn(&mut Variable)) {
        match self {
            Self::Compare(_, left, right) => [left, right].into_iter().for_each(|side| side.rename(change)),
            Self::Among(variable, _) => change(variable),
        }
    }

    fn term(&self, terms: &mut Terms, value_of: &impl Fn(Variable) -> Term) -> Term {
        let (predicate, left, right) = match self {
            Self::Compare(predicate, left, right) => {
                (predicate, left.term(terms, value_of), right.term(terms, value_of))
            }
            Self::Among(variable, members) => {
                return members.iter().fold(Term::FALSE, |any, &member| {
                    let is_member = terms.with_constant(BinaryOp::Equal, value_of(*variable), member);
                    terms.or(any, is_member)
                });
            }
        };
        let opposite = match predicate {
            Predicate::Equal => return terms.equal(left, right),
            Predicate::UnsignedLess => return terms.binary(BinaryOp::UnsignedLess, left, right),
            Predicate::SignedLess => return terms.binary(BinaryOp::SignedLess, left, right),
            Predicate::NotEqual => terms.equal(left, right),
            Predicate::UnsignedLessOrEqual => terms.binary(BinaryOp::UnsignedLess, right, left),
            Predicate::SignedLessOrEqual => terms.binary(BinaryOp::SignedLess, right, left),
        };
        terms.not(opposite)
    }
}

impl From<Condition> for Formula {
    fn from(conclusion: Condition) -> Self {
        Self { premise: None, conclusion }
    }
}

impl Formula {
    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.premise.iter().chain([&self.conclusion])
    }

    pub fn variables(&self) -> Vec<Variable> {
        let mut all = Vec::new();
        for condition in self.conditions() {
            reachlens_results::add_new(&mut all, &condition.variables());
        }
        all
    }

    /// For a formula about one struct: the same about the struct that lies at `place`.
    pub fn placed_at(&self, place: Cell) -> Self {
        let mut placed = self.clone();
        let change = |variable: &mut Variable| {
            if let Source::Cell(cell) = &mut variable.source {
                *cell = Cell { holder: place.holder, offset: place.offset + cell.offset };
            }
        };
        placed
            .premise
            .iter_mut()
            .chain([&mut placed.conclusion])
            .for_each(|condition| condition.rename(&change));
        placed
    }

    pub fn term(&self, terms: &mut Terms, value_of: &impl Fn(Variable) -> Term) -> Term {
        let conclusion = self.conclusion.term(terms, value_of);
        let Some(premise) = &self.premise else { return conclusion };
        let premise = premise.term(terms, value_of);
        let excused = terms.not(premise);
        terms.or(excused, conclusion)
    }

    /// Whether it holds where each variable has these bits. `None` is a value that is not known.
    pub fn holds_for(&self, pointer_bits: u32, bits_of: impl Fn(Variable) -> Option<u128>) -> bool {
        let mut terms = Terms::default();
        let mut values = Vec::new();
        for variable in self.variables() {
            let Some(bits) = bits_of(variable) else { return false };
            values.push((variable, terms.constant(bits, variable.scalar.width(pointer_bits))));
        }
        let value_of =
            |variable| values.iter().find(|known| known.0 == variable).map_or(Term::FALSE, |known| known.1);
        self.term(&mut terms, &value_of) == Term::TRUE
    }
}
