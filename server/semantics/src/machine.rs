//! What a machine must provide for instructions to be executed on it, whatever its values are.

use reachlens_program::{Call, Operand, OutcomeId, Register, Scalar, TypeId, UbKind, VariableId};
use reachlens_smt::{BinaryOp, Term, Terms, UnaryOp};

/// Bit-vector values under the primitive operations, which are total.
pub trait Values {
    type Value: Copy;

    fn width(&self, value: Self::Value) -> u32;
    /// `bits` fits in `width`.
    fn constant(&mut self, bits: u128, width: u32) -> Self::Value;
    fn unary(&mut self, op: UnaryOp, a: Self::Value, width: u32) -> Self::Value;
    fn binary(&mut self, op: BinaryOp, a: Self::Value, b: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, if_true: Self::Value, if_false: Self::Value) -> Self::Value;
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub scalar: Scalar,
    pub align: u32,
    pub volatile: bool,
}

/// Registers, memory and calls. Control flow belongs to whoever drives the machine.
pub trait Machine: Values {
    /// Why execution does not go on to the next instruction.
    type Stop;

    fn pointer_bits(&self) -> u32;
    fn scalar(&self, operand: Operand) -> Scalar;
    fn read(&mut self, operand: Operand) -> Self::Value;
    fn write(&mut self, register: Register, value: Self::Value);

    /// The behaviour is undefined when `fails` is true.
    fn forbid(&mut self, fails: Self::Value, kind: UbKind) -> Result<(), Self::Stop>;

    /// A pointer into the same object as `base`.
    fn offset(
        &mut self,
        base: Self::Value,
        bytes: Self::Value,
        view: Option<TypeId>,
    ) -> Result<Self::Value, Self::Stop>;
    fn allocate(
        &mut self,
        size: Self::Value,
        align: u32,
        variable: Option<VariableId>,
    ) -> Result<Self::Value, Self::Stop>;
    fn lifetime(&mut self, address: Self::Value, begins: bool);
    fn load(&mut self, address: Self::Value, access: Access) -> Result<Self::Value, Self::Stop>;
    fn store(&mut self, address: Self::Value, value: Self::Value, access: Access) -> Result<(), Self::Stop>;
    fn copy(
        &mut self,
        destination: Self::Value,
        source: Self::Value,
        length: Self::Value,
        may_overlap: bool,
        volatile: bool,
    ) -> Result<(), Self::Stop>;
    fn fill(
        &mut self,
        destination: Self::Value,
        byte: Self::Value,
        length: Self::Value,
    ) -> Result<(), Self::Stop>;

    /// Reads the arguments and writes the results itself.
    fn call(&mut self, call: &Call) -> Result<(), Self::Stop>;
    fn start_variable_arguments(&mut self, list: Self::Value) -> Result<(), Self::Stop>;
    fn mark(&mut self, outcome: OutcomeId, certain: bool);
    fn opaque(
        &mut self,
        results: &[Register],
        operands: &[Operand],
        touches_memory: bool,
        what: &str,
    ) -> Result<(), Self::Stop>;
}

/// Truncates or zero-extends.
#[inline(always)]
pub fn resize<V: Values>(values: &mut V, value: V::Value, width: u32) -> V::Value {
    match values.width(value).cmp(&width) {
        std::cmp::Ordering::Less => values.unary(UnaryOp::ZeroExtend, value, width),
        std::cmp::Ordering::Equal => value,
        std::cmp::Ordering::Greater => values.unary(UnaryOp::Extract { low: 0 }, value, width),
    }
}

impl Values for Terms {
    type Value = Term;

    fn width(&self, value: Term) -> u32 {
        Terms::width(self, value)
    }

    fn constant(&mut self, bits: u128, width: u32) -> Term {
        Terms::constant(self, bits, width)
    }

    fn unary(&mut self, op: UnaryOp, a: Term, width: u32) -> Term {
        Terms::unary(self, op, a, width)
    }

    fn binary(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        Terms::binary(self, op, a, b)
    }

    fn select(&mut self, condition: Term, if_true: Term, if_false: Term) -> Term {
        Terms::select(self, condition, if_true, if_false)
    }
}
