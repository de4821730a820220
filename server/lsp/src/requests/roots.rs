//! The code actions that choose a file's roots, and the command that records them in the project's settings.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use reachlens_project::{FILE_NAMES, Projects, files, is_shared};
use reachlens_protocol::lsp::{self as wire, Scope, SetRootsParams, SetRootsResult};
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::{Command, Uri};

use super::command;
use super::tests::failed;
use crate::error::request_failed;
use crate::revision::Revision;
use crate::roots_file;
use crate::session::Session;
use crate::session::{inputs, public};

const CONFIG: &str = ".reachlens.toml";
const MOST_HEADERS: usize = 2;

/// On the line of a function's name.
pub fn actions(
    session: &Session,
    revision: &Revision,
    unit: &Unit,
    function: FunctionId,
    line: u32,
) -> Vec<Command> {
    let is_wanted = line == unit.name_position(function).line
        && revision.settings.scope != Some(Scope::Function)
        && !session.abilities().distrusts_workspace;
    let (Some(path), Some(inputs), true) = (revision.document.path(), revision.inputs.get(), is_wanted)
    else {
        return Vec::new();
    };
    let name = &unit.program.functions[function].name;
    let given: Vec<_> = revision.settings.api.iter().map(|pattern| pattern.text.clone()).collect();
    let roots = revision.public().found.map(|found| found.scope.root_names());
    let mut choices = Vec::new();
    if roots.as_deref() != Some(std::slice::from_ref(name)) {
        choices.push((format!("Make {name} the only root"), vec![name.clone()]));
    }
    if let Some(roots) = roots.filter(|roots| !roots.contains(name)) {
        let mut api = if given.is_empty() { roots } else { given.clone() };
        api.push(name.clone());
        choices.push((format!("Add {name} to the roots"), api));
    }
    let config = config_for(inputs.projects(), &path);
    for header in headers_naming(unit, name, config.parent().unwrap_or(&config)) {
        choices.push((format!("Make the functions of {header} the roots"), vec![header]));
    }
    choices.push(("Use the default roots".into(), Vec::new()));
    choices.retain(|(_, api)| *api != given);
    let action = |(title, api)| {
        command(title, wire::SET_ROOTS_COMMAND, &SetRootsParams { text_document: revision.identifier(), api })
    };
    choices.into_iter().map(action).collect()
}

/// The headers below `folder` that the file has read, by their paths from there.
fn headers_naming(unit: &Unit, name: &str, folder: &Path) -> Vec<String> {
    let mentions_it = |path: &Path| {
        let text = files::read(path).unwrap_or_default();
        text.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_').any(|word| word == name.as_bytes())
    };
    let headers = unit.program.files.iter().filter(|path| path.extension().is_some_and(|it| it == "h"));
    let below = headers.filter_map(|path| {
        let path = reachlens_toolchain::normalized(path);
        let relative = path.strip_prefix(folder).ok()?.to_str()?.to_owned();
        mentions_it(&path).then_some(relative)
    });
    let mut found: Vec<_> = below.collect();
    found.sort();
    found.dedup();
    found.truncate(MOST_HEADERS);
    found
}

/// The one that applies. A new one goes beside the project's other files, so that the project stays the same.
fn config_for(projects: &Projects, file: &Path) -> PathBuf {
    projects.config_path(file).unwrap_or_else(|| {
        let is_top = |folder: &&Path| {
            let has = |name: &&str| folder.join(name).exists() || folder.join("build").join(name).exists();
            !is_shared(folder) && FILE_NAMES.iter().any(has)
        };
        let top = file.ancestors().skip(1).find(is_top);
        top.map_or_else(|| file.with_file_name(CONFIG), |top| top.join(CONFIG))
    })
}

/// It writes the file itself. An editor would leave a workspace edit unsaved, where it has no effect.
pub fn set(session: &Arc<Session>, params: SetRootsParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    if session.abilities().distrusts_workspace {
        return Err(request_failed("project files count only in a trusted workspace"));
    }
    let path = revision.document.path().ok_or_else(|| request_failed("save the buffer as a file first"))?;
    let layers = session.workspace().layers(&path);
    if let Some(layer) = layers.iter().rfind(|layer| layer.given.api.is_some()) {
        return Err(request_failed(format!("`api` is set by {}, which wins over {CONFIG}", layer.origin)));
    }
    let config = config_for(inputs::of(session, path.clone()).projects(), &path);
    let folder = config.parent().unwrap_or(&config);
    for pattern in &params.api {
        reachlens_project::ApiPattern::new(pattern, folder)
            .map_err(|error| Error::invalid_params(error.to_string()))?;
    }
    let is_new = !config.exists();
    if is_new && is_shared(folder) {
        let advice = "move the file to a folder of its own";
        return Err(request_failed(format!(
            "a {CONFIG} would make all of {} one project; {advice}",
            folder.display()
        )));
    }
    let cannot = |cause: &dyn std::fmt::Display| {
        request_failed(format!("cannot change {}: {cause}", config.display()))
    };
    let old = if is_new { Vec::new() } else { files::read(&config).map_err(|cause| cannot(&cause))? };
    let old = String::from_utf8(old).map_err(|_| cannot(&"it is not UTF-8"))?;
    let file = path_from(folder, &path).ok_or_else(|| cannot(&"it cannot name this file"))?;
    let new = roots_file::with_roots(&old, &file, &params.api).map_err(|cause| cannot(&cause.message()))?;
    files::write_atomically(&config, &new).map_err(failed)?;
    inputs::refresh_all(session);

    let roots = if params.api.is_empty() { "the default ones".into() } else { public::roots(&params.api) };
    let place = if is_new { "the new project file " } else { "" };
    let line = format!("the roots of {file} are now {roots}, in {place}{}", config.display());
    let uri = Uri::from_file_path(&config).map(|uri| uri.to_string()).unwrap_or_default();
    Ok((vec![line], json!(SetRootsResult { uri })))
}

/// The editor may know the file through a link.
fn path_from(folder: &Path, file: &Path) -> Option<String> {
    let mut names = [file.to_owned()].into_iter().chain(files::resolved(file)).chain(file.canonicalize());
    names.find_map(|name| Some(name.strip_prefix(folder).ok()?.to_str()?.to_owned()))
}
