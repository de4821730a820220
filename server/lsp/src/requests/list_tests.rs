//! `reachlens/listTests`

use std::path::{Path, PathBuf};

use reachlens_host::text::Text;
use reachlens_program::Position;
use reachlens_project::files;
use reachlens_protocol::lsp::{ListTestsParams, ListedTest, TestList};
use reachlens_testgen::{TestListing, list_tests};
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::Uri;

use super::tests::opened;
use crate::error::request_failed;
use crate::session::Session;

pub fn handle(session: &Session, params: ListTestsParams) -> Result<Option<TestList>> {
    let Some(TestFile { path, text, outline }) = TestFile::read(session, &params.file)? else {
        return Ok(None);
    };
    let source = path.parent().unwrap_or(Path::new("/")).join(&outline.include);
    let source = match opened(session, &source) {
        Some(open) => Some(open.document.uri.clone()),
        None => Uri::from_file_path(files::resolved(&source).unwrap_or(source)),
    };
    let (text, encoding) = (Text::new(text.into()), session.abilities().encoding);
    let tests = outline.tests.into_iter().map(|test| ListedTest {
        range: encoding.encode_span(&text, text.token_at(Position { line: test.line, column: test.column })),
        name: test.name,
        purpose: test.purpose,
    });
    Ok(source.map(|source| TestList { source: source.to_string(), tests: tests.collect() }))
}

/// A generated file as the editor has it, or else as it is on disk.
pub struct TestFile {
    pub path: PathBuf,
    pub text: String,
    pub outline: TestListing,
}

impl TestFile {
    /// `None` for a file that reachlens did not generate.
    pub fn read(session: &Session, uri: &str) -> Result<Option<Self>> {
        let parsed = uri.parse::<Uri>().ok().filter(|uri| uri.scheme().as_str().eq_ignore_ascii_case("file"));
        let path = parsed.and_then(|uri| Some(uri.to_file_path()?.into_owned()));
        let path = path.ok_or_else(|| Error::invalid_params(format!("`{uri}` is not the URI of a file")))?;
        let unreadable = |cause: String| request_failed(format!("cannot read {}: {cause}", path.display()));
        let bytes = match opened(session, &path) {
            Some(open) => open.document.text.bytes().into(),
            None if path.is_file() => std::fs::read(&path).map_err(|cause| unreadable(cause.to_string()))?,
            None => return Err(unreadable("there is no such regular file".into())),
        };
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Ok(list_tests(&text).map(|outline| Self { path, text, outline }))
    }
}
