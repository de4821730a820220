//! The unknowns of a formula: when each came to be, and what it stands in for.

use reachlens_results::Unknown;
use reachlens_smt::{Node, Term, Terms};

/// Counts the events of an encoding. Of two events on one path, the earlier has the lower time.
pub type Time = u32;

#[derive(Default)]
pub struct Symbols {
    /// By the number of the variable or function.
    origins: Vec<(Time, Option<Unknown>)>,
    ages: Vec<Time>,
}

impl Symbols {
    /// The number of a new variable or function. `havoc` tells why it is more than an input.
    pub fn declare(&mut self, born: Time, havoc: Option<Unknown>) -> u32 {
        self.origins.push((born, havoc));
        self.origins.len() as u32 - 1
    }

    /// When the youngest unknown in the term was born.
    pub fn age(&mut self, terms: &Terms, term: Term) -> Time {
        for next in terms.since(self.ages.len()).take_while(|&next| next <= term) {
            let node = terms.node(next);
            let own = self.origin(node).map_or(0, |origin| origin.0);
            self.ages.push(node.operands().map(|operand| self.ages[operand.index()]).fold(own, Time::max));
        }
        self.ages[term.index()]
    }

    pub fn born(&self, node: Node) -> Option<Time> {
        self.origin(node).map(|origin| origin.0)
    }

    /// Why the node is a symbol, if it is one and no input.
    pub fn stands_for(&self, node: Node) -> Option<&Unknown> {
        self.origin(node)?.1.as_ref()
    }

    fn origin(&self, node: Node) -> Option<&(Time, Option<Unknown>)> {
        match node {
            Node::Variable(number) | Node::Apply(number, _) => self.origins.get(number as usize),
            _ => None,
        }
    }
}
