//! Writes small modules that keep their state in statics, in an array, in structs and beside a handler.
//!
//! Each condition stands between `«` and `»`. `GET` and `SET` access the variables that the handler uses.

use fastrand::Rng;

pub const ROOTS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Statics,
    Structs,
    Contended,
}

pub struct Generator {
    random: Rng,
    /// The statements that this module may use. With all of them at once, no invariant would be left.
    kinds: Vec<u32>,
    limit: u32,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let kinds = (0..7).map(|index| random.u32(if index < 3 { 0..9 } else { 0..20 })).collect();
        Self { limit: random.u32(2..7), random, kinds }
    }

    pub fn module(&mut self) -> String {
        let [a, b] = [0; 2].map(|_| self.random.u32(0..2) * self.number());
        let limit = self.limit;
        let mut text = format!(
            "void notify(void);
             static uint8_t a = {a}, cells[4];
             static int b = {b};
             static unsigned c, spare, *aimed = &spare;
             static volatile uint8_t v; // reachlens: written-only-here
             static uint8_t w;
             struct box {{ uint8_t a, cells[4]; int b; unsigned c; }};
             #ifdef NATIVE
             static void reset(void) {{ a = {a}, b = {b}, c = v = w = 0, aimed = &spare, memset(cells, 0, 4); }}
             #endif
             struct box *box_new(uint8_t n) {{
                 struct box *s = calloc(1, sizeof *s);
                 if (s) s->b = {b}, s->c = n % {limit};
                 return s;
             }}
             static void deep(uint8_t n), deep_box(struct box *s, struct box *t, uint8_t n);
             static void step_0(uint8_t n) {{ {} }}
             static void step_1(uint8_t n) {{ {} }}
             static void (*const steps_table[])(uint8_t) = {{step_0, step_1}};
             // reachlens: handler
             void tick(void) {{ uint8_t n = 1; {} }}\n",
            self.simple(State::Statics),
            self.simple(State::Statics),
            self.simple(State::Contended) + &self.probe(State::Contended),
        );
        let (plain, boxed) = (self.block(State::Statics, 0), self.block(State::Structs, 0));
        text += &format!("static void deep(uint8_t n) {{ {plain} if («n % 4») deep(n - 1); }}\n");
        text += &format!(
            "static void deep_box(struct box *s, struct box *t, uint8_t n) {{ {boxed} if («n % 4») deep_box(t, s, n - 1); }}\n"
        );
        for index in 0..ROOTS {
            let state = if index == 0 { State::Contended } else { State::Statics };
            text += &format!("void root_{index}(uint8_t n) {{ {} }}\n", self.block(state, 2));
            let body = self.block(State::Structs, 2);
            text += &format!("void box_{index}(struct box *s, struct box *t, uint8_t n) {{ {body} }}\n");
        }
        text
    }

    fn number(&mut self) -> u32 {
        if self.random.bool() { self.limit } else { self.random.u32(0..=self.limit + 1) }
    }

    fn variable(&mut self, state: State) -> String {
        let name = ["a", "b", "c", "a", "b", "c", "cells[n % 4]"][self.random.usize(..7)];
        match state {
            State::Statics => name.into(),
            State::Structs => format!("{}->{name}", if self.random.u32(..5) == 0 { "t" } else { "s" }),
            State::Contended => format!("GET({})", if self.random.bool() { "v" } else { "w" }),
        }
    }

    fn condition(&mut self, state: State) -> String {
        let operator = [">", ">", ">=", "<", "==", "!="][self.random.usize(..6)];
        let other = if self.random.u32(..3) == 0 { self.variable(state) } else { self.number().to_string() };
        format!("«{} {operator} {other}»", self.variable(state))
    }

    fn probe(&mut self, state: State) -> String {
        format!("if ({}) {{ if ({}) {{}} }}", self.condition(state), self.condition(state))
    }

    fn block(&mut self, state: State, depth: u32) -> String {
        let mut parts: Vec<_> = (0..self.random.u32(1..3)).map(|_| self.statement(state, depth)).collect();
        parts.insert(self.random.usize(..=parts.len()), self.probe(state));
        parts.join(" ")
    }

    fn simple(&mut self, state: State) -> String {
        self.statement(state, 0)
    }

    /// At depth 0 it calls nothing.
    fn statement(&mut self, state: State, depth: u32) -> String {
        let (x, y, number) = (self.variable(state), self.variable(state), self.number());
        let set = |variable: &str, value: String| match variable.strip_prefix("GET(") {
            Some(rest) => format!("SET({}, {value});", &rest[..1]),
            None => format!("{variable} = {value};"),
        };
        let (up, down) = (set(&x, format!("{x} + 1")), set(&x, format!("{x} - 1")));
        let kind = self.kinds[self.random.usize(..self.kinds.len())];
        match if depth == 0 { kind % 9 } else { kind } {
            0 => format!("if («{x} < {number}») {{ {up} }}"),
            1 => format!("if («{x} > 0») {{ {down} }}"),
            2 => set(&x, format!("({x} + 1) % {}", number + 1)),
            3 => set(&x, number.to_string()),
            4 => format!("if («{x} < {y}») {{ {up} }}"),
            5 => format!("if («n <= {number}») {{ {} }}", set(&x, "n".into())),
            6 => format!("if («{x} > 0») {{ {down} {} }}", set(&y, format!("{y} + 1"))),
            7 => format!("if («{x} == {number}») {{ {} }}", set(&y, "0".into())),
            8 => set(&x, y),
            9 => format!("{up} {} {down}", self.statement(state, depth - 1)),
            10 => format!("if («{x} < {number}») {{ notify(); {up} }}"),
            11 => format!("{up} notify(); {down}"),
            12 => format!("for (int i = 0; «i < n % 4»; i++) {{ {} }}", self.block(state, depth - 1)),
            13 => format!("if ({}) return;", self.condition(state)),
            14 => format!("if ({}) {{ {} }}", self.condition(state), self.block(state, depth - 1)),
            15 | 16 if state == State::Structs => format!("deep_box(s, t, {x});"),
            15 | 16 => format!("deep({x});"),
            17 if state == State::Structs => {
                ["*s = *t;", "memset(s, 0, sizeof *s);"][self.random.usize(..2)].into()
            }
            17 => "steps_table[n % 2](n);".into(),
            18 => format!("*aimed = {number}; if («n == 3») aimed = &c;"),
            _ => "notify();".into(),
        }
    }
}
