//! The flags. Their doc comments are the help text.

use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use reachlens_host::worker::{Limits, Pool};
use reachlens_project::{Layer, Projects, SettingError};
use reachlens_protocol::{FaultKind, OptionalFault, Outcome, Search, lsp as wire};

use super::api::Api;
use super::cache::CacheFlags;
use super::check::Check;
use super::doctor::Doctor;
use super::graph::Graph;
use super::manual::{Completions, ManPages};
use super::tests::Tests;
use super::trace::Trace;

/// Finds the inputs that take a branch of C code, or proves that none can.
#[derive(Parser)]
#[command(name = "reachlens", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Report bugs with the inputs that show them, dead code, and checks that come too late
    Check(Check),
    /// Give the inputs that take one branch, or the proof that none can
    Reach(Reach),
    /// Write C tests that take each reachable outcome
    Tests(Tests),
    /// List a file's roots, and how a correct caller is taken to use them
    Api(Api),
    /// Give the inputs that follow each of some block paths
    Trace(Trace),
    /// Print a function's control-flow graph, with block indices and verdicts
    Graph(Graph),
    /// Report the tools in use and a file's flags, and say how to mend what is wrong
    Doctor(Doctor),
    /// Run the language server on standard input and output
    Lsp(Lsp),
    /// Print the script that completes these commands in a shell
    Completions(Completions),
    /// Write the manual pages
    ManPages(ManPages),
    #[command(hide = true)]
    Worker,
}

#[derive(Args)]
pub struct Reach {
    /// Without a column, every branch that starts on the line
    #[arg(value_name = "FILE:LINE[:COL]", value_parser = parse_target)]
    pub target: Target,
    /// The outcome to reach
    #[arg(long, default_value = "true", value_parser = outcomes())]
    pub outcome: Outcome,
    /// Ask for inputs that make an operation on the line fail, in place of a branch
    #[arg(long, value_name = "KIND", value_parser = fault_kinds(), conflicts_with = "outcome")]
    pub fault: Option<FaultFilter>,
    /// Suppose this C condition on the parameters and globals at the start
    #[arg(long, value_name = "EXPR", conflicts_with = "fault", allow_hyphen_values = true)]
    pub condition: Option<String>,
    /// Pin an input, such as len=3 or 's="a,b"'; may be repeated
    #[arg(long = "input", value_name = "NAME=VALUE", value_parser = parse_pin, conflicts_with = "fault")]
    pub inputs: Vec<(String, String)>,
    /// Ask that the call also return this constant
    #[arg(long, value_name = "VALUE", conflicts_with = "fault", allow_hyphen_values = true)]
    pub returns: Option<String>,
    /// Pass over N different witnesses, and give another
    #[arg(long, value_name = "N", conflicts_with = "fault")]
    pub skip: Option<u32>,
    /// Also list the steps of the witness's run, with the values of variables
    #[arg(long)]
    pub trace: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// `public` asks how a caller gets there from the start of the program [default: function]
    #[arg(long, value_parser = scopes())]
    pub scope: Option<wire::Scope>,
    #[command(flatten)]
    pub total: TotalFlag,
    #[command(flatten)]
    pub choice: Choice,
}

#[derive(Args)]
pub struct Lsp {
    /// Use standard input and output, as is the default; many clients pass this
    #[arg(long)]
    stdio: bool,
    /// For the benchmark, which times clicks that no background work has answered
    #[arg(long, hide = true)]
    pub clicks_only: bool,
    /// `function` switches the public scope off
    #[arg(long, value_parser = scopes())]
    pub scope: Option<wire::Scope>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct TotalFlag {
    /// The wall time for the whole command, which is shared among files and scopes
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout, conflicts_with = "repeatable")]
    pub total: Option<Duration>,
}

#[derive(Args)]
pub struct Choice {
    /// Analyse only this function; may be repeated
    #[arg(long = "function", value_name = "NAME")]
    pub functions: Vec<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Common {
    /// Start all runs at this function; in the public scope it may be in any file
    #[arg(long, value_name = "NAME")]
    pub entry: Option<String>,
    /// The roots of the public scope: a function, a glob such as 'json_*', or a header; may be repeated
    #[arg(long, value_name = "PATTERN", conflicts_with = "entry")]
    api: Vec<String>,
    /// The processor time for each function [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout)]
    timeout: Option<Duration>,
    /// The processor time for the public scope of each file [default: 1 to 10 for a plain `check`; with --scope public,
    /// --timeout for each function with branches, for up to 24 functions]
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout)]
    public_timeout: Option<Duration>,
    /// Count --timeout in effort, so that the same input always gives the same output
    #[arg(long)]
    repeatable: bool,
    /// Also count unsigned wrap-around as a fault, or an implicit conversion that loses a value
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = optional_faults())]
    also_faults: Vec<OptionalFault>,
    /// How to look for inputs [default: portfolio]
    #[arg(long, value_name = "STRATEGY", value_parser = searches())]
    search: Option<Search>,
    /// Say of each unknown whether it is ruled out for N rounds of each loop and N nested recursive calls
    #[arg(long, value_name = "N")]
    unwind: Option<u32>,
    /// How many functions to analyse at once [default: all cores; for `lsp`, at most 4]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroU16>,
    /// The time for compiling each file
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout, default_value = "600")]
    compile_timeout: Duration,
    /// The memory that each worker process may use, together with its compiler
    #[arg(long, value_name = "MIB", default_value = "4096")]
    memory_limit: NonZeroU32,
    /// A C file that defines otherwise undefined functions; may be repeated
    #[arg(long = "model", value_name = "FILE")]
    pub models: Vec<PathBuf>,
    /// Names or files that stay doubles although the project defines them, such as 'hal_*' or '*'; may be repeated
    #[arg(long, value_name = "PATTERN")]
    doubles: Vec<String>,
    /// A compile_commands.json, or its folder [default: the nearest]
    #[arg(short = 'p', long, value_name = "PATH")]
    database: Option<PathBuf>,
    /// Of several entries for a file, take the first whose command, folder or output holds this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    variant: Option<String>,
    #[command(flatten)]
    pub cache: CacheFlags,
    /// Flags for clang, such as -I and -D; they follow those of the project
    #[arg(last = true, value_name = "CLANG FLAGS")]
    flags: Vec<String>,
    /// Each command has a `--scope` of its own, and sets this before it looks at a project.
    #[arg(skip)]
    pub scope: Option<wire::Scope>,
    /// Only `check` has this flag.
    #[arg(skip)]
    pub caller_mistakes: bool,
    #[arg(skip)]
    projects: OnceLock<Projects>,
}

impl Common {
    pub fn layer(&self) -> Layer {
        let text = |path: &PathBuf| path.display().to_string();
        let given = wire::Settings {
            flags: Some(self.flags.clone()),
            timeout: self.timeout.map(|timeout| timeout.as_secs_f64()),
            repeatable: self.repeatable.then_some(true),
            entry: self.entry.clone(),
            api: Some(self.api.clone()).filter(|api| !api.is_empty()),
            scope: self.scope,
            public_timeout: self.public_timeout.map(|timeout| timeout.as_secs_f64()),
            caller_mistakes: self.caller_mistakes.then_some(true),
            search: self.search,
            also_faults: Some(self.also_faults.clone()).filter(|faults| !faults.is_empty()),
            unwind: self.unwind,
            models: Some(self.models.iter().map(text).collect()),
            doubles: Some(self.doubles.clone()),
            database: self.database.as_ref().map(text),
            variant: self.variant.clone(),
            ..wire::Settings::default()
        };
        Layer {
            given,
            folder: std::env::current_dir().unwrap_or_default(),
            origin: "the command line".into(),
        }
    }

    pub fn projects(&self) -> &Projects {
        self.projects.get_or_init(|| Projects::new(vec![self.layer()]))
    }

    /// It has no cache yet.
    pub fn pool(&self, serves_editor: bool) -> Pool {
        // Each worker holds the program, and an editor leaves the rest of a large machine to the user.
        const MOST_FOR_AN_EDITOR: usize = 4;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let usual = if serves_editor { cores.min(MOST_FOR_AN_EDITOR) } else { cores };
        let jobs = self.jobs.map_or(usual, |jobs| jobs.get().into());
        let memory = u64::from(self.memory_limit.get()) << 20;
        Pool::new(Limits { jobs, memory, compile_time: self.compile_timeout, serves_editor })
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

#[derive(Clone)]
pub struct Target {
    pub file: PathBuf,
    pub line: u32,
    pub column: Option<u32>,
}

/// `None` is any kind.
#[derive(Clone, Copy)]
pub struct FaultFilter(pub Option<FaultKind>);

/// Why the value of a flag is refused.
#[derive(Debug, thiserror::Error)]
pub enum Malformed {
    #[error("expected FILE:LINE or FILE:LINE:COL, such as parse.c:42")]
    Target,
    #[error("lines and columns count from 1")]
    ZeroPosition,
    #[error("expected NAME=VALUE, such as len=3")]
    Pin,
    #[error("expected I/N with I from 1 to N, such as 2/4")]
    Shard,
}

fn parse_target(text: &str) -> Result<Target, Malformed> {
    fn number(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(rest, digits)| Some((rest, digits.parse().ok()?)))
    }
    let (rest, last) = number(text).ok_or(Malformed::Target)?;
    let (file, line, column) =
        number(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last)));
    if line == 0 || column == Some(0) {
        return Err(Malformed::ZeroPosition);
    }
    Ok(Target { file: file.into(), line, column })
}

fn parse_pin(text: &str) -> Result<(String, String), Malformed> {
    let pin = text.split_once('=').map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()));
    pin.filter(|(name, value)| !name.is_empty() && !value.is_empty()).ok_or(Malformed::Pin)
}

pub fn parse_timeout(text: &str) -> Result<Duration, SettingError> {
    reachlens_project::timeout(text.parse().unwrap_or(f64::NAN))
}

fn outcomes() -> impl TypedValueParser<Value = Outcome> {
    PossibleValuesParser::new(["true", "false"]).map(|name| Outcome::from(name == "true"))
}

pub fn scopes() -> impl TypedValueParser<Value = wire::Scope> {
    PossibleValuesParser::new(wire::Scope::ALL.iter().map(|scope| scope.name())).map(|name| {
        if name == wire::Scope::Public.name() { wire::Scope::Public } else { wire::Scope::Function }
    })
}

fn searches() -> impl TypedValueParser<Value = Search> {
    PossibleValuesParser::new(Search::ALL.iter().map(|search| search.name()))
        .map(|name| Search::ALL.iter().copied().find(|search| search.name() == name).unwrap_or_default())
}

fn optional_faults() -> impl TypedValueParser<Value = OptionalFault> {
    PossibleValuesParser::new(OptionalFault::ALL.iter().map(|fault| fault.name())).map(|name| {
        if name == OptionalFault::Wrap.name() { OptionalFault::Wrap } else { OptionalFault::Narrowing }
    })
}

/// `leak` is not offered. It is accepted so that the error can say where leaks are reported.
fn fault_kinds() -> impl TypedValueParser<Value = FaultFilter> {
    let offered = |&kind: &FaultKind| PossibleValue::new(kind.name()).hide(kind == FaultKind::Leak);
    PossibleValuesParser::new(FaultKind::ALL.iter().map(offered).chain([PossibleValue::new("any")]))
        .map(|name| FaultFilter(FaultKind::ALL.iter().copied().find(|kind| kind.name() == name)))
}
