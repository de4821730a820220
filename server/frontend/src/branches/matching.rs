//! Pairs the conditions of the syntax tree with the branch regions of the coverage mapping.

use reachlens_program::{BranchKind, IdVec, Position};
use rustc_hash::FxHashMap;

use crate::ast::{Anchor, Condition, ConditionId, Flow};
use crate::coverage::{BranchRegion, Count, Mapping};

pub struct Matches {
    pub regions: IdVec<ConditionId, Option<BranchRegion>>,
    /// Regions that no condition accounts for.
    pub unexplained: Vec<BranchRegion>,
}

pub fn is_folded(region: &BranchRegion) -> bool {
    (region.if_true, region.if_false) == (Count::Zero, Count::Zero)
}

/// One outcome has a counter of its own, and the other is derived. Only a loop's `false` can simplify to a
/// bare counter too.
pub fn anchor_of(region: &BranchRegion) -> Option<Anchor> {
    match (region.if_true, region.if_false) {
        (Count::Counter(counter), _) => Some(Anchor { counter, value: true }),
        (_, Count::Counter(counter)) => Some(Anchor { counter, value: false }),
        _ => None,
    }
}

pub fn match_regions(flow: &Flow, mapping: &Mapping) -> Matches {
    let all = &mapping.branches;
    let mut by_anchor: FxHashMap<Anchor, Vec<usize>> = FxHashMap::default();
    for (index, region) in all.iter().enumerate() {
        if let Some(anchor) = anchor_of(region) {
            by_anchor.entry(anchor).or_default().push(index);
        }
    }
    let mut explained = vec![false; all.len()];
    let mut regions = flow.conditions.map(|_| None);
    for (id, condition) in
        flow.conditions.enumerate().filter(|(_, it)| it.kind != BranchKind::ImplicitDefault)
    {
        let candidates = by_anchor.get(&condition.anchor).map_or(&[][..], Vec::as_slice);
        // The `default` of a switch with no label borrows the counter of the code around it, and has no `false`.
        let is_own =
            |&&index: &&usize| all[index].if_false != Count::Zero || stands_at(condition, &all[index]);
        let fallback = candidates.first().filter(|_| condition.value.is_none());
        regions[id] = candidates.iter().find(is_own).or(fallback).map(|&index| all[index]);
        // A range designator repeats the regions of its expression.
        for &index in candidates {
            explained[index] |= regions[id] == Some(all[index]);
        }
    }

    // Folded conditions and implicit defaults have no counter, so their places must tell them apart.
    let mut by_place: FxHashMap<Position, Vec<usize>> = FxHashMap::default();
    for (index, region) in all.iter().enumerate().filter(|&(index, _)| !explained[index]) {
        by_place.entry(region.place.start).or_default().push(index);
    }
    let everywhere: Vec<_> = (0..all.len()).filter(|&index| !explained[index]).collect();
    for (id, condition) in flow.conditions.enumerate() {
        let is_default = condition.kind == BranchKind::ImplicitDefault;
        if regions[id].is_some() || (condition.value.is_none() && !is_default) {
            continue;
        }
        // A function that a macro defines has its places in that macro's definition.
        let nearby = match condition.span.and_then(|span| by_place.get(&span.start)) {
            Some(nearby) => nearby,
            None if condition.span.is_none() || flow.in_macro => &everywhere,
            None => continue,
        };
        let fits = |&index: &usize| {
            is_folded(&all[index]) == condition.value.is_some() || (is_default && is_folded(&all[index]))
        };
        let rank =
            |&index: &usize| (!explained[index], Some(all[index].spelling.start) == condition.spelled_at);
        if let Some(best) = nearby.iter().rev().copied().filter(fits).max_by_key(rank) {
            regions[id] = Some(all[best]);
            explained[best] = true;
        }
    }
    let unexplained =
        all.iter().zip(explained).filter(|(_, explained)| !explained).map(|(region, _)| *region).collect();
    Matches { regions, unexplained }
}

fn stands_at(condition: &Condition, region: &BranchRegion) -> bool {
    condition.span.is_some_and(|span| span.start == region.place.start)
}
