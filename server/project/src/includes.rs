//! Follows `#include` lines without a compiler. It takes every arm of `#if`, and no name that a macro gives.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use reachlens_toolchain::normalized;

use crate::database::Entry;
use crate::seen::Seen;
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

    /// The headers that are there. `folders` are those of a [`HeaderSearch`].
    pub fn find(&self, file: &Path, folders: &[String]) -> Vec<PathBuf> {
        let folders = Vec::from_iter(folders.iter().map(Path::new));
        self.0.iter().filter_map(|include| include.find(file, &folders, None)).collect()
    }
}

/// What a file's flags say about its headers.
pub struct HeaderSearch {
    /// Where they are looked for, after the including file's own folder.
    pub folders: Arc<[String]>,
    /// Those that are included before the first line.
    pub forced: Includes,
    /// The `-D` flags whose value may be the name of one.
    pub definitions: Vec<String>,
}

impl HeaderSearch {
    pub(crate) fn of(flags: &[String]) -> Self {
        let may_name_header = |flag: &&String| flag.starts_with("-D") && flag.contains(['"', '<']);
        Self {
            folders: folders(flags).iter().map(|folder| folder.to_string_lossy().into_owned()).collect(),
            forced: Includes(forced(flags).collect()),
            definitions: flags.iter().filter(may_name_header).cloned().collect(),
        }
    }
}

fn forced(flags: &[String]) -> impl Iterator<Item = Include> {
    values(flags, &["-include", "-imacros"]).map(|name| Include { name: name.into(), is_quoted: true })
}

#[derive(Default)]
pub struct Scanner<'a> {
    /// `None` where there is no file.
    files: HashMap<PathBuf, Option<Rc<[Include]>>>,
    lookups: usize,
    seen: Option<&'a Seen>,
}

impl<'a> Scanner<'a> {
    /// A scanner that notes each place where it looks.
    pub(crate) fn recording_in(seen: &'a Seen) -> Self {
        Self { seen: Some(seen), ..Self::default() }
    }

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
                        if is_new {
                            open.push((path, inner));
                        }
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
            if let Some(seen) = self.seen {
                seen.stamp(path)?;
            }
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

    pub fn find(&self, from: &Path, folders: &[&Path], entry: Option<&Entry>) -> Option<PathBuf> {
        self.places_with(from, folders, entry).find(|path| path.is_file())
    }

    /// A generated file has the absolute paths of the machine on which `entry` was made, so those are moved first.
    pub fn places_with<'a>(
        &'a self,
        from: &'a Path,
        folders: &'a [&'a Path],
        entry: Option<&Entry>,
    ) -> impl Iterator<Item = PathBuf> + use<'a> {
        let is_absolute = self.name.starts_with('/') || relocation::is_of_windows(&self.name);
        let moved = entry.filter(|_| is_absolute).map(|entry| normalized(&entry.locate(&self.name)));
        moved.into_iter().chain(self.places(from, folders))
    }

    /// In the order in which a compiler tries them.
    pub fn places<'a>(
        &'a self,
        from: &'a Path,
        folders: &'a [&'a Path],
    ) -> impl Iterator<Item = PathBuf> + use<'a> {
        let own = from.parent().filter(|_| self.is_quoted);
        own.into_iter().chain(folders.iter().copied()).map(|folder| normalized(&folder.join(&self.name)))
    }
}

fn parse(text: &str) -> Rc<[Include]> {
    text.lines().filter_map(Include::parse).collect()
}
