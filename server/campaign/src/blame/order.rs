//! Calls in a wrong order, and objects in the wrong hands.

use reachlens_program::{CType, UbKind};
use reachlens_scenario::{Action, Datum, Local, Mistake, RootKind, Scenario, Step};

use super::{Effect, Trial};
use crate::catalog::{Catalog, Form, Holding, RootForm};
use crate::compose::plain_call;
use crate::edit::{self, LiveLocal, datum_at, live_locals, places};
use crate::state::{State, without_last_step};

/// A root with such a word in its name is called once, or once before each use of its opposite.
const BEGINS: [&str; 8] = ["alloc", "begin", "create", "init", "new", "open", "setup", "start"];

/// A root with such a word in its name leaves its only argument unfit for use.
const ENDS: [&str; 5] = ["close", "deinit", "destroy", "free", "release"];

pub fn check(state: &mut State, trial: &Trial) -> Result<(), Mistake> {
    let is_temporal =
        matches!(trial.undefined, Some(UbKind::UseAfterFree | UbKind::DoubleFree | UbKind::InvalidFree));
    // By convention, only the library's own macros call a function such as `_list_grow`.
    let earlier = &trial.scenario().steps[..trial.scenario().steps.len() - 1];
    if earlier.iter().filter_map(|step| state.catalog.root_of(step)).any(|root| root.name.starts_with('_')) {
        return Err(Mistake::Order);
    }
    if trial.is_leak() {
        return check_leak(state, trial);
    }
    if is_temporal {
        check_ownership(state.catalog, trial.scenario())?;
    } else if ignores_failure(state, trial) || ignores_error_code(state, trial) {
        return Err(Mistake::IgnoredFailure);
    } else if !has_correct_start(state, trial) {
        return Err(Mistake::Ownership);
    }
    if trial.is_assertion() && !trial.dependence.ends_on_data && is_precondition(state, trial) {
        return Err(Mistake::Asserted);
    }
    if trial.failing_steps.is_empty() && lacks_earlier_call(state, trial) {
        Err(Mistake::Order)
    } else {
        Ok(())
    }
}

fn has_word(root: &RootForm, words: &[&str]) -> bool {
    words.iter().any(|word| root.name.to_lowercase().contains(word))
}

fn destroys(catalog: &Catalog, step: &Step) -> bool {
    matches!(step.action, Action::Free(_))
        || catalog.root_of(step).is_some_and(|root| root.parameters.iter().any(|field| field.form.destroys()))
}

/// No type says who owns an object. With only one, and before it is destroyed, the caller cannot be wrong about that.
fn check_ownership(catalog: &Catalog, scenario: &Scenario) -> Result<(), Mistake> {
    let earlier = &scenario.steps[..scenario.steps.len() - 1];
    let is_freed_by_caller = scenario.steps.iter().any(|step| matches!(step.action, Action::Free(_)));
    let ends = |root: &RootForm| root.parameters.len() <= 1 && has_word(root, &ENDS);
    let is_ended =
        earlier.iter().any(|step| destroys(catalog, step) || catalog.root_of(step).is_some_and(ends));
    if uses_one_object(catalog, scenario) && !is_freed_by_caller && !is_ended {
        return Ok(());
    }
    Err(Mistake::Ownership)
}

fn uses_one_object(catalog: &Catalog, scenario: &Scenario) -> bool {
    let mut used: Vec<Local> = Vec::new();
    for (index, step) in scenario.steps.iter().enumerate() {
        let data =
            places(catalog, scenario, index).into_iter().filter_map(|place| datum_at(step, place.path));
        used.extend(data.filter_map(|datum| match *datum {
            Datum::Local(local) | Datum::Receiver(local) | Datum::New { local, .. } => Some(local),
            _ => None,
        }));
        if let Action::Free(local) | Action::Assign { object: local, .. } = step.action {
            used.push(local);
        }
    }
    used.iter().all(|local| *local == used[0])
}

/// Whether what the earlier steps made can be destroyed.
fn has_correct_start(state: &mut State, trial: &Trial) -> bool {
    if trial.scenario().steps.len() < 2
        || destroys(state.catalog, &trial.scenario().steps[trial.scenario().steps.len() - 1])
    {
        return true;
    }
    state.executor.run(&without_last_step(trial.scenario()), trial.case.limit);
    state.executor.is_complete() && state.executor.clean_up().is_ok()
}

/// An earlier call could report its failure, and the scenario goes on with more than a destructor.
fn ignores_failure(state: &State, trial: &Trial) -> bool {
    let (steps, catalog) = (&trial.scenario().steps, state.catalog);
    let has_result = |&step: &usize| {
        let returns = catalog.root_of(&steps[step]).and_then(|root| root.returns);
        returns.is_some_and(|ty| !matches!(state.program.types.resolve(ty), CType::Void))
    };
    let goes_on =
        |&step: &usize| steps[step].times > 1 || steps[step + 1..].iter().any(|it| !destroys(catalog, it));
    // A constructor that returns an object has not reported a failure.
    let has_made = |&step: &usize| matches!(steps[step].action, Action::Call { result: Some(_), .. });
    trial.failing_steps.iter().any(|step| has_result(step) && goes_on(step) && !has_made(step))
}

/// An earlier call has returned an enumerator other than that for success.
fn ignores_error_code(state: &mut State, trial: &Trial) -> bool {
    let (scenario, executor) = (trial.scenario(), &mut state.executor);
    executor.run(scenario, trial.case.limit);
    let is_cleanup = scenario.steps.last().is_some_and(|step| destroys(state.catalog, step));
    !is_cleanup && executor.steps().iter().any(|step| step.gave_error_code)
}

/// An assertion that comes before the call has changed anything says what the caller must see to.
fn is_precondition(state: &mut State, trial: &Trial) -> bool {
    const FIRST_BLOCKS: u32 = 24;
    let scenario = trial.scenario();
    state.executor.run(scenario, trial.case.limit);
    let end = state.executor.record().steps;
    let mut before = scenario.clone();
    match before.steps.last_mut().filter(|step| step.times > 1) {
        Some(step) => step.times -= 1,
        None => _ = before.steps.pop(),
    }
    state.executor.run(&before, trial.case.limit);
    end - state.executor.record().steps.min(end) <= FIRST_BLOCKS
}

/// Whether one more call before the last would let that one get through the operation.
fn lacks_earlier_call(state: &mut State, trial: &Trial) -> bool {
    const TRIES: usize = 3;
    let (scenario, catalog) = (trial.scenario(), state.catalog);
    let last = scenario.steps.len() - 1;
    let Some(failing) = catalog.root_of(&scenario.steps[last]) else { return false };
    let setup = catalog.setup_of(failing).map(|id| &catalog.roots[id]);
    if let Some(call) = setup.and_then(|setup| plain_call(setup, &[], None)) {
        let mut changed = scenario.clone();
        edit::append(&mut changed, 0, &[call]);
        if trial.effect_of(state, &changed) != Effect::Same {
            return true;
        }
    }
    // An operation that has worked and then runs out of room needs no other call. It needs a check.
    let passes = passes_of(state, trial, scenario);
    let is_exhaustion =
        trial.undefined == Some(UbKind::OutOfBounds) && trial.access.is_none_or(|it| it.offset >= 0);
    let is_about_data = trial.dependence.ends_on_data && passes > 1;
    if is_about_data || (is_exhaustion && passes > 1) || !state.goals.builds_state(catalog, scenario) {
        return false;
    }
    let mut guesses = Vec::new();
    let live = live_locals(catalog, &scenario.steps[..last]);
    let partners = catalog.roots.enumerate().filter(|&(id, root)| {
        root.kind != RootKind::Main && state.goals.shares_state(id, catalog.id_of(&failing.name))
    });
    for (id, root) in partners.collect::<Vec<_>>() {
        guesses.extend(plain_call(root, &live, None).map(|call| {
            let mut guess = scenario.clone();
            guess.steps.insert(last, call);
            guess
        }));
        for _ in 0..TRIES {
            let mut guess = scenario.clone();
            state.composer.insert_call(&mut guess, last, id, &[]);
            guesses.push(guess);
        }
    }
    for round in 0..4 * TRIES {
        let mut guess = scenario.clone();
        if round % 2 == 0 || last == 0 {
            state.composer.insert_assignment(&mut guess, last);
        } else if !takes_bytes(catalog, scenario, round / 2 % last) {
            state.composer.remake(&mut guess, round / 2 % last);
        }
        guesses.push(guess);
    }
    guesses.into_iter().any(|guess| {
        trial.effect_of(state, &guess) == Effect::Clean
            && passes_of(state, trial, &guess) > passes_of(state, trial, &without_last_step(&guess))
    })
}

fn takes_bytes(catalog: &Catalog, scenario: &Scenario, step: usize) -> bool {
    let is_bytes =
        |form: &Form| matches!(form, Form::Text { .. }) || form.elements().is_some_and(|it| it.are_bytes());
    places(catalog, scenario, step).iter().any(|place| is_bytes(place.form))
}

/// How often the scenario's run comes to the operation.
fn passes_of(state: &mut State, trial: &Trial, scenario: &Scenario) -> usize {
    let site = trial.case.symptom.1;
    state.executor.run_in_detail(scenario, trial.case.limit);
    let record = state.executor.record();
    // What a long run does after the end of its recorded path is unknown.
    let unrecorded = record.steps as usize - record.path.len().min(record.steps as usize);
    record.path.iter().filter(|&&block| block == (site.function, site.block)).count() + unrecorded
}

fn check_leak(state: &mut State, trial: &Trial) -> Result<(), Mistake> {
    let (scenario, catalog) = (trial.scenario(), state.catalog);
    let has_output = |root: &RootForm| {
        let returns_struct =
            root.returns.is_some_and(|ty| matches!(state.program.types.resolve(ty), CType::Record(_)));
        returns_struct
            || root.parameters.iter().any(|it| matches!(&it.form, Form::Buffer(buffer) if !buffer.read_only))
    };
    for (index, step) in scenario.steps.iter().enumerate() {
        let Some(root) = catalog.root_of(step) else { return Err(Mistake::Ownership) };
        let is_last = index + 1 == scenario.steps.len();
        if is_last
            && (index > 0 || step.times > 1)
            && has_word(root, &BEGINS)
            && trial.failing_steps.is_empty()
        {
            return Err(Mistake::Order);
        }
        // The cleanup would have chosen a destructor that frees more. Or a round overwrites what the last one gave.
        if destroys(catalog, step) || (step.times > 1 && has_output(root)) {
            return Err(Mistake::Ownership);
        }
    }
    if trial.failing_steps.is_empty() && !uses_one_object(catalog, scenario) {
        return Err(Mistake::Ownership);
    }
    // What only the cleanup loses is the destructor's fault if it had one object to destroy, and knew its type.
    state.executor.run(scenario, trial.case.limit);
    if state.executor.leaks(scenario).contains(&trial.case.symptom) {
        return Ok(());
    }
    match state.executor.usable_locals()[..] {
        [LiveLocal { holding: Holding::Object(_), .. }] => Ok(()),
        _ => Err(Mistake::Ownership),
    }
}
