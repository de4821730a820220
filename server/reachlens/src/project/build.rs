//! Where a file's flags come from, and what becomes of each.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_frontend::{Fate, Flag, has_cxx_extension, sift_flags};
use reachlens_protocol::report;

use super::cache::Seen;
use super::caveat::{Caveat, Doubt};
use super::command::Quoting;
use super::database::{Database, Entry};
use super::includes::Scanner;
use super::toolchain::Toolchain;
use super::variants::Variants;
use super::{Projects, Result, Settings, command, folder, options, stand_in};
use crate::files;

/// How many files, the nearest first, are asked whether they include another.
pub(super) const MOST_TRIED: usize = 1000;

/// What the build system says about a file.
#[derive(Clone)]
pub enum Basis {
    /// `file` is the file itself, or for a header the source that includes it. It is listed, or a listed one includes it.
    Entry {
        database: Arc<Database>,
        file: PathBuf,
    },
    /// The database does not list the file, and this one lies nearest to it.
    Neighbour {
        database: Arc<Database>,
        file: PathBuf,
    },
    FlagsFile(PathBuf),
    None,
}

pub struct Build {
    pub basis: Basis,
    /// The file that includes this one, and whose flags it takes.
    pub includer: Option<PathBuf>,
    /// The entries that the flags could come from.
    pub variants: Option<Variants>,
    /// As the database names it. It is never run.
    pub compiler: Option<String>,
    pub flags: Vec<Given>,
    pub caveats: Vec<Caveat>,
}

pub struct Given {
    pub flag: Flag,
    pub origin: Arc<str>,
    /// The origin of the `remove` that takes it out.
    pub removed_by: Option<Arc<str>>,
}

impl Build {
    /// Those that pass the allow-list, with absolute paths.
    pub fn words(&self) -> Vec<String> {
        let kept = self.in_force().filter_map(|given| match &given.flag.fate {
            Fate::Kept(words) => Some(words),
            _ => None,
        });
        kept.flatten().cloned().collect()
    }

    /// The caveats that are worth saying apart from any finding.
    pub fn warnings(&self) -> Vec<String> {
        self.caveats.iter().filter(|caveat| caveat.is_warning()).map(Caveat::to_string).collect()
    }

    pub fn caveats(&self) -> Vec<report::Caveat> {
        self.caveats.iter().map(Caveat::to_report).collect()
    }

    /// `None` for this machine.
    pub fn target(&self) -> Option<String> {
        self.targets().pop()
    }

    fn targets(&self) -> Vec<String> {
        self.words().iter().filter_map(|word| word.strip_prefix("--target=")).map(String::from).collect()
    }

    fn new(basis: Basis) -> Self {
        Self { basis, includer: None, variants: None, compiler: None, flags: Vec::new(), caveats: Vec::new() }
    }

    fn in_force(&self) -> impl Iterator<Item = &Given> {
        self.flags.iter().filter(|given| given.removed_by.is_none())
    }

    pub(super) fn add(&mut self, words: &[String], folder: &Path, origin: &str) {
        self.add_sifted(sift_flags(words, Some(folder)), origin);
    }

    fn add_sifted(&mut self, flags: Vec<Flag>, origin: &str) {
        let origin = Arc::<str>::from(origin);
        self.flags.extend(flags.into_iter().map(|flag| Given {
            flag,
            origin: origin.clone(),
            removed_by: None,
        }));
    }

    fn add_expanded(&mut self, words: &[String], folder: &Path, origin: &str, seen: &Seen) {
        self.add(&command::expanded(words, &|name| folder.join(name), Quoting::Posix, seen), folder, origin);
    }

    fn add_entry(&mut self, entry: &Entry, origin: &str, seen: &Seen) -> Result<()> {
        let words = entry.words().map_err(|cause| format!("{origin}: {cause}"))?;
        let (compiler, words) = command::split_compiler(&words);
        let locate = |path: &str| entry.locate(path);
        let expanded = |words: &[String]| command::expanded(words, &locate, entry.quoting, seen);
        let words = expanded(words);
        let toolchain = Toolchain::of(compiler, &words, entry);
        let words = expanded(&options::with_response_files(toolchain.family, &words));
        self.add(&toolchain.flags, Path::new("/"), &format!("the compiler's name, {compiler}"));
        if has_cxx_extension(&entry.file) {
            self.add(
                &["-xc++".into()],
                Path::new("/"),
                &format!("the name of {}", files::shown(&entry.file)),
            );
        }
        let is_source = |word: &str| files::is_same_file(&entry.locate(word), &entry.file);
        self.add_sifted(options::sift(toolchain.family, &words, &locate, is_source), origin);
        self.compiler = Some(compiler.into());
        self.caveats.extend(toolchain.caveat);
        Ok(())
    }

    /// Gives `file` the flags of the chosen entry, which may be that of another file.
    fn take_entry(
        &mut self,
        file: &Path,
        database: &Database,
        variants: Variants,
        seen: &Seen,
    ) -> Result<()> {
        let entry = variants.entry();
        self.add_entry(entry, &files::shown(&database.path), seen)?;
        if !files::is_same_file(&entry.file, file) {
            if matches!(self.basis, Basis::Entry { .. }) {
                self.includer = Some(entry.file.clone());
            }
            // Another file's `-x c` does not make this one C.
            if has_cxx_extension(file) {
                self.add(&["-xc++".into()], Path::new("/"), &format!("the name of {}", files::shown(file)));
            }
        }
        self.caveats.extend(variants.caveat());
        if let Some(relocation) = &database.relocation {
            let (from, to) = (relocation.sources.written_origin(), relocation.sources.to.clone());
            self.caveats.push(Caveat::Relocated { from, to });
        }
        self.variants = Some(variants);
        Ok(())
    }

    /// Once all flags are known.
    fn settle_caveats(&mut self) {
        let targets = self.targets().len();
        self.caveats.retain(|caveat| match caveat {
            Caveat::AssumedTarget { assumed, .. } => targets <= usize::from(assumed.is_some()),
            _ => true,
        });
        let dropped = self.in_force().filter_map(|given| {
            let (written, origin) = (given.flag.written.join(" "), given.origin.clone());
            Some(Caveat::DroppedFlag { written, origin, cause: Doubt::about(&given.flag)? })
        });
        self.caveats.extend(dropped.collect::<Vec<_>>());
    }
}

/// What the entry alone gives clang.
pub(super) fn words_of(entry: &Entry, seen: &Seen) -> Result<Vec<String>> {
    let mut build = Build::new(Basis::None);
    build.add_entry(entry, "", seen)?;
    Ok(build.words())
}

impl Projects {
    pub(super) fn basis(&self, file: &Path) -> Result<Basis> {
        if let Some(path) = Settings::of(&self.layers(&[file])?)?.database {
            let database =
                self.database_for(&if path.is_dir() { path.join(folder::DATABASE) } else { path }, file)?;
            return Ok(self
                .entry(&database, file)
                .or_else(|| self.neighbour(database, file, "/".as_ref()))
                .unwrap_or(Basis::None));
        }
        let (mut fallback, mut configured) = (None, None);
        for folder in self.above(file) {
            for path in &folder.databases {
                // A database in a folder such as /tmp says nothing about the files that happen to lie below it.
                let is_shared = folder::is_shared(&folder.path);
                let database = if is_shared {
                    Database::load(path, &self.seen)?
                } else {
                    self.database_for(path, file)?
                };
                if let Some(entry) = self.entry(&database, file) {
                    return Ok(entry);
                } else if fallback.is_none() && !is_shared {
                    // A `.reachlens.toml` further down, with no entry below it, starts a project of its own.
                    fallback = self.neighbour(database, file, configured.as_deref().unwrap_or("/".as_ref()));
                }
            }
            match &folder.flags_file {
                Some(path) => return Ok(Basis::FlagsFile(path.clone())),
                None if folder.config.is_some() => configured = configured.or(Some(folder.path.clone())),
                None => {}
            }
        }
        Ok(fallback.unwrap_or(Basis::None))
    }

    /// With its paths moved to the project around `file`, if it was made elsewhere.
    fn database_for(&self, path: &Path, file: &Path) -> Result<Arc<Database>> {
        let database = Database::load(path, &self.seen)?;
        let Some(folder) = file.parent().filter(|_| database.entries_of(file).is_empty()) else {
            return Ok(database);
        };
        Ok(self
            .relocated
            .get((path.into(), folder.into()), || database.relocated(folder))
            .unwrap_or(database))
    }

    fn entry(&self, database: &Arc<Database>, file: &Path) -> Option<Basis> {
        let basis = |file: &Path| Basis::Entry { database: database.clone(), file: file.into() };
        if let Some(entry) = database.entries_of(file).first() {
            return Some(basis(&entry.file));
        } else if files::is_c(file) {
            return (!self.entries_for(database, file).is_empty()).then(|| basis(file));
        } else if has_cxx_extension(file) {
            return None;
        }
        let includer = database.header_includers.get(file.into(), || {
            let build = |member: &Path| self.build_on(member, basis(member), None);
            // A header that only C++ includes is C++.
            let others =
                || database.files().filter(|file| has_cxx_extension(file)).map(Path::to_owned).collect();
            find_includer(file, self.sources_of(database), build)
                .or_else(|| find_includer(file, others(), build))
        });
        includer.as_deref().map(basis)
    }

    fn neighbour(&self, database: Arc<Database>, file: &Path, below: &Path) -> Option<Basis> {
        let candidates = self.sources_of(&database).into_iter().filter(|other| other.starts_with(below));
        let file = candidates.min_by_key(|other| distance(file, other))?;
        Some(Basis::Neighbour { database, file })
    }

    /// `partner` is the entry of the file that this one is linked to.
    pub(super) fn build_on(&self, file: &Path, basis: Basis, partner: Option<&Entry>) -> Result<Build> {
        let mut build = Build::new(basis.clone());
        // The source whose overrides apply to a header.
        let source = match &basis {
            _ if files::is_c(file) => None,
            Basis::Entry { file: source, .. } => {
                Some(source.clone()).filter(|it| !files::is_same_file(it, file))
            }
            // With no database, only overrides tell one file's flags from another's.
            _ if self.config(file)?.is_some_and(|config| config.has_overrides()) => {
                find_includer(file, self.members_around(file)?, |member| self.build(member))
            }
            _ => None,
        };
        let located = source.as_deref().map(|source| self.locate(source));
        let layers = self.layers(&Vec::from_iter([file].into_iter().chain(located.as_deref())))?;
        build.includer = source;
        match &basis {
            Basis::Entry { database, file: listed } | Basis::Neighbour { database, file: listed } => {
                let variant = Settings::of(&layers)?.variant;
                let entries = self.entries_for(database, listed);
                if !entries.is_empty() {
                    let variants = Variants::new(entries, variant.as_deref(), partner, &self.seen);
                    build.take_entry(file, database, variants, &self.seen)?;
                }
            }
            Basis::FlagsFile(path) => {
                let words = command::of_lines(&self.seen.text(path)?);
                build.add_expanded(&words, path.parent().unwrap_or(path), &files::shown(path), &self.seen);
            }
            Basis::None => {}
        }
        let borrowed = match (&build.includer, basis) {
            (_, Basis::Neighbour { file: nearest, .. }) => Some(Caveat::Unlisted { nearest }),
            (includer, _) => includer.clone().map(|by| Caveat::Included { by }),
        };
        build.caveats.splice(..0, borrowed);
        for layer in layers {
            for given in build.flags.iter_mut().filter(|given| layer.removes(&given.flag)) {
                given.removed_by.get_or_insert_with(|| layer.origin.as_str().into());
            }
            let words = layer.given.flags.as_deref().unwrap_or_default();
            build.add_expanded(words, &layer.folder, &layer.origin, &self.seen);
        }
        stand_in::replace_target(&mut build);
        build.settle_caveats();
        Ok(build)
    }
}

/// Files are near if they share folders, and nearer still if they share their name.
pub(super) fn distance(file: &Path, other: &Path) -> impl Ord + use<> {
    let shared = file.components().zip(other.components()).take_while(|(one, other)| one == other).count();
    (std::cmp::Reverse(shared), file.file_stem() != other.file_stem(), other.components().count())
}

fn find_includer(
    header: &Path,
    mut members: Vec<PathBuf>,
    build: impl Fn(&Path) -> Result<Build>,
) -> Option<PathBuf> {
    members.sort_by_cached_key(|member| (header.file_stem() != member.file_stem(), distance(header, member)));
    let mut scanner = Scanner::default();
    for member in members.into_iter().take(MOST_TRIED) {
        if build(&member).is_ok_and(|build| scanner.includes(&member, &build.words(), header)) {
            return Some(member);
        } else if scanner.is_spent() {
            break;
        }
    }
    None
}
