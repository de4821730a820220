//! Sources that are built by being included in another: unity builds and amalgamations.

use std::path::Path;

/// Whether CMake or Meson made the file, to compile sources at once that can also be compiled alone.
/// The parts of a hand-written amalgamation may need each other's types and `static` names.
pub fn is_generated(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let is_cmakes = name.starts_with("unity_") && name.ends_with("_c.c");
    let stem = name.strip_suffix(".c").unwrap_or_default();
    is_cmakes || stem.trim_end_matches(|letter: char| letter.is_ascii_digit()).ends_with("-unity")
}
