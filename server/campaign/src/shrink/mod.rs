//! Makes a scenario shorter and plainer while it keeps doing what it is kept for.
//!
//! Each change is only a proposal, and a [`Judge`] runs it. So a pass can waste effort, but it cannot break a
//! scenario.

mod bytes;
mod command_line;
mod steps;
mod values;

use reachlens_scenario::Scenario;

use crate::catalog::Catalog;

pub trait Judge {
    /// If the scenario still serves, gives what its run performed of it.
    fn accept(&mut self, scenario: &Scenario) -> Option<Scenario>;

    fn is_spent(&self) -> bool;
}

pub struct Shrinker<'c, J> {
    catalog: &'c Catalog,
    pub scenario: Scenario,
    pub judge: J,
}

impl<'c, J: Judge> Shrinker<'c, J> {
    pub fn new(catalog: &'c Catalog, scenario: Scenario, judge: J) -> Self {
        Self { catalog, scenario, judge }
    }

    /// Drops what is not needed, in few runs.
    pub fn trim(&mut self) {
        self.drop_steps();
        self.drop_from_outside();
        self.shorten_bytes(bytes::COARSE);
    }

    /// Also makes each value as plain as it can be.
    pub fn minimise(&mut self) {
        const MOST_ROUNDS: usize = 3;
        for _ in 0..MOST_ROUNDS {
            let before = self.scenario.clone();
            self.drop_steps();
            self.drop_from_outside();
            self.use_fewer_objects();
            self.lessen_repeats();
            self.shorten_bytes(bytes::FINE);
            self.simplify_values();
            self.simplify_bytes();
            if self.scenario == before {
                break;
            }
        }
        self.fill_empty_buffers();
        self.spell_command_line();
        self.spell_versions();
        self.add_setup();
    }

    /// Keeps the change if the scenario still serves with it.
    fn propose(&mut self, change: impl FnOnce(&mut Scenario)) -> bool {
        if self.judge.is_spent() {
            return false;
        }
        let mut candidate = self.scenario.clone();
        change(&mut candidate);
        if candidate == self.scenario {
            return false;
        }
        let Some(accepted) = self.judge.accept(&candidate) else { return false };
        self.scenario = accepted;
        true
    }

    /// The least number up to `current` with which the scenario serves, if more is never worse.
    fn least(&mut self, lowest: u128, current: u128, set: impl Fn(&mut Scenario, u128)) {
        let (mut failing, mut serving) = (lowest, current);
        if lowest >= current || self.propose(|scenario| set(scenario, lowest)) {
            return;
        }
        // Most numbers that matter are either small or exact, and these two runs tell which.
        if !self.propose(|scenario| set(scenario, current - 1))
            && !self.propose(|scenario| set(scenario, current / 2))
        {
            return;
        }
        while serving - failing > 1 && !self.judge.is_spent() {
            let magnitude = 1 << ((failing.max(1).ilog2() + serving.ilog2()) / 2);
            let middle = if magnitude > failing && serving / 4 > magnitude {
                magnitude
            } else {
                failing + (serving - failing) / 2
            };
            let mut is_current = false;
            let serves = self.propose(|scenario| {
                let before = scenario.clone();
                set(scenario, middle);
                is_current = *scenario == before;
            });
            if serves || is_current {
                serving = middle;
            } else {
                failing = middle;
            }
        }
    }
}
