//! A compiled file and its report, for the command line and the language server alike.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::join_all;
use reachlens_program::{FileId, FunctionId, Location, Position, Program, Span};
use reachlens_project::{Settings, files};
use reachlens_protocol::Criterion;
use reachlens_protocol::report::{self, Place};
use reachlens_results::Analysis;
use reachlens_results::coverage::{Coverage, MOST_PRIME_PATHS};
use reachlens_testgen::{Options, Suite};

use crate::linking::Link;
use crate::merge::{gains_from_more_time, is_decided};
use crate::present::requirement::engine_criterion;
use crate::present::{self, Presenter};
use crate::stored::StoredAnswers;
use crate::unit::Unit;
use crate::worker::Lane;

/// A file that compiles.
pub struct Subject {
    /// As the user wrote it.
    pub name: String,
    pub unit: Unit,
    pub settings: Settings,
    /// `None` unless other files were searched for definitions.
    pub link: Option<Arc<Link>>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "too many prime paths in `{}`: the limit is {MOST_PRIME_PATHS} for each function; \
     choose other functions with --function, or use --criterion edge-pair",
    .functions.join("`, `")
)]
pub struct TooManyPaths {
    functions: Vec<String>,
}

pub type Analyses = Vec<(FunctionId, Analysis)>;

/// The processor time of a pass over functions.
#[derive(Clone, Copy)]
pub struct Pace {
    /// For each function.
    pub most: Duration,
    /// For all together.
    pub shared: Option<Duration>,
}

impl Pace {
    /// Less than this does little more than set an analysis up.
    const LEAST: Duration = Duration::from_millis(20);

    pub fn of(settings: &Settings) -> Self {
        Self { most: settings.timeout, shared: None }
    }

    fn for_each_of(self, functions: usize) -> Duration {
        self.shared.map_or(self.most, |shared| (shared / functions as u32).max(Self::LEAST).min(self.most))
    }
}

impl Subject {
    /// The functions with these names, or with no names, all.
    pub fn selected(&self, names: &[String]) -> Vec<FunctionId> {
        let is_wanted = |&function: &FunctionId| {
            names.is_empty() || names.contains(&self.unit.program.functions[function].name)
        };
        self.unit.functions.iter().copied().filter(is_wanted).collect()
    }

    /// All outcomes of each function.
    pub async fn analyse(&self, functions: Vec<FunctionId>) -> Analyses {
        self.analyse_at(Pace::of(&self.settings), functions).await
    }

    pub async fn analyse_at(&self, pace: Pace, functions: Vec<FunctionId>) -> Analyses {
        self.answer_each(pace, functions.into_iter().map(|function| (function, None)).collect()).await
    }

    /// Most functions need far less than an equal part of a shared time. The others are asked again with what is left.
    async fn answer_each(&self, mut pace: Pace, questions: Vec<(FunctionId, Option<Coverage>)>) -> Analyses {
        if questions.is_empty() {
            return Vec::new();
        }
        let unit = &self.unit;
        let stored = &StoredAnswers::for_command(unit).await;
        let ask = |(function, coverage), time| async move {
            match stored {
                Some(stored) => stored.answer(Lane::Background, function, coverage, time).await,
                None => {
                    unit.attempt(Lane::Background, unit.question(function), coverage, time).await.analysis
                }
            }
        };
        let mut answers: Analyses =
            questions.iter().map(|&(function, _)| (function, Analysis::default())).collect();
        let (mut open, mut last_time) = (Vec::from_iter(0..questions.len()), Duration::ZERO);
        while !open.is_empty() && pace.for_each_of(open.len()) >= last_time * 2 {
            let (time, began) = (pace.for_each_of(open.len()), Instant::now());
            let news = join_all(open.iter().map(|&at| ask(questions[at].clone(), time))).await;
            for (&at, analysis) in open.iter().zip(news) {
                if decided(&analysis) >= decided(&answers[at].1) {
                    answers[at].1 = analysis;
                }
            }
            if time == pace.most || unit.pool().is_overdue() {
                break;
            }
            let used = (time * open.len() as u32).min(began.elapsed() * unit.pool().jobs() as u32);
            (pace.shared, last_time) = (pace.shared.map(|shared| shared.saturating_sub(used)), time);
            open.retain(|&at| gains_from_more_time(&answers[at].1));
        }
        answers
    }

    pub fn suite(&self, analyses: &Analyses, include: String) -> Suite {
        reachlens_testgen::generate(&self.unit.program, analyses, &Options { include, ..Options::default() })
    }

    /// All outcomes, and the requirements of a criterion. It refuses before it analyses anything.
    pub async fn cover(
        &self,
        functions: Vec<FunctionId>,
        criterion: Criterion,
    ) -> Result<Analyses, TooManyPaths> {
        self.cover_at(Pace::of(&self.settings), functions, criterion).await
    }

    pub async fn cover_at(
        &self,
        pace: Pace,
        functions: Vec<FunctionId>,
        criterion: Criterion,
    ) -> Result<Analyses, TooManyPaths> {
        let (mut listed, mut refused) = (Vec::new(), Vec::new());
        for function in functions {
            match Coverage::new(self.unit.program.body(function), engine_criterion(criterion)) {
                Ok(coverage) => listed.push((function, Some(coverage))),
                Err(_) => refused.push(self.unit.program.functions[function].name.clone()),
            }
        }
        if !refused.is_empty() {
            return Err(TooManyPaths { functions: refused });
        }
        Ok(self.answer_each(pace, listed).await)
    }

    pub fn presenter(&self, with_paths: bool) -> Presenter<'_, Place> {
        presenter(&self.unit.program, &self.name, with_paths)
    }

    /// With what was linked, and no verdicts.
    pub fn empty_report(&self) -> report::File {
        let mut file = report::File {
            path: self.name.clone(),
            caveats: self.unit.caveats.clone(),
            ..Default::default()
        };
        list_linking(&self.unit.program, &mut file);
        file
    }

    /// Lists the outcomes that `analyses` have verdicts for.
    pub fn report(&self, analyses: &Analyses, suite: &Suite, with_paths: bool) -> report::File {
        let presenter = self.presenter(with_paths);
        let mut file = report::File { build: suite.build.clone(), ..self.empty_report() };
        for (function, analysis) in analyses {
            let branch = |&outcome| {
                let coverage = suite.coverage.get(&(*function, outcome));
                report::Branch {
                    span: span(self.unit.program.body(*function).branch_of(outcome).span),
                    answer: presenter.answer(*function, outcome, analysis),
                    tested: coverage.is_some_and(Result::is_ok),
                    test: coverage.cloned().and_then(Result::ok),
                    taken: None,
                    untested_reason: coverage.and_then(|test| test.as_ref().err()).map(ToString::to_string),
                    public: None,
                }
            };
            let listed = report::Function {
                branches: analysis.verdicts.keys().map(branch).collect(),
                postconditions: presenter.postconditions(*function, analysis),
                criterion: present::requirement::criterion(analysis),
                requirements: presenter.requirements(*function, analysis, suite, |at| {
                    span(at.unwrap_or_else(|| self.unit.text.token_at(self.unit.name_position(*function))))
                }),
                ..self.function(*function)
            };
            let findings = presenter.findings(*function, analysis, &self.unit.text);
            file.findings
                .extend(findings.into_iter().map(|found| finding(found, &listed.name, &self.unit.caveats)));
            file.functions.push(listed);
        }
        file
    }

    pub fn function(&self, function: FunctionId) -> report::Function {
        let name = |function: FunctionId| self.unit.program.functions[function].name.clone();
        report::Function {
            name: name(function),
            line: self.unit.name_position(function).line,
            entry: self.unit.entry.filter(|&entry| entry != function).map(name),
            branches: Vec::new(),
            faults: Vec::new(),
            postconditions: Vec::new(),
            criterion: None,
            requirements: Vec::new(),
        }
    }
}

fn decided(analysis: &Analysis) -> usize {
    analysis.verdicts.values().filter(|verdict| is_decided(verdict)).count()
        + analysis.postconditions.iter().filter(|it| it.is_decided()).count()
}

/// `name` is the main file's, as the user wrote it.
pub fn presenter<'a>(program: &'a Program, name: &'a str, with_paths: bool) -> Presenter<'a, Place> {
    let place = move |location: Location| {
        let path = match location.file {
            FileId::MAIN => name.into(),
            file => program.files[file].display().to_string(),
        };
        Some(place(path, location.position))
    };
    Presenter { program, place: Box::new(place), with_paths }
}

/// Says in the report what the program has from other files, and what it lacks.
pub fn list_linking(program: &Program, file: &mut report::File) {
    let refusal = |(name, reason): (String, String)| report::NotLinked { name, reason };
    file.linked_files = program.linking.files.iter().map(|file| files::shown(&file.path)).collect();
    file.not_linked = program.linking.refused.iter().cloned().map(refusal).collect();
}

pub(crate) fn finding(
    found: present::Finding<Place>,
    function: &str,
    caveats: &[report::Caveat],
) -> report::Finding {
    let note = |note: present::Note<Place>| report::Note { message: note.message, location: note.location };
    report::Finding {
        code: found.code,
        severity: found.severity,
        function: function.into(),
        span: span(found.span),
        message: found.message,
        fault: found.fault,
        bug: found.bug,
        notes: found.notes.into_iter().map(note).collect(),
        caveats: caveats.to_vec(),
        dead_code: found.dead_code.into_iter().map(span).collect(),
        ignored: found.ignored,
    }
}

pub fn place(path: String, Position { line, column }: Position) -> Place {
    Place { path, line, column }
}

pub fn span(Span { start, end }: Span) -> report::Span {
    report::Span { line: start.line, column: start.column, end_line: end.line, end_column: end.column }
}
