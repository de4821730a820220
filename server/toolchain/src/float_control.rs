//! The words by which assembly may set the rounding mode, or have subnormal numbers flushed.
//!
//! The front end looks for them in the compiled file's assembly, and linking in the text of all other files. A word
//! that is missing here leaves a false proof about floating point standing, so in doubt a word belongs here.

/// Instructions and registers, in lower case.
#[rustfmt::skip]
pub const WORDS: &[&str] = &[
    // x86
    "ldmxcsr", "vldmxcsr", "fldcw", "fldenv", "fldenvl", "fldenvs", "frstor", "frstorl", "frstors",
    "fxrstor", "fxrstor64", "fxrstorq", "xrstor", "xrstor64", "xrstorq", "xrstors", "xrstors64",
    // Arm
    "vmsr", "fmxr", "fpscr", "fpcr",
    // RISC-V
    "fsrm", "fsrmi", "fscsr", "fssr", "fcsr", ROUNDING_REGISTER,
    // PowerPC
    "mtfsf", "mtfsfi", "mtfsb0", "mtfsb1", "mffscrn", "mffscrni",
    // MIPS
    "ctc1",
];

/// RISC-V's. It is also a common name for a variable that holds a frame.
pub const ROUNDING_REGISTER: &str = "frm";

/// The entry of [`WORDS`] that an assembler takes this word for. Assemblers ignore case.
pub fn find(word: &str) -> Option<&'static str> {
    WORDS.iter().copied().find(|known| known.eq_ignore_ascii_case(word))
}
