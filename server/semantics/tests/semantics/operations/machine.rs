//! Executes one operation that touches no memory, on numbers or on terms.

use reachlens_program::{Call, Operand, OutcomeId, Register, Scalar, TypeId, UbKind, VariableId};
use reachlens_semantics::{Access, Machine, Values, execute};
use reachlens_smt::{BinaryOp, UnaryOp};

use super::cases::{Case, RESULT};

/// Values are bits with their width.
pub struct Numbers;

impl Values for Numbers {
    type Value = (u128, u32);

    fn width(&self, value: Self::Value) -> u32 {
        value.1
    }

    fn constant(&mut self, bits: u128, width: u32) -> Self::Value {
        (bits, width)
    }

    fn unary(&mut self, op: UnaryOp, a: Self::Value, width: u32) -> Self::Value {
        (op.apply(a.0, a.1, width), width)
    }

    fn binary(&mut self, op: BinaryOp, a: Self::Value, b: Self::Value) -> Self::Value {
        (op.apply(a.0, b.0, b.1), op.result_width(a.1, b.1))
    }

    fn select(&mut self, condition: Self::Value, if_true: Self::Value, if_false: Self::Value) -> Self::Value {
        if condition.0 != 0 { if_true } else { if_false }
    }
}

/// The result, and whether the behaviour is undefined.
pub fn meaning<V: Values>(values: &mut V, case: &Case, a: V::Value, b: V::Value) -> [V::Value; 2] {
    let undefined = values.constant(0, 1);
    let mut machine = Registers { values, case, registers: [a, b, a], undefined };
    execute(&mut machine, case.operation.as_ref().unwrap()).expect("the operation touches no memory");
    [machine.registers[RESULT.0 as usize], machine.undefined]
}

struct Registers<'a, V: Values> {
    values: &'a mut V,
    case: &'a Case,
    registers: [V::Value; 3],
    undefined: V::Value,
}

impl<V: Values> Values for Registers<'_, V> {
    type Value = V::Value;

    fn width(&self, value: V::Value) -> u32 {
        self.values.width(value)
    }

    fn constant(&mut self, bits: u128, width: u32) -> V::Value {
        self.values.constant(bits, width)
    }

    fn unary(&mut self, op: UnaryOp, a: V::Value, width: u32) -> V::Value {
        self.values.unary(op, a, width)
    }

    fn binary(&mut self, op: BinaryOp, a: V::Value, b: V::Value) -> V::Value {
        self.values.binary(op, a, b)
    }

    fn select(&mut self, condition: V::Value, if_true: V::Value, if_false: V::Value) -> V::Value {
        self.values.select(condition, if_true, if_false)
    }
}

#[derive(Debug)]
struct NoMemory;

type Step<T = ()> = Result<T, NoMemory>;

impl<V: Values> Machine for Registers<'_, V> {
    type Stop = NoMemory;

    fn pointer_bits(&self) -> u32 {
        64
    }

    fn scalar(&self, operand: Operand) -> Scalar {
        if operand == Operand::Register(RESULT) { self.case.to } else { self.case.from }
    }

    fn read(&mut self, operand: Operand) -> V::Value {
        let Operand::Register(register) = operand else { unreachable!("no case has a constant") };
        self.registers[register.0 as usize]
    }

    fn write(&mut self, register: Register, value: V::Value) {
        self.registers[register.0 as usize] = value;
    }

    fn forbid(&mut self, fails: V::Value, _: UbKind) -> Step {
        self.undefined = self.values.binary(BinaryOp::Or, self.undefined, fails);
        Ok(())
    }

    fn offset(&mut self, _: V::Value, _: V::Value, _: Option<TypeId>) -> Step<V::Value> {
        Err(NoMemory)
    }

    fn allocate(&mut self, _: V::Value, _: u32, _: Option<VariableId>) -> Step<V::Value> {
        Err(NoMemory)
    }

    fn lifetime(&mut self, _: V::Value, _: bool) {}

    fn load(&mut self, _: V::Value, _: Access) -> Step<V::Value> {
        Err(NoMemory)
    }

    fn store(&mut self, _: V::Value, _: V::Value, _: Access) -> Step {
        Err(NoMemory)
    }

    fn copy(&mut self, _: V::Value, _: V::Value, _: V::Value, _: bool, _: bool) -> Step {
        Err(NoMemory)
    }

    fn fill(&mut self, _: V::Value, _: V::Value, _: V::Value) -> Step {
        Err(NoMemory)
    }

    fn call(&mut self, _: &Call) -> Step {
        Err(NoMemory)
    }

    fn start_variable_arguments(&mut self, _: V::Value) -> Step {
        Err(NoMemory)
    }

    fn mark(&mut self, _: OutcomeId, _: bool) {}

    fn opaque(&mut self, _: &[Register], _: &[Operand], _: bool, _: &str) -> Step {
        Err(NoMemory)
    }
}
