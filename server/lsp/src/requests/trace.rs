//! `reachlens/trace`

use reachlens_engine::paths::{PathAnswer, PathQuestion, RouteQuestion};
use reachlens_host::unit::Unit;
use reachlens_host::worker::Sequence;
use reachlens_program::{BlockId, FunctionId};
use reachlens_protocol::lsp::{TraceParams, TraceResult};
use reachlens_testgen::Example;
use tower_lsp_server::jsonrpc::{Error, Result};

use super::{graph, reach};
use crate::error::request_failed;
use crate::revision::Revision;
use crate::session::Session;

pub async fn handle(session: &Session, params: TraceParams) -> Result<TraceResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let ((function, sequence), time) = (sequence(&revision, &unit, &params)?, revision.settings.timeout);
    let work = async {
        let mut answer = unit.follow(&sequence, time).await;
        if revision.live.results(function).analysis.contradiction.is_some() {
            answer.withdraw();
        }
        let trace = match &answer {
            PathAnswer::Feasible(followed) => unit.trace(&followed.witness).await,
            _ => None,
        };
        let smt = if params.smt { unit.script(&sequence, &answer, time).await } else { None };
        (answer, trace, smt)
    };
    let (answer, trace, smt) = revision.while_current(work).await?;
    let presenter = revision.presenter(&unit, true);
    let mut result =
        presenter.path_answer(function, &answer).map_err(|error| request_failed(error.to_string()))?;
    result.evidence.trace = trace.map(|trace| presenter.trace(&trace));
    if let PathAnswer::Feasible(followed) = answer {
        let (outcomes, note) = match sequence {
            Sequence::Outcomes(route) => (route.outcomes, None),
            Sequence::Blocks(path) => {
                let blocks: Vec<_> = path.blocks.iter().map(|block| block.0.to_string()).collect();
                (Vec::new(), Some(format!("blocks {}", blocks.join(", "))))
            }
        };
        let example = Example { witness: followed.witness, function, outcomes, note };
        revision.examples.keep(&unit, Some(example), &mut result.evidence);
    }
    Ok(TraceResult { smt, ..result })
}

fn sequence(revision: &Revision, unit: &Unit, params: &TraceParams) -> Result<(FunctionId, Sequence)> {
    let entry = unit.entry;
    match (&params.blocks, &params.outcomes) {
        (Some(blocks), None) => {
            let function = graph::chosen(revision, unit, &params.choice)?;
            let blocks = blocks.iter().copied().map(BlockId).collect();
            Ok((function, Sequence::Blocks(PathQuestion { function, entry, blocks })))
        }
        (None, Some(clicks)) => {
            let (mut function, mut outcomes) = (None, Vec::new());
            for click in clicks {
                let branch = reach::find(revision, unit, click.position, click.index)?;
                if *function.get_or_insert(branch.0) != branch.0 {
                    return Err(request_failed("the outcomes are not all in one function"));
                }
                outcomes.push(unit.outcome(branch, click.outcome).map_err(request_failed)?);
            }
            let function = function.ok_or_else(|| Error::invalid_params("`outcomes` is empty"))?;
            Ok((function, Sequence::Outcomes(RouteQuestion { function, entry, outcomes, returns: None })))
        }
        _ => Err(Error::invalid_params("give either `blocks` or `outcomes`")),
    }
}
