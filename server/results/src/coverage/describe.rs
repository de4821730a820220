//! Requirements and walks in words, and their places.

use reachlens_program::{BlockId, Body, BranchKind, FileId, OutcomeId, Span};

use super::{Coverage, Requirement, Walk, conditions_of, decision_text};

fn outcome_text(body: &Body, outcome: OutcomeId) -> String {
    let branch = body.branch_of(outcome);
    match branch.kind {
        BranchKind::Condition => format!("`{}` is {}", branch.text, body.outcomes[outcome].value),
        BranchKind::Case | BranchKind::Default => format!("`{}` is taken", branch.text),
        BranchKind::ImplicitDefault => "no case matches".into(),
    }
}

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

fn start_of(body: &Body, block: BlockId) -> Option<Span> {
    let block = &body.blocks[block];
    let mut locations =
        block.instructions.iter().filter_map(|it| it.location).chain(block.terminator_location);
    let location = locations.find(|location| location.file == FileId::MAIN)?;
    Some(Span { start: location.position, end: location.position })
}

impl Walk {
    pub fn describe(&self, body: &Body) -> String {
        let listed = |outcomes: &[OutcomeId]| {
            outcomes.iter().map(|&outcome| outcome_text(body, outcome)).collect::<Vec<_>>().join(", ")
        };
        match self {
            Self::Outcome(outcome) => outcome_text(body, *outcome),
            Self::Evaluation(evaluation) => listed(&evaluation.outcomes),
            Self::Blocks(blocks) if blocks[..] == [BlockId::ENTRY] => "the function is called".into(),
            Self::Blocks(blocks) => {
                let noun = if blocks.len() == 1 { "block" } else { "blocks" };
                let numbers: Vec<_> = blocks.iter().map(|block| block.0.to_string()).collect();
                match &outcomes_along(body, blocks)[..] {
                    [] => format!("{noun} {}", numbers.join(", ")),
                    outcomes => format!("{noun} {}: {}", numbers.join(", "), listed(outcomes)),
                }
            }
        }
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
