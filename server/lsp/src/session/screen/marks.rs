//! The marks of a document, and how they move with an edit.

use std::collections::BTreeSet;
use std::ops::Range as Lines;

use reachlens_host::text::Text;
use reachlens_protocol::Code;
use tower_lsp_server::ls_types::{Diagnostic, InlayHint, NumberOrString, Position, Range};

use super::hints;
use super::lenses::Lens;
use crate::revision::Document;

const RECHECKING: &str = " (being checked again)";

/// Each list is in the order of its lines.
#[derive(Default)]
pub struct Marks {
    pub lenses: Vec<Lens>,
    pub hints: Vec<InlayHint>,
    pub diagnostics: Vec<Diagnostic>,
    /// Why there are no others.
    pub problem: Option<Diagnostic>,
}

impl Marks {
    pub fn is_empty(&self) -> bool {
        self.lenses.is_empty() && self.hints.is_empty() && self.diagnostics.is_empty()
    }

    pub fn all_diagnostics(&self) -> Vec<Diagnostic> {
        self.problem.iter().chain(&self.diagnostics).cloned().collect()
    }

    pub fn hints_on(&self, lines: Lines<u32>) -> &[InlayHint] {
        on(&self.hints, &lines)
    }

    /// Adds one function's marks. On its pending lines those of `earlier` take their place, if there are any.
    pub(super) fn add(
        &mut self,
        fresh: &Self,
        earlier: &Self,
        lines: Lines<u32>,
        is_pending: impl Fn(u32) -> bool,
    ) {
        let (lenses, hints) = (on(&earlier.lenses, &lines), on(&earlier.hints, &lines));
        // A lens holds a place for its pending outcome. The others exist only once there is a verdict.
        let stands_in = |line| is_pending(line) && !on(lenses, &(line..line + 1)).is_empty();
        self.lenses.extend(fresh.lenses.iter().filter(|lens| !stands_in(lens.line())).cloned());
        self.lenses.extend(lenses.iter().filter(|lens| is_pending(lens.line())).cloned());
        fill_gaps(&mut self.hints, &fresh.hints, hints, &is_pending);
        fill_gaps(&mut self.diagnostics, &fresh.diagnostics, on(&earlier.diagnostics, &lines), &is_pending);
    }

    /// One function's marks, with what `earlier` said of callers on the lines where that is being checked again.
    pub(super) fn bridged(&self, earlier: &Self, lines: &BTreeSet<u32>, uri: &str) -> Self {
        let lens = |lens: &Lens| lens.bridged(on(&earlier.lenses, &(lens.line()..lens.line() + 1)), uri);
        let mut marks = Self { lenses: self.lenses.iter().map(lens).collect(), ..Self::default() };
        let is_returning = |line| lines.contains(&line);
        let span = lines.first().zip(lines.last()).map_or(0..0, |(&first, &last)| first..last + 1);
        let hints: Vec<_> =
            on(&earlier.hints, &span).iter().filter(|it| hints::is_public(it)).cloned().collect();
        fill_gaps(&mut marks.hints, &self.hints, &hints, is_returning);
        let is_of_callers = |it: &&Diagnostic| has_code(it, &[Code::UnreachableFromRoots]);
        let diagnostics: Vec<_> =
            on(&earlier.diagnostics, &span).iter().filter(is_of_callers).cloned().collect();
        fill_gaps(&mut marks.diagnostics, &self.diagnostics, &diagnostics, is_returning);
        marks
    }

    /// Adds the bugs that `earlier` has on a function's `lines`, while their scenarios are being run again.
    pub(super) fn keep_bugs(&mut self, earlier: &Self, lines: Lines<u32>) {
        let is_bug = |it: &Diagnostic| has_code(it, &[Code::ConfirmedBug, Code::CallerMistake]);
        let is_back =
            |old: &Diagnostic| self.diagnostics.iter().any(|it| is_bug(it) && it.line() == old.line());
        let old = on(&earlier.diagnostics, &lines).iter().filter(|old| is_bug(old) && !is_back(old));
        let kept: Vec<_> = old.cloned().collect();
        self.diagnostics.extend(kept);
    }

    pub(super) fn sort(&mut self) {
        self.lenses.sort_by_key(Mark::line);
        self.hints.sort_by_key(|hint| hint.position);
        self.diagnostics.sort_by_key(|diagnostic| diagnostic.range.start);
    }

    /// The same marks in the new text, each saying that it is not yet checked. Claims about a changed line
    /// are dropped.
    pub(super) fn moved(&self, from: &Document, to: &Document) -> Self {
        let edit = Edit::between(&from.text, &to.text);
        let hint =
            |hint: &InlayHint| Some(InlayHint { position: edit.moved(hint.position)?, ..hint.clone() });
        let diagnostic = |diagnostic: &Diagnostic| {
            let mut moved = Diagnostic { range: edit.moved_range(diagnostic.range)?, ..diagnostic.clone() };
            if !moved.message.ends_with(RECHECKING) {
                moved.message += RECHECKING;
            }
            for related in moved.related_information.iter_mut().flatten() {
                if related.location.uri == to.uri {
                    related.location.range = edit.moved_range(related.location.range)?;
                }
            }
            Some(moved)
        };
        Self {
            lenses: self.lenses.iter().filter_map(|lens| lens.moved(&edit, to.uri.as_str())).collect(),
            hints: self.hints.iter().filter_map(hint).collect(),
            diagnostics: self.diagnostics.iter().filter_map(diagnostic).collect(),
            problem: None,
        }
    }
}

fn has_code(diagnostic: &Diagnostic, codes: &[Code]) -> bool {
    matches!(&diagnostic.code, Some(NumberOrString::String(name)) if codes.iter().any(|code| code.name() == name))
}

fn fill_gaps<T: Mark + Clone>(
    all: &mut Vec<T>,
    fresh: &[T],
    earlier: &[T],
    is_pending: impl Fn(u32) -> bool,
) {
    let is_gap = |line| is_pending(line) && fresh.iter().all(|mark| mark.line() != line);
    all.extend(fresh.iter().chain(earlier.iter().filter(|mark| is_gap(mark.line()))).cloned());
}

fn on<'a, T: Mark>(marks: &'a [T], lines: &Lines<u32>) -> &'a [T] {
    let rest = &marks[marks.partition_point(|mark| mark.line() < lines.start)..];
    &rest[..rest.partition_point(|mark| mark.line() < lines.end)]
}

trait Mark {
    fn line(&self) -> u32;
}

impl Mark for Lens {
    fn line(&self) -> u32 {
        self.range.start.line
    }
}

impl Mark for InlayHint {
    fn line(&self) -> u32 {
        self.position.line
    }
}

impl Mark for Diagnostic {
    fn line(&self) -> u32 {
        self.range.start.line
    }
}

/// Two texts differ in these lines alone, counted from 0.
pub struct Edit {
    old: Lines<u32>,
    new: Lines<u32>,
}

impl Edit {
    fn between(old: &Text, new: &Text) -> Self {
        let (old_count, new_count) = (old.line_count(), new.line_count());
        let shared = old_count.min(new_count);
        let head = (1..=shared).take_while(|&line| old.line(line) == new.line(line)).count() as u32;
        let is_same = |&back: &u32| old.line(old_count - back) == new.line(new_count - back);
        let tail = (0..shared - head).take_while(is_same).count() as u32;
        Self { old: head..old_count - tail, new: head..new_count - tail }
    }

    /// `None` on a line that changed.
    fn moved(&self, position: Position) -> Option<Position> {
        match position.line.checked_sub(self.old.end) {
            Some(after) => Some(Position { line: self.new.end + after, ..position }),
            None => (position.line < self.old.start).then_some(position),
        }
    }

    pub fn moved_range(&self, range: Range) -> Option<Range> {
        Some(Range { start: self.moved(range.start)?, end: self.moved(range.end)? })
    }

    /// Where a mark that starts here holds its place, though what it stands on has changed.
    pub fn remains(&self, position: Position) -> Option<Position> {
        self.moved(position).or(self.new.contains(&position.line).then_some(position))
    }
}
