//! `reachlens tests --scope public --bugs`

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use reachlens_host::native::Showing;
use reachlens_host::present::wording::{count, printable};
use reachlens_host::public::PublicScope;
use reachlens_host::{subject, suite};
use reachlens_program::FunctionId;
use reachlens_project::files;
use reachlens_protocol::{Code, Framework, report};
use reachlens_scenario::{Bug, PublicAnalysis};

use super::{Status, complain};

/// The confirmed bugs of some functions that no comment silences.
pub struct ConfirmedBugs<'a> {
    scope: &'a PublicScope,
    bugs: Vec<&'a Bug>,
}

impl<'a> ConfirmedBugs<'a> {
    pub fn of(scope: &'a PublicScope, analysis: &'a PublicAnalysis, functions: &[FunctionId]) -> Self {
        let presenter = subject::presenter(&scope.unit.program, "", false);
        let findings =
            functions.iter().flat_map(|&it| presenter.bug_findings(it, analysis, &scope.unit.text));
        let reported = findings.filter(|(_, it)| it.code == Code::ConfirmedBug && it.ignored.is_none());
        Self { scope, bugs: reported.map(|(index, _)| &analysis.bugs[index]).collect() }
    }

    pub async fn write(&self, path: &Path, framework: Framework) -> Result<()> {
        let Self { scope, bugs } = self;
        // The analysis may end at the deadline, and the test file is still to be compiled.
        let unit = scope.unit.with_pool(scope.unit.pool().clone().with_deadline(None));
        let link = scope.link.as_deref();
        let suite =
            suite::generate_public_bugs(&unit, link, (&scope.interface, bugs), path, framework).await?;
        files::write_atomically(path, &suite.text)?;
        complain(&format!(
            "wrote {} to {}\n",
            count(suite.definitions.len(), "failing test"),
            path.display()
        ));
        for (bug, reason) in &suite.untested_bugs {
            complain(&(printable(&format!("{bug} has no test, because {reason}")) + "\n"));
        }
        Ok(())
    }

    /// A test that should fail and passes contradicts its finding.
    pub async fn run(
        &self,
        framework: Framework,
        limit: Duration,
        report: &mut report::File,
    ) -> Result<Status> {
        let Self { scope, bugs } = self;
        let tests = suite::run_public_bugs(&scope.unit, (&scope.interface, bugs), framework, limit).await?;
        for summary in tests.iter().filter_map(|(test, _)| test.summary.as_ref()) {
            complain(&format!("{summary}\n"));
        }
        let number = |wanted| tests.iter().filter(|(_, showing)| *showing == Some(wanted)).count();
        complain(&format!(
            "{} of {} of bugs failed as expected\n",
            number(Showing::Shown),
            count(tests.len(), "test")
        ));
        let status = if number(Showing::Missed) == 0 { Status::Clean } else { Status::Findings };
        report.bug_run = Some(tests.into_iter().map(|(test, _)| test).collect());
        Ok(status)
    }
}
