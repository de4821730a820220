//! `reachlens/status`, for clients that ask for it.

use std::collections::BTreeMap;
use std::time::Duration;

use reachlens_host::live::PublicPhase;
use reachlens_host::unit::Unit;
use reachlens_protocol::lsp::{self as wire, Counts, FunctionPlace, Mark, Phase, PublicStatus, Status};
use reachlens_protocol::{Code, Verdict};
use tokio::time::timeout;
use tower_lsp_server::ls_types::notification::Notification;

use super::public::{self, Standing};
use super::{Session, bugs};
use crate::revision::{Revision, State};

const PERIOD: Duration = Duration::from_millis(200);
/// Each status lists the whole file, which for SQLite is half a megabyte.
const PERIOD_PER_FUNCTION: Duration = Duration::from_micros(500);

enum StatusChanged {}

impl Notification for StatusChanged {
    type Params = Status;
    const METHOD: &str = wire::STATUS;
}

/// The first word is always `compiling`.
pub async fn keep_current(session: &Session, revision: &Revision) {
    if !session.abilities().status {
        return;
    }
    let mut states = revision.live.state.subscribe();
    states.mark_changed();
    let mut sent = status(revision, &State::default());
    send(session, revision, sent.clone()).await;
    while states.changed().await.is_ok() {
        let state = states.borrow_and_update().clone();
        let news = status(revision, &state);
        if news != sent {
            send(session, revision, news.clone()).await;
            sent = news;
            let pause = PERIOD.max(PERIOD_PER_FUNCTION * sent.functions.len() as u32);
            let _ = timeout(pause, revision.wait_for(|state| state.complete)).await;
        }
    }
}

async fn send(session: &Session, revision: &Revision, status: Status) {
    let _in_order = session.announcing.lock().await;
    if !revision.is_superseded() {
        session.client.send_notification::<StatusChanged>(status).await;
    }
}

fn status(revision: &Revision, state: &State) -> Status {
    let compiling = Status {
        text_document: revision.identifier(),
        version: revision.document.version,
        phase: Phase::Compiling,
        functions: Vec::new(),
        settled: 0,
        counts: Counts::default(),
        marks: Vec::new(),
        problem: None,
        public: None,
    };
    match &state.compiled {
        None => compiling,
        Some(Err(problem)) => {
            let range = problem.span.map(|span| revision.range(span));
            let problem = Some(wire::Problem { message: problem.message.clone(), range });
            Status { phase: Phase::Failed, problem, ..compiling }
        }
        Some(Ok(unit)) => {
            let place = |&function| FunctionPlace {
                name: unit.program.functions[function].name.clone(),
                range: revision.range(unit.span_of(function)),
                selection_range: revision.range(unit.text.token_at(unit.name_position(function))),
            };
            let (counts, mut marks) = survey(unit, state);
            let public = survey_publicly(revision, unit, state, &mut marks);
            Status {
                phase: if state.complete { Phase::Complete } else { Phase::Analysing },
                functions: unit.functions.iter().map(place).collect(),
                settled: state.settled,
                counts,
                marks,
                public,
                ..compiling
            }
        }
    }
}

/// A line is not marked as reachable or unknown while one of its outcomes is pending.
fn survey(unit: &Unit, state: &State) -> (Counts, Vec<Mark>) {
    const BY_URGENCY: [Option<Verdict>; 5] = [
        Some(Verdict::Reachable),
        Some(Verdict::Unknown),
        None,
        Some(Verdict::OnlyViaUb),
        Some(Verdict::Unreachable),
    ];
    let (mut counts, mut lines) = (Counts::default(), BTreeMap::new());
    for function in &unit.functions {
        let (body, results) = (unit.program.body(*function), state.functions.get(function));
        for outcome in body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant) {
            let (count, verdict) = match results.and_then(|known| known.analysis.verdicts.get(&outcome)) {
                Some(reachlens_results::Verdict::Reachable(_)) => {
                    (&mut counts.reachable, Some(Verdict::Reachable))
                }
                Some(reachlens_results::Verdict::Unreachable(_)) => {
                    (&mut counts.unreachable, Some(Verdict::Unreachable))
                }
                Some(reachlens_results::Verdict::OnlyViaUb { .. }) => {
                    (&mut counts.only_via_ub, Some(Verdict::OnlyViaUb))
                }
                Some(reachlens_results::Verdict::Unknown(_)) => (&mut counts.unknown, Some(Verdict::Unknown)),
                None => (&mut counts.pending, None),
            };
            *count += 1;
            let urgency = BY_URGENCY.iter().position(|&other| other == verdict).unwrap_or(0);
            let worst = lines.entry(body.branch_of(outcome).span.start.line.saturating_sub(1)).or_default();
            *worst = urgency.max(*worst);
        }
    }
    let mark =
        |(line, urgency): (u32, usize)| Some(Mark { line, verdict: BY_URGENCY[urgency]?, public: None });
    (counts, lines.into_iter().filter_map(mark).collect())
}

/// Adds the public verdicts to `marks`.
fn survey_publicly(
    revision: &Revision,
    unit: &Unit,
    state: &State,
    marks: &mut [Mark],
) -> Option<PublicStatus> {
    let (phase, message) = match &state.public.phase {
        PublicPhase::Off => return None,
        PublicPhase::Open => (Phase::Analysing, None),
        PublicPhase::Complete => (Phase::Complete, None),
        PublicPhase::Failed(error) => (Phase::Failed, Some(error.to_string())),
    };
    let mut lines = BTreeMap::<u32, Vec<Standing>>::new();
    for &function in &unit.functions {
        let (body, results) =
            (unit.program.body(function), state.functions.get(&function).cloned().unwrap_or_default());
        for outcome in body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant) {
            let line = lines.entry(body.branch_of(outcome).span.start.line.saturating_sub(1)).or_default();
            line.extend(public::standing(&state.public, &results.analysis, (function, outcome)));
        }
    }
    for mark in marks {
        mark.public = match lines.get(&mark.line).and_then(|standings| standings.iter().max()) {
            Some(Standing::HasScenario) => Some(Verdict::Reachable),
            Some(Standing::NoScenario) => Some(Verdict::Unknown),
            Some(Standing::MadeUp) => Some(Verdict::Unreachable),
            Some(Standing::Pending) | None => None,
        };
    }
    let count = |wanted| lines.values().flatten().filter(|&&standing| standing == wanted).count();
    let found = unit.functions.iter().flat_map(|&function| bugs::findings(revision, &state.public, function));
    Some(PublicStatus {
        phase,
        roots: state.public.found.as_ref().map(|found| found.scope.root_names()).unwrap_or_default(),
        reachable: count(Standing::HasScenario),
        unreachable: count(Standing::MadeUp),
        unknown: count(Standing::NoScenario),
        pending: count(Standing::Pending),
        bugs: found.filter(|(_, it)| it.code == Code::ConfirmedBug && it.ignored.is_none()).count(),
        message,
    })
}
