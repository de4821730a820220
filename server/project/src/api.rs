//! The setting that chooses the roots of the public scope.

use std::path::{Path, PathBuf};

use glob::Pattern;
use reachlens_toolchain::normalized;

use crate::error::SettingError;

/// One item of the `api` setting.
#[derive(Clone, PartialEq)]
pub struct ApiPattern {
    /// As the user wrote it.
    pub text: String,
    pub kind: ApiKind,
}

#[derive(Clone, PartialEq)]
pub enum ApiKind {
    Name,
    Glob(Pattern),
    /// Where the text leads from the setting's folder. There may be no such file.
    Header(PathBuf),
}

impl ApiPattern {
    /// No C name has a `/` or a `.`, so those tell a header. It counts from `folder`.
    pub fn new(text: &str, folder: &Path) -> Result<Self, SettingError> {
        let kind = if text.contains(['/', '.']) {
            ApiKind::Header(normalized(&folder.join(text)))
        } else if text.contains(['*', '?', '[']) {
            let refusal = |cause| SettingError::Pattern { key: "api", pattern: text.into(), cause };
            ApiKind::Glob(Pattern::new(text).map_err(|error| refusal(error.msg))?)
        } else {
            ApiKind::Name
        };
        Ok(Self { text: text.into(), kind })
    }

    pub fn name(name: &str) -> Self {
        Self { text: name.into(), kind: ApiKind::Name }
    }
}
