mod rewrites;
mod support;
mod translation;
