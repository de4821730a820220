//! The public scope of a revision: its work, the wait for it, and its answers.

use std::sync::Arc;

use reachlens_host::live::{Public, PublicPhase};
use reachlens_host::present::{Finding, merge_bugs, wording};
use reachlens_host::subject::Subject;
use reachlens_program::{FunctionId, OutcomeId};
use reachlens_protocol::lsp::Location;
use reachlens_protocol::{Evidence, PublicAnswer, Reason, ReasonKind, Verdict};
use reachlens_results::Analysis;
use reachlens_scenario::{PublicVerdict, Target};
use tower_lsp_server::jsonrpc::Result;

use super::Session;
use super::{bugs, inputs};
use crate::revision::{Results, Revision};

pub const MADE_UP: &str = "only from a made-up state";

/// What callers can do about an outcome that is not dead in its function alone. The later ones need more attention.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    HasScenario,
    NoScenario,
    Pending,
    /// It is proved that no caller can take it.
    MadeUp,
}

/// Works whenever the document has the user's attention. It ends if the document has no public scope.
pub async fn work_on(session: &Arc<Session>, revision: &Arc<Revision>, subject: Subject) {
    let Some(inputs) = revision.inputs.get() else { return };
    let uri = revision.document.uri.as_str();
    let opened = |scope: &reachlens_host::public::PublicScope| {
        inputs.record_whole(scope.link.as_deref());
        session.watcher.watch(inputs.files());
        inputs::refresh(session, revision, None);
    };
    loop {
        session.attention.gained(uri).await;
        let is_unwanted = async {
            session.attention.lost(uri).await;
            revision.public_waiters.closed().await;
        };
        tokio::select! {
            () = revision.live.work_publicly(&subject, inputs.projects(), session.works_ahead, &revision.recency, &opened) => break,
            () = is_unwanted => revision.live.release_public(),
        }
    }
    if let PublicPhase::Failed(error) = revision.public().phase
        && error.is_of_roots()
    {
        session.warn_once(vec![format!("there are no scenarios: {error}")]);
    }
}

pub async fn wait_for(
    session: &Session,
    revision: &Revision,
    is_ready: impl Fn(&Public) -> bool,
) -> Result<Public> {
    let _waiting = revision.public_waiters.subscribe();
    session.attention.turn_to(revision.document.uri.as_str());
    Ok(revision.wait_for(|state| state.compiled.is_some() && is_ready(&state.public)).await?.public)
}

pub async fn wait_for_end(session: &Session, revision: &Revision) -> Result<Public> {
    wait_for(session, revision, |public| !matches!(public.phase, PublicPhase::Open)).await
}

/// `None` if there is no public scope, or if the function's own proof settles the outcome.
pub fn standing(public: &Public, alone: &Analysis, target: Target) -> Option<Standing> {
    if !matches!(public.phase, PublicPhase::Open | PublicPhase::Complete) {
        return None;
    }
    match public.found.as_ref().and_then(|found| found.analysis.verdicts.get(&target)) {
        Some(PublicVerdict::Reachable(_)) => Some(Standing::HasScenario),
        _ if is_dead(alone, target.1) => None,
        Some(PublicVerdict::Unreachable(_)) => Some(Standing::MadeUp),
        Some(PublicVerdict::UnreachableAlone) => None,
        Some(PublicVerdict::Unknown(_)) => Some(Standing::NoScenario),
        None => Some(Standing::Pending),
    }
}

fn is_dead(alone: &Analysis, outcome: OutcomeId) -> bool {
    alone.verdicts.get(&outcome).is_some_and(|verdict| {
        matches!(
            verdict,
            reachlens_results::Verdict::Unreachable(_) | reachlens_results::Verdict::OnlyViaUb { .. }
        )
    })
}

/// `None` if there is no public scope.
pub fn answer(
    revision: &Revision,
    public: &Public,
    target: Target,
    with_path: bool,
) -> Option<PublicAnswer<Location>> {
    if let Some(found) = &public.found {
        let presenter = revision.presenter(&found.scope.unit, with_path);
        return Some(presenter.public_answer(
            target,
            &found.analysis,
            &revision.live.results(target.0).analysis,
        ));
    }
    let (kind, message) = match &public.phase {
        PublicPhase::Off => return None,
        PublicPhase::Failed(error) => (ReasonKind::Unsupported, error.to_string()),
        PublicPhase::Open | PublicPhase::Complete => (ReasonKind::Pending, "still being analysed".into()),
    };
    let evidence = Evidence {
        reason: Some(Reason { kind, message, location: None, bounded: None }),
        ..Evidence::default()
    };
    Some(PublicAnswer {
        verdict: Verdict::Unknown,
        alone: false,
        roots: Vec::new(),
        scenario: None,
        evidence,
    })
}

/// A function's `own` findings, with the hints about made-up states and the bugs.
pub fn findings(
    revision: &Revision,
    public: &Public,
    function: FunctionId,
    own: &Results,
) -> Vec<Finding<Location>> {
    let mut all = own.findings.clone();
    let Some(found) = &public.found else { return all };
    let unit = &found.scope.unit;
    let presenter = revision.presenter(unit, false);
    all.extend(presenter.public_findings(function, &found.analysis, &own.analysis, &unit.text));
    merge_bugs(&mut all, bugs::findings(revision, public, function).into_iter().map(|(_, it)| it).collect());
    all
}

/// "scenarios for 5 of 7, 1 needs a made-up state". `None` while nothing is known.
pub fn summary(standings: impl IntoIterator<Item = Option<Standing>>) -> Option<String> {
    let standings: Vec<_> = standings.into_iter().flatten().collect();
    let count = |wanted| standings.iter().filter(|&&standing| standing == wanted).count();
    if count(Standing::Pending) == standings.len() {
        return None;
    }
    let mut summary = match count(Standing::HasScenario) {
        0 => "no scenario".to_owned(),
        all if all == standings.len() => "scenarios for all".into(),
        some => format!("scenarios for {some} of {}", standings.len()),
    };
    match count(Standing::MadeUp) {
        0 => {}
        1 => summary += ", 1 needs a made-up state",
        several => summary += &format!(", {several} need a made-up state"),
    }
    if count(Standing::Pending) > 0 {
        summary.push('…');
    }
    Some(summary)
}

/// "`open`, `read`, `close` and 75 more"
pub fn roots(names: &[String]) -> String {
    const MOST_NAMED: usize = 3;
    if names.len() <= MOST_NAMED {
        return wording::roots(names);
    }
    format!("`{}` and {} more", names[..MOST_NAMED].join("`, `"), names.len() - MOST_NAMED)
}
