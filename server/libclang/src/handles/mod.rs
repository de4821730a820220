//! A parsed unit, and the files and places in it.
#![allow(unsafe_code)]
#![allow(non_upper_case_globals, reason = "libclang's constants appear in patterns")]

use std::ffi::{CStr, CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use clang_sys::*;
use reachlens_program::Position;

/// Calls into libclang.
macro_rules! ffi {
    ($call:expr) => {
        // SAFETY: handles come from a live unit, and libclang checks their kinds itself.
        unsafe { $call }
    };
}

mod cursor;
mod declarations;
mod ty;

pub use cursor::Cursor;
pub use ty::Type;

fn owned_bytes(string: CXString) -> Vec<u8> {
    let start = ffi!(clang_getCString(string));
    let bytes = if start.is_null() { Vec::new() } else { ffi!(CStr::from_ptr(start)).to_bytes().to_vec() };
    ffi!(clang_disposeString(string));
    bytes
}

fn owned(string: CXString) -> String {
    String::from_utf8(owned_bytes(string)).unwrap_or_default()
}

pub struct Unit {
    index: CXIndex,
    raw: CXTranslationUnit,
}

impl Unit {
    /// `command` is a whole command line, and `files` stand in for what is on disk.
    pub fn parse(command: &[&OsStr], files: &[(&Path, &[u8])], record_skipped: bool) -> Option<Self> {
        // Making an index registers LLVM's targets, which two threads must not do at once.
        static CREATING: Mutex<()> = Mutex::new(());
        let c_string = |text: &OsStr| CString::new(text.as_bytes()).ok();
        let command: Vec<_> = command.iter().map(|text| c_string(text)).collect::<Option<_>>()?;
        let arguments: Vec<_> = command.iter().map(|text| text.as_ptr()).collect();
        let names: Vec<_> =
            files.iter().map(|(path, _)| c_string(path.as_os_str())).collect::<Option<_>>()?;
        let unsaved = |(name, (_, text)): (&CString, &(&Path, &[u8]))| CXUnsavedFile {
            Filename: name.as_ptr(),
            Contents: text.as_ptr().cast(),
            Length: text.len() as _,
        };
        let mut unsaved: Vec<_> = names.iter().zip(files).map(unsaved).collect();
        let guard = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
        let mut unit = Self { index: ffi!(clang_createIndex(0, 0)), raw: null_mut() };
        drop(guard);
        // SAFETY: the arrays have the stated lengths and outlive the call, which copies what it keeps.
        let status = unsafe {
            clang_parseTranslationUnit2FullArgv(
                unit.index,
                std::ptr::null(),
                arguments.as_ptr(),
                arguments.len() as _,
                unsaved.as_mut_ptr(),
                unsaved.len() as _,
                if record_skipped {
                    CXTranslationUnit_DetailedPreprocessingRecord
                } else {
                    CXTranslationUnit_None
                },
                &mut unit.raw,
            )
        };
        (status == CXError_Success).then_some(unit)
    }

    pub fn root(&self) -> Cursor {
        Cursor(ffi!(clang_getTranslationUnitCursor(self.raw)))
    }

    pub fn file(&self, path: &Path) -> Option<File> {
        let name = CString::new(path.as_os_str().as_bytes()).ok()?;
        File::new(ffi!(clang_getFile(self.raw, name.as_ptr())))
    }

    /// A file is listed each time that it is read.
    pub fn files(&self) -> Vec<File> {
        extern "C" fn visit(file: CXFile, _: *mut CXSourceLocation, _: u32, files: CXClientData) {
            // SAFETY: the data is the vector below, which nothing else uses during the call.
            unsafe { &mut *files.cast::<Vec<File>>() }.extend(File::new(file));
        }
        let mut files: Vec<File> = Vec::new();
        ffi!(clang_getInclusions(self.raw, visit, (&raw mut files).cast()));
        files
    }

    pub fn contents(&self, file: File) -> &[u8] {
        let mut length = 0;
        let start = ffi!(clang_getFileContents(self.raw, file.0, &mut length));
        if start.is_null() { &[] } else { ffi!(std::slice::from_raw_parts(start.cast(), length)) }
    }

    /// The ranges of `file` that conditional compilation leaves out, if the parse recorded them.
    pub fn skipped(&self, file: File) -> Vec<std::ops::Range<usize>> {
        let list = ffi!(clang_getSkippedRanges(self.raw, file.0));
        let offset = |place| Place(place).expansion().map_or(0, |point| point.offset);
        let range = |index| {
            let range = ffi!(*(*list).ranges.add(index));
            offset(ffi!(clang_getRangeStart(range)))..offset(ffi!(clang_getRangeEnd(range)))
        };
        let ranges = (0..ffi!((*list).count) as usize).map(range).collect();
        ffi!(clang_disposeSourceRangeList(list));
        ranges
    }

    pub fn place(&self, file: File, offset: usize) -> Place {
        Place(ffi!(clang_getLocationForOffset(self.raw, file.0, offset as u32)))
    }
}

impl Drop for Unit {
    fn drop(&mut self) {
        ffi!(clang_disposeTranslationUnit(self.raw));
        ffi!(clang_disposeIndex(self.index));
    }
}

#[derive(Clone, Copy)]
pub struct File(CXFile);

impl File {
    fn new(raw: CXFile) -> Option<Self> {
        (!raw.is_null()).then_some(Self(raw))
    }

    pub fn path(self) -> PathBuf {
        OsStr::from_bytes(&owned_bytes(ffi!(clang_getFileName(self.0)))).into()
    }
}

impl PartialEq for File {
    fn eq(&self, other: &Self) -> bool {
        // A file may have several names. Libclang compares inodes, and gives 0 to all that are not on disk.
        let is_on_disk = || {
            let mut id = CXFileUniqueID::default();
            ffi!(clang_getFileUniqueID(self.0, &mut id)) == 0 && id.data[1] != 0
        };
        self.0 == other.0 || (ffi!(clang_File_isEqual(self.0, other.0)) != 0 && is_on_disk())
    }
}

/// A physical place in a file.
#[derive(Clone, Copy, PartialEq)]
pub struct FilePoint {
    pub file: File,
    pub position: Position,
    pub offset: usize,
}

/// The place of a token, which may come from a macro.
#[derive(Clone, Copy)]
pub struct Place(CXSourceLocation);

type Resolver = unsafe extern "C" fn(CXSourceLocation, *mut CXFile, *mut u32, *mut u32, *mut u32);

impl Place {
    fn resolve(self, resolver: Resolver) -> Option<FilePoint> {
        let (mut file, mut line, mut column, mut offset) = (null_mut(), 0, 0, 0);
        ffi!(resolver(self.0, &mut file, &mut line, &mut column, &mut offset));
        Some(FilePoint {
            file: File::new(file)?,
            position: Position { line, column },
            offset: offset as usize,
        })
    }

    /// For a token from a macro, the start of the outermost expansion.
    pub fn expansion(self) -> Option<FilePoint> {
        self.resolve(clang_getExpansionLocation)
    }

    /// Like `expansion`, but a macro's argument stands where it is written.
    pub fn written(self) -> Option<FilePoint> {
        self.resolve(clang_getFileLocation)
    }

    pub fn spelling(self) -> Option<FilePoint> {
        self.resolve(clang_getSpellingLocation)
    }

    /// The place as `#line` directives, and so debug information, present it.
    pub fn presumed(self) -> (PathBuf, Position) {
        let (mut name, mut line, mut column) = (CXString::default(), 0, 0);
        ffi!(clang_getPresumedLocation(self.0, &mut name, &mut line, &mut column));
        (OsStr::from_bytes(&owned_bytes(name)).into(), Position { line, column })
    }

    pub fn in_system_header(self) -> bool {
        ffi!(clang_Location_isInSystemHeader(self.0)) != 0
    }
}
