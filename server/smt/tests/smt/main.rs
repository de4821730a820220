mod circuit;
mod rewrites;
mod support;
mod translation;
