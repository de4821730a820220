//! Copies what a plan has chosen into a program, and no more than its missing symbols lead to.

use std::ffi::OsString;

use reachlens_program::{
    Block, Body, Constant, Elsewhere, FileId, Function, FunctionId, Global, GlobalId, Instruction, Linkage,
    LinkedFile, Location, Operation, Origin, Precondition, Program, Terminator, TypeId,
};
use rustc_hash::FxHashMap;

use crate::object::{self, Entity, Reach};
use crate::own_names::{is_unknown_to_compilers, looks_built_in};
use crate::plan::{Definition, Plan};
use crate::types::{TypeMerger, with_plain_result};

/// Also gives the functions that the plan's roots have become.
pub fn import(program: Program, plan: &Plan) -> (Program, Vec<FunctionId>) {
    let missing: Vec<_> = object::missing(&program).collect();
    let mut importer = Importer::new(program, plan);
    for entity in missing {
        if let Some(&Ok(definition)) = plan.symbols.get(entity.view(&importer.program).symbol) {
            importer.imported.insert(definition, entity);
            importer.pending.push((definition, entity));
        }
    }
    let roots = plan.roots.iter().filter_map(|&root| importer.root(root)).collect();
    while !importer.pending.is_empty() {
        while let Some((definition, entity)) = importer.pending.pop() {
            importer.define(definition, entity);
        }
        importer.add_constructors();
    }
    let Importer { mut program, symbols, types, .. } = importer;
    program.linking.record_names.extend(types.record_names);
    // As with a weak definition, a run may follow it, and a proof may not.
    for function in program.functions.iter_mut() {
        if function.inline_only && plan.rivalled.contains(&function.symbol) {
            function.linkage = Linkage::Weak;
        }
    }
    let refused = plan.symbols.iter().filter_map(|(symbol, decision)| {
        Some((symbols.get(symbol)?.view(&program).name.to_owned(), decision.as_ref().err()?.to_string()))
    });
    program.linking.refused = refused.collect();
    program.linking.hooks.clone_from(&plan.hooks);
    program.linking.changes_float_environment = plan.changes_float_environment;
    program.linking.replaced.extend(plan.replaced.iter().cloned());
    let may_be_folded = |it: &&Function| {
        it.body.is_some() && looks_built_in(it) && !is_unknown_to_compilers(&it.name, &plan.flags)
    };
    program.linking.replaced.extend(program.functions.iter().filter(may_be_folded).map(|it| it.name.clone()));
    if plan.has_constructors {
        program.functions.push(unseen_constructor());
    }
    (program, roots)
}

struct Importer<'a> {
    program: Program,
    plan: &'a Plan,
    /// The program's entities that other files can refer to.
    symbols: FxHashMap<String, Entity>,
    /// Its part of the C library, by symbol.
    library: FxHashMap<String, Entity>,
    imported: FxHashMap<Definition, Entity>,
    /// Declared in the program, and still to be defined.
    pending: Vec<(Definition, Entity)>,
    types: TypeMerger,
    paths: FxHashMap<OsString, FileId>,
    /// For each object in use, its index among the linked files, and the program's ids for its files.
    homes: FxHashMap<usize, (u32, Vec<FileId>)>,
    /// The objects in use whose constructors and destructors are still to be imported.
    new_homes: Vec<usize>,
}

impl<'a> Importer<'a> {
    fn new(program: Program, plan: &'a Plan) -> Self {
        let (symbols, library, imported, pending, homes, new_homes) = Default::default();
        let types = TypeMerger::new(&program.types);
        let paths = program.files.enumerate().map(|(id, path)| (path.into(), id)).collect();
        let mut this =
            Self { program, plan, symbols, library, imported, pending, types, paths, homes, new_homes };
        Entity::all(&this.program).for_each(|entity| this.register(entity));
        this
    }

    fn register(&mut self, entity: Entity) {
        let view = entity.view(&self.program);
        let table = match (view.origin, view.linkage) {
            (Origin::Library, _) if !view.name.is_empty() => &mut self.library,
            (_, Linkage::Internal) => return,
            _ => &mut self.symbols,
        };
        table.entry(view.symbol.into()).or_insert(entity);
    }

    /// A scenario calls a root from outside, so its preconditions come with it.
    fn root(&mut self, root: Definition) -> Option<FunctionId> {
        let (Entity::Function(original), object) = (root.entity, root.object) else { return None };
        let id = self.function(object, original)?;
        let plan = self.plan;
        for precondition in plan.objects[object].preconditions(original) {
            let check = self.function(object, precondition.check)?;
            self.program.functions[id].preconditions.push(Precondition { check, ..precondition.clone() });
        }
        Some(id)
    }

    /// A linker runs the constructors of later files later, and their destructors earlier.
    fn add_constructors(&mut self) {
        let plan = self.plan;
        for object in std::mem::take(&mut self.new_homes) {
            let linking = &plan.objects[object].program.linking;
            let [constructors, destructors] = [&linking.constructors, &linking.destructors]
                .map(|list| Vec::from_iter(list.iter().filter_map(|&id| self.function(object, id))));
            for &id in constructors.iter().chain(&destructors) {
                self.program.functions[id].externally_referenced = true;
                self.program.linking.has_constructors = true;
            }
            self.program.linking.constructors.extend(constructors);
            self.program.linking.destructors.splice(..0, destructors);
        }
    }

    fn function(&mut self, object: usize, original: FunctionId) -> Option<FunctionId> {
        match self.entity(Definition { object, entity: Entity::Function(original) }) {
            Entity::Function(id) => Some(id),
            Entity::Global(_) => None,
        }
    }

    /// The program's entity for one that an object refers to.
    fn entity(&mut self, from: Definition) -> Entity {
        if let Some(&known) = self.imported.get(&from) {
            return known;
        }
        let plan = self.plan;
        let object = &plan.objects[from.object];
        let (view, reach) = (from.entity.view(&object.program), object.part(from.entity).reach);
        let find = |table: &FxHashMap<_, Entity>| {
            table
                .get(view.symbol)
                .copied()
                .filter(|known| std::mem::discriminant(known) == std::mem::discriminant(&from.entity))
        };
        let known = match reach {
            Reach::Private => None,
            Reach::Library if view.name.is_empty() => None,
            Reach::Library if view.linkage == Linkage::Internal => find(&self.library),
            Reach::Library => find(&self.library).or_else(|| find(&self.symbols)),
            Reach::Shared if view.is_defined => find(&self.symbols),
            Reach::Shared => find(&self.symbols).or_else(|| find(&self.library)),
        };
        let definition = match (reach, plan.symbols.get(view.symbol)) {
            (Reach::Private | Reach::Library, _) => Some(from),
            (Reach::Shared, Some(&Ok(definition))) => Some(definition),
            (Reach::Shared, _) => None,
        };
        let entity = known.unwrap_or_else(|| {
            let entity = self.declare(definition.unwrap_or(from), definition.is_some());
            self.pending.extend(definition.map(|definition| (definition, entity)));
            if reach != Reach::Private {
                self.register(entity);
            }
            entity
        });
        if reach == Reach::Shared {
            self.reconcile(entity, from);
        }
        self.imported.insert(from, entity);
        entity
    }

    /// Where files declare an undefined symbol differently, the declaration that promises less holds.
    fn reconcile(&mut self, entity: Entity, Definition { object, entity: other }: Definition) {
        let theirs = &self.plan.objects[object].program;
        let view = entity.view(&self.program);
        if view.is_defined || self.plan.symbols.get(view.symbol).is_some_and(Result::is_ok) {
            return;
        }
        let is_weak = other.view(theirs).linkage == Linkage::Weak;
        let linkage = match (entity, other) {
            (Entity::Function(id), Entity::Function(other)) => {
                let (function, other) = (&mut self.program.functions[id], &theirs.functions[other]);
                function.returns_twice |= other.returns_twice;
                function.noreturn &= other.noreturn;
                &mut function.linkage
            }
            (Entity::Global(id), Entity::Global(other)) => {
                let global = &mut self.program.globals[id];
                global.constant &= theirs.globals[other].constant;
                &mut global.linkage
            }
            _ => return,
        };
        if is_weak {
            *linkage = Linkage::Weak;
        }
    }

    /// Adds an entity that the main file does not know, as yet with no definition.
    fn declare(&mut self, Definition { object, entity }: Definition, will_be_defined: bool) -> Entity {
        let theirs = &self.plan.objects[object].program;
        let origin = |origin| if origin == Origin::MainFile { Origin::Header } else { origin };
        match entity {
            Entity::Function(id) => {
                let original = &theirs.functions[id];
                let mut ty = original.ty.map(|ty| self.ty(object, ty));
                if !will_be_defined {
                    ty = ty.map(|ty| with_plain_result(&mut self.program.types, ty));
                }
                let function = Function {
                    // It is this file's own, whatever the C library calls by that name.
                    linkage: match self.plan.objects[object].part(entity).reach {
                        Reach::Private => Linkage::Internal,
                        _ => original.linkage,
                    },
                    origin: origin(original.origin),
                    location: self.location(object, original.location),
                    ty,
                    parameter_names: original.parameter_names.clone(),
                    parameters: original.parameters.clone(),
                    results: original.results.clone(),
                    variadic: original.variadic,
                    noreturn: original.noreturn,
                    returns_twice: original.returns_twice,
                    foreign: true,
                    name: original.name.clone(),
                    ..Function::declaration(&original.symbol)
                };
                Entity::Function(self.program.functions.push(function))
            }
            Entity::Global(id) => {
                let original = &theirs.globals[id];
                let global = Global {
                    name: original.name.clone(),
                    symbol: original.symbol.clone(),
                    origin: origin(original.origin),
                    location: self.location(object, original.location),
                    ty: original.ty.map(|ty| self.ty(object, ty)),
                    owner: None,
                    foreign: true,
                    initializer: None,
                    ..*original
                };
                Entity::Global(self.program.globals.push(global))
            }
        }
    }

    fn define(&mut self, Definition { object, entity: from }: Definition, entity: Entity) {
        match (from, entity) {
            (Entity::Function(from), Entity::Function(id)) => self.define_function(object, from, id),
            (Entity::Global(from), Entity::Global(id)) => self.define_global(object, from, id),
            _ => {}
        }
    }

    fn define_function(&mut self, object: usize, from: FunctionId, id: FunctionId) {
        let home = &self.plan.objects[object].program;
        self.program.target.floating_point =
            self.program.target.floating_point.max(home.target.floating_point);
        let original = &home.functions[from];
        let body = original.body.clone().map(|body| self.body(object, body));
        let location = self.location(object, original.location);
        self.home(object);
        let function = &mut self.program.functions[id];
        if original.inline_only && self.plan.rivalled.contains(&original.symbol) {
            function.linkage = Linkage::Weak;
        }
        function.origin = linked(original.origin);
        (function.body, function.location) = (body, location);
        function.parameter_names.clone_from(&original.parameter_names);
        function.noreturn |= original.noreturn;
        function.returns_twice |= original.returns_twice;
    }

    fn define_global(&mut self, object: usize, from: GlobalId, id: GlobalId) {
        let file = &self.plan.objects[object];
        let original = &file.program.globals[from];
        let mut initializer = original.initializer.clone();
        for (_, constant) in initializer.iter_mut().flat_map(|initializer| &mut initializer.addresses) {
            self.constant(object, constant);
        }
        let owner = original.owner.and_then(|owner| self.function(object, owner));
        let (location, home) = (self.location(object, original.location), self.home(object).0);
        let global = &mut self.program.globals[id];
        global.origin = linked(original.origin);
        global.owner = owner;
        global.elsewhere =
            (global.origin == Origin::Linked).then_some(Elsewhere { file: home, ..file.elsewhere[from] });
        (global.initializer, global.location) = (initializer, location);
        (global.size, global.align, global.constant) = (original.size, original.align, original.constant);
        global.externally_referenced |= original.externally_referenced;
        global.written_only_here |= original.written_only_here;
    }

    fn body(&mut self, object: usize, mut body: Body) -> Body {
        body.constants.iter_mut().for_each(|constant| self.constant(object, constant));
        for block in body.blocks.iter_mut() {
            block.terminator_location = self.location(object, block.terminator_location);
            for Instruction { operation, location } in &mut block.instructions {
                *location = self.location(object, *location);
                match operation {
                    Operation::Offset { view, .. } => *view = view.map(|ty| self.ty(object, ty)),
                    Operation::Call(call) => call.ty = call.ty.map(|ty| self.ty(object, ty)),
                    _ => {}
                }
            }
        }
        for variable in body.variables.iter_mut() {
            variable.ty = variable.ty.map(|ty| self.ty(object, ty));
            variable.location = self.location(object, variable.location);
        }
        for operand in body.unsequenced.iter_mut().flat_map(|expression| &mut expression.operands) {
            operand.locations =
                operand.locations.iter().filter_map(|&at| self.location(object, Some(at))).collect();
        }
        body.accesses.iter_mut().for_each(|access| access.location = self.location(object, access.location));
        body
    }

    fn constant(&mut self, object: usize, constant: &mut Constant) {
        let offset = if let Constant::Global(_, offset) = *constant { offset } else { 0 };
        match Entity::of(constant).map(|entity| self.entity(Definition { object, entity })) {
            Some(Entity::Function(id)) => *constant = Constant::Function(id),
            Some(Entity::Global(id)) => *constant = Constant::Global(id, offset),
            None => {}
        }
    }

    fn ty(&mut self, object: usize, ty: TypeId) -> TypeId {
        self.types.import(&mut self.program.types, (object, &self.plan.objects[object].program.types), ty)
    }

    fn location(&mut self, object: usize, location: Option<Location>) -> Option<Location> {
        location.map(|Location { file, position }| Location {
            file: self.home(object).1[file.0 as usize],
            position,
        })
    }

    fn home(&mut self, object: usize) -> &(u32, Vec<FileId>) {
        self.homes.entry(object).or_insert_with(|| {
            let (file, program) = (&self.plan.objects[object], &mut self.program);
            let id = |path: &std::path::PathBuf| {
                *self.paths.entry(path.into()).or_insert_with(|| program.files.push(path.clone()))
            };
            let ids = file.program.files.iter().map(id).collect();
            let linked = LinkedFile {
                path: file.path().into(),
                flags: file.flags.clone(),
                symbols: file.symbols.clone(),
            };
            program.linking.files.push(linked);
            self.new_homes.push(object);
            (program.linking.files.len() as u32 - 1, ids)
        })
    }
}

/// The origin of an imported definition.
fn linked(origin: Origin) -> Origin {
    if origin == Origin::Library { origin } else { Origin::Linked }
}

/// Stands for the constructors of other files, which may do whatever outside code may.
fn unseen_constructor() -> Function {
    let what = "a constructor of another file".into();
    let operation =
        Operation::Opaque { results: Vec::new(), operands: Vec::new(), touches_memory: true, what };
    let mut body = Body::default();
    body.blocks.push(Block {
        parameters: Vec::new(),
        instructions: vec![Instruction { operation, location: None }],
        terminator: Terminator::Return(Vec::new()),
        terminator_location: None,
    });
    Function {
        linkage: Linkage::Internal,
        externally_referenced: true,
        foreign: true,
        body: Some(body),
        ..Function::declaration("constructors.linked")
    }
}
