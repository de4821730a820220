//! Candidate invariants, from templates and from the code's own conditions.
//!
//! A candidate is only a guess, so a poor one can lose a proof and no more. The exception is the check of the
//! initial state, which is made here: a candidate is kept as an invariant of the module only if it holds there.

pub mod formula;
pub mod names;
mod survey;
mod templates;

use reachlens_program::{Constant, FunctionId, Linkage, Predicate, Program, Scalar};
use reachlens_ranges::initializer::Entry;
use rustc_hash::FxHashSet;

use self::formula::{Cell, Condition, Expression, Formula, Holder, Source, Variable};
use self::names::Names;
pub use self::survey::Survey;
use self::templates::{Templates, initial_entry, plainest_first};
use crate::effects::Effects;
use crate::elements::ElementId;
use crate::managed::signature;
use crate::offsets::Offsets;
use crate::region::{Object, RecordId, Region, Targets};
use crate::surroundings::World;

const MOST_LASTING: usize = 2_000;
/// About the parameters of one function, and again about its result.
const MOST_OF_CALL: usize = 500;
/// Only so many integer parameters are compared with each other.
const MOST_COMPARED: usize = 4;

/// A candidate that is to hold whenever outside code runs.
pub struct Lasting {
    pub formula: Formula,
    pub about: About,
    pub region: Region,
    /// Concurrent code uses its variables, so it must hold at each interference too.
    pub is_contended: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum About {
    Globals,
    Struct(RecordId),
    Element(ElementId),
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Guesses {
    /// Only that pointers are not null, perhaps where a result says so. That settles most defensive checks.
    NotNull,
    /// Bounds and comparisons.
    Plain,
    /// Sums too, and that a state implies a relation or a test for zero.
    Likely,
    /// All implications, and guesses about the variables of loops.
    Thorough,
}

pub struct Candidates<'a> {
    guesses: Guesses,
    effects: &'a Effects<'a>,
    names: Names<'a>,
    templates: Templates<'a>,
    pub lasting: Vec<Lasting>,
    /// About globals. They may hold at the calls of a function, whether or not they last.
    of_globals: Vec<Formula>,
}

impl Guesses {
    fn admit(self, Formula { conclusion, .. }: &Formula) -> bool {
        let is_not_null = matches!(conclusion, Condition::Compare(Predicate::NotEqual, Expression::Variable(it), _) if it.scalar == Scalar::Pointer);
        self != Self::NotNull || (is_not_null && conclusion.is_zero_test())
    }
}

impl<'a> Candidates<'a> {
    pub fn new(world: &'a World<'a>, survey: &'a Survey, guesses: Guesses) -> Self {
        let (effects, program) = (world.effects, world.effects.pointers.program);
        let names = Names { program, elements: &world.elements };
        let mut templates = Templates::new(names, survey, guesses);
        let is_own =
            |&id: &_| !program.globals[id].constant && !effects.pointers.has_escaped(Object::Global(id));
        let mut of_globals = templates.about_globals(program.globals.ids().filter(is_own));
        of_globals
            .retain(|formula| guesses.admit(formula) && !effects.torn.meets(&region_of(effects, formula)));
        let mut candidates = Self { guesses, effects, names, templates, lasting: Vec::new(), of_globals };
        candidates.add_elements(world);
        // A lone `main` is never entered again, so nothing needs to last.
        if !effects.entries.iter().all(|entry| entry.is_main()) {
            for formula in candidates.of_globals.clone().into_iter().filter(|it| holds_initially(program, it))
            {
                candidates.add_lasting(formula, About::Globals);
            }
            candidates.add_structs();
        }
        candidates.lasting.sort_by_key(|lasting| lasting.formula.premise.is_some());
        candidates.lasting.truncate(MOST_LASTING);
        candidates
    }

    fn add_elements(&mut self, world: &World) {
        let pointer_bits = self.names.program.target.pointer_bits;
        for (id, element) in world.elements.all.enumerate() {
            let scalar = Scalar::Integer(8 * element.span.length as u32);
            for formula in self.plain(Variable { source: Source::Element(id), scalar }) {
                if self.guesses.admit(&formula)
                    && element.given.iter().all(|&bits| formula.holds_for(pointer_bits, |_| Some(bits)))
                {
                    let (about, region) = (About::Element(id), Region::of(element.span));
                    self.lasting.push(Lasting { formula, about, region, is_contended: false });
                }
            }
        }
    }

    fn add_structs(&mut self) {
        let pointers = self.effects.pointers;
        for (record, _) in pointers.records() {
            let ty = pointers.managed.records[record].ty;
            for formula in self.templates.about_struct(ty, Cell { holder: Holder::Struct(ty), offset: 0 }) {
                self.add_lasting(formula, About::Struct(record));
            }
        }
    }

    fn add_lasting(&mut self, formula: Formula, about: About) {
        let effects = self.effects;
        let is_contended =
            |&variable: &Variable| effects.contended.meets(&region_of_variable(effects, variable));
        let (variables, region) = (formula.variables(), region_of(effects, &formula));
        // Concurrent code assumes all the claims, although it may start while those that are not contended are
        // broken. That is harmless only if they say nothing of what it uses.
        let is_mixed = variables.iter().any(is_contended) && !variables.iter().all(is_contended);
        if self.guesses.admit(&formula) && effects.can_claim(&region) && !is_mixed {
            self.lasting.push(Lasting {
                is_contended: variables.iter().any(is_contended),
                formula,
                about,
                region,
            });
        }
    }

    fn plain(&self, variable: Variable) -> Vec<Formula> {
        self.templates.about_variable(variable).into_iter().map(Formula::from).collect()
    }

    /// What may hold at each call of the function, and in each round of its loops.
    pub fn before_call(&mut self, function: FunctionId) -> Vec<Formula> {
        let (effects, summary) = (self.effects, self.effects.summary(function));
        let cells = summary.functions.iter().filter_map(|function| self.templates.survey.cells.get(function));
        let named: FxHashSet<_> = cells.flatten().copied().collect();
        let is_used = |region: &Region| {
            let own = region.within(|_| true);
            summary.read.meets(&own) || summary.written.meets(&own)
        };
        let mut all = self.about_parameters(function, &named);
        let (has_boundary, is_contended) = (effects.has_boundary(function), effects.is_contended(function));
        for lasting in self.lasting.iter().filter(|lasting| !matches!(lasting.about, About::Element(_))) {
            if has_boundary || (is_contended && lasting.is_contended) || is_used(&lasting.region) {
                all.push(lasting.formula.clone());
            }
        }
        if self.guesses == Guesses::Thorough {
            all.extend(self.about_other_structs(function));
        }
        let is_named =
            |formula: &&Formula| formula.variables().iter().all(|variable| named.contains(variable));
        all.extend(self.of_globals.iter().filter(is_named).take(MOST_OF_CALL).cloned());
        plainest_first(all)
    }

    /// While a function has broken the invariants of the struct that it is given, those of all others still hold.
    fn about_other_structs(&self, function: FunctionId) -> Vec<Formula> {
        let (managed, mut all) = (&self.effects.pointers.managed, Vec::new());
        for (argument, index) in arguments(self.names.program, function).into_iter().zip(0..) {
            let pointee = self
                .names
                .pointee_of_parameter(function, index)
                .filter(|_| argument.scalar == Scalar::Pointer);
            let Some(record) = pointee.and_then(|ty| managed.record(ty)) else { continue };
            let address = Variable { source: Source::Address(managed.records[record].ty), ..argument };
            let premise = Some(Condition::Compare(Predicate::NotEqual, address.into(), argument.into()));
            let plain = self
                .lasting
                .iter()
                .filter(|it| it.about == About::Struct(record) && it.formula.premise.is_none());
            all.extend(plain.map(|it| Formula { premise: premise.clone(), ..it.formula.clone() }));
        }
        all
    }

    fn about_parameters(&mut self, function: FunctionId, named: &FxHashSet<Variable>) -> Vec<Formula> {
        let (program, survey) = (self.names.program, self.templates.survey);
        let arguments = arguments(program, function);
        let mut all: Vec<_> = arguments.iter().flat_map(|&argument| self.plain(argument)).collect();
        let comparisons = survey.of_parameters.get(&function).into_iter().flatten();
        all.extend(comparisons.flat_map(|it| self.templates.variations(it)).map(Formula::from));
        let integers =
            || arguments.iter().copied().filter(|it| it.scalar != Scalar::Pointer).take(MOST_COMPARED);
        for small in integers() {
            let larger = integers().filter(|&large| large != small);
            all.extend(larger.flat_map(|large| self.templates.at_most(small, large)).map(Formula::from));
        }
        for index in
            (0..arguments.len() as u32).filter(|&index| arguments[index as usize].scalar == Scalar::Pointer)
        {
            let Some(ty) = self.names.pointee_of_parameter(function, index) else { continue };
            let Some(record) = survey.record(program, ty) else { continue };
            let mut about =
                self.templates.about_struct(ty, Cell { holder: Holder::Struct(record), offset: 0 });
            about.retain(|formula| formula.variables().iter().any(|variable| named.contains(variable)));
            let place = Cell { holder: Holder::Parameter(function, index), offset: 0 };
            all.extend(about.iter().map(|formula| formula.placed_at(place)));
        }
        self.limited(all)
    }

    /// What may hold when the function returns. `before` are its candidates for the call.
    pub fn after_call(&mut self, function: FunctionId, before: &[Formula]) -> Vec<Formula> {
        let (effects, changed) = (self.effects, self.effects.changed_by(function));
        let mut all: Vec<_> =
            before.iter().filter(|it| changed.meets(&region_of(effects, it))).cloned().collect();
        for variable in before.iter().flat_map(Formula::variables) {
            if let Source::Cell(cell) = variable.source
                && changed.meets(&region_of_variable(effects, variable))
            {
                let earlier = Variable { source: Source::Earlier(cell), ..variable };
                all.push(Condition::Compare(Predicate::Equal, variable.into(), earlier.into()).into());
            }
        }
        all.retain(|formula| self.guesses.admit(formula));
        let about_result = self.about_result(function, before);
        all.extend(self.limited(about_result));
        plainest_first(all)
    }

    fn about_result(&mut self, function: FunctionId, before: &[Formula]) -> Vec<Formula> {
        let program = self.names.program;
        let [(scalar @ (Scalar::Integer(_) | Scalar::Pointer), _)] = program.functions[function].results[..]
        else {
            return Vec::new();
        };
        let result = Variable { source: Source::Result(function), scalar };
        let mut all = self.plain(result);
        for argument in arguments(program, function).into_iter().filter(|argument| argument.scalar == scalar)
        {
            all.push(Condition::Compare(Predicate::Equal, result.into(), argument.into()).into());
            all.extend(self.templates.at_most(result, argument).into_iter().map(Formula::from));
        }
        if let Some(ty) = signature(program, function).0.and_then(|ty| program.types.pointee(ty)) {
            all.extend(self.templates.about_struct(ty, Cell { holder: Holder::Result(function), offset: 0 }));
        }
        // A result often tells whether the call went well.
        let mut plain: Vec<_> = before.iter().filter(|formula| formula.premise.is_none()).collect();
        plain.retain(|formula| self.guesses == Guesses::Thorough || Guesses::NotNull.admit(formula));
        plain.sort_by_key(|formula| !formula.conclusion.is_zero_test());
        let premises = self.templates.premises(result);
        for formula in plain {
            let implied = |premise: &Condition| Formula { premise: Some(premise.clone()), ..formula.clone() };
            all.extend(premises.iter().take(2).map(implied));
        }
        all
    }

    fn limited(&self, mut formulas: Vec<Formula>) -> Vec<Formula> {
        formulas.retain(|formula| self.guesses.admit(formula));
        formulas = plainest_first(formulas);
        formulas.sort_by_key(|formula| !formula.conditions().all(Condition::is_zero_test));
        formulas.truncate(MOST_OF_CALL);
        formulas.retain(|formula| !self.effects.torn.meets(&region_of(self.effects, formula)));
        formulas
    }
}

fn arguments(program: &Program, function: FunctionId) -> Vec<Variable> {
    let parameters = program.functions[function].parameters.iter().zip(0..);
    parameters
        .map(|(it, index)| Variable { source: Source::Argument(function, index), scalar: it.scalar })
        .collect()
}

/// The memory that the formula speaks of.
pub fn region_of(effects: &Effects, formula: &Formula) -> Region {
    let mut region = Region::default();
    for variable in formula.variables() {
        region.include(&region_of_variable(effects, variable));
    }
    region
}

pub fn region_of_variable(effects: &Effects, variable: Variable) -> Region {
    let (Some(Cell { holder, offset }), pointers) = (variable.cell(), effects.pointers) else {
        return Region::default();
    };
    let start = match holder {
        Holder::Global(global) => Targets::at(Object::Global(global), Offsets::ZERO),
        Holder::Struct(ty) => pointers
            .managed
            .record(ty)
            .and_then(|record| pointers.published(record))
            .cloned()
            .unwrap_or(Targets::OUTSIDE),
        Holder::Parameter(function, index) => pointers.of_parameter(function, index),
        Holder::Result(function) => pointers.of_result(function),
    };
    let bytes = variable.scalar.width(pointers.program.target.pointer_bits) / 8;
    pointers.region(&start.moved(Offsets::exactly(offset)), bytes.into())
}

fn holds_initially(program: &Program, formula: &Formula) -> bool {
    // Of an address, all that is known is that it is not null.
    let is_only_tested =
        |variable| formula.conditions().all(|it| it.is_zero_test() || !it.variables().contains(&variable));
    formula.holds_for(program.target.pointer_bits, |variable| match initial_entry(program, variable)? {
        Entry::Bits(bits) => Some(bits),
        Entry::Address(Constant::Global(id, 0..)) if program.globals[id].initializer.is_some() => {
            let is_placed =
                program.globals[id].linkage != Linkage::Weak && !program.globals[id].externally_referenced;
            (is_placed && is_only_tested(variable)).then_some(1)
        }
        Entry::Address(Constant::Function(id)) => {
            (program.functions[id].linkage != Linkage::Weak && is_only_tested(variable)).then_some(1)
        }
        Entry::Address(_) | Entry::Unknown => None,
    })
}
