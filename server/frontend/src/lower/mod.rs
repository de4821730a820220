//! Lowers an LLVM module to a program: the functions and globals that can matter, and no others.

mod arithmetic;
mod assembly;
mod body;
mod builder;
mod calls;
mod constants;
mod constructors;
mod control;
mod floating;
mod foreign;
mod globals;
mod intrinsics;
mod labels;
mod memory;
mod parts;
mod places;
mod signature;
mod sse;
mod unsequenced;
mod vectors;
mod wide;

use std::path::Path;

pub use foreign::{IrFunction, lower_foreign};
use places::Places;
use reachlens_program::{
    CTypes, Function, FunctionId, GlobalId, IdVec, Linkage, Linking, Origin, Parameter, Passing, Program,
    Scalar, Target, TypeId,
};
use reachlens_toolchain::text;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{Ast, Cursor, Types};
use crate::llvm::{self, FUNCTION_ATTRIBUTES, Layout, Module, Type, Value};
use crate::{branches, conventions, coverage};

/// What the start-up code of common toolchains calls before `main`.
pub const START_UP_HOOKS: &[&str] =
    &["SystemInit", "__low_level_init", "_system_pre_init", "hardware_init_hook", "software_init_hook"];

struct Lowering<'a> {
    module: &'a Module,
    layout: Layout,
    ast: &'a mut Ast,
    program: Program,
    types: Types,
    places: Places,
    functions: FxHashMap<Value, FunctionId>,
    globals: FxHashMap<Value, GlobalId>,
    /// Functions and globals that have an id, and whose bodies and initializers are still to be lowered.
    pending: Vec<Value>,
    /// Functions that the IR does not have, such as `fmod` for `frem`.
    implied: FxHashMap<String, FunctionId>,
    views: FxHashMap<Type, Option<TypeId>>,
    labels: FxHashMap<llvm::Block, u32>,
    /// The `static` locals of each function, by name and line.
    statics: FxHashMap<FunctionId, FxHashMap<(String, u32), Vec<Cursor>>>,
    /// The words of all assembly text, any of which may name a symbol.
    assembly_words: FxHashSet<&'a str>,
    /// Coverage mappings, by the hash of their function's profile name.
    mappings: FxHashMap<u64, &'a [u8]>,
    sources: branches::Sources,
    /// The metadata that marks the instructions of a sanitizer's check.
    nosanitize: u32,
    /// In IR that the user gave, the function whose paths are asked for.
    subject: Option<foreign::Subject>,
}

/// `main` is the path under which clang knows the main file.
pub fn lower(module: &Module, ast: &mut Ast, main: &Path) -> Program {
    let mut lowering = begin(module, ast, main);
    lowering.read_coverage();
    lowering.add_roots();
    lowering.lower_all();
    lowering.into_program()
}

fn begin<'a>(module: &'a Module, ast: &'a mut Ast, main: &Path) -> Lowering<'a> {
    let layout = module.layout();
    let target = Target {
        triple: module.triple(),
        pointer_bits: layout.pointer_bits(),
        big_endian: layout.big_endian(),
        null_is_valid: module
            .functions()
            .any(|it| it.has_attribute(FUNCTION_ATTRIBUTES, "null_pointer_is_valid")),
        floating_point: floating::of_processor(module),
    };
    Lowering {
        module,
        layout,
        types: Types::new(target.pointer_bytes()),
        places: Places::new(main, ast),
        ast,
        program: Program {
            target,
            files: IdVec::new(),
            functions: IdVec::new(),
            globals: IdVec::new(),
            types: CTypes::default(),
            suppressions: Vec::new(),
            models: Vec::new(),
            linking: Linking::default(),
        },
        functions: FxHashMap::default(),
        globals: FxHashMap::default(),
        pending: Vec::new(),
        implied: FxHashMap::default(),
        views: FxHashMap::default(),
        labels: FxHashMap::default(),
        statics: FxHashMap::default(),
        assembly_words: text::words(module.file_scope_assembly()).collect(),
        mappings: FxHashMap::default(),
        sources: branches::Sources::default(),
        nosanitize: module.metadata_kind(conventions::SANITIZER_METADATA),
        subject: None,
    }
}

fn linkage_of(symbol: Value) -> Linkage {
    use llvm::Linkage::*;
    match symbol.linkage() {
        LLVMInternalLinkage | LLVMPrivateLinkage => Linkage::Internal,
        LLVMWeakAnyLinkage | LLVMExternalWeakLinkage | LLVMLinkOnceAnyLinkage => Linkage::Weak,
        _ => Linkage::External,
    }
}

/// Under `-ffreestanding` and `-fno-builtin`, clang does not know these.
const RETURN_TWICE: &[&str] =
    &["setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "__builtin_setjmp", "getcontext", "savectx", "vfork"];

/// For a function or a call.
fn returns_twice(value: Value) -> bool {
    value.has_attribute(FUNCTION_ATTRIBUTES, "returns_twice")
        || (value.is_function() && RETURN_TWICE.contains(&value.name()))
}

impl Lowering<'_> {
    fn lower_all(&mut self) {
        self.lower_pending();
        self.add_hidden_references();
        self.describe_symbols();
        labels::hide_numbers(&mut self.program);
    }

    fn into_program(self) -> Program {
        Program { files: self.places.files, types: self.types.converted, ..self.program }
    }

    fn read_coverage(&mut self) {
        for global in self.module.globals() {
            let field = |index| global.initializer()?.element(index);
            if global.name().starts_with(conventions::COVERAGE_RECORD) {
                let hash = field(conventions::RECORD_NAME_HASH)
                    .and_then(Value::small_integer)
                    .map(|hash| hash as u64);
                self.mappings
                    .extend(hash.zip(field(conventions::RECORD_MAPPING).and_then(Value::byte_string)));
            } else if global.name() == conventions::COVERAGE_FILES {
                let names = field(conventions::FILES_NAMES)
                    .and_then(Value::byte_string)
                    .and_then(coverage::parse_file_names);
                self.sources.files = names.unwrap_or_default();
                self.sources.main = self.sources.files.iter().rposition(|path| self.places.is_main(path));
            }
        }
        let noreturn = self.module.functions().filter(|it| it.has_attribute(FUNCTION_ATTRIBUTES, "noreturn"));
        self.sources.noreturn = noreturn.map(|function| function.name().to_owned()).collect();
    }

    /// What the main file defines, and whatever another file can refer to.
    fn add_roots(&mut self) {
        for symbol in self.module.functions().chain(self.module.globals()) {
            if symbol.is_declaration() || conventions::is_bookkeeping(symbol.name()) {
                continue;
            }
            let exported = linkage_of(symbol) != Linkage::Internal
                && symbol.linkage() != llvm::Linkage::LLVMAvailableExternallyLinkage;
            let origin = self.ast.symbol(symbol.name()).map(|declared| self.ast.origin(declared.home()));
            if exported || matches!(origin, Some(Origin::MainFile | Origin::Generated)) {
                self.address_of(symbol);
            }
        }
    }

    fn lower_pending(&mut self) {
        while !self.pending.is_empty() {
            for symbol in std::mem::take(&mut self.pending) {
                if symbol.is_function() {
                    let id = self.functions[&symbol];
                    self.program.functions[id].body = Some(body::lower(self, symbol, id));
                } else {
                    self.lower_initializer(symbol);
                }
            }
        }
    }

    fn function(&mut self, function: Value) -> FunctionId {
        if let Some(&id) = self.functions.get(&function).or_else(|| self.implied.get(function.name())) {
            return id;
        }
        let is_ifunc = !function.is_function();
        let is_start_up_hook = self.program.target.is_bare_metal()
            && START_UP_HOOKS.contains(&function.name())
            && !function.is_declaration();
        let id = self.program.functions.push(Function {
            linkage: linkage_of(function),
            results: self
                .parts(function.value_type().returns())
                .iter()
                .map(|part| (part.scalar, part.offset as u32))
                .collect(),
            variadic: function.value_type().is_variadic(),
            noreturn: function.has_attribute(FUNCTION_ATTRIBUTES, "noreturn"),
            returns_twice: returns_twice(function),
            externally_referenced: function.has_section() || is_start_up_hook,
            inline_only: function.linkage() == llvm::Linkage::LLVMAvailableExternallyLinkage,
            ..Function::declaration(function.name().trim_end_matches(conventions::INLINE_BUILTIN_SUFFIX))
        });
        self.functions.insert(function, id);
        if !is_ifunc && !function.is_declaration() {
            self.pending.push(function);
        }
        id
    }

    /// A function that an instruction stands for. One with no result does not return.
    fn implied_function(&mut self, name: &str, parameters: &[Scalar], result: Option<Scalar>) -> FunctionId {
        if let Some(&id) = self.implied.get(name) {
            return id;
        }
        let declared = self.module.function(name).filter(|function| function.is_declaration());
        let id = declared.map(|function| self.function(function)).unwrap_or_else(|| {
            let parameter =
                |(&scalar, index)| Parameter { scalar, passing: Passing::Bytes { index, offset: 0 } };
            self.program.functions.push(Function {
                parameters: parameters.iter().zip(0..).map(parameter).collect(),
                parameter_names: vec![String::new(); parameters.len()],
                results: result.map(|scalar| (scalar, 0)).into_iter().collect(),
                noreturn: result.is_none(),
                returns_twice: RETURN_TWICE.contains(&name),
                ..Function::declaration(name)
            })
        });
        self.implied.insert(name.to_owned(), id);
        id
    }

    /// The C record that an LLVM struct type stands for.
    fn view(&mut self, ty: Type) -> Option<TypeId> {
        let find = || Some(self.types.convert(self.ast.record(ty.struct_name()?, self.layout.size(ty))?));
        *self.views.entry(ty).or_insert_with(find)
    }

    /// Adds the C side last, when the bodies have shown their block-scope and implicit declarations.
    fn describe_symbols(&mut self) {
        for symbol in self.module.functions().chain(self.module.ifuncs()).chain(self.module.globals()) {
            if let Some(&id) = self.functions.get(&symbol) {
                self.describe_function(symbol, id);
            } else if let Some(&id) = self.globals.get(&symbol) {
                self.describe_global(symbol, id);
            }
        }
    }
}
