//! Generated tests must notice most small changes to the code.
//!
//! `REACHLENS_MUTANTS=FILE` tries every mutant of that file, in place of a sample of the fixture's.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::process::Stdio;

use super::build;
use crate::support::Project;

const FIXTURE: &str = include_str!("../../fixtures/mutants.c");
const SAMPLE: usize = 30;

/// Longer ones first. An operator that maps to itself stays as it is.
#[rustfmt::skip]
const OPERATORS: [(&str, &str); 27] = [
    ("<<=", ">>="), (">>=", "<<="), ("->", "->"), ("<<", ">>"), (">>", "<<"), ("<=", "<"), (">=", ">"),
    ("==", "!="), ("!=", "=="), ("&&", "||"), ("||", "&&"), ("++", "--"), ("--", "++"), ("+=", "-="), ("-=", "+="),
    ("|=", "&="), ("&=", "|="), ("^=", "|="), ("<", "<="), (">", ">="), ("+", "-"), ("-", "+"), (" * ", " + "),
    ("/", "*"), ("%", "/"), (" & ", " | "), ("|", "&"),
];

/// Each operator and integer constant between braces, outside comments, literals and directives.
fn mutations(text: &str) -> Vec<(Range<usize>, String)> {
    let (mut found, mut at, mut depth) = (Vec::new(), 0, 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let through = |end: &str| rest[1..].find(end).map_or(rest.len(), |index| 1 + index + end.len());
        let word = &rest[..rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len())];
        let operator = OPERATORS.iter().find(|(from, _)| rest.starts_with(from));
        let (length, replacement) = match (first, operator) {
            _ if rest.starts_with("/*") => (through("*/"), None),
            _ if rest.starts_with("//") || first == '#' => (through("\n"), None),
            ('"' | '\'', _) => (literal_length(rest.as_bytes()), None),
            (_, Some(&(from, to))) => (from.len(), (from != to).then(|| to.into())),
            _ if !word.is_empty() => (word.len(), first.is_ascii_digit().then(|| format!("({word} + 1)"))),
            _ => (first.len_utf8(), None),
        };
        depth += i32::from(first == '{') - i32::from(first == '}');
        found.extend(replacement.filter(|_| depth > 0).map(|replacement| (at..at + length, replacement)));
        at += length;
    }
    found
}

fn literal_length(text: &[u8]) -> usize {
    let mut index = 1;
    while text[index] != text[0] {
        index += if text[index] == b'\\' { 2 } else { 1 };
    }
    index + 1
}

/// Without sanitizers, so that the assertions do the work. `None` if it does not build.
fn passes(project: &Project, source: &str) -> Option<bool> {
    project.write("a.c", source);
    let mut tests = build(project, "clang-19", &["-w", "-DRLT_SECONDS=5", "t.c"]).ok()?;
    let mut running = tests.stdout(Stdio::piped()).spawn().unwrap();
    // The closed pipe ends the runner after the first failure.
    let mut lines = BufReader::new(running.stdout.take().unwrap()).split(b'\n');
    let failed = lines.any(|line| line.unwrap().starts_with(b"not ok"));
    drop(lines);
    Some(running.wait().unwrap().success() && !failed)
}

#[test]
fn generated_tests_fail_for_most_mutants() {
    let chosen = std::env::var("REACHLENS_MUTANTS").ok().map(|path| std::fs::read_to_string(path).unwrap());
    let source = chosen.as_deref().unwrap_or(FIXTURE);
    let project = Project::new(&[("a.c", source)]);
    let run = project.run(if chosen.is_some() { "tests a.c -o t.c --timeout 5" } else { "tests a.c -o t.c" });
    assert_eq!(passes(&project, source), Some(true), "{}", run.transcript());

    let all = mutations(source);
    let step = if chosen.is_some() { 1 } else { all.len() / SAMPLE };
    let (mut tried, mut noticed) = (0, 0);
    for (range, replacement) in all.into_iter().step_by(step) {
        let mutant = [&source[..range.start], &replacement, &source[range.end..]].concat();
        let Some(survives) = passes(&project, &mutant) else { continue };
        (tried, noticed) = (tried + 1, noticed + usize::from(!survives));
        if survives {
            let line = source[..range.start].matches('\n').count() + 1;
            println!("line {line}: no test notices `{replacement}` for `{}`", &source[range]);
        }
    }
    println!("the tests fail for {noticed} of {tried} mutants");
    assert!(
        chosen.is_some() || (tried >= SAMPLE * 2 / 3 && noticed * 10 >= tried * 6),
        "{noticed} of {tried}"
    );
}
