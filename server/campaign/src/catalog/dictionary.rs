//! The numbers that the program compares with, and the strings that it holds.

use std::collections::BTreeSet;

use reachlens_program::{Body, Constant, Operand, Operation, Origin, Program, Scalar, Terminator};
use reachlens_semantics::direct_callee;
use reachlens_smt::bits::signed;
use reachlens_smt::float;

use super::Uses;

/// A longer string is a message, which no input is compared with.
const LONGEST_TOKEN: usize = 24;

#[derive(Default)]
pub struct Dictionary {
    pub integers: Vec<i128>,
    pub floats: Vec<f64>,
    pub tokens: Vec<Vec<u8>>,
    /// The letters of `getopt`'s options, each with whether it takes a value.
    pub options: Vec<(u8, bool)>,
}

impl Dictionary {
    pub fn new(program: &Program, uses: &[&Uses]) -> Self {
        let functions: BTreeSet<_> = uses.iter().flat_map(|uses| &uses.functions).collect();
        let globals: BTreeSet<_> = uses.iter().flat_map(|uses| &uses.globals).collect();
        let mut dictionary = Self { integers: vec![0], floats: vec![0.5], ..Self::default() };
        for function in functions.into_iter().map(|&id| &program.functions[id]) {
            if let Some(body) = function.body.as_ref().filter(|_| function.origin != Origin::Library) {
                dictionary.add_numbers(body);
                dictionary.add_options(program, body);
            }
        }
        for global in globals.into_iter().map(|&id| &program.globals[id]) {
            if let Some(initializer) =
                global.initializer.as_ref().filter(|_| global.origin != Origin::Library)
            {
                dictionary.add_tokens(&initializer.bytes);
            }
        }
        dictionary.integers.sort_unstable();
        dictionary.integers.dedup();
        dictionary.tokens.sort_unstable();
        dictionary.tokens.dedup();
        dictionary
    }

    fn add_numbers(&mut self, body: &Body) {
        for operation in body.operations() {
            operation.visit_operands(|operand| {
                let &Operand::Constant(constant) = operand else { return };
                match (body.constants[constant], operation) {
                    (Constant::Bits(Scalar::Integer(width), bits), Operation::Compare { .. }) => {
                        self.integers.push(signed(bits, width))
                    }
                    (Constant::Bits(Scalar::Float(width), bits), Operation::FloatCompare { .. }) => {
                        self.floats.push(float::decode(bits, width))
                    }
                    _ => {}
                }
            });
        }
        for block in body.blocks.iter() {
            if let Terminator::Switch { cases, .. } = &block.terminator {
                self.integers.extend(cases.iter().map(|&case| case as i128));
            }
        }
    }

    fn add_options(&mut self, program: &Program, body: &Body) {
        for operation in body.operations() {
            let Operation::Call(call) = operation else { continue };
            let is_getopt =
                direct_callee(body, call).is_some_and(|id| program.functions[id].name.contains("getopt"));
            if let (true, Some(Operand::Constant(letters))) =
                (is_getopt, call.arguments.get(2).map(|it| it.value))
                && let Constant::Global(global, 0) = body.constants[letters]
                && let Some(initializer) = &program.globals[global].initializer
            {
                let letters = &initializer.bytes;
                let options = letters
                    .iter()
                    .enumerate()
                    .filter(|(_, it)| it.is_ascii_graphic() && !b":+-".contains(it));
                self.options
                    .extend(options.map(|(index, &letter)| (letter, letters.get(index + 1) == Some(&b':'))));
            }
        }
    }

    fn add_tokens(&mut self, bytes: &[u8]) {
        let end = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let token = with_sample_values(&bytes[..end]);
        if (1..=LONGEST_TOKEN).contains(&token.len()) {
            self.tokens.push(token);
        }
    }
}

/// Puts a value in the place of each conversion, so that a format of `scanf` becomes text that matches it.
fn with_sample_values(format: &[u8]) -> Vec<u8> {
    let mut pieces = format.split(|&byte| byte == b'%');
    let mut text = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let conversion = piece.iter().position(|byte| !byte.is_ascii_digit() && !b"*.-lhzjL".contains(byte));
        match conversion.map(|index| (piece[index], &piece[index + 1..])) {
            Some((b'd' | b'i' | b'u' | b'x' | b'o' | b'f' | b'g' | b'e', rest)) => {
                text.extend([b"123", rest].concat())
            }
            Some((b's' | b'c', rest)) => text.extend([b"a", rest].concat()),
            _ => text.extend([b"%", piece].concat()),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::with_sample_values;

    #[test]
    fn a_format_becomes_text_that_matches_it() {
        assert_eq!(with_sample_values(b"%4d x %lu:%15s 5%"), b"123 x 123:a 5%");
    }
}
