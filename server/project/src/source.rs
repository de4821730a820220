//! Puts a file's text, flags and settings together for the compiler.

use std::path::{Path, PathBuf};

use reachlens_toolchain::Source;

use crate::build::Build;
use crate::settings::Settings;
use crate::{context, files, unity};

/// All that is needed to compile a file.
pub fn source(path: PathBuf, text: Vec<u8>, build: &Build, settings: &Settings) -> Source {
    let flags = build.words();
    let is_amalgamation = |includer: &PathBuf| files::is_c(&path) && !unity::is_generated(includer);
    let amalgamation = build.includer.clone().filter(is_amalgamation);
    let context = if amalgamation.is_some() { None } else { context_of(&path, build) };
    Source { path, text, flags, context, amalgamation, models: settings.models.clone(), ..Source::default() }
}

pub fn context_of(file: &Path, build: &Build) -> Option<String> {
    let entry = build.variants.as_ref().map(|variants| &**variants.entry());
    context::before(file, build.includer.as_ref()?, &build.words(), entry)
}
