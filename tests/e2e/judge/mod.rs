//! Holds each file in tests/fixtures/cases against a native run of its generated tests.
//!
//! A comment `// expect: WORD` speaks of the true outcome of the last branch on its line:
//! `live` (a generated test takes it), `dead`, `ub` (only via undefined behaviour), or `possible`
//! (not ruled out). A line `// arguments: ...` adds to the command line.
//! `REACHLENS_CASE=name` judges only the files whose names contain that.

mod public;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use reachlens_harness::claims::{false_claims, is_ruled_out, marked_branch, markers};
use reachlens_harness::coverage::Coverage;
use reachlens_protocol::Verdict;
use reachlens_protocol::report::{Function, Report};

use crate::support::Project;

#[test]
fn verdicts_agree_with_native_runs_and_with_the_markers() {
    let complaints: Vec<_> = cases_in("cases").iter().flat_map(|case| judge(case)).collect();
    assert!(complaints.is_empty(), "\n{}", complaints.join("\n"));
}

/// The chosen C files in a folder of the fixtures.
fn cases_in(folder: &str) -> BTreeSet<PathBuf> {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").canonicalize().unwrap();
    let filter = std::env::var("REACHLENS_CASE").unwrap_or_default();
    let is_chosen = |path: &PathBuf| {
        path.extension().is_some_and(|extension| extension == "c")
            && path.file_name().unwrap().to_string_lossy().contains(&filter)
    };
    let paths = fixtures.join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let cases: BTreeSet<_> = paths.filter(is_chosen).collect();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn the_judge_objects_to_wrong_markers_and_false_claims() {
    let project =
        Project::new(&[("a.c", "int f(int a) {\n    if (a) return 1; // expect: dead\n    return 0;\n}\n")]);
    let case = Case::new(&project.root().join("a.c"));
    let (mut functions, coverage) = case.run(&["--timeout=120".into()]).unwrap();
    assert_eq!(case.unmet_markers(&functions).len(), 1);
    assert_eq!(false_claims(&functions, &coverage), Vec::<String>::new());

    assert_eq!(false_claims(&[], &coverage).len(), 1, "a branch is missing");
    assert_eq!(false_claims(&functions, &Coverage::default()).len(), 2, "no test took them");
    let branch = &mut functions[0].branches[0];
    (branch.answer.verdict, branch.tested) = (Verdict::Unreachable, false);
    assert_eq!(false_claims(&functions, &coverage).len(), 1, "a run took it");
}

/// Some outcomes use up any time limit, so the first one is short. Only functions with a marker that is
/// still open get a second, long one.
fn judge(path: &Path) -> Vec<String> {
    let case = Case::new(path);
    let mut complaints = Vec::new();
    let mut options = vec!["--timeout=0.5".to_owned()];
    for is_last in [false, true] {
        let (functions, coverage) = match case.run(&options) {
            Ok(results) => results,
            Err(failure) => {
                complaints.push(failure);
                break;
            }
        };
        let chosen = coverage.only(|line| !is_last || function_on(&functions, line).is_some());
        complaints.extend(false_claims(&functions, &chosen));
        options = vec!["--timeout=60".into()];
        for (line, marker) in &case.markers {
            if !is_last && function_on(&functions, *line).is_none() {
                complaints.push(format!("{line}: marked {marker}, but there is no branch"));
            }
        }
        for unmet in case.unmet_markers(&functions) {
            match unmet.may_need_time && !is_last {
                true => options.push(format!("--function={}", unmet.function)),
                false => complaints.push(unmet.complaint),
            }
        }
        if options.len() == 1 {
            break;
        }
    }
    let name = path.file_name().unwrap().to_string_lossy();
    complaints.iter().map(|complaint| format!("{name}:{complaint}")).collect()
}

pub fn unmet_markers(source: &Path, functions: &[Function]) -> Vec<String> {
    Case::new(source).unmet_markers(functions).into_iter().map(|unmet| unmet.complaint).collect()
}

struct Case {
    path: PathBuf,
    arguments: Vec<String>,
    markers: BTreeMap<u32, String>,
}

struct Unmet {
    function: String,
    complaint: String,
    may_need_time: bool,
}

impl Case {
    fn new(path: &Path) -> Self {
        let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
        let arguments = text.lines().filter_map(|line| line.strip_prefix("// arguments: "));
        Self {
            path: path.into(),
            arguments: arguments.flat_map(str::split_whitespace).map(String::from).collect(),
            markers: markers(&text),
        }
    }

    fn run(&self, options: &[String]) -> Result<(Vec<Function>, Coverage), String> {
        let project = Project::new(&[]);
        let (tests, report) = (project.root().join("tests.c"), project.root().join("report.json"));
        let mut command = project.command();
        command.current_dir(self.path.parent().unwrap()).arg("tests").arg(&self.path);
        let run = project.finish(
            command
                .arg("--repeatable")
                .arg("-o")
                .arg(&tests)
                .arg("--report")
                .arg(report)
                .args(options)
                .args(&self.arguments),
        );
        if run.code != 0 {
            return Err(run.transcript());
        }
        let mut report: Report = serde_json::from_str(&project.read("report.json")).unwrap();
        let flags: Vec<_> = self.arguments.iter().skip_while(|argument| *argument != "--").skip(1).collect();
        Ok((report.files.remove(0).functions, Coverage::measure(&tests, &self.path, &flags)?))
    }

    fn unmet_markers(&self, functions: &[Function]) -> Vec<Unmet> {
        let check = |(&line, marker): (&u32, &String)| {
            let function = function_on(functions, line)?;
            let branch = marked_branch(&function.branches, line)?;
            let verdict = branch.answer.verdict;
            let (is_met, is_close) = match marker.as_str() {
                "live" => (branch.tested, verdict == Verdict::Reachable),
                "dead" => (verdict == Verdict::Unreachable, false),
                "ub" => (verdict == Verdict::OnlyViaUb, verdict == Verdict::Unreachable),
                "possible" => (!is_ruled_out(branch), false),
                other => panic!("{}:{line}: unknown marker {other}", self.path.display()),
            };
            let reason = branch.answer.evidence.reason.as_ref().map(|reason| &reason.message);
            let reason = reason.or(branch.untested_reason.as_ref()).map(|why| format!(" ({why})"));
            (!is_met).then(|| Unmet {
                function: function.name.clone(),
                complaint: format!("{line}: marked {marker}, but {verdict}{}", reason.unwrap_or_default()),
                may_need_time: is_close || verdict == Verdict::Unknown,
            })
        };
        self.markers.iter().filter_map(check).collect()
    }
}

fn function_on(functions: &[Function], line: u32) -> Option<&Function> {
    functions.iter().find(|function| function.branches.iter().any(|branch| branch.span.line == line))
}
