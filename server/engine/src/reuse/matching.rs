//! Pairs the parts of two programs, and finds those that are the same with all that they refer to.

use reachlens_program::FunctionId;
use reachlens_results::references::Reference;
use rustc_hash::{FxHashMap, FxHashSet};

use super::digest::{Part, ProgramDigest};

/// A pair is only a guess. Whether it is right matters to how much is kept, and never to what is claimed.
pub(super) struct Matching {
    /// One to one, from old to new.
    pub pairs: FxHashMap<Reference, Reference>,
    taken: FxHashSet<Reference>,
    /// Old parts that differ from their pairs, have none, or refer to such a part.
    pub changed: FxHashSet<Reference>,
}

impl Matching {
    pub fn new(old: &ProgramDigest, new: &ProgramDigest) -> Self {
        let (pairs, taken, changed) = Default::default();
        let mut matching = Self { pairs, taken, changed };
        let by_name = old.named.iter().filter_map(|(name, &part)| Some((part, *new.named.get(name)?)));
        matching.pair_up(old, new, by_name.collect());

        // The signature of a function whose code has changed still tells which types are which.
        let signatures = old.functions.enumerate().filter_map(|(id, standing)| {
            let successor = &new.functions[matching.function(id)?];
            Some((Reference::Type(standing.ty?), Reference::Type(successor.ty?)))
        });
        matching.pair_up(old, new, signatures.collect());

        let differs = |(reference, part): &(&Reference, &Part)| {
            !matching.pairs.get(reference).is_some_and(|pair| matching.agree(part, &new.parts[pair]))
        };
        let different = old.parts.iter().filter(differs).map(|(&reference, _)| reference).collect();
        let mut users: FxHashMap<Reference, Vec<Reference>> = FxHashMap::default();
        for (&user, part) in &old.parts {
            part.parts().for_each(|used| users.entry(used).or_default().push(user));
        }
        matching.changed = spread(different, |part| users.get(&part).into_iter().flatten().copied());
        matching
    }

    /// All the `candidates` come first, and then what equal parts refer to in the same places.
    fn pair_up(&mut self, old: &ProgramDigest, new: &ProgramDigest, candidates: Vec<(Reference, Reference)>) {
        let mut pending = std::collections::VecDeque::from(candidates);
        while let Some((from, to)) = pending.pop_front() {
            if self.pairs.contains_key(&from) || !self.taken.insert(to) {
                continue;
            }
            self.pairs.insert(from, to);
            let (before, after) = (&old.parts[&from], &new.parts[&to]);
            if before.digest == after.digest {
                let alike = |(a, b): &(Reference, Reference)| old.parts[a].digest == new.parts[b].digest;
                pending.extend(before.parts().zip(after.parts()).filter(alike));
            }
        }
    }

    fn agree(&self, old: &Part, new: &Part) -> bool {
        old.digest == new.digest && old.parts().zip(new.parts()).all(|(a, b)| self.pairs.get(&a) == Some(&b))
    }

    pub fn is_same(&self, old: &Part, new: &Part) -> bool {
        self.agree(old, new) && !old.parts().any(|part| self.changed.contains(&part))
    }

    pub fn function(&self, old: FunctionId) -> Option<FunctionId> {
        match self.pairs.get(&Reference::Function(old))? {
            Reference::Function(new) => Some(*new),
            _ => None,
        }
    }
}

impl Part {
    /// The references that are not places.
    fn parts(&self) -> impl Iterator<Item = Reference> {
        self.references.iter().copied().filter(|reference| !reference.is_place())
    }
}

/// The `starts`, and all that `next` leads to from them.
pub(super) fn spread<T: Copy + Eq + std::hash::Hash, Next: Iterator<Item = T>>(
    mut starts: Vec<T>,
    next: impl Fn(T) -> Next,
) -> FxHashSet<T> {
    let mut reached = FxHashSet::default();
    while let Some(item) = starts.pop() {
        if reached.insert(item) {
            starts.extend(next(item));
        }
    }
    reached
}
