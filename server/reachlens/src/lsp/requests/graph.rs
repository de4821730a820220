//! `reachlens/graph`

use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use reachlens_protocol::lsp::{FunctionChoice, Graph, GraphParams};
use tower_lsp_server::jsonrpc::{Error, Result};

use super::request_failed;
use crate::lsp::revision::Revision;
use crate::lsp::session::Session;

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
    Ok(revision
        .presenter(&unit, false)
        .graph(&unit, function, &results.analysis, |span| revision.range(span)))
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
