//! Summarises the text of a project's files, and finds the headers that each includes.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use reachlens_project::Projects;
use reachlens_project::includes::{HeaderSearch, Includes};
use rustc_hash::FxHashMap;

use crate::assembly::{Assembly, is_c_or_header};
use crate::summary::Summary;
use crate::versions::{Version, Versions};

/// A header's own includes are followed under this many different lists of include folders, in the order of the
/// project's sources. Some projects have a list for each folder, and following all would take too long.
const MOST_FOLDER_LISTS: usize = 8;

type Folders = Arc<[String]>;

pub struct Text {
    version: Version,
    pub summary: Summary,
    /// Empty for C.
    pub assembly: Assembly,
    includes: Includes,
    /// Where those are, for each list of include folders that was asked about.
    headers: Mutex<FxHashMap<Folders, Arc<[PathBuf]>>>,
}

impl Text {
    fn read(path: &Path, versions: &Versions) -> Self {
        let version = versions.of(path);
        let bytes = versions.text(path).unwrap_or_default();
        // A generated test file may lie among the sources, and its doubles are no definitions.
        let text = String::from_utf8_lossy(&bytes);
        let text = if reachlens_testgen::list_tests(&text).is_some() { "" } else { &text };
        Self {
            version,
            summary: Summary::of(text),
            assembly: if is_c_or_header(path) { Assembly::default() } else { Assembly::of(text) },
            includes: Includes::of(&include_lines(text)),
            headers: Mutex::default(),
        }
    }

    fn headers(&self, path: &Path, folders: &Folders) -> Arc<[PathBuf]> {
        let mut known = self.headers.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(folders.clone()).or_insert_with(|| self.includes.find(path, folders).into()).clone()
    }

    pub fn has_wrapper(&self) -> bool {
        self.summary.mentioned.range("__wrap".to_owned()..).next().is_some_and(|it| it.starts_with("__wrap"))
    }
}

/// Keeps the last version of each file's text. It is a part of the project's [`reachlens_project::Cache`].
#[derive(Default)]
pub struct TextCache(Mutex<FxHashMap<OsString, Arc<Text>>>);

impl TextCache {
    fn get(&self, path: &Path, versions: &Versions) -> Arc<Text> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(text) = known.get(path.as_os_str()).filter(|text| text.version == versions.of(path)) {
            return text.clone();
        }
        let text = Arc::new(Text::read(path, versions));
        known.insert(path.into(), text.clone());
        text
    }

    pub fn mentions_any(&self, path: &Path, names: &BTreeSet<String>, versions: &Versions) -> bool {
        let Summary { mentioned, notable, .. } = &self.get(path, versions).summary;
        !mentioned.is_disjoint(names) || !notable.is_empty()
    }

    pub fn declares(&self, path: &Path, name: &str, versions: &Versions) -> bool {
        self.get(path, versions).summary.outer.contains(name)
    }
}

/// The `#include` lines, with an assembler's own. A header that a macro names counts as included where that is defined.
fn include_lines(text: &str) -> String {
    let as_include = |line: &str| {
        let line = line.trim_start();
        let directive = line.strip_prefix(['#', '.'])?.trim_start();
        match directive.strip_prefix("define") {
            Some(definition) => included_by_macro(definition),
            None => directive.starts_with("include").then(|| format!("#{directive}\n")),
        }
    };
    text.lines().filter_map(as_include).collect()
}

fn included_by_macro(definition: &str) -> Option<String> {
    let value = &definition[definition.find(['"', '<'])?..];
    let is_header = [".h", ".c", ".inc", ".def"]
        .iter()
        .any(|it| value.contains(&format!("{it}\"")) || value.contains(&format!("{it}>")));
    is_header.then(|| format!("#include {value}\n"))
}

/// The headers that a source gets from its flags alone.
fn headers_of_flags(source: &Path, search: &HeaderSearch) -> Vec<PathBuf> {
    let named = String::from_iter(search.definitions.iter().filter_map(|flag| included_by_macro(flag)));
    [&search.forced, &Includes::of(&named)].map(|includes| includes.find(source, &search.folders)).concat()
}

/// The C files of a project, and the headers that their flags lead to.
pub struct Texts {
    pub sources: Vec<PathBuf>,
    pub headers: Vec<PathBuf>,
    /// Those of the sources, and then those of the headers.
    pub texts: Vec<Arc<Text>>,
    /// For each text, those that include it.
    pub includers: Vec<Vec<usize>>,
    /// Each source that another source includes, with that one.
    pub included_sources: Vec<(usize, usize)>,
    /// The project's assembly, with the files that it includes.
    pub assembly: Vec<(PathBuf, Arc<Text>)>,
}

impl Texts {
    pub fn of(sources: Vec<PathBuf>, projects: &Projects, versions: &Versions) -> Self {
        let cache = projects.cache().part::<TextCache>();
        let mut texts: Vec<_> = sources.iter().map(|path| cache.get(path, versions)).collect();
        let mut numbers: FxHashMap<OsString, usize> = sources.iter().map(Into::into).zip(0..).collect();
        let (mut includers, mut headers) = (vec![Vec::new(); texts.len()], Vec::new());
        let mut included_sources = Vec::new();
        let mut list_numbers = FxHashMap::<Folders, usize>::default();
        let mut followed_under = FxHashMap::<usize, Vec<usize>>::default();
        for (root, source) in sources.iter().enumerate() {
            let search = projects.header_search(source);
            let next_number = list_numbers.len();
            let list = *list_numbers.entry(search.folders.clone()).or_insert(next_number);
            let mut open = vec![(root, source.clone())];
            while let Some((at, path)) = open.pop() {
                let of_flags = if at == root { headers_of_flags(source, &search) } else { Vec::new() };
                for header in texts[at].headers(&path, &search.folders).iter().chain(&of_flags) {
                    let number = *numbers.entry(header.into()).or_insert(texts.len());
                    if number == texts.len() {
                        texts.push(cache.get(header, versions));
                        headers.push(header.clone());
                        includers.push(Vec::new());
                    }
                    // A source that includes another, as a unit test does, has no definitions of its own by that.
                    if number < sources.len() {
                        included_sources.push((number, root));
                        continue;
                    }
                    includers[number].push(at);
                    let lists = followed_under.entry(number).or_default();
                    if lists.len() < MOST_FOLDER_LISTS && !lists.contains(&list) {
                        lists.push(list);
                        open.push((number, header.clone()));
                    }
                }
            }
        }
        Self { sources, headers, texts, includers, included_sources, assembly: Vec::new() }
    }

    pub fn add_assembly(&mut self, mut open: Vec<PathBuf>, projects: &Projects, versions: &Versions) {
        let cache = projects.cache().part::<TextCache>();
        while let Some(path) = open.pop() {
            if self.assembly.iter().all(|(known, _)| *known != path) {
                let text = cache.get(&path, versions);
                open.extend_from_slice(&text.headers(&path, &projects.header_search(&path).folders));
                self.assembly.push((path, text));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sources.is_empty() && self.assembly.is_empty()
    }

    /// The files whose text alone bears on a link, so that an edit of one must be noticed.
    pub fn decisive(&self) -> impl Iterator<Item = PathBuf> {
        let sources = self.sources.iter().zip(&self.texts);
        let notable = sources.filter(|(_, text)| !text.summary.notable.is_empty() || text.has_wrapper());
        notable.map(|(path, _)| path).chain(self.assembly.iter().map(|(path, _)| path)).cloned()
    }
}
