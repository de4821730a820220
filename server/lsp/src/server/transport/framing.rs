//! Cuts a stream into messages, and finds the next one after a mistake. No input makes it panic.

use std::io::{BufRead, Read};

use serde_json::Value;

const LONGEST_MESSAGE: u64 = 256 << 20;
/// A longer line is the body of a message with a wrong length. Only its end can be a header.
const LONGEST_HEADER: usize = 4096;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("a message has no valid Content-Length header")]
    NoLength,
    #[error("a message of {0} bytes is over the limit of {LONGEST_MESSAGE}")]
    TooLong(u64),
    #[error("a message is not valid JSON: {0}")]
    NotJson(serde_json::Error),
}

pub struct Frame {
    pub json: Result<Value, Unreadable>,
    /// The body is not UTF-8, so `json` has other characters than the editor.
    pub is_garbled: bool,
    /// What could not be read, in this message or before it, looks like an edit.
    pub lost_edit: bool,
}

/// `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> Option<Frame> {
    let (length, mut lost_edit) = headers(input)?;
    let mut body = Vec::new();
    let json = match length {
        None => Err(Unreadable::NoLength),
        Some(length) if length > LONGEST_MESSAGE => Err(Unreadable::TooLong(length)),
        Some(length) => {
            input.take(length).read_to_end(&mut body).ok().filter(|&read| read as u64 == length)?;
            serde_json::from_slice(&body)
                .or_else(|_| serde_json::from_str(&without_lone_surrogates(&String::from_utf8_lossy(&body))))
                .map_err(Unreadable::NotJson)
        }
    };
    lost_edit |= json.is_err() && mentions_edit(&String::from_utf8_lossy(&body));
    Some(Frame { json, is_garbled: str::from_utf8(&body).is_err(), lost_edit })
}

fn headers(input: &mut impl BufRead) -> Option<(Option<u64>, bool)> {
    let (mut length, mut has_headers, mut lost_edit) = (None, false, false);
    let mut line = Vec::new();
    loop {
        input.take(16 * LONGEST_HEADER as u64).read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let text = String::from_utf8_lossy(&line).into_owned();
        lost_edit |= mentions_edit(&text);
        if !text.ends_with('\n') {
            line.drain(..line.len().saturating_sub(LONGEST_HEADER));
            continue;
        }
        line.clear();
        let text = text.trim().to_ascii_lowercase();
        if text.is_empty() && has_headers {
            return Some((length, lost_edit));
        }
        has_headers |= !text.is_empty();
        if let Some((_, value)) = text.rsplit_once("content-length:") {
            length = value.trim().parse().ok();
        }
    }
}

fn mentions_edit(text: &str) -> bool {
    text.contains("/didChange\"") || text.contains("\"contentChanges\"")
}

/// An editor that counts in UTF-16 can hold half a character. It saves that as U+FFFD, which is as wide.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |escape: &str| u16::from_str_radix(escape.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut mended, mut rest) = (String::new(), json);
    while let Some(at) = rest.find('\\') {
        let (before, escape) = rest.split_at(at);
        let (length, is_lone) = match unit(escape) {
            Some(0xd800..0xdc00) if matches!(unit(&escape[6..]), Some(0xdc00..0xe000)) => (12, false),
            Some(0xd800..0xe000) => (6, true),
            _ => (1 + usize::from(escape.starts_with("\\\\")), false),
        };
        mended.extend([before, if is_lone { "\\ufffd" } else { &escape[..length] }]);
        rest = &escape[length..];
    }
    mended + rest
}
