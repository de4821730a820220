//! Settings, which a project's file, the command line and the editor all give in the same form.

use std::path::{Path, PathBuf};
use std::time::Duration;

use glob::Pattern;
use reachlens_protocol::{Search, lsp as wire};
use reachlens_toolchain::{Flag, normalized};
use serde_json::Value;

use crate::api::ApiPattern;
use crate::doubles::Doubles;
use crate::error::SettingError;
use crate::structured;

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

/// The settings from one source: a project file, one of its overrides, the command line or the editor.
#[derive(Clone, PartialEq)]
pub struct Layer {
    pub given: wire::Settings,
    /// Relative paths count from here.
    pub folder: PathBuf,
    /// Names the source for the user.
    pub origin: String,
}

impl Layer {
    pub fn parse(value: Value, folder: &Path, origin: String) -> Result<Self, SettingError> {
        structured::only_keys(&value, wire::Settings::KEYS)?;
        let layer = Self { given: structured::deserialize(value)?, folder: folder.into(), origin };
        Settings::default().apply(&layer)?;
        Ok(layer)
    }

    pub(super) fn removes(&self, flag: &Flag) -> bool {
        let is_match = |pattern: &String, text: &str| {
            pattern == text || Pattern::new(pattern).is_ok_and(|it| it.matches(text))
        };
        let mut patterns = self.given.remove.iter().flatten();
        patterns
            .any(|pattern| is_match(pattern, &flag.written[0]) || is_match(pattern, &flag.written.join(" ")))
    }
}

/// Those in force for one file. Its flags are in its [`crate::Build`].
#[derive(Clone, PartialEq)]
pub struct Settings {
    pub timeout: Duration,
    pub repeatable: bool,
    pub entry: Option<String>,
    pub models: Vec<PathBuf>,
    pub doubles: Doubles,
    pub database: Option<PathBuf>,
    pub variant: Option<String>,
    pub search: Search,
    pub unwind: Option<u32>,
    /// Empty for the default roots.
    pub api: Vec<ApiPattern>,
    /// `None` for both scopes.
    pub scope: Option<wire::Scope>,
    pub public_timeout: Option<Duration>,
    pub caller_mistakes: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timeout: DEFAULT_TIMEOUT,
            repeatable: false,
            entry: None,
            models: Vec::new(),
            doubles: Doubles::default(),
            database: None,
            variant: None,
            search: Search::default(),
            unwind: None,
            api: Vec::new(),
            scope: None,
            public_timeout: None,
            caller_mistakes: false,
        }
    }
}

impl Settings {
    pub fn of(layers: &[Layer]) -> Result<Self, SettingError> {
        let mut settings = Self::default();
        layers.iter().try_for_each(|layer| settings.apply(layer))?;
        Ok(settings)
    }

    /// A list other than `api` grows, and any other value is replaced. An empty text takes a value back.
    fn apply(&mut self, Layer { given, folder, .. }: &Layer) -> Result<(), SettingError> {
        self.timeout = given.timeout.map_or(Ok(self.timeout), timeout)?;
        self.repeatable = given.repeatable.unwrap_or(self.repeatable);
        self.variant = given.variant.clone().or(self.variant.take()).filter(|variant| !variant.is_empty());
        self.search = given.search.unwrap_or(self.search);
        self.unwind = given.unwind.or(self.unwind);
        self.scope = given.scope.or(self.scope);
        self.public_timeout = given.public_timeout.map(timeout).transpose()?.or(self.public_timeout);
        self.caller_mistakes = given.caller_mistakes.unwrap_or(self.caller_mistakes);
        if let Some(patterns) = &given.api {
            self.api = patterns.iter().map(|text| ApiPattern::new(text, folder)).collect::<Result<_, _>>()?;
            // An entry is the only root, so one from a weaker source would overrule these.
            if !self.api.is_empty() {
                self.entry = None;
            }
        }
        self.entry = given.entry.clone().or(self.entry.take()).filter(|entry| !entry.is_empty());
        self.models.extend(given.models.iter().flatten().map(|model| folder.join(model)));
        given.doubles.iter().flatten().try_for_each(|pattern| self.doubles.add(pattern, folder))?;
        if let Some(path) = &given.database {
            self.database = (!path.is_empty()).then(|| normalized(&folder.join(path)));
        }
        Ok(())
    }
}

/// Checks a timeout that the user gave.
pub fn timeout(seconds: f64) -> Result<Duration, SettingError> {
    const YEAR: f64 = 365.0 * 24.0 * 3600.0;
    if seconds > 0.0 { Ok(Duration::from_secs_f64(seconds.min(YEAR))) } else { Err(SettingError::Timeout) }
}
