//! Instructions that allocate, address and access memory.

use reachlens_program::{FloatOp, IntegerOp, Operand, Operation, Predicate, Scalar};

use super::body::{Builder, Parts};
use super::builder::BOOL;
use super::constants::Displacement;
use crate::conventions::CLEANUP_SLOT;
use crate::llvm::{AtomicOp, Opcode, Type, Value};

/// How one access is made.
#[derive(Clone, Copy)]
struct Access {
    address: Operand,
    align: u32,
    volatile: bool,
}

/// For an access to memory, or a call of an intrinsic that copies or fills it.
pub fn goes_through_segment(instruction: Value) -> bool {
    let stored = usize::from(instruction.opcode() == Some(Opcode::LLVMStore));
    instruction.operands().skip(stored).any(|operand| operand.ty().is_segment_pointer())
}

impl Builder<'_, '_> {
    /// The segment's base is unknown, so offset 0 is no null pointer, and any offset may reach any memory.
    pub fn segment_access(&mut self, instruction: Value) -> Parts {
        let operands = instruction.operands().filter(|operand| !operand.is_function());
        let operands = operands.flat_map(|operand| self.parts(operand)).collect();
        self.opaque(instruction.ty(), operands, true, "an access through a segment register")
    }

    pub fn allocate(&mut self, alloca: Value) -> Operand {
        let count = (alloca.operand(0).small_integer() != Some(1)).then(|| self.length(alloca.operand(0)));
        let (size, align) = (self.unit.layout.size(alloca.allocated_type()), alloca.align());
        self.allocations.insert(alloca, (self.current, self.draft.blocks[self.current].steps.len()));
        let result = self.draft.registers.push(Scalar::Pointer);
        self.emit(Operation::Allocate { result, size, count, align, variable: None });
        if alloca.name() == CLEANUP_SLOT {
            self.draft.cleanup_slot = Some(result);
        }
        Operand::Register(result)
    }

    /// An unsigned integer, made as wide as a pointer.
    pub fn length(&mut self, value: Value) -> Operand {
        let operand = self.operand(value);
        self.resize(operand, self.size_type(), false)
    }

    pub fn offset(&mut self, gep: Value) -> Operand {
        let base = self.operand(gep.operand(0));
        let Displacement { bytes, scaled } = self.unit.displacement(gep);
        let widened = |(index, stride)| {
            let index = self.operand(index);
            (self.resize(index, self.size_type(), true), stride)
        };
        let scaled: Vec<_> = scaled.into_iter().map(widened).collect();
        // With a view, `&p[0]` would look like the struct's first member.
        let stays = gep.operands().count() == 2 && bytes == 0 && scaled.is_empty();
        let view = Some(gep.indexed_type()).filter(|ty| ty.is_struct() && !stays);
        let view = view.and_then(|ty| self.unit.view(ty));
        self.assign(Scalar::Pointer, |result| Operation::Offset { result, base, bytes, scaled, view })
    }

    fn access(&mut self, instruction: Value, address: Value, volatile: bool) -> Access {
        Access { address: self.operand(address), align: instruction.align(), volatile }
    }

    fn part_of(&mut self, whole: Access, offset: u64) -> Access {
        let align = whole.align.min(1 << offset.trailing_zeros().min(31));
        Access { address: self.displaced(whole.address, offset), align, ..whole }
    }

    fn read(&mut self, whole: Access, ty: Type) -> Parts {
        let parts = self.unit.parts(ty).into_iter().map(|part| {
            let Access { address, align, volatile } = self.part_of(whole, part.offset);
            self.assign(part.scalar, |result| Operation::Load { result, address, align, volatile })
        });
        parts.collect()
    }

    fn write(&mut self, whole: Access, ty: Type, values: Parts) {
        for (part, value) in self.unit.parts(ty).into_iter().zip(values) {
            let Access { address, align, volatile } = self.part_of(whole, part.offset);
            self.emit(Operation::Store { address, value, align, volatile });
        }
    }

    pub fn load(&mut self, load: Value) -> Parts {
        let access = self.access(load, load.operand(0), load.is_volatile_or_atomic());
        self.read(access, load.ty())
    }

    pub fn store(&mut self, store: Value) -> Parts {
        let access = self.access(store, store.operand(1), store.is_volatile_or_atomic());
        let values = self.parts(store.operand(0));
        self.write(access, store.operand(0).ty(), values);
        Vec::new()
    }

    pub fn read_modify_write(&mut self, instruction: Value) -> Parts {
        use AtomicOp::*;
        let access = self.access(instruction, instruction.operand(0), true);
        let (old, rhs) = (self.read(access, instruction.ty()), self.parts(instruction.operand(1)));
        let (a, b) = (old[0], rhs[0]);
        let is_float = matches!(self.scalar(a), Scalar::Float(_));
        let new = match instruction.atomic_op() {
            LLVMAtomicRMWBinOpXchg => Some(b),
            LLVMAtomicRMWBinOpAdd => Some(self.integer(IntegerOp::Add, a, b)),
            LLVMAtomicRMWBinOpSub => Some(self.integer(IntegerOp::Sub, a, b)),
            LLVMAtomicRMWBinOpAnd => Some(self.integer(IntegerOp::And, a, b)),
            LLVMAtomicRMWBinOpOr => Some(self.integer(IntegerOp::Or, a, b)),
            LLVMAtomicRMWBinOpXor => Some(self.integer(IntegerOp::Xor, a, b)),
            LLVMAtomicRMWBinOpNand => Some(self.integer(IntegerOp::And, a, b)).map(|both| self.not(both)),
            LLVMAtomicRMWBinOpMax => Some(self.extreme(false, true, a, b)),
            LLVMAtomicRMWBinOpMin => Some(self.extreme(true, true, a, b)),
            LLVMAtomicRMWBinOpUMax => Some(self.extreme(false, false, a, b)),
            LLVMAtomicRMWBinOpUMin => Some(self.extreme(true, false, a, b)),
            LLVMAtomicRMWBinOpFAdd if is_float => Some(self.float(FloatOp::Add, a, b)),
            LLVMAtomicRMWBinOpFSub if is_float => Some(self.float(FloatOp::Sub, a, b)),
            _ => None,
        };
        let new = match new.filter(|_| old.len() == 1) {
            Some(new) => vec![new],
            None => {
                self.opaque(instruction.ty(), [&old[..], &rhs].concat(), false, "an unusual atomic operation")
            }
        };
        self.write(access, instruction.ty(), new);
        old
    }

    pub fn compare_exchange(&mut self, instruction: Value) -> Parts {
        let access = self.access(instruction, instruction.operand(0), true);
        let ty = instruction.operand(1).ty();
        let [expected, desired] = [1, 2].map(|index| self.parts(instruction.operand(index)));
        let mut old = self.read(access, ty);
        let mut succeeds = self.compare_limbs(Predicate::Equal, &old, &expected);
        // Elsewhere than on x86, the weak form may fail although the values are equal.
        if instruction.is_weak_exchange() && !self.unit.program.target.triple.contains("86") {
            let (operands, what) = (Vec::new(), "a weak compare-and-exchange".to_owned());
            let spared = self.assign(BOOL, |result| Operation::Opaque {
                results: vec![result],
                operands,
                touches_memory: false,
                what,
            });
            succeeds = self.integer(IntegerOp::And, succeeds, spared);
        }
        let new = desired
            .into_iter()
            .zip(&old)
            .map(|(desired, &old)| self.select(succeeds, desired, old))
            .collect();
        self.write(access, ty, new);
        old.push(succeeds);
        old
    }

    /// Clang expands `va_arg` itself on all common targets. The rest keep a pointer to the next argument.
    pub fn next_variable_argument(&mut self, instruction: Value) -> Parts {
        let slot = self.draft.pointer_bits / 8;
        let (list, align) = (self.operand(instruction.operand(0)), 1);
        let address = self.assign(Scalar::Pointer, |result| Operation::Load {
            result,
            address: list,
            align,
            volatile: false,
        });
        let next =
            self.displaced(address, self.unit.layout.size(instruction.ty()).next_multiple_of(slot.into()));
        self.emit(Operation::Store { address: list, value: next, align, volatile: false });
        self.read(Access { address, align, volatile: false }, instruction.ty())
    }
}
