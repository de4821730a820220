//! What a compile needs beside the main file. Some of it shows only once the files that it reads are known.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use reachlens_program::Program;

use crate::clang::{Complaint, flags};
use crate::encoding::{Wide, narrowed};
use crate::repairs::declarations;
use crate::{CompileError, Source, text};

/// The name under which [`Source::context`] is included.
const CONTEXT: &str = "/reachlens/context.h";

#[derive(PartialEq)]
pub struct Surroundings {
    /// For clang.
    pub flags: Vec<String>,
    /// Texts that take the place of files on disk: unsaved ones, and decoded ones.
    pub stand_ins: BTreeMap<PathBuf, Vec<u8>>,
    portable_flags: Vec<String>,
}

impl Surroundings {
    /// `read` are the files that the source includes, as far as they are known.
    pub fn new<'a>(source: &Source, read: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let main = normalized(&source.path);
        let unsaved = source.unsaved.iter().map(|(path, text)| (normalized(path), text.clone()));
        let mut stand_ins: BTreeMap<_, _> = unsaved.filter(|(path, _)| *path != main).collect();
        // With these macros the C library's headers swap functions for macros, which are harder to analyse.
        // So they are defined only for code that asks.
        let (announcements, mut asked) = (flags::announcements(&source.flags), BTreeSet::new());
        let mut listen = |text: &[u8]| {
            asked.extend(announcements.iter().map(|it| it.word).filter(|word| text::contains(text, word)));
        };
        listen(&source.text);
        source.flags.iter().for_each(|flag| listen(flag.as_bytes()));
        let read: Vec<_> = read.into_iter().collect();
        let context = source.context.as_ref().filter(|_| read.iter().any(|path| *path == Path::new(CONTEXT)));
        let mut forced: BTreeMap<_, _> =
            read.iter().filter_map(|&path| Some((path.clone(), declarations::text_of(path)?))).collect();
        forced.extend(context.map(|lines| (CONTEXT.into(), lines.clone().into_bytes())));
        for path in read.into_iter().filter(|path| **path != main && !is_of_system(path) && path.is_file()) {
            let on_disk = || fs::read(path).map(narrowed).unwrap_or_default();
            if Wide::of_file(path).is_some() {
                stand_ins.entry(path.clone()).or_insert_with(on_disk);
            }
            match stand_ins.get(path) {
                Some(text) => listen(text),
                None => listen(&on_disk()),
            }
        }
        let mut flags = flags::meaningful(&source.flags);
        let mut portable_flags: Vec<_> =
            flags.iter().filter(|flag| *flag != flags::ACCEPT_OLD_C).cloned().collect();
        portable_flags.extend(context.iter().flat_map(|lines| definitions_in(lines, &source.text)));
        for announcement in announcements.into_iter().filter(|it| asked.contains(it.word)) {
            if announcement.is_portable {
                portable_flags.extend(announcement.flags.clone());
            }
            flags.extend(announcement.flags);
        }
        for (path, text) in forced {
            let words =
                ["-Xpreprocessor", "-include", "-Xpreprocessor", &path.to_string_lossy()].map(String::from);
            flags.extend(words);
            stand_ins.insert(path, text);
        }
        Self { flags, stand_ins, portable_flags }
    }

    /// For a command that the user runs, with any compiler and without the stand-ins.
    pub fn portable_flags(&self) -> Vec<String> {
        self.portable_flags.clone()
    }

    /// The context only approximates what precedes the file, so a file that fails with it is tried alone.
    pub fn settle(
        source: &Source,
        compile: impl Fn(&Self) -> Result<Program, CompileError>,
    ) -> Result<Program, CompileError> {
        if source.context.is_none() {
            return Self::settle_from(BTreeSet::new(), source, &compile);
        }
        match Self::settle_from([CONTEXT.into()].into(), source, &compile) {
            // A clang that was killed says nothing against the context, and without it the file may mean something else.
            Err(error) if !error.is_transient() => match Self::settle_from(BTreeSet::new(), source, &compile)
            {
                Err(second) if !second.is_transient() => Err(error),
                alone => alone,
            },
            result => result,
        }
    }

    /// Compiles again as long as the files that were read call for other surroundings. Nearly always once is enough.
    fn settle_from(
        mut read: BTreeSet<PathBuf>,
        source: &Source,
        compile: impl Fn(&Self) -> Result<Program, CompileError>,
    ) -> Result<Program, CompileError> {
        let mut around = Self::new(source, &read);
        loop {
            let result = compile(&around);
            match &result {
                Ok(program) => read.extend(program.files.iter().map(|path| normalized(path))),
                Err(error) => {
                    read.extend(suspects(error));
                    read.extend(around.missing_declarations(source, error));
                }
            }
            let next = Self::new(source, &read);
            if next == around {
                return result;
            }
            around = next;
        }
    }

    fn missing_declarations(&self, source: &Source, error: &CompileError) -> Vec<PathBuf> {
        let CompileError::Rejected { diagnostics } = error else { return Vec::new() };
        let text = |file: &PathBuf| match self.stand_ins.get(&normalized(file)) {
            Some(text) => text.clone(),
            None if *file == source.path => source.text.clone(),
            None => fs::read(file).unwrap_or_default(),
        };
        diagnostics.iter().filter_map(|it| declarations::header_for(it, || text(&it.file))).collect()
    }
}

/// The macros of `context` that `text` names, as flags. Those under a condition are left out.
pub fn definitions_in(context: &str, text: &[u8]) -> Vec<String> {
    let (mut macros, mut depth) = (BTreeMap::new(), 0usize);
    for line in context.lines() {
        let line = line.trim_start_matches(['#', ' ']);
        let (directive, rest) = line.split_once(' ').unwrap_or((line, ""));
        let name = text::words(rest).next().unwrap_or_default();
        match directive {
            "endif" => depth = depth.saturating_sub(1),
            "undef" => {
                macros.remove(name);
            }
            "define" if depth == 0 && text::contains(text, name) => {
                let has_parameters = rest.get(name.len()..).is_some_and(|after| after.starts_with('('));
                let end =
                    if has_parameters { rest.find(')').map_or(rest.len(), |at| at + 1) } else { name.len() };
                if let Some((head, body)) = rest.split_at_checked(end) {
                    macros.insert(name, format!("-D{head}={}", body.trim()));
                }
            }
            _ if directive.starts_with("if") => depth += 1,
            _ => {}
        }
    }
    macros.into_values().collect()
}

/// The files that may be behind an error.
fn suspects(error: &CompileError) -> Vec<PathBuf> {
    let CompileError::Rejected { diagnostics } = error else { return Vec::new() };
    let mut files: Vec<_> = diagnostics.iter().map(|diagnostic| normalized(&diagnostic.file)).collect();
    for diagnostic in diagnostics {
        if let Some(Complaint::WideFile { path }) = diagnostic.complaint() {
            files.push(normalized(path.as_ref()));
        }
    }
    // Clang stops at the first wide header, and its neighbours are likely to be wide too.
    let wide = files.iter().filter(|path| Wide::of_file(path).is_some());
    let folders: BTreeSet<_> = wide.filter_map(|path| Some(path.parent()?.to_owned())).collect();
    let neighbours = folders.iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
    files.extend(
        neighbours
            .filter(|path| path.extension().is_some_and(|it| it == "h") && Wide::of_file(path).is_some()),
    );
    files
}

pub fn is_of_system(path: &Path) -> bool {
    ["/usr/include", "/usr/lib"].iter().any(|folder| path.starts_with(folder))
}

/// Adds the files that hold no code, so that the program names all that it was made from.
pub fn list_files(program: &mut Program, included: Vec<PathBuf>) {
    let mut known: BTreeSet<_> = program.files.iter().cloned().collect();
    for path in included.iter().map(|path| normalized(path)) {
        if known.insert(path.clone()) {
            program.files.push(path);
        }
    }
}

/// An absolute path without `.` and `..`, which is how clang's overlay and the coverage mapping write it.
pub fn normalized(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if component == Component::ParentDir {
            normal.pop();
        } else {
            normal.push(component);
        }
    }
    normal
}
