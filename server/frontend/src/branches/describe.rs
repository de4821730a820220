//! Lists a function's branches in source order, with their ranges and text.

use reachlens_program::{
    Body, Branch, BranchKind, Construct, Decision, IdVec, Logic, Operation, Outcome, OutcomeId, Placement,
    Span,
};
use reachlens_toolchain::text::{Text, is_word};
use rustc_hash::FxHashMap;

use super::matching::{Matches, is_folded};
use super::{Sources, provisional};
use crate::ast::{Ast, Condition, ConditionId, Flow};
use crate::coverage::{BranchRegion, Mapping};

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
        let mut branches = FxHashMap::default();
        let mut renamed = FxHashMap::default();
        for (span, id, region) in all {
            let condition = id.map(|id| &self.flow.conditions[id]);
            let controlling = condition.map(|condition| &self.flow.constructs[condition.construct]);
            let mut add_decision = || {
                let expression = controlling.and_then(|it| it.expression).filter(|_| !self.flow.in_macro);
                let construct = controlling.map_or(Construct::If, |it| it.construct);
                body.decisions.push(Decision {
                    span: expression.unwrap_or(span),
                    construct,
                    logic: Vec::new(),
                })
            };
            let decision = match condition {
                Some(condition) => *decisions.entry(condition.construct).or_insert_with(add_decision),
                None => add_decision(),
            };
            let macro_name = self.macro_name(condition, &region, span);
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
            branches.extend(id.map(|id| (id, branch)));
            for value in [true, false] {
                let old = id.map(|id| provisional(id, value));
                if let Some(&placement) = old.map_or(Some(&Placement::Unmapped), |old| placements.get(&old)) {
                    let derived = condition
                        .is_none_or(|it| it.anchor.value != value || it.kind == BranchKind::ImplicitDefault);
                    renamed.insert(old, body.outcomes.push(Outcome { branch, value, placement, derived }));
                }
            }
        }
        for (construct, decision) in decisions {
            let logic = self.flow.constructs[construct].logic.iter().map(|step| match step {
                Logic::Condition(id) => branches.get(id).copied().map(Logic::Condition),
                Logic::Not => Some(Logic::Not),
                Logic::And => Some(Logic::And),
                Logic::Or => Some(Logic::Or),
            });
            body.decisions[decision].logic = logic.collect::<Option<_>>().unwrap_or_default();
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
        if condition.is_some_and(|condition| self.stands_alone(condition, region, span)) {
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
        // The name of a macro's parameter says less than the argument.
        let says_little = spelled.bytes().all(is_word);
        match condition.and_then(|condition| condition.argument) {
            Some(argument) if says_little => main.one_line(argument),
            _ if spelled.is_empty() => main.one_line(span),
            _ => spelled,
        }
    }

    /// Whether the main file spells just this condition at `span`. `if (IS_OPEN(door))` reads better than
    /// the definition of `IS_OPEN`.
    fn stands_alone(&self, condition: &Condition, region: &BranchRegion, span: Span) -> bool {
        let controlling = &self.flow.constructs[condition.construct];
        let shows_construct = controlling.whole.is_some_and(|whole| match controlling.construct {
            Construct::Ternary | Construct::Logical => whole != span,
            _ => whole.start != span.start,
        });
        let siblings = self.flow.conditions.iter().filter(|other| other.construct == condition.construct);
        shows_construct
            && !self.flow.in_macro
            && (!region.expanded || siblings.filter(|other| other.span == condition.span).count() == 1)
    }

    fn macro_name(&self, condition: Option<&Condition>, region: &BranchRegion, span: Span) -> Option<String> {
        let name = self.ast.text.word_at(span.start)?;
        // The coverage mapping shows no expansion for a macro from a system header or the command line.
        let is_whole_text = || self.ast.text.one_line(span) == name;
        let hidden = region.spelling.start == region.spelling.end
            || (condition.is_some_and(|it| it.spelled_at != Some(span.start))
                && !self.flow.in_macro
                && is_whole_text());
        (region.expanded || hidden).then_some(name)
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
