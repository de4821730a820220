//! Repeats one call as often as a counter needs.
//!
//! If one more round brings a run nearer to an open edge, two runs tell how many rounds would get there.

use reachlens_scenario::Action;

use super::restructure::repeat;
use crate::corpus::Entry;
use crate::execute::Limit;

use crate::state::State;

const MOST_ROUNDS: f64 = 70_000.0;

const LAST_STEPS: usize = 3;

pub fn pump(state: &mut State, entry: &Entry) {
    let (scenario, limit) = (&entry.scenario, state.limit_near(entry));
    if entry.live.is_none() {
        return;
    }
    state.executor.run(scenario, limit);
    let coverage = &state.executor.record().coverage;
    let open = coverage.approached.iter().filter(|&&feature| state.corpus.is_open(feature));
    let distances: Vec<_> = open.map(|&feature| (feature, coverage.distances[feature as usize])).collect();
    for step in (0..scenario.steps.len()).rev().take(if distances.is_empty() { 0 } else { LAST_STEPS }) {
        let Action::Call { result, .. } = scenario.steps[step].action else { continue };
        let done = if result.is_some() { 0 } else { scenario.steps[step].times };
        let with_more = |more: u32| {
            let mut guess = scenario.clone();
            repeat(&mut guess, step, done + more);
            guess
        };
        let once_more = with_more(1);
        state.executor.run(&once_more, limit);
        let (record, round_work) =
            (state.executor.record(), state.executor.record().work.saturating_sub(entry.work).max(1));
        let rounds_needed = |&(feature, before): &(u32, f64)| {
            let gain = before - record.coverage.distances[feature as usize];
            Some((before / gain).ceil() + 1.0).filter(|&rounds| gain > 0.0 && rounds < MOST_ROUNDS)
        };
        let rounds = distances.iter().filter_map(rounds_needed).min_by(f64::total_cmp);
        state.consider(&once_more, limit);
        let affordable = state.longest_affordable_run();
        if let Some(rounds) =
            rounds.filter(|&rounds| rounds as u64 * round_work < affordable && !state.should_stop())
        {
            state.attempt(&with_more(rounds as u32), Limit { work: 2 * affordable, ..limit });
        }
    }
}
