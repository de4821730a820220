mod circuit;
mod integers;
mod rewrites;
mod support;
mod translation;
