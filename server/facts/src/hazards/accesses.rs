//! The memory that one instruction reads and writes.

use reachlens_program::{ArgumentKind, Body, Call, Operand, Operation, Program};
use reachlens_semantics::{Builtin, Callee, classify, contract, direct_callee};

#[derive(Clone, Copy)]
pub struct Access {
    pub address: Operand,
    pub length: Length,
    pub align: u32,
    pub writes: bool,
}

#[derive(Clone, Copy)]
pub enum Length {
    Bytes(u64),
    Operand(Operand),
    Unknown,
}

/// `memcpy`, `memmove`, or an assignment of a struct.
#[derive(Clone, Copy)]
pub struct BlockCopy {
    pub destination: Operand,
    pub source: Operand,
    pub length: Operand,
    pub may_overlap: bool,
}

pub fn block_copy(program: &Program, body: &Body, operation: &Operation) -> Option<BlockCopy> {
    match *operation {
        Operation::Copy { destination, source, length, may_overlap, .. } => {
            Some(BlockCopy { destination, source, length, may_overlap })
        }
        Operation::Call(ref call) => match (builtin(program, body, call)?, &call.arguments[..]) {
            (Builtin::Copy { may_overlap }, [to, from, length, ..]) => Some(BlockCopy {
                destination: to.value,
                source: from.value,
                length: length.value,
                may_overlap,
            }),
            _ => None,
        },
        _ => None,
    }
}

pub(super) fn builtin(program: &Program, body: &Body, call: &Call) -> Option<Builtin> {
    match classify(&program.functions[direct_callee(body, call)?]) {
        Callee::Builtin(builtin) => Some(builtin),
        Callee::Defined | Callee::Undefined => None,
    }
}

/// What a callee with a body does is left to that body.
pub fn accesses(program: &Program, body: &Body, operation: &Operation) -> Vec<Access> {
    let block = |address, length, writes| Access { address, length, align: 1, writes };
    let size =
        |value| Length::Bytes(body.scalar(value).width(program.target.pointer_bits).div_ceil(8).into());
    if let Some(BlockCopy { destination, source, length, .. }) = block_copy(program, body, operation) {
        let length = Length::Operand(length);
        return vec![block(source, length, false), block(destination, length, true)];
    }
    let call = match *operation {
        Operation::Load { result, address, align, .. } => {
            return vec![Access { address, length: size(Operand::Register(result)), align, writes: false }];
        }
        Operation::Store { address, value, align, .. } => {
            return vec![Access { address, length: size(value), align, writes: true }];
        }
        Operation::Fill { destination, length, .. } => {
            return vec![block(destination, Length::Operand(length), true)];
        }
        Operation::Call(ref call) => call,
        _ => return Vec::new(),
    };
    let mut all = Vec::new();
    for argument in &call.arguments {
        if let ArgumentKind::Copied(size) = argument.kind {
            all.push(block(argument.value, Length::Bytes(size), false));
        }
    }
    match (builtin(program, body, call), &call.arguments[..]) {
        (Some(Builtin::Fill), [to, _, length, ..]) => {
            all.push(block(to.value, Length::Operand(length.value), true))
        }
        (Some(Builtin::Access), [from, length, ..]) => {
            all.push(block(from.value, Length::Operand(length.value), false))
        }
        _ => {}
    }
    let contract = direct_callee(body, call).and_then(|callee| contract(&program.functions[callee]));
    for write in contract.iter().flat_map(|contract| contract.writes) {
        let argument = call.arguments.get(write.argument as usize);
        all.extend(argument.map(|argument| block(argument.value, Length::Unknown, true)));
    }
    all
}
