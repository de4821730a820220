//! Makes and changes strings and buffers, as a byte-level fuzzer does.

use fastrand::Rng;

use super::numbers::random_count;
use crate::catalog::Dictionary;
use crate::edit::LONGEST_BUFFER;

pub struct ByteMutator<'a> {
    pub dictionary: &'a Dictionary,
    /// The bytes of scenarios that did something new.
    pub samples: &'a [Vec<u8>],
    pub rng: &'a mut Rng,
}

impl ByteMutator<'_> {
    pub fn fresh(&mut self, is_text: bool) -> Vec<u8> {
        let mut bytes = match self.rng.u8(..8) {
            0 | 1 => vec![b"abA"[self.rng.usize(..3)]],
            2 | 3 => self.token(),
            4 | 5 if !self.samples.is_empty() => self.samples[self.rng.usize(..self.samples.len())].clone(),
            _ => (0..random_count(self.rng)).map(|_| self.byte(is_text)).collect(),
        };
        bytes.retain(|&byte| byte != 0 || !is_text);
        bytes
    }

    pub fn mutate(&mut self, bytes: &mut Vec<u8>, is_text: bool) {
        for _ in 0..1 << self.rng.u32(..3) {
            self.mutate_once(bytes, is_text);
        }
        bytes.truncate(LONGEST_BUFFER);
        bytes.retain(|&byte| byte != 0 || !is_text);
    }

    fn mutate_once(&mut self, bytes: &mut Vec<u8>, is_text: bool) {
        // A parser stops at the first byte that it rejects, and trimming has put that near the end.
        let near_end = bytes.len().saturating_sub(self.rng.usize(..4));
        let start = if self.rng.u8(..3) == 0 { near_end } else { self.rng.usize(..=bytes.len()) };
        let end = bytes.len().min(start + 1 + self.rng.usize(..=bytes.len().min(16)) * self.rng.usize(..2));
        match self.rng.u8(..16) {
            0 | 1 if start < bytes.len() => bytes[start] ^= 1 << self.rng.u32(..8),
            2 | 3 if start < bytes.len() => bytes[start] = self.byte(is_text),
            4 if start < bytes.len() => bytes[start] = bytes[start].wrapping_add_signed(self.rng.i8(-4..=4)),
            5 => _ = bytes.drain(start..end),
            6 if self.rng.bool() => bytes.truncate(start),
            6 | 7 => {
                let copies = if self.rng.u8(..8) == 0 { 1 << self.rng.u32(..12) } else { 1 };
                let repeated = bytes[start..end].repeat(copies);
                let at = if copies == 1 { self.rng.usize(..=bytes.len()) } else { start };
                bytes.splice(at..at, repeated);
            }
            choice => {
                let piece = match choice {
                    8 | 9 => self.token(),
                    10 if self.rng.u8(..4) == 0 => self.list_of_numbers(),
                    10 => self.number(is_text),
                    11 | 12 => self.piece_of_sample(),
                    13 => (0..random_count(self.rng)).map(|_| self.byte(is_text)).collect(),
                    _ => vec![self.byte(is_text)],
                };
                let replaced = match self.rng.u8(..4) {
                    0 => end,
                    1 => bytes.len().min(start + piece.len()),
                    _ => start,
                };
                bytes.splice(start..replaced, piece);
            }
        }
    }

    fn byte(&mut self, is_text: bool) -> u8 {
        match self.rng.u8(..8) {
            0..3 => self.known() as u8,
            3 => b"a1 \n\0\xff"[self.rng.usize(..6)],
            4..7 if is_text => self.rng.u8(b' '..=b'~'),
            _ => self.rng.u8(..),
        }
    }

    fn known(&mut self) -> i128 {
        self.dictionary.integers[self.rng.usize(..self.dictionary.integers.len())]
    }

    pub fn token(&mut self) -> Vec<u8> {
        self.rng.choice(&self.dictionary.tokens).cloned().unwrap_or_else(|| b"a".to_vec())
    }

    /// In decimal digits, or in binary with either byte first.
    pub fn number(&mut self, is_text: bool) -> Vec<u8> {
        let value = match self.rng.u8(..4) {
            0 => self.rng.i128(-1..20),
            1 => i128::from(self.rng.i64(..) >> self.rng.u32(..64)),
            _ => self.known().wrapping_add(self.rng.i128(-1..=1) * self.rng.i128(0..2)),
        };
        if is_text || self.rng.bool() {
            return value.to_string().into_bytes();
        }
        let mut bytes = value.to_le_bytes()[..2 << self.rng.u32(..2)].to_vec();
        if self.rng.bool() {
            bytes.reverse();
        }
        bytes
    }

    /// As in the header of a text format, each after a separator.
    fn list_of_numbers(&mut self) -> Vec<u8> {
        let separator = b"  ,:\t\n"[self.rng.usize(..6)];
        (0..self.rng.usize(2..8)).flat_map(|_| [separator, self.rng.u8(b'0'..b'4')]).collect()
    }

    fn piece_of_sample(&mut self) -> Vec<u8> {
        let Some(sample) = self.rng.choice(self.samples) else { return self.token() };
        if self.rng.bool() {
            return sample.clone();
        }
        let start = self.rng.usize(..=sample.len());
        sample[start..self.rng.usize(start..=sample.len())].to_vec()
    }
}
