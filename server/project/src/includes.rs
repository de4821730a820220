//! Follows `#include` lines without a compiler. It takes every arm of `#if`, and no name that a macro gives.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use reachlens_toolchain::normalized;

use crate::database::Entry;
use crate::{files, relocation, structured};

/// About a second's work, after which a header makes do with the flags of a file near it.
const MOST_LOOKUPS: usize = 300_000;
const LOOKUPS_PER_READ: usize = 30;

pub(super) struct Include {
    name: String,
    is_quoted: bool,
}

/// The `#include` lines of one text.
pub struct Includes(Vec<Include>);

impl Includes {
    pub fn of(text: &str) -> Self {
        Self(text.lines().filter_map(Include::parse).collect())
    }

    /// The headers that are there. A source also has those that the flags force on it.
    pub fn find(&self, file: &Path, flags: &[String], is_source: bool) -> Vec<PathBuf> {
        let (folders, forced) = (folders(flags), Vec::from_iter(forced(flags).filter(|_| is_source)));
        let all = self.0.iter().chain(&forced);
        all.filter_map(|include| include.places(file, &folders).find(|path| path.is_file())).collect()
    }
}

fn forced(flags: &[String]) -> impl Iterator<Item = Include> {
    values(flags, &["-include", "-imacros"]).map(|name| Include { name: name.into(), is_quoted: true })
}

#[derive(Default)]
pub struct Scanner {
    /// `None` where there is no file.
    files: HashMap<PathBuf, Option<Rc<[Include]>>>,
    lookups: usize,
}

impl Scanner {
    pub fn is_spent(&self) -> bool {
        self.lookups > MOST_LOOKUPS
    }

    pub fn includes(&mut self, file: &Path, flags: &[String], header: &Path) -> bool {
        let Some(own) = self.of_file(file) else { return false };
        let tried = self.follow(file, own, flags);
        tried.iter().any(|path| path.file_name() == header.file_name() && files::is_same_file(path, header))
    }

    /// Each place where a header of `text` was looked for, whether or not it is there.
    pub fn places(&mut self, file: &Path, text: &[u8], flags: &[String]) -> HashSet<PathBuf> {
        self.follow(file, parse(&String::from_utf8_lossy(text)), flags)
    }

    fn follow(&mut self, file: &Path, own: Rc<[Include]>, flags: &[String]) -> HashSet<PathBuf> {
        let folders = folders(flags);
        let mut open = vec![(file.to_owned(), own), (file.to_owned(), forced(flags).collect())];
        let mut tried = HashSet::new();
        while let Some((file, includes)) = open.pop().filter(|_| !self.is_spent()) {
            for include in includes.iter() {
                for path in include.places(&file, &folders) {
                    let is_new = tried.insert(path.clone());
                    if let Some(inner) = self.of_file(&path) {
                        open.extend(is_new.then_some((path, inner)));
                        break;
                    }
                }
            }
        }
        tried
    }

    fn of_file(&mut self, path: &Path) -> Option<Rc<[Include]>> {
        self.lookups += 1;
        let read = || {
            let text = structured::plain_text(files::read(path).ok()?);
            self.lookups += LOOKUPS_PER_READ;
            Some(parse(&text))
        };
        self.files.entry(path.into()).or_insert_with(read).clone()
    }
}

/// Where headers are looked for, after the including file's own folder.
pub(super) fn folders(flags: &[String]) -> Vec<&Path> {
    let plain = flags.iter().filter_map(|flag| flag.strip_prefix("-I"));
    let all = values(flags, &["-iquote"]).chain(plain).chain(values(flags, &["-isystem", "-idirafter"]));
    all.map(Path::new).collect()
}

fn values<'a>(flags: &'a [String], options: &'static [&str]) -> impl Iterator<Item = &'a str> {
    flags.windows(2).filter(|pair| options.contains(&pair[0].as_str())).map(|pair| pair[1].as_str())
}

impl Include {
    pub fn parse(line: &str) -> Option<Self> {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include")?.trim_start();
        let (name, _) = rest.strip_prefix(['"', '<'])?.split_once(['"', '>'])?;
        Some(Self { name: name.into(), is_quoted: rest.starts_with('"') })
    }

    pub fn is_source(&self) -> bool {
        files::is_c(Path::new(&self.name))
    }

    /// A generated file has the absolute paths of the machine on which `entry` was made.
    pub fn find(&self, from: &Path, folders: &[&Path], entry: Option<&Entry>) -> Option<PathBuf> {
        let is_absolute = self.name.starts_with('/') || relocation::is_of_windows(&self.name);
        let moved = entry.filter(|_| is_absolute).map(|entry| normalized(&entry.locate(&self.name)));
        moved.into_iter().chain(self.places(from, folders)).find(|path| path.is_file())
    }

    /// In the order in which a compiler tries them.
    pub fn places<'a>(&'a self, from: &'a Path, folders: &'a [&'a Path]) -> impl Iterator<Item = PathBuf> {
        let own = from.parent().filter(|_| self.is_quoted);
        own.into_iter().chain(folders.iter().copied()).map(|folder| normalized(&folder.join(&self.name)))
    }
}

fn parse(text: &str) -> Rc<[Include]> {
    text.lines().filter_map(Include::parse).collect()
}
