//! `--criterion`

use clap::builder::{PossibleValuesParser, TypedValueParser};
use reachlens_host::present::requirement::tally;
use reachlens_host::present::wording::count;
use reachlens_protocol::{Criterion, report};

pub fn parser() -> impl TypedValueParser<Value = Criterion> {
    let named = |name: String| Criterion::ALL.iter().copied().find(|criterion| criterion.name() == name);
    PossibleValuesParser::new(Criterion::ALL.iter().map(|criterion| criterion.name()))
        .map(move |name| named(name).unwrap_or_default())
}

/// One line, unless the requirements are just the outcomes.
pub fn summary(criterion: Criterion, file: &report::File) -> String {
    if criterion == Criterion::Edge {
        return String::new();
    }
    let counts = tally(file);
    let parts: Vec<_> = counts.iter().map(|(status, number)| format!("{number} {status}")).collect();
    let total = counts.iter().map(|(_, number)| number).sum();
    format!("{criterion}, {}: {}\n", count(total, "requirement"), parts.join(", "))
}
