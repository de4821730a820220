//! `reachlens tests`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures::future::join_all;
use reachlens_host::output::Kind;
use reachlens_host::present::wording::{count, printable};
use reachlens_host::public::PublicScope;
use reachlens_host::subject::{Pace, list_linking};
use reachlens_host::suite::{Edited, TestPlan};
use reachlens_host::unit::Unit;
use reachlens_host::{native, suite};
use reachlens_project::files;
use reachlens_protocol::lsp::Scope;
use reachlens_protocol::{Criterion, Framework, report};
use reachlens_results::FaultAnswer;
use reachlens_scenario::PublicAnalysis;
use reachlens_testgen::generate_bugs;
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::{Choice, TotalFlag, parse_timeout, scopes};
use super::bug_tests::ConfirmedBugs;
use super::render::{self, Excerpts};
use super::subject::{self, Analyses, Opener, Subject};
use super::total::Share;
use super::{Status, complain, criteria, html, public};

/// The part of `--total` that is kept for `--run`.
const RUN_SHARE: f64 = 0.25;

#[derive(Args)]
#[command(
    after_help = "Exits with 0 once written, with 1 if --run contradicts the tests, and with 2 on an error."
)]
pub struct Tests {
    /// The C file to test
    pub file: PathBuf,
    /// Where to write the tests
    #[arg(short, long, value_name = "OUT.c")]
    pub output: PathBuf,
    /// Also write the verdicts, as `check --format json` does
    #[arg(long, value_name = "OUT.json")]
    pub report: Option<PathBuf>,
    /// Also write a page with the coloured source, and each requirement's test or proof
    #[arg(long, value_name = "OUT.html")]
    pub html: Option<PathBuf>,
    /// Also write tests that fail because of a bug, to this file
    #[arg(long, value_name = "BUGS.c")]
    pub bugs: Option<PathBuf>,
    /// What the tests must cover
    #[arg(long, default_value_t, value_parser = criteria::parser())]
    pub criterion: Criterion,
    /// Plain C that prints TAP, or cmocka
    #[arg(long, default_value_t, value_parser = frameworks())]
    pub framework: Framework,
    /// Replace a test file even if it was edited
    #[arg(long)]
    pub force: bool,
    /// Build and run the tests under the sanitizers, and report which outcomes they really take
    #[arg(long)]
    pub run: bool,
    /// The time for building and running them [default: 300]
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout, requires = "run")]
    pub run_timeout: Option<Duration>,
    /// With `public`, each test is a scenario: it only calls the roots, as a correct caller would [default: function]
    #[arg(long, value_parser = scopes())]
    pub scope: Option<Scope>,
    #[command(flatten)]
    pub total: TotalFlag,
    #[command(flatten)]
    pub choice: Choice,
}

fn frameworks() -> impl TypedValueParser<Value = Framework> {
    PossibleValuesParser::new(Framework::ALL.iter().map(|framework| framework.name())).map(|name| {
        Framework::ALL.iter().copied().find(|framework| framework.name() == name).unwrap_or_default()
    })
}

/// What the tests are made from.
enum Basis {
    Witnesses(Analyses),
    Scenarios(Box<PublicScope>, PublicAnalysis),
}

pub async fn run(mut arguments: Tests) -> Result<Status> {
    arguments.choice.common.scope = arguments.scope.or(Some(Scope::Function));
    let (choice, is_public) = (&arguments.choice, arguments.scope == Some(Scope::Public));
    if is_public && arguments.criterion != Criterion::default() {
        bail!("--criterion is about functions alone; leave out --scope public");
    }
    let began = Instant::now();
    let mut opener = Opener::new(&choice.common)?;
    let for_analyses = |total: Duration| if arguments.run { total.mul_f64(1.0 - RUN_SHARE) } else { total };
    let total = opener.limit(arguments.total.total.map(for_analyses), std::slice::from_ref(&arguments.file));
    arguments.check_outputs_differ()?;
    let Some(subject) = opener.open_or_complain(&arguments.file).await else { return Ok(Status::Error) };
    subject::require_names(&subject, choice)?;
    arguments.check_writable(&subject.unit)?;

    let share = total.share(&arguments.file);
    let (plan, basis) = if is_public {
        from_scenarios(&arguments, &subject, share).await?
    } else {
        from_witnesses(&arguments, &subject, share).await?
    };
    let faults =
        if arguments.bugs.is_some() && !is_public { find_faults(&subject, choice).await } else { Vec::new() };
    if let Some(error) = plan.error() {
        complain(&Excerpts::new(&subject.name, &subject.unit.text).finding(error));
        return Ok(Status::Error);
    }
    let TestPlan { suite, mut report } = plan;

    if subject::losses(&subject).tell() == Status::Error {
        bail!("the tests would be incomplete, so nothing was written");
    }

    // The analysis may have taken long enough for an edit.
    arguments.check_replaceable()?;
    files::write_atomically(&arguments.output, &suite.text)?;
    let written = count(suite.definitions.len(), "test");
    // On standard error, so that `-o /dev/stdout` gives plain C.
    let coverage = render::coverage(&as_tested(&report));
    complain(&format!("wrote {written} to {}: {coverage}\n", arguments.output.display()));
    complain(&report.roots.as_deref().map(render::roots).unwrap_or_default());
    complain(&criteria::summary(arguments.criterion, &report));
    files::too_wide_for_compilers(&subject.unit.program.files)
        .iter()
        .for_each(|why| complain(&render::warning(why)));
    complain(&render::not_linked(&report.not_linked));
    if !report.linked_files.is_empty() {
        let commands: String = report.build.iter().map(|line| format!("    {}\n", printable(line))).collect();
        let others = count(report.linked_files.len(), "other file");
        complain(&if reachlens_testgen::holds_parts(&suite.text) {
            format!("they call into {others}, which they include, so they build alone\n")
        } else {
            // A root of another file cannot be a double.
            let advice = if is_public { "" } else { "for tests that build alone, pass --doubles '*'\n" };
            format!("they call into {others}; to build them, in their folder:\n{commands}{advice}")
        });
    }
    if let Some(reason) = suite::why_not_here(&subject.unit).filter(|_| !arguments.run) {
        complain(&format!("note: {reason}\n"));
    }
    if let (Some(path), Basis::Witnesses(analyses)) = (&arguments.bugs, &basis) {
        let options = suite::options(&subject.unit, path, arguments.framework)?;
        let bugs = generate_bugs(&subject.unit.program, analyses, &faults, &options);
        files::write_atomically(path, &bugs.text)?;
        complain(&format!("wrote {} to {}\n", count(bugs.tests.len(), "failing test"), path.display()));
        if bugs.irregular > 0 {
            let them = bugs.irregular;
            complain(&format!(
                "note: the inputs of {them} of them are not well formed, as their comments say\n"
            ));
        }
        if bugs.left_out > 0 {
            complain(&format!(
                "note: left out {} for which a pointer must point into an unrelated object; `reach --fault` shows such inputs\n",
                count(bugs.left_out, "fault")
            ));
        }
    }
    let mut confirmed = None;
    if let (Some(path), Basis::Scenarios(scope, analysis)) = (&arguments.bugs, &basis) {
        let bugs = ConfirmedBugs::of(scope, analysis, &subject.selected(&choice.functions));
        confirmed.insert(bugs).write(path, arguments.framework).await?;
    }

    let status = if arguments.run {
        let left = arguments.total.total.map(|total| total.saturating_sub(began.elapsed()));
        let limit = arguments.run_timeout.or(left).unwrap_or(native::DEFAULT_LIMIT);
        let running = async {
            let started = Instant::now();
            let status = run_natively(&subject, &basis, arguments.framework, limit, &mut report).await?;
            let Some(bugs) = &confirmed else { return Ok(status) };
            let left = limit.saturating_sub(started.elapsed());
            Ok(status.max(bugs.run(arguments.framework, left, &mut report).await?))
        };
        until_signalled(running).await
    } else {
        Ok(Status::Clean)
    };
    if let Some(path) = &arguments.html {
        Kind::Page.write(
            path,
            &html::page(&report, &native::summary(&as_tested(&report)), &subject.unit.text, &suite),
        )?;
    }
    if let Some(path) = &arguments.report {
        Kind::Report.write(path, &subject::json(vec![report])?)?;
    }
    status
}

async fn from_witnesses(
    arguments: &Tests,
    subject: &Subject,
    mut share: Share<'_>,
) -> Result<(TestPlan, Basis)> {
    // The search for bugs needs time of its own.
    let own = share.split(if arguments.bugs.is_some() { 0.5 } else { 1.0 });
    let pace = Pace { shared: own.time(), ..Pace::of(&subject.settings) };
    let analyses =
        subject.cover_at(pace, subject.selected(&arguments.choice.functions), arguments.criterion).await?;
    let with_paths = arguments.report.is_some();
    let plan = TestPlan::new(subject, &analyses, &arguments.output, arguments.framework, with_paths).await?;
    Ok((plan, Basis::Witnesses(analyses)))
}

async fn from_scenarios(
    arguments: &Tests,
    subject: &Subject,
    mut share: Share<'_>,
) -> Result<(TestPlan, Basis)> {
    let scope = public::open(subject, &arguments.choice.common).await?;
    arguments.check_writable(&scope.unit)?;
    complain(&render::refused_roots(&scope));
    let (own, pace) = public::function_pass(subject, Some(Scope::Public), &mut share);
    let mut analyses = subject.analyse_at(pace, subject.selected(&arguments.choice.functions)).await;
    drop(own);
    let analysis = public::analyse(subject, &scope, &mut analyses, share, arguments.bugs.is_some()).await;
    // The analysis may end at the deadline, and the test file is still to be compiled.
    let unit = scope.unit.with_pool(scope.unit.pool().clone().with_deadline(None));
    let link = scope.link.as_deref();
    let suite =
        suite::generate_public(&unit, link, &analysis, &arguments.output, arguments.framework).await?;
    let mut report = subject.report(&analyses, &subject.suite(&analyses, subject.name.clone()), false);
    scope.add_to(&mut report, &analyses, &analysis, &suite, false);
    list_linking(&scope.unit.program, &mut report);
    report.build.clone_from(&suite.build);
    Ok((TestPlan { suite, report }, Basis::Scenarios(Box::new(scope), analysis)))
}

/// The report as the written tests see it: where there is a public answer, it stands in for the function's.
fn as_tested(report: &report::File) -> report::File {
    let mut seen = report.clone();
    for branch in seen.functions.iter_mut().flat_map(|function| &mut function.branches) {
        if let Some(public) = branch.public.take() {
            branch.answer.verdict = public.answer.verdict;
            (branch.tested, branch.taken) = (public.tested, public.taken);
        }
    }
    seen
}

/// A function whose worker fails gives none, and is among the subject's losses.
async fn find_faults(subject: &Subject, choice: &Choice) -> Vec<FaultAnswer> {
    let unit = &subject.unit;
    let each =
        |function| unit.faults(function, unit.name_position(function).line, None, subject.settings.timeout);
    join_all(subject.selected(&choice.functions).into_iter().map(each))
        .await
        .into_iter()
        .flatten()
        .flatten()
        .collect()
}

/// The tests have a process group of their own, which a signal to this one would leave running.
async fn until_signalled(running: impl Future<Output = Result<Status>>) -> Result<Status> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (mut terminate, mut hangup) = (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);
    tokio::select! {
        status = running => status,
        _ = interrupt.recv() => bail!("interrupted"),
        _ = terminate.recv() => bail!("terminated"),
        _ = hangup.recv() => bail!("hung up"),
    }
}

async fn run_natively(
    subject: &Subject,
    basis: &Basis,
    framework: Framework,
    limit: Duration,
    report: &mut report::File,
) -> Result<Status> {
    let mut ran = as_tested(report);
    match basis {
        Basis::Witnesses(analyses) => suite::run(&subject.unit, analyses, framework, limit, &mut ran).await?,
        Basis::Scenarios(scope, analysis) => {
            suite::run_public(&scope.unit, analysis, framework, limit, &mut ran).await?
        }
    }
    let branches = report.functions.iter_mut().flat_map(|function| &mut function.branches);
    for (branch, run) in branches.zip(ran.functions.iter().flat_map(|function| &function.branches)) {
        match &mut branch.public {
            Some(public) => public.taken = run.taken,
            None => branch.taken = run.taken,
        }
    }
    report.run.clone_from(&ran.run);
    let complaints = native::complaints(&ran);
    complaints.iter().chain([&native::summary(&ran)]).for_each(|line| complain(&format!("{line}\n")));
    Ok(if complaints.is_empty() { Status::Clean } else { Status::Findings })
}

impl Tests {
    fn outputs(&self) -> impl Iterator<Item = (&str, &PathBuf)> {
        let optional = [("report", &self.report), ("page", &self.html), ("bugs", &self.bugs)];
        let given = optional.into_iter().filter_map(|(what, path)| Some((what, path.as_ref()?)));
        [("tests", &self.output)].into_iter().chain(given)
    }

    fn check_outputs_differ(&self) -> Result<()> {
        for (index, (what, path)) in self.outputs().enumerate() {
            let resolved = files::resolved(path)?;
            let mut earlier = self.outputs().take(index);
            if let Some((other, _)) = earlier.find(|(_, other)| files::is_same_file(other, &resolved)) {
                bail!("the {other} and the {what} cannot both go to {}", path.display());
            }
        }
        Ok(())
    }

    fn check_writable(&self, unit: &Unit) -> Result<()> {
        self.outputs().try_for_each(|(_, path)| suite::check_spares_sources(unit, path))?;
        self.check_replaceable()
    }

    fn check_replaceable(&self) -> Result<()> {
        for path in [&self.output].into_iter().chain(&self.bugs) {
            match suite::check_replaceable(path, None, self.force) {
                Err(error) if error.is::<Edited>() => bail!("{error}; choose another file, or pass --force"),
                other => other?,
            }
        }
        self.report.iter().try_for_each(|path| Kind::Report.check(path))?;
        self.html.iter().try_for_each(|path| Kind::Page.check(path))?;
        Ok(())
    }
}
