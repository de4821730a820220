//! Finds the parts of a scenario, and keeps a scenario well formed while they change.

mod fits;
mod lengths;
mod locals;
mod place;

pub use fits::fits;
pub use lengths::{LONGEST_BUFFER, count_of, fit_buffers, fit_lengths, length_in, resize};
pub use locals::{LiveLocal, append, fresh_local, live_locals, rename, renumber};
pub use place::{Holder, Path, Place, datum_at, datum_mut, fields_of, forms_of_step, places};
