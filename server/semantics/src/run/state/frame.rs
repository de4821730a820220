//! One call that is under way, and a saved one that `longjmp` can go back to.

use reachlens_program::{BlockId, Body, FunctionId, Program, Register, Site};

use super::memory::ObjectIndex;
use super::value::Handle;

#[derive(Clone, Copy)]
pub struct Frame<'p> {
    pub function: FunctionId,
    pub body: &'p Body,
    pub block: BlockId,
    pub index: u32,
    /// Where the frame's registers and stack objects start.
    pub registers: usize,
    pub stack_objects: usize,
    pub stack_bytes: u64,
    /// Zero in the target function. Elsewhere, a hash of the innermost call and the target's call.
    pub context: u32,
    /// A hash of the target's call that led here.
    pub outer_call: u32,
    pub in_library: bool,
    /// The frame checks a precondition of the frame below it.
    pub is_precondition: bool,
    pub variable_arguments: Handle,
    /// Tells the frames of one run apart. The outermost has 0.
    pub serial: u32,
}

impl<'p> Frame<'p> {
    /// Stands below the entry function's frame, and gives its inputs a site.
    pub fn outermost(program: &'p Program, function: FunctionId) -> Self {
        Self {
            function,
            body: program.body(function),
            block: BlockId::ENTRY,
            index: 0,
            registers: 0,
            stack_objects: 0,
            stack_bytes: 0,
            context: 1,
            outer_call: 0,
            in_library: false,
            is_precondition: false,
            variable_arguments: Handle::NONE,
            serial: 0,
        }
    }

    #[inline(always)]
    pub fn is_target(&self) -> bool {
        self.context == 0
    }

    /// Whether the frame runs the user's program, and not a library model or a precondition.
    #[inline(always)]
    pub fn is_user_code(&self) -> bool {
        !self.in_library && !self.is_precondition
    }

    pub fn site(&self) -> Site {
        Site { function: self.function, block: self.block, index: self.index }
    }
}

/// The largest `jmp_buf` of the common targets, so that a test's object holds the real one.
pub const LARGEST_JUMP_BUFFER: i64 = 512;

#[derive(Clone, Copy)]
pub struct JumpBuffer<'p> {
    pub place: (ObjectIndex, i64),
    pub frame: Frame<'p>,
    pub result: Option<Register>,
}
