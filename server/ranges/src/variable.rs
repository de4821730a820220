//! The proved values of the integer variable at a place in the source.

use reachlens_facts::Facts;
use reachlens_program::{FileId, FunctionId, Location, Operand, Operation, Position, Program, Site, Span};
use reachlens_results::VariableRange;
use reachlens_smt::{Budget, UnaryOp};

use crate::interpreter::run::Watch;
use crate::names::{Integer, Name};
use crate::start::Request;
use crate::{Start, Undefined};

/// A read or a write of a variable, in a register or in memory.
struct Use {
    name: Name,
    watch: Watch,
    write: bool,
    location: Option<Location>,
}

pub fn variable_range(
    program: &Program,
    facts: &Facts,
    function: FunctionId,
    position: Position,
    budget: &Budget,
) -> Option<VariableRange> {
    let body = program.functions.get(function.0 as usize)?.body.as_ref()?;
    let (uses, integer) = (uses(program, function), |name: Name| name.as_integer(program, body));
    // The name's span, if it ends `gap` bytes before the location or else starts there, and holds the
    // position.
    let span = |name: Name, location: Option<Location>, gap: Option<u32>| {
        let Position { line, column } = location.filter(|location| location.file == FileId::MAIN)?.position;
        let length = integer(name)?.name.len() as u32;
        let column = gap.map_or(Some(column), |gap| column.checked_sub(length + gap))?;
        let span = Span { start: Position { line, column }, end: Position { line, column: column + length } };
        span.contains(position).then_some(span)
    };
    let matching = |write: bool, gap| {
        let here = |each: &&Use| each.write == write && span(each.name, each.location, gap).is_some();
        let found: Vec<_> = uses.iter().filter(here).collect();
        // A macro puts all its variables at one place, so none of them can be told from its name.
        let first = found.first().filter(|first| found.iter().all(|each| each.name == first.name))?;
        Some((
            first.name,
            span(first.name, first.location, gap)?,
            found.iter().map(|each| each.watch).collect(),
        ))
    };
    let declared = || {
        let mut names = body.variables.enumerate().map(|(id, variable)| (Name::Local(id), variable.location));
        let (name, span) = names.find_map(|(name, location)| Some((name, span(name, location, None)?)))?;
        // Pointers may write a variable in memory unseen, so there only the initial value is told.
        let in_register = body.accesses.iter().any(|access| Name::Local(access.variable) == name);
        let initial = |each: &Use| each.location.is_some_and(|at| at.position == span.start);
        let all = uses.iter().filter(|each| each.name == name && (in_register || initial(each)));
        Some((name, span, all.map(|each| each.watch).collect()))
    };
    // A declaration stands for the variable's whole life. An assignment is located at its operator.
    let (name, span, watches): (_, _, Vec<_>) =
        declared().or_else(|| matching(false, None)).or_else(|| matching(true, Some(1)))?;

    let request =
        Request { program, facts, function, undefined: Undefined::Excluded, watches: &watches, budget };
    let (ranges, Integer { name, width, signed }) = (request.answer(Start::Alone)?, integer(name)?);
    let values: Vec<_> = (0..watches.len()).filter_map(|index| ranges.watched(index)).collect();
    if values.iter().any(|value| value.width() < width) {
        return None;
    }
    let values = values.into_iter().map(|value| value.unary(UnaryOp::Extract { low: 0 }, width));
    let value = values.reduce(|a, b| a.join(&b)).filter(|value| !value.is_empty())?;
    let ((lowest, highest), (known_zeros, known_ones)) = (value.bounds(signed), value.known_bits());
    let mut values = value.members().map(<[u128]>::to_vec);
    for values in values.iter_mut() {
        values.sort_by_key(|&bits| bits.wrapping_sub(lowest));
    }
    let (name, congruence) = (name.to_owned(), value.congruence(signed));
    Some(VariableRange {
        name,
        span,
        width,
        signed,
        lowest,
        highest,
        known_zeros,
        known_ones,
        values,
        congruence,
    })
}

fn uses(program: &Program, function: FunctionId) -> Vec<Use> {
    let (body, mut uses) = (program.body(function), Vec::new());
    for access in &body.accesses {
        let watch = (Site { function, block: access.block, index: access.index }, access.value);
        uses.push(Use {
            name: Name::Local(access.variable),
            watch,
            write: access.write,
            location: access.location,
        });
    }
    for (id, block) in body.blocks.enumerate() {
        for (index, instruction) in block.instructions.iter().enumerate() {
            let (address, value, write) = match instruction.operation {
                Operation::Load { result, address, .. } => (address, Operand::Register(result), false),
                Operation::Store { address, value, .. } => (address, value, true),
                _ => continue,
            };
            let watch = (Site { function, block: id, index: index as u32 + 1 }, value);
            uses.extend(Name::at(body, address).map(|name| Use {
                name,
                watch,
                write,
                location: instruction.location,
            }));
        }
    }
    uses
}
