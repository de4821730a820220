//! From a path to the report of that file: the steps that all subcommands share.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use reachlens_host::open::Configured;
use reachlens_host::present::{self, Problem};
use reachlens_host::subject::place;
pub use reachlens_host::subject::{Analyses, Subject, span};
use reachlens_host::text::Text;
use reachlens_host::worker::Pool;
use reachlens_project::{Projects, files};
use reachlens_protocol::lsp::Scope;
use reachlens_protocol::report::{self, Report};

use super::arguments::{Choice, Common};
use super::losses::Losses;
use super::progress::Progress;
use super::total::Total;
use super::{complain, render};

/// A file that cannot be read or compiled.
pub struct Rejected {
    pub name: String,
    pub text: Arc<Text>,
    pub problems: Vec<Problem>,
}

/// Opens the files of one command.
pub struct Opener<'a> {
    pub pool: Pool,
    pub progress: Progress,
    projects: &'a Projects,
    /// The files of a project share most of their flags, and so most warnings.
    warnings_given: RefCell<BTreeSet<String>>,
}

impl<'a> Opener<'a> {
    /// Checks the models, so that a mistake in them is not reported for each file.
    pub fn new(common: &'a Common) -> Result<Self> {
        for model in &common.models {
            files::read(model).with_context(|| format!("cannot read model {}", model.display()))?;
        }
        Ok(Self {
            pool: common.pool(false).with_cache(common.cache.open()),
            progress: Progress::hidden(),
            projects: common.projects(),
            warnings_given: RefCell::default(),
        })
    }

    /// Holds all work to the command's `--total`, if it has one.
    pub fn limit(&mut self, time: Option<Duration>, files: &[PathBuf]) -> Total {
        let total = Total::new(time, self.pool.jobs(), files);
        self.pool = self.pool.clone().with_deadline(total.deadline());
        total
    }

    /// Gives `text` its project's flags and settings, and says which flags are left out.
    pub fn configure(&self, path: &Path, text: Vec<u8>) -> Result<Configured> {
        let configured = Configured::new(self.projects, path, text)?;
        for warning in &configured.warnings {
            if self.warnings_given.borrow_mut().insert(warning.clone()) {
                self.progress.aside(|| complain(&render::warning(warning)));
            }
        }
        Ok(configured)
    }

    pub async fn open(&self, path: &Path) -> Result<Subject, Rejected> {
        let name = path.display().to_string();
        let text = files::read(path).map_err(|error| anyhow!("cannot read {name}: {error}"));
        let configured = match text.and_then(|text| self.configure(path, text)) {
            Ok(configured) => configured,
            Err(cause) => {
                let problems = vec![Problem::new(cause.to_string())];
                return Err(Rejected { name, text: Arc::new(Text::new(Vec::new())), problems });
            }
        };
        let (path, text) = (configured.source.path.clone(), configured.source.text.clone());
        configured.open(&self.pool.recording(), self.projects).await.map_err(|error| {
            let text = Arc::new(Text::new(text));
            Rejected { name, problems: present::problems(&error, &path, &text), text }
        })
    }

    /// For a command about one file.
    pub async fn open_or_complain(&self, path: &Path) -> Option<Subject> {
        self.open(path).await.inspect_err(|rejected| complain(&render::rejected(rejected))).ok()
    }
}

/// The names in `--function` that this file does not define.
pub fn missing_functions<'a>(subject: &Subject, choice: &'a Choice) -> Vec<&'a String> {
    let defines = |name: &String| {
        subject.unit.functions.iter().any(|&function| &subject.unit.program.functions[function].name == name)
    };
    choice.functions.iter().filter(|name| !defines(name)).collect()
}

/// The name in `--entry`, if this file does not define it.
pub fn missing_entry<'a>(subject: &Subject, common: &'a Common) -> Option<&'a String> {
    common.entry.as_ref().filter(|_| subject.unit.entry.is_none())
}

/// In the public scope, the entry may be in another file.
pub fn require_names(subject: &Subject, choice: &Choice) -> Result<()> {
    let entry = missing_entry(subject, &choice.common).filter(|_| choice.common.scope != Some(Scope::Public));
    match (missing_functions(subject, choice).first(), entry) {
        (Some(name), _) => anyhow::bail!("{} defines no function `{name}`", subject.name),
        (None, Some(name)) => anyhow::bail!(
            "{} defines no function `{name}`; only the public scope can start in another file",
            subject.name
        ),
        (None, None) => Ok(()),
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
