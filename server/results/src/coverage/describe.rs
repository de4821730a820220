//! Requirements and walks in words, and their places.

use reachlens_program::{BlockId, Body, FileId, OutcomeId, Span};

use super::{Coverage, Requirement, Walk, conditions_of, decision_text};
use crate::Test;

/// Where two edges join the same blocks, the path does not say which is followed.
fn outcomes_along(body: &Body, blocks: &[BlockId]) -> Vec<OutcomeId> {
    let step = |pair: &[BlockId]| {
        let edges = body.blocks[pair[0]].terminator.edges();
        match edges.iter().filter(|edge| edge.target == pair[1]).collect::<Vec<_>>()[..] {
            [only] => only.outcomes.clone(),
            _ => Vec::new(),
        }
    };
    blocks.windows(2).flat_map(step).collect()
}

fn tests(body: &Body, outcomes: &[OutcomeId]) -> Vec<Test> {
    outcomes.iter().map(|&outcome| Test::of(body, outcome)).collect()
}

fn start_of(body: &Body, block: BlockId) -> Option<Span> {
    let block = &body.blocks[block];
    let mut locations =
        block.instructions.iter().filter_map(|it| it.location).chain(block.terminator_location);
    let location = locations.find(|location| location.file == FileId::MAIN)?;
    Some(Span { start: location.position, end: location.position })
}

impl Walk {
    /// What a run finds at each branch while it follows the walk.
    pub fn tests(&self, body: &Body) -> Vec<Test> {
        match self {
            Self::Outcome(outcome) => tests(body, &[*outcome]),
            Self::Evaluation(evaluation) => tests(body, &evaluation.outcomes),
            Self::Blocks(blocks) => tests(body, &outcomes_along(body, blocks)),
        }
    }

    pub fn describe(&self, body: &Body) -> String {
        let tests = Test::all_present(&self.tests(body));
        let Self::Blocks(blocks) = self else { return tests };
        if blocks[..] == [BlockId::ENTRY] {
            return "the function is called".into();
        }
        let noun = if blocks.len() == 1 { "block" } else { "blocks" };
        let numbers: Vec<_> = blocks.iter().map(|block| block.0.to_string()).collect();
        let separator = if tests.is_empty() { "" } else { ": " };
        format!("{noun} {}{separator}{tests}", numbers.join(", "))
    }

    pub fn span(&self, body: &Body) -> Option<Span> {
        match self {
            Self::Outcome(outcome) => Some(body.branch_of(*outcome).span),
            Self::Evaluation(evaluation) => Some(body.decisions[evaluation.decision].span),
            Self::Blocks(blocks) => match outcomes_along(body, blocks).first() {
                Some(&outcome) => Some(body.branch_of(outcome).span),
                None => blocks.iter().find_map(|&block| start_of(body, block)),
            },
        }
    }
}

impl Coverage {
    pub fn describe(&self, body: &Body, requirement: &Requirement) -> String {
        match *requirement {
            Requirement::Walk(walk) => self.walks[walk].describe(body),
            Requirement::Independence { condition, .. } | Requirement::Unlisted { condition, .. } => {
                let branch = &body.branches[condition];
                match conditions_of(body, branch.decision).count() {
                    0 | 1 => format!("`{}` is both true and false", branch.text),
                    _ => format!(
                        "`{}` by itself changes `{}`",
                        branch.text,
                        decision_text(body, branch.decision)
                    ),
                }
            }
        }
    }

    /// `None` for blocks that stand nowhere in the file.
    pub fn span(&self, body: &Body, requirement: &Requirement) -> Option<Span> {
        match *requirement {
            Requirement::Walk(walk) => self.walks[walk].span(body),
            Requirement::Independence { condition, .. } | Requirement::Unlisted { condition, .. } => {
                Some(body.branches[condition].span)
            }
        }
    }
}
