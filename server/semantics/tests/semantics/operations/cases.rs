//! Each operation beside a C expression that means the same.

use reachlens_program::{
    BitsOp, CastKind, FloatOp, FloatRelations, FloatUnaryOp, IntegerOp, Operand, Operation, Predicate,
    Register, Scalar,
};

pub const A: Register = Register(0);
pub const B: Register = Register(1);
pub const RESULT: Register = Register(2);

const LHS: Operand = Operand::Register(A);
const RHS: Operand = Operand::Register(B);
const WIDTHS: [u32; 7] = [7, 8, 16, 32, 33, 64, 128];
const FLOATS: [Scalar; 2] = [Scalar::Float(32), Scalar::Float(64)];
const BOOL: Scalar = Scalar::Integer(1);

pub struct Case {
    /// Over `a` and `b`, which are unsigned or floating, and their signed views `sa` and `sb`.
    pub expression: String,
    pub from: Scalar,
    pub to: Scalar,
    /// `None` where the front end makes several operations of the expression.
    pub operation: Option<Operation>,
}

#[derive(Default)]
struct Cases(Vec<Case>);

impl Cases {
    fn add(&mut self, expression: &str, from: Scalar, to: Scalar, operation: impl Into<Option<Operation>>) {
        self.0.push(Case { expression: expression.into(), from, to, operation: operation.into() });
    }

    fn integers(&mut self, width: u32) {
        use IntegerOp::*;
        let (int, result, lhs, rhs) = (Scalar::Integer(width), RESULT, LHS, RHS);
        for (op, signed_overflow_is_ub, expression) in [
            (Add, false, "a + b"),
            (Sub, false, "a - b"),
            (Mul, false, "a * b"),
            (Add, true, "sa + sb"),
            (Sub, true, "sa - sb"),
            (Mul, true, "sa * sb"),
            (UnsignedDiv, false, "a / b"),
            (UnsignedRem, false, "a % b"),
            (SignedDiv, false, "sa / sb"),
            (SignedRem, false, "sa % sb"),
            (And, false, "a & b"),
            (Or, false, "a | b"),
            (Xor, false, "a ^ b"),
            (ShiftLeft, false, &format!("b < {width} ? a << b : 0")),
            (LogicalShiftRight, false, &format!("b < {width} ? a >> b : 0")),
            (ArithmeticShiftRight, false, &format!("sa >> (b < {width} ? b : {width} - 1)")),
        ] {
            self.add(
                expression,
                int,
                int,
                Operation::Integer { result, op, lhs, rhs, signed_overflow_is_ub },
            );
        }
        for (op, name) in [(Add, "add"), (Sub, "sub"), (Mul, "mul")] {
            for (signed, s) in [(false, ""), (true, "s")] {
                let expression = format!("__builtin_{name}_overflow({s}a, {s}b, &{s}a)");
                self.add(&expression, int, BOOL, Operation::Overflows { result, op, signed, lhs, rhs });
            }
        }
        for (predicate, expression) in [
            (Predicate::Equal, "a == b"),
            (Predicate::NotEqual, "a != b"),
            (Predicate::UnsignedLess, "a < b"),
            (Predicate::UnsignedLessOrEqual, "a <= b"),
            (Predicate::SignedLess, "sa < sb"),
            (Predicate::SignedLessOrEqual, "sa <= sb"),
        ] {
            self.add(expression, int, BOOL, Operation::Compare { result, predicate, lhs, rhs });
        }
        let mut bits =
            |op, expression: &str| self.add(expression, int, int, Operation::Bits { result, op, value: LHS });
        bits(BitsOp::CountOnes, "__builtin_popcountg(a)");
        bits(BitsOp::LeadingZeros, &format!("__builtin_clzg(a, {width})"));
        bits(BitsOp::TrailingZeros, &format!("__builtin_ctzg(a, {width})"));
        if [16, 32, 64].contains(&width) {
            bits(BitsOp::SwapBytes, &format!("__builtin_bswap{width}(a)"));
            bits(BitsOp::Reverse, &format!("__builtin_bitreverse{width}(a)"));
        }
    }

    fn conversions(&mut self, width: u32) {
        let int = Scalar::Integer(width);
        let cast = |kind| Operation::Cast { result: RESULT, kind, value: LHS };
        for other in [8, 33, 128] {
            self.add("a", int, Scalar::Integer(other), cast(CastKind::Unsigned));
            if other > width {
                self.add("sa", int, Scalar::Integer(other), cast(CastKind::SignExtend));
            }
        }
        for float in FLOATS {
            for (signed, value, sign) in [(false, "a", "unsigned"), (true, "sa", "signed")] {
                self.add(value, int, float, cast(CastKind::IntegerToFloat { signed }));
                let expression = format!("({sign} _BitInt({width}))a");
                self.add(&expression, float, int, cast(CastKind::FloatToInteger { signed }));
            }
        }
    }

    fn floats(&mut self, float: Scalar, other: Scalar) {
        let (result, lhs, rhs) = (RESULT, LHS, RHS);
        for (op, sign) in [(FloatOp::Add, '+'), (FloatOp::Sub, '-'), (FloatOp::Mul, '*'), (FloatOp::Div, '/')]
        {
            self.add(&format!("a {sign} b"), float, float, Operation::Float { result, op, lhs, rhs });
        }
        for (op, function) in [
            (FloatUnaryOp::Negate, "-"),
            (FloatUnaryOp::Abs, "__builtin_elementwise_abs"),
            (FloatUnaryOp::Sqrt, "__builtin_elementwise_sqrt"),
            (FloatUnaryOp::Floor, "__builtin_elementwise_floor"),
            (FloatUnaryOp::Ceil, "__builtin_elementwise_ceil"),
            (FloatUnaryOp::Truncate, "__builtin_elementwise_trunc"),
            (FloatUnaryOp::RoundHalfAway, "__builtin_elementwise_round"),
            (FloatUnaryOp::RoundHalfEven, "__builtin_elementwise_roundeven"),
        ] {
            self.add(
                &format!("{function}(a)"),
                float,
                float,
                Operation::FloatUnary { result, op, value: LHS },
            );
        }
        for set in 0..16 {
            let [less, equal, greater, unordered] = [0, 1, 2, 3].map(|bit| set >> bit & 1 == 1);
            let expression = format!("{set} >> (a < b ? 0 : a == b ? 1 : a > b ? 2 : 3)");
            let accepts = FloatRelations { less, equal, greater, unordered };
            self.add(&expression, float, BOOL, Operation::FloatCompare { result, accepts, lhs, rhs });
        }
        self.add("a", float, other, Operation::Cast { result, kind: CastKind::FloatToFloat, value: LHS });
    }

    /// Undefined behaviour that only the source shows, and the intrinsics that the front end expands.
    fn source_only(&mut self) {
        for (width, ty) in [(32, "int"), (64, "long long")] {
            let int = Scalar::Integer(width);
            for expression in [
                &format!("({ty})sa << ({ty})sb"),
                &format!("({ty})sa >> ({ty})sb"),
                &format!("(unsigned {ty})a << (unsigned {ty})b"),
                &format!("-({ty})sa"),
                &format!("__builtin_rotateleft{width}(a, b)"),
                &format!("__builtin_rotateright{width}(a, b)"),
                "__builtin_clz(a)",
                "__builtin_ctzll(a)",
                "__builtin_ffs(a)",
                "__builtin_parity(a)",
                "__builtin_clrsb(a)",
                "__builtin_abs(sa)",
                "__builtin_elementwise_add_sat(sa, sb)",
                "__builtin_elementwise_sub_sat(a, b)",
                "__builtin_elementwise_min(sa, sb)",
                "__builtin_elementwise_max(a, b)",
                "__builtin_mul_overflow(sa, b, &sa) + (a ^ sa)",
            ] {
                self.add(expression, int, int, None);
            }
        }
        for float in FLOATS {
            for expression in ["__builtin_isnan(a)", "__builtin_isinf_sign(a)", "__builtin_isnormal(a)"] {
                self.add(expression, float, Scalar::Integer(32), None);
            }
            self.add("__builtin_fpclassify(0, 1, 2, 3, 4, a)", float, Scalar::Integer(32), None);
            self.add("__builtin_elementwise_copysign(a, b)", float, float, None);
            self.add("a * b + a", float, float, None);
        }
    }
}

pub fn all() -> Vec<Case> {
    let mut cases = Cases::default();
    for width in WIDTHS {
        cases.integers(width);
        cases.conversions(width);
    }
    cases.floats(FLOATS[0], FLOATS[1]);
    cases.floats(FLOATS[1], FLOATS[0]);
    let select = Operation::Select { result: RESULT, condition: LHS, if_true: RHS, if_false: LHS };
    cases.add("a ? b : a", BOOL, BOOL, select);
    cases.source_only();
    cases.0
}
