//! What an analysis of the whole program tells the encoder, for a formula of one call among many.

use reachlens_program::{FunctionId, Site};
use reachlens_semantics::Builtin;

/// A set of places in memory. Only the [`Surroundings`] know which.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area(pub u32);

impl Area {
    /// All memory. It is the only area of a formula that has no surroundings.
    pub const ANY: Self = Self(0);
}

/// How a read may lie to a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    Never,
    /// If they overlap at all, the read starts so many bytes after the write.
    At(i64),
    Anywhere,
}

/// What one instruction accesses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Touched {
    pub read: Area,
    pub written: Area,
}

#[derive(Clone, Copy, Debug)]
pub enum Treatment {
    Builtin(Builtin),
    /// It may return any value and set `errno`.
    Prints,
    /// The body may be inlined. If it is not, the call is skipped.
    Body {
        writes: Area,
    },
    /// The call becomes an event, and what it may write is havocked.
    Skip {
        writes: Area,
    },
}

/// Code that may run just before an instruction, such as an interrupt handler.
#[derive(Clone, Copy, Debug)]
pub struct Interference {
    pub writes: Area,
    /// It must be allowed for just after the instruction too.
    pub follows: bool,
}

/// Each answer must hold in every run that the formula is to cover.
pub trait Surroundings {
    fn overlap(&self, written: Area, read: Area) -> Overlap;
    fn touched(&self, site: Site) -> Touched;
    /// The object that the instruction allocates.
    fn created(&self, site: Site) -> Area;
    /// What hardware, the library and other code that the program does not show may write.
    fn outside(&self) -> Area;
    /// What the call may lead to. `None` is code that the program does not show.
    fn callees(&self, site: Site) -> &[Option<FunctionId>];
    fn treatment(&self, site: Site, callee: Option<FunctionId>) -> Treatment;
    fn interference(&self, site: Site) -> Option<Interference>;
    /// Whether a volatile load gives what the program last wrote there.
    fn is_steady(&self, site: Site) -> bool;
    /// Whether the value that a load or a store moves is wanted as an event.
    fn is_watched(&self, site: Site) -> bool;
}

/// The area of an access, and for a part of that access, how far into it the part starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Zone {
    pub area: Area,
    pub shift: Option<u16>,
}

impl Zone {
    pub fn of(area: Area) -> Self {
        Self { area, shift: (area != Area::ANY).then_some(0) }
    }

    /// `None` stands for a number of bytes that is no constant.
    pub fn after(self, bytes: Option<u128>) -> Self {
        let bytes = bytes.and_then(|bytes| u16::try_from(bytes).ok());
        Self { shift: self.shift.zip(bytes).and_then(|(shift, bytes)| shift.checked_add(bytes)), ..self }
    }
}
