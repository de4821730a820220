//! The C view of a unit, from libclang: declarations, types, and the conditions in each function.
#![allow(non_upper_case_globals, reason = "libclang's constants appear in patterns")]

mod conditions;
mod declarations;
mod early_exits;
mod flow;

mod nan;
mod statements;
mod types;
mod unsequenced;
mod vocabulary;
mod walk;

use std::cell::OnceCell;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clang_sys::*;
pub use early_exits::may_have_too_many_exits;
pub use flow::*;
pub use reachlens_libclang::{Cursor, Type};
use reachlens_libclang::{File, Place, Unit};
use reachlens_program::{Origin, Position, Span, Vocabulary};
use reachlens_toolchain::clang::{Clang, Input};
use reachlens_toolchain::text::Text;
use reachlens_toolchain::{CompileError, clang};
use rustc_hash::FxHashMap;
pub use types::Types;
pub use unsequenced::SourceOperand;
pub use walk::BodySyntax;

/// The declarations of one function or global variable.
#[derive(Clone, Copy)]
pub struct Declared {
    first: Cursor,
    /// It has the most complete type.
    pub latest: Cursor,
    pub definition: Option<Cursor>,
}

impl Declared {
    /// The definition, or else the first declaration.
    pub fn home(&self) -> Cursor {
        self.definition.unwrap_or(self.first)
    }
}

pub struct Ast {
    /// The main file.
    pub text: Text,
    main: Option<File>,
    root: Option<File>,
    models: Vec<File>,
    /// By the name that the linker sees.
    symbols: FxHashMap<String, Declared>,
    /// The functions that are defined outside system headers, in source order.
    pub definitions: Vec<(String, Cursor)>,
    /// Definitions of structs and unions, by the name that clang gives their LLVM types.
    records: FxHashMap<String, Vec<Type>>,
    walked: FxHashMap<String, BodySyntax>,
    /// Those of the bodies that have been taken for lowering.
    vocabularies: FxHashMap<String, Vec<Vocabulary>>,
    computes_nan: OnceCell<bool>,
    unit: Unit,
}

impl Ast {
    pub fn parse(clang: &Clang, input: &Input, models: &[PathBuf]) -> Result<Self, CompileError> {
        let checks = clang::flags::checks();
        let mut command = vec![clang.path.as_os_str()];
        command.extend(input.flags.iter().map(OsStr::new));
        if input.instrumented {
            command.extend(checks.iter().map(OsStr::new));
        }
        command.extend(
            ["-w", "-resource-dir", &clang.resource_directory, "-x", "c", clang::ROOT].map(OsStr::new),
        );
        let mut files: Vec<_> = input.files.iter().map(|(path, text)| (path.as_path(), *text)).collect();
        files.push((Path::new(clang::ROOT), &input.root));
        let unit = Unit::parse(&command, &files, crate::comments::may_have_any(files[0].1))
            .ok_or(CompileError::Unparsed)?;
        let mut ast = Self {
            text: Text::new(files[0].1.to_vec()),
            main: unit.file(files[0].0),
            root: unit.file(Path::new(clang::ROOT)),
            models: models.iter().filter_map(|path| unit.file(path)).collect(),
            symbols: FxHashMap::default(),
            definitions: Vec::new(),
            records: FxHashMap::default(),
            walked: FxHashMap::default(),
            vocabularies: FxHashMap::default(),
            computes_nan: OnceCell::new(),
            unit,
        };
        ast.unit.root().children().into_iter().for_each(|declaration| ast.declare(declaration));
        Ok(ast)
    }

    /// Walks the main file's functions now, to save time once the IR has arrived.
    pub fn walk_main_file(&mut self) {
        for (symbol, definition) in self.definitions.clone() {
            if self.origin(definition) == Origin::MainFile {
                let syntax = walk::body_syntax(self, definition);
                self.walked.insert(symbol, syntax);
            }
        }
    }

    pub fn take_body_syntax(&mut self, symbol: &str) -> Option<BodySyntax> {
        let definition = self.symbol(symbol)?.definition?;
        let mut syntax = self.walked.remove(symbol).unwrap_or_else(|| walk::body_syntax(self, definition));
        self.vocabularies.insert(symbol.into(), std::mem::take(&mut syntax.vocabularies));
        Some(syntax)
    }

    pub fn take_vocabularies(&mut self, symbol: &str) -> Vec<Vocabulary> {
        self.vocabularies.remove(symbol).unwrap_or_default()
    }

    fn declare(&mut self, cursor: Cursor) {
        match cursor.kind() {
            CXCursor_FunctionDecl | CXCursor_VarDecl => {
                let symbol = symbol_of(cursor);
                let is_function = cursor.kind() == CXCursor_FunctionDecl;
                let new = Declared { first: cursor, latest: cursor, definition: None };
                let declared = self.symbols.entry(symbol.clone()).or_insert(new);
                declared.latest = cursor;
                let tentative = !is_function && cursor.storage_class() != CX_SC_Extern;
                if cursor.is_definition() || (tentative && declared.definition.is_none()) {
                    declared.definition = Some(cursor);
                    if is_function && !cursor.place().in_system_header() {
                        self.definitions.push((symbol, cursor));
                    }
                }
            }
            CXCursor_StructDecl | CXCursor_UnionDecl if cursor.is_definition() => {
                let name = cursor.name();
                let keyword = if cursor.kind() == CXCursor_UnionDecl { "union" } else { "struct" };
                let name = format!("{keyword}.{}", if name.contains('(') { "anon" } else { &name });
                let known = self.records.entry(name).or_default();
                if known.iter().all(|ty| ty.identity() != cursor.ty().identity()) {
                    known.push(cursor.ty());
                }
                cursor.children().into_iter().for_each(|member| self.declare(member));
            }
            _ => {}
        }
    }

    pub fn symbol(&self, symbol: &str) -> Option<Declared> {
        self.symbols.get(symbol).copied()
    }

    /// The C type behind an LLVM struct such as `struct.node.3`, unless several could be.
    pub fn record(&self, llvm_name: &str, size: u64) -> Option<Type> {
        let name = llvm_name.match_indices('.').nth(1).map_or(llvm_name, |(end, _)| &llvm_name[..end]);
        let mut fitting = self.records.get(name)?.iter().filter(|ty| ty.size() == Some(size));
        fitting.next().copied().filter(|_| fitting.next().is_none())
    }

    pub fn origin(&self, declaration: Cursor) -> Origin {
        let place = declaration.place();
        match place.expansion().map(|point| point.file) {
            None => Origin::Generated,
            file if file == self.main => Origin::MainFile,
            file if file == self.root => Origin::Generated,
            Some(file) if self.models.contains(&file) => Origin::UserModel,
            Some(_) if place.in_system_header() => Origin::SystemHeader,
            Some(_) => Origin::Header,
        }
    }

    /// The file, unless it is the main one, and the position of a declaration's name.
    pub fn name_position(&self, declaration: Cursor) -> Option<(Option<PathBuf>, Position)> {
        let point = declaration.place().expansion().filter(|point| Some(point.file) != self.root)?;
        Some(((Some(point.file) != self.main).then(|| point.file.path()), point.position))
    }

    /// The range in the main file, widened to whole macro invocations.
    pub fn span(&self, cursor: Cursor) -> Option<Span> {
        let (start, end) = cursor.extent();
        Some(Span { start: self.start_position(start)?, end: self.end_position(end)? })
    }

    fn start_position(&self, place: Place) -> Option<Position> {
        place.expansion().filter(|point| Some(point.file) == self.main).map(|point| point.position)
    }

    fn end_position(&self, place: Place) -> Option<Position> {
        let position = self.start_position(place)?;
        // Libclang moves an end out of a macro's body, but not out of an argument.
        let in_argument = place.spelling() != place.expansion();
        Some(if in_argument { self.text.invocation_end(position) } else { position })
    }

    /// The range of a cursor that lies wholly in the arguments of a macro in the main file.
    fn span_in_arguments(&self, cursor: Cursor) -> Option<Span> {
        let written = |place: Place| {
            let point = place.written().filter(|point| Some(point.file) == self.main)?;
            (Some(point) != place.expansion()).then_some(point.position)
        };
        let (start, end) = cursor.extent();
        Some(Span { start: written(start)?, end: written(end)? }).filter(|span| span.start < span.end)
    }

    /// The source from a cursor's first token on, where that token is spelled.
    fn spelled_from(&self, cursor: Cursor) -> &[u8] {
        let point = cursor.extent().0.spelling();
        point.and_then(|point| self.unit.contents(point.file).get(point.offset..)).unwrap_or_default()
    }

    pub fn contents(&self, path: &Path) -> Option<&[u8]> {
        Some(self.unit.contents(self.unit.file(path)?))
    }

    /// All that the main file, the models and the flags include, at any depth.
    pub fn included_files(&self) -> Vec<PathBuf> {
        let is_other = |file: &File| Some(*file) != self.main && Some(*file) != self.root;
        self.unit.files().into_iter().filter(is_other).map(File::path).collect()
    }

    /// The byte ranges of the main file that conditional compilation leaves out.
    pub fn skipped(&self) -> Vec<std::ops::Range<usize>> {
        self.main.map(|main| self.unit.skipped(main)).unwrap_or_default()
    }

    /// The file and line that `#line` directives give to a line of the main file.
    pub fn presumed_line(&self, line: u32) -> Option<(PathBuf, u32)> {
        let offset = self.text.offset(Position { line, column: 1 });
        let (path, position) = self.unit.place(self.main?, offset).presumed();
        Some((path, position.line))
    }
}

fn symbol_of(declaration: Cursor) -> String {
    if !declaration.has_attributes() {
        return declaration.name();
    }
    let label = declaration.children().into_iter().find(|child| child.kind() == CXCursor_AsmLabelAttr);
    let overloaded = || {
        let mangled = declaration.is_definition().then(|| declaration.mangled_name());
        mangled.filter(|name| crate::conventions::is_mangled(name))
    };
    label.map(Cursor::name).or_else(overloaded).unwrap_or_else(|| declaration.name())
}

/// Whether a function's definition may be one that gives the linker no symbol.
pub fn may_be_inline_only(definition: Cursor) -> bool {
    definition.is_inline() && definition.storage_class() != CX_SC_Static
}
