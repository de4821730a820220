//! The graph algorithms against their definitions, on seeded random graphs.

use std::collections::BTreeSet;

use reachlens_program::graph::{ControlFlow, Loops, edge_pairs, prime_paths};
use reachlens_program::{Block, BlockId, Body, Edge, Terminator};

fn body(successors: &[Vec<u32>]) -> Body {
    let edge = |&target: &u32| Edge { target: BlockId(target), arguments: Vec::new(), outcomes: Vec::new() };
    let block = |targets: &Vec<u32>| Block {
        parameters: Vec::new(),
        instructions: Vec::new(),
        terminator: Terminator::Opaque { edges: targets.iter().map(edge).collect() },
        terminator_location: None,
    };
    Body { blocks: successors.iter().map(block).collect(), ..Body::default() }
}

/// Some blocks cannot be reached, and nothing leads to the entry.
fn random_bodies() -> impl Iterator<Item = Body> {
    (0..2000).map(|seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.u32(2..14);
        let targets = |_| (0..random.usize(0..4)).map(|_| random.u32(1..size)).collect();
        body(&(0..size).map(targets).collect::<Vec<_>>())
    })
}

fn successors(body: &Body, block: BlockId) -> impl Iterator<Item = BlockId> {
    body.blocks[block].terminator.edges().iter().map(|edge| edge.target)
}

/// The fewest edges on a path that stays in the `allowed` blocks.
fn distance(body: &Body, from: BlockId, to: BlockId, allowed: impl Fn(BlockId) -> bool) -> Option<u32> {
    let mut frontier = BTreeSet::from([from]);
    (0..body.blocks.len() as u32).find(|_| {
        frontier.retain(|&block| allowed(block));
        let arrived = frontier.contains(&to);
        frontier = frontier.iter().flat_map(|&block| successors(body, block)).collect();
        arrived
    })
}

#[test]
fn dominators_and_distances_follow_their_definitions() {
    for body in random_bodies() {
        let flow = ControlFlow::new(&body);
        for a in body.blocks.ids() {
            let reached = distance(&body, BlockId::ENTRY, a, |_| true).is_some();
            assert_eq!(flow.reverse_postorder.contains(&a), reached);
            let distances = flow.distances_to([a]);
            for b in body.blocks.ids() {
                assert_eq!(distances[b], distance(&body, b, a, |_| true));
                assert_eq!(flow.predecessors[a].contains(&b), successors(&body, b).any(|next| next == a));
                let avoidable = distance(&body, BlockId::ENTRY, a, |block| block != b).is_some();
                assert_eq!(flow.dominates(b, a), reached && !avoidable);
            }
        }
    }
}

#[test]
fn loops_form_a_weak_topological_order() {
    let mut irreducible = 0;
    for body in random_bodies() {
        let flow = ControlFlow::new(&body);
        let nest = Loops::new(&flow);
        assert_eq!(nest.order.len(), flow.reverse_postorder.len());
        for &block in &flow.reverse_postorder {
            assert_eq!(nest.order[nest.position(block)], block);
            let holders: Vec<_> = nest.loops.ids().rev().filter(|&id| nest.contains(id, block)).collect();
            assert_eq!(nest.around(block).collect::<Vec<_>>(), holders);
            for next in successors(&body, block).filter(|&next| nest.is_back_edge(block, next)) {
                assert!(nest.headed_by(next).is_some_and(|id| nest.contains(id, block)));
            }
        }
        for (id, each) in nest.loops.enumerate() {
            let inside = |block| nest.contains(id, block);
            assert_eq!(nest.blocks(id)[0], each.head);
            assert!(successors(&body, each.head).any(inside));
            for &block in nest.blocks(id) {
                assert!(distance(&body, each.head, block, inside).is_some());
                assert!(distance(&body, block, each.head, inside).is_some());
            }
            let side_entry = nest.blocks(id).iter().any(|&block| {
                let outside = |before: &BlockId| nest.order.contains(before) && !inside(*before);
                block != each.head && flow.predecessors[block].iter().any(outside)
            });
            assert_eq!(each.irreducible, side_entry);
            irreducible += usize::from(side_entry);
        }
    }
    assert!(irreducible > 100);
}

#[test]
fn long_and_deeply_nested_graphs_need_no_stack() {
    let (length, depth) = (50_000, 100);
    let targets = |block| match block {
        _ if block == length => Vec::new(),
        _ if length - block <= depth => vec![block + 1, length - block],
        _ => vec![block + 1],
    };
    let nest = Loops::new(&ControlFlow::new(&body(&(0..=length).map(targets).collect::<Vec<_>>())));
    assert_eq!(nest.around(BlockId(length / 2)).count(), depth as usize);
}

/// Every path of at most `edges` edges that `allowed` accepts, as it does all of its prefixes.
fn all_paths(body: &Body, edges: usize, allowed: impl Fn(&[BlockId]) -> bool) -> BTreeSet<Vec<BlockId>> {
    let mut paths: BTreeSet<_> = body.blocks.ids().map(|block| vec![block]).collect();
    for length in 1..=edges {
        let longest = paths.iter().filter(|path| path.len() == length);
        let longer = longest.flat_map(|path| {
            successors(body, path[length - 1]).map(move |next| [&path[..], &[next]].concat())
        });
        paths.extend(longer.filter(|path| allowed(path)).collect::<Vec<_>>());
    }
    paths
}

fn maximal(paths: &BTreeSet<Vec<BlockId>>) -> Vec<Vec<BlockId>> {
    let parts: BTreeSet<_> =
        paths.iter().flat_map(|path| (1..path.len()).flat_map(|length| path.windows(length))).collect();
    paths.iter().filter(|path| !parts.contains(&path[..])).cloned().collect()
}

#[test]
fn prime_paths_agree_with_brute_force() {
    let is_simple = |path: &[BlockId]| {
        let distinct = |blocks: &[BlockId]| BTreeSet::from_iter(blocks).len() == blocks.len();
        distinct(&path[1..]) && distinct(&path[..path.len() - 1])
    };
    for body in random_bodies() {
        let expected = maximal(&all_paths(&body, body.blocks.len(), is_simple));
        let mut found = prime_paths(&body, expected.len()).expect("the limit is just enough");
        found.sort();
        assert_eq!(found, expected);
        assert_eq!(prime_paths(&body, expected.len() - 1), None);
    }
}

#[test]
fn edge_pairs_agree_with_brute_force() {
    let is_connected = |body: &Body| ControlFlow::new(body).reverse_postorder.len() == body.blocks.len();
    for body in random_bodies().filter(is_connected).chain([body(&[vec![]])]) {
        assert_eq!(edge_pairs(&body), maximal(&all_paths(&body, 2, |_| true)));
    }
}

#[test]
fn a_flood_of_prime_paths_is_refused_without_listing_it() {
    let diamonds = (0..200).flat_map(|index| [vec![2 * index + 1, 2 * index + 2], vec![2 * index + 2]]);
    assert_eq!(prime_paths(&body(&diamonds.chain([vec![]]).collect::<Vec<_>>()), 1000), None);
}
