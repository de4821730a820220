//! The front end, on real clang, held against native runs and llvm-cov.

mod annotations;
mod branches;
mod compiling;
mod library;
mod lowering;
mod parsers;
mod support;
mod types;
