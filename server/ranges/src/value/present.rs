//! A value as a formula and as text.

use reachlens_smt::bits::{mask, sign_bit, signed};
use reachlens_smt::{BinaryOp, Term, Terms};

use super::Value;
use super::piece::{Piece, gcd, low_bits, smear};

impl Value {
    /// The condition that `term` is a member.
    pub fn constraint(&self, terms: &mut Terms, term: Term) -> Term {
        if self.is_any() {
            return Term::TRUE;
        }
        let listed = self.list().iter().fold(Term::FALSE, |any, &item| {
            let item = terms.constant(item, self.width);
            let equal = terms.equal(term, item);
            terms.or(any, equal)
        });
        if self.listed {
            return listed;
        }
        let within = self.pieces().fold(Term::FALSE, |any, piece| {
            let inside = piece_constraint(piece, terms, term);
            terms.or(any, inside)
        });
        let unlisted = terms.not(listed);
        terms.and(within, unlisted)
    }

    /// The bit patterns of the least and the greatest member.
    pub fn bounds(&self, is_signed: bool) -> (u128, u128) {
        let (low, high) = self.signed_bounds();
        let pattern = |bound: i128| bound as u128 & mask(self.width);
        if is_signed { (pattern(low), pattern(high)) } else { self.unsigned_bounds() }
    }

    /// A modulus above 1, and the remainder that every member leaves when division rounds down.
    pub fn congruence(&self, is_signed: bool) -> Option<(u128, u128)> {
        let first = self.bounds(is_signed).0;
        let distance = |piece: &Piece| piece.run.low.wrapping_sub(first) & mask(self.width);
        let modulus = self.pieces().fold(0, |all, piece| gcd(gcd(all, piece.run.stride), distance(piece)));
        (modulus > 1).then(|| {
            if is_signed && first >= sign_bit(self.width) {
                (modulus, (modulus - signed(first, self.width).unsigned_abs() % modulus) % modulus)
            } else {
                (modulus, first % modulus)
            }
        })
    }

    /// Completes "`x` is …": "7", "0, 2 or 4", "in 0..99", "in 0..96 and a multiple of 8", "not 0".
    pub fn describe(&self, is_signed: bool) -> String {
        let order = |&bits: &u128| if is_signed { bits ^ sign_bit(self.width) } else { bits };
        let number = |bits| if is_signed { signed(bits, self.width).to_string() } else { bits.to_string() };
        let alternatives = |items: &[u128]| {
            let mut items = items.to_vec();
            items.sort_by_key(order);
            let mut words: Vec<_> = items.into_iter().map(number).collect();
            let last = words.pop().unwrap_or_else(|| "nothing".into());
            if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
        };
        let (low, high) = self.bounds(is_signed);
        let span = high.wrapping_sub(low) & mask(self.width);
        if let Some(members) = self.members().filter(|all| all.len() < 3 || span >= all.len() as u128) {
            return alternatives(members);
        }
        let mut clauses = Vec::new();
        let mut excluded = self.excluded().to_vec();
        let congruence = self.congruence(is_signed);
        let slack = congruence.map_or(0, |(modulus, _)| modulus - 1);
        // Bounds of narrow types are short enough to spell out.
        let open = |room: u128| room <= slack && self.width > 16;
        match (open(order(&low)), open(mask(self.width) - order(&high))) {
            (true, true) => {}
            (true, false) if is_signed => clauses.push(format!("at most {}", number(high))),
            (false, true) => clauses.push(format!("at least {}", number(low))),
            _ => clauses.push(format!("in {}..{}", number(low), number(high))),
        }
        match congruence {
            Some((modulus, 0)) => clauses.push(format!("a multiple of {modulus}")),
            Some((modulus, rest)) => clauses.push(format!("{rest} more than a multiple of {modulus}")),
            None => {}
        }
        if let [Some(positive), Some(negative)] = self.halves.map(|half| Some(half?.run)) {
            let (before, after) = if is_signed { (negative, positive) } else { (positive, negative) };
            let (first, last) = (before.high.wrapping_add(1) & mask(self.width), after.low.wrapping_sub(1));
            match after.low.wrapping_sub(first) & mask(self.width) {
                missing if missing <= slack => {}
                1 => excluded.push(first),
                _ => clauses.push(format!("not in {}..{}", number(first), number(last & mask(self.width)))),
            }
        }
        if !excluded.is_empty() {
            clauses.push(format!("not {}", alternatives(&excluded)));
        }
        let (zeros, ones) = self.known_bits();
        let unsaid = smear(low ^ high) & !low_bits(slack.trailing_ones());
        for (bits, state) in [(zeros & unsaid, "clear"), (ones & unsaid, "set")] {
            if bits != 0 {
                clauses.push(format!("such that the bits {bits:#x} are {state}"));
            }
        }
        if clauses.is_empty() { "any value of its type".into() } else { clauses.join(" and ") }
    }
}

fn piece_constraint(piece: &Piece, terms: &mut Terms, term: Term) -> Term {
    let (Piece { run, bits }, width) = (piece, terms.width(term));
    let with = |terms: &mut Terms, op, a, bits| {
        let constant = terms.constant(bits, width);
        terms.binary(op, a, constant)
    };
    let below = with(terms, BinaryOp::UnsignedLess, term, run.low);
    let high = terms.constant(run.high, width);
    let above = terms.binary(BinaryOp::UnsignedLess, high, term);
    let outside = terms.or(below, above);
    let mut holds = terms.not(outside);
    let known = bits.known() & smear(run.low ^ run.high);
    let odd = run.stride.checked_shr(run.stride.trailing_zeros()).unwrap_or(1);
    for (op, operand, expected) in
        [(BinaryOp::And, known, bits.ones & known), (BinaryOp::UnsignedRem, odd, run.low % odd)]
    {
        let part = with(terms, op, term, operand);
        let equal = with(terms, BinaryOp::Equal, part, expected);
        holds = terms.and(holds, equal);
    }
    holds
}
