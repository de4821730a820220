//! Which files may define a name, by their text alone: those that mention it outside all braces, use a macro there
//! that may make it, or include a header that may define it.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use reachlens_project::Projects;
use reachlens_project::includes::Includes;
use reachlens_semantics::FLOAT_ENVIRONMENT_SETTERS;
use rustc_hash::{FxHashMap, FxHashSet};

use super::assembly::{Assembly, is_c_or_header};
use super::summary::{FLOAT_CONTROL_WORDS, Summary};
use super::versions::{Version, Versions};

static KNOWN: LazyLock<Mutex<FxHashMap<OsString, Arc<Text>>>> = LazyLock::new(Mutex::default);

struct Text {
    version: Version,
    summary: Summary,
    /// Empty for C.
    assembly: Assembly,
    includes: Includes,
    /// Where those are, by the flags of the first file that led here.
    headers: OnceLock<Vec<PathBuf>>,
}

impl Text {
    fn of(path: &Path, versions: &Versions) -> Arc<Self> {
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let version = versions.of(path);
        if let Some(text) = known.get(path.as_os_str()).filter(|text| text.version == version) {
            return text.clone();
        }
        let bytes = versions.text(path).unwrap_or_default();
        // A generated test file may lie among the sources, and its doubles are no definitions.
        let text = String::from_utf8_lossy(&bytes);
        let text = if reachlens_testgen::outline(&text).is_some() { "" } else { &text };
        let assembly = if is_c_or_header(path) { Assembly::default() } else { Assembly::of(text) };
        let (summary, includes) = (Summary::of(text), Includes::of(&include_lines(text)));
        let text = Arc::new(Self { version, summary, assembly, includes, headers: OnceLock::new() });
        known.insert(path.into(), text.clone());
        text
    }

    fn has_wrapper(&self) -> bool {
        self.summary.mentioned.range("__wrap".to_owned()..).next().is_some_and(|it| it.starts_with("__wrap"))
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

pub fn mentions_any(path: &Path, names: &BTreeSet<String>, versions: &Versions) -> bool {
    let Summary { mentioned, notable, .. } = &Text::of(path, versions).summary;
    !mentioned.is_disjoint(names) || !notable.is_empty()
}

pub fn declares(path: &Path, name: &str, versions: &Versions) -> bool {
    Text::of(path, versions).summary.outer.contains(name)
}

/// The C files of a project, and the headers that their flags lead to.
pub struct Texts {
    sources: Vec<PathBuf>,
    /// Those of the sources come first.
    texts: Vec<Arc<Text>>,
    includers: Vec<Vec<usize>>,
    /// The project's assembly, with the files that it includes.
    assembly: Vec<(PathBuf, Arc<Text>)>,
}

impl Texts {
    pub fn of(sources: Vec<PathBuf>, projects: &Projects, versions: &Versions) -> Self {
        let mut texts: Vec<_> = sources.iter().map(|path| Text::of(path, versions)).collect();
        let mut numbers: FxHashMap<OsString, usize> = sources.iter().map(Into::into).zip(0..).collect();
        let mut includers = vec![Vec::new(); texts.len()];
        for (root, source) in sources.iter().enumerate() {
            let flags = std::cell::LazyCell::new(|| {
                projects.build(source).map(|build| build.words()).unwrap_or_default()
            });
            let mut open = vec![(root, source.clone())];
            while let Some((at, path)) = open.pop() {
                let text = texts[at].clone();
                let find = || {
                    let macros = flags.iter().filter(|flag| at == root && flag.starts_with("-D"));
                    let named =
                        Includes::of(&String::from_iter(macros.filter_map(|it| included_by_macro(it))));
                    [text.includes.find(&path, &flags, at == root), named.find(&path, &flags, false)].concat()
                };
                for header in text.headers.get_or_init(find) {
                    let number = numbers.get(header.as_os_str()).copied().unwrap_or_else(|| {
                        numbers.insert(header.into(), texts.len());
                        open.push((texts.len(), header.clone()));
                        texts.push(Text::of(header, versions));
                        includers.push(Vec::new());
                        texts.len() - 1
                    });
                    // A source that includes another, as a unit test does, has no definitions of its own by that.
                    includers[number].extend((number >= sources.len()).then_some(at));
                }
            }
        }
        Self { sources, texts, includers, assembly: Vec::new() }
    }

    pub fn add_assembly(&mut self, mut open: Vec<PathBuf>, projects: &Projects, versions: &Versions) {
        while let Some(path) = open.pop() {
            if self.assembly.iter().all(|(known, _)| *known != path) {
                let text = Text::of(&path, versions);
                let flags = || projects.build(&path).map(|build| build.words()).unwrap_or_default();
                open.extend_from_slice(
                    text.headers.get_or_init(|| text.includes.find(&path, &flags(), false)),
                );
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

/// Macros are told apart by name alone, and every arm of `#if` counts.
pub struct Index<'a> {
    texts: &'a Texts,
    /// For a word, the macros that hold it.
    users: FxHashMap<&'a str, Vec<&'a str>>,
    /// The macros that may expand to a definition.
    defining: FxHashSet<&'a str>,
    /// The texts that may paste a name together, each with the pieces that it has for that.
    pasting: Vec<(usize, FxHashSet<&'a str>)>,
    has_wrappers: bool,
}

impl<'a> Index<'a> {
    pub fn new(texts: &'a Texts) -> Self {
        let all = || texts.texts.iter().chain(texts.assembly.iter().map(|(_, text)| text));
        let macros = || all().flat_map(|text| &text.summary.macros);
        let (mut users, mut bodies) = <(FxHashMap<_, Vec<_>>, FxHashMap<_, Vec<_>>)>::default();
        for it in macros() {
            it.words.iter().for_each(|word| users.entry(word.as_str()).or_default().push(it.name.as_str()));
            bodies.entry(it.name.as_str()).or_default().extend(it.words.iter().map(String::as_str));
        }
        let defining = follow(macros().filter(|it| it.defines).map(|it| it.name.as_str()), &users);
        let pasters = follow(macros().filter(|it| it.pastes).map(|it| it.name.as_str()), &users);
        let has_wrappers = all().any(|text| text.has_wrapper());
        let mut index = Self { texts, users, defining, pasting: Vec::new(), has_wrappers };
        let pieces = |at: usize| follow(texts.texts[at].summary.outer.iter().map(String::as_str), &bodies);
        index.pasting = index.defining_with(&pasters).map(|at| (at, pieces(at))).collect();
        index
    }

    pub fn candidates(&self, name: &str) -> Vec<PathBuf> {
        let Texts { sources, texts, includers, .. } = self.texts;
        let makers = follow([name], &self.users);
        let mentioning = (0..sources.len()).filter(|&at| texts[at].summary.mentioned.contains(name));
        let pasting = self.pasting.iter().filter(|(_, pieces)| is_made_of(name, pieces)).map(|(at, _)| *at);
        let starts = mentioning.chain(pasting).chain(self.defining_with(&makers));
        let found = spread(starts, |at| includers[at].iter().copied());
        found.into_iter().filter_map(|at| sources.get(at).cloned()).collect()
    }

    /// A file that may define a name that starts with `__wrap_`.
    pub fn wrapping(&self, wrapper: &str) -> Option<PathBuf> {
        if !self.has_wrappers {
            return None;
        }
        self.candidates(wrapper)
            .into_iter()
            .min()
            .or_else(|| self.assembly_defining(wrapper).map(Path::to_owned))
    }

    /// Whether some text has the name before a body or an initialiser.
    pub fn seems_defined(&self, name: &str) -> bool {
        self.texts.texts.iter().any(|text| text.summary.defined.contains(name))
            || self.assembly_defining(name).is_some()
    }

    pub fn seems_to_define(&self, source: &Path, name: &str) -> bool {
        let mut all = self.texts.sources.iter().zip(&self.texts.texts);
        all.any(|(path, text)| path == source && text.summary.defined.contains(name))
    }

    pub fn assemblies(&self) -> impl Iterator<Item = &Assembly> {
        self.texts.assembly.iter().map(|(_, text)| &text.assembly)
    }

    /// An assembly file that may define the name, also by way of a macro.
    pub fn assembly_defining(&self, name: &str) -> Option<&'a Path> {
        if self.texts.assembly.is_empty() {
            return None;
        }
        let makers = follow([name], &self.users);
        let defines = |text: &Text| makers.iter().any(|&word| text.assembly.defined.contains(word));
        self.texts.assembly.iter().find(|(_, text)| defines(text)).map(|(path, _)| path.as_path())
    }

    pub fn has_notable(&self, word: &str) -> bool {
        self.texts.texts.iter().any(|text| text.summary.notable.contains(word))
    }

    /// With the analysed file's own text. Vendors' headers define the intrinsics, so there they do not count.
    pub fn changes_float_environment(&self, own: &Summary) -> bool {
        let sources =
            || self.texts.texts[..self.texts.sources.len()].iter().map(|text| &text.summary).chain([own]);
        let is_used = |word: &str| {
            sources().any(|summary| summary.notable.contains(word))
                || self
                    .texts
                    .assembly
                    .iter()
                    .any(|(path, text)| !is_c_or_header(path) && text.summary.notable.contains(word))
        };
        FLOAT_CONTROL_WORDS.iter().any(|word| is_used(word))
            || FLOAT_ENVIRONMENT_SETTERS.iter().any(|word| is_used(word) || self.has_notable(word))
    }

    /// The sources that have the name in their own text.
    pub fn naming(&self, name: &str) -> impl Iterator<Item = &PathBuf> {
        let all = self.texts.sources.iter().zip(&self.texts.texts);
        all.filter(move |(_, text)| text.summary.mentioned.contains(name)).map(|(path, _)| path)
    }

    /// The texts that have one of the words where it may make a definition. A header's declarations make none.
    fn defining_with(&self, words: &FxHashSet<&str>) -> impl Iterator<Item = usize> {
        (0..self.texts.texts.len()).filter(move |&at| {
            let Summary { outer, defined, arguments, .. } = &self.texts.texts[at].summary;
            let is_defining = |word: &str| self.defining.contains(word);
            let defines = |word: &str| {
                at < self.texts.sources.len()
                    || defined.contains(word)
                    || is_defining(word)
                    || arguments
                        .iter()
                        .any(|(a, b)| (a == word && is_defining(b)) || (b == word && is_defining(a)))
            };
            if words.len() < outer.len() {
                words.iter().any(|&word| outer.contains(word) && defines(word))
            } else {
                outer.iter().any(|word| words.contains(word.as_str()) && defines(word))
            }
        })
    }

    pub fn mentioning_none(&self, names: &BTreeSet<String>) -> Vec<PathBuf> {
        let all = self.texts.sources.iter().zip(&self.texts.texts);
        all.filter(|(_, text)| text.summary.mentioned.is_disjoint(names) && text.summary.notable.is_empty())
            .map(|(path, _)| path.clone())
            .collect()
    }
}

/// Of two pieces or more.
fn is_made_of(name: &str, pieces: &FxHashSet<&str>) -> bool {
    let mut ends = vec![0];
    for end in 1..=name.len() {
        let is_piece =
            |&start: &usize| name.get(start..end).is_some_and(|it| it != name && pieces.contains(it));
        if ends.iter().any(is_piece) {
            ends.push(end);
        }
    }
    ends.last() == Some(&name.len())
}

fn follow<'w>(
    starts: impl IntoIterator<Item = &'w str>,
    edges: &FxHashMap<&'w str, Vec<&'w str>>,
) -> FxHashSet<&'w str> {
    spread(starts, |word| edges.get(word).into_iter().flatten().copied())
}

/// The `starts`, and all that `next` leads to from them.
pub fn spread<T: Copy + Eq + Hash, Next: Iterator<Item = T>>(
    starts: impl IntoIterator<Item = T>,
    next: impl Fn(T) -> Next,
) -> FxHashSet<T> {
    let (mut open, mut reached) = (Vec::from_iter(starts), FxHashSet::default());
    while let Some(item) = open.pop() {
        if reached.insert(item) {
            open.extend(next(item));
        }
    }
    reached
}
