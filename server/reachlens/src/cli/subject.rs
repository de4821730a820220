//! From a path to the report of that file: the steps that all subcommands share.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use futures::future::join_all;
use reachlens_frontend::Source;
use reachlens_program::FunctionId;
use reachlens_protocol::report::{self, Caveat, Report};
use reachlens_testgen::{Options, Suite};

use super::arguments::{Common, Scope};
use super::losses::Losses;
use super::warn_once;
use crate::present::{self, Problem};
use crate::project::{self, Settings};
use crate::subject::place;
pub use crate::subject::{Analyses, Subject, span};
use crate::text::Text;
use crate::unit::Unit;
use crate::worker::{Lane, Pool};
use crate::{files, linking};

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
pub fn configure(path: &Path, text: Vec<u8>, common: &Common) -> project::Result<Configured> {
    let (build, settings) = (common.projects().build(path)?, common.projects().settings(path)?);
    build.warnings().iter().for_each(|warning| warn_once(warning));
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    Ok(Configured {
        source: project::source(path, text, &build, &settings),
        settings,
        caveats: build.caveats(),
    })
}

impl Subject {
    pub async fn open(pool: &Pool, path: &Path, common: &Common) -> Result<Self, Rejected> {
        let name = path.display().to_string();
        let text = files::read(path).map_err(|error| format!("cannot read {name}: {error}"));
        let Configured { source, settings, caveats } =
            match text.and_then(|text| configure(path, text, common)) {
                Ok(configured) => configured,
                Err(cause) => {
                    let problems = vec![Problem::new(cause)];
                    return Err(Rejected { name, text: Arc::new(Text::new(Vec::new())), problems });
                }
            };
        let (path, text) = (source.path.clone(), source.text.clone());
        match Unit::compile(
            &pool.recording().repeatable(settings.repeatable),
            source,
            settings.entry.as_deref(),
        )
        .await
        {
            Ok(unit) => {
                let unit = linking::link(unit, common.projects(), &settings).await;
                Ok(Self { name, unit: unit.searching(settings.search).with_caveats(caveats), settings })
            }
            Err(error) => {
                let text = Arc::new(Text::new(text));
                Err(Rejected { name, problems: present::problems(&error, &path, &text), text })
            }
        }
    }

    pub fn selected(&self, scope: &Scope) -> Vec<FunctionId> {
        let is_wanted = |&function: &FunctionId| {
            scope.functions.is_empty()
                || scope.functions.contains(&self.unit.program.functions[function].name)
        };
        self.unit.functions.iter().copied().filter(is_wanted).collect()
    }

    /// The names in `--function` and `--entry` that this file does not define.
    pub fn missing_names<'a>(&self, scope: &'a Scope) -> Vec<&'a String> {
        let defines = |name: &String| {
            self.unit.functions.iter().any(|&function| &self.unit.program.functions[function].name == name)
        };
        let entry = scope.common.entry.iter().filter(|_| self.unit.entry.is_none());
        scope.functions.iter().filter(|name| !defines(name)).chain(entry).collect()
    }

    pub fn require_names(&self, scope: &Scope) -> Result<()> {
        match self.missing_names(scope).first() {
            Some(name) => anyhow::bail!("{} defines no function `{name}`", self.name),
            None => Ok(()),
        }
    }

    pub async fn analyse(&self, scope: &Scope) -> Analyses {
        let each = |function| async move {
            (function, self.unit.analyse(Lane::Background, function, None, self.settings.timeout).await)
        };
        join_all(self.selected(scope).into_iter().map(each)).await
    }

    pub fn losses(&self) -> Losses {
        Losses::of(self.unit.pool(), &self.name)
    }

    pub fn suite(&self, analyses: &Analyses, include: String) -> Suite {
        reachlens_testgen::generate(&self.unit.program, analyses, &Options { include, ..Options::default() })
    }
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
