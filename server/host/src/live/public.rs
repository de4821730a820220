//! The work on the public scope of a text, and what it has found so far.
//!
//! The background work follows the function pass, takes one worker that no function needs, and ends with its
//! allowance. An outcome that the user asks about interrupts it, and gets one try of its own. The scenarios of
//! the text before are the first seeds. They are run again, so nothing of an older text counts unconfirmed.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::Duration;

use reachlens_project::Projects;
use reachlens_results::Contradiction;
use reachlens_scenario::{PublicAnalysis, PublicVerdict, Scenario, Target};
use tokio::sync::Mutex;

use super::{Live, Stage, State};
use crate::public::{Allowance, Ledger, PublicScope, Schedule, ScopeError, Task};
use crate::subject::Subject;
use crate::worker::{Claim, Lane};

/// The first turn for an outcome that was asked about. Each later one is twice as long.
const FIRST_TURN: Duration = Duration::from_millis(400);

#[derive(Clone, Default)]
pub struct Public {
    pub phase: PublicPhase,
    /// `None` until the project is linked.
    pub found: Option<Arc<Found>>,
    /// The text before had scenarios, and they have not been tried on this one yet.
    pub is_returning: bool,
}

#[derive(Clone, Default)]
pub enum PublicPhase {
    /// The settings switch it off, or the file has no roots.
    #[default]
    Off,
    /// The background work has not ended, and may not have started.
    Open,
    Complete,
    Failed(Arc<ScopeError>),
}

pub struct Found {
    pub scope: Arc<PublicScope>,
    /// An outcome with no verdict is pending.
    pub analysis: PublicAnalysis,
    /// The outcomes that were asked about, and have had their try.
    tried: BTreeSet<Target>,
}

impl Public {
    /// Whether asking about the outcome would bring no more.
    pub fn has_answered(&self, target: Target) -> bool {
        let has_ended = matches!(self.phase, PublicPhase::Off | PublicPhase::Failed(_));
        let is_decided = |found: &Arc<Found>| {
            let verdict = found.analysis.verdicts.get(&target);
            verdict.is_some_and(|it| !matches!(it, PublicVerdict::Unknown(_)))
        };
        has_ended
            || self.found.as_ref().is_some_and(|found| is_decided(found) || found.tried.contains(&target))
    }
}

impl<P: PartialEq> Live<P> {
    /// The outcome is tried next, unless it has had its try.
    pub fn ask_publicly(&self, target: Target) {
        if !self.state.borrow().public.has_answered(target) {
            self.asked.send_if_modified(|asked| asked.insert(target));
        }
    }

    /// Works until it is dropped or there is nothing to work on, and sleeps while nobody asks. Without
    /// `works_ahead` it only answers questions. `claim` ranks the background work among that on other
    /// texts. `opened` is told what the project's link has read.
    pub async fn work_publicly(
        &self,
        subject: &Subject,
        projects: &Projects,
        works_ahead: bool,
        claim: &Claim,
        opened: impl Fn(&PublicScope) + Sync,
    ) {
        let work = Work { live: self, subject, projects, opened: &opened, progress: Mutex::default() };
        if !works_ahead {
            self.change_publicly(|public| {
                if matches!(public.phase, PublicPhase::Open) {
                    (public.phase, public.is_returning) = (PublicPhase::Complete, false);
                }
            });
        }
        let mut asked = self.asked.subscribe();
        loop {
            let phase = self.state.borrow().public.phase.clone();
            if matches!(phase, PublicPhase::Off | PublicPhase::Failed(_)) {
                return;
            }
            let targets = asked.borrow_and_update().clone();
            tokio::select! {
                biased;
                _ = asked.changed() => {}
                () = work.answer(&targets), if !targets.is_empty() => {
                    self.asked.send_modify(|asked| asked.retain(|target| !targets.contains(target)));
                }
                () = work.in_background(claim), if targets.is_empty() && matches!(phase, PublicPhase::Open) => {}
            }
        }
    }

    /// Frees the linked programs and the answers. The seeds stay, so later work soon has the scenarios back.
    pub fn release_public(&self) {
        self.change_publicly(|public| {
            if matches!(public.phase, PublicPhase::Open | PublicPhase::Complete) {
                *public = Public { phase: PublicPhase::Open, ..Public::default() };
            }
        });
    }

    pub(super) fn scenarios(&self) -> MutexGuard<'_, Arc<[Scenario]>> {
        self.scenarios.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change_publicly(&self, change: impl FnOnce(&mut Public)) {
        self.state.send_modify(|state| change(&mut state.public));
    }
}

struct Work<'a, P> {
    live: &'a Live<P>,
    subject: &'a Subject,
    projects: &'a Projects,
    opened: &'a (dyn Fn(&PublicScope) + Sync),
    /// It outlasts each interruption, so only the task that was under way is lost.
    progress: Mutex<Option<Progress>>,
}

struct Progress {
    scope: Arc<PublicScope>,
    ledger: Ledger,
    schedule: Schedule,
    /// What is left of the current round.
    round: VecDeque<Task>,
    rounds_begun: u32,
    has_asked_store: bool,
    tried: BTreeSet<Target>,
}

impl<P: PartialEq> Work<'_, P> {
    async fn in_background(&self, claim: &Claim) {
        // Scenarios that are on the screen should not wait for the long pass, if that leaves a worker free.
        let may_start = |state: &State<P>| {
            let has_started =
                |function| state.functions.get(function).is_some_and(|it| it.stage != Stage::New);
            state.complete
                || (state.public.is_returning && self.subject.unit.functions.iter().all(has_started))
        };
        let _ = self.live.state.subscribe().wait_for(may_start).await;
        claim.queue_last().run(|| self.rounds()).await;
    }

    async fn rounds(&self) {
        let mut held = self.progress.lock().await;
        let Some(progress) = self.started(&mut held).await else { return };
        let time = Allowance::for_editor(&self.subject.settings).time;
        let is_stored = !progress.has_asked_store
            && progress.scope.recall(Lane::Public, &mut progress.ledger, time).await;
        progress.has_asked_store = true;
        if !is_stored {
            while let Some(task) = self.next_task(progress) {
                progress.ledger.add(progress.scope.perform(Lane::Public, &task).await);
                progress.round.pop_front();
                // The first round brings back the scenarios, and the second the proofs.
                let is_back = progress.rounds_begun > 1 && progress.round.is_empty();
                self.publish(progress, |public| public.is_returning &= !is_back);
            }
            progress.scope.keep(&progress.ledger, time).await;
        }
        self.publish(progress, |public| (public.phase, public.is_returning) = (PublicPhase::Complete, false));
    }

    fn next_task(&self, progress: &mut Progress) -> Option<Task> {
        if progress.round.is_empty() {
            self.add_functions(&mut progress.ledger);
            progress.round = progress.schedule.next_round(&progress.ledger)?.into();
            progress.rounds_begun += 1;
        }
        progress.round.front().cloned()
    }

    /// The search and the prover take turns, for as long as a function may take.
    async fn answer(&self, targets: &BTreeSet<Target>) {
        // The public work on every other text pauses while this place is held.
        let _place = self.subject.unit.pool().claim().queue_last();
        let mut held = self.progress.lock().await;
        let Some(progress) = self.started(&mut held).await else { return };
        let settings = &self.subject.settings;
        let mut left = settings.timeout.min(Allowance::for_editor(settings).time);
        for turn in 0.. {
            self.add_functions(&mut progress.ledger);
            let open: BTreeSet<_> =
                targets.iter().copied().filter(|&it| progress.ledger.is_open(it)).collect();
            if open.is_empty() || left.is_zero() {
                break;
            }
            let time = (FIRST_TURN * (1 << (turn / 2))).min(left);
            left -= time;
            let ledger = &mut progress.ledger;
            let task =
                if turn % 2 == 0 { ledger.search_for(open, time) } else { ledger.prove_for(open, time) };
            ledger.add(progress.scope.perform(Lane::Public, &task).await);
        }
        progress.tried.extend(targets);
        self.publish(progress, |_| {});
    }

    /// Links the project the first time. `None` if that shows that there is nothing to do.
    async fn started<'p>(&self, progress: &'p mut Option<Progress>) -> Option<&'p mut Progress> {
        if progress.is_some() {
            return progress.as_mut();
        }
        let end = |phase| self.live.change_publicly(|public| *public = Public { phase, ..Public::default() });
        let scope = match PublicScope::open(self.subject, self.projects, Lane::Public).await {
            Ok(scope) => Arc::new(scope),
            Err(error) => {
                end(PublicPhase::Failed(Arc::new(error)));
                return None;
            }
        };
        (self.opened)(&scope);
        if scope.interface.roots.is_empty() {
            end(PublicPhase::Off);
            return None;
        }
        let Subject { unit, settings, .. } = self.subject;
        let mut ledger = Ledger::new(&scope, &unit.functions);
        ledger.seek_bugs(unit.functions.iter().copied());
        ledger.add_seeds(self.live.scenarios().to_vec());
        self.add_functions(&mut ledger);
        let schedule = Schedule::new(Allowance::for_editor(settings), unit.pool());
        let (round, tried) = Default::default();
        let progress = progress.insert(Progress {
            scope,
            ledger,
            schedule,
            round,
            rounds_begun: 0,
            has_asked_store: false,
            tried,
        });
        self.live.change_publicly(|public| public.found = Some(progress.found(false)));
        Some(progress)
    }

    fn add_functions(&self, ledger: &mut Ledger) {
        for &function in &self.subject.unit.functions {
            ledger.add_function(function, &self.live.results(function).analysis);
        }
    }

    fn publish(&self, progress: &Progress, change: impl FnOnce(&mut Public)) {
        if let Some((function, outcome)) = progress.ledger.refuted_function() {
            let mut analysis = self.live.results(function).analysis.clone();
            analysis.withdraw(Contradiction::Outcome(outcome));
            self.live.record(&self.subject.unit, function, analysis);
        }
        *self.live.scenarios() = progress.ledger.seeds().into();
        let mut public = self.live.state.borrow().public.clone();
        change(&mut public);
        public.found =
            Some(progress.found(progress.has_asked_store && matches!(public.phase, PublicPhase::Complete)));
        self.live.change_publicly(|old| *old = public);
    }
}

impl Progress {
    /// Until the work `has_ended`, an open outcome is pending unless it has had a try of its own.
    fn found(&self, has_ended: bool) -> Arc<Found> {
        let mut analysis = self.ledger.analysis(true);
        analysis
            .verdicts
            .retain(|&target, _| has_ended || self.tried.contains(&target) || !self.ledger.is_open(target));
        Arc::new(Found { scope: self.scope.clone(), analysis, tried: self.tried.clone() })
    }
}
