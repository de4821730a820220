//! Which bytes behind a parameter a function reads before it has written them.
//!
//! One forward pass keeps the bytes that every path has written. What a callee may write counts as written, since
//! a callee that leaves early has usually failed, and its caller leaves too.

use std::ops::Range;

use reachlens_program::graph::ControlFlow;
use reachlens_program::{BlockId, IdVec};

use super::graph::{Bytes, Footprint};

#[derive(Clone)]
pub enum Touch {
    Read(Range<i64>),
    Write(Range<i64>),
}

/// `touches` are in the order of each block's instructions, and each has the position of its parameter.
pub fn footprint(
    graph: &ControlFlow,
    touches: &IdVec<BlockId, Vec<(u32, Touch)>>,
    position: u32,
) -> Footprint {
    let mut footprint = Footprint::default();
    // At the end of each block: what every path has written, and whether some path has written anything.
    let mut exits: IdVec<BlockId, Option<(Bytes, bool)>> = touches.map(|_| None);
    for &block in &graph.reverse_postorder {
        let earlier = graph.predecessors[block].iter().filter_map(|&before| exits[before].clone());
        let (mut written, mut may_have_written) =
            earlier.reduce(|(a, any), (b, other)| (a.intersection(&b), any || other)).unwrap_or_default();
        for (_, touch) in touches[block].iter().filter(|(at, _)| *at == position) {
            match touch.clone() {
                Touch::Read(range) => {
                    footprint.reads_first |= !may_have_written;
                    written.gaps(range).into_iter().for_each(|gap| footprint.exposed.insert(gap));
                }
                Touch::Write(range) => {
                    may_have_written = true;
                    written.insert(range.clone());
                    footprint.written.insert(range);
                }
            }
        }
        exits[block] = Some((written, may_have_written));
    }
    footprint
}
