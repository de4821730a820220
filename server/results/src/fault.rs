//! The ways in which an operation can fail.

use reachlens_program::{Location, Program, Site, UbKind};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FaultKind {
    Assertion,
    /// The expression of an `ensures` comment is false.
    Postcondition,
    Undefined(UbKind),
}

impl FaultKind {
    pub fn all() -> impl Iterator<Item = Self> {
        UbKind::ALL.iter().copied().map(Self::Undefined).chain([Self::Assertion, Self::Postcondition])
    }

    /// A noun phrase: "a failed assertion".
    pub fn describe(self) -> &'static str {
        match self {
            Self::Assertion => "a failed assertion",
            Self::Postcondition => "a broken postcondition",
            Self::Undefined(kind) => kind.describe(),
        }
    }

    pub fn undefined(self) -> Option<UbKind> {
        match self {
            Self::Assertion | Self::Postcondition => None,
            Self::Undefined(kind) => Some(kind),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    /// In the user's code: a fault inside a library function stands at the call.
    pub site: Site,
    pub location: Option<Location>,
}

impl Fault {
    /// With no kind of undefined behaviour, it is a failed assertion.
    pub fn at(program: &Program, site: Site, kind: Option<UbKind>) -> Self {
        let kind = kind.map_or(FaultKind::Assertion, FaultKind::Undefined);
        Self { kind, site, location: program.location(site) }
    }
}
