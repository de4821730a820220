//! `reachlens/executeTests` and `reachlens/debugBuild`. Each works on the texts as they are when it starts.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_host::unit::Unit;
use reachlens_host::{native, suite};
use reachlens_protocol::Framework;
use reachlens_protocol::lsp::{DebugBuild, ExecuteTestsResult, TestChoice};
use tower_lsp_server::jsonrpc::{Error, Result};

use super::list_tests::TestFile;
use super::tests::{failed, require_trust};
use crate::error::request_failed;
use crate::session::Session;

pub async fn run(session: &Session, params: TestChoice) -> Result<ExecuteTestsResult> {
    let chosen = Chosen::new(session, params).await?;
    Ok(ExecuteTestsResult { run: native::run_named(chosen.job(), &chosen.names).await.map_err(failed)? })
}

pub async fn build_for_debugger(session: &Session, params: TestChoice) -> Result<DebugBuild> {
    let chosen = Chosen::new(session, params).await?;
    let [name] = &chosen.names[..] else { return Err(Error::invalid_params("choose one test to debug")) };
    if !chosen.can_debug {
        return Err(request_failed("this test file has no `RLT_DEBUG`; generate it again"));
    }
    let program = session.debug_builds.build(chosen.job(), name).await.map_err(failed)?;
    Ok(DebugBuild {
        name: name.clone(),
        args: vec![name.clone()],
        cwd: program.parent().unwrap_or(Path::new("/")).display().to_string(),
        program: program.display().to_string(),
        hits: chosen.hits,
    })
}

struct Chosen {
    unit: Arc<Unit>,
    text: String,
    path: Option<PathBuf>,
    framework: Framework,
    names: Vec<String>,
    can_debug: bool,
    hits: Option<u32>,
}

impl Chosen {
    async fn new(session: &Session, params: TestChoice) -> Result<Self> {
        require_trust(session)?;
        let revision = session.current(&params.text_document.uri)?;
        let unit = revision.unit().await?;
        if let Some(reason) = suite::why_not_here(&unit) {
            return Err(request_failed(reason));
        }
        match (params.file, params.witness) {
            (Some(uri), None) => Self::of_file(session, unit, &uri, params.tests),
            (None, Some(id)) => {
                let framework = Framework::Tap;
                let kept = revision.examples.get(id)?;
                let test = kept.test(&suite::including(unit.translation_unit(), framework))?;
                Ok(Self {
                    unit: Arc::new(kept.unit.clone()),
                    text: test.text,
                    path: None,
                    framework,
                    names: vec![test.name],
                    can_debug: true,
                    hits: kept.hits(),
                })
            }
            _ => Err(Error::invalid_params("give either `file` or `witness`")),
        }
    }

    fn of_file(session: &Session, unit: Arc<Unit>, uri: &str, names: Option<Vec<String>>) -> Result<Self> {
        let TestFile { path, text, outline } = TestFile::read(session, uri)?
            .ok_or_else(|| request_failed(format!("{uri} is not a test file of reachlens")))?;
        let all: Vec<_> = outline.tests.into_iter().map(|test| test.name).collect();
        if let Some(missing) = names.iter().flatten().find(|name| !all.contains(name)) {
            return Err(request_failed(format!("{} has no test `{missing}`", path.display())));
        }
        let framework = match outline.framework {
            reachlens_testgen::Framework::Tap => Framework::Tap,
            reachlens_testgen::Framework::Cmocka => Framework::Cmocka,
        };
        let names = names.unwrap_or(all);
        Ok(Self { unit, text, path: Some(path), framework, names, can_debug: outline.can_debug, hits: None })
    }

    fn job(&self) -> native::Job<'_> {
        native::Job {
            source: &self.unit.source,
            read: &self.unit.program.files,
            linked: &self.unit.program.linking.files,
            tests: &self.text,
            path: self.path.as_deref(),
            framework: self.framework,
            limit: native::DEFAULT_LIMIT,
        }
    }
}
