//! Links the models of the operating system into a program that is only to be run.
//!
//! They are compiled together with the models of the C library, whose helpers they use and some of whose
//! functions they replace. So every model that the program has is linked anew, from that one unit.

use std::sync::{Mutex, PoisonError};

use reachlens_program::{
    Body, CType, Constant, Function, FunctionId, Global, Linkage, Operand, Operation, Origin, Program, Target,
};
use reachlens_toolchain::clang::Clang;
use reachlens_toolchain::{CompileError, text};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Compiled, Library, Linker, compile, same_signature};

/// What the driver of a scenario looks for by name.
const START: &str = "__reachlens_start";
const EXIT: &str = "__reachlens_exit";
const STREAMS: &[&str] = &["stdin", "stdout"];

/// It takes the place of [`START`] in a program that can see all of its environment at once.
const START_WITH_ENVIRONMENT: &str = "__reachlens_start_with_environment";

/// Without `main` or threads these stay as they are, so that a test neither ends nor waits.
#[rustfmt::skip]
const NEED_A_PROCESS: &[&str] = &["exit", "atexit", "on_exit", "sleep", "usleep", "nanosleep"];
const THREAD_STARTERS: &[&str] = &["pthread_create", "thrd_create"];

/// Sockets are stubs, so a program that has some needs stubs for all that takes a descriptor.
const SOCKET_MAKERS: &[&str] = &["socket", "socketpair", "accept", "accept4"];
const NEED_OWN_DESCRIPTORS: &[&str] = &["read", "write", "close", "fcntl", "ioctl", "open", "dup", "dup2"];

#[derive(Default)]
pub struct SystemModels {
    /// By the models and the flags of the target.
    compiled: Mutex<FxHashMap<(Library, Vec<String>), Compiled>>,
}

impl SystemModels {
    pub fn link(
        &self,
        program: &mut Program,
        clang: &Clang,
        (base, system): (Library, Library),
        target: Vec<String>,
    ) -> Result<(), CompileError> {
        if !has_modelled_system(&program.target) || !may_need(program, system) {
            return Ok(());
        }
        let compiled = {
            let mut known = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
            super::retried(known.entry((system, target.clone())).or_default())
        };
        let flags = [target, vec!["-DWITH_SYSTEM".to_owned()]].concat();
        match compiled.get_or_init(|| compile(clang, &[base, system].concat(), flags)) {
            Ok(library) => Linker::new(program, library).link_system(),
            Err(error @ CompileError::Interrupted(_)) => return Err(error.clone()),
            Err(error) => return Err(CompileError::Library(Box::new(error.clone()))),
        }
        drop_unused_results(program);
        Ok(())
    }
}

/// The models spell out the constants and structures of glibc for these machines.
fn has_modelled_system(target: &Target) -> bool {
    let machine = target.triple.split('-').next().unwrap_or_default();
    ["x86_64", "aarch64", "riscv64"].contains(&machine)
        && target.triple.ends_with("linux-gnu")
        && target.pointer_bits == 64
}

/// Tells cheaply that the models need not be compiled. Each definition starts at the margin.
fn may_need(program: &Program, system: Library) -> bool {
    let sources = system.iter().filter(|(name, _)| name.ends_with(".c"));
    let lines = sources.flat_map(|(_, text)| text.lines()).filter(|line| !line.starts_with([' ', '/']));
    let defined: FxHashSet<_> =
        lines.flat_map(|line| text::words(line.split('{').next().unwrap_or_default())).collect();
    let is_stream = |ty: &CType| matches!(ty, CType::Record(record) if record.name.ends_with("_IO_FILE"));
    program.types.table.iter().any(is_stream)
        || !program.linking.destructors.is_empty()
        || sees_whole_environment(program)
        || program.functions.iter().any(|it| lacks_own_body(it) && defined.contains(it.name.as_str()))
}

fn sees_whole_environment(program: &Program) -> bool {
    program.functions.iter().any(|function| function.is_main() && function.parameters.len() > 2)
        || program.globals.iter().any(|global| global.name == "environ" && global.initializer.is_none())
}

fn lacks_own_body(function: &Function) -> bool {
    function.body.is_none() || function.origin == Origin::Library
}

/// As in `char *getenv();`, or in a call with no declaration.
fn lacks_prototype(function: &Function) -> bool {
    function.body.is_none() && function.variadic && function.parameters.is_empty()
}

/// Which declarations stand for the system's symbols.
struct Claims {
    has_main: bool,
    /// What the project may define itself, and what is of more use as a stub.
    left_alone: FxHashSet<String>,
}

impl Claims {
    fn of(program: &Program) -> Self {
        let linking = &program.linking;
        let refused = linking.refused.iter().map(|(name, _)| name);
        let mut left_alone: FxHashSet<_> =
            refused.chain(&linking.replaced).chain(&linking.hooks).cloned().collect();
        let has_main = program.functions.iter().any(|it| it.is_main() && it.body.is_some());
        let calls_any = |names: &[&str]| {
            program.functions.iter().any(|it| it.body.is_none() && names.contains(&it.name.as_str()))
        };
        if !has_main && !calls_any(THREAD_STARTERS) {
            left_alone.extend(NEED_A_PROCESS.iter().map(|&name| name.to_owned()));
        }
        if calls_any(SOCKET_MAKERS) {
            left_alone.extend(NEED_OWN_DESCRIPTORS.iter().map(|&name| name.to_owned()));
        }
        Self { has_main, left_alone }
    }

    /// Only in a whole program can it be seen that nothing else defines what the user declares.
    fn is_the_systems(&self, name: &str, origin: Origin) -> bool {
        let is_declared_by_the_system = matches!(origin, Origin::SystemHeader | Origin::Generated);
        (is_declared_by_the_system || self.has_main) && !self.left_alone.contains(name)
    }

    fn takes_model(&self, function: &Function) -> bool {
        if function.origin == Origin::Library {
            return function.linkage != Linkage::Internal;
        }
        function.body.is_none()
            && function.linkage == Linkage::External
            && self.is_the_systems(&function.name, function.origin)
    }
}

impl Linker<'_> {
    fn link_system(mut self) {
        let (library, claims) = (self.library, Claims::of(self.program));
        let defined = library
            .functions
            .enumerate()
            .filter(|(_, it)| it.body.is_some() && it.linkage != Linkage::Internal);
        let defined: FxHashMap<_, _> = defined.map(|(id, function)| (function.name.as_str(), id)).collect();
        let start = if sees_whole_environment(self.program) { START_WITH_ENVIRONMENT } else { START };
        let mut wanted = Vec::new();
        for (id, function) in self.program.functions.enumerate().filter(|(_, it)| claims.takes_model(it)) {
            // A label can choose another behaviour, as `__posix_getopt` does for `getopt`.
            let model = defined.get(function.symbol.as_str()).or(defined.get(function.name.as_str()));
            if let Some(&model) = model
                && (lacks_prototype(function) || same_signature(function, &library.functions[model]))
            {
                self.functions.entry(model).or_insert(id);
                wanted.push((model, id));
            }
        }
        self.share_declarations();
        self.define_globals(&claims);
        let first_new = self.program.functions.len();
        for (model, id) in wanted {
            if lacks_prototype(&self.program.functions[id]) {
                self.adopt_signature(model, id);
            }
            self.define(model, id);
        }
        for (model, name) in [(start, START), (EXIT, EXIT)] {
            if let Some(&model) = defined.get(model) {
                let id = self.function(model);
                self.program.functions[id].name = name.to_owned();
            }
        }
        for (model, _) in library.globals.enumerate().filter(|(_, it)| STREAMS.contains(&it.name.as_str())) {
            self.global(model);
        }
        // The user's code does not call these, so no test needs a stub for them.
        for function in self.program.functions.iter_mut().skip(first_new).filter(|it| it.body.is_none()) {
            function.origin = Origin::Generated;
        }
    }

    /// The models call `malloc` and the like through the declarations that the program has.
    fn share_declarations(&mut self) {
        for (model, declared) in self.library.functions.enumerate().filter(|(_, it)| it.body.is_none()) {
            let is_same =
                |it: &Function| it.body.is_none() && it.name == declared.name && same_signature(it, declared);
            if let Some((id, _)) = self.program.functions.enumerate().find(|(_, it)| is_same(it)) {
                self.functions.insert(model, id);
            }
        }
    }

    /// Gives the models' values to the globals that the program only declares, such as `optind`.
    fn define_globals(&mut self, claims: &Claims) {
        let library = self.library;
        let mut wanted = Vec::new();
        for (id, global) in self.program.globals.enumerate() {
            let fits = |model: &Global| {
                model.name == global.name && model.linkage == Linkage::External && model.size == global.size
            };
            if global.initializer.is_none()
                && claims.is_the_systems(&global.name, global.origin)
                && let Some((model, _)) = library.globals.enumerate().find(|(_, model)| fits(model))
            {
                self.globals.insert(model, id);
                wanted.push((model, id));
            }
        }
        for (model, id) in wanted {
            self.program.globals[id].origin = Origin::Library;
            self.initialise(model, id);
        }
    }

    fn adopt_signature(&mut self, model: FunctionId, id: FunctionId) {
        let model = &self.library.functions[model];
        let ty = model.ty.map(|ty| self.ty(ty));
        let function = &mut self.program.functions[id];
        function.parameters.clone_from(&model.parameters);
        function.parameter_names.clone_from(&model.parameter_names);
        function.results.clone_from(&model.results);
        (function.ty, function.variadic) = (ty, model.variadic);
    }
}

/// A model can then tell that its result is not wanted, and need neither count its output nor offer to fail.
fn drop_unused_results(program: &mut Program) {
    let is_model = program.functions.map(|function| function.origin == Origin::Library);
    let bodies = program.functions.iter_mut().filter(|function| function.origin != Origin::Library);
    for body in bodies.filter_map(|function| function.body.as_mut()) {
        let used = used_operands(body);
        for instruction in body.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
            if let Operation::Call(call) = &mut instruction.operation
                && let Operand::Constant(callee) = call.callee
                && matches!(body.constants[callee], Constant::Function(callee) if is_model[callee])
                && !call.results.iter().any(|&result| used.contains(&Operand::Register(result)))
            {
                call.results.clear();
            }
        }
    }
}

fn used_operands(body: &Body) -> FxHashSet<Operand> {
    let mut used: FxHashSet<_> = body.accesses.iter().map(|access| access.value).collect();
    for block in body.blocks.iter() {
        for instruction in &block.instructions {
            instruction.operation.visit_operands(|&operand| _ = used.insert(operand));
        }
        used.extend(block.terminator.operands());
        used.extend(block.terminator.edges().iter().flat_map(|edge| &edge.arguments));
    }
    used
}
