//! Each outcome of the public scope with its scenario, its proof, or the reason why it has neither.

use reachlens_host::present::wording;
use reachlens_protocol::report::{Branch, File, Function, PublicBranch};

use super::requirements::{place, proof, test_link};
use super::source::Mark;
use super::{badge, escaped, prose};

pub fn overview(file: &File, roots: &[String]) -> String {
    let mut marks: Vec<_> =
        file.functions.iter().flat_map(outcomes).map(|(branch, _)| Mark::of(branch)).collect();
    marks.sort_unstable();
    let part = |equal: &[Mark]| badge(equal[0].class(), &format!("{} {}", equal.len(), equal[0].words()));
    let parts: Vec<_> = marks.chunk_by(PartialEq::eq).map(part).collect();
    let roots: Vec<_> = roots.iter().map(|name| format!("<code>{}</code>", escaped(name))).collect();
    format!(
        "<p>Public scope, {}: {}</p>\n<p>Roots: {}</p>\n",
        wording::count(marks.len(), "outcome"),
        parts.join(" "),
        roots.join(" ")
    )
}

pub fn tables(file: &File) -> String {
    let table = |function: &Function| {
        let rows: String =
            outcomes(function).map(|(branch, public)| row(&file.path, branch, public)).collect();
        format!(
            "<h3>{}</h3>\n<table class=\"requirements\">\n\
             <tr><th>Line</th><th>Outcome</th><th>Verdict</th><th>Scenario or proof</th></tr>\n{rows}</table>\n",
            escaped(&function.name)
        )
    };
    file.functions.iter().filter(|function| outcomes(function).next().is_some()).map(table).collect()
}

fn outcomes(function: &Function) -> impl Iterator<Item = (&Branch, &PublicBranch)> {
    let branches = function.branches.iter().filter(|branch| !branch.answer.constant);
    branches.filter_map(|branch| Some((branch, branch.public.as_ref()?)))
}

fn row(path: &str, branch: &Branch, public: &PublicBranch) -> String {
    let answer = &public.answer;
    let mut evidence = String::new();
    evidence.extend(answer.scenario.as_ref().map(|it| format!("<pre>{}</pre>", escaped(it.code.trim_end()))));
    evidence.extend(public.test.as_deref().map(test_link));
    evidence.extend(public.untested_reason.as_ref().map(|reason| format!("no test: {}", prose(reason))));
    evidence.extend(answer.evidence.proof.as_ref().map(|proved| proof(path, proved)));
    evidence
        .extend(answer.evidence.reason.as_ref().map(|it| prose(&it.message) + &place(path, &it.location)));
    format!(
        "<tr><td><a href=\"#line-{line}\">{line}</a></td><td>{}</td><td>{}</td><td>{evidence}</td></tr>\n",
        prose(&wording::outcome(&branch.answer)),
        badge(Mark::of(branch).class(), answer.verdict.name()),
        line = branch.span.line,
    )
}
