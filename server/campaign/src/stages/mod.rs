//! The heuristics. Each makes new guesses from an entry of the corpus.

mod extend;
mod flip;
mod havoc;
mod lengthen;
mod pump;
mod restructure;
mod stretch;
mod vary;

pub use extend::{extend, follow, start};
pub use flip::{Aim, Flipper};
pub use havoc::havoc;
pub use lengthen::Lengthener;
pub use pump::pump;
pub use restructure::restructure;
pub use stretch::stretch;
pub use vary::vary;

use crate::pace::WORK_PER_TURN;
use crate::state::State;

/// How many guesses a turn makes from one entry, if they are cheap enough.
const GUESSES_PER_TURN: u32 = 48;

/// Fewer would not pay for the run that prepares them.
const LEAST_GUESSES: u32 = 4;

fn for_a_turn<'p>(state: &mut State<'p>, mut guess: impl FnMut(&mut State<'p>)) {
    let end = state.work() + WORK_PER_TURN;
    for done in 0..GUESSES_PER_TURN {
        if (done >= LEAST_GUESSES && state.work() > end) || state.should_stop() {
            return;
        }
        guess(state);
    }
}
