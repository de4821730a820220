//! `textDocument/hover`: a bug, the outcomes of a branch, the summary of a function and its roles, and the range of an
//! integer variable.

use std::sync::Arc;
use std::time::Duration;

use reachlens_host::live::Public;
use reachlens_host::present::{Finding, range, wording};
use reachlens_host::unit::Unit;
use reachlens_program::{BranchId, FunctionId, Position};
use reachlens_protocol::lsp::Location;
use reachlens_protocol::{Answer, BranchKind, Proof, PublicAnswer, ReasonKind, Scenario, Verdict};
use reachlens_results::VariableRange;
use tokio::time::timeout;
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{Hover, HoverContents, HoverParams};

use crate::markup::Markup;
use crate::positions::{from_lsp, to_lsp};
use crate::revision::Revision;
use crate::session::public::{self, Standing};
use crate::session::{Session, bugs, screen};

/// For a compile, and for a variable's range.
const PATIENCE: Duration = Duration::from_secs(3);
/// For a variable's range when there are verdicts to show anyway, and no worker is busy.
const SHORT_PATIENCE: Duration = Duration::from_millis(100);
/// A longer text does not compile within the patience, and an editor may hold back other servers' hovers.
const LONGEST_AWAITED: usize = 2 << 20;
const MOST_BRANCHES: usize = 6;
const MOST_SCENARIO_LINES: usize = 12;
const MOST_STEPS: usize = 5;

pub async fn handle(session: &Session, params: HoverParams) -> Result<Option<Hover>> {
    let params = params.text_document_position_params;
    let revision = session.current(params.text_document.uri.as_str())?;
    revision.hurry();
    let compiled = revision.live.state.borrow().compiled.clone();
    let unit = match compiled {
        Some(compiled) => compiled.ok(),
        None if revision.document.text.bytes().len() > LONGEST_AWAITED => None,
        None => timeout(PATIENCE, revision.compiled()).await.unwrap_or(Ok(None))?,
    };
    let Some(unit) = unit else { return Ok(None) };
    let at = revision.decode(from_lsp(params.position));
    revision.live.focus_on(at.line);
    session.attention.turn_to(revision.document.uri.as_str());
    let public = revision.public();

    let branches = unit.branches_at(at);
    let is_idle = || session.all_current().iter().all(|open| open.live.state.borrow().complete);
    let found = unit.function_on(at.line).into_iter().flat_map(|it| bugs::findings(&revision, &public, it));
    let found: Vec<_> =
        found.map(|(_, it)| it).filter(|it| it.span.contains(at) && it.ignored.is_none()).collect();
    let has_more = !branches.is_empty() || !found.is_empty();
    let patience = if has_more { is_idle().then_some(SHORT_PATIENCE) } else { Some(PATIENCE) };
    let variable = revision.while_current(variable_at(&revision, &unit, at, patience)).await?;
    let variable = variable.filter(|variable| !has_more || !range::is_any_value(variable));

    let mut markup = Markup::new(session.abilities().markdown, revision.identifier().uri);
    for finding in &found {
        describe_bug(&mut markup, finding, !session.abilities().related_information);
    }
    let name = unit.function_on(at.line).map(|id| (id, unit.text.token_at(unit.name_position(id))));
    let name = name.filter(|(_, span)| span.contains(at) && branches.is_empty());
    if let Some((function, _)) = name {
        describe_function(&mut markup, &revision, &public, &unit, function);
        describe_root(&mut markup, &public, function);
    }
    for &branch in branches.iter().take(MOST_BRANCHES) {
        describe_branch(&mut markup, &revision, &public, &unit, branch);
    }
    if branches.len() > MOST_BRANCHES {
        markup.paragraph().prose(&format!("This macro holds {} more.", branches.len() - MOST_BRANCHES));
    }
    if let Some(found) = public.found.as_ref().filter(|_| name.is_some() || !branches.is_empty()) {
        markup.paragraph().prose(&format!("Roots: {}.", public::roots(&found.scope.root_names())));
    }
    if let Some(variable) = &variable {
        markup.paragraph().prose(&range::values(variable));
        for detail in range::details(variable) {
            markup.item().prose(&detail);
        }
    }
    let span =
        branches.first().map(|&branch| unit.branch(branch).span).or(variable.map(|variable| variable.span));
    let span = span.or(name.map(|(_, span)| span)).or(found.first().map(|finding| finding.span));
    let range = span.map(|span| to_lsp(revision.range(span)));
    Ok(markup.finish().map(|content| Hover { contents: HoverContents::Markup(content), range }))
}

/// Asks a worker only about a word that names a variable, only once, and only with some `patience`.
async fn variable_at(
    revision: &Arc<Revision>,
    unit: &Arc<Unit>,
    at: Position,
    patience: Option<Duration>,
) -> Option<VariableRange> {
    let into_word = unit.text.offset(at) - unit.text.word_range(at).start;
    let start = Position { column: at.column.saturating_sub(into_word as u32), ..at };
    if let Some(known) = revision.notes.lock().ranges.get(&start) {
        return Some(known.clone());
    }
    let (word, patience) = (unit.text.word_at(at), patience?);
    let locals = unit.program.body(unit.function_on(at.line)?).variables.iter().map(|local| &local.name);
    let mut names = locals.chain(unit.program.globals.iter().map(|global| &global.name));
    if word.is_empty() || !names.any(|name| name.as_bytes() == word) {
        return None;
    }
    // The work goes on after the patience ends, so that the next hover has the answer.
    let (revision, unit) = (revision.clone(), unit.clone());
    let work = tokio::spawn(async move {
        let range = revision.while_current(unit.variable_range(at, PATIENCE / 2)).await.ok()??;
        revision.notes.lock().ranges.insert(start, range.clone());
        Some(range)
    });
    timeout(patience, work).await.ok()?.ok()?
}

/// The steps are left out for a client that shows them with the diagnostic.
fn describe_bug(markup: &mut Markup, finding: &Finding<Location>, with_steps: bool) {
    let Some(bug) = &finding.bug else { return };
    markup.paragraph().strong(finding.code.name()).prose(": ").prose(&finding.message);
    describe_scenario(markup, &bug.scenario);
    if with_steps {
        markup.paragraph().prose("The last steps:");
        for step in bugs::last_steps(bug, MOST_STEPS) {
            markup.item().prose(&step.message).link(step.location.as_ref());
        }
    }
}

fn describe_scenario(markup: &mut Markup, scenario: &Scenario) {
    let mut lines: Vec<_> = scenario.code.lines().collect();
    if lines.len() > MOST_SCENARIO_LINES {
        lines.splice(MOST_SCENARIO_LINES - 1.., ["…"]);
    }
    markup.block(if scenario.shell.is_some() { "sh" } else { "c" }, &lines);
}

fn describe_function(
    markup: &mut Markup,
    revision: &Revision,
    public: &Public,
    unit: &Unit,
    function: FunctionId,
) {
    let (body, results) = (unit.program.body(function), revision.live.results(function));
    let outcomes = body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant);
    let verdicts: Vec<_> = outcomes.map(|id| (id, screen::verdict(&results.analysis, id))).collect();
    if verdicts.is_empty() {
        return;
    }
    markup.paragraph().prose(&screen::summary(verdicts.iter().map(|&(_, verdict)| verdict)));
    let standing = |outcome| public::standing(public, &results.analysis, (function, outcome));
    if let Some(summary) = public::summary(verdicts.iter().map(|&(outcome, _)| standing(outcome))) {
        markup.prose(&format!(" · {summary}"));
    }
    let odd = verdicts.iter().filter(|&&(outcome, verdict)| {
        verdict.is_some_and(|it| it != Verdict::Reachable) || standing(outcome) == Some(Standing::MadeUp)
    });
    for &(outcome, _) in odd.clone().take(MOST_BRANCHES) {
        let branch = revision.branch(unit, function, outcome, false);
        let is_made_up = standing(outcome) == Some(Standing::MadeUp);
        let verdict = if is_made_up { public::MADE_UP.into() } else { wording::verdict(&branch.answer) };
        let claim = format!("{}: {verdict}", wording::outcome(&branch.answer));
        let place = Location { uri: revision.identifier().uri, range: branch.range };
        markup.item().prose(&claim).link(Some(&place));
    }
    if let more @ 1.. = odd.count().saturating_sub(MOST_BRANCHES) {
        markup.item().prose(&format!("and {more} more"));
    }
}

/// What a caller is taken to pass, and to get.
fn describe_root(markup: &mut Markup, public: &Public, function: FunctionId) {
    let Some(scope) = public.found.as_ref().map(|found| &found.scope) else { return };
    let Some(root) = scope.interface.root(function) else { return };
    let notes = reachlens_interface::describe_root(&scope.unit.program, &scope.interface, root).notes;
    markup.paragraph().prose(if notes.is_empty() {
        "It is a root."
    } else {
        "It is a root, which scenarios call so:"
    });
    for note in notes {
        markup.item().prose(&note.to_string());
    }
}

fn describe_branch(
    markup: &mut Markup,
    revision: &Revision,
    public: &Public,
    unit: &Unit,
    branch: (FunctionId, BranchId),
) {
    for (index, outcome) in unit.outcomes_of(branch).enumerate() {
        let answer = revision.branch(unit, branch.0, outcome, false).answer;
        if index == 0 {
            match answer.kind {
                BranchKind::ImplicitDefault => markup.paragraph().prose(&wording::subject(&answer)),
                _ => markup.paragraph().code(&answer.text),
            };
            if let Some(name) = &answer.macro_name {
                markup.prose(" in ").code(name);
            }
            if let Some(entry) = unit.entry.filter(|&entry| entry != branch.0) {
                markup.prose(", for runs from ").code(&unit.program.functions[entry].name);
            }
        }
        markup.paragraph();
        if answer.kind == BranchKind::Condition {
            markup.strong(answer.outcome.name()).prose(": ");
        }
        let target = (branch.0, outcome);
        let standing = public::standing(public, &revision.live.results(branch.0).analysis, target);
        match standing.and_then(|_| public::answer(revision, public, target, false)) {
            Some(of_callers) => describe_both(markup, &of_callers, &answer),
            None => describe_outcome(markup, &answer),
        }
    }
}

/// The public answer comes first if there is one, and the function's own is then kept short.
fn describe_both(markup: &mut Markup, of_callers: &PublicAnswer<Location>, own: &Answer<Location>) {
    if let Some(scenario) = &of_callers.scenario {
        describe_scenario(markup.prose("a caller takes it with"), scenario);
    } else if let Some(proof) = &of_callers.evidence.proof {
        describe_proof(markup.prose(public::MADE_UP).prose(". "), proof);
    } else {
        describe_outcome(markup, own);
        let reason = of_callers.evidence.reason.as_ref().filter(|reason| reason.kind != ReasonKind::Pending);
        let news =
            reason.map_or("No scenario yet.".into(), |reason| format!("No scenario: {}", reason.message));
        markup.paragraph().prose(&news);
        return;
    }
    if let Some(witness) = &own.evidence.witness {
        const LONGEST: usize = 100;
        markup
            .paragraph()
            .prose("In the function alone: ")
            .code(&wording::shortened(&wording::inputs(witness), LONGEST));
    }
}

fn describe_outcome(markup: &mut Markup, answer: &Answer<Location>) {
    markup.prose(&wording::verdict(answer));
    markup.link(answer.operation.as_ref().and_then(|operation| operation.location.as_ref()));
    let evidence = &answer.evidence;
    if let Some(witness) = &evidence.witness {
        match witness.inputs.as_slice() {
            [] => markup.prose(" with any inputs"),
            [input] => markup.prose(" with ").code(&input.text),
            inputs => {
                inputs.iter().fold(markup.prose(" with"), |markup, input| markup.item().code(&input.text))
            }
        };
    } else if let Some(proof) = &evidence.proof {
        describe_proof(markup.prose(". "), proof);
    } else if let Some(reason) = &evidence.reason {
        markup.prose(": ").prose(&reason.message).link(reason.location.as_ref());
    }
    if let Some(proof) = &answer.unreachable_from_callers {
        describe_proof(markup.paragraph().prose("No call in this file gets there. "), proof);
    }
}

fn describe_proof(markup: &mut Markup, proof: &Proof<Location>) {
    markup.prose(&proof.summary);
    for fact in &proof.facts {
        markup.item().prose(&fact.text).link(fact.location.as_ref());
    }
    for fact in &proof.assumptions {
        markup.item().prose(&wording::assumption(fact)).link(fact.location.as_ref());
    }
}
