//! A source file in a scratch folder, with its generated tests.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use reachlens_engine::Engine;
use reachlens_frontend::Compiler;
use reachlens_program::{FunctionId, OutcomeId, Program};
use reachlens_results::{Analysis, Question};
use reachlens_smt::Budget;
use reachlens_testgen::{Framework, Options, Suite, generate};
use reachlens_toolchain::Source;
use tempfile::TempDir;

/// Far more than any fixture needs: an analysis ends as soon as it has found every witness.
const SECONDS: u64 = 120;
const MARKER: &str = "// expect: live";

pub struct Project {
    folder: TempDir,
    clang: PathBuf,
    flags: Vec<String>,
    pub program: Arc<Program>,
    pub analyses: Vec<(FunctionId, Analysis)>,
    pub suite: Suite,
}

pub struct Run {
    pub passed: bool,
    pub tap: String,
}

impl Project {
    pub fn new(text: &str) -> Self {
        Self::with(text, &[], None)
    }

    /// Asks for the true outcome of the last condition on each line with an `expect: live` marker.
    pub fn with(text: &str, flags: &[&str], model: Option<&str>) -> Self {
        let folder = TempDir::new().unwrap();
        let write = |name: &str, text: &str| {
            fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        };
        let source = Source {
            path: write("source.c", text),
            text: text.into(),
            flags: flags.iter().map(|&flag| flag.into()).collect(),
            models: model.map(|model| write("model.c", model)).into_iter().collect(),
            ..Source::default()
        };
        let compiler = Compiler::new(reachlens_semantics::LIBRARY).unwrap();
        let program = Arc::new(compiler.compile(&source).unwrap());
        let engine = Engine::new(program.clone());
        let analyse = |function| {
            let outcomes = Some(marked(&program, function, text));
            let question = Question { outcomes, ..Question::about(function) };
            (function, engine.analyse(&question, &Budget::seconds(SECONDS)))
        };
        let analyses: Vec<_> = program.analysed_functions().into_iter().map(analyse).collect();
        let suite =
            generate(&program, &analyses, &Options { include: "source.c".into(), ..Options::default() });
        write("tests.c", &suite.text);
        Self { folder, clang: compiler.clang().into(), flags: source.flags, program, analyses, suite }
    }

    pub fn written_for(mut self, framework: Framework) -> Self {
        self.suite = generate(
            &self.program,
            &self.analyses,
            &Options { include: "source.c".into(), framework, ..Options::default() },
        );
        fs::write(self.folder.path().join("tests.c"), &self.suite.text).unwrap();
        self.flags.extend((framework == Framework::Cmocka).then(|| "-lcmocka".into()));
        self
    }

    /// The program with the models of the operating system, as scenarios run in it.
    pub fn with_system(&self) -> Program {
        let compiler = Compiler::new(reachlens_semantics::LIBRARY).unwrap();
        compiler
            .with_system(Program::clone(&self.program), &Source::default(), reachlens_system::MODELS)
            .unwrap()
    }

    pub fn write_tests(&self, text: &str) {
        fs::write(self.folder.path().join("tests.c"), text).unwrap();
    }

    pub fn rewrite_source(&self, from: &str, to: &str) {
        let path = self.folder.path().join("source.c");
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.contains(from));
        fs::write(path, text.replace(from, to)).unwrap();
    }

    /// Every marked outcome has a test, and the tests pass under both compilers.
    pub fn assert_tested(&self) {
        assert!(!self.suite.coverage.is_empty());
        for (function, analysis) in &self.analyses {
            for (&outcome, verdict) in &analysis.verdicts {
                let line = self.program.body(*function).branch_of(outcome).span.start.line;
                let test = self.suite.coverage.get(&(*function, outcome));
                assert!(matches!(test, Some(Ok(_))), "line {line} has no test: {test:?}, {verdict:?}");
            }
        }
        for run in [self.run_sanitized(&[]), self.run(Command::new("gcc"), &[])] {
            assert!(run.passed, "{}\n{}", run.tap, self.suite.text);
        }
    }

    pub fn run_sanitized(&self, flags: &[&str]) -> Run {
        let mut clang = Command::new(&self.clang);
        clang.args(["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]);
        self.run(clang, flags)
    }

    pub fn run(&self, mut compiler: Command, flags: &[&str]) -> Run {
        compiler.current_dir(&self.folder).args(["-Wall", "-Wextra", "tests.c", "-lm", "-o", "tests"]);
        let built = compiler.args(&self.flags).args(flags).env("LC_ALL", "C").output().unwrap();
        let messages = String::from_utf8_lossy(&built.stderr);
        let warns = messages.lines().any(|line| line.starts_with("tests.c:") && line.contains("warning:"));
        assert!(built.status.success() && !warns, "{messages}");
        self.run_again(&[])
    }

    pub fn run_again(&self, arguments: &[&str]) -> Run {
        let mut tests = Command::new(self.folder.path().join("tests"));
        let output = tests
            .current_dir(&self.folder)
            .env("CMOCKA_MESSAGE_OUTPUT", "TAP")
            .args(arguments)
            .output()
            .unwrap();
        Run { passed: output.status.success(), tap: String::from_utf8_lossy(&output.stdout).into() }
    }

    pub fn has_file(&self, name: &str) -> bool {
        self.folder.path().join(name).exists()
    }
}

fn marked(program: &Program, function: FunctionId, text: &str) -> Vec<OutcomeId> {
    let body = program.body(function);
    let lines = text.lines().zip(1..).filter(|(line, _)| line.contains(MARKER));
    let last_on = |(_, line)| {
        let start = |&outcome: &OutcomeId| body.branch_of(outcome).span.start;
        let candidates = body.outcomes.ids().filter(|id| body.outcomes[*id].value && start(id).line == line);
        candidates.max_by_key(start)
    };
    lines.filter_map(last_on).collect()
}
