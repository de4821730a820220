//! The body of the test of one scenario.

use reachlens_program::{CType, Origin, Program};
use reachlens_results::witness::literal::{self, Reader};
use reachlens_results::witness::{CellValue, Ending, Role, Witness};
use reachlens_scenario::{Interface, Returned, ScenarioRun};
use reachlens_semantics::Reliance;

use super::process::{self, command_line, is_system_call};
use crate::case::{self, Written};
use crate::checks::Check;
use crate::context::Context;
use crate::detector::Detector;
use crate::file::has_exit_handlers;
use crate::literals;
use crate::needs::Needs;
use crate::no_test::NoTest;
use crate::script::{Call, Passage, Storage, Writer};

/// What a pipe holds on Linux while nobody reads it.
const LONGEST_INPUT: usize = 64 * 1024;
/// More would bury what the test is about.
const LONGEST_ASSERTED_TEXT: usize = 512;

pub fn write(
    context: &Context,
    needs: &mut Needs,
    interface: &Interface,
    run: &ScenarioRun,
) -> Written<String> {
    let program = context.program;
    let (world, witness) = surroundings(context, needs, run)?;
    let ending = expected_ending(program, needs, run)?;
    let case::Environment { declarations, statements, namer } =
        case::write_environment(context, needs, &witness)?;

    let writer = Writer::new(context, (interface, run), Reader::Compiler, needs, namer);
    let mut test = Test { context, run, writer };
    let launch = command_line(run).map(|arguments| test.launch(interface, arguments)).transpose()?;
    let script = test.writer.write();
    if let Some(flaw) = script.flaw {
        return Err(flaw);
    }
    let mut paragraphs = [declarations, [world, statements].concat(), Vec::new(), Vec::new()];
    let mut ending = ending.into_iter();
    for passage in &script.passages {
        let lines = &mut paragraphs[if passage.steps.start < run.cleanup_from { 2 } else { 3 }];
        lines.extend_from_slice(&passage.setup);
        if passage.steps.end == run.scenario.steps.len() {
            lines.extend(ending.by_ref());
        }
        lines.extend(test.checked_call(passage));
    }
    paragraphs[2].extend(ending.chain(launch));
    // LeakSanitizer does not see the thread-local variables of a forked process.
    let has_thread_locals = program.globals.iter().any(|it| it.thread_local && it.origin != Origin::Library);
    let returns = matches!(run.environment.ending, Ending::Returned(_)) && command_line(run).is_none();
    if returns && !run.leaks && !has_thread_locals && allocates(program, &witness) {
        paragraphs[3].push("rlt_expect_no_leaks();".into());
    }
    case::body(&paragraphs)
}

/// For a run that ends in a bug. A mended version may return anything, so nothing is asserted.
pub fn write_failing(
    context: &Context,
    needs: &mut Needs,
    interface: &Interface,
    run: &ScenarioRun,
    detector: Detector,
) -> Written<String> {
    let (world, witness) = surroundings(context, needs, run)?;
    let case::Environment { declarations, statements, namer } =
        case::write_environment(context, needs, &witness)?;
    let writer = Writer::new(context, (interface, run), Reader::Compiler, needs, namer);
    let mut test = Test { context, run, writer };
    let launch = command_line(run).map(|arguments| test.launch(interface, arguments)).transpose()?;
    let script = test.writer.write();
    if let Some(flaw) = script.flaw {
        return Err(flaw);
    }
    let (calls, cleanup): (Vec<_>, Vec<_>) =
        script.passages.iter().partition(|passage| passage.steps.start < run.cleanup_from);
    case::body(&[
        vec![detector.statement().into()],
        declarations,
        [world, statements].concat(),
        calls.into_iter().flat_map(Passage::statements).chain(launch).collect(),
        cleanup.into_iter().flat_map(Passage::statements).collect(),
    ])
}

/// The statements that make the run's world, and the calls that a test controls. It fails if no test can repeat the run.
fn surroundings(context: &Context, needs: &mut Needs, run: &ScenarioRun) -> Written<(Vec<String>, Witness)> {
    check_order_is_fixed(context.program, run)?;
    case::check_repeatable(context, &run.environment)?;
    Ok((world(context.program, needs, run)?, controlled_calls(context.program, run)?))
}

fn allocates(program: &Program, witness: &Witness) -> bool {
    witness.calls.iter().filter_map(|call| process::callee(program, call)).any(crate::doubles::is_allocator)
}

fn check_order_is_fixed(program: &Program, run: &ScenarioRun) -> Written<()> {
    if let Some(interrupt) = run.scenario.steps.iter().flat_map(|step| &step.interrupts).next() {
        return Err(NoTest::Interrupted(interrupt.handler.to_string()));
    }
    if process::relies_on(program, run, Reliance::ThreadOrder) {
        return Err(NoTest::ThreadOrder);
    }
    if process::relies_on(program, run, Reliance::Signal) {
        return Err(NoTest::Signal);
    }
    Ok(())
}

/// The statements that give the test its files, its variables and its standard input.
fn world(program: &Program, needs: &mut Needs, run: &ScenarioRun) -> Written<Vec<String>> {
    if !process::uses_the_world(program, run) {
        return Ok(Vec::new());
    }
    if let Some(constructor) = process::curious_constructor(program) {
        return Err(NoTest::BeforeTheTest(program.functions[constructor].name.clone()));
    }
    let world = &run.scenario.world;
    if world.standard_input.len() > LONGEST_INPUT {
        return Err(NoTest::LongInput);
    }
    needs.processes = true;
    let mut lines = vec!["rlt_enter_empty_world();".to_owned()];
    for (helper, entries) in [("RLT_FILE", &world.files), ("rlt_variable", &world.variables)] {
        for entry in entries {
            lines.push(format!(
                "{helper}({}, {});",
                literal::string(&entry.name),
                literals::string(&entry.bytes)
            ));
        }
    }
    if !world.standard_input.is_empty() {
        lines.push(format!("RLT_INPUT({});", literals::string(&world.standard_input)));
    }
    Ok(lines)
}

/// The run's environment, in which each call that the test does not control counts as the library's own.
fn controlled_calls(program: &Program, run: &ScenarioRun) -> Written<Witness> {
    let mut witness = Witness { path: Vec::new(), ..run.environment.clone() };
    let by_constructors = run.steps.first().map_or(0, |record| record.earlier_calls);
    let too_early = |call| {
        let name = process::callee(program, call).map_or("a callback", |function| &function.name);
        NoTest::AnswerBeforeTheTest(name.into())
    };
    for (index, (call, original)) in (0..).zip(witness.calls.iter_mut().zip(&run.environment.calls)) {
        let system_call = process::callee(program, call).filter(|function| is_system_call(function));
        match system_call {
            Some(function) if call.allocation_fails => {
                return Err(NoTest::FailingCall(function.name.clone()));
            }
            None if call.allocation_fails && index < by_constructors => return Err(too_early(original)),
            _ => call.inside_library |= system_call.is_some() || index < by_constructors,
        }
    }
    // Outside a test, a stub returns zero and does nothing else.
    for object in witness.objects.iter_mut() {
        if let Role::CallResult { call } | Role::CallOutput { call, .. } | Role::CallEffect { call, .. } =
            object.role
            && call < by_constructors
        {
            let is_zero = matches!(object.role, Role::CallResult { .. })
                && object.cells.iter().all(|cell| cell.value == CellValue::Bits(0));
            if !is_zero && !object.cells.is_empty() {
                return Err(too_early(&run.environment.calls[call as usize]));
            }
            object.cells.clear();
        }
    }
    Ok(witness)
}

/// The statement that comes before the last step, if the run does not return from that.
fn expected_ending(program: &Program, needs: &mut Needs, run: &ScenarioRun) -> Written<Option<String>> {
    let status = match run.environment.ending {
        Ending::Exited(status) => status,
        Ending::Returned(result) if command_line(run).is_some() => result.unwrap_or(0) as i32,
        Ending::Returned(_) => return Ok(None),
        _ if has_exit_handlers(program) => return Err(NoTest::SkippedHandlers),
        _ => return case::expected_ending(program, needs, &run.environment),
    };
    needs.processes = true;
    Ok(Some(format!("rlt_expect_status({});", status & 0xFF)))
}

struct Test<'a> {
    context: &'a Context<'a>,
    run: &'a ScenarioRun,
    writer: Writer<'a>,
}

impl Test<'_> {
    /// The call of `main`, after which the process exits as it would in the real program.
    fn launch(&mut self, interface: &Interface, arguments: &[Vec<u8>]) -> Written<String> {
        let (program, untyped) = (self.context.program, || NoTest::UntypedEntry("main".into()));
        let main = interface.main().ok_or_else(untyped)?.function;
        let signature = program.functions[main].ty.map(|ty| program.types.resolve(ty));
        let Some(CType::Function { returns, parameters, .. }) = signature else { return Err(untyped()) };
        let name = process::program_name(program, interface).into_bytes();
        let words: Vec<_> = [&name].into_iter().chain(arguments).map(|word| literals::string(word)).collect();
        let all = [
            words.len().to_string(),
            format!("rlt_command_line({}, NULL)", words.join(", ")),
            "rlt_environ".into(),
        ];
        let call = format!(
            "{}({})",
            self.writer.callee(main),
            all.get(..parameters.len()).ok_or_else(untyped)?.join(", ")
        );
        let is_void = *program.types.resolve(*returns) == CType::Void;
        Ok(if is_void { format!("rlt_exit(({call}, 0));") } else { format!("rlt_exit({call});") })
    }

    /// The call of a passage, and what is asserted of it.
    fn checked_call(&mut self, passage: &Passage) -> Vec<String> {
        let Some(call) = &passage.call else { return Vec::new() };
        let mut lines = match (&call.binding, self.check_result(call)) {
            (None, Some(check)) => vec![passage.in_rounds(&check)],
            (_, check) => [passage.in_rounds(&call.statement())].into_iter().chain(check).collect(),
        };
        let record = call.recorded.and_then(|(step, _)| self.run.steps.get(step));
        for (parameter, bytes) in record.into_iter().flat_map(|record| &record.outputs) {
            let buffer = call.buffers.iter().find(|(own, _)| own == parameter);
            lines.extend(buffer.and_then(|(_, storage)| self.check_output(storage, bytes)));
        }
        lines
    }

    fn check_result(&mut self, call: &Call) -> Option<String> {
        let (step, ty) = call.recorded?;
        let actual = call.binding.as_ref().map_or(&call.text, |(name, _)| name);
        match &self.run.steps.get(step)?.returned {
            Returned::Nothing => None,
            Returned::Bits(bits) => self.check_number(actual, ty, *bits),
            Returned::Null => Some(self.check(Check::Null, &[actual])),
            Returned::Text(text) if text.len() <= LONGEST_ASSERTED_TEXT => {
                Some(self.check(Check::String, &[actual, &literals::string(text)]))
            }
            Returned::Pointer | Returned::Text(_) => Some(self.check(Check::NonNull, &[actual])),
        }
    }

    fn check_number(&mut self, actual: &str, ty: reachlens_program::TypeId, bits: u128) -> Option<String> {
        let check = match self.context.program.types.resolve(ty) {
            CType::Integer { size: 9.., .. } => {
                let expected = self.writer.expected(ty, bits);
                return Some(self.check(Check::True, &[&format!("{actual} == {expected}")]));
            }
            CType::Integer { signed: true, .. } | CType::Enum { signed: true, .. } => Check::Signed,
            CType::Integer { .. } | CType::Enum { .. } | CType::Bool => Check::Unsigned,
            CType::Float { size: 4 | 8, .. } => Check::Float,
            _ => return None,
        };
        let expected = self.writer.expected(ty, bits);
        Some(self.check(check, &[actual, &expected]))
    }

    /// `bytes` are the first of the variable.
    fn check_output(&mut self, storage: &Storage, bytes: &[u8]) -> Option<String> {
        let Storage { name, bytes: size, single } = storage;
        if let Some(ty) = single.filter(|_| bytes.len() as u64 == *size && *size <= 16)
            && let Some(check) =
                self.check_number(name, ty, literals::bits(&self.context.program.target, bytes))
        {
            return Some(check);
        }
        let start = if single.is_some() { format!("&{name}") } else { name.clone() };
        let bytes = &bytes[..bytes.len().min(LONGEST_ASSERTED_TEXT)];
        match bytes.split_last()? {
            (0, text) if text.iter().all(|&byte| byte != 0 && literal::is_character(byte)) => {
                Some(self.check(Check::String, &[&start, &literals::string(text)]))
            }
            _ => {
                Some(self.check(Check::Bytes, &[&start, &literals::string(bytes), &bytes.len().to_string()]))
            }
        }
    }

    fn check(&self, check: Check, arguments: &[&str]) -> String {
        check.statement(self.context.options.framework, arguments)
    }
}
