//! One version of one document under one set of settings, and all that is known about it.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use reachlens_host::inputs::Inputs;
use reachlens_host::linking::Link;
use reachlens_host::live::{self, Live};
use reachlens_host::present::Presenter;
use reachlens_host::text::Text;
use reachlens_host::unit::Unit;
use reachlens_host::worker::Claim;
use reachlens_program::{FileId, FunctionId, Location, OutcomeId, Span};
use reachlens_protocol::lsp as wire;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::Uri;

use crate::error::request_failed;
use crate::examples::{ExampleIds, Examples};
use crate::notes::Notes;
use crate::positions::{Encoding, OutOfSync};
use crate::settings::Settings;

pub type Results = live::Results<wire::Location>;
pub type State = live::State<wire::Location>;

#[derive(Clone)]
pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub text: Arc<Text>,
    /// Why `text` may differ from the editor's. Nothing is analysed until the whole text comes again.
    pub out_of_sync: Option<OutOfSync>,
}

impl Document {
    /// `None` for a buffer that is no file.
    pub fn path(&self) -> Option<PathBuf> {
        let is_file = self.uri.scheme().as_str().eq_ignore_ascii_case("file");
        self.uri.to_file_path().filter(|_| is_file).map(Into::into)
    }
}

/// What the text was compiled from. Empty until the revision is compiled.
#[derive(Default)]
pub struct Recorded(Mutex<Option<Arc<Inputs>>>);

impl Recorded {
    pub fn get(&self) -> Option<Arc<Inputs>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, inputs: Option<Arc<Inputs>>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = inputs;
    }
}

pub struct Revision {
    pub document: Document,
    pub settings: Settings,
    pub inputs: Recorded,
    pub encoding: Encoding,
    pub live: Arc<Live<wire::Location>>,
    /// The rank of its public work. It dates from when the text was opened or edited, and outlasts new settings.
    pub recency: Claim,
    /// Somebody waits for the compile, so the pause for more typing ends.
    pub wanted: Notify,
    /// Cancelled once a request waits for the compile, which then goes before those of other documents.
    pub awaited: CancellationToken,
    /// Each request that waits for the public scope holds a receiver, so that the work is not put aside.
    pub public_waiters: watch::Sender<()>,
    /// The client was told to ask for the lenses again, and has not yet.
    pub owes_lens_request: AtomicBool,
    pub examples: Examples,
    pub notes: Notes,
    link: OnceLock<Option<Arc<Link>>>,
    superseded: CancellationToken,
}

impl Revision {
    pub fn new(
        document: Document,
        settings: Settings,
        encoding: Encoding,
        ids: ExampleIds,
        recency: Claim,
    ) -> Self {
        let uri = document.uri.to_string();
        let locate = move |unit: &Unit, Location { file, position }| match file {
            FileId::MAIN => {
                let range = encoding.encode_span(&unit.text, unit.text.token_at(position));
                Some(wire::Location { uri: uri.clone(), range })
            }
            file => location_on_disk(&unit.program.files[file], position),
        };
        Self {
            document,
            settings,
            inputs: Default::default(),
            encoding,
            live: Arc::new(Live::new(locate)),
            recency,
            wanted: Notify::new(),
            awaited: CancellationToken::new(),
            public_waiters: watch::Sender::default(),
            owes_lens_request: AtomicBool::new(false),
            examples: Examples::new(ids),
            notes: Notes::default(),
            link: OnceLock::new(),
            superseded: CancellationToken::new(),
        }
    }

    /// Takes note of the settings and the link that the text was compiled with.
    pub fn settle(&self, settings: reachlens_project::Settings, link: Option<Arc<Link>>) {
        self.settings.settle(settings);
        self.link.get_or_init(|| link);
    }

    pub fn link(&self) -> Option<Arc<Link>> {
        self.link.get().cloned().flatten()
    }

    pub fn public(&self) -> live::Public {
        self.live.state.borrow().public.clone()
    }

    pub fn supersede(&self) {
        self.superseded.cancel();
    }

    /// Ends the work on the document's last revision, and keeps what that found.
    pub fn succeed(&self, previous: &Self) {
        previous.supersede();
        self.live.succeed(&previous.live);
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
        let mut states = self.live.state.subscribe();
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
        self.compiled().await?.ok_or_else(|| match &self.live.state.borrow().compiled {
            Some(Err(problem)) => request_failed(problem.message.clone()),
            _ => Error::content_modified(),
        })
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
        self.live.presenter(unit, with_paths)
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
                &self.live.results(function).analysis,
            ),
            public: None,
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
