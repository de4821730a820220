//! The cases as C, and what the compiled C gives. UBSan says where the behaviour is undefined.

use std::fmt::Write;
use std::fs::{self, File};
use std::process::Command;

use reachlens_program::Scalar;
use tempfile::TempDir;

use super::cases::Case;
use crate::support::{clang, output_of};

const PRELUDE: &str = "
typedef unsigned long long u64;
typedef unsigned __int128 u128;
typedef union { float value; unsigned bits; } f32;
typedef union { double value; u64 bits; } f64;
";

/// Reads lines of a case's number and its operands' halves. Writes each result, or `undefined`.
const MAIN: &str = r#"
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
static sigjmp_buf trapped;
static void on_trap(int number) { siglongjmp(trapped, 1); }
int main(void) {
    signal(SIGILL, on_trap);
    signal(SIGTRAP, on_trap);
    for (u64 n, a0, a1, b0, b1; scanf("%llx %llx %llx %llx %llx", &n, &a0, &a1, &b0, &b1) == 5;) {
        if (sigsetjmp(trapped, 1)) puts("undefined");
        else printf("%llx%016llx\n", cases[n](a0, a1, b0, b1, 64), cases[n](a0, a1, b0, b1, 0));
    }
}
"#;

/// Defines `case_N` for each case. It takes its operands in halves, and gives the result's bits from `low` on.
pub fn source<'a>(cases: impl IntoIterator<Item = &'a Case>) -> String {
    let mut text = PRELUDE.to_owned();
    for (number, case) in cases.into_iter().enumerate() {
        let operand = |x| match case.from {
            Scalar::Float(width) => format!("__auto_type {x} = (f{width}){{.bits = {x}0}}.value;"),
            _ => {
                let width = case.from.width(64);
                let signed = format!("signed _BitInt({}) s{x} = {x};", width.max(2));
                format!("unsigned _BitInt({width}) {x} = (u128){x}1 << 64 | {x}0; {signed}")
            }
        };
        let (a, b, expression) = (operand("a"), operand("b"), &case.expression);
        let bits = match case.to {
            Scalar::Float(width) => format!("(f{width}){{.value = {expression}}}.bits"),
            _ => format!("(unsigned _BitInt({}))({expression})", case.to.width(64)),
        };
        let parameters = "u64 a0, u64 a1, u64 b0, u64 b1, int low";
        writeln!(text, "u64 case_{number}({parameters}) {{ {a} {b} return (u128){bits} >> low; }}").unwrap();
    }
    text
}

pub fn halves([a, b]: [u128; 2]) -> [u64; 4] {
    [a as u64, (a >> 64) as u64, b as u64, (b >> 64) as u64]
}

/// The result of each call, given as a case's number and its operands. `None` is undefined behaviour.
pub fn results(cases: &[Case], calls: &[(usize, [u128; 2])]) -> Vec<Option<u128>> {
    let folder = TempDir::new().unwrap();
    let path = |name| folder.path().join(name);
    let names: String = (0..cases.len()).map(|number| format!("case_{number},")).collect();
    let table = format!("static u64 (*const cases[])(u64, u64, u64, u64, int) = {{{names}}};");
    fs::write(path("cases.c"), source(cases) + &table + MAIN).unwrap();
    let flags = ["-w", "-fsanitize=undefined", "-fsanitize-trap=undefined", "-rtlib=compiler-rt", "-lm"];
    output_of(clang().arg(path("cases.c")).args(flags).arg("-o").arg(path("cases")));

    let line = |&(number, operands)| {
        let [a0, a1, b0, b1] = halves(operands);
        format!("{number:x} {a0:x} {a1:x} {b0:x} {b1:x}\n")
    };
    fs::write(path("calls"), calls.iter().map(line).collect::<String>()).unwrap();
    let output = output_of(Command::new(path("cases")).stdin(File::open(path("calls")).unwrap()));
    let parse = |line| (line != "undefined").then(|| u128::from_str_radix(line, 16).unwrap());
    let results: Vec<_> = output.lines().map(parse).collect();
    assert_eq!(results.len(), calls.len());
    results
}
