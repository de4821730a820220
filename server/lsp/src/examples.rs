//! The witnesses and scenarios that a client was shown. Asking again may find other inputs, so later requests name them by id.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use reachlens_host::live::Found;
use reachlens_host::unit::Unit;
use reachlens_program::{BranchKind, FileId, FunctionId, Location};
use reachlens_protocol::{Evidence, PublicAnswer};
use reachlens_scenario::{Bug, BugKind, Moment, PublicVerdict, ScenarioRun, Target};
use reachlens_testgen::{BugExample, Example, Options, ScenarioExample, SingleTest, scenario_text};
use tower_lsp_server::jsonrpc::Result;

use crate::error::request_failed;

const MOST_KEPT: usize = 256;

/// Counts the ids of one session. None is used twice, so an old one cannot name a new witness.
#[derive(Clone, Default)]
pub struct ExampleIds(Arc<AtomicU32>);

/// Of one revision.
pub struct Examples {
    ids: ExampleIds,
    kept: Mutex<VecDeque<Arc<Kept>>>,
}

pub struct Kept {
    id: u32,
    /// A what-if and the public scope have programs of their own.
    pub unit: Unit,
    run: Run,
}

enum Run {
    Witness(Box<Example>),
    Scenario(ScenarioExample, Moment),
    Bug(Box<BugExample>),
}

impl Examples {
    pub fn new(ids: ExampleIds) -> Self {
        Self { ids, kept: Mutex::default() }
    }

    /// Writes the id into the witness of `shown`.
    pub fn keep<P>(&self, unit: &Unit, example: Option<Example>, shown: &mut Evidence<P>) {
        let (Some(example), Some(witness)) = (example, &mut shown.witness) else { return };
        witness.id = Some(self.add(unit, Run::Witness(Box::new(example))));
    }

    /// Writes the id into the scenario of `shown`.
    pub fn keep_scenario<P>(&self, found: &Found, target: Target, shown: &mut PublicAnswer<P>) {
        let verdict = found.analysis.verdicts.get(&target);
        let (Some(PublicVerdict::Reachable(reached)), Some(scenario)) = (verdict, &mut shown.scenario) else {
            return;
        };
        let example =
            ScenarioExample { interface: found.scope.interface.clone(), run: reached.run.clone(), target };
        scenario.id = Some(self.add(&found.scope.unit, Run::Scenario(example, reached.moment)));
    }

    /// Returns its id.
    pub fn keep_bug(&self, found: &Found, bug: &Bug) -> u32 {
        let example = BugExample { interface: found.scope.interface.clone(), bug: bug.clone() };
        self.add(&found.scope.unit, Run::Bug(Box::new(example)))
    }

    fn add(&self, unit: &Unit, run: Run) -> u32 {
        let id = self.ids.0.fetch_add(1, Ordering::Relaxed) + 1;
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_front(Arc::new(Kept { id, unit: unit.clone(), run }));
        kept.truncate(MOST_KEPT);
        id
    }

    pub fn get(&self, id: u32) -> Result<Arc<Kept>> {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let found = kept.iter().find(|kept| kept.id == id).cloned();
        found.ok_or_else(|| request_failed("these inputs are out of date; ask for them again"))
    }
}

impl Kept {
    pub fn test(&self, options: &Options) -> Result<SingleTest> {
        let test = match &self.run {
            Run::Witness(example) => example.test(&self.unit.program, options),
            Run::Scenario(example, _) => example.test(&self.unit.program, options),
            Run::Bug(example) => example.test(&self.unit.program, options),
        };
        test.map_err(|reason| request_failed(format!("no test can repeat this run: {reason}")))
    }

    pub fn call(&self) -> Result<String> {
        let program = &self.unit.program;
        let call = match &self.run {
            Run::Witness(example) => example.call(program),
            Run::Scenario(example, _) => Ok(scenario_text(program, &example.interface, &example.run).code),
            Run::Bug(example) => Ok(scenario_text(program, &example.interface, &example.bug.run).code),
        };
        call.map_err(|reason| {
            request_failed(format!("these inputs cannot be written as a plain call: {reason}"))
        })
    }

    /// How often a scenario has come to the line of its branch when it takes the outcome, or to the line of its
    /// bug when it fails. Any visit of its line may have made the allocation that leaks.
    pub fn hits(&self) -> Option<u32> {
        let program = &self.unit.program;
        match &self.run {
            Run::Scenario(ScenarioExample { run, target: (function, outcome), .. }, moment) => {
                let branch = program.body(*function).branch_of(*outcome);
                if branch.kind != BranchKind::Condition || branch.macro_name.is_some() {
                    return None;
                }
                self.visits(run, moment.blocks as usize, *function, branch.span.start.line)
            }
            Run::Bug(example) if example.bug.kind != BugKind::Leak => {
                let Bug { run, anchor, .. } = &example.bug;
                self.visits(run, usize::MAX, anchor.function, program.location(*anchor)?.position.line)
            }
            Run::Bug(_) | Run::Witness(_) => None,
        }
    }

    /// Within the run's first `blocks`. It is `None` on the line of a loop, where debuggers differ in what
    /// they count, since too high a number would never stop.
    fn visits(&self, run: &ScenarioRun, blocks: usize, function: FunctionId, line: u32) -> Option<u32> {
        let mut words =
            self.unit.text.line(line).split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
        if words.any(|word| matches!(word, b"for" | b"while" | b"do")) {
            return None;
        }
        let is_on_line = |at: Location| at.file == FileId::MAIN && at.position.line == line;
        let (first, _) = self.unit.program.body(function).blocks.enumerate().find(|(_, block)| {
            let places = block.instructions.iter().map(|instruction| instruction.location);
            places.chain([block.terminator_location]).flatten().any(is_on_line)
        })?;
        let before = run.environment.path.iter().take(blocks);
        Some(before.filter(|&&entered| entered == (function, first)).count() as u32).filter(|&hits| hits > 1)
    }
}
