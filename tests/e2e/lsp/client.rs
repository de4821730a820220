//! A small LSP client. A test fails if it leaves a response or a message for the user unread.

use std::collections::VecDeque;
use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::Receiver;

use reachlens_harness::messages;
use serde_json::{Value, json};

use crate::support::{PATIENCE, Project, children, is_alive, items};

const DIAGNOSTICS: &str = "textDocument/publishDiagnostics";

pub struct Client {
    pub project: Project,
    pub uri: String,
    pub capabilities: Value,
    /// The answers to `workspace/configuration`, by the name of the folder.
    pub settings: Value,
    server: Child,
    incoming: Receiver<Value>,
    unread: VecDeque<Value>,
    last_id: u64,
    version: i64,
    is_dead: bool,
}

impl Client {
    /// As a client with Markdown, related information and code action literals, and with `text` open.
    pub fn with(text: &str) -> Self {
        let mut client = Self::start(json!({"capabilities": {"textDocument": {
            "hover": {"contentFormat": ["markdown"]},
            "publishDiagnostics": {"relatedInformation": true},
            "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}},
        }}}));
        client.open(text);
        client
    }

    pub fn start(initialize: Value) -> Self {
        Self::launch(initialize, |_| {})
    }

    /// The public scope is off unless the settings switch it on, so that no answer depends on how far it has come.
    pub fn launch(mut initialize: Value, adjust: impl FnOnce(&mut Command)) -> Self {
        let project = Project::new(&[]);
        let mut command = project.command();
        adjust(command.args(["lsp", "--stdio", "--timeout=600", "--jobs=1", "--scope=function"]));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let incoming = messages::read(server.stdout.take().unwrap(), |message, _| message);
        let root = format!("file://{}", project.root().display());
        let uri = format!("{root}/a.c");
        let (capabilities, unread) = Default::default();
        let mut client = Self {
            project,
            uri,
            capabilities,
            settings: Value::Null,
            server,
            incoming,
            unread,
            last_id: 0,
            version: 0,
            is_dead: false,
        };
        initialize["rootUri"] = root.into();
        client.capabilities = client.request("initialize", initialize)["capabilities"].clone();
        client.notify("initialized", json!({}));
        client
    }

    pub fn process(&self) -> u32 {
        self.server.id()
    }

    /// After `shutdown`.
    pub fn exit(&mut self) {
        self.send(r#"{"jsonrpc": "2.0", "method": "exit"}"#);
        assert!(self.server.wait().unwrap().success());
        self.is_dead = true;
    }

    pub fn expect_death(&mut self) {
        assert!(!self.server.wait().unwrap().success());
        self.is_dead = true;
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.server.stdin.as_ref().unwrap().write_all(bytes.as_ref()).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.write(messages::frame(body));
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// Sends a request, and returns its id.
    pub fn ask(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        self.send(
            &json!({"jsonrpc": "2.0", "id": self.last_id, "method": method, "params": params}).to_string(),
        );
        self.last_id.into()
    }

    pub fn response(&mut self, id: &Value) -> Value {
        self.take(|message| message.get("method").is_none() && message["id"] == *id)
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.ask(method, params);
        let response = self.response(&id);
        assert!(response.get("error").is_none(), "{method}: {response}");
        response["result"].clone()
    }

    pub fn refusal(&mut self, method: &str, params: Value) -> String {
        let id = self.ask(method, params);
        self.error(&id)
    }

    /// "CODE: MESSAGE"
    pub fn error(&mut self, id: &Value) -> String {
        let error = &self.response(id)["error"];
        self.plain(&format!("{}: {}", error["code"], error["message"].as_str().expect("an error")))
    }

    pub fn message_of(&mut self, method: &str) -> Value {
        self.take(|message| message["method"] == method)["params"].clone()
    }

    pub fn shown(&mut self) -> String {
        let message = self.message_of("window/showMessage");
        self.plain(message["message"].as_str().unwrap())
    }

    pub fn plain(&self, text: &str) -> String {
        text.replace(self.project.root().to_str().unwrap(), "$ROOT")
    }

    pub fn document(&self) -> Value {
        json!({"textDocument": {"uri": self.uri}})
    }

    pub fn at(&self, line: u32, character: u32) -> Value {
        json!({"textDocument": {"uri": self.uri}, "position": {"line": line, "character": character}})
    }

    pub fn open(&mut self, text: &str) {
        self.version += 1;
        let item = json!({"uri": self.uri, "languageId": "c", "version": self.version, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": item}));
    }

    pub fn change(&mut self, changes: Value) {
        self.version += 1;
        let document = json!({"uri": self.uri, "version": self.version});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": changes}));
    }

    pub fn edit(&mut self, from: (u32, u32), to: (u32, u32), text: &str) {
        self.change(json!([{"range": range(from, to), "text": text}]));
    }

    pub fn reach(&mut self, line: u32, character: u32) -> Value {
        self.request("reachlens/reach", self.at(line, character))
    }

    /// Waits for the analysis to end.
    pub fn branches(&mut self) -> Value {
        self.request("reachlens/branches", self.document())
    }

    pub fn hover(&mut self, line: u32, character: u32) -> String {
        let hover = self.request("textDocument/hover", self.at(line, character));
        self.plain(hover["contents"]["value"].as_str().unwrap_or_default())
    }

    /// The next diagnostics of the current version that are this many.
    pub fn diagnostics(&mut self, count: usize) -> Vec<Value> {
        let version = self.version;
        let message = self.take(|message| {
            let params = &message["params"];
            message["method"] == DIAGNOSTICS
                && params["version"] == version
                && items(&params["diagnostics"]).len() == count
        });
        items(&message["params"]["diagnostics"]).to_vec()
    }

    /// Whether such a message came before the last one that was taken.
    pub fn has_unread(&self, method: &str) -> bool {
        self.count_unread(method) > 0
    }

    pub fn count_unread(&self, method: &str) -> usize {
        self.unread.iter().filter(|message| message["method"] == method).count()
    }

    pub fn actions(&mut self, line: u32, character: u32) -> Value {
        let mut params = self.document();
        params["range"] = range((line, character), (line, character));
        params["context"] = json!({"diagnostics": []});
        self.request("textDocument/codeAction", params)
    }

    /// Runs the command of a lens or of a code action.
    pub fn execute(&mut self, command: &Value) -> Value {
        assert!(
            items(&self.capabilities["executeCommandProvider"]["commands"]).contains(&command["command"])
        );
        self.request(
            "workspace/executeCommand",
            json!({"command": command["command"], "arguments": command["arguments"]}),
        )
    }

    fn take(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(position) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(position).unwrap();
            }
            let message = self.incoming.recv_timeout(PATIENCE);
            let message = message.unwrap_or_else(|cause| panic!("{cause}; unread: {:#?}", self.unread));
            if message.get("method").is_some() && message.get("id").is_some() {
                let result = self.result_for(&message);
                self.send(&json!({"jsonrpc": "2.0", "id": message["id"], "result": result}).to_string());
            }
            self.unread.push_back(message);
        }
    }

    fn result_for(&self, request: &Value) -> Value {
        let settings = |item: &Value| {
            self.settings[item["scopeUri"].as_str().unwrap_or_default().rsplit('/').next().unwrap()].clone()
        };
        match request["method"].as_str() {
            Some("workspace/applyEdit") => json!({"applied": true}),
            Some("window/showDocument") => json!({"success": true}),
            Some("workspace/configuration") => {
                items(&request["params"]["items"]).iter().map(settings).collect()
            }
            _ => Value::Null,
        }
    }

    /// How often a state is announced depends on timing, so only such announcements may be left over.
    fn leave(&mut self) {
        let workers = children(self.process());
        self.send(r#"{"jsonrpc": "2.0", "id": "last", "method": "shutdown"}"#);
        assert_eq!(self.response(&json!("last")).get("result"), Some(&Value::Null));
        self.exit();
        self.unread.extend(self.incoming.iter());
        let states = [
            DIAGNOSTICS,
            "workspace/codeLens/refresh",
            "workspace/inlayHint/refresh",
            "workspace/diagnostic/refresh",
            "window/workDoneProgress/create",
            "$/progress",
            "window/logMessage",
        ];
        self.unread.retain(|message| !states.iter().any(|&state| message["method"] == state));
        assert!(self.unread.is_empty(), "unread: {:#?}", self.unread);
        crate::support::eventually("the workers to end", || {
            (!workers.iter().copied().any(is_alive)).then_some(())
        });
        assert_eq!(self.project.temporary_folder().read_dir().unwrap().count(), 0);
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.server.kill();
        } else if !self.is_dead {
            self.leave();
        }
    }
}

pub fn range(from: (u32, u32), to: (u32, u32)) -> Value {
    json!({"start": {"line": from.0, "character": from.1}, "end": {"line": to.0, "character": to.1}})
}
