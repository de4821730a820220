//! Annotations that correct what is inferred.

use expect_test::expect;
use reachlens_frontend::testing::compile_snippet;
use reachlens_semantics::LIBRARY;

use crate::support::{complaint, described};

#[test]
fn annotations_overrule_each_guess() {
    let text = "
// reachlens: string a
// reachlens: buffer b[k], c[4]
// reachlens: output c
// reachlens: nullable a // and a reason
// reachlens: nonnull b
int f(const uint8_t *a, const char *b, int k, int *c) { return b ? *a + *c + k : 0; }
struct slot { int id, uses; };
// reachlens: initialises s
void take(struct slot *s) { s->id = 1; }
// reachlens: destroys s
// reachlens: after take
void leave(struct slot *s) {}
// reachlens: uses s
void slot_destroy(struct slot *s) { s->id = 0; }
// reachlens: caller-sets struct slot: uses
typedef struct { int x; } point;
// reachlens: unmanaged point
void point_init(point *p) { p->x = 0; }
struct row { int x; };
// reachlens: managed struct row
int width(struct row *r) { return r->x; }
char *outside(void);
// reachlens: creates
char *name(void) { return outside(); }
// reachlens: handler
static void on_tick(void) {}";
    expect![[""]].assert_eq(&described(text));
}

#[test]
fn a_variable_can_be_declared_to_be_written_only_here() {
    let text = "
// reachlens: written-only-here
static volatile int above, beside;
volatile int trailing; // reachlens: written-only-here
volatile int other, count;
int f(void) {
    // reachlens: written-only-here
    static volatile int count;
    return above + beside + count++;
}";
    let program = compile_snippet(LIBRARY, text).unwrap();
    let marked = program.globals.iter().filter(|global| global.written_only_here);
    let mut marked: Vec<_> = marked.map(|global| (global.name.as_str(), global.owner.is_some())).collect();
    marked.sort_unstable();
    assert_eq!(marked, [("above", false), ("beside", false), ("count", true), ("trailing", false)]);
}

#[test]
fn a_wrong_annotation_is_an_error_at_its_comment() {
    let above = |comment: &str| {
        let function = "int f(char *p, int n, double x, int *q) { return 0; }";
        complaint(&format!("struct s {{ int a; }}; struct hidden;\n// reachlens: {comment}\n{function}"))
    };
    let comments = [
        "string",
        "string z",
        "string n",
        "string q",
        "strng p",
        "banana",
        "buffer p",
        "buffer p[x]",
        "buffer p[0]",
        "buffer p[99999999999]",
        "nullable p\n// reachlens: nonnull p",
        "initialises p",
        "creates",
        "creates p",
        "handler",
        "after f",
        "managed int",
        "unmanaged struct hidden",
        "caller-sets struct s",
        "caller-sets struct s: b",
        "written-only-here",
        "string p\nint x;",
    ];
    expect![[""]].assert_eq(&comments.map(above).concat());
}
