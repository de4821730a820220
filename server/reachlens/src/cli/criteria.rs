//! `--criterion`

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reachlens_protocol::{Criterion, report};

use super::arguments::Scope;
use super::subject::{Analyses, Subject};
use crate::present::requirement::tally;
use crate::present::wording::count;

pub fn parser() -> impl TypedValueParser<Value = Criterion> {
    let named = |name: String| Criterion::ALL.iter().copied().find(|criterion| criterion.name() == name);
    PossibleValuesParser::new(Criterion::ALL.iter().map(|criterion| criterion.name()))
        .map(move |name| named(name).unwrap_or_default())
}

impl Subject {
    pub async fn cover(&self, scope: &Scope, criterion: Criterion) -> Result<Analyses> {
        self.cover_functions(self.selected(scope), criterion, self.settings.timeout).await
    }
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
