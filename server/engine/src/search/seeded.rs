//! Starts the search from the witnesses of an earlier analysis.

use reachlens_semantics::run::Defaults;
use reachlens_smt::Budget;

use super::{Search, USUAL_WORK_LIMIT};

impl Search<'_> {
    pub fn try_seeds(&mut self, budget: &Budget) {
        let seeds = &self.question.seeds;
        self.keep_to(budget);
        for seed in seeds {
            if budget.is_spent() {
                return;
            }
            self.attempt(&[], Box::new(seed.filler(self.program)), seed.work_limit.max(USUAL_WORK_LIMIT));
        }
        if !seeds.is_empty() {
            self.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
        }
    }
}
