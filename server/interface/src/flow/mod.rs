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

use std::collections::VecDeque;

pub use calls::is_library;
pub use graph::{Bytes, Flow, Follow, Measure, Node, Uses};
pub use null::NullTests;
use reachlens_facts::{Facts, direct_callee};
use reachlens_program::{FunctionId, IdVec, Operation, Program};

pub fn analyse(program: &Program, facts: &Facts) -> Flow {
    read_all(program, facts, callees_first(program, program.functions.map(calls::is_read)))
}

/// Reads only the function and its nearest callees, so that its cost does not grow with the program.
pub fn analyse_below(program: &Program, facts: &Facts, function: FunctionId) -> Flow {
    const MOST_FUNCTIONS: usize = 40;
    let mut is_wanted = program.functions.map(|_| false);
    let mut pending = VecDeque::from([function]);
    let mut count = 0;
    while let Some(next) = pending.pop_front().filter(|_| count < MOST_FUNCTIONS) {
        if calls::is_read(&program.functions[next]) && !std::mem::replace(&mut is_wanted[next], true) {
            count += 1;
            pending.extend(callees(program, next));
        }
    }
    read_all(program, facts, callees_first(program, is_wanted))
}

fn read_all(program: &Program, facts: &Facts, functions: Vec<FunctionId>) -> Flow {
    let mut flow = Flow::default();
    for function in functions {
        reader::read(program, facts.control_flow(program, function), function, &mut flow);
    }
    flow
}

fn callees(program: &Program, function: FunctionId) -> impl Iterator<Item = FunctionId> {
    let body = program.body(function);
    body.operations().filter_map(|operation| match operation {
        Operation::Call(call) => direct_callee(body, call),
        _ => None,
    })
}

/// The wanted functions, each after its callees unless they call it back.
fn callees_first(program: &Program, is_wanted: IdVec<FunctionId, bool>) -> Vec<FunctionId> {
    let mut is_seen = is_wanted.map(|&is_wanted| !is_wanted);
    let mut order = Vec::new();
    let mut pending: Vec<_> = program.functions.ids().rev().map(|id| (id, false)).collect();
    while let Some((function, is_expanded)) = pending.pop() {
        if is_expanded {
            order.push(function);
        } else if !std::mem::replace(&mut is_seen[function], true) {
            pending.push((function, true));
            pending.extend(callees(program, function).map(|callee| (callee, false)));
        }
    }
    order
}
