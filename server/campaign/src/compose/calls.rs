//! Adds calls to a scenario, together with the calls that make the objects which they need.

use reachlens_scenario::{Action, Datum, Local, RootKind, Scenario, Step};

use super::Composer;
use crate::catalog::{Catalog, Holding, RootId};
use crate::edit::{self, LiveLocal, datum_mut, fresh_local, live_locals, places};

/// How many calls may wait for one another's objects.
const DEEPEST_MAKER: u32 = 3;

/// What the steps that are being composed can use.
pub struct Context {
    live: Vec<LiveLocal>,
    /// The locals that the current call has been given. Objects are separate, so it gets none twice.
    passed: Vec<Local>,
    /// The locals that are pointers which a root has set through their address.
    received: Vec<Local>,
    next_local: Local,
    /// How many more calls may be nested to make objects.
    makers_left: u32,
    /// The new steps so far.
    steps: Vec<Step>,
}

impl Context {
    /// For a value of an existing step.
    pub(super) fn closed(catalog: &Catalog, scenario: &mut Scenario, step: usize) -> Self {
        Self {
            live: live_locals(catalog, &scenario.steps[..step]),
            passed: Vec::new(),
            received: scenario.steps[..step].iter().flat_map(receivers).collect(),
            next_local: fresh_local(&mut scenario.steps),
            makers_left: 0,
            steps: Vec::new(),
        }
    }

    pub(super) fn new_local(&mut self) -> Local {
        self.next_local.0 += 1;
        Local(self.next_local.0 - 1)
    }
}

fn receivers(step: &Step) -> impl Iterator<Item = Local> {
    let arguments = if let Action::Call { arguments, .. } = &step.action { &arguments[..] } else { &[] };
    arguments.iter().filter_map(|datum| if let Datum::Receiver(local) = datum { Some(*local) } else { None })
}

impl Composer<'_> {
    /// Inserts a call of the root before the step at `position`. It takes none of the `dead` locals. Gives the
    /// position after the call.
    pub fn insert_call(
        &mut self,
        scenario: &mut Scenario,
        position: usize,
        root: RootId,
        dead: &[Local],
    ) -> usize {
        let mut context =
            Context { makers_left: DEEPEST_MAKER, ..Context::closed(self.catalog, scenario, position) };
        context.live.retain(|it| !dead.contains(&it.local));
        let has_called = |root: RootId| {
            let name = &self.catalog.roots[root].name;
            scenario
                .steps
                .iter()
                .any(|step| matches!(&step.action, Action::Call { root, .. } if root == name))
        };
        let setup = self.catalog.setup_of(&self.catalog.roots[root]).filter(|&setup| !has_called(setup));
        if let Some(setup) = setup.filter(|_| self.rng.u8(..8) > 0) {
            self.add_call(setup, &mut context);
        }
        if self.add_call(root, &mut context).is_none() {
            return position;
        }
        self.insert(scenario, position, context.steps)
    }

    /// Lets another call make the object that the step makes. The later steps go on with the new one.
    pub fn remake(&mut self, scenario: &mut Scenario, step: usize) {
        let Some(&old) = live_locals(self.catalog, &scenario.steps[step..=step]).first() else { return };
        let mut context = Context { makers_left: 1, ..Context::closed(self.catalog, scenario, step) };
        let Some(new) = self.make(old.holding, &mut context) else { return };
        scenario.steps.remove(step);
        let end = self.insert(scenario, step, context.steps);
        edit::rename(&mut scenario.steps[end..], old.local, new);
    }

    /// Inserts an assignment to the caller's fields of some object. Gives the position after it.
    pub fn insert_assignment(&mut self, scenario: &mut Scenario, position: usize) -> usize {
        let mut context = Context::closed(self.catalog, scenario, position);
        if let Some(&object) = self.rng.choice(&context.live) {
            self.add_assignment(object, &mut context);
        }
        self.insert(scenario, position, context.steps)
    }

    fn insert(&self, scenario: &mut Scenario, position: usize, steps: Vec<Step>) -> usize {
        let end = position + steps.len();
        scenario.steps.splice(position..position, steps);
        (position..end).for_each(|step| edit::fit_lengths(self.catalog, scenario, step));
        end
    }

    /// Gives the locals that the call defines.
    fn add_call(&mut self, id: RootId, context: &mut Context) -> Option<Vec<LiveLocal>> {
        let root = &self.catalog.roots[id];
        if root.kind == RootKind::Main {
            return None;
        }
        let outer = std::mem::take(&mut context.passed);
        let recalled = self.rng.choice(&self.good_calls[id]).cloned().filter(|_| self.rng.u8(..8) < 5);
        let step = match recalled {
            Some(step) => self.adapt(step, context),
            None => {
                let arguments = root.parameters.iter().map(|field| self.value(&field.form, context));
                let arguments = arguments.collect::<Option<_>>();
                arguments.map(|arguments| {
                    Step::new(Action::Call { root: root.name.clone(), arguments, result: None })
                })
            }
        };
        let passed = std::mem::replace(&mut context.passed, outer);
        let mut step = step?;
        for object in context.live.clone().into_iter().filter(|it| passed.contains(&it.local)) {
            if self.rng.u8(..3) == 0 {
                self.add_assignment(object, context);
            }
        }
        if let Action::Call { result, .. } = &mut step.action {
            *result = root.result_holding().map(|_| context.new_local());
        }
        let defined = live_locals(self.catalog, std::slice::from_ref(&step));
        context.live.extend(&defined);
        context.received.extend(receivers(&step));
        context.steps.push(step);
        Some(defined)
    }

    /// Gives a call from another scenario the locals of this one.
    fn adapt(&mut self, step: Step, context: &mut Context) -> Option<Step> {
        let mut alone = Scenario { steps: vec![step], ..Scenario::default() };
        for place in places(self.catalog, &alone, 0) {
            match datum_mut(&mut alone.steps[0], place.path) {
                Some(Datum::New { local, .. }) => *local = context.new_local(),
                Some(datum) if place.form.taken().is_some() || matches!(datum, Datum::Receiver(_)) => {
                    *datum = self.value(place.form, context)?
                }
                _ => {}
            }
        }
        alone.steps.pop()
    }

    fn add_assignment(&mut self, object: LiveLocal, context: &mut Context) {
        let Holding::Object(managed) = object.holding else { return };
        let fields = self.some_fields(&self.catalog.managed[managed].caller_fields, context);
        if let Some(fields) = fields.filter(|fields| !fields.is_empty()) {
            context.steps.push(Step::new(Action::Assign { object: object.local, fields }));
        }
    }

    /// A new local, or one that an earlier call has received, as the head of a list is passed again and again.
    pub(super) fn receiver(&mut self, holding: Holding, context: &mut Context) -> Local {
        let is_usable = |it: &&LiveLocal| {
            it.holding == holding
                && context.received.contains(&it.local)
                && !context.passed.contains(&it.local)
        };
        let earlier = context.live.iter().rfind(is_usable).map(|it| it.local).filter(|_| self.rng.bool());
        let local = earlier.unwrap_or_else(|| context.new_local());
        context.passed.push(local);
        local
    }

    /// An existing local, or one from a new call.
    pub(super) fn local_holding(&mut self, holding: Holding, context: &mut Context) -> Option<Local> {
        let usable =
            context.live.iter().filter(|it| it.holding == holding && !context.passed.contains(&it.local));
        let usable: Vec<_> = usable.map(|it| it.local).collect();
        let existing = if self.rng.u8(..3) == 0 { usable.last() } else { self.rng.choice(&usable) }.copied();
        let wants_new = existing.is_none() || self.rng.u8(..10) == 0;
        let made = if wants_new { self.make(holding, context) } else { None };
        let local = made.or(existing)?;
        context.passed.push(local);
        Some(local)
    }

    fn make(&mut self, holding: Holding, context: &mut Context) -> Option<Local> {
        context.makers_left = context.makers_left.checked_sub(1)?;
        let makers: Vec<_> = self.catalog.makers(holding).collect();
        let mut maker = self.rng.choice(&makers).copied();
        // A root that needs such an object to make one is tried less often.
        for _ in 0..2 {
            if maker.is_some_and(|id| self.catalog.roots[id].taken().any(|taken| taken == holding)) {
                maker = self.rng.choice(&makers).copied();
            }
        }
        let defined = maker.and_then(|maker| self.add_call(maker, context));
        context.makers_left += 1;
        let object = *defined?.iter().find(|it| it.holding == holding)?;
        if self.rng.bool() {
            self.add_assignment(object, context);
        }
        Some(object.local)
    }
}
