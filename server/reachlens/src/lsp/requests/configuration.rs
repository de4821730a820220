//! `initializationOptions` and `workspace/didChangeConfiguration`

use std::sync::Arc;

use serde_json::Value;

use crate::lsp::session::Session;

const SECTION: &str = "reachlens";

pub fn initialize(session: &Arc<Session>, options: Value) {
    apply(session, options.get(SECTION).unwrap_or(&options));
}

/// Clients also send this with nothing in it, or with the sections of other tools.
pub fn change(session: &Arc<Session>, settings: Value) {
    let is_own = |key: &String| reachlens_protocol::lsp::Settings::KEYS.contains(&key.as_str());
    let bare = settings.as_object().is_some_and(|object| object.keys().any(is_own)).then_some(&settings);
    if let Some(own) = settings.get(SECTION).or(bare) {
        apply(session, own);
    }
}

fn apply(session: &Arc<Session>, given: &Value) {
    // Lua clients write an empty table as an empty array.
    let is_empty = given.is_null() || given.as_array().is_some_and(Vec::is_empty);
    let given = if is_empty { serde_json::json!({}) } else { given.clone() };
    match session.defaults.overridden_by(given, &session.abilities().root) {
        Ok(settings) if **session.settings() == settings => {}
        Ok(settings) => {
            *session.settings() = Arc::new(settings);
            session.all_current().iter().for_each(|revision| session.revise(revision.document.clone(), None));
        }
        Err(cause) => session.complain(format!("the settings stay as they were: {cause}")),
    }
}
