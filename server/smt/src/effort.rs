//! Holds Z3 to a budget. Its count of steps stands for effort, so that it gives up at the same point on
//! every machine.

use std::time::Duration;

use z3::{Config, Context, StatisticsValue};

use crate::{BinaryOp, Budget, Node, Term, Terms, UnaryOp, alarm};

/// What a query costs before its first step.
const OVERHEAD: Duration = Duration::from_micros(500);
/// What it costs to translate one term for Z3.
pub const TRANSLATION: Duration = Duration::from_micros(8);
/// The time of one evaluation of a term, without the solver.
pub const EVALUATION: Duration = Duration::from_nanos(15);

#[derive(Clone, Copy, Debug)]
pub enum Theory {
    Bits,
    Circuits,
    Integers,
}

impl Theory {
    fn nanoseconds_per_step(self) -> u64 {
        match self {
            Self::Bits => 300,
            Self::Circuits => 400,
            Self::Integers => 300,
        }
    }
}

/// About how long Z3 takes to make circuits of the products, quotients and floats among `involved`. It
/// counts no steps for that, and heeds no limit meanwhile.
pub fn of_circuits(terms: &Terms, involved: &[Term]) -> Duration {
    use BinaryOp::*;
    const ADDER_BIT: Duration = Duration::from_micros(3);
    /// Aligning and rounding a float, in adders of its width.
    const ROUNDING: u32 = 40;
    let adders = |term: &Term| {
        let (op, b) = match terms.node(*term) {
            Node::Binary(op, _, b) => (op, b),
            Node::Unary(op, a) if op.is_float() => {
                let width = terms.width(a).max(terms.width(*term));
                return width * if op == UnaryOp::FloatSqrt { 4 * width } else { ROUNDING };
            }
            _ => return 0,
        };
        let (width, constant) = (terms.width(b), terms.as_constant(b));
        let rows = match op {
            Mul | SignedMulOverflows | UnsignedMulOverflows => {
                constant.map_or(width, |it| it.count_ones().min(width / 2))
            }
            UnsignedDiv | SignedDiv | UnsignedRem | SignedRem
                if !constant.is_some_and(u128::is_power_of_two) =>
            {
                width
            }
            FloatAdd | FloatSub => ROUNDING,
            FloatMul => ROUNDING + width,
            FloatDiv => ROUNDING + 4 * width,
            _ => 0,
        };
        rows * width
    };
    involved.iter().map(|term| ADDER_BIT * adders(term)).sum()
}

/// Z3's answers depend on all that its context has seen, so `work` gets a new one. That takes about 10 ms.
pub fn without_history<T: Send + Sync>(work: impl FnOnce() -> T + Send + Sync) -> T {
    z3::with_z3_config(&Config::new(), work)
}

/// Runs a query on this thread's context, to which `solver` belongs. `None` if it runs out of time, or the
/// analysis is cancelled.
pub fn within<T>(
    budget: &Budget,
    theory: Theory,
    solver: &z3::Solver,
    query: impl FnOnce() -> T,
) -> Option<T> {
    let query = || budget.cancellation.interruptibly(query);
    let time = budget.time_left();
    if budget.is_repeatable() {
        return counting(budget, budget.remaining().min(time), theory, solver, query);
    }
    let Some(effort) = budget.effort_left() else {
        limit_steps(None);
        return alarm::at_most(time, query)?;
    };
    // Some steps are very slow, and must not take all the time from the queries to come.
    let time = (time / 8).max(4 * effort).min(time);
    counting(budget, effort, theory, solver, || alarm::at_most(time, query)?)
}

/// Allows the query as many steps as `effort` pays for, and charges for those that it takes.
fn counting<T>(
    budget: &Budget,
    effort: Duration,
    theory: Theory,
    solver: &z3::Solver,
    query: impl FnOnce() -> T,
) -> T {
    limit_steps(Some(effort.as_nanos() / u128::from(theory.nanoseconds_per_step())));
    let before = steps_so_far(solver);
    let answer = query();
    let steps = steps_so_far(solver).saturating_sub(before);
    budget.charge(OVERHEAD + Duration::from_nanos(steps * theory.nanoseconds_per_step()));
    answer
}

/// Sets Z3's limit on steps for each query from now on.
fn limit_steps(most: Option<u128>) {
    const NO_LIMIT: u128 = 0;
    let limit = most.map_or(NO_LIMIT, |most| most.clamp(1, u128::from(u32::MAX) - 1));
    Context::thread_local().update_param_value("rlimit", &limit.to_string());
}

/// The steps that Z3 has taken in the solver's whole context.
fn steps_so_far(solver: &z3::Solver) -> u64 {
    match solver.get_statistics().value("rlimit count") {
        Some(StatisticsValue::UInt(steps)) => steps.into(),
        Some(StatisticsValue::Double(steps)) => steps as u64,
        None => 0,
    }
}
