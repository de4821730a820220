//! The wording of clang's errors. Only this module knows it, so a new version of clang is checked here.

use crate::CompilerDiagnostic;

/// An error that reachlens can mend or explain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Complaint<'a> {
    MissingHeader {
        name: &'a str,
    },
    /// An included file is in UTF-16 or UTF-32.
    WideFile {
        path: &'a str,
    },
    ConflictingTypes {
        name: &'a str,
    },
    /// Inline assembly has an operand or a clobber that clang does not take.
    AssemblyOperand,
    UnknownRegister,
    GlobalRegisterVariable,
    CodeInNakedFunction,
    CastAssemblyOutput,
    ParametersOfMain,
    UnknownTarget,
    /// Clang does not take a flag or its value, at least for this target.
    RefusedFlag,
}

/// Parts of messages. The first that is found counts.
const PHRASES: &[(&str, Complaint)] = &[
    ("unknown register name", Complaint::UnknownRegister),
    ("global register variable", Complaint::GlobalRegisterVariable),
    ("for constraint '", Complaint::AssemblyOperand),
    ("put constraint '", Complaint::AssemblyOperand),
    ("' expects an integer constant expression", Complaint::AssemblyOperand),
    ("in inline assembly string", Complaint::AssemblyOperand),
    ("unsupported inline asm", Complaint::AssemblyOperand),
    ("asm clobber list", Complaint::AssemblyOperand),
    ("naked function", Complaint::CodeInNakedFunction),
    ("cast in a inline asm context", Complaint::CastAssemblyOutput),
    ("parameter of 'main'", Complaint::ParametersOfMain),
    ("for 'main': must be", Complaint::ParametersOfMain),
    ("unknown target triple", Complaint::UnknownTarget),
    ("unsupported option", Complaint::RefusedFlag),
    ("unknown argument", Complaint::RefusedFlag),
    ("unsupported argument", Complaint::RefusedFlag),
    ("unknown target", Complaint::RefusedFlag),
    ("invalid value", Complaint::RefusedFlag),
    ("invalid arch", Complaint::RefusedFlag),
];

impl CompilerDiagnostic {
    pub fn complaint(&self) -> Option<Complaint<'_>> {
        let between =
            |before: &str, after: &str| Some(self.message.split_once(before)?.1.split_once(after)?.0);
        if let Some(name) = between("'", "' file not found") {
            Some(Complaint::MissingHeader { name })
        } else if let Some(path) = between("byte order mark detected in '", "', but") {
            Some(Complaint::WideFile { path })
        } else if let Some(name) = between("conflicting types for '", "'") {
            Some(Complaint::ConflictingTypes { name })
        } else {
            PHRASES.iter().find(|(phrase, _)| self.message.contains(phrase)).map(|&(_, complaint)| complaint)
        }
    }
}
