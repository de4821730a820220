//! Makes up calls and values that a correct caller could write.

mod bytes;
mod calls;
mod command_line;
mod numbers;
mod plain;
mod values;

pub use bytes::ByteMutator;
use fastrand::Rng;
pub use numbers::random_number;
pub use plain::{plain_call, plain_value};
use reachlens_program::IdVec;
use reachlens_scenario::{Action, Datum, Scenario, Step};

use crate::catalog::{Catalog, RootId};

use crate::edit::{Holder, LiveLocal, datum_at, live_locals, places};

const MOST_SAMPLES: usize = 512;
const MOST_CALLS_PER_ROOT: usize = 48;
const LONGEST_SAMPLE: usize = 2048;

pub struct Composer<'c> {
    catalog: &'c Catalog,
    pub rng: Rng,
    samples: Vec<Vec<u8>>,
    /// Calls from scenarios that did something new. Their arguments are likely to get past a root's checks.
    good_calls: IdVec<RootId, Vec<Step>>,
}

impl<'c> Composer<'c> {
    pub fn new(catalog: &'c Catalog, rng: Rng) -> Self {
        Self { catalog, rng, samples: Vec::new(), good_calls: catalog.roots.map(|_| Vec::new()) }
    }

    pub fn bytes(&mut self) -> ByteMutator<'_> {
        ByteMutator { dictionary: &self.catalog.dictionary, samples: &self.samples, rng: &mut self.rng }
    }

    /// Remembers the calls and the bytes of a scenario that did something new, and left these locals usable.
    pub fn learn(&mut self, scenario: &Scenario, live: &[LiveLocal]) {
        let last = &scenario.steps[scenario.steps.len() - 1..];
        let has_failed = live_locals(self.catalog, last).iter().any(|made| !live.contains(made));
        for (index, step) in scenario.steps.iter().enumerate() {
            if let Action::Call { root, .. } = &step.action
                && !(has_failed && index + 1 == scenario.steps.len())
                && let Some(root) = self.catalog.id_of(root)
            {
                let call = Step { times: 1, interrupts: Vec::new(), ..step.clone() };
                keep(&mut self.good_calls[root], call, MOST_CALLS_PER_ROOT, &mut self.rng);
            }
            for place in places(self.catalog, scenario, index) {
                if let Some(Datum::Text(bytes) | Datum::Bytes(bytes)) = datum_at(step, place.path) {
                    self.learn_bytes(bytes);
                }
            }
        }
        let mut copy = scenario.clone();
        for holder in Holder::all_outside(scenario) {
            if let Some((bytes, _)) = holder.bytes(&mut copy) {
                self.learn_bytes(bytes);
            }
        }
    }

    fn learn_bytes(&mut self, bytes: &[u8]) {
        if (1..=LONGEST_SAMPLE).contains(&bytes.len()) {
            keep(&mut self.samples, bytes.to_vec(), MOST_SAMPLES, &mut self.rng);
        }
    }
}

/// In a full pool, the item takes the place of a random one.
fn keep<T: PartialEq>(pool: &mut Vec<T>, item: T, most: usize, rng: &mut Rng) {
    if pool.contains(&item) {
        return;
    }
    if pool.len() == most {
        pool.swap_remove(rng.usize(..most));
    }
    pool.push(item);
}
