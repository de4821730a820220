//! Compiles the models of the C library, and links those that a program needs into it.

mod system;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use reachlens_program::{
    Body, CType, Constant, Function, FunctionId, Global, GlobalId, Linkage, Operation, Origin, Program,
    TypeId, include_line,
};
use reachlens_toolchain::clang::{Clang, Input};
use reachlens_toolchain::{CompileError, targets, text};
use rustc_hash::{FxHashMap, FxHashSet};
use system::SystemModels;

use crate::unit;

/// C models of the standard library, as (file name, text).
pub type Library = &'static [(&'static str, &'static str)];

const FOLDER: &str = "/reachlens/library";

/// GCC and clang require the standard meaning of these even under `-ffreestanding`.
const NEEDED_BY_COMPILERS: &[&str] = &["memcpy", "memmove", "memset", "memcmp"];

/// The modelled functions that C17 does not have. A program may have its own under the same name.
#[rustfmt::skip]
pub const EXTENSIONS: &[&str] = &[
    "asprintf", "bcmp", "bcopy", "bzero", "explicit_bzero", "ffs", "ffsl", "ffsll", "finite", "finitef", "htonl",
    "htons", "index", "isascii", "memccpy", "memmem", "mempcpy", "memrchr", "ntohl", "ntohs", "rindex", "stpcpy",
    "stpncpy", "strcasecmp", "strcasestr", "strchrnul", "strncasecmp", "strndup", "strnlen", "strsep", "strtok_r",
    "toascii", "vasprintf",
];

/// Whether the name is one of the [`EXTENSIONS`] that ISO C does not even keep for future use.
pub fn is_unreserved_extension(name: &str) -> bool {
    EXTENSIONS.contains(&name) && !["is", "to", "str", "mem"].iter().any(|prefix| name.starts_with(prefix))
}

fn is_only_declared_by_the_user(function: &Function) -> bool {
    function.body.is_none() && matches!(function.origin, Origin::MainFile | Origin::Header)
}

/// Whether a function that has the name of a model is the program's own, and defined elsewhere.
fn is_the_programs_own(function: &Function, flags: &[String]) -> bool {
    let name = function.name.as_str();
    let is_disowned = flags.iter().any(|flag| flag.strip_prefix("-fno-builtin-") == Some(name));
    (is_unreserved_extension(name) && is_only_declared_by_the_user(function))
        || (EXTENSIONS.contains(&name) && is_disowned)
}

/// The library for one target. The first thread to need it compiles it, and the others wait.
type Compiled = Arc<OnceLock<Result<Program, CompileError>>>;

/// A clang that was stopped, as by a cancellation, must not fail the compiles that follow.
fn retried(compiled: &mut Compiled) -> Compiled {
    if matches!(compiled.get(), Some(Err(error)) if error.is_transient()) {
        *compiled = Compiled::default();
    }
    compiled.clone()
}

pub struct Models {
    files: Library,
    /// Every word of the sources, to tell cheaply that a function which the user declares has no model.
    words: FxHashSet<&'static str>,
    by_target: Mutex<FxHashMap<Vec<String>, Compiled>>,
    system: SystemModels,
}

impl Models {
    pub fn new(files: Library) -> Self {
        let words = files.iter().flat_map(|(_, text)| text::words(text)).collect();
        Self { files, words, by_target: Mutex::default(), system: SystemModels::default() }
    }

    fn compiled(&self, target: &[String]) -> Compiled {
        let mut by_target = self.by_target.lock().unwrap_or_else(PoisonError::into_inner);
        retried(by_target.entry(target.to_vec()).or_default())
    }

    /// Whether to compile the library now, so that it is ready when `source` is.
    pub fn is_worth_preparing(&self, source: &[u8], target: &[String]) -> bool {
        const HEADERS: &[&str] =
            &["<ctype.h>", "<math.h>", "<stdio.h>", "<stdlib.h>", "<string.h>", "include \""];
        !self.files.is_empty()
            && self.compiled(target).get().is_none()
            && HEADERS.iter().any(|header| text::contains(source, header))
    }

    pub fn prepare(&self, clang: &Clang, target: &[String]) {
        self.compiled(target).get_or_init(|| compile(clang, self.files, target.to_vec()));
    }

    /// `flags` are the user's, which tell what names are the program's own.
    pub fn link(
        &self,
        program: &mut Program,
        clang: &Clang,
        target: &[String],
        flags: &[String],
    ) -> Result<(), CompileError> {
        program.linking.replaced = self.replaced(program, flags);
        let may_have_model = |function: &Function| {
            let is_system = matches!(function.origin, Origin::SystemHeader | Origin::Generated);
            function.body.is_none() && (is_system || self.words.contains(function.name.as_str()))
        };
        let has_table = || program.globals.iter().any(is_system_table);
        if self.files.is_empty() || !(program.functions.iter().any(may_have_model) || has_table()) {
            return Ok(());
        }
        let compiled = self.compiled(target);
        let library = match compiled.get_or_init(|| compile(clang, self.files, target.to_vec())) {
            Ok(library) => library,
            // A target may lack what the models need, such as floating point. Its functions stay undefined.
            Err(CompileError::Rejected { .. }) if !target.is_empty() => return Ok(()),
            Err(error @ CompileError::Interrupted(_)) => return Err(error.clone()),
            Err(error) => return Err(CompileError::Library(Box::new(error.clone()))),
        };
        Linker::new(program, library).link(flags);
        Ok(())
    }

    pub fn link_system(
        &self,
        program: &mut Program,
        clang: &Clang,
        system: Library,
        target: Vec<String>,
    ) -> Result<(), CompileError> {
        self.system.link(program, clang, (self.files, system), target)
    }

    /// The functions that the file wraps or gives another symbol, and those that a program with no C library declares for itself.
    fn replaced(&self, program: &Program, flags: &[String]) -> BTreeSet<String> {
        let hosting = flags.iter().rfind(|flag| ["-ffreestanding", "-fhosted"].contains(&flag.as_str()));
        let is_freestanding = hosting.is_some_and(|flag| flag == "-ffreestanding");
        let mut replaced = BTreeSet::new();
        for function in program.functions.iter() {
            replaced.extend(function.symbol.strip_prefix("__wrap_").map(String::from));
            let is_supplied = is_freestanding
                && is_only_declared_by_the_user(function)
                && !NEEDED_BY_COMPILERS.contains(&function.name.as_str());
            // The labels that a C library gives its own functions start with `_`.
            let is_relabelled = function.body.is_none()
                && function.symbol != function.name
                && !function.symbol.starts_with('_');
            if (is_supplied || is_relabelled) && self.may_know(&function.name) {
                replaced.insert(function.name.clone());
            }
        }
        replaced
    }

    /// The models make the `float` form of a name by pasting.
    fn may_know(&self, name: &str) -> bool {
        self.words.contains(name)
            || name.strip_suffix('f').is_some_and(|name| self.words.contains(name))
            || ["calloc", "realloc", "aligned_alloc", "free"].contains(&name)
    }
}

fn compile(clang: &Clang, files: &[(&str, &str)], mut flags: Vec<String>) -> Result<Program, CompileError> {
    flags.extend(["-ffreestanding", "-fno-builtin"].map(String::from));
    let files: Vec<_> =
        files.iter().map(|(name, text)| (Path::new(FOLDER).join(name), text.as_bytes())).collect();
    let sources = files.iter().filter(|(path, _)| path.extension().is_some_and(|it| it == "c"));
    let root: String = sources.map(|(path, _)| include_line(path)).collect();
    // No file is the main one, so none gets branches.
    let files = [vec![(Path::new(FOLDER).join("empty"), &[][..])], files].concat();
    let mut input = Input { root: root.into(), files, flags, instrumented: false };
    targets::supply_headers(clang, &mut input);
    unit::translate(clang, &input, &[]).map(|(program, _)| program)
}

struct Linker<'a> {
    program: &'a mut Program,
    library: &'a Program,
    /// From the library's ids to the program's.
    functions: FxHashMap<FunctionId, FunctionId>,
    globals: FxHashMap<GlobalId, GlobalId>,
    types: FxHashMap<TypeId, TypeId>,
}

fn same_signature(a: &Function, b: &Function) -> bool {
    let scalars = |function: &Function| function.parameters.iter().map(|it| it.scalar).collect::<Vec<_>>();
    a.results == b.results && a.variadic == b.variadic && scalars(a) == scalars(b)
}

/// A constant of the C library, such as the table behind the macros of ctype.h.
fn is_system_table(global: &Global) -> bool {
    global.origin == Origin::SystemHeader && global.constant && global.initializer.is_none()
}

impl<'a> Linker<'a> {
    fn new(program: &'a mut Program, library: &'a Program) -> Self {
        let (functions, globals, types) = Default::default();
        Self { program, library, functions, globals, types }
    }

    fn link(mut self, flags: &[String]) {
        for global in self.program.globals.iter_mut().filter(|global| is_system_table(global)) {
            let is_plain =
                |model: &&Global| model.initializer.as_ref().is_some_and(|it| it.addresses.is_empty());
            let mut models = self.library.globals.iter().filter(is_plain);
            if let Some(model) = models.find(|it| it.name == global.name && it.linkage == Linkage::External) {
                (global.initializer, global.size) = (model.initializer.clone(), model.size);
                global.origin = Origin::Library;
            }
        }
        let exported = self.library.functions.enumerate().filter(|(_, it)| it.linkage != Linkage::Internal);
        let exported: FxHashMap<_, _> = exported.map(|(id, function)| (function.name.as_str(), id)).collect();
        let mut wanted = Vec::new();
        for (id, function) in self.program.functions.enumerate() {
            if let Some(&model) = exported.get(function.name.as_str())
                && function.body.is_none()
                && function.linkage == Linkage::External
                && !is_the_programs_own(function, flags)
                && same_signature(function, &self.library.functions[model])
            {
                self.functions.insert(model, id);
                wanted.push((model, id));
            }
        }
        for (model, id) in wanted {
            self.define(model, id);
        }
    }

    fn define(&mut self, model: FunctionId, id: FunctionId) {
        if let Some(body) = &self.library.functions[model].body {
            let body = self.body(body.clone());
            let function = &mut self.program.functions[id];
            (function.body, function.origin) = (Some(body), Origin::Library);
        }
    }

    /// A name that no C identifier has, for what the user's code must not find by name.
    fn private_name(name: &str) -> String {
        format!("{name}.library")
    }

    fn function(&mut self, model: FunctionId) -> FunctionId {
        if let Some(&id) = self.functions.get(&model) {
            return id;
        }
        let original = &self.library.functions[model];
        let clashes = original.body.is_some() && self.program.function_named(&original.name).is_some();
        let name = if clashes { Self::private_name(&original.name) } else { original.name.clone() };
        let origin = if original.body.is_some() { Origin::Library } else { Origin::SystemHeader };
        let ty = original.ty.map(|ty| self.ty(ty));
        let id = self.program.functions.push(Function {
            name,
            origin,
            ty,
            span: None,
            location: None,
            body: None,
            ..original.clone()
        });
        self.functions.insert(model, id);
        self.define(model, id);
        id
    }

    fn global(&mut self, model: GlobalId) -> GlobalId {
        if let Some(&id) = self.globals.get(&model) {
            return id;
        }
        let original = &self.library.globals[model];
        // As a linker would: many embedded C libraries declare `extern int errno`.
        let is_same_object = |global: &Global| {
            global.name == original.name
                && [global, original].iter().all(|it| it.linkage != Linkage::Internal)
                && global.size == original.size
        };
        if let Some((id, _)) = self.program.globals.enumerate().find(|(_, global)| is_same_object(global)) {
            self.globals.insert(model, id);
            return id;
        }
        let origin = if original.initializer.is_some() { Origin::Library } else { Origin::SystemHeader };
        let clashes =
            !original.name.is_empty() && self.program.globals.iter().any(|it| it.name == original.name);
        let name = if clashes { Self::private_name(&original.name) } else { original.name.clone() };
        let ty = original.ty.map(|ty| self.ty(ty));
        let id = self.program.globals.push(Global {
            name,
            origin,
            ty,
            location: None,
            owner: None,
            ..original.clone()
        });
        self.globals.insert(model, id);
        self.initialise(model, id);
        id
    }

    fn initialise(&mut self, model: GlobalId, id: GlobalId) {
        if let Some(mut initializer) = self.library.globals[model].initializer.clone() {
            initializer.addresses.iter_mut().for_each(|(_, constant)| self.constant(constant));
            self.program.globals[id].initializer = Some(initializer);
        }
    }

    fn constant(&mut self, constant: &mut Constant) {
        match constant {
            Constant::Function(function) => *function = self.function(*function),
            Constant::Global(global, _) => *global = self.global(*global),
            Constant::Bits(..) | Constant::Label(_) | Constant::Uninitialized(_) => {}
        }
    }

    /// The library has no debug information, so its bodies have no places and no variables.
    fn body(&mut self, mut body: Body) -> Body {
        body.constants.iter_mut().for_each(|constant| self.constant(constant));
        for instruction in body.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
            if let Operation::Offset { view, .. } = &mut instruction.operation {
                *view = None;
            }
        }
        body
    }

    /// The library's type, without the names that the user's code does not know.
    fn ty(&mut self, model: TypeId) -> TypeId {
        if let Some(&id) = self.types.get(&model) {
            return id;
        }
        let mut ty = self.library.types.table[model].clone();
        if let CType::Typedef { target, .. } = ty {
            return self.ty(target);
        }
        let id = self.program.types.table.push(CType::Void);
        self.types.insert(model, id);
        match &mut ty {
            CType::Pointer { pointee: inner, .. }
            | CType::Array { element: inner, .. }
            | CType::Qualified { target: inner, .. } => {
                *inner = self.ty(*inner);
            }
            CType::Function { returns, parameters, .. } => {
                parameters.iter_mut().chain([returns]).for_each(|inner| *inner = self.ty(*inner));
            }
            CType::Record(record) => {
                record.name.clear();
                record.fields.iter_mut().for_each(|field| field.ty = self.ty(field.ty));
            }
            CType::Enum { name, .. } => name.clear(),
            _ => {}
        }
        self.program.types.table[id] = ty;
        id
    }
}
