//! Where a file's flags come from, and what becomes of each.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_frontend::{Fate, Flag, sift_flags};
use reachlens_protocol::report::{Caveat, CaveatKind};

use super::database::Database;
use super::includes::Scanner;
use super::{Projects, Result, Settings, command, folder, toolchain};
use crate::files;

/// How many files, the nearest first, are asked whether they include a header.
const MOST_TRIED: usize = 1000;

/// What the build system says about a file.
#[derive(Clone)]
pub enum Basis {
    /// Of the file itself, or of one that includes it.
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
    /// The file whose flags a header borrows.
    pub includer: Option<PathBuf>,
    /// As the database names it. It is never run.
    pub compiler: Option<String>,
    pub flags: Vec<Given>,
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

    /// Each way in which the analysed program may differ from the one that is built.
    pub fn warnings(&self) -> Vec<String> {
        let dropped = self.in_force().filter_map(|given| {
            let cause = given.doubt()?;
            Some(format!(
                "the flag `{}` from {} is left out: {cause}",
                given.flag.written.join(" "),
                given.origin
            ))
        });
        let has_target = || self.words().iter().any(|word| word.starts_with("--target="));
        let foreign = self.compiler.iter().filter(|compiler| !toolchain::is_known(compiler) && !has_target());
        let foreign = foreign.map(|compiler| {
            format!("the target of the compiler `{compiler}` is not known, so this machine's is assumed; add a `--target=` flag")
        });
        foreign.chain(dropped).collect()
    }

    pub fn caveats(&self) -> Vec<Caveat> {
        self.warnings().into_iter().map(|message| Caveat { kind: CaveatKind::DroppedFlag, message }).collect()
    }

    fn in_force(&self) -> impl Iterator<Item = &Given> {
        self.flags.iter().filter(|given| given.removed_by.is_none())
    }

    fn add(&mut self, words: &[String], folder: &Path, origin: &str) {
        let origin = Arc::<str>::from(origin);
        let given = |flag| Given { flag, origin: origin.clone(), removed_by: None };
        self.flags.extend(sift_flags(words, Some(folder)).into_iter().map(given));
    }
}

impl Given {
    /// Why it is left out, if that may matter.
    pub fn doubt(&self) -> Option<&'static str> {
        match self.flag.fate {
            Fate::Kept(_) | Fate::Irrelevant => None,
            Fate::Unsafe if self.flag.written[0].starts_with('@') => Some("the response file cannot be read"),
            Fate::Unsafe => Some("it could run a program or write a file"),
            Fate::Unsupported => Some("clang cannot follow it, and it may change what the code means"),
            Fate::Unknown => Some("it is not known, and may change what the code means"),
        }
    }
}

impl Projects {
    pub(super) fn basis(&self, file: &Path) -> Result<Basis> {
        if let Some(path) = Settings::of(&self.layers(&[file])?)?.database {
            let database =
                Database::load(&if path.is_dir() { path.join(folder::DATABASE) } else { path }, &self.seen)?;
            return Ok(self
                .entry(&database, file)
                .or_else(|| neighbour(database, file, "/".as_ref()))
                .unwrap_or(Basis::None));
        }
        let (mut fallback, mut configured) = (None, None);
        for folder in self.above(file) {
            for path in &folder.databases {
                let database = Database::load(path, &self.seen)?;
                if let Some(entry) = self.entry(&database, file) {
                    return Ok(entry);
                } else if fallback.is_none() && !folder::is_shared(&folder.path) {
                    // A `.reachlens.toml` further down, with no entry below it, starts a project of its own.
                    fallback = neighbour(database, file, configured.as_deref().unwrap_or("/".as_ref()));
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

    fn entry(&self, database: &Arc<Database>, file: &Path) -> Option<Basis> {
        let basis = |file: &Path| Basis::Entry { database: database.clone(), file: file.into() };
        match database.entries_of(file).first() {
            Some(entry) => Some(basis(&entry.file)),
            None if files::is_c(file) => None,
            None => {
                let build = |member: &Path| self.build_on(member, basis(member));
                let members =
                    || database.files().filter(|file| files::is_c(file)).map(Path::to_owned).collect();
                database.includer(file, || find_includer(file, members(), build)).map(|it| basis(&it))
            }
        }
    }

    pub(super) fn build_on(&self, file: &Path, basis: Basis) -> Result<Build> {
        let includer = match &basis {
            _ if files::is_c(file) => None,
            Basis::Entry { file: listed, .. } => {
                Some(listed.clone()).filter(|listed| !files::is_same_file(listed, file))
            }
            // With no database, only overrides tell one file's flags from another's.
            _ if self.config(file)?.is_some_and(|config| config.has_overrides()) => {
                find_includer(file, self.members_around(file)?, |member| self.build(member))
            }
            _ => None,
        };
        let mut build = Build { basis: basis.clone(), includer, compiler: None, flags: Vec::new() };
        match &basis {
            Basis::Entry { database, file } | Basis::Neighbour { database, file } => {
                if let Some(entry) = database.entries_of(file).first() {
                    let origin = files::shown(&database.path);
                    let words = entry.words().map_err(|cause| format!("{origin}: {cause}"))?;
                    let (compiler, words) = command::split_compiler(&words);
                    let words = command::expanded(words, &entry.directory, &self.seen);
                    let implied = toolchain::implied_flags(compiler, &words, &entry.directory);
                    build.add(&implied, &entry.directory, &format!("the compiler's name, {compiler}"));
                    build.add(&words, &entry.directory, &origin);
                    build.compiler = Some(compiler.into());
                }
            }
            Basis::FlagsFile(path) => {
                let folder = path.parent().unwrap_or(path);
                let words = command::expanded(&command::of_lines(&self.seen.text(path)?), folder, &self.seen);
                build.add(&words, folder, &files::shown(path));
            }
            Basis::None => {}
        }
        let includer = build.includer.as_deref().map(|includer| self.locate(includer));
        for layer in self.layers(&Vec::from_iter([file].into_iter().chain(includer.as_deref())))? {
            for given in build.flags.iter_mut().filter(|given| layer.removes(&given.flag)) {
                given.removed_by.get_or_insert_with(|| layer.origin.as_str().into());
            }
            let words = command::expanded(
                layer.given.flags.as_deref().unwrap_or_default(),
                &layer.folder,
                &self.seen,
            );
            build.add(&words, &layer.folder, &layer.origin);
        }
        Ok(build)
    }
}

fn neighbour(database: Arc<Database>, file: &Path, below: &Path) -> Option<Basis> {
    let candidates = database.files().filter(|other| files::is_c(other) && other.starts_with(below));
    let file = candidates.min_by_key(|other| distance(file, other))?.to_owned();
    Some(Basis::Neighbour { database, file })
}

/// Files are near if they share folders, and nearer still if they share their name.
fn distance(file: &Path, other: &Path) -> impl Ord + use<> {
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
