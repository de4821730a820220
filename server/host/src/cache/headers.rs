//! Lists each path at which clang may have looked for a header, whether or not one is there.
//!
//! **Model.** Each name that a file of the program includes or tests for, in any arm of `#if`, is tried in each
//! folder of the search path, and a quoted one also beside that file.
//!
//! **Why it is sound.** That is more than clang tries, as long as the names and the folders are known. So there is no
//! list if a macro gives a name, if the flags choose another target or system root, or if the program has a file
//! that the list does not explain. There is none either if a text asks for the date or the time.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use reachlens_program::Program;
use reachlens_project::files;
use reachlens_toolchain::text::contains;
use reachlens_toolchain::{Family, Source, directives, meaningful_flags};

const FOLDER_FLAGS: [&str; 5] = ["-I", "-isystem-after", "-isystem", "-iquote", "-idirafter"];
const HEADER_FLAGS: [&str; 2] = ["-include", "-imacros"];
/// The starts of the flags after which the folders or the directives are not known.
const OPAQUE_FLAGS: [&str; 9] = [
    "--target",
    "-target",
    "--sysroot",
    "-isysroot",
    "-iprefix",
    "-iwithprefix",
    "-fms-",
    "-trigraphs",
    "-ftrigraphs",
];
/// With these, a program depends on more than the headers that the directives name.
const OPAQUE_WORDS: [&str; 5] = ["__DATE__", "__TIME__", "__TIMESTAMP__", "__has_embed", "%:include"];
/// Holds the files that exist only in the compiler's memory.
const VIRTUAL_FOLDER: &str = "/reachlens";

struct Name {
    text: String,
    is_quoted: bool,
}

/// `None` where the list might be incomplete.
pub fn consulted(source: &Source, program: &Program, resource_folder: &Path) -> Option<BTreeSet<PathBuf>> {
    let has_dialect = !matches!(Family::of(&source.flags), None | Some(Family::Gcc | Family::Clang));
    if has_dialect || !program.models.is_empty() {
        return None;
    }
    let (mut folders, forced) = search_path(&meaningful_flags(&source.flags))?;
    folders.extend(system_folders(resource_folder));
    let mut paths: BTreeSet<_> = folders.iter().cloned().collect();
    folders.retain(|folder| folder.is_dir());

    let on_disk = program.files.iter().filter(|path| !path.starts_with(VIRTUAL_FOLDER));
    let read: HashSet<_> = on_disk.map(|path| path.canonicalize().ok()).collect::<Option<_>>()?;
    let (mut explained, mut scanned) = (HashSet::new(), HashSet::new());
    let mut open = [vec![source.path.clone()], forced].concat();
    while let Some(path) = open.pop() {
        if !paths.insert(path.clone()) || !path.is_file() {
            continue;
        }
        let (real, own_folder) = (path.canonicalize().ok()?, path.parent()?);
        // Headers that name each other by way of `..` have endlessly many paths.
        if !read.contains(&real) || !scanned.insert((own_folder.canonicalize().ok()?, real.clone())) {
            continue;
        }
        explained.insert(real);
        for name in names_in(&files::read(&path).ok()?)? {
            if name.is_quoted {
                open.push(own_folder.join(&name.text));
            }
            open.extend(folders.iter().map(|folder| folder.join(&name.text)));
        }
    }
    (explained == read).then_some(paths)
}

/// The folders that the flags add to the search, and the headers that they force on the source.
fn search_path(flags: &[String]) -> Option<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut folders, mut forced) = (Vec::new(), Vec::new());
    let mut words = flags.iter().map(String::as_str).filter(|&word| word != "-Xpreprocessor");
    while let Some(word) = words.next() {
        let is_opaque = OPAQUE_FLAGS.iter().any(|start| word.starts_with(start))
            || OPAQUE_WORDS.iter().chain(&["__has_include"]).any(|opaque| word.contains(opaque));
        if is_opaque {
            return None;
        }
        if HEADER_FLAGS.contains(&word) {
            forced.push(PathBuf::from(words.next()?));
        } else if let Some(joined) = FOLDER_FLAGS.iter().find_map(|flag| word.strip_prefix(flag)) {
            folders.push(PathBuf::from(if joined.is_empty() { words.next()? } else { joined }));
        }
    }
    folders.iter().chain(&forced).all(|path| path.is_absolute()).then_some((folders, forced))
}

/// All that clang searches by itself for a program of this machine, and a few more.
fn system_folders(resource_folder: &Path) -> Vec<PathBuf> {
    let of_linux = |parent: &str| {
        let entries = fs::read_dir(parent).into_iter().flatten().flatten();
        entries.filter(|it| it.file_name().to_string_lossy().contains("-linux")).map(|it| it.path())
    };
    let mut folders = Vec::from(["/usr/local/include", "/include", "/usr/include"].map(PathBuf::from));
    folders.push(resource_folder.join("include"));
    folders.extend(of_linux("/usr/include"));
    folders.extend(of_linux("/usr").map(|folder| folder.join("include")));
    folders
}

/// The headers that a text includes or tests for. `None` if not all of them can be told.
fn names_in(text: &[u8]) -> Option<Vec<Name>> {
    if OPAQUE_WORDS.iter().any(|word| contains(text, word)) {
        return None;
    }
    let mut names = Vec::new();
    for line in directives(text) {
        let directive = line.trim_start_matches(['#', ' ']);
        let end = directive.find(|c: char| !c.is_ascii_alphabetic() && c != '_').unwrap_or(directive.len());
        let (keyword, rest) = directive.split_at(end);
        match keyword {
            "include" | "include_next" | "import" => names.push(Name::at_start_of(rest)?),
            "embed" => return None,
            _ => {}
        }
        for after in rest.split("__has_include").skip(1) {
            match after.trim_start_matches("_next").trim_start().strip_prefix('(') {
                Some(operand) => names.push(Name::at_start_of(operand)?),
                // This gives the operator another name.
                None if keyword == "define" => return None,
                None => {}
            }
        }
        // In a macro, a quoted name counts from the file that uses the macro.
        if keyword == "define" && rest.contains("__has_include") && rest.contains('"') {
            return None;
        }
    }
    Some(names)
}

impl Name {
    fn at_start_of(text: &str) -> Option<Self> {
        let text = text.trim_start();
        let is_quoted = text.starts_with('"');
        let (name, _) = text.strip_prefix(['"', '<'])?.split_once(if is_quoted { '"' } else { '>' })?;
        Some(Self { text: name.into(), is_quoted })
    }
}
