//! JSON-RPC on standard input and output.
//!
//! tower-lsp-server's own loop ends at the first malformed message and starts handlers in any order. This
//! one answers a malformed message and goes on, and starts each handler before it reads the next message.

use std::io::{BufRead, Read, Write};
use std::panic::AssertUnwindSafe;
use std::task::Poll;

use futures::{FutureExt, SinkExt, StreamExt};
use serde::Serialize;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tower_lsp_server::jsonrpc::{Error, ErrorCode, Id, Request, Response};
use tower_lsp_server::{ClientSocket, LspService};
use tower_service::Service;

use super::Server;
use super::requests::{code_lens, error, sync};

const LONGEST_MESSAGE: u64 = 256 << 20;
const LONGEST_HEADER: u64 = 4096;

enum Incoming {
    Request(Request),
    Response(Response),
    Malformed(Id, Error),
}

/// Returns at `exit`, or when the client closes the input.
pub async fn run(service: &mut LspService<Server>, socket: ClientSocket) {
    let (mut to_client, mut from_client) = socket.split();
    let (output, writer) = Output::start();
    let mut input = start_reader();
    let mut tasks = JoinSet::new();
    let forward = output.clone();
    tasks.spawn(async move {
        while let Some(request) = to_client.next().await {
            forward.send(&request);
        }
    });

    while let Some(message) = input.recv().await {
        while tasks.try_join_next().is_some() {}
        match message {
            Incoming::Request(request) if request.method() == "exit" => break,
            Incoming::Request(request) => {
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
        }
    }
    tasks.shutdown().await;
    drop(output);
    let _ = writer.join();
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
    fn start() -> (Self, std::thread::JoinHandle<std::io::Result<()>>) {
        let (sender, bodies) = std::sync::mpsc::channel::<Vec<u8>>();
        let writer = std::thread::spawn(move || {
            let mut output = std::io::stdout().lock();
            bodies.into_iter().try_for_each(|body| {
                write!(output, "Content-Length: {}\r\n\r\n", body.len())?;
                output.write_all(&body)?;
                output.flush()
            })
        });
        (Self(sender), writer)
    }

    fn send(&self, message: &impl Serialize) {
        self.send_json(serde_json::to_vec(message).expect("JSON-RPC messages have string keys"));
    }

    fn send_json(&self, body: Vec<u8>) {
        let _ = self.0.send(body);
    }
}

/// On a plain thread, as a read of standard input cannot be interrupted.
fn start_reader() -> mpsc::Receiver<Incoming> {
    let (sender, messages) = mpsc::channel(64);
    std::thread::spawn(move || {
        let mut input = std::io::stdin().lock();
        while let Some(frame) = read_frame(&mut input) {
            let message = frame.map_or_else(unreadable, |body| parse(&body));
            if sender.blocking_send(message).is_err() {
                break;
            }
        }
    });
    messages
}

/// `None` at the end of the input.
fn read_frame(input: &mut impl BufRead) -> Option<Result<Vec<u8>, String>> {
    let (mut length, mut has_headers) = (None, false);
    loop {
        let mut line = Vec::new();
        input.take(LONGEST_HEADER).read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).trim().to_ascii_lowercase();
        if line.is_empty() && has_headers {
            break;
        }
        has_headers |= !line.is_empty();
        // The body of a message with a wrong length may stand before the header.
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse::<u64>().ok();
        }
    }
    let Some(length) = length else {
        return Some(Err("a message has no valid Content-Length header".into()));
    };
    if length > LONGEST_MESSAGE {
        return Some(Err(format!("a message of {length} bytes is over the limit of {LONGEST_MESSAGE}")));
    }
    let mut body = vec![0; length as usize];
    input.read_exact(&mut body).ok()?;
    Some(Ok(body))
}

fn parse(body: &[u8]) -> Incoming {
    let value: Value = match serde_json::from_slice(body) {
        Ok(value) => value,
        Err(cause) => return unreadable(format!("a message is not valid JSON: {cause}")),
    };
    let id = value.get("id").and_then(|id| serde_json::from_value(id.clone()).ok()).unwrap_or(Id::Null);
    let parsed = if value.get("result").or(value.get("error")).is_some() {
        serde_json::from_value(value).map(Incoming::Response)
    } else if value.get("method").is_some() {
        serde_json::from_value(value).map(Incoming::Request)
    } else {
        Err(serde::de::Error::missing_field("method"))
    };
    parsed.unwrap_or_else(|cause| {
        Incoming::Malformed(id, error(ErrorCode::InvalidRequest, format!("not a JSON-RPC message: {cause}")))
    })
}

fn unreadable(message: String) -> Incoming {
    Incoming::Malformed(Id::Null, error(ErrorCode::ParseError, message))
}
