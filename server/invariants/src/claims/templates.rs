//! Turns what the survey found into candidates.

use reachlens_program::{CType, GlobalId, Predicate, Program, Scalar, TypeId};
use reachlens_ranges::initializer::{Entry, entry};
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{from_signed, mask, sign_bit, signed};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Guesses;
use super::formula::{Cell, Condition, Expression, Formula, Holder, Source, Variable};
use super::names::Names;
use super::survey::{Number, Survey};

/// Of the cells that one function uses, only so many are related to each other.
const MOST_RELATED: usize = 12;
/// Sums are tried only among so few counters.
const MOST_SUMMED: usize = 6;
const MOST_BIT_TESTS: usize = 24;
const MOST_IMPLICATIONS: usize = 1_200;

/// The cells that one invariant may relate: those of all the globals, or those of one type of struct.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Family {
    Globals,
    Struct(TypeId),
}

pub struct Templates<'a> {
    program: &'a Program,
    pub survey: &'a Survey,
    names: Names<'a>,
    guesses: Guesses,
    by_family: FxHashMap<Family, Vec<Formula>>,
}

impl<'a> Templates<'a> {
    pub fn new(names: Names<'a>, survey: &'a Survey, guesses: Guesses) -> Self {
        Self { program: names.program, survey, names, guesses, by_family: FxHashMap::default() }
    }

    /// With those about each global that is a struct, which the code may reach only through pointers.
    pub fn about_globals(&mut self, globals: impl Iterator<Item = GlobalId>) -> Vec<Formula> {
        let mut all = self.of_family(Family::Globals);
        for global in globals {
            let place = Cell { holder: Holder::Global(global), offset: 0 };
            all.extend(self.program.globals[global].ty.map_or(Vec::new(), |ty| self.about_struct(ty, place)));
        }
        plainest_first(all)
    }

    /// About a struct of this type at `place`, and the structs within it. For any other type there are none.
    pub fn about_struct(&mut self, ty: TypeId, place: Cell) -> Vec<Formula> {
        let CType::Record(record) = self.program.types.resolve(ty) else { return Vec::new() };
        let own =
            self.survey.record(self.program, ty).map_or(Vec::new(), |ty| self.of_family(Family::Struct(ty)));
        let mut all: Vec<_> = own.iter().map(|formula| formula.placed_at(place)).collect();
        for field in &record.fields {
            all.extend(self.about_struct(
                field.ty,
                Cell { offset: place.offset + field.bit_offset as i64 / 8, ..place },
            ));
        }
        plainest_first(all)
    }

    fn of_family(&mut self, family: Family) -> Vec<Formula> {
        if let Some(known) = self.by_family.get(&family) {
            return known.clone();
        }
        let is_member = |variable: &Variable| family_of(*variable) == Some(family);
        let cells: Vec<_> = self.survey.all_cells.iter().copied().filter(is_member).collect();
        let mut plain: Vec<_> = cells.iter().flat_map(|&cell| self.about_variable(cell)).collect();
        for comparison in self.survey.comparisons.iter().filter(|it| it.variables().iter().all(is_member)) {
            plain.extend(self.variations(comparison));
        }
        let groups = self.groups(family);
        for &cell in &cells {
            let is_companion =
                |other: &Variable| groups.iter().any(|it| it.contains(&cell) && it.contains(other));
            for relative in self.survey.relatives(cell).into_iter().filter(is_companion) {
                plain.extend(self.at_most(cell, relative));
            }
        }
        let mut all = plainest_first(plain.iter().cloned().map(Formula::from).collect());
        if self.guesses >= Guesses::Likely {
            let mut implications = between_bits(&all);
            implications.extend(self.implications(&groups, &all));
            all.extend(groups.iter().flat_map(|group| self.sums(group)).map(Formula::from));
            all.extend(implications);
        }
        self.by_family.entry(family).or_insert(plainest_first(all)).clone()
    }

    /// For each function, the cells of the family that it uses.
    fn groups(&self, family: Family) -> Vec<Vec<Variable>> {
        let mut by_function: Vec<_> = self.survey.cells.iter().collect();
        by_function.sort_by_key(|entry| entry.0);
        let members = |cells: &Vec<Variable>| {
            cells.iter().copied().filter(|&cell| family_of(cell) == Some(family)).take(MOST_RELATED).collect()
        };
        by_function.into_iter().map(|entry| members(entry.1)).collect()
    }

    /// Bounds by the constants near it, the values that it may lack, and the set of those that it may have.
    pub fn about_variable(&self, variable: Variable) -> Vec<Condition> {
        let Scalar::Integer(width) = variable.scalar else {
            let tests =
                [Predicate::NotEqual, Predicate::Equal].map(|predicate| self.against(predicate, variable, 0));
            return if variable.scalar == Scalar::Pointer { tests.into() } else { Vec::new() };
        };
        let (is_signed, numbers) = (self.names.is_signed(variable), self.numbers(variable));
        let (least, most) = limits(width, is_signed);
        let order = if is_signed { Predicate::SignedLessOrEqual } else { Predicate::UnsignedLessOrEqual };
        let mut all = Vec::new();
        for &Number { value, .. } in &numbers {
            for bound in [value, value - 1].into_iter().filter(|bound| (least..most).contains(bound)) {
                all.push(self.against(order, variable, bound));
            }
            // That an unsigned variable is at least 1 reads better as that it is not 0.
            let lowest = if is_signed { least + 1 } else { 2 };
            for bound in [value, value + 1].into_iter().filter(|bound| (lowest..=most).contains(bound)) {
                all.push(Condition::Compare(order, self.constant(variable, bound), variable.into()));
            }
        }
        let exact: Vec<_> =
            numbers.iter().filter(|number| number.is_exact).map(|number| number.value).collect();
        all.extend(exact.iter().map(|&value| self.against(Predicate::NotEqual, variable, value)));
        if exact.len() > 1 {
            all.push(Condition::Among(
                variable,
                exact.iter().map(|&value| from_signed(value, width)).collect(),
            ));
        }
        all
    }

    /// The constants near an integer, as values of its type.
    fn numbers(&self, variable: Variable) -> Vec<Number> {
        let (Scalar::Integer(width @ ..=64), is_signed) = (variable.scalar, self.names.is_signed(variable))
        else {
            return Vec::new();
        };
        let mut numbers = self.survey.constants(variable);
        numbers.retain(|number| (-(sign_bit(width) as i128)..=mask(width) as i128).contains(&number.value));
        let given = [Some(0), initial_bits(self.program, variable).map(|bits| bits as i128)];
        numbers.extend(given.into_iter().flatten().map(|value| Number { value, is_exact: true }));
        let mut distinct = Vec::<Number>::new();
        for Number { value, is_exact } in numbers {
            let bits = from_signed(value, width);
            let value = if is_signed { signed(bits, width) } else { bits as i128 };
            match distinct.iter_mut().find(|known| known.value == value) {
                Some(known) => known.is_exact |= is_exact,
                None => distinct.push(Number { value, is_exact }),
            }
        }
        distinct
    }

    /// Each way in which the two sides of a comparison may stand.
    pub fn variations(&self, comparison: &Condition) -> Vec<Condition> {
        use Predicate::*;
        let (Condition::Compare(predicate, left, right), variables) = (comparison, comparison.variables())
        else {
            return Vec::new();
        };
        let Some(&first) = variables.first() else { return Vec::new() };
        let is_simple = |side: &Expression| match side {
            Expression::Resized { value, .. } => matches!(**value, Expression::Variable(_)),
            _ => !matches!(side, Expression::Binary(..)),
        };
        if variables.len() == 1 && is_simple(left) && is_simple(right) && family_of(first).is_some() {
            // `about_variable` has these.
            return Vec::new();
        }
        let mut all =
            Vec::from([NotEqual, Equal].map(|it| Condition::Compare(it, left.clone(), right.clone())));
        let is_signed = match predicate {
            Equal | NotEqual if first.scalar == Scalar::Pointer => return all,
            Equal | NotEqual => self.names.is_signed(first),
            _ => matches!(predicate, SignedLess | SignedLessOrEqual),
        };
        for order in orders(is_signed) {
            all.push(Condition::Compare(order, left.clone(), right.clone()));
            all.push(Condition::Compare(order, right.clone(), left.clone()));
        }
        all
    }

    /// That one integer is at most the other, and that it is less.
    pub fn at_most(&self, small: Variable, large: Variable) -> Vec<Condition> {
        let (Scalar::Integer(one @ 2..), Scalar::Integer(other @ 2..)) = (small.scalar, large.scalar) else {
            return Vec::new();
        };
        let is_signed = self.names.is_signed(if one >= other { small } else { large });
        let [left, right] = [small, large].map(|variable| self.widened(variable, one.max(other)));
        orders(is_signed).map(|order| Condition::Compare(order, left.clone(), right.clone())).into()
    }

    /// Two counters that add up to a constant or to a third cell, also around a ring.
    fn sums(&self, group: &[Variable]) -> Vec<Condition> {
        let integers = || group.iter().copied().filter(|cell| matches!(cell.scalar, Scalar::Integer(_)));
        let counters: Vec<_> =
            integers().filter(|cell| self.survey.counters.contains(cell)).take(MOST_SUMMED).collect();
        let mut all = Vec::new();
        for (index, &a) in counters.iter().enumerate() {
            for &b in &counters[..index] {
                let width = integers().map(|cell| cell.scalar.width(0)).fold(32, u32::max);
                let sum = Expression::binary(BinaryOp::Add, self.widened(a, width), self.widened(b, width));
                let mut totals: Vec<_> =
                    [a, b].iter().flat_map(|&it| self.numbers(it)).map(|it| it.value).collect();
                totals.retain(|&total| total > 1);
                let constant = |value| Expression::Constant { bits: from_signed(value, width), width };
                let others = integers().filter(|&other| other != a && other != b);
                for total in totals
                    .iter()
                    .map(|&it| constant(it))
                    .chain(others.clone().map(|it| self.widened(it, width)))
                {
                    all.push(Condition::Compare(Predicate::Equal, sum.clone(), total.clone()));
                    all.push(Condition::Compare(Predicate::UnsignedLessOrEqual, sum.clone(), total));
                }
                for end in others.filter(|other| counters.contains(other)) {
                    let bounds =
                        self.numbers(end).into_iter().map(|it| it.value).filter(|&bound| bound > 1).take(2);
                    for size in bounds.flat_map(|bound| [bound, bound + 1]) {
                        let wrapped = Expression::binary(BinaryOp::UnsignedRem, sum.clone(), constant(size));
                        all.push(Condition::Compare(Predicate::Equal, wrapped, self.widened(end, width)));
                    }
                }
            }
        }
        all
    }

    /// A value of one cell, such as a state or a flag, that decides whether something holds of those beside it.
    fn implications(&self, groups: &[Vec<Variable>], plain: &[Formula]) -> Vec<Formula> {
        let (mut by_selector, mut seen) = (Vec::new(), FxHashSet::default());
        for &selector in groups.iter().flatten().filter(|&&cell| seen.insert(cell)) {
            let beside = |cell: &Variable| {
                *cell != selector
                    && groups.iter().any(|group| group.contains(&selector) && group.contains(cell))
            };
            let mut conclusions: Vec<_> =
                plain.iter().filter(|it| it.variables().iter().all(beside)).collect();
            // Relations and tests for zero are the likeliest to be needed.
            let is_unlikely = |it: &&Formula| it.variables().len() == 1 && !it.conclusion.is_zero_test();
            conclusions.retain(|it| self.guesses == Guesses::Thorough || !is_unlikely(it));
            conclusions.sort_by_key(is_unlikely);
            let premises = self.premises(selector);
            let pairs = conclusions.into_iter().flat_map(|formula| {
                let implied =
                    |premise: &Condition| Formula { premise: Some(premise.clone()), ..formula.clone() };
                premises.iter().map(implied)
            });
            by_selector.push(pairs.collect::<Vec<_>>());
        }
        // Each selector gets its share.
        let longest = by_selector.iter().map(Vec::len).max().unwrap_or(0);
        let in_turn = (0..longest).flat_map(|index| by_selector.iter().filter_map(move |all| all.get(index)));
        in_turn.take(MOST_IMPLICATIONS).cloned().collect()
    }

    pub fn premises(&self, selector: Variable) -> Vec<Condition> {
        let mut all =
            Vec::from([Predicate::Equal, Predicate::NotEqual].map(|it| self.against(it, selector, 0)));
        let states = self.numbers(selector).into_iter().filter(|number| number.is_exact && number.value != 0);
        all.extend(states.map(|state| self.against(Predicate::Equal, selector, state.value)));
        all
    }

    fn against(&self, predicate: Predicate, variable: Variable, value: i128) -> Condition {
        Condition::Compare(predicate, variable.into(), self.constant(variable, value))
    }

    fn constant(&self, like: Variable, value: i128) -> Expression {
        let width = like.scalar.width(self.program.target.pointer_bits);
        Expression::Constant { bits: from_signed(value, width), width }
    }

    fn widened(&self, variable: Variable, width: u32) -> Expression {
        if variable.scalar == Scalar::Integer(width) {
            return variable.into();
        }
        Expression::Resized {
            value: Box::new(variable.into()),
            width,
            signed: self.names.is_signed(variable),
        }
    }
}

/// That one test of the bits of a variable decides another.
fn between_bits(plain: &[Formula]) -> Vec<Formula> {
    let is_test = |condition: &&Condition| {
        matches!(
            condition,
            Condition::Compare(
                Predicate::Equal | Predicate::NotEqual,
                Expression::Binary(BinaryOp::And, _),
                _
            )
        )
    };
    let tests: Vec<_> =
        plain.iter().map(|formula| &formula.conclusion).filter(is_test).take(MOST_BIT_TESTS).collect();
    let mut all = Vec::new();
    for (index, &premise) in tests.iter().enumerate() {
        let others = tests[..index].iter().filter(|other| other.variables() == premise.variables());
        all.extend(
            others.map(|&other| Formula { premise: Some(premise.clone()), conclusion: other.clone() }),
        );
    }
    all
}

/// What the cell of a global holds when the program starts, unless that is an address.
pub fn initial_bits(program: &Program, variable: Variable) -> Option<u128> {
    if let Entry::Bits(bits) = initial_entry(program, variable)? { Some(bits) } else { None }
}

pub fn initial_entry(program: &Program, variable: Variable) -> Option<Entry> {
    let Source::Cell(Cell { holder: Holder::Global(global), offset }) = variable.source else { return None };
    Some(entry(program, global, offset.into(), variable.scalar.width(program.target.pointer_bits)))
}

/// Without repeats. A proof is explained by the earliest claims that will do, and a limit cuts off the last.
pub fn plainest_first(mut formulas: Vec<Formula>) -> Vec<Formula> {
    let mut seen = FxHashSet::default();
    formulas.retain(|formula| seen.insert(formula.clone()));
    formulas.sort_by_cached_key(|formula| {
        (formula.premise.is_some(), formula.premise.is_none() && formula.variables().len() > 2)
    });
    formulas
}

fn family_of(variable: Variable) -> Option<Family> {
    match variable.cell()?.holder {
        Holder::Global(_) => Some(Family::Globals),
        Holder::Struct(ty) => Some(Family::Struct(ty)),
        Holder::Parameter(..) | Holder::Result(_) => None,
    }
}

fn orders(is_signed: bool) -> [Predicate; 2] {
    use Predicate::*;
    if is_signed { [SignedLessOrEqual, SignedLess] } else { [UnsignedLessOrEqual, UnsignedLess] }
}

fn limits(width: u32, is_signed: bool) -> (i128, i128) {
    let most = (mask(width.min(64)) >> u32::from(is_signed)) as i128;
    (if is_signed { -most - 1 } else { 0 }, most)
}
