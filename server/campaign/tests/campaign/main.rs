mod callers;
mod firmware;
mod search;
mod support;
