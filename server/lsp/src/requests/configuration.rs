//! Settings, workspace folders and watched files.

use std::sync::Arc;
use std::time::Duration;

use reachlens_project::{FILE_NAMES, Layer, SettingError};
use reachlens_protocol::lsp as wire;
use serde_json::{Value, json};
use tower_lsp_server::ls_types::*;

use crate::session::Session;
use crate::session::{inputs, watch};
use crate::workspace::EDITOR;

const SECTION: &str = "reachlens";

/// How long a compile waits for the client's settings. A later answer still takes effect.
const PATIENCE: Duration = Duration::from_secs(3);

pub fn capabilities() -> WorkspaceServerCapabilities {
    let folders = WorkspaceFoldersServerCapabilities {
        supported: Some(true),
        change_notifications: Some(OneOf::Left(true)),
    };
    WorkspaceServerCapabilities { workspace_folders: Some(folders), ..Default::default() }
}

pub fn initialize(session: &Arc<Session>, params: &InitializeParams) {
    let mut workspace = session.workspace();
    let client = params.capabilities.workspace.clone().unwrap_or_default();
    workspace.answers_questions = client.configuration == Some(true);
    workspace.can_watch =
        client.did_change_watched_files.and_then(|it| it.dynamic_registration) == Some(true);
    params.workspace_folders.iter().flatten().for_each(|folder| workspace.add(folder.uri.clone()));
    #[expect(deprecated, reason = "some clients send only `rootUri`")]
    if let (Some(root), true) = (&params.root_uri, workspace.folders.is_empty()) {
        workspace.add(root.clone());
    }
    drop(workspace);
    if let Some(options) = &params.initialization_options {
        apply(session, options.get(SECTION).unwrap_or(options));
    }
}

pub fn initialized(session: &Arc<Session>) {
    tokio::spawn(watch::follow(session.clone()));
    ask(session);
    // The server watches too, but it sees nothing of what another machine does to a shared disk.
    if session.workspace().can_watch {
        let patterns =
            FILE_NAMES.iter().chain(&["*.h", "*.c"]).map(|name| json!({"globPattern": format!("**/{name}")}));
        let registration = Registration {
            id: SECTION.into(),
            method: "workspace/didChangeWatchedFiles".into(),
            register_options: Some(json!({"watchers": patterns.collect::<Vec<_>>()})),
        };
        let client = session.client.clone();
        tokio::spawn(async move { client.register_capability(vec![registration]).await });
    }
}

/// Clients also send this with nothing in it, or with the sections of other tools.
pub fn change(session: &Arc<Session>, settings: Value) {
    let is_own = |key: &String| wire::Settings::KEYS.contains(&key.as_str());
    let bare = settings.as_object().is_some_and(|object| object.keys().any(is_own)).then_some(&settings);
    if let Some(own) = settings.get(SECTION).or(bare) {
        apply(session, own);
    }
    ask(session);
    inputs::refresh_all(session);
}

pub fn change_folders(session: &Arc<Session>, event: WorkspaceFoldersChangeEvent) {
    event.removed.iter().for_each(|folder| session.workspace().remove(&folder.uri));
    event.added.into_iter().for_each(|folder| session.workspace().add(folder.uri));
    ask(session);
    inputs::refresh_all(session);
}

fn apply(session: &Arc<Session>, given: &Value) {
    match parse(given) {
        Ok(settings) => session.workspace().general = settings,
        Err(refused) => session.complain_again(refused.to_string()),
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the settings stay as they were: {0}")]
struct Refused(#[from] SettingError);

fn parse(given: &Value) -> Result<wire::Settings, Refused> {
    // Lua clients write an empty table as an empty array.
    let is_empty = given.is_null() || given.as_array().is_some_and(Vec::is_empty);
    let layer = Layer::parse(if is_empty { json!({}) } else { given.clone() }, "".as_ref(), EDITOR.into());
    Ok(layer?.given)
}

/// `workspace/configuration`, for each folder and for what lies outside them.
fn ask(session: &Arc<Session>) {
    let mut workspace = session.workspace();
    if !workspace.answers_questions {
        return;
    }
    workspace.questions += 1;
    let question = workspace.questions;
    let scopes: Vec<_> =
        workspace.folders.iter().map(|folder| Some(folder.uri.clone())).chain([None]).collect();
    drop(workspace);
    session.awaited_settings.send_modify(|awaited| *awaited += 1);
    let (asking, waiting) = (session.clone(), session.clone());
    let answered = tokio::spawn(async move {
        let item = |scope_uri| ConfigurationItem { scope_uri, section: Some(SECTION.into()) };
        let answers = asking.client.configuration(scopes.into_iter().map(item).collect()).await;
        take_answers(&asking, question, &answers.unwrap_or_default());
        inputs::refresh_all(&asking);
    });
    tokio::spawn(async move {
        let _ = tokio::time::timeout(PATIENCE, answered).await;
        waiting.awaited_settings.send_modify(|awaited| *awaited -= 1);
    });
}

fn take_answers(session: &Arc<Session>, question: u64, answers: &[Value]) {
    let workspace = &mut *session.workspace();
    // The folders may have changed since, and then there is a newer question.
    if workspace.questions != question {
        return;
    }
    let places =
        workspace.folders.iter_mut().map(|folder| &mut folder.settings).chain([&mut workspace.elsewhere]);
    for (place, answer) in places.zip(answers) {
        match parse(answer) {
            Ok(settings) => *place = settings,
            Err(refused) => session.complain_once(&refused.to_string()),
        }
    }
}
