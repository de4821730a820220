//! The life of a revision: it is compiled and analysed in the background, while the client is kept up to date.

use std::sync::Arc;
use std::time::Duration;

use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use tower_lsp_server::ls_types::MessageType;

use super::Session;
use super::compile::compile;
use super::{progress, public, screen, status};
use crate::revision::{Document, Revision};

const PAUSE_IN_TYPING: Duration = Duration::from_millis(200);

/// Ends when the revision is superseded. Once the analysis is complete it only sleeps.
pub async fn work_on(session: Arc<Session>, revision: Arc<Revision>, is_typing: bool) {
    let claim = session.pool.claim();
    let analysis = revision.while_current(async {
        if is_typing {
            let _ = tokio::time::timeout(PAUSE_IN_TYPING, revision.wanted.notified()).await;
        }
        match compile(&session, &revision).await {
            Ok(subject) => {
                let unit = Arc::new(subject.unit.clone());
                revision.settle(subject.settings.clone(), subject.link.clone());
                revision.live.begin_with(unit.clone(), subject.settings.clone()).await;
                // Linking a whole project blocks its task at times, so it has one of its own.
                let (shared, current) = (session.clone(), revision.clone());
                tokio::spawn(async move {
                    current.while_current(public::work_on(&shared, &current, subject)).await
                });
                if session.works_ahead {
                    revision.live.work(claim, |new| log(&session, &revision.document, &unit, new)).await;
                }
            }
            Err(problem) => revision.live.fail(problem),
        }
        revision.live.state.send_modify(|state| state.complete = true);
    });
    let publishing = revision.while_current(screen::keep_current(&session, &revision));
    let announcing = revision.while_current(status::keep_current(&session, &revision));
    let _ = tokio::join!(analysis, publishing, announcing, progress::show(&session, &revision));
}

fn log(session: &Session, document: &Document, unit: &Unit, new: &[FunctionId]) {
    const MOST_NAMED: usize = 8;
    let (uri, version, all) = (document.uri.as_str(), document.version, unit.functions.len());
    let mut message = format!("{uri}, version {version}: analysing {} of {all} functions", new.len());
    if (1..=MOST_NAMED).contains(&new.len()) {
        let names: Vec<_> = new.iter().map(|&id| unit.program.functions[id].name.as_str()).collect();
        message += &format!(": {}", names.join(", "));
    }
    let client = session.client.clone();
    tokio::spawn(async move { client.log_message(MessageType::LOG, message).await });
}
