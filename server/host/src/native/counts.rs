//! Which outcomes a run took, according to `llvm-cov export`.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use reachlens_protocol::{Outcome, report};
use serde::Deserialize;

/// Line, column and outcome.
type Key = (u64, u64, Outcome);

/// By function and place, whether each of the branches there was taken. A macro puts several in one place.
/// `None` for a function that llvm-cov puts in another file, as when a header's macro holds all its body.
pub struct Counts(BTreeMap<String, Option<BTreeMap<Key, Vec<bool>>>>);

#[derive(Deserialize)]
struct Export {
    data: [Binary; 1],
}

#[derive(Deserialize)]
struct Binary {
    functions: Vec<Function>,
}

#[derive(Deserialize)]
struct Function {
    name: String,
    filenames: Vec<PathBuf>,
    /// Start, end, count, file, the file that it expands to, kind.
    regions: Vec<[u64; 8]>,
    /// Start, end, true count, false count, file, the file that it expands to, kind.
    branches: Vec<[u64; 9]>,
}

impl Counts {
    pub fn parse(export: &str, source: &Path) -> Result<Self> {
        let Export { data: [binary] } =
            serde_json::from_str(export).context("llvm-cov's export is malformed")?;
        let source = without_dots(source);
        let is_in_source = |function: &&Function| {
            function.filenames.first().is_some_and(|file| without_dots(file) == source)
        };
        let (counted, elsewhere): (Vec<_>, Vec<_>) = binary.functions.iter().partition(is_in_source);
        let elsewhere = elsewhere.into_iter().map(|function| (function.source_name().into(), None));
        let counted = counted.into_iter().map(|it| (it.source_name().into(), Some(it.outcomes())));
        Ok(Self(elsewhere.chain(counted).collect()))
    }

    pub fn mark(&self, function: &mut report::Function) {
        let key = |branch: &report::Branch| {
            (branch.span.line.into(), branch.span.column.into(), branch.answer.outcome)
        };
        let mut claims = BTreeMap::<Key, usize>::new();
        for branch in function.branches.iter().filter(|branch| branch.tested && !branch.answer.constant) {
            *claims.entry(key(branch)).or_default() += 1;
        }
        let counts = match self.0.get(&function.name) {
            Some(None) => return,
            known => known.and_then(Option::as_ref),
        };
        for branch in function.branches.iter_mut().filter(|branch| !branch.answer.constant) {
            // A `static` function that nothing calls is not compiled at all.
            let stacked = counts.and_then(|counts| counts.get(&key(branch))).map_or(&[][..], Vec::as_slice);
            branch.taken = match stacked.iter().filter(|&&taken| taken).count() {
                0 => Some(false),
                taken if taken == stacked.len() => Some(true),
                taken => (claims.get(&key(branch)) == Some(&taken)).then_some(branch.tested),
            };
        }
    }
}

impl Function {
    /// A `static` function's name follows its file's, and a test file renames some symbols.
    fn source_name(&self) -> &str {
        let symbol = self.name.rsplit([':', ';']).next().unwrap_or_default();
        symbol.strip_prefix("rlt_source_").unwrap_or(symbol)
    }

    fn outcomes(&self) -> BTreeMap<Key, Vec<bool>> {
        const EXPANSION: u64 = 1;
        let expansions = self.regions.iter().filter(|region| region[7] == EXPANSION);
        let expanded_at: BTreeMap<_, _> =
            expansions.map(|region| (region[6], (region[0], region[1], region[5]))).collect();
        let mut outcomes = BTreeMap::<Key, Vec<bool>>::new();
        for &[line, column, _, _, if_true, if_false, file, ..] in &self.branches {
            let outward = std::iter::successors(Some((line, column, file)), |(.., file)| {
                expanded_at.get(file).copied()
            });
            let (line, column, _) = outward.last().unwrap_or_default();
            for (outcome, count) in [(Outcome::True, if_true), (Outcome::False, if_false)] {
                outcomes.entry((line, column, outcome)).or_default().push(count > 0);
            }
        }
        outcomes
    }
}

/// As clang records a path. The file need not exist.
fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            plain.pop();
        } else {
            plain.push(component);
        }
    }
    plain
}
