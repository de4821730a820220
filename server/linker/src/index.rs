//! Tells from the text alone which files may define a name, so that only those are compiled.
//!
//! A file is a candidate if it mentions the name outside all braces, uses a macro there that may make it, or includes a
//! header that may define it. A needless candidate costs a compile, while a missed one could hide a second definition,
//! so each doubt counts as a yes.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use reachlens_semantics::FLOAT_ENVIRONMENT_SETTERS;
use reachlens_toolchain::float_control;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::assembly::{Assembly, is_c_or_header};
use crate::summary::{FLOAT_CONTROL_INTRINSICS, Summary};
use crate::texts::{Text, Texts};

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

    /// The sources that include this source.
    pub fn includers_of(&self, source: &Path) -> Vec<PathBuf> {
        let Texts { sources, included_sources, .. } = self.texts;
        let pairs = included_sources.iter().filter(|&&(included, _)| sources[included] == source);
        pairs.map(|&(_, includer)| sources[includer].clone()).collect()
    }

    /// The words that may name a function which one of the sources defines.
    pub fn function_names(&self) -> BTreeSet<&'a str> {
        /// These stand before a parenthesis in many files, all of which would be compiled.
        const KEYWORDS: &[&str] = &[
            "void",
            "char",
            "short",
            "int",
            "long",
            "float",
            "double",
            "signed",
            "unsigned",
            "const",
            "sizeof",
            "__attribute__",
            "__declspec",
            "__asm__",
            "_Static_assert",
        ];
        let sources = &self.texts.texts[..self.texts.sources.len()];
        let names = sources.iter().flat_map(|text| &text.summary.declarators).map(String::as_str);
        names.filter(|name| !KEYWORDS.contains(name)).collect()
    }

    /// The headers that the sources include.
    pub fn headers(&self) -> &'a [PathBuf] {
        &self.texts.headers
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
        self.defining(name).any(|path| path == source)
    }

    /// The sources that have the name before a body or an initialiser.
    pub fn defining(&self, name: &str) -> impl Iterator<Item = &PathBuf> {
        let all = self.texts.sources.iter().zip(&self.texts.texts);
        all.filter(move |(_, text)| text.summary.defined.contains(name)).map(|(path, _)| path)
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
        FLOAT_CONTROL_INTRINSICS.iter().chain(float_control::WORDS).any(|word| is_used(word))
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

/// Whether two or more of the pieces, pasted together, give the name.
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
