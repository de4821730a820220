//! Gives a file's missing symbols their definitions from the other files of its project.
//!
//! `index` tells from the text which files may define a name, `store` compiles those, `resolve` decides what is
//! taken from where, and `import` copies it into the program.

mod agreement;
mod doubles;
mod import;
mod index;
mod joining;
mod object;
mod resolve;
mod store;
mod summary;
mod types;
mod versions;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_program::Program;

pub use doubles::Doubles;
use index::{Index, Texts};
pub use joining::can_join;
use resolve::{Plan, Resolver};
use versions::Versions;

use crate::project::{Projects, Settings};
use crate::unit::Unit;

/// With more, a look for changes goes by the open files alone.
const MOST_WATCHED: usize = 500;

/// How one text was linked, and what that rests on.
pub struct Link {
    plan: Plan,
    /// The program before it was linked.
    alone: Arc<Program>,
    /// What the files that were looked at were compiled from.
    pub read: Vec<PathBuf>,
    /// The names that were looked for.
    sought: BTreeSet<String>,
    /// The project's files that mention none of them.
    bystanders: Vec<PathBuf>,
}

/// A file that is in no project, or misses nothing, stays as it is.
pub async fn link(unit: Unit, projects: &Projects, settings: &Settings) -> Unit {
    let starts_at_main = unit.entry.is_some_and(|entry| unit.program.functions[entry].name == "main");
    let is_whole =
        object::missing(&unit.program).chain(object::inline_definitions(&unit.program)).count() == 0;
    if is_whole && !starts_at_main {
        return unit;
    }
    let versions = Versions::new(&unit.source.unsaved);
    // A fault in the project's files has been reported before the file was compiled.
    let others = tokio::task::block_in_place(|| projects.others(&unit.source.path).unwrap_or_default());
    if others.is_empty() {
        return unit;
    }
    let texts = tokio::task::block_in_place(|| Texts::of(others, projects, &versions));
    let index = tokio::task::block_in_place(|| Index::new(&texts));
    let mut resolver = Resolver::new(&unit, projects, &settings.doubles, &index, &versions);
    resolver.run(starts_at_main).await;
    let (plan, read, sought) = resolver.finish();
    let link =
        Link { plan, alone: unit.program.clone(), read, bystanders: index.mentioning_none(&sought), sought };
    let program = link.apply(Program::clone(&unit.program));
    let mut linked = unit.with_program(Arc::new(program), unit.entry);
    linked.link = Some(Arc::new(link));
    linked
}

impl Link {
    /// `program` comes from the same text. All its ids keep their meaning.
    pub fn apply(&self, program: Program) -> Program {
        import::import(program, &self.plan)
    }

    /// The files in which a definition may yet appear.
    pub fn watched(&self) -> &[PathBuf] {
        if self.bystanders.len() <= MOST_WATCHED { &self.bystanders } else { &[] }
    }

    pub fn is_bystander(&self, path: &Path) -> bool {
        let is_it = |other: &PathBuf| {
            other.file_name() == path.file_name() && crate::files::is_same_file(other, path)
        };
        self.bystanders.iter().any(is_it)
    }

    /// Whether a file that had nothing to offer may now define a missing symbol. `open` are their buffers.
    pub fn has_new_candidate(&self, open: &[(PathBuf, Vec<u8>)]) -> bool {
        let versions = Versions::new(open);
        let mut files = self.watched().iter().chain(open.iter().map(|(path, _)| path));
        files.any(|path| index::mentions_any(path, &self.sought, &versions))
    }
}
