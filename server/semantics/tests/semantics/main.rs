mod library;
mod operations;
mod support;
