//! Carries answers over an edit.
//!
//! **Model.** A [`ProgramDigest`] splits each function, global and type into a digest of what it says and a list of what
//! it refers to. The parts of two programs are paired by name, and then by their positions in equal parts.
//!
//! **Why it is sound.** An answer holds for the new program if its function is the same but for numbering and places, and
//! so are all the functions, globals and types that it refers to, with the whole-program facts about each. The answer is
//! then renamed through `serde`, so no id or location in it can be missed. If one has no counterpart, the answer is dropped.
//!
//! **What it leaves out.** Any change to a part drops the answers that refer to it, even if the behaviour is the same.
//! Their witnesses still serve as seeds.

mod digest;
mod matching;
mod portable;
mod recheck;

pub use digest::ProgramDigest;
use matching::{Matching, spread};
pub use portable::{Fingerprints, Portable};
use reachlens_program::FunctionId;
use reachlens_results::Analysis;
use reachlens_results::references::{Reference, Split};
use reachlens_results::witness::{Seed, SharedWitness};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How one program became another. Methods take the ids of the old one.
pub struct Edit<'a> {
    old: &'a ProgramDigest,
    matching: Matching,
    has_same_setting: bool,
    /// Those with a direct caller that is new, gone or changed.
    with_other_callers: FxHashSet<FunctionId>,
    /// Those, and all that they lead to.
    with_other_approaches: FxHashSet<FunctionId>,
    /// `None` where one place became several.
    places: FxHashMap<Reference, Option<Reference>>,
}

pub struct Carried {
    pub analysis: Analysis,
    /// [`Analysis::beyond_callers`] had to be left behind.
    pub has_other_callers: bool,
}

impl<'a> Edit<'a> {
    pub fn between(old: &'a ProgramDigest, new: &ProgramDigest) -> Self {
        let matching = Matching::new(old, new);
        let mut places = FxHashMap::default();
        for (from, to) in matching.pairs.iter().filter(|(from, _)| !matching.changed.contains(from)) {
            let references = old.parts[from].references.iter().zip(&new.parts[to].references);
            for (&from, &to) in references.filter(|(from, _)| from.is_place()) {
                let known = places.entry(from).or_insert(Some(to));
                if *known != Some(to) {
                    *known = None;
                }
            }
        }

        let has_other_callers = |&id: &FunctionId| {
            let callers = &old.functions[id].callers;
            matching.function(id).is_none_or(|new_id| new.functions[new_id].callers.len() != callers.len())
                || callers.iter().any(|&caller| matching.changed.contains(&Reference::Function(caller)))
        };
        let with_other_callers: Vec<_> = old.functions.ids().filter(has_other_callers).collect();
        let mut callees = old.functions.map(|_| Vec::new());
        for (id, standing) in old.functions.enumerate() {
            standing.callers.iter().for_each(|&caller| callees[caller].push(id));
        }
        Self {
            has_same_setting: matching.is_same(&old.setting, &new.setting),
            with_other_approaches: spread(with_other_callers.clone(), |id| callees[id].iter().copied()),
            with_other_callers: with_other_callers.into_iter().collect(),
            old,
            matching,
            places,
        }
    }

    /// The function of the same name, changed or not.
    pub fn successor(&self, function: FunctionId) -> Option<FunctionId> {
        self.matching.function(function)
    }

    /// The same answer in the new program's terms, if it still holds there.
    pub fn carry(&self, function: FunctionId, analysis: &Analysis) -> Option<Carried> {
        // Which calls count depends on the callers, where runs start at an entry or under a precondition.
        let counts_callers = self.old.entry.is_some() || self.old.functions[function].has_preconditions;
        if !self.has_same_setting || (counts_callers && self.with_other_approaches.contains(&function)) {
            return None;
        }
        self.unchanged(Reference::Function(function))?;
        let mut analysis = analysis.clone();
        let has_other_callers = self.with_other_callers.contains(&function);
        if has_other_callers {
            analysis.beyond_callers.clear();
        }
        let witnesses = std::mem::take(&mut analysis.witnesses);
        let witnesses = witnesses.iter().map(|witness| self.carry_witness(witness)).collect::<Option<_>>()?;
        Some(Carried { analysis: Analysis { witnesses, ..self.renamed(analysis)? }, has_other_callers })
    }

    fn carry_witness(&self, witness: &SharedWitness) -> Option<SharedWitness> {
        let stays = witness.references().iter().all(|&it| self.unchanged(it) == Some(it));
        if stays { Some(witness.clone()) } else { self.renamed(witness.clone()) }
    }

    /// `None` if it refers to something that has changed.
    fn renamed<T: Serialize + DeserializeOwned>(&self, value: T) -> Option<T> {
        let split = Split::of(&value);
        let references: Vec<_> =
            split.references.iter().map(|&reference| self.unchanged(reference)).collect::<Option<_>>()?;
        if references == split.references { Some(value) } else { split.join(&references) }
    }

    /// `None` if it names something that is gone.
    pub fn carry_seed(&self, seed: &Seed) -> Option<Seed> {
        let split = Split::of(seed);
        let references = split.references.iter().map(|reference| self.matching.pairs.get(reference).copied());
        split.join(&references.collect::<Option<Vec<_>>>()?)
    }

    /// Its counterpart in the new program. `None` if it has changed, or has no single one.
    fn unchanged(&self, reference: Reference) -> Option<Reference> {
        if reference.is_place() {
            return *self.places.get(&reference)?;
        }
        if self.matching.changed.contains(&reference) {
            return None;
        }
        self.matching.pairs.get(&reference).copied()
    }
}
