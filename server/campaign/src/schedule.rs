//! Decides which stage runs next, and on which entry.
//!
//! An entry with new coverage gets a visit at once. The remaining effort is shared among the stages in fixed parts.

use std::rc::Rc;

use crate::corpus::Entry;
use crate::execute::Grade;
use crate::pace::Pace;
use crate::stages::{self, Aim, Flipper, Lengthener};
use crate::state::State;
use crate::switches::StageId;
use crate::triage;

#[derive(Clone, Copy)]
enum Turn {
    /// The first visit to an entry with new coverage.
    Visit,
    /// The first visit to any other entry.
    MinorVisit,
    Start,
    Extend,
    Havoc,
    Restructure,
    Reflip,
    Dive,
    Lengthen,
    Provoke,
    Stretch,
    Triage,
}

const SHARES: [(Turn, u64); 12] = [
    (Turn::Visit, 40),
    (Turn::MinorVisit, 10),
    (Turn::Start, 3),
    (Turn::Extend, 14),
    (Turn::Havoc, 22),
    (Turn::Restructure, 10),
    (Turn::Reflip, 10),
    (Turn::Dive, 8),
    (Turn::Lengthen, 8),
    (Turn::Provoke, 4),
    (Turn::Stretch, 6),
    (Turn::Triage, 12),
];

const WORK_TO_CHOOSE: u64 = 100;
/// Older entries than these lose their visit, which bounds the memory.
const MOST_UNVISITED: usize = 2_000;

#[derive(Default)]
pub struct Scheduler {
    /// For each kind of turn, its work so far divided by its share.
    used: [u64; SHARES.len()],
    flipper: Flipper,
    lengthener: Lengthener,
}

impl Scheduler {
    pub fn take_turn(&mut self, state: &mut State) {
        let index = (0..SHARES.len()).min_by_key(|&index| self.used[index]).unwrap_or(0);
        let ((turn, share), before) = (SHARES[index], state.work());
        self.perform(state, turn);
        // A turn that had nothing to do still takes its place in the line, so that it earns no credit.
        const IDLE_WORK: u64 = 2_000;
        let work = state.work() - before;
        self.used[index] += if work == 0 { IDLE_WORK } else { work } / share + 1;
        state.executor.spend(WORK_TO_CHOOSE);
    }

    fn perform(&mut self, state: &mut State, turn: Turn) {
        match turn {
            Turn::Visit => {
                let waiting = &mut state.unvisited[0];
                let quickest = (0..waiting.len()).min_by_key(|&index| waiting[index].work);
                if let Some(entry) = quickest.and_then(|index| waiting.remove(index)) {
                    self.visit(state, &entry);
                    state.in_stage(StageId::Vary, |state| stages::vary(state, &entry));
                    if state.suspects.are_sought() {
                        state.in_stage(StageId::Follow, |state| stages::follow(state, &entry));
                        self.provoke(state, &entry);
                    }
                }
            }
            Turn::MinorVisit => {
                let waiting = &mut state.unvisited[1];
                waiting.drain(..waiting.len().saturating_sub(MOST_UNVISITED));
                // An entry that only this list holds has been bettered since.
                waiting.retain(|entry| Rc::strong_count(entry) > 1);
                let next = if state.composer.rng.bool() { waiting.pop_back() } else { waiting.pop_front() };
                let next = next.filter(|entry| Pace::affords(entry, &mut state.composer.rng));
                next.into_iter().for_each(|entry| self.visit(state, &entry));
            }
            Turn::Start => {
                let root = state.goals.choose_root(state.catalog, &[], None, &mut state.composer.rng);
                root.into_iter()
                    .for_each(|root| state.in_stage(StageId::Extend, |state| stages::start(state, root)));
            }
            Turn::Provoke | Turn::Stretch | Turn::Triage if !state.suspects.are_sought() => {}
            Turn::Provoke => any_entry(state).into_iter().for_each(|entry| self.provoke(state, &entry)),
            Turn::Stretch => any_entry(state)
                .into_iter()
                .for_each(|entry| state.in_stage(StageId::Stretch, |state| stages::stretch(state, &entry))),
            Turn::Triage => _ = triage::judge_next(state, u32::MAX),
            Turn::Reflip => self.reflip(state),
            Turn::Lengthen => state.in_stage(StageId::Lengthen, |state| self.lengthener.lengthen(state)),
            Turn::Extend | Turn::Havoc | Turn::Restructure | Turn::Dive => {
                let Some(entry) = choose_entry(state) else { return };
                let builds_state = state.goals.builds_state(state.catalog, &entry.scenario);
                match turn {
                    Turn::Extend if builds_state => {
                        state.in_stage(StageId::Extend, |state| stages::extend(state, &entry))
                    }
                    Turn::Restructure if builds_state => {
                        state.in_stage(StageId::Restructure, |state| stages::restructure(state, &entry))
                    }
                    Turn::Dive => state.in_stage(StageId::Dive, |state| self.flipper.dive(state, &entry)),
                    _ => state.in_stage(StageId::Havoc, |state| stages::havoc(state, &entry)),
                }
            }
        }
    }

    fn visit(&mut self, state: &mut State, entry: &Entry) {
        const OTHER_FLIPS: usize = 4;
        const FREE_WORK: u64 = 1_000_000;
        let limit = state.limit_near(entry);
        state.in_stage(StageId::Flip, |state| {
            self.flipper.flip(state, &entry.scenario, limit, Aim::Variety(OTHER_FLIPS))
        });
        let is_affordable = state.counters[StageId::Pump as usize].work < FREE_WORK + state.work() / 16;
        if entry.grade != Grade::Failing
            && is_affordable
            && state.goals.builds_state(state.catalog, &entry.scenario)
        {
            state.in_stage(StageId::Pump, |state| stages::pump(state, entry));
        }
    }

    fn provoke(&mut self, state: &mut State, entry: &Entry) {
        let limit = state.limit_near(entry);
        state.in_stage(StageId::Provoke, |state| self.flipper.provoke(state, &entry.scenario, limit));
    }

    fn reflip(&mut self, state: &mut State) {
        let Some((entry, feature)) = entry_at_opening(state) else { return };
        let limit = state.limit_near(&entry);
        state.in_stage(StageId::Flip, |state| {
            self.flipper.flip(state, &entry.scenario, limit, Aim::Feature(feature))
        });
    }
}

fn choose_entry(state: &mut State) -> Option<Rc<Entry>> {
    let at_opening = if state.rng().bool() { entry_at_opening(state) } else { None };
    at_opening.map(|(entry, _)| entry).or_else(|| any_entry(state))
}

fn any_entry(state: &mut State) -> Option<Rc<Entry>> {
    let rng = &mut state.composer.rng;
    state.corpus.choose(rng).filter(|entry| Pace::affords(entry, rng))
}

/// An entry that comes to the branch of an open edge, with that edge's feature.
fn entry_at_opening(state: &mut State) -> Option<(Rc<Entry>, u32)> {
    let State { program, corpus, goals, composer, .. } = state;
    let opening = corpus.choose_opening(&mut composer.rng, |edge| goals.reluctance(program, edge))?;
    let edges = program.body(opening.edge.function).blocks[opening.edge.block].terminator.edges().len();
    let other = if composer.rng.u8(..3) == 0 {
        corpus.passer_by(&opening, edges as u32, &mut composer.rng)
    } else {
        None
    };
    let entry = other.unwrap_or(opening.nearest);
    Pace::affords(&entry, &mut composer.rng).then_some((entry, opening.feature))
}
