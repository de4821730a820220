//! Small functions whose variables move together, so that ranges say little and induction has to do the proving.

use super::programs::{FUNCTIONS, Generator, PARAMETERS};

/// The globals are those that the driver sets.
const PRELUDE: &str = "#include <stdint.h>
int outside(void);
struct record { int delta; short count; int list[4]; } record;
int shared; uint8_t narrow; volatile int port;
";

pub struct Relations<'g> {
    generator: &'g mut Generator,
    /// The three that the current function moves.
    places: [&'static str; 3],
    labels: u32,
}

impl<'g> Relations<'g> {
    pub fn program(generator: &'g mut Generator) -> String {
        let mut this = Self { generator, places: ["x", "y", "z"], labels: 0 };
        let mut text = format!("{PRELUDE}{}", this.recursion());
        (0..FUNCTIONS).for_each(|index| text += &this.function(index));
        text
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        self.generator.pick(choices)
    }

    fn recursion(&mut self) -> String {
        let ty = self.pick(&["int", "unsigned", "uint8_t"]);
        let (ends, forks) =
            (self.pick(&["n <= 0", "n == 0", "n <= m"]), self.pick(&["n & 1", "n > m", "m == 3"]));
        let base = self.pick(&["0", "1", "m", "n"]);
        let [one, other] = [(); 2].map(|()| {
            let next = self.pick(&["n - 1, m", "n - 1, m + 1", "n / 2, m", "n - 2, m"]);
            format!("rec({next}){}", self.pick(&["", "", " + 1", " + 2", " - 1", " & n"]))
        });
        let [ends, forks] = [ends, forks].map(Generator::branch);
        format!(
            "static {ty} rec({ty} n, {ty} m) {{ if ({ends}) return {base}; if ({forks}) return {one}; return {other}; }}\n"
        )
    }

    fn function(&mut self, index: usize) -> String {
        let ty = self.pick(&["int", "int", "unsigned", "unsigned", "uint8_t", "int16_t"]);
        self.places = [
            self.pick(&["x", "x", "x", "*p", "shared"]),
            self.pick(&["y", "y", "y", "*q", "record.delta"]),
            self.pick(&["z", "z", "p[1]"]),
        ];
        let mut body = format!("{ty} x, y, z;");
        for place in self.places {
            body += &format!(" {place} = {};", self.pick(&["0", "0", "1", "a", "a", "b"]));
        }
        if self.generator.random.u8(0..4) == 0 {
            body += &format!(" {} = rec(a, b);", self.places[0]);
        } else {
            body += &self.repetition(true);
        }
        (0..4).for_each(|_| body += &self.probe());
        format!("int f{index}({ty} a, {ty} b, {ty} c, {PARAMETERS}) {{ {body} return 0; }}\n")
    }

    fn two_places(&mut self) -> [&'static str; 2] {
        let mut places = self.places;
        self.generator.random.shuffle(&mut places);
        [places[0], places[1]]
    }

    fn relation(&mut self) -> String {
        let [u, v] = self.two_places();
        let (bound, op) = (self.pick(&["a", "a", "b", "0"]), self.pick(&["<", ">", ">", "!=", "!=", "=="]));
        Generator::branch(&match self.generator.random.u8(0..8) {
            0..=2 => format!("{u} {op} {v}"),
            3 | 4 => format!("{u} {op} {bound}"),
            5 => format!("{u} + {v} {op} {bound}"),
            6 => format!("{u} - {v} {op} {bound}"),
            _ => format!("{u} {op} 2 * {v}"),
        })
    }

    fn probe(&mut self) -> String {
        format!(" if ({}) {{}}", self.relation())
    }

    fn step(&mut self) -> String {
        let [u, v] = self.two_places();
        match self.generator.random.u8(0..11) {
            0 | 1 => format!(" {u} += 1; {v} += 1;"),
            2 | 3 => format!(" {u} += 1; {v} -= 1;"),
            4 => format!(" {u} += 2; {v} += 1;"),
            5 => format!(" {{ int old = {u}; {u} = {v}; {v} = old; }}"),
            6 => format!(" if ({}) {u} += 1;", Generator::branch(&format!("{u} < {v}"))),
            7 => format!(" if ({}) {u} = {v};", self.relation()),
            8 => format!(" if ({}) {};", self.relation(), self.pick(&["break", "continue"])),
            9 => format!(" {u} = {v};"),
            _ => format!(" if ({}) {u} += 1;", Generator::branch("*bytes & 1")),
        }
    }

    fn repetition(&mut self, may_nest: bool) -> String {
        let goes_on = match self.generator.random.bool() {
            true => Generator::branch("++c & 15"),
            false => self.relation(),
        };
        let (first, probe) = (self.step(), self.probe());
        let rest = match self.generator.random.u8(0..4) {
            0 if may_nest => self.repetition(false),
            1 => String::new(),
            _ => self.step(),
        };
        self.labels += 1;
        let label = format!("label{}", self.labels);
        match self.generator.random.u8(0..5) {
            0 => format!(
                " if ({}) goto {label}; while ({goes_on}) {{{first} {label}: {probe}{rest} }}",
                self.relation()
            ),
            1 => format!(" do {{{probe}{first}{rest} }} while ({goes_on});"),
            _ => format!(" while ({goes_on}) {{{probe}{first}{rest} }}"),
        }
    }
}
