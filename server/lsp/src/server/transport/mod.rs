//! JSON-RPC on standard input and output.
//!
//! tower-lsp-server's own loop ends at the first malformed message and starts handlers in any order. This
//! one answers a malformed message and goes on, and starts each handler before it reads the next message.

mod framing;
mod uris;

use std::io::Write;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures::{FutureExt, SinkExt, StreamExt};
use serde::Serialize;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tower_lsp_server::jsonrpc::{Error, ErrorCode, Id, Request, Response};
use tower_lsp_server::{ClientSocket, LspService};
use tower_service::Service;
use uris::Spellings;

use super::Server;
use crate::error::error;
use crate::positions::OutOfSync;
use crate::requests::{code_lens, sync};

/// For the last messages, to a client that may have stopped reading.
const FAREWELL: Duration = Duration::from_secs(2);

enum Incoming {
    Request(Request),
    Response(Response),
    Malformed(Id, Error),
    /// The text of this document, or of any, may differ from the editor's.
    OutOfSync(Option<String>, OutOfSync),
}

/// Returns at `exit`, when the client closes either pipe, or when its process ends.
pub async fn run(service: &mut LspService<Server>, socket: ClientSocket) {
    let (mut to_client, mut from_client) = socket.split();
    let (client_left, written) = (CancellationToken::new(), CancellationToken::new());
    let spellings = Arc::new(Spellings::default());
    let output = Output::start(client_left.clone(), written.clone(), spellings.clone());
    let mut input = start_reader(spellings);
    let mut tasks = JoinSet::new();
    let forward = output.clone();
    tasks.spawn(async move {
        while let Some(request) = to_client.next().await {
            forward.send(&request);
        }
    });

    while let Some(Some(message)) = client_left.run_until_cancelled(input.recv()).await {
        while tasks.try_join_next().is_some() {}
        match message {
            Incoming::Request(request) if request.method() == "exit" => break,
            Incoming::Request(request) => {
                follow_editor(&request, &client_left);
                let ready =
                    AssertUnwindSafe(|| code_lens::ready_response(&service.inner().session, &request));
                if let Ok(Some(response)) = std::panic::catch_unwind(ready) {
                    output.send_json(response);
                    continue;
                }
                if std::future::poll_fn(|context| service.poll_ready(context)).await.is_err() {
                    break;
                }
                let mut answering = Box::pin(answer(service, request, output.clone()));
                if futures::poll!(&mut answering) == Poll::Pending {
                    tasks.spawn(answering);
                }
            }
            Incoming::Response(response) => drop(from_client.send(response).await),
            Incoming::Malformed(id, error) => output.send(&Response::from_error(id, error)),
            Incoming::OutOfSync(uri, cause) => sync::lose(&service.inner().session, uri.as_deref(), &cause),
        }
    }
    tasks.shutdown().await;
    drop(output);
    let _ = tokio::time::timeout(FAREWELL, written.cancelled()).await;
}

/// Another child of the editor may keep the pipes open. An editor outside the server's container cannot be seen.
fn follow_editor(request: &Request, client_left: &CancellationToken) {
    let params = request.params().filter(|_| request.method() == "initialize");
    if let Some(process) = params.and_then(|params| params["processId"].as_u64()?.try_into().ok()) {
        let client_left = client_left.clone();
        reachlens_sys::process::at_end_of(process, move || client_left.cancel());
    }
}

fn answer(
    service: &mut LspService<Server>,
    request: Request,
    output: Output,
) -> impl Future<Output = ()> + use<> {
    sync::notice_malformed(&service.inner().session, &request);
    sync::catch_up(&service.inner().session, &request);
    let (id, method) = (request.id().cloned(), request.method().to_owned());
    let handling = AssertUnwindSafe(service.call(request)).catch_unwind();
    async move {
        let failed = |code, message| id.map(|id| Response::from_error(id, error(code, message)));
        let response = match handling.await {
            Ok(Ok(Some(response)))
                if response.error().is_some_and(|e| e.code == ErrorCode::MethodNotFound) =>
            {
                failed(ErrorCode::MethodNotFound, format!("reachlens has no method `{method}`"))
            }
            Ok(Ok(Some(response))) => Some(response),
            Ok(_) => failed(ErrorCode::MethodNotFound, format!("reachlens has no request `{method}`")),
            Err(_) => failed(ErrorCode::InternalError, format!("internal error in `{method}`; see the log")),
        };
        if let Some(response) = response {
            output.send(&response);
        }
    }
}

#[derive(Clone)]
struct Output(std::sync::mpsc::Sender<Vec<u8>>);

impl Output {
    fn start(client_left: CancellationToken, written: CancellationToken, spellings: Arc<Spellings>) -> Self {
        let (sender, bodies) = std::sync::mpsc::channel::<Vec<u8>>();
        std::thread::spawn(move || {
            let _at_the_end = (client_left.drop_guard(), written.drop_guard());
            let mut output = std::io::stdout().lock();
            bodies.into_iter().map(|body| spellings.restore(body)).try_for_each(|body| {
                write!(output, "Content-Length: {}\r\n\r\n", body.len())?;
                output.write_all(&body)?;
                output.flush()
            })
        });
        Self(sender)
    }

    fn send(&self, message: &impl Serialize) {
        self.send_json(serde_json::to_vec(message).expect("JSON-RPC messages have string keys"));
    }

    fn send_json(&self, body: Vec<u8>) {
        let _ = self.0.send(body);
    }
}

/// On a plain thread, as a read of standard input cannot be interrupted.
fn start_reader(spellings: Arc<Spellings>) -> mpsc::Receiver<Incoming> {
    let (sender, messages) = mpsc::channel(64);
    std::thread::spawn(move || {
        let mut input = std::io::stdin().lock();
        while let Some(mut frame) = framing::read(&mut input) {
            if let Ok(message) = &mut frame.json {
                spellings.escape(message);
            }
            if meaning(frame).any(|message| sender.blocking_send(message).is_err()) {
                break;
            }
        }
    });
    messages
}

fn meaning(frame: framing::Frame) -> impl Iterator<Item = Incoming> {
    let message = frame.json.map_or_else(unreadable, parse);
    let garbled = match &message {
        Incoming::Request(request) if frame.is_garbled && request.id().is_none() => {
            let uri = request.params().and_then(|params| params["textDocument"]["uri"].as_str());
            uri.map(|uri| Incoming::OutOfSync(Some(uri.into()), OutOfSync::NotUtf8))
        }
        _ => None,
    };
    let lost = frame.lost_edit.then_some(Incoming::OutOfSync(None, OutOfSync::Unreadable));
    lost.into_iter().chain([message]).chain(garbled)
}

fn parse(mut value: Value) -> Incoming {
    // It takes no parameters, and some editors send an empty object or list.
    if value["method"] == "shutdown"
        && let Some(members) = value.as_object_mut()
    {
        members.remove("params");
    }
    let id = value.get("id").and_then(|id| serde_json::from_value(id.clone()).ok()).unwrap_or(Id::Null);
    let is_edit = value["method"] == "textDocument/didChange";
    let parsed = if value.get("result").or(value.get("error")).is_some() {
        serde_json::from_value(value).map(Incoming::Response)
    } else if value.get("method").is_some() {
        serde_json::from_value(value).map(Incoming::Request)
    } else {
        Err(serde::de::Error::missing_field("method"))
    };
    parsed.unwrap_or_else(|cause| {
        if is_edit && id == Id::Null {
            return Incoming::OutOfSync(None, OutOfSync::NotJsonRpc);
        }
        Incoming::Malformed(id, error(ErrorCode::InvalidRequest, format!("not a JSON-RPC message: {cause}")))
    })
}

fn unreadable(cause: framing::Unreadable) -> Incoming {
    Incoming::Malformed(Id::Null, error(ErrorCode::ParseError, cause.to_string()))
}
