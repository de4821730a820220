//! The steps of a scenario as C statements, as a person would write them.
//!
//! The statements pass exactly what the run passed. Each buffer is a variable of the size that the run gave it, so
//! that a sanitizer sees an access past its end, and all variables stand in one scope, so that they live to the end.
//! What C cannot say exactly is still written as well as may be, for a person, and is noted as the script's flaw.

mod buffers;
mod functions;
mod locals;
mod loops;
mod numbers;
mod types;
mod values;

use std::ops::Range;

use locals::Variable;
use reachlens_program::{CType, FunctionId, Program, TypeId};
use reachlens_results::witness::literal::Reader;
use reachlens_scenario::{Action, Datum, Interface, Local, Returned, Root, ScenarioRun, StepRecord, Yield};
use rustc_hash::FxHashMap;
pub use values::Storage;
use values::{Slot, Value};

use crate::context::Context;
use crate::names::Namer;
use crate::needs::Needs;
use crate::no_test::NoTest;

/// So many equal calls, or more, make a loop.
const FEWEST_ROUNDS: u32 = 3;

#[derive(Default)]
pub struct Script {
    pub passages: Vec<Passage>,
    /// For a person, the name of the stub for each function type.
    pub stubs: Vec<(TypeId, String)>,
    /// Why the statements do not repeat the run exactly.
    pub flaw: Option<NoTest>,
}

/// One step, or a loop over several.
#[derive(Default)]
pub struct Passage {
    /// It is empty for a further round of the step before it.
    pub steps: Range<usize>,
    /// The declarations and assignments that come first.
    pub setup: Vec<String>,
    /// The head of a `for` loop around the call.
    pub rounds: Option<String>,
    pub call: Option<Call>,
    /// The gist in a few words, which need not be C. It is empty where the passage adds nothing.
    pub brief: String,
}

#[derive(Clone, Default)]
pub struct Call {
    pub text: String,
    /// The variable that takes the result, and its declaration.
    pub binding: Option<(String, String)>,
    /// The step whose record holds for each round of the call, and the type of the result.
    pub recorded: Option<(usize, TypeId)>,
    /// The variables that it is given the address of, by parameter.
    pub buffers: Vec<(u32, Storage)>,
}

impl Passage {
    /// The setup, and then the call.
    pub fn statements(&self) -> impl Iterator<Item = String> {
        let call = self.call.as_ref().map(|call| self.in_rounds(&call.statement()));
        self.setup.iter().cloned().chain(call)
    }

    pub fn in_rounds(&self, statement: &str) -> String {
        self.rounds.as_ref().map_or_else(|| statement.into(), |head| format!("{head} {statement}"))
    }
}

impl Call {
    pub fn statement(&self) -> String {
        match &self.binding {
            Some((_, declaration)) => format!("{declaration} = {};", self.text),
            None => format!("{};", self.text),
        }
    }
}

/// Writes the steps of one run. For [`Reader::Compiler`] they are part of a test file, which supplies their `needs`.
pub struct Writer<'a> {
    context: &'a Context<'a>,
    program: &'a Program,
    interface: &'a Interface,
    run: &'a ScenarioRun,
    reader: Reader,
    needs: &'a mut Needs,
    namer: Namer<'a>,
    /// The locals that some step uses, each with the name of the first parameter that takes it.
    uses: FxHashMap<Local, &'a str>,
    variables: FxHashMap<Local, Variable>,
    /// The variable of all loops.
    counter: Option<String>,
    /// Of the passage that is being written.
    setup: Vec<String>,
    script: Script,
}

/// A root, as C declares it.
#[derive(Clone, Copy)]
struct Prototype<'a> {
    root: &'a Root,
    returns: TypeId,
    parameters: &'a [TypeId],
    names: &'a [String],
}

impl<'a> Prototype<'a> {
    fn slot(self, position: usize) -> Slot<'a> {
        Slot {
            ty: self.parameters[position],
            role: self.root.parameters.get(position),
            name: self.names.get(position).map_or("", String::as_str),
            bit_width: None,
        }
    }
}

impl<'a> Writer<'a> {
    pub fn new(
        context: &'a Context<'a>,
        (interface, run): (&'a Interface, &'a ScenarioRun),
        reader: Reader,
        needs: &'a mut Needs,
        namer: Namer<'a>,
    ) -> Self {
        let mut writer = Self {
            context,
            program: context.program,
            interface,
            run,
            reader,
            needs,
            namer,
            uses: FxHashMap::default(),
            variables: FxHashMap::default(),
            counter: None,
            setup: Vec::new(),
            script: Script::default(),
        };
        writer.find_uses();
        writer
    }

    /// A run of `main` has no statements.
    pub fn write(&mut self) -> Script {
        let steps = &self.run.scenario.steps;
        let mut index = 0;
        while let Some(step) = steps.get(index) {
            if let Some(series) = self.series_at(index) {
                index = self.write_series(index, &series);
                continue;
            }
            match &step.action {
                Action::Call { root, arguments, result } => self.write_call(index, root, arguments, *result),
                Action::Assign { object, fields } => {
                    let brief = self.assign(*object, fields);
                    self.finish(Passage { steps: index..index + 1, brief, ..Passage::default() });
                }
                Action::Free(local) => {
                    let text = self.free(*local);
                    let call = Call { text: text.clone(), ..Call::default() };
                    self.write_rounds(index, call, text);
                }
                Action::Launch { .. } => {}
            }
            index += 1;
        }
        std::mem::take(&mut self.script)
    }

    /// `None` unless the name is that of a root which takes so many arguments.
    fn prototype(&self, name: &str, arguments: usize) -> Option<Prototype<'a>> {
        let program = self.program;
        let root = self.interface.roots.iter().find(|root| program.functions[root.function].name == name)?;
        let function = &program.functions[root.function];
        let CType::Function { returns, parameters, .. } = program.types.resolve(function.ty?) else {
            return None;
        };
        let prototype = Prototype { root, returns: *returns, parameters, names: &function.parameter_names };
        (parameters.len() == arguments).then_some(prototype)
    }

    fn write_call(&mut self, index: usize, name: &str, arguments: &[Datum], result: Option<Local>) {
        let Some(prototype) = self.prototype(name, arguments.len()) else {
            self.note_flaw(NoTest::UntypedEntry(name.into()));
            let text = format!("{name}(/* arguments of unknown types */)");
            return self.write_rounds(index, Call { text, ..Call::default() }, format!("{name}(…)"));
        };
        let values = self.arguments(prototype, arguments);
        let (mut call, mut brief) = self.call(index, prototype, values);
        if let Some(local) = result.filter(|local| self.uses.contains_key(local)) {
            let managed = match prototype.root.result {
                Yield::Pointer(managed) | Yield::Value(managed) => Some(managed),
                Yield::Plain | Yield::Block => None,
            };
            let (name, declaration) = self.define(local, prototype.returns, managed, "");
            brief = format!("{name} = {brief}");
            call.binding = Some((name, declaration));
        }
        self.write_rounds(index, call, brief);
    }

    fn arguments(&mut self, prototype: Prototype<'a>, arguments: &[Datum]) -> Vec<Value> {
        let siblings = arguments.iter().enumerate().map(|(at, datum)| (at, prototype.slot(at), datum));
        self.siblings(&siblings.collect::<Vec<_>>(), Self::expression)
    }

    /// With its brief form.
    fn call(&mut self, index: usize, prototype: Prototype, values: Vec<Value>) -> (Call, String) {
        let name = self.callee(prototype.root.function);
        let list = |part: fn(&Value) -> &str| values.iter().map(part).collect::<Vec<_>>().join(", ");
        let (text, brief) =
            (format!("{name}({})", list(|value| &value.text)), format!("{name}({})", list(Value::brief)));
        let buffers = (0..).zip(values).filter_map(|(at, value)| Some((at, value.storage?))).collect();
        (Call { text, binding: None, recorded: Some((index, prototype.returns)), buffers }, brief)
    }

    /// The record of a repeated step is of its last round, so a test makes that call by itself.
    fn write_rounds(&mut self, index: usize, call: Call, brief: String) {
        let times = self.run.scenario.steps[index].times;
        let brief = if times > 1 { format!("{brief} ×{times}") } else { brief };
        let mut passage = Passage { steps: index..index + 1, brief, ..Passage::default() };
        let earlier = Call { recorded: None, ..call.clone() };
        let says_something = |it: &StepRecord| it.returned != Returned::Nothing || !it.outputs.is_empty();
        let is_asserted =
            self.reader == Reader::Compiler && self.run.steps.get(index).is_some_and(says_something);
        // One comment says what happens in all the rounds.
        let fewest = if self.run.scenario.steps[index].answers.is_empty() { FEWEST_ROUNDS } else { 2 };
        let mut left = times;
        while left > 0 {
            let together = if is_asserted { left - 1 } else { left };
            let count = if together >= fewest { together } else { 1 };
            left -= count;
            passage.rounds = (count > 1).then(|| self.counting_loop(count as usize));
            passage.call = Some(if left == 0 { call.clone() } else { earlier.clone() });
            self.finish(std::mem::replace(
                &mut passage,
                Passage { steps: index..index, ..Passage::default() },
            ));
        }
    }

    fn finish(&mut self, passage: Passage) {
        self.script.passages.push(Passage { setup: std::mem::take(&mut self.setup), ..passage });
    }

    fn note_flaw(&mut self, flaw: NoTest) {
        self.script.flaw.get_or_insert(flaw);
    }

    /// The name by which the statements call a root. A test file declares one that its source does not.
    pub fn callee(&mut self, id: FunctionId) -> &'a str {
        let function = &self.program.functions[id];
        if function.foreign && self.reader == Reader::Compiler {
            self.declare_foreign(id);
        }
        &function.name
    }
}
