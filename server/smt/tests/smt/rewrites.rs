//! Every term is built twice, as it stands and through the rewrites, and the two must agree.

use fastrand::Rng;
use reachlens_smt::UnaryOp::{CountOnes, Extract, Not, SignExtend, ZeroExtend};
use reachlens_smt::bits::mask;
use reachlens_smt::{
    Answer, BinaryOp, Budget, Evaluator, Method, Node, Oracle, Strategy, Term, Terms, UnaryOp,
};

use crate::support::{ARITHMETIC, PREDICATES, boundary, pick, seeded};

/// A term as it stands, and as rewritten.
#[derive(Clone, Copy)]
struct Twin(Term, Term);

struct Builder {
    terms: Terms,
    random: Rng,
    widest: u32,
    /// Rules that need one term in two places fire only if terms are used again.
    built: Vec<Twin>,
}

impl Builder {
    fn term(&mut self, width: u32, depth: u32) -> Twin {
        let earlier: Vec<_> =
            self.built.iter().copied().filter(|twin| self.terms.width(twin.0) == width).collect();
        let twin = match self.random.u8(if depth == 0 { 0..6 } else { 2..18 }) {
            0..=2 => {
                let number = self.random.u32(0..2);
                self.leaf(Node::Variable(number), width)
            }
            3 if !earlier.is_empty() => return pick(&mut self.random, &earlier),
            3..=5 => self.constant(width),
            6 => self.unary(Not, width, width, depth),
            7 => self.unary(CountOnes, width, width, depth),
            8 | 9 => {
                let (op, from) =
                    (pick(&mut self.random, &[ZeroExtend, SignExtend]), self.random.u32(1..=width));
                self.unary(op, from, width, depth)
            }
            10 => {
                let from = self.random.u32(width..=self.widest);
                let low = self.random.u32(0..=from - width) as u8;
                self.unary(Extract { low }, from, width, depth)
            }
            11 if width > 1 => {
                let top = self.random.u32(1..width);
                let (a, b) = (self.term(top, depth - 1), self.term(width - top, depth - 1));
                self.binary(BinaryOp::Concat, a, b)
            }
            12 => {
                let [c, a, b] = [1, width, width].map(|width| self.term(width, depth - 1));
                Twin(self.terms.intern(Node::Select(c.0, a.0, b.0), width), self.terms.select(c.1, a.1, b.1))
            }
            choice => {
                let (op, width) = match choice {
                    11 | 13..=15 if width == 1 => {
                        (pick(&mut self.random, &PREDICATES), self.random.u32(1..=self.widest))
                    }
                    13 | 14 => (pick(&mut self.random, &[BinaryOp::Add, BinaryOp::Sub]), width),
                    _ => (pick(&mut self.random, &ARITHMETIC), width),
                };
                let (a, b) = (self.term(width, depth - 1), self.term(width, depth - 1));
                self.binary(op, a, b)
            }
        };
        self.built.push(twin);
        twin
    }

    fn leaf(&mut self, node: Node, width: u32) -> Twin {
        let term = self.terms.intern(node, width);
        Twin(term, term)
    }

    fn constant(&mut self, width: u32) -> Twin {
        let bits = boundary(&mut self.random, width);
        self.leaf(Node::Constant(bits), width)
    }

    fn unary(&mut self, op: UnaryOp, from: u32, width: u32, depth: u32) -> Twin {
        let a = self.term(from, depth - 1);
        self.apply(op, a, width)
    }

    fn apply(&mut self, op: UnaryOp, a: Twin, width: u32) -> Twin {
        Twin(self.terms.intern(Node::Unary(op, a.0), width), self.terms.unary(op, a.1, width))
    }

    fn binary(&mut self, op: BinaryOp, a: Twin, b: Twin) -> Twin {
        let width = op.result_width(self.terms.width(a.0), self.terms.width(b.0));
        Twin(self.terms.intern(Node::Binary(op, a.0, b.0), width), self.terms.binary(op, a.1, b.1))
    }

    /// Under every assignment where there are few, and otherwise under seeded ones.
    fn assert_agreement(&mut self, Twin(plain, rewritten): Twin) {
        let Self { terms, random, .. } = self;
        assert_eq!(terms.width(plain), terms.width(rewritten));
        let mut variables = terms.reachable([plain]);
        variables.retain(|&term| matches!(terms.node(term), Node::Variable(_)));
        let bits: u32 = variables.iter().map(|&variable| terms.width(variable)).sum();
        for mut assignment in (0..1u128 << bits.min(8)).filter(|_| plain != rewritten) {
            let mut next = |width| match bits <= 8 {
                true => {
                    let part = assignment & mask(width);
                    assignment >>= width;
                    part
                }
                false => boundary(random, width),
            };
            let values: Vec<_> =
                variables.iter().map(|&variable| (variable, next(terms.width(variable)))).collect();
            let mut leaf = |term, _| values.iter().find(|value| value.0 == term).expect("no new variable").1;
            let mut evaluator = Evaluator::default();
            let [expected, actual] = [plain, rewritten].map(|term| evaluator.value(terms, term, &mut leaf));
            assert_eq!(
                expected,
                actual,
                "{} became {} under {values:?}",
                show(terms, plain),
                show(terms, rewritten)
            );
        }
    }
}

fn show(terms: &Terms, term: Term) -> String {
    let (node, width) = (terms.node(term), terms.width(term));
    let operands: String = node.operands().map(|operand| format!(" {}", show(terms, operand))).collect();
    match node {
        Node::Unary(op, _) => format!("({op:?}:{width}{operands})"),
        Node::Binary(op, ..) => format!("({op:?}{operands})"),
        Node::Select(..) => format!("(Select{operands})"),
        leaf => format!("{leaf:?}:{width}"),
    }
}

fn builder(random: Rng, widest: u32) -> Builder {
    Builder { terms: Terms::default(), random, widest, built: Vec::new() }
}

#[test]
fn random_terms_keep_their_meaning() {
    for mut random in seeded(20_000) {
        let widest = pick(&mut random, &[2, 3, 3, 4, 4, 4, 4, 4, 32, 128]);
        let width = pick(&mut random, &[1, widest, widest / 2]);
        let mut builder = builder(random, widest);
        let twin = builder.term(width, 3);
        builder.assert_agreement(twin);
    }
}

/// Every operation on every pair of the shapes that the rules look for, with every constant of three bits.
#[test]
fn every_shape_keeps_its_meaning() {
    use BinaryOp::*;
    let mut builder = builder(Rng::with_seed(0), 3);
    let b = &mut builder;
    let [x, y, narrow, other, wide] =
        [(0, 3), (1, 3), (0, 2), (1, 2), (0, 5)].map(|(n, w)| b.leaf(Node::Variable(n), w));
    let condition = b.leaf(Node::Variable(0), 1);
    let constants: Vec<_> = (0..=mask(3)).map(|bits| b.leaf(Node::Constant(bits), 3)).collect();
    let mut shapes = [vec![x, y], constants.clone()].concat();
    for op in [Add, Sub, Mul, And, Or, Xor] {
        shapes.extend([y, constants[3], constants[6]].map(|operand| b.binary(op, x, operand)));
    }
    for (op, a) in
        [(Not, x), (ZeroExtend, narrow), (ZeroExtend, other), (SignExtend, narrow), (SignExtend, other)]
    {
        shapes.push(b.apply(op, a, 3));
    }
    shapes.extend([0, 2].map(|low| b.apply(Extract { low }, wide, 3)));
    shapes.push(b.binary(Concat, condition, narrow));
    let choice = b.terms.select(condition.0, constants[2].0, constants[5].0);
    shapes.push(Twin(choice, choice));

    let ops = ARITHMETIC.into_iter().chain(PREDICATES).chain([Concat]);
    for &a in &shapes {
        for (&other, op) in shapes.iter().flat_map(|other| ops.clone().map(move |op| (other, op))) {
            let twin = b.binary(op, a, other);
            b.assert_agreement(twin);
        }
        let extracts =
            (0..3).flat_map(|low| (1..=3 - low).map(move |width| (Extract { low: low as u8 }, width)));
        for (op, width) in extracts.chain([(Not, 3), (ZeroExtend, 5), (SignExtend, 5)]) {
            let twin = b.apply(op, a, width);
            b.assert_agreement(twin);
        }
    }
    let slices: Vec<_> =
        (0..4).flat_map(|low| [1, 2].map(|width| b.apply(Extract { low }, wide, width))).collect();
    for (&top, &bottom) in slices.iter().flat_map(|top| slices.iter().map(move |bottom| (top, bottom))) {
        let twin = b.binary(Concat, top, bottom);
        b.assert_agreement(twin);
    }
}

/// Each condition is asked with its variables pinned, so that the right answer is its value.
#[test]
fn no_method_refutes_a_condition_that_holds() {
    let methods =
        [Method::Enumeration, Method::Integers, Method::Bits(Strategy::Incremental), Method::Descent];
    let mut refuted = [0; 4];
    for mut random in seeded(400) {
        let widest = pick(&mut random, &[3, 4, 8, 32, 64]);
        let mut builder = builder(random, widest);
        let Twin(term, _) = builder.term(widest, 2);
        let Builder { terms, random, .. } = &mut builder;
        let mut variables = terms.reachable([term]);
        variables.retain(|&term| matches!(terms.node(term), Node::Variable(_)));
        let values: Vec<_> =
            variables.iter().map(|&variable| (variable, boundary(random, terms.width(variable)))).collect();
        let mut leaf = |term, _| values.iter().find(|value| value.0 == term).expect("no other variable").1;
        let value = Evaluator::default().value(terms, term, &mut leaf);
        let mut is = |term, bits| {
            let constant = terms.constant(bits, terms.width(term));
            terms.intern(Node::Binary(BinaryOp::Equal, term, constant), 1)
        };
        let pinned: Vec<_> = values.iter().map(|&(variable, bits)| is(variable, bits)).collect();
        let [right, wrong] = [value, value ^ 1].map(|bits| [&pinned[..], &[is(term, bits)]].concat());
        let bits: u32 = variables.iter().map(|&variable| terms.width(variable)).sum();
        let (mut oracle, budget) = (Oracle::default(), Budget::seconds(600));
        for (&method, refuted) in methods.iter().zip(&mut refuted) {
            if method != Method::Enumeration || bits <= 12 {
                let [right, wrong] =
                    [&right, &wrong].map(|query| oracle.check_by(method, terms, query, &budget));
                assert_ne!(
                    right,
                    Answer::Unsatisfiable,
                    "{method:?}: {} under {values:?}",
                    show(terms, term)
                );
                assert_ne!(wrong, Answer::Satisfiable, "{method:?}: {} under {values:?}", show(terms, term));
                *refuted += usize::from(wrong == Answer::Unsatisfiable);
            }
        }
    }
    assert!(refuted[..3].iter().all(|&count| count > 100), "{refuted:?}");
}
