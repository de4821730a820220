//! The state that lives as long as the connection, and the work that goes on without a request.

pub mod bugs;
mod compile;
pub mod diagnostics;
pub mod inputs;
pub mod pages;
pub mod progress;
pub mod public;
mod schedule;
pub mod screen;
mod status;
pub mod watch;

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use dashmap::{DashMap, DashSet};
use reachlens_host::worker::{Claim, Pool};
use reachlens_project::Layer;
use tower_lsp_server::Client;
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::{MessageType, Uri};

use self::pages::Pages;
use self::screen::Screens;
use self::watch::Watcher;
use crate::admission::Admission;
use crate::attention::Attention;
use crate::examples::ExampleIds;
use crate::positions::Encoding;
use crate::revision::{Document, Revision};
use crate::settings::Settings;
use crate::workspace::Workspace;

pub struct Session {
    pub client: Client,
    pub pool: Pool,
    /// What was read and compiled of the projects. It outlives each change of the settings.
    pub project_cache: reachlens_project::Cache,
    pub compiling: Admission,
    pub attention: Attention,
    /// Whether it analyses functions that nobody has asked about.
    pub works_ahead: bool,
    pub watcher: Watcher,
    /// How many questions about its settings the client has yet to answer.
    pub awaited_settings: tokio::sync::watch::Sender<usize>,
    /// The documents that show diagnostics. Held while publishing, so that old ones never follow new ones.
    pub with_diagnostics: tokio::sync::Mutex<HashSet<String>>,
    /// Held while a status is sent, so that an old one never follows a new one.
    pub announcing: tokio::sync::Mutex<()>,
    pub debug_builds: reachlens_host::native::DebugBuilds,
    pub screens: Screens,
    pub pages: Pages,
    abilities: OnceLock<Abilities>,
    workspace: Mutex<Workspace>,
    /// Held while a revision takes the place of another.
    revising: Mutex<()>,
    /// The current revision of each open document, by URI.
    documents: DashMap<String, Arc<Revision>>,
    already_shown: DashSet<String>,
    example_ids: ExampleIds,
}

/// What the client said of itself.
#[derive(Default)]
pub struct Abilities {
    pub encoding: Encoding,
    pub markdown: bool,
    pub related_information: bool,
    pub pulls_diagnostics: bool,
    pub diagnostic_refresh: bool,
    pub lenses: bool,
    pub lens_refresh: bool,
    pub hint_refresh: bool,
    pub shows_documents: bool,
    pub progress: bool,
    pub action_literals: bool,
    /// It applies a workspace edit that creates a file.
    pub creates_files: bool,
    /// It wants `reachlens/status`.
    pub status: bool,
    pub distrusts_workspace: bool,
}

impl Session {
    pub fn new(client: Client, pool: Pool, command_line: Layer, works_ahead: bool) -> Self {
        Self {
            client,
            // One more than there are workers keeps them busy while the next finds its flags.
            compiling: Admission::new(pool.jobs() + 1),
            attention: Attention::default(),
            pool,
            project_cache: Default::default(),
            works_ahead,
            watcher: Watcher::start(),
            awaited_settings: Default::default(),
            workspace: Mutex::new(Workspace::new(command_line)),
            revising: Mutex::default(),
            with_diagnostics: Default::default(),
            announcing: Default::default(),
            debug_builds: Default::default(),
            screens: Screens::default(),
            pages: Pages::default(),
            abilities: OnceLock::new(),
            documents: DashMap::new(),
            already_shown: DashSet::new(),
            example_ids: ExampleIds::default(),
        }
    }

    pub fn introduce(&self, abilities: Abilities) {
        self.abilities.get_or_init(|| abilities);
    }

    pub fn abilities(&self) -> &Abilities {
        self.abilities.get_or_init(Abilities::default)
    }

    pub fn workspace(&self) -> MutexGuard<'_, Workspace> {
        self.workspace.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn current(&self, uri: &str) -> Result<Arc<Revision>> {
        let revision = self.documents.get(uri).map(|revision| revision.clone());
        revision.ok_or_else(|| Error::invalid_params(format!("{uri} is not open")))
    }

    pub fn all_current(&self) -> Vec<Arc<Revision>> {
        self.documents.iter().map(|revision| revision.clone()).collect()
    }

    /// Ends the work on the document's last revision, and starts on this one. `edited` is a line.
    pub fn revise(self: &Arc<Self>, document: Document, edited: Option<u32>) {
        let _alone = self.alone();
        self.attention.turn_to(document.uri.as_str());
        self.start(document, edited, self.pool.claim());
    }

    /// The same for an unchanged text. It may run beside an edit, which it must not undo.
    pub fn renew(self: &Arc<Self>, revision: &Revision, edited: Option<u32>) {
        let _alone = self.alone();
        if !revision.is_superseded() {
            self.start(revision.document.clone(), edited, revision.recency.clone());
        }
    }

    fn alone(&self) -> MutexGuard<'_, ()> {
        self.revising.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start(self: &Arc<Self>, document: Document, edited: Option<u32>, recency: Claim) {
        let uri = document.uri.to_string();
        let early = reachlens_project::Settings::of(std::slice::from_ref(&self.workspace().command_line))
            .unwrap_or_default();
        let revision = Arc::new(Revision::new(
            document,
            Settings::new(early),
            self.abilities().encoding,
            self.example_ids.clone(),
            recency,
        ));
        if let Some(line) = edited {
            revision.live.focus_on(line);
        }
        if let Some(previous) = self.documents.insert(uri, revision.clone()) {
            revision.succeed(&previous);
        }
        tokio::spawn(schedule::work_on(self.clone(), revision, edited.is_some()));
    }

    pub fn close(&self, uri: &Uri) {
        let _alone = self.alone();
        if let Some((_, revision)) = self.documents.remove(uri.as_str()) {
            revision.supersede();
        }
        self.attention.forget(uri.as_str());
        self.screens.close(uri.as_str());
    }

    pub fn close_all(&self) {
        self.all_current().iter().for_each(|revision| self.close(&revision.document.uri));
    }

    pub async fn show(&self, kind: MessageType, message: &str) {
        // Some editors make a link of `[text](target)` in a message, and C can look like that.
        self.client.show_message(kind, message.replace("](", "] (")).await;
    }

    /// For handlers that must not wait.
    pub fn complain(self: &Arc<Self>, message: String) {
        let session = self.clone();
        tokio::spawn(async move { session.show(MessageType::ERROR, &format!("reachlens: {message}")).await });
    }

    /// Shows the message even if it was shown before, and counts it as shown.
    pub fn complain_again(self: &Arc<Self>, message: String) {
        self.already_shown.insert(message.clone());
        self.complain(message);
    }

    /// One message for all that are new.
    pub fn warn_once(self: &Arc<Self>, mut warnings: Vec<String>) {
        warnings.retain(|warning| self.already_shown.insert(warning.clone()));
        if !warnings.is_empty() {
            let (session, message) = (self.clone(), format!("reachlens: {}", warnings.join("; ")));
            tokio::spawn(async move { session.show(MessageType::WARNING, &message).await });
        }
    }

    pub fn complain_once(self: &Arc<Self>, message: &str) {
        if self.already_shown.insert(message.into()) {
            self.complain(message.into());
        }
    }
}
