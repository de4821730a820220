//! Phrases that the terminal and the editor share. C stands in backticks.

use reachlens_protocol::{
    Answer, BranchKind, CalleeFault, Evidence, Fact, FaultAnswer, FaultKind, FaultVerdict, PublicAnswer,
    StepKind, TraceStep, Verdict, Witness,
};

/// "`a < 3`", "`case 4`" or "the implicit `default`".
pub fn subject<P>(answer: &Answer<P>) -> String {
    match answer.kind {
        BranchKind::ImplicitDefault => "the implicit `default`".into(),
        _ => format!("`{}`", answer.text),
    }
}

/// The subject, with the outcome where there are two.
pub fn outcome<P>(answer: &Answer<P>) -> String {
    let what_if = answer.what_if.as_ref().map(|what_if| format!(", supposing {what_if}")).unwrap_or_default();
    match answer.kind {
        BranchKind::Condition => format!("{} {}{what_if}", subject(answer), answer.outcome),
        _ => subject(answer) + &what_if,
    }
}

/// On one line. Where that is too long to read, it says where the rest is.
pub fn inputs(witness: &Witness) -> String {
    const LONGEST: usize = 1_000;
    if witness.inputs.is_empty() {
        return "any inputs".into();
    }
    let all = witness.inputs.iter().map(|input| input.text.as_str()).collect::<Vec<_>>().join(", ");
    if all.chars().count() <= LONGEST {
        return all;
    }
    format!("{} (`reachlens reach` lists all the inputs)", shortened(&all, LONGEST))
}

pub fn assumption<P>(fact: &Fact<P>) -> String {
    format!("assumed: {}", fact.text)
}

pub fn verdict<P>(answer: &Answer<P>) -> String {
    match &answer.operation {
        Some(operation) => format!("{} ({})", answer.verdict, operation.description),
        None => answer.verdict.to_string(),
    }
}

pub fn fault_verdict<P>(answer: &FaultAnswer<P>) -> String {
    let claim = match answer.verdict {
        FaultVerdict::Fails => "can happen",
        FaultVerdict::Safe => "cannot happen",
        FaultVerdict::Unknown => "is undecided",
    };
    let place = answer.expression.as_ref().map(|expression| format!(" in `{expression}`"));
    format!("{} {claim}{}", answer.operation.description, place.unwrap_or_default())
}

/// Where in a callee the witness fails.
pub fn callee_fault<P>(callee: &CalleeFault<P>) -> String {
    match &callee.expression {
        Some(expression) => format!("`{expression}` fails, in `{}`", callee.function),
        None => format!("it fails in `{}`", callee.function),
    }
}

pub fn needs(what: &str) -> String {
    format!("no well-formed inputs were found; these need {what}")
}

/// What follows a verdict, on one line.
pub fn evidence<P>(evidence: &Evidence<P>) -> String {
    let witness = evidence.witness.as_ref().map(|witness| format!(" with {}", inputs(witness)));
    witness
        .or_else(|| evidence.proof.as_ref().map(|proof| format!(": {}", proof.summary)))
        .or_else(|| evidence.reason.as_ref().map(|reason| format!(": {}", reason.message)))
        .unwrap_or_default()
}

/// "`a < 3` true: reachable with a = 0"
pub fn sentence<P>(answer: &Answer<P>) -> String {
    format!("{}: {}{}", outcome(answer), verdict(answer), evidence(&answer.evidence))
}

/// "`a`", "`a` and `b`" or "the 12 roots".
pub fn roots(names: &[String]) -> String {
    match names {
        [] => "no roots".into(),
        [only] => format!("`{only}`"),
        [first, second] => format!("`{first}` and `{second}`"),
        [first, second, third] => format!("`{first}`, `{second}` and `{third}`"),
        _ => format!("the {} roots", names.len()),
    }
}

/// "a caller takes it with `push(1); pop();`"
pub fn public_sentence<P>(answer: &PublicAnswer<P>) -> String {
    match (&answer.scenario, answer.verdict) {
        (Some(scenario), _) if scenario.conditions.is_empty() => {
            format!("a caller takes it with `{}`", scenario.summary)
        }
        (Some(scenario), _) => {
            format!("a caller takes it with `{}` if {}", scenario.summary, scenario.conditions.join(" and "))
        }
        (None, Verdict::Unknown) => format!("unknown for callers{}", evidence(&answer.evidence)),
        (None, _) => format!("no caller takes it{}", evidence(&answer.evidence)),
    }
}

/// "5 reachable, 1 unreachable"
pub fn tally(verdicts: impl IntoIterator<Item = Verdict>) -> String {
    let mut counts = std::collections::BTreeMap::<Verdict, usize>::new();
    for verdict in verdicts {
        *counts.entry(verdict).or_default() += 1;
    }
    counts.iter().map(|(verdict, count)| format!("{count} {verdict}")).collect::<Vec<_>>().join(", ")
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A branch comes with the variables that it names.
pub fn step<P>(step: &TraceStep<P>) -> String {
    let values: Vec<_> = step.values.iter().map(|value| value.text.as_str()).collect();
    match step.kind {
        StepKind::Branch if !values.is_empty() => format!("{} ({})", step.text, values.join(", ")),
        _ => step.text.clone(),
    }
}

/// Whether the character can steer a terminal, break a line or turn the writing direction.
pub fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn printable(text: &str) -> String {
    text.chars().map(|c| if steers(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

pub fn no_faults(kind: Option<FaultKind>) -> String {
    match kind {
        Some(kind) => format!("no operation here can cause a fault of kind `{kind}`"),
        None => "no operation here can cause a fault".into(),
    }
}

pub fn shortened(text: &str, longest: usize) -> String {
    let text = printable(text);
    if text.chars().count() <= longest {
        text
    } else {
        text.chars().take(longest - 1).chain(['…']).collect()
    }
}
