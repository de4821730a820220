//! The commands that write tests and run them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_host::live::PublicPhase;
use reachlens_host::present::wording::count;
use reachlens_host::subject::{Analyses, Subject};
use reachlens_host::suite::TestPlan;
use reachlens_host::text::Text;
use reachlens_host::unit::Unit;
use reachlens_host::{native, suite};
use reachlens_program::{FunctionId, Position, Span};
use reachlens_project::files;
use reachlens_protocol::lsp::{self as wire, Scope, TestsParams, TestsResult};
use reachlens_protocol::{Criterion, report};
use reachlens_testgen::Suite;
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::*;

use super::command;
use crate::error::request_failed;
use crate::positions::to_lsp;
use crate::revision::Revision;
use crate::session::Session;
use crate::session::public;

/// On the line of a function's name.
pub fn actions(revision: &Revision, unit: &Unit, function: FunctionId, line: u32) -> Vec<Command> {
    if line != unit.name_position(function).line || revision.document.path().is_none() {
        return Vec::new();
    }
    let name = &unit.program.functions[function].name;
    let plain = TestsParams {
        text_document: revision.identifier(),
        function: None,
        criterion: Criterion::Edge,
        framework: Default::default(),
        output: None,
        force: false,
        witness: None,
        scope: None,
    };
    let action = |verb: &str, id, function: Option<&String>, criterion| {
        let params = TestsParams { function: function.cloned(), criterion, ..plain.clone() };
        let kind = if criterion == Criterion::Mcdc { "MC/DC tests" } else { "tests" };
        command(format!("{verb} {kind} for {}", function.map_or("this file", |name| name)), id, &params)
    };
    let mut actions = Vec::new();
    for function in [Some(name), None] {
        actions.push(action("Generate", wire::GENERATE_TESTS_COMMAND, function, Criterion::Edge));
        actions.push(action("Generate", wire::GENERATE_TESTS_COMMAND, function, Criterion::Mcdc));
        actions.push(action("Run generated", wire::RUN_TESTS_COMMAND, function, Criterion::Edge));
    }
    if revision.public().found.is_some() {
        let params = TestsParams { scope: Some(Scope::Public), ..plain };
        actions.push(command(
            "Generate scenario tests for this file".into(),
            wire::GENERATE_TESTS_COMMAND,
            &params,
        ));
    }
    actions
}

pub async fn write(session: &Session, params: TestsParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    let (source, mut output) = paths(&revision, &params)?;
    let unit = revision.unit().await?;
    let test_of = |id, path: &Path| {
        let kept = revision.examples.get(id)?;
        Ok(kept.test(&suite::options(&kept.unit, path, params.framework).map_err(failed)?)?.text)
    };
    if let Some(id) = params.witness.filter(|_| params.output.is_none() && !params.force) {
        output = free_path(session, &output, |path| test_of(id, path))?;
    }
    let uri = Uri::from_file_path(&output).ok_or_else(|| Error::invalid_params("`output` is not a file"))?;
    suite::check_spares_sources(&unit, &output).map_err(failed)?;
    existing(session, &output, params.force)?;
    let empty = report::File { path: source.display().to_string(), ..Default::default() };
    let (text, tests, report) = match params.witness {
        Some(id) => (test_of(id, &output)?, 1, empty),
        None if params.scope == Some(Scope::Public) => {
            let suite = scenario_tests(session, &revision, &params, &output).await?;
            (suite.text, suite.definitions.len(), empty)
        }
        None => {
            let (_, TestPlan { suite, report }) = plan(&revision, &params).await?;
            (suite.text, suite.definitions.len(), report)
        }
    };

    // The analysis may have taken long enough for an edit.
    let old = existing(session, &output, params.force)?;
    let abilities = session.abilities();
    if abilities.creates_files {
        let response = session.client.apply_edit(edit(&revision, &uri, old, &text)).await?;
        if !response.applied {
            let reason = response.failure_reason.unwrap_or_else(|| "no reason given".into());
            return Err(request_failed(format!("the editor did not take the tests: {reason}")));
        }
    } else {
        files::write_atomically(&output, &text).map_err(failed)?;
    }
    let line = format!("wrote {} to {}", count(tests, "test"), output.display());
    let lines = [line].into_iter().chain(files::too_wide_for_compilers(&unit.program.files)).collect();
    Ok((lines, json!(TestsResult { uri: Some(uri.to_string()), report })))
}

async fn scenario_tests(
    session: &Session,
    revision: &Revision,
    params: &TestsParams,
    output: &Path,
) -> Result<Suite> {
    if params.function.is_some() || params.criterion != Criterion::Edge {
        return Err(Error::invalid_params("scenario tests take no `function` and no `criterion`"));
    }
    let public = public::wait_for_end(session, revision).await?;
    let found = public.found.ok_or_else(|| match public.phase {
        PublicPhase::Failed(error) => request_failed(error),
        _ => request_failed("this file has no scenarios"),
    })?;
    let (unit, link) = (&found.scope.unit, found.scope.link.as_deref());
    let writing = suite::generate_public(unit, link, &found.analysis, output, params.framework);
    revision.while_current(writing).await?.map_err(failed)
}

pub async fn run(session: &Session, params: TestsParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    require_trust(session)?;
    if params.witness.is_some() {
        return Err(Error::invalid_params(format!("to run one witness, use {}", wire::EXECUTE_TESTS)));
    }
    if params.scope == Some(Scope::Public) {
        return Err(Error::invalid_params(format!(
            "write the scenario tests, and use {}",
            wire::EXECUTE_TESTS
        )));
    }
    let (analyses, TestPlan { mut report, .. }) = plan(&revision, &params).await?;
    let unit = revision.unit().await?;
    let running = suite::run(&unit, &analyses, params.framework, native::DEFAULT_LIMIT, &mut report);
    revision.while_current(running).await?.map_err(failed)?;
    let complaints = native::complaints(&report);
    let complaints = complaints.iter().flat_map(|complaint| complaint.lines().take(2).map(String::from));
    let lines = [native::summary(&report)].into_iter().chain(complaints).collect();
    Ok((lines, json!(TestsResult { uri: None, report })))
}

pub fn require_trust(session: &Session) -> Result<()> {
    if session.abilities().distrusts_workspace {
        return Err(request_failed("tests run only in a trusted workspace"));
    }
    Ok(())
}

async fn plan(revision: &Revision, params: &TestsParams) -> Result<(Analyses, TestPlan)> {
    let (source, output) = paths(revision, params)?;
    let unit = revision.unit().await?;
    let unit = unit.with_pool(unit.pool().recording());
    let (name, settings) = (source.display().to_string(), (*revision.settings).clone());
    let subject = Subject { name, unit, settings, link: revision.link() };
    let functions = subject.selected(params.function.as_slice());
    if let Some(name) = params.function.as_ref().filter(|_| functions.is_empty()) {
        return Err(request_failed(format!("the file defines no function `{name}`")));
    }
    let covering = subject.cover(functions, params.criterion);
    let mut analyses = revision.while_current(covering).await?.map_err(request_failed)?;
    for (function, analysis) in &mut analyses {
        analysis.reconcile(&mut revision.live.results(*function).analysis.clone());
    }
    let plan = TestPlan::new(&subject, &analyses, &output, params.framework, false).await.map_err(failed)?;
    if let Some(incident) = subject.unit.pool().incidents().iter().find(|incident| !incident.is_timeout) {
        return Err(request_failed(format!("the tests would be incomplete: {incident}")));
    }
    match plan.error() {
        Some(error) => Err(request_failed(format!("line {}: {}", error.span.line, error.message))),
        None => Ok((analyses, plan)),
    }
}

/// Of the source and of its tests.
fn paths(revision: &Revision, params: &TestsParams) -> Result<(PathBuf, PathBuf)> {
    let source = revision.document.path();
    let source = source.ok_or_else(|| request_failed("save the buffer as a file first: tests include it"))?;
    let stem = source.file_stem().unwrap_or_default().to_string_lossy();
    let name = match (&params.output, params.witness, &params.function) {
        (Some(output), ..) => output.clone(),
        (None, Some(id), _) => {
            let test = revision.examples.get(id)?.test(&Default::default())?.name;
            format!("{stem}_{}_test.c", test.strip_prefix("test_").unwrap_or(&test))
        }
        (None, None, _) if params.scope == Some(Scope::Public) => format!("{stem}_public_test.c"),
        (None, None, Some(function)) => format!("{stem}_{function}_test.c"),
        (None, None, None) => format!("{stem}_test.c"),
    };
    let output = source.parent().unwrap_or(Path::new("/")).join(name);
    Ok((source.clone(), files::resolved(&output).map_err(failed)?))
}

/// Other inputs for the same outcome give a test of the same name, and the earlier one cannot be made again.
/// So this counts up from `first` to a file that is new, or that holds this very test.
fn free_path(session: &Session, first: &Path, test_for: impl Fn(&Path) -> Result<String>) -> Result<PathBuf> {
    let name = first.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.strip_suffix("_test.c").unwrap_or(&name);
    let lines = |text: &str| text.trim_end().replace('\r', "");
    let (mut path, mut number) = (first.to_owned(), 1);
    loop {
        let test = lines(&test_for(&path)?);
        let is_no_loss = |contents: &[u8]| {
            let old = lines(&String::from_utf8_lossy(contents));
            old.is_empty() || old == test
        };
        let is_free_on_disk = !path.exists() || files::read(&path).is_ok_and(|saved| is_no_loss(&saved));
        if is_free_on_disk && opened(session, &path).is_none_or(|open| is_no_loss(open.document.text.bytes()))
        {
            return Ok(path);
        }
        number += 1;
        path = first.with_file_name(format!("{stem}_{number}_test.c"));
    }
}

/// The open document of this file, by whatever path the editor knows it.
pub fn opened(session: &Session, path: &Path) -> Option<Arc<Revision>> {
    let is_there = |open: PathBuf| open == path || files::is_same_file(&open, path);
    session.all_current().into_iter().find(|open| open.document.path().is_some_and(is_there))
}

/// What the test file holds, and its version if it is open.
struct Existing {
    text: Text,
    version: Option<i32>,
}

/// Fails if it was edited or is no test file, in the editor or on disk.
fn existing(session: &Session, path: &Path, force: bool) -> Result<Option<Existing>> {
    if path.exists() && !path.is_file() {
        return Err(request_failed(format!("cannot write {}: it is not a regular file", path.display())));
    }
    let open = opened(session, path).map(|open| Existing {
        text: Text::new(open.document.text.bytes().into()),
        version: Some(open.document.version),
    });
    suite::check_replaceable(path, open.as_ref().map(|open| open.text.bytes()), force).map_err(failed)?;
    Ok(open.or_else(|| Some(Existing { text: Text::new(std::fs::read(path).ok()?), version: None })))
}

fn edit(revision: &Revision, uri: &Uri, old: Option<Existing>, text: &str) -> WorkspaceEdit {
    let create = CreateFile { uri: uri.clone(), options: None, annotation_id: None };
    let create = old.is_none().then_some(DocumentChangeOperation::Op(ResourceOp::Create(create)));
    let old = old.unwrap_or(Existing { text: Text::new(Vec::new()), version: None });
    let line = old.text.line_count();
    let whole = Span {
        start: Position { line: 1, column: 1 },
        end: Position { line, column: old.text.line(line).len() as u32 + 1 },
    };
    let range = to_lsp(revision.encoding.encode_span(&old.text, whole));
    let fill = DocumentChangeOperation::Edit(TextDocumentEdit {
        text_document: OptionalVersionedTextDocumentIdentifier { uri: uri.clone(), version: old.version },
        edits: vec![OneOf::Left(TextEdit { range, new_text: text.into() })],
    });
    let operations = create.into_iter().chain([fill]).collect();
    WorkspaceEdit {
        document_changes: Some(DocumentChanges::Operations(operations)),
        ..WorkspaceEdit::default()
    }
}

pub fn failed(error: anyhow::Error) -> Error {
    request_failed(format!("{error:#}"))
}
