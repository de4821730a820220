//! Turns a source into a program: chooses what clang is given, tries again where that helps, and adds the library.

use std::path::{Path, PathBuf};

use reachlens_program::{FileId, Program, fixed_file_macro, include_line};
use reachlens_toolchain::clang::{self, Clang, Input};
use reachlens_toolchain::verification::{HEADER_FLAGS, stand_in_headers};
use reachlens_toolchain::{
    CompileError, Family, Interruption, Source, SuppositionError, Surroundings, dialects, targets,
};

use crate::annotations::supposition::{Supposed, Supposition};
use crate::library::{Library, Models};
use crate::{annotations, repairs, unit, verification};

/// Finds clang once, and keeps the lowered library for each target. Threads may share it.
pub struct Compiler {
    pub(crate) clang: Clang,
    pub(crate) models: Models,
}

impl Compiler {
    pub fn new(library: Library) -> Result<Self, CompileError> {
        Ok(Self { clang: Clang::find()?, models: Models::new(library) })
    }

    pub fn clang(&self) -> &Path {
        &self.clang.path
    }

    pub fn compile(&self, source: &Source) -> Result<Program, CompileError> {
        self.compile_with(source, None)
    }

    /// Compiles `text` as `snippet.c` with no flags.
    pub fn compile_snippet(&self, text: &str) -> Result<Program, CompileError> {
        self.compile(&Source { path: "snippet.c".into(), text: text.into(), ..Source::default() })
    }

    /// Adds `models` of the operating system to a program that was compiled from `source`. The result is only for
    /// runs, never for proofs. The program's ids keep their meaning. It comes back unchanged if it has no use for
    /// the models, or if they do not know its target.
    pub fn with_system(
        &self,
        mut program: Program,
        source: &Source,
        models: Library,
    ) -> Result<Program, CompileError> {
        let target = clang::flags::of_target(&source.flags);
        let link = || self.models.link_system(&mut program, &self.clang, models, target);
        std::thread::scope(|scope| {
            let thread = unit::big_stack().spawn_scoped(scope, link).map_err(no_thread)?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        Ok(program)
    }

    /// Gets ready to compile another text of the last source. The calling thread must stay alive until then.
    pub fn expect_edit(&self) {
        self.clang.standby.prepare();
    }

    /// The source must compile by itself, so that any error is the supposition's.
    pub fn suppose(&self, source: &Source, supposition: &Supposition) -> Result<Supposed, CompileError> {
        supposition.check()?;
        let program = self.compile_with(source, Some(supposition)).map_err(|error| match error {
            CompileError::Rejected { diagnostics } => {
                SuppositionError::Rejected(diagnostics[0].clone()).into()
            }
            other => other,
        })?;
        Ok(supposition.attach(program)?)
    }

    fn compile_with(
        &self,
        source: &Source,
        supposition: Option<&Supposition>,
    ) -> Result<Program, CompileError> {
        if clang::flags::is_cxx(&source.path, &source.flags) {
            let name = source.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            return Err(CompileError::Cxx { name });
        }
        let target = &clang::flags::of_target(&source.flags);
        // No thread may outlive the call: one that is inside LLVM when the process exits would crash it.
        std::thread::scope(|scope| {
            if self.models.is_worth_preparing(&source.text, target) {
                unit::big_stack()
                    .spawn_scoped(scope, || self.models.prepare(&self.clang, target))
                    .map_err(no_thread)?;
            }
            let compile = move || {
                let mut program = self.translate_in_place(source, supposition)?;
                self.models.link(&mut program, &self.clang, target, &source.flags)?;
                Ok(program)
            };
            let thread = unit::big_stack().spawn_scoped(scope, compile).map_err(no_thread)?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Compiles the source inside its amalgamation, unless that leaves it out under these flags.
    fn translate_in_place(
        &self,
        source: &Source,
        supposition: Option<&Supposition>,
    ) -> Result<Program, CompileError> {
        let within = |unit: &Path| {
            Surroundings::settle(source, |around| self.translate(source, unit, around, supposition))
        };
        let Some(amalgamation) = &source.amalgamation else { return within(&source.path) };
        let whole = within(amalgamation)?;
        if !whole.analysed_functions().is_empty() {
            return Ok(whole);
        }
        match within(&source.path) {
            Err(error) if !error.is_transient() => Ok(whole),
            alone => alone,
        }
    }

    /// `unit` is the file that clang starts at: the source, or one that includes it.
    fn translate(
        &self,
        source: &Source,
        unit: &Path,
        around: &Surroundings,
        supposition: Option<&Supposition>,
    ) -> Result<Program, CompileError> {
        let (path, unit) = (includable(&source.path)?, includable(unit)?);
        let root = (fixed_file_macro(&unit) + &include_line(&unit) + clang::flags::REJECT_OLD_C).into_bytes();
        let mut files = vec![(path.clone(), &*source.text)];
        files.extend(around.stand_ins.iter().map(|(path, text)| (path.clone(), &**text)));
        let mut input = Input { root, files, flags: around.flags.clone(), instrumented: true };
        input.flags.extend(clang::flags::optional_checks(&source.flags));
        let family = Family::of(&source.flags);
        dialects::supply(family, &mut input);
        targets::supply_headers(&self.clang, &mut input);
        let headers = stand_in_headers(&source.text);
        if !headers.is_empty() {
            input.flags.extend(HEADER_FLAGS.map(String::from));
            input.files.extend(headers);
        }
        let mut declarations = verification::missing_declarations(&self.clang, &input);
        let compile = |identity: &[&str], declarations: &str| {
            let mut input = input.clone();
            input.root.splice(..0, declarations.bytes());
            input.flags.splice(..0, identity.iter().map(|&flag| flag.into()));
            repairs::compile(&self.clang, &input, family, |input| {
                annotations::translate(&self.clang, input, &source.models, supposition)
            })
        };
        let identity = dialects::identity(family);
        let result = match compile(identity, &declarations) {
            // A vendor's headers keep syntax that clang lacks behind the compiler's macros, with GNU C beside it.
            Err(CompileError::Rejected { diagnostics })
                if !identity.is_empty() && diagnostics[0].file != path =>
            {
                compile(&[], &declarations)
            }
            // The file may declare one of these names inside a function, or as no function.
            Err(error @ CompileError::Rejected { .. }) if !declarations.is_empty() => {
                declarations.clear();
                compile(identity, "").map_err(|_| error)
            }
            result => result,
        };
        let mut program = result.map_err(|mut error| {
            targets::advise(&mut error, &source.flags);
            if let CompileError::Rejected { diagnostics } = &mut error {
                diagnostics
                    .iter_mut()
                    .filter(|it| it.file == path)
                    .for_each(|it| it.file.clone_from(&source.path));
            }
            error
        })?;
        program.files[FileId::MAIN].clone_from(&source.path);
        program.linking.declarations = declarations;
        verification::expand(&mut program, &source.text);
        targets::follow_floating_point_flags(&mut program.target, &source.flags);
        Ok(program)
    }
}

fn no_thread(error: std::io::Error) -> Interruption {
    Interruption::NoThread { cause: error.to_string() }
}

fn includable(path: &Path) -> Result<PathBuf, CompileError> {
    let absolute = std::path::absolute(path).ok().filter(|path| clang::can_include(path));
    absolute.ok_or_else(|| CompileError::UnusablePath { path: path.display().to_string() })
}
