//! The one place where proofs become English. C stands in backticks. No code reads these sentences.

use std::fmt::{self, Display, Formatter};

use reachlens_program::{FileId, Location};

use super::{
    Argument, Because, Claim, Fact, Invariant, LinkedDefinition, Literal, Premise, Proof, RootNames, Runs,
    Scope, Statement, Test,
};

const MOST_PREMISES: usize = 3;
const MOST_LINKED: usize = 2;
const MOST_LINES: usize = 6;

impl Proof {
    /// One sentence: "`age == 12` cannot hold: `age < 18` was false at line 21".
    pub fn summary(&self) -> String {
        let mut sentences = vec![self.argument.to_string()];
        for argument in &self.other_arguments {
            super::add_new(&mut sentences, &[argument.to_string()]);
        }
        sentences.join("; ")
    }
}

/// Each fact with its clause. Neighbours that read the same are told once, as are the branches of one macro.
pub fn clauses(facts: &[Fact]) -> Vec<(&Fact, String)> {
    let mut clauses: Vec<_> = facts.iter().map(|fact| (fact, fact.to_string())).collect();
    clauses.dedup_by(|a, b| a.1 == b.1 && a.0.location() == b.0.location());
    clauses
}

/// " at line 3", or nothing outside the main file.
pub fn at(location: Option<Location>) -> String {
    match location {
        Some(location) if location.file == FileId::MAIN => format!(" at line {}", location.position.line),
        _ => String::new(),
    }
}

impl Display for Argument {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match (&self.claim, self.runs.start()) {
            (claim, None) if self.because.is_blank() => write!(out, "{claim}, whatever the inputs")?,
            (claim, None) => write!(out, "{claim}")?,
            (Claim::NotReached(outcome), Some(start)) => {
                write!(out, "no run from {start} gets to {}", outcome.test.subject())?;
            }
            (Claim::NoWayPast, Some(start)) => write!(out, "no run from {start} gets past here")?,
            (claim, Some(start)) => write!(out, "{claim} in runs from {start}")?,
        }
        write!(out, "{}", self.because)?;
        if self.linked.is_empty() {
            return Ok(());
        }
        let origin = |LinkedDefinition { name, file, location }: &LinkedDefinition| {
            format!("`{name}` from {file}:{}", location.position.line)
        };
        let mut origins: Vec<_> = self.linked.iter().take(MOST_LINKED).map(origin).collect();
        origins.extend(more(self.linked.len(), MOST_LINKED));
        write!(out, " (with {})", origins.join(", "))
    }
}

impl Runs {
    /// Completes "runs from …".
    fn start(&self) -> Option<String> {
        match self {
            Self::All => None,
            Self::From(entry) => Some(format!("`{entry}`")),
            Self::OfRoots(roots) => Some(roots.to_string()),
        }
    }
}

/// "`push`, `pop` and 3 other roots"
impl Display for RootNames {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let mut names: Vec<_> = self.names.iter().map(|name| format!("`{name}`")).collect();
        match self.others {
            0 => {}
            1 => names.push("1 other root".into()),
            others => names.push(format!("{others} other roots")),
        }
        out.write_str(&listed(&names))
    }
}

/// "a, b and c"
fn listed(items: &[String]) -> String {
    match items.split_last() {
        None => "nothing".into(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

impl Because {
    fn is_blank(&self) -> bool {
        match self {
            Self::Core(premises) => premises.is_empty(),
            Self::Ranges(facts) => facts.is_empty(),
            _ => false,
        }
    }
}

impl Display for Claim {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::NotTaken(outcome) => out.write_str(&outcome.test.never()),
            Self::NotReached(outcome) => write!(out, "no run gets to {}", outcome.test.subject()),
            Self::CannotFail(kind) => write!(out, "{} cannot happen here", kind.describe()),
            Self::Ensured(text) => write!(out, "`{text}` holds at every return"),
            Self::NoWayPast => write!(out, "no run gets past here"),
            Self::NotIndependent { text, .. } => write!(out, "`{text}` cannot change its decision by itself"),
        }
    }
}

/// It follows a claim, so it starts with the punctuation between them.
impl Display for Because {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Core(premises) => match core_clauses(premises).split_last() {
                None => Ok(()),
                Some((only, [])) => write!(out, ": {only}"),
                Some((last, others)) => write!(out, ": {}, and {last}", others.join(", ")),
            },
            Self::Ranges(facts) if facts.is_empty() => Ok(()),
            Self::Ranges(facts) => {
                let distinct = clauses(facts).into_iter().map(|(fact, _)| fact.with_line());
                write!(out, ": {}", Vec::from_iter(distinct).join(", and "))
            }
            Self::DeadEdge(Some(outcome)) => write!(out, ": {}", outcome.test.never()),
            Self::DeadEdge(None) => Ok(()),
            Self::CertainFault { kind, location } => {
                write!(out, ": every run meets {}{} first", kind.describe(), at(*location))
            }
            Self::Undefined(location) => write!(out, ": the behaviour is undefined{}", at(*location)),
            Self::CallNeverReturns => write!(out, ": a call before it never returns"),
            Self::NotCalled => write!(out, ": nothing from the entry calls this function"),
            Self::NoRootCalls(function) => write!(out, ": no root leads to a call of `{function}`"),
            Self::Folded => write!(out, ": it is decided at compile time"),
            Self::NoPath => write!(out, ": no path leads there"),
            Self::EachCaller => write!(out, " for any of its callers"),
            Self::Overridden => write!(out, ": a condition that is decided at compile time overrides it"),
            Self::Evaluation(argument) => write!(out, ": {argument}"),
            Self::Evaluations(count) => {
                write!(out, ": every pair needs one of {count} evaluations that no run has")
            }
        }
    }
}

/// The most telling premises in source order, and then how many are left out.
fn core_clauses(premises: &[Premise]) -> Vec<String> {
    let clause = |premise: &Premise| match premise {
        Premise::Fact(fact) => (fact.place, fact.with_line()),
        Premise::Either(pair) => {
            let mut pair = pair.each_ref();
            pair.sort_by_key(|fact| fact.place.order());
            (pair[0].place, format!("either {} or {}", pair[0].with_line(), pair[1].with_line()))
        }
    };
    let mut clauses: Vec<_> = premises.iter().map(clause).collect();
    clauses.dedup_by(|a, b| a.1 == b.1);
    let left_out = more(clauses.len(), MOST_PREMISES);
    clauses.truncate(MOST_PREMISES);
    clauses.sort_by_key(|(place, _)| place.order());
    clauses.into_iter().map(|(_, clause)| clause).chain(left_out).collect()
}

fn more(count: usize, shown: usize) -> Option<String> {
    (count > shown).then(|| format!("{} more", count - shown))
}

impl Fact {
    fn with_line(&self) -> String {
        // These stand at a declaration, and they say themselves where they hold.
        let is_placed = matches!(
            self.statement,
            Statement::Invariant {
                scope: Scope::Module { .. }
                    | Scope::Struct { .. }
                    | Scope::Calls { .. }
                    | Scope::Returns { .. },
                ..
            }
        );
        let line = if is_placed { String::new() } else { at(self.location()) };
        format!("{}{line}{}", self.statement, self.extent())
    }

    fn extent(&self) -> &'static str {
        if self.on_some_paths { " on some paths" } else { "" }
    }
}

/// A clause without its place: "`age < 18` was false".
impl Display for Fact {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{}{}", self.statement, self.extent())
    }
}

impl Display for Statement {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Taken(outcome) => out.write_str(&outcome.test.past()),
            Self::TakenIn { function } => write!(out, "`{function}` took one way at the condition"),
            Self::Assumed => write!(out, "the assumption held"),
            Self::NoEvaluation { tests, argument } => {
                write!(out, "in no evaluation {}, as {argument}", Test::all_present(tests))
            }

            Self::Assigned { variable, value: Some(value) } => write!(out, "`{variable}` was set to {value}"),
            Self::Assigned { variable, value: None } => write!(out, "`{variable}` was set"),
            Self::Stored => write!(out, "the value was stored"),
            Self::ReturnedBy { function } => write!(out, "the value comes from `{function}`"),
            Self::Values { variable, values } => write!(out, "`{variable}` is {values} here"),
            Self::StartsWithInitialValue { global } => {
                write!(out, "`{global}` starts with its initial value")
            }

            Self::Invariant { invariant, scope: Scope::Loop } => write!(out, "{invariant} in the loop"),
            Self::Invariant { invariant, scope: Scope::Recursion { function } } => {
                write!(out, "{invariant} at every depth of `{function}`")
            }
            Self::Invariant { invariant, scope: Scope::Module { writes } } => {
                write!(out, "{}{}", invariant.lasting(), invariant.writers(writes))
            }
            Self::Invariant { invariant, scope: Scope::Struct { record, writes } } => {
                write!(out, "{} in every `{record}`{}", invariant.lasting(), invariant.writers(writes))
            }
            Self::Invariant { invariant, scope: Scope::Calls { function } } => {
                write!(out, "{} at every call of `{function}`", invariant.momentary())
            }
            Self::Invariant { invariant, scope: Scope::Returns { function } } => {
                write!(out, "{} when `{function}` returns", invariant.momentary())
            }
            Self::ValuesInLoop { variable, values } => {
                write!(out, "`{variable}` is always {values} here, in the loop")
            }
            Self::ValuesAfterLoop { variable, values } => {
                write!(out, "`{variable}` is {values} after the loop")
            }
            Self::OperandsStayBounded => write!(out, "its operands stay bounded in the loop"),
            Self::NoFirstRound => write!(out, "a round can do it only if one of the rounds just before did"),

            Self::Folded { condition, value } => write!(out, "`{condition}` is {value} at compile time"),
            Self::UnsignedComparison => write!(out, "the comparison is unsigned, so no value is below 0"),
            Self::LimitedByType { variable, lowest, highest } => {
                write!(out, "`{variable}` is limited to {lowest}..{highest} by its type")
            }
            Self::ConstantContents { global } => {
                write!(out, "`{global}` has the constant contents that it is given")
            }
            Self::NeverWritten { global } => write!(out, "nothing changes `{global}` after its definition"),
            Self::KeepsInitialValue { global } => write!(out, "`{global}` keeps its initial value"),

            Self::Required { condition } => write!(out, "`{condition}` is required"),
            Self::StartsAt { entry } => write!(out, "every run starts at `{entry}`"),
            Self::OnlyKnownCallers { function } => {
                write!(out, "only the calls in this file give `{function}` its arguments")
            }

            Self::CallsOnly(roots) => write!(out, "after the program starts, callers call only {roots}"),
            Self::Managed { record } => write!(
                out,
                "callers make and change a `{record}` only through the roots, and pass no part of one as a buffer"
            ),
            Self::UntouchedIsZero { function } => {
                write!(
                    out,
                    "a struct that `{function}` refuses and leaves untouched is all zeros, or is not used"
                )
            }
            Self::WrittenOnlyHere { global } => {
                write!(out, "only this code writes `{global}`, as its annotation says")
            }
            Self::MainArguments => {
                write!(out, "`main` gets `argc >= 0` strings in `argv`, and then a null pointer")
            }

            Self::PointsToValid { parameter, length: None } => {
                write!(out, "`{parameter}` is null or points to a valid object of its type")
            }
            Self::PointsToValid { parameter, length: Some(length) } => {
                write!(out, "`{parameter}` is null or points to a valid buffer of length `{length}`")
            }
            Self::InputsAreLive => write!(out, "no input points to memory that is already freed"),

            Self::Defined(kind) => write!(out, "{} does not happen", kind.describe()),
            Self::AllDefined => write!(out, "nothing on the way has undefined behaviour"),

            Self::FollowsStandard { function } => write!(out, "`{function}` behaves as the C standard says"),
            Self::FollowsUserModel { function } => write!(out, "`{function}` behaves as its model says"),
            Self::FollowsModel { function } => write!(out, "`{function}` behaves as its model does"),
            Self::ReturnsOnly { function, values } => write!(out, "`{function}` returns only {values}"),
            Self::ReadsAgain => {
                write!(out, "`getc` repeats its last result after `ungetc`, even if that was `EOF`")
            }
            Self::Linked { name, file } => write!(out, "`{name}` is as {file} defines it"),
        }
    }
}

impl Invariant {
    /// "`used` stays in 0..8"
    fn lasting(&self) -> String {
        match self {
            Self::Values { variable: Some(name), values } => format!("`{name}` stays {values}"),
            _ => self.to_string(),
        }
    }

    /// "`n` is in 0..8"
    fn momentary(&self) -> String {
        match self {
            Self::Values { variable: Some(name), values } => format!("`{name}` is {values}"),
            Self::Unchanged { variable } => format!("`{variable}` is unchanged"),
            Self::Holds(expression) => format!("`{expression}` holds"),
            _ => self.to_string(),
        }
    }

    /// " (it is written only at lines 12 and 22)". Nothing where the lines are many, or in other files.
    fn writers(&self, writes: &[Location]) -> String {
        let mut lines: Vec<_> = writes.iter().map(|write| write.position.line).collect();
        lines.sort_unstable();
        lines.dedup();
        if lines.is_empty()
            || lines.len() > MOST_LINES
            || writes.iter().any(|write| write.file != FileId::MAIN)
        {
            return String::new();
        }
        let subject = if matches!(self, Self::Values { .. }) { "it is" } else { "its variables are" };
        let noun = if lines.len() == 1 { "line" } else { "lines" };
        let lines: Vec<_> = lines.iter().map(u32::to_string).collect();
        format!(" ({subject} written only at {noun} {})", listed(&lines))
    }
}

impl Display for Invariant {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Values { variable: Some(name), values } => write!(out, "`{name}` is always {values}"),
            Self::Values { variable: None, values } => write!(out, "a value is always {values}"),
            Self::Unchanged { variable } => write!(out, "`{variable}` does not change"),
            Self::Holds(expression) => write!(out, "`{expression}` stays true"),
            Self::Implies { premise, conclusion } => write!(out, "`{premise}` implies `{conclusion}`"),
            Self::Relation(names) if names.is_empty() => {
                write!(out, "a relation between the values in memory stays true")
            }
            Self::Relation(names) => write!(out, "a relation of `{}` stays true", names.join("` and `")),
        }
    }
}

impl Display for Literal {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Null => write!(out, "`NULL`"),
            Self::Signed(value) => write!(out, "{value}"),
            Self::Unsigned(value) => write!(out, "{value}"),
        }
    }
}

impl Test {
    /// "`a < 3` was false"
    pub fn past(&self) -> String {
        match self {
            Self::Condition { text, value } => format!("`{text}` was {value}"),
            Self::Label(text) => format!("`{text}` was taken"),
            Self::NoLabel(_) => "no `case` matched".into(),
            Self::Returns(_) => format!("{} was true", self.subject()),
        }
    }

    /// "`a < 3` is false"
    pub fn present(&self) -> String {
        match self {
            Self::Condition { text, value } => format!("`{text}` is {value}"),
            Self::Label(text) => format!("`{text}` is taken"),
            Self::NoLabel(_) => "no case matches".into(),
            Self::Returns(_) => format!("{} is true", self.subject()),
        }
    }

    /// "`a < 3` is false, `b` is true"
    pub fn all_present(tests: &[Self]) -> String {
        Vec::from_iter(tests.iter().map(Self::present)).join(", ")
    }

    /// What it means that no run takes the outcome: "`a < 3` always holds".
    fn never(&self) -> String {
        let subject = self.subject();
        match self {
            Self::Condition { value: true, .. } | Self::Returns(_) => format!("{subject} cannot hold"),
            Self::Condition { value: false, .. } => format!("{subject} always holds"),
            Self::Label(_) => format!("{subject} cannot be taken"),
            Self::NoLabel(_) => "some `case` always matches".into(),
        }
    }

    fn subject(&self) -> String {
        match self {
            Self::Condition { text, .. } | Self::Label(text) | Self::NoLabel(text) => format!("`{text}`"),
            Self::Returns(Some(wanted)) => format!("after it, `result == {wanted}`"),
            Self::Returns(None) => "`result == wanted`".into(),
        }
    }
}
