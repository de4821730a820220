//! Answers that are too long for a message. Each is a text file that lasts as long as the server.

use std::fmt::Write;
use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use reachlens_host::present::wording;
use reachlens_host::present::wording::printable;
use reachlens_host::tether::Folder;
use reachlens_protocol::lsp::{FoundBug, Graph, Location};
use reachlens_protocol::{Evidence, PublicAnswer, Scenario, StepKind, Trace};
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{ShowDocumentParams, Uri};

use super::Session;
use crate::error::request_failed;

#[derive(Default)]
pub struct Pages(Mutex<Option<(Folder, u32)>>);

impl Pages {
    /// Each page has a new name, as an editor would go on showing the old text of a file that it has open.
    fn write(&self, title: &str, text: &str) -> io::Result<PathBuf> {
        let mut held = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (folder, count) = match &mut *held {
            Some(held) => held,
            none => none.insert((Folder::new("reachlens-")?, 0)),
        };
        *count += 1;
        let path = folder.path().join(format!("{title}-{count}.txt"));
        std::fs::write(&path, text).map(|()| path)
    }

    pub fn remove_all(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// Has the client open the page. If it cannot, the result is a clause that says where the page is.
pub async fn show(session: &Session, title: &str, text: &str) -> Result<String> {
    let path = session.pages.write(title, text);
    let path = path.map_err(|error| request_failed(format!("cannot write the {title}: {error}")))?;
    if let Some(uri) = Uri::from_file_path(&path).filter(|_| session.abilities().shows_documents) {
        let params = ShowDocumentParams { uri, external: None, take_focus: Some(true), selection: None };
        if session.client.show_document(params).await == Ok(true) {
            return Ok(String::new());
        }
    }
    Ok(format!(" (the {title} is in {})", path.display()))
}

/// The inputs and the steps of a witness's run, if the evidence has them.
pub fn run(heading: &str, evidence: &Evidence<Location>, uri: &str) -> Option<String> {
    let (witness, trace) = evidence.witness.as_ref().zip(evidence.trace.as_ref())?;
    let mut page = format!("{}\n\n", printable(heading));
    for input in &witness.inputs {
        let _ = writeln!(page, "    {}", printable(&input.text));
    }
    page += if witness.inputs.is_empty() { "    any inputs\n\n" } else { "\n" };
    Some(page + &steps(trace, uri))
}

/// The code and the steps of a scenario, if the answer has them.
pub fn scenario(heading: &str, answer: &PublicAnswer<Location>, uri: &str) -> Option<String> {
    let (scenario, trace) = answer.scenario.as_ref().zip(answer.evidence.trace.as_ref())?;
    Some(with_code(heading, scenario, &steps(trace, uri)))
}

/// The code of a bug's scenario, and then `rest`. Without that, the steps follow.
pub fn bug(found: &FoundBug, rest: Option<&str>, uri: &str) -> String {
    let lines = |text: &str| text.lines().map(|line| printable(line) + "\n").collect();
    with_code(&found.message, &found.bug.scenario, &rest.map_or_else(|| steps(&found.bug.trace, uri), lines))
}

fn with_code(heading: &str, scenario: &Scenario, rest: &str) -> String {
    let mut page = format!("{}\n\n", printable(heading));
    for line in scenario.code.lines() {
        let _ = writeln!(page, "    {}", printable(line));
    }
    format!("{page}\n{rest}")
}

/// A file is named wherever the run enters it from another.
fn steps(trace: &Trace<Location>, uri: &str) -> String {
    let (mut page, mut file) = (String::new(), uri);
    for step in &trace.steps {
        if let Some(location) = step.location.as_ref().filter(|location| location.uri != file) {
            file = &location.uri;
            let path =
                file.parse::<Uri>().ok().and_then(|uri| Some(uri.to_file_path()?.display().to_string()));
            let _ = writeln!(page, "in {}:", printable(path.as_deref().unwrap_or(file)));
        }
        let here = step.location.as_ref();
        let line = here.map(|location| (location.range.start.line + 1).to_string()).unwrap_or_default();
        let indent = "  ".repeat(step.depth as usize + usize::from(step.kind != StepKind::Call));
        let _ = writeln!(page, "{line:>6}  {indent}{}", printable(&wording::step(step)));
    }
    let cut = if trace.cut { "        ...\n" } else { "" };
    format!("{page}{cut}\nThe run {}.\n", printable(&trace.ending))
}

pub fn graph(graph: &Graph) -> String {
    let mut page = format!("The graph of {}\n", graph.function);
    for block in &graph.blocks {
        let _ = writeln!(page, "\nblock {}: {}", block.index, block.verdict);
        for line in &block.lines {
            let _ = writeln!(page, "{:>6}  {}", line.line, line.text);
        }
        for edge in graph.edges.iter().filter(|edge| edge.from == block.index) {
            let outcomes = edge.outcomes.iter().map(|it| format!("  {}", wording::sentence(&it.answer)));
            let _ = writeln!(page, "    -> block {}{}", edge.to, printable(&outcomes.collect::<String>()));
        }
    }
    page
}
