//! The pointers that memory holds, and how objects escape.

use reachlens_program::{Global, GlobalId, Initializer, Linkage, Origin};

use super::{Pointers, Timing};
use crate::offsets::{FAR, Offsets};
use crate::region::{Object, RecordId, Span, Targets};

/// An object that has pointers at more places than this counts as having each of them anywhere.
const MOST_PLACES: usize = 256;

impl Pointers<'_> {
    pub(super) fn load_globals(&mut self) {
        for (id, global) in self.program.globals.enumerate() {
            if let Some(initializer) = &global.initializer {
                self.load_initializer(id, initializer);
            }
        }
        for (id, global) in self.program.globals.enumerate() {
            if !self.is_private(id, global) {
                self.escape_object(Object::Global(id));
            }
            if global.linkage != Linkage::Internal {
                self.loosen_mentioned(global.ty.into_iter().collect());
            }
        }
    }

    /// Whether only the program's own instructions can write the global.
    fn is_private(&self, id: GlobalId, global: &Global) -> bool {
        let is_used_elsewhere =
            !global.constant && global.elsewhere.is_some_and(|it| it.escapes || it.changes);
        // Others may still read an exported variable, and so get at what it points to.
        let holds_number = global.ty.is_some_and(|ty| {
            use reachlens_program::CType::{Bool, Enum, Integer};
            matches!(self.program.types.resolve(ty), Bool | Enum { .. } | Integer { .. })
        });
        (global.linkage == Linkage::Internal || (global.written_only_here && holds_number))
            && self.facts.has_known_initializer(self.program, id)
            && !global.externally_referenced
            && !is_used_elsewhere
            && (global.constant || !matches!(global.origin, Origin::Library | Origin::UserModel))
    }

    fn load_initializer(&mut self, id: GlobalId, initializer: &Initializer) {
        let (object, word) = (Object::Global(id), self.program.target.pointer_bytes() as usize);
        let span =
            |start: usize| Span { object, offsets: Offsets::exactly(start as i64), length: word as i64 };
        for &(start, constant) in &initializer.addresses {
            self.put(span(start as usize), &self.of_constant(constant));
        }
        // A number may be read as an address.
        let words = initializer.bytes.chunks(word).enumerate();
        let numbers =
            words.filter(|(_, bytes)| bytes.iter().any(|&byte| byte != 0)).map(|(index, _)| index * word);
        if initializer.addresses.is_empty() && numbers.clone().nth(8).is_some() {
            return self.put(Span::whole(object), &Targets::OUTSIDE);
        }
        for start in numbers {
            self.put(span(start), &Targets::OUTSIDE);
        }
    }

    pub(super) fn load(&self, address: &Targets, length: i64) -> Targets {
        let region = self.region(address, length);
        let mut found = Targets::default();
        for span in &region.spans {
            for (_, targets) in self.stored_in(span.object).iter().filter(|(place, _)| place.meets(span)) {
                found.include(targets);
            }
        }
        let mut others = address.clone();
        others.objects.retain(|&(object, _)| {
            let Object::Receiver(record) = object else { return true };
            found.include(&self.handed_back(record));
            false
        });
        found.outside |= self.region(&others, length).outside;
        self.lumped(found)
    }

    pub(super) fn store(&mut self, address: &Targets, length: i64, value: &Targets) {
        if value.is_empty() {
            return;
        }
        // Only the root that was given a receiver is made to show what it leaves there.
        for &(object, _) in value.objects.iter().filter(|target| matches!(target.0, Object::Receiver(_))) {
            self.escape_object(object);
        }
        let mut others = Targets { outside: address.outside, objects: Vec::new() };
        for &(object, offsets) in &address.objects {
            match object {
                Object::Receiver(record) if offsets == Offsets::ZERO => self.publish(record, value),
                Object::Receiver(_) => self.escape_object(object),
                _ => others.objects.push((object, offsets)),
            }
        }
        let region = self.region(&others, length);
        for &span in &region.spans {
            self.put(span, value);
        }
        if region.outside {
            self.escape(value);
        }
    }

    pub(super) fn copy(&mut self, to: &Targets, from: &Targets, length: i64) {
        let region = self.region(from, length);
        if region.outside {
            self.store(to, length, &Targets::OUTSIDE);
        }
        for source in region.spans {
            let mut stored = self.stored_in(source.object).to_vec();
            stored.retain(|(place, _)| place.meets(&source));
            for (place, value) in stored {
                let shift = place.offsets.single().zip(source.offsets.single()).map(|(at, start)| at - start);
                match shift.filter(|shift| length < FAR && (0..=length - place.length).contains(shift)) {
                    Some(shift) => {
                        self.store(&to.clone().moved(Offsets::exactly(shift)), place.length, &value)
                    }
                    None => self.store(to, length, &value),
                }
            }
        }
        for &(object, _) in &from.objects {
            if let Object::Receiver(record) = object {
                self.store(to, length, &self.handed_back(record));
            }
        }
    }

    fn stored_in(&self, object: Object) -> &[(Span, Targets)] {
        self.contents.get(&object).map_or(&[], |places| places)
    }

    fn put(&mut self, span: Span, value: &Targets) {
        if self.has_escaped(span.object) {
            return self.escape(value);
        }
        let places = self.contents.entry(span.object).or_default();
        let is_listed = |span| places.iter().position(|(place, _)| *place == span);
        let span = if is_listed(span).is_none() && places.len() >= MOST_PLACES {
            Span::whole(span.object)
        } else {
            span
        };
        match is_listed(span) {
            Some(index) => self.has_changed |= places[index].1.include(value),
            None => {
                places.push((span, value.clone()));
                self.has_changed = true;
            }
        }
    }

    pub(super) fn escape(&mut self, targets: &Targets) {
        for &(object, _) in &targets.objects {
            self.escape_object(object);
        }
    }

    fn escape_object(&mut self, object: Object) {
        let mut pending = vec![object];
        while let Some(object) = pending.pop() {
            if !self.escaped.insert(object) {
                continue;
            }
            self.has_changed = true;
            let stored = self.contents.remove(&object).unwrap_or_default();
            pending.extend(stored.iter().flat_map(|(_, targets)| &targets.objects).map(|target| target.0));
            match object {
                Object::Function(function) => self.open(function, Timing::Concurrent),
                Object::Storage(record) | Object::Receiver(record) => self.loosen(record),
                Object::Global(_) | Object::Stack(_) | Object::Heap(_) => {}
            }
        }
    }

    /// What a caller passes for a struct of this type.
    pub(super) fn handed_back(&self, record: RecordId) -> Targets {
        self.published(record).cloned().unwrap_or(Targets::OUTSIDE)
    }

    pub(super) fn publish(&mut self, record: RecordId, targets: &Targets) {
        self.has_changed |= self.published[record].include(targets);
    }

    pub(super) fn loosen(&mut self, record: RecordId) {
        self.has_changed |= self.loose.insert(record);
    }

    pub(super) fn loosen_mentioned(&mut self, types: Vec<reachlens_program::TypeId>) {
        for record in self.managed.mentioned_by(types) {
            self.loosen(record);
        }
    }

    /// Lets callers read the structs that they hold, and set the members that are theirs.
    pub(super) fn settle_published(&mut self) {
        for record in self.published.ids() {
            let targets = self.published[record].clone();
            let can_last = |&(object, _): &(Object, _)| {
                matches!(object, Object::Global(_) | Object::Heap(_) | Object::Storage(_))
                    && !self.has_escaped(object)
            };
            if targets.outside || !targets.objects.iter().all(can_last) {
                self.loosen(record);
            }
            if self.loose.contains(&record) {
                self.escape(&targets);
                continue;
            }
            for &(object, _) in &targets.objects {
                let stored = self.load(&Targets::at(object, Offsets::ANY), FAR);
                self.escape(&stored);
                self.put(Span::whole(object), &Targets::OUTSIDE);
            }
        }
    }
}
