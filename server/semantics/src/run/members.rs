//! Stops an access that runs past an array inside a struct.
//!
//! Taking the address of such an array gives a pointer with a handle of its own, which keeps the array's extent.
//! The extent goes wherever the pointer goes: into callees, into the library, and through memory.
//!
//! These idioms reach beyond the array on purpose, and pass:
//!
//! - A trailing array may be longer than it is declared.
//! - `container_of` goes back to the struct. So an access that starts before the array is not checked, and a pointer
//!   that is treated as a larger struct loses its extent.
//! - A block operation of constant length may cover several whole members.
//!
//! Clang folds the address of a global's member to a constant, so such a pointer has no extent. Clang's own check
//! still covers an index that is applied to the member itself.

use reachlens_program::{Constant, Operand, Operation, TypeId, UbKind};
use reachlens_smt::BinaryOp;

use super::provenance::offset_of;
use super::state::handles::{Made, Member, Provenance};
use super::state::memory::{Kind, ObjectIndex};
use super::state::value::{Handle, Value};
use super::{Rigour, Runner, Step};
use crate::{MemberArray, member_array};

impl Runner<'_> {
    /// The handle for `moved`, which the current instruction has made of a pointer to a `view`.
    #[inline]
    pub(super) fn member_handle(&mut self, object: ObjectIndex, moved: Value, view: TypeId) -> Handle {
        let (types, frame) = (&self.program.types, &self.state.frame);
        let instruction = frame.body.blocks[frame.block].instructions.get(frame.index as usize);
        let array = instruction.and_then(|instruction| member_array(types, &instruction.operation));
        // Any other object has a size, which says how long its trailing array is.
        let is_bounded = |array: &MemberArray| {
            !array.is_trailing
                || (self.rigour != Rigour::Lenient
                    && matches!(self.state.memory[object].kind, Kind::Input(_)))
        };
        let Provenance { read, member: outer, .. } = self.state.handles.get(moved.handle());
        let member = match (array.filter(is_bounded), outer) {
            (Some(array), _) => i32::try_from(offset_of(moved)).ok().map(|start| Member {
                array,
                start,
                varies: moved.term.is_some(),
            }),
            (None, Some(outer)) if types.size(view) > Some(outer.array.size.into()) => None,
            (None, _) => return moved.handle(),
        };
        self.once(Made::Member(object, read, member), |runner| {
            runner.state.work += 4;
            runner.state.handles.add(Provenance { object: Some(object), read, undecided: false, member })
        })
    }

    pub(super) fn check_member(&mut self, member: Member, address: Value, length: Value) -> Step {
        if offset_of(address) < member.start.into() {
            return Ok(());
        }
        let inside = self.on_bits(BinaryOp::Sub, address, self.address_sized(member.start.into()));
        let mut outside = self.lies_outside(inside, length, self.address_sized(member.array.size.into()));
        if outside.bits != 0 && (length.bits == 0 || self.covers_whole_members(member.array)) {
            return Ok(());
        }
        if member.varies {
            outside.term = None;
        }
        self.forbid_if(outside, Some(UbKind::PastMemberArray))
    }

    /// Whether the user's current operation has a constant length that fits the struct's layout.
    #[cold]
    fn covers_whole_members(&self, array: MemberArray) -> bool {
        let site = self.user_site();
        let fits = |operand: Operand| {
            let Operand::Constant(id) = operand else { return false };
            matches!(self.program.body(site.function).constants[id],
                Constant::Bits(_, length) if array.spans_whole_members(&self.program.types, length))
        };
        match self.program.instruction(site).map(|instruction| &instruction.operation) {
            Some(&(Operation::Copy { length, .. } | Operation::Fill { length, .. })) => fits(length),
            Some(Operation::Call(call)) => call.arguments.iter().any(|argument| fits(argument.value)),
            _ => false,
        }
    }
}
