//! What stands before a header where it is included. Many headers do not compile without it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use reachlens_frontend::directives;
use reachlens_program::include_line;

use super::includes::{self, Include};
use crate::files;

/// The preprocessor lines on the way from `includer` to `header`. Code is left out, as a part of a file's
/// code would mislead a proof about that file's variables.
pub fn before(header: &Path, includer: &Path, flags: &[String]) -> Option<String> {
    Walk { header, folders: includes::folders(flags), visited: HashSet::new() }.through(includer, 0)
}

struct Walk<'a> {
    header: &'a Path,
    folders: Vec<&'a Path>,
    visited: HashSet<PathBuf>,
}

/// As clang has it.
const DEEPEST: usize = 200;

impl Walk<'_> {
    fn through(&mut self, file: &Path, depth: usize) -> Option<String> {
        if files::is_same_file(file, self.header) {
            return Some(String::new());
        } else if depth > DEEPEST || !self.visited.insert(file.into()) {
            return None;
        }
        let (mut lines, mut open) = (String::new(), 0usize);
        for line in directives(&files::read(file).ok()?) {
            let found = Include::parse(&line)
                .and_then(|it| it.places(file, &self.folders).find(|path| path.is_file()));
            if let Some(path) = found {
                match self.through(&path, depth + 1) {
                    Some(rest) => return Some(lines + &"#endif\n".repeat(open) + &rest),
                    None => lines += &include_line(path),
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
        None
    }
}
