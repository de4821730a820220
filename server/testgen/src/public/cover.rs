//! Chooses few scenarios that take all the outcomes that the scenarios together take.
//!
//! This is greedy set cover, after which each scenario that the later ones made needless is dropped. So no test can be
//! left out of the suite, though a smaller suite may exist.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// The indices of the chosen sets, in ascending order. Of two that add as much, the earlier is preferred.
pub fn choose<T: Ord + Copy>(sets: &[Vec<T>]) -> Vec<usize> {
    let mut takers = BTreeMap::<T, usize>::new();
    let mut chosen = Vec::new();
    // What a set adds only falls, so the last count is a bound.
    let mut bounds: BinaryHeap<_> =
        sets.iter().enumerate().map(|(index, set)| (set.len(), Reverse(index))).collect();
    while let Some((bound, Reverse(index))) = bounds.pop() {
        let gain = sets[index].iter().filter(|item| !takers.contains_key(item)).count();
        if gain == 0 {
            continue;
        }
        if gain < bound {
            bounds.push((gain, Reverse(index)));
            continue;
        }
        sets[index].iter().for_each(|&item| *takers.entry(item).or_default() += 1);
        chosen.push(index);
    }
    chosen.retain(|&index| {
        let is_needed = sets[index].iter().any(|item| takers[item] == 1);
        if !is_needed {
            sets[index].iter().for_each(|&item| *takers.entry(item).or_default() -= 1);
        }
        is_needed
    });
    chosen.sort_unstable();
    chosen
}

#[cfg(test)]
mod tests {
    use super::choose;

    #[test]
    fn a_set_that_later_ones_make_needless_is_dropped() {
        assert_eq!(choose(&[vec![2, 3, 4, 5], vec![1, 2, 3], vec![4, 5, 6], vec![6], vec![]]), [1, 2]);
    }

    #[test]
    fn of_equal_sets_the_earliest_is_chosen() {
        assert_eq!(choose(&[vec![1], vec![1, 2], vec![1, 2]]), [1]);
    }
}
