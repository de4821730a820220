//! Where the values in a condition come from: assignments, narrow types, constant objects and calls.

use reachlens_program::{
    Body, CType, CastKind, Constant, FunctionId, Operand, Operation, Program, Register, Scalar,
    VariableAccess,
};
use reachlens_smt::bits::{mask, signed};
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::formula::{Name, Turn};
use crate::facts::{Facts, Root, direct_callee};
use crate::{Fact, FactKind};

const MOST_VALUES: usize = 40;
const MOST_FACTS: usize = 6;

enum Definition<'p> {
    Result(&'p reachlens_program::Instruction),
    /// The arguments of a block parameter that is not at the head of a loop.
    Arguments(Vec<Operand>),
}

/// Facts about the values that flow into the condition of `turn`, nearest first.
pub fn sources(program: &Program, facts: &Facts, turn: Turn) -> Vec<Fact> {
    let body = program.body(turn.function);
    let definitions = definitions(program, facts, turn.function);
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    let mut values = body.blocks[turn.block].terminator.operands().to_vec();
    let position = body.blocks[turn.block].terminator_location;
    // A constant that stands for a variable leaves no trace but the record of the read.
    let reads = body
        .accesses
        .iter()
        .filter(|read| !read.write && read.block == turn.block && matches!(read.value, Operand::Constant(_)));
    for read in reads
        .filter(|read| read.location.zip(position).is_some_and(|(a, b)| a.position.line == b.position.line))
    {
        let same = |write: &&VariableAccess| {
            write.write && write.variable == read.variable && write.value == read.value
        };
        found.extend(body.accesses.iter().find(same).map(|write| assignment(program, body, write)));
    }
    let mut visited = 0;
    while let Some(&value) = values.get(visited).filter(|_| visited < MOST_VALUES) {
        visited += 1;
        let Operand::Register(register) = value else { continue };
        if !seen.insert(register) {
            continue;
        }
        match definitions.get(&register) {
            Some(Definition::Arguments(arguments)) => {
                let carried = |write: &&VariableAccess| {
                    write.write
                        && body.variables[write.variable].carriers.contains(&register)
                        && arguments.contains(&write.value)
                };
                found.extend(
                    body.accesses.iter().filter(carried).map(|write| assignment(program, body, write)),
                );
                values.extend(arguments);
            }
            Some(Definition::Result(instruction)) => {
                let write = body.accesses.iter().find(|write| write.write && write.value == value);
                found.extend(write.map(|write| assignment(program, body, write)));
                match instruction.operation {
                    Operation::Load { address, .. } => {
                        found.extend(constant_object(program, facts, turn.function, address))
                    }
                    Operation::Call(ref call) => {
                        let callee = direct_callee(body, call)
                            .map(|id| &program.functions[id])
                            .filter(|callee| callee.span.is_some());
                        found.extend(callee.map(|callee| Fact {
                            kind: FactKind::Assignment,
                            text: format!("the value comes from `{}`", callee.name),
                            location: callee.location,
                        }));
                    }
                    ref operation => {
                        if let Operation::Cast {
                            kind: CastKind::Unsigned | CastKind::SignExtend,
                            value,
                            ..
                        } = *operation
                        {
                            found.extend(narrow_type(program, body, value, register));
                        }
                        operation.visit_operands(|&operand| values.push(operand));
                    }
                }
            }
            None => {}
        }
    }
    let mut distinct = Vec::new();
    found.into_iter().for_each(|fact| distinct.extend((!distinct.contains(&fact)).then_some(fact)));
    distinct.truncate(MOST_FACTS);
    distinct
}

fn definitions<'p>(
    program: &'p Program,
    facts: &Facts,
    function: FunctionId,
) -> FxHashMap<Register, Definition<'p>> {
    let (body, loops, mut definitions) =
        (program.body(function), facts.loops(program, function), FxHashMap::default());
    for block in body.blocks.iter() {
        for instruction in &block.instructions {
            definitions.extend(
                instruction
                    .operation
                    .results()
                    .iter()
                    .map(|&result| (result, Definition::Result(instruction))),
            );
        }
        for edge in block.terminator.edges().iter().filter(|edge| loops.headed_by(edge.target).is_none()) {
            for (&parameter, &argument) in body.blocks[edge.target].parameters.iter().zip(&edge.arguments) {
                if let Definition::Arguments(all) =
                    definitions.entry(parameter).or_insert(Definition::Arguments(Vec::new()))
                {
                    all.push(argument);
                }
            }
        }
    }
    definitions
}

fn assignment(program: &Program, body: &Body, write: &VariableAccess) -> Fact {
    let name = Name::of(&body.variables[write.variable]);
    let constant =
        if let Operand::Constant(constant) = write.value { Some(body.constants[constant]) } else { None };
    let value = match constant {
        Some(Constant::Bits(Scalar::Pointer, 0)) => " to `NULL`".into(),
        Some(Constant::Bits(Scalar::Integer(width), bits))
            if name.is_signed(&program.types) == Some(true) =>
        {
            format!(" to {}", signed(bits, width))
        }
        Some(Constant::Bits(Scalar::Integer(_), bits)) => format!(" to {bits}"),
        _ => String::new(),
    };
    Fact {
        kind: FactKind::Assignment,
        text: format!("`{}` was set{value}", name.text),
        location: write.location,
    }
}

fn constant_object(program: &Program, facts: &Facts, function: FunctionId, address: Operand) -> Option<Fact> {
    let Root::Global(id) = facts.root(program, function, address) else { return None };
    let global = Some(&program.globals[id])
        .filter(|global| !global.name.is_empty() && facts.keeps_initial_value(program, id))?;
    let text = match global.constant {
        true => format!("`{}` is a constant, defined", global.name),
        false => format!("nothing changes `{}` after its definition", global.name),
    };
    Some(Fact { kind: FactKind::Constant, text, location: global.location })
}

/// The range of a variable that is widened into `result`.
fn narrow_type(program: &Program, body: &Body, value: Operand, result: Register) -> Option<Fact> {
    let (Scalar::Integer(width), Scalar::Integer(wider)) = (body.scalar(value), body.registers[result])
    else {
        return None;
    };
    let variable = &body.variables[body.accesses.iter().find(|access| access.value == value)?.variable];
    let CType::Integer { signed: is_signed, .. } =
        *program.types.resolve(variable.ty.filter(|_| width < wider)?)
    else {
        return None;
    };
    let highest = mask(width) >> u32::from(is_signed);
    let lowest = if is_signed { -(highest as i128) - 1 } else { 0 };
    let text = format!("`{}` has a type that holds only {lowest}..{highest}, declared", variable.name);
    Some(Fact { kind: FactKind::Constant, text, location: variable.location })
}
