//! The state in which a function starts, for each way of counting its calls.

use reachlens_facts::Facts;
use reachlens_program::{ArgumentKind, BlockId, FunctionId, Operation, Program};
use reachlens_results::Question;
use reachlens_smt::Budget;

use crate::domain::State;
use crate::interpreter::run::{Run, Seen, Watch};
use crate::{Ranges, Undefined, Value};

/// Which calls of the function count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Every call that meets the function's preconditions.
    Alone,
    /// Those in runs that start at this function.
    Entry(FunctionId),
    /// Those that the file makes, for a `static` function whose address is not taken.
    Callers,
}

impl Start {
    pub fn of(question: &Question) -> Self {
        question.entry.map_or(Self::Alone, Self::Entry)
    }
}

impl<'p> Ranges<'p> {
    /// `None` when the budget is spent, the function is too tangled, or no call of it counts at all.
    pub fn new(
        program: &'p Program,
        facts: &'p Facts,
        function: FunctionId,
        start: Start,
        undefined: Undefined,
        budget: &Budget,
    ) -> Option<Self> {
        Request { program, facts, function, undefined, watches: &[], budget }.answer(start)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Request<'p, 'a> {
    pub program: &'p Program,
    pub facts: &'p Facts,
    pub function: FunctionId,
    pub undefined: Undefined,
    pub watches: &'a [Watch],
    pub budget: &'a Budget,
}

impl<'p: 'a, 'a> Request<'p, 'a> {
    pub fn answer(self, start: Start) -> Option<Ranges<'p>> {
        let Self { program, facts, function, .. } = self;
        let mut run = self.run(function);
        match start {
            Start::Entry(entry) if entry != function || program.starts_at_main(Some(entry)) => {
                run = self.run(entry);
                let mut state = run.any_call(entry);
                run.start_at_entry(entry, &mut state);
                let state = run.assume_preconditions(entry, state)?;
                let ran = run.activate(entry, state, None).is_ok();
                if ran && !run.log.iter().any(|seen| matches!(seen, Seen::UnfollowedCall)) {
                    let ranges = Ranges::collect(program, facts, function, self.watches, run);
                    return Some(Ranges { entry: Some(entry), ..ranges });
                }
                run = self.run(function);
                let state = run.any_call(function);
                self.finish(run, state)
            }
            Start::Alone | Start::Entry(_) => {
                let state = run.any_call(function);
                // A call that the function leads to itself need not meet the preconditions.
                let reenters = facts.is_recursive(program, function)
                    || (facts.address_taken(program, function)
                        && facts.effects(program, function).calls_outside);
                let state = if reenters { state } else { run.assume_preconditions(function, state)? };
                self.finish(run, state)
            }
            Start::Callers => {
                let mut state = run.any_call(function);
                run.restrict_arguments(&mut state, &self.arguments()?);
                self.finish(run, state)
            }
        }
    }

    fn run(self, start: FunctionId) -> Run<'a> {
        let mut run =
            Run::new(self.program, self.facts, self.function, self.watches, self.undefined, self.budget);
        run.domain.start = Some(start);
        run
    }

    fn finish(self, mut run: Run<'a>, state: State) -> Option<Ranges<'p>> {
        run.activate(self.function, state, None).ok()?;
        let ranges = Ranges::collect(self.program, self.facts, self.function, self.watches, run);
        ranges.reaches(BlockId::ENTRY).then_some(ranges)
    }

    /// The join of each argument over all the calls in the file, with each caller taken alone.
    fn arguments(self) -> Option<Vec<Value>> {
        let Self { program, facts, function, .. } = self;
        if !facts.has_only_known_callers(program, function) {
            return None;
        }
        let parameters = &program.functions[function].parameters;
        let width = |index: usize| parameters[index].scalar.width(program.target.pointer_bits);
        let mut values: Vec<_> = (0..parameters.len()).map(|index| Value::empty(width(index))).collect();
        for sites in facts.callers(program, function).chunk_by(|a, b| a.function == b.function) {
            let (mut watches, mut indices) = (Vec::new(), Vec::new());
            for &site in sites {
                let Operation::Call(call) = &program.instruction(site)?.operation else { return None };
                for (index, parameter) in parameters.iter().enumerate() {
                    let argument = call.arguments.get(index)?;
                    let agrees = program.body(site.function).scalar(argument.value) == parameter.scalar;
                    if agrees && !matches!(argument.kind, ArgumentKind::Copied(_)) {
                        watches.push((site, argument.value));
                        indices.push(index);
                    } else {
                        values[index] = Value::any(width(index));
                    }
                }
            }
            let caller =
                Request { function: sites[0].function, watches: &watches, ..self }.answer(Start::Alone)?;
            for (watch, index) in indices.into_iter().enumerate() {
                values[index] =
                    caller.watched(watch).map_or(values[index], |value| values[index].join(value));
            }
        }
        (!values.iter().any(Value::is_empty)).then_some(values)
    }
}
