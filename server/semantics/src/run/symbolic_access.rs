//! How a traced load depends on an address that depends on the inputs.
//!
//! The terms are true of this run, and only a guide to others: every guess made from them is run again.

use std::rc::Rc;

use reachlens_program::{Constant, GlobalId};
use reachlens_smt::{BinaryOp, Table, Term};
use rustc_hash::FxHashMap;

use super::Runner;
use super::access::Place;
use super::state::memory::{Backing, Content, SymbolicStore};
use super::state::value::Value;

const LARGEST_TABLE: u64 = 1024;
const REMEMBERED_STORES: usize = 6;

/// By global, entry size and the offset of the first entry.
#[derive(Default)]
pub struct TableCache(FxHashMap<(GlobalId, u32, u64), Option<Rc<Table>>>);

impl Runner<'_> {
    pub(super) fn load_symbolically(&mut self, address: Value, place: Place, loaded: Value) -> Value {
        if self.record.trace.is_full() {
            return loaded;
        }
        if let Some(offset) = address.term {
            match self
                .look_up(place, offset, loaded.width())
                .filter(|_| loaded.is_plain() || self.is_label(loaded))
            {
                Some(term) => return self.with_term(loaded, term),
                None => self.pin(address),
            }
        }
        let mut result = loaded;
        for index in 0..self.state.memory[place.object].symbolic_stores.len() {
            let store = self.state.memory[place.object].symbolic_stores[index];
            if store.value.width() != loaded.width() || !loaded.is_plain() {
                continue;
            }
            let same_place = self.on_bits(BinaryOp::Equal, store.address, address);
            let (Some(condition), Some(other)) =
                (same_place.term, if same_place.bits != 0 { store.overwritten } else { Some(store.value) })
            else {
                continue;
            };
            let (now, other) = (self.term_of(result), self.term_of(other));
            let (if_same, otherwise) = if same_place.bits != 0 { (now, other) } else { (other, now) };
            let term = self.record.trace.terms.select(condition, if_same, otherwise);
            result = self.with_term(result, term);
        }
        result
    }

    pub(super) fn note_symbolic_store(&mut self, address: Value, place: Place, value: Value) {
        self.pin(address);
        if !value.is_plain() {
            return;
        }
        let untouched = self.state.memory.byte(place.object, place.offset).content == Content::Backed;
        let overwritten = if untouched && self.state.memory[place.object].backing == Backing::Zero {
            Value::new(0, value.width())
        } else {
            self.assemble(place, value.width() / 8)
        };
        let stores = &mut self.state.memory[place.object].symbolic_stores;
        if stores.len() == REMEMBERED_STORES {
            stores.remove(0);
        }
        stores.push(SymbolicStore {
            address,
            value,
            overwritten: overwritten.is_plain().then_some(overwritten),
        });
    }

    /// A load from a global that never changes, as a look-up in a table of all that it could load.
    fn look_up(&mut self, place: Place, offset: Term, width: u32) -> Option<Term> {
        let object = &self.state.memory[place.object];
        let Backing::Initializer(id) = object.backing else { return None };
        let (global, size) = (&self.program.globals[id], width / 8);
        if !global.constant {
            return None;
        }
        let start = place.offset as u64 % u64::from(size);
        let big_endian = self.program.target.big_endian;
        let make = || {
            let (initializer, count) =
                (global.initializer.as_ref()?, global.size?.checked_sub(start)? / u64::from(size));
            let (bytes, addresses) = (&initializer.bytes, &initializer.addresses);
            let entry = |index: u64| {
                let address = addresses.binary_search_by_key(&(start + index * u64::from(size)), |it| it.0);
                if let Ok((_, Constant::Label(label))) = address.map(|position| addresses[position]) {
                    return label.into();
                }
                let byte =
                    |part| bytes.get((start + index * u64::from(size) + u64::from(part)) as usize).copied();
                let append = |value: u128, part: u32| value << 8 | u128::from(byte(part).unwrap_or(0));
                if big_endian { (0..size).fold(0, append) } else { (0..size).rev().fold(0, append) }
            };
            if count > LARGEST_TABLE {
                return None;
            }
            let values = (0..count).map(entry).collect();
            Some(Rc::new(Table { start: start.into(), stride: size.into(), values }))
        };
        let table = self.tables.0.entry((id, size, start)).or_insert_with(make).clone()?;
        let trace = &mut self.record.trace;
        let number = trace.tables.iter().position(|known| Rc::ptr_eq(known, &table)).unwrap_or_else(|| {
            trace.tables.push(table);
            trace.tables.len() - 1
        });
        Some(trace.terms.apply(number as u32, offset, width))
    }
}
