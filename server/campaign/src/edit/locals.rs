//! Which locals the steps of a scenario define and destroy, as far as their text shows it.

use reachlens_scenario::{Action, Datum, Local, Scenario, Step};

use crate::catalog::{Catalog, Holding};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LiveLocal {
    pub local: Local,
    pub holding: Holding,
}

/// Those that the steps define and do not destroy, oldest first. A run may find some of them null or freed.
pub fn live_locals(catalog: &Catalog, steps: &[Step]) -> Vec<LiveLocal> {
    let mut live: Vec<LiveLocal> = Vec::new();
    for step in steps {
        for defined in defined_by(catalog, step) {
            live.retain(|it| *it != defined);
            live.push(defined);
        }
        match &step.action {
            Action::Call { root, arguments, .. } => {
                let parameters = catalog.named(root).map_or(&[][..], |root| &root.parameters);
                for (_, datum) in parameters.iter().zip(arguments).filter(|(field, _)| field.form.destroys())
                {
                    live.retain(|it| Datum::Local(it.local) != *datum);
                }
            }
            Action::Free(local) => live.retain(|it| it.local != *local),
            Action::Assign { .. } | Action::Launch { .. } => {}
        }
    }
    live
}

pub(super) fn holding_of(catalog: &Catalog, steps: &[Step], local: Local) -> Option<Holding> {
    let mut defined = steps.iter().flat_map(|step| defined_by(catalog, step));
    defined.find(|it| it.local == local).map(|it| it.holding)
}

fn defined_by(catalog: &Catalog, step: &Step) -> Vec<LiveLocal> {
    let Action::Call { root, arguments, result } = &step.action else { return Vec::new() };
    let Some(root) = catalog.named(root) else { return Vec::new() };
    let by_arguments = root.parameters.iter().zip(arguments).filter_map(|(field, datum)| match datum {
        Datum::New { local, .. } | Datum::Receiver(local) => Some((*local, field.form.made()?)),
        _ => None,
    });
    let all = by_arguments.chain(result.zip(root.result_holding()));
    all.map(|(local, holding)| LiveLocal { local, holding }).collect()
}

/// One that no step mentions, nor any with a higher number.
pub fn fresh_local(steps: &mut [Step]) -> Local {
    let mut fresh = 0;
    for step in steps {
        visit_locals(step, &mut |local| fresh = fresh.max(local.0 + 1));
    }
    Local(fresh)
}

/// Inserts the steps of another scenario at `position`, with locals of their own.
pub fn append(scenario: &mut Scenario, position: usize, other: &[Step]) {
    let first = fresh_local(&mut scenario.steps);
    let mut added = other.to_vec();
    for step in &mut added {
        visit_locals(step, &mut |local| local.0 += first.0);
    }
    scenario.steps.splice(position..position, added);
    renumber(scenario);
}

pub fn rename(steps: &mut [Step], old: Local, new: Local) {
    for step in steps {
        visit_locals(step, &mut |local| {
            if *local == old {
                *local = new
            }
        });
    }
}

/// Numbers the locals in the order in which they appear, so that equal scenarios compare equal.
pub fn renumber(scenario: &mut Scenario) {
    let mut seen = Vec::new();
    for step in &mut scenario.steps {
        visit_locals(step, &mut |local| {
            if !seen.contains(local) {
                seen.push(*local);
            }
            *local = Local(seen.iter().take_while(|&other| other != local).count() as u32);
        });
    }
}

fn visit_locals(step: &mut Step, visit: &mut impl FnMut(&mut Local)) {
    match &mut step.action {
        Action::Call { arguments, result, .. } => {
            arguments.iter_mut().for_each(|datum| visit_datum(datum, visit));
            result.iter_mut().for_each(visit);
        }
        Action::Assign { object, fields } => {
            visit(object);
            fields.iter_mut().for_each(|(_, datum)| visit_datum(datum, visit));
        }
        Action::Free(local) => visit(local),
        Action::Launch { .. } => {}
    }
}

fn visit_datum(datum: &mut Datum, visit: &mut impl FnMut(&mut Local)) {
    if let Datum::Local(local) | Datum::Receiver(local) | Datum::New { local, .. } = datum {
        visit(local);
    }
    match datum {
        Datum::Elements(items) => items.iter_mut().for_each(|item| visit_datum(item, visit)),
        Datum::Record(fields) | Datum::New { fields, .. } => {
            fields.iter_mut().for_each(|(_, field)| visit_datum(field, visit))
        }
        _ => {}
    }
}
