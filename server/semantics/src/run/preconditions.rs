//! What it means that a precondition does not hold.
//!
//! For the function with which a run starts, the inputs are just of no interest. For any other, its caller is at fault.

use reachlens_program::{Site, UbKind};

use super::state::value::Value;
use super::{Ending, EventKind, Rigour, Runner, Step};

impl Runner<'_> {
    /// The check of a precondition is about to return.
    pub(super) fn judge_precondition(&mut self, fails: Value) -> Step {
        let Some(call) = self.call_being_checked() else { return self.forbid_if(fails, None) };
        if fails.bits == 0 {
            self.note(fails, EventKind::Check(Some(UbKind::BrokenPrecondition)), call);
            return Ok(());
        }
        if self.rigour == Rigour::AnyInputs {
            self.state.broken_precondition.get_or_insert(call);
            return Ok(());
        }
        self.note(fails, EventKind::Failure, call);
        Err(self.end(Ending::Undefined(UbKind::BrokenPrecondition, call)))
    }

    /// A precondition whose expression is undefined does not hold.
    pub(super) fn ending_in_precondition(&self, ending: &Ending) -> Ending {
        match (ending, self.call_being_checked()) {
            (Ending::Undefined(..), Some(call)) => Ending::Undefined(UbKind::BrokenPrecondition, call),
            _ => Ending::Rejected(self.user_site()),
        }
    }

    /// `None` if no code of the user's has made the call.
    fn call_being_checked(&self) -> Option<Site> {
        let mut callers = self.state.frames().skip_while(|frame| frame.is_precondition).skip(1);
        callers.find(|frame| frame.is_user_code() && frame.serial != 0).map(|frame| frame.site())
    }
}
