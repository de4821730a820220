//! Looks among a project's files for the one to take flags from, the nearest first.

use std::path::{Path, PathBuf};

use crate::includes::Scanner;

/// How many files are asked whether they include another.
pub const MOST_TRIED: usize = 1000;

/// Files are near if they share folders, and nearer still if they share their name.
pub fn distance(file: &Path, other: &Path) -> impl Ord + use<> {
    let shared = file.components().zip(other.components()).take_while(|(one, other)| one == other).count();
    (std::cmp::Reverse(shared), file.file_stem() != other.file_stem(), other.components().count())
}

pub fn find_includer(
    header: &Path,
    mut members: Vec<PathBuf>,
    mut scanner: Scanner,
    flags_of: impl Fn(&Path) -> Option<Vec<String>>,
) -> Option<PathBuf> {
    members.sort_by_cached_key(|member| (header.file_stem() != member.file_stem(), distance(header, member)));
    for member in members.into_iter().take(MOST_TRIED) {
        if flags_of(&member).is_some_and(|flags| scanner.includes(&member, &flags, header)) {
            return Some(member);
        } else if scanner.is_spent() {
            break;
        }
    }
    None
}
