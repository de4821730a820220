//! From a revision's text to its program.

use std::sync::Arc;

use reachlens_frontend::{CompileError, Source};

use super::revision::Revision;
use super::session::Session;
use crate::present::{self, Problem};
use crate::unit::Unit;

pub async fn compile(session: &Arc<Session>, revision: &Revision) -> Result<Unit, Problem> {
    let (document, settings) = (&revision.document, &revision.settings);
    if let Some(cause) = &document.out_of_sync {
        return Err(Problem::new(format!("the text is out of sync ({cause}); save or reopen the file")));
    }
    let path = document.path().unwrap_or_else(|| session.abilities().root.join("untitled.c"));
    let source = Source {
        path: path.clone(),
        text: document.text.bytes().into(),
        flags: settings.flags.clone(),
        models: settings.models.clone(),
    };
    Unit::compile(&session.pool, source, settings.entry.as_deref()).await.map_err(|error| {
        let mut problem = present::problems(&error, &path, &document.text).swap_remove(0);
        match error {
            CompileError::ClangNotFound { .. } => session.complain_once(&problem.message),
            CompileError::Rejected { .. } => {
                problem.message = format!("the file does not compile: {}", problem.message);
            }
            _ => {}
        }
        problem
    })
}
