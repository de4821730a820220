//! Decides which of the functions that take an object initialise it, and which destroy it.

use reachlens_program::{CTypes, DeclaredRole, TypeId};
use reachlens_scenario::Effect;

use super::parties::{Fields, Parties, Passing, Taker};
use crate::names::{COPYING, CREATING, DESTROYING, ENDING, INITIALISING, RESETTING, STARTING};
use crate::types::TypeQuestions;

/// Nouns for a struct that holds a module's own state.
const STATES: &[&str] = &["ctx", "context", "state", "handle", "instance", "session"];

/// One for each taker.
pub fn effects(types: &CTypes, identity: TypeId, parties: &Parties) -> Vec<Effect> {
    let initialisers = initialisers(types, identity, parties);
    let destroyers = destroyers(parties, &initialisers);
    let is_among = |list: &[&Taker], taker: &Taker| list.iter().any(|it| std::ptr::eq(*it, taker));
    let effect = |taker: &Taker| match declared_effect(taker) {
        Some(effect) => effect,
        None if is_among(&destroyers, taker) => Effect::Destroys,
        None if is_among(&initialisers, taker) => Effect::Initialises,
        None => Effect::Uses,
    };
    parties.takers.iter().map(effect).collect()
}

fn declared_effect(taker: &Taker) -> Option<Effect> {
    taker.declared.iter().find_map(|role| match role {
        DeclaredRole::Initialises => Some(Effect::Initialises),
        DeclaredRole::Destroys => Some(Effect::Destroys),
        DeclaredRole::Uses => Some(Effect::Uses),
        _ => None,
    })
}

/// Whether some function updates the object, so that its fields depend on earlier calls.
pub fn is_stateful(parties: &Parties) -> bool {
    parties.takers.iter().any(|taker| !taker.reads.is_disjoint(&taker.writes))
}

/// Whether it is passed around like a number, as a point is.
pub fn is_plain_value(types: &CTypes, identity: TypeId, parties: &Parties) -> bool {
    !types.holds_pointer(identity) && parties.takers.iter().any(|taker| taker.passing == Passing::Value)
}

/// Whether the function builds the object for its own use, and takes it down again, as one that formats a disk does.
pub fn is_scratch(taker: &Taker, initialisers: &[&Taker]) -> bool {
    let is_named = taker.name.has(INITIALISING) || is_starting(taker) || taker.name.has(COPYING);
    !is_named
        && !taker.frees.is_empty()
        && taker.declared.is_empty()
        && initialisers.iter().any(|it| resembles(taker, it))
}

/// Whether the function needs no more of the object than the initialiser does, and writes nearly as much.
fn resembles(taker: &Taker, initialiser: &Taker) -> bool {
    taker.reads.is_subset(&initialiser.reads)
        && 4 * taker.writes.len() >= 3 * initialiser.writes.len()
        && !taker.has_twin
}

fn is_starting(taker: &Taker) -> bool {
    taker.name.has(STARTING) || taker.name.iter().any(|word| word.starts_with("open"))
}

fn initialisers<'a>(types: &CTypes, identity: TypeId, parties: &'a Parties) -> Vec<&'a Taker> {
    let may_initialise = |taker: &&Taker| {
        let is_undoing = taker.name.has(DESTROYING) || taker.name.ends_with(ENDING);
        taker.passing == Passing::Pointer
            && !(taker.is_const || taker.is_freed || is_undoing || taker.writes.is_empty())
            && declared_effect(taker).is_none()
    };
    let candidates: Vec<_> = parties.takers.iter().filter(may_initialise).collect();
    let (copiers, candidates): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|taker| taker.has_twin && taker.name.has(COPYING));
    let is_created =
        parties.givers.iter().any(|giver| (giver.creates && !giver.is_by_value) || giver.is_declared);
    let is_declared = parties.takers.iter().any(|taker| declared_effect(taker) == Some(Effect::Initialises));

    let mut found = named_initialisers(&candidates, is_created);
    if found.is_empty() && !is_created && !is_declared && !is_plain_value(types, identity, parties) {
        found = evident_initialisers(&candidates, parties, types.words(identity).has(STATES));
    }
    let is_conversion =
        |taker: &&Taker| taker.name.has(&["from"]) && found.iter().any(|it| resembles(taker, it));
    let conversions: Vec<_> = candidates.iter().copied().filter(is_conversion).collect();
    found.extend(conversions);
    if is_declared || !found.is_empty() {
        found.extend(copiers.into_iter().filter(|copier| copier.reads.is_empty()));
    }
    found
}

fn named_initialisers<'a>(candidates: &[&'a Taker], is_created: bool) -> Vec<&'a Taker> {
    let is_firm = |taker: &Taker| match is_created {
        // Where a root allocates the struct, `list_new_item(list)` or `parser_start(parser)` only uses it.
        true => taker.name.ends_with(INITIALISING) && !taker.name.has(&["create", "new", "make"]),
        false => taker.name.has(INITIALISING),
    };
    let is_named = |taker: &&Taker| is_firm(taker) || (!is_created && is_starting(taker));
    let named: Vec<_> = candidates.iter().copied().filter(is_named).collect();
    let sets = |taker: &Taker, field: &u32| taker.writes.contains(field) && !taker.reads.contains(field);
    let needs = |taker: &Taker, other: &Taker| taker.reads.iter().any(|field| sets(other, field));
    let most = named.iter().map(|taker| taker.writes.len()).max().unwrap_or(0);
    let firm: Vec<_> = named.iter().filter(|taker| is_firm(taker)).collect();
    let stands_alone = |taker: &&Taker| {
        // A step that writes few fields follows one that writes many.
        let is_thorough = match is_firm(taker) {
            true => 3 * taker.writes.len() >= most,
            false if firm.is_empty() => 4 * taker.writes.len() >= 3 * most,
            false => {
                taker.reads.is_empty() && firm.iter().any(|other| taker.writes.is_superset(&other.writes))
            }
        };
        // In `file_create(disk, file)`, the disk is in use already.
        let is_bystander = !taker.is_last_written && !taker.reads.is_empty();
        let is_reader = (is_created || !is_firm(taker)) && 2 * taker.reads.len() > taker.writes.len();
        is_thorough
            && !is_bystander
            && !is_reader
            && named.iter().all(|other| !needs(taker, other) || needs(other, taker))
    };
    named.iter().copied().filter(stands_alone).collect()
}

/// Those that read nothing, and write all the state that the others read.
fn evident_initialisers<'a>(
    candidates: &[&'a Taker],
    parties: &Parties,
    is_named_as_state: bool,
) -> Vec<&'a Taker> {
    let written: Fields = parties.takers.iter().flat_map(|taker| &taker.writes).copied().collect();
    let read = parties.takers.iter().flat_map(|taker| &taker.reads);
    let state: Fields = read.filter(|field| written.contains(field)).copied().collect();
    if state.is_empty() || !(is_named_as_state || is_stateful(parties)) {
        return Vec::new();
    }
    // One that computes its result from others of the kind, as a sum of vectors does, treats the struct as a value.
    let covers =
        |taker: &&Taker| taker.reads.is_empty() && !taker.has_twin && taker.writes.is_superset(&state);
    let (resetters, others): (Vec<_>, Vec<_>) =
        candidates.iter().copied().filter(covers).partition(|taker| taker.name.has(RESETTING));
    if others.is_empty() { resetters } else { others }
}

fn destroyers<'a>(parties: &'a Parties, initialisers: &[&Taker]) -> Vec<&'a Taker> {
    let frees_itself = |taker: &Taker| taker.is_freed && !taker.is_const;
    let is_ever_freed = parties.takers.iter().any(frees_itself);
    let is_made_by = |verbs| {
        initialisers.iter().any(|taker| taker.name.has(verbs))
            || parties.givers.iter().any(|giver| giver.creates && giver.name.has(verbs))
    };
    let is_ended = |taker: &Taker| {
        let is_verb =
            |verbs| taker.name.ends_with(verbs) || (taker.is_alone && taker.name.starts_with(verbs));
        // `ring_free` may only say how much room is left, and a weak `MspDeInit` does nothing at all.
        let acts = !taker.writes.is_empty()
            || !taker.frees.is_empty()
            || taker.escapes
            || (!taker.name.has(&["free"]) && !taker.is_weak);
        let is_making = taker.name.has(CREATING) || taker.name.has(INITIALISING);
        if taker.passing == Passing::Value || taker.is_const || !taker.is_last_written || is_making {
            return false;
        }
        if !taker.frees.is_subset(&taker.writes)
            && taker.is_alone
            && !is_ever_freed
            && !taker.name.has(RESETTING)
        {
            return true;
        }
        let is_named = is_verb(DESTROYING)
            || (is_made_by(&["open"]) && is_verb(&["close"]))
            || (is_made_by(&["acquire", "alloc", "allocate"]) && is_verb(&["release"]));
        let frees = !taker.frees.is_empty();
        // A root that frees the struct comes last, and `close` or `finish` may come before it.
        let is_last = !is_ever_freed || (frees && is_verb(DESTROYING) && !initialisers.is_empty());
        is_last && taker.is_alone && ((is_named && acts) || (frees && is_verb(ENDING)))
    };
    let is_scratch = |taker| is_scratch(taker, initialisers);
    parties
        .takers
        .iter()
        .filter(|taker| frees_itself(taker) || (is_ended(taker) && !is_scratch(taker)))
        .collect()
}
