//! From a text to its program: finding its flags and settings, compiling it, and linking it.

use std::path::Path;

use reachlens_project::{Projects, Settings};
use reachlens_protocol::report::Caveat;
use reachlens_toolchain::{CompileError, Source};

use crate::linking;
use crate::subject::Subject;
use crate::unit::Unit;
use crate::worker::Pool;

/// A text with its project's flags and settings.
pub struct Configured {
    pub source: Source,
    pub settings: Settings,
    /// For the user: which flags are left out, and why.
    pub warnings: Vec<String>,
    caveats: Vec<Caveat>,
    name: String,
}

impl Configured {
    /// `path` is as the user wrote it, and need not exist.
    pub fn new(projects: &Projects, path: &Path, text: Vec<u8>) -> Result<Self, reachlens_project::Error> {
        let (build, settings) = (projects.build(path)?, projects.settings(path)?);
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        Ok(Self {
            source: reachlens_project::source(absolute, text, &build, &settings),
            settings,
            warnings: build.warnings(),
            caveats: build.caveats(),
            name: path.display().to_string(),
        })
    }

    /// Compiles the text, and links it with the other files of its project.
    pub async fn open(self, pool: &Pool, projects: &Projects) -> Result<Subject, CompileError> {
        let Self { source, settings, caveats, name, warnings: _ } = self;
        let unit =
            Unit::compile(&pool.repeatable(settings.repeatable), source, settings.entry.as_deref()).await?;
        let unit = linking::inside_includer(unit, projects, &settings).await;
        let (mut unit, link) = linking::link_unit(unit, projects, &settings).await;
        unit.unwind = settings.unwind;
        Ok(Subject { name, unit: unit.searching(settings.search).with_caveats(caveats), settings, link })
    }
}
