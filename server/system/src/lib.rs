//! Models of the operating system and of the parts of glibc that use it, written in C.
//!
//! They say what one run does in a known world, and not what every system may do. So they are linked only into
//! programs that are run, and no proof reads them. `models/system.h` describes that world.

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../models/", $name)))),*]
    };
}

/// File names and their text. The `.c` files follow the models of the C library in one translation unit, in
/// this order.
pub const MODELS: &[(&str, &str)] = files![
    "files.h",
    "primitives.h",
    "streams.h",
    "system.h",
    "threads.h",
    "folder.c",
    "descriptors.c",
    "status.c",
    "streams.c",
    "stream_input.c",
    "stream_output.c",
    "stream_scan.c",
    "errors.c",
    "environment.c",
    "options.c",
    "locale.c",
    "wide.c",
    "extensions.c",
    "process.c",
    "signals.c",
    "threads.c",
    "locks.c",
    "threads_c11.c",
];
