//! The owned program: blocks, instructions, C types, source branches and graph algorithms.
//!
//! Everything here is plain, serialisable data. It knows neither LLVM nor Z3.

mod annotation;
mod branch;
mod ctype;
mod display;
mod edit;
mod function;
mod global;
pub mod graph;
mod ids;
mod instruction;
mod latitude;
mod linking;
mod operands;
mod source;
mod verification;
mod verify;

pub use annotation::*;
pub use branch::*;
pub use ctype::*;
pub use function::*;
pub use global::*;
pub use ids::*;
pub use instruction::*;
pub use latitude::*;
pub use linking::*;
use serde::{Deserialize, Serialize};
pub use source::*;
pub use verification::*;
pub use verify::{Defect, VerifyError};

/// One translation unit, linked with the library models that it calls and perhaps with other files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    pub target: Target,
    /// [`FileId::MAIN`] is the file that was compiled.
    pub files: IdVec<FileId, std::path::PathBuf>,
    pub functions: IdVec<FunctionId, Function>,
    pub globals: IdVec<GlobalId, Global>,
    pub types: CTypes,
    pub suppressions: Vec<Suppression>,
    /// The user's model files, as absolute paths, in the order in which they follow the main file.
    pub models: Vec<std::path::PathBuf>,
    pub linking: Linking,
}

impl Program {
    /// The function that the user's code knows by this name, whether or not it has a body.
    pub fn function_named(&self, name: &str) -> Option<FunctionId> {
        self.functions
            .enumerate()
            .find(|(_, function)| function.name == name && !function.foreign)
            .map(|(id, _)| id)
    }

    /// Whether runs from this entry are runs of the whole program. `None` stands for a function that is
    /// analysed by itself, and then even `main` may be called in any state.
    pub fn starts_at_main(&self, entry: Option<FunctionId>) -> bool {
        entry.is_some_and(|entry| self.functions[entry].is_main())
    }

    /// The functions that get verdicts: those defined in the main file, in source order.
    pub fn analysed_functions(&self) -> Vec<FunctionId> {
        let mut ids: Vec<_> = self
            .functions
            .enumerate()
            .filter(|(_, function)| function.origin == Origin::MainFile && function.body.is_some())
            .map(|(id, _)| id)
            .collect();
        ids.sort_by_key(|&id| self.functions[id].span.map(|span| span.start));
        ids
    }

    /// The body of a function that is known to have one.
    #[inline]
    pub fn body(&self, function: FunctionId) -> &Body {
        self.functions[function].body.as_ref().expect("the function has a body")
    }

    #[inline]
    pub fn instruction(&self, site: Site) -> Option<&Instruction> {
        self.body(site.function).blocks[site.block].instructions.get(site.index as usize)
    }

    /// Where the instruction or terminator at `site` stands in the source.
    pub fn location(&self, site: Site) -> Option<Location> {
        match self.instruction(site) {
            Some(instruction) => instruction.location,
            None => self.body(site.function).blocks[site.block].terminator_location,
        }
    }
}

/// An instruction, or with `index` one past the last instruction, the block's terminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Site {
    pub function: FunctionId,
    pub block: BlockId,
    pub index: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub triple: String,
    pub pointer_bits: u32,
    pub big_endian: bool,
    /// With `-fno-delete-null-pointer-checks`, an object may lie at address 0.
    pub null_is_valid: bool,
    pub floating_point: FloatingPoint,
}

impl Target {
    pub fn pointer_bytes(&self) -> u32 {
        self.pointer_bits / 8
    }

    /// Whether the triple names no operating system.
    pub fn is_bare_metal(&self) -> bool {
        self.triple.split('-').nth(2).is_none_or(|system| matches!(system, "none" | "unknown" | "elf"))
    }

    /// Files that treat floating point differently still link. Their program has the loosest treatment.
    pub fn can_link_with(&self, other: &Self) -> bool {
        *self == Self { floating_point: self.floating_point, ..other.clone() }
    }

    pub fn is_linux(&self) -> bool {
        self.triple.contains("linux")
    }

    /// Whether it is the machine that reachlens runs on.
    pub fn is_host(&self) -> bool {
        self.triple.starts_with(std::env::consts::ARCH)
            && self.is_linux()
            && (self.pointer_bits, self.big_endian) == (usize::BITS, cfg!(target_endian = "big"))
    }

    /// Whether memory or a register may lie at address 0.
    pub fn may_map_zero(&self) -> bool {
        self.null_is_valid || self.is_bare_metal()
    }

    /// Whether a proof may take it that no run has this undefined behaviour.
    pub fn rules_out(&self, kind: UbKind) -> bool {
        let is_null = matches!(kind, UbKind::NullDereference | UbKind::NullArgument);
        !(kind.is_optional() || (self.null_is_valid && is_null))
    }
}
