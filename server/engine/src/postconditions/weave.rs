//! Makes the program in which a function checks one of its own postconditions.
//!
//! The check's blocks are appended to the function's. Its entry becomes the function's entry, and its call of the
//! stand-in becomes a jump to the function's first block, whose returns jump back. All other blocks keep their ids.

use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    ArgumentKind, BlockId, Body, Call, Constant, ConstantId, Edge, FAIL, Function, FunctionId, IdVec,
    Instruction, Location, Operand, Operation, Passing, Postcondition, Program, Register, Scalar, Site,
    Terminator, VariableId,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// Saves the old values.
    Before,
    Function,
    /// Evaluates the postcondition.
    After,
}

pub struct Woven {
    pub program: Program,
    /// A run fails an assertion here if the postcondition is false.
    pub failure: Site,
    pub parts: IdVec<BlockId, Part>,
    /// How many blocks the function has by itself.
    pub own_blocks: usize,
}

pub fn weave(original: &Program, function: FunctionId, postcondition: &Postcondition) -> Woven {
    let mut program = original.clone();
    let fail = program.functions.push(Function { noreturn: true, ..Function::declaration(FAIL) });
    let (declared, location) = (&original.functions[function], Some(postcondition.location()));
    let (mut body, mut check) = (original.body(function).clone(), original.body(postcondition.check).clone());
    let own_blocks = body.blocks.len();

    let (report, rest) = take_call(&mut check, postcondition.report);
    let holds = check.truth(report.0, report.1.arguments[0].value, location);
    let failure = check.guard(report.0, holds, fail, location);
    let ((before, call), after) = take_call(&mut check, postcondition.stand_in);
    check.blocks[after].parameters.clone_from(&call.results);
    let size_type = Scalar::Integer(program.target.pointer_bits);
    let arguments = pass_arguments(&mut check, before, &call, size_type);
    give_result(&mut check, rest, &call, declared, size_type);
    let leads_back = ControlFlow::new(&check).distances_to([before]);

    // The check shows the parameters, so the function need not show them again.
    let is_parameter = |variable: VariableId| {
        declared.parameter_names.contains(&original.body(function).variables[variable].name)
    };
    let passed: Vec<_> =
        body.blocks[BlockId::ENTRY].parameters.iter().copied().map(Operand::Register).collect();
    body.accesses.retain(|it| {
        !(it.write && it.block == BlockId::ENTRY && is_parameter(it.variable) && passed.contains(&it.value))
    });

    let shift = Shift::behind(&body);
    // The two entries change places.
    let (first, place) = (BlockId(shift.blocks), |block| shift.block(block));
    for block in body.blocks.iter_mut() {
        if let Terminator::Return(values) = &block.terminator {
            block.terminator = Terminator::Jump(Edge::to(place(after), values.clone()));
        }
    }
    body.accesses.iter_mut().filter(|it| it.block == BlockId::ENTRY).for_each(|it| it.block = first);
    shift.append(&mut body, check, location);
    body.blocks.swap(0, first.0 as usize);
    let arguments = arguments.into_iter().map(|argument| shift.operand(argument)).collect();
    body.blocks[place(before)].terminator = Terminator::Jump(Edge::to(first, arguments));

    let mut parts = body.blocks.map(|_| Part::Function);
    for (block, distance) in leads_back.enumerate() {
        parts[place(block)] = if distance.is_some() { Part::Before } else { Part::After };
    }
    program.functions[function].body = Some(body);
    Woven { program, failure: Site { function, block: place(failure), index: 0 }, parts, own_blocks }
}

/// Removes the call, which then stood at the end of the first block. What follows it is in the second.
fn take_call(check: &mut Body, callee: FunctionId) -> ((BlockId, Box<Call>), BlockId) {
    let (block, index) = check.call_of(callee).expect("the front end has looked for the call");
    let rest = check.split_block(block, index + 1);
    match check.blocks[block].instructions.pop().map(|instruction| instruction.operation) {
        Some(Operation::Call(call)) => ((block, call), rest),
        _ => unreachable!("the block was split after the call"),
    }
}

fn copy(check: &mut Body, block: BlockId, [destination, source]: [Operand; 2], size: Constant) {
    let length = Operand::Constant(check.constants.push(size));
    let operation = Operation::Copy { destination, source, length, may_overlap: true, volatile: false };
    check.blocks[block].instructions.push(Instruction { operation, location: None });
}

/// The function may change a struct that it gets by value, and the postcondition speaks of the one at entry.
fn pass_arguments(check: &mut Body, block: BlockId, call: &Call, size_type: Scalar) -> Vec<Operand> {
    /// Enough for any type.
    const ALIGN: u32 = 64;
    let mut values = Vec::new();
    for argument in &call.arguments {
        let ArgumentKind::Copied(size) = argument.kind else {
            values.push(argument.value);
            continue;
        };
        let result = check.registers.push(Scalar::Pointer);
        let operation = Operation::Allocate { result, size, count: None, align: ALIGN, variable: None };
        check.blocks[block].instructions.push(Instruction { operation, location: None });
        copy(
            check,
            block,
            [Operand::Register(result), argument.value],
            Constant::Bits(size_type, size.into()),
        );
        values.push(Operand::Register(result));
    }
    values
}

/// Makes the check return what the call gave. `holds` is entered once the postcondition is found to hold.
fn give_result(check: &mut Body, holds: BlockId, call: &Call, function: &Function, size_type: Scalar) {
    for (index, parameter) in function.parameters.iter().enumerate() {
        let Passing::ReturnSlot { size } = parameter.passing else { continue };
        let slot = check.registers.push(Scalar::Pointer);
        check.blocks[BlockId::ENTRY].parameters.insert(index, slot);
        // The copy must come before the end of the variable's scope.
        check.split_block(holds, 0);
        copy(
            check,
            holds,
            [Operand::Register(slot), call.arguments[index].value],
            Constant::Bits(size_type, size.into()),
        );
    }
    for block in check.blocks.iter_mut() {
        if let Terminator::Return(values) = &mut block.terminator {
            *values = call.results.iter().copied().map(Operand::Register).collect();
        }
    }
}

/// How the check's ids change when it is appended to the function.
struct Shift {
    blocks: u32,
    registers: u32,
    constants: u32,
    variables: u32,
}

impl Shift {
    fn behind(body: &Body) -> Self {
        let lengths = [body.blocks.len(), body.registers.len(), body.constants.len(), body.variables.len()];
        let [blocks, registers, constants, variables] = lengths.map(|length| length as u32);
        Self { blocks, registers, constants, variables }
    }

    fn block(&self, block: BlockId) -> BlockId {
        if block == BlockId::ENTRY { block } else { BlockId(block.0 + self.blocks) }
    }

    fn operand(&self, operand: Operand) -> Operand {
        match operand {
            Operand::Register(register) => Operand::Register(Register(register.0 + self.registers)),
            Operand::Constant(constant) => Operand::Constant(ConstantId(constant.0 + self.constants)),
        }
    }

    /// All of the check then stands at `location`.
    fn append(&self, body: &mut Body, check: Body, location: Option<Location>) {
        let shift_operand = |operand: &mut Operand| *operand = self.operand(*operand);
        let shift_register = |register: &mut Register| register.0 += self.registers;
        for mut block in check.blocks {
            block.parameters.iter_mut().for_each(shift_register);
            for instruction in &mut block.instructions {
                instruction.location = location;
                instruction.operation.visit_operands_mut(shift_operand);
                instruction.operation.results_mut().iter_mut().for_each(shift_register);
                if let Operation::Allocate { variable: Some(variable), .. } = &mut instruction.operation {
                    variable.0 += self.variables;
                }
            }
            block.terminator_location = location;
            block.terminator.operands_mut().iter_mut().for_each(shift_operand);
            for edge in block.terminator.edges_mut() {
                edge.target = self.block(edge.target);
                edge.arguments.iter_mut().for_each(shift_operand);
            }
            body.blocks.push(block);
        }
        for mut variable in check.variables {
            variable.location = location;
            variable.carriers.iter_mut().for_each(shift_register);
            body.variables.push(variable);
        }
        for mut access in check.accesses {
            access.variable.0 += self.variables;
            (access.block, access.value, access.location) =
                (self.block(access.block), self.operand(access.value), location);
            body.accesses.push(access);
        }
        check.registers.into_iter().for_each(|scalar| _ = body.registers.push(scalar));
        check.constants.into_iter().for_each(|constant| _ = body.constants.push(constant));
    }
}
