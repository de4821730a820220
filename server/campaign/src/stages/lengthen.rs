//! Gives a run that was cut more work, to see whether it ends.

use std::rc::Rc;

use reachlens_semantics::run::Ending;

use crate::corpus::Entry;
use crate::execute::Limit;
use crate::pace::LONGEST_RUN;
use crate::state::State;

const GROWTH: u64 = 8;

#[derive(Default)]
pub struct Lengthener {
    /// Each with the limit at which it was last cut.
    waiting: Vec<(Rc<Entry>, Limit)>,
}

impl Lengthener {
    /// Takes the shortest, if the search has come far enough to afford it.
    pub fn lengthen(&mut self, state: &mut State) {
        self.waiting.extend(state.cut.drain(..).map(|entry| (entry.clone(), entry.limit)));
        // An entry that only this list holds has been bettered since.
        self.waiting.retain(|(entry, limit)| Rc::strong_count(entry) > 1 && limit.patience < LONGEST_RUN);
        let longer = |limit: Limit| Limit {
            work: (GROWTH * limit.work).min(LONGEST_RUN),
            patience: GROWTH * limit.patience,
        };
        let shortest = (0..self.waiting.len()).min_by_key(|&index| self.waiting[index].1.patience);
        let Some(index) =
            shortest.filter(|&index| longer(self.waiting[index].1).work <= state.longest_affordable_run())
        else {
            return;
        };
        let (entry, limit) = self.waiting.swap_remove(index);
        state.executor.run(&entry.scenario, longer(limit));
        if matches!(state.executor.record().ending, Ending::OutOfWork(_)) {
            self.waiting.push((entry, longer(limit)));
        } else {
            state.consider(&entry.scenario, longer(limit));
        }
    }
}
