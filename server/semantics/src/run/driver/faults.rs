//! What a driver can learn of the fault that has ended a run.

use reachlens_program::Site;

use crate::run::Runner;
use crate::run::provenance::offset_of;
use crate::run::state::memory::Owner;
use crate::run::state::value::Value;

/// A read, a write or a `free` at which a run has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RefusedAccess {
    /// As in [`Pointee::object`](super::Pointee::object). `None` for a null pointer or a fixed address.
    pub object: Option<u32>,
    /// Of the object.
    pub size: Option<u64>,
    pub offset: i64,
    pub length: u64,
    pub is_write: bool,
    /// The driver has made the object.
    pub is_callers: bool,
}

impl Runner<'_> {
    pub fn refused_access(&self) -> Option<RefusedAccess> {
        self.driver.as_ref()?.refused_access
    }

    /// The user's last call that was made to fail since [`Self::begin`]. A snapshot does not hold it.
    pub fn failed_call(&self) -> Option<Site> {
        self.driver.as_ref()?.failed_call
    }

    pub(in crate::run) fn note_failed_call(&mut self) {
        let site = self.user_site();
        if let Some(driver) = &mut self.driver {
            driver.failed_call = Some(site);
        }
    }

    /// Where the user's functions stand that are under way, the innermost first.
    pub fn call_stack(&self) -> impl Iterator<Item = Site> {
        self.state.frames().filter(|frame| frame.is_user_code() && frame.serial > 0).map(|frame| frame.site())
    }

    #[cold]
    pub(in crate::run) fn note_refused_access(&mut self, address: Value, length: Value, is_write: bool) {
        let index = self.object_of(address).filter(|_| address.undefined == 0);
        let object = index.map(|index| &self.state.memory[index]);
        let access = RefusedAccess {
            object: index.map(|index| index.0),
            size: object.and_then(|object| object.size),
            offset: offset_of(address),
            length: length.bits as u64,
            is_write,
            is_callers: object.is_some_and(|object| object.owner == Owner::Caller),
        };
        if let Some(driver) = &mut self.driver {
            driver.refused_access = Some(access);
        }
    }
}
