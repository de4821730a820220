//! The values of a run.

use reachlens_smt::Term;
use reachlens_smt::bits::mask;

/// What a pointer points into. It stays with the bits when they are cast to an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Handle(pub u32);

impl Handle {
    pub const NONE: Self = Self(0);
    /// Marks undefined bits that come from the numeric value of an address, which differs natively.
    pub const ADDRESS_BITS: Self = Self(1);
}

#[derive(Clone, Copy, Debug)]
pub struct Value {
    /// With a handle, the offset into its object.
    pub bits: u128,
    /// The bits that a native run might see differently. Beyond 64 bits, all or none.
    pub undefined: u64,
    pub term: Option<Term>,
    /// The handle above the width, which keeps a value to 32 bytes.
    packed: u32,
}

impl Value {
    #[inline(always)]
    pub fn new(bits: u128, width: u32) -> Self {
        Self { bits, undefined: 0, term: None, packed: width }
    }

    pub fn undefined(width: u32) -> Self {
        Self { undefined: mask(width) as u64, ..Self::new(0, width) }
    }

    pub fn from_address(width: u32) -> Self {
        Self::undefined(width).with_handle(Handle::ADDRESS_BITS)
    }

    #[inline(always)]
    pub fn with_handle(self, handle: Handle) -> Self {
        Self { packed: handle.0 << 8 | self.width(), ..self }
    }

    #[inline(always)]
    pub fn width(self) -> u32 {
        self.packed & 0xFF
    }

    #[inline(always)]
    pub fn handle(self) -> Handle {
        Handle(self.packed >> 8)
    }

    #[inline(always)]
    pub fn is_plain(self) -> bool {
        self.undefined | u64::from(self.packed >> 8) == 0
    }

    pub fn undefined_bits(self) -> u128 {
        if self.width() > 64 && self.undefined != 0 { mask(self.width()) } else { self.undefined.into() }
    }

    /// Marks bits as undefined, for the same reason as in `operands`.
    pub fn with_undefined(self, bits: u128, operands: &[Value]) -> Self {
        let bits = bits & mask(self.width());
        let undefined = if self.width() > 64 && bits != 0 { u64::MAX } else { bits as u64 };
        let from_address = undefined != 0 && operands.iter().any(|value| value.handle() != Handle::NONE);
        Self { undefined, ..self }.with_handle(if from_address { Handle::ADDRESS_BITS } else { Handle::NONE })
    }
}
