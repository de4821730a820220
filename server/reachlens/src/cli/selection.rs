//! Which files `check` takes.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use reachlens_host::present::wording::{count, printable};
use reachlens_project::Projects;

use super::arguments::Malformed;
use super::complain;

/// Each file once, in the order of `paths`.
pub fn sources(paths: &[PathBuf], projects: &Projects) -> Result<Vec<PathBuf>> {
    let (mut found, mut left_out) = (Vec::new(), Vec::new());
    let plain = |path: PathBuf| path.strip_prefix(".").map_or(path.clone(), Path::to_path_buf);
    for path in paths {
        if path.is_dir() {
            let (sources, unlisted) = projects.sources_under(path)?;
            found.extend(sources.into_iter().map(plain));
            left_out.extend(unlisted.into_iter().map(plain));
        } else {
            found.push(path.clone());
        }
    }
    let mut seen = HashSet::new();
    let mut is_new = |path: &PathBuf| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone()));
    found.retain(&mut is_new);
    left_out.retain(&mut is_new);
    if let Some(first) = left_out.first() {
        let (files, first) = (count(left_out.len(), "file"), printable(&first.display().to_string()));
        complain(&format!("leaving out {files} that compile_commands.json does not list, such as {first}\n"));
    }
    let what = if left_out.is_empty() { "no .c file" } else { "no listed file" };
    match paths {
        _ if !found.is_empty() => Ok(found),
        [path] => bail!("there is {what} under {}", path.display()),
        _ => bail!("there is {what} under these folders"),
    }
}

/// A guess at the work that a file takes.
pub fn weight(file: &Path) -> u64 {
    // Even an empty file has to be compiled.
    const OVERHEAD: u64 = 1000;
    file.metadata().map_or(0, |file| file.len()) + OVERHEAD
}

#[derive(Clone, Copy)]
pub struct Shard {
    /// From 0.
    index: usize,
    of: usize,
}

impl Shard {
    pub fn parse(text: &str) -> Result<Self, Malformed> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?)));
        match numbers {
            Some((number, of)) if (1..=of).contains(&number) => Ok(Self { index: number - 1, of }),
            _ => Err(Malformed::Shard),
        }
    }

    /// Deals the largest file first, each to the shard that has the least so far.
    pub fn select(self, mut files: Vec<PathBuf>) -> Vec<PathBuf> {
        let mut dealt: Vec<_> = files.iter().map(|file| (Reverse(weight(file)), file.clone())).collect();
        dealt.sort();
        let (mut loads, mut own) = (vec![0; self.of.min(files.len())], HashSet::new());
        for (Reverse(weight), file) in dealt {
            let lightest = (0..loads.len()).min_by_key(|&shard| loads[shard]).unwrap_or(0);
            loads[lightest] += weight;
            if lightest == self.index {
                own.insert(file);
            }
        }
        files.retain(|file| own.contains(file));
        files
    }
}
