//! What one entry of a database asks of its compiler.

use std::path::Path;

use reachlens_toolchain::has_cxx_extension;

use crate::caveat::Caveat;
use crate::database::Entry;
use crate::error::DatabaseError;
use crate::given::{self, Given};
use crate::seen::Seen;
use crate::toolchain::Toolchain;
use crate::{command, files, options};

pub struct Invocation {
    /// As the database names it. It is never run.
    pub compiler: String,
    /// Those that the compiler's name implies come first.
    pub flags: Vec<Given>,
    pub caveat: Option<Caveat>,
}

impl Invocation {
    /// `origin` names the database for the user.
    pub fn of(entry: &Entry, origin: &str, seen: &Seen) -> Result<Self, DatabaseError> {
        let words = entry.words()?;
        let (compiler, words) = command::split_compiler(&words);
        let locate = |path: &str| entry.locate(path);
        let expanded = |words: &[String]| command::expanded(words, &locate, entry.quoting, seen);
        let words = expanded(words);
        let toolchain = Toolchain::of(compiler, &words, entry);
        let words = expanded(&options::with_response_files(toolchain.family, &words));

        let root = Path::new("/");
        let mut flags = given::sifted(&toolchain.flags, root, &format!("the compiler's name, {compiler}"));
        if has_cxx_extension(&entry.file) {
            let origin = format!("the name of {}", files::shown(&entry.file));
            flags.extend(given::sifted(&["-xc++".into()], root, &origin));
        }
        let is_source = |word: &str| files::is_same_file(&entry.locate(word), &entry.file);
        flags.extend(given::from_origin(options::sift(toolchain.family, &words, &locate, is_source), origin));
        Ok(Self { compiler: compiler.into(), flags, caveat: toolchain.caveat })
    }
}

/// What the entry alone gives clang. It is nothing if the command cannot be read.
pub fn words_of(entry: &Entry, seen: &Seen) -> Vec<String> {
    Invocation::of(entry, "", seen).map(|invocation| given::words(&invocation.flags)).unwrap_or_default()
}
