//! Shorter and more readable strings, buffers and files.

use std::ops::Range;

use reachlens_scenario::{Extent, Scenario};

use super::{Judge, Shrinker};
use crate::catalog::{BufferForm, Form};
use crate::edit::{self, Holder, places};

/// Into how many pieces bytes are cut at most.
pub const COARSE: usize = 4;
pub const FINE: usize = 64;

#[derive(Clone, Copy)]
struct Bytes {
    holder: Holder,
    can_shrink: bool,
    is_text: bool,
}

impl<J: Judge> Shrinker<'_, J> {
    pub(super) fn shorten_bytes(&mut self, most_pieces: usize) {
        for bytes in self.all_bytes().into_iter().filter(|bytes| bytes.can_shrink) {
            let mut size = self.length(bytes).next_power_of_two();
            while size > 0 && self.length(bytes) <= size * most_pieces {
                let mut end = self.length(bytes);
                while end > 0 && !self.judge.is_spent() {
                    let start = end.saturating_sub(size);
                    self.edit(bytes, start..end, |contents, range| _ = contents.drain(range));
                    end = start.min(self.length(bytes));
                }
                size /= 2;
            }
            if most_pieces == FINE {
                self.drop_short_stretches(bytes);
            }
        }
    }

    /// A part of a grammar, such as `,1` or `[]`, need not start at a multiple of its length.
    fn drop_short_stretches(&mut self, bytes: Bytes) {
        const LONGEST: usize = 24;
        for size in (2..=5).rev() {
            let mut end = Some(self.length(bytes)).filter(|&length| length <= LONGEST).unwrap_or(0);
            while end >= size {
                self.edit(bytes, end - size..end, |contents, range| _ = contents.drain(range));
                end = (end - 1).min(self.length(bytes));
            }
        }
    }

    /// Replaces the bytes that do not matter with a letter or with zero.
    pub(super) fn simplify_bytes(&mut self) {
        for bytes in self.all_bytes() {
            let (filler, length) = (if bytes.is_text { b'a' } else { 0 }, self.length(bytes));
            let mut pending = vec![(0, length)];
            while let Some((start, end)) = pending.pop().filter(|_| !self.judge.is_spent()) {
                let is_done = self.contents(bytes, start..end).iter().all(|&byte| byte == filler);
                if is_done || self.edit(bytes, start..end, |contents, range| contents[range].fill(filler)) {
                    continue;
                }
                if end - start > length.div_ceil(2 * FINE) {
                    pending.extend([(start.midpoint(end), end), (start, start.midpoint(end))]);
                } else if end - start == 1 {
                    self.simplify_byte(bytes, start);
                }
            }
        }
    }

    fn simplify_byte(&mut self, bytes: Bytes, index: usize) {
        let plainer: &[u8] = match self.contents(bytes, index..index + 1).first() {
            Some(b'2'..=b'9') if bytes.is_text => b"10",
            Some(b'b'..=b'z') if bytes.is_text => b"bx",
            Some(byte) if bytes.is_text && !byte.is_ascii_graphic() => b"1b !\n\x01\x80",
            Some(2..) if !bytes.is_text => b"\x01",
            _ => b"",
        };
        for &byte in plainer {
            if self.contents(bytes, index..index + 1) == [byte]
                || self.edit(bytes, index..index + 1, |contents, range| contents[range].fill(byte))
            {
                return;
            }
        }
    }

    fn edit(
        &mut self,
        bytes: Bytes,
        range: Range<usize>,
        change: impl FnOnce(&mut Vec<u8>, Range<usize>),
    ) -> bool {
        let catalog = self.catalog;
        self.propose(|scenario: &mut Scenario| {
            let Some((contents, _)) =
                bytes.holder.bytes(scenario).filter(|(contents, _)| range.end <= contents.len())
            else {
                return;
            };
            change(contents, range);
            if let Holder::Datum { step, .. } = bytes.holder {
                edit::fit_lengths(catalog, scenario, step);
            }
        })
    }

    fn length(&mut self, bytes: Bytes) -> usize {
        bytes.holder.bytes(&mut self.scenario).map_or(0, |(contents, _)| contents.len())
    }

    fn contents(&mut self, bytes: Bytes, range: Range<usize>) -> &[u8] {
        bytes
            .holder
            .bytes(&mut self.scenario)
            .and_then(|(contents, _)| contents.get(range))
            .unwrap_or_default()
    }

    fn all_bytes(&self) -> Vec<Bytes> {
        let outside = Holder::all_outside(&self.scenario).into_iter();
        let mut all: Vec<_> =
            outside.map(|holder| Bytes { holder, can_shrink: true, is_text: true }).collect();
        for step in 0..self.scenario.steps.len() {
            for place in places(self.catalog, &self.scenario, step) {
                let is_text = matches!(place.form, Form::Text { .. });
                if is_text || place.form.elements().is_some_and(|elements| elements.are_bytes()) {
                    all.push(Bytes {
                        holder: Holder::Datum { step, path: place.path },
                        can_shrink: !matches!(
                            place.form,
                            Form::Buffer(BufferForm { extent: Extent::Exactly(_) | Extent::Unknown, .. })
                        ),
                        is_text: is_text
                            || place.form.elements().is_some_and(|elements| elements.are_characters()),
                    });
                }
            }
        }
        all
    }
}
