//! `reach` with a trace, and under a what-if.

use std::collections::BTreeSet;

use expect_test::expect;

use crate::support::Project;

const SOURCE: &str = "\
#include <stdlib.h>
enum kind { SHORT, LONG, BUSY = -4 };
struct packet { unsigned flags : 3, ready : 1; int sum; struct packet *next; };
int total;
static int add(struct packet *to, int amount) {
    to->sum += amount;
    return to->sum;
}
enum kind classify(struct packet *p, const char *s, int len) {
    int seen[2];
    if (len < 2) return BUSY;
    for (int i = 0; i < 2; i++)
        seen[i] = add(p->next, s[i] == ',' ? 10 : 1);
    p->ready = 1;
    total = seen[1];
    if (s[0] == ',' && len < 500) return len > 200 ? LONG : SHORT;
    return BUSY;
}
int root(int x) { if (x * x == 49) return 100 / (x - 7); return 0; }
int first(const char *s) { if (*s > 'w') return 1; return 0; }
";

fn reach(arguments: &[&str]) -> crate::support::Run {
    let project = Project::new(&[("a.c", SOURCE)]);
    project.finish(project.command().args(["reach", "--timeout=120"]).args(arguments))
}

/// The verdict with its inputs or its proof, or the error.
fn answer(arguments: &[&str]) -> String {
    let run = reach(&[arguments, &["--format=json"]].concat());
    if run.code != 0 {
        return run.stderr;
    }
    let answer = &run.json()["answers"][0];
    let inputs = answer["witness"]["inputs"].as_array().into_iter().flatten().map(|input| &input["text"]);
    let evidence: Vec<_> =
        inputs.chain([&answer["proof"]["summary"]]).filter_map(|text| text.as_str()).collect();
    format!(
        "{} [{}] {}\n",
        answer["verdict"],
        answer["whatIf"].as_str().unwrap_or_default(),
        evidence.join(", ")
    )
}

#[test]
fn a_trace_has_values_calls_and_the_result() {
    expect![[r#"
        reachable: `len < 500` true
          --> a.c:16:24
           |
        16 |     if (s[0] == ',' && len < 500) return len > 200 ? LONG : SHORT;
           |                        ^^^^^^^^^
           |
           = call: classify
           = inputs: s = ","
                     len = 2
           = path: lines 10, 12, 13, 6, 12, 13, 6, 12, 14, 16

        trace:
             9  classify(p = p, s = s, len = 2)
            11    `len < 2` was false (len = 2)
            12    i = 0
            12    `i < 2` was true (i = 0)
            13    `s[i] == ','` was true (i = 0)
             5    add(to = p->next, amount = 10)
             6      p->next->sum = 10
             7      add returns 10
            13    seen[0] = 10
            12    i = 1
            12    `i < 2` was true (i = 1)
            13    `s[i] == ','` was false (i = 1)
             5    add(to = p->next, amount = 1)
             6      p->next->sum = 11
             7      add returns 11
            13    seen[1] = 11
            12    i = 2
            12    `i < 2` was false (i = 2)
            14    p->ready = 1
            15    total = 11
            16    `s[0] == ','` was true
            16    `len < 500` was true (len = 2)
            16    `len > 200` was false (len = 2)
            18    classify returns SHORT
        the run returns SHORT
        [exit 0]
    "#]]
    .assert_eq(&reach(&["a.c:16:24", "--trace"]).transcript());
    expect![[r#"
        fails: division by zero can happen in `100 / (x - 7)`
          --> a.c:19:47
           |
        19 | int root(int x) { if (x * x == 49) return 100 / (x - 7); return 0; }
           |                                               ^
           |
           = call: root
           = inputs: x = 7

        trace:
            19  root(x = 7)
            19    `x * x == 49` was true (x = 7)
        the run meets division by zero at line 19
        [exit 0]
    "#]]
    .assert_eq(&reach(&["a.c:19", "--fault=division-by-zero", "--trace"]).transcript());
}

#[test]
fn conditions_pins_and_results_narrow_the_question() {
    let answers = [
        answer(&["a.c:16:24", "--condition", "len > 100"]),
        answer(&["a.c:16:24", "--input", "len=77", "--input", "s=\",b\"", "--input", "p->next->sum = -3"]),
        answer(&["a.c:16:24", "--returns", "LONG"]),
        answer(&["a.c:16:24", "--returns", "BUSY"]),
        answer(&["a.c:16:24", "--condition", "len > 1000"]),
        answer(&["a.c:16:24", "--condition", "len > 0 && len < 0"]),
        answer(&["a.c:19", "--returns", "-7"]),
    ];
    expect![[r#"
        "reachable" [`len > 100`] s = ",", len = 101
        "reachable" [`len = 77` and `p->next->sum = -3` and `s = ",b"`] p->next->sum = -3, s = ",b", len = 77
        "reachable" [the result is `LONG`] s = ",", len = 201
        "unreachable" [the result is `BUSY`] only under the what-if (the result is `BUSY`): after it, `result == BUSY` cannot hold, whatever the inputs
        "unreachable" [`len > 1000`] only under the what-if (`len > 1000`): `len < 500` cannot hold: `len > 1000` is required at line 9
        "unknown" [`len > 0 && len < 0`] 
        "reachable" [the result is `-7`] x = -7
    "#]].assert_eq(&answers.concat());
}

#[test]
fn an_unreachable_what_if_says_what_it_rests_on() {
    expect![[r#"
        unreachable: `len < 2` true, supposing `len == 9`
          --> a.c:11:9
           |
         9 | enum kind classify(struct packet *p, const char *s, int len) {
           | ---- assumed: `len == 9` is required
        10 |     int seen[2];
        11 |     if (len < 2) return BUSY;
           |         ^^^^^^^
           |
           = proof: only under the what-if (`len == 9`): `len < 2` cannot hold: `len == 9` is required at line 9
           = note: `len` is 9 here
        [exit 0]
    "#]]
    .assert_eq(&reach(&["a.c:11", "--condition", "len == 9"]).transcript());
}

#[test]
fn a_bad_what_if_is_refused() {
    let answers = [
        ["--condition", "size > 1"],
        ["--condition", "total = 1"],
        ["--condition", "1); } int g() { return (0"],
        ["--returns", "len"],
        ["--returns", "1.5"],
        ["--returns", "1ll << 40"],
    ];
    expect![[r#"
        error: the what-if does not compile: use of undeclared identifier 'size'
        error: `total = 1` changes a value; compare with `==`
        error: `1); } int g() { return (0` is not one C expression
        error: the what-if does not compile: use of undeclared identifier 'len'
        error: `classify` cannot return `1.5`
        error: `classify` cannot return `1ll << 40`
    "#]]
    .assert_eq(&answers.map(|[flag, text]| answer(&["a.c:11", flag, text])).concat());
}

#[test]
fn skipping_gives_different_witnesses_until_none_is_left() {
    let roots = ["--skip=1", "--skip=2"].map(|skip| answer(&["a.c:19", skip]));
    expect![[r#"
        "reachable" [] x = 7
        error: no other witness was found after 2 different ones
    "#]]
    .assert_eq(&roots.concat());
    for place in ["a.c:11", "a.c:20"] {
        let witnesses =
            BTreeSet::from(["--skip=1", "--skip=2", "--skip=3"].map(|skip| answer(&[place, skip])));
        assert!(
            witnesses.len() == 3 && witnesses.iter().all(|it| it.starts_with("\"reachable\"")),
            "{witnesses:?}"
        );
    }
}
