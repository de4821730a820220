//! Work that was lost for good. Answers show a loss only as `unknown`, or not at all, so a command asks here
//! whether its results are whole.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use reachlens_engine::paths::PathAnswer;
use reachlens_program::{FileId, Function, Position};
use reachlens_results::{Cause, FaultVerdict, Unknown, Verdict};

use super::job::Job;
use super::message::{Clock, Reply};
use super::process::Failure;

#[derive(Clone)]
pub struct Incident {
    pub work: Work,
    pub failure: Failure,
    /// Z3 did not stop when its time was up. That is as little of an error as any other timeout.
    pub is_timeout: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Work {
    Compiling(PathBuf),
    /// The position is that of the function's name, if that is in the main file.
    Analysing {
        position: Option<Position>,
        function: String,
    },
    /// The work on the public scope of a file.
    Public,
}

#[derive(Clone, Default)]
pub struct Incidents(Arc<Mutex<Vec<Incident>>>);

impl Incidents {
    /// Takes note of how the last try of a job ended.
    pub fn record(&self, job: &Job, clock: Clock, result: &Result<Reply, Failure>) {
        let failure = match result {
            Err(Failure::Cancelled | Failure::Overdue) => return,
            Err(failure) => failure.clone(),
            Ok(reply) if withdraws_a_proof(reply) => Failure::Internal("a run contradicts a proof".into()),
            Ok(_) => return,
        };
        let incident = match job {
            // Any other failure lies in the file, and is reported as the reason why it is not linked.
            Job::Compile(source)
                if failure.may_be_by_chance() || matches!(failure, Failure::SlowCompile(_)) =>
            {
                Incident { work: Work::Compiling(source.path.clone()), failure, is_timeout: false }
            }
            Job::Compile(_) | Job::Translate(_) => return,
            Job::Ask { program, query, allows_z3, .. } => {
                let analysing = |function: &Function| Work::Analysing {
                    position: function.location.filter(|at| at.file == FileId::MAIN).map(|at| at.position),
                    function: function.name.clone(),
                };
                Incident {
                    work: query.function().map_or(Work::Public, |id| analysing(&program.functions[id])),
                    is_timeout: matches!(failure, Failure::Hung(_))
                        && *allows_z3
                        && clock == Clock::Processor,
                    failure,
                }
            }
        };
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(incident);
    }

    /// The gravest for each piece of work, in source order.
    pub fn all(&self) -> Vec<Incident> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        all.sort_by_cached_key(|incident| (incident.work.clone(), incident.is_timeout));
        all.dedup_by(|later, first| later.work == first.work);
        all
    }
}

impl std::fmt::Display for Incident {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.work {
            Work::Compiling(path) => {
                write!(out, "{} was not compiled", reachlens_project::files::shown(path))?
            }
            Work::Analysing { function, .. } => write!(out, "`{function}` was not analysed in full")?,
            Work::Public => write!(out, "the public scope was not analysed in full")?,
        }
        write!(out, ": {}", self.failure)
    }
}

fn withdraws_a_proof(reply: &Reply) -> bool {
    let is_withdrawn = |unknown: &Unknown| matches!(unknown.cause, Cause::Withdrawn);
    match reply {
        Reply::Outcomes(analysis) | Reply::WhatIf(Ok(analysis)) => {
            analysis.contradiction.is_some()
                || analysis
                    .verdicts
                    .values()
                    .any(|it| matches!(it, Verdict::Unknown(why) if is_withdrawn(why)))
                || analysis
                    .postconditions
                    .iter()
                    .any(|it| matches!(&it.answer.verdict, FaultVerdict::Unknown(why) if is_withdrawn(why)))
        }
        Reply::Faults(answers) => {
            answers.iter().any(|it| matches!(&it.verdict, FaultVerdict::Unknown(why) if is_withdrawn(why)))
        }
        Reply::Followed(PathAnswer::Unknown(why)) => is_withdrawn(why),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use reachlens_program::OutcomeId;
    use reachlens_results::{Analysis, Contradiction, Question};

    use super::*;
    use crate::worker::Query;

    fn job(allows_z3: bool) -> Job {
        let program = reachlens_frontend::compile_snippet(&[], "int f(int a) { return a ? 1 : 2; }").unwrap();
        let query = Query::Outcomes(Question::about(program.analysed_functions()[0]));
        Job::Ask { program: Arc::new(program), query, time: Duration::ZERO, allows_z3 }
    }

    #[test]
    fn a_run_that_contradicts_a_proof_is_an_error() {
        let (incidents, mut analysis) = (Incidents::default(), Analysis::default());
        incidents.record(&job(true), Clock::Processor, &Ok(Reply::Outcomes(analysis.clone())));
        assert!(incidents.all().is_empty());
        analysis.withdraw(Contradiction::Outcome(OutcomeId(0)));
        incidents.record(&job(true), Clock::Processor, &Ok(Reply::Outcomes(analysis)));
        let [incident] = &incidents.all()[..] else { panic!("there is not one incident") };
        assert!(!incident.is_timeout && incident.to_string().ends_with("a run contradicts a proof"));
    }

    #[test]
    fn a_hang_is_a_timeout_only_if_it_is_of_z3_and_the_clock_may_decide() {
        let is_timeout = |tries: &[(bool, Clock)]| {
            let incidents = Incidents::default();
            for &(allows_z3, clock) in tries {
                incidents.record(&job(allows_z3), clock, &Err(Failure::Hung(Duration::ZERO)));
            }
            incidents.all().iter().map(|incident| incident.is_timeout).collect::<Vec<_>>()
        };
        assert_eq!(is_timeout(&[(true, Clock::Processor)]), [true]);
        assert_eq!(is_timeout(&[(true, Clock::Processor), (false, Clock::Processor)]), [false]);
        assert_eq!(is_timeout(&[(true, Clock::Effort)]), [false]);
    }
}
