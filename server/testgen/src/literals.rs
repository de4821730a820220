//! Bytes as C literals that fit on a page, and as numbers.

use reachlens_program::Target;
use reachlens_results::witness::literal;

const BYTES_PER_LINE: usize = 64;

/// A string literal. A long one goes on in further lines, which are indented.
pub fn string(bytes: &[u8]) -> String {
    if bytes.len() <= BYTES_PER_LINE {
        return literal::string(bytes);
    }
    bytes.chunks(BYTES_PER_LINE).map(literal::string).collect::<Vec<_>>().join("\n    ")
}

/// The number that these bytes hold on the target. There are at most 16.
pub fn bits(target: &Target, bytes: &[u8]) -> u128 {
    let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
    if target.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}
