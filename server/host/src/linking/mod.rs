//! Gives a file's missing symbols their definitions from the other files of its project.
//!
//! The linker's `Index` tells from the text which files may define a name, `store` compiles those, `resolve` decides
//! what is taken from where, and the linker's `import` copies it into the program. `whole` does the same for the
//! public scope.
//!
//! A definition is taken only if the real linker must choose the same one: it is the only one, it is strong, and its
//! type and target agree with those of its users. In any doubt the symbol stays undefined, with a `Refusal` that says
//! why. That is sound, since an undefined function is a stub that may do anything. Libraries and linker scripts are
//! not read.

mod includer;
mod joining;
mod resolve;
mod store;
mod whole;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use includer::inside_includer;
use reachlens_linker::index::Index;
use reachlens_linker::plan::Plan;
use reachlens_linker::texts::{TextCache, Texts};
use reachlens_linker::versions::Versions;
use reachlens_linker::{import, own_names};
use reachlens_program::Program;
use reachlens_project::{Projects, Settings};
use reachlens_toolchain::Source;
pub use resolve::RootError;
use resolve::{Extent, Resolver, Surroundings};
pub(crate) use whole::{Whole, link_whole};

use crate::unit::Unit;

/// If a project has more bystanders than this, only the open ones are checked for new definitions.
const MOST_WATCHED: usize = 500;

/// How one text was linked, and what that rests on.
pub struct Link {
    plan: Plan,
    /// The program before it was linked.
    alone: Arc<Program>,
    /// The files that were compiled for it, with their headers.
    pub read: Vec<PathBuf>,
    /// The names that were looked for.
    sought: BTreeSet<String>,
    /// The project's files that mention none of them.
    bystanders: Vec<PathBuf>,
    texts: Arc<TextCache>,
    surroundings: Arc<Surroundings>,
}

/// A file that is in no project stays as it is, and has no link, unless it or its flags replace a function.
pub async fn link_unit(unit: Unit, projects: &Projects, settings: &Settings) -> (Unit, Option<Arc<Link>>) {
    let starts_at_main = unit.program.starts_at_main(unit.entry);
    let source = unit.source.clone();
    let versions = Versions::new(&source.unsaved);
    let (texts, mut surroundings) = tokio::task::block_in_place(|| {
        (texts_around(&source.path, projects, &versions), Surroundings::of(&unit, projects))
    });
    let index = tokio::task::block_in_place(|| Index::new(&texts));

    let extent = Extent::SmallCallees;
    let scout = Resolver::new(&unit, projects, &settings.doubles, &index, &versions, &surroundings, extent);
    let (own_names, compiled) = scout.own_names().await;
    let flags = own_names.iter().map(|name| own_names::no_builtin(name));
    surroundings.added_flags = flags.filter(|flag| !source.flags.contains(flag)).collect();
    surroundings.exempt = compiled;
    let unit = with_flags(unit, &surroundings.added_flags).await;

    let mut resolver =
        Resolver::new(&unit, projects, &settings.doubles, &index, &versions, &surroundings, extent);
    resolver.run(starts_at_main).await;
    let (mut plan, mut read, sought) = resolver.finish();
    let is_unchanged = own_names.is_empty() && plan.replaced.is_empty() && !plan.changes_float_environment;
    if texts.is_empty() && is_unchanged {
        return (unit, None);
    }
    plan.flags.clone_from(&source.flags);
    read.extend(texts.decisive().chain(surroundings.exempt.iter().cloned()));
    let link = Link {
        plan,
        alone: unit.program.clone(),
        read,
        bystanders: index.mentioning_none(&sought),
        sought,
        texts: projects.cache().part(),
        surroundings: Arc::new(surroundings),
    };
    let program = link.apply(Program::clone(&unit.program));
    let mut linked = unit.with_program(Arc::new(program), unit.entry);
    let files = linked.program.linking.files.iter().map(|file| file.path.as_path());
    linked.caveats = projects.caveats_of_linked(files, &unit.source.path);
    (linked, Some(Arc::new(link)))
}

/// A fault in the project's files has been reported before the file was compiled.
fn texts_around(file: &Path, projects: &Projects, versions: &Versions) -> Texts {
    let mut texts = Texts::of(projects.others(file).unwrap_or_default(), projects, versions);
    texts.add_assembly(projects.assembly_files(file).unwrap_or_default(), projects, versions);
    texts
}

/// Compiles the file again with more flags. If that fails, as when an initialiser needs a call to be folded, the file
/// stays as it is.
async fn with_flags(unit: Unit, added: &[String]) -> Unit {
    if added.is_empty() {
        return unit;
    }
    let source = Source { flags: [&unit.source.flags, added].concat(), ..Source::clone(&unit.source) };
    let entry = unit.entry.map(|entry| unit.program.functions[entry].name.as_str());
    match Unit::compile(unit.pool(), source, entry).await {
        Ok(again) => {
            let mut unit = unit.with_program(again.program, again.entry);
            unit.source = again.source;
            unit
        }
        Err(_) => unit,
    }
}

impl Link {
    /// `program` comes from the same text. All its ids keep their meaning.
    pub fn apply(&self, program: Program) -> Program {
        import::import(program, &self.plan).0
    }

    /// The functions that a glob or a header stands for and that are no roots, each with the reason.
    pub fn refused_roots(&self) -> impl Iterator<Item = (&str, String)> {
        self.plan.refused_roots.iter().map(|(name, refusal)| (name.as_str(), refusal.to_string()))
    }

    /// The files in which a definition may yet appear.
    pub fn watched(&self) -> &[PathBuf] {
        if self.bystanders.len() <= MOST_WATCHED { &self.bystanders } else { &[] }
    }

    pub fn is_bystander(&self, path: &Path) -> bool {
        let is_it = |other: &PathBuf| {
            other.file_name() == path.file_name() && reachlens_project::files::is_same_file(other, path)
        };
        self.bystanders.iter().any(is_it)
    }

    /// Whether a file that had nothing to offer may now define a missing symbol. `open` are their buffers.
    pub fn has_new_candidate(&self, open: &[(PathBuf, Vec<u8>)]) -> bool {
        let versions = Versions::new(open);
        let mut files = self.watched().iter().chain(open.iter().map(|(path, _)| path));
        files.any(|path| self.texts.mentions_any(path, &self.sought, &versions))
    }
}
