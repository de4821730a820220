//! The background work on a text: what the store has, a short pass over the functions that are new, and more time
//! for what stays open.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::future::OptionFuture;
use reachlens_program::FunctionId;
use reachlens_results::{Analysis, Question};

use super::Live;
use super::results::Stage;
use crate::merge::{gains_from_more_time, is_final, merged};
use crate::stored::StoredAnswers;
use crate::unit::{Attempt, Unit};
use crate::worker::{Claim, Lane};

const FIRST_PASS: Duration = Duration::from_millis(300);

impl<P: PartialEq> Live<P> {
    /// Settles each function of the compiled text. `announce` is told which must be analysed from the start.
    pub async fn work(&self, claim: Claim, announce: impl FnOnce(&[FunctionId])) {
        let Some(basis) = self.state.borrow().basis.clone() else { return };
        let stored = StoredAnswers::for_editor(&basis.unit, basis.digests.clone()).await;
        if let Some(stored) = &stored {
            self.stored.get_or_init(|| (stored.clone(), basis.settings.timeout));
        }
        Work { live: self, unit: &basis.unit, timeout: basis.settings.timeout, stored }
            .run(claim, announce)
            .await;
    }
}

struct Work<'a, P> {
    live: &'a Live<P>,
    unit: &'a Unit,
    timeout: Duration,
    stored: Option<Arc<StoredAnswers>>,
}

impl<P: PartialEq> Work<'_, P> {
    async fn run(&self, claim: Claim, announce: impl FnOnce(&[FunctionId])) {
        if let Some(stored) = &self.stored {
            self.each(self.focus_first(self.at(Stage::New)), |function| self.recall(stored, function)).await;
        }
        let (new, short) = (self.at(Stage::New), FIRST_PASS.min(self.timeout));
        announce(&new);
        let short_pass = claim.short_pass();
        let mut new = self.focus_first(new);
        // The worker that has just compiled is free, and need not give way to any other.
        let edited = OptionFuture::from(new.next().map(|it| self.analyse(Lane::Edit, it, short)));
        tokio::join!(edited, self.each(new, |function| self.analyse(Lane::Spare, function, short)));
        self.each(self.focus_first(self.at(Stage::LacksCallers)), |function| self.ask_callers(function))
            .await;
        let open = self.at(Stage::Started);
        let turns = claim.queue(open.len());
        drop(short_pass);
        self.each(self.focus_first(open).zip(turns), |(function, turn)| {
            turn.run(move || self.analyse(Lane::Spare, function, self.timeout))
        })
        .await;
    }

    async fn each<Item, Job: Future<Output = ()>>(
        &self,
        items: impl Iterator<Item = Item>,
        job: impl FnMut(Item) -> Job,
    ) {
        futures::stream::iter(items).for_each_concurrent(self.unit.pool().jobs(), job).await;
    }

    fn at(&self, stage: Stage) -> Vec<FunctionId> {
        self.unit.functions.iter().copied().filter(|&id| self.live.results(id).stage == stage).collect()
    }

    /// Looks at the focus anew for each function, as the user moves on while the work runs.
    fn focus_first(&self, mut open: Vec<FunctionId>) -> impl Iterator<Item = FunctionId> {
        let mut sorted_for = None;
        std::iter::from_fn(move || {
            let focus = self.live.focus();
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

    async fn recall(&self, stored: &Arc<StoredAnswers>, function: FunctionId) {
        let Some(mut recalled) = stored.recall(Lane::Edit, function, None, self.timeout).await else {
            return;
        };
        let stage = if recalled.wants_more_time {
            recalled.analysis.verdicts.retain(|_, verdict| is_final(verdict));
            Stage::Started
        } else if recalled.has_other_callers {
            Stage::LacksCallers
        } else {
            Stage::Settled
        };
        self.live.advance(self.unit, function, recalled.analysis, Some(stage));
    }

    async fn analyse(&self, lane: Lane, function: FunctionId, time: Duration) {
        let question =
            Question { seeds: self.live.results(function).all_seeds(), ..self.unit.question(function) };
        let Attempt { mut analysis, is_intact } = self.unit.attempt(lane, question, None, time).await;
        if time < self.timeout && gains_from_more_time(&analysis) {
            analysis.verdicts.retain(|_, verdict| is_final(verdict));
            self.live.advance(self.unit, function, analysis, Some(Stage::Started));
            return;
        }
        // The answer is stored before it is shown, since the editor may close the file as soon as it has it.
        if is_intact && let Some(stored) = &self.stored {
            let was_cut_short = analysis.was_cut_short;
            let whole = merged(self.live.results(function).analysis.clone(), analysis.clone());
            stored.keep(function, None, self.timeout, Analysis { was_cut_short, ..whole }).await;
        }
        self.live.advance(self.unit, function, analysis, Some(Stage::Settled));
    }

    async fn ask_callers(&self, function: FunctionId) {
        let known = self.live.results(function);
        let news = self.unit.beyond_callers(Lane::Spare, function, &known.analysis, FIRST_PASS).await;
        self.live.advance(self.unit, function, news.unwrap_or_default(), Some(Stage::Settled));
    }
}
