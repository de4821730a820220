//! The steps of the public scope that `check`, `reach`, `tests` and `api` share.

use std::collections::BTreeSet;
use std::time::Duration;

use reachlens_host::public::{Allowance, Ledger, PublicScope, ScopeError};
use reachlens_host::subject::Pace;
use reachlens_host::worker::Lane;
use reachlens_protocol::lsp::Scope;
use reachlens_results::Contradiction;
use reachlens_scenario::PublicAnalysis;
use reachlens_testgen::{Options, Suite};

use super::arguments::Common;
use super::subject::{Analyses, Subject};
use super::total::Share;

/// What each function gets where the public scope is asked for, and needs only the function's easy proofs.
const SHORT_PASS: Duration = Duration::from_millis(300);

/// An entry that cannot be found is an error if the command line names it.
pub async fn open(subject: &Subject, common: &Common) -> Result<PublicScope, ScopeError> {
    let mut scope = PublicScope::open(subject, common.projects(), Lane::Background).await?;
    match scope.unmet_entry.take() {
        Some(error) if common.entry.is_some() => Err(error.into()),
        _ => Ok(scope),
    }
}

/// The function pass's part of a file's share, and its pace. `scope` is `None` for both scopes.
pub fn function_pass<'a>(
    subject: &Subject,
    scope: Option<Scope>,
    share: &mut Share<'a>,
) -> (Share<'a>, Pace) {
    let timeout = subject.settings.timeout;
    let (fraction, most) = match scope {
        Some(Scope::Function) => (1.0, timeout),
        None => (0.5, timeout),
        Some(Scope::Public) => (0.15, timeout.min(SHORT_PASS)),
    };
    let own = share.split(fraction);
    let pace = Pace { most, shared: own.time() };
    (own, pace)
}

/// The public verdicts of the outcomes that `analyses` have. If a scenario refutes one of their proofs, that
/// function's proofs are withdrawn.
pub async fn analyse(
    subject: &Subject,
    scope: &PublicScope,
    analyses: &mut Analyses,
    share: Share<'_>,
    seeks_bugs: bool,
) -> PublicAnalysis {
    let mut ledger = Ledger::new(scope, &subject.unit.functions);
    let mut targets = BTreeSet::new();
    for (function, analysis) in analyses.iter() {
        ledger.add_function(*function, analysis);
        targets.extend(analysis.verdicts.keys().map(|&outcome| (*function, outcome)));
    }
    ledger.restrict_to(&targets);
    if seeks_bugs {
        ledger.seek_bugs(analyses.iter().map(|&(function, _)| function));
    }
    let settings = &subject.settings;
    let allowance = match share.time() {
        Some(time) => Allowance::of_total(settings, time),
        None if settings.scope == Some(Scope::Public) => Allowance::on_request(settings, &subject.unit),
        None => Allowance::beside_functions(settings, &subject.unit),
    };
    scope.settle(Lane::Background, &mut ledger, allowance).await;
    if let Some((refuted, outcome)) = ledger.refuted_function()
        && let Some((_, analysis)) = analyses.iter_mut().find(|(function, _)| *function == refuted)
    {
        analysis.withdraw(Contradiction::Outcome(outcome));
    }
    let mut analysis = ledger.analysis(true);
    analysis.bugs.retain(|bug| bug.is_finding() || settings.caller_mistakes);
    analysis
}

/// For a report that says which scenarios can be tests, where no test file is written.
pub fn suite(subject: &Subject, scope: &PublicScope, analysis: &PublicAnalysis) -> Suite {
    let options = Options { include: subject.name.clone(), ..Options::default() };
    reachlens_testgen::generate_public(&scope.unit.program, analysis, &options)
}
