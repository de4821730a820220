//! Runs a model that the prover has found for one of its formulas.
//!
//! Such a formula merges many paths, so its model can pass a checksum that no flip does. The model speaks of flat
//! addresses, which become objects and pointers here.

use reachlens_program::{FunctionId, Passing, Program, Scalar};
use reachlens_results::hint;
use reachlens_semantics::run::{Choice, Double, Filler, InputSpace, SlotId, Source, SourceId};
use rustc_hash::FxHashMap;

use super::Stage;
use crate::sample::LARGEST_WORK_LIMIT;
use crate::state::State;
use crate::switches::StageId;

/// Two addresses this close are taken to be in one object.
const SAME_OBJECT: u64 = 1 << 12;

pub struct Hint;

impl Stage for Hint {
    const ID: StageId = StageId::Hint;
    type Input<'a> = hint::Hint;
    type Output = ();

    fn perform(&mut self, state: &mut State, hint: hint::Hint) {
        let filler = HintFiller {
            program: state.program,
            entry: state.entry,
            hint,
            addresses: Vec::new(),
            calls_seen: FxHashMap::default(),
        };
        state.attempt(&[], Box::new(filler), LARGEST_WORK_LIMIT / 100);
    }
}

struct HintFiller<'p> {
    program: &'p Program,
    entry: FunctionId,
    hint: hint::Hint,
    addresses: Vec<(SourceId, u64)>,
    calls_seen: FxHashMap<Option<FunctionId>, usize>,
}

impl Filler for HintFiller<'_> {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        let bits = self.bits(space, slot)?;
        if space.slots[slot].scalar != Scalar::Pointer || bits == 0 {
            return Some(Choice::Bits(bits));
        }
        if let Some(callback @ Choice::Callback(_)) = space.slots[slot].preferred {
            return Some(callback);
        }
        let address = bits as u64;
        let mut globals = self
            .hint
            .global_addresses
            .iter()
            .map(|(&id, &start)| (id, &self.program.globals[id], address.wrapping_sub(start)));
        if let Some((id, global, offset)) =
            globals.find(|(_, global, offset)| *offset < global.size.unwrap_or(1))
        {
            return global
                .is_nameable()
                .then(|| Choice::Pointer(space.source(Source::Global(id), global.ty), offset as i64));
        }
        if let Some(&(source, start)) =
            self.addresses.iter().find(|(_, start)| start.abs_diff(address) < SAME_OBJECT)
        {
            return Some(Choice::Pointer(source, address.wrapping_sub(start) as i64));
        }
        let source = space.pointee(slot);
        self.addresses.push((source, address));
        Some(Choice::Pointer(source, 0))
    }
}

impl HintFiller<'_> {
    fn bits(&mut self, space: &InputSpace, slot: SlotId) -> Option<u128> {
        let slot = &space.slots[slot];
        let parameter = |wanted: &dyn Fn(Passing) -> bool| {
            let index = self.program.functions[self.entry]
                .parameters
                .iter()
                .position(|parameter| wanted(parameter.passing))?;
            *self.hint.parameters.get(index)?
        };
        let start = match space.sources[slot.source].source {
            Source::Argument(index) => {
                match parameter(&|passing| passing == Passing::Bytes { index, offset: slot.offset as u32 }) {
                    Some(bits) => return Some(bits),
                    None => parameter(
                        &|passing| matches!(passing, Passing::Copy { index: copied, .. } if copied == index),
                    )? as u64,
                }
            }
            Source::Global(global) => *self.hint.global_addresses.get(&global)?,
            Source::Pointee(_) => self.addresses.iter().find(|(source, _)| *source == slot.source)?.1,
            Source::FixedAddresses => 0,
            Source::CallResult(_, Double::Function(function)) if slot.offset == 0 => {
                return self.next_result(Some(function));
            }
            Source::CallResult(_, Double::Callback(_)) if slot.offset == 0 => return self.next_result(None),
            Source::Failure(_, function) => {
                return self.next_result(Some(function)).map(|address| (address == 0).into());
            }
            Source::VolatileRead(read) => {
                return self.hint.volatile_reads.get(&read.site)?.get(read.nth as usize).copied();
            }
            _ => return None,
        };
        let size = slot.scalar.width(self.program.target.pointer_bits).div_ceil(8);
        let mut bytes: Vec<_> = (0..size)
            .map(|index| {
                self.hint.memory.get(&start.wrapping_add_signed(slot.offset.wrapping_add(index.into())))
            })
            .collect();
        if !self.program.target.big_endian {
            bytes.reverse();
        }
        bytes
            .iter()
            .any(Option::is_some)
            .then(|| bytes.iter().fold(0, |bits, byte| bits << 8 | u128::from(byte.copied().unwrap_or(0))))
    }

    fn next_result(&mut self, callee: Option<FunctionId>) -> Option<u128> {
        let seen = self.calls_seen.entry(callee).or_insert(0);
        *seen += 1;
        self.hint.call_results.get(&callee)?.get(*seen - 1).copied()
    }
}
