//! What the instructions of one function show about its indices and casts, before any pointer is followed.

use reachlens_facts::Facts;
use reachlens_program::{
    Body, CType, CastKind, FunctionId, IdVec, IntegerOp, Operand, Operation, Predicate, Program, Register,
    Scalar, Site, UbKind,
};
use reachlens_smt::bits::signed;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::definitions::{Definitions, bits, operations};
use crate::offsets::{FAR, Offsets};

pub struct Shape {
    /// How far the result of each `Offset` lies from its base.
    pub distances: IdVec<Register, Offsets>,
    /// The pointers that are made integers for more than to be subtracted from each other.
    pub exposing_casts: FxHashSet<Register>,
}

/// An index without its cast, and the kind of that cast.
type Uncast = (Operand, Option<CastKind>);

struct Scan<'p> {
    program: &'p Program,
    facts: &'p Facts,
    body: &'p Body,
    definitions: Definitions<'p>,
    /// For each index, where the compiler checks it and the largest value that passes.
    checks: FxHashMap<Uncast, Vec<(Site, i64)>>,
}

impl Shape {
    pub fn new(program: &Program, facts: &Facts, function: FunctionId) -> Self {
        let (body, definitions) = (program.body(function), Definitions::new(program, function));
        let mut scan = Scan { program, facts, body, definitions, checks: FxHashMap::default() };
        for (site, operation) in operations(program, function) {
            scan.note_check(site, operation);
        }
        let mut distances = body.registers.map(|_| Offsets::ZERO);
        for (site, operation) in operations(program, function) {
            if let Operation::Offset { result, base, bytes, ref scaled, .. } = *operation {
                let is_element = bytes == 0 && scaled.len() == 1 && scan.is_array_member(base);
                distances[result] = scaled.iter().fold(Offsets::exactly(bytes), |sum, &(index, scale)| {
                    let (low, high) = scan.range(site, index);
                    sum.plus(Offsets::multiples(if is_element { low.max(0) } else { low }, high, scale))
                });
            }
        }
        Self { distances, exposing_casts: scan.exposing_casts() }
    }
}

impl Scan<'_> {
    fn note_check(&mut self, site: Site, operation: &Operation) {
        if let Operation::Check { holds, kind: UbKind::OutOfBounds } = *operation
            && let Some(&Operation::Compare { predicate, lhs, rhs, .. }) = self.definitions.of(holds)
            && let Some(bound) = bits(self.body, rhs).filter(|&bound| (1..FAR as u128).contains(&bound))
        {
            let largest = match predicate {
                Predicate::UnsignedLess => bound as i64 - 1,
                Predicate::UnsignedLessOrEqual => bound as i64,
                _ => return,
            };
            self.checks.entry(self.uncast(lhs)).or_default().push((site, largest));
        }
    }

    /// Clang widens an index once for its check, and once more for the access.
    fn uncast(&self, index: Operand) -> (Operand, Option<CastKind>) {
        match self.definitions.of(index) {
            Some(&Operation::Cast { kind, value, .. }) => (value, Some(kind)),
            _ => (index, None),
        }
    }

    /// Bounds on an index at `site`, as a signed number.
    fn range(&self, site: Site, index: Operand) -> (i64, i64) {
        let flow = self.facts.control_flow(self.program, site.function);
        let precedes = |check: Site| {
            if check.block == site.block {
                check.index < site.index
            } else {
                flow.dominates(check.block, site.block)
            }
        };
        let checks = self.checks.get(&self.uncast(index)).into_iter().flatten();
        match checks.filter(|check| precedes(check.0)).map(|check| check.1).min() {
            Some(largest) => (0, largest),
            None => self.computed_range(index),
        }
    }

    fn computed_range(&self, value: Operand) -> (i64, i64) {
        let width = |operand| self.body.scalar(operand).width(self.program.target.pointer_bits);
        let small = |operand| {
            let number = signed(bits(self.body, operand)?, width(operand));
            i64::try_from(number).ok().filter(|number| number.unsigned_abs() < FAR as u64)
        };
        if let Some(number) = small(value) {
            return (number, number);
        }
        match self.definitions.of(value) {
            Some(&Operation::Cast { kind, value: narrow, .. })
                if matches!(self.body.scalar(narrow), Scalar::Integer(_))
                    && width(narrow) < width(value).min(60) =>
            {
                let (low, high) = self.computed_range(narrow);
                if kind == CastKind::SignExtend || (low >= 0 && high < FAR) {
                    (low, high)
                } else {
                    (0, (1 << width(narrow)) - 1)
                }
            }
            Some(&Operation::Integer { op, rhs, .. }) => match (op, small(rhs)) {
                (IntegerOp::And, Some(mask @ 0..)) => (0, mask),
                (IntegerOp::UnsignedRem, Some(modulus @ 1..)) => (0, modulus - 1),
                _ => (-FAR, FAR),
            },
            _ => (-FAR, FAR),
        }
    }

    /// Whether the pointer is to the start of an array that is a member of a struct.
    fn is_array_member(&self, pointer: Operand) -> bool {
        let Some(&Operation::Offset { base, bytes, ref scaled, view, .. }) = self.definitions.of(pointer)
        else {
            return false;
        };
        let types = &self.program.types;
        match view.map(|view| types.resolve(view)) {
            Some(CType::Record(record)) if scaled.is_empty() && !record.union => {
                let field = record.fields.iter().rfind(|field| field.bit_offset as i64 == 8 * bytes);
                field.is_some_and(|field| matches!(types.resolve(field.ty), CType::Array { .. }))
            }
            _ => bytes == 0 && scaled.is_empty() && self.is_array_member(base),
        }
    }

    fn exposing_casts(&self) -> FxHashSet<Register> {
        let is_address = |operand| {
            matches!(self.definitions.of(operand), Some(&Operation::Cast { value, .. })
                if self.body.scalar(value) == Scalar::Pointer && self.body.scalar(operand) != Scalar::Pointer)
        };
        let mut exposing = FxHashSet::default();
        let mut note = |operand: &Operand| {
            if let Operand::Register(register) = *operand
                && is_address(*operand)
            {
                exposing.insert(register);
            }
        };
        for block in self.body.blocks.iter() {
            for instruction in &block.instructions {
                match instruction.operation {
                    Operation::Integer { op: IntegerOp::Sub, lhs, rhs, .. }
                        if is_address(lhs) && is_address(rhs) => {}
                    ref operation => operation.visit_operands(&mut note),
                }
            }
            let arguments = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
            arguments.chain(block.terminator.operands()).for_each(&mut note);
        }
        exposing
    }
}
