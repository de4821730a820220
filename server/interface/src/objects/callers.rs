//! Decides which fields of a managed struct are the caller's to set. A wrong guess makes up states, so in doubt a
//! field is not.

use reachlens_program::{CType, CTypes, TypeId};
use reachlens_scenario::Effect;

use super::parties::{Fields, Taker};
use crate::flow::{Flow, Node};
use crate::names::{SETTINGS, Words};
use crate::types::TypeQuestions;

#[derive(Clone, Default)]
pub struct CallerFields {
    pub certain: Fields,
    /// Fields that nothing initialises and that the roots update. They are the caller's where they are a buffer and
    /// its length, which the roots move along.
    pub if_paired: Fields,
}

pub fn caller_fields(
    types: &CTypes,
    flow: &Flow,
    identity: TypeId,
    takers: &[(&Taker, Effect)],
) -> CallerFields {
    let mut found = CallerFields::default();
    // A copy reads and writes every field, which says nothing of any.
    let takers = takers.iter().filter(|(taker, _)| !taker.has_twin);
    let (initialisers, users): (Vec<_>, Vec<_>) =
        takers.partition(|(_, effect)| *effect == Effect::Initialises);
    let Some(record) = types.record(identity).filter(|record| !initialisers.is_empty() && !record.union)
    else {
        return found;
    };
    let holds_defaults =
        types.words(identity).has(SETTINGS) && users.iter().all(|(user, _)| user.writes.is_empty());
    let may_be_set_unseen = initialisers.iter().any(|(taker, _)| taker.escapes);
    for (index, field) in (0..).zip(&record.fields) {
        let reads = |(taker, _): &(&Taker, Effect)| taker.reads.contains(&index);
        let writes = |(taker, _): &(&Taker, Effect)| taker.writes.contains(&index);
        let traffic = flow.traffic(Node::Field(identity, index));
        let (is_initialised, is_updated) = (initialisers.iter().any(writes), users.iter().any(writes));
        let is_used = users.iter().any(reads) || (traffic.is_loaded && !traffic.is_stored);
        let is_array = matches!(types.resolve(field.ty), CType::Array { .. });
        let is_callers = if traffic.gets_made {
            false
        } else if holds_defaults {
            !types.holds_pointer(field.ty)
        } else if initialisers.iter().any(reads) {
            let is_settings = types.record(field.ty).is_some() && Words::of(&field.name).has(SETTINGS);
            let has_default = types.is_callback(field.ty) && !is_updated;
            is_settings
                || has_default
                || !(is_initialised || is_updated || traffic.is_stored || (is_array && !is_used))
        } else {
            is_used && !(is_initialised || is_updated || traffic.is_stored || is_array || may_be_set_unseen)
        };
        if is_callers {
            found.certain.insert(index);
        } else if is_used
            && !is_initialised
            && !traffic.gets_made
            && users.iter().all(|it| reads(it) || !writes(it))
        {
            found.if_paired.insert(index);
        }
    }
    found
}
