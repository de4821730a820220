//! Flags, each with where it comes from.

use std::path::Path;
use std::sync::Arc;

use reachlens_toolchain::{Fate, Flag, sift_flags};

pub struct Given {
    pub flag: Flag,
    pub origin: Arc<str>,
    /// The origin of the `remove` that takes it out.
    pub removed_by: Option<Arc<str>>,
}

pub fn from_origin(flags: Vec<Flag>, origin: &str) -> Vec<Given> {
    let origin = Arc::<str>::from(origin);
    flags.into_iter().map(|flag| Given { flag, origin: origin.clone(), removed_by: None }).collect()
}

/// `words` are in GCC's spelling, and their relative paths count from `folder`.
pub fn sifted(words: &[String], folder: &Path, origin: &str) -> Vec<Given> {
    from_origin(sift_flags(words, Some(folder)), origin)
}

pub fn in_force(flags: &[Given]) -> impl Iterator<Item = &Given> {
    flags.iter().filter(|given| given.removed_by.is_none())
}

/// The words of the flags that are in force and pass the allow-list.
pub fn words(flags: &[Given]) -> Vec<String> {
    let kept = in_force(flags).filter_map(|given| match &given.flag.fate {
        Fate::Kept(words) => Some(words),
        _ => None,
    });
    kept.flatten().cloned().collect()
}

/// The triples of all `--target=` flags. A compiler heeds the last.
pub fn targets(flags: &[Given]) -> Vec<String> {
    words(flags).iter().filter_map(|word| word.strip_prefix("--target=")).map(String::from).collect()
}
