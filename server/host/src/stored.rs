//! The answers about a unit's functions that are kept on disk.
//!
//! **Key.** A function's [fingerprint](Fingerprints), the search strategy, the bound of `--unwind`, the criterion and the
//! build of reachlens. It holds no path, so another checkout finds the same entries. A repeatable answer must be the very one that a
//! fresh analysis gives, and a search can be swayed by any part of the program. So its key also holds the whole
//! program and the time.
//!
//! **When an entry counts.** Its witnesses are run again in a worker, and one that fails drops the entry. An answer
//! that more time might improve counts only if it had as much time as is asked for now. Proofs are not checked
//! again: they rest on the key and on the store's checks.
//!
//! **What is never stored.** Answers about single outcomes, and work in which a worker failed, that was cancelled,
//! or in which a run contradicted a proof.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::reuse::{Carried, Fingerprints, Portable, ProgramDigest};
use reachlens_program::{FunctionId, Program};
use reachlens_results::coverage::{Coverage, Criterion};
use reachlens_results::witness::Seed;
use reachlens_results::{Analysis, Cause, FaultVerdict, PostconditionAnswer, Question, Unknown, Verdict};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use crate::cache::{Cache, Digest, digest_of};
use crate::merge::{gains_from_more_time, is_crash};
use crate::unit::Unit;
use crate::worker::{Lane, Query, Reply};

/// A recheck repeats runs that have ended once, so this only guards against a hang.
pub(crate) const RECHECK_TIME: Duration = Duration::from_secs(30);

pub struct StoredAnswers {
    cache: Arc<Cache>,
    unit: Unit,
    fingerprints: Fingerprints,
    /// The digest of the whole program, if answers must be repeatable.
    whole_program: Option<u128>,
    /// Answers start from those of earlier versions of the text, so a fresh analysis would not repeat them.
    has_history: bool,
    /// Bounds the threads that read and write entries.
    threads: Semaphore,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    /// What the analysis was allowed.
    time: Duration,
    answer: Portable,
}

pub struct Recalled {
    pub analysis: Analysis,
    /// It had less time than is asked for now, and more might improve it.
    pub wants_more_time: bool,
    /// [`Analysis::beyond_callers`] had to be left behind.
    pub has_other_callers: bool,
    time: Duration,
}

impl StoredAnswers {
    /// `None` where there is no cache.
    pub async fn for_command(unit: &Unit) -> Option<Arc<Self>> {
        Self::new(unit, None).await
    }

    pub async fn for_editor(unit: &Unit, digests: Arc<ProgramDigest>) -> Option<Arc<Self>> {
        Self::new(unit, Some(digests)).await
    }

    async fn new(unit: &Unit, editors_digests: Option<Arc<ProgramDigest>>) -> Option<Arc<Self>> {
        let (cache, unit) = (unit.pool().cache()?.clone(), unit.clone());
        let build = move || {
            let has_history = editors_digests.is_some();
            let digests =
                editors_digests.unwrap_or_else(|| Arc::new(ProgramDigest::new(&unit.program, unit.entry)));
            let whole_program =
                if unit.pool().is_repeatable() { Some(digest_of_code(&unit.program)?) } else { None };
            let (fingerprints, threads) = (Fingerprints::new(digests), Semaphore::new(unit.pool().jobs()));
            Some(Arc::new(Self { cache, unit, fingerprints, whole_program, has_history, threads }))
        };
        spawn_blocking(build).await.ok()?
    }

    /// All outcomes, and with `coverage` the requirements of a criterion. Only what the store lacks is analysed.
    pub async fn answer(
        self: &Arc<Self>,
        lane: Lane,
        function: FunctionId,
        coverage: Option<Coverage>,
        time: Duration,
    ) -> Analysis {
        let criterion = coverage.as_ref().map(|coverage| coverage.criterion);
        let mut seeds = Vec::new();
        match self.recall(lane, function, criterion, time).await {
            Some(recalled) if !recalled.wants_more_time => {
                return self.with_callers(lane, function, criterion, recalled).await;
            }
            // Tests must not depend on earlier questions.
            Some(recalled) if criterion.is_none() => {
                seeds.extend(recalled.analysis.witnesses.iter().map(|witness| Seed::of(witness)));
            }
            Some(_) | None => {}
        }
        let question = Question { seeds, ..self.unit.question(function) };
        let attempt = self.unit.attempt(lane, question, coverage, time).await;
        if attempt.is_intact {
            self.keep(function, criterion, time, attempt.analysis.clone()).await;
        }
        attempt.analysis
    }

    async fn with_callers(
        self: &Arc<Self>,
        lane: Lane,
        function: FunctionId,
        criterion: Option<Criterion>,
        Recalled { mut analysis, has_other_callers, time, .. }: Recalled,
    ) -> Analysis {
        if has_other_callers
            && analysis.impossible_precondition.is_none()
            && let Some(news) = self.unit.beyond_callers(lane, function, &analysis, time).await
        {
            analysis.beyond_callers = news.beyond_callers;
            self.keep(function, criterion, time, analysis.clone()).await;
        }
        analysis
    }

    pub async fn recall(
        self: &Arc<Self>,
        lane: Lane,
        function: FunctionId,
        criterion: Option<Criterion>,
        time: Duration,
    ) -> Option<Recalled> {
        let name = &self.unit.program.functions[function].name;
        let loaded = self.on_a_thread(move |stored| stored.load(function, criterion, time)).await;
        let Some((key, recalled)) = loaded.flatten() else {
            tracing::debug!(function = name, "no stored answer");
            return None;
        };
        if !self.recheck(lane, function, &recalled.analysis).await {
            tracing::debug!(function = name, "a stored witness was not confirmed");
            if !self.unit.pool().is_overdue() {
                self.cache.remove(key);
            }
            return None;
        }
        tracing::debug!(function = name, recalled.wants_more_time, "a stored answer counts");
        Some(recalled)
    }

    /// `analysis` is about all outcomes, and no worker failed on the way to it.
    pub async fn keep(
        self: &Arc<Self>,
        function: FunctionId,
        criterion: Option<Criterion>,
        time: Duration,
        analysis: Analysis,
    ) {
        let is_lost = |verdict: &Verdict| {
            is_crash(verdict)
                || matches!(
                    verdict,
                    Verdict::Unknown(Unknown { cause: Cause::Cancelled | Cause::Withdrawn, .. })
                )
        };
        let is_open = |it: &PostconditionAnswer| matches!(&it.answer.verdict, FaultVerdict::Unknown(why) if matches!(why.cause, Cause::Cancelled | Cause::Withdrawn));
        if analysis.contradiction.is_some()
            || analysis.verdicts.values().any(is_lost)
            || analysis.postconditions.iter().any(is_open)
        {
            return;
        }
        self.on_a_thread(move |stored| {
            let key = stored.keys(function, criterion, time).pop();
            match (key, stored.fingerprints.pack(function, analysis)) {
                (Some(key), Some(answer)) => stored.cache.save(key, &Entry { time, answer }),
                _ => tracing::debug!(function = stored.unit.program.functions[function].name, "cannot store"),
            }
        })
        .await;
    }

    /// For a function of which a run has contradicted a proof.
    pub fn forget(&self, function: FunctionId, time: Duration) {
        self.keys(function, None, time).into_iter().for_each(|key| self.cache.remove(key));
    }

    fn load(
        &self,
        function: FunctionId,
        criterion: Option<Criterion>,
        wanted: Duration,
    ) -> Option<(Digest, Recalled)> {
        self.keys(function, criterion, wanted).into_iter().find_map(|key| {
            let Entry { time, answer } = self.cache.load(key)?;
            let Carried { analysis, has_other_callers } = self.fingerprints.unpack(function, answer)?;
            let wants_more_time = time < wanted && gains_from_more_time(&analysis);
            Some((key, Recalled { analysis, wants_more_time, has_other_callers, time }))
        })
    }

    /// Where to look, in order. A new answer goes under the last.
    fn keys(&self, function: FunctionId, criterion: Option<Criterion>, time: Duration) -> Vec<Digest> {
        let question = (self.fingerprints.of(function), self.unit.strategy, self.unit.unwind, criterion);
        let mut keys = Vec::new();
        if let Some(program) = self.whole_program {
            keys.extend(self.cache.key(&("repeatable answer", question, program, time)));
        }
        if self.whole_program.is_none() || self.has_history {
            keys.extend(self.cache.key(&("answer", question, self.unit.pool().is_repeatable())));
        }
        keys
    }

    async fn recheck(&self, lane: Lane, function: FunctionId, analysis: &Analysis) -> bool {
        if analysis.witnesses.is_empty() && analysis.postconditions.is_empty() {
            return true;
        }
        let unit = self.unit.with_pool(self.unit.pool().for_rechecks());
        let query = Query::Recheck(unit.question(function), Box::new(analysis.clone()));
        matches!(unit.ask(lane, query, RECHECK_TIME).await, Ok(Reply::Rechecked(true)))
    }

    async fn on_a_thread<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Option<T> {
        let (_turn, stored) = (self.threads.acquire().await.ok()?, self.clone());
        spawn_blocking(move || work(&stored)).await.ok()
    }
}

/// Of all but the paths.
pub(crate) fn digest_of_code(program: &Program) -> Option<u128> {
    let Program { target, functions, globals, types, linking, files: _, models: _, suppressions: _ } =
        program;
    let linked = (&linking.hooks, &linking.replaced, linking.has_constructors);
    let around_main = (&linking.constructors, &linking.destructors);
    digest_of(&(target, functions, globals, types, linked, around_main)).map(|digest| digest.0)
}
