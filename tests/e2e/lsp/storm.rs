//! A thousand random edits, with requests and cancellations in between.

use fastrand::Rng;
use serde_json::{Value, json};

use super::client::{Client, range};
use crate::support::items;

const ROUNDS: usize = 40;
const EDITS_IN_A_ROUND: usize = 25;

/// Each part of the file in its forms. A form changes the verdicts of functions in other parts.
const DECLARATIONS: &[&[&str]] = &[
    &["#define LIMIT 10", "#define LIMIT 300", "#define LIMIT (-1)"],
    &["typedef unsigned char count;", "typedef int count;", "typedef signed char count;"],
    &["enum { LOW, HIGH };", "enum { HIGH, LOW };", "enum { LOW, HIGH = 9 };"],
    &[
        "struct pair { unsigned a : 2, b : 6; };",
        "struct pair { unsigned a : 6, b : 2; };",
        "struct pair { int b, a; };",
    ],
    &["static int mode;", "static int mode = 3;", "int mode;", "static volatile int mode;"],
    &["static const int table[2] = {1, 2};", "static const int table[2] = {1, 7};", "int table[2] = {1, 2};"],
    &["static int (*hook)(int) = clamp;", "static int (*hook)(int) = twice;"],
    &["void outside(void);", "static void outside(void) {}", "_Noreturn void outside(void);"],
    &["int shared;", "const int shared = 1;", "static int shared = 2;"],
];
const PROTOTYPES: &str = "static int clamp(int);\nstatic int twice(int);\nstatic int mask(void);";
const FUNCTIONS: &[&[&str]] = &[
    &[
        "static int mask(void) { return 3; }",
        "static int mask(void) { return 15; }",
        "static int mask(void) { return HIGH; }",
    ],
    &[
        "static int clamp(int x) { return x & mask(); }",
        "static int clamp(int x) {\n    if (x > LIMIT) return LIMIT;\n    return x;\n}",
        "static int clamp(int x) { return x; }",
    ],
    &["static int twice(int x) { return (x & 7) * 2; }", "static int twice(int x) { return (x & 7) + 2; }"],
    &["void set(void) {}", "void set(void) { mode = 5; }", "int *set(void) { return (int *)&mode; }"],
    &["void swap(void) {}", "void swap(void) { hook = twice; }"],
    &["int calls(int x) {\n    if (clamp(x) == 12) return 1;\n    return twice(x) == 5 ? 2 : 0;\n}"],
    &["int hooked(int x) { return hook(x) == 14 ? 1 : 0; }"],
    &["int moded(void) {\n    if (mode == 3) return 1;\n    return mode == 5 ? 2 : 0;\n}"],
    &["int typed(count n) {\n    if (n > 200) return 1;\n    return n < LIMIT ? 2 : 0;\n}"],
    &[
        "int looks(int i) { return table[i & 1] == 7 ? 1 : 0; }",
        "int looks(int i) { return table[0] == 7 ? i : 0; }",
    ],
    &[
        "int field(struct pair *p) { return p->a > 5 ? 1 : 0; }",
        "int field(struct pair *p) { int a = p->a; return p ? a : 0; }",
    ],
    &["int after(void) {\n    int old = shared;\n    outside();\n    return old != shared ? 1 : 0;\n}"],
    &[
        "int asked(int x) { return x == HIGH ? 1 : 0; }",
        "// reachlens: requires x > 4\nint asked(int x) { return x == HIGH ? 1 : 0; }",
        "// reachlens: requires x > LOW\nint asked(int x) { return x == HIGH ? 1 : 0; }",
    ],
];

struct Part {
    forms: &'static [&'static str],
    form: usize,
    lead: &'static str,
}

struct Editor {
    client: Client,
    random: Rng,
    parts: Vec<Part>,
    text: String,
    asked: Vec<Value>,
}

impl Editor {
    fn valid_text(&self) -> String {
        let part = |part: &Part| format!("{}{}\n", part.lead, part.forms[part.form]);
        format!("{PROTOTYPES}\n{}", self.parts.iter().map(part).collect::<String>())
    }

    /// Only the parts in `focus` change their meaning, so that the others' verdicts can be kept.
    fn edit(&mut self, focus: &[&'static [&'static str]]) {
        let random = &mut self.random;
        let functions = DECLARATIONS.len()..self.parts.len();
        match random.u8(..10) {
            0..5 => {
                let forms = focus[random.usize(..focus.len())];
                let part = self.parts.iter_mut().find(|part| part.forms == forms).unwrap();
                part.form = (part.form + random.usize(1..forms.len())) % forms.len();
            }
            5 => self.parts.swap(random.usize(functions.clone()), random.usize(functions)),
            6 => {
                self.parts[random.usize(..functions.end)].lead =
                    ["", "\n\n", "/* a\nb */\n"][random.usize(..3)]
            }
            _ => {
                let mut text = self.text.clone();
                let start = random.usize(..text.len());
                let end = text.len().min(start + random.usize(..12));
                text.replace_range(start..end, ["1", "{", "/*", "\"", "\n", "!", ";"][random.usize(..7)]);
                return self.send(text);
            }
        }
        self.send(self.valid_text());
    }

    /// As the smallest change.
    fn send(&mut self, new: String) {
        let old = std::mem::replace(&mut self.text, new.clone());
        let start = old.bytes().zip(new.bytes()).take_while(|(old, new)| old == new).count();
        let ends = old[start..].bytes().rev().zip(new[start..].bytes().rev());
        let kept = ends.take_while(|(old, new)| old == new).count();
        self.client.edit(place(&old, start), place(&old, old.len() - kept), &new[start..new.len() - kept]);
    }

    fn ask(&mut self) {
        let conditions: Vec<_> = self.text.match_indices(['=', '>']).collect();
        let at = place(&self.text, self.random.choice(conditions).map_or(0, |(offset, _)| offset));
        let mut params = self.client.at(at.0, at.1);
        params["range"] = range((0, 0), at);
        params["context"] = json!({"diagnostics": []});
        let methods = [
            "reachlens/reach",
            "reachlens/branches",
            "reachlens/graph",
            "reachlens/faults",
            "textDocument/hover",
            "textDocument/codeLens",
            "textDocument/inlayHint",
            "textDocument/codeAction",
        ];
        self.asked.push(self.client.ask(methods[self.random.usize(..methods.len())], params));
    }

    /// The client fails the test at its end if there was a second reply.
    fn collect_replies(&mut self) {
        for id in std::mem::take(&mut self.asked) {
            let reply = self.client.response(&id);
            let is_excused = matches!(reply["error"]["code"].as_i64(), Some(-32800 | -32801 | -32803));
            assert!(reply.get("result").is_some() || is_excused, "{reply}");
        }
    }
}

fn place(text: &str, offset: usize) -> (u32, u32) {
    let before = &text[..offset];
    (before.matches('\n').count() as u32, before.rsplit('\n').next().unwrap().len() as u32)
}

fn verdicts(client: &mut Client) -> Vec<String> {
    let answer = client.branches();
    let branches = items(&answer["functions"]).iter().flat_map(|function| items(&function["branches"]));
    branches
        .map(|it| json!([it["function"], it["range"], it["outcome"], it["verdict"]]).to_string())
        .collect()
}

#[test]
fn after_random_edits_the_verdicts_are_those_of_a_fresh_start() {
    let rounds = ROUNDS * std::env::var("REACHLENS_TEST_ROUNDS").map_or(1, |factor| factor.parse().unwrap());
    let all = || DECLARATIONS.iter().chain(FUNCTIONS).copied();
    let changeable: Vec<_> = all().filter(|forms| forms.len() > 1).collect();
    let mut editor = Editor {
        client: Client::start(json!({"capabilities": {"workspace": {"codeLens": {"refreshSupport": true}}}})),
        random: Rng::with_seed(1),
        parts: all().map(|forms| Part { forms, form: 0, lead: "" }).collect(),
        text: String::new(),
        asked: Vec::new(),
    };
    editor.text = editor.valid_text();
    editor.client.open(&editor.text);
    let mut judge = Client::start(json!({"capabilities": {}}));
    let mut before = String::new();
    for round in 0..rounds {
        let focus = [changeable[round % changeable.len()], editor.random.choice(&changeable).unwrap()];
        for _ in 0..EDITS_IN_A_ROUND {
            editor.edit(&focus);
            if editor.random.u8(..3) == 0 {
                editor.ask();
            }
            if let Some(id) = editor.random.choice(&editor.asked).filter(|_| editor.random.u8(..6) == 0) {
                editor.client.notify("$/cancelRequest", json!({"id": id}));
            }
            // The next edit then meets a compile or an analysis that is under way.
            if editor.random.u8(..50) == 0 {
                editor.client.hover(0, 0);
            }
        }
        editor.send(editor.valid_text());
        // A document that is opened anew has no history.
        judge.open(&editor.text);
        let (kept, fresh) = (verdicts(&mut editor.client), verdicts(&mut judge));
        assert_eq!(kept, fresh, "round {round}, from\n{before}\nto\n{}", editor.text);
        judge.notify("textDocument/didClose", judge.document());
        editor.collect_replies();
        before.clone_from(&editor.text);
    }
    let fresh = verdicts(&mut Client::with(&editor.text));
    assert!(fresh.len() >= 20 && fresh.iter().any(|verdict| verdict.contains("unreachable")));
    assert_eq!(verdicts(&mut editor.client), fresh);
}
