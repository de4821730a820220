//! Stopping a run, and noting in its trace why it did or did not stop.

use reachlens_program::{Site, UbKind};
use reachlens_smt::BinaryOp;

use super::state::value::{Handle, Value};
use super::{Ending, Event, EventKind, Runner, Step};

impl Runner<'_> {
    /// Stops when `fails` is true: with undefined behaviour of this kind, or with none, as rejected.
    #[inline(always)]
    pub(super) fn forbid_if(&mut self, fails: Value, kind: Option<UbKind>) -> Step {
        if fails.bits == 0 && fails.undefined == 0 && fails.term.is_none() {
            return Ok(());
        }
        self.forbid_slowly(fails, kind)
    }

    #[inline(never)]
    fn forbid_slowly(&mut self, fails: Value, kind: Option<UbKind>) -> Step {
        if self.state.frame.is_precondition && kind.is_some_and(UbKind::is_optional) {
            return Ok(());
        }
        self.require_defined(fails)?;
        let site = self.user_site();
        // `*p += 1` is one operation to its author, and two instructions.
        let place = |site| self.program.location(site).ok_or(site);
        let tolerated =
            kind.filter(|_| self.options.tolerated.is_some_and(|tolerated| place(tolerated) == place(site)));
        if fails.bits == 0 || tolerated.is_some() {
            self.note(fails, EventKind::Check(kind), site);
            if let (Some(kind), 1, None) = (tolerated, fails.bits, self.state.carried_on) {
                self.state.carried_on = Some((kind, self.state.steps));
            }
            return Ok(());
        }
        self.note(fails, EventKind::Failure, site);
        Err(self.end(kind.map_or(Ending::Rejected(site), |kind| Ending::Undefined(kind, site))))
    }

    pub(super) fn fail(&mut self, kind: UbKind) -> Step {
        self.forbid_if(Value::new(1, 1), Some(kind))
    }

    #[inline(always)]
    pub(super) fn require_defined(&mut self, value: Value) -> Step {
        if value.undefined == 0 { Ok(()) } else { Err(self.stop_at_undefined(value)) }
    }

    #[cold]
    fn stop_at_undefined(&mut self, value: Value) -> super::Interrupt {
        match value.handle() {
            Handle::NONE => self.end(Ending::Undefined(UbKind::UninitializedRead, self.user_site())),
            _ => self.unsupported("the numeric value of an address, or the order of unrelated pointers"),
        }
    }

    /// The value as an integer that a native run sees too.
    pub(super) fn number(&mut self, value: Value) -> Step<Value> {
        let number = self.as_integer(value).unwrap_or(Value::from_address(value.width()));
        self.require_defined(number)?;
        Ok(number)
    }

    /// Notes that the run goes on with the value that it has.
    pub(super) fn pin(&mut self, value: Value) {
        if value.term.is_some() {
            let same = self.on_bits(BinaryOp::Equal, value, Value::new(value.bits, value.width()));
            self.note(same, EventKind::Pin, self.site());
        }
    }

    /// Notes that a condition has the value that it has.
    #[inline]
    pub(super) fn note(&mut self, condition: Value, kind: EventKind, site: Site) {
        if let Some(term) = condition.term {
            let trace = &mut self.record.trace;
            let condition = if condition.bits != 0 { term } else { trace.terms.not(term) };
            trace.push(Event {
                condition,
                kind,
                site,
                context: self.state.frame.context,
                step: self.state.steps,
            });
        }
    }
}
