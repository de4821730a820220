//! From a revision's text to its program.

use std::sync::Arc;
use std::time::Duration;

use reachlens_host::present::Problem;
use reachlens_host::unit::Unit;
use reachlens_host::{linking, present};
use reachlens_project::includes::Scanner;
use reachlens_toolchain::{CompileError, Source};

use super::inputs::Inputs;
use super::revision::Revision;
use super::session::Session;

/// Before the next try, when a header changed during the compile.
const PAUSE: Duration = Duration::from_millis(200);

pub async fn compile(session: &Arc<Session>, revision: &Revision) -> Result<Unit, Problem> {
    let document = &revision.document;
    if let Some(cause) = &document.out_of_sync {
        return Err(Problem::new(format!("the text is out of sync ({cause}); save or reopen the file")));
    }
    loop {
        let _ = session.awaited_settings.subscribe().wait_for(|&awaited| awaited == 0).await;
        let ticket = revision.awaited.run_until_cancelled(session.compiling.enter()).await;
        let path = document.path().unwrap_or_else(|| session.workspace().root().join("untitled.c"));
        let mut inputs = Inputs::new(session, path);
        let compiled = attempt(session, revision, &mut inputs).await;
        drop(ticket);
        // From here on, whoever sees a change makes a new revision.
        let inputs = Arc::new(inputs);
        revision.inputs.set(Some(inputs.clone()));
        session.watcher.watch(inputs.files());
        if !inputs.is_stale(session) {
            return compiled.map(|(unit, settings)| {
                revision.settings.settle(settings);
                unit
            });
        }
        revision.inputs.set(None);
        tokio::time::sleep(PAUSE).await;
    }
}

async fn attempt(
    session: &Arc<Session>,
    revision: &Revision,
    inputs: &mut Inputs,
) -> Result<(Unit, reachlens_project::Settings), Problem> {
    let (text, path) = (&revision.document.text, inputs.path.clone());
    // A big database takes a while to read.
    let configured =
        tokio::task::block_in_place(|| Ok((inputs.projects.build(&path)?, inputs.projects.settings(&path)?)));
    let (build, settings) = configured.map_err(|cause: String| Problem::new(cause))?;
    session.warn_once(build.warnings());
    let included =
        || tokio::task::block_in_place(|| Scanner::default().places(&path, text.bytes(), &build.words()));
    let source = Source {
        unsaved: inputs.unsaved(included),
        ..reachlens_project::source(path.clone(), text.bytes().into(), &build, &settings)
    };
    inputs.record(settings.models.clone());
    let pool = session.pool.repeatable(settings.repeatable).hurrying_after(revision.awaited.clone());
    let error = match Unit::compile(&pool, source, settings.entry.as_deref()).await {
        Ok(unit) => {
            inputs.record(unit.program.files.iter().skip(1).cloned());
            let unit = linking::link(unit, &inputs.projects, &settings).await;
            inputs.record_link(unit.link.clone());
            return Ok((unit.searching(settings.search).with_caveats(build.caveats()), settings));
        }
        Err(error) => error,
    };
    inputs.record(included());
    let mut problem = present::problems(&error, &path, text).swap_remove(0);
    match error {
        CompileError::ClangNotFound { .. } => session.complain_once(&problem.message),
        CompileError::Rejected { diagnostics } => {
            inputs.record(diagnostics.into_iter().map(|diagnostic| diagnostic.file));
            problem.message = format!("the file does not compile: {}", problem.message);
        }
        _ => {}
    }
    Err(problem)
}
