//! `reachlens/graph`

use std::collections::BTreeMap;

use reachlens_host::present::branch_index;
use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use reachlens_protocol::Outcome;
use reachlens_protocol::lsp::{FunctionChoice, Graph, GraphParams, Range};
use tower_lsp_server::jsonrpc::{Error, Result};

use crate::error::request_failed;
use crate::revision::Revision;
use crate::session::Session;
use crate::session::public;

pub async fn handle(session: &Session, params: GraphParams) -> Result<Graph> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let function = chosen(&revision, &unit, &params.choice)?;
    revision.live.focus_on(unit.name_position(function).line);
    let outcomes = unit.program.body(function).outcomes.len();
    revision
        .wait_for(|state| {
            let known =
                state.functions.get(&function).into_iter().flat_map(|it| it.analysis.verdicts.values());
            let decided = known.filter(|verdict| reachlens_host::merge::is_decided(verdict)).count();
            state.complete || decided == outcomes || params.wait == Some(false)
        })
        .await?;
    let results = revision.live.results(function);
    let mut graph = revision
        .presenter(&unit, false)
        .graph(&unit, function, &results.analysis, |span| revision.range(span));
    let (body, public) = (unit.program.body(function), revision.public());
    if public.found.is_some() {
        let start = |range: Range| (range.start.line, range.start.character);
        let key = |id| {
            let range = revision.range(body.branch_of(id).span);
            (start(range), branch_index(body, id), Outcome::from(body.outcomes[id].value))
        };
        let ids: BTreeMap<_, _> = body.outcomes.ids().map(|id| (key(id), id)).collect();
        for shown in graph.edges.iter_mut().flat_map(|edge| &mut edge.outcomes) {
            let id = ids.get(&(start(shown.range), shown.index, shown.answer.outcome));
            shown.public = id.and_then(|&id| public::answer(&revision, &public, (function, id), false));
        }
    }
    Ok(graph)
}

pub fn chosen(revision: &Revision, unit: &Unit, choice: &FunctionChoice) -> Result<FunctionId> {
    match (&choice.function, choice.position) {
        (Some(name), _) => unit
            .function_named(name)
            .ok_or_else(|| request_failed(format!("the file defines no function `{name}`"))),
        (None, Some(position)) => {
            let line = revision.decode(position).line;
            unit.function_on(line).ok_or_else(|| request_failed(format!("line {line} is not in a function")))
        }
        (None, None) => Err(Error::invalid_params("give a `function` or a `position` in one")),
    }
}
