//! Holds each operation's concrete and symbolic meanings against natively compiled C, on seeded operands.

mod cases;
mod machine;
mod native;

use std::sync::LazyLock;

use cases::Case;
use fastrand::Rng;
use machine::{Numbers, meaning};
use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, Ending, Filler, InputSpace, Options, Runner, Setup, SlotId, Source};
use reachlens_smt::bits::mask;
use reachlens_smt::float::{decode, encode};
use reachlens_smt::{Answer, Budget, Solver, Strategy, Terms};

use crate::support::COMPILER;
use crate::support::rounds;

struct Sample {
    operands: [u128; 2],
    /// `None` is undefined behaviour.
    native: Option<u128>,
}

static SAMPLES: LazyLock<Vec<(Case, Vec<Sample>)>> = LazyLock::new(|| {
    let (cases, count, mut rng) = (cases::all(), rounds(100) as usize, Rng::with_seed(3));
    let numbers = (0..cases.len()).flat_map(|number| std::iter::repeat_n(number, count));
    let calls: Vec<_> = numbers.map(|number| (number, operands(&mut rng, &cases[number]))).collect();
    let results = native::results(&cases, &calls);
    let mut samples = calls.iter().zip(results).map(|(&(_, operands), native)| Sample { operands, native });
    cases.into_iter().map(|case| (case, samples.by_ref().take(count).collect())).collect()
});

fn operands(rng: &mut Rng, case: &Case) -> [u128; 2] {
    let width = case.from.width(64);
    let mut operand = || match case.from {
        Scalar::Float(_) => float(rng, width, case.to.width(64)),
        _ => integer(rng, width),
    };
    let (a, b) = (operand(), operand());
    [a, if rng.u8(..8) == 0 { a } else { b }]
}

fn integer(rng: &mut Rng, width: u32) -> u128 {
    let magnitude = match rng.u8(..6) {
        0 => rng.u128(..2),
        1 => 1 << (width - 1),
        2 => rng.u128(..=u128::from(width)),
        3 => (1 << rng.u32(..width)) + rng.u128(..3) - 1,
        _ => rng.u128(..) >> (127 - rng.u32(..width)),
    };
    (if rng.bool() { magnitude } else { magnitude.wrapping_neg() }) & mask(width)
}

/// Often at the edge of what an integer of `result_width` bits can hold.
fn float(rng: &mut Rng, width: u32, result_width: u32) -> u128 {
    let value = match rng.u8(..5) {
        0 => return rng.u128(..) & mask(width),
        1 => {
            rng.choice([0.0, 1.0, f64::INFINITY, f64::NAN, f64::MAX, f32::MAX.into(), 1e-40, 1e-310]).unwrap()
        }
        2 => 2f64.powi(result_width as i32 - rng.i32(0..2)) + rng.choice([-1.0, 0.0, 0.5, 1.0]).unwrap(),
        _ => f64::from(rng.u8(..)) / 4.0,
    };
    let neighbour = rng.choice([-1, 0, 0, 1]).unwrap();
    encode(if rng.bool() { value } else { -value }, width).wrapping_add_signed(neighbour) & mask(width)
}

/// One NaN is as good as another.
fn check(what: &str, case: &Case, sample: &Sample, found: Option<u128>) {
    let is_nan =
        |bits| matches!((case.to, bits), (Scalar::Float(width), Some(bits)) if decode(bits, width).is_nan());
    let (Case { expression, from, to, .. }, Sample { operands, native }) = (case, sample);
    assert!(
        found == *native || (is_nan(found) && is_nan(*native)),
        "`{expression}` from {from:?} to {to:?} on {operands:x?}: {what} {found:x?}, native {native:x?}"
    );
}

fn single_operations() -> impl Iterator<Item = &'static (Case, Vec<Sample>)> {
    SAMPLES.iter().filter(|(case, _)| case.operation.is_some())
}

#[test]
fn samples_reach_both_sides_of_undefined_behaviour() {
    for (case, samples) in SAMPLES.iter() {
        let undefined = samples.iter().filter(|sample| sample.native.is_none()).count();
        assert!(undefined < samples.len(), "`{}` is never defined", case.expression);
        let partial = ["sa + sb", "sa * sb", "a / b", "sa % sb"].contains(&case.expression.as_str());
        if partial && matches!(case.from, Scalar::Integer(_)) {
            assert!(undefined > 0, "`{}` on {:?} is never undefined", case.expression, case.from);
        }
    }
}

#[test]
fn concrete_meaning_is_the_native_one() {
    for (case, samples) in single_operations() {
        for sample in samples {
            let [a, b] = sample.operands.map(|bits| (bits, case.from.width(64)));
            let [(result, width), (undefined, _)] = meaning(&mut Numbers, case, a, b);
            assert_eq!(width, case.to.width(64));
            check("concrete", case, sample, (undefined == 0).then_some(result));
        }
    }
}

/// Z3 evaluates the terms. In turn both operands are variables, and either is a constant, which rewrites see.
#[test]
fn symbolic_meaning_is_the_native_one() {
    for (case, samples) in single_operations() {
        let (mut terms, mut solver) = (Terms::default(), Solver::new(Strategy::Incremental));
        let (width, mut fixed, mut meanings) = (case.from.width(64), Vec::new(), Vec::new());
        let samples = &samples[..samples.len() / 3];
        for (index, sample) in samples.iter().enumerate() {
            let [a, b] = [0, 1].map(|side| {
                let value = terms.constant(sample.operands[side], width);
                if index % 3 == side {
                    return value;
                }
                let variable = terms.fresh_variable(width);
                fixed.push(terms.equal(variable, value));
                variable
            });
            meanings.push(meaning(&mut terms, case, a, b));
        }
        fixed.iter().for_each(|&equation| solver.assert(&terms, equation));
        assert_eq!(solver.check(&terms, &[], &Budget::seconds(600)), Answer::Satisfiable);
        for (sample, [result, undefined]) in samples.iter().zip(meanings) {
            let mut value = |term| solver.value(&terms, term).expect("Z3 evaluates the term");
            check("symbolic", case, sample, (value(undefined) == 0).then(|| value(result)));
        }
    }
}

/// The same C as the native build, through the front end and the interpreter.
#[test]
fn interpreted_source_gives_the_native_result() {
    let source = native::source(SAMPLES.iter().map(|(case, _)| case));
    let program = COMPILER.compile_snippet(&source).unwrap();
    for (number, (case, samples)) in SAMPLES.iter().enumerate() {
        let entry = program.function_named(&format!("case_{number}")).unwrap();
        let is_fixed = Box::new(|_| true);
        let mut runner = Runner::new(Setup { program: &program, entry, target: entry, is_fixed });
        for (index, sample) in samples.iter().enumerate() {
            let options = Options { work_limit: 100_000, trace: index % 2 == 0, ..Options::default() };
            let mut half = |low| {
                let arguments = Arguments([&native::halves(sample.operands)[..], &[low]].concat());
                match &runner.run(&[], Box::new(arguments), options).ending {
                    Ending::Returned(Some(bits)) => Some(*bits),
                    Ending::Undefined(..) => None,
                    other => panic!("`{}` on {:?} ends in {other:?}", case.expression, case.from),
                }
            };
            check("interpreted", case, sample, half(64).zip(half(0)).map(|(high, low)| high << 64 | low));
        }
    }
}

struct Arguments(Vec<u64>);

impl Filler for Arguments {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        let Source::Argument(index) = space.source_of(slot) else { return None };
        Some(Choice::Bits(self.0[index as usize].into()))
    }
}
