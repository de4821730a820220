mod library;
mod support;
