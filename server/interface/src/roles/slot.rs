//! Something that a caller fills.

use reachlens_program::{DeclaredRole, TypeId};

use crate::flow::{Node, Uses};
use crate::names::Words;

/// A parameter, a field or an element.
#[derive(Clone)]
pub struct Slot {
    pub name: Words,
    pub ty: TypeId,
    /// `None` where the flow has no node, as for what lies behind a field.
    pub node: Option<Node>,
    /// Also after it has been stored.
    pub uses: Uses,
    pub nullable: bool,
    pub declared: Vec<DeclaredRole>,
}

impl Slot {
    pub fn is_parameter(&self) -> bool {
        matches!(self.node, Some(Node::Parameter(..)))
    }
}
