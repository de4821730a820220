//! What must happen around a scenario's own statements, in plain words.

use std::ops::Range;

use reachlens_program::{Program, TypeId};
use reachlens_results::witness::{self, Double, DoubleCall, Input, Witness, literal};
use reachlens_scenario::{Action, Interrupt, ScenarioRun, Step};
use reachlens_semantics::Reliance;

use super::process::{self, command_line, relies_on};
use crate::names::place;

/// The C library asks for it, and hardly anybody sets it.
pub const ASSUMED_UNSET: &[u8] = b"POSIXLY_CORRECT";

pub struct Conditions<'a> {
    program: &'a Program,
    run: &'a ScenarioRun,
    stubs: &'a [(TypeId, String)],
    /// The run's environment, in which no call fails. Those that are not being described count as the library's.
    witness: Witness,
    /// What the witness says of no call: registers, and variables of other files.
    standing: Vec<Input>,
}

impl<'a> Conditions<'a> {
    /// `stubs` has the name of each callback.
    pub fn new(program: &'a Program, run: &'a ScenarioRun, stubs: &'a [(TypeId, String)]) -> Self {
        let mut witness = Witness { path: Vec::new(), ..run.environment.clone() };
        for call in &mut witness.calls {
            (call.allocation_fails, call.inside_library) = (false, true);
        }
        let standing = witness::describe(program, &witness, None);
        Self { program, run, stubs, witness, standing }
    }

    /// Those that belong to no step.
    pub fn general(&self) -> Vec<String> {
        let (world, absent) = (&self.run.scenario.world, &self.run.absent);
        let name = |bytes: &[u8]| bytes.escape_ascii().to_string();
        let mut lines = Vec::new();
        // A command line sets these up itself, and is meant for an empty folder.
        if command_line(self.run).is_none() {
            let holds = |subject: String, bytes: &[u8]| match bytes {
                [] => format!("{subject} is empty"),
                _ => format!("{subject} holds {}", literal::string(bytes)),
            };
            if self.run.reads_input {
                lines.push(holds("standard input".into(), &world.standard_input));
            }
            let files = world.files.iter().map(|it| (format!("the file {}", literal::string(&it.name)), it));
            let variables = world.variables.iter().map(|it| (format!("the variable {}", name(&it.name)), it));
            lines.extend(files.chain(variables).map(|(subject, entry)| holds(subject, &entry.bytes)));
            let unset = absent.variables.iter().filter(|name| *name != ASSUMED_UNSET);
            lines.extend(unset.map(|variable| format!("the variable {} is not set", name(variable))));
            lines.extend(self.missing_files());
        }
        if relies_on(self.program, self.run, Reliance::ThreadOrder) {
            lines.push("the threads run in one particular order".into());
        }
        if relies_on(self.program, self.run, Reliance::Signal) {
            lines.push("a signal arrives at the right moment, and its handler runs".into());
        }
        // In a comment, `x = 1` would look like code that was switched off.
        let is =
            |it: &Input| it.to_string().replacen(&format!("{} = ", it.name), &format!("{} is ", it.name), 1);
        lines.extend(self.standing.iter().map(is));
        lines
    }

    pub fn missing_files(&self) -> Vec<String> {
        let missing = self.run.absent.files.iter().filter(|name| !name.is_empty());
        missing.map(|file| format!("there is no file {}", literal::string(file))).collect()
    }

    /// All of them.
    pub fn all(&mut self) -> Vec<String> {
        let steps = 0..self.run.scenario.steps.len();
        let mut lines = self.general();
        for step in steps.clone() {
            lines.extend(self.failures(self.calls_in(step..step + 1), &self.step_name(step)));
        }
        lines.extend(self.answers(self.calls_in(steps.clone())));
        lines.extend(steps.flat_map(|step| self.interrupts(step)));
        lines
    }

    /// Those of these steps, for a comment above them. `subject` names the steps: "this loop".
    pub fn during(&mut self, steps: Range<usize>, subject: &str) -> Vec<String> {
        if steps.is_empty() {
            return Vec::new();
        }
        let mut lines = self.failures(self.calls_in(steps.clone()), subject);
        lines.extend(self.answers(self.calls_in(steps.clone())));
        lines.extend(steps.flat_map(|step| self.interrupts(step)));
        lines
    }

    /// Indices into the witness's calls. The constructors count as part of the first step.
    fn calls_in(&self, steps: Range<usize>) -> Range<usize> {
        let all = self.run.environment.calls.len();
        let first =
            |step: usize| self.run.steps.get(step).map_or(all, |it| all.min(it.earlier_calls as usize));
        (if steps.start == 0 { 0 } else { first(steps.start) })..first(steps.end)
    }

    /// "parse", or "the 2nd call of parse" if there are several.
    fn step_name(&self, index: usize) -> String {
        let steps = &self.run.scenario.steps;
        let root = root_of(&steps[index]);
        let count = |steps: &[Step]| -> usize {
            steps.iter().filter(|step| root_of(step) == root).map(|step| step.times as usize).sum()
        };
        let (first, last) = (count(&steps[..index]) + 1, count(&steps[..=index]));
        match count(steps) {
            1 => root.into(),
            _ if first == last => format!("the {} call of {root}", ordinal(first)),
            _ => format!("calls {first} to {last} of {root}"),
        }
    }

    /// "the 2nd malloc fails". Where earlier steps call it too, the count starts anew in `subject`.
    fn failures(&self, calls: Range<usize>, subject: &str) -> Vec<String> {
        let all = &self.run.environment.calls;
        let kind = |call: &DoubleCall| (call.callee, call.inside_library);
        let mut failing: Vec<&DoubleCall> = Vec::new();
        for call in all[calls.clone()].iter().filter(|call| call.allocation_fails) {
            if !failing.iter().any(|known| kind(known) == kind(call)) {
                failing.push(call);
            }
        }
        let line = |example: &DoubleCall| {
            let is_alike = |call: &&DoubleCall| kind(call) == kind(example);
            let name = process::callee(self.program, example).map_or("callback", |function| &function.name);
            let name =
                if example.inside_library { format!("{name} inside the C library") } else { name.into() };
            let (place, counted) = match all[..calls.start].iter().find(is_alike) {
                Some(_) => (format!(" in {subject}"), &all[calls.clone()]),
                None => (String::new(), &all[..]),
            };
            let numbered = all[calls.clone()].iter().filter(is_alike).zip(1..);
            let mut ordinals: Vec<_> =
                numbered.filter(|(call, _)| call.allocation_fails).map(|(_, nth)| ordinal(nth)).collect();
            let (total, last) = (counted.iter().filter(is_alike).count(), ordinals.pop().unwrap_or_default());
            match ordinals.len() + 1 {
                1 if total == 1 => format!("{name} fails{place}"),
                failures if failures == total => format!("each {name}{place} fails"),
                1 => format!("the {last} {name}{place} fails"),
                _ => format!("the {} and {last} {name}{place} fail", ordinals.join(", ")),
            }
        };
        failing.into_iter().map(line).collect()
    }

    /// What the stubs return and write in these calls.
    fn answers(&mut self, calls: Range<usize>) -> Vec<String> {
        let all = &self.run.environment.calls;
        let mut doubles = Vec::new();
        for object in self.witness.objects.iter() {
            use witness::Role::{CallEffect, CallOutput, CallResult};
            if let CallResult { call } | CallOutput { call, .. } | CallEffect { call, .. } = object.role
                && calls.contains(&(call as usize))
                && !doubles.contains(&all[call as usize].callee)
            {
                doubles.push(all[call as usize].callee);
            }
        }
        let mut lines = Vec::new();
        for double in doubles {
            for (index, (shown, call)) in self.witness.calls.iter_mut().zip(all).enumerate() {
                shown.inside_library =
                    call.inside_library || call.callee != double || !calls.contains(&index);
            }
            let stub = self.stubs.iter().find(|(ty, _)| double == Double::Callback(*ty));
            let inputs = witness::describe(self.program, &self.witness, None);
            for input in inputs.iter().filter(|input| !self.standing.contains(input)) {
                let line = input.to_string();
                lines.push(
                    stub.map_or(line.clone(), |(_, name)| line.replace("callback()", &format!("{name}()"))),
                );
            }
        }
        lines
    }

    fn interrupts(&self, index: usize) -> Vec<String> {
        let step = &self.run.scenario.steps[index];
        let root = root_of(step);
        let places = self.run.steps.get(index).map_or(&[][..], |record| &record.interrupted_at);
        let line = |(nth, interrupt): (usize, &Interrupt)| {
            let location = places.get(nth).copied().flatten();
            let at = location
                .map_or_else(String::new, |location| format!(" at {}", place(self.program, location)));
            format!("{} interrupts {root}{at}", interrupt.handler)
        };
        let lines: Vec<_> = step.interrupts.iter().enumerate().map(line).collect();
        let counted = |equal: &[String]| match equal.len() {
            1 => equal[0].clone(),
            times => format!("{} ({times} times)", equal[0]),
        };
        lines.chunk_by(|a, b| a == b).map(counted).collect()
    }
}

fn root_of(step: &Step) -> &str {
    match &step.action {
        Action::Call { root, .. } => root,
        Action::Launch { .. } => "main",
        Action::Assign { .. } | Action::Free(_) => "",
    }
}

fn ordinal(number: usize) -> String {
    let suffix = match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    };
    format!("{number}{suffix}")
}
