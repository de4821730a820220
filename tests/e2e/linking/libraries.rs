//! Holds proofs against what the C libraries really do. tests/fixtures/library_probes.txt lists the calls.

use std::collections::BTreeSet;
use std::process::Command;

use reachlens_protocol::Verdict;
use reachlens_protocol::report::Report;

use crate::support::Project;

const PROBES: &str = include_str!("../../fixtures/library_probes.txt");
const HEADERS: &str = "ctype errno inttypes limits math stdio stdlib string strings";

struct Probe<'a> {
    kind: &'a str,
    statements: &'a str,
    expression: &'a str,
}

fn probes(kinds: &[&str]) -> Vec<Probe<'static>> {
    let parse = |line: &'static str| {
        let (kind, code) = line.split_once(": ").unwrap();
        let (statements, expression) = code.split_once("=> ").unwrap();
        Probe { kind, statements, expression }
    };
    let lines = PROBES.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(parse).filter(|probe| kinds.contains(&probe.kind)).collect()
}

fn includes(headers: &str) -> String {
    let lines = headers.split(' ').map(|name| format!("#include <{name}.h>\n"));
    format!("#define _GNU_SOURCE\n{}", String::from_iter(lines))
}

/// For each probe, the values that the native builds give.
fn native_values(probes: &[Probe]) -> Vec<BTreeSet<i64>> {
    let print = |it: &Probe| {
        format!("{{ {} printf(\"%lld\\n\", (long long)({})); }}\n", it.statements, it.expression)
    };
    let body: String = probes.iter().map(print).collect();
    let project = Project::new(&[("main.c", &format!("{}int main(void) {{\n{body}}}\n", includes(HEADERS)))]);
    let mut values = vec![BTreeSet::new(); probes.len()];
    for compiler in ["gcc", "gcc -O2", "clang-19", "clang-19 -O2", "musl-gcc -fno-builtin", "musl-gcc -O2"] {
        let script = format!("{compiler} -w main.c -lm -o main && ./main");
        let run = project.finish(Command::new("sh").current_dir(project.root()).args(["-c", &script]));
        assert_eq!(
            (run.code, run.stdout.lines().count()),
            (0, probes.len()),
            "{compiler}: {}",
            run.transcript()
        );
        for (seen, line) in values.iter_mut().zip(run.stdout.lines()) {
            seen.insert(line.parse().unwrap());
        }
    }
    values
}

/// Whether each condition is ruled out after its statements.
fn ruled_out(headers: &str, questions: &[(&str, String)], options: &str) -> Vec<bool> {
    let function = |(number, (statements, condition)): (usize, &(&str, String))| {
        format!(
            "int probe{number}(void) {{ {statements}\n    if ({condition}) return 1;\n    return 0;\n}}\n"
        )
    };
    let functions: String = questions.iter().enumerate().map(function).collect();
    let project = Project::new(&[("a.c", &(includes(headers) + &functions))]);
    let run = project.run(&format!("check a.c --format json --repeatable {options}"));
    let report: Report = serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{}", run.transcript()));
    let functions = &report.files[0].functions;
    assert_eq!(functions.len(), questions.len(), "{}", run.transcript());
    // The first outcome on the last line is that the condition holds.
    let is_ruled_out = |function: &reachlens_protocol::report::Function| {
        let last_line = function.branches.last().unwrap().span.line;
        let taken = function.branches.iter().find(|it| it.span.line == last_line).unwrap();
        matches!(taken.answer.verdict, Verdict::Unreachable | Verdict::OnlyViaUb)
    };
    functions.iter().map(is_ruled_out).collect()
}

fn assert_all(expected: bool, headers: &str, questions: &[(&str, String)], options: &str) {
    let answers = questions.iter().zip(ruled_out(headers, questions, options));
    let wrong: Vec<_> =
        answers.filter(|(_, answer)| *answer != expected).map(|(question, _)| question).collect();
    assert!(wrong.is_empty(), "ruled out is not {expected} for {wrong:#?}");
}

#[test]
fn no_value_that_a_native_build_gives_is_ruled_out_and_fixed_values_are_proved() {
    let probes = probes(&["fixed", "differs", "open"]);
    let (mut taken, mut never) = (Vec::new(), Vec::new());
    for (probe, values) in probes.iter().zip(native_values(&probes)) {
        let Probe { kind, statements, expression } = *probe;
        assert!(
            kind == "open" || (kind == "differs") == (values.len() > 1),
            "{statements} {expression}: {values:?}"
        );
        for value in values {
            let compared =
                |operator| format!("(long long)({expression}) {operator} (long long){}ull", value as u64);
            taken.push((statements, compared("==")));
            never.extend((kind == "fixed").then(|| (statements, compared("!="))));
        }
    }
    println!("{} probes, {} outcomes taken, {} to be proved", probes.len(), taken.len(), never.len());
    assert_all(false, HEADERS, &taken, "--timeout 0.2");
    assert_all(true, HEADERS, &never, "--timeout 20");
}

#[test]
fn what_other_libraries_do_is_not_ruled_out() {
    let questions =
        |kind| Vec::from_iter(probes(&[kind]).iter().map(|it| (it.statements, it.expression.into())));
    assert_all(false, HEADERS, &questions("elsewhere"), "--timeout 0.2");
    let (headers, target) = ("errno math stdio stdlib string", "-- --target=riscv32-unknown-elf");
    assert_all(false, headers, &questions("small"), &format!("--timeout 0.2 {target}"));
    assert_all(true, headers, &questions("never"), &format!("--timeout 20 {target}"));
}
