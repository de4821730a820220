//! A file's flags, each with where it comes from and what becomes of it.

use std::path::{Path, PathBuf};

use reachlens_protocol::report;
use reachlens_toolchain::has_cxx_extension;

use crate::basis::Basis;
use crate::caveat::{Caveat, Doubt};
use crate::command::Quoting;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::given::{self, Given};
use crate::invocation::Invocation;
use crate::seen::Seen;
use crate::variants::Variants;
use crate::{command, files};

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

    pub(crate) fn new(basis: Basis) -> Self {
        Self { basis, includer: None, variants: None, compiler: None, flags: Vec::new(), caveats: Vec::new() }
    }

    pub(crate) fn add(&mut self, words: &[String], folder: &Path, origin: &str) {
        self.flags.extend(given::sifted(words, folder, origin));
    }

    pub(crate) fn add_expanded(&mut self, words: &[String], folder: &Path, origin: &str, seen: &Seen) {
        self.add(&command::expanded(words, &|name| folder.join(name), Quoting::Posix, seen), folder, origin);
    }

    /// Gives `file` the flags of the chosen entry, which may be that of another file.
    pub(crate) fn take_entry(
        &mut self,
        file: &Path,
        database: &Database,
        variants: Variants,
        seen: &Seen,
    ) -> Result<()> {
        let entry = variants.entry();
        let invocation = Invocation::of(entry, &files::shown(&database.path), seen)
            .map_err(|cause| Error::Database { path: database.path.clone(), cause })?;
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

    /// Adds and drops the caveats that depend on all flags together.
    pub(crate) fn settle_caveats(&mut self) {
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
