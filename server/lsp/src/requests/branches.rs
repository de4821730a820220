//! `reachlens/branches`

use reachlens_host::live::PublicPhase;
use reachlens_host::present::ScenarioTexts;
use reachlens_program::Span;
use reachlens_protocol::lsp::{Branch, BranchesParams, BranchesResult, Function, Scope};
use tower_lsp_server::jsonrpc::Result;

use crate::session::Session;
use crate::session::public;

pub async fn handle(session: &Session, params: BranchesParams) -> Result<BranchesResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let complete = revision.wait_for(|state| state.complete || params.wait == Some(false)).await?.complete;
    let public = match (params.scope, params.wait) {
        (Some(Scope::Public), Some(false)) => revision.public(),
        (Some(Scope::Public), _) => public::wait_for_end(session, &revision).await?,
        _ => Default::default(),
    };
    let complete = complete && !matches!(public.phase, PublicPhase::Open);
    let asked =
        params.range.map(|it| Span { start: revision.decode(it.start), end: revision.decode(it.end) });
    let overlaps = |span: Span| asked.is_none_or(|asked| asked.start < span.end && span.start < asked.end);
    let mut texts = ScenarioTexts::default();
    let function = |&id| {
        let (function, body) = (&unit.program.functions[id], unit.program.body(id));
        let is_asked =
            |&outcome: &_| asked.is_none_or(|asked| asked.contains(body.branch_of(outcome).span.start));
        let outcomes = body.outcomes.ids().filter(is_asked);
        let results = revision.live.results(id);
        let branch = |outcome| {
            let public = match &public.found {
                Some(found) => {
                    let presenter = revision.presenter(&found.scope.unit, false);
                    Some(presenter.listed_public_answer(
                        (id, outcome),
                        &found.analysis,
                        &results.analysis,
                        &mut texts,
                    ))
                }
                None => public::answer(&revision, &public, (id, outcome), false),
            };
            Branch { public, ..revision.branch(&unit, id, outcome, false) }
        };
        Function {
            name: function.name.clone(),
            range: revision.range(unit.span_of(id)),
            branches: outcomes.map(branch).collect(),
        }
    };
    let functions = unit.functions.iter().filter(|&&id| overlaps(unit.span_of(id))).map(function).collect();
    let roots = public.found.map(|found| found.scope.root_names()).unwrap_or_default();
    Ok(BranchesResult { version: revision.document.version, complete, roots, functions })
}
