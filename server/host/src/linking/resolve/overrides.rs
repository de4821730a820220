//! Finds what the project puts in place of a function that a file seems to call: its own function with a name of the C
//! library, a wrapper, or assembly. Also finds the code by which the library or the start-up may run the project's own.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use reachlens_facts::{STREAM_MAKERS, library_hooks};
use reachlens_frontend::{EXTENSIONS, START_UP_HOOKS, is_unreserved_extension};
use reachlens_linker::assembly::Assembly;
use reachlens_linker::linker_flags::redirected_symbols;
use reachlens_linker::own_names::{EXPANDED, looks_built_in};
use reachlens_linker::refusal::{Objection, Refusal};
use reachlens_linker::summary::Summary;
use reachlens_linker::texts::TextCache;
use reachlens_program::{Binding, FileId, Function, Linkage, Origin};
use reachlens_project::Projects;
use reachlens_semantics::{Callee, classify};
use reachlens_toolchain::is_of_system;

use super::Resolver;
use crate::unit::Unit;

/// The headers in which C libraries declare the functions that clang expands.
const STANDARD_HEADERS: &[&str] = &["string.h", "strings.h", "math.h", "ieeefp.h"];

/// What the analysed file's text and flags say about its link, beyond what its program shows.
pub struct Surroundings {
    pub text: Summary,
    pub assembly: Assembly,
    /// The symbols that a linker flag binds to something else.
    pub redirected: BTreeSet<String>,
    /// The flags that it was compiled with again, and that other files get too.
    pub added_flags: Vec<String>,
    /// The files that were compiled to find those flags, and so go without them.
    pub exempt: BTreeSet<PathBuf>,
}

impl Surroundings {
    pub fn of(unit: &Unit, projects: &Projects) -> Self {
        // A fault in the project's files has been reported before the file was compiled.
        let redirected = projects.build(&unit.source.path).map(|build| redirected_symbols(&build));
        Self {
            text: Summary::of(&String::from_utf8_lossy(&unit.source.text)),
            assembly: Assembly::in_program(&unit.program),
            redirected: redirected.unwrap_or_default(),
            added_flags: Vec::new(),
            exempt: BTreeSet::new(),
        }
    }
}

impl Resolver<'_> {
    /// The names of the C library that mean something else here, and that the file must be compiled again for.
    /// Also gives the files that were compiled to find them.
    pub async fn own_names(mut self) -> (BTreeSet<String>, BTreeSet<PathBuf>) {
        let (program, index) = (&self.unit.program, self.index);
        let suspects: Vec<_> = EXTENSIONS.iter().copied().filter(|name| index.seems_defined(name)).collect();
        self.mentioning(&suspects).await;
        let defined = suspects.into_iter().filter(|name| self.is_defined_elsewhere(name, true));
        let declared =
            EXPANDED.iter().copied().filter(|name| is_unreserved_extension(name) && self.is_declared(name));
        let known = program.functions.iter().filter(|it| looks_built_in(it)).map(|it| it.name.as_str());
        let wrapped = EXPANDED.iter().copied().filter(|name| self.wrapper_of(name).is_some());
        let names = defined.chain(declared).chain(known).chain(wrapped).map(String::from).collect();
        (names, self.loaded.into_keys().collect())
    }

    /// Whether the file or one of the project's own headers has the name outside all braces.
    fn is_declared(&self, name: &str) -> bool {
        let is_standard = |path: &Path| STANDARD_HEADERS.iter().any(|header| path.ends_with(header));
        let mut headers =
            self.unit.program.files.iter().skip(1).filter(|it| !is_of_system(it) && !is_standard(it));
        let texts = self.projects.cache().part::<TextCache>();
        self.surroundings.text.outer.contains(name)
            || headers.any(|path| texts.declares(path, name, self.versions))
    }

    /// What may get the symbol's calls in place of its definition.
    pub(super) fn wrapper_of(&self, symbol: &str) -> Option<Refusal> {
        if self.surroundings.redirected.contains(symbol) {
            return Some(Refusal::Redirected);
        }
        let wrapper = format!("__wrap_{symbol}");
        let is_own = self.surroundings.text.mentioned.contains(&wrapper) || self.own.contains_key(&*wrapper);
        let own = is_own.then(|| self.unit.program.files[FileId::MAIN].clone());
        let path = own.or_else(|| self.index.wrapping(&wrapper))?;
        Some(Objection::Wrapper { wrapper }.to(path))
    }

    /// The first file whose assembly may define the symbol.
    pub(super) fn assembly_defining(&self, symbol: &str) -> Option<&Path> {
        if self.surroundings.assembly.defined.contains(symbol) {
            return Some(&self.unit.program.files[FileId::MAIN]);
        }
        let object = self.plan.objects.iter().find(|file| file.assembly.defined.contains(symbol));
        object.map(|file| file.path()).or_else(|| self.index.assembly_defining(symbol))
    }

    /// Whether assembly may call a function of the project or write one of its globals, perhaps before `main`.
    pub(super) fn assembly_uses_the_project(&self) -> bool {
        let is_ours = |name: &str| {
            self.own.contains_key(name)
                || self.plan.symbols.contains_key(name)
                || self.index.seems_defined(name)
        };
        let of_objects = self.plan.objects.iter().map(|file| &file.assembly);
        let mut used = self.index.assemblies().chain(of_objects).flat_map(|assembly| &assembly.used);
        used.any(|name| name != "main" && !START_UP_HOOKS.contains(&name.as_str()) && is_ours(name))
    }

    /// The candidates must have been loaded. One that could not be counts as defining the name if its text seems to, or
    /// always with `doubt_counts`.
    fn is_defined_elsewhere(&self, name: &str, doubt_counts: bool) -> bool {
        let is_unread = |path: &&PathBuf| self.loaded.get(*path).is_none_or(Result::is_err);
        let mut symbols = self.plan.objects.iter().flat_map(|file| &file.symbols);
        symbols.any(|it| it.binding != Binding::Undefined && (it.name == name || it.symbol == name))
            || self.assembly_defining(name).is_some()
            || (self.index.candidates(name).iter().filter(is_unread))
                .any(|path| doubt_counts || self.index.seems_to_define(path, name))
    }

    /// Finds the functions on which no proof may lean, and the hooks by which the C library may call the project.
    pub(super) async fn look_for_overrides(&mut self) {
        let (unit, objects) = (self.unit, self.plan.objects.clone());
        let linked: Vec<_> = (0..objects.len())
            .filter(|&at| self.plan.takes_from(at))
            .map(|at| &objects[at].program)
            .collect();
        let programs = || linked.iter().copied().chain([&*unit.program]);
        let functions =
            || programs().flat_map(|it| it.functions.iter()).filter(|it| it.linkage != Linkage::Internal);
        let is_standard = |it: &&Function| {
            let has_meaning = it.origin == Origin::Library || matches!(classify(it), Callee::Builtin(_));
            has_meaning && !matches!(self.plan.symbols.get(&it.symbol), Some(Ok(_)))
        };
        let standard: BTreeSet<_> =
            functions().filter(is_standard).flat_map(|it| [it.name.as_str(), it.symbol.as_str()]).collect();
        let hooks: Vec<_> = library_hooks().filter(|_| !standard.is_empty() || !linked.is_empty()).collect();
        self.mentioning(&Vec::from_iter(standard.iter().chain(&hooks).copied())).await;

        let defined =
            standard.into_iter().filter(|name| self.is_defined_elsewhere(name, EXTENSIONS.contains(name)));
        let symbols =
            functions().flat_map(|it| [it.name.as_str(), it.symbol.as_str()]).chain(hooks.iter().copied());
        let wrapped =
            BTreeSet::from_iter(symbols).into_iter().filter(|symbol| self.wrapper_of(symbol).is_some());
        let inherited = programs().flat_map(|it| &it.linking.replaced).map(String::as_str);
        self.plan.replaced = defined.chain(wrapped).chain(inherited).map(String::from).collect();

        // A hook may change the state that imported functions read, so with those a doubt counts.
        let hooks = hooks.into_iter().filter(|name| self.is_defined_elsewhere(name, !linked.is_empty()));
        let streams = STREAM_MAKERS.iter().copied().filter(|name| self.index.has_notable(name));
        self.plan.hooks = hooks.chain(streams).map(String::from).collect();
    }
}
