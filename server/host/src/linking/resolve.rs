//! Decides for each missing symbol which file defines it, or why it stays undefined.

mod overrides;
mod roots;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use futures::future::join_all;
pub use overrides::Surroundings;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use reachlens_frontend::START_UP_HOOKS;
use reachlens_linker::agreement::{Agreed, agree};
use reachlens_linker::index::Index;
use reachlens_linker::object::{self, Entity, Object, Reach};
use reachlens_linker::plan::{Definition, Plan};
use reachlens_linker::refusal::{LARGEST_CALLEE, LARGEST_FILE, MOST_FILES, Objection, Refusal};
use reachlens_linker::versions::Versions;
use reachlens_program::{Binding, FileId, Linkage, Origin, Program};
use reachlens_project::files::is_same_file;
use reachlens_project::{Doubles, Projects};
pub use roots::RootError;
use rustc_hash::{FxHashMap, FxHashSet};

use super::store::{Compiled, Store};
use crate::unit::Unit;

/// The attribute, and the sections that list constructors.
const CONSTRUCTOR_WORDS: &[&str] =
    &["constructor", "__constructor__", "init_array", "preinit_array", "ctors"];

/// How much is linked.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// For the function scope: small callees from a limited number of files.
    SmallCallees,
    /// Callees of any size with the constructors of their files, from a limited number of files.
    NearFiles,
    /// All that is needed.
    Everything,
}

/// An entity of an object, or with `None` of the main file.
type Reference = (Option<usize>, Entity);

pub struct Resolver<'a> {
    unit: &'a Unit,
    projects: &'a Projects,
    doubles: &'a Doubles,
    index: &'a Index<'a>,
    versions: &'a Versions<'a>,
    surroundings: &'a Surroundings,
    extent: Extent,
    /// What the main file defines for others, by symbol.
    own: FxHashMap<&'a str, Entity>,
    /// An index into the plan's objects.
    loaded: FxHashMap<PathBuf, Result<usize, Refusal>>,
    /// For each symbol with a definition, those that it refers to.
    uses: BTreeMap<String, Vec<String>>,
    decided: FxHashSet<String>,
    plan: Plan,
    read: FxHashSet<OsString>,
    /// For a referring object and a defining one.
    agreed: FxHashMap<(Option<usize>, usize), Agreed>,
    sought: BTreeSet<String>,
    /// The objects that give a definition, and whose constructors therefore run.
    in_use: BTreeSet<usize>,
}

impl<'a> Resolver<'a> {
    pub fn new(
        unit: &'a Unit,
        projects: &'a Projects,
        doubles: &'a Doubles,
        index: &'a Index,
        versions: &'a Versions,
        surroundings: &'a Surroundings,
        extent: Extent,
    ) -> Self {
        let views = Entity::all(&unit.program).map(|entity| (entity.view(&unit.program), entity));
        let own = views
            .filter(|(view, _)| {
                view.is_defined && view.linkage != Linkage::Internal && view.origin != Origin::Library
            })
            .map(|(view, entity)| (view.symbol, entity))
            .collect();
        let (loaded, uses, decided, plan, read, agreed, sought, in_use) = Default::default();
        Self {
            unit,
            projects,
            doubles,
            index,
            versions,
            surroundings,
            extent,
            own,
            loaded,
            uses,
            decided,
            plan,
            read,
            agreed,
            sought,
            in_use,
        }
    }

    /// `from_the_start` says that runs begin where the program does.
    pub async fn run(&mut self, from_the_start: bool) {
        self.follow(object::missing(&self.unit.program).map(|entity| (None, entity)).collect()).await;
        if from_the_start {
            self.look_for_constructors().await;
        }
        self.look_for_overrides().await;
        self.look_for_rivals().await;
        self.refuse_second_definitions();
        if self.extent == Extent::SmallCallees {
            self.refuse_large_callees();
        }
        self.plan.changes_float_environment = self.index.changes_float_environment(&self.surroundings.text);
    }

    /// With the files that were read, and the names that were looked for.
    pub fn finish(self) -> (Plan, Vec<PathBuf>, BTreeSet<String>) {
        (self.plan, self.read.into_iter().map(PathBuf::from).collect(), self.sought)
    }

    fn program(&self, object: Option<usize>) -> &Program {
        object.map_or(&self.unit.program, |object| &self.plan.objects[object].program)
    }

    /// Nearer symbols go first, so that a limit falls on those furthest away.
    async fn follow(&mut self, mut references: Vec<Reference>) {
        while !references.is_empty() {
            references = self.round(references).await;
        }
    }

    /// The first use of an object brings its constructors and destructors. Gives the references that those make.
    fn put_to_use(&mut self, object: usize) -> Vec<Reference> {
        if !self.in_use.insert(object) {
            return Vec::new();
        }
        let entities = self.plan.objects[object].constructors_and_destructors();
        entities.flat_map(|entity| self.needs_of(Definition { object, entity })).collect()
    }

    /// What must be resolved to import a definition that nothing may refer to.
    fn needs_of(&self, Definition { object, entity }: Definition) -> Vec<Reference> {
        let file = &self.plan.objects[object];
        let is_shared = file.part(entity).reach == Reach::Shared;
        let needed = if is_shared { vec![entity] } else { file.closure(entity).1 };
        needed.into_iter().map(|entity| (Some(object), entity)).collect()
    }

    /// Gives the references that the new definitions make.
    async fn round(&mut self, references: Vec<Reference>) -> Vec<Reference> {
        let mut new = Vec::new();
        for &(object, entity) in &references {
            let view = entity.view(self.program(object));
            if view.is_reserved || self.own.contains_key(view.symbol) || self.decided.contains(view.symbol) {
                continue;
            }
            let (name, symbol) = (view.name.to_owned(), view.symbol.to_owned());
            let names = BTreeSet::from([name.clone(), symbol.clone()]);
            let mut candidates: BTreeSet<_> =
                names.iter().flat_map(|name| self.index.candidates(name)).collect();
            candidates
                .extend(object.filter(|_| view.is_defined).map(|at| self.plan.objects[at].path().to_owned()));
            self.decided.insert(symbol.clone());
            let refusal = if self.doubles.has_name(&name) {
                Some(Refusal::NamedAsDouble)
            } else {
                self.wrapper_of(&symbol)
            };
            match refusal {
                None => {
                    self.sought.extend(names.into_iter().chain([format!("__wrap_{symbol}")]));
                    new.push((symbol, candidates));
                }
                Some(_) if candidates.is_empty() => {}
                Some(refusal) => {
                    self.plan.symbols.insert(symbol, Err(refusal));
                }
            }
        }
        self.load(new.iter().flat_map(|(_, candidates)| candidates)).await;
        let mut next = Vec::new();
        for (symbol, mut candidates) in new {
            if self.extent != Extent::SmallCallees
                && !matches!(self.decide(&symbol, &candidates), Ok(Some(_)))
            {
                candidates = self.with_includers(&symbol, candidates).await;
            }
            let Some(mut decision) = self.decide(&symbol, &candidates).transpose() else { continue };
            if let Ok(Definition { object, entity }) = decision {
                let file = &self.plan.objects[object];
                let (own, shared) = file.closure(entity);
                let size: usize = own.iter().map(|&entity| file.part(entity).size).sum();
                if self.extent == Extent::SmallCallees && size > LARGEST_CALLEE {
                    decision = Err(Refusal::TooLarge);
                } else {
                    self.uses.insert(
                        symbol.clone(),
                        shared.iter().map(|it| it.view(&file.program).symbol.into()).collect(),
                    );
                    next.extend(shared.into_iter().map(|entity| (Some(object), entity)));
                    next.extend(self.put_to_use(object));
                }
            }
            self.plan.symbols.insert(symbol, decision);
        }
        references.into_iter().for_each(|reference| self.check(reference));
        next
    }

    async fn load(&mut self, paths: impl IntoIterator<Item = &PathBuf>) {
        let mut wanted: Vec<&PathBuf> = Vec::new();
        for path in paths {
            if self.loaded.contains_key(path) || wanted.contains(&path) {
                continue;
            }
            if self.extent == Extent::Everything || self.loaded.len() + wanted.len() < MOST_FILES {
                wanted.push(path);
            } else {
                self.read.insert(path.into());
                self.loaded.insert(path.clone(), Err(Objection::PastTheLimit.to(path)));
            }
        }
        let (projects, pool, versions) = (self.projects, self.unit.pool(), self.versions);
        let store = &*projects.cache().part::<Store>();
        let largest = if self.extent == Extent::Everything { usize::MAX } else { LARGEST_FILE };
        let one = |path: &PathBuf| {
            let Surroundings { added_flags, exempt, .. } = self.surroundings;
            let added = if exempt.contains(path) { Vec::new() } else { added_flags.clone() };
            let (path, build) = (path.clone(), projects.build_linked(path, &self.unit.source.path));
            async move {
                match build {
                    Ok(build) => {
                        store.load(pool, &path, [build.words(), added].concat(), versions, largest).await
                    }
                    Err(cause) => Arc::new(Compiled::failed(&path, Objection::NoFlags(cause))),
                }
            }
        };
        let likely = self.likely_next(&wanted);
        let jobs: Vec<_> = wanted.iter().copied().chain(&likely).map(one).collect();
        for (path, compiled) in wanted.into_iter().zip(join_all(jobs).await) {
            self.read.extend(compiled.read.iter().map(|(path, _)| path.into()));
            let loaded = match &compiled.object {
                Ok(object) => {
                    self.plan.objects.push(object.clone());
                    Ok(self.plan.objects.len() - 1)
                }
                Err(refusal) => Err(refusal.clone()),
            };
            self.loaded.insert(path.clone(), loaded);
        }
    }

    /// Files for the workers that `wanted` leaves idle: those that the objects in use refer to from any function. They
    /// only fill the store, so the plan is the same for any number of workers.
    fn likely_next(&self, wanted: &[&PathBuf]) -> Vec<PathBuf> {
        let idle = wanted.len().next_multiple_of(self.unit.pool().jobs()) - wanted.len();
        if self.extent != Extent::Everything || idle == 0 {
            return Vec::new();
        }
        let mut likely = Vec::new();
        let symbols = self.in_use.iter().flat_map(|&object| &self.plan.objects[object].symbols);
        for symbol in
            symbols.filter(|it| it.binding == Binding::Undefined && !self.decided.contains(&it.symbol))
        {
            for path in self.index.defining(&symbol.name) {
                if !self.loaded.contains_key(path) && !wanted.contains(&path) && !likely.contains(path) {
                    likely.push(path.clone());
                }
            }
            if likely.len() >= idle {
                break;
            }
        }
        likely.truncate(idle);
        likely
    }

    /// A C file may be a fragment that defines nothing by itself. The files that include it then take its place.
    async fn with_includers(&mut self, symbol: &str, candidates: BTreeSet<PathBuf>) -> BTreeSet<PathBuf> {
        let mut widened = BTreeSet::new();
        for path in candidates {
            let defines = self.loaded[&path]
                .as_ref()
                .is_ok_and(|&at| self.plan.objects[at].exports.contains_key(symbol));
            let includers = if defines { Vec::new() } else { self.index.includers_of(&path) };
            widened.extend(if includers.is_empty() { vec![path] } else { includers });
        }
        self.load(&widened).await;
        widened
    }

    fn decide(&self, symbol: &str, candidates: &BTreeSet<PathBuf>) -> Result<Option<Definition>, Refusal> {
        let mut found = None;
        // A file that cannot be looked into may hold a second definition.
        for path in candidates {
            let object = self.loaded[path].clone()?;
            found = found.or(self.plan.objects[object]
                .exports
                .get(symbol)
                .map(|&entity| Definition { object, entity }));
        }
        let Some(Definition { object, entity }) = found else { return Ok(None) };
        let file = &self.plan.objects[object];
        if let Some(objection) = self.objection_to(file, entity) {
            return Err(objection.to(file.path()));
        }
        self.second_definition(symbol, object).map_or(Ok(found), Err)
    }

    fn objection_to(&self, file: &Object, definition: Entity) -> Option<Objection> {
        let target = &file.program.target;
        if self.doubles.has_file(file.path()) {
            Some(Objection::NamedAsDouble)
        } else if definition.view(&file.program).linkage == Linkage::Weak {
            Some(Objection::WeakDefinition)
        } else if !target.can_link_with(&self.unit.program.target) {
            Some(Objection::OtherTarget { triple: target.triple.clone() })
        } else if self.misses_constructors_of(file) {
            Some(Objection::Constructor)
        } else {
            self.clash(file).map(|name| Objection::OtherProgram { shared_name: name.into() })
        }
    }

    /// Whether linking the file would leave out code that it runs before or after `main`.
    fn misses_constructors_of(&self, file: &Object) -> bool {
        let can_import =
            self.extent != Extent::SmallCallees && file.constructors_and_destructors().next().is_some();
        file.program.linking.has_constructors && !can_import
    }

    /// A name that no linker would let both the file and the main file define.
    fn clash<'o>(&self, file: &'o Object) -> Option<&'o str> {
        let program = &self.unit.program;
        let is_strong = |&entity: &Entity| {
            let view = entity.view(program);
            let may_be_common =
                matches!(entity, Entity::Global(id) if program.globals[id].externally_referenced);
            view.linkage == Linkage::External
                && view.reach() == Reach::Shared
                && view.origin != Origin::UserModel
                && !may_be_common
        };
        let mut strong = file.symbols.iter().filter(|symbol| symbol.binding == Binding::Strong);
        strong.find(|it| self.own.get(it.symbol.as_str()).is_some_and(is_strong)).map(|it| it.name.as_str())
    }

    fn second_definition(&self, symbol: &str, first: usize) -> Option<Refusal> {
        let objects = &self.plan.objects;
        if let Some(path) = self.assembly_defining(symbol) {
            return Some(Objection::Assembly.to(path));
        }
        let (_, other) =
            objects.iter().enumerate().find(|(at, it)| *at != first && it.exports.contains_key(symbol))?;
        Some(Refusal::DefinedTwice { first: objects[first].path().into(), second: other.path().into() })
    }

    /// Withdraws the definition that a reference leads to, if the two do not agree.
    fn check(&mut self, (object, entity): Reference) {
        let program = object.map_or(&*self.unit.program, |object| &self.plan.objects[object].program);
        let view = entity.view(program);
        let Some(Ok(definition)) = self.plan.symbols.get(view.symbol) else { return };
        let owner = &self.plan.objects[definition.object];
        if object == Some(definition.object) {
            return;
        }
        let user = &program.files[FileId::MAIN];
        let agreed = self.agreed.entry((object, definition.object)).or_default();
        let refusal = if view.linkage == Linkage::Weak {
            Objection::WeakDeclaration.to(user)
        } else if agree((program, entity), (&owner.program, definition.entity), agreed) {
            return;
        } else {
            Refusal::OtherType { user: user.clone(), owner: owner.path().into() }
        };
        self.plan.symbols.insert(view.symbol.into(), Err(refusal));
    }

    /// Loads the files that mention any of the names.
    async fn mentioning(&mut self, names: &[&str]) -> Vec<Result<usize, Refusal>> {
        self.sought.extend(names.iter().map(|&name| name.into()));
        let paths: BTreeSet<_> = names.iter().flat_map(|name| self.index.candidates(name)).collect();
        self.load(&paths).await;
        paths.iter().map(|path| self.loaded[path].clone()).collect()
    }

    async fn look_for_constructors(&mut self) {
        let suspects = self.mentioning(&[CONSTRUCTOR_WORDS, START_UP_HOOKS].concat()).await;
        let has_main =
            |file: &Object| file.symbols.iter().any(|it| it.name == "main" && it.binding == Binding::Private);
        // What a start-up hook does to its own file's globals is known there.
        let runs_early = |at: usize, file: &Object| {
            let is_elsewhere =
                |name: &str| self.index.candidates(name).iter().any(|path| path != file.path());
            (file.program.linking.has_constructors && !self.plan.takes_from(at))
                || file.used_at_start_up().any(|it| self.own.contains_key(it.symbol) || is_elsewhere(it.name))
        };
        self.plan.has_constructors = suspects.iter().any(Result::is_err)
            || self.assembly_uses_the_project()
            || self.plan.objects.iter().enumerate().any(|(at, file)| runs_early(at, file) && !has_main(file));
    }

    /// Most `inline` definitions are in a header that many files include, so only the files that name one are loaded.
    async fn look_for_rivals(&mut self) {
        let (unit, objects, index) = (self.unit, self.plan.objects.clone(), self.index);
        let programs = || objects.iter().map(|file| &file.program).chain([&*unit.program]);
        let inline =
            || programs().flat_map(|it| object::inline_definitions(it).map(move |entity| (it, entity)));
        let names: BTreeSet<_> = inline().map(|(program, entity)| entity.view(program).name).collect();
        self.sought.extend(names.iter().map(|&name| name.into()));
        self.load(Vec::from_iter(names.iter().flat_map(|name| index.naming(name)))).await;
        for (program, entity) in inline() {
            let (symbol, place) = (entity.view(program).symbol, entity.place(program));
            let own = self.own.get(symbol).filter(|it| !it.view(&unit.program).is_inline);
            let others =
                self.plan.objects.iter().filter_map(|it| Some((&it.program, it.exports.get(symbol)?)));
            // Each file's macros may make something else of one text.
            let differs = |(theirs, rival): (&Program, &Entity)| {
                rival.place(theirs).zip(place).is_none_or(|(a, b)| a.1 != b.1 || !is_same_file(a.0, b.0))
                    || rival.code(theirs) != entity.code(program)
            };
            let has_other_kind = self.assembly_defining(symbol).is_some();
            if has_other_kind || others.chain(own.map(|it| (&*unit.program, it))).any(differs) {
                self.plan.rivalled.insert(symbol.into());
            }
        }
    }

    /// A second definition that a header or a macro makes may show only in a file that was loaded later, for another
    /// symbol.
    fn refuse_second_definitions(&mut self) {
        let twice = self.plan.symbols.iter().filter_map(|(symbol, decision)| {
            Some((symbol.clone(), Err(self.second_definition(symbol, decision.as_ref().ok()?.object)?)))
        });
        let twice: Vec<_> = twice.collect();
        self.plan.symbols.extend(twice);
    }

    /// Callees go first, so that a small function is followed even though one that it calls is not.
    fn refuse_large_callees(&mut self) {
        let uses = std::mem::take(&mut self.uses);
        let mut graph = DiGraphMap::<&str, ()>::new();
        for (symbol, used) in &uses {
            graph.add_node(symbol);
            graph.extend(used.iter().map(|used| (symbol.as_str(), used.as_str())));
        }
        for component in kosaraju_scc(&graph) {
            if self.is_too_large(component.clone(), &graph) {
                for symbol in component {
                    if let Some(decision @ Ok(_)) = self.plan.symbols.get_mut(symbol) {
                        *decision = Err(Refusal::TooLarge);
                    }
                }
            }
        }
    }

    fn is_too_large<'s>(&self, mut open: Vec<&'s str>, graph: &DiGraphMap<&'s str, ()>) -> bool {
        let (mut seen, mut size) = (FxHashSet::default(), 0);
        while let Some(symbol) = open.pop().filter(|_| size <= LARGEST_CALLEE) {
            let Some(&Ok(definition @ Definition { object, entity })) = self.plan.symbols.get(symbol) else {
                continue;
            };
            if !seen.contains(&definition) {
                let file = &self.plan.objects[object];
                for entity in file.closure(entity).0 {
                    if seen.insert(Definition { object, entity }) {
                        size += file.part(entity).size;
                    }
                }
                open.extend(graph.neighbors(symbol));
            }
        }
        size > LARGEST_CALLEE
    }
}
