//! `reachlens/reach`

use reachlens_host::inquiry::example_of;
use reachlens_host::merge::is_decided;
use reachlens_host::unit::Unit;
use reachlens_host::worker::Lane;
use reachlens_program::{BranchId, FunctionId};
use reachlens_protocol::lsp::{Branch, Position, ReachParams};
use reachlens_results::Question;
use reachlens_testgen::Example;
use tower_lsp_server::jsonrpc::Result;

use super::request_failed;
use crate::lsp::revision::Revision;
use crate::lsp::session::Session;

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

    // The background work may get there first.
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
        analysis = search => revision.live.record(&unit, function, analysis),
    }
    let (mut branch, results) =
        (revision.branch(&unit, function, outcome, true), revision.live.results(function));
    revision.examples.keep(
        &unit,
        example_of(&results.analysis, function, outcome),
        &mut branch.answer.evidence,
    );
    if params.trace && branch.answer.evidence.witness.is_some() {
        let trace = revision.while_current(unit.trace_of(&results.analysis, outcome)).await?;
        branch.answer.evidence.trace = trace.map(|trace| revision.presenter(&unit, false).trace(&trace));
    }
    Ok(branch)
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
