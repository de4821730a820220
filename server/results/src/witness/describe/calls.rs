//! What doubles return and write, and what volatile reads yield.

use reachlens_program::{Constant, Location, Operand, Operation};
use reachlens_semantics::{Callee, classify};
use rustc_hash::FxHashMap;

use super::{Describer, Input};
use crate::witness::obstacle::place;
use crate::witness::shape::lvalue;
use crate::witness::{CellValue, Double, DoubleCall, ObjectId, Role};

const ANY_RESULT: &str = "anything";

impl Describer<'_> {
    pub(super) fn calls(&self, inputs: &mut Vec<Input>) {
        let mut effects = vec![Vec::new(); self.witness.calls.len()];
        for (id, object) in self.witness.objects.enumerate() {
            if let Role::CallResult { call } | Role::CallOutput { call, .. } | Role::CallEffect { call, .. } =
                object.role
            {
                effects[call as usize].push(id);
            }
        }
        let mut doubles: Vec<(Double, Vec<usize>)> = Vec::new();
        for (index, call) in
            self.witness.calls.iter().enumerate().filter(|(_, call)| is_made(call, self.step))
        {
            match doubles.iter_mut().find(|(double, _)| *double == call.callee) {
                Some((_, calls)) => calls.push(index),
                None => doubles.push((call.callee, vec![index])),
            }
        }
        for (double, calls) in doubles {
            let name = format!("{}()", self.double_name(double));
            let mut details = Vec::new();
            let mut results = Vec::new();
            for (nth, &call) in calls.iter().enumerate() {
                let mut result = self.allocation(&self.witness.calls[call]);
                for &id in effects[call].iter().filter(|&&id| self.shown[id]) {
                    let verb = match self.witness.objects[id].role {
                        Role::CallResult { .. } => {
                            result = self.result(id, &mut details);
                            continue;
                        }
                        Role::CallOutput { .. } => "writes",
                        _ => "sets",
                    };
                    let mut written = Vec::new();
                    self.contents(id, &mut written);
                    let is_ambiguous = calls.len() > 1 && self.label(call as u32).is_none();
                    let when = if is_ambiguous { format!(" in call {}", nth + 1) } else { String::new() };
                    let line = |input| Input { name: name.clone(), value: format!("{verb} {input}{when}") };
                    details.extend(written.into_iter().map(line));
                }
                results.push(result);
            }
            let usual = if self.is_allocator(double) { "non-NULL" } else { ANY_RESULT };
            if let Some(results) = sequence(results, usual) {
                inputs.push(Input { name, value: format!("returns {results}") });
            }
            inputs.append(&mut details);
        }
    }

    /// Whether something is said about a call of this double.
    pub(super) fn is_called(&self, double: Double) -> bool {
        self.witness.objects.enumerate().any(|(id, object)| {
            matches!(object.role, Role::CallResult { call } | Role::CallOutput { call, .. }
                if self.shown[id] && self.witness.calls[call as usize].callee == double)
        })
    }

    fn is_allocator(&self, double: Double) -> bool {
        matches!(double, Double::Function(id) if classify(&self.program.functions[id]) != Callee::Undefined)
    }

    fn allocation(&self, call: &DoubleCall) -> Option<String> {
        call.allocation_fails.then(|| "NULL".into())
    }

    /// The returned value in brief. What it points to goes to `details`.
    fn result(&self, id: ObjectId, details: &mut Vec<Input>) -> Option<String> {
        let pieces = &self.pieces[id];
        let mut values = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            let mut inside = Vec::new();
            if let Some(target) = self.named_by(id, index) {
                self.contents(target, &mut inside);
            }
            let value = match &inside[..] {
                [text] if text.name == self.place(id, piece) => inside.remove(0).value,
                [] if !self.matters(piece) => continue,
                _ => self.value(id, piece),
            };
            details.append(&mut inside);
            if pieces.len() == 1 && piece.path().is_empty() {
                return Some(value);
            }
            values.push(match piece.path() {
                [] => format!("[{}] = {value}", piece.offset),
                path => format!("{} = {value}", lvalue(self.shapes[id], "", path)),
            });
        }
        (!values.is_empty()).then(|| format!("{{{}}}", values.join(", ")))
    }

    /// A callback goes by the name of the first pointer to it.
    fn double_name(&self, double: Double) -> String {
        match double {
            Double::Function(function) => self.program.functions[function].name.clone(),
            Double::Callback(ty) => {
                let mut pieces =
                    self.pieces.enumerate().flat_map(|(id, all)| all.iter().map(move |piece| (id, piece)));
                match pieces.find(|(_, piece)| piece.value == CellValue::Callback(ty)) {
                    Some((id, piece)) if !self.names[id].is_empty() => match self.place(id, piece) {
                        name if name.starts_with('*') => format!("({name})"),
                        name => name,
                    },
                    _ => "callback".into(),
                }
            }
        }
    }

    /// `f()`, or `f()#2` for the second call of several.
    pub(super) fn call_name(&self, call: u32) -> String {
        let callee = self.witness.calls[call as usize].callee;
        let name = match callee {
            Double::Function(_) => self.double_name(callee),
            Double::Callback(_) => "callback".into(),
        };
        match self.ordinals[call as usize] {
            Some(nth) => format!("{name}()#{nth}"),
            None => format!("{name}()"),
        }
    }

    pub(super) fn volatile_reads(&self, inputs: &mut Vec<Input>) {
        let mut places: Vec<(_, Vec<(u32, String)>)> = Vec::new();
        for (id, object) in self.witness.objects.enumerate() {
            let Role::VolatileRead { location, nth } = object.role else { continue };
            let Some(value) = self.result(id, inputs) else { continue };
            match places.iter_mut().find(|(known, _)| *known == location) {
                Some((_, reads)) => reads.push((nth, value)),
                None => places.push((location, vec![(nth, value)])),
            }
        }
        for (location, mut reads) in places {
            reads.sort();
            let mut values = Vec::new();
            for (nth, value) in reads {
                values.resize(nth as usize, None);
                values.push(Some(value));
            }
            let name = self.volatile_object(location).unwrap_or("a volatile object");
            let at = location.map_or_else(|| "unknown line".into(), |location| place(self.program, location));
            inputs.extend(
                sequence(values, "what it holds")
                    .map(|values| Input { name: format!("{name} ({at})"), value: format!("reads {values}") }),
            );
        }
    }

    /// The name of the variable that the volatile read at `location` reads.
    fn volatile_object(&self, location: Option<Location>) -> Option<&str> {
        let mut bodies = self.program.functions.iter().filter_map(|function| function.body.as_ref());
        bodies.find_map(|body| {
            let mut instructions = body.blocks.iter().flat_map(|block| &block.instructions);
            instructions.find_map(|instruction| match instruction.operation {
                Operation::Load { address: Operand::Constant(address), volatile: true, .. }
                    if instruction.location == location =>
                {
                    let Constant::Global(global, _) = body.constants[address] else { return None };
                    Some(self.program.globals[global].name.as_str())
                }
                _ => None,
            })
        })
    }
}

fn is_made(call: &DoubleCall, step: u32) -> bool {
    call.step <= step && !call.inside_library
}

pub(super) fn ordinals(calls: &[DoubleCall], step: u32) -> Vec<Option<usize>> {
    let mut counts = FxHashMap::default();
    let mut count = |call: &DoubleCall| {
        let count = counts.entry(call.callee).or_insert(0);
        *count += usize::from(is_made(call, step));
        *count
    };
    let numbers: Vec<_> = calls.iter().map(&mut count).collect();
    calls.iter().zip(numbers).map(|(call, nth)| (counts[&call.callee] > 1).then_some(nth)).collect()
}

/// `0 (3 times), then 1`. `usual` stands for a missing value, and is dropped from the end.
fn sequence(mut values: Vec<Option<String>>, usual: &str) -> Option<String> {
    values.truncate(values.iter().rposition(Option::is_some)? + 1);
    let parts: Vec<String> = values
        .chunk_by(|a, b| a == b)
        .map(|equal| match (equal[0].as_deref().unwrap_or(usual), equal.len()) {
            (value, 1) => value.into(),
            (value, times) => format!("{value} ({times} times)"),
        })
        .collect();
    Some(parts.join(", then "))
}
