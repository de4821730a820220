//! The engine's answers as wire types and words, for the command line and the language server alike.

mod answer;
mod bug;
mod expression;
mod fault;
mod finding;
mod graph;
mod path;
mod postcondition;
mod problem;
mod public;
pub mod range;
mod reason;
pub mod requirement;
pub mod wording;

pub use bug::{fault_name, merge_bugs};
pub use fault::engine_fault_kinds;
pub use finding::{Finding, Note};
pub use graph::{branch_index, graph_of_ir};
pub use problem::{Problem, problems};
pub use public::{ScenarioTexts, root_names};
use reachlens_program::{Location, Program};

/// Knows how a place in `program` is written for one audience.
pub struct Presenter<'a, P> {
    pub program: &'a Program,
    pub place: Box<dyn Fn(Location) -> Option<P> + 'a>,
    /// Paths are long, so listings leave them out.
    pub with_paths: bool,
}

impl<P> Presenter<'_, P> {
    fn locate(&self, location: Option<Location>) -> Option<P> {
        location.and_then(&self.place)
    }
}
