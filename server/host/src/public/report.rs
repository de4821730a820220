//! Adds the public scope to a file's report.

use reachlens_program::FunctionId;
use reachlens_protocol::{Code, report};
use reachlens_results::Analysis;
use reachlens_scenario::PublicAnalysis;
use reachlens_testgen::Suite;

use super::PublicScope;
use crate::present::{Presenter, ScenarioTexts, merge_bugs};
use crate::subject::{self, Analyses};

impl PublicScope {
    /// `file` is the subject's report on `analyses`, and `suite` holds the tests of `public`.
    pub fn add_to(
        &self,
        file: &mut report::File,
        analyses: &Analyses,
        public: &PublicAnalysis,
        suite: &Suite,
        with_paths: bool,
    ) {
        let name = file.path.clone();
        let presenter = subject::presenter(&self.unit.program, &name, with_paths);
        let mut texts = ScenarioTexts::default();
        file.roots = Some(self.root_names());
        file.caveats.clone_from(&self.unit.caveats);
        for (listed, (function, alone)) in file.functions.iter_mut().zip(analyses) {
            for (branch, &outcome) in listed.branches.iter_mut().zip(alone.verdicts.keys()) {
                let coverage = suite.coverage.get(&(*function, outcome));
                branch.public = Some(report::PublicBranch {
                    answer: presenter.listed_public_answer((*function, outcome), public, alone, &mut texts),
                    tested: coverage.is_some_and(Result::is_ok),
                    test: coverage.cloned().and_then(Result::ok),
                    taken: None,
                    untested_reason: coverage.and_then(|test| test.as_ref().err()).map(ToString::to_string),
                });
            }
            let findings = presenter.public_findings(*function, public, alone, &self.unit.text);
            file.findings.extend(
                findings.into_iter().map(|it| subject::finding(it, &listed.name, &self.unit.caveats)),
            );
        }
        for (function, alone) in analyses {
            self.add_bugs(file, &presenter, (*function, alone), public);
        }
        // A scenario may contradict a stored proof about a function that was not asked about.
        let is_unlisted = |function| analyses.iter().all(|&(listed, _)| listed != function);
        if let Some((function, _)) = public.contradiction.filter(|target| is_unlisted(target.0)) {
            let findings = presenter.public_findings(function, public, &Analysis::default(), &self.unit.text);
            let name = &self.unit.program.functions[function].name;
            file.findings
                .extend(findings.into_iter().map(|it| subject::finding(it, name, &self.unit.caveats)));
        }
    }

    fn add_bugs(
        &self,
        file: &mut report::File,
        presenter: &Presenter<report::Place>,
        (function, alone): (FunctionId, &Analysis),
        public: &PublicAnalysis,
    ) {
        let bugs = presenter.bug_findings(function, public, &self.unit.text);
        if bugs.is_empty() {
            return;
        }
        let mut merged = presenter.findings(function, alone, &self.unit.text);
        merge_bugs(&mut merged, bugs.into_iter().map(|(_, finding)| finding).collect());
        let name = &self.unit.program.functions[function].name;
        for found in merged.into_iter().filter(|found| found.bug.is_some()) {
            let found = subject::finding(found, name, &self.unit.caveats);
            let is_listed = |it: &&mut report::Finding| {
                found.code == Code::CertainFault && (it.code, it.span) == (found.code, found.span)
            };
            match file.findings.iter_mut().find(is_listed) {
                Some(certain) => certain.bug = found.bug,
                None => file.findings.push(found),
            }
        }
    }
}
