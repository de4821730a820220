//! How a requirement ends, given the tests that were written.

use reachlens_program::{Body, Location, UbKind};

use crate::coverage::{Coverage, Requirement, WalkId};
use crate::{
    Analysis, Argument, Because, Cause, Claim, Fact, Fault, Proof, Statement, Unknown, Verdict, add_new,
};

#[derive(Clone, Debug)]
pub enum Status<NoTest> {
    /// Each walk with the test that follows it. A single walk is given twice.
    Covered([(WalkId, String); 2]),
    Infeasible(Proof),
    /// It is ruled out only because this operation fails first, which is a defect and justifies no gap.
    OnlyViaUb(Proof, Fault),
    /// Runs meet it, but one of them cannot be written as a test. The reason is `None` if none was tried.
    Untestable(Option<NoTest>),
    Unknown(Unknown),
}

impl Coverage {
    /// For a witness that was planned as a test, `test` gives that test's name or why there is none.
    pub fn status<'t, NoTest>(
        &self,
        body: &Body,
        analysis: &Analysis,
        requirement: &Requirement,
        test: impl Fn(usize) -> Option<&'t Result<String, NoTest>>,
    ) -> Status<&'t NoTest> {
        if let Requirement::Unlisted { why, .. } = requirement {
            return Status::Unknown(Cause::Unsupported(why.to_string()).into());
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
            return Status::Unknown(self.why_unknown(walk, analysis).unwrap_or(Cause::Time.into()));
        }
        Status::Untestable(walks.find_map(|walk| tests(walk).find_map(|test| test.as_ref().err())))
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
        let claim = Claim::NotIndependent { condition, text: branch.text.clone() };
        if let [(_, only)] = ruled_out[..] {
            let argument = Argument::new(claim, Because::Evaluation(Box::new(only.argument.clone())));
            return Proof { argument, ..only.clone() };
        }
        let because = match ruled_out.len() {
            0 => Because::Overridden,
            count => Because::Evaluations(count),
        };
        let mut merged = Proof::new(claim, because);
        let decision = Location::in_main_file(body.decisions[branch.decision].span.start);
        for (walk, proof) in ruled_out {
            let (tests, argument) = (self.walks[walk].tests(body), Box::new(proof.argument.clone()));
            merged.facts.push(Fact::new(Statement::NoEvaluation { tests, argument }, Some(decision)));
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
