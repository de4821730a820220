//! Finds the functions that the user has chosen as roots, in the file itself and in the rest of its project.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use reachlens_linker::object::{Entity, Reach};
use reachlens_linker::plan::Definition;
use reachlens_linker::refusal::Refusal;
use reachlens_linker::summary::Summary;
use reachlens_program::{Function, FunctionId, Linkage, Origin, Program};
use reachlens_project::files::{is_same_file, shown};
use reachlens_project::{ApiKind, ApiPattern};

use super::Resolver;

#[derive(Clone, Debug, thiserror::Error)]
pub enum RootError {
    #[error("no function `{name}` is defined in {searched}{}", did_you_mean(nearest))]
    NoSuchFunction { name: String, searched: &'static str, nearest: Option<String> },
    #[error("`{glob}` matches no function with external linkage in {searched}{}", did_you_mean(nearest))]
    NoMatch { glob: String, searched: &'static str, nearest: Option<String> },
    #[error("there is no header {name}{}", did_you_mean(nearest))]
    NoSuchHeader { name: String, nearest: Option<String> },
    #[error("both {} and {} are called {name}; write more of the path", shown(first), shown(second))]
    TwoHeaders { name: String, first: PathBuf, second: PathBuf },
    #[error("{} declares no function that is defined in {searched}", shown(header))]
    NothingDeclared { header: PathBuf, searched: &'static str },
    #[error("`{name}` cannot be a root: {refusal}")]
    Refused { name: String, refusal: Box<Refusal> },
}

fn did_you_mean(nearest: &Option<String>) -> String {
    nearest.as_ref().map_or_else(String::new, |nearest| format!("; did you mean `{nearest}`?"))
}

/// What one pattern has found.
#[derive(Default)]
struct Found {
    own: Vec<FunctionId>,
    linked: Vec<Definition>,
    refused: Vec<(String, Refusal)>,
}

impl Resolver<'_> {
    /// Puts the roots of other files into the plan, and gives those of the main file. `searched` tells the user
    /// which files there are. After an error, the resolver is of no more use.
    pub async fn choose_roots(
        &mut self,
        patterns: &[ApiPattern],
        searched: &'static str,
    ) -> Result<Vec<FunctionId>, RootError> {
        let mut own = Vec::new();
        for pattern in patterns {
            let found = self.find(pattern, searched).await?;
            own.extend(found.own);
            self.plan.refused_roots.extend(found.refused);
            for root in found.linked {
                if !self.plan.roots.contains(&root) {
                    self.plan.roots.push(root);
                }
            }
        }
        own.sort_by_key(|&id| (self.unit.program.functions[id].location, id));
        own.dedup();
        Ok(own)
    }

    async fn find(&mut self, pattern: &ApiPattern, searched: &'static str) -> Result<Found, RootError> {
        let (program, text) = (&*self.unit.program, pattern.text.clone());
        let mut known = self.index.function_names();
        known.extend(definitions(program).map(|(_, function)| function.name.as_str()));
        let (found, nothing) = match &pattern.kind {
            ApiKind::Name => {
                let nearest = most_similar(&text, known);
                (self.named(&text).await, RootError::NoSuchFunction { name: text, searched, nearest })
            }
            ApiKind::Glob(glob) => {
                let names = known.iter().copied().filter(|name| glob.matches(name)).collect();
                let nearest = most_similar(&text.replace(['*', '?'], ""), known);
                (self.exported(names, None).await, RootError::NoMatch { glob: text, searched, nearest })
            }
            ApiKind::Header(path) => {
                let header = self.header(&text, path)?;
                let bytes = self.versions.text(&header).unwrap_or_default();
                let declared = Summary::of(&String::from_utf8_lossy(&bytes)).declared;
                known.retain(|&name| declared.contains(name));
                let found = self.exported(known, Some(&header)).await;
                self.read.insert(header.clone().into());
                (found, RootError::NothingDeclared { header, searched })
            }
        };
        if !found.own.is_empty() || !found.linked.is_empty() {
            return Ok(found);
        }
        Err(found
            .refused
            .into_iter()
            .next()
            .map_or(nothing, |(name, refusal)| RootError::Refused { name, refusal: Box::new(refusal) }))
    }

    /// A function that is chosen by its name may be `main`, or `static`.
    async fn named(&mut self, name: &str) -> Found {
        if let Some((id, _)) = definitions(&self.unit.program).find(|(_, function)| function.name == name) {
            return Found { own: vec![id], ..Found::default() };
        }
        let mut found = self.exported(BTreeSet::from([name]), None).await;
        let mut private = Vec::new();
        for object in self.mentioning(&[name]).await.into_iter().flatten() {
            let file = &self.plan.objects[object];
            let entities = definitions(&file.program)
                .filter(|(_, it)| it.name == name)
                .map(|(id, _)| Entity::Function(id));
            for entity in entities.filter(|&entity| file.part(entity).reach == Reach::Private) {
                match self.objection_to(file, entity) {
                    Some(objection) => found.refused.push((name.into(), objection.to(file.path()))),
                    None => private.push(Definition { object, entity }),
                }
            }
        }
        match private[..] {
            _ if !found.linked.is_empty() => found.refused.clear(),
            [] => {}
            [only] => {
                self.follow_roots(&[only]).await;
                found = Found { linked: vec![only], ..Found::default() };
            }
            [first, second, ..] => {
                let [first, second] = [first, second].map(|it| self.plan.objects[it.object].path().into());
                found.refused.insert(0, (name.into(), Refusal::DefinedTwice { first, second }));
            }
        }
        found
    }

    /// Those of the names that some file defines for others. So do the `static` functions of `header`.
    async fn exported(&mut self, mut names: BTreeSet<&str>, header: Option<&Path>) -> Found {
        let (mut found, program) = (Found::default(), &*self.unit.program);
        let is_in_header = |id| {
            Entity::Function(id)
                .place(program)
                .zip(header)
                .is_some_and(|((path, _), header)| is_same_file(path, header))
        };
        for (id, function) in definitions(program) {
            let is_offered = function.linkage != Linkage::Internal || is_in_header(id);
            if is_offered && !function.is_main() && names.remove(function.name.as_str()) {
                found.own.push(id);
            }
        }
        self.mentioning(&Vec::from_iter(names.iter().copied())).await;
        let mut offers = Vec::new();
        for name in names {
            match self.offer_of(name) {
                Ok(offer) => offers.extend(offer.map(|offer| (name, offer))),
                Err(refusal) => found.refused.push((name.into(), refusal)),
            }
        }
        self.follow(offers.iter().map(|(_, it)| (Some(it.object), it.entity)).collect()).await;
        for (name, Definition { object, entity }) in offers {
            match self.plan.symbols.get(entity.view(&self.plan.objects[object].program).symbol) {
                Some(Ok(definition)) => found.linked.push(*definition),
                Some(Err(refusal)) => found.refused.push((name.into(), refusal.clone())),
                None => {}
            }
        }
        self.follow_roots(&found.linked).await;
        found
    }

    /// Some file's external definition of the function. The candidates must have been loaded.
    fn offer_of(&self, name: &str) -> Result<Option<Definition>, Refusal> {
        for path in BTreeSet::from_iter(self.index.candidates(name)) {
            let object = self.loaded[&path].clone()?;
            let file = &self.plan.objects[object];
            let symbol = file.symbols.iter().find(|it| it.is_function && it.name == name);
            if let Some(&entity) = symbol.and_then(|it| file.exports.get(&it.symbol)) {
                return Ok(Some(Definition { object, entity }));
            }
        }
        Ok(None)
    }

    /// Resolves all that the roots and their preconditions need.
    async fn follow_roots(&mut self, roots: &[Definition]) {
        let mut references = Vec::new();
        for &root @ Definition { object, entity } in roots {
            references.extend(self.needs_of(root));
            references.extend(self.put_to_use(object));
            let Entity::Function(function) = entity else { continue };
            for precondition in self.plan.objects[object].preconditions(function) {
                references.extend(
                    self.needs_of(Definition { object, entity: Entity::Function(precondition.check) }),
                );
            }
        }
        self.follow(references).await;
    }

    /// The file at `path`, or else the header whose path ends in `name`. Those of the main file come first.
    fn header(&self, name: &str, path: &Path) -> Result<PathBuf, RootError> {
        if path.is_file() {
            return Ok(path.into());
        }
        let lists = [&*self.unit.program.files, self.index.headers()];
        for list in lists {
            let mut matching = list.iter().filter(|header| header.ends_with(name));
            let Some(first) = matching.next() else { continue };
            return match matching.find(|other| !is_same_file(first, other)) {
                Some(second) => Err(RootError::TwoHeaders {
                    name: name.into(),
                    first: first.clone(),
                    second: second.clone(),
                }),
                None => Ok(first.clone()),
            };
        }
        let names = lists.into_iter().flatten().filter_map(|header| header.file_name()?.to_str());
        let wanted = path.file_name().unwrap_or_default().to_string_lossy();
        Err(RootError::NoSuchHeader { name: name.into(), nearest: most_similar(&wanted, names) })
    }
}

/// The functions that the user's own code defines.
fn definitions(program: &Program) -> impl Iterator<Item = (FunctionId, &Function)> {
    let is_defined =
        |it: &Function| it.body.is_some() && matches!(it.origin, Origin::MainFile | Origin::Header);
    program.functions.enumerate().filter(move |(_, function)| is_defined(function))
}

fn most_similar<'a>(wanted: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const LEAST_LIKENESS: f64 = 0.8;
    let likeness = |name: &str| strsim::jaro_winkler(&wanted.to_lowercase(), &name.to_lowercase());
    let rated = known.into_iter().filter(|&name| name != wanted).map(|name| (likeness(name), name));
    let (likeness, name) = rated.max_by(|one, other| one.0.total_cmp(&other.0))?;
    (likeness >= LEAST_LIKENESS).then(|| name.into())
}
