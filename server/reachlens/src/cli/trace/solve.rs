//! Answers one entry of the file of paths.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::paths::amend::{self, Piece, Pins};
use reachlens_engine::paths::{self, Conflict, PathAnswer, PathQuestion, RouteQuestion};
use reachlens_facts::Facts;
use reachlens_frontend::IrFunction;
use reachlens_host::present::{Presenter, wording};
use reachlens_host::unit::{NoSuchOutcome, Unit};
use reachlens_host::worker::Sequence;
use reachlens_program::{BlockId, FunctionId, Position, Program};
use serde_json::{Map, Value};

use super::config::{self, Click, Metadata, MetadataError, Request};

pub struct Target {
    pub unit: Unit,
    pub function: FunctionId,
    /// `None` for C.
    pub ir: Option<IrFunction>,
    pub time: Duration,
    pub with_scripts: bool,
}

#[derive(Default)]
pub struct Solution {
    pub data: Map<String, Value>,
    /// Empty on success.
    pub error: String,
    /// What outcomes were completed to.
    pub path: Option<Vec<u32>>,
    pub script: Option<String>,
}

/// Why a request is not put to a worker, or why its answer cannot be given.
#[derive(Debug, thiserror::Error)]
enum Unanswered {
    #[error(transparent)]
    Metadata(#[from] MetadataError),
    #[error("the metadata names `{0}`, which the input neither defines nor calls")]
    UnknownFunction(String),
    #[error("the input has no body for `{0}`")]
    NoBody(String),
    #[error("the function has no body")]
    TargetWithoutBody,
    #[error("{0}")]
    Pin(String),
    #[error("a value can be pinned only on a `path`")]
    PinWithoutPath,
    #[error("invalid path: {0}")]
    InvalidPath(String),
    #[error("`outcomes` needs C as the input")]
    OutcomesOfIr,
    #[error("the function has no such branch at {0}")]
    NoBranch(String),
    #[error(transparent)]
    NoOutcome(#[from] NoSuchOutcome),
    #[error("unknown: not modelled: exceptions, which `{0}` catches")]
    Caught(String),
    #[error("unknown: not modelled: exceptions, by which alone a run gets to block {0}")]
    OnlyByException(u32),
    #[error("infeasible: no path leads to block {0}")]
    Disconnected(u32),
}

/// The request's metadata, applied.
struct Amended<'a> {
    unit: Unit,
    pins: Pins,
    pin_texts: Vec<&'a str>,
}

impl Target {
    pub async fn solve(&self, request: &Request) -> Solution {
        self.try_solve(request)
            .await
            .unwrap_or_else(|why| Solution { error: why.to_string(), ..Solution::default() })
    }

    async fn try_solve(&self, request: &Request) -> Result<Solution, Unanswered> {
        let (amended, function, entry) = (self.amend(request)?, self.function, self.unit.entry);
        let (sequence, pieces) = match (&request.path, &request.outcomes) {
            (Some(path), _) => {
                let pieces = amended.pins.expand(&self.blocks(path)?);
                let blocks = pieces.iter().map(|piece| piece.block).collect();
                (Sequence::Blocks(PathQuestion { function, entry, blocks }), pieces)
            }
            _ if !amended.pin_texts.is_empty() => return Err(Unanswered::PinWithoutPath),
            (None, clicks) => {
                let outcomes =
                    clicks.iter().flatten().map(|click| self.outcome(click)).collect::<Result<_, _>>()?;
                (Sequence::Outcomes(RouteQuestion { function, entry, outcomes, returns: None }), Vec::new())
            }
        };
        let unit = &amended.unit;
        let answer = unit.follow(&sequence, self.time).await;
        if let (PathAnswer::Infeasible(_), Some(catcher)) = (&answer, self.catcher_before(request)) {
            return Err(Unanswered::Caught(catcher.into()));
        }
        let script = if self.with_scripts { unit.script(&sequence, &answer, self.time).await } else { None };
        let mut solution = Solution { script, ..Solution::default() };
        match &answer {
            PathAnswer::Feasible(followed) => {
                solution.data = super::data::data(&unit.program, &followed.witness, self.ir.is_some());
                solution.path =
                    request.path.is_none().then(|| followed.blocks.iter().map(|block| block.0).collect());
            }
            PathAnswer::Infeasible(conflict) => {
                solution.error =
                    self.infeasible(request, conflict, &pieces, &amended.pin_texts) + &assumed(conflict)
            }
            PathAnswer::Unknown(_) | PathAnswer::Invalid(_) => {
                let presenter =
                    Presenter::<()> { program: &unit.program, place: Box::new(|_| None), with_paths: false };
                let shown = presenter
                    .path_answer(function, &answer)
                    .map_err(|error| Unanswered::InvalidPath(error.to_string()))?;
                solution.error = format!("unknown{}", wording::evidence(&shown.evidence));
            }
        }
        Ok(solution)
    }

    fn amend<'a>(&self, request: &'a Request) -> Result<Amended<'a>, Unanswered> {
        let mut amended = Amended { unit: self.unit.clone(), pins: Pins::default(), pin_texts: Vec::new() };
        if request.metadata.is_empty() {
            return Ok(amended);
        }
        let mut program = Program::clone(&self.unit.program);
        let named = |name: &str| {
            let mut all = self.unit.program.functions.enumerate();
            all.find(|(_, it)| it.symbol == name || it.name == name)
                .ok_or_else(|| Unanswered::UnknownFunction(name.into()))
        };
        for text in &request.metadata {
            match config::metadata(text)? {
                Metadata::Ignore(name) => amend::skip_calls(&mut program, named(name)?.0),
                Metadata::Define(name) if named(name)?.1.body.is_some() => {}
                Metadata::Define(name) => return Err(Unanswered::NoBody(name.into())),
                Metadata::Pin(name, value) => {
                    let pointer_bits = program.target.pointer_bits;
                    let body = program.functions[self.function]
                        .body
                        .as_mut()
                        .ok_or(Unanswered::TargetWithoutBody)?;
                    amended
                        .pins
                        .add(body, name, value, pointer_bits)
                        .map_err(|error| Unanswered::Pin(error.to_string()))?;
                    amended.pin_texts.push(text);
                }
            }
        }
        amended.unit = self.unit.with_program(Arc::new(program), self.unit.entry);
        Ok(amended)
    }

    /// The program's blocks for the user's indices.
    fn blocks(&self, path: &[u32]) -> Result<Vec<BlockId>, Unanswered> {
        let (path, body): (Vec<_>, _) =
            (path.iter().copied().map(BlockId).collect(), self.unit.program.body(self.function));
        let own = paths::successors(body);
        let graph = self.ir.as_ref().map_or(&own, |ir| &ir.successors);
        paths::check_path(graph, &path).map_err(|error| Unanswered::InvalidPath(error.to_string()))?;
        let Some(ir) = &self.ir else { return Ok(path) };
        let lowered = path.iter().map(|&block| ir.blocks[block].ok_or(block)).collect::<Result<Vec<_>, _>>();
        lowered.map_err(|block| {
            let (mut seen, mut pending) = (graph.map(|_| false), vec![BlockId::ENTRY]);
            while let Some(next) = pending.pop() {
                for &after in &graph[next] {
                    if !seen[after] {
                        seen[after] = true;
                        pending.push(after);
                    }
                }
            }
            if seen[block] { Unanswered::OnlyByException(block.0) } else { Unanswered::Disconnected(block.0) }
        })
    }

    /// A function that could catch an exception before the path ends. No proof covers such a run.
    fn catcher_before(&self, request: &Request) -> Option<&str> {
        let (ir, program) = (self.ir.as_ref()?, &*self.unit.program);
        let (facts, start) = (Facts::new(program), self.unit.entry.unwrap_or(self.function));
        let is_alone = start == self.function && !facts.is_recursive(program, start);
        let is_whole = request.path.as_ref().is_some_and(|path| path[0] == 0);
        let matters = |&&id: &&FunctionId| {
            !(id == self.function && is_alone && is_whole) && facts.may_reach(program, start, id)
        };
        ir.catchers.iter().filter(matters).map(|&id| program.functions[id].name.as_str()).min()
    }

    fn outcome(&self, click: &Click) -> Result<reachlens_program::OutcomeId, Unanswered> {
        if self.ir.is_some() {
            return Err(Unanswered::OutcomesOfIr);
        }
        let Click { line, column, index, outcome } = *click;
        let branches = match column {
            Some(column) => self.unit.branches_at(Position { line, column }),
            None => self.unit.branches_on(line),
        };
        let branch = branches.into_iter().filter(|branch| branch.0 == self.function).nth(index);
        let place = column.map_or(format!("line {line}"), |column| format!("{line}:{column}"));
        Ok(self.unit.outcome(branch.ok_or(Unanswered::NoBranch(place))?, outcome)?)
    }

    fn infeasible(&self, request: &Request, conflict: &Conflict, pieces: &[Piece], pins: &[&str]) -> String {
        let bound = if conflict.shortest { "" } else { " (a shorter one may be infeasible too)" };
        let Some(path) = &request.path else {
            let steps: Vec<_> = conflict.steps.iter().map(usize::to_string).collect();
            let (first, summary) = (wording::count(conflict.length, "outcome"), &conflict.proof.summary());
            return format!(
                "infeasible: no run takes the first {first}{bound}; conflicting steps: {}; {summary}",
                steps.join(", ")
            );
        };
        let step = |&step: &usize| match pieces[step] {
            Piece { pin: Some(pin), .. } => pins[pin].to_owned(),
            Piece { step: 0, .. } => format!("step 0 (block {})", path[0]),
            Piece { step, .. } => format!("step {step} ({} -> {})", path[step - 1], path[step]),
        };
        let (prefix, steps): (_, Vec<_>) =
            (&path[..=pieces[conflict.length - 1].step], conflict.steps.iter().map(step).collect());
        // Without source, or with split blocks, the proof's own words name blocks that the user does not know.
        let summary =
            (self.ir.is_none() && pins.is_empty()).then(|| format!("; {}", conflict.proof.summary()));
        format!(
            "infeasible: no run follows the prefix {prefix:?}{bound}; conflicting steps: {}{}",
            steps.join(", "),
            summary.unwrap_or_default()
        )
    }
}

fn assumed(conflict: &Conflict) -> String {
    let texts =
        std::collections::BTreeSet::from_iter(conflict.proof.assumptions.iter().map(ToString::to_string));
    texts.into_iter().map(|text| format!("; assumed: {text}")).collect()
}
