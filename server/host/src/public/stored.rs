//! What the result store keeps of a file's public scope.
//!
//! **The answer** stands under a key that holds the whole linked program and the interface, so any edit misses it.
//! Its scenarios are run again before they count. It remembers how much time each unfinished outcome has had.
//!
//! **The seeds** stand under the file's path. They hold names and no ids, so they outlive edits, and a search
//! confirms them by running them. A repeatable answer must not depend on earlier commands, so it uses none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use reachlens_program::FunctionId;
use reachlens_results::Proof;
use reachlens_scenario::{Bug, BugQuestion, Hindrance, Reached, Scenario, ScenarioQuestion, Target};
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

use super::PublicScope;
use super::ledger::Ledger;
use crate::cache::{Cache, Digest};
use crate::stored::{RECHECK_TIME, digest_of_code};
use crate::worker::{Lane, Query, Reply, SharedRuns};

#[derive(Serialize, Deserialize)]
struct Entry {
    reached: SharedRuns,
    proofs: BTreeMap<Target, Proof>,
    hindrances: BTreeMap<Target, Hindrance>,
    tried: BTreeMap<Target, Duration>,
    bugs: Vec<Bug>,
    /// For each function, the most time that a search for its bugs has had.
    bugs_tried: BTreeMap<FunctionId, Duration>,
}

impl PublicScope {
    /// Adds what the store has to a ledger that has the function scope's proofs. Tells whether that is all that `time`
    /// would bring.
    pub async fn recall(&self, lane: Lane, ledger: &mut Ledger, time: Duration) -> bool {
        let Some(cache) = self.unit.pool().cache() else { return false };
        let entry = block_in_place(|| cache.load::<Entry>(self.answer_key(cache, ledger, time)?));
        if let Some(Entry { reached, proofs, hindrances, tried, bugs, bugs_tried }) = entry {
            let reached = reached.unpack();
            if self.recheck(lane, &reached, &bugs).await {
                ledger.bugs.add(bugs);
                ledger.bugs.tried = bugs_tried;
                ledger.add_reached(reached);
                ledger.proofs.extend(proofs);
                (ledger.hindrances, ledger.tried) = (hindrances, tried);
            } else {
                tracing::debug!("a stored scenario was not confirmed");
            }
        }
        let seeds = block_in_place(|| cache.load::<Vec<Scenario>>(self.seeds_key(cache)?));
        ledger.add_seeds(seeds.unwrap_or_default());
        let has_had_time = |tried: Option<&Duration>| tried.is_some_and(|&tried| tried >= time);
        ledger.unfinished().iter().all(|target| has_had_time(ledger.tried.get(target)))
            && ledger.bugs.functions.iter().all(|function| has_had_time(ledger.bugs.tried.get(function)))
    }

    /// For a ledger whose schedule has ended, after it was allowed `time`.
    pub async fn keep(&self, ledger: &Ledger, time: Duration) {
        let pool = self.unit.pool();
        let Some(cache) = pool.cache().filter(|_| ledger.contradiction().is_none()) else { return };
        let (mut tried, mut bugs_tried) = (ledger.tried.clone(), ledger.bugs.tried.clone());
        if ledger.is_intact && !pool.is_overdue() {
            for target in ledger.unfinished() {
                tried.entry(target).and_modify(|most| *most = time.max(*most)).or_insert(time);
            }
            for &function in &ledger.bugs.functions {
                bugs_tried.entry(function).and_modify(|most| *most = time.max(*most)).or_insert(time);
            }
        } else if pool.is_repeatable() {
            return;
        }
        let (reached, proofs) = (SharedRuns::pack(&ledger.reached), ledger.proofs.clone());
        let (hindrances, bugs) = (ledger.hindrances.clone(), ledger.bugs.all.clone());
        let entry = Entry { reached, proofs, hindrances, tried, bugs, bugs_tried };
        block_in_place(|| {
            if let Some(key) = self.answer_key(cache, ledger, time) {
                cache.save(key, &entry);
            }
            if let Some(key) = self.seeds_key(cache) {
                cache.save(key, &ledger.seeds());
            }
        });
    }

    fn answer_key(&self, cache: &Cache, ledger: &Ledger, time: Duration) -> Option<Digest> {
        let programs = *self.digests.get_or_init(|| {
            let whole = digest_of_code(&self.whole.program)?;
            let is_same = Arc::ptr_eq(&self.whole.program, &self.unit.program);
            Some([whole, if is_same { whole } else { digest_of_code(&self.unit.program)? }])
        });
        let question = self.unit.pool().is_repeatable().then(|| (ledger.question_asked(), time));
        cache.key(&("public answer", programs?, &self.interface, question))
    }

    fn seeds_key(&self, cache: &Cache) -> Option<Digest> {
        if self.unit.pool().is_repeatable() {
            return None;
        }
        cache.key(&("public seeds", &self.unit.source.path))
    }

    /// A search that wants nothing only runs its seeds.
    async fn recheck(&self, lane: Lane, reached: &BTreeMap<Target, Reached>, bugs: &[Bug]) -> bool {
        if reached.is_empty() && bugs.is_empty() {
            return true;
        }
        let mut seen = BTreeSet::new();
        let runs = reached.values().map(|it| &it.run).filter(|run| seen.insert(Arc::as_ptr(run).addr()));
        let question = ScenarioQuestion {
            interface: self.interface.clone(),
            wanted: BTreeSet::new(),
            seeds: runs.chain(bugs.iter().map(|bug| &bug.run)).map(|run| run.scenario.clone()).collect(),
            stream: 0,
            bugs: BugQuestion { found: bugs.iter().map(Bug::symptom).collect(), ..BugQuestion::default() },
        };
        let unit = self.unit.with_pool(self.unit.pool().for_rechecks());
        match unit.ask(lane, Query::Scenarios(question), RECHECK_TIME).await {
            Ok(Reply::Scenarios(answer, _)) => {
                reached.keys().all(|target| answer.taken.contains(target))
                    && bugs.iter().all(|bug| answer.repeated.contains(&bug.symptom()))
            }
            _ => false,
        }
    }
}
