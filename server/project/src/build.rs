//! Where a file's flags come from, and what becomes of each.

use std::path::{Path, PathBuf};

use reachlens_protocol::report;
use reachlens_toolchain::has_cxx_extension;

use crate::basis::Basis;
use crate::cache::Seen;
use crate::caveat::{Caveat, Doubt};
use crate::command::Quoting;
use crate::database::{Database, Entry};
use crate::given::{self, Given};
use crate::invocation::Invocation;
use crate::nearness::find_includer;
use crate::variants::Variants;
use crate::{Projects, Result, Settings, command, files, stand_in};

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

impl Build {
    /// Those that pass the allow-list, with absolute paths.
    pub fn words(&self) -> Vec<String> {
        given::words(&self.flags)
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
        given::targets(&self.flags).pop()
    }

    fn new(basis: Basis) -> Self {
        Self { basis, includer: None, variants: None, compiler: None, flags: Vec::new(), caveats: Vec::new() }
    }

    pub(super) fn add(&mut self, words: &[String], folder: &Path, origin: &str) {
        self.flags.extend(given::sifted(words, folder, origin));
    }

    fn add_expanded(&mut self, words: &[String], folder: &Path, origin: &str, seen: &Seen) {
        self.add(&command::expanded(words, &|name| folder.join(name), Quoting::Posix, seen), folder, origin);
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
        let invocation = Invocation::of(entry, &files::shown(&database.path), seen)?;
        self.compiler = Some(invocation.compiler);
        self.flags.extend(invocation.flags);
        self.caveats.extend(invocation.caveat);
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
        let targets = given::targets(&self.flags).len();
        self.caveats.retain(|caveat| match caveat {
            Caveat::AssumedTarget { assumed, .. } => targets <= usize::from(assumed.is_some()),
            _ => true,
        });
        let dropped = given::in_force(&self.flags).filter_map(|given| {
            let (written, origin) = (given.flag.written.join(" "), given.origin.clone());
            Some(Caveat::DroppedFlag { written, origin, cause: Doubt::about(&given.flag)? })
        });
        self.caveats.extend(dropped.collect::<Vec<_>>());
    }
}

impl Projects {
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
                find_includer(file, self.members_around(file)?, |member| {
                    Some(self.build(member).ok()?.words())
                })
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
        build.caveats.extend(stand_in::replace_target(&mut build.flags));
        build.settle_caveats();
        Ok(build)
    }
}
