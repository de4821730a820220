//! Gives a run that was cut more work, to see whether it ends.

use std::rc::Rc;

use reachlens_semantics::run::Ending;

use crate::corpus::Entry;
use crate::execute::Limit;
use crate::state::State;

const GROWTH: u64 = 8;

#[derive(Default)]
pub struct Lengthener {
    /// Each with the work at which it was last cut.
    waiting: Vec<(Rc<Entry>, u64)>,
}

impl Lengthener {
    /// Takes the shortest, if the search has come far enough to afford it.
    pub fn lengthen(&mut self, state: &mut State) {
        self.waiting.extend(state.cut.drain(..).map(|entry| (entry.clone(), entry.work)));
        // An entry that only this list holds has been bettered since.
        self.waiting.retain(|(entry, _)| Rc::strong_count(entry) > 1);
        let affordable = state.longest_affordable_run();
        let shortest = (0..self.waiting.len()).min_by_key(|&index| self.waiting[index].1);
        let Some(index) = shortest.filter(|&index| 2 * self.waiting[index].1 <= affordable) else { return };
        let (entry, cut_at) = self.waiting.swap_remove(index);
        let work = affordable.min(GROWTH * cut_at.max(1_000));
        let limit = Limit { work, patience: work };
        state.executor.run(&entry.scenario, limit);
        if matches!(state.executor.record().ending, Ending::OutOfWork(_)) {
            self.waiting.push((entry, work));
        } else {
            state.consider(&entry.scenario, limit);
        }
    }
}
