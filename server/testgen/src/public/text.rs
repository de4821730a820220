//! A scenario for a person to read and copy.

use reachlens_program::Program;
use reachlens_results::witness::literal::Reader;
use reachlens_scenario::{Interface, ScenarioRun, World};
use reachlens_semantics::Reliance;

use super::conditions::{ASSUMED_UNSET, Conditions};
use super::process::{command_line, program_name, relies_on, risky_stub};
use crate::context::Context;
use crate::names::{Namer, commented};
use crate::needs::Needs;
use crate::options::Options;
use crate::script::{Passage, Writer};
use crate::shell::Command;

/// In characters.
const LONGEST_SUMMARY: usize = 100;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScenarioText {
    /// C statements with the cleanup, or for a run of `main` a shell script. The conditions stand in it as comments.
    /// Each line ends in a newline.
    pub code: String,
    /// One short line, without the cleanup and the conditions. It may leave things out.
    pub summary: String,
    /// For a run of `main`, a command line for a POSIX shell, unless that would not be safe to run.
    pub shell: Option<String>,
    /// What stubs, allocators, registers and interrupts must do: "the 2nd malloc fails".
    pub conditions: Vec<String>,
}

/// `program` is the one in which the scenario ran.
pub fn scenario_text(program: &Program, interface: &Interface, run: &ScenarioRun) -> ScenarioText {
    match command_line(run) {
        Some(arguments) => of_command(program, interface, run, arguments),
        None => of_calls(program, interface, run),
    }
}

fn of_command(
    program: &Program,
    interface: &Interface,
    run: &ScenarioRun,
    arguments: &[Vec<u8>],
) -> ScenarioText {
    let world = &run.scenario.world;
    let absent = run.absent.variables.iter().map(Vec::as_slice);
    let unset: Vec<_> =
        absent.filter(|name| World::is_variable_name(name) && *name != ASSUMED_UNSET).collect();
    let reads_input = run.reads_input || !world.standard_input.is_empty();
    let essentials = Command {
        program: &program_name(program, interface),
        arguments,
        files: &world.files,
        variables: &world.variables,
        input: reads_input.then_some(&world.standard_input),
        ..Command::default()
    };
    let command = Command {
        unset: &unset,
        has_clean_environment: relies_on(program, run, Reliance::CleanEnvironment),
        has_undivided_input: relies_on(program, run, Reliance::UndividedInput),
        has_piped_output: relies_on(program, run, Reliance::PipedOutput),
        ..essentials
    };
    let mut described = Conditions::new(program, run, &[]);
    let mut conditions = described.all();
    let (line, risk) = (command.line(), risky_stub(program, run));
    if let Some(function) = risk {
        conditions.push(format!("{}() is a stub; the real one might do harm", function.name));
    }
    let comment = |remark: &String| format!("# {}\n", remark.replace(char::is_control, " "));
    let comments: String = described.missing_files().iter().chain(&conditions).map(comment).collect();
    ScenarioText {
        code: format!("{comments}{}{line}\n", if risk.is_some() { "# " } else { "" }),
        summary: without_middle(&essentials.line()),
        shell: risk.is_none().then_some(line),
        conditions,
    }
}

fn of_calls(program: &Program, interface: &Interface, run: &ScenarioRun) -> ScenarioText {
    let (options, mut needs) = (Options::default(), Needs::default());
    let context = Context::public(program, &options);
    let namer = Namer::new(&context.scope);
    let script = Writer::new(&context, (interface, run), Reader::Person, &mut needs, namer).write();

    let mut described = Conditions::new(program, run, &script.stubs);
    let comment = |condition: &String| format!("/* {} */", commented(condition));
    let mut lines: Vec<_> = described.general().iter().map(comment).collect();
    for passage in &script.passages {
        let mut statements: Vec<_> = passage.statements().collect();
        let subject = if passage.rounds.is_some() { "this loop" } else { "this call" };
        let conditions = described.during(passage.steps.clone(), subject);
        let before_call = statements.len().saturating_sub(1);
        statements.splice(before_call..before_call, conditions.iter().map(comment));
        lines.append(&mut statements);
    }
    let before_cleanup = script.passages.iter().filter(|passage| passage.steps.start < run.cleanup_from);
    ScenarioText {
        code: lines.into_iter().map(|line| line + "\n").collect(),
        summary: summary(&before_cleanup.collect::<Vec<_>>()),
        shell: None,
        conditions: described.all(),
    }
}

/// The statements themselves if they fit, and else their gist. The last call and the first say most.
fn summary(passages: &[&Passage]) -> String {
    let fits = |line: &str| line.chars().count() <= LONGEST_SUMMARY && !line.contains('\n');
    let whole = passages.iter().flat_map(|passage| passage.statements()).collect::<Vec<_>>().join(" ");
    if fits(&whole) {
        return whole;
    }
    let briefs: Vec<_> = passages.iter().map(|it| it.brief.as_str()).filter(|it| !it.is_empty()).collect();
    let Some((last, earlier)) = briefs.split_last() else { return String::new() };
    let line = |kept: usize| {
        let gap = (kept < earlier.len()).then_some("…");
        // What is kept comes from both ends.
        let (start, end) = (kept.div_ceil(2), kept / 2);
        let parts =
            earlier[..start].iter().copied().chain(gap).chain(earlier[earlier.len() - end..].iter().copied());
        parts.chain([*last]).collect::<Vec<_>>().join("; ")
    };
    let mut lines = (0..=earlier.len().min(LONGEST_SUMMARY)).rev().map(line);
    lines.find(|line| fits(line)).unwrap_or_else(|| without_middle(&line(0)))
}

fn without_middle(line: &str) -> String {
    let letters: Vec<_> = line.chars().collect();
    if letters.len() <= LONGEST_SUMMARY {
        return line.into();
    }
    let half = LONGEST_SUMMARY / 2;
    letters[..half - 1].iter().chain(&['…']).chain(&letters[letters.len() - half..]).collect()
}
