//! How a requirement ends, given the tests that were written.

use reachlens_program::{Body, Location, UbKind};

use crate::coverage::{Coverage, Requirement, WalkId};
use crate::{Analysis, Cause, Fact, FactKind, Fault, Proof, Unknown, Verdict, add_new};

#[derive(Clone, Debug)]
pub enum Status {
    /// Each walk with the test that follows it. A single walk is given twice.
    Covered([(WalkId, String); 2]),
    Infeasible(Proof),
    /// It is ruled out only because this operation fails first, which is a defect and justifies no gap.
    OnlyViaUb(Proof, Fault),
    /// Runs meet it, but one of them cannot be written as a test, for this reason.
    Untestable(String),
    Unknown(Unknown),
}

impl Coverage {
    /// For a witness that was planned as a test, `test` gives that test's name or why there is none.
    pub fn status<'t>(
        &self,
        body: &Body,
        analysis: &Analysis,
        requirement: &Requirement,
        test: impl Fn(usize) -> Option<&'t Result<String, String>>,
    ) -> Status {
        let unknown = |cause| Status::Unknown(Unknown { cause, location: None });
        if let Requirement::Unlisted { why, .. } = requirement {
            return unknown(Cause::Unsupported(why.clone()));
        }
        let followers = |walk| self.followers_of(walk, analysis);
        let tests = |walk| followers(walk).filter_map(&test);
        let written = |walk| Some((walk, tests(walk).find_map(|test| test.as_ref().ok())?.clone()));
        if let Some(pair) = requirement.ways().find_map(|[a, b]| Some([written(a)?, written(b)?])) {
            return Status::Covered(pair);
        }
        let proof = |walk| self.proof_against(walk, analysis);
        let possible: Vec<_> =
            requirement.ways().filter(|way| way.iter().all(|&walk| proof(walk).is_none())).collect();
        if possible.is_empty() {
            let refutation = self.refutation(body, analysis, requirement);
            return match requirement.ways().find_map(|way| self.defect_before(way, analysis)) {
                Some(operation) => Status::OnlyViaUb(refutation, operation),
                None => Status::Infeasible(refutation),
            };
        }
        let mut walks = possible.into_iter().flatten().filter(|&walk| written(walk).is_none());
        if let Some(walk) = walks.clone().find(|&walk| followers(walk).next().is_none()) {
            return self.why_unknown(walk, analysis).map_or(unknown(Cause::Time), Status::Unknown);
        }
        let why = walks.find_map(|walk| tests(walk).find_map(|test| test.clone().err()));
        Status::Untestable(why.unwrap_or_else(|| "no test was written for its inputs".into()))
    }

    fn proof_against<'a>(&'a self, walk: WalkId, analysis: &'a Analysis) -> Option<&'a Proof> {
        let Some(outcome) = self.walks[walk].outcome() else { return self.infeasible.get(&walk) };
        analysis.verdicts.get(&outcome)?.proof()
    }

    /// The defect without which nothing would rule out this way to meet a requirement.
    fn defect_before(&self, way: [WalkId; 2], analysis: &Analysis) -> Option<Fault> {
        let proofs = way.into_iter().filter_map(|walk| self.proof_against(walk, analysis));
        let behind = |proof: &Proof| defects(analysis).find(|defect| proof.leans_on(defect));
        proofs.map(behind).collect::<Option<Vec<_>>>()?.pop()
    }

    fn why_unknown(&self, walk: WalkId, analysis: &Analysis) -> Option<Unknown> {
        let Some(outcome) = self.walks[walk].outcome() else { return self.unknown.get(&walk).cloned() };
        match analysis.verdicts.get(&outcome)? {
            Verdict::Unknown(unknown) => Some(unknown.clone()),
            _ => None,
        }
    }

    /// For a requirement each of whose ways has a walk that is proved infeasible.
    fn refutation(&self, body: &Body, analysis: &Analysis, requirement: &Requirement) -> Proof {
        let mut ruled_out: Vec<(WalkId, &Proof)> = Vec::new();
        for way in requirement.ways() {
            if !ruled_out.iter().any(|(walk, _)| way.contains(walk)) {
                ruled_out
                    .extend(way.iter().find_map(|&walk| Some((walk, self.proof_against(walk, analysis)?))));
            }
        }
        let (Requirement::Independence { condition, .. } | Requirement::Unlisted { condition, .. }) =
            *requirement
        else {
            return ruled_out[0].1.clone();
        };
        let branch = &body.branches[condition];
        let claim = format!("`{}` cannot change its decision by itself", branch.text);
        let mut merged = match ruled_out[..] {
            [] => Proof {
                summary: format!("{claim}: a condition that is decided at compile time overrides it"),
                ..Proof::default()
            },
            [(_, only)] => return Proof { summary: format!("{claim}: {}", only.summary), ..only.clone() },
            _ => {
                let count = ruled_out.len();
                let summary = format!("{claim}: every pair needs one of {count} evaluations that no run has");
                Proof { summary, ..Proof::default() }
            }
        };
        for (walk, proof) in ruled_out {
            merged.facts.push(Fact {
                kind: FactKind::Condition,
                text: format!("in no evaluation {}, as {}", self.walks[walk].describe(body), proof.summary),
                location: Some(Location::in_main_file(body.decisions[branch.decision].span.start)),
            });
            add_new(&mut merged.assumptions, &proof.assumptions);
        }
        merged
    }
}

/// The operations that are known to fail, but for those that the programmer marked as out of reach.
fn defects(analysis: &Analysis) -> impl Iterator<Item = Fault> {
    let carried_on = analysis.verdicts.values().filter_map(|verdict| match verdict {
        Verdict::OnlyViaUb { operation, .. } => Some(*operation),
        _ => None,
    });
    let all = carried_on.chain(analysis.certain_faults.iter().map(|certain| certain.fault));
    all.filter(|fault| fault.kind.undefined().is_some_and(|kind| kind != UbKind::ReachedUnreachable))
}
