//! `--criterion`

use std::time::Duration;

use anyhow::{Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures::future::join_all;
use reachlens_engine::criteria::{Coverage, MOST_PRIME_PATHS};
use reachlens_program::FunctionId;
use reachlens_protocol::{Criterion, RequirementStatus, report};

use super::arguments::Scope;
use super::subject::{Analyses, Subject};
use crate::present::requirement::engine_criterion;
use crate::present::wording::count;
use crate::worker::Lane;

pub fn parser() -> impl TypedValueParser<Value = Criterion> {
    let named = |name: String| Criterion::ALL.iter().copied().find(|criterion| criterion.name() == name);
    PossibleValuesParser::new(Criterion::ALL.iter().map(|criterion| criterion.name()))
        .map(move |name| named(name).unwrap_or_default())
}

impl Subject {
    pub async fn cover(&self, scope: &Scope, criterion: Criterion) -> Result<Analyses> {
        self.cover_functions(self.selected(scope), criterion, self.settings.timeout).await
    }

    /// Refuses before it analyses anything.
    pub async fn cover_functions(
        &self,
        functions: Vec<FunctionId>,
        criterion: Criterion,
        time: Duration,
    ) -> Result<Analyses> {
        let (mut listed, mut refused) = (Vec::new(), Vec::new());
        for function in functions {
            match Coverage::new(self.unit.program.body(function), engine_criterion(criterion)) {
                Ok(coverage) => listed.push((function, coverage)),
                Err(_) => refused.push(format!("`{}`", self.unit.program.functions[function].name)),
            }
        }
        if !refused.is_empty() {
            bail!(
                "too many prime paths in {}: the limit is {MOST_PRIME_PATHS} for each function; \
                 choose other functions with --function, or use --criterion edge-pair",
                refused.join(", ")
            );
        }
        let each = |(function, coverage)| async move {
            (function, self.unit.cover(Lane::Background, function, coverage, time).await)
        };
        Ok(join_all(listed.into_iter().map(each)).await)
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
