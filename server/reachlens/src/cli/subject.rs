//! From a path to the report of that file: the steps that all subcommands share.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use reachlens_host::present::Problem;
use reachlens_host::subject::place;
pub use reachlens_host::subject::{Analyses, Subject, span};
use reachlens_host::text::Text;
use reachlens_host::unit::Unit;
use reachlens_host::worker::Pool;
use reachlens_host::{linking, present};
use reachlens_project::{Settings, files};
use reachlens_protocol::report::{self, Caveat, Report};
use reachlens_toolchain::Source;

use super::arguments::{Common, Scope};
use super::losses::Losses;
use super::warn_once;

/// A file that cannot be read or compiled.
pub struct Rejected {
    pub name: String,
    pub text: Arc<Text>,
    pub problems: Vec<Problem>,
}

/// Checked once, so that a mistake here is not reported for each file.
pub fn check_models(common: &Common) -> Result<()> {
    for model in &common.models {
        files::read(model).with_context(|| format!("cannot read model {}", model.display()))?;
    }
    Ok(())
}

pub struct Configured {
    pub source: Source,
    pub settings: Settings,
    pub caveats: Vec<Caveat>,
}

/// Gives `text` its project's flags and settings, and says which flags are left out.
pub fn configure(path: &Path, text: Vec<u8>, common: &Common) -> reachlens_project::Result<Configured> {
    let (build, settings) = (common.projects().build(path)?, common.projects().settings(path)?);
    build.warnings().iter().for_each(|warning| warn_once(warning));
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    Ok(Configured {
        source: reachlens_project::source(path, text, &build, &settings),
        settings,
        caveats: build.caveats(),
    })
}

pub async fn open(pool: &Pool, path: &Path, common: &Common) -> Result<Subject, Rejected> {
    let name = path.display().to_string();
    let text = files::read(path).map_err(|error| format!("cannot read {name}: {error}"));
    let Configured { source, settings, caveats } = match text.and_then(|text| configure(path, text, common)) {
        Ok(configured) => configured,
        Err(cause) => {
            let problems = vec![Problem::new(cause)];
            return Err(Rejected { name, text: Arc::new(Text::new(Vec::new())), problems });
        }
    };
    let (path, text) = (source.path.clone(), source.text.clone());
    match Unit::compile(&pool.recording().repeatable(settings.repeatable), source, settings.entry.as_deref())
        .await
    {
        Ok(unit) => {
            let unit = linking::link(unit, common.projects(), &settings).await;
            Ok(Subject { name, unit: unit.searching(settings.search).with_caveats(caveats), settings })
        }
        Err(error) => {
            let text = Arc::new(Text::new(text));
            Err(Rejected { name, problems: present::problems(&error, &path, &text), text })
        }
    }
}

/// The names in `--function` and `--entry` that this file does not define.
pub fn missing_names<'a>(subject: &Subject, scope: &'a Scope) -> Vec<&'a String> {
    let defines = |name: &String| {
        subject.unit.functions.iter().any(|&function| &subject.unit.program.functions[function].name == name)
    };
    let entry = scope.common.entry.iter().filter(|_| subject.unit.entry.is_none());
    scope.functions.iter().filter(|name| !defines(name)).chain(entry).collect()
}

pub fn require_names(subject: &Subject, scope: &Scope) -> Result<()> {
    match missing_names(subject, scope).first() {
        Some(name) => anyhow::bail!("{} defines no function `{name}`", subject.name),
        None => Ok(()),
    }
}

pub fn losses(subject: &Subject) -> Losses {
    Losses::of(subject.unit.pool(), &subject.name)
}

impl Rejected {
    pub fn report(&self) -> report::File {
        let note = |problem: &Problem| {
            let elsewhere =
                problem.elsewhere.as_ref().map(|(path, at)| place(path.display().to_string(), *at));
            let here = problem.span.map(|span| place(self.name.clone(), span.start));
            report::Note { message: problem.message.clone(), location: elsewhere.or(here) }
        };
        let errors = self.problems.iter().map(note).collect();
        report::File { path: self.name.clone(), errors, ..report::File::default() }
    }
}

pub fn json(files: Vec<report::File>) -> Result<String> {
    Ok(serde_json::to_string(&Report { version: report::VERSION, files })? + "\n")
}
