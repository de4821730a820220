//! The call graph, and the ways into it from outside the file.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use reachlens_program::{Constant, FunctionId, Id, IdVec, Linkage, Origin, Program, Site};

use crate::uses::Uses;

pub(super) struct CallGraph {
    pub callees: IdVec<FunctionId, Vec<FunctionId>>,
    pub callers: IdVec<FunctionId, Vec<Site>>,
    pub address_taken: IdVec<FunctionId, bool>,
    /// Outside code may call it directly.
    pub open: IdVec<FunctionId, bool>,
    /// Outside code may call it, directly or through other functions. Only the start-up code calls `main`.
    pub called_back: IdVec<FunctionId, bool>,
    pub recursive: IdVec<FunctionId, bool>,
    /// The strongly connected components, callees first.
    pub components: Vec<Vec<FunctionId>>,
}

impl CallGraph {
    pub fn new(program: &Program, uses: &IdVec<FunctionId, Uses>) -> Self {
        let mut callers = uses.map(|_| Vec::new());
        let mut address_taken = program.functions.map(|function| function.externally_referenced);
        for uses in uses.iter() {
            for &(site, callee) in &uses.calls {
                callers[callee].push(site);
            }
            for &function in &uses.addresses_taken {
                address_taken[function] = true;
            }
        }
        let callees = uses.map(|uses| {
            let mut callees: Vec<_> = uses.calls.iter().map(|&(_, callee)| callee).collect();
            callees.sort_unstable();
            callees.dedup();
            callees
        });
        let initializers = program.globals.iter().filter_map(|global| global.initializer.as_ref());
        for (_, constant) in initializers.flat_map(|initializer| &initializer.addresses) {
            if let Constant::Function(function) = *constant {
                address_taken[function] = true;
            }
        }
        let open: IdVec<_, _> = (program.functions.enumerate())
            .map(|(id, function)| {
                let stands_for_another = matches!(function.origin, Origin::Library | Origin::UserModel);
                address_taken[id] || function.linkage != Linkage::Internal || stands_for_another
            })
            .collect();
        let is_callback =
            |&id: &FunctionId| open[id] && (address_taken[id] || !program.functions[id].is_main());
        let called_back = closure(&callees, open.ids().filter(is_callback));

        let components = components(&callees);
        let mut recursive: IdVec<_, _> = callees.enumerate().map(|(id, all)| all.contains(&id)).collect();
        for &function in components.iter().filter(|component| component.len() > 1).flatten() {
            recursive[function] = true;
        }
        Self { callees, callers, address_taken, open, called_back, recursive, components }
    }
}

/// The functions that direct calls lead to from `starts`, which are included.
pub(super) fn closure(
    callees: &IdVec<FunctionId, Vec<FunctionId>>,
    starts: impl IntoIterator<Item = FunctionId>,
) -> IdVec<FunctionId, bool> {
    let mut reached = callees.map(|_| false);
    let mut pending: Vec<_> = starts.into_iter().collect();
    while let Some(function) = pending.pop() {
        if !std::mem::replace(&mut reached[function], true) {
            pending.extend(&callees[function]);
        }
    }
    reached
}

fn components(callees: &IdVec<FunctionId, Vec<FunctionId>>) -> Vec<Vec<FunctionId>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes = callees.map(|_| graph.add_node(()));
    for (caller, callees) in callees.enumerate() {
        graph.extend_with_edges(callees.iter().map(|&callee| (nodes[caller], nodes[callee])));
    }
    let function = |node: NodeIndex| FunctionId::from_index(node.index());
    kosaraju_scc(&graph).into_iter().map(|nodes| nodes.into_iter().map(function).collect()).collect()
}
