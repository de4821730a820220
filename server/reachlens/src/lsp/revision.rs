//! One version of one document under one set of settings, and all that is known about it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use reachlens_engine::reuse::Outline;
use reachlens_host::present::{Presenter, Problem};
use reachlens_host::text::Text;
use reachlens_host::unit::Unit;
use reachlens_program::{FileId, FunctionId, Location, OutcomeId, Span};
use reachlens_protocol::lsp as wire;
use reachlens_results::Analysis;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::Uri;

use super::Settings;
use super::examples::Examples;
use super::history::{History, Past};
use super::notes::Notes;
use super::positions::Encoding;
use super::requests::request_failed;
use super::results::{Results, Stage, merged};

#[derive(Clone)]
pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub text: Arc<Text>,
    /// Why `text` may differ from the editor's. Nothing is analysed until the whole text comes again.
    pub out_of_sync: Option<String>,
}

impl Document {
    /// `None` for a buffer that is no file.
    pub fn path(&self) -> Option<PathBuf> {
        let is_file = self.uri.scheme().as_str().eq_ignore_ascii_case("file");
        self.uri.to_file_path().filter(|_| is_file).map(Into::into)
    }
}

pub struct Revision {
    pub document: Document,
    pub settings: Arc<Settings>,
    pub inputs: super::inputs::Recorded,
    pub encoding: Encoding,
    pub state: watch::Sender<State>,
    /// Somebody waits for the compile, so the pause for more typing ends.
    pub wanted: Notify,
    /// Cancelled once a request waits for the compile, which then goes before those of other documents.
    pub awaited: CancellationToken,
    pub examples: Examples,
    pub notes: Notes,
    /// The line that the user last showed interest in.
    focus: AtomicU32,
    superseded: CancellationToken,
    history: OnceLock<History>,
    recording: Mutex<()>,
}

#[derive(Clone, Default)]
pub struct State {
    pub compiled: Option<std::result::Result<Arc<Unit>, Arc<Problem>>>,
    pub functions: BTreeMap<FunctionId, Arc<Results>>,
    /// How many functions the background work is done with.
    pub settled: usize,
    pub complete: bool,
    pub outline: Option<Arc<Outline>>,
}

impl Revision {
    pub fn new(document: Document, settings: Arc<Settings>, encoding: Encoding) -> Self {
        Self {
            document,
            settings,
            inputs: Default::default(),
            encoding,
            state: watch::Sender::default(),
            wanted: Notify::new(),
            awaited: CancellationToken::new(),
            examples: Examples::default(),
            notes: Notes::default(),
            focus: AtomicU32::new(0),
            superseded: CancellationToken::new(),
            history: OnceLock::new(),
            recording: Mutex::default(),
        }
    }

    pub fn supersede(&self) {
        self.superseded.cancel();
    }

    /// Ends the work on the document's last revision, and keeps what that found.
    pub fn succeed(&self, previous: &Self) {
        previous.supersede();
        let (history, state) = (previous.history.get().cloned().unwrap_or_default(), previous.state.borrow());
        self.history.get_or_init(|| match state.outline.clone() {
            Some(outline) => history.after(Past {
                outline,
                functions: state.functions.clone(),
                settings: previous.settings.clone(),
            }),
            None => history,
        });
    }

    /// Announces the compiled text together with all that still holds for it.
    pub async fn begin_with(self: &Arc<Self>, unit: Arc<Unit>) {
        let (revision, subject) = (self.clone(), unit.clone());
        let recalled = tokio::task::spawn_blocking(move || revision.recall(&subject)).await.ok();
        let (outline, functions) =
            recalled.map_or_else(Default::default, |(outline, all)| (Some(outline), all));
        let settled = functions.values().filter(|results| results.stage == Stage::Settled).count();
        self.state.send_modify(|state| {
            (state.compiled, state.outline) = (Some(Ok(unit)), outline);
            (state.functions, state.settled) = (functions, settled);
        });
    }

    fn recall(&self, unit: &Unit) -> (Arc<Outline>, BTreeMap<FunctionId, Arc<Results>>) {
        let outline = Outline::new(&unit.program, unit.entry);
        let recalled =
            self.history.get().map(|history| history.recall(&outline, &unit.functions, &self.settings));
        let mut recalled = recalled.unwrap_or_default();
        let with_findings = |&function: &FunctionId| {
            let mut results = recalled.remove(&function)?;
            if results.stage != Stage::New {
                results.findings =
                    self.presenter(unit, false).findings(function, &results.analysis, &unit.text);
            }
            Some((function, Arc::new(results)))
        };
        (Arc::new(outline), unit.functions.iter().filter_map(with_findings).collect())
    }

    pub fn is_superseded(&self) -> bool {
        self.superseded.is_cancelled()
    }

    /// Drops `work`, and so cancels its jobs, once the document changes or closes.
    pub async fn while_current<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let done = self.superseded.run_until_cancelled(work).await;
        done.filter(|_| !self.is_superseded()).ok_or_else(Error::content_modified)
    }

    pub async fn wait_for(&self, condition: impl FnMut(&State) -> bool) -> Result<State> {
        let mut states = self.state.subscribe();
        self.while_current(async { states.wait_for(condition).await.map(|state| state.clone()) })
            .await?
            .map_err(|_| Error::content_modified())
    }

    /// `None` when the text does not compile.
    pub async fn compiled(&self) -> Result<Option<Arc<Unit>>> {
        let state = self.wait_for(|state| state.compiled.is_some()).await?;
        Ok(state.compiled.and_then(|compiled| compiled.ok()))
    }

    /// Compiles at once, and before other documents.
    pub fn hurry(&self) {
        self.wanted.notify_one();
        self.awaited.cancel();
    }

    /// For a user who waits: compiles at once, and fails with the cause if the text does not compile.
    pub async fn unit(&self) -> Result<Arc<Unit>> {
        self.hurry();
        self.compiled().await?.ok_or_else(|| match &self.state.borrow().compiled {
            Some(Err(problem)) => request_failed(problem.message.clone()),
            _ => Error::content_modified(),
        })
    }

    pub fn results(&self, function: FunctionId) -> Arc<Results> {
        self.state.borrow().functions.get(&function).cloned().unwrap_or_default()
    }

    /// Only the background work gives a `stage`.
    pub fn record(&self, unit: &Unit, function: FunctionId, news: Analysis, stage: Option<Stage>) {
        // Readers of the state must not wait while the findings of a large function are worded.
        let _alone = self.recording.lock().unwrap_or_else(PoisonError::into_inner);
        let known = self.results(function);
        let analysis = merged(known.analysis.clone(), news);
        let findings = self.presenter(unit, false).findings(function, &analysis, &unit.text);
        let is_done = stage == Some(Stage::Settled);
        let seeds = if is_done { Vec::new() } else { known.seeds.clone() };
        let results = Arc::new(Results { analysis, findings, stage: stage.unwrap_or(known.stage), seeds });
        self.state.send_modify(|state| {
            state.functions.insert(function, results);
            state.settled += usize::from(is_done);
        });
    }

    pub fn focus_on(&self, line: u32) {
        self.focus.store(line, Ordering::Relaxed);
    }

    pub fn focus(&self) -> u32 {
        self.focus.load(Ordering::Relaxed)
    }

    pub fn decode(&self, position: wire::Position) -> reachlens_program::Position {
        self.encoding.decode(&self.document.text, position)
    }

    pub fn range(&self, span: Span) -> wire::Range {
        self.encoding.encode_span(&self.document.text, span)
    }

    pub fn identifier(&self) -> wire::TextDocument {
        wire::TextDocument { uri: self.document.uri.to_string() }
    }

    pub fn presenter<'a>(&'a self, unit: &'a Unit, with_paths: bool) -> Presenter<'a, wire::Location> {
        let place = move |Location { file, position }| match file {
            FileId::MAIN => Some(wire::Location {
                uri: self.identifier().uri,
                range: self.range(unit.text.token_at(position)),
            }),
            file => location_on_disk(&unit.program.files[file], position),
        };
        Presenter { program: &unit.program, place: Box::new(place), with_paths }
    }

    pub fn branch(
        &self,
        unit: &Unit,
        function: FunctionId,
        outcome: OutcomeId,
        with_path: bool,
    ) -> wire::Branch {
        let body = unit.program.body(function);
        wire::Branch {
            function: unit.program.functions[function].name.clone(),
            range: self.range(body.branch_of(outcome).span),
            index: reachlens_host::present::branch_index(body, outcome),
            answer: self.presenter(unit, with_path).answer(
                function,
                outcome,
                &self.results(function).analysis,
            ),
        }
    }
}

/// The text of other files is not at hand, so the place is the start of its line.
pub fn location_on_disk(path: &std::path::Path, at: reachlens_program::Position) -> Option<wire::Location> {
    let start = wire::Position { line: at.line.saturating_sub(1), character: 0 };
    Some(wire::Location {
        uri: Uri::from_file_path(path)?.to_string(),
        range: wire::Range { start, end: start },
    })
}
