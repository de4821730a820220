//! What all the tests of a file share.

use reachlens_program::Program;
use reachlens_results::witness::Speller;

use crate::names::{self, FileScope};
use crate::no_test::NoTest;
use crate::options::Options;

pub struct Context<'a> {
    pub program: &'a Program,
    pub speller: Speller<'a>,
    pub scope: FileScope<'a>,
    pub options: &'a Options,
    /// The tests run into a fault, and expect nothing but to get past it.
    pub shows_bugs: bool,
    /// Why there can be no test at all.
    pub obstacle: Option<NoTest>,
}

impl<'a> Context<'a> {
    pub fn new(program: &'a Program, options: &'a Options) -> Self {
        Self::with_scope(program, options, FileScope::of(program))
    }

    fn with_scope(program: &'a Program, options: &'a Options, scope: FileScope<'a>) -> Self {
        Self {
            program,
            speller: Speller::new(program),
            scope,
            options,
            shows_bugs: false,
            obstacle: names::unquotable_symbol(program),
        }
    }

    /// For scenarios.
    pub fn public(program: &'a Program, options: &'a Options) -> Self {
        Self::with_scope(program, options, FileScope::visible(program))
    }
}
