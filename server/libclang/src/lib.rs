//! Safe handles on libclang's syntax tree. A [`Cursor`] or [`Type`] must not outlive its [`Unit`].

mod handles;

pub use handles::{Cursor, File, FilePoint, Place, Type, Unit};
