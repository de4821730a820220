//! Variable arguments. All of them lie in memory, and the `va_list` says that the registers are used up.

use reachlens_program::{Argument, ArgumentKind};

use super::state::memory::Backing;
use super::state::value::{Handle, Value};
use super::{Runner, Step};

impl Runner<'_> {
    pub(super) fn lay_out_arguments(&mut self, arguments: &[Argument], values: &[Value]) -> Step<Handle> {
        let target = &self.program.target;
        let slot = u64::from(target.pointer_bytes());
        // Only 32-bit x86 and the 16-bit targets leave wide arguments unaligned.
        let packs = slot < 4 || (target.triple.starts_with('i') && target.triple.contains("86"));
        let mut end = 0u64;
        let mut offsets = Vec::new();
        for (argument, value) in arguments.iter().zip(values) {
            let (size, align) = match argument.kind {
                ArgumentKind::Copied(size) => (size, slot),
                _ => {
                    let size = u64::from(value.width().div_ceil(8)).next_power_of_two();
                    (size, if packs { slot } else { size.max(slot) })
                }
            };
            let start = end.next_multiple_of(align);
            offsets.push(start + if target.big_endian { slot.saturating_sub(size) } else { 0 });
            end = start + size.next_multiple_of(slot);
        }
        let area = self.temporary(end, Backing::Uninitialized).handle();
        for ((argument, &value), offset) in arguments.iter().zip(values).zip(offsets) {
            let address = self.pointer(area, offset as i64);
            match argument.kind {
                ArgumentKind::Copied(size) => {
                    self.copy_bytes(address, value, self.address_sized(size as i64), false)?
                }
                _ => self.store_value(address, value, 1)?,
            }
        }
        Ok(area)
    }

    pub(super) fn start_list(&mut self, list: Value) -> Step {
        let area = self.pointer(self.state.frame.variable_arguments, 0);
        let triple = &self.program.target.triple;
        let plain_pointer =
            triple.contains("windows") || (triple.contains("apple") && !triple.starts_with("x86_64"));
        let word = |bits| Value::new(bits, 32);
        let fields = match triple.split('-').next().unwrap_or_default() {
            _ if plain_pointer => vec![(0, area)],
            "x86_64" => {
                vec![(0, word(48)), (4, word(176)), (8, area), (8 + i64::from(area.width() / 8), area)]
            }
            "aarch64" | "aarch64_be" => vec![(0, area), (8, area), (16, area), (24, word(0)), (28, word(0))],
            "powerpc" => vec![(0, word(0x0808_0000)), (4, area), (8, area)],
            "powerpcle" | "s390x" | "hexagon" | "xtensa" => {
                return Err(self.unsupported("variable arguments on this target"));
            }
            _ => vec![(0, area)],
        };
        for (offset, value) in fields {
            let address = self.offset_pointer(list, self.address_sized(offset), None)?;
            self.store_value(address, value, 1)?;
        }
        Ok(())
    }
}
