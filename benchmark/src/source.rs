//! A C file to measure on.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use reachlens_harness::claims::markers;
use reachlens_harness::coverage::Coverage;

#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    pub flags: Vec<String>,
}

impl Source {
    /// A file of this repository.
    pub fn own(path: &str) -> Result<Self> {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).canonicalize()?;
        Ok(Self { path, flags: Vec::new() })
    }

    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into()
    }

    pub fn text(&self) -> Result<String> {
        std::fs::read_to_string(&self.path).with_context(|| format!("cannot read {}", self.path.display()))
    }

    pub fn live_lines(&self) -> Result<Vec<u32>> {
        Ok(markers(&self.text()?)
            .into_iter()
            .filter(|(_, word)| word == "live")
            .map(|(line, _)| line)
            .collect())
    }

    /// What `program`, which includes this source, takes of it.
    pub fn coverage_by(&self, program: &Path) -> Result<Coverage> {
        Coverage::measure(program, &self.path, &Vec::from_iter(&self.flags)).map_err(|cause| anyhow!(cause))
    }
}
