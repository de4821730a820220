//! Tests that fail for as long as a bug is there.

use reachlens_program::{FunctionId, Operand, Operation, Program, Scalar, Site, UbKind};
use reachlens_results::witness::{CellValue, Ending, Irregularity, Role, Witness};
use reachlens_results::{Analysis, Fault, FaultAnswer, FaultKind, FaultVerdict, Verdict};

use crate::case;
use crate::context::Context;
use crate::file::{self, Test};
use crate::names::{Namer, place};
use crate::needs::Needs;
use crate::options::Options;

pub const ABOUT: &str = "Each one shows a bug, and fails until that is mended. Most need -fsanitize=address,undefined\n \
    * -fno-sanitize-recover=all to notice it.";

pub struct Bugs {
    /// One C file.
    pub text: String,
    pub tests: Vec<String>,
    /// How many of the tests have inputs that are not well formed.
    pub irregular: usize,
    /// How many faults have no test because their inputs hold a pointer into an unrelated object.
    pub left_out: usize,
}

/// Writes one test for each kind of fault on each line, of those that the runs of `analyses` end in and
/// those that `answers` have inputs for. Well-formed inputs come first.
pub fn generate_bugs<'a>(
    program: &Program,
    analyses: &'a [(FunctionId, Analysis)],
    answers: &'a [FaultAnswer],
    options: &Options,
) -> Bugs {
    let analyses = || analyses.iter().map(|(_, analysis)| analysis);
    let too_late =
        analyses().flat_map(|analysis| analysis.verdicts.values()).filter_map(|verdict| match verdict {
            Verdict::OnlyViaUb { operation, .. } => Some(operation.location),
            _ => None,
        });
    let certain =
        analyses().flat_map(|analysis| &analysis.certain_faults).map(|certain| certain.fault.location);
    let reported: Vec<_> = too_late.chain(certain).collect();
    let is_bug = |fault: Fault, witness| {
        reported.contains(&fault.location) || !is_the_callers_null(program, fault, witness)
    };
    let asked = answers.iter().filter_map(|answer| match &answer.verdict {
        FaultVerdict::Fails(witness) if is_bug(answer.fault, witness) => Some(&**witness),
        _ => None,
    });
    let witnesses =
        analyses().flat_map(|analysis| &analysis.witnesses).map(|witness| &**witness).chain(asked);
    let mut faults: Vec<_> = witnesses
        .filter_map(|witness| match witness.ending {
            Ending::Faulted(fault) => Some((fault, witness)),
            _ => None,
        })
        .collect();
    faults.sort_by_key(|(fault, witness)| {
        (
            fault.location.map(|at| (at.file, at.position.line)),
            witness.irregularity,
            fault.location,
            witness.entry != fault.site.function,
        )
    });

    let context = Context { shows_bugs: true, ..Context::new(program, options) };
    let (mut namer, mut needs) = (Namer::new(&context.scope), Needs::default());
    let (mut tests, mut shown) = (Vec::new(), Vec::new());
    let (mut irregular, mut left_out) = (0, 0);
    for (fault, witness) in faults {
        let key = (fault.kind, fault.site.function, fault.location.map(|location| location.position.line));
        if shown.contains(&key) {
            continue;
        } else if matches!(witness.irregularity, Some(Irregularity::Global | Irregularity::Stray)) {
            left_out += 1;
            shown.push(key);
        } else if let Ok(body) = case::write(&context, &mut needs, witness) {
            let (name, purpose) = describe(program, fault);
            let caveat = witness
                .needs(program)
                .map(|what| format!("No well-formed inputs were found. These need {what}."));
            irregular += usize::from(caveat.is_some());
            tests.push(Test {
                name: namer.fresh(&name),
                purpose: [purpose].into_iter().chain(caveat).collect(),
                body,
            });
            shown.push(key);
        }
    }
    let text = file::assemble(&context, &needs, &tests, ABOUT);
    Bugs { text, tests: tests.into_iter().map(|test| test.name).collect(), irregular, left_out }
}

/// Nearly every function fails if its caller hands it a null pointer, so that alone shows no bug.
fn is_the_callers_null(program: &Program, fault: Fault, witness: &Witness) -> bool {
    use UbKind::{InvalidPointerArithmetic, NullArgument, NullDereference};
    let has_null = |from_a_call| {
        let objects = witness.objects.iter();
        let objects = objects.filter(|object| matches!(object.role, Role::CallResult { .. }) == from_a_call);
        let mut cells = objects.flat_map(|object| &object.cells);
        cells.any(|cell| cell.scalar == Scalar::Pointer && matches!(cell.value, CellValue::Bits(_)))
    };
    let may_be_a_result = has_null(true) || witness.calls.iter().any(|call| call.allocation_fails);
    // No allocation yields a function.
    let is_called = |site: Site| match program.instruction(site).map(|instruction| &instruction.operation) {
        Some(Operation::Call(call)) => matches!(call.callee, Operand::Register(_)),
        _ => false,
    };
    let is_function = matches!(witness.ending, Ending::Faulted(inner) if is_called(inner.site));
    matches!(fault.kind, FaultKind::Undefined(NullDereference | NullArgument | InvalidPointerArithmetic))
        && has_null(false)
        && (is_function || !may_be_a_result)
}

/// A name and a comment.
pub fn describe(program: &Program, fault: Fault) -> (String, String) {
    describe_at(program, fault.kind.describe(), fault.site.function, fault.location)
}

pub fn describe_at(
    program: &Program,
    what: &str,
    function: FunctionId,
    location: Option<reachlens_program::Location>,
) -> (String, String) {
    let words = what.split(|c: char| !c.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !matches!(*word, "" | "a" | "an" | "the")).collect();
    let function = &program.functions[function].name;
    let Some(location) = location else {
        return (format!("bug_{function}_{}", words.join("_")), what.into());
    };
    let (line, place) = (location.position.line, place(program, location));
    (format!("bug_{function}_line_{line}_{}", words.join("_")), format!("{place}: {what}"))
}
