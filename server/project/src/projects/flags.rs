//! Gathers a file's flags from its basis and from each layer of settings.

use std::collections::BTreeSet;
use std::path::Path;

use reachlens_toolchain::clang::flags::ALSO_FAULT_FLAG;

use super::Projects;
use crate::basis::Basis;
use crate::build::Build;
use crate::caveat::Caveat;
use crate::database::Entry;
use crate::error::Result;
use crate::includes::Scanner;
use crate::nearness::find_includer;
use crate::settings::Settings;
use crate::variants::Variants;
use crate::{command, files, given, stand_in};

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
                find_includer(file, self.members_around(file)?, Scanner::default(), |member| {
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
        let also_faults =
            layers.iter().rev().find_map(|layer| Some((layer.given.also_faults.as_ref()?, layer)));
        let also_faults = also_faults.map(|(faults, layer)| {
            let words: BTreeSet<_> = faults.iter().map(|fault| format!("{ALSO_FAULT_FLAG}{fault}")).collect();
            given::sifted(&Vec::from_iter(words), &layer.folder, &layer.origin)
        });
        for layer in layers {
            for given in build.flags.iter_mut().filter(|given| layer.removes(&given.flag)) {
                given.removed_by.get_or_insert_with(|| layer.origin.as_str().into());
            }
            let words = layer.given.flags.as_deref().unwrap_or_default();
            build.add_expanded(words, &layer.folder, &layer.origin, &self.seen);
        }
        build.flags.extend(also_faults.into_iter().flatten());
        build.caveats.extend(stand_in::replace_target(&mut build.flags));
        build.settle_caveats();
        Ok(build)
    }
}
