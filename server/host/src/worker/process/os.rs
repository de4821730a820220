//! The old names of the system calls behind workers.

// FORWARDER: use reachlens_sys, and delete this file
pub use reachlens_sys::group::kill as kill_group;
