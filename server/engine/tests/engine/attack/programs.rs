//! Seeded C programs with free inputs. Their only undefined behaviour is of kinds that the native build traps.

use fastrand::Rng;

use super::expressions::TYPES;

pub const FUNCTIONS: usize = 3;
pub const PARAMETERS: &str = "int *p, int *q, uint8_t *bytes";

pub struct Generator {
    pub random: Rng,
    pub numbers: Vec<i64>,
    pub recent: Vec<String>,
    /// The last constant that was assigned.
    pub assigned: String,
    function: usize,
    names: u32,
    /// Whether this function gives the address of `cell` away, and so takes it back before it returns.
    lends: bool,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let edges = [7, 8, 15, 16, 100, 127, 128, 255, 256, -128, 32767, 65535, 2147483646, -2147483647];
        let numbers = vec![0, random.i64(1..6), random.i64(-9..20), edges[random.usize(..edges.len())]];
        Self {
            random,
            numbers,
            recent: Vec::new(),
            assigned: String::new(),
            function: 0,
            names: 0,
            lends: false,
        }
    }

    /// Text between `‹` and `›` is for the native build alone.
    pub fn program(&mut self) -> String {
        let [table, settled] = [(); 2].map(|()| [(); 8].map(|()| self.constant()).join(", "));
        let mut text = format!(
            "#include <stdint.h>
#include <stdlib.h>
#include <string.h>
int outside(void); void keep(int *); void later(void (*)(int));
struct record {{ unsigned low : 3; int delta : 5; short count; int list[4]; }};
union pun {{ uint32_t word; int16_t halves[2]; uint8_t bytes[4]; }};
int shared; uint8_t narrow; volatile int port; struct record record;
static int hidden, rare = {}, store[4], *pointer = &shared;
static const int16_t table[8] = {{{table}}};
static uint8_t settled[8] = {{{settled}}};
static void callback(int v) {{ {} = v; }}
static void put(int *to, int v) {{ *to = v; }}
static void add(int *to, int v) {{ *to += v; }}
static struct record counted(struct record copy) {{ copy.count++; return copy; }}
static int clamp(int v, int low, int high) {{ return {} ? low : {} ? high : v; }}
",
            self.constant(),
            self.pick(&["hidden", "shared", "store[1]"]),
            Self::branch("v < low"),
            Self::branch("v > high"),
        );
        for function in 0..FUNCTIONS {
            (self.function, self.lends) = (function, self.random.u8(0..3) == 0);
            let [a, b, c, x, y, z, result] = [(); 7].map(|()| self.pick(&TYPES));
            let [first, second, third, fourth] = [(); 4].map(|()| self.constant());
            let (linkage, size) = (if function == 0 { "static " } else { "" }, 3 + function);
            text += &format!(
                "{linkage}{result} f{function}({a} a, {b} b, {c} c, {PARAMETERS}) {{
‹step();› {x} x = {first}; {y} y = a & {second}; {z} z = 0; int fuel = 0, cell = {third}, *r = &cell, array[4] = {{{fourth}}};
struct record s = {{1, -2, 3}}; union pun pun = {{b}};
{}
{}
}}
",
                self.statements(size, 2, false),
                self.leave(),
            );
        }
        text
    }

    fn leave(&mut self) -> String {
        format!("{{ {}return {}; }}", if self.lends { "keep(0); " } else { "" }, self.expression(1))
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn statements(&mut self, count: usize, depth: u32, in_loop: bool) -> String {
        (0..count).map(|_| self.statement(depth, in_loop)).collect::<Vec<_>>().join("\n")
    }

    fn block(&mut self, depth: u32, in_loop: bool) -> String {
        let count = self.random.usize(1..4);
        format!("{{ {} }}", self.statements(count, depth - 1, in_loop))
    }

    fn statement(&mut self, depth: u32, in_loop: bool) -> String {
        match self.random.u8(0..if depth == 0 { 12 } else { 22 }) {
            0..=5 => self.assignment() + &self.probe(),
            6 | 7 => self.assignment() + &self.effect() + &self.probe(),
            8 => self.call() + &self.probe(),
            9 => self.probe(),
            10 if in_loop => format!("if ({}) {};", self.condition(), self.pick(&["break", "continue"])),
            10 | 11 => format!("if ({}) {}", self.rare_condition(), self.leave()),
            12 | 13 => format!("if ({}) {}", self.condition(), self.block(depth, in_loop)),
            14 | 15 => {
                format!(
                    "if ({}) {} else {}",
                    self.condition(),
                    self.block(depth, in_loop),
                    self.block(depth, in_loop)
                )
            }
            16 => self.switch(depth, in_loop),
            _ => self.repetition(depth) + &self.probe(),
        }
    }

    /// A branch that changes nothing.
    fn probe(&mut self) -> String {
        format!(" if ({}) {{}}", self.condition())
    }

    fn assignment(&mut self) -> String {
        let place = self.place();
        let value = match self.random.u8(0..4) {
            0 | 1 => {
                self.assigned = self.constant();
                self.assigned.clone()
            }
            depth => self.expression(u32::from(depth) - 1),
        };
        self.recent.push(place.clone());
        format!("{place} {} {value};", self.pick(&["=", "=", "=", "=", "=", "+=", "-=", "&=", "|=", "^="]))
    }

    fn target(&mut self) -> &'static str {
        self.pick(&["p", "q", "p", "array", "s.list", "record.list", "store"])
    }

    /// Something that may change memory behind the back of a careless analysis.
    fn effect(&mut self) -> String {
        let single = self.pick(&["&cell", "&shared", "r", "q", "array + 2", "&hidden"]);
        match self.random.u8(0..15) {
            0 => format!("r = {single};"),
            9 => format!("if ({}) r = {single};", Self::branch("(r = calloc(1, sizeof *r)) == 0")),
            10 => format!("({} ? put : add)({single}, {});", Self::branch("b & 1"), self.constant()),
            11 => self.pick(&["s = counted(s);", "record = counted(s);", "s = counted(record);"]).into(),
            1 => format!("put({single}, {});", self.expression(0)),
            2 if self.lends => "keep(&cell);".into(),
            2 | 3 => "outside();".into(),
            4 => {
                self.pick(&["later(callback);", "pointer = store + 1;", "pointer = &record.list[0];"]).into()
            }
            5 => self.pick(&["s = record;", "record = s;", "r = (int *)((uintptr_t)array + 4);"]).into(),
            6 => format!("memset({}, {}, {} & 15);", self.target(), self.constant(), self.expression(0)),
            7 => format!(
                "memmove({}, {}, {});",
                self.target(),
                self.target(),
                self.pick(&["3", "8", "16", "a & 7"])
            ),
            8 => self.call(),
            _ => format!(
                "{} = {};",
                self.pick(&["*p", "*q", "*r", "bytes[1]", "*pointer", "q[1]"]),
                self.expression(0)
            ),
        }
    }

    fn call(&mut self) -> String {
        let [a, b, c] = [0, 1, 1].map(|depth| self.expression(depth));
        let call = match self.random.u8(0..7) {
            0 => "outside()".into(),
            6 => self
                .pick(&["strnlen((char *)bytes, 4)", "memcmp(p, pun.bytes, 2) < 0", "!memchr(settled, a, 8)"])
                .into(),
            1 => format!("clamp({b}, {}, {})", self.constant(), self.constant()),
            // A call of the function itself or an earlier one.
            choice => {
                let callee = if choice < 4 { 0 } else { self.random.usize(..=self.function) };
                let call = format!("f{callee}({a}, {b}, {c}, {}, {}, bytes)", self.target(), self.target());
                let variable = self.variable();
                self.recent.push(variable.clone());
                let guard = if callee == self.function {
                    format!("if ({}) ", self.rare_condition())
                } else {
                    String::new()
                };
                return format!("{guard}{variable} = {call};");
            }
        };
        let variable = self.variable();
        self.recent.push(variable.clone());
        format!("{variable} = {call};")
    }

    fn repetition(&mut self, depth: u32) -> String {
        let (mut body, label) = (self.block(depth, true), self.name("label"));
        if self.random.u8(0..4) != 0 {
            let way_out =
                self.pick(&["(++fuel & 15) == 0", "(++fuel & 127) == 0", "*bytes & 1", "++fuel > b"]);
            body = format!("{{ if ({}) break; {body} }}", Self::branch(way_out));
        }
        let counter = if self.random.u8(0..4) == 0 { self.place() } else { self.variable() };
        self.recent.push(counter.clone());
        let bound = if self.random.bool() { self.constant() } else { self.variable() };
        let (relation, step) = match self.random.bool() {
            true => {
                (self.pick(&["<", "<", "<=", "!="]), self.pick(&["+= 1", "+= 1", "+= 2", "+= 3", "*= 2"]))
            }
            false => (self.pick(&[">", ">=", "!="]), self.pick(&["-= 1", "-= 1", "-= 4", ">>= 1"])),
        };
        let (goes_on, free) =
            (Self::branch(&format!("{counter} {relation} {bound}")), Self::branch("outside() & 7"));
        match self.random.u8(0..9) {
            0..=2 => format!("for ({counter} = {}; {goes_on}; {counter} {step}) {body}", self.constant()),
            3 => format!("while ({free}) {body}"),
            4 => format!("do {body} while ({});", self.condition()),
            5 => format!("for (; {goes_on} && {free}; {counter} {step}) {body}"),
            6 => {
                let (walking, test) = (Self::branch("walker < array + 4"), self.condition());
                format!(
                    "for (int *walker = array; {walking}; walker++) {{ if ({test}) *walker = {counter}; {body} }}"
                )
            }
            _ => format!(
                "if ({}) goto {label}; for (; {goes_on}; {counter} {step}) {{ {} {label}: {body} }}",
                self.condition(),
                self.assignment(),
            ),
        }
    }

    fn switch(&mut self, depth: u32, in_loop: bool) -> String {
        let (value, operand) = (self.name("value"), self.expression(1));
        let mut cases: Vec<_> =
            (0..3).map(|_| self.numbers[self.random.usize(..3)] + self.random.i64(0..3)).collect();
        cases.sort_unstable();
        cases.dedup();
        let mut text = format!("{{ int {value} = {operand}; switch ({value}) {{");
        for case in &cases {
            let (body, end) = (self.block(depth, in_loop), self.pick(&["break;", "break;", ""]));
            text += &format!("\ncase {case}: ‹if ({value} == {case}) hit(__LINE__, 1);› {body} {end}");
        }
        let others: String = cases.iter().map(|case| format!("{value} != {case} && ")).collect();
        text + &format!("\ndefault: ‹if ({others}1) hit(__LINE__, 1);› {} }} }}", self.block(depth, in_loop))
    }
}
