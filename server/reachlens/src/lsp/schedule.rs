//! The background work on a revision: compile, recall what still holds, a short pass over the functions that
//! changed, and more time for what stays open.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use reachlens_host::unit::Unit;
use reachlens_host::worker::{Claim, Lane};
use reachlens_program::FunctionId;
use reachlens_results::{Analysis, Cause, FactKind, Question, Unknown, Verdict};
use tower_lsp_server::ls_types::MessageType;

use super::compile::compile;
use super::results::{Stage, is_decided};
use super::revision::Revision;
use super::session::Session;
use super::{progress, screen, status};

const PAUSE_IN_TYPING: Duration = Duration::from_millis(200);
const FIRST_PASS: Duration = Duration::from_millis(300);

/// Ends when the revision is superseded. Once the analysis is complete it only sleeps.
pub async fn work_on(session: Arc<Session>, revision: Arc<Revision>, is_typing: bool) {
    let claim = session.pool.claim();
    let analysis = revision.while_current(async {
        if is_typing {
            let _ = tokio::time::timeout(PAUSE_IN_TYPING, revision.wanted.notified()).await;
        }
        match compile(&session, &revision).await {
            Ok(unit) => {
                let unit = Arc::new(unit);
                revision.begin_with(unit.clone()).await;
                if session.works_ahead {
                    Work { session: &session, revision: &revision, unit: &unit }.run(claim).await;
                }
            }
            Err(problem) => revision.state.send_modify(|state| state.compiled = Some(Err(Arc::new(problem)))),
        }
        revision.state.send_modify(|state| state.complete = true);
    });
    let publishing = revision.while_current(screen::keep_current(&session, &revision));
    let announcing = revision.while_current(status::keep_current(&session, &revision));
    let _ = tokio::join!(analysis, publishing, announcing, progress::show(&session, &revision));
}

struct Work<'a> {
    session: &'a Session,
    revision: &'a Revision,
    unit: &'a Unit,
}

impl Work<'_> {
    async fn run(&self, claim: Claim) {
        let timeout = self.revision.settings.timeout;
        let (new, short) = (self.at(Stage::New), FIRST_PASS.min(timeout));
        self.log(&new);
        let short_pass = claim.short_pass();
        let mut new = self.focus_first(new);
        // The worker that has just compiled is free, and need not give way to any other.
        let edited =
            futures::future::OptionFuture::from(new.next().map(|it| self.analyse(Lane::Edit, it, short)));
        tokio::join!(edited, self.each(new, |function| self.analyse(Lane::Spare, function, short)));
        self.each(self.focus_first(self.at(Stage::LacksCallers)), |function| self.ask_callers(function))
            .await;
        let open = self.at(Stage::Started);
        let turns = claim.queue(open.len());
        drop(short_pass);
        self.each(self.focus_first(open).zip(turns), |(function, turn)| {
            turn.run(move || self.analyse(Lane::Spare, function, timeout))
        })
        .await;
    }

    async fn each<Item, Job: Future<Output = ()>>(
        &self,
        items: impl Iterator<Item = Item>,
        job: impl FnMut(Item) -> Job,
    ) {
        futures::stream::iter(items).for_each_concurrent(self.session.pool.jobs(), job).await;
    }

    fn at(&self, stage: Stage) -> Vec<FunctionId> {
        self.unit.functions.iter().copied().filter(|&id| self.revision.results(id).stage == stage).collect()
    }

    fn log(&self, new: &[FunctionId]) {
        const MOST_NAMED: usize = 8;
        let (document, functions) = (&self.revision.document, &self.unit.program.functions);
        let (uri, version, all) = (document.uri.as_str(), document.version, self.unit.functions.len());
        let mut message = format!("{uri}, version {version}: analysing {} of {all} functions", new.len());
        if (1..=MOST_NAMED).contains(&new.len()) {
            let names: Vec<_> = new.iter().map(|&id| functions[id].name.as_str()).collect();
            message += &format!(": {}", names.join(", "));
        }
        let client = self.session.client.clone();
        tokio::spawn(async move { client.log_message(MessageType::LOG, message).await });
    }

    /// Looks at the focus anew for each function, as the user moves on while the work runs.
    fn focus_first(&self, mut open: Vec<FunctionId>) -> impl Iterator<Item = FunctionId> {
        let mut sorted_for = None;
        std::iter::from_fn(move || {
            let focus = self.revision.focus();
            if sorted_for.replace(focus) != Some(focus) {
                open.sort_by_key(|&function| {
                    let span = self.unit.program.functions[function].span;
                    std::cmp::Reverse(
                        span.map(|span| focus.clamp(span.start.line, span.end.line).abs_diff(focus)),
                    )
                });
            }
            open.pop()
        })
    }

    async fn analyse(&self, lane: Lane, function: FunctionId, time: Duration) {
        let seeds = self.revision.results(function).all_seeds();
        let mut analysis =
            self.unit.answer(lane, Question { seeds, ..self.unit.question(function) }, time).await;
        let wants_more = time < self.revision.settings.timeout && gains_from_more_time(&analysis);
        if wants_more {
            analysis.verdicts.retain(|_, verdict| is_final(verdict));
        }
        let stage = if wants_more { Stage::Started } else { Stage::Settled };
        self.revision.record(self.unit, function, analysis, Some(stage));
    }

    async fn ask_callers(&self, function: FunctionId) {
        let news =
            self.unit.beyond_callers(function, &self.revision.results(function).analysis, FIRST_PASS).await;
        self.revision.record(self.unit, function, news, Some(Stage::Settled));
    }
}

fn gains_from_more_time(analysis: &Analysis) -> bool {
    let crashed =
        |verdict: &Verdict| matches!(verdict, Verdict::Unknown(Unknown { cause: Cause::Crash(_), .. }));
    let is_unfinished = !analysis.verdicts.values().all(is_final)
        || analysis.was_cut_short
        || analysis.witnesses.iter().any(|witness| witness.is_rough);
    is_unfinished && !analysis.verdicts.values().any(crashed)
}

/// With more time, an outcome whose proof leans on the absence of undefined behaviour may become `only-via-ub`.
fn is_final(verdict: &Verdict) -> bool {
    match verdict {
        Verdict::Unreachable(proof) => {
            proof.assumptions.iter().all(|fact| fact.kind != FactKind::NoUndefinedBehaviour)
        }
        other => is_decided(other),
    }
}
