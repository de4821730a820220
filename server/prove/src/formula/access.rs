//! When an access to memory is undefined, as far as a formula can tell.

use std::rc::Rc;

use reachlens_program::UbKind;
use reachlens_results::{Fault, FaultKind};
use reachlens_smt::{BinaryOp, Term};

use super::Ground;
use super::encoder::Encoder;
use super::objects::Source;
use super::value::{Pointer, Region, Value};
use super::watch::Watching;

/// Below this, an address is taken for a member of a null pointer.
const NULL_PAGE: u128 = 4096;

impl Encoder<'_> {
    /// The current operation is undefined if `surely` holds, and is not so in this way unless `perhaps` does.
    pub fn check(&mut self, kind: UbKind, surely: Term, perhaps: Term) {
        let assumed = self.detail.is_bmc || self.program.target.rules_out(kind);
        self.watch_check(kind, surely, perhaps);
        let kind = FaultKind::Undefined(kind);
        if surely != Term::FALSE && assumed {
            let site = self.user_site();
            let ground = match self.frames.iter().find_map(|frame| frame.precondition) {
                Some(index) => Ground::Precondition(index),
                None => Ground::Defined(Fault { kind, site, location: self.program.location(site) }),
            };
            let holds = self.formula.terms.not(surely);
            self.assume(holds, ground);
        }
    }

    pub fn check_access(&mut self, address: Value, length: Term, volatile: bool) {
        let pointer = self.pointer(address);
        let terms = &mut self.formula.terms;
        let empty = terms.with_constant(BinaryOp::Equal, length, 0);
        let touches = terms.not(empty);

        // A register may lie at address 0, and `(char *)0 + n` is a way to write a fixed address.
        let fixed = terms.as_constant(pointer.root).is_some()
            && (volatile || terms.as_constant(address.term).is_some_and(|at| at >= NULL_PAGE));
        let fixed = fixed || (volatile && !self.detail.is_bmc && self.program.target.may_map_zero());
        let null = self.is_null(pointer.root, pointer.region);
        let surely = if fixed { Term::FALSE } else { self.formula.terms.and(touches, null) };
        self.check(UbKind::NullDereference, surely, null);

        let object =
            if let Region::Object(id) = pointer.region { Some(&self.formula.objects.all[id]) } else { None };
        let (source, key) = (object.map(|object| object.source), self.allocation(address));
        match object.and_then(|object| object.size) {
            Some(size) => {
                let outside = self.lies_outside(pointer.offset, length, size);
                let surely = self.formula.terms.and(touches, outside);
                self.check(UbKind::OutOfBounds, surely, outside);
            }
            None => {
                if self.detail.is_bmc && object.is_some() {
                    self.keep_small(pointer.offset);
                    self.keep_small(length);
                }
                if self.watching == Watching::Precondition {
                    let outside = self.access_fails(UbKind::OutOfBounds, address, length, 1);
                    self.check(UbKind::OutOfBounds, Term::FALSE, outside);
                }
            }
        }

        let freed = self.freed(key);
        let surely = self.formula.terms.and(touches, freed);
        let perhaps = match source {
            Some(Source::Global(_) | Source::Stack(_)) => Term::FALSE,
            _ if self.sees_every_free(address) => freed,
            _ => Term::TRUE,
        };
        self.check(UbKind::UseAfterFree, surely, perhaps);
    }

    pub fn lies_outside(&mut self, offset: Term, length: Term, size: Term) -> Term {
        let terms = &mut self.formula.terms;
        let room = terms.binary(BinaryOp::Sub, size, length);
        let too_long = terms.binary(BinaryOp::UnsignedLess, size, length);
        let too_far = terms.binary(BinaryOp::UnsignedLess, room, offset);
        terms.or(too_long, too_far)
    }

    /// Where no declaration forbids null, a copy of nothing may get by with it.
    pub fn check_argument(&mut self, pointer: Value, forbids_null: bool) {
        let null = match self.inside(pointer) {
            Some(_) => Term::FALSE,
            None => self.formula.terms.with_constant(BinaryOp::Equal, pointer.term, 0),
        };
        self.check(UbKind::NullArgument, if forbids_null { null } else { Term::FALSE }, null);
    }

    pub fn is_null(&mut self, root: Term, region: Region) -> Term {
        let root = self.pointing(root, region);
        match self.inside(root) {
            Some(_) => Term::FALSE,
            None => self.formula.terms.with_constant(BinaryOp::Equal, root.term, 0),
        }
    }

    /// Keeps BMC's objects from growing into one another.
    pub fn keep_small(&mut self, bytes: Term) {
        let limit = 1 << (self.program.target.pointer_bits / 2).min(20);
        let small = self.formula.terms.with_constant(BinaryOp::UnsignedLess, bytes, limit);
        self.assume(small, Ground::Layout);
    }

    /// Frees what `address` points into, where `condition` holds and it is not null.
    pub fn release(&mut self, address: Value, condition: Term) {
        let key = self.allocation(address);
        let null = self.formula.terms.with_constant(BinaryOp::Equal, address.term, 0);
        let (freed, present) = (self.freed(key), self.formula.terms.not(null));
        let again = self.formula.terms.and(present, freed);
        let perhaps =
            if self.sees_every_free(address) { again } else { self.perhaps(UbKind::DoubleFree, present) };
        self.check(UbKind::DoubleFree, again, perhaps);
        let (surely, perhaps) = match address.pointer {
            Some(Pointer { region: Region::Object(id), offset, .. }) => {
                let at_start = match self.formula.objects.all[id].source {
                    Source::Heap(_) | Source::Input => {
                        self.formula.terms.with_constant(BinaryOp::Equal, offset, 0)
                    }
                    _ => Term::FALSE,
                };
                let invalid = self.formula.terms.select(at_start, Term::FALSE, present);
                (invalid, invalid)
            }
            _ => (Term::FALSE, self.perhaps(UbKind::InvalidFree, present)),
        };
        self.check(UbKind::InvalidFree, surely, perhaps);
        match address.pointer.map(|pointer| pointer.region) {
            Some(Region::Object(id)) => _ = self.formula.objects.all[id].died.get_or_insert(self.now),
            _ => self.expose(address),
        }
        let now = self.formula.terms.and(condition, present);
        let freed = self.formula.terms.or(freed, now);
        Rc::make_mut(&mut self.state.freed).insert(key, freed);
    }

    /// One term for all the pointers that are known to point into one allocation.
    fn allocation(&self, address: Value) -> Term {
        match address.pointer {
            Some(pointer) => match pointer.region {
                Region::Object(id) => self.formula.objects.all[id].base,
                _ => pointer.root,
            },
            None => address.term,
        }
    }

    fn freed(&self, allocation: Term) -> Term {
        self.state.freed.get(&allocation).copied().unwrap_or(Term::FALSE)
    }

    fn sees_every_free(&self, address: Value) -> bool {
        let private = |id| !self.formula.objects.exposed_by(id, self.now);
        !self.skipped_rounds
            && matches!(address.pointer.map(|pointer| pointer.region), Some(Region::Object(id)) if private(id))
    }
}
