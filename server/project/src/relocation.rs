//! Finds here the paths of a database that was made in a container, on Windows or in another folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Whether the path starts with a drive letter or names a network share.
pub fn is_of_windows(path: &str) -> bool {
    path.starts_with(r"\\")
        || matches!(path.as_bytes(), [drive, b':', b'/' | b'\\', ..] if drive.is_ascii_alphabetic())
}

/// `c:\a\b` becomes `/C:/a/b`, which is absolute here too.
pub fn from_windows(path: &str) -> PathBuf {
    let path = path.replace('\\', "/");
    if is_of_windows(&path) {
        format!("/{}{}", path[..1].to_ascii_uppercase(), &path[1..]).into()
    } else {
        path.into()
    }
}

/// A folder as the database names it, and the one that it is here.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move {
    pub from: PathBuf,
    pub to: PathBuf,
}

impl Move {
    /// Of all ways to put the listed `files` below one of the `roots`, the one under which most of them exist,
    /// and how many do. A longer common part breaks a tie.
    pub fn best(files: &[&Path], roots: &BTreeSet<&Path>) -> Option<(Self, usize)> {
        let mut votes = BTreeMap::<Self, usize>::new();
        for file in files {
            for from in file.ancestors().skip(1) {
                let Ok(rest) = file.strip_prefix(from) else { continue };
                for &to in roots.iter().filter(|&&root| root != from && root.join(rest).is_file()) {
                    *votes.entry(Self { from: from.into(), to: to.into() }).or_default() += 1;
                }
            }
        }
        let depth = |path: &Path| path.components().count();
        votes
            .into_iter()
            .max_by_key(|(it, votes)| (*votes, std::cmp::Reverse(depth(&it.from)), depth(&it.to)))
    }

    /// As the database's own machine writes it.
    pub fn written_origin(&self) -> String {
        let path = self.from.display().to_string();
        path.strip_prefix('/').filter(|rest| rest.get(1..2) == Some(":")).map_or(path.clone(), String::from)
    }

    fn apply(&self, path: &Path, ignores_case: bool) -> Option<PathBuf> {
        let mut parts = path.iter();
        for wanted in &self.from {
            let part = parts.next()?;
            if part != wanted && !(ignores_case && part.eq_ignore_ascii_case(wanted)) {
                return None;
            }
        }
        Some(self.to.iter().chain(parts).collect())
    }
}

#[derive(Clone, PartialEq)]
pub struct Relocation {
    pub sources: Move,
    /// For a build folder that lay outside the sources.
    pub build: Option<Move>,
}

impl Relocation {
    /// `path` is absolute and has no `..`. One outside the project, such as a toolchain's, stays as it is.
    pub fn apply(&self, path: &Path, ignores_case: bool) -> PathBuf {
        let moved =
            [&self.sources].into_iter().chain(&self.build).find_map(|it| it.apply(path, ignores_case));
        match moved {
            Some(moved) if ignores_case && !moved.exists() => in_existing_case(&moved),
            Some(moved) => moved,
            None => path.into(),
        }
    }
}

fn in_existing_case(path: &Path) -> PathBuf {
    let mut found = PathBuf::new();
    for part in path {
        let mut names = found.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
        let other =
            if found.join(part).exists() { None } else { names.find(|name| name.eq_ignore_ascii_case(part)) };
        found.push(other.as_deref().unwrap_or(part));
    }
    found
}
