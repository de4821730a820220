//! Reads a global's initialiser.

use reachlens_program::{Constant, GlobalId, Program};

pub enum Entry {
    Bits(u128),
    Address(Constant),
    /// Part of an address.
    Unknown,
}

/// The `width` bits at an offset within the global.
pub fn entry(program: &Program, global: GlobalId, offset: i128, width: u32) -> Entry {
    let (Some(initializer), Ok(start)) = (&program.globals[global].initializer, u64::try_from(offset)) else {
        return Entry::Unknown;
    };
    let (end, pointer) = (start + u64::from(width / 8), u64::from(program.target.pointer_bytes()));
    let addresses = &initializer.addresses;
    match addresses.get(addresses.partition_point(|&(at, _)| at + pointer <= start)) {
        Some(&(at, constant)) if at == start && end == at + pointer => Entry::Address(constant),
        Some(&(at, _)) if at < end => Entry::Unknown,
        _ => {
            let bytes = (start..end).map(|at| initializer.bytes.get(at as usize).copied().unwrap_or(0));
            let append = |bits: u128, byte| bits << 8 | u128::from(byte);
            Entry::Bits(if program.target.big_endian {
                bytes.fold(0, append)
            } else {
                bytes.rev().fold(0, append)
            })
        }
    }
}
