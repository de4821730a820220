//! Expressions and conditions. They have no side effects, so the order of evaluation does not matter.

use super::programs::Generator;

pub const TYPES: [&str; 10] =
    ["int", "int", "unsigned", "uint8_t", "int8_t", "uint16_t", "int16_t", "int64_t", "uint64_t", "_Bool"];

impl Generator {
    pub fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.random.usize(..choices.len())]
    }

    /// All constants lie close to a few numbers, so that many conditions are only just dead or only just live.
    pub fn constant(&mut self) -> String {
        let number =
            self.numbers[self.random.usize(..self.numbers.len())] + [-1, 0, 0, 1][self.random.usize(..4)];
        format!("({number}{})", self.pick(&["", "", "", "", "", "", "u", "ll"]))
    }

    pub fn variable(&mut self) -> String {
        self.pick(&["a", "b", "c", "x", "x", "y", "y", "z", "z"]).into()
    }

    /// Half of the time, one that was used a moment ago.
    pub fn place(&mut self) -> String {
        if self.random.bool() && !self.recent.is_empty() {
            return self.recent[self.recent.len() - 1 - self.random.usize(..self.recent.len().min(3))]
                .clone();
        }
        let index =
            if self.random.bool() { self.random.u8(0..4).to_string() } else { self.variable() + " & 3" };
        let place = match self.random.u8(0..14) {
            0 => self.pick(&["shared", "narrow", "hidden", "rare", "*pointer"]).into(),
            1 => self.pick(&["*p", "*q", "*r", "cell", "*bytes", "shared"]).into(),
            2 => format!(
                "{}[{index}]",
                self.pick(&["array", "array", "p", "bytes", "store", "pun.bytes", "s.list"])
            ),
            3 => self.pick(&["s.low", "s.delta", "s.count", "record.delta", "record.count"]).into(),
            4 => self.pick(&["pun.word", "pun.halves[1]", "cell", "*r", "hidden"]).into(),
            _ => self.variable(),
        };
        self.recent.push(place.clone());
        place
    }

    pub fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            return if self.random.u8(0..6) == 0 { self.constant() } else { self.place() };
        }
        let (left, shallower) = (self.expression(depth - 1), self.random.u32(0..depth));
        match self.random.u8(0..20) {
            0..=5 => {
                format!("({left} {} {})", self.pick(&["+", "-", "*", "&", "&", "|", "^"]), self.constant())
            }
            6 | 7 => format!(
                "({left} {} {})",
                self.pick(&["/", "%", "%"]),
                self.pick(&["2", "3", "7", "8", "10u", "-4"])
            ),
            8 | 9 => format!("({left} >> {})", self.pick(&["1", "2", "4", "7", "28", "31"])),
            10 => {
                format!("(({}){left} << ({} & 7))", self.pick(&["unsigned", "uint8_t"]), self.expression(0))
            }
            11..=13 => {
                let op =
                    self.pick(&["+", "+", "-", "-", "*", "&", "|", "^", "/", "%", "+", "-", "&", "|", "^"]);
                // A divisor that is certainly zero would leave the rest of the function dead.
                let guard = if "/%".contains(op) { " ^ c" } else { "" };
                format!("({left} {op} ({}{guard}))", self.expression(shallower))
            }
            14 | 15 => format!("(({}){left})", self.pick(&TYPES)),
            16 => format!("({}{left})", self.pick(&["~", "- ", "!"])),
            17 => format!("{}[{left} & {}]", self.pick(&["table", "settled"]), self.pick(&["1", "6", "7"])),
            18 => format!("({} ? {left} : {})", self.leaf(), self.expression(shallower)),
            _ => match self.random.u8(0..4) {
                0 => format!("({left} + port)"),
                1 => format!("__builtin_popcount({left})"),
                2 => format!("((int64_t)({left} * 0.5))"),
                _ => format!("({} && {})", self.leaf(), self.leaf()),
            },
        }
    }

    /// One branch. The brackets put it on a line of its own, where the native build counts it.
    pub fn branch(text: &str) -> String {
        format!("«{text}»")
    }

    fn leaf(&mut self) -> String {
        let depth = [0, 0, 0, 1, 1, 2][self.random.usize(..6)];
        let relation = self.pick(&["==", "==", "!=", "<", "<=", ">", ">="]);
        let (left, right) = match self.random.u8(0..16) {
            0 => {
                return Self::branch(self.pick(&[
                    "p == q",
                    "r == p",
                    "r == &cell",
                    "q != 0",
                    "p == &shared",
                ]));
            }
            1..=3 => (self.expression(depth), self.expression(0)),
            4 | 5 if !self.assigned.is_empty() => (self.place(), self.assigned.clone()),
            _ => (self.expression(depth), self.constant()),
        };
        Self::branch(&format!("{left} {relation} {right}"))
    }

    /// Seldom true, so that the code after an early exit stays live.
    pub fn rare_condition(&mut self) -> String {
        format!("{} && {}", self.leaf(), Self::branch(self.pick(&["(c & 3) == 1", "b > 3", "(*q & 3) == 0"])))
    }

    pub fn condition(&mut self) -> String {
        match self.random.u8(0..8) {
            0 => format!("{} && {}", self.leaf(), self.leaf()),
            1 => format!("{} || {}", self.leaf(), self.leaf()),
            _ => self.leaf(),
        }
    }
}
