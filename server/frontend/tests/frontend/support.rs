//! Compiles, runs and builds the C of the tests.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use reachlens_frontend::Compiler;
use reachlens_program::{Body, Function, FunctionId, Program};
use reachlens_semantics::run::{Defaults, Options, Runner, Setup};
use reachlens_toolchain::{CompileError, Source};

static COMPILER: LazyLock<Compiler> = LazyLock::new(|| Compiler::new(&[]).expect("clang is installed"));

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frontend/fixtures").join(name)
}

pub fn source(path: impl Into<PathBuf>, text: impl Into<Vec<u8>>, flags: &[&str]) -> Source {
    let flags = flags.iter().map(|&flag| flag.to_owned()).collect();
    Source { path: path.into(), text: text.into(), flags, ..Source::default() }
}

pub fn source_on_disk(path: &Path, flags: &[&str]) -> Source {
    source(path, std::fs::read(path).unwrap(), flags)
}

/// Every program that a test gets has been verified.
pub fn compile_with(compiler: &Compiler, source: &Source) -> Result<Program, CompileError> {
    compiler.compile(source).inspect(|program| program.verify().unwrap())
}

pub fn try_compile(source: &Source) -> Result<Program, CompileError> {
    compile_with(&COMPILER, source)
}

pub fn compile(text: &str, flags: &[&str]) -> Program {
    try_compile(&source("test.c", text, flags)).unwrap_or_else(|error| panic!("{error}"))
}

pub fn function<'p>(program: &'p Program, name: &str) -> &'p Function {
    &program.functions[program.function_named(name).unwrap_or_else(|| panic!("no function {name}"))]
}

pub fn body<'p>(program: &'p Program, name: &str) -> &'p Body {
    function(program, name).body.as_ref().unwrap()
}

/// The lines of a program's text that `keep` accepts.
pub fn lines(program: &Program, keep: impl Fn(&str) -> bool) -> String {
    program
        .to_string()
        .lines()
        .map(str::trim)
        .filter(|line| keep(line))
        .map(|line| format!("{line}\n"))
        .collect()
}

/// Runs `entry` from the initial values of the globals, and records the outcomes of `target`.
pub fn run<'p>(program: &'p Program, entry: &str, target: FunctionId) -> Runner<'p> {
    let entry = program.function_named(entry).unwrap();
    let mut runner = Runner::new(Setup { program, entry, target, is_fixed: Box::new(|_| true) });
    runner.run(&[], Box::new(Defaults), Options { work_limit: 20_000_000, ..Options::default() });
    runner
}

pub fn clang() -> Command {
    Command::new(COMPILER.clang())
}

pub fn stdout(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
