//! The language server. Edits make a new [`revision::Revision`] in order; every read works on one.

mod admission;
mod attention;
mod error;
mod examples;
mod markup;
mod notes;
mod positions;
mod requests;
mod revision;
mod roots_file;
mod server;
mod session;
mod settings;
mod workspace;

pub use server::serve;
