//! Splits the functions of one struct type into families whose objects must not be mixed.
//!
//! A family has its own maker and its own destroyer, with one stem in their names, as `inflateInit` and
//! `inflateEnd` have. Another function belongs to the family that its name holds, or else to the one that casts a
//! field to the same struct as it does.

use std::collections::BTreeSet;

use reachlens_program::TypeId;
use reachlens_scenario::Effect;

use super::parties::Parties;
use crate::names::{CREATING, DESTROYING, ENDING, INITIALISING, STARTING, Words};

#[derive(Default)]
pub struct Family {
    stem: Words,
    inner_views: BTreeSet<(u32, TypeId)>,
}

/// There is at least one.
pub fn families(parties: &Parties, effects: &[Effect]) -> Vec<Family> {
    let with = |wanted| {
        parties.takers.iter().zip(effects).filter(move |(_, effect)| **effect == wanted).map(|it| it.0)
    };
    let creators = parties.givers.iter().filter(|giver| giver.creates).map(|giver| &giver.name);
    let makers = with(Effect::Initialises).map(|taker| &taker.name).chain(creators);
    let made: Vec<_> = makers.filter_map(|name| name.stem(&[INITIALISING, STARTING, CREATING])).collect();
    let mut families: Vec<Family> = Vec::new();
    for destroyer in with(Effect::Destroys) {
        let stem = destroyer.name.stem(&[DESTROYING, ENDING]).filter(|stem| made.contains(stem));
        if let Some(stem) = stem.filter(|stem| families.iter().all(|family| family.stem != *stem)) {
            families.push(Family { stem, inner_views: BTreeSet::new() });
        }
    }
    if families.len() < 2 {
        return vec![Family::default()];
    }
    for taker in &parties.takers {
        if let Some(index) = by_name(&families, &taker.name) {
            families[index].inner_views.extend(&taker.inner_views);
        }
    }
    families
}

/// The index of the family of a function.
pub fn family_of(families: &[Family], name: &Words, inner_views: &BTreeSet<(u32, TypeId)>) -> usize {
    let by_views = || families.iter().position(|family| !family.inner_views.is_disjoint(inner_views));
    by_name(families, name).or_else(by_views).unwrap_or(0)
}

fn by_name(families: &[Family], name: &Words) -> Option<usize> {
    let fitting = (0..families.len()).filter(|&index| name.holds(&families[index].stem));
    fitting.max_by_key(|&index| families[index].stem.count())
}
