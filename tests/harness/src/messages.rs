//! The framing of LSP.

use std::io::{BufRead, BufReader, Read};
use std::process::ChildStdout;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use serde_json::Value;

pub fn frame(body: &str) -> String {
    format!("Content-Length: {}\r\n\r\n{body}", body.len())
}

/// `keep` gets each message of a server, with the time at which its last byte came.
pub fn read<T: Send + 'static>(output: ChildStdout, keep: fn(Value, Instant) -> T) -> Receiver<T> {
    let (sender, messages) = mpsc::channel();
    std::thread::spawn(move || {
        let mut output = BufReader::new(output);
        let mut header = String::new();
        while output.read_line(&mut header).unwrap() > 0 {
            output.read_line(&mut header).unwrap();
            let mut body = vec![0; header.trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
            output.read_exact(&mut body).unwrap();
            let arrival = Instant::now();
            let _ = sender.send(keep(serde_json::from_slice(&body).unwrap(), arrival));
            header.clear();
        }
    });
    messages
}
