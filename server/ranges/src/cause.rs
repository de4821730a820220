//! Where each known value comes from. This serves explanations only: no claim rests on it.

use reachlens_program::{BlockId, FunctionId, GlobalId, IdVec, Site, UbKind, define_id};
use rustc_hash::FxHashSet;

define_id!(Why);

impl Why {
    /// The types and the operations themselves.
    pub(super) const PLAIN: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    /// The run followed this edge of the block.
    Edge(FunctionId, BlockId, u32),
    /// An invariant of the loop with this head.
    Loop(FunctionId, BlockId),
    Initializer(GlobalId),
    Precondition(FunctionId, u32),
    Defined(Site, UbKind),
    Model(FunctionId),
    Callers,
}

#[derive(Clone, Copy)]
enum Node {
    Plain,
    Leaf(Cause),
    Both(Why, Why),
    Either(Why, Why),
}

pub(super) struct Causes(IdVec<Why, Node>);

impl Default for Causes {
    fn default() -> Self {
        Self(vec![Node::Plain].into())
    }
}

impl Causes {
    pub fn leaf(&mut self, cause: Cause) -> Why {
        self.0.push(Node::Leaf(cause))
    }

    pub fn both(&mut self, a: Why, b: Why) -> Why {
        if a == b || a == Why::PLAIN || b == Why::PLAIN { a.max(b) } else { self.0.push(Node::Both(a, b)) }
    }

    /// For a value that came by one of two paths.
    pub fn either(&mut self, a: Why, b: Why) -> Why {
        if a == b { a } else { self.0.push(Node::Either(a, b)) }
    }

    /// Stands for `why`, and for what [`Self::amend`] adds later.
    pub fn amendable(&mut self, why: Why) -> Why {
        self.0.push(Node::Both(why, why))
    }

    /// The graph may get a cycle, as when a value of one round follows from that of the round before.
    pub fn amend(&mut self, amendable: Why, more: Why) {
        let so_far = self.0.push(self.0[amendable]);
        let on_some_paths = self.0.push(Node::Either(more, more));
        self.0[amendable] = Node::Both(so_far, on_some_paths);
    }

    /// Leaves out the edges that only some of the runs follow.
    pub fn list(&self, why: Why) -> Vec<Cause> {
        let (mut causes, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![(why, true)]);
        while let Some((why, always)) = pending.pop() {
            match self.0[why] {
                _ if !seen.insert((why, always)) => {}
                Node::Leaf(cause) if always || !matches!(cause, Cause::Edge(..)) => causes.push(cause),
                Node::Both(a, b) => pending.extend([(a, always), (b, always)]),
                Node::Either(a, b) => pending.extend([(a, false), (b, false)]),
                Node::Plain | Node::Leaf(_) => {}
            }
        }
        causes.sort_unstable();
        causes.dedup();
        causes
    }
}
