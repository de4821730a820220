//! Turns debug locations into physical places.

use std::path::{Path, PathBuf};

use reachlens_program::{FileId, IdVec, Location, Position, Span};
use reachlens_toolchain::clang::ROOT;
use reachlens_toolchain::normalized;
use reachlens_toolchain::text::{Text, code_tokens};
use rustc_hash::FxHashMap;

use crate::ast::{Ast, Cursor};
use crate::llvm::{DebugFile, DebugLocation};

pub struct Places {
    pub files: IdVec<FileId, PathBuf>,
    by_path: FxHashMap<PathBuf, FileId>,
    by_debug_file: FxHashMap<DebugFile, (Option<FileId>, Option<usize>)>,
    /// For each file that a `#line` in the main file names, the physical lines that pose as each line of it.
    posing: Vec<(PathBuf, FxHashMap<u32, Vec<u32>>)>,
}

fn has_line_directive(text: &[u8]) -> bool {
    let follows = |at: usize| {
        let word = code_tokens(&text[at..], 0).nth(1).map(|token| &text[at..][token]);
        word.is_some_and(|word| word == b"line" || word[0].is_ascii_digit())
    };
    (0..text.len()).any(|at| text[at] == b'#' && follows(at))
}

impl Places {
    pub fn new(main: &Path, ast: &Ast) -> Self {
        let mut posing: FxHashMap<PathBuf, FxHashMap<u32, Vec<u32>>> = FxHashMap::default();
        if has_line_directive(&ast.text.bytes) {
            for line in 1..=ast.text.line_count() {
                if let Some((path, presumed)) = ast.presumed_line(line) {
                    posing.entry(path).or_default().entry(presumed).or_default().push(line);
                }
            }
        }
        Self {
            files: vec![main.to_owned()].into(),
            by_path: [(normalized(main), FileId::MAIN)].into_iter().collect(),
            by_debug_file: FxHashMap::default(),
            posing: posing.into_iter().map(|(path, lines)| (normalized(&path), lines)).collect(),
        }
    }

    pub fn is_main(&self, path: &Path) -> bool {
        self.by_path.get(&normalized(path)) == Some(&FileId::MAIN)
    }

    fn file(&mut self, path: &Path) -> FileId {
        *self.by_path.entry(normalized(path)).or_insert_with_key(|path| self.files.push(path.clone()))
    }

    pub fn of_declaration(&mut self, ast: &Ast, declaration: Cursor) -> Option<Location> {
        let (path, position) = ast.name_position(declaration)?;
        Some(Location { file: path.map_or(FileId::MAIN, |path| self.file(&path)), position })
    }

    /// `function` is the range of the enclosing function, if that is in the main file. Where `#line` gives
    /// several lines one number, one with a token in that column and near `previous` is meant.
    pub fn of_instruction(
        &mut self,
        at: DebugLocation,
        text: &Text,
        function: Option<Span>,
        previous: Option<Location>,
    ) -> Option<Location> {
        if !self.by_debug_file.contains_key(&at.file) {
            let path = normalized(&at.file.path());
            let posed = self.posing.iter().position(|(posed, _)| *posed == path);
            let file = (path != Path::new(ROOT) && !path.ends_with("<stdin>")).then(|| self.file(&path));
            self.by_debug_file.insert(at.file, (file, posed));
        }
        let (file, posed) = self.by_debug_file[&at.file];
        let physical = posed.zip(function).and_then(|(posed, span)| {
            let near = previous.map_or(span.start.line, |previous| previous.position.line);
            let lines = self.posing[posed].1.get(&at.line)?.iter().copied();
            lines.filter(|line| (span.start.line..=span.end.line).contains(line)).min_by_key(|&line| {
                (!text.starts_token(Position { line, column: at.column }), line.abs_diff(near))
            })
        });
        // Debug information has no room for a column past 65535, and then gives 0.
        let position = Position { line: physical.unwrap_or(at.line), column: at.column.max(1) };
        Some(Location { file: physical.map_or(file, |_| Some(FileId::MAIN))?, position })
    }
}
