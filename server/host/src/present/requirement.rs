//! The requirements of a coverage criterion, each with its test, proof or reason.

use reachlens_program::{Body, BranchId, FunctionId, Span};
use reachlens_protocol::report::{self, Place};
use reachlens_protocol::{self as wire, Criterion, Reason, ReasonKind, RequirementStatus};
use reachlens_results::coverage::{Coverage, Requirement, Walk, WalkId};
use reachlens_results::{Analysis, Status, coverage};
use reachlens_testgen::Suite;

use super::Presenter;

pub fn engine_criterion(criterion: Criterion) -> coverage::Criterion {
    match criterion {
        Criterion::Node => coverage::Criterion::Node,
        Criterion::Edge => coverage::Criterion::Edge,
        Criterion::EdgePair => coverage::Criterion::EdgePair,
        Criterion::PrimePath => coverage::Criterion::PrimePath,
        Criterion::Mcdc => coverage::Criterion::Mcdc,
    }
}

/// The criterion that an analysis was made for.
pub fn criterion(analysis: &Analysis) -> Option<Criterion> {
    let used = analysis.coverage.as_ref()?.criterion;
    Criterion::ALL.iter().copied().find(|&criterion| engine_criterion(criterion) == used)
}

/// How many of the file's requirements have each status. Defects are listed only where there are some.
pub fn tally(file: &report::File) -> Vec<(RequirementStatus, usize)> {
    let all = || file.functions.iter().flat_map(|function| &function.requirements);
    let counted = |&status: &RequirementStatus| (status, all().filter(|it| it.status == status).count());
    let counts = RequirementStatus::ALL.iter().map(counted);
    counts.filter(|&(status, count)| count > 0 || status != RequirementStatus::OnlyViaUb).collect()
}

impl Presenter<'_, Place> {
    /// `span` writes a place in the file, and is given `None` for the function itself.
    pub fn requirements(
        &self,
        function: FunctionId,
        analysis: &Analysis,
        suite: &Suite,
        span: impl Fn(Option<Span>) -> report::Span,
    ) -> Vec<wire::Requirement> {
        let (body, Some(coverage)) = (self.program.body(function), &analysis.coverage) else {
            return Vec::new();
        };
        let present = |requirement: &Requirement| {
            let mut listed = wire::Requirement {
                description: coverage.describe(body, requirement),
                span: span(coverage.span(body, requirement)),
                status: RequirementStatus::Unknown,
                test: None,
                blocks: blocks(coverage, requirement),
                independence: None,
                proof: None,
                operation: None,
                reason: None,
            };
            match coverage
                .status(body, analysis, requirement, |witness| suite.tests.get(&(function, witness)))
            {
                Status::Covered(pair) => {
                    (listed.status, listed.test) = (RequirementStatus::Covered, Some(pair[0].1.clone()));
                    if let Requirement::Independence { condition, .. } = *requirement {
                        listed.independence = independence(body, coverage, condition, pair);
                    }
                }
                Status::Infeasible(proof) => {
                    (listed.status, listed.proof) = (RequirementStatus::Infeasible, Some(self.proof(&proof)));
                }
                Status::OnlyViaUb(proof, operation) => {
                    (listed.status, listed.proof) = (RequirementStatus::OnlyViaUb, Some(self.proof(&proof)));
                    listed.operation = Some(self.operation(&operation));
                }
                Status::Untestable(why) => {
                    let why = why.map_or("no test was written for its inputs".into(), ToString::to_string);
                    let message = format!("inputs meet it, but no test can: {why}");
                    listed.reason =
                        Some(Reason { kind: ReasonKind::Untestable, message, location: None, bounded: None });
                }
                Status::Unknown(unknown) => listed.reason = self.open(&unknown, analysis).reason,
            }
            listed
        };
        coverage.requirements.iter().map(present).collect()
    }
}

fn blocks(coverage: &Coverage, requirement: &Requirement) -> Option<Vec<u32>> {
    let Requirement::Walk(walk) = *requirement else { return None };
    let Walk::Blocks(blocks) = &coverage.walks[walk] else { return None };
    Some(blocks.iter().map(|block| block.0).collect())
}

fn independence(
    body: &Body,
    coverage: &Coverage,
    condition: BranchId,
    pair: [(WalkId, String); 2],
) -> Option<wire::Independence> {
    let decision = body.branches[condition].decision;
    let conditions: Vec<_> = coverage::conditions_of(body, decision).collect();
    let [first, second] = pair.map(|(walk, test)| {
        let Walk::Evaluation(evaluation) = &coverage.walks[walk] else { return None };
        let values = conditions.iter().map(|&condition| evaluation.value_of(body, condition)).collect();
        Some(wire::Evaluation { values, result: evaluation.result, test })
    });
    Some(wire::Independence {
        decision: coverage::decision_text(body, decision),
        condition: conditions.iter().position(|&other| other == condition)? as u32,
        conditions: conditions.iter().map(|&condition| body.branches[condition].text.clone()).collect(),
        pair: [first?, second?],
    })
}
