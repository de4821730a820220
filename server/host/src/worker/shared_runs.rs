//! Many outcomes share one run of a scenario, and serde would write it once for each.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use reachlens_scenario::{Moment, Reached, ScenarioRun, Target};
use serde::{Deserialize, Serialize};

/// The scenarios of some outcomes, with each run held once.
#[derive(Serialize, Deserialize)]
pub struct SharedRuns {
    runs: Vec<Arc<ScenarioRun>>,
    /// With an index into `runs`.
    reached: Vec<(Target, usize, Moment)>,
}

impl SharedRuns {
    pub fn pack(all: &BTreeMap<Target, Reached>) -> Self {
        let (mut runs, mut reached, mut indices) = (Vec::new(), Vec::new(), HashMap::new());
        for (&target, Reached { run, moment }) in all {
            let index = *indices.entry(Arc::as_ptr(run)).or_insert_with(|| {
                runs.push(run.clone());
                runs.len() - 1
            });
            reached.push((target, index, *moment));
        }
        Self { runs, reached }
    }

    pub fn unpack(self) -> BTreeMap<Target, Reached> {
        let with_run = |(target, index, moment): (Target, usize, Moment)| {
            Some((target, Reached { run: self.runs.get(index)?.clone(), moment }))
        };
        self.reached.into_iter().filter_map(with_run).collect()
    }
}
