//! Generates tests from real analyses, then builds and runs them.

mod cases;
mod detection;
mod effects;
mod project;
mod reading;
mod scenarios;
mod sources;
