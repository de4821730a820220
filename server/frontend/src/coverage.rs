//! Reads the binary coverage mapping that clang puts in a module. No input makes it panic.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use reachlens_program::{Position, Span};

/// How often something runs, in terms of the function's counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Zero,
    Counter(u32),
    /// A sum or difference of other counts.
    Derived,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BranchRegion {
    pub if_true: Count,
    pub if_false: Count,
    /// An index into the module's file names.
    pub file: usize,
    /// Where the condition is spelled in `file`.
    pub spelling: Span,
    /// The name of the outermost macro whose expansion holds the condition, or else the condition.
    pub place: Span,
    pub expanded: bool,
}

/// The mapping of one function.
#[derive(Clone, Debug, Default)]
pub struct Mapping {
    /// The file of every branch's `place`, as an index into the module's file names.
    pub file: usize,
    pub branches: Vec<BranchRegion>,
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// An unsigned LEB128 number.
    fn number(&mut self) -> Option<u32> {
        let mut value = 0u64;
        for shift in (0..35).step_by(7) {
            let byte = *self.take(1)?.first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return value.try_into().ok();
            }
        }
        None
    }

    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(taken)
    }

    fn count(&mut self) -> Option<Count> {
        let encoded = self.number()?;
        Some(match encoded & 3 {
            0 => Count::Zero,
            1 => Count::Counter(encoded >> 2),
            _ => Count::Derived,
        })
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| item(self)).collect()
    }
}

/// The module's table of file names, which must not be compressed.
pub fn parse_file_names(bytes: &[u8]) -> Option<Vec<PathBuf>> {
    let mut reader = Reader(bytes);
    let (count, _size, compressed_size) = (reader.number()?, reader.number()?, reader.number()?);
    if compressed_size != 0 {
        return None;
    }
    let mut name = || {
        let length = reader.number()?;
        Some(Path::new(OsStr::from_bytes(reader.take(length as usize)?)))
    };
    let names: Vec<_> = (0..count).map(|_| name()).collect::<Option<_>>()?;
    let directory = *names.first()?;
    Some(names.iter().map(|name| directory.join(name)).collect())
}

pub fn parse_mapping(bytes: &[u8]) -> Option<Mapping> {
    const EXPANSION: u32 = 0b100;
    const CODE: u32 = 0;
    const SKIPPED: u32 = 2 << 3;
    const BRANCH: u32 = 4 << 3;
    const GAP: u32 = 1 << 31;

    let mut reader = Reader(bytes);
    // A function has one view for its own file, and one for each expansion of a macro.
    let views = reader.list(Reader::number)?;
    let _expressions = reader.list(|reader| Some((reader.count()?, reader.count()?)))?;
    let mut expanded_at = vec![None; views.len()];
    let mut branches = Vec::new();
    for (view, &file) in views.iter().enumerate() {
        let mut line = 0u32;
        for _ in 0..reader.number()? {
            let header = reader.number()?;
            let (mut expands, mut counts) = (None, None);
            match header {
                _ if header & 3 != 0 => {}
                _ if header & EXPANSION != 0 => expands = Some(header as usize >> 3),
                CODE | SKIPPED => {}
                BRANCH => counts = Some((reader.count()?, reader.count()?)),
                _ => return None,
            }
            line = line.checked_add(reader.number()?)?;
            let start = Position { line, column: reader.number()? };
            let end = Position { line: line.checked_add(reader.number()?)?, column: reader.number()? & !GAP };
            if let Some(inner) = expands {
                *expanded_at.get_mut(inner)? = Some((view, Span { start, end }));
            }
            if let Some((if_true, if_false)) = counts {
                let (file, spelling) = (file as usize, Span { start, end });
                branches.push((
                    view,
                    BranchRegion { if_true, if_false, file, spelling, place: spelling, expanded: false },
                ));
            }
        }
    }
    let place = |(mut view, mut branch): (usize, BranchRegion)| {
        for _ in 0..=views.len() {
            let Some((outer, name)) = expanded_at[view] else { return Some(branch) };
            (view, branch.place, branch.expanded) = (outer, name, true);
        }
        None
    };
    Some(Mapping {
        file: *views.first()? as usize,
        branches: branches.into_iter().map(place).collect::<Option<_>>()?,
    })
}

/// The number by which a mapping names its function.
pub fn name_hash(profile_name: &[u8]) -> u64 {
    u128::from_le_bytes(md5::compute(profile_name).0) as u64
}
