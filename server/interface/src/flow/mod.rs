//! What the program does with each parameter and field.
//!
//! # Model
//!
//! A [`Node`] is something that holds a value: a parameter, a field of a struct type, a global. Each function is
//! read once, callees first. That gives each node its own [`Uses`], and edges to the nodes that its value is
//! passed to or stored in. The uses of a parameter are those of all the nodes that it reaches.
//!
//! All objects of one struct type share their nodes, and the order of instructions is ignored. Two questions do
//! need the order, and have analyses of their own: what a function reads before it writes it (`order`), and
//! whether it copes with a null pointer (`null`).
//!
//! # What it leaves out
//!
//! It is evidence for a guess, and is neither sound nor complete. It does not follow calls through pointers, and
//! a recursive call adds nothing to the summaries of results and of order.

mod calls;
mod graph;
mod null;
mod order;
mod reader;
mod sources;

pub use calls::is_library;
pub use graph::{Bytes, Flow, Follow, Measure, Node, Uses};
pub use null::NullTests;
use reachlens_facts::{Facts, direct_callee};
use reachlens_program::{FunctionId, Operation, Program};

pub fn analyse(program: &Program, facts: &Facts) -> Flow {
    let mut flow = Flow::default();
    for function in callees_first(program) {
        reader::read(program, facts.control_flow(program, function), function, &mut flow);
    }
    flow
}

/// The functions whose bodies are read, each after its callees unless they call it back.
fn callees_first(program: &Program) -> Vec<FunctionId> {
    let mut is_seen = program.functions.map(|function| !calls::is_read(function));
    let mut order = Vec::new();
    let mut pending: Vec<_> = program.functions.ids().rev().map(|id| (id, false)).collect();
    while let Some((function, is_expanded)) = pending.pop() {
        if is_expanded {
            order.push(function);
        } else if !std::mem::replace(&mut is_seen[function], true) {
            pending.push((function, true));
            let body = program.body(function);
            pending.extend(body.operations().filter_map(|operation| match operation {
                Operation::Call(call) => Some((direct_callee(body, call)?, false)),
                _ => None,
            }));
        }
    }
    order
}
