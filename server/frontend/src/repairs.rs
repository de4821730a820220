//! Gets clang to take what the project's own compiler takes.
//!
//! A repair changes the text that clang reads, and never the length of a line, so every place stays what it is.
//! It keeps the meaning of the code, or else leaves more of it open.

use std::collections::BTreeSet;
use std::path::PathBuf;

use reachlens_program::Program;
use reachlens_toolchain::clang::flags::Family;
use reachlens_toolchain::clang::{Clang, Input};
use reachlens_toolchain::repairs::{assembly, keywords};
use reachlens_toolchain::{CompileError, Complaint, normalized};

use crate::ast::Ast;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Repair {
    /// The syntax of IAR and Keil that no macro can translate.
    Keywords,
    Constraints,
    RegisterVariables,
    /// GCC lets a naked function hold C, as the start-up code of an AVR does.
    NakedFunctions,
    CastOutputs,
    /// GCC only warns about a `main` with unusual parameters.
    UnusualMain,
}

impl Repair {
    fn all_for(complaint: Complaint) -> &'static [Self] {
        match complaint {
            Complaint::AssemblyOperand => &[Self::Constraints],
            Complaint::UnknownRegister => &[Self::Constraints, Self::RegisterVariables],
            Complaint::GlobalRegisterVariable => &[Self::RegisterVariables],
            Complaint::CodeInNakedFunction => &[Self::NakedFunctions],
            Complaint::CastAssemblyOutput => &[Self::CastOutputs],
            Complaint::ParametersOfMain => &[Self::UnusualMain],
            Complaint::MissingHeader { .. }
            | Complaint::WideFile { .. }
            | Complaint::ConflictingTypes { .. }
            | Complaint::UnknownTarget
            | Complaint::RefusedFlag => &[],
        }
    }

    fn flags(self) -> &'static [&'static str] {
        match self {
            Self::CastOutputs => &["-fheinous-gnu-extensions"],
            Self::UnusualMain => &["-ffreestanding", "-fbuiltin", "-U__STDC_HOSTED__", "-D__STDC_HOSTED__=1"],
            _ => &[],
        }
    }

    fn rewrite(self, files: &mut [(PathBuf, Vec<u8>)]) {
        let mut texts: Vec<_> = files.iter_mut().map(|(_, text)| text.as_mut_slice()).collect();
        match self {
            Self::Keywords => keywords::translate(&mut texts),
            Self::Constraints => texts.into_iter().for_each(assembly::loosen_constraints),
            Self::RegisterVariables => texts.into_iter().for_each(assembly::unbind_registers),
            Self::NakedFunctions => texts.into_iter().for_each(assembly::clothe_functions),
            Self::CastOutputs | Self::UnusualMain => {}
        }
    }
}

/// Compiles again as long as the errors call for another repair. Nearly always the text is taken as it is.
pub fn compile(
    clang: &Clang,
    input: &Input,
    family: Option<Family>,
    compile: impl Fn(Input) -> Result<Program, CompileError>,
) -> Result<Program, CompileError> {
    let mut repairs = BTreeSet::new();
    // Clang would ignore a misplaced `__packed` in silence, so this one cannot wait for an error.
    if matches!(family, Some(Family::Iar | Family::Armcc)) {
        repairs.insert(Repair::Keywords);
    }
    loop {
        let rewritten = rewritten_files(clang, input, &repairs);
        let mut repaired = input.clone();
        repaired.flags.extend(repairs.iter().flat_map(|repair| repair.flags()).map(|&flag| flag.into()));
        for (path, text) in &rewritten {
            match repaired.files.iter_mut().find(|(known, _)| normalized(known) == *path) {
                Some((_, known)) => *known = text,
                None => repaired.files.push((path.clone(), text)),
            }
        }
        let result = compile(repaired);
        let Err(CompileError::Rejected { diagnostics }) = &result else { return result };
        let known = repairs.len();
        repairs.extend(diagnostics.iter().filter_map(|it| it.complaint()).flat_map(Repair::all_for));
        if repairs.len() == known {
            return result;
        }
    }
}

/// An error inside a macro stands where the macro is used, so every file that was read is gone through.
fn rewritten_files(clang: &Clang, input: &Input, repairs: &BTreeSet<Repair>) -> Vec<(PathBuf, Vec<u8>)> {
    if repairs.is_empty() {
        return Vec::new();
    }
    // If even libclang gives up, the compile that follows says why.
    let Ok(tree) = Ast::parse(clang, input, &[]) else { return Vec::new() };
    let paths: BTreeSet<_> = tree.included_files().into_iter().chain([input.files[0].0.clone()]).collect();
    let read = |path: &PathBuf| Some((normalized(path), tree.contents(path)?.to_vec()));
    let originals: Vec<_> = paths.iter().filter_map(read).collect();
    let mut files = originals.clone();
    repairs.iter().for_each(|repair| repair.rewrite(&mut files));
    files
        .into_iter()
        .zip(originals)
        .filter(|(file, original)| file != original)
        .map(|(file, _)| file)
        .collect()
}
