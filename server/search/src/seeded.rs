//! Starts the search from the witnesses of an earlier analysis.

use reachlens_results::witness::Seed;
use reachlens_semantics::run::Defaults;
use reachlens_smt::Budget;

use crate::{Search, USUAL_WORK_LIMIT};

impl<'p> Search<'p> {
    pub fn try_seeds(&mut self, seeds: &'p [Seed], budget: &Budget) {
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
