//! What a claim says at one point of a formula.

use reachlens_prove::modular::{Inspector, Moment, Value};
use reachlens_smt::{BinaryOp, Term};
use rustc_hash::FxHashMap;

use crate::claims::formula::{Formula, Holder, Source, Variable};
use crate::claims::region_of_variable;
use crate::region::RecordId;
use crate::surroundings::World;

/// The values that the variables of claims have at one point.
#[derive(Clone, Default)]
pub struct Scene<'e> {
    /// `None` where another order of evaluation may have changed memory, which then holds anything.
    pub now: Option<&'e Moment>,
    /// When the function that returns here was called.
    pub earlier: Option<&'e Moment>,
    pub arguments: &'e [Value],
    /// The result of a call, or the value that is loaded or stored.
    pub result: Option<Value>,
    /// The struct that claims about each managed type are to speak of.
    pub structs: FxHashMap<RecordId, Value>,
    pub known: FxHashMap<Variable, Term>,
}

impl Scene<'_> {
    /// `None` if it speaks of something that is not there, such as a result that the caller drops.
    pub fn term(&mut self, world: &World, inspector: &mut Inspector, formula: &Formula) -> Option<Term> {
        let mut is_vacuous = Term::FALSE;
        for variable in formula.variables() {
            if !self.known.contains_key(&variable) {
                let value = self.read(world, inspector, variable)?;
                self.known.insert(variable, value);
            }
            if let Some(cell) = variable.cell().filter(|cell| !matches!(cell.holder, Holder::Global(_))) {
                let pointer = self.pointer(world, inspector, cell.holder)?;
                let is_null = inspector.terms().with_constant(BinaryOp::Equal, pointer.term, 0);
                is_vacuous = inspector.terms().or(is_vacuous, is_null);
            }
        }
        let holds = formula.term(inspector.terms(), &|variable| self.known[&variable]);
        Some(inspector.terms().or(is_vacuous, holds))
    }

    fn read(&self, world: &World, inspector: &mut Inspector, variable: Variable) -> Option<Term> {
        let pointer_bits = world.effects.pointers.program.target.pointer_bits;
        let (cell, moment) = match variable.source {
            Source::Argument(_, index) => return Some(self.arguments.get(index as usize)?.term),
            Source::Result(_) | Source::Element(_) => {
                let width = variable.scalar.width(pointer_bits);
                return self
                    .result
                    .map(|value| value.term)
                    .filter(|&term| inspector.terms().width(term) == width);
            }
            Source::Address(ty) => return Some(self.pointer(world, inspector, Holder::Struct(ty))?.term),
            Source::Cell(cell) => (cell, self.now),
            Source::Earlier(cell) => (cell, self.earlier),
        };
        let Some(moment) = moment else { return Some(inspector.any(variable.scalar.width(pointer_bits))) };
        let pointer = self.pointer(world, inspector, cell.holder)?;
        let area = world.area(&region_of_variable(world.effects, variable));
        let offset = inspector.terms().constant(cell.offset as u128, pointer_bits);
        Some(inspector.load(moment, pointer, offset, variable.scalar, area).term)
    }

    fn pointer(&self, world: &World, inspector: &mut Inspector, holder: Holder) -> Option<Value> {
        match holder {
            Holder::Global(global) => Some(inspector.address_of(global)),
            Holder::Struct(ty) => self.structs.get(&world.effects.pointers.managed.record(ty)?).copied(),
            Holder::Parameter(_, index) => self.arguments.get(index as usize).copied(),
            Holder::Result(_) => self.result,
        }
    }
}
