//! Fewer steps, objects, repeats and conditions.

use std::cmp::Reverse;

use reachlens_scenario::{Action, Datum, Extent, Local, Scenario, Step};

use super::{Judge, Shrinker};
use crate::catalog::{BufferForm, Field, Form, Holding, NumberForm, RootForm};
use crate::compose::plain_call;
use crate::edit::{self, datum_at, datum_mut, fields_of, forms_of_step, live_locals, places};

impl<'c, J: Judge> Shrinker<'c, J> {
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
        for step in (0..self.scenario.steps.len()).rev() {
            self.trade_rounds_for_size(step);
        }
    }

    /// A sum gets there in fewer rounds, or with fewer steps, if each adds more.
    fn trade_rounds_for_size(&mut self, step: usize) {
        let Some(Step { action: Action::Call { root, .. }, times, .. }) =
            self.scenario.steps.get(step).cloned()
        else {
            return;
        };
        let is_same_root =
            |other: &Step| matches!(&other.action, Action::Call { root: called, .. } if *called == root);
        let run = self.scenario.steps[..=step].iter().rev().take_while(|other| is_same_root(other)).count();
        let rounds: u32 = self.scenario.steps[step + 1 - run..=step].iter().map(|step| step.times).sum();
        if rounds.max(times) < 4 {
            return;
        }
        for place in places(self.catalog, &self.scenario, step) {
            let Form::Number(number @ NumberForm { is_closed: false, is_float: false, .. }) = place.form
            else {
                continue;
            };
            let large = Datum::Bits(number.largest().min(1000));
            for fewer in [rounds / 8, rounds / 4, rounds / 2].into_iter().filter(|&fewer| fewer > 0) {
                let accepted = self.propose(|scenario| {
                    datum_mut(&mut scenario.steps[step], place.path)
                        .into_iter()
                        .for_each(|it| *it = large.clone());
                    scenario.steps[step].times = fewer;
                    scenario.steps.drain(step + 1 - run..step);
                });
                if accepted {
                    return;
                }
            }
        }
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

    /// Replaces a call that makes an object with a plainer one, or with one whose name suits the object's use.
    fn use_plainer_maker(&mut self, step: usize) {
        const MOST_TRIED: usize = 4;
        let catalog = self.catalog;
        let action = self.scenario.steps.get(step).map(|step| &step.action);
        let Some(&Action::Call { ref root, result: Some(local), .. }) = action else { return };
        let Some(root) =
            catalog.named(root).filter(|root| matches!(root.result_holding(), Some(Holding::Object(_))))
        else {
            return;
        };
        let Some((user, parameter)) = self.first_use(step, local) else { return };
        let rank = |maker: &RootForm| {
            let own: Vec<_> = words(&maker.name).collect();
            let shared =
                |name| words(name).filter(|word| own.iter().any(|it| it.eq_ignore_ascii_case(word))).count();
            (maker.taken().count(), Reverse(shared(parameter)), maker.parameters.len(), Reverse(shared(user)))
        };
        let makers = catalog.roots.iter().filter(|it| it.result_holding() == root.result_holding());
        let mut plainer: Vec<_> =
            makers.filter(|maker| maker.taken().next().is_none() && rank(maker) < rank(root)).collect();
        plainer.sort_by_key(|maker| rank(maker));
        for mut call in plainer.into_iter().filter_map(|maker| plain_call(maker, &[], None)).take(MOST_TRIED)
        {
            if let Action::Call { result, .. } = &mut call.action {
                *result = Some(local);
            }
            if self.propose(|scenario| scenario.steps[step] = call) {
                return;
            }
        }
    }

    /// The names of the first root after `step` that takes the local, and of its parameter.
    fn first_use(&self, step: usize, local: Local) -> Option<(&'c str, &'c str)> {
        self.scenario.steps[step + 1..].iter().find_map(|step| {
            let Action::Call { root, arguments, .. } = &step.action else { return None };
            let (root, position) =
                (self.catalog.named(root)?, arguments.iter().position(|it| *it == Datum::Local(local))?);
            Some((&*root.name, root.parameter_names.get(position)?.as_str()))
        })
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

/// `cJSON_GetArraySize` has `Get`, `Array` and `Size` among its words.
fn words(name: &str) -> impl Iterator<Item = &str> {
    let starts_word = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    name.split('_').flat_map(move |part| {
        let inner =
            part.as_bytes().windows(2).zip(1..).filter(|(pair, _)| starts_word(pair)).map(|(_, at)| at);
        let bounds: Vec<_> = [0].into_iter().chain(inner).chain([part.len()]).collect();
        (1..bounds.len())
            .map(move |index| &part[bounds[index - 1]..bounds[index]])
            .filter(|word| word.len() > 2)
    })
}
