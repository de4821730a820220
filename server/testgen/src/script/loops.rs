//! Loops for calls of one root that differ in one number.

use reachlens_program::CType;
use reachlens_results::witness::literal::Reader;
use reachlens_scenario::{Action, Datum, Role, Step, Style};

use super::values::Slot;
use super::{Passage, Prototype, Writer};

/// Fewer calls read better one by one.
const FEWEST_IN_A_PROGRESSION: usize = 4;
const FEWEST_BYTES: usize = 4;
const FEWEST_IN_A_LIST: usize = 7;
/// A step that is repeated more often keeps a loop of its own.
const MOST_LISTED_REPEATS: u32 = 8;
/// The counter is an `int`, which has 16 bits on some targets.
const LARGEST_COUNTER: i128 = 16_000;

/// Consecutive calls whose arguments differ only at `position`.
pub(super) struct Series<'a> {
    prototype: Prototype<'a>,
    arguments: &'a [Datum],
    position: usize,
    steps: usize,
    values: Values,
}

enum Values {
    Progression { first: i128, last: i128, stride: i128 },
    List(Vec<u128>),
}

impl<'a> Writer<'a> {
    /// The series that starts with this step, if it is long enough for a loop.
    pub(super) fn series_at(&self, start: usize) -> Option<Series<'a>> {
        let steps = &self.run.scenario.steps;
        let end = if start < self.run.cleanup_from { self.run.cleanup_from } else { steps.len() };
        let (name, arguments) = self.plain_call(&steps[start])?;
        let prototype = self.prototype(name, arguments.len())?;
        if !arguments.iter().enumerate().all(|(at, datum)| self.can_share(prototype.slot(at), datum)) {
            return None;
        }
        let mut position = None;
        let mut calls = Vec::new();
        for (index, step) in steps.iter().enumerate().take(end).skip(start) {
            let Some((_, own)) = self.plain_call(step).filter(|(own, _)| *own == name) else { break };
            let mut differences = (0..arguments.len()).filter(|&at| own.get(at) != arguments.get(at));
            let difference = differences.next();
            let fits = |at| position.is_none_or(|known| known == at) && matches!(own[at], Datum::Bits(_));
            if differences.next().is_some() || !difference.is_none_or(fits) || !self.ends_alike(start, index)
            {
                break;
            }
            position = position.or(difference);
            calls.push((own, step.times as usize));
        }
        let position = position?;
        let slot = prototype.slot(position);
        if !self.is_number(slot.ty) {
            return None;
        }
        let bits = |own: &[Datum]| if let Datum::Bits(bits) = own[position] { bits } else { 0 };
        let numbers: Vec<_> = calls.into_iter().map(|(own, times)| (bits(own), times)).collect();
        let (steps, values) = self.values(slot, &numbers)?;
        Some(Series { prototype, arguments, position, steps, values })
    }

    /// A call that defines nothing, and that nothing interrupts.
    fn plain_call(&self, step: &'a Step) -> Option<(&'a str, &'a [Datum])> {
        let Action::Call { root, arguments, result } = &step.action else { return None };
        // A test asserts each round of a loop, and only the last round of a repeated step is recorded.
        let most_repeats = if self.reader == Reader::Compiler { 1 } else { MOST_LISTED_REPEATS };
        let defines = result.is_some_and(|local| self.uses.contains_key(&local));
        (!defines && step.interrupts.is_empty() && step.times <= most_repeats).then_some((root, arguments))
    }

    /// Each step has memory of its own, so the rounds of a loop can share only what no call can change.
    fn can_share(&self, slot: Slot, datum: &Datum) -> bool {
        let types = &self.program.types;
        match datum {
            Datum::Bits(_) | Datum::Function(_) | Datum::Stub | Datum::Stream(_) => true,
            Datum::Local(_) | Datum::Receiver(_) => true,
            Datum::Text(_) => types.pointee(slot.ty).is_some_and(|ty| types.is_const(ty)),
            _ => false,
        }
    }

    /// Whether one assertion serves both steps.
    fn ends_alike(&self, first: usize, second: usize) -> bool {
        let returned = |step: usize| self.run.steps.get(step).map(|record| &record.returned);
        self.reader == Reader::Person || returned(first) == returned(second)
    }

    /// From the number of each step and how often it is repeated: how many steps make the loop, and its values.
    fn values(&self, slot: Slot, numbers: &[(u128, usize)]) -> Option<(usize, Values)> {
        let list: Vec<_> =
            numbers.iter().flat_map(|&(bits, times)| std::iter::repeat_n(bits, times)).collect();
        let is_byte = self.program.types.size(slot.ty) == Some(1);
        let makes_a_list = list.len() >= if is_byte { FEWEST_BYTES } else { FEWEST_IN_A_LIST };
        match self.progression(slot, numbers) {
            Some((steps, values)) if !makes_a_list || 2 * steps > list.len() => Some((steps, values)),
            _ => makes_a_list.then_some((numbers.len(), Values::List(list))),
        }
    }

    /// The longest start of `numbers` that goes in equal strides.
    fn progression(&self, slot: Slot, numbers: &[(u128, usize)]) -> Option<(usize, Values)> {
        let has_words = matches!(slot.role, Some(Role::Number(it)) if !it.names.is_empty() || it.style == Style::Character);
        if has_words
            || self.is_char(slot.ty)
            || matches!(self.program.types.resolve(slot.ty), CType::Enum { .. })
        {
            return None;
        }
        let format = self.format(slot)?;
        let once = numbers.iter().take_while(|(_, times)| *times == 1).map(|&(bits, _)| format.value(bits));
        let values: Vec<_> =
            once.take_while(|value| (-LARGEST_COUNTER..=LARGEST_COUNTER).contains(value)).collect();
        let (first, stride) = (*values.first()?, values.get(1)? - values[0]);
        let count = values.iter().zip(0..).take_while(|&(value, nth)| *value == first + nth * stride).count();
        (count >= FEWEST_IN_A_PROGRESSION && stride != 0)
            .then(|| (count, Values::Progression { first, last: values[count - 1], stride }))
    }

    /// Returns the index of the step that follows.
    pub(super) fn write_series(&mut self, start: usize, series: &Series<'a>) -> usize {
        let counter = self.counter();
        let (head, argument, gist) = match series.values {
            Values::Progression { first, last, stride } => {
                let (comparison, advance) = match stride {
                    1 => ("<=", "++".into()),
                    -1 => (">=", "--".into()),
                    2.. => ("<=", format!(" += {stride}")),
                    _ => (">=", format!(" -= {}", -stride)),
                };
                let head = self.loop_head(first, &format!("{comparison} {last}"), &advance);
                (head, counter, format!("each of {{{first}, {}, …, {last}}}", first + stride))
            }
            Values::List(ref list) => {
                let (name, gist) = self.table(series.prototype.slot(series.position), list);
                (self.counting_loop(list.len()), format!("{name}[{counter}]"), format!("each of {gist}"))
            }
        };
        let mut values = self.arguments(series.prototype, series.arguments);
        (values[series.position].text, values[series.position].gist) = (argument, Some(gist));
        let (call, brief) = self.call(start, series.prototype, values);
        let steps = start..start + series.steps;
        self.finish(Passage {
            steps: steps.clone(),
            rounds: Some(head),
            call: Some(call),
            brief,
            ..Passage::default()
        });
        steps.end
    }

    pub(super) fn counting_loop(&mut self, count: usize) -> String {
        self.loop_head(0, &format!("< {count}"), "++")
    }

    fn loop_head(&mut self, first: i128, condition: &str, advance: &str) -> String {
        let counter = self.counter();
        let ty = if self.reader == Reader::Person { "int " } else { "" };
        format!("for ({ty}{counter} = {first}; {counter} {condition}; {counter}{advance})")
    }

    /// A test declares it by itself, as gcc's `-std=c89` allows no declaration in the head of a loop.
    fn counter(&mut self) -> String {
        if let Some(counter) = &self.counter {
            return counter.clone();
        }
        let counter = self.variable_name(&["i", "k", "n"]);
        if self.reader == Reader::Compiler {
            self.setup.push(format!("int {counter};"));
        }
        self.counter.insert(counter).clone()
    }
}
