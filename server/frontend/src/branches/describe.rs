//! Lists a function's branches in source order, with their ranges and text.

use reachlens_program::{
    Body, Branch, BranchKind, Construct, Decision, IdVec, Operation, Outcome, OutcomeId, Placement, Span,
};
use rustc_hash::FxHashMap;

use super::matching::{Matches, is_folded};
use super::{Sources, provisional};
use crate::ast::{Ast, Condition, ConditionId, Flow};
use crate::coverage::{BranchRegion, Mapping};
use crate::text::Text;

pub(super) struct Describer<'a> {
    pub ast: &'a Ast,
    pub sources: &'a mut Sources,
    pub flow: &'a Flow,
    pub mapping: &'a Mapping,
    pub function: Span,
}

impl Describer<'_> {
    pub fn fill(
        &mut self,
        body: &mut Body,
        matches: &Matches,
        constant: &IdVec<ConditionId, bool>,
        placements: &FxHashMap<OutcomeId, Placement>,
    ) {
        let listed = self.flow.conditions.ids().filter(|&id| placements.contains_key(&provisional(id, true)));
        let explained = listed.filter_map(|id| Some((Some(id), matches.regions[id]?)));
        let all = explained.chain(matches.unexplained.iter().map(|&region| (None, region)));
        let mut all: Vec<_> = all.map(|(id, region)| (self.span(id, &region), id, region)).collect();
        all.sort_by_key(|&(span, id, _)| (span.start, id));

        let mut decisions = FxHashMap::default();
        let mut renamed = FxHashMap::default();
        for (span, id, region) in all {
            let condition = id.map(|id| &self.flow.conditions[id]);
            let controlling = condition.map(|condition| &self.flow.constructs[condition.construct]);
            let mut add_decision = || {
                let expression = controlling.and_then(|it| it.expression).filter(|_| !self.flow.in_macro);
                let construct = controlling.map_or(Construct::If, |it| it.construct);
                body.decisions.push(Decision { span: expression.unwrap_or(span), construct })
            };
            let decision = match condition {
                Some(condition) => *decisions.entry(condition.construct).or_insert_with(add_decision),
                None => add_decision(),
            };
            // A macro from a system header leaves an empty region at its name.
            let in_macro = region.expanded || region.spelling.start == region.spelling.end;
            let macro_name = self.ast.text.word_at(span.start).filter(|_| in_macro);
            let asserts = macro_name.as_ref().is_some_and(|name| name.to_lowercase().contains("assert"));
            let branch = body.branches.push(Branch {
                span,
                text: self.text(condition, &region, span),
                kind: condition.map_or(BranchKind::Condition, |it| it.kind),
                decision,
                macro_name,
                constant: id.map_or(is_folded(&region), |id| constant[id]),
                in_assert: asserts || controlling.is_some_and(|it| it.asserts),
            });
            for value in [true, false] {
                let old = id.map(|id| provisional(id, value));
                if let Some(&placement) = old.map_or(Some(&Placement::Unmapped), |old| placements.get(&old)) {
                    renamed.insert(old, body.outcomes.push(Outcome { branch, value, placement }));
                }
            }
        }
        rename_outcomes(body, |old| renamed[&Some(old)]);
    }

    /// Starts where llvm-cov puts the branch. The syntax tree knows better where a macro's arguments end.
    fn span(&self, id: Option<ConditionId>, region: &BranchRegion) -> Span {
        let from_tree = id.and_then(|id| self.flow.conditions[id].span);
        if Some(self.mapping.file) != self.sources.main {
            return from_tree.unwrap_or(self.function);
        }
        let Span { start, end } = region.place;
        let from_mapping = || {
            let whole_macro = region.expanded || end <= start;
            Span { start, end: if whole_macro { self.ast.text.invocation_end(start) } else { end } }
        };
        from_tree.filter(|span| span.start == start && start < span.end).unwrap_or_else(from_mapping)
    }

    fn text(&mut self, condition: Option<&Condition>, region: &BranchRegion, span: Span) -> String {
        let main = &self.ast.text;
        // `if (IS_OPEN(door))` reads better than the definition of `IS_OPEN`.
        let stands_alone = condition.is_some_and(|condition| {
            let controlling = &self.flow.constructs[condition.construct];
            let shares_span =
                |other: &&Condition| other.construct == condition.construct && other.span == condition.span;
            controlling.whole.is_some_and(|whole| whole != span)
                && (!region.expanded || self.flow.conditions.iter().filter(shares_span).count() == 1)
        });
        if stands_alone && !self.flow.in_macro {
            return main.one_line(span);
        }
        let spelled = match self.sources.files.get(region.file) {
            _ if Some(region.file) == self.sources.main => main.one_line(region.spelling),
            Some(path) => {
                let read = || self.ast.contents(path).map(|bytes| Text::new(bytes.to_vec()));
                let text = self.sources.texts.entry(region.file).or_insert_with(read);
                text.as_ref().map(|text| text.one_line(region.spelling)).unwrap_or_default()
            }
            None => String::new(),
        };
        if spelled.is_empty() {
            main.one_line(condition.and_then(|it| it.argument).unwrap_or(span))
        } else {
            spelled
        }
    }
}

fn rename_outcomes(body: &mut Body, renamed: impl Fn(OutcomeId) -> OutcomeId) {
    for block in body.blocks.iter_mut() {
        for edge in block.terminator.edges_mut() {
            edge.outcomes.iter_mut().for_each(|outcome| *outcome = renamed(*outcome));
        }
        for instruction in &mut block.instructions {
            if let Operation::Mark { outcome, .. } = &mut instruction.operation {
                *outcome = renamed(*outcome);
            }
        }
    }
}
