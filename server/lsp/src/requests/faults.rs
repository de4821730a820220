//! `reachlens/faults`

use reachlens_protocol::lsp::{FaultsParams, FaultsResult};
use reachlens_results::{FaultAnswer, FaultVerdict};
use reachlens_testgen::Example;
use tower_lsp_server::jsonrpc::Result;

use crate::error::request_failed;
use crate::session::Session;

pub async fn handle(session: &Session, params: FaultsParams) -> Result<FaultsResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let line = revision.decode(params.position).line;
    let function = unit
        .function_with_faults_on(line)
        .ok_or_else(|| request_failed(format!("line {line} is not in a function")))?;
    let mut answers = revision
        .while_current(unit.faults(function, line, params.kind, revision.settings.timeout))
        .await?
        .map_err(|failure| request_failed(failure.to_string()))?;
    if revision.live.results(function).analysis.contradiction.is_some() {
        answers.iter_mut().for_each(FaultAnswer::withdraw);
    }
    let traces = revision.while_current(unit.fault_traces(&answers, params.trace)).await?;
    let presenter = revision.presenter(&unit, true);
    let mut faults = presenter.fault_answers(params.kind, &answers, &traces, &unit.text);
    for (answer, fault) in answers.into_iter().zip(&mut faults) {
        if let FaultVerdict::Fails(witness) = answer.verdict {
            let example = Example { witness: *witness, function, outcomes: Vec::new(), note: None };
            revision.examples.keep(&unit, Some(example), &mut fault.evidence);
        }
    }
    Ok(FaultsResult { faults })
}
