//! What the user chooses about a test file.

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The path by which the test file includes the source.
    pub include: String,
    /// The same for each linked file. Without them, it includes those by their absolute paths.
    pub linked: Vec<String>,
    /// The same for each model.
    pub models: Vec<String>,
    /// The shell commands that build it. It states them where files are linked.
    pub build: Vec<String>,
    /// The source and the linked files mean the same when they are compiled as one.
    pub may_join: bool,
    pub framework: Framework,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Framework {
    /// Plain C that prints TAP.
    #[default]
    Tap,
    Cmocka,
}
