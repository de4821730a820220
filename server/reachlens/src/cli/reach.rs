//! `reachlens reach`

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reachlens_host::present::wording;
use reachlens_host::subject::{list_linking, presenter};
use reachlens_host::unit::Unit;
use reachlens_host::worker::Lane;
use reachlens_program::{FunctionId, Linkage, OutcomeId, Position};
use reachlens_protocol::lsp::Scope;
use reachlens_protocol::{FaultKind, Input, Severity, Verdict, WhatIf, report};
use reachlens_scenario::PublicVerdict;

use super::arguments::{Format, Reach};
use super::render::{self, Excerpts};
use super::subject::{self, Analyses, Opener, Subject};
use super::total::Share;
use super::{Status, complain, public, say};

pub async fn run(mut arguments: Reach) -> Result<Status> {
    arguments.choice.common.scope = arguments.scope.or(Some(Scope::Function));
    let is_public = arguments.scope == Some(Scope::Public);
    let wish = WhatIf {
        condition: arguments.condition.clone(),
        inputs: arguments.inputs.iter().cloned().collect(),
        returns: arguments.returns.clone(),
        skip: arguments.skip,
    };
    if is_public && (arguments.fault.is_some() || !wish.is_empty()) {
        bail!(
            "--fault, --condition, --input, --returns and --skip ask about a function alone; leave out --scope public"
        );
    }
    let (mut opener, file) = (Opener::new(&arguments.choice.common)?, &arguments.target.file);
    let total = opener.limit(arguments.total.total, std::slice::from_ref(file));
    let Some(subject) = opener.open_or_complain(file).await else { return Ok(Status::Error) };
    subject::require_names(&subject, &arguments.choice)?;
    if !wish.is_empty() {
        return what_if(&subject, &arguments, &wish).await;
    }
    let mut report = match arguments.fault {
        Some(filter) => faults(&subject, &arguments, filter.0).await?,
        None if is_public => scenarios(&subject, &arguments, total.share(file)).await?,
        None => branches(&subject, &arguments).await?,
    };

    let excerpts = Excerpts::new(&subject.name, &subject.unit.text).with_caveats(&subject.unit.caveats);
    if let Some(error) = report.findings.first() {
        complain(&excerpts.finding(error));
        return Ok(Status::Error);
    }
    if arguments.format == Format::Json {
        let losses = subject::losses(&subject);
        report.failures = losses.errors.clone();
        say(&subject::json(vec![report])?)?;
        return Ok(losses.tell());
    }
    let mut parts = Vec::new();
    for function in &report.functions {
        parts.extend(function.branches.iter().map(|branch| match &branch.public {
            Some(report::PublicBranch { answer, .. }) => {
                let roots = report.roots.as_deref().unwrap_or_default();
                excerpts.public_branch(branch, answer, roots)
                    + &render::trace(&answer.evidence, &subject.name)
            }
            None => excerpts.branch(branch) + &render::trace(&branch.answer.evidence, &subject.name),
        }));
        parts.extend(
            function
                .faults
                .iter()
                .map(|fault| excerpts.fault(fault) + &render::trace(&fault.evidence, &subject.name)),
        );
    }
    if parts.is_empty() {
        parts.push(format!("{}\n", wording::no_faults(arguments.fault.and_then(|filter| filter.0))));
    }
    let text = parts.concat();
    say(&format!("{}\n", text.trim_end()))?;
    let is_doubtful = |branch: &report::Branch| may_be_made_up(&subject.unit, branch);
    let mut branches = report.functions.iter().flat_map(|function| &function.branches);
    if arguments.scope.is_none() && branches.any(is_doubtful) {
        complain("note: these inputs may be made up; --scope public asks how a caller gets there\n");
    }
    let is_shown =
        |name: &str| text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name);
    complain(&render::not_linked(report.not_linked.iter().filter(|it| is_shown(&it.name))));
    Ok(subject::losses(&subject).tell())
}

/// Whether the branch's witness needs more than a call that any other file could make.
fn may_be_made_up(unit: &Unit, branch: &report::Branch) -> bool {
    let (Verdict::Reachable, Some(witness)) = (branch.answer.verdict, &branch.answer.evidence.witness) else {
        return false;
    };
    let Some(entry) = unit.program.function_named(&witness.entry) else { return false };
    let entry = &unit.program.functions[entry];
    let is_state = |input: &Input| !entry.parameter_names.contains(&input.name) && !input.name.contains("()");
    entry.linkage == Linkage::Internal || entry.is_main() || witness.inputs.iter().any(is_state)
}

/// Its answers are no verdicts of the file, so they make no report.
async fn what_if(subject: &Subject, arguments: &Reach, wish: &WhatIf) -> Result<Status> {
    let mut answers = Vec::new();
    for (function, outcomes) in asked_outcomes(subject, arguments)? {
        for outcome in outcomes {
            let (link, time) = (subject.link.as_deref(), subject.settings.timeout);
            let supposal =
                subject.unit.what_if(link, (function, outcome), wish, arguments.trace, time).await?;
            let supposed = Subject {
                settings: subject.settings.clone(),
                name: subject.name.clone(),
                unit: supposal.unit.clone(),
                link: subject.link.clone(),
            };
            answers.push(report::Branch {
                span: subject::span(subject.unit.program.body(function).branch_of(outcome).span),
                answer: supposal.answer(&supposed.presenter(true)),
                tested: false,
                test: None,
                untested_reason: None,
                taken: None,
                public: None,
            });
        }
    }
    let excerpts = Excerpts::new(&subject.name, &subject.unit.text).with_caveats(&subject.unit.caveats);
    let shown = |branch: &report::Branch| {
        excerpts.branch(branch) + &render::trace(&branch.answer.evidence, &subject.name)
    };
    let text = match arguments.format {
        Format::Json => serde_json::json!({"version": report::VERSION, "answers": answers}).to_string(),
        Format::Text => answers.iter().map(shown).collect(),
    };
    say(&format!("{}\n", text.trim_end()))?;
    Ok(subject::losses(subject).tell())
}

async fn analyse(subject: &Subject, asked: BTreeMap<FunctionId, Vec<OutcomeId>>, time: Duration) -> Analyses {
    let mut analyses = Vec::new();
    for (function, outcomes) in asked {
        let mut analysis = subject.unit.analyse(Lane::Click, function, Some(outcomes.clone()), time).await;
        analysis.verdicts.retain(|outcome, _| outcomes.contains(outcome));
        analyses.push((function, analysis));
    }
    analyses
}

async fn scenarios(subject: &Subject, arguments: &Reach, mut share: Share<'_>) -> Result<report::File> {
    let asked = asked_outcomes(subject, arguments)?;
    let scope = public::open(subject, &arguments.choice.common).await?;
    let (own, pace) = public::function_pass(subject, Some(Scope::Public), &mut share);
    let mut analyses = analyse(subject, asked, pace.most).await;
    drop(own);
    let analysis = public::analyse(subject, &scope, &mut analyses, share, false).await;
    let mut report = subject.report(&analyses, &subject.suite(&analyses, subject.name.clone()), true);
    scope.add_to(&mut report, &analyses, &analysis, &public::suite(subject, &scope, &analysis), true);
    list_linking(&scope.unit.program, &mut report);
    report.findings.retain(|finding| finding.severity == Severity::Error);
    if !arguments.trace {
        return Ok(report);
    }
    let presenter = presenter(&scope.unit.program, &subject.name, false);
    for (listed, (function, alone)) in report.functions.iter_mut().zip(&analyses) {
        for (branch, &outcome) in listed.branches.iter_mut().zip(alone.verdicts.keys()) {
            if let (Some(public), Some(PublicVerdict::Reachable(reached))) =
                (&mut branch.public, analysis.verdicts.get(&(*function, outcome)))
            {
                let trace = scope.trace(&reached.run.scenario).await;
                public.answer.evidence.trace = trace.map(|trace| presenter.trace(&trace));
            }
        }
    }
    Ok(report)
}

async fn branches(subject: &Subject, arguments: &Reach) -> Result<report::File> {
    let analyses = analyse(subject, asked_outcomes(subject, arguments)?, subject.settings.timeout).await;
    let mut report = subject.report(&analyses, &subject.suite(&analyses, subject.name.clone()), true);
    for (listed, (_, analysis)) in report.functions.iter_mut().zip(&analyses).filter(|_| arguments.trace) {
        for (branch, &outcome) in listed.branches.iter_mut().zip(analysis.verdicts.keys()) {
            let trace = subject.unit.trace_of(analysis, outcome).await;
            branch.answer.evidence.trace = trace.map(|trace| subject.presenter(false).trace(&trace));
        }
    }
    // Whether a verdict is noise shows only among all the verdicts of its function.
    report.findings.retain(|finding| finding.severity == Severity::Error);
    Ok(report)
}

fn asked_outcomes(subject: &Subject, arguments: &Reach) -> Result<BTreeMap<FunctionId, Vec<OutcomeId>>> {
    let (unit, line) = (&subject.unit, arguments.target.line);
    let selected = subject.selected(&arguments.choice.functions);
    let mut branches = match arguments.target.column {
        Some(column) => unit.branches_at(Position { line, column }),
        None => unit.branches_on(line),
    };
    branches.retain(|(function, _)| selected.contains(function));

    let mut asked = BTreeMap::<_, Vec<_>>::new();
    let mut refusal = None;
    for branch in branches {
        match unit.outcome(branch, arguments.outcome) {
            Ok(outcome) => asked.entry(branch.0).or_default().push(outcome),
            Err(reason) => refusal = Some(reason),
        }
    }
    if asked.is_empty() {
        let column = arguments.target.column.map(|column| format!(":{column}")).unwrap_or_default();
        let place = format!("{}:{line}{column}", subject.name);
        match refusal {
            Some(reason) => bail!("{place}: {reason}"),
            None => bail!("there is no branch at {place}{}", nearest(subject, &selected, line)),
        }
    }
    Ok(asked)
}

fn nearest(subject: &Subject, functions: &[FunctionId], line: u32) -> String {
    let branches = functions.iter().flat_map(|&function| subject.unit.program.body(function).branches.iter());
    let nearest = branches.min_by_key(|branch| branch.span.start.line.abs_diff(line));
    nearest.map_or_else(String::new, |branch| {
        format!("; the nearest is at {}:{}", branch.span.start.line, branch.span.start.column)
    })
}

async fn faults(subject: &Subject, arguments: &Reach, kind: Option<FaultKind>) -> Result<report::File> {
    let line = arguments.target.line;
    let function = subject
        .unit
        .function_with_faults_on(line)
        .filter(|function| subject.selected(&arguments.choice.functions).contains(function))
        .with_context(|| format!("{}:{line} is not in a function that is analysed", subject.name))?;
    let answers = subject.unit.faults(function, line, kind, subject.settings.timeout).await?;
    let traces = subject.unit.fault_traces(&answers, arguments.trace).await;
    let faults = subject.presenter(true).fault_answers(kind, &answers, &traces, &subject.unit.text);
    let functions = vec![report::Function { faults, ..subject.function(function) }];
    Ok(report::File { functions, ..subject.empty_report() })
}
