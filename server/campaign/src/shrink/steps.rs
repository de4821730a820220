//! Fewer steps, objects, repeats and conditions.

use reachlens_scenario::{Action, Datum, Extent, Scenario, Step};

use super::{Judge, Shrinker};
use crate::catalog::{BufferForm, Field, Form, Holding};
use crate::compose::plain_call;
use crate::edit::{self, datum_at, datum_mut, fields_of, forms_of_step, live_locals, places};

impl<J: Judge> Shrinker<'_, J> {
    /// Tries halves, then quarters, and so on. A step that needs a dropped one goes with it.
    pub(super) fn drop_steps(&mut self) {
        let mut size = self.scenario.steps.len().div_ceil(2).next_power_of_two();
        while size > 0 {
            let mut end = self.scenario.steps.len();
            while end > 0 {
                let start = end.saturating_sub(size);
                if end - start < self.scenario.steps.len() {
                    self.propose(|scenario| _ = scenario.steps.drain(start..end));
                }
                end = start.min(self.scenario.steps.len());
            }
            size /= 2;
        }
    }

    /// Drops answers, interrupts, words of the command line, variables and files.
    pub(super) fn drop_from_outside(&mut self) {
        for step in 0..self.scenario.steps.len() {
            self.drop_items(|scenario| Some(&mut scenario.steps.get_mut(step)?.answers));
            self.drop_items(|scenario| Some(&mut scenario.steps.get_mut(step)?.interrupts));
        }
        self.drop_items(|scenario| match &mut scenario.steps.first_mut()?.action {
            Action::Launch { arguments } => Some(arguments),
            _ => None,
        });
        self.drop_items(|scenario| Some(&mut scenario.world.variables));
        self.drop_items(|scenario| Some(&mut scenario.world.files));
    }

    /// All at once, then two neighbours, such as an option with its value, and then each alone.
    fn drop_items<T>(&mut self, list: impl Fn(&mut Scenario) -> Option<&mut Vec<T>>) {
        let length = |shrinker: &mut Self| list(&mut shrinker.scenario).map_or(0, |items| items.len());
        let all = length(self);
        for size in [all, 2, 1].into_iter().skip(2 - all.saturating_sub(1).min(2)) {
            let mut end = length(self);
            while end >= size {
                self.propose(|scenario| _ = list(scenario).map(|items| items.drain(end - size..end)));
                end = (end - 1).min(length(self));
            }
        }
    }

    pub(super) fn lessen_repeats(&mut self) {
        for step in 0..self.scenario.steps.len() {
            let Some(times) = self.scenario.steps.get(step).map(|step| step.times) else { return };
            self.least(1, times.into(), |scenario, times| {
                scenario.steps.get_mut(step).into_iter().for_each(|step| step.times = times as u32)
            });
        }
        self.fold_equal_steps();
    }

    fn fold_equal_steps(&mut self) {
        for step in (1..self.scenario.steps.len()).rev() {
            let Some([first, second]) = self.scenario.steps.get(step - 1..=step) else { continue };
            let is_simple = |step: &Step| step.answers.is_empty() && step.interrupts.is_empty();
            if first.action == second.action
                && is_simple(first)
                && is_simple(second)
                && first.times + second.times > 2
            {
                self.propose(|scenario| scenario.steps[step - 1].times += scenario.steps.remove(step).times);
            }
        }
    }

    /// Passes an older object, or one that a plainer call makes, so that the steps which made the old one can go.
    pub(super) fn use_fewer_objects(&mut self) {
        let mut step = self.scenario.steps.len();
        while step > 0 {
            step -= 1;
            for place in places(self.catalog, &self.scenario, step) {
                let Some(&Datum::Local(used)) =
                    self.scenario.steps.get(step).and_then(|it| datum_at(it, place.path))
                else {
                    continue;
                };
                let live = live_locals(self.catalog, &self.scenario.steps[..step]);
                let mut older = live
                    .iter()
                    .take_while(|it| it.local != used)
                    .filter(|it| Some(it.holding) == place.form.taken());
                older.any(|older| {
                    self.propose(|scenario| {
                        datum_mut(&mut scenario.steps[step], place.path)
                            .into_iter()
                            .for_each(|it| *it = Datum::Local(older.local))
                    })
                });
            }
            self.use_plainer_maker(step);
            step = step.min(self.scenario.steps.len());
        }
        self.drop_steps();
    }

    /// Replaces a call that needs objects to make one with a call that needs none.
    fn use_plainer_maker(&mut self, step: usize) {
        const MOST_TRIED: usize = 4;
        let catalog = self.catalog;
        let Some(Action::Call { root, result: Some(local), .. }) =
            self.scenario.steps.get(step).map(|it| &it.action)
        else {
            return;
        };
        let (Some(root), local) = (catalog.named(root), *local) else { return };
        let Some(holding @ Holding::Object(_)) =
            root.result_holding().filter(|_| step + 1 < self.scenario.steps.len())
        else {
            return;
        };
        let makers = catalog
            .roots
            .iter()
            .filter(|it| it.result_holding() == Some(holding) && it.taken().next().is_none());
        let mut plainer: Vec<_> = makers
            .filter(|it| it.parameters.len() < root.parameters.len() || root.taken().next().is_some())
            .collect();
        plainer.sort_by_key(|maker| {
            (maker.parameters.len(), std::cmp::Reverse(shared_words(&maker.name, &self.scenario)))
        });
        let calls = plainer.into_iter().filter_map(|maker| plain_call(maker, &[], None)).take(MOST_TRIED);
        for mut call in calls {
            if let Action::Call { result, .. } = &mut call.action {
                *result = Some(local);
            }
            if self.propose(|scenario| scenario.steps[step] = call) {
                return;
            }
        }
    }

    /// Drops fields that an assignment or a new struct sets. A buffer goes together with its length.
    pub(super) fn drop_fields(&mut self, step: usize) {
        let catalog = self.catalog;
        if matches!(self.scenario.steps[step].action, Action::Assign { .. }) {
            let forms = forms_of_step(catalog, &self.scenario, step);
            self.drop_groups(forms, |scenario| match &mut scenario.steps.get_mut(step)?.action {
                Action::Assign { fields, .. } => Some(fields),
                _ => None,
            });
            return;
        }
        for place in
            places(catalog, &self.scenario, step).into_iter().filter(|place| place.form.made().is_some())
        {
            self.drop_groups(fields_of(catalog, place.form), |scenario| {
                match datum_mut(scenario.steps.get_mut(step)?, place.path)? {
                    Datum::New { fields, .. } => Some(fields),
                    _ => None,
                }
            });
        }
    }

    fn drop_groups(
        &mut self,
        forms: &[Field],
        list: impl Fn(&mut Scenario) -> Option<&mut Vec<(u32, Datum)>>,
    ) {
        let leader = |field: &Field| match field.form {
            Form::Buffer(BufferForm { extent: Extent::Sibling { position, .. }, .. }) => {
                forms.get(position as usize).map_or(field.index, |it| it.index)
            }
            _ => field.index,
        };
        if self.propose(|scenario| list(scenario).into_iter().for_each(Vec::clear)) {
            return;
        }
        for group in forms.iter().filter(|field| leader(field) == field.index) {
            let stays = |(index, _): &(u32, Datum)| {
                !forms.iter().any(|it| it.index == *index && leader(it) == group.index)
            };
            self.propose(|scenario| list(scenario).into_iter().for_each(|fields| fields.retain(stays)));
        }
    }

    /// A correct caller sets a module up first, even where the outcome does not need it.
    pub(super) fn add_setup(&mut self) {
        let catalog = self.catalog;
        let roots = self.scenario.steps.iter().filter_map(|step| match &step.action {
            Action::Call { root, .. } => catalog.id_of(root),
            _ => None,
        });
        let mut called: Vec<_> = roots.collect();
        for root in called.clone() {
            if let Some(setup) =
                catalog.setup_of(&catalog.roots[root]).filter(|setup| !called.contains(setup))
                && let Some(call) = plain_call(&catalog.roots[setup], &[], None)
            {
                called.push(setup);
                self.propose(|scenario| edit::append(scenario, 0, &[call]));
            }
        }
    }
}

/// How many words of the name also stand in the names that the scenario calls. `CreateArray` goes with `GetArraySize`.
fn shared_words(name: &str, scenario: &Scenario) -> usize {
    let starts =
        name.char_indices().filter(|&(at, letter)| at == 0 || letter.is_ascii_uppercase() || letter == '_');
    let starts: Vec<_> = starts.map(|(at, _)| at).chain([name.len()]).collect();
    let last = scenario.steps.last().map(|step| &step.action);
    let Some(Action::Call { root, .. }) = last else { return 0 };
    starts
        .windows(2)
        .map(|word| &name[word[0]..word[1]])
        .filter(|word| word.len() > 2 && root.contains(word))
        .count()
}
