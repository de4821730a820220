//! Models of the operating system and of the parts of glibc that use it, written in C.
//!
//! They say what one run does in a known world, and not what every system may do. So they are linked only into
//! programs that are run, and no proof reads them. `models/system.h` describes that world.

/// File names and their text. The `.c` files follow the models of the C library in one translation unit.
pub const MODELS: &[(&str, &str)] = &[];
