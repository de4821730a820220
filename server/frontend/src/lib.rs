//! Compiles C with clang and lowers it to the owned program.
