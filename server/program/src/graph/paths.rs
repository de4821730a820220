//! The paths that coverage criteria ask for. Two edges between the same blocks count as one.

use crate::{BlockId, Body, IdVec};

pub type Path = Vec<BlockId>;

fn successors(body: &Body) -> IdVec<BlockId, Vec<BlockId>> {
    body.blocks.map(|block| {
        let mut targets: Vec<_> = block.terminator.edges().iter().map(|edge| edge.target).collect();
        targets.sort();
        targets.dedup();
        targets
    })
}

/// Every path of two edges, and every shorter one that is part of none.
pub fn edge_pairs(body: &Body) -> Vec<Path> {
    let successors = successors(body);
    let mut paths = Vec::new();
    for (first, seconds) in successors.enumerate() {
        let is_start = first == BlockId::ENTRY;
        paths.extend((is_start && seconds.is_empty()).then(|| vec![first]));
        for &second in seconds {
            paths.extend((is_start && successors[second].is_empty()).then(|| vec![first, second]));
            paths.extend(successors[second].iter().map(|&third| vec![first, second, third]));
        }
    }
    paths
}

/// The simple paths that are part of no longer one, or `None` if there are more than `limit`. A simple
/// path repeats no block, except that it may end where it starts.
pub fn prime_paths(body: &Body, limit: usize) -> Option<Vec<Path>> {
    let successors = successors(body);
    let predecessors = super::ControlFlow::new(body).predecessors;
    let mut on_path = body.blocks.map(|_| false);
    let mut primes = Vec::new();
    // A path that cannot go on is the tail of a prime path, so their number bounds the work.
    let mut dead_ends_left = limit.saturating_mul(body.blocks.len());
    for start in body.blocks.ids() {
        let (mut path, mut tried) = (vec![start], vec![0]);
        on_path[start] = true;
        while let (Some(&last), Some(count)) = (path.last(), tried.last_mut()) {
            let next = successors[last].get(*count).copied();
            *count += 1;
            match next {
                Some(next) if next == start => primes.push([&path[..], &[start]].concat()),
                Some(next) if on_path[next] => {}
                Some(next) => {
                    on_path[next] = true;
                    path.push(next);
                    tried.push(0);
                }
                None => {
                    if successors[last].iter().all(|&next| on_path[next] && next != start) {
                        dead_ends_left = dead_ends_left.checked_sub(1)?;
                        if predecessors[start].iter().all(|&before| on_path[before]) {
                            primes.push(path.clone());
                        }
                    }
                    on_path[last] = false;
                    path.pop();
                    tried.pop();
                }
            }
            if primes.len() > limit {
                return None;
            }
        }
    }
    Some(primes)
}
