//! `--criterion`

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reachlens_protocol::{Criterion, RequirementStatus, report};

use super::arguments::Scope;
use super::subject::{Analyses, Subject};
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
    let all: Vec<_> = file.functions.iter().flat_map(|function| &function.requirements).collect();
    let part = |status: &RequirementStatus| {
        format!("{} {status}", all.iter().filter(|requirement| requirement.status == *status).count())
    };
    let parts: Vec<_> = RequirementStatus::ALL.iter().map(part).collect();
    format!("{criterion}, {}: {}\n", count(all.len(), "requirement"), parts.join(", "))
}
