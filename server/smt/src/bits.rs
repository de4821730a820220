//! Bit patterns of a given width, held zero-extended in a `u128`.

#[inline]
pub fn mask(width: u32) -> u128 {
    u128::MAX >> (128 - width)
}

#[inline]
pub fn sign_bit(width: u32) -> u128 {
    1 << (width - 1)
}

#[inline]
pub fn signed(bits: u128, width: u32) -> i128 {
    ((bits << (128 - width)) as i128) >> (128 - width)
}

#[inline]
pub fn from_signed(value: i128, width: u32) -> u128 {
    value as u128 & mask(width)
}
