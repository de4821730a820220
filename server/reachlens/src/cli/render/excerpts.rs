//! Source excerpts in the style of rustc.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use reachlens_host::present::wording::printable;
use reachlens_host::present::{Problem, wording};
use reachlens_host::text::Text;
use reachlens_program::{Position, Span};
use reachlens_protocol::report::{self, Place};
use reachlens_protocol::{
    Bug, Code, Evidence, FaultAnswer, FaultVerdict, PublicAnswer, Severity, TraceStep, Verdict, Witness,
};

const MOST_PATH_LINES: usize = 40;
const MOST_BUG_STEPS: usize = 6;

pub struct Excerpts<'a> {
    name: &'a str,
    text: &'a Text,
    /// Valid UTF-8 with the same offsets as `text`.
    source: String,
    caveats: &'a [report::Caveat],
}

/// One message under construction.
struct Excerpt<'a> {
    of: &'a Excerpts<'a>,
    annotations: Vec<Annotation<'a>>,
    footers: Vec<(&'static str, String)>,
}

impl<'a> Excerpts<'a> {
    pub fn new(name: &'a str, text: &'a Text) -> Self {
        let mut source = String::new();
        for chunk in text.bytes().utf8_chunks() {
            source += chunk.valid();
            source += &"?".repeat(chunk.invalid().len());
        }
        Self { name, text, source: source.replace("\r\n", " \n").replace('\r', "\n"), caveats: &[] }
    }

    /// For answers about a branch or a fault. A finding brings its own.
    pub fn with_caveats(self, caveats: &'a [report::Caveat]) -> Self {
        Self { caveats, ..self }
    }

    pub fn finding(&self, finding: &report::Finding) -> String {
        let mut excerpt = self.at(Some(span(finding.span)));
        for note in &finding.notes {
            excerpt.note(&note.message, note.location.as_ref());
        }
        for &dead in finding.dead_code.iter().filter(|&&dead| dead != finding.span) {
            excerpt.dead_code(span(dead), span(finding.span));
        }
        if let Some(bug) = &finding.bug {
            excerpt.bug(bug);
        }
        excerpt.caveats(&finding.caveats);
        let level = match finding.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Hint => Level::HELP.with_name("hint"),
        };
        excerpt.render(level, Some(finding.code), &finding.message)
    }

    pub fn problem(&self, problem: &Problem) -> String {
        let mut excerpt = self.at(problem.span);
        if let Some((path, at)) = &problem.elsewhere {
            excerpt.footers.push(("note", format!("at {}:{}:{}", path.display(), at.line, at.column)));
        } else if problem.span.is_none() && !problem.message.contains(self.name) {
            excerpt.footers.push(("note", format!("while compiling {}", self.name)));
        }
        let code = Some(problem.code).filter(|&code| code != Code::NotAnalysed);
        excerpt.render(Level::ERROR, code, &problem.message)
    }

    pub fn branch(&self, branch: &report::Branch) -> String {
        let answer = &branch.answer;
        let mut excerpt = self.at(Some(span(branch.span)));
        if let Some(operation) = &answer.operation {
            excerpt
                .note(&format!("{} happens here first", operation.description), operation.location.as_ref());
        }
        excerpt.evidence(&answer.evidence);
        if let Some(proof) = &answer.unreachable_from_callers {
            excerpt.footers.push(("note", format!("no call in this file gets there: {}", proof.summary)));
        }
        excerpt.caveats(self.caveats);
        let level = match answer.verdict {
            Verdict::Reachable => Level::NOTE,
            Verdict::Unreachable | Verdict::OnlyViaUb => Level::WARNING,
            Verdict::Unknown => Level::INFO,
        };
        excerpt.render(level.with_name(answer.verdict.name()), None, &wording::outcome(answer))
    }

    /// `answer` is the branch's public one.
    pub fn public_branch(
        &self,
        branch: &report::Branch,
        answer: &PublicAnswer<Place>,
        roots: &[String],
    ) -> String {
        let mut excerpt = self.at(Some(span(branch.span)));
        excerpt.footers.push(("roots", super::public::some_of(roots)));
        if let Some(scenario) = &answer.scenario {
            excerpt.footers.push(("scenario", scenario.code.trim_end().into()));
        } else {
            excerpt.evidence(&answer.evidence);
            if let (Verdict::Reachable, Some(witness)) =
                (branch.answer.verdict, &branch.answer.evidence.witness)
            {
                excerpt
                    .footers
                    .push(("note", format!("the function alone takes it with {}", wording::inputs(witness))));
            }
        }
        excerpt.caveats(self.caveats);
        let level = match answer.verdict {
            Verdict::Unknown => Level::INFO,
            _ if answer.alone => Level::WARNING,
            _ => Level::NOTE,
        };
        excerpt.render(level.with_name(answer.verdict.name()), None, &wording::outcome(&branch.answer))
    }

    pub fn fault(&self, answer: &FaultAnswer<Place>) -> String {
        let mut excerpt = self.at(answer.operation.location.as_ref().and_then(|place| self.token(place)));
        if let Some(callee) = &answer.callee {
            excerpt.note(&wording::callee_fault(callee), callee.location.as_ref());
        }
        excerpt.evidence(&answer.evidence);
        excerpt.footers.extend(answer.needs.as_deref().map(|what| ("note", wording::needs(what))));
        excerpt.caveats(self.caveats);
        let level = match answer.verdict {
            FaultVerdict::Fails => Level::WARNING,
            FaultVerdict::Safe => Level::NOTE,
            FaultVerdict::Unknown => Level::INFO,
        };
        excerpt.render(level.with_name(answer.verdict.name()), None, &wording::fault_verdict(answer))
    }

    fn at(&self, span: Option<Span>) -> Excerpt<'_> {
        let annotations =
            span.map(|span| AnnotationKind::Primary.span(self.range(span))).into_iter().collect();
        Excerpt { of: self, annotations, footers: Vec::new() }
    }

    fn token(&self, place: &Place) -> Option<Span> {
        (place.path == self.name)
            .then(|| self.text.token_at(Position { line: place.line, column: place.column }))
    }

    /// All of the C that the message quotes first, if that is what starts at `token`.
    fn quoted(&self, message: &str, token: Span) -> Span {
        let rest = &self.text.bytes()[self.text.offset(token.start)..];
        let code = message.split('`').nth(1).filter(|code| rest.starts_with(code.as_bytes()));
        let column = token.end.column.max(token.start.column + code.map_or(0, str::len) as u32);
        Span { end: Position { column, ..token.end }, ..token }
    }

    fn range(&self, span: Span) -> Range<usize> {
        let boundary = |at: usize| (0..=at).rfind(|&at| self.source.is_char_boundary(at)).unwrap_or(0);
        let range = self.text.range(span);
        boundary(range.start)..boundary(range.end)
    }
}

impl Excerpt<'_> {
    fn note(&mut self, message: &str, place: Option<&Place>) {
        match (place, place.and_then(|place| self.of.token(place))) {
            (_, Some(token)) => self.label(self.of.quoted(message, token), message),
            (Some(place), None) => {
                self.footers.push(("note", format!("{message} ({}:{})", place.path, place.line)))
            }
            (None, None) => self.footers.push(("note", message.into())),
        }
    }

    fn bug(&mut self, bug: &Bug<Place>) {
        self.footers.push(("scenario", bug.scenario.code.trim_end().into()));
        let last = &bug.trace.steps[bug.trace.steps.len().saturating_sub(MOST_BUG_STEPS)..];
        let line = |step: &TraceStep<Place>| match &step.location {
            Some(place) if place.path == self.of.name => {
                format!("line {}: {}", place.line, wording::step(step))
            }
            Some(place) => format!("{}:{}: {}", place.path, place.line, wording::step(step)),
            None => wording::step(step),
        };
        if !last.is_empty() {
            self.footers.push(("last steps", last.iter().map(line).collect::<Vec<_>>().join("\n")));
        }
    }

    fn caveats(&mut self, caveats: &[report::Caveat]) {
        self.footers.extend(caveats.iter().map(|caveat| ("caveat", caveat.message.clone())));
    }

    fn label(&mut self, span: Span, message: &str) {
        self.annotations.push(AnnotationKind::Context.span(self.of.range(span)).label(printable(message)));
    }

    fn dead_code(&mut self, dead: Span, cause: Span) {
        if dead.start.line != dead.end.line {
            self.footers.push(("note", format!("lines {} to {} never run", dead.start.line, dead.end.line)));
        } else if !dead.contains(cause.start) {
            self.label(dead, "never runs");
        }
    }

    fn evidence(&mut self, evidence: &Evidence<Place>) {
        if let Some(witness) = &evidence.witness {
            self.witness(witness);
        } else if let Some(proof) = &evidence.proof {
            self.footers.push(("proof", proof.summary.clone()));
            for fact in &proof.facts {
                self.note(&fact.text, fact.location.as_ref());
            }
            for fact in &proof.assumptions {
                self.note(&wording::assumption(fact), fact.location.as_ref());
            }
        }
        let mut lines: Vec<_> = evidence.path.iter().flatten().filter_map(|step| step.line).collect();
        lines.dedup();
        if lines.len() > 1 {
            let shown: Vec<_> = lines.iter().take(MOST_PATH_LINES).map(u32::to_string).collect();
            let more = if lines.len() > shown.len() { ", ..." } else { "" };
            self.footers.push(("path", format!("lines {}{more}", shown.join(", "))));
        }
        if let Some(reason) = &evidence.reason {
            self.note(&reason.message, reason.location.as_ref());
        }
    }

    fn witness(&mut self, witness: &Witness) {
        let inputs: Vec<_> = witness.inputs.iter().map(|input| printable(&input.text)).collect();
        let inputs = if inputs.is_empty() { "any".into() } else { inputs.join("\n") };
        self.footers.extend([("call", witness.entry.clone()), ("inputs", inputs)]);
    }

    fn render(self, level: Level<'_>, code: Option<Code>, title: &str) -> String {
        let mut title = level.primary_title(title);
        if let Some(code) = code {
            title = title.id(code.name());
        }
        let mut group = Group::with_title(title);
        if !self.annotations.is_empty() {
            let snippet =
                Snippet::source(&self.of.source).path(printable(self.of.name)).annotations(self.annotations);
            group = group.element(snippet);
        }
        for (name, text) in self.footers {
            let text = text.lines().map(printable).collect::<Vec<_>>().join("\n");
            group = group.element(Level::NOTE.with_name(name).message(text));
        }
        Renderer::styled().render(&[group]) + "\n\n"
    }
}

fn span(span: report::Span) -> Span {
    Span {
        start: Position { line: span.line, column: span.column },
        end: Position { line: span.end_line, column: span.end_column },
    }
}
