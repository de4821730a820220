//! Several states as one: where paths meet, and at the head of a loop.

use reachlens_smt::Term;

use super::State;
use super::knowledge::{Domain, Knowledge, Known};
use super::memory::{Memory, Stretch};
use super::pointer::{Object, Pointer};
use super::table::ValueId;
use crate::cause::Why;

/// After this many steps of widening a value skips the thresholds, and after twice as many it is given up.
const PATIENCE: u8 = 5;

/// What a register or a cell holds in all the states.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slot {
    Same(Term),
    Varies(Varying),
}

#[derive(Clone, Copy)]
pub(crate) struct Varying {
    known: Known,
    /// The base of them all, and their offsets.
    within: Option<(Term, ValueId)>,
    may_be_private: bool,
    steps: u8,
    /// At the head of a loop, the part of the reason that the values of the next round are added to.
    carried: Option<Why>,
}

#[derive(Clone)]
pub(crate) struct Summary {
    knowledge: Knowledge,
    slots: Vec<Slot>,
    cells: Vec<(Pointer, u32, Slot)>,
    stretches: Vec<Stretch>,
}

/// Where widening may stop: for each slot, and for memory.
pub(crate) struct Thresholds<'a> {
    pub slots: Vec<&'a [i128]>,
    pub memory: &'a [i128],
}

/// Leaves out what serves only explanations and widening.
impl PartialEq for Varying {
    fn eq(&self, other: &Self) -> bool {
        let meaning = |slot: &Self| (slot.known.value, slot.within, slot.may_be_private);
        meaning(self) == meaning(other)
    }
}

impl Summary {
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.slots, &self.cells, &self.stretches) == (&other.slots, &other.cells, &other.stretches)
    }
}

impl Domain<'_> {
    pub fn merge(&mut self, states: Vec<State>) -> Option<State> {
        let mut states = states.into_iter();
        let first = states.next()?;
        if states.len() == 0 {
            return Some(first);
        }
        let mut summary = self.summarise(first);
        for mut state in states {
            self.absorb(&mut summary, &mut state, None);
            self.join_knowledge(&mut summary.knowledge, &state.knowledge);
        }
        Some(self.instantiate(summary, Why::PLAIN))
    }

    pub fn summarise(&self, State { knowledge, memory, slots }: State) -> Summary {
        let cell = |(place, content)| (place, self.terms.width(content), Slot::Same(content));
        Summary {
            knowledge,
            slots: slots.into_iter().map(Slot::Same).collect(),
            cells: memory.cells.into_iter().map(cell).collect(),
            stretches: memory.stretches,
        }
    }

    /// An invariant holds only because the round that starts from it keeps it, so the reasons that this round
    /// finds must count for all that was derived in it. [`Self::absorb`] adds them.
    pub fn await_reasons(&mut self, invariant: &mut Summary) {
        let cells = invariant.cells.iter_mut().map(|cell| &mut cell.2);
        for slot in invariant.slots.iter_mut().chain(cells) {
            if let Slot::Varies(varying) = slot {
                varying.known.why = self.causes.amendable(varying.known.why);
                varying.carried = Some(varying.known.why);
            }
        }
    }

    /// Gives up all of memory and the first `count` slots.
    pub fn give_up(&mut self, summary: &mut Summary, count: usize) {
        summary.cells.clear();
        summary.stretches.clear();
        for slot in summary.slots.iter_mut().take(count) {
            let old = self.varying(&summary.knowledge, *slot).known.value;
            let width = self.table[old].width();
            let known = Known::plain(self.table.any(width));
            *slot =
                Slot::Varies(Varying { known, within: None, may_be_private: true, steps: 0, carried: None });
        }
    }

    /// Makes the slots and the memory of `summary` cover those of `state`. Its knowledge stays as it is.
    pub fn absorb(&mut self, summary: &mut Summary, state: &mut State, widening: Option<&Thresholds>) {
        self.expose_cells(summary, state);
        let Summary { knowledge, slots, cells, stretches } = summary;
        for (index, slot) in slots.iter_mut().enumerate() {
            let thresholds = widening.map(|thresholds| thresholds.slots[index]);
            *slot = self.cover(knowledge, *slot, &state.knowledge, state.slots[index], thresholds);
        }
        cells.retain_mut(|(place, width, slot)| {
            let Some(content) = self.read(state, *place, *width) else { return false };
            let thresholds = widening.map(|thresholds| thresholds.memory);
            *slot = self.cover(knowledge, *slot, &state.knowledge, content, thresholds);
            true
        });
        if *stretches != state.memory.stretches {
            let common = |own: Stretch| {
                let alike = move |other: &&Stretch| (other.base, other.content) == (own.base, own.content);
                state
                    .memory
                    .stretches
                    .iter()
                    .filter(alike)
                    .filter_map(move |other| own.clamp(other.start, other.end))
            };
            *stretches = stretches.iter().copied().flat_map(common).collect();
        }
    }

    /// A state with new variables for what varies. `why` is added to the reasons for their values.
    pub fn instantiate(
        &mut self,
        Summary { mut knowledge, slots, cells, stretches }: Summary,
        why: Why,
    ) -> State {
        let slots = slots.into_iter().map(|slot| self.term(&mut knowledge, slot, why)).collect();
        let cells =
            cells.into_iter().map(|(place, _, slot)| (place, self.term(&mut knowledge, slot, why))).collect();
        State { knowledge, memory: Memory { cells, stretches }, slots }
    }

    /// A term that stands for either of two.
    pub fn either(&mut self, knowledge: &mut Knowledge, a: Term, b: Term) -> Term {
        let slot = self.cover(knowledge, Slot::Same(a), knowledge, b, None);
        self.term(knowledge, slot, Why::PLAIN)
    }

    /// Makes cells of the parts of the summary's stretches for which `state` has cells.
    fn expose_cells(&mut self, summary: &mut Summary, state: &State) {
        let memory = Memory { cells: Vec::new(), stretches: std::mem::take(&mut summary.stretches) };
        let mut own = State { knowledge: std::mem::take(&mut summary.knowledge), memory, slots: Vec::new() };
        for &(place, content) in &state.memory.cells {
            let width = self.terms.width(content);
            if own.memory.stretches.iter().any(|stretch| stretch.base == place.base)
                && self.terms.as_constant(place.offset).is_some()
                && !summary.cells.iter().any(|cell| (cell.0, cell.1) == (place, width))
                && let Some(content) = self.read(&mut own, place, width)
            {
                summary.cells.push((place, width, Slot::Same(content)));
            }
        }
        (summary.knowledge, summary.stretches) = (own.knowledge, own.memory.stretches);
    }

    fn varying(&mut self, knowledge: &Knowledge, slot: Slot) -> Varying {
        let term = match slot {
            Slot::Same(term) => term,
            Slot::Varies(varying) => return varying,
        };
        let Pointer { base, offset } = self.split(term);
        let within = Some((base, self.known(knowledge, offset).value));
        Varying {
            known: self.known(knowledge, term),
            within,
            may_be_private: self.may_be_private(base),
            steps: 0,
            carried: None,
        }
    }

    fn cover(
        &mut self,
        own: &Knowledge,
        slot: Slot,
        other: &Knowledge,
        term: Term,
        thresholds: Option<&[i128]>,
    ) -> Slot {
        if slot == Slot::Same(term) {
            return slot;
        }
        let (old, new) = (self.varying(own, slot), self.varying(other, Slot::Same(term)));
        let thresholds = thresholds.filter(|_| matches!(slot, Slot::Varies(_)));
        let mut steps = old.steps;
        let mut grow = |domain: &mut Self, old: ValueId, new: ValueId, thresholds: Option<&[i128]>| {
            let joined = domain.table.join(old, new);
            let Some(thresholds) = thresholds.filter(|_| joined != old) else { return joined };
            if steps >= 2 * PATIENCE {
                return domain.table.any(domain.table[old].width());
            }
            let widened =
                domain.table[old].widen(&domain.table[new], if steps < PATIENCE { thresholds } else { &[] });
            // A list cannot grow for long.
            steps += u8::from(widened.members().is_none());
            domain.table.intern(widened)
        };
        let value = grow(self, old.known.value, new.known.value, thresholds);
        let within = old.within.zip(new.within).filter(|(old, new)| old.0 == new.0);
        let within = within.map(|((base, old), (_, new))| {
            // Pointers compare by their offsets only while they stay within their object.
            let ends = [0, self.size(base).unwrap_or(0).into()];
            (base, grow(self, old, new, thresholds.and(Some(&ends))))
        });
        if let Some(carried) = old.carried {
            self.causes.amend(carried, new.known.why);
        }
        let known = Known { value, why: self.causes.either(old.known.why, new.known.why) };
        Slot::Varies(Varying {
            known,
            within,
            may_be_private: old.may_be_private || new.may_be_private,
            steps,
            carried: old.carried,
        })
    }

    fn term(&mut self, knowledge: &mut Knowledge, slot: Slot, why: Why) -> Term {
        let Varying { known, within, may_be_private, .. } = match slot {
            Slot::Same(term) => return term,
            Slot::Varies(varying) => varying,
        };
        let (width, why) = (self.table[known.value].width(), self.causes.both(known.why, why));
        let term = match within {
            Some((base, value)) => {
                let offset = self.fresh(knowledge, Known { value, why });
                self.combine(Pointer { base, offset })
            }
            None if may_be_private && width == self.pointer_bits() => self.object(Object::Anywhere),
            None => self.terms.fresh_variable(width),
        };
        if known.value != self.table.any(width) {
            self.note(knowledge, term, Known { value: known.value, why });
        }
        term
    }
}
