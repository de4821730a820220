//! `reachlens/reach`

use reachlens_host::inquiry::example_of;
use reachlens_host::merge::is_decided;
use reachlens_host::unit::Unit;
use reachlens_host::worker::Lane;
use reachlens_program::{BranchId, FunctionId};
use reachlens_protocol::PublicAnswer;
use reachlens_protocol::lsp::{Branch, Location, Position, ReachParams, Scope};
use reachlens_results::Question;
use reachlens_scenario::{PublicVerdict, Target};
use reachlens_testgen::Example;
use tower_lsp_server::jsonrpc::Result;

use crate::error::request_failed;
use crate::revision::Revision;
use crate::session::Session;
use crate::session::public::{self, Standing};

pub async fn handle(session: &Session, params: ReachParams) -> Result<Branch> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let branch @ (function, _) = find(&revision, &unit, params.position, params.index)?;
    let outcome = unit.outcome(branch, params.outcome).map_err(request_failed)?;
    revision.live.focus_on(unit.branch(branch).span.start.line);
    if !params.what_if.is_empty() {
        let (link, time) = (revision.link(), revision.settings.timeout);
        let work = unit.what_if(link.as_deref(), (function, outcome), &params.what_if, params.trace, time);
        let supposal = revision.while_current(work).await?.map_err(request_failed)?;
        let mut answer = supposal.answer(&revision.presenter(&supposal.unit, true));
        let note = answer.what_if.as_ref().map(|what_if| format!("supposing {what_if}"));
        let example = supposal.example().map(|example| Example { note, ..example });
        revision.examples.keep(&supposal.unit, example, &mut answer.evidence);
        return Ok(Branch { answer, ..revision.branch(&unit, function, outcome, false) });
    }

    let (target, is_public) = ((function, outcome), params.scope == Some(Scope::Public));
    session.attention.turn_to(&params.text_document.uri);
    let standing = || public::standing(&revision.public(), &revision.live.results(function).analysis, target);
    let is_settled_publicly =
        || is_public && matches!(standing(), Some(Standing::HasScenario | Standing::MadeUp));
    let waits = is_public && params.wait != Some(false);
    // A client that waits has often just had the function's answer, and an `unknown` is not worth a second try.
    let has_verdict = revision.live.results(function).analysis.verdicts.contains_key(&outcome);
    if !(is_settled_publicly() || (waits && has_verdict)) {
        decide(&revision, &unit, target).await?;
    }
    if waits && standing().is_some() {
        revision.live.ask_publicly(target);
        public::wait_for(session, &revision, |public| public.has_answered(target)).await?;
    }

    let (mut branch, results) =
        (revision.branch(&unit, function, outcome, true), revision.live.results(function));
    revision.examples.keep(
        &unit,
        example_of(&results.analysis, function, outcome),
        &mut branch.answer.evidence,
    );
    branch.public = public_answer(&revision, target, params.trace && is_public).await?;
    let shows_scenario = is_public && branch.public.as_ref().is_some_and(|answer| answer.scenario.is_some());
    if params.trace && branch.answer.evidence.witness.is_some() && !shows_scenario {
        let trace = revision.while_current(unit.trace_of(&results.analysis, outcome)).await?;
        branch.answer.evidence.trace = trace.map(|trace| revision.presenter(&unit, false).trace(&trace));
    }
    if session.works_ahead && standing().is_some() {
        revision.live.ask_publicly(target);
    }
    Ok(branch)
}

/// As far as it is known.
async fn public_answer(
    revision: &Revision,
    target: Target,
    with_trace: bool,
) -> Result<Option<PublicAnswer<Location>>> {
    let public = revision.public();
    let mut answer = public::answer(revision, &public, target, true);
    let (Some(answer_so_far), Some(found)) = (&mut answer, &public.found) else { return Ok(answer) };
    revision.examples.keep_scenario(found, target, answer_so_far);
    if with_trace && let Some(PublicVerdict::Reachable(reached)) = found.analysis.verdicts.get(&target) {
        let trace = revision.while_current(found.scope.trace(&reached.run.scenario)).await?;
        answer_so_far.evidence.trace =
            trace.map(|trace| revision.presenter(&found.scope.unit, false).trace(&trace));
    }
    Ok(answer)
}

/// Gives the outcome a verdict in its function alone. The background work may get there first.
async fn decide(revision: &Revision, unit: &Unit, (function, outcome): Target) -> Result<()> {
    let decided = revision.wait_for(|state| {
        let verdict = state.functions.get(&function).and_then(|known| known.analysis.verdicts.get(&outcome));
        verdict.is_some_and(is_decided)
    });
    let search = async {
        let known = revision.live.results(function);
        let (seeds, neighbours) =
            (known.seeds.clone(), known.neighbours(unit.program.body(function), outcome));
        let question =
            Question { outcomes: Some(vec![outcome]), seeds, neighbours, ..unit.question(function) };
        unit.answer(Lane::Click, question, revision.settings.timeout).await
    };
    tokio::select! {
        biased;
        decided = decided => drop(decided?),
        analysis = search => revision.live.record(unit, function, analysis),
    }
    Ok(())
}

pub fn find(
    revision: &Revision,
    unit: &Unit,
    position: Position,
    index: Option<u32>,
) -> Result<(FunctionId, BranchId)> {
    let at = revision.decode(position);
    let found = match index {
        None => unit.branches_at(at).first().copied(),
        Some(index) => {
            let start = unit.branches_at(at).first().map(|&branch| unit.branch(branch).span.start);
            let alike = start.into_iter().flat_map(|start| {
                unit.branches_on(start.line)
                    .into_iter()
                    .filter(move |&other| unit.branch(other).span.start == start)
            });
            alike.into_iter().nth(index as usize)
        }
    };
    found.ok_or_else(|| {
        let index = index.map(|index| format!(" with index {index}")).unwrap_or_default();
        request_failed(format!("there is no branch{index} at line {}, column {}", at.line, at.column))
    })
}
