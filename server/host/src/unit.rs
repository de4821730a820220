//! A compiled file, and the questions that the command line and the language server ask about it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use reachlens_program::{BranchId, BranchKind, FunctionId, OutcomeId, Position, Program, Span};
use reachlens_protocol::report::Caveat;
use reachlens_protocol::{Outcome, Search};
use reachlens_results::coverage::Coverage;
use reachlens_results::{Analysis, Cause, Order, Question, Strategy, Unknown, VariableRange, Verdict};
use reachlens_toolchain::{CompileError, Source};
use tokio::task::spawn_blocking;

use crate::text::Text;
use crate::worker::{Failure, Job, Lane, Pool, Query, Reply, Translation};

#[derive(Clone)]
pub struct Unit {
    pub source: Arc<Source>,
    pub program: Arc<Program>,
    pub text: Arc<Text>,
    /// Those that get verdicts, in source order.
    pub functions: Vec<FunctionId>,
    /// Runs start here alone.
    pub entry: Option<FunctionId>,
    /// How the program may differ from the one that is built.
    pub caveats: Vec<Caveat>,
    /// How the witnesses are searched for.
    pub(crate) strategy: Strategy,
    /// The bound of the check that each `unknown` gets.
    pub(crate) unwind: Option<u32>,
    pool: Pool,
}

/// What came of asking a worker about a function.
pub(crate) struct Attempt {
    pub analysis: Analysis,
    /// No worker failed on the way, and it had all its time. Only such an answer may be stored.
    pub is_intact: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum NoSuchOutcome {
    #[error("this condition has no outcome `{0}`")]
    OfCondition(Outcome),
    #[error("a label has no outcome `{0}`")]
    OfLabel(Outcome),
}

impl Unit {
    /// An `entry` that the file does not define is left out.
    pub async fn compile(pool: &Pool, source: Source, entry: Option<&str>) -> Result<Self, CompileError> {
        let program = stored_or_compiled(pool, &source).await?;
        Ok(Self::new(pool, program, source, entry))
    }

    pub fn new(pool: &Pool, program: Arc<Program>, source: Source, entry: Option<&str>) -> Self {
        let (text, source) = (Arc::new(Text::new(source.text.clone())), Arc::new(source));
        let entry = entry.and_then(|name| program.function_named(name));
        let entry = entry.filter(|&entry| program.functions[entry].body.is_some());
        Self {
            functions: functions_to_analyse(&program, &source),
            program,
            text,
            entry,
            source,
            caveats: Vec::new(),
            strategy: Strategy::default(),
            unwind: None,
            pool: pool.clone(),
        }
    }

    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The same unit, whose questions go through another handle on the workers.
    pub fn with_pool(&self, pool: Pool) -> Self {
        Self { pool, ..self.clone() }
    }

    /// They go before those of the linked files.
    pub fn with_caveats(mut self, caveats: Vec<Caveat>) -> Self {
        self.caveats.splice(..0, caveats);
        self
    }

    /// The file that a compiler is given: this one, or the amalgamation that it was compiled in.
    pub fn translation_unit(&self) -> &Path {
        let amalgamation = self.source.amalgamation.as_ref().filter(|it| self.program.files.contains(it));
        amalgamation.unwrap_or(&self.source.path)
    }

    pub fn searching(self, search: Search) -> Self {
        let paths = |order| Strategy::Paths { order, memory: self.pool.memory() };
        let strategy = match search {
            Search::Portfolio => Strategy::Portfolio,
            Search::Dfs => paths(Order::Depth),
            Search::Bfs => paths(Order::Breadth),
            Search::BfsDfs => paths(Order::BreadthThenDepth),
        };
        Self { strategy, ..self }
    }

    pub fn question(&self, function: FunctionId) -> Question {
        Question {
            entry: self.entry,
            strategy: self.strategy,
            unwind: self.unwind,
            ..Question::about(function)
        }
    }

    /// Another program for the same text.
    pub fn with_program(&self, program: Arc<Program>, entry: Option<FunctionId>) -> Self {
        Self { functions: functions_to_analyse(&program, &self.source), program, entry, ..self.clone() }
    }

    pub async fn translate(&self, translation: Translation) -> Result<Reply, Failure> {
        self.pool.run(self.pool.compile_lane(), Job::Translate(translation)).await
    }

    /// `None` asks for all outcomes. If the worker fails, they are unknown.
    pub async fn analyse(
        &self,
        lane: Lane,
        function: FunctionId,
        outcomes: Option<Vec<OutcomeId>>,
        time: Duration,
    ) -> Analysis {
        self.answer(lane, Question { outcomes, ..self.question(function) }, time).await
    }

    pub async fn answer(&self, lane: Lane, question: Question, time: Duration) -> Analysis {
        self.attempt(lane, question, None, time).await.analysis
    }

    /// With `coverage`, the answer also settles the requirements of a criterion.
    pub(crate) async fn attempt(
        &self,
        lane: Lane,
        question: Question,
        coverage: Option<Coverage>,
        time: Duration,
    ) -> Attempt {
        let (function, outcomes) = (question.function, question.outcomes.clone());
        let query = match coverage.clone() {
            Some(coverage) => Query::Cover(question, coverage),
            None => Query::Outcomes(question),
        };
        let failure = match self.ask(lane, query.clone(), time).await {
            Ok(Reply::Outcomes(analysis)) if self.pool.is_overdue() => {
                return Attempt { analysis: out_of_time(analysis), is_intact: false };
            }
            Ok(Reply::Outcomes(analysis)) => return Attempt { analysis, is_intact: true },
            other => failure(other),
        };
        let crash = self.crash(function, &failure);
        let salvaged =
            if failure.may_be_of_z3() { self.without_z3(lane, query, time, &crash).await } else { None };
        let analysis = salvaged.unwrap_or_else(|| self.all_unknown(function, outcomes, coverage, &crash));
        Attempt { analysis, is_intact: false }
    }

    /// What `known` lacks once the function's callers have changed. `None` if the worker fails.
    pub(crate) async fn beyond_callers(
        &self,
        lane: Lane,
        function: FunctionId,
        known: &Analysis,
        time: Duration,
    ) -> Option<Analysis> {
        let question = Question { outcomes: Some(known.not_ruled_out()), ..self.question(function) };
        match self.ask(lane, Query::BeyondCallers(question), time).await {
            Ok(Reply::Outcomes(analysis)) => Some(analysis),
            _ => None,
        }
    }

    /// Most outcomes need no Z3. Those that stay unknown without it are blamed on `crash`.
    async fn without_z3(
        &self,
        lane: Lane,
        query: Query,
        time: Duration,
        crash: &Unknown,
    ) -> Option<Analysis> {
        let job = Job::Ask { program: self.program.clone(), query, time, allows_z3: false };
        let Ok(Reply::Outcomes(mut analysis)) = self.pool.run(lane, job).await else { return None };
        for verdict in analysis.verdicts.values_mut() {
            if let Verdict::Unknown(unknown) = verdict {
                *unknown = crash.clone();
            }
        }
        Some(analysis)
    }

    fn crash(&self, function: FunctionId, failure: &Failure) -> Unknown {
        Unknown { cause: cause_of(failure), location: self.program.functions[function].location }
    }

    fn all_unknown(
        &self,
        function: FunctionId,
        outcomes: Option<Vec<OutcomeId>>,
        mut coverage: Option<Coverage>,
        crash: &Unknown,
    ) -> Analysis {
        let outcomes = outcomes.unwrap_or_else(|| self.program.body(function).outcomes.ids().collect());
        let verdicts = outcomes.into_iter().map(|id| (id, Verdict::Unknown(crash.clone()))).collect();
        if let Some(coverage) = &mut coverage {
            coverage.unknown = coverage.walks.ids().map(|walk| (walk, crash.clone())).collect();
        }
        Analysis { verdicts, coverage, ..Analysis::default() }
    }

    pub async fn variable_range(&self, at: Position, time: Duration) -> Option<VariableRange> {
        match self.ask(Lane::Hover, Query::Range(self.function_on(at.line)?, at), time).await {
            Ok(Reply::Range(range)) => range,
            _ => None,
        }
    }

    pub async fn ask(&self, lane: Lane, query: Query, time: Duration) -> Result<Reply, Failure> {
        self.pool.run(lane, Job::Ask { program: self.program.clone(), query, time, allows_z3: true }).await
    }

    pub fn name_position(&self, function: FunctionId) -> Position {
        let function = &self.program.functions[function];
        let name = function.location.map(|location| location.position);
        name.or(function.span.map(|span| span.start)).unwrap_or(Position { line: 1, column: 1 })
    }

    pub fn span_of(&self, function: FunctionId) -> Span {
        self.program.functions[function]
            .span
            .unwrap_or_else(|| self.text.token_at(self.name_position(function)))
    }

    /// By its C name or its symbol.
    pub fn function_named(&self, name: &str) -> Option<FunctionId> {
        let mut all = self.functions.iter().map(|&id| (id, &self.program.functions[id]));
        all.find(|(_, function)| function.name == name || function.symbol == name).map(|(id, _)| id)
    }

    pub fn function_on(&self, line: u32) -> Option<FunctionId> {
        self.functions_on(line).next()
    }

    /// The function that holds the line, or whose postcondition stands there.
    pub fn function_with_faults_on(&self, line: u32) -> Option<FunctionId> {
        let promises = |&function: &FunctionId| {
            self.program.functions[function].postconditions.iter().any(|it| it.span.start.line == line)
        };
        self.functions.iter().copied().find(promises).or_else(|| self.function_on(line))
    }

    fn functions_on(&self, line: u32) -> impl Iterator<Item = FunctionId> {
        let span = |function: FunctionId| self.program.functions[function].span;
        // They are in source order and do not nest, so their ends are in order too.
        let first = self.functions.partition_point(|&it| span(it).is_none_or(|span| span.end.line < line));
        let rest = self.functions[first..].iter().copied();
        rest.take_while(move |&it| span(it).is_some_and(|span| span.start.line <= line))
    }

    /// Those that start on the line.
    pub fn branches_on(&self, line: u32) -> Vec<(FunctionId, BranchId)> {
        self.branches_near(line).filter(|&at| self.branch(at).span.start.line == line).collect()
    }

    /// The innermost branch here, or else the one that the keyword here introduces. A macro may put
    /// several in one place.
    pub fn branches_at(&self, at: Position) -> Vec<(FunctionId, BranchId)> {
        let spans = || self.branches_near(at.line).map(|branch| self.branch(branch).span);
        let innermost =
            spans().filter(|span| span.contains(at)).min_by_key(|&span| self.text.range(span).len());
        let introduced = || spans().filter(|span| self.introduces(at, span.start)).min();
        let chosen = innermost.or_else(|| spans().find(|span| span.end == at)).or_else(introduced);
        self.branches_near(at.line).filter(|&branch| Some(self.branch(branch).span) == chosen).collect()
    }

    fn introduces(&self, at: Position, start: Position) -> bool {
        if at.line != start.line || at > start {
            return false;
        }
        self.text.bytes()[self.text.word_range(at).start..self.text.offset(start)]
            .split(|byte| b" \t(!&|}".contains(byte))
            .all(|word| matches!(word, b"" | b"if" | b"else" | b"while" | b"switch"))
    }

    fn branches_near(&self, line: u32) -> impl Iterator<Item = (FunctionId, BranchId)> {
        self.functions_on(line)
            .flat_map(|function| self.program.body(function).branches.ids().map(move |id| (function, id)))
    }

    pub fn branch(&self, (function, branch): (FunctionId, BranchId)) -> &reachlens_program::Branch {
        &self.program.body(function).branches[branch]
    }

    pub fn outcomes_of(&self, (function, branch): (FunctionId, BranchId)) -> impl Iterator<Item = OutcomeId> {
        let outcomes = self.program.body(function).outcomes.enumerate();
        outcomes.filter(move |(_, outcome)| outcome.branch == branch).map(|(id, _)| id)
    }

    pub fn outcome(&self, at: (FunctionId, BranchId), wanted: Outcome) -> Result<OutcomeId, NoSuchOutcome> {
        let outcomes = &self.program.body(at.0).outcomes;
        let found = self.outcomes_of(at).find(|&id| Outcome::from(outcomes[id].value) == wanted);
        if self.branch(at).kind == BranchKind::Condition {
            found.ok_or(NoSuchOutcome::OfCondition(wanted))
        } else {
            found.ok_or(NoSuchOutcome::OfLabel(wanted))
        }
    }
}

/// The command's deadline reaches the engine as a cancellation.
fn out_of_time(mut analysis: Analysis) -> Analysis {
    for verdict in analysis.verdicts.values_mut() {
        if let Verdict::Unknown(Unknown { cause: cause @ Cause::Cancelled, .. }) = verdict {
            *cause = Cause::Time;
        }
    }
    analysis
}

pub(crate) fn cause_of(failure: &Failure) -> Cause {
    match failure {
        Failure::Overdue => Cause::Time,
        other => Cause::Crash(other.to_string()),
    }
}

async fn stored_or_compiled(pool: &Pool, source: &Source) -> Result<Arc<Program>, CompileError> {
    let Some(cache) = pool.cache_for_programs().cloned() else { return compile(pool, source).await };
    let wanted = source.clone();
    let lookup = spawn_blocking(move || cache.program_slot(wanted).map(|slot| (slot.load(), slot)));
    match lookup.await {
        Ok(Some((Some(program), _))) => Ok(program),
        Ok(Some((None, slot))) => {
            let program = compile(pool, source).await?;
            let kept = program.clone();
            let _ = spawn_blocking(move || slot.save(kept)).await;
            Ok(program)
        }
        Ok(None) | Err(_) => compile(pool, source).await,
    }
}

async fn compile(pool: &Pool, source: &Source) -> Result<Arc<Program>, CompileError> {
    match pool.run(pool.compile_lane(), Job::Compile(source.clone())).await {
        Ok(Reply::Compiled(compiled)) => compiled,
        other => Err(CompileError::Failed { message: failure(other).to_string() }),
    }
}

/// Why a job did not get the reply that was expected.
pub fn failure(result: Result<Reply, Failure>) -> Failure {
    result.err().unwrap_or_else(|| Failure::Internal("a worker answered another question".into()))
}

/// A generated test file has none: what its harness leaves unused is no finding.
fn functions_to_analyse(program: &Program, source: &Source) -> Vec<FunctionId> {
    let is_generated =
        str::from_utf8(&source.text).is_ok_and(|text| reachlens_testgen::list_tests(text).is_some());
    if is_generated { Vec::new() } else { program.analysed_functions() }
}
