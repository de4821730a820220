//! The C library, modelled in C. The front end compiles it for the user's target.

/// File names and their text.
pub const LIBRARY: &[(&str, &str)] = &[];
