//! Bytes on disk, by key. It knows nothing of what they mean.
//!
//! **Model.** An entry is one file, named after its key, that holds a checksum and the contents. It is written under
//! another name and then renamed, so processes need no lock: a reader sees a whole entry or none, and the last
//! writer wins. When the entries outgrow the limit, the least recently used ones go.
//!
//! **What is believed.** An entry counts only if it is a regular file that belongs to this user, that nobody else may
//! write, and whose checksum fits both its contents and its key. So damage, a crash in mid-write, a renamed entry
//! and another user's entry are all misses. Whoever can write files as this user can forge an entry.
//!
//! **Failures.** A store that cannot be read or written is only slow, so no method returns an error.

mod digest;
mod entry;
mod eviction;
mod store;

pub use digest::Digest;
pub use store::Store;
