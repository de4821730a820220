//! What stands before a file where it is included. Its macros may change the file, and a header may need its types.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use reachlens_program::include_line;
use reachlens_toolchain::nested_directives;

use crate::database::Entry;
use crate::files;
use crate::includes::{self, Include};

/// The preprocessor lines on the way from `includer` to `file`. Code is left out: a proof that saw only a part of the
/// includer would miss the other writes to its variables.
pub fn before(file: &Path, includer: &Path, flags: &[String], entry: Option<&Entry>) -> Option<String> {
    let mut walk = Walk { file, entry, folders: includes::folders(flags), visited: HashSet::new() };
    match walk.through(includer, 0) {
        Lines::UpToFile(lines) if !lines.is_empty() => Some(lines),
        _ => None,
    }
}

struct Walk<'a> {
    file: &'a Path,
    entry: Option<&'a Entry>,
    folders: Vec<&'a Path>,
    visited: HashSet<PathBuf>,
}

enum Lines {
    UpToFile(String),
    /// They do not lead to the file.
    All(String),
}

/// Clang's own limit on nested includes.
const DEEPEST: usize = 200;

impl Walk<'_> {
    fn through(&mut self, file: &Path, depth: usize) -> Lines {
        let (mut lines, mut open) = (String::new(), 0usize);
        if files::is_same_file(file, self.file) {
            return Lines::UpToFile(lines);
        } else if depth > DEEPEST || !self.visited.insert(file.into()) {
            return Lines::All(lines);
        }
        for (line, is_nested) in nested_directives(&files::read(file).unwrap_or_default()) {
            let found = Include::parse(&line).and_then(|it| it.find(file, &self.folders, self.entry));
            if let Some(path) = found {
                match self.through(&path, depth + 1) {
                    Lines::UpToFile(rest) => {
                        return Lines::UpToFile(lines + &"#endif\n".repeat(open) + &rest);
                    }
                    Lines::All(inner) if files::is_c(&path) => lines += &inner,
                    // Such as the rows of a table, which are no C outside their braces.
                    Lines::All(_) if is_nested && files::is_c(file) => {}
                    Lines::All(_) => lines += &include_line(path),
                }
                continue;
            }
            match line[1..].trim_start() {
                word if word.starts_with("if") => open += 1,
                word if word.starts_with("endif") => open = open.saturating_sub(1),
                _ => {}
            }
            lines += &(line + "\n");
        }
        Lines::All(lines)
    }
}
