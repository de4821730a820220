//! Reads LLVM IR that another compiler run wrote, from any language.

use std::path::Path;

use reachlens_program::Program;
use reachlens_toolchain::CompileError;
use reachlens_toolchain::clang::Input;
use serde::{Deserialize, Serialize};

use crate::ast::Ast;
use crate::compiler::Compiler;
use crate::llvm::{InvalidIr, Module, Value};
use crate::lower::{self, IrFunction};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IrSource {
    /// For messages.
    pub name: String,
    /// Text or bitcode.
    pub contents: Vec<u8>,
    /// The symbol of the function whose blocks are to keep their indices. If it is empty, the module must define
    /// just one.
    pub function: String,
}

#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
pub enum IrError {
    /// With LLVM's own message.
    #[error("invalid LLVM IR: {0}")]
    Invalid(String),
    /// With the functions that are defined.
    #[error("the function is not defined")]
    NoFunction(Vec<String>),
    #[error(transparent)]
    Tools(#[from] CompileError),
}

/// Whether a file with no name is bitcode or IR text rather than C.
pub fn is_ir(contents: &[u8]) -> bool {
    const MAGIC: [&[u8]; 2] = [b"BC\xC0\xDE", b"\xDE\xC0\x17\x0B"];
    const LINES: [&str; 4] = ["; ModuleID", "source_filename = ", "target datalayout = ", "target triple = "];
    let is_ir_line = |line: &str| {
        LINES.iter().any(|start| line.starts_with(start))
            || ((line.starts_with("define ") || line.starts_with("declare ")) && line.contains('@'))
    };
    MAGIC.iter().any(|magic| contents.starts_with(magic))
        || String::from_utf8_lossy(contents).lines().map(str::trim_start).any(is_ir_line)
}

impl Compiler {
    pub fn read_ir(&self, source: &IrSource) -> Result<(Program, IrFunction), IrError> {
        let name = std::ffi::CString::new(source.name.as_str()).unwrap_or_default();
        let module = Module::from_foreign(&source.contents, &name)
            .map_err(|InvalidIr(message)| IrError::Invalid(message))?;
        let defined: Vec<_> = module.functions().filter(|it| !it.is_declaration()).collect();
        let is_meant =
            |it: &&Value| it.name() == source.function || (source.function.is_empty() && defined.len() == 1);
        let Some(&function) = defined.iter().find(is_meant) else {
            return Err(IrError::NoFunction(defined.iter().map(|it| it.name().to_owned()).collect()));
        };
        // IR has no C side, which is what an empty file declares.
        let main = Path::new("/reachlens/empty.c");
        let files = vec![(main.to_owned(), &[][..])];
        let empty = Input { root: Vec::new(), files, flags: Vec::new(), instrumented: false };
        let (mut program, function) =
            lower::lower_foreign(&module, &mut Ast::parse(&self.clang, &empty, &[])?, main, function);
        let triple = module.triple();
        let is_host = triple.starts_with(std::env::consts::ARCH) && triple.ends_with("linux-gnu");
        let target = Vec::from_iter((!is_host && !triple.is_empty()).then(|| format!("--target={triple}")));
        self.models.link(&mut program, &self.clang, &target, &[])?;
        Ok((program, function))
    }
}
