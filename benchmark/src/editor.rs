//! Drives the language server as an editor does, and times its replies.

use std::io::Write;
use std::process::{Child, Stdio};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use reachlens_harness::{items, messages, processes};
use reachlens_protocol::lsp::{BRANCHES, GRAPH};
use reachlens_protocol::report::Branch;
use serde_json::{Value, json};

use crate::bench::Bench;
use crate::source::Source;

const PATIENCE: Duration = Duration::from_secs(600);

pub struct Editor {
    server: Child,
    incoming: Receiver<(Value, Instant)>,
    last_id: u64,
}

pub struct Document {
    uri: String,
    text: String,
    version: u32,
}

pub struct Reply {
    pub result: Value,
    pub seconds: f64,
}

impl Editor {
    pub fn start(bench: &Bench, timeout: u32, flags: &[String]) -> Result<Self> {
        Self::launch(bench, &[], timeout, flags)
    }

    /// A server with `source` compiled, and with no background work that could answer a click beforehand.
    pub fn for_clicks(bench: &Bench, timeout: u32, source: &Source) -> Result<(Self, Document)> {
        let mut editor = Self::launch(bench, &["--clicks-only"], timeout, &source.flags)?;
        let document = editor.open(source)?;
        let is_open = |branch: &Value| branch["verdict"] == "unknown" || branch["constant"] == true;
        ensure!(editor.branches(&document)?.iter().all(is_open), "the server has verdicts before any click");
        Ok((editor, document))
    }

    fn launch(bench: &Bench, options: &[&str], timeout: u32, flags: &[String]) -> Result<Self> {
        let mut command = bench.reachlens();
        command
            .args(["lsp", "--jobs=2", &format!("--timeout={timeout}")])
            .args(options)
            .arg("--")
            .args(flags);
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let incoming =
            messages::read(server.stdout.take().context("no output")?, |message, at| (message, at));
        let mut editor = Self { server, incoming, last_id: 0 };
        let capabilities = json!({
            "general": {"positionEncodings": ["utf-8"]},
            "textDocument": {"hover": {"contentFormat": ["markdown"]}},
            "workspace": {"codeLens": {"refreshSupport": true}},
        });
        editor.request("initialize", json!({"capabilities": capabilities}))?;
        editor.notify("initialized", json!({}))?;
        Ok(editor)
    }

    pub fn process(&self) -> u32 {
        self.server.id()
    }

    pub fn workers(&self) -> Vec<u32> {
        processes::children(self.process())
    }

    fn send(&mut self, mut message: Value) -> Result<()> {
        message["jsonrpc"] = "2.0".into();
        let input = self.server.stdin.as_mut().context("no input")?;
        Ok(input.write_all(messages::frame(&message.to_string()).as_bytes())?)
    }

    pub fn notify(&mut self, method: &str, params: Value) -> Result<()> {
        self.send(json!({"method": method, "params": params}))
    }

    /// Sends a request, and returns its id.
    pub fn ask(&mut self, method: &str, params: Value) -> Result<u64> {
        self.last_id += 1;
        self.send(json!({"id": self.last_id, "method": method, "params": params})).map(|()| self.last_id)
    }

    pub fn response(&mut self, id: u64) -> Result<(Value, Instant)> {
        loop {
            let (message, arrival) = self.incoming.recv_timeout(PATIENCE).context("the server is silent")?;
            match (message.get("method"), message.get("id")) {
                (None, Some(answered)) if answered == id => return Ok((message, arrival)),
                (Some(_), Some(asked)) => self.send(json!({"id": asked, "result": null}))?,
                _ => {}
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Reply> {
        self.request_since(Instant::now(), method, params)
    }

    fn request_since(&mut self, start: Instant, method: &str, params: Value) -> Result<Reply> {
        let id = self.ask(method, params)?;
        let (mut response, arrival) = self.response(id)?;
        ensure!(response.get("error").is_none(), "{method}: {response}");
        Ok(Reply { result: response["result"].take(), seconds: (arrival - start).as_secs_f64() })
    }

    pub fn open(&mut self, source: &Source) -> Result<Document> {
        let escape = |byte: &u8| if *byte == b'/' { "/".into() } else { format!("%{byte:02X}") };
        let path: String = source.path.as_os_str().as_encoded_bytes().iter().map(escape).collect();
        let document = Document { uri: format!("file://{path}"), text: source.text()?, version: 1 };
        let item = json!({"uri": document.uri, "languageId": "c", "version": 1, "text": document.text});
        self.notify("textDocument/didOpen", json!({"textDocument": item})).map(|()| document)
    }

    /// Waits for the analysis of the whole document.
    pub fn branches(&mut self, document: &Document) -> Result<Vec<Value>> {
        let listing = self.request(BRANCHES, document.whole())?.result;
        Ok(items(&listing["functions"])
            .iter()
            .flat_map(|function| items(&function["branches"]))
            .cloned()
            .collect())
    }

    /// Replaces the first `old`, which is within one line.
    pub fn replace(&mut self, document: &mut Document, old: &str, new: &str) -> Result<()> {
        let offset = document.text.find(old).with_context(|| format!("the text lacks `{old}`"))?;
        let before = &document.text[..offset];
        let (line, column) =
            (before.matches('\n').count(), offset - before.rfind('\n').map_or(0, |at| at + 1));
        let position = |character| json!({"line": line, "character": character});
        let change =
            json!({"range": {"start": position(column), "end": position(column + old.len())}, "text": new});
        document.text.replace_range(offset..offset + old.len(), new);
        document.version += 1;
        let changed = json!({"uri": document.uri, "version": document.version});
        self.notify("textDocument/didChange", json!({"textDocument": changed, "contentChanges": [change]}))
    }

    /// The seconds from `start` until the function has all its verdicts, for a text in which it has this
    /// condition. The request ends the server's pause for more typing.
    pub fn await_verdicts(
        &mut self,
        start: Instant,
        document: &Document,
        function: &str,
        condition: &str,
    ) -> Result<f64> {
        let mut params = document.whole();
        params["function"] = function.into();
        let reply = self.request_since(start, GRAPH, params)?;
        let graph = reply.result.to_string();
        let is_fresh =
            graph.contains(condition) && graph.contains("\"reachable\"") && !graph.contains("\"unknown\"");
        ensure!(is_fresh, "`{function}` lacks verdicts for `{condition}`: {graph}");
        Ok(reply.seconds)
    }
}

impl Drop for Editor {
    /// A server ends when its input does, and takes its workers along.
    fn drop(&mut self) {
        let _ = self.server.wait();
    }
}

impl Document {
    pub fn whole(&self) -> Value {
        json!({"textDocument": {"uri": self.uri}})
    }

    /// Names a branch of [`Editor::branches`], for a click or a hover.
    pub fn at(&self, branch: &Value) -> Value {
        let (position, outcome, index) = (&branch["range"]["start"], &branch["outcome"], &branch["index"]);
        json!({"textDocument": {"uri": self.uri}, "position": position, "outcome": outcome, "index": index})
    }

    /// Names a branch of a report, which is one of `all`.
    pub fn at_reported<'a>(&self, branch: &Branch, all: impl Iterator<Item = &'a Branch>) -> Value {
        // Every branch has a `true` outcome, and the report lists that first.
        let is_true = |it: &Branch| it.answer.outcome == reachlens_protocol::Outcome::True;
        let is_here = |it: &Branch| (it.span.line, it.span.column) == (branch.span.line, branch.span.column);
        let earlier = all.take_while(|&it| !std::ptr::eq(it, branch)).filter(|it| is_here(it) && is_true(it));
        let index = earlier.count().saturating_sub(usize::from(!is_true(branch)));
        let start = json!({"line": branch.span.line - 1, "character": branch.span.column - 1});
        self.at(&json!({"range": {"start": start}, "outcome": branch.answer.outcome, "index": index}))
    }
}
