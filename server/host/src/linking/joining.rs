//! Whether a file and those that it is linked with mean the same when they are compiled as one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use reachlens_linker::object::Entity;
use reachlens_linker::summary::{Summary, all_words};
use reachlens_linker::versions::Versions;
use reachlens_program::{Linkage, Origin, Program};
use reachlens_testgen::belongs_to_the_c_library;
use reachlens_toolchain::{is_of_system, meaningful_flags};

use super::Link;
use crate::unit::Unit;

impl Link {
    /// `unit` is the one that this link made. What a compiler would reject is not looked for.
    pub fn can_join(&self, unit: &Unit) -> bool {
        let is_used = |path: &Path| unit.program.linking.files.iter().any(|file| file.path == path);
        let parts: Vec<_> = self.plan.objects.iter().filter(|object| is_used(object.path())).collect();
        let flags = meaningful_flags(&unit.source.flags);
        let programs: Vec<_> = parts.iter().map(|part| &part.program).chain([&*self.alone]).collect();
        !parts.is_empty()
            && unit.program.models.is_empty()
            && parts.iter().all(|part| meaningful_flags(&part.flags) == flags)
            && parts.iter().all(|part| !hides_the_library(&part.program))
            && !statics_clash(&programs)
            && !macros_leak(&programs, unit, self)
    }
}

fn hides_the_library(program: &Program) -> bool {
    Entity::all(program).map(|entity| entity.view(program)).any(|view| {
        view.linkage == Linkage::Internal
            && matches!(view.origin, Origin::MainFile | Origin::Header)
            && belongs_to_the_c_library(view.symbol)
    })
}

/// Two `static int n;` would become one variable, and a compiler would not say so.
fn statics_clash(programs: &[&Program]) -> bool {
    let mut uses: BTreeMap<&str, Vec<bool>> = BTreeMap::new();
    for program in programs {
        for entity in Entity::all(program) {
            let view = entity.view(program);
            let has_state = matches!(entity, Entity::Global(id) if !program.globals[id].constant);
            let is_own = view.linkage == Linkage::Internal && (has_state || view.origin == Origin::MainFile);
            if !view.name.is_empty() && view.origin != Origin::Library {
                uses.entry(view.symbol).or_default().push(is_own);
            }
        }
    }
    uses.values().any(|uses| uses.len() > 1 && uses.contains(&true))
}

/// Whether a macro that only one of them sees is a word in what another reads.
fn macros_leak(programs: &[&Program], unit: &Unit, link: &Link) -> bool {
    let mut open = unit.source.unsaved.clone();
    open.push((link.alone.files[reachlens_program::FileId::MAIN].clone(), unit.source.text.clone()));
    let versions = Versions::new(&open);
    let paths: BTreeSet<_> = programs.iter().flat_map(|program| program.files.iter()).collect();
    let read = |path| String::from_utf8_lossy(&versions.text(path).unwrap_or_default()).into_owned();
    let texts: BTreeMap<_, _> = paths.into_iter().map(|path| (path, read(path))).collect();
    let words: BTreeMap<_, _> = texts.iter().map(|(&path, text)| (path, all_words(text))).collect();
    texts.iter().filter(|(path, _)| !is_of_system(path)).any(|(&path, text)| {
        let names: BTreeSet<_> = Summary::of(text).macros.into_iter().map(|it| it.name).collect();
        let others = programs.iter().filter(|program| program.files.iter().all(|file| file != path));
        others.flat_map(|program| program.files.iter()).any(|file| !words[file].is_disjoint(&names))
    })
}
