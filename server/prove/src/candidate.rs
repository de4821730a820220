//! Turns the model of a bounded check into inputs that a concrete run can try.

use reachlens_program::Target;
use reachlens_results::hint::Hint;

use crate::encoding::SomeRuns;
use crate::formula::Guard;
use crate::session::Session;

impl SomeRuns {
    /// From the model that the oracle holds.
    pub fn hint(&mut self, target: &Target) -> Hint {
        let Session { formula, oracle, .. } = &mut self.0;
        let (terms, guards, inputs) = (&formula.terms, &formula.guards, &formula.inputs);
        let mut value = |term| oracle.value(terms, term);
        let mut hint = Hint {
            parameters: inputs.parameters.iter().map(|&term| Some(value(term))).collect(),
            ..Hint::default()
        };
        hint.global_addresses
            .extend(inputs.globals.iter().map(|&(global, base)| (global, value(base) as u64)));
        // Pointers come last, so that they win where the same bytes are also read as numbers.
        let (bytes, pointers): (Vec<_>, Vec<_>) =
            inputs.memory.iter().partition(|cell| terms.width(cell.1) == 8);
        for (address, contents) in bytes.into_iter().chain(pointers) {
            let (address, bits, size) = (value(address) as u64, value(contents), terms.width(contents) / 8);
            for index in 0..size {
                let shift = 8 * if target.big_endian { size - 1 - index } else { index };
                hint.memory.insert(address.wrapping_add(index.into()), (bits >> shift) as u8);
            }
        }
        let mut on_path = |guard, term| {
            guards
                .chain(guard, Guard::ALWAYS)
                .all(|step| value(guards.steps[step].literal) != 0)
                .then(|| value(term))
        };
        for &(callee, guard, term) in &inputs.call_results {
            hint.call_results.entry(callee).or_default().extend(on_path(guard, term));
        }
        for &(site, guard, term) in &inputs.volatile_reads {
            hint.volatile_reads.entry(site).or_default().extend(on_path(guard, term));
        }
        hint
    }
}
