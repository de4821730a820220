//! Makes and changes command lines.

use super::Composer;

const MOST_ARGUMENTS: usize = 24;
const FILE_NAMES: [&[u8]; 3] = [b"in.txt", b"out.txt", b"-"];

impl Composer<'_> {
    pub fn change_command_line(&mut self, arguments: &mut Vec<Vec<u8>>) {
        let position = self.rng.usize(..=arguments.len());
        let is_existing = position < arguments.len();
        match self.rng.u8(..10) {
            0 if is_existing => _ = arguments.remove(position),
            1 if is_existing => arguments.insert(position, arguments[position].clone()),
            2 if is_existing => {
                let other = self.rng.usize(..arguments.len());
                arguments.swap(position, other);
            }
            3 if is_existing => arguments[position] = self.operand(),
            4 | 5 => arguments.push(self.operand()),
            _ => {
                let option = self.option();
                let position = if self.rng.bool() { 0 } else { position };
                arguments.splice(position..position, option);
            }
        }
        arguments.truncate(MOST_ARGUMENTS);
        arguments.iter_mut().for_each(|argument| argument.retain(|&byte| byte != 0));
    }

    /// With its value, if it takes one.
    fn option(&mut self) -> Vec<Vec<u8>> {
        let known =
            self.rng.choice(&self.catalog.dictionary.options).copied().filter(|_| self.rng.u8(..4) > 0);
        let (name, takes_value) = match known {
            Some((letter, takes_value)) => (vec![b'-', letter], takes_value),
            None if self.rng.u8(..4) == 0 => (vec![b'-', self.rng.alphanumeric() as u8], self.rng.bool()),
            None => {
                let token = self.bytes().token();
                let dashes: &[u8] = if token.starts_with(b"-") { b"" } else { b"--" };
                ([dashes, &token].concat(), self.rng.bool())
            }
        };
        if takes_value { vec![name, self.operand()] } else { vec![name] }
    }

    fn operand(&mut self) -> Vec<u8> {
        match self.rng.u8(..8) {
            0 | 1 => FILE_NAMES[0].to_vec(),
            2 => FILE_NAMES[self.rng.usize(..FILE_NAMES.len())].to_vec(),
            3..6 => self.bytes().number(true),
            _ => self.bytes().fresh(true),
        }
    }
}
