//! What must hold of each parser, for any bytes.
//!
//! The parsers' files are compiled here, as their crates would bring LLVM, Z3 and the whole engine along.
#![allow(dead_code, unused_imports)]

extern crate self as reachlens_project;
extern crate self as reachlens_toolchain;

#[path = "../../server/frontend/src/comments.rs"]
mod annotation;
#[path = "../../server/project/src/command.rs"]
mod command;
#[path = "../../server/reachlens/src/cli/trace/config.rs"]
mod config;
#[path = "../../server/frontend/src/coverage.rs"]
mod coverage;
#[path = "../../server/toolchain/src/encoding.rs"]
mod encoding;
#[path = "../../server/toolchain/src/clang/flags/mod.rs"]
mod flags;
#[path = "../../server/lsp/src/server/transport/framing.rs"]
mod frames;
#[path = "../../server/project/src/structured.rs"]
mod structured;
#[path = "../../server/toolchain/src/text.rs"]
mod text;

use flags::{Locate, takes_value};

mod cli {
    pub fn complain(_: &str) {}

    pub mod render {
        pub fn warning(message: &str) -> String {
            message.into()
        }
    }
}

mod seen {
    /// A project whose one file has this text.
    pub struct Seen(pub String);

    impl Seen {
        pub fn text(&self, path: &std::path::Path) -> Result<String, ()> {
            path.ends_with("file").then(|| self.0.clone()).ok_or(())
        }
    }
}

pub fn mapping(bytes: &[u8]) {
    coverage::parse_file_names(bytes);
    for branch in coverage::parse_mapping(bytes).into_iter().flat_map(|mapping| mapping.branches) {
        assert!(branch.expanded || branch.place == branch.spelling);
    }
}

pub fn annotations(bytes: &[u8]) {
    for found in annotation::parse(bytes) {
        assert!(found.span.start < found.span.end && bytes[found.offset] == b'/');
        assert!(found.next_code.is_none_or(|next| (found.offset..bytes.len()).contains(&next)));
        // It becomes part of one line of C.
        assert!(!found.argument.contains(['\n', '\r']));
    }
}

pub fn paths(bytes: &[u8]) {
    let _ = config::metadata(&String::from_utf8_lossy(bytes));
    for request in config::parse(bytes.into(), "paths.json", true).into_iter().flat_map(|it| it.paths) {
        assert_ne!(request.path.is_some(), request.outcomes.is_some());
        request.metadata.iter().for_each(|text| drop(config::metadata(text)));
    }
}

/// As a response file and as `compile_flags.txt`, through the allow-list.
pub fn commands(bytes: &[u8]) {
    let (seen, folder) = (seen::Seen(structured::plain_text(bytes.into())), std::path::Path::new("/none"));
    let expanded = |quoting| command::expanded(&["@file".into()], &|name| folder.join(name), quoting, &seen);
    for words in
        [expanded(command::Quoting::Posix), expanded(command::Quoting::Windows), command::of_lines(&seen.0)]
    {
        let words = command::split_compiler(&words).1;
        flags::sift(words, Some(folder));
        // Clang would read more flags from such a file.
        assert!(!flags::meaningful(words).iter().any(|word| word.starts_with('@')));
    }
}

/// Rubbish never takes more than what it claims as its length.
pub fn framing(bytes: &[u8]) {
    let mut input = bytes;
    while frames::read(&mut input).is_some() {}

    let framed = [format!("Content-Length: {}\r\n\r\n", bytes.len()).as_bytes(), bytes].concat();
    let stream = [&framed[..], b"Content-Length: 1\r\n\r\n7"].concat();
    let mut input = &stream[..];
    let first = frames::read(&mut input).unwrap();
    if let Ok(json) = serde_json::from_slice(bytes) {
        assert_eq!(first.json.ok(), Some(json));
    }
    assert_eq!(frames::read(&mut input).unwrap().json.ok(), Some(7.into()));
}
