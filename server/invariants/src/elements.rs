//! Static arrays, as far as something can be said of all their elements at once.
//!
//! An [`Element`] is one integer in each element of an array. A claim about it holds if it holds of the initial
//! contents and of each value that is ever stored there. That needs no order, so it is true whoever runs when.

use std::collections::BTreeSet;

use reachlens_program::{GlobalId, IdVec, Operation, Origin, Scalar, Site, define_id};
use reachlens_prove::modular::Overlap;
use reachlens_ranges::initializer::{Entry, entry};
use rustc_hash::FxHashMap;

use crate::definitions::{bits, operation_at};
use crate::effects::Effects;
use crate::offsets::{FAR, Offsets};
use crate::region::{Object, Region, Span};

define_id!(ElementId);

const MOST_ELEMENTS: usize = 32;
const LONGEST_ARRAY: usize = 4096;

pub struct Element {
    pub global: GlobalId,
    pub span: Span,
    /// The offset of the first one.
    pub first: i64,
    /// The values that it has without any store.
    pub given: BTreeSet<u128>,
}

#[derive(Default)]
pub struct Elements {
    pub all: IdVec<ElementId, Element>,
    /// The one that a load reads, or those that a store may write.
    pub at: FxHashMap<Site, Vec<ElementId>>,
}

impl Elements {
    pub fn new(effects: &Effects) -> Self {
        let (pointers, mut elements) = (effects.pointers, Self::default());
        let mut known = FxHashMap::default();
        for (&site, access) in &pointers.accesses {
            let Some(&Operation::Load { result, .. }) = operation_at(pointers.program, site) else {
                continue;
            };
            let Some(&span) = access.read.spans.first() else { continue };
            let is_number = pointers.program.body(site.function).registers[result]
                == Scalar::Integer(8 * span.length as u32);
            if is_number && access.read == Region::of(span) && span.offsets.stride >= span.length {
                let id = *known.entry(span).or_insert_with(|| elements.add(effects, span));
                elements.at.extend(id.map(|id| (site, vec![id])));
            }
        }
        elements
    }

    fn add(&mut self, effects: &Effects, span: Span) -> Option<ElementId> {
        let (pointers, region) = (effects.pointers, Region::of(span));
        let (program, Object::Global(global)) = (pointers.program, span.object) else { return None };
        let size = program.globals[global].size? as i64;
        if self.all.len() == MOST_ELEMENTS || program.globals[global].constant || !effects.can_claim(&region)
        {
            return None;
        }
        let offsets: Vec<_> = span.offsets.between(0, size - span.length).take(LONGEST_ARRAY + 1).collect();
        let initial = |&offset: &i64| match entry(program, global, offset.into(), 8 * span.length as u32) {
            Entry::Bits(bits) if offsets.len() <= LONGEST_ARRAY => Some(bits),
            _ => None,
        };
        let (mut given, first) =
            (offsets.iter().map(initial).collect::<Option<BTreeSet<_>>>()?, *offsets.first()?);
        let mut stores = Vec::new();
        for (&site, access) in pointers.accesses.iter().filter(|(_, access)| access.written.meets(&region)) {
            let is_whole = |written: &Span| {
                !written.meets(&span)
                    || (written.overlap(&span) == Overlap::At(0) && written.length == span.length)
            };
            let mut written = access.written.spans_in(span.object);
            match *operation_at(program, site)? {
                _ if program.functions[site.function].origin == Origin::Library => return None,
                Operation::Store { .. } if written.all(is_whole) => stores.push(site),
                Operation::Fill { byte, .. }
                    if bits(program.body(site.function), byte) == Some(0)
                        && pointers.facts.latitude(program, site).is_none()
                        && access.written.spans_in(span.object).all(|filled| !cuts(filled, &span)) =>
                {
                    given.insert(0);
                }
                _ => return None,
            }
        }
        let id = self.all.push(Element { global, span, first, given });
        for site in stores {
            self.at.entry(site).or_default().push(id);
        }
        Some(id)
    }
}

/// Whether `range` may begin or end in the middle of one of the integers.
fn cuts(range: &Span, integers: &Span) -> bool {
    let inner = Span {
        offsets: integers.offsets.plus(Offsets::exactly(1)),
        length: integers.length - 1,
        ..*integers
    };
    let end =
        if range.length == FAR { Offsets::ANY } else { range.offsets.plus(Offsets::exactly(range.length)) };
    inner.length > 0
        && [range.offsets, end].into_iter().any(|offsets| Span { offsets, length: 1, ..*range }.meets(&inner))
}
