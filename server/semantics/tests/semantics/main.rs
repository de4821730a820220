mod library;
mod operations;
mod programs;
mod support;
