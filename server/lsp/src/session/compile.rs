//! From a revision's text to its program.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use reachlens_host::inputs::OpenError;
use reachlens_host::present::{self, Problem};
use reachlens_host::subject::Subject;
use reachlens_host::text::Text;
use reachlens_toolchain::CompileError;

use super::Session;
use super::inputs;
use crate::revision::Revision;

/// Before the next try, when a header changed during the compile.
const PAUSE: Duration = Duration::from_millis(200);

pub async fn compile(session: &Arc<Session>, revision: &Revision) -> Result<Subject, Problem> {
    let document = &revision.document;
    if let Some(cause) = &document.out_of_sync {
        return Err(Problem::new(format!("the text is out of sync ({cause}); save or reopen the file")));
    }
    loop {
        let _ = session.awaited_settings.subscribe().wait_for(|&awaited| awaited == 0).await;
        let ticket = revision.awaited.run_until_cancelled(session.compiling.enter()).await;
        let path = document.path().unwrap_or_else(|| session.workspace().root().join("untitled.c"));
        let mut inputs = inputs::of(session, path);
        let pool = session.pool.hurrying_after(revision.awaited.clone());
        let opened = inputs.open(&pool, &document.text, |warnings| session.warn_once(warnings)).await;
        drop(ticket);
        // From here on, whoever sees a change makes a new revision.
        let inputs = Arc::new(inputs);
        revision.inputs.set(Some(inputs.clone()));
        session.watcher.watch(inputs.files());
        if !inputs::are_stale(session, &inputs) {
            return opened.map_err(|error| problem_of(session, &error, &inputs.path, &document.text));
        }
        revision.inputs.set(None);
        tokio::time::sleep(PAUSE).await;
    }
}

fn problem_of(session: &Arc<Session>, error: &OpenError, path: &Path, text: &Text) -> Problem {
    let OpenError::Compile(error) = error else { return Problem::new(error.to_string()) };
    let mut problem = present::problems(error, path, text).swap_remove(0);
    match error {
        CompileError::ClangNotFound { .. } => session.complain_once(&problem.message),
        CompileError::Rejected { .. } => {
            problem.message = format!("the file does not compile: {}", problem.message)
        }
        _ => {}
    }
    problem
}
