//! Runs a C program in the interpreter, with the models of the operating system.

use std::sync::LazyLock;

use reachlens_frontend::Compiler;
use reachlens_program::{Program, Scalar};
use reachlens_semantics::run::{Double, Ending, InputKind, Options, Provided, Runner, Word};
use reachlens_semantics::{LIBRARY, Reliance};
use reachlens_system::MODELS;
use reachlens_toolchain::Source;

pub static COMPILER: LazyLock<Compiler> =
    LazyLock::new(|| Compiler::new(LIBRARY).expect("clang is installed"));

pub const PROGRAM_NAME: &str = "./program";

const HEADERS: &str = "ctype err errno fcntl getopt locale pthread semaphore signal stdatomic stdio stdlib string \
                       sys/stat threads unistd";

pub fn source(text: &str, flags: &[&str]) -> Source {
    let flags = flags.iter().map(|&flag| flag.into()).collect();
    Source { path: "program.c".into(), text: text.into(), flags, ..Source::default() }
}

pub fn link(source: &Source) -> Program {
    let program = COMPILER.compile(source).expect("the program compiles");
    let program = COMPILER.with_system(program, source, MODELS).expect("the models compile");
    program.verify().expect("the linked program is well formed");
    program
}

/// The text may use the common headers.
pub fn link_snippet(text: &str) -> Program {
    let includes: String = HEADERS.split_whitespace().map(|name| format!("#include <{name}.h>\n")).collect();
    link(&source(&(includes + text), &[]))
}

#[derive(Clone, Debug, Default)]
pub struct World {
    pub arguments: Vec<String>,
    pub input: Vec<u8>,
    pub variables: Vec<(&'static str, &'static str)>,
    pub files: Vec<(&'static str, Vec<u8>)>,
}

impl World {
    pub fn with_arguments(arguments: &[&str]) -> Self {
        Self { arguments: arguments.iter().map(|&word| word.into()).collect(), ..Self::default() }
    }

    fn provided(&self) -> Vec<Provided> {
        let input = |kind, name: &str, bytes: &[u8]| Provided {
            kind,
            name: name.into(),
            bytes: bytes.into(),
            first_variable: None,
        };
        let variables =
            self.variables.iter().map(|(name, text)| input(InputKind::Variable, name, text.as_bytes()));
        let files = self.files.iter().map(|(name, bytes)| input(InputKind::File, name, bytes));
        variables.chain(files).chain([input(InputKind::Standard, "", &self.input)]).collect()
    }
}

pub struct Process<'p> {
    program: &'p Program,
    pub runner: Runner<'p>,
}

impl<'p> Process<'p> {
    pub fn new(program: &'p Program) -> Self {
        let main = program.function_named("main").expect("the program has a `main`");
        Self { program, runner: Runner::for_scenarios(program, main) }
    }

    pub fn run(&mut self, world: &World) -> Ending {
        self.runner.provide(world.provided());
        self.runner.begin(Options { work_limit: 20_000_000, detailed: true, ..Options::default() });
        let ending = self.launch(world).expect_err("`exit` does not return");
        self.runner.finish(ending.clone());
        ending
    }

    fn launch(&mut self, world: &World) -> Result<(), Ending> {
        let (program, runner) = (self.program, &mut self.runner);
        let named = |name| program.function_named(name).expect("the models have been linked");
        let words = [&[PROGRAM_NAME.to_owned()], &world.arguments[..]].concat();
        let settings: Vec<_> =
            world.variables.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let count = runner.word(words.len() as u128, 32, None);
        let command_line = [count, vector_of(runner, &words), vector_of(runner, &settings)];
        runner.call_root(named("__reachlens_start"), &command_line)?;
        for &constructor in &program.linking.constructors {
            runner.call_root(constructor, &[])?;
        }
        let status = runner.call_root(named("main"), &command_line)?;
        runner.call_root(named("__reachlens_exit"), &status).map(drop)
    }

    /// An element of a global array of `long`.
    pub fn number(&mut self, array: &str, index: u64) -> i64 {
        let global = self.program.globals.ids().find(|&id| self.program.globals[id].name == array);
        let pointer = self.runner.global_pointer(global.expect("the program has the global"));
        let word = self.runner.get(pointer, 8 * index, Scalar::Integer(64));
        self.runner.plain_bits(word).expect("it is a plain number") as i64
    }

    pub fn reliances(&self) -> Vec<Reliance> {
        let reliance = |callee| match callee {
            Double::Function(id) => Reliance::of(&self.program.functions[id]),
            Double::Callback(_) => None,
        };
        self.runner.record.calls.iter().filter_map(|call| reliance(call.callee)).collect()
    }

    pub fn failed_calls(&self) -> Vec<&str> {
        let name = |callee| match callee {
            Double::Function(id) => Some(self.program.functions[id].name.as_str()),
            Double::Callback(_) => None,
        };
        self.runner
            .record
            .calls
            .iter()
            .filter(|call| call.fails)
            .filter_map(|call| name(call.callee))
            .collect()
    }
}

/// An array of strings that ends with null.
fn vector_of(runner: &mut Runner, texts: &[String]) -> Word {
    let size = runner.word(8 * (texts.len() as u128 + 1), 64, None);
    let vector = runner.new_object(size, 8);
    for (text, offset) in texts.iter().zip((0..).step_by(8)) {
        let size = runner.word(text.len() as u128 + 1, 64, None);
        let pointer = runner.new_object(size, 1);
        runner.put_bytes(pointer, 0, text.as_bytes(), None);
        runner.put(vector, offset, pointer);
    }
    vector
}

/// What a run has ended at, if that is not modelled.
pub fn unsupported(ending: &Ending) -> Option<&str> {
    match ending {
        Ending::Unsupported { what, .. } => Some(what),
        _ => None,
    }
}
