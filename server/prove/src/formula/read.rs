//! Finds what a read yields by walking back through the writes.

use reachlens_program::{GlobalId, Initializer};
use reachlens_results::Cause;
use reachlens_smt::bits::signed;
use reachlens_smt::{BinaryOp, Term};

use super::encoder::Encoder;
use super::linear::Distance;
use super::memory::{Cell, Change, Contents, Memory, Place, Version};
use super::objects::Source;
use super::surroundings::{Area, Overlap};
use super::value::{Region, Value};

#[derive(Clone, Copy)]
pub struct Read {
    pub place: Place,
    pub bytes: u32,
    pub pointer: bool,
    /// What is left of the two limits on the walk.
    aliases: u32,
    depth: u32,
}

const DEEPEST: u32 = 300;
const LARGEST_ERRNO: u32 = 4;
const MOST_BRANCHES: usize = 20_000;

impl Encoder<'_> {
    pub fn read_at(&mut self, memory: Memory, place: Place, bytes: u32, pointer: bool) -> Value {
        self.read_limit = self.work + MOST_BRANCHES;
        self.resolve(memory, Read { place, bytes, pointer, aliases: self.detail.aliases, depth: DEEPEST })
    }

    fn resolve(&mut self, start: Memory, read: Read) -> Value {
        let key = |memory| (memory, read.place, read.bytes, read.pointer);
        let unchanging =
            self.global_at(read.place).is_some_and(|id| self.facts.keeps_initial_value(self.program, id));
        let mut memory = if unchanging { Memory::INITIAL } else { start };
        let value = loop {
            if let Some(&value) = self.history.reads.get(&key(memory)) {
                break value;
            } else if let Some(value) = self.changed_by(memory, read) {
                self.work += 1;
                self.history.reads.insert(key(memory), value);
                break value;
            }
            memory = self.history.versions[memory].previous;
        };
        self.history.reads.insert(key(start), value);
        value
    }

    /// `None` when the latest change leaves the place alone.
    fn changed_by(&mut self, memory: Memory, mut read: Read) -> Option<Value> {
        let Version { change, previous, time } = self.history.versions[memory];
        if read.depth == 0 || self.work > self.read_limit {
            return Some(self.given_up(memory, read));
        }
        read.depth -= 1;
        match change {
            Change::Initial => Some(self.initial(read)),
            Change::Join { condition, other } => {
                let (one, other) = (self.resolve(previous, read), self.resolve(other, read));
                Some(self.choose(condition, one, other))
            }
            Change::Store(place, value) => self.through_write(memory, read, place, |encoder, distance| {
                encoder.through_store(memory, read, distance, value)
            }),
            Change::Range { place, length, contents } => {
                self.through_write(memory, read, place, |encoder, distance| {
                    encoder.through_range(memory, read, distance, length, contents)
                })
            }
            Change::Create { object, zeroed } => match read.place.region {
                Region::Object(same) if same == object && zeroed => {
                    Some(self.formula.terms.constant(0, 8 * read.bytes).into())
                }
                Region::Object(other) => (other == object).then(|| self.unknown(memory, read)),
                Region::Outside(since) if !self.formula.objects.exposed_by(object, since) => None,
                _ if self.overlap(self.formula.objects.all[object].area, read) == Overlap::Never => None,
                // In BMC, objects have fixed addresses of their own, so a new one overwrites nothing.
                _ => (!self.detail.is_bmc).then(|| self.unknown(memory, read)),
            },
            Change::Havoc(index) => {
                let footprint = &self.history.havocs[index].footprint;
                let is_hit = match read.place.region {
                    Region::Object(object) => self.havocs_object(footprint, time, object),
                    Region::Outside(since) => {
                        let exposed = |&source| self.formula.objects.source_exposed_by(source, since);
                        let may_be_errno = footprint.errno && read.bytes <= LARGEST_ERRNO;
                        footprint.everything
                            || footprint.exposed
                            || may_be_errno
                            || footprint.sources.iter().any(exposed)
                    }
                    Region::Either(_) => true,
                };
                let is_apart = |&area: &Area| self.overlap(area, read) == Overlap::Never;
                let is_spared = self.surroundings.is_some() && footprint.areas.iter().all(is_apart);
                (is_hit && !is_spared).then(|| self.after_havoc(memory, index, read))
            }
        }
    }

    fn overlap(&self, written: Area, read: Read) -> Overlap {
        let (Some(surroundings), zone) = (self.surroundings, read.place.zone) else {
            return Overlap::Anywhere;
        };
        match (surroundings.overlap(written, zone.area), zone.shift) {
            (Overlap::At(distance), Some(shift)) => Overlap::At(distance + i64::from(shift)),
            (Overlap::At(_), None) => Overlap::Anywhere,
            (overlap, _) => overlap,
        }
    }

    /// `through` gives what the read yields if it starts at that distance from the write.
    fn through_write(
        &mut self,
        memory: Memory,
        read: Read,
        written: Place,
        through: impl FnOnce(&mut Self, Distance) -> Option<Value>,
    ) -> Option<Value> {
        let distance = self.distance(written, read.place)?;
        let only = match self.overlap(written.zone.area, read) {
            _ if self.formula.terms.as_constant(distance.term).is_some() => return through(self, distance),
            Overlap::Never => return None,
            Overlap::At(only) => only,
            Overlap::Anywhere => return through(self, distance),
        };
        let (zero, only) = (self.address(0), self.address(only as u128));
        let exact = Distance::between(&mut self.formula.terms, zero, only);
        let new = through(self, exact)?;
        let old = self.resolve(self.history.versions[memory].previous, read);
        let overlaps = self.formula.terms.equal(distance.term, only);
        Some(self.choose(overlaps, new, old))
    }

    /// `None` when the places are in different objects.
    fn distance(&mut self, from: Place, to: Place) -> Option<Distance> {
        let (from, to) = match (from.region, to.region) {
            (Region::Object(a), Region::Object(b)) => {
                if a != b {
                    return None;
                }
                (from.offset, to.offset)
            }
            (Region::Object(object), Region::Outside(since))
            | (Region::Outside(since), Region::Object(object)) => {
                if !self.formula.objects.exposed_by(object, since) {
                    return None;
                }
                (from.address, to.address)
            }
            _ => (from.address, to.address),
        };
        Some(Distance::between(&mut self.formula.terms, from, to))
    }

    fn through_store(
        &mut self,
        memory: Memory,
        mut read: Read,
        distance: Distance,
        value: Value,
    ) -> Option<Value> {
        let (size, bytes) = (self.formula.terms.width(value.term) / 8, read.bytes);
        let mut overlaps = (1 - i128::from(bytes)..size.into()).filter(|&at| distance.admits(at));
        let (first, alone) = (overlaps.next()?, overlaps.next().is_none());
        let contained = first >= 0 && first as u32 + bytes <= size;
        if self.formula.terms.as_constant(distance.term).is_some() {
            return Some(if contained {
                self.part(value, first as u32, bytes)
            } else {
                self.by_bytes(memory, read)
            });
        } else if read.aliases == 0 {
            return Some(self.given_up(memory, read));
        }
        let whole = self.detail.is_bmc && size == bytes && distance.admits(0);
        let simple = whole || (alone && contained);
        if !simple && bytes > 1 && self.detail.bytewise && !read.pointer {
            return Some(self.by_bytes(memory, read));
        }
        read.aliases -= 1;
        let mut result = self.resolve(self.history.versions[memory].previous, read);
        let mut exact: Vec<_> =
            (0..(size + 1).saturating_sub(bytes)).filter(|&at| distance.admits(at.into())).collect();
        if !simple && bytes > 1 {
            exact.retain(|&at| at == 0 && size == bytes);
            let shifted = self.formula.terms.with_constant(BinaryOp::Add, distance.term, (bytes - 1).into());
            let overlap =
                self.formula.terms.with_constant(BinaryOp::UnsignedLess, shifted, (size + bytes - 1).into());
            let mixture = self.unknown(memory, read);
            result = self.choose(overlap, mixture, result);
        }
        for at in exact {
            let here = self.formula.terms.with_constant(BinaryOp::Equal, distance.term, at.into());
            let part = self.part(value, at, bytes);
            result = self.choose(here, part, result);
        }
        Some(result)
    }

    fn through_range(
        &mut self,
        memory: Memory,
        mut read: Read,
        distance: Distance,
        length: Term,
        contents: Contents,
    ) -> Option<Value> {
        let terms = &mut self.formula.terms;
        let inside = terms.binary(BinaryOp::UnsignedLess, distance.term, length);
        if let (Some(at), Some(length)) = (terms.as_constant(distance.term), terms.as_constant(length)) {
            let before = signed(at, terms.width(distance.term)) + i128::from(read.bytes);
            if at >= length && !(1..read.bytes.into()).contains(&before) {
                return None;
            } else if at + u128::from(read.bytes) <= length {
                return Some(self.contents(memory, read, distance.term, contents));
            }
        } else if read.aliases == 0 {
            return Some(self.given_up(memory, read));
        }
        if read.bytes > 1 {
            return Some(self.by_bytes(memory, read));
        }
        read.aliases -= 1;
        let new = self.contents(memory, read, distance.term, contents);
        let old = self.resolve(self.history.versions[memory].previous, read);
        Some(self.choose(inside, new, old))
    }

    fn contents(&mut self, memory: Memory, read: Read, at: Term, contents: Contents) -> Value {
        match contents {
            Contents::CopyOf(source) => {
                let place = self.place_after(source, at);
                self.resolve(self.history.versions[memory].previous, Read { place, ..read })
            }
            Contents::Byte(byte) => self.assemble(vec![byte; read.bytes as usize]).into(),
            Contents::Unknown => self.unknown(memory, read),
        }
    }

    fn by_bytes(&mut self, memory: Memory, read: Read) -> Value {
        let byte = |at: u32| {
            let at = self.address(at.into());
            let place = self.place_after(read.place, at);
            self.resolve(memory, Read { place, bytes: 1, pointer: false, ..read }).term
        };
        let bytes = (0..read.bytes).map(byte).collect();
        self.assemble(bytes).into()
    }

    /// The value that these bytes, in the order of their addresses, make.
    fn assemble(&mut self, mut bytes: Vec<Term>) -> Term {
        if self.program.target.big_endian {
            bytes.reverse();
        }
        let concat = |low, high| self.formula.terms.binary(BinaryOp::Concat, high, low);
        bytes.into_iter().reduce(concat).expect("a read has at least one byte")
    }

    fn part(&mut self, value: Value, at: u32, bytes: u32) -> Value {
        let size = self.formula.terms.width(value.term) / 8;
        let low = if self.program.target.big_endian { size - at - bytes } else { at };
        if bytes == size { value } else { self.formula.terms.extract(value.term, 8 * low, 8 * bytes).into() }
    }

    fn given_up(&mut self, memory: Memory, read: Read) -> Value {
        self.formula.refinable = true;
        self.word(memory, read)
    }

    fn unknown(&mut self, memory: Memory, read: Read) -> Value {
        if read.bytes == 1 || read.pointer || !self.detail.bytewise {
            return self.word(memory, read);
        }
        let byte = |at: u32| {
            let at = self.address(at.into());
            let place = self.place_after(read.place, at);
            self.word(memory, Read { place, bytes: 1, ..read }).term
        };
        let bytes = (0..read.bytes).map(byte).collect();
        self.assemble(bytes).into()
    }

    /// Whatever this version of memory holds at the place. Saying no more than that is always sound.
    fn word(&mut self, memory: Memory, read: Read) -> Value {
        let Version { change, time, .. } = self.history.versions[memory];
        let by_address = self.detail.bytewise || self.surroundings.is_some();
        let (object, argument) = match read.place.region {
            Region::Object(id) if !(by_address && self.formula.objects.exposed_by(id, 0)) => {
                (Some(id), read.place.offset)
            }
            _ => (None, read.place.address),
        };
        let function = *self.history.functions.entry((memory, object)).or_insert_with(|| {
            let cause = match change {
                Change::Initial | Change::Create { .. } => None,
                Change::Havoc(index) => Some(self.history.havocs[index].cause.clone()),
                _ => Some(Cause::Overlap.into()),
            };
            self.formula.symbols.declare(time, cause)
        });
        let term = self.formula.terms.apply(function, argument, 8 * read.bytes);
        if read.pointer { self.pointing(term, Region::Outside(time)) } else { term.into() }
    }

    fn after_havoc(&mut self, memory: Memory, index: usize, read: Read) -> Value {
        if self.history.havocs[index].cells.is_none() {
            return self.unknown(memory, read);
        }
        let value = self.word(memory, read);
        let age = [read.place.address, read.place.offset]
            .map(|term| self.formula.symbols.age(&self.formula.terms, term));
        if age[0].max(age[1]) < self.history.versions[memory].time
            && let Some(cells) = &mut self.history.havocs[index].cells
            && cells.iter().all(|cell| cell.leaf != value.term)
        {
            cells.push(Cell {
                place: read.place,
                bytes: read.bytes,
                pointer: read.pointer,
                leaf: value.term,
            });
        }
        value
    }

    fn global_at(&self, place: Place) -> Option<GlobalId> {
        let Region::Object(object) = place.region else { return None };
        if let Source::Global(global) = self.formula.objects.all[object].source { Some(global) } else { None }
    }

    fn initial(&mut self, read: Read) -> Value {
        if let Some(id) =
            self.global_at(read.place).filter(|&id| self.entry_state().is_surely_initialised(id))
            && let global = &self.program.globals[id]
            && let (Some(initializer), Some(size)) = (&global.initializer, global.size)
        {
            return self.table(initializer, size, read);
        }
        if !self.detail.is_bmc {
            return self.unknown(Memory::INITIAL, read);
        } else if read.bytes > 1 && !read.pointer {
            return self.by_bytes(Memory::INITIAL, read);
        }
        let value = if read.pointer { self.input_pointer() } else { self.word(Memory::INITIAL, read) };
        self.formula.inputs.memory.push((read.place.address, value.term));
        value
    }

    /// A search tree over the runs of equal entries. A read out of bounds yields anything.
    fn table(&mut self, initializer: &Initializer, size: u64, read: Read) -> Value {
        let zero = self.address(0);
        let offset = Distance::between(&mut self.formula.terms, zero, read.place.offset);
        let stride = 1u128 << offset.aligned;
        let end = u128::from((size + 1).saturating_sub(read.bytes.into()));
        // All that follows the last byte or address that was given is one run of zeros.
        let addresses_end = initializer.addresses.last().map_or(0, |&(at, _)| at as usize + 16);
        let given = initializer.bytes.len().max(addresses_end) as u128 + stride;
        let most = if self.detail.bytewise { 4096 } else { 300 };
        let positions = std::iter::successors(Some(offset.constant % stride), |at| Some(at + stride));
        let positions: Vec<_> = positions.take_while(|&at| at < end.min(given)).take(most + 1).collect();
        if positions.is_empty() || positions.len() > most {
            return self.given_up(Memory::INITIAL, read);
        }
        let mut runs: Vec<_> =
            positions.into_iter().map(|at| (at, self.entry(initializer, at as u64, read.bytes))).collect();
        runs.dedup_by_key(|run| run.1);
        while runs.len() > 1 {
            let pair = |pair: &[(u128, Value)]| {
                let (first, last) = (pair[0], pair[pair.len() - 1]);
                let lower =
                    self.formula.terms.with_constant(BinaryOp::UnsignedLess, read.place.offset, last.0);
                (first.0, self.choose(lower, first.1, last.1))
            };
            runs = runs.chunks(2).map(pair).collect();
        }
        let within = self.formula.terms.with_constant(BinaryOp::UnsignedLess, read.place.offset, end);
        if within == Term::TRUE || self.detail.is_bmc {
            return runs[0].1;
        }
        let beyond = self.word(Memory::INITIAL, read);
        self.choose(within, runs[0].1, beyond)
    }

    fn entry(&mut self, initializer: &Initializer, at: u64, bytes: u32) -> Value {
        let pointer_bytes = self.program.target.pointer_bytes();
        let address_over = |at: u64| {
            let after = initializer.addresses.partition_point(|&(start, _)| start <= at);
            let &(start, constant) = initializer.addresses[..after].last()?;
            (at - start < pointer_bytes.into()).then_some(((at - start) as u32, constant))
        };
        if let Some((0, constant)) = address_over(at).filter(|_| bytes == pointer_bytes) {
            return self.constant_value(constant);
        }
        let byte = |at: u64| match address_over(at) {
            Some((inside, constant)) => {
                let address = self.constant_value(constant);
                self.part(address, inside, 1).term
            }
            None => self
                .formula
                .terms
                .constant(initializer.bytes.get(at as usize).map_or(0, |&byte| byte.into()), 8),
        };
        let bytes = (at..at + u64::from(bytes)).map(byte).collect();
        self.assemble(bytes).into()
    }
}
