//! Questions about single runs of a unit: paths, faults, what-ifs and traces. No answer to them is a branch's
//! verdict, so none is kept.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::paths::{PathAnswer, WhatIf};
use reachlens_frontend::Supposition;
use reachlens_program::{FunctionId, OutcomeId};
use reachlens_protocol::{self as wire, Answer, FaultKind, ReasonKind};
use reachlens_results::witness::{Trace, Witness};
use reachlens_results::{Analysis, Cause, FaultAnswer, FaultQuestion, FaultVerdict, Unknown, Verdict};
use reachlens_testgen::Example;
use reachlens_toolchain::CompileError;
use reachlens_toolchain::clang::flags::ALSO_FAULT_FLAG;

use crate::linking::Link;
use crate::present::wording::count;
use crate::present::{self, Presenter};
use crate::unit::{Unit, failure};
use crate::worker::{Failure, Lane, Query, Reply, Sequence, Translation};

/// A trace repeats a run that has ended once, so this only guards against a hang.
pub(crate) const TRACE_TIME: Duration = Duration::from_secs(10);

/// The answer to a what-if, in the terms of the unit that was compiled for it.
pub struct Supposal {
    pub unit: Unit,
    function: FunctionId,
    outcome: OutcomeId,
    analysis: Analysis,
    wish: wire::WhatIf,
    trace: Option<Trace>,
}

#[derive(Debug, thiserror::Error)]
pub enum WhatIfError {
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error(transparent)]
    Worker(#[from] Failure),
    #[error("the function is gone")]
    FunctionIsGone,
    #[error("no other witness was found after {}", count(*.found, "different one"))]
    NoOtherWitness { found: usize },
}

#[derive(Debug, thiserror::Error)]
pub enum FaultError {
    #[error(transparent)]
    Worker(#[from] Failure),
    #[error("a leak is no fault of one operation; `reachlens check` reports each leak at its allocation")]
    Leak,
    #[error(
        "`{0}` is a fault only on request; pass `--also-faults {0}`, or add it to the setting `alsoFaults`"
    )]
    NotRequested(FaultKind),
}

impl Unit {
    /// If the worker fails, the answer is unknown.
    pub async fn follow(&self, sequence: &Sequence, time: Duration) -> PathAnswer {
        match self.ask(Lane::Click, Query::Follow(sequence.clone()), time).await {
            Ok(Reply::Followed(answer)) => answer,
            other => PathAnswer::Unknown(Unknown {
                cause: Cause::Crash(failure(other).to_string()),
                location: None,
            }),
        }
    }

    /// `None` when no formula that agrees with `answer` is found in time.
    pub async fn script(&self, sequence: &Sequence, answer: &PathAnswer, time: Duration) -> Option<String> {
        let mut sequence = sequence.clone();
        match (answer, &mut sequence) {
            (PathAnswer::Invalid(_), _) => return None,
            (PathAnswer::Infeasible(conflict), Sequence::Blocks(path)) => {
                path.blocks.truncate(conflict.length)
            }
            (PathAnswer::Infeasible(conflict), Sequence::Outcomes(route)) => {
                route.outcomes.truncate(conflict.length)
            }
            _ => {}
        }
        let query = Query::Script { sequence, infeasible: matches!(answer, PathAnswer::Infeasible(_)) };
        match self.ask(Lane::Click, query, time).await {
            Ok(Reply::Script(script)) => script,
            _ => None,
        }
    }

    pub async fn trace(&self, witness: &Witness) -> Option<Trace> {
        match self.ask(Lane::Click, Query::Trace(Box::new(witness.clone()), self.entry), TRACE_TIME).await {
            Ok(Reply::Trace(trace)) => Some(trace),
            _ => None,
        }
    }

    pub async fn trace_of(&self, analysis: &Analysis, outcome: OutcomeId) -> Option<Trace> {
        self.trace(witness_of(analysis, outcome)?).await
    }

    /// On the line of the function's name, the question is about all of it.
    pub async fn faults(
        &self,
        function: FunctionId,
        line: u32,
        kind: Option<FaultKind>,
        time: Duration,
    ) -> Result<Vec<FaultAnswer>, FaultError> {
        self.check_fault_kind(kind)?;
        let line = Some(line).filter(|&line| line != self.name_position(function).line);
        let question = FaultQuestion {
            function,
            entry: self.entry,
            line,
            unwind: self.unwind,
            kinds: kind.map(present::engine_fault_kinds),
        };
        match self.ask(Lane::Click, Query::Faults(question), time).await {
            Ok(Reply::Faults(mut answers)) => {
                answers.sort_by_key(|answer| answer.fault.location);
                Ok(answers)
            }
            other => Err(failure(other).into()),
        }
    }

    /// "Nothing can fail" would be no true answer about a kind that is not looked for.
    fn check_fault_kind(&self, kind: Option<FaultKind>) -> Result<(), FaultError> {
        match kind {
            Some(FaultKind::Leak) => Err(FaultError::Leak),
            Some(kind @ (FaultKind::Wrap | FaultKind::Narrowing))
                if !self.source.flags.contains(&format!("{ALSO_FAULT_FLAG}{kind}")) =>
            {
                Err(FaultError::NotRequested(kind))
            }
            _ => Ok(()),
        }
    }

    /// One for each answer, if they are `wanted`.
    pub async fn fault_traces(&self, answers: &[FaultAnswer], wanted: bool) -> Vec<Option<Trace>> {
        let mut traces = Vec::new();
        for answer in answers {
            traces.push(match &answer.verdict {
                FaultVerdict::Fails(witness) if wanted => self.trace(witness).await,
                _ => None,
            });
        }
        traces
    }

    /// `link` is how this unit was linked.
    pub async fn what_if(
        &self,
        link: Option<&Link>,
        (function, outcome): (FunctionId, OutcomeId),
        wish: &wire::WhatIf,
        with_trace: bool,
        time: Duration,
    ) -> Result<Supposal, WhatIfError> {
        let (unit, returns) = self.supposing(link, function, wish).await?;
        let same = |id: FunctionId| unit.program.function_named(&self.program.functions[id].name);
        let function = same(function).ok_or(WhatIfError::FunctionIsGone)?;
        let question = WhatIf { function, entry: unit.entry, outcome, returns, skip: wish.skip.unwrap_or(0) };
        let mut analysis = match unit.ask(Lane::Click, Query::WhatIf(question), time).await {
            Ok(Reply::WhatIf(Ok(analysis))) => analysis,
            Ok(Reply::WhatIf(Err(found))) => return Err(WhatIfError::NoOtherWitness { found }),
            other => return Err(failure(other).into()),
        };
        for proof in analysis.verdicts.values_mut().filter_map(Verdict::proof_mut) {
            proof.spell_wanted_result(wish.returns.as_deref().unwrap_or_default());
        }
        let trace = if with_trace { unit.trace_of(&analysis, outcome).await } else { None };
        Ok(Supposal { unit, function, outcome, analysis, wish: wish.clone(), trace })
    }

    async fn supposing(
        &self,
        link: Option<&Link>,
        function: FunctionId,
        wish: &wire::WhatIf,
    ) -> Result<(Self, Option<u128>), WhatIfError> {
        let name = |id: FunctionId| self.program.functions[id].name.clone();
        let pins = wish.inputs.iter().map(|(name, value)| pin_condition(name, value));
        let supposition = Supposition {
            entry: name(self.entry.unwrap_or(function)),
            conditions: wish.condition.iter().cloned().chain(pins).collect(),
            returns: wish.returns.clone().map(|value| (name(function), value)),
        };
        if supposition.conditions.is_empty() && supposition.returns.is_none() {
            return Ok((self.clone(), None));
        }
        let supposed = match self.translate(Translation::Supposing((*self.source).clone(), supposition)).await
        {
            Ok(Reply::Supposed(supposed)) => supposed?,
            other => return Err(failure(other).into()),
        };
        let entry = self.entry.and_then(|entry| supposed.program.function_named(&name(entry)));
        let program = match link {
            Some(link) => link.apply(supposed.program),
            None => supposed.program,
        };
        Ok((self.with_program(Arc::new(program), entry), supposed.returns))
    }
}

/// The witness of an outcome's verdict.
pub fn example_of(analysis: &Analysis, function: FunctionId, outcome: OutcomeId) -> Option<Example> {
    let witness = witness_of(analysis, outcome)?.clone();
    let example = Example { witness, function, outcomes: vec![outcome], note: None };
    Some(match analysis.verdicts[&outcome] {
        Verdict::OnlyViaUb { operation, .. } => example.ending_at(operation),
        _ => example,
    })
}

fn witness_of(analysis: &Analysis, outcome: OutcomeId) -> Option<&Witness> {
    match analysis.verdicts.get(&outcome)? {
        Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. } => {
            Some(&analysis.witnesses[taken.witness])
        }
        Verdict::Unreachable(_) | Verdict::Unknown(_) => None,
    }
}

/// The C condition that holds an input to a value. A string is compared by its contents.
fn pin_condition(name: &str, value: &str) -> String {
    if value.trim_start().starts_with('"') {
        format!("{name} && !__builtin_strcmp((const char *)({name}), {value})")
    } else {
        format!("{} == {}", operand(name), operand(value))
    }
}

/// In parentheses, unless it plainly needs none.
fn operand(text: &str) -> String {
    let is_plain = text.replace("->", ".").chars().all(|it| it.is_alphanumeric() || "_.[]'".contains(it));
    if is_plain { text.into() } else { format!("({text})") }
}

impl Supposal {
    pub fn example(&self) -> Option<Example> {
        example_of(&self.analysis, self.function, self.outcome)
    }

    /// `presenter` is that of [`Self::unit`].
    pub fn answer<P>(&self, presenter: &Presenter<P>) -> Answer<P> {
        let mut answer = presenter.answer(self.function, self.outcome, &self.analysis);
        answer.evidence.trace = self.trace.as_ref().map(|trace| presenter.trace(trace));
        let wire::WhatIf { condition, inputs, returns, .. } = &self.wish;
        let pins = inputs.iter().map(|(name, value)| format!("`{name} = {value}`"));
        let result = returns.iter().map(|value| format!("the result is `{value}`"));
        let parts: Vec<_> =
            condition.iter().map(|text| format!("`{text}`")).chain(pins).chain(result).collect();
        if parts.is_empty() {
            return answer;
        }
        let what_if = parts.join(" and ");
        if let Some(proof) = &mut answer.evidence.proof {
            proof.summary = format!("only under the what-if ({what_if}): {}", proof.summary);
        }
        if let Some(reason) = answer.evidence.reason.as_mut().filter(|it| it.kind == ReasonKind::Precondition)
        {
            reason.message = "no input satisfies the what-if and the preconditions".into();
        }
        Answer { what_if: Some(what_if), ..answer }
    }
}
