//! The start of the program: its world, its start-up code, and `main`.

use reachlens_program::{FileId, FunctionId, Program};
use reachlens_scenario::{Action, Scenario, World};
use reachlens_semantics::run::{Ending, InputKind, Provided, Word};
use reachlens_smt::bits::signed;

use super::variables::Variable;
use super::{Bounds, Executor};
use crate::edit::Holder;

/// What the models of the operating system define, if the program is linked with them.
pub struct Hooks {
    start: Option<FunctionId>,
    exit: Option<FunctionId>,
    program_name: Vec<u8>,
}

impl Hooks {
    pub fn new(program: &Program) -> Self {
        let defined = |name: &str| {
            let mut functions = program.functions.enumerate();
            functions.find(|(_, function)| function.name == name && function.body.is_some()).map(|(id, _)| id)
        };
        let stem = program.files[FileId::MAIN].file_stem().unwrap_or_default();
        Self {
            start: defined("__reachlens_start"),
            exit: defined("__reachlens_exit"),
            program_name: [b"./", stem.as_encoded_bytes()].concat(),
        }
    }

    /// Whether a shell line that wrote this file could destroy the program or a source.
    pub fn is_precious(&self, file: &[u8]) -> bool {
        file == &self.program_name[2..] || file.ends_with(b".c") || file.ends_with(b".h")
    }
}

impl Executor<'_> {
    /// Runs what comes before the first step.
    pub(super) fn start_up(&mut self, scenario: &Scenario) -> Result<(), Ending> {
        self.provide(&scenario.world);
        let arguments = match scenario.steps.first().map(|step| &step.action) {
            Some(Action::Launch { arguments }) => Some(&arguments[..]),
            _ => None,
        };
        let (program, start) = (self.program, self.hooks.start);
        if arguments.is_none() && start.is_none() && program.linking.constructors.is_empty() {
            return Ok(());
        }
        self.progress.command_line = self.command_line(arguments, &scenario.world);
        for &function in start.iter().chain(&program.linking.constructors) {
            self.call_like_main(function)?;
        }
        Ok(())
    }

    /// Runs `main` and what follows it, to the end of the process.
    pub(super) fn launch(&mut self, main: FunctionId) -> Ending {
        let exit = |executor: &mut Self| {
            let results = executor.call_like_main(main)?;
            let zero = executor.runner.word(0, 32, None);
            let status = results.first().map_or(zero, |&status| executor.runner.resized(status, 32, true));
            match executor.hooks.exit {
                Some(exit) => _ = executor.runner.call_root(exit, &[status])?,
                None => {
                    for &destructor in &executor.program.linking.destructors {
                        executor.call_like_main(destructor)?;
                    }
                }
            }
            Ok(executor
                .runner
                .plain_bits(status)
                .map_or(Ending::Returned(None), |bits| Ending::Exited(signed(bits, 32) as i32)))
        };
        exit(self).unwrap_or_else(|ending| ending)
    }

    /// The function takes as many of `argc`, `argv` and `envp` as it declares.
    fn call_like_main(&mut self, function: FunctionId) -> Result<Vec<Word>, Ending> {
        let (definition, given) = (&self.program.functions[function], self.progress.command_line.clone());
        if definition.body.is_none() {
            return Ok(Vec::new());
        }
        let mut arguments = Vec::new();
        for (position, parameter) in definition.parameters.iter().enumerate() {
            let word = given.get(position).copied().unwrap_or_else(|| self.address_sized(0));
            arguments.push(self.runner.resized(
                word,
                parameter.scalar.width(self.program.target.pointer_bits),
                false,
            ));
        }
        self.runner.call_root(function, &arguments)
    }

    fn command_line(&mut self, arguments: Option<&[Vec<u8>]>, world: &World) -> Vec<Word> {
        let mut words = vec![self.text(&self.hooks.program_name.clone(), None)];
        for (index, argument) in arguments.unwrap_or_default().iter().enumerate() {
            let first = self.variables.number(Variable::In(Holder::Argument(index)), argument.len() + 1);
            let word = self.text(argument, first);
            self.note_bounds(word, Bounds::CommandLine);
            words.push(word);
        }
        let variable = arguments.and_then(|_| self.variables.number(Variable::ArgumentCount, 1));
        let count = self.runner.word(words.len() as u128, 32, variable);
        let settings = world.variables.iter().map(|it| [&it.name, &b"="[..], &it.bytes].concat());
        let settings: Vec<_> = settings.map(|setting| self.text(&setting, None)).collect();
        vec![count, self.null_terminated(&words), self.null_terminated(&settings)]
    }

    fn null_terminated(&mut self, pointers: &[Word]) -> Word {
        let stride = self.program.target.pointer_bytes();
        let size = self.address_sized((pointers.len() as u64 + 1) * u64::from(stride));
        let array = self.runner.new_object(size, stride);
        self.note_bounds(array, Bounds::CommandLine);
        for (index, &pointer) in pointers.iter().enumerate() {
            self.runner.put(array, index as u64 * u64::from(stride), pointer);
        }
        array
    }

    pub(super) fn provide(&mut self, world: &World) {
        let mut input = |kind, holder, name: &[u8], bytes: &[u8]| Provided {
            kind,
            name: name.to_vec(),
            bytes: bytes.to_vec(),
            first_variable: self.variables.number(Variable::In(holder), bytes.len() + 1),
        };
        let mut provided =
            vec![input(InputKind::Standard, Holder::StandardInput, b"", &world.standard_input)];
        for (index, variable) in world.variables.iter().enumerate() {
            provided.push(input(
                InputKind::Variable,
                Holder::Variable(index),
                &variable.name,
                &variable.bytes,
            ));
        }
        for (index, file) in world.files.iter().enumerate() {
            provided.push(input(InputKind::File, Holder::File(index), &file.name, &file.bytes));
        }
        self.runner.provide(provided);
    }
}
