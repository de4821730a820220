//! Each requirement with its test, its proof, or the reason why it has neither.

use reachlens_host::present::requirement::tally;
use reachlens_host::present::wording;
use reachlens_host::present::wording::count;
use reachlens_protocol::report::{File, Function, Place};
use reachlens_protocol::{Evaluation, Independence, Proof, Requirement, RequirementStatus};

use super::{badge, escaped, prose};

pub fn overview(file: &File) -> String {
    let counts = tally(file);
    let part =
        |&(status, number): &(RequirementStatus, usize)| badge(class(status), &format!("{number} {status}"));
    let criterion = file.functions.iter().find_map(|function| function.criterion).unwrap_or_default();
    let parts: Vec<_> = counts.iter().map(part).collect();
    let total = counts.iter().map(|(_, number)| number).sum();
    format!("<p>Criterion <b>{criterion}</b>, {}: {}</p>\n", count(total, "requirement"), parts.join(" "))
}

pub fn tables(file: &File) -> String {
    let table = |function: &Function| {
        let rows: String =
            function.requirements.iter().map(|requirement| row(&file.path, requirement)).collect();
        format!(
            "<h3>{}</h3>\n<table class=\"requirements\">\n\
             <tr><th>Line</th><th>Requirement</th><th>Status</th><th>Test or proof</th></tr>\n{rows}</table>\n",
            escaped(&function.name)
        )
    };
    file.functions.iter().filter(|function| !function.requirements.is_empty()).map(table).collect()
}

fn row(path: &str, requirement: &Requirement) -> String {
    let evidence = (requirement.independence.as_ref().map(independence))
        .or_else(|| requirement.test.as_deref().map(test_link))
        .or_else(|| requirement.proof.as_ref().map(|proved| proof(path, proved)))
        .or_else(|| {
            requirement.reason.as_ref().map(|reason| prose(&reason.message) + &place(path, &reason.location))
        });
    format!(
        "<tr><td><a href=\"#line-{line}\">{line}</a></td><td>{}</td><td>{}</td><td>{}</td></tr>\n",
        prose(&requirement.description),
        badge(class(requirement.status), requirement.status.name()),
        evidence.unwrap_or_default(),
        line = requirement.span.line,
    )
}

fn independence(independence: &Independence) -> String {
    let evaluation = |evaluation: &Evaluation| {
        let letter = |value: Option<bool>| value.map_or("–", |value| if value { "T" } else { "F" });
        let value = |(&value, index): (&Option<bool>, u32)| {
            if index == independence.condition {
                format!("<b>{}</b>", letter(value))
            } else {
                letter(value).into()
            }
        };
        let values: Vec<_> = evaluation.values.iter().zip(0..).map(value).collect();
        format!(
            "<code>{} → {}</code> {}",
            values.join(" "),
            letter(Some(evaluation.result)),
            test_link(&evaluation.test)
        )
    };
    independence.pair.each_ref().map(evaluation).join("<br>")
}

pub fn proof(path: &str, proof: &Proof<Place>) -> String {
    let facts = proof.facts.iter().map(|fact| (fact.text.clone(), &fact.location));
    let assumptions = proof.assumptions.iter().map(|fact| (wording::assumption(fact), &fact.location));
    let item = |(text, location): (String, _)| format!("<li>{}{}</li>", prose(&text), place(path, location));
    format!("{}<ul>{}</ul>", prose(&proof.summary), facts.chain(assumptions).map(item).collect::<String>())
}

pub fn place(path: &str, location: &Option<Place>) -> String {
    match location {
        Some(place) if place.path == path => format!(" (<a href=\"#line-{0}\">line {0}</a>)", place.line),
        Some(place) => format!(" ({}:{})", escaped(&place.path), place.line),
        None => String::new(),
    }
}

pub fn test_link(name: &str) -> String {
    format!("<a href=\"#{0}\">{0}</a>", escaped(name))
}

fn class(status: RequirementStatus) -> &'static str {
    match status {
        RequirementStatus::Covered => "tested",
        RequirementStatus::Infeasible => "unreachable",
        RequirementStatus::OnlyViaUb => "only-via-ub",
        RequirementStatus::Unknown => "unknown",
    }
}
