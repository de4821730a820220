//! The proved range of a variable in words, with C in backticks.

use reachlens_results::VariableRange;

/// Wider patterns are easier to read as masks.
const WIDEST_PATTERN: u32 = 16;

/// "`head` is in 0..99"
pub fn values(range: &VariableRange) -> String {
    let (name, lowest, highest) = (&range.name, number(range, range.lowest), number(range, range.highest));
    match &range.values {
        _ if range.lowest == range.highest => format!("`{name}` is always {lowest}"),
        Some(values) => {
            let values: Vec<_> = values.iter().map(|&value| number(range, value)).collect();
            format!("`{name}` is one of {}", values.join(", "))
        }
        None => format!("`{name}` is in {lowest}..{highest}"),
    }
}

/// The type alone says as much.
pub fn is_any_value(range: &VariableRange) -> bool {
    range.highest.wrapping_sub(range.lowest) & mask(range) == mask(range) && details(range).is_empty()
}

/// Known bits and congruence.
pub fn details(range: &VariableRange) -> Vec<String> {
    if range.lowest == range.highest {
        return Vec::new();
    }
    let (zeros, ones) = (range.known_zeros & mask(range), range.known_ones & mask(range));
    let symbol = |bit: u32| match (zeros >> bit & 1, ones >> bit & 1) {
        (1, _) => '0',
        (_, 1) => '1',
        _ => '?',
    };
    let bits = (zeros | ones != 0).then(|| {
        let significant = 128 - (mask(range) & !zeros).leading_zeros();
        if significant <= WIDEST_PATTERN {
            let shown = significant.next_multiple_of(4).min(range.width);
            let rest = if shown < range.width { ", and all higher bits 0" } else { "" };
            return format!("bits `{}`{rest}", (0..shown).rev().map(symbol).collect::<String>());
        }
        let known = [(zeros, 0), (ones, 1)].into_iter().filter(|&(bits, _)| bits != 0);
        known.map(|(bits, value)| format!("bits `{bits:#x}` are {value}")).collect::<Vec<_>>().join(", ")
    });
    let congruence =
        range.congruence.filter(|&(modulus, _)| modulus > 1).map(|congruence| match congruence {
            (modulus, 0) => format!("a multiple of {modulus}"),
            (modulus, remainder) => format!("{remainder} more than a multiple of {modulus}"),
        });
    bits.into_iter().chain(congruence).collect()
}

fn mask(range: &VariableRange) -> u128 {
    u128::MAX >> (128 - range.width.clamp(1, 128))
}

fn number(range: &VariableRange, bits: u128) -> String {
    let spare = 128 - range.width.clamp(1, 128);
    if range.signed {
        ((bits << spare) as i128 >> spare).to_string()
    } else {
        (bits & mask(range)).to_string()
    }
}
