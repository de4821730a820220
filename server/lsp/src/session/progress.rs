//! Tells the client how far the work on a revision is, and that a command is at work.

use std::time::Duration;

use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tower_lsp_server::ls_types::ProgressToken;

use super::Session;
use crate::revision::Revision;

/// Quicker work would only make the indicator flicker.
const QUIET_START: Duration = Duration::from_millis(500);
const PERIOD: Duration = Duration::from_millis(200);

/// What it begins it also ends, so the caller must not drop it.
pub async fn show(session: &Session, revision: &Revision) {
    let done = || revision.wait_for(|state| state.complete);
    if !session.abilities().progress || timeout(QUIET_START, done()).await.is_ok() {
        return;
    }
    let token = ProgressToken::String(format!("reachlens/{}", session.client.next_request_id()));
    let created = revision.while_current(session.client.create_work_done_progress(token.clone())).await;
    if !matches!(created, Ok(Ok(()))) {
        return;
    }
    let path = revision.document.path().unwrap_or_default();
    let name = path.file_name().map_or("the buffer".into(), |name| name.to_string_lossy());
    let progress =
        session.client.progress(token, format!("Analysing {name}")).with_percentage(0).begin().await;
    let mut reported = None;
    while let Ok(state) = revision.wait_for(|state| state.complete || Some(state.settled) != reported).await
        && !state.complete
    {
        reported = Some(state.settled);
        if let Some(Ok(unit)) = state.compiled {
            let (settled, total) = (state.settled, unit.functions.len());
            let percentage = (100 * settled / total.max(1)) as u32;
            progress.report_with_message(format!("{settled} of {total} functions"), percentage).await;
        }
        let _ = timeout(PERIOD, done()).await;
    }
    progress.finish().await;
}

/// `token` is the client's, if it gave one.
pub async fn during<T>(
    session: &Session,
    token: Option<ProgressToken>,
    title: &'static str,
    work: impl Future<Output = T>,
) -> T {
    let done = CancellationToken::new();
    let _end_on_drop = done.clone().drop_guard();
    let (client, may_create) = (session.client.clone(), session.abilities().progress);
    // A task of its own ends what it began, even if the command is cancelled.
    tokio::spawn(async move {
        if timeout(QUIET_START, done.cancelled()).await.is_ok() {
            return;
        }
        let own = ProgressToken::String(format!("reachlens/{}", client.next_request_id()));
        if token.is_some() || (may_create && client.create_work_done_progress(own.clone()).await.is_ok()) {
            let progress = client.progress(token.unwrap_or(own), title).begin().await;
            done.cancelled().await;
            progress.finish().await;
        }
    });
    work.await
}
