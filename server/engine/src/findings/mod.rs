//! Which verdicts deserve a person's attention: one finding for each cause, and none for idioms.
//!
//! An outcome that is dead only because no run gets to its branch is part of another finding's dead code. The rules for
//! idioms and build options are heuristics, and some read the source's text. They can only keep a finding quiet, and never
//! change a verdict.

mod dead_code;
mod noise;
mod options;
mod slips;

use std::collections::BTreeSet;

use dead_code::Liveness;
use options::BuildOptions;
pub use options::OptionalCode;
use reachlens_program::{
    Body, BranchKind, Construct, FileId, FunctionId, Location, OutcomeId, Placement, Position, Program, Span,
};
use reachlens_results::{Analysis, CertainFault, Certainty, Proof, Verdict};

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub cause: FindingCause,
    /// The condition, the operation or the dead code.
    pub span: Span,
    /// What never runs because of this, in source order.
    pub dead_code: Vec<Span>,
    /// The reason in the comment that silences the finding.
    pub ignored: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FindingCause {
    /// One or more outcomes that lead to the same dead code.
    Unreachable(Vec<OutcomeId>),
    /// Operands of `&&` or `||` that make no difference, and leave no code dead.
    Redundant(Vec<OutcomeId>),
    OnlyViaUb(OutcomeId),
    /// The function alone may take the outcome, but no caller in the file makes it.
    BeyondCallers(OutcomeId),
    /// An index into [`Analysis::certain_faults`].
    CertainFault(usize),
    /// No path of the control-flow graph leads to the code, as after a `return`.
    NoPath,
}

/// The text of the main file in a span.
pub type Written<'a> = &'a dyn Fn(Span) -> String;

/// In source order. `analysis` may lack some verdicts. `optional` belongs to the text that `written` reads.
pub fn findings(
    program: &Program,
    function: FunctionId,
    analysis: &Analysis,
    written: Written,
    optional: &OptionalCode,
) -> Vec<Finding> {
    let body = program.body(function);
    let options = BuildOptions::new(program, function, written, optional);
    let mut all = dead_outcomes(program, body, analysis, &options, written);
    all.extend(beyond_callers(program, body, analysis));
    all.extend(certain_faults(function, body, analysis));
    all.extend(without_path(body).into_iter().filter(|finding| !options.may_lead_to(finding.span.start)));
    for finding in &mut all {
        finding.ignored = suppression(program, body, finding);
    }
    all.sort_by_key(|finding| finding.span.start);
    all
}

impl Finding {
    fn new(cause: FindingCause, span: Span) -> Self {
        Self { cause, span, dead_code: Vec::new(), ignored: None }
    }

    fn outcome(&self) -> Option<OutcomeId> {
        match &self.cause {
            FindingCause::Unreachable(outcomes) | FindingCause::Redundant(outcomes) => {
                outcomes.first().copied()
            }
            FindingCause::OnlyViaUb(outcome) | FindingCause::BeyondCallers(outcome) => Some(*outcome),
            FindingCause::CertainFault(_) | FindingCause::NoPath => None,
        }
    }
}

fn ruled_out(analysis: &Analysis) -> impl Iterator<Item = (OutcomeId, &Proof)> {
    analysis.verdicts.iter().filter_map(|(&outcome, verdict)| Some((outcome, verdict.proof()?)))
}

/// Whether runs get to the branch, so that the outcome is a cause of dead code and not a part of it.
fn is_cause(liveness: &Liveness, outcome: OutcomeId, proof: &Proof) -> bool {
    proof.behind.is_none() && proof.after_fault.is_none() && liveness.is_evaluated(outcome)
}

fn dead_outcomes(
    program: &Program,
    body: &Body,
    analysis: &Analysis,
    options: &BuildOptions,
    written: Written,
) -> Vec<Finding> {
    let liveness = Liveness::new(body, ruled_out(analysis).map(|(outcome, _)| outcome).collect());
    let mut found: Vec<Finding> = Vec::new();
    for (outcome, proof) in ruled_out(analysis) {
        if !is_cause(&liveness, outcome, proof)
            || analysis.certain_faults.iter().any(|certain| certain.explains(outcome, proof))
            || noise::is_idiom(program, body, outcome)
        {
            continue;
        }
        let span = body.branch_of(outcome).span;
        if matches!(analysis.verdicts[&outcome], Verdict::OnlyViaUb { .. }) {
            found.push(Finding::new(FindingCause::OnlyViaUb(outcome), span));
        } else if !noise::depends_on_configuration(program, body, outcome, proof, written)
            && !options.decide(outcome, proof)
        {
            let dead_code = liveness.dead_code_behind(outcome);
            match found.iter_mut().find(|earlier| is_same_region(body, earlier, outcome, &dead_code)) {
                Some(Finding { cause: FindingCause::Unreachable(outcomes), dead_code: known, .. }) => {
                    outcomes.push(outcome);
                    *known = liveness.joined(known.iter().copied().chain(dead_code).collect());
                }
                _ => found.push(Finding {
                    dead_code,
                    ..Finding::new(FindingCause::Unreachable(vec![outcome]), span)
                }),
            }
        }
    }
    for finding in &mut found {
        if let FindingCause::Unreachable(outcomes) = &finding.cause
            && finding.dead_code.is_empty()
            && outcomes.iter().all(|&outcome| is_redundant(body, &liveness, outcome, written))
        {
            finding.cause = FindingCause::Redundant(outcomes.clone());
        }
    }
    found
}

/// Never false beside `&&`, or never true beside `||`, while another condition still decides.
fn is_redundant(body: &Body, liveness: &Liveness, outcome: OutcomeId, written: Written) -> bool {
    let branch = body.branch_of(outcome);
    let whole = body.decisions[branch.decision].span;
    let before = written(Span { start: whole.start, end: branch.span.start });
    let after = written(Span { start: branch.span.end, end: whole.end });
    let is_beside =
        |operator| before.trim_end().ends_with(operator) || after.trim_start().starts_with(operator);
    let is_neutral =
        if body.outcomes[outcome].value { is_beside("||") && !is_beside("&&") } else { is_beside("&&") };
    let mut others = body.branches.enumerate().filter(|(_, other)| other.decision == branch.decision);
    is_neutral && others.any(|(other, _)| liveness.may_go_both_ways(other))
}

/// The conditions of one decision share a finding, and so do labels that lead to the same code.
fn is_same_region(body: &Body, earlier: &Finding, outcome: OutcomeId, dead_code: &[Span]) -> bool {
    let FindingCause::Unreachable(outcomes) = &earlier.cause else { return false };
    let branch = body.branch_of(outcome);
    let overlaps = |span: &Span| earlier.dead_code.iter().any(|known| known.contains(span.start));
    let same_decision = body.branch_of(outcomes[0]).decision == branch.decision;
    earlier.span == branch.span
        || (same_decision && (branch.kind == BranchKind::Condition || dead_code.iter().any(overlaps)))
}

fn beyond_callers(program: &Program, body: &Body, analysis: &Analysis) -> Vec<Finding> {
    let alone: BTreeSet<_> = ruled_out(analysis).map(|(outcome, _)| outcome).collect();
    let liveness = Liveness::new(body, alone.iter().chain(analysis.beyond_callers.keys()).copied().collect());
    let mut decisions = BTreeSet::new();
    analysis
        .beyond_callers
        .iter()
        .filter(|&(&outcome, proof)| {
            !alone.contains(&outcome)
                && is_cause(&liveness, outcome, proof)
                && !noise::is_idiom(program, body, outcome)
                && decisions.insert(body.branch_of(outcome).decision)
        })
        .map(|(&outcome, _)| Finding::new(FindingCause::BeyondCallers(outcome), body.branch_of(outcome).span))
        .collect()
}

fn certain_faults(function: FunctionId, body: &Body, analysis: &Analysis) -> Vec<Finding> {
    let finding = |(index, certain): (usize, &CertainFault)| {
        let location = match certain.certainty {
            Certainty::Call { location } => location,
            Certainty::Loop { exit } if certain.fault.site.function != function => {
                Some(Location::in_main_file(body.branch_of(exit).span.start))
            }
            Certainty::Loop { .. } | Certainty::Operation => certain.fault.location,
        };
        let start = location.filter(|location| location.file == FileId::MAIN)?.position;
        let span = Span { start, end: Position { column: start.column + 1, ..start } };
        (!noise::is_deliberate(body, certain.fault.kind, start))
            .then(|| Finding::new(FindingCause::CertainFault(index), span))
    };
    let mut found: Vec<_> = analysis.certain_faults.iter().enumerate().filter_map(finding).collect();
    found.dedup_by_key(|finding| finding.span);
    found
}

/// A `break` or `return` that only calms a compiler is no finding, so the code must hold a branch. Nor is
/// what a constant condition switches off.
fn without_path(body: &Body) -> Vec<Finding> {
    let is_worth_it = |span: &Span| {
        let holds_branch = body.outcomes.iter().any(|outcome| {
            let branch = &body.branches[outcome.branch];
            outcome.placement == Placement::NoPath
                && branch.macro_name.is_none()
                && span.contains(branch.span.start)
        });
        let may_be_switched_off = body.branches.iter().any(|branch| {
            branch.constant
                && branch.span.start < span.start
                && body.decisions[branch.decision].construct != Construct::DoWhile
        });
        holds_branch && !may_be_switched_off
    };
    Liveness::new(body, BTreeSet::new())
        .code_without_path()
        .into_iter()
        .filter(is_worth_it)
        .map(|span| Finding { dead_code: vec![span], ..Finding::new(FindingCause::NoPath, span) })
        .collect()
}

/// The comment may stand at the finding, at the start of its decision, or at the start of its dead code.
fn suppression(program: &Program, body: &Body, finding: &Finding) -> Option<String> {
    let decision = finding.outcome().map(|outcome| body.decisions[body.branch_of(outcome).decision].span);
    let is_label = finding.outcome().is_some_and(|id| body.branch_of(id).kind != BranchKind::Condition);
    let spans = [Some(finding.span), decision.filter(|_| !is_label), finding.dead_code.first().copied()];
    let applies = |line| spans.iter().flatten().any(|span| span.start.line == line);
    program.suppressions.iter().find(|comment| applies(comment.line)).map(|comment| comment.reason.clone())
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
