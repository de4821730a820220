//! What stands in the editor's text: lenses, inlay hints and diagnostics.
//!
//! A function is drawn once for each change of its results. After an edit, the marks of the text before
//! stand in on each line whose verdicts are still pending, so that nothing blinks.

mod announce;
mod hints;
mod lenses;
mod marks;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use announce::keep_current;
use dashmap::DashMap;
pub use lenses::{lenses_as_json, summary, verdict};
pub use marks::Marks;
use reachlens_host::live::{Public, PublicPhase};
use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};
use tower_lsp_server::jsonrpc::{Error, Result};

use super::Session;
use super::diagnostics;
use super::public::{self, Standing};
use crate::revision::Results;
use crate::revision::Revision;

/// An analysis that ends within this time is shown in one piece.
const FIRST_DELAY: Duration = Duration::from_millis(900);
/// Text is broken most of the time that it is being typed, so the earlier marks outlast that for a while.
const GRACE: Duration = Duration::from_secs(2);
/// In a file with more decisions, those that are not dead have lenses only in the unfolded function.
const FEW_DECISIONS: usize = 100;

/// By URI.
#[derive(Default)]
pub struct Screens(DashMap<String, Arc<Mutex<Screen>>>);

struct Screen {
    revision: Arc<Revision>,
    since: Instant,
    /// The marks of the revision before, moved to this one's lines.
    earlier: Arc<Marks>,
    drawn: HashMap<FunctionId, Drawn>,
    /// The public scope, as `drawn` shows it.
    public: Public,
    /// `None` when it must be put together again.
    shown: Option<Arc<Marks>>,
    is_long: Option<bool>,
    /// The function whose summary was last clicked.
    unfolded: Option<String>,
}

struct Drawn {
    results: Option<Arc<Results>>,
    marks: Marks,
    /// Counted from 0.
    pending_lines: BTreeSet<u32>,
}

impl Screens {
    pub fn close(&self, uri: &str) {
        self.0.remove(uri);
    }
}

/// What is to be shown now. It never waits for the analysis.
pub fn marks(session: &Session, revision: &Arc<Revision>) -> Result<Arc<Marks>> {
    with(session, revision, |screen| screen.update(session))
}

/// For lenses and hints. A client that can be told to ask again gets whatever there is to show.
pub async fn marks_for(session: &Session, revision: &Arc<Revision>, refreshes: bool) -> Result<Arc<Marks>> {
    if !refreshes {
        ripe(session, revision).await?;
        // This client will not ask again, so "analysing" would stay until the next edit.
        let _ = timeout(revision.settings.timeout, revision.wait_for(|state| state.complete)).await;
    } else if marks(session, revision)?.is_empty() {
        revision.compiled().await?;
    }
    marks(session, revision)
}

/// Waits until the revision has more to say than what the client already shows.
pub async fn ripe(session: &Session, revision: &Arc<Revision>) -> Result<()> {
    let (since, has_earlier) = with(session, revision, |screen| (screen.since, !screen.earlier.is_empty()))?;
    if revision.compiled().await?.is_some() {
        timeout_at(since + FIRST_DELAY, revision.wait_for(|state| state.complete)).await.ok().transpose()?;
    } else if has_earlier {
        revision.while_current(sleep_until(since + GRACE)).await?;
    }
    Ok(())
}

/// Gives each decision of the function its lenses, in place of the function that had them.
pub fn unfold(session: &Session, revision: &Arc<Revision>, function: &str) -> Result<()> {
    let is_news = with(session, revision, |screen| {
        let is_news = screen.is_long != Some(false) && screen.unfolded.as_deref() != Some(function);
        if is_news {
            screen.unfolded = Some(function.into());
            screen.drawn.retain(|_, drawn| drawn.marks.lenses.is_empty());
        }
        is_news
    })?;
    if is_news {
        revision.live.state.send_modify(|_| {});
    }
    Ok(())
}

fn with<T>(session: &Session, revision: &Arc<Revision>, work: impl FnOnce(&mut Screen) -> T) -> Result<T> {
    let screen = {
        // Checked while the entry is held, so that a closed document gets no new screen.
        let entry = session.screens.0.entry(revision.document.uri.to_string());
        if revision.is_superseded() {
            return Err(Error::content_modified());
        }
        entry.or_insert_with(|| Arc::new(Mutex::new(Screen::new(revision.clone())))).clone()
    };
    let mut screen: MutexGuard<'_, Screen> = screen.lock().unwrap_or_else(PoisonError::into_inner);
    if !Arc::ptr_eq(&screen.revision, revision) {
        if revision.is_superseded() {
            return Err(Error::content_modified());
        }
        let earlier = screen.update(session).moved(&screen.revision.document, &revision.document);
        let unfolded = screen.unfolded.take();
        *screen = Screen { earlier: Arc::new(earlier), unfolded, ..Screen::new(revision.clone()) };
    }
    Ok(work(&mut screen))
}

impl Screen {
    fn new(revision: Arc<Revision>) -> Self {
        let (earlier, drawn, public, shown, is_long, unfolded) = Default::default();
        Self { revision, since: Instant::now(), earlier, drawn, public, shown, is_long, unfolded }
    }

    fn update(&mut self, session: &Session) -> Arc<Marks> {
        let state = self.revision.live.state.borrow().clone();
        let unit = match state.compiled {
            Some(Ok(unit)) => unit,
            Some(Err(problem)) if self.earlier.is_empty() || self.since.elapsed() >= GRACE => {
                let problem = Some(diagnostics::of_problem(session, &self.revision, &problem));
                return Arc::new(Marks { problem, ..Marks::default() });
            }
            _ => return self.earlier.clone(),
        };
        let decisions = |&function: &FunctionId| unit.program.body(function).decisions.len();
        self.is_long
            .get_or_insert_with(|| unit.functions.iter().map(decisions).sum::<usize>() > FEW_DECISIONS);
        let look = |public: &Public| {
            let is_on = matches!(public.phase, PublicPhase::Open | PublicPhase::Complete);
            (public.found.as_ref().map(Arc::as_ptr), public.is_returning, is_on)
        };
        if look(&self.public) != look(&state.public) {
            self.public = state.public;
            self.drawn.clear();
        }
        let address = |results: Option<&Arc<Results>>| results.map(Arc::as_ptr);
        for &function in &unit.functions {
            let results = state.functions.get(&function);
            if self.drawn.get(&function).is_none_or(|it| address(it.results.as_ref()) != address(results)) {
                self.drawn.insert(function, self.draw(session, &unit, function, results.cloned()));
                self.shown = None;
            }
        }
        let shown = self.shown.take().unwrap_or_else(|| Arc::new(self.put_together(&unit)));
        self.shown.insert(shown).clone()
    }

    fn draw(
        &self,
        session: &Session,
        unit: &Unit,
        function: FunctionId,
        results: Option<Arc<Results>>,
    ) -> Drawn {
        let (revision, body) = (&self.revision, unit.program.body(function));
        let known = results.clone().unwrap_or_default();
        let pending = body.outcomes.ids().filter(|outcome| !known.analysis.verdicts.contains_key(outcome));
        let pending_lines = pending
            .map(|outcome| body.branch_of(outcome))
            .filter(|branch| !branch.constant)
            .flat_map(|branch| {
                [branch.span.start, branch.span.end, body.decisions[branch.decision].span.start]
            })
            .map(|position| position.line.saturating_sub(1));
        let is_unfolded = self.is_long == Some(false)
            || self.unfolded.as_ref() == Some(&unit.program.functions[function].name);
        let public = &self.public;
        let findings = public::findings(revision, public, function, &known);
        let mut marks = Marks {
            lenses: lenses::draw(revision, unit, function, &known, public, is_unfolded),
            hints: hints::draw(
                revision,
                unit,
                function,
                &known,
                public,
                &findings,
                !session.abilities().lenses,
            ),
            diagnostics: findings
                .iter()
                .filter(|finding| finding.ignored.is_none())
                .map(|finding| diagnostics::of_finding(session, revision, finding))
                .collect(),
            problem: None,
        };
        if public.is_returning {
            let standing = |outcome| public::standing(public, &known.analysis, (function, outcome));
            let open = body.outcomes.ids().filter(|&outcome| standing(outcome) == Some(Standing::Pending));
            let lines =
                open.map(|outcome| body.branch_of(outcome).span).flat_map(|span| [span.start, span.end]);
            let lines = lines.map(|position| position.line.saturating_sub(1)).collect();
            marks = marks.bridged(&self.earlier, &lines, revision.document.uri.as_str());
            marks.keep_bugs(&self.earlier, lines_of(unit, function));
        }
        Drawn { results, marks, pending_lines: pending_lines.collect() }
    }

    fn put_together(&self, unit: &Unit) -> Marks {
        let mut all = Marks::default();
        for function in &unit.functions {
            let (drawn, lines) = (&self.drawn[function], lines_of(unit, *function));
            let is_pending = |line| drawn.results.is_none() || drawn.pending_lines.contains(&line);
            all.add(&drawn.marks, &self.earlier, lines, is_pending);
        }
        all.sort();
        all
    }
}

/// Counted from 0.
fn lines_of(unit: &Unit, function: FunctionId) -> std::ops::Range<u32> {
    let span = unit.span_of(function);
    span.start.line.saturating_sub(1)..span.end.line
}
