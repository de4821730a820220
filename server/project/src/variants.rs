//! The several entries that a database may have for one file, and the choice among them.

use std::sync::Arc;

use crate::caveat::Caveat;
use crate::database::Entry;
use crate::files::shown;
use crate::invocation::words_of;
use crate::seen::Seen;
use crate::unity;

pub struct Variants {
    /// There is at least one.
    pub entries: Vec<Arc<Entry>>,
    pub chosen: usize,
    /// For each entry, the flags that it has and some other entry lacks.
    pub own_flags: Vec<Vec<String>>,
    /// The `variant` setting, if no entry holds it.
    unmatched: Option<String>,
    /// The entry is the one for the same program as the file that this one is linked to.
    is_paired: bool,
}

impl Variants {
    /// `partner` is the entry of the file that this one is linked to.
    pub fn new(
        entries: Vec<Arc<Entry>>,
        variant: Option<&str>,
        partner: Option<&Entry>,
        seen: &Seen,
    ) -> Self {
        let paired = partner.and_then(|partner| nearest_output(&entries, partner));
        let matching = variant.and_then(|text| entries.iter().position(|entry| entry.holds(text)));
        let unmatched = variant.filter(|_| matching.is_none()).map(String::from);
        let meaning = |entry: &Arc<Entry>| {
            let mut flags = joined(words_of(entry, seen));
            // Two amalgamations may define different macros before the same part.
            flags.extend((!unity::is_generated(&entry.file)).then(|| shown(&entry.file)));
            flags
        };
        let all: Vec<_> = if entries.len() > 1 { entries.iter().map(meaning).collect() } else { Vec::new() };
        let is_shared = |flag: &String| all.iter().all(|flags| flags.contains(flag));
        let own = |flags: &Vec<String>| flags.iter().filter(|flag| !is_shared(flag)).cloned().collect();
        Self {
            own_flags: all.iter().map(own).collect(),
            entries,
            chosen: paired.or(matching).unwrap_or(0),
            unmatched,
            is_paired: paired.is_some(),
        }
    }

    pub fn entry(&self) -> &Arc<Entry> {
        &self.entries[self.chosen]
    }

    /// `None` if all entries mean the same.
    pub fn caveat(&self) -> Option<Caveat> {
        let mut differences = Vec::new();
        for flag in self.own_flags.iter().flatten() {
            if !differences.contains(flag) {
                differences.push(flag.clone());
            }
        }
        if differences.is_empty() || self.is_paired {
            return None;
        }
        // Macros say more to a reader than folders do.
        differences.sort_by_key(|flag| !flag.starts_with("-D"));
        let (count, chosen, unmatched) = (self.entries.len(), self.chosen, self.unmatched.clone());
        Some(Caveat::OtherEntries { count, chosen, differences, unmatched })
    }
}

/// Build systems keep the objects of one program in one folder. `None` unless one entry is nearer than all others.
fn nearest_output(entries: &[Arc<Entry>], partner: &Entry) -> Option<usize> {
    let wanted = partner.locate(&partner.output()?);
    let nearness = |entry: &Arc<Entry>| {
        let output = entry.locate(&entry.output().unwrap_or_default());
        output.iter().zip(&wanted).take_while(|(one, other)| one == other).count()
    };
    let all: Vec<_> = entries.iter().map(nearness).collect();
    let best = all.iter().max()?;
    match Vec::from_iter((0..all.len()).filter(|&index| all[index] == *best))[..] {
        [only] => Some(only),
        _ => None,
    }
}

/// Each option together with its value.
fn joined(words: Vec<String>) -> Vec<String> {
    reachlens_toolchain::sift_flags(&words, None).into_iter().map(|flag| flag.written.join(" ")).collect()
}
