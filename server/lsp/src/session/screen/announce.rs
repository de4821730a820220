//! Tells the client of each change on the screen, in the way that it can be told.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use reachlens_host::live::PublicPhase;
use serde_json::json;
use tokio::time::{Instant, timeout_at};
use tower_lsp_server::jsonrpc::Result;

use super::{Marks, marks, ripe};
use crate::revision::Revision;
use crate::session::Session;
use crate::session::diagnostics;

const SHORTEST_PERIOD: Duration = Duration::from_millis(200);
/// An editor draws all lenses anew at each refresh, so many lenses are refreshed less often.
const PERIOD_FOR_EACH_LENS: Duration = Duration::from_millis(1);

/// Ends when the revision is superseded.
pub async fn keep_current(session: &Session, revision: &Arc<Revision>) -> Result<()> {
    let mut states = revision.live.state.subscribe();
    ripe(session, revision).await?;
    let mut told: Option<(Arc<Marks>, bool)> = None;
    let mut has_new_lenses = false;
    loop {
        let (complete, is_searching) = {
            let state = states.borrow_and_update();
            (state.complete, matches!(state.public.phase, PublicPhase::Open))
        };
        let now = marks(session, revision)?;
        let (before, was_complete) = told.as_ref().map(|(marks, complete)| (marks, *complete)).unzip();
        let has_new_diagnostics = before.is_none_or(|before| before.diagnostics != now.diagnostics);
        if !session.abilities().pulls_diagnostics && (has_new_diagnostics || was_complete != Some(complete)) {
            diagnostics::publish(session, revision, now.all_diagnostics(), complete).await;
        }
        // VS Code waits for a pause between refreshes, which may have to last seconds. So news of scenarios must
        // not put off a request that is due anyway. The last word is always sent, in case a refresh was dropped.
        has_new_lenses |= before.is_none_or(|before| before.lenses != now.lenses);
        let may_wait = is_searching && was_complete == Some(true);
        let lenses = has_new_lenses && !(revision.owes_lens_request.swap(true, Ordering::SeqCst) && may_wait);
        has_new_lenses &= !lenses;
        refresh(session, before.map(Arc::as_ref), &now, lenses, has_new_diagnostics);

        let period = SHORTEST_PERIOD.max(PERIOD_FOR_EACH_LENS * now.lenses.len() as u32);
        told = Some((now, complete));
        let next = Instant::now() + period;
        if states.changed().await.is_err() {
            return Ok(());
        }
        let _ = timeout_at(next, states.wait_for(|state| state.complete)).await;
    }
}

fn refresh(session: &Session, before: Option<&Marks>, now: &Marks, lenses: bool, has_new_diagnostics: bool) {
    let abilities = session.abilities();
    let lenses = abilities.lens_refresh && lenses;
    let hints = abilities.hint_refresh && before.is_none_or(|before| json!(before.hints) != json!(now.hints));
    let diagnostics = abilities.pulls_diagnostics && abilities.diagnostic_refresh && has_new_diagnostics;
    let client = session.client.clone();
    // The client's answers are not waited for.
    tokio::spawn(async move {
        tokio::join!(
            async { lenses && client.code_lens_refresh().await.is_ok() },
            async { hints && client.inlay_hint_refresh().await.is_ok() },
            async { diagnostics && client.workspace_diagnostic_refresh().await.is_ok() },
        )
    });
}
