//! Code that is dead only because of what `#if` and its kin leave in or out.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use reachlens_facts::comparison::Comparison;
use reachlens_program::{FileId, FunctionId, Location, OutcomeId, Position, Program, Span};
use reachlens_results::{Fact, FactKind, Proof};

use super::noise::statement;
use super::{Written, words};

pub struct BuildOptions<'a> {
    program: &'a Program,
    function: FunctionId,
    written: Written<'a>,
    optional: &'a OptionalCode,
}

/// The conditional groups of one file. They are read when a finding first needs them, and serve all its functions.
#[derive(Clone, Debug, Default)]
pub struct OptionalCode(OnceLock<Vec<Group>>);

/// From `#if` to `#endif`, with all its arms.
#[derive(Clone, Debug)]
struct Group {
    lines: RangeInclusive<u32>,
    text: String,
}

impl<'a> BuildOptions<'a> {
    pub fn new(
        program: &'a Program,
        function: FunctionId,
        written: Written<'a>,
        optional: &'a OptionalCode,
    ) -> Self {
        Self { program, function, written, optional }
    }

    /// Whether the proof rests on optional code, or on the value of a variable that optional code may write.
    pub fn decide(&self, outcome: OutcomeId, proof: &Proof) -> bool {
        let body = self.program.body(self.function);
        let is_global =
            |fact: &Fact| self.program.globals.iter().any(|global| global.location == fact.location());
        let is_about_values = |fact: &&Fact| {
            fact.location().is_some() && (fact.kind() != FactKind::Constant || is_global(fact))
        };
        let facts: Vec<_> = proof.facts.iter().filter(is_about_values).collect();
        let bound = Comparison::of_outcome(body, outcome).and_then(|comparison| comparison.bound());
        if facts.is_empty() || bound.is_some_and(|it| !(it.lowest..=it.highest).contains(&it.constant)) {
            return false;
        }
        let span = body.branch_of(outcome).span;
        let mut texts: Vec<_> = facts.iter().filter_map(|fact| statement(fact, self.written)).collect();
        texts.push((self.written)(span));
        let is_local = |name: &str| body.variables.iter().any(|variable| variable.name == name);
        let is_shared = |name: &str| self.program.globals.iter().any(|global| global.name == name);
        self.optional_at(span.start).any(|group| {
            let is_visible =
                |name: &&str| if is_local(name) { self.is_in_function(group) } else { is_shared(name) };
            let mut variables = texts.iter().flat_map(|text| words(text)).filter(is_visible);
            facts.iter().any(|fact| group.holds(fact.location())) || variables.any(|name| group.writes(name))
        })
    }

    /// Whether optional code before this place returns or jumps, so that another build may have a path to it.
    pub fn may_lead_to(&self, start: Position) -> bool {
        let jumps = |group: &Group| words(&group.text).any(|word| matches!(word, "return" | "goto"));
        self.optional_at(start)
            .any(|group| self.is_in_function(group) && *group.lines.end() < start.line && jumps(group))
    }

    /// A group around the place itself is no option for it.
    fn optional_at(&self, place: Position) -> impl Iterator<Item = &Group> {
        let whole =
            Span { start: Position { line: 1, column: 1 }, end: Position { line: u32::MAX, column: 1 } };
        let groups = self.optional.0.get_or_init(|| groups(&(self.written)(whole)));
        groups.iter().filter(move |group| !group.lines.contains(&place.line))
    }

    fn is_in_function(&self, group: &Group) -> bool {
        let span = self.program.functions[self.function].span;
        span.is_some_and(|span| (span.start.line..=span.end.line).contains(group.lines.start()))
    }
}

/// `#if 0` and `#if 1` are left out: they are the same in every build.
fn groups(file: &str) -> Vec<Group> {
    let file = file.replace("\r\n", "\n");
    let lines: Vec<_> = file.split(['\n', '\r']).collect();
    let (mut open, mut groups) = (Vec::new(), Vec::new());
    for (index, line) in lines.iter().enumerate() {
        let Some(directive) = line.trim_start().strip_prefix('#') else { continue };
        let mut words = words(directive);
        match (words.next(), words.next()) {
            (Some("if"), Some("0" | "1")) => open.push((index, false)),
            (Some("if" | "ifdef" | "ifndef"), _) => open.push((index, true)),
            (Some("elif" | "elifdef" | "elifndef"), _) => {
                if let Some((_, is_optional)) = open.last_mut() {
                    *is_optional = true;
                }
            }
            (Some("endif"), _) => {
                if let Some((first, true)) = open.pop() {
                    let text = lines[first..index].join("\n");
                    groups.push(Group { lines: first as u32 + 1..=index as u32 + 1, text });
                }
            }
            _ => {}
        }
    }
    groups
}

impl Group {
    fn holds(&self, location: Option<Location>) -> bool {
        location.is_some_and(|it| it.file == FileId::MAIN && self.lines.contains(&it.position.line))
    }

    /// Skipped text is never parsed, so this goes by the operators beside the name.
    fn writes(&self, name: &str) -> bool {
        const ASSIGNMENTS: [&str; 12] =
            ["++", "--", "+=", "-=", "*=", "/=", "%=", "|=", "&=", "^=", "<<=", ">>="];
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
        self.text.match_indices(name).any(|(at, _)| {
            let (before, after) = (&self.text[..at], &self.text[at + name.len()..]);
            if before.ends_with(is_word) || before.ends_with('.') || after.starts_with(is_word) {
                return false;
            }
            let rest = after.replacen("->", ".", 4);
            let rest = rest.trim_start_matches(|c| is_word(c) || ".[]".contains(c)).trim_start();
            let is_assigned = rest.starts_with('=') && !rest.starts_with("==");
            let is_handed_on = before.ends_with('&') && !before.ends_with("&&");
            is_assigned
                || is_handed_on
                || before.ends_with("++")
                || before.ends_with("--")
                || ASSIGNMENTS.iter().any(|operator| rest.starts_with(operator))
        })
    }
}
