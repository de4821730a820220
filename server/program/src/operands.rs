//! What each instruction reads and defines.

use crate::{Operand, Operation, Register, Terminator};

/// One list of operands serves the shared and the mutable visitor.
macro_rules! visit_operands {
    ($operation:expr, $visit:ident $(, $mutable:tt)?) => {
        match $operation {
            Operation::Integer { lhs, rhs, .. }
            | Operation::Overflows { lhs, rhs, .. }
            | Operation::Compare { lhs, rhs, .. }
            | Operation::Float { lhs, rhs, .. }
            | Operation::FloatCompare { lhs, rhs, .. }
            | Operation::Store { address: lhs, value: rhs, .. } => [lhs, rhs].into_iter().for_each($visit),
            Operation::Bits { value, .. }
            | Operation::FloatUnary { value, .. }
            | Operation::Cast { value, .. }
            | Operation::Check { holds: value, .. }
            | Operation::Lifetime { address: value, .. }
            | Operation::Load { address: value, .. }
            | Operation::VaStart { list: value } => $visit(value),
            Operation::Select { condition: a, if_true: b, if_false: c, .. }
            | Operation::Copy { destination: a, source: b, length: c, .. }
            | Operation::Fill { destination: a, byte: b, length: c } => [a, b, c].into_iter().for_each($visit),
            Operation::Allocate { count, .. } => count.into_iter().for_each($visit),
            Operation::Offset { base, scaled, .. } => {
                $visit(base);
                for (index, _) in scaled {
                    $visit(index);
                }
            }
            Operation::Call(call) => {
                $visit(&$($mutable)? call.callee);
                for argument in &$($mutable)? call.arguments {
                    $visit(&$($mutable)? argument.value);
                }
            }
            Operation::Opaque { operands, .. } => operands.into_iter().for_each($visit),
            Operation::Mark { .. } => {}
        }
    };
}

macro_rules! results {
    ($operation:expr, $from:ident $(, $mutable:tt)?) => {
        match $operation {
            Operation::Integer { result, .. }
            | Operation::Overflows { result, .. }
            | Operation::Bits { result, .. }
            | Operation::Compare { result, .. }
            | Operation::Float { result, .. }
            | Operation::FloatUnary { result, .. }
            | Operation::FloatCompare { result, .. }
            | Operation::Cast { result, .. }
            | Operation::Select { result, .. }
            | Operation::Allocate { result, .. }
            | Operation::Offset { result, .. }
            | Operation::Load { result, .. } => std::slice::$from(result),
            Operation::Call(call) => &$($mutable)? call.results,
            Operation::Opaque { results, .. } => results,
            Operation::Check { .. }
            | Operation::Lifetime { .. }
            | Operation::Store { .. }
            | Operation::Copy { .. }
            | Operation::Fill { .. }
            | Operation::VaStart { .. }
            | Operation::Mark { .. } => &$($mutable)? [],
        }
    };
}

impl Operation {
    pub fn visit_operands(&self, mut visit: impl FnMut(&Operand)) {
        visit_operands!(self, visit)
    }

    pub fn visit_operands_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        visit_operands!(self, visit, mut)
    }

    pub fn results(&self) -> &[Register] {
        results!(self, from_ref)
    }

    pub fn results_mut(&mut self) -> &mut [Register] {
        results!(self, from_mut, mut)
    }
}

impl Terminator {
    /// What the terminator itself reads, without the arguments on its edges.
    pub fn operands(&self) -> &[Operand] {
        match self {
            Self::Branch { condition: value, .. } | Self::Switch { value, .. } => std::slice::from_ref(value),
            Self::Return(values) => values,
            Self::Jump(_) | Self::Opaque { .. } | Self::Unreachable => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Operand] {
        match self {
            Self::Branch { condition: value, .. } | Self::Switch { value, .. } => std::slice::from_mut(value),
            Self::Return(values) => values,
            Self::Jump(_) | Self::Opaque { .. } | Self::Unreachable => &mut [],
        }
    }
}
