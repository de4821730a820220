//! Annotations that correct what is inferred.

use expect_test::expect;
use reachlens_frontend::compile_snippet;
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
    expect![[r#"
        int f(const uint8_t *a, const char *b, int k, int *c)
            `a`: a string, or null (annotated)
            `b`: a buffer of `k` bytes (annotated)
            `k`: the length of `b`
            `c`: room for 4 elements (annotated)
        void take(struct slot *s)
            `s`: storage that becomes a managed `struct slot` (annotated)
        void leave(struct slot *s)
            `s`: a managed `struct slot` that the call destroys (annotated)
            call: after `take` (annotated)
        void slot_destroy(struct slot *s)
            `s`: a managed `struct slot` (annotated)
        void point_init(point *p)
            `p`: a place for a result
        int width(struct row *r)
            `r`: a managed `struct row`
        char *name(void)
            result: memory that the caller frees (annotated)
        void on_tick(void)
            call: as an interrupt handler (annotated)

        managed struct slot
            comes from: take
            destroyed by: leave
            the caller sets `uses`: a number (annotated)

        managed struct row
            comes from no root, so no scenario can pass one
    "#]]
    .assert_eq(&described(text));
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
    expect![[r#"
        2: `string` needs the names of parameters, with commas between them
        2: `f` has no parameter `z`
        2: `string` needs a pointer, and `n` is none
        2: `string` needs a pointer to characters, and `q` is none
        2: `strng` is no annotation; did you mean `string`?
        2: `banana` is no annotation; use one of `requires`, `ensures`, `model`, `ignore`, `string`, `buffer`, `output`, `nullable`, `nonnull`, `initialises`, `initializes`, `destroys`, `uses`, `creates`, `handler`, `after`, `managed`, `unmanaged`, `caller-sets`, `written-only-here`
        2: `buffer` needs a parameter with its length, as in `buffer p[n]` or `buffer p[16]`
        2: `x` cannot be the length of `p`; that needs another parameter that is an integer or points to one
        2: a buffer's length must be a decimal number from 1 to 1048576
        2: a buffer's length must be a decimal number from 1 to 1048576
        3: `nonnull` contradicts an earlier annotation
        2: `initialises` needs a pointer to a struct or to a pointer, and `p` is none
        2: `creates` needs a pointer or a struct as the result of `f`
        2: `creates` takes nothing after it
        2: `handler` needs a function with no parameters
        2: `after` needs the name of another function
        2: `managed` needs a struct, written as `struct tag` or by a typedef, and `int` is none
        2: no caller can fill `struct hidden`, since it has no known fields
        2: `caller-sets` needs a struct and its fields, as in `caller-sets struct s: a, b`
        2: `struct s` has no field `b`
        2: `written-only-here` must stand above a global or `static` variable, or after it on its line
        2: `string` must stand directly above the definition of a function
    "#]].assert_eq(&comments.map(above).concat());
}
