//! The background work on a revision: compile, a short pass over all functions, more time for the rest.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use reachlens_engine::{Cause, FactKind, Unknown, Verdict};
use reachlens_program::FunctionId;

use super::compile::compile;
use super::revision::{Revision, is_decided};
use super::session::Session;
use super::{progress, screen, status};
use crate::unit::Unit;
use crate::worker::Lane;

const PAUSE_IN_TYPING: Duration = Duration::from_millis(200);
const FIRST_PASS: Duration = Duration::from_millis(300);

/// Ends when the revision is superseded. Once the analysis is complete it only sleeps.
pub async fn work_on(session: Arc<Session>, revision: Arc<Revision>, is_typing: bool) {
    let analysis = revision.while_current(async {
        if is_typing {
            let _ = tokio::time::timeout(PAUSE_IN_TYPING, revision.wanted.notified()).await;
        }
        let compiled = compile(&session, &revision).await.map(Arc::new).map_err(Arc::new);
        revision.state.send_modify(|state| state.compiled = Some(compiled.clone()));
        // The benchmark times clicks that no earlier work has answered.
        if let (Ok(unit), None) = (compiled, std::env::var_os("REACHLENS_CLICKS_ONLY")) {
            analyse(&revision, &unit, session.pool.jobs()).await;
        }
        revision.state.send_modify(|state| state.complete = true);
    });
    let publishing = revision.while_current(screen::keep_current(&session, &revision));
    let announcing = revision.while_current(status::keep_current(&session, &revision));
    let _ = tokio::join!(analysis, publishing, announcing, progress::show(&session, &revision));
}

async fn analyse(revision: &Revision, unit: &Unit, jobs: usize) {
    let timeout = revision.settings.timeout;
    let mut open = unit.functions.clone();
    for time in [FIRST_PASS.min(timeout), timeout] {
        let pass = |function| async move { run(revision, unit, function, time).await.then_some(function) };
        open = futures::stream::iter(focus_first(revision, unit, open))
            .map(pass)
            .buffer_unordered(jobs)
            .filter_map(std::future::ready)
            .collect()
            .await;
    }
}

/// Looks at the focus anew for each function, as the user moves on while the work runs.
fn focus_first(
    revision: &Revision,
    unit: &Unit,
    mut open: Vec<FunctionId>,
) -> impl Iterator<Item = FunctionId> {
    std::iter::from_fn(move || {
        let distance = |&index: &usize| {
            let span = unit.program.functions[open[index]].span;
            span.map(|span| revision.focus().clamp(span.start.line, span.end.line).abs_diff(revision.focus()))
        };
        (0..open.len()).min_by_key(distance).map(|index| open.swap_remove(index))
    })
}

/// Returns whether the function should get more time.
async fn run(revision: &Revision, unit: &Unit, function: FunctionId, time: Duration) -> bool {
    let start = Instant::now();
    let mut analysis = unit.analyse(Lane::Background, function, None, time).await;
    let crashed =
        |verdict: &Verdict| matches!(verdict, Verdict::Unknown(Unknown { cause: Cause::Crash(_), .. }));
    // With every outcome decided, the search for certain faults may still have been cut short.
    let is_unfinished = !analysis.verdicts.values().all(is_final) || start.elapsed() >= time;
    let wants_more =
        time < revision.settings.timeout && is_unfinished && !analysis.verdicts.values().any(crashed);
    if wants_more {
        analysis.verdicts.retain(|_, verdict| is_final(verdict));
    }
    revision.record(unit, function, analysis);
    revision.state.send_modify(|state| state.settled += usize::from(!wants_more));
    wants_more
}

/// With more time, an outcome whose proof leans on the absence of undefined behaviour may become `only-via-ub`.
fn is_final(verdict: &Verdict) -> bool {
    match verdict {
        Verdict::Unreachable(proof) => {
            proof.assumptions.iter().all(|fact| fact.kind != FactKind::NoUndefinedBehaviour)
        }
        other => is_decided(other),
    }
}
