//! The workspace folders, and what the command line and the client say about the settings in each.

use std::path::{Path, PathBuf};

use reachlens_project::Layer;
use reachlens_protocol::lsp as wire;
use tower_lsp_server::ls_types::Uri;

pub const EDITOR: &str = "the editor's settings";

pub struct Workspace {
    pub command_line: Layer,
    /// What the client sent unasked.
    pub general: wire::Settings,
    pub folders: Vec<Folder>,
    /// What it answered for files outside all folders.
    pub elsewhere: wire::Settings,
    pub answers_questions: bool,
    pub can_watch: bool,
    /// How many times the client was asked for its settings.
    pub questions: u64,
}

pub struct Folder {
    pub uri: Uri,
    pub path: PathBuf,
    pub settings: wire::Settings,
}

impl Workspace {
    pub fn new(command_line: Layer) -> Self {
        let (general, folders, elsewhere) = Default::default();
        Self {
            command_line,
            general,
            folders,
            elsewhere,
            answers_questions: false,
            can_watch: false,
            questions: 0,
        }
    }

    pub fn add(&mut self, uri: Uri) {
        self.remove(&uri);
        if let Some(path) = uri.to_file_path().map(PathBuf::from) {
            self.folders.push(Folder { uri, path, settings: wire::Settings::default() });
        }
    }

    pub fn remove(&mut self, uri: &Uri) {
        self.folders.retain(|folder| Some(&*folder.path) != uri.to_file_path().as_deref());
    }

    /// The first folder.
    pub fn root(&self) -> &Path {
        self.folders.first().map_or(&self.command_line.folder, |folder| &folder.path)
    }

    /// A key that the client gives takes the place of the command line's, even if it is a list.
    pub fn layers(&self, file: &Path) -> Vec<Layer> {
        let holding = self.folders.iter().filter(|folder| file.starts_with(&folder.path));
        let (folder, own) = match holding.max_by_key(|folder| folder.path.as_os_str().len()) {
            Some(folder) => (&*folder.path, &folder.settings),
            None => (self.root(), &self.elsewhere),
        };
        let mut editor = keys(&self.general);
        editor.extend(keys(own));
        let mut command_line = keys(&self.command_line.given);
        command_line.retain(|key, _| !editor.contains_key(key));
        let settings = |keys| serde_json::from_value(serde_json::Value::Object(keys)).unwrap_or_default();
        let mut layers = vec![Layer { given: settings(command_line), ..self.command_line.clone() }];
        layers.extend((!editor.is_empty()).then(|| Layer {
            given: settings(editor),
            folder: folder.into(),
            origin: EDITOR.into(),
        }));
        layers
    }
}

/// Those that are set.
fn keys(settings: &wire::Settings) -> serde_json::Map<String, serde_json::Value> {
    let mut keys = serde_json::json!(settings).as_object().cloned().unwrap_or_default();
    keys.retain(|_, value| !value.is_null());
    keys
}
