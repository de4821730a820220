//! Analyses a document again when something that it was compiled from has changed.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_host::inputs::{Buffers, Inputs};
use reachlens_project::Projects;

use super::Session;
use crate::revision::Revision;

/// The editor's settings and buffers as they are now, before anything is read.
pub fn of(session: &Session, path: PathBuf) -> Inputs {
    let layers = session.workspace().layers(&path);
    let mut projects = Projects::with_cache(layers.clone(), session.project_cache.clone());
    projects.seeks_files = !session.abilities().distrusts_workspace;
    Inputs::new(path, projects, layers, buffers(session))
}

pub fn are_stale(session: &Session, inputs: &Inputs) -> bool {
    let layers = session.workspace().layers(&inputs.path);
    inputs.is_stale(&layers, &buffers(session))
}

/// Analyses each document again whose inputs have changed.
pub fn refresh_all(session: &Arc<Session>) {
    session.all_current().iter().for_each(|revision| refresh(session, revision, None));
}

/// The same, after a change to the buffer of one file.
pub fn refresh_readers(session: &Arc<Session>, path: &Path) {
    for revision in session.all_current() {
        if revision.inputs.get().is_some_and(|inputs| inputs.may_depend_on(path)) {
            refresh(session, &revision, Some(revision.live.focus()));
        }
    }
}

/// A revision that is still being compiled looks for changes itself, once that is done.
pub fn refresh(session: &Arc<Session>, revision: &Arc<Revision>, edited: Option<u32>) {
    if revision.inputs.get().is_some_and(|inputs| are_stale(session, &inputs)) {
        session.renew(revision, edited);
    }
}

fn buffers(session: &Session) -> Buffers {
    let buffer = |revision: Arc<Revision>| {
        let path = revision.document.path().filter(|_| revision.document.out_of_sync.is_none())?;
        Some((path, revision.document.text.clone()))
    };
    Buffers::new(session.all_current().into_iter().filter_map(buffer))
}
