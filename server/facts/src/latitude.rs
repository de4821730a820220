//! The instructions that the user's build may carry out otherwise than clang's code says.
//!
//! A run follows clang. A proof must hold for every conforming compiler, so it havocs what such an
//! instruction yields or writes. That covers more behaviours than any build has, and so can only lose proofs.

use reachlens_program::{
    Body, CastKind, FloatOp, FloatUnaryOp, FloatingPoint, Function, FunctionId, IdVec, Operand, Operation,
    Origin, Program, Register, Scalar, Site,
};
use reachlens_semantics::{Access, FLOAT_ENVIRONMENT_SETTERS, Machine, execute};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latitude {
    /// Another operand of the same expression may run first, and change what this one does.
    Order,
    FloatingPoint(FloatingPoint),
    SignOfNan,
    LabelAddress,
}

pub type Latitudes = FxHashMap<Site, Latitude>;

/// The instructions of one function that depend on the order of evaluation. [`crate::order`] finds them.
#[derive(Default)]
pub(super) struct OpenOrder {
    pub conflicting: FxHashSet<Site>,
    /// Calls and terminators.
    pub overtaken: FxHashSet<Site>,
    /// Calls that write `errno` beside another operand that may do so too.
    pub racing_for_errno: FxHashSet<Site>,
}

/// A machine that covers all runs.
pub trait Havoc: Machine {
    fn any_value(&mut self, scalar: Scalar, latitude: Latitude) -> Self::Value;
}

/// Executes an instruction so that every build's behaviour is covered. A call is left to the machine, which
/// must not follow one that has latitude.
pub fn execute_with_latitude<M: Havoc>(
    machine: &mut M,
    operation: &Operation,
    latitude: Option<Latitude>,
) -> Result<(), M::Stop> {
    let Some(latitude) = latitude else { return execute(machine, operation) };
    match *operation {
        Operation::Call(_) => return execute(machine, operation),
        Operation::Store { address, value, align, volatile } => {
            execute(machine, operation)?;
            let (address, scalar) = (machine.read(address), machine.scalar(value));
            let value = machine.any_value(scalar, latitude);
            return machine.store(address, value, Access { scalar, align, volatile });
        }
        Operation::Copy { destination, length, .. } | Operation::Fill { destination, length, .. } => {
            execute(machine, operation)?;
            // A volatile copy leaves any bytes.
            let (destination, length) = (machine.read(destination), machine.read(length));
            return machine.copy(destination, destination, length, true, true);
        }
        Operation::Load { .. } | Operation::Opaque { .. } => execute(machine, operation)?,
        _ => {}
    }
    for &result in operation.results() {
        let value = machine.any_value(machine.scalar(Operand::Register(result)), latitude);
        machine.write(result, value);
    }
    Ok(())
}

pub(super) fn folds_sign_of_nan(program: &Program) -> bool {
    program.functions.iter().filter_map(|function| function.body.as_ref()).any(|body| body.folds_sign_of_nan)
}

pub(super) fn floating_point(program: &Program) -> FloatingPoint {
    let declared = program.target.floating_point;
    let is_setter = |function: &Function| FLOAT_ENVIRONMENT_SETTERS.contains(&function.name.as_str());
    if program.linking.changes_float_environment || program.functions.iter().any(is_setter) {
        return declared.max(FloatingPoint::AnyEnvironment);
    }
    if declared == FloatingPoint::Fused && !has_products(program) {
        return FloatingPoint::Exact;
    }
    declared
}

fn has_products(program: &Program) -> bool {
    let own = program.functions.iter().filter(|function| function.origin != Origin::Library);
    own.filter_map(|function| function.body.as_ref())
        .flat_map(Body::operations)
        .any(|operation| matches!(operation, Operation::Float { op: FloatOp::Mul, .. }))
}

pub(super) fn of_floating_point(program: &Program, function: FunctionId, kind: FloatingPoint) -> Latitudes {
    let mut latitudes = Latitudes::default();
    // The real library is compiled apart from the user's code, and rounds its results as it documents.
    let is_model = program.functions[function].origin == Origin::Library;
    if kind == FloatingPoint::Exact || (kind == FloatingPoint::Fused && is_model) {
        return latitudes;
    }
    let body = program.body(function);
    let products = possible_products(body);
    let may_be_product = |operand| matches!(operand, Operand::Register(register) if products[register]);
    for (block, contents) in body.blocks.enumerate() {
        for (instruction, index) in contents.instructions.iter().zip(0..) {
            let least = match instruction.operation {
                Operation::Float { op: FloatOp::Add | FloatOp::Sub, lhs, rhs, .. }
                    if may_be_product(lhs) || may_be_product(rhs) =>
                {
                    FloatingPoint::Fused
                }
                Operation::Float { .. }
                | Operation::FloatUnary { op: FloatUnaryOp::Sqrt | FloatUnaryOp::RoundHalfEven, .. }
                | Operation::Cast {
                    kind: CastKind::IntegerToFloat { .. } | CastKind::FloatToFloat, ..
                } => FloatingPoint::AnyRounding,
                Operation::FloatUnary { .. }
                | Operation::FloatCompare { .. }
                | Operation::Cast { kind: CastKind::FloatToInteger { .. }, .. } => {
                    FloatingPoint::AnyEnvironment
                }
                _ => continue,
            };
            if least <= kind {
                latitudes.insert(Site { function, block, index }, Latitude::FloatingPoint(kind));
            }
        }
    }
    latitudes
}

/// An optimiser sees products through variables, memory and inlined calls, so few results are surely none.
fn possible_products(body: &Body) -> IdVec<Register, bool> {
    let mut possible = body.registers.map(|_| true);
    for operation in body.operations() {
        if let Operation::Cast { result, kind: CastKind::IntegerToFloat { .. }, .. } = *operation {
            possible[result] = false;
        }
    }
    possible
}
