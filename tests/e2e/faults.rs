//! What counts as a fault, and the answers of `reach --fault`.

use expect_test::expect;
use serde_json::Value;

use crate::support::{Project, items};

const MEMORY: &str = include_str!("../fixtures/faults/memory.c");

fn answers(project: &Project, arguments: &str) -> Vec<Value> {
    let report = project.run(&format!("reach {arguments} --format json")).json();
    report["files"][0]["functions"][0]["faults"].as_array().cloned().unwrap_or_default()
}

/// One line for each answer.
fn summary(project: &Project, arguments: &str) -> String {
    let line = |answer: &Value| {
        let [verdict, fault, expression, needs] =
            [&answer["verdict"], &answer["operation"]["fault"], &answer["expression"], &answer["needs"]]
                .map(|value| value.as_str().unwrap_or_default());
        format!("{verdict} {fault} `{expression}` {needs}").trim_end().to_owned() + "\n"
    };
    answers(project, arguments).iter().map(line).collect()
}

#[test]
fn every_kind_is_found_and_named() {
    let project = Project::new(&[("a.c", MEMORY)]);
    let marked =
        MEMORY.lines().zip(1..).filter_map(|(line, number)| Some((line.split_once("; // ")?.1, number)));
    for (marker, line) in marked {
        let (kind, expression) = marker.split_once(": ").unwrap();
        let found = summary(&project, &format!("a.c:{line} --fault any --repeatable --timeout 1"));
        assert!(found.contains(&format!("fails {kind} `{expression}`\n")), "line {line}:\n{found}");
    }
}

#[test]
fn other_still_stands_for_the_kinds_that_have_new_names() {
    let project = Project::new(&[("a.c", "unsigned f(unsigned n) {\n    return 1u << n;\n}\n")]);
    let kinds = ["other", "shift", "any"].map(|asked| {
        let operation = answers(&project, &format!("a.c:2 --fault {asked}"))[0]["operation"].clone();
        format!("{} {}", operation["kind"], operation["fault"])
    });
    assert_eq!(kinds, [r#""other" "shift""#, r#""shift" "shift""#, r#""other" "shift""#]);
    expect![[r#"
        error: a leak is no fault of one operation; `reachlens check` reports each leak at its allocation
        [exit 2]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --fault leak").transcript());
}

#[test]
fn a_call_is_safe_only_if_its_callees_are() {
    let project = Project::new(&[(
        "a.c",
        "static unsigned share(unsigned n) { return 100 / n; }
static unsigned via(unsigned n) { return share(n); }
void elsewhere(void);
unsigned f(unsigned x) {
    unsigned guarded = x ? via(x) : 0;
    elsewhere();
    return guarded + via(x - 9);
}
",
    )]);
    assert_eq!(summary(&project, "a.c:5 --fault any"), "safe division-by-zero `via(x)`\n");
    assert_eq!(summary(&project, "a.c:6 --fault any"), "unknown other `elsewhere()`\n");
    expect![[r#"
        fails: division by zero can happen in `via(x - 9)`
         --> a.c:7:22
          |
        1 | static unsigned share(unsigned n) { return 100 / n; }
          |                                                - `100 / n` fails, in `share`
        ...
        7 |     return guarded + via(x - 9);
          |                      ^^^
          |
          = call: f
          = inputs: x = 9
          = path: lines 5, 2, 1, 6, 2, 1
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:7 --fault any").transcript());
}

#[test]
fn a_guarded_index_through_a_pointer_is_safe() {
    let project = Project::new(&[(
        "a.c",
        "struct rx { unsigned char data[16]; unsigned n; };
void put(struct rx *r, unsigned char b) {
    if (r->n < sizeof r->data) r->data[r->n++] = b;
}
int get(const int *items, unsigned count, unsigned i) {
    return i < count ? items[i] : 0;
}
void put_more(struct rx *r, unsigned char b) {
    unsigned char *data = r->data;
    if (r->n <= sizeof r->data) data[r->n] = b;
}
",
    )]);
    expect![[r#"
        fails null-dereference `r->n`
        safe out-of-bounds `r->n`
        safe null-dereference `r->n++`
        safe out-of-bounds `r->n++`
        safe out-of-bounds `r->data[r->n++] = b`
        safe null-dereference `r->data[r->n++] = b`
    "#]]
    .assert_eq(&summary(&project, "a.c:3 --fault any"));
    expect![[r#"
        safe: an access out of bounds cannot happen in `items[i]`
         --> a.c:6:24
          |
        6 |     return i < count ? items[i] : 0;
          |            ---------   ^^^^^
          |            |
          |            `i < count` was true
          |
          = proof: an access out of bounds cannot happen here: `items` is null or points to a valid buffer of length `count`, and `i < count` was true at line 6
          = note: assumed: `items` is null or points to a valid buffer of length `count`
        [exit 0]
    "#]].assert_eq(&project.run("reach a.c:6 --fault out-of-bounds").transcript());
    assert!(
        summary(&project, "a.c:10 --fault out-of-bounds").contains("fails out-of-bounds `data[r->n] = b`")
    );
}

#[test]
fn a_recursive_call_is_not_trusted_to_pass_valid_inputs() {
    let project = Project::new(&[(
        "a.c",
        "struct big { int a[4], last; };
int f(struct big *p, int n) {
    int small[1] = {0};
    if (n == 5) return f((struct big *)small, 0);
    return p->last;
}
",
    )]);
    assert_eq!(summary(&project, "a.c:5 --fault out-of-bounds"), "fails out-of-bounds `p->last`\n");
}

#[test]
fn idioms_that_reach_past_a_member_are_no_faults() {
    let project = Project::new(&[(
        "a.c",
        "#include <stddef.h>
#include <stdlib.h>
#include <string.h>
struct packet { int size; char data[4]; };
struct entry { char key[4]; int value; };
struct node { int id; char link[4]; int rest; };
int idioms(unsigned char n) {
    struct packet *packet = malloc(sizeof *packet + 300);
    if (!packet) return 0;
    memset(packet->data, 0, n);
    free(packet);
    struct entry all[2], *first = all;
    memset(all[0].key, 0, sizeof all[0]);
    memset(&first[0], 0, (n & 1) * sizeof all);
    struct node node = {1, \"\", 2};
    char *link = node.link; struct node *found = (struct node *)(link - offsetof(struct node, link));
    return found->rest == 2 && n == 201 ? 1 : 0;
}
",
    )]);
    assert!(!summary(&project, "a.c:7 --fault out-of-bounds --repeatable --timeout 1").contains("fails"));
    let report = project.run("reach a.c:17 --format json").json();
    assert!(items(&report["files"][0]["functions"][0]["branches"]).iter().all(|it| it["tested"] == true));
}

#[test]
fn a_broken_precondition_stands_at_the_call() {
    let project = Project::new(&[(
        "a.c",
        "// reachlens: requires n != 0
unsigned inverse(unsigned n) { return 100 / n; }
unsigned unchecked(unsigned k) { return inverse(k); }
unsigned checked(unsigned k) { return k > 3 ? inverse(k) : 0; }
",
    )]);
    assert_eq!(summary(&project, "a.c:2 --fault any"), "safe division-by-zero `100 / n`\n");
    assert_eq!(summary(&project, "a.c:3 --fault precondition"), "fails precondition `inverse(k)`\n");
    assert_eq!(summary(&project, "a.c:4 --fault precondition"), "safe precondition `inverse(k)`\n");
    expect![[r#"
        fails: division by zero can happen in `100 / n`
         --> a.c:2:43
          |
        2 | unsigned inverse(unsigned n) { return 100 / n; }
          |                                           ^
          |
          = call: unchecked
          = inputs: k = 0
          = path: lines 3, 2
          = note: no well-formed inputs were found; these need a call that breaks a precondition at line 3
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --fault any --entry unchecked").transcript());
}

#[test]
fn wrap_and_narrowing_are_faults_only_on_request() {
    let project = Project::new(&[(
        "a.c",
        "struct flags { unsigned level : 3; };
unsigned f(unsigned a) {
    struct flags flags = {0};
    unsigned char cast = (unsigned char)a;
    unsigned char low = a;
    flags.level = a >> 1;
    return (a - 1) ^ cast ^ low ^ flags.level;
}
",
    )]);
    let failing = |flags: &str| {
        let all = summary(&project, &format!("a.c:2 --fault any {flags}"));
        all.lines()
            .filter(|line| !line.starts_with("safe"))
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    assert_eq!(failing(""), "");
    expect![[r#"
        fails narrowing `a`
        fails narrowing `flags.level = a >> 1`
        fails wrap `a - 1`
    "#]]
    .assert_eq(&failing("--also-faults wrap,narrowing"));
    expect![[r#"
        error: `wrap` is a fault only on request; pass `--also-faults wrap`, or add it to the setting `alsoFaults`
        [exit 2]
    "#]].assert_eq(&project.run("reach a.c:7 --fault wrap").transcript());
    project.write(".reachlens.toml", "alsoFaults = [\"wrap\"]\n");
    assert_eq!(failing(""), "fails wrap `a - 1`\n");
}

#[test]
fn stored_verdicts_depend_on_the_requested_faults_and_no_proof_does() {
    let project = Project::new(&[("a.c", "int f(unsigned a) { return a + 1 < a ? 1 : 0; }\n")]);
    let verdict = |flags: &[&str]| {
        let mut command = project.command();
        command.env_remove("REACHLENS_NO_CACHE").args(["check", "a.c", "--scope=function", "--format=json"]);
        let report = project
            .finish(command.args(["--cache-dir=store", "--repeatable", "--timeout=1"]).args(flags))
            .json();
        report["files"][0]["functions"][0]["branches"][0]["verdict"].clone()
    };
    assert_eq!(
        [verdict(&[]), verdict(&["--also-faults=wrap"]), verdict(&[])],
        ["reachable", "unknown", "reachable"]
    );
}

const SUMS: &str = "\
#include <stddef.h>
int byte_sum(const unsigned char *data, size_t size) {
    int sum = 0;
    for (size_t i = 0; i <= size && i < 64; i++) sum += data[i];
    return sum;
}
int starts_with_hi(const char *text, size_t length) { return length == 2 && text[0] == 'h' && text[1] == 'i'; }
int second(const char *text) { while (*text == ' ') text++; return text[1] == 'x' ? 1 : 0; }
";

#[test]
fn generated_tests_hide_no_read_past_an_input() {
    let project = Project::new(&[("a.c", SUMS)]);
    let run = project.run("tests a.c -o t.c --bugs bugs.c --report r.json --run --repeatable --timeout 1");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: Value = serde_json::from_str(&project.read("r.json")).unwrap();
    let ends = &report["files"][0]["functions"][0]["branches"][1];
    assert_eq!((&ends["verdict"], &ends["tested"]), (&"reachable".into(), &false.into()));
    assert!(ends.to_string().contains("goes outside `data` at line 4"), "{ends}");
    assert!(!project.read("t.c").contains("rlt_string(\"hi\")"));

    let mut build = std::process::Command::new("clang-19");
    build.current_dir(project.root()).args(["-fsanitize=address", "bugs.c", "-o", "bugs"]);
    assert_eq!(project.finish(&mut build).code, 0);
    let mut bugs = std::process::Command::new(project.root().join("bugs"));
    let tap = project.finish(bugs.env("ASAN_OPTIONS", "symbolize=0")).stdout;
    let results: String =
        tap.lines().filter(|line| line.contains(" - bug_")).map(|line| format!("{line}\n")).collect();
    expect![[r#"
        not ok 1 - bug_byte_sum_line_4_access_out_of_bounds
        not ok 2 - bug_second_line_8_access_out_of_bounds
    "#]]
    .assert_eq(&results);
}

#[test]
fn inputs_that_are_not_well_formed_are_a_last_resort() {
    let project = Project::new(&[(
        "a.c",
        "char tiny[2];
unsigned either(unsigned *a, unsigned *b, unsigned n) { return 100 / (a == b ? 0 : n ^ 77777); }
unsigned same(unsigned *a, unsigned *b) { return 100 / (unsigned)(a && b && a == b ? 0 : 1); }
unsigned stray(long *a) { return 100 / (unsigned)((char *)a == tiny ? 0 : 1); }
",
    )]);
    let needs = [2, 3, 4]
        .map(|line| answers(&project, &format!("a.c:{line} --fault division-by-zero"))[0]["needs"].clone());
    assert_eq!(
        needs.map(|it| it.to_string()),
        ["null", "\"pointers that share an object\"", "\"a pointer to no object of its type\""]
    );
    expect![[r#"
        wrote 4 tests to t.c: they take 6 of 8 outcomes; the rest: 2 reachable
        wrote 1 failing test to bugs.c
        note: the inputs of 1 of them are not well formed, as their comments say
        note: left out 1 fault for which a pointer must point into an unrelated object; `reach --fault` shows such inputs
    "#]]
        .assert_eq(&project.run("tests a.c -o t.c --bugs bugs.c --function same --function stray").stderr);
    assert!(project.read("bugs.c").contains("These need pointers that share an object."));
}
