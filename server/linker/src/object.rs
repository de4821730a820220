//! Another file's program, made ready to import from.

use std::path::Path;

use reachlens_facts::Facts;
use reachlens_frontend::START_UP_HOOKS;
use reachlens_program::{
    Binding, Body, Constant, Elsewhere, FileId, Function, FunctionId, GlobalId, IdVec, Linkage, Operation,
    Origin, Position, Precondition, Program, Symbol,
};
use reachlens_semantics::{Builtin, Callee, classify};
use reachlens_testgen::belongs_to_the_c_library;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::assembly::Assembly;
use crate::index::spread;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entity {
    Function(FunctionId),
    Global(GlobalId),
}

/// How references to an entity are bound.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// To its own file's definition.
    Private,
    /// To the model of the C library, which all files share.
    Library,
    /// By its symbol.
    Shared,
}

/// What functions and globals have in common.
pub struct View<'a> {
    pub name: &'a str,
    pub symbol: &'a str,
    pub linkage: Linkage,
    pub origin: Origin,
    pub is_defined: bool,
    pub is_inline: bool,
    /// The name is the C library's, and keeps its standard meaning between files.
    pub is_reserved: bool,
}

impl Entity {
    pub fn all(program: &Program) -> impl Iterator<Item = Self> + use<> {
        program.functions.ids().map(Self::Function).chain(program.globals.ids().map(Self::Global))
    }

    pub fn of(constant: &Constant) -> Option<Self> {
        match *constant {
            Constant::Function(id) => Some(Self::Function(id)),
            Constant::Global(id, _) => Some(Self::Global(id)),
            Constant::Bits(..) | Constant::Label(_) | Constant::Uninitialized(_) => None,
        }
    }

    /// Where it is defined.
    pub fn place(self, program: &Program) -> Option<(&Path, Position)> {
        let location = match self {
            Self::Function(id) => program.functions[id].location?,
            Self::Global(id) => program.globals[id].location?,
        };
        Some((&program.files[location.file], location.position))
    }

    /// A function's constants and instructions, in a form that two programs share.
    pub fn code(self, program: &Program) -> Vec<String> {
        let Self::Function(id) = self else { return Vec::new() };
        let Some(body) = &program.functions[id].body else { return Vec::new() };
        let constant = |constant: &Constant| match *constant {
            Constant::Function(id) => program.functions[id].symbol.clone(),
            Constant::Global(id, offset) => {
                let global = &program.globals[id];
                let literal = global.initializer.as_ref().filter(|_| global.name.is_empty());
                format!("{} {offset} {:?}", global.symbol, literal.map(|it| &it.bytes))
            }
            _ => format!("{constant:?}"),
        };
        let operation = |operation: &Operation| {
            let mut operation = operation.clone();
            match &mut operation {
                Operation::Offset { view, .. } => *view = None,
                Operation::Call(call) => call.ty = None,
                _ => {}
            }
            format!("{operation:?}")
        };
        let terminators = body.blocks.iter().map(|block| format!("{:?}", block.terminator));
        body.constants
            .iter()
            .map(constant)
            .chain(body.operations().map(operation))
            .chain(terminators)
            .collect()
    }

    pub fn view(self, program: &Program) -> View<'_> {
        let (name, symbol, linkage, origin, is_defined, is_inline, is_built_in) = match self {
            Self::Function(id) => {
                let it = &program.functions[id];
                (
                    &it.name,
                    &it.symbol,
                    it.linkage,
                    it.origin,
                    it.body.is_some(),
                    it.inline_only,
                    is_built_in(it),
                )
            }
            Self::Global(id) => {
                let it = &program.globals[id];
                (&it.name, &it.symbol, it.linkage, it.origin, it.initializer.is_some(), false, false)
            }
        };
        let is_reserved = linkage != Linkage::Internal && (is_built_in || belongs_to_the_c_library(symbol));
        View { name, symbol, linkage, origin, is_defined, is_inline, is_reserved }
    }
}

fn is_built_in(function: &Function) -> bool {
    matches!(classify(function), Callee::Builtin(builtin) if !matches!(builtin, Builtin::Math(_)))
}

impl View<'_> {
    pub fn reach(&self) -> Reach {
        match self.origin {
            Origin::Library => Reach::Library,
            _ if !self.is_defined => Reach::Shared,
            _ if self.linkage == Linkage::Internal || self.is_inline || self.is_reserved => Reach::Private,
            _ => Reach::Shared,
        }
    }
}

/// What another file could define.
pub fn missing(program: &Program) -> impl Iterator<Item = Entity> {
    Entity::all(program).filter(|entity| {
        let view = entity.view(program);
        !view.is_defined && !view.is_reserved && view.origin != Origin::Library
    })
}

/// C99 `inline` definitions. A compiler may call another file's external definition in their place.
pub fn inline_definitions(program: &Program) -> impl Iterator<Item = Entity> {
    Entity::all(program).filter(|entity| binding(&entity.view(program)) == Some(Binding::Inline))
}

pub struct Object {
    pub program: Program,
    pub flags: Vec<String>,
    /// The definitions that other files can use, by symbol.
    pub exports: FxHashMap<String, Entity>,
    pub symbols: Vec<Symbol>,
    /// Its `file` is not set.
    pub elsewhere: IdVec<GlobalId, Elsewhere>,
    pub assembly: Assembly,
    parts: FxHashMap<Entity, Part>,
    /// They are taken out of the program, as they hold only where the function is a root.
    preconditions: FxHashMap<FunctionId, Vec<Precondition>>,
}

pub struct Part {
    pub reach: Reach,
    /// In instructions.
    pub size: usize,
    pub references: Vec<Entity>,
}

impl Object {
    pub fn new(mut program: Program, flags: Vec<String>) -> Self {
        let facts = Facts::new(&program);
        let may_run_early = |function: &Function| {
            function.body.is_some()
                && (function.externally_referenced || START_UP_HOOKS.contains(&&*function.name))
        };
        let early = program.functions.iter().any(may_run_early);
        let elsewhere = (program.globals.ids())
            .map(|id| Elsewhere {
                file: 0,
                escapes: facts.global_escapes(&program, id),
                changes: !facts.keeps_initial_value(&program, id),
                early,
            })
            .collect();
        let preconditions = take_preconditions(&mut program);
        // They are checked only where their own file is analysed.
        program.functions.iter_mut().for_each(|function| function.postconditions.clear());
        drop_models(&mut program);
        program.functions.iter_mut().filter_map(|function| function.body.as_mut()).for_each(drop_branches);

        let (mut exports, mut symbols, mut parts) = (FxHashMap::default(), Vec::new(), FxHashMap::default());
        for entity in Entity::all(&program) {
            let view = entity.view(&program);
            parts.insert(entity, Part::of(&program, entity, view.reach()));
            if view.is_defined && view.reach() == Reach::Shared {
                exports.insert(view.symbol.to_owned(), entity);
            }
            let is_real = matches!(entity, Entity::Function(_)) || view.origin != Origin::Library;
            symbols.extend(binding(&view).filter(|_| is_real).map(|binding| Symbol {
                name: view.name.into(),
                symbol: view.symbol.into(),
                is_function: matches!(entity, Entity::Function(_)),
                binding,
            }));
        }
        let assembly = Assembly::in_program(&program);
        Self { program, flags, exports, symbols, elsewhere, assembly, parts, preconditions }
    }

    pub fn path(&self) -> &Path {
        &self.program.files[FileId::MAIN]
    }

    pub fn part(&self, entity: Entity) -> &Part {
        &self.parts[&entity]
    }

    pub fn preconditions(&self, function: FunctionId) -> &[Precondition] {
        self.preconditions.get(&function).map_or(&[], Vec::as_slice)
    }

    /// The functions that run before or after `main`.
    pub fn constructors_and_destructors(&self) -> impl Iterator<Item = Entity> {
        let linking = &self.program.linking;
        linking.constructors.iter().chain(&linking.destructors).map(|&id| Entity::Function(id))
    }

    /// The functions and changing globals of other files that its start-up hooks lead to.
    pub fn used_at_start_up(&self) -> impl Iterator<Item = View<'_>> {
        let hooks = START_UP_HOOKS.iter().filter_map(|&name| self.exports.get(name).copied());
        let used = spread(hooks, |entity| self.part(entity).references.iter().copied());
        let is_constant =
            |entity: &Entity| matches!(*entity, Entity::Global(id) if self.program.globals[id].constant);
        let views = used.into_iter().filter(move |it| !is_constant(it)).map(|it| it.view(&self.program));
        views.filter(|view| !view.is_defined && !view.is_reserved)
    }

    /// The definition with the private ones that it leads to, and the shared entities that those refer to.
    pub fn closure(&self, definition: Entity) -> (Vec<Entity>, Vec<Entity>) {
        let (mut own, mut shared, mut seen) =
            (vec![definition], Vec::new(), FxHashSet::from_iter([definition]));
        let mut done = 0;
        while let Some(&entity) = own.get(done) {
            for &next in self.part(entity).references.iter().filter(|&&next| seen.insert(next)) {
                match self.part(next).reach {
                    Reach::Private => own.push(next),
                    Reach::Shared => shared.push(next),
                    Reach::Library => {}
                }
            }
            done += 1;
        }
        (own, shared)
    }
}

impl Part {
    fn of(program: &Program, entity: Entity, reach: Reach) -> Self {
        let (size, references) = match entity {
            Entity::Function(id) => program.functions[id].body.as_ref().map_or((0, Vec::new()), |body| {
                (
                    body.blocks.len() + body.operations().count(),
                    body.constants.iter().filter_map(Entity::of).collect(),
                )
            }),
            Entity::Global(id) => {
                let global = &program.globals[id];
                let addresses = global.initializer.iter().flat_map(|initializer| &initializer.addresses);
                let addresses = addresses.filter_map(|(_, constant)| Entity::of(constant));
                (0, addresses.chain(global.owner.map(Entity::Function)).collect())
            }
        };
        Self { reach, size, references }
    }
}

fn binding(view: &View) -> Option<Binding> {
    Some(match view.linkage {
        Linkage::Internal => return None,
        _ if !view.is_defined || view.origin == Origin::Library => Binding::Undefined,
        _ if view.is_inline && view.origin == Origin::SystemHeader => return None,
        _ if view.is_inline => Binding::Inline,
        _ if view.is_reserved => Binding::Private,
        Linkage::Weak => Binding::Weak,
        Linkage::External => Binding::Strong,
    })
}

fn take_preconditions(program: &mut Program) -> FxHashMap<FunctionId, Vec<Precondition>> {
    let all =
        program.functions.ids().map(|id| (id, std::mem::take(&mut program.functions[id].preconditions)));
    all.filter(|(_, preconditions)| !preconditions.is_empty()).collect()
}

/// Models speak of the analysis of their own file.
fn drop_models(program: &mut Program) {
    for function in program.functions.iter_mut() {
        if function.origin == Origin::UserModel {
            (function.body, function.origin, function.linkage) = (None, Origin::Header, Linkage::External);
        }
    }
    for global in program.globals.iter_mut().filter(|global| global.origin == Origin::UserModel) {
        (global.initializer, global.origin, global.linkage) = (None, Origin::Header, Linkage::External);
    }
}

/// Only the functions of the main file have source branches.
fn drop_branches(body: &mut Body) {
    let is_mark = |operation: &Operation| matches!(operation, Operation::Mark { .. });
    for access in &mut body.accesses {
        let before = body.blocks[access.block].instructions.iter().take(access.index as usize);
        access.index -= before.filter(|instruction| is_mark(&instruction.operation)).count() as u32;
    }
    for block in body.blocks.iter_mut() {
        block.instructions.retain(|instruction| !is_mark(&instruction.operation));
        block.terminator.edges_mut().iter_mut().for_each(|edge| edge.outcomes.clear());
    }
    (body.decisions, body.branches, body.outcomes, body.regions) = Default::default();
}
