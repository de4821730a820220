//! The public scope of one file, for the command line and the language server alike.
//!
//! A [`PublicScope`] holds the programs and the interface, and never changes. A [`Ledger`] gathers what is found. A
//! [`Schedule`] looks at the ledger and plans the next round of [`Task`]s, which workers perform.

mod bugs;
mod ledger;
mod prepare;
mod report;
mod schedule;
mod stored;
mod task;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use futures::future::join_all;
pub use ledger::Ledger;
use prepare::Prepared;
pub use prepare::ScopeError;
use reachlens_program::{FileId, FunctionId, Origin, Program};
use reachlens_project::files::is_same_file;
use reachlens_project::{ApiPattern, Projects};
use reachlens_results::witness::Trace;
use reachlens_scenario::{Interface, Scenario, ScenarioAnswer};
pub use schedule::{Allowance, Schedule};
pub use task::{News, Task};

use crate::inquiry::TRACE_TIME;
use crate::linking::{Link, RootError, Whole, link_whole};
use crate::subject::Subject;
use crate::unit::{Unit, cause_of, failure};
use crate::worker::{Lane, Query, Reply};

pub struct PublicScope {
    /// Scenarios run in its program, which has the models of the operating system. The ids of the file's own
    /// functions hold in it, and so do the places of the function scope's answers.
    pub unit: Unit,
    /// The same without those models, for proofs.
    whole: Unit,
    pub interface: Arc<Interface>,
    /// `None` unless other files were searched for definitions.
    pub link: Option<Arc<Link>>,
    /// Why the `entry` setting is not the root. One setting serves many files, so this need not be an error.
    pub unmet_entry: Option<RootError>,
    /// Whether the runs that the function scope's proofs cover include all that scenarios do.
    trusts_functions: bool,
    /// Of the two programs, for the store.
    digests: OnceLock<Option<[u128; 2]>>,
}

impl PublicScope {
    /// Links the file with its roots, and infers their interface. With a `lane` of an editor's public work, the
    /// compiles go there too.
    pub async fn open(subject: &Subject, projects: &Projects, lane: Lane) -> Result<Self, ScopeError> {
        let Subject { unit, settings, link, .. } = subject;
        let compile_lane = if matches!(lane, Lane::Public) { lane } else { Lane::Compile };
        let linked = unit.with_pool(unit.pool().compiling_in(compile_lane));
        let link = link.as_deref();
        let (mut from_entry, mut unmet_entry) = (None, None);
        if let Some(entry) = &settings.entry {
            match link_whole(&linked, link, &[ApiPattern::name(entry)], projects, settings).await {
                Ok(whole) => from_entry = Some(whole),
                Err(error) => unmet_entry = Some(error),
            }
        }
        let Whole { unit: whole, link, roots } = match from_entry {
            Some(whole) => whole,
            None => link_whole(&linked, link, &settings.api, projects, settings).await?,
        };
        let Prepared { interface, with_system } = Prepared::of(&whole, roots, lane).await?;
        // A proof from an entry leaves out other roots, and the code that runs before and after `main`.
        let trusts_functions = unit.entry.is_none_or(|entry| {
            interface.roots.iter().all(|root| root.function == entry)
                && !whole.program.linking.has_constructors
        });
        let program = with_system.unwrap_or_else(|| whole.program.clone());
        let unit = whole.with_program(program, None).with_pool(unit.pool().clone());
        Ok(Self { unit, whole, interface, link, unmet_entry, trusts_functions, digests: OnceLock::new() })
    }

    pub fn root_names(&self) -> Vec<String> {
        crate::present::root_names(&self.unit.program, &self.interface)
    }

    /// Dropping the future cancels the task.
    pub async fn perform(&self, lane: Lane, task: &Task) -> News {
        let reply = match task {
            Task::Search { question, time, .. } => {
                self.unit.ask(lane, Query::Scenarios(question.clone()), *time).await
            }
            Task::Prove { question, time } => {
                self.whole.ask(lane, Query::Invariants(question.clone()), *time).await
            }
        };
        match (task, reply) {
            (&Task::Search { generation, .. }, Ok(Reply::Scenarios(answer, reached))) => {
                News::Scenarios { answer: ScenarioAnswer { reached: reached.unpack(), ..answer }, generation }
            }
            (Task::Prove { question, .. }, Ok(Reply::Invariants(answer))) => {
                News::Proofs { answer, asked: question.open.clone() }
            }
            (_, other) => News::Lost {
                cause: cause_of(&failure(other)),
                was_search: matches!(task, Task::Search { .. }),
            },
        }
    }

    /// Works until the schedule ends, unless the store has an answer that had as much time.
    pub async fn settle(&self, lane: Lane, ledger: &mut Ledger, allowance: Allowance) {
        if self.recall(lane, ledger, allowance.time).await {
            return;
        }
        let mut schedule = Schedule::new(allowance, self.unit.pool());
        while let Some(tasks) = schedule.next_round(ledger) {
            // The order of the tasks, and not that in which they end, makes the result repeatable.
            for news in join_all(tasks.iter().map(|task| self.perform(lane, task))).await {
                ledger.add(news);
            }
        }
        self.keep(ledger, allowance.time).await;
    }

    pub async fn trace(&self, scenario: &Scenario) -> Option<Trace> {
        let query = Query::ScenarioTrace(self.interface.clone(), scenario.clone());
        // A search may use all of a command's time, and its result is still to be shown.
        let unit = self.unit.with_pool(self.unit.pool().clone().with_deadline(None));
        match unit.ask(Lane::Click, query, TRACE_TIME).await {
            Ok(Reply::Trace(trace)) => Some(trace),
            _ => None,
        }
    }
}

impl Ledger {
    /// For all outcomes of these functions.
    pub fn new(scope: &PublicScope, functions: &[FunctionId]) -> Self {
        let program = &scope.whole.program;
        let outcomes =
            |&function: &FunctionId| program.body(function).outcomes.ids().map(move |id| (function, id));
        let targets = functions.iter().flat_map(outcomes).collect();
        Self::with(scope.interface.clone(), targets, copied_functions(program), scope.trusts_functions)
    }
}

/// The file's functions of which a linked file has its own copy, because it includes the file. A copy has no outcomes,
/// so a proof would miss the runs that go through it.
fn copied_functions(program: &Program) -> BTreeSet<FunctionId> {
    let main = &program.files[FileId::MAIN];
    let names_of_main: BTreeSet<_> = (program.files.enumerate())
        .filter(|(_, path)| path.file_name() == main.file_name() && is_same_file(path, main))
        .map(|(id, _)| id)
        .collect();
    let copies = program.functions.iter().filter(|function| {
        function.origin == Origin::Linked
            && function.location.is_some_and(|at| names_of_main.contains(&at.file))
    });
    let names: BTreeSet<_> = copies.map(|function| &function.name).collect();
    program
        .analysed_functions()
        .into_iter()
        .filter(|&id| names.contains(&program.functions[id].name))
        .collect()
}
