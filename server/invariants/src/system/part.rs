//! Which claims are obliged and assumed at the events of one formula.

use std::time::Duration;

use reachlens_program::{FunctionId, Scalar};
use reachlens_prove::modular::{Area, Event, EventKind, Inspector, Moment, Point, Value};
use reachlens_results::{Fact, Statement};
use reachlens_smt::{BinaryOp, Budget, Term};
use rustc_hash::FxHashMap;

use super::scene::Scene;
use super::{Builder, Checkpoint, Claim, ClaimId, UnitId};
use crate::callee::CallKind;
use crate::claims::formula::Formula;
use crate::claims::{About, Lasting};
use crate::effects::{Entry, is_boundary};
use crate::managed::Handover;
use crate::region::{Object, RecordId, Region, Span};
use crate::surroundings::World;

/// The effort of stating one claim at one point.
const STATING: Duration = Duration::from_micros(2);

/// Which calls a formula stands for.
#[derive(Clone, Copy)]
pub enum Beginning<'p> {
    Entry(Entry<'p>),
    /// Those that other formulas do not inline.
    Call(FunctionId),
}

pub type Assumed = Vec<(ClaimId, Point, Term)>;
type Stated = Vec<(ClaimId, Term)>;

pub struct Part<'a, 'p, 'i> {
    builder: &'a mut Builder<'p>,
    pub world: &'p World<'p>,
    pub inspector: &'a mut Inspector<'i>,
    unit: UnitId,
    pub beginning: Beginning<'p>,
    pub witnesses: FxHashMap<RecordId, Value>,
    /// The managed structs among a root's arguments.
    handed: Vec<(Handover, Value)>,
    loop_candidates: Option<Vec<Formula>>,
    assumed: Assumed,
    /// Where each was first assumed.
    places: FxHashMap<(ClaimId, Term), Moment>,
    stated: u32,
}

impl Beginning<'_> {
    pub fn function(self) -> FunctionId {
        match self {
            Self::Entry(entry) => entry.function,
            Self::Call(function) => function,
        }
    }
}

impl<'a, 'p, 'i> Part<'a, 'p, 'i> {
    pub(super) fn new(
        builder: &'a mut Builder<'p>,
        unit: UnitId,
        beginning: Beginning<'p>,
        inspector: &'a mut Inspector<'i>,
    ) -> Self {
        let world = builder.world;
        let records = world.effects.pointers.records();
        let witnesses = records.map(|(record, _)| (record, inspector.any_old_pointer())).collect();
        let (handed, loop_candidates, assumed, places, stated) = Default::default();
        Self {
            builder,
            world,
            inspector,
            unit,
            beginning,
            witnesses,
            handed,
            loop_candidates,
            assumed,
            places,
            stated,
        }
    }

    /// The first event is the start. `None` when the budget runs out.
    pub fn add_events(mut self, events: &[Event], budget: &Budget) -> Option<Assumed> {
        let start = events.first()?;
        for event in events {
            match event.kind {
                EventKind::Start => self.start(event),
                EventKind::Return => self.end(start, event),
                EventKind::Call(callee) => self.call(event, callee),
                EventKind::Interference => {
                    self.boundary(event, !self.world.effects.is_synchronising(event.site))
                }
                EventKind::Loop => self.repeat(start, event),
                EventKind::Load | EventKind::Store => self.element(event),
            }
            budget.charge(STATING * std::mem::take(&mut self.stated));
            if budget.is_spent() {
                return None;
            }
        }
        self.add_givens(events);
        Some(self.assumed)
    }

    fn start(&mut self, event: &Event) {
        let Some(moment) = &event.after else { return };
        let Beginning::Entry(entry) = self.beginning else {
            let Some(contract) = self.builder.contract(self.beginning.function()) else { return };
            let stated = self.state(contract.before.clone(), self.scene(Some(moment), &event.operands));
            return self.assume(moment, stated);
        };
        let pointers = self.world.effects.pointers;
        let handovers = entry.root.map_or(Vec::new(), |root| pointers.managed.handovers(root));
        let handed = handovers.into_iter().zip(&event.operands).filter_map(|(it, &value)| Some((it?, value)));
        self.handed =
            handed.filter(|(handover, _)| pointers.published(handover.record()).is_some()).collect();
        self.assume_lasting(moment, false);
    }

    fn end(&mut self, start: &Event, event: &Event) {
        let (Some(began), [moment]) = (&start.after, &event.before[..]) else { return };
        let result = event.results.first().copied();
        let Beginning::Entry(entry) = self.beginning else {
            let Some(contract) = self.builder.contract(self.beginning.function()) else { return };
            let scene = Scene { earlier: Some(began), result, ..self.scene(Some(moment), &event.operands) };
            let stated = self.state(contract.after.clone(), scene);
            return self.oblige(moment, stated);
        };
        let stated = self.state_lasting(moment, Some(moment), false);
        self.oblige(moment, stated);
        let returned = entry.root.and_then(|root| self.world.effects.pointers.managed.returned(root));
        if let Some((record, pointer)) = returned.zip(result) {
            let stated = self.state_of_struct(moment, record, pointer, false);
            self.oblige(moment, stated);
        }
        if let Some(record) =
            entry.root.and_then(|root| self.world.effects.pointers.managed.returned_in_registers(root))
        {
            let stated = self.returned_in_registers(record, &event.results);
            self.oblige(moment, stated);
        }
        for (handover, pointer) in self.handed.clone() {
            let stated = match handover {
                Handover::Object(_) => continue,
                Handover::Storage(record) => {
                    self.initialised(began, moment, record, pointer, result.is_some())
                }
                Handover::Receiver(record) => self.received(began, moment, record, pointer),
            };
            self.oblige(moment, stated);
        }
    }

    /// An initialiser with a result may refuse, and leave its storage untouched. Then it has made no struct.
    /// A caller may still pass the zeros with which it declared that storage, so a claim must allow for those.
    fn initialised(
        &mut self,
        began: &Moment,
        now: &Moment,
        record: RecordId,
        pointer: Value,
        can_refuse: bool,
    ) -> Stated {
        let mut stated = self.state_of_struct(now, record, pointer, false);
        if !can_refuse {
            return stated;
        }
        let program = self.world.effects.pointers.program;
        let storage = self.world.area(&Region::of(Span::whole(Object::Storage(record))));
        let (written, is_granted) = (self.inspector.may_have_written(now, storage), self.inspector.any(1));
        let function = &program.functions[self.beginning.function()];
        let statement = Statement::UntouchedIsZero { function: function.name.clone() };
        self.give(began, is_granted, Some(Fact::new(statement, function.location)));
        let untouched = self.inspector.terms().not(written);
        let is_excused = self.inspector.terms().and(untouched, is_granted);
        for (claim, holds) in &mut stated {
            let formula = &self.builder.candidates.lasting[claim.0 as usize].formula;
            if formula.holds_for(program.target.pointer_bits, |_| Some(0)) {
                *holds = self.inspector.terms().or(is_excused, *holds);
            }
        }
        stated
    }

    /// A field that lies in no one register holds anything.
    fn returned_in_registers(&mut self, record: RecordId, results: &[Value]) -> Stated {
        let program = self.world.effects.pointers.program;
        let registers = &program.functions[self.beginning.function()].results;
        let mut scene = self.scene(None, &[]);
        // The witness will not do as its address: claims that contradict each other make that null.
        scene.structs.insert(record, self.inspector.any_old_pointer());
        let lasting = self.builder.candidates.lasting.iter().filter(|it| it.about == About::Struct(record));
        for variable in lasting.flat_map(|it| it.formula.variables()) {
            let (terms, width) = (self.inspector.terms(), variable.scalar.width(program.target.pointer_bits));
            let field = registers.iter().zip(results).find_map(|(&(_, start), result)| {
                let low = 8 * u32::try_from(variable.cell()?.offset).ok()?.checked_sub(start)?;
                (low + width <= terms.width(result.term)).then(|| terms.extract(result.term, low, width))
            });
            scene.known.extend(field.map(|field| (variable, field)));
        }
        self.state_unless(Term::FALSE, record, scene, false)
    }

    fn received(&mut self, began: &Moment, now: &Moment, record: RecordId, receiver: Value) -> Stated {
        let zero =
            self.inspector.terms().constant(0, self.world.effects.pointers.program.target.pointer_bits);
        let [old, new] =
            [began, now].map(|at| self.inspector.load(at, receiver, zero, Scalar::Pointer, self.outside()));
        let mut stated = self.state_of_struct(now, record, new, false);
        let terms = self.inspector.terms();
        let (is_unchanged, is_absent) =
            (terms.equal(old.term, new.term), terms.with_constant(BinaryOp::Equal, receiver.term, 0));
        let is_excused = terms.or(is_unchanged, is_absent);
        for (_, holds) in &mut stated {
            *holds = terms.or(is_excused, *holds);
        }
        stated
    }

    fn call(&mut self, event: &Event, callee: Option<FunctionId>) {
        let kind = self.world.kind(event.site, callee);
        if is_boundary(kind) {
            return self.boundary(event, false);
        }
        let ([before], Some(after), Some(callee)) = (&event.before[..], &event.after, callee) else { return };
        let Some(contract) = (kind == CallKind::Body).then(|| self.builder.contract(callee)).flatten() else {
            return;
        };
        let is_in_order = !self.world.is_reordered(event.site, callee);
        let stated =
            self.state(contract.before.clone(), self.scene(is_in_order.then_some(before), &event.operands));
        self.oblige(before, stated);
        if is_in_order {
            let (earlier, result) = (Some(before), event.results.first().copied());
            let scene = Scene { earlier, result, ..self.scene(Some(after), &event.operands) };
            let stated = self.state(contract.after.clone(), scene);
            self.assume(after, stated);
        }
    }

    fn boundary(&mut self, event: &Event, only_contended: bool) {
        let ([before], Some(after)) = (&event.before[..], &event.after) else { return };
        let is_in_order =
            event.kind == EventKind::Interference || !self.world.effects.is_out_of_order(event.site);
        let stated = self.state_lasting(before, is_in_order.then_some(before), only_contended);
        self.oblige(before, stated);
        self.assume_lasting(after, only_contended);
    }

    /// Makes a claim of each candidate whose variables the loop may change.
    fn repeat(&mut self, start: &Event, event: &Event) {
        let Some(head) = &event.after else { return };
        let function = self.beginning.function();
        let candidates =
            self.loop_candidates.take().unwrap_or_else(|| self.builder.candidates.before_call(function));
        let moments = || std::iter::once(head).chain(&event.before);
        let mut scenes: Vec<_> = moments().map(|moment| self.scene(Some(moment), &start.operands)).collect();
        let mut stated = vec![Stated::new(); scenes.len()];
        for formula in &candidates {
            let terms = scenes.iter_mut().map(|scene| scene.term(self.world, self.inspector, formula));
            let Some(terms) = terms.collect::<Option<Vec<_>>>() else { continue };
            if terms[0] != terms[1] && !terms[1..].contains(&Term::FALSE) {
                let claim = self.builder.system.claims.push(Claim::Loop(event.site, formula.clone()));
                stated.iter_mut().zip(terms).for_each(|(stated, term)| stated.push((claim, term)));
            }
        }
        self.stated += (candidates.len() * scenes.len()) as u32;
        self.loop_candidates = Some(candidates);
        self.assume(head, stated.remove(0));
        for (moment, stated) in event.before.iter().zip(stated) {
            self.oblige(moment, stated);
        }
    }

    fn element(&mut self, event: &Event) {
        let elements = self.world.elements.at.get(&event.site).map_or(&[][..], |elements| elements);
        let claims =
            self.lasting(|lasting| matches!(lasting.about, About::Element(id) if elements.contains(&id)));
        let result = event.results.first().or(event.operands.first()).copied();
        let stated = self.state(claims, Scene { result, ..Scene::default() });
        match (&event.before[..], &event.after) {
            ([before], _) => self.oblige(before, stated),
            (_, Some(after)) => self.assume(after, stated),
            _ => {}
        }
    }

    fn assume_lasting(&mut self, moment: &Moment, only_contended: bool) {
        let stated = self.state_lasting(moment, Some(moment), only_contended);
        self.assume(moment, stated);
        for (handover, pointer) in self.handed.clone() {
            if let Handover::Object(record) = handover {
                let stated = self.state_of_struct(moment, record, pointer, only_contended);
                self.assume(moment, stated);
            }
        }
    }

    /// The claims about the globals and about the witnesses, at `moment`. `memory` is as [`Scene::now`].
    fn state_lasting(&mut self, moment: &Moment, memory: Option<&Moment>, only_contended: bool) -> Stated {
        let claims = self.lasting(|it| it.about == About::Globals && (it.is_contended || !only_contended));
        let mut stated = self.state(claims, self.scene(memory, &[]));
        for (record, _) in self.world.effects.pointers.records() {
            let is_freed = self.inspector.was_freed(moment, self.witnesses[&record].term);
            stated.extend(self.state_unless(is_freed, record, self.scene(memory, &[]), only_contended));
        }
        stated
    }

    fn state_of_struct(
        &mut self,
        moment: &Moment,
        record: RecordId,
        pointer: Value,
        only_contended: bool,
    ) -> Stated {
        let mut scene = self.scene(Some(moment), &[]);
        scene.structs.insert(record, pointer);
        let is_freed = self.inspector.was_freed(moment, pointer.term);
        self.state_unless(is_freed, record, scene, only_contended)
    }

    fn state_unless(
        &mut self,
        is_freed: Term,
        record: RecordId,
        scene: Scene,
        only_contended: bool,
    ) -> Stated {
        let claims =
            self.lasting(|it| it.about == About::Struct(record) && (it.is_contended || !only_contended));
        let mut stated = self.state(claims, scene);
        for (_, holds) in &mut stated {
            *holds = self.inspector.terms().or(is_freed, *holds);
        }
        stated
    }

    fn lasting(&self, is_wanted: impl Fn(&Lasting) -> bool) -> Vec<u32> {
        let numbered = self.builder.candidates.lasting.iter().zip(0..);
        numbered.filter(|(lasting, _)| is_wanted(lasting)).map(|(_, number)| number).collect()
    }

    fn scene<'e>(&self, now: Option<&'e Moment>, arguments: &'e [Value]) -> Scene<'e> {
        Scene { now, arguments, structs: self.witnesses.clone(), ..Scene::default() }
    }

    /// A claim that cannot be stated becomes an unknown, which cannot be shown and says nothing.
    fn state(&mut self, claims: impl IntoIterator<Item = u32>, mut scene: Scene) -> Stated {
        let mut stated = Stated::new();
        for claim in claims.into_iter().map(ClaimId) {
            let formula = self.builder.system.claims[claim].formula();
            let holds = formula.and_then(|formula| scene.term(self.world, self.inspector, formula));
            stated.push((claim, holds.unwrap_or_else(|| self.inspector.any(1))));
        }
        self.stated += stated.len() as u32;
        stated
    }

    fn assume(&mut self, moment: &Moment, stated: Stated) {
        for (claim, holds) in stated {
            self.assumed.push((claim, moment.point, holds));
            self.places.entry((claim, holds)).or_insert_with(|| moment.clone());
        }
    }

    fn oblige(&mut self, moment: &Moment, mut obliged: Stated) {
        let was_assumed = |key: &(ClaimId, Term)| {
            self.places
                .get(key)
                .is_some_and(|at| at.point.time < moment.point.time && self.inspector.dominates(at, moment))
        };
        obliged.retain(|key| key.1 != Term::TRUE && !was_assumed(key));
        if !obliged.is_empty() {
            self.builder.system.checkpoints.push(Checkpoint {
                unit: self.unit,
                point: moment.point,
                obliged,
            });
        }
    }

    /// Assumes something that needs no proof.
    pub fn give(&mut self, moment: &Moment, holds: Term, fact: Option<Fact>) {
        let claim = self.builder.system.claims.push(Claim::Given(fact));
        self.assumed.push((claim, moment.point, holds));
    }

    pub fn outside(&self) -> Area {
        self.world.area(&Region::outside())
    }
}
