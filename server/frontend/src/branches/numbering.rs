//! Corrects the counter numbers that the walk of the syntax tree predicted.
//!
//! Clang also numbers conditions that libclang hides or shows twice, as in `_Alignas(A ? 4 : 8)`. Each
//! shifts the counters after it. Places that hold as many conditions as branch regions reveal the shifts.

use reachlens_program::{BranchKind, Position};
use rustc_hash::FxHashMap;

use super::matching::anchor_of;
use crate::ast::{Anchor, Flow, Point};
use crate::coverage::Mapping;

/// A number that no counter has.
pub(super) const UNKNOWN: u32 = u32::MAX;

/// `total` is the number of counters in the IR. Returns whether the counter of every point is known.
pub(super) fn correct(flow: &mut Flow, mapping: &Mapping, total: u32) -> bool {
    let pairs = evidence(flow, mapping, total);
    let corrected = |predicted: u32| {
        let next = pairs.partition_point(|&(other, _)| other < predicted);
        let shift = |index: usize| pairs.get(index).map(|&(from, to)| to.wrapping_sub(from));
        let is_known =
            pairs.get(next).is_some_and(|&(other, _)| other == predicted || shift(next) == shift(next - 1));
        shift(next).filter(|_| is_known).map_or(UNKNOWN, |shift| predicted.wrapping_add(shift))
    };
    for condition in flow.conditions.iter_mut() {
        condition.anchor.counter = corrected(condition.anchor.counter);
        condition.arms = condition.arms.map(corrected);
    }
    let mut complete = true;
    for point in flow.points.iter_mut() {
        if let Point::Counter(counter) = point {
            *counter = corrected(*counter);
            complete &= *counter != UNKNOWN;
        }
    }
    complete
}

/// Ascending pairs of a predicted and a real number, from the function's entry to one past its last counter.
fn evidence(flow: &Flow, mapping: &Mapping, total: u32) -> Vec<(u32, u32)> {
    let mut places: FxHashMap<Position, (Vec<Anchor>, Vec<Anchor>)> = FxHashMap::default();
    for condition in flow.conditions.iter() {
        let has_counter = match condition.kind {
            BranchKind::Condition => condition.value.is_none(),
            BranchKind::Case | BranchKind::Default => true,
            BranchKind::ImplicitDefault => false,
        };
        if let Some(span) = condition.span.filter(|_| has_counter) {
            places.entry(span.start).or_default().0.push(condition.anchor);
        }
    }
    for region in &mapping.branches {
        places.entry(region.place.start).or_default().1.extend(anchor_of(region));
    }
    // The region of an implicit `default` may look as if it had a counter.
    let defaults = flow.conditions.iter().filter(|condition| condition.kind == BranchKind::ImplicitDefault);
    for span in defaults.filter_map(|condition| condition.span) {
        places.remove(&span.start);
    }
    let mut pairs = vec![(0, 0), (flow.counters, total)];
    for (mut predicted, mut real) in places.into_values() {
        predicted.sort_by_key(|anchor| anchor.counter);
        real.sort_by_key(|anchor| anchor.counter);
        real.dedup();
        if predicted.iter().map(|anchor| anchor.value).eq(real.iter().map(|anchor| anchor.value)) {
            pairs.extend(predicted.iter().zip(&real).map(|(from, to)| (from.counter, to.counter)));
        }
    }
    pairs.sort_unstable();
    if !pairs.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1) {
        pairs = vec![(0, 0)];
    }
    pairs
}
