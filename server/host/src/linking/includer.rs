//! A file that another one includes, such as a header of `static inline` functions.
//!
//! The includer has its own copy of the file's functions, and its roots call that copy. So that they count, the file is
//! compiled in its place inside the includer, like a part of an amalgamation.

use std::path::PathBuf;

use reachlens_linker::index::Index;
use reachlens_linker::texts::Texts;
use reachlens_linker::versions::Versions;
use reachlens_project::{ApiKind, ApiPattern, Projects, Settings, files};
use reachlens_protocol::lsp::Scope;
use reachlens_toolchain::Source;

use crate::unit::Unit;

/// The unit as it is, unless the user's roots call for an includer in which it compiles.
pub async fn inside_includer(unit: Unit, projects: &Projects, settings: &Settings) -> Unit {
    let Some(includer) = tokio::task::block_in_place(|| includer(&unit, projects, settings)) else {
        return unit;
    };
    let Ok(build) = projects.build(&includer) else { return unit };
    let source = Source {
        flags: build.words(),
        context: None,
        amalgamation: Some(includer),
        ..Source::clone(&unit.source)
    };
    Unit::compile(unit.pool(), source, settings.entry.as_deref()).await.unwrap_or(unit)
}

fn includer(unit: &Unit, projects: &Projects, settings: &Settings) -> Option<PathBuf> {
    let path = &unit.source.path;
    let members = || {
        let others = projects.others(path).unwrap_or_default();
        if others.is_empty() { projects.siblings(path) } else { others }
    };
    match &settings.entry {
        _ if settings.scope == Some(Scope::Function) || unit.source.amalgamation.is_some() => None,
        // By itself, an entry leaves the function scope of other files as it is.
        Some(entry) if unit.entry.is_none() && settings.scope == Some(Scope::Public) => {
            let texts = Texts::of(members(), projects, &Versions::new(&unit.source.unsaved));
            let defining =
                projects.includer_among(path, Index::new(&texts).defining(entry).cloned().collect());
            // A C file is often included only by its unit tests.
            defining
                .or_else(|| if files::is_c(path) { None } else { projects.includer_among(path, members()) })
        }
        None if !files::is_c(path) && !settings.api.iter().all(|pattern| is_met_by(unit, pattern)) => {
            projects.includer_among(path, members())
        }
        _ => None,
    }
}

fn is_met_by(unit: &Unit, pattern: &ApiPattern) -> bool {
    let mut names = unit.functions.iter().map(|&function| &unit.program.functions[function].name);
    match &pattern.kind {
        ApiKind::Name => names.any(|name| *name == pattern.text),
        ApiKind::Glob(glob) => names.any(|name| glob.matches(name)),
        ApiKind::Header(header) => {
            files::is_same_file(header, &unit.source.path) || unit.source.path.ends_with(&pattern.text)
        }
    }
}
