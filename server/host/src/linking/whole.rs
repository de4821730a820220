//! Links a file for the public scope: with its roots, and with all that they and the file need.

use std::sync::Arc;

use reachlens_linker::import::import;
use reachlens_linker::index::Index;
use reachlens_linker::texts::Texts;
use reachlens_linker::versions::Versions;
use reachlens_program::{FunctionId, Program};
use reachlens_project::{ApiKind, ApiPattern, Projects, Settings};
use reachlens_protocol::lsp::Scope;
use tokio::task::block_in_place;

use super::resolve::{Extent, Resolver, RootError, Surroundings};
use super::{Link, texts_around};
use crate::unit::Unit;

pub struct Whole {
    /// The ids of the file's own program hold in it, and so do the file ids of the function scope's program.
    pub unit: Unit,
    pub link: Option<Arc<Link>>,
    /// `None` for the default roots.
    pub roots: Option<Vec<FunctionId>>,
}

/// `unit` and `link` are those of the function scope. With no `patterns`, the roots are the default ones.
pub async fn link_whole(
    unit: &Unit,
    link: Option<&Link>,
    patterns: &[ApiPattern],
    projects: &Projects,
    settings: &Settings,
) -> Result<Whole, RootError> {
    if link.is_none() && patterns.is_empty() {
        return Ok(Whole { unit: unit.clone(), link: None, roots: None });
    }
    let linker = WholeLinker {
        alone: unit.with_program(link.map_or(&unit.program, |link| &link.alone).clone(), None),
        linked: unit,
        surroundings: link
            .map_or_else(|| Arc::new(Surroundings::of(unit, projects)), |it| it.surroundings.clone()),
        flags: link.map_or(&unit.source.flags, |link| &link.plan.flags),
        versions: Versions::new(&unit.source.unsaved),
        patterns,
        projects,
        settings,
    };
    let path = &unit.source.path;
    let texts = block_in_place(|| texts_around(path, projects, &linker.versions));
    if !texts.sources.is_empty() {
        return linker.link(&texts, "the project").await;
    }
    // Outside a project, the files of a folder may be unrelated. They count only if the roots call for other files.
    let has_header = patterns.iter().any(|pattern| matches!(pattern.kind, ApiKind::Header(_)));
    if !has_header && let Ok(whole) = linker.link(&texts, "the file").await {
        return Ok(whole);
    }
    let texts = block_in_place(|| Texts::of(projects.siblings(path), projects, &linker.versions));
    linker.link(&texts, "the file or its folder").await
}

struct WholeLinker<'a> {
    /// The file before any linking.
    alone: Unit,
    /// As the function scope has it.
    linked: &'a Unit,
    surroundings: Arc<Surroundings>,
    /// The user's, without those that linking adds.
    flags: &'a [String],
    versions: Versions<'a>,
    patterns: &'a [ApiPattern],
    projects: &'a Projects,
    settings: &'a Settings,
}

impl WholeLinker<'_> {
    /// `searched` tells the user what `texts` are.
    async fn link(&self, texts: &Texts, searched: &'static str) -> Result<Whole, RootError> {
        let Self { alone, linked, surroundings, versions, patterns, projects, settings, .. } = self;
        // Work that nobody has asked for must not compile all of a large project.
        let is_asked_for = !patterns.is_empty() || settings.scope == Some(Scope::Public);
        let extent = if is_asked_for { Extent::Everything } else { Extent::NearFiles };
        let index = block_in_place(|| Index::new(texts));
        let mut resolver =
            Resolver::new(alone, projects, &settings.doubles, &index, versions, surroundings, extent);
        let mut roots = resolver.choose_roots(patterns, searched).await?;
        resolver.run(true).await;
        let (mut plan, mut read, sought) = resolver.finish();
        plan.flags = self.flags.into();
        read.extend(texts.decisive().chain(surroundings.exempt.iter().cloned()));

        let (program, imported) = block_in_place(|| {
            import(Program { files: linked.program.files.clone(), ..Program::clone(&alone.program) }, &plan)
        });
        roots.extend(imported);
        let link = Link {
            plan,
            alone: alone.program.clone(),
            read,
            bystanders: index.mentioning_none(&sought),
            sought,
            texts: projects.cache().part(),
            surroundings: surroundings.clone(),
        };
        let mut unit = linked.with_program(Arc::new(program), None);
        let files = unit.program.linking.files.iter().map(|file| file.path.as_path());
        let mut caveats = projects.caveats_of_linked(files, &unit.source.path);
        caveats.retain(|caveat| !unit.caveats.contains(caveat));
        unit.caveats.extend(caveats);
        Ok(Whole { unit, link: Some(Arc::new(link)), roots: (!patterns.is_empty()).then_some(roots) })
    }
}
