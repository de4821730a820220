//! The setting that chooses doubles in place of the project's definitions.

use std::path::Path;

use glob::{MatchOptions, Pattern, PatternError};
use reachlens_toolchain::normalized;

use crate::error::SettingError;

#[derive(Clone, Default, PartialEq)]
pub struct Doubles {
    names: Vec<Pattern>,
    /// Absolute.
    paths: Vec<Pattern>,
}

impl Doubles {
    /// No C name has a `/` or a `.`, so those tell a path. It counts from `folder`.
    pub fn add(&mut self, text: &str, folder: &Path) -> Result<(), SettingError> {
        let (list, pattern) = if text.contains('/') {
            let folder = Pattern::escape(&folder.to_string_lossy());
            (&mut self.paths, normalized(&Path::new(&folder).join(text)).to_string_lossy().into_owned())
        } else if text.contains('.') {
            (&mut self.paths, format!("/**/{text}"))
        } else {
            (&mut self.names, text.into())
        };
        let refusal = |cause: PatternError| SettingError::Pattern {
            key: "doubles",
            pattern: text.into(),
            cause: cause.msg,
        };
        list.push(Pattern::new(&pattern).map_err(refusal)?);
        Ok(())
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.names.iter().any(|pattern| pattern.matches(name))
    }

    /// A folder stands for all below it.
    pub fn has_file(&self, path: &Path) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let matches = |path: &Path| self.paths.iter().any(|pattern| pattern.matches_path_with(path, options));
        !self.paths.is_empty()
            && (path.ancestors().any(matches)
                || path.canonicalize().is_ok_and(|real| real.ancestors().any(matches)))
    }
}
