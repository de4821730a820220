//! Which files may define a name, by their text alone: those that mention it outside all braces.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::versions::{Version, Versions, hash};

/// Sorted hashes.
type Words = Arc<[u64]>;

static KNOWN: LazyLock<Mutex<FxHashMap<OsString, (Version, Words)>>> = LazyLock::new(Mutex::default);

pub struct Index(Vec<(PathBuf, Words)>);

impl Index {
    pub fn of(files: Vec<PathBuf>, versions: &Versions) -> Self {
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = |path: PathBuf| {
            let version = versions.of(&path);
            if let Some((_, words)) = known.get(path.as_os_str()).filter(|(known, _)| *known == version) {
                return (path, words.clone());
            }
            // A generated test file may lie among the sources, and its doubles are no definitions.
            let is_test =
                |text: &Vec<u8>| reachlens_testgen::outline(&String::from_utf8_lossy(text)).is_some();
            let text = versions.text(&path).ok().filter(|text| !is_test(text)).unwrap_or_default();
            let hashes: BTreeSet<_> = outer_words(&text).into_iter().map(hash).collect();
            let words: Words = hashes.into_iter().collect();
            known.insert(path.clone().into(), (version, words.clone()));
            (path, words)
        };
        Self(files.into_iter().map(entry).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn candidates(&self, name: &str) -> impl Iterator<Item = &Path> {
        let word = hash(name.as_bytes());
        self.0
            .iter()
            .filter(move |(_, words)| words.binary_search(&word).is_ok())
            .map(|(path, _)| path.as_path())
    }

    pub fn mentioning_none(&self, names: &BTreeSet<String>) -> Vec<PathBuf> {
        let wanted: Vec<_> = names.iter().map(|name| hash(name.as_bytes())).collect();
        let others =
            self.0.iter().filter(|(_, words)| wanted.iter().all(|word| words.binary_search(word).is_err()));
        others.map(|(path, _)| path.clone()).collect()
    }
}

/// A missed definition could hide that there are two, so in doubt a word counts: on a line that is not indented
/// or belongs to the preprocessor, and anywhere if the arms of an `#if` leave the braces unbalanced.
fn outer_words(text: &[u8]) -> Vec<&[u8]> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let (mut words, mut depth, mut is_balanced) = (Vec::new(), 0, true);
    let (mut at, mut is_outer_line, mut is_directive) = (0, true, false);
    while let Some(&byte) = text.get(at) {
        let rest = &text[at..];
        let line = || rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        at += match rest {
            [b'/', b'*', comment @ ..] => {
                comment.windows(2).position(|end| end == b"*/").map_or(rest.len(), |end| end + 4)
            }
            [b'/', b'/', ..] => line(),
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'\\', b'\n' | b'\r', ..] => 2,
            [b'"' | b'\'', ..] => quoted_length(&rest[..line()]),
            _ if is_word(&byte) => {
                let word = &rest[..rest.iter().take_while(|byte| is_word(byte)).count()];
                words.push((word, depth == 0 || is_outer_line || is_directive));
                word.len()
            }
            _ => {
                match byte {
                    b'\n' | b'\r' => {
                        (is_outer_line, is_directive) = (rest.get(1).is_some_and(is_word), false)
                    }
                    b'#' => is_directive = true,
                    b'{' if !is_directive => (depth, is_outer_line) = (depth + 1, false),
                    b'}' if !is_directive => depth -= 1,
                    _ => {}
                }
                is_balanced &= depth >= 0;
                1
            }
        };
    }
    is_balanced &= depth == 0;
    words.into_iter().filter(|&(_, is_outer)| is_outer || !is_balanced).map(|(word, _)| word).collect()
}

/// A quote with no partner on its line stands alone.
fn quoted_length(line: &[u8]) -> usize {
    let mut at = 1;
    while at < line.len() && line[at] != line[0] {
        at += if line[at] == b'\\' { 2 } else { 1 };
    }
    if at < line.len() { at + 1 } else { 1 }
}
