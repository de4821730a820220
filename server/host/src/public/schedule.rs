//! Shares a file's time for the public scope among rounds of searches and proofs.
//!
//! **Model.** In a round, several workers search from the same seeds with different guesses, and one may prove. Each
//! search replays its seeds and minimises what it finds, so rounds should be long. But results show only when a round
//! ends, and most files are done early. So the first round is short, and each later one is three times as long.
//!
//! **The end.** The work ends when all is decided, when the time is spent, or when it has stalled: nothing has come
//! for as long as it took to find the last thing, and for at least the allowance's patience.
//!
//! Time is counted as it is handed out, and not as it passes. Without a deadline the plan is therefore repeatable.

use std::time::{Duration, Instant};

use reachlens_program::FunctionId;
use reachlens_project::Settings;

use super::ledger::Ledger;
use super::task::Task;
use crate::unit::Unit;
use crate::worker::Pool;

/// A plain check gives this much for so many outcomes, or for so many functions.
const BESIDE_FUNCTIONS: Duration = Duration::from_secs(1);
const OUTCOMES_PER_PART: usize = 100;
const FUNCTIONS_PER_PART: usize = 8;
const FOR_AN_EDITOR: Duration = Duration::from_secs(30);
/// The time of so many functions is the most that a file gets by default.
const MOST_FUNCTIONS: usize = 24;

const FIRST_ROUND: Duration = Duration::from_millis(500);
const SHORTEST_ROUND: Duration = Duration::from_millis(20);
const GROWTH: u32 = 3;
/// The part of a round that goes to proofs. In a short round they get more, as the first attempts prove the most.
const PROOF_SHARE: f64 = 0.15;
const EARLY_PROOF_TIME: Duration = Duration::from_secs(1);
/// A repeatable plan must not depend on the number of workers.
const REPEATABLE_WIDTH: usize = 4;

/// How much work a file's public scope gets. Times are processor time, summed over the workers.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub time: Duration,
    /// The work goes on for at least this long after it has last found something.
    pub patience: Duration,
    /// The most workers that may take part.
    pub workers: usize,
}

impl Allowance {
    /// For a command that is mainly about the function scope.
    pub fn beside_functions(settings: &Settings, unit: &Unit) -> Self {
        let outcomes: usize = unit.functions.iter().map(|&id| unit.program.body(id).outcomes.len()).sum();
        let parts =
            (outcomes / OUTCOMES_PER_PART).max(unit.functions.len() / FUNCTIONS_PER_PART).max(1) as u32;
        Self::or_default(settings, (BESIDE_FUNCTIONS.min(settings.timeout) * parts).min(2 * settings.timeout))
    }

    /// For a command that asks for the public scope.
    pub fn on_request(settings: &Settings, unit: &Unit) -> Self {
        let has_branches = |&&function: &&FunctionId| !unit.program.body(function).branches.is_empty();
        let functions = unit.functions.iter().filter(has_branches).count().clamp(1, MOST_FUNCTIONS);
        Self::or_default(settings, settings.timeout * functions as u32)
    }

    pub fn for_editor(settings: &Settings) -> Self {
        Self { workers: 1, ..Self::or_default(settings, FOR_AN_EDITOR) }
    }

    /// For a file that has this `share` of a command's total time.
    pub fn of_total(settings: &Settings, share: Duration) -> Self {
        Self::chosen(settings, settings.public_timeout.map_or(share, |time| time.min(share)))
    }

    fn or_default(settings: &Settings, time: Duration) -> Self {
        let default = Self { time, patience: settings.timeout, workers: usize::MAX };
        settings.public_timeout.map_or(default, |time| Self::chosen(settings, time))
    }

    /// A user who names a long time is ready to wait.
    fn chosen(settings: &Settings, time: Duration) -> Self {
        Self { time, patience: settings.timeout.max(time / 4), workers: usize::MAX }
    }
}

pub struct Schedule {
    allowance: Allowance,
    /// How many workers a round has.
    width: u32,
    deadline: Option<Instant>,
    spent: Duration,
    /// What had been spent when the ledger last made progress, and that progress.
    last_progress: (Duration, usize),
    /// When the last round began, and how long it was for each worker.
    last_round: Option<(Instant, Duration)>,
    streams: u64,
}

impl Schedule {
    pub fn new(allowance: Allowance, pool: &Pool) -> Self {
        let available = if pool.is_repeatable() { REPEATABLE_WIDTH } else { pool.jobs() };
        // Many short searches would all find the same easy scenarios.
        let useful = (2.0 * allowance.time.as_secs_f64()).sqrt().ceil() as usize;
        Self {
            allowance,
            width: available.min(allowance.workers).min(useful).max(1) as u32,
            deadline: pool.deadline(),
            spent: Duration::ZERO,
            last_progress: (Duration::ZERO, 0),
            last_round: None,
            streams: 0,
        }
    }

    /// `None` when the work is over. The ledger should have the news of the last round.
    pub fn next_round(&mut self, ledger: &Ledger) -> Option<Vec<Task>> {
        if !ledger.can_go_on() || (ledger.unfinished().is_empty() && !ledger.bugs.are_open()) {
            return None;
        }
        if ledger.progress() != self.last_progress.1 {
            self.last_progress = (self.spent, ledger.progress());
        }
        let length = self.next_length()?;
        self.last_round = Some((Instant::now(), length));
        self.spent += length * self.width;

        // The first search takes the easy outcomes out of the prover's way.
        let provable = if ledger.has_searched() { ledger.provable() } else { Default::default() };
        let (mut tasks, mut lengths) = (Vec::new(), vec![length; self.width as usize]);
        if !provable.is_empty() {
            let whole = length * self.width;
            let time = whole.mul_f64(PROOF_SHARE).max(EARLY_PROOF_TIME).min(length).min(whole / 2);
            tasks.push(ledger.prove_for(provable, time));
            // The last search waits for the prover's worker, and has the rest of its time.
            lengths.pop();
            lengths.extend(Some(length - time).filter(|&rest| rest >= length / 3));
        }
        for time in lengths {
            tasks.push(ledger.next_search(self.streams, time));
            self.streams += 1;
        }
        tracing::debug!(
            ?length,
            tasks = tasks.len(),
            open = ledger.unfinished().len(),
            "a public round begins"
        );
        Some(tasks)
    }

    /// For each worker.
    fn next_length(&self) -> Option<Duration> {
        let left = (self.allowance.time.saturating_sub(self.spent) / self.width).min(self.until_deadline());
        let Some((_, last)) = self.last_round else {
            // Proofs need a second round.
            return Some(FIRST_ROUND.min(left / 2).max(Duration::from_millis(1)));
        };
        let (busy, quiet) = (self.last_progress.0, self.spent - self.last_progress.0);
        let until_stalled = self.allowance.patience.max(busy).saturating_sub(quiet) / self.width;
        let grown = last * GROWTH;
        let length = if left < grown * 2 { left } else { grown };
        let length = if quiet.is_zero() { length } else { length.min(until_stalled) };
        // A round that is far shorter than the last would do little more than replay its seeds.
        (length >= SHORTEST_ROUND.min(last).max(last / 8)).then_some(length)
    }

    /// The longest round that would end in time, if it is slowed as the last one was by other work and by overhead.
    fn until_deadline(&self) -> Duration {
        let Some(deadline) = self.deadline else { return Duration::MAX };
        let left = deadline.saturating_duration_since(Instant::now());
        let slowdown = |(began, length): (Instant, Duration)| began.elapsed().div_duration_f64(length);
        left.div_f64(self.last_round.map_or(1.0, slowdown).max(1.0))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use reachlens_program::OutcomeId;
    use reachlens_scenario::{Interface, Root, RootKind, ScenarioAnswer, Yield};

    use super::*;
    use crate::public::task::News;
    use crate::worker::Limits;

    const TIME: Duration = Duration::from_secs(100);
    const PATIENCE: Duration = Duration::from_secs(5);

    /// The time of each round's searches and proofs, for one outcome that stays open. The first `fruitful` rounds
    /// each take some other outcome.
    fn rounds(jobs: usize, fruitful: u32) -> Vec<(Duration, Duration)> {
        let function = FunctionId(0);
        let root = Root {
            function,
            kind: RootKind::Function,
            parameters: Vec::new(),
            result: Yield::Plain,
            setup: None,
        };
        let interface = Arc::new(Interface { roots: vec![root], ..Interface::default() });
        let mut ledger =
            Ledger::with(interface, BTreeSet::from([(function, OutcomeId(0))]), BTreeSet::new(), true);
        let pool = Pool::new(Limits { jobs, memory: 0, compile_time: TIME, serves_editor: false });
        let mut schedule = Schedule::new(Allowance { time: TIME, patience: PATIENCE, workers: jobs }, &pool);
        let mut rounds = Vec::new();
        while let Some(tasks) = schedule.next_round(&ledger) {
            let (mut searching, mut proving) = (Duration::ZERO, Duration::ZERO);
            for task in tasks {
                match task {
                    Task::Search { time, .. } => searching += time,
                    Task::Prove { time, .. } => proving += time,
                }
            }
            rounds.push((searching, proving));
            let taken = (1..=fruitful.min(rounds.len() as u32)).map(|id| (function, OutcomeId(id))).collect();
            ledger.add(News::Scenarios {
                answer: ScenarioAnswer { taken, ..Default::default() },
                generation: 0,
            });
        }
        rounds
    }

    fn sum(rounds: &[(Duration, Duration)]) -> Duration {
        rounds.iter().map(|&(searching, proving)| searching + proving).sum()
    }

    #[test]
    fn fruitful_work_uses_its_time_in_few_rounds_and_no_more() {
        for jobs in [1, 2, 7, 64] {
            let rounds = rounds(jobs, u32::MAX);
            assert!(rounds.len() <= 6, "{jobs}: {rounds:?}");
            assert!((TIME * 9 / 10..=TIME).contains(&sum(&rounds)), "{jobs}: {rounds:?}");
            let proving: Duration = rounds.iter().map(|round| round.1).sum();
            assert!(rounds[0].1.is_zero() && !proving.is_zero() && proving < TIME / 4, "{jobs}: {rounds:?}");
        }
    }

    #[test]
    fn stalled_work_ends_once_its_patience_is_spent() {
        for jobs in [1, 2] {
            let rounds = rounds(jobs, 1);
            assert!((PATIENCE * 3 / 4..=PATIENCE).contains(&sum(&rounds[1..])), "{jobs}: {rounds:?}");
        }
    }
}
