//! What is carried over an edit is what a fresh analysis says.

use std::sync::Arc;

use reachlens_engine::Engine;
use reachlens_engine::reuse::{Edit, ProgramDigest};
use reachlens_program::{Constant, FunctionId, Operand};
use reachlens_results::witness::{Seed, describe};
use reachlens_results::{Analysis, Question, Verdict};
use reachlens_smt::Budget;

const BEFORE: &str = r#"#include <assert.h>
#include <string.h>
#define LIMIT 10
struct box { int low; int high; };
static const int table[] = { 1, 2, 3 };
static int mode = 4;
static int count;
void outside(void);
static int clamp(int x) { return x > LIMIT ? LIMIT : x; }
int clamped(int x) {
    int y = clamp(x);
    if (y < 3) return 0;
    if (y == 11) return 1;
    return 2;
}
int looked_up(unsigned i) { return i < 3 && table[i] == 7; }
int in_mode(void) { if (mode == 5) return 1; return 0; }
int main(void) { count = 1; outside(); if (count == 2) return 1; return 0; }
int boxed(struct box *box) { assert(box->low < 19); if (box->high == 20) return 1; return 0; }
int named(const char *name) { if (strcmp(name, "ab") == 0) return 1; return 0; }
"#;

struct Version {
    engine: Engine,
    entry: Option<FunctionId>,
    digest: ProgramDigest,
}

impl Version {
    fn new(text: &str, entry: Option<&str>) -> Self {
        let program = reachlens_frontend::compile_snippet(reachlens_semantics::LIBRARY, text).unwrap();
        let entry = entry.map(|name| program.function_named(name).unwrap());
        Self { digest: ProgramDigest::new(&program, entry), entry, engine: Engine::new(Arc::new(program)) }
    }

    fn analyse(&self, function: FunctionId) -> Analysis {
        self.engine
            .analyse(&Question { entry: self.entry, ..Question::about(function) }, &Budget::seconds(600))
    }

    fn all(&self) -> Vec<(FunctionId, Analysis)> {
        self.engine.program().analysed_functions().into_iter().map(|id| (id, self.analyse(id))).collect()
    }

    fn told(&self, analysis: &Analysis) -> Vec<String> {
        let told = |verdict: &Verdict| match verdict {
            Verdict::Reachable(taken) => {
                let inputs =
                    describe(self.engine.program(), &analysis.witnesses[taken.witness], Some(taken.step));
                format!("{inputs:?}")
            }
            other => format!("{other:?}"),
        };
        analysis.verdicts.values().map(told).collect()
    }

    /// The functions that must be analysed again. One that only has other callers stands in brackets.
    fn lost(&self, known: &[(FunctionId, Analysis)], new: &Self) -> String {
        let (edit, mut lost) = (Edit::between(&self.digest, &new.digest), Vec::new());
        for (id, analysis) in known {
            let name = &self.engine.program().functions[*id].name;
            match edit.carry(*id, analysis) {
                None => lost.push(name.clone()),
                Some(carried) => {
                    let fresh = new.analyse(edit.successor(*id).unwrap());
                    assert_eq!(new.told(&carried.analysis), new.told(&fresh), "{name}");
                    lost.extend(carried.has_other_callers.then(|| format!("({name})")));
                }
            }
        }
        lost.join(" ")
    }
}

fn check(text: &str, entry: Option<&str>, edits: &[(&str, &str, &str)]) {
    let old = Version::new(text, entry);
    let known = old.all();
    for &(from, to, lost) in edits {
        assert!(text.contains(from), "{from}");
        assert_eq!(old.lost(&known, &Version::new(&text.replacen(from, to, 1), entry)), lost, "{to}");
    }
}

#[test]
fn moving_code_loses_nothing() {
    let first = "static const char *text = \"new\"; static struct { long a; } other;\n\
                 long first(void) { return other.a + strlen(text); }\n#define";
    let edits = [
        ("#define", "/* two\nlines */\n#define", ""),
        ("#define", first, ""),
        ("    if (y == 11)", "\n\n  /* why */ if (y == 11)", ""),
        ("&& table", "&&\n table", ""),
    ];
    check(BEFORE, None, &edits);
}

#[test]
fn a_change_reaches_all_that_depends_on_it() {
    let edits = [
        ("y == 11", "y == 9", "(clamp) clamped"),
        ("LIMIT 10", "LIMIT 12", "clamp clamped"),
        ("{ 1, 2, 3 }", "{ 1, 7, 3 }", "looked_up"),
        ("int low; int high;", "int high; int low;", "boxed"),
        ("int high;", "unsigned high;", "boxed"),
        ("< 19", "< 20", "boxed"),
        ("\"ab\"", "\"ac\"", "named"),
        ("mode = 4", "mode = 5", "in_mode"),
        ("void outside(void);", "void outside(void) {}", "main"),
        ("int in_mode", "// reachlens: requires mode > 0\nint in_mode", "in_mode"),
    ];
    check(BEFORE, None, &edits);
}

#[test]
fn code_that_is_never_called_can_change_a_verdict() {
    let edits = [
        ("int named", "void set(void) { mode = 5; }\nint named", "in_mode"),
        ("int named", "int *leak(void) { return &mode; }\nint named", "in_mode"),
        ("int named", "void called_back(void) { count = 2; }\nint named", "main"),
        ("int named", "int other(void) { return clamp(1); }\nint named", "(clamp)"),
        ("int named", "int (*pointer)(int) = clamp;\nint named", "clamp clamped"),
    ];
    check(BEFORE, None, &edits);
}

#[test]
fn the_same_constants_in_other_places_are_a_change() {
    let text = "int f(int x) { if (x < 1000 && x > 500) return 1; return 0; }";
    let old = Version::new(text, None);
    let mut program = (**old.engine.program()).clone();
    let (function, known) = old.all().remove(0);
    let body = program.functions[function].body.as_mut().unwrap();
    let [low, high] = [500, 1000].map(|number| {
        let is_it = |&id: &_| matches!(body.constants[id], Constant::Bits(_, bits) if bits == number);
        Operand::Constant(body.constants.ids().find(is_it).unwrap())
    });
    for instruction in body.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
        instruction.operation.visit_operands_mut(|operand| {
            *operand = [(low, high), (high, low)]
                .iter()
                .find(|pair| pair.0 == *operand)
                .map_or(*operand, |pair| pair.1);
        });
    }
    assert!(
        Edit::between(&old.digest, &ProgramDigest::new(&program, None)).carry(function, &known).is_none()
    );
}

#[test]
fn from_an_entry_the_callers_count() {
    let text = "static int leaf(int x) { if (x == 3) return 1; return 0; }\n\
                static int middle(int x) { return leaf(x & 1); }\n\
                int top(int x) { return middle(x); }\n";
    check(text, Some("top"), &[("x & 1", "x & 3", "leaf middle top"), ("int top", "\nint top", "")]);
}

#[test]
fn an_old_witness_fits_after_the_reads_have_changed() {
    // Only the old inputs get past this hash.
    let old = "struct key { int flags; unsigned long long value; }; unsigned long long salt(void);\n\
               int open(struct key *key) { if (key->value == 0x1234567 && salt() == 99) return 1; return 0; }";
    let new = "struct key { int flags; unsigned long long value; }; unsigned long long salt(void);\n\
               static unsigned long long mix(unsigned long long x) {\n\
                   for (int i = 0; i < 9; i++) x = x * x + (x >> 29) + 0x9E3779B97F4A7C15; return x; }\n\
               int open(struct key *key) { if (key->flags) return 0;\n\
                   if (mix(key->value * salt()) == mix(0x1234567ull * 99)) return 1; return 0; }";
    let (old, new) = (Version::new(old, None), Version::new(new, None));
    let (edit, (function, known)) = (Edit::between(&old.digest, &new.digest), old.all().remove(0));
    let seeds = known.witnesses.iter().filter_map(|witness| edit.carry_seed(&Seed::of(witness))).collect();
    let function = edit.successor(function).unwrap();
    let outcomes = &new.engine.program().body(function).outcomes;
    let hard = outcomes.ids().rfind(|&id| outcomes[id].value).unwrap();
    let question = Question { outcomes: Some(vec![hard]), seeds, ..Question::about(function) };
    let analysis = new.engine.analyse(&question, &Budget::seconds(600));
    let told = &new.told(&analysis)[0];
    assert!(told.contains("19088743") || told.contains("0x1234567"), "{told}");
}
