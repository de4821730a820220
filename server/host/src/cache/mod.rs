//! What this build of reachlens keeps on disk between runs: typed values in a [`Store`].

mod headers;
mod programs;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

pub use reachlens_store::Digest;
use reachlens_store::Store;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub struct Cache {
    store: Store,
    /// `None` if the executable cannot be read. Nothing is then stored or found.
    build: OnceLock<Option<u128>>,
    programs: programs::Observations,
}

/// By the XDG convention. A relative path does not count, since it would lead into the project.
pub fn default_folder() -> Option<PathBuf> {
    let named = |variable| std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let caches = named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")))?;
    Some(caches.join("reachlens"))
}

impl Cache {
    /// `limit` is in bytes.
    pub fn new(folder: &Path, limit: u64) -> Self {
        Self { store: Store::new(folder, limit), build: OnceLock::new(), programs: Default::default() }
    }

    /// Each key holds the build, so that no value is read by other code than wrote it.
    pub(crate) fn key(&self, parts: &impl Serialize) -> Option<Digest> {
        let build = (*self.build.get_or_init(identify_build))?;
        digest_of(&(build, parts))
    }

    pub(crate) fn load<T: DeserializeOwned>(&self, key: Digest) -> Option<T> {
        postcard::from_bytes(&self.store.get(key)?).ok()
    }

    pub(crate) fn save(&self, key: Digest, value: &impl Serialize) {
        if let Ok(bytes) = postcard::to_stdvec(value) {
            self.store.put(key, &bytes);
        }
    }

    pub(crate) fn remove(&self, key: Digest) {
        self.store.remove(key);
    }
}

pub(crate) fn digest_of(value: &impl Serialize) -> Option<Digest> {
    postcard::to_stdvec(value).ok().map(|bytes| Digest::of(&bytes))
}

/// By contents, so that the same release is the same build on each machine of a CI fleet.
fn identify_build() -> Option<u128> {
    let executable = File::open("/proc/self/exe").and_then(Digest::of_stream).ok()?;
    let libraries = (reachlens_smt::z3_version(), reachlens_frontend::llvm_version());
    // Switching stages of the search off changes its answers.
    let stages = std::env::var_os(reachlens_search::STAGES_VARIABLE).unwrap_or_default();
    digest_of(&(executable.0, libraries, stages)).map(|digest| digest.0)
}
