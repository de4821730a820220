//! The formulas that are tried, from the cheapest on.

use std::time::Duration;

use crate::formula::Detail;
use crate::session::Focus;

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub detail: Detail,
    pub focus: Focus,
    pub guessing: Guessing,
    /// The longest that one question to the solver may take.
    pub patience: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Guessing {
    None,
    Plain,
    Thorough,
}

/// `None` after the last.
pub fn stage(number: usize) -> Option<Stage> {
    let local = Detail {
        is_bmc: false,
        unwind: None,
        rounds: 0,
        counted_rounds: 0,
        lead_in: 0,
        call_depth: 2,
        callee_size: 60,
        fuel: 3_000,
        aliases: 2,
        bytewise: false,
    };
    let unrolled = |rounds: u32| Detail {
        rounds,
        counted_rounds: 64 * rounds,
        call_depth: 4 + rounds.min(36) as usize,
        callee_size: 400 * rounds as usize,
        fuel: 10_000 + 2_000 * rounds as usize,
        aliases: 8 * rounds,
        bytewise: true,
        ..local
    };
    let stage = |detail, focus, guessing, milliseconds| Stage {
        detail,
        focus,
        guessing,
        patience: Duration::from_millis(milliseconds),
    };
    let prove =
        |rounds, guessing, milliseconds| stage(unrolled(rounds), Focus::Whole, guessing, milliseconds);
    let bmc = |rounds, milliseconds| {
        let detail = Detail { is_bmc: true, aliases: 200, callee_size: usize::MAX, ..unrolled(rounds) };
        stage(detail, Focus::Whole, Guessing::None, milliseconds)
    };
    Some(match number {
        0 => stage(local, Focus::Near(200), Guessing::None, 100),
        1 => stage(
            Detail { call_depth: 3, callee_size: 200, aliases: 4, ..local },
            Focus::Near(600),
            Guessing::Plain,
            300,
        ),
        2 => bmc(3, 500),
        3 => prove(1, Guessing::None, 1_000),
        4 => bmc(12, 1_000),
        5 => stage(Detail { rounds: 0, ..unrolled(1) }, Focus::Whole, Guessing::Thorough, 1_000),
        6 => bmc(32, 2_000),
        7 => prove(12, Guessing::None, 2_000),
        8 => stage(Detail { rounds: 0, lead_in: 2, ..unrolled(1) }, Focus::Whole, Guessing::Plain, 2_000),
        9 => bmc(100, 5_000),
        10 => prove(40, Guessing::None, 5_000),
        11 => stage(Detail { lead_in: 5, ..unrolled(2) }, Focus::Whole, Guessing::Thorough, 10_000),
        12 => bmc(300, 20_000),
        13 => prove(260, Guessing::None, 60_000),
        _ => return None,
    })
}
