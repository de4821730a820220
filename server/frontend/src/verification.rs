//! Makes ordinary code of a harness's assumptions and assertions.
//!
//! Each becomes a branch that is no outcome of the source, and whose other side ends the run. So runs, ranges and
//! formulas all get their meaning from one place, and the searches flip them like any other condition.

use reachlens_program::{
    BlockId, Body, Call, CastKind, Constant, FAIL, Function, FunctionId, IdVec, Instruction, Intrinsic,
    Operand, Operation, Origin, Predicate, Program, REJECT, Scalar,
};
use reachlens_toolchain::clang::{Clang, Input};
use reachlens_toolchain::text::{Text, is_word};
use reachlens_toolchain::verification;

use crate::ast::Ast;

/// C that declares the intrinsics which the main file uses and does not declare. C itself would take each for a
/// function that returns `int`.
pub fn missing_declarations(clang: &Clang, input: &Input) -> String {
    let names = verification::names_in(input.files[0].1);
    if names.is_empty() {
        return String::new();
    }
    // If libclang gives up, the compile that follows says why.
    let Ok(tree) = Ast::parse(clang, input, &[]) else { return String::new() };
    names
        .into_iter()
        .filter(|name| tree.symbol(name).is_none())
        .filter_map(verification::declaration)
        .collect()
}

/// `text` is that of the main file.
pub fn expand(program: &mut Program, text: &[u8]) {
    if program.functions.iter().all(|function| Intrinsic::named(&function.symbol).is_none()) {
        return;
    }
    for function in program.functions.iter_mut() {
        let Some(intrinsic) = Intrinsic::of(function) else { continue };
        function.noreturn |= intrinsic == Intrinsic::Error;
        // Wherever it was declared, no library defines it.
        if function.origin != Origin::MainFile {
            function.origin = Origin::Header;
        }
    }
    let [reject, fail] = [REJECT, FAIL]
        .map(|name| program.functions.push(Function { noreturn: true, ..Function::declaration(name) }));
    let expander = Expander { roles: program.functions.map(Role::of), reject, fail };
    let text = Text::new(text.to_vec());
    for id in program.functions.ids() {
        if let Some(body) = &mut program.functions[id].body {
            mark_assertions(body, &text);
            expander.name_aborts(id, body);
            expander.expand_calls(body);
        }
    }
}

/// A condition of an assertion or an assumption is meant to have one outcome, as is that of an `assert`.
fn mark_assertions(body: &mut Body, text: &Text) {
    for branch in body.branches.iter_mut() {
        let before = &text.bytes[..text.offset(body.decisions[branch.decision].span.start)];
        let mut words = before.rsplit(|byte| b" \t\r\n(!".contains(byte)).filter(|word| !word.is_empty());
        let callee = words.next().and_then(|word| word.rsplit(|&byte| !is_word(byte)).next());
        let callee = callee.and_then(|name| str::from_utf8(name).ok()).unwrap_or_default();
        branch.in_assert |= callee == "assert"
            || matches!(Intrinsic::named(callee), Some(Intrinsic::Assert | Intrinsic::Assume));
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Intrinsic(Intrinsic),
    /// A `reach_error` that the harness defines.
    OwnError,
    Abort,
    Other,
}

impl Role {
    fn of(function: &Function) -> Self {
        match Intrinsic::of(function) {
            Some(intrinsic) => Self::Intrinsic(intrinsic),
            None if Intrinsic::named(&function.symbol) == Some(Intrinsic::Error) => Self::OwnError,
            None if function.name == "abort" && function.body.is_none() && function.noreturn => Self::Abort,
            None => Self::Other,
        }
    }
}

struct Expander {
    roles: IdVec<FunctionId, Role>,
    reject: FunctionId,
    fail: FunctionId,
}

impl Expander {
    fn role(&self, constants: &[Constant], call: &Call) -> Role {
        let Operand::Constant(callee) = call.callee else { return Role::Other };
        let Constant::Function(callee) = constants[callee.0 as usize] else { return Role::Other };
        self.roles[callee]
    }

    /// A harness also aborts to discard a run. It fails only with an `abort` inside `reach_error`, or right after it.
    fn name_aborts(&self, function: FunctionId, body: &mut Body) {
        for block in body.blocks.iter_mut() {
            let mut previous = Role::Other;
            for instruction in &mut block.instructions {
                let Operation::Call(call) = &mut instruction.operation else { continue };
                let role = self.role(&body.constants, call);
                if role == Role::Abort && [previous, self.roles[function]].contains(&Role::OwnError) {
                    call.callee = Operand::Constant(body.constants.push(Constant::Function(self.fail)));
                }
                previous = role;
            }
        }
    }

    /// What follows a call moves to a new block, which gets its turn later.
    fn expand_calls(&self, body: &mut Body) {
        let mut block = BlockId::ENTRY;
        while (block.0 as usize) < body.blocks.len() {
            let _ =
                (0..body.blocks[block].instructions.len()).any(|index| self.expand_call(body, block, index));
            block.0 += 1;
        }
    }

    /// Whether the instruction is such a call.
    fn expand_call(&self, body: &mut Body, block: BlockId, index: usize) -> bool {
        let instruction = &body.blocks[block].instructions[index];
        let Operation::Call(call) = &instruction.operation else { return false };
        let Role::Intrinsic(intrinsic) = self.role(&body.constants, call) else { return false };
        let (location, results) = (instruction.location, call.results.clone());
        let arguments: Vec<_> = call.arguments.iter().map(|argument| argument.value).collect();
        let is_float = |value| matches!(body.scalar(value), Scalar::Float(_));
        match (intrinsic, &arguments[..], &results[..]) {
            (Intrinsic::Assume | Intrinsic::Assert, &[condition, ..], _) if !is_float(condition) => {
                body.split_block(block, index + 1);
                body.blocks[block].instructions.pop();
                // An implicit declaration gives the call a result, which means nothing.
                for result in results {
                    let value =
                        Operand::Constant(body.constants.push(Constant::Bits(body.registers[result], 0)));
                    let operation = Operation::Cast { result, kind: CastKind::Unsigned, value };
                    body.blocks[block].instructions.push(Instruction { operation, location });
                }
                let holds = body.truth(block, condition, location);
                body.guard(
                    block,
                    holds,
                    if intrinsic == Intrinsic::Assume { self.reject } else { self.fail },
                    location,
                );
            }
            (Intrinsic::Range, &[begin, end, _], &[result])
                if [begin, end].iter().all(|&bound| body.scalar(bound) == body.registers[result]) =>
            {
                let value = Operand::Register(result);
                let second = body.split_block(block, index + 1);
                body.split_block(second, 0);
                for (block, test) in [
                    (block, (begin, Predicate::SignedLessOrEqual, value)),
                    (second, (value, Predicate::SignedLess, end)),
                ] {
                    let holds = body.compare(block, test, location);
                    body.guard(block, holds, self.reject, location);
                }
            }
            _ => return false,
        }
        true
    }
}
