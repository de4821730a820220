//! Debug information: places, and the names of variables.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::*;
use inkwell::llvm_sys::prelude::*;

use super::{Value, bytes, text};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DebugFile(LLVMMetadataRef);

impl DebugFile {
    pub fn path(self) -> PathBuf {
        let directory = bytes(|length| ffi!(LLVMDIFileGetDirectory(self.0, length)));
        let name = bytes(|length| ffi!(LLVMDIFileGetFilename(self.0, length)));
        Path::new(OsStr::from_bytes(directory)).join(OsStr::from_bytes(name))
    }
}

/// A place as `#line` directives present it.
#[derive(Clone, Copy)]
pub struct DebugLocation {
    pub file: DebugFile,
    pub line: u32,
    pub column: u32,
}

impl Value {
    /// `None` for all but an instruction, as where clang has folded one to a constant.
    pub fn debug_location(self) -> Option<DebugLocation> {
        let location = self.is_instruction().then(|| ffi!(LLVMInstructionGetDebugLoc(self.0)));
        let location = location.filter(|location| !location.is_null())?;
        let file = ffi!(LLVMDIScopeGetFile(LLVMDILocationGetScope(location)));
        let line = ffi!(LLVMDILocationGetLine(location));
        let column = ffi!(LLVMDILocationGetColumn(location));
        (line != 0 && !file.is_null()).then_some(DebugLocation { file: DebugFile(file), line, column })
    }

    /// The storage and the name of the variable that a call of `llvm.dbg.declare` describes.
    pub fn declared_variable<'m>(self) -> Option<(Value, &'m str)> {
        let storage = self.operand(0);
        if ffi!(LLVMIsAValueAsMetadata(storage.0)).is_null() {
            return None;
        }
        Some((storage.operand(0), self.operand(1).variable_name()?))
    }

    /// The name and line that the debug information gives a global variable.
    pub fn global_variable<'m>(self) -> Option<(&'m str, u32)> {
        let mut count = 0;
        let entries = ffi!(LLVMGlobalCopyAllMetadata(self.0, &mut count));
        let expression = (0..count as u32)
            .map(|index| ffi!(LLVMValueMetadataEntriesGetMetadata(entries, index)))
            .find(|&node| {
                let kind = ffi!(LLVMGetMetadataKind(node));
                matches!(kind, LLVMMetadataKind::LLVMDIGlobalVariableExpressionMetadataKind)
            });
        ffi!(LLVMDisposeValueMetadataEntries(entries));
        let variable = ffi!(LLVMDIGlobalVariableExpressionGetVariable(expression?));
        let node = Value(ffi!(LLVMMetadataAsValue(LLVMGetTypeContext(self.ty().0), variable)));
        Some((node.variable_name()?, ffi!(LLVMDIVariableGetLine(variable))))
    }

    fn variable_name<'m>(self) -> Option<&'m str> {
        let name = self.operand(1);
        (!name.0.is_null()).then(|| text(|length| ffi!(LLVMGetMDString(name.0, length))))
    }
}
