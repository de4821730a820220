//! The integer SSE2 intrinsics for which clang does not emit generic vector instructions.

use reachlens_program::{IntegerOp, Operand, Predicate, Scalar};

use super::body::{Builder, Parts};

impl Builder<'_, '_> {
    /// `name` is without `llvm.x86.`.
    pub fn expand_sse(&mut self, name: &str, arguments: &[Parts]) -> Option<Parts> {
        if let ("sse2.pmovmskb.128", [lanes]) = (name, arguments) {
            let signs: Parts =
                lanes.iter().map(|&lane| self.compare_to(Predicate::SignedLess, lane, 0)).collect();
            return Some(self.repack(&signs, 0, &[Scalar::Integer(32)]));
        }
        let (name, [a, b]) = (name.strip_prefix("sse2.")?, arguments) else { return None };
        let pairs = a.iter().copied().zip(b.iter().copied());
        Some(match name {
            "pmadd.wd" => {
                let products: Parts = pairs.map(|(a, b)| self.doubled(IntegerOp::Mul, true, a, b)).collect();
                products.chunks(2).map(|pair| self.integer(IntegerOp::Add, pair[0], pair[1])).collect()
            }
            "pmulh.w" | "pmulhu.w" => {
                let products: Parts =
                    pairs.map(|(a, b)| self.doubled(IntegerOp::Mul, name == "pmulh.w", a, b)).collect();
                products
                    .into_iter()
                    .map(|product| self.repack(&[product], 16, &[Scalar::Integer(16)])[0])
                    .collect()
            }
            "pavg.b" | "pavg.w" => pairs.map(|(a, b)| self.average(a, b)).collect(),
            "packssdw.128" => self.pack(a, b, -0x8000, 0x7fff),
            "packsswb.128" => self.pack(a, b, -0x80, 0x7f),
            "packuswb.128" => self.pack(a, b, 0, 0xff),
            "psad.bw" => {
                let distances: Parts = pairs.map(|(a, b)| self.distance(a, b)).collect();
                let sum =
                    |half: &[Operand]| half.iter().copied().reduce(|a, b| self.integer(IntegerOp::Add, a, b));
                distances.chunks(8).filter_map(sum).collect()
            }
            _ => return self.shift_lanes(name.split('.').next()?, a, b),
        })
    }

    /// An operation in twice the width of its operands.
    fn doubled(&mut self, op: IntegerOp, signed: bool, a: Operand, b: Operand) -> Operand {
        let wide = Scalar::Integer(2 * self.width(a));
        let [a, b] = [a, b].map(|operand| self.resize(operand, wide, signed));
        self.integer(op, a, b)
    }

    fn average(&mut self, a: Operand, b: Operand) -> Operand {
        let sum = self.doubled(IntegerOp::Add, false, a, b);
        let rounded = self.with_literal(IntegerOp::Add, sum, 1);
        self.repack(&[rounded], 1, &[self.scalar(a)])[0]
    }

    fn distance(&mut self, a: Operand, b: Operand) -> Operand {
        let (greater, lesser) = (self.extreme(false, false, a, b), self.extreme(true, false, a, b));
        let distance = self.integer(IntegerOp::Sub, greater, lesser);
        self.resize(distance, Scalar::Integer(64), false)
    }

    /// Clamps the signed lanes of both vectors and halves their width.
    fn pack(&mut self, a: &[Operand], b: &[Operand], least: i128, most: i128) -> Parts {
        let narrow = |&lane: &Operand| {
            let [least, most] = [least, most].map(|bound| self.like(lane, bound as u128));
            let raised = self.extreme(false, true, lane, least);
            let clamped = self.extreme(true, true, raised, most);
            self.resize(clamped, Scalar::Integer(self.width(lane) / 2), false)
        };
        a.iter().chain(b).map(narrow).collect()
    }

    /// The count is one integer, or the low 64 bits of a vector.
    fn shift_lanes(&mut self, name: &str, lanes: &[Operand], count: &[Operand]) -> Option<Parts> {
        let op = match name {
            "psll" | "pslli" => IntegerOp::ShiftLeft,
            "psrl" | "psrli" => IntegerOp::LogicalShiftRight,
            "psra" | "psrai" => IntegerOp::ArithmeticShiftRight,
            _ => return None,
        };
        let count = self.repack(count, 0, &[Scalar::Integer(64)])[0];
        let width = self.like(count, self.width(lanes[0]).into());
        let count = self.extreme(true, false, count, width);
        let count = self.resize(count, self.scalar(lanes[0]), false);
        Some(lanes.iter().map(|&lane| self.integer(op, lane, count)).collect())
    }
}
