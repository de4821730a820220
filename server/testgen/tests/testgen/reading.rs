//! Witnesses as a person reads them. Each condition has one smallest solution.

use expect_test::{Expect, expect};
use reachlens_results::Verdict;
use reachlens_results::witness::describe;

use crate::project::Project;

fn check(source: &str, flags: &[&str], expected: Expect) {
    let project = Project::with(source, flags, None);
    let mut text = String::new();
    for (function, analysis) in &project.analyses {
        for verdict in analysis.verdicts.values() {
            let Verdict::Reachable(taken) = verdict else { panic!("{verdict:?}") };
            let inputs = describe(&project.program, &analysis.witnesses[taken.witness], Some(taken.step));
            let inputs: Vec<_> = inputs.iter().map(ToString::to_string).collect();
            text += &format!("{}: {}\n", project.program.functions[*function].name, inputs.join("; "));
        }
    }
    expected.assert_eq(&text);
}

#[test]
fn scalars() {
    let source = r#"
enum kind { TOKEN_WORD, TOKEN_END = 7 };
void integers(int len, unsigned magic, int unused) { if (len == -3 && magic == 0xCAFEF00D) {} } // expect: live
void small(char c, _Bool on, enum kind kind) { if (c == '\'' && on && kind == TOKEN_END) {} } // expect: live
void floats(double x, float y) { if (x > 1.7976931348623157e308 && y == 0.1f) {} } // expect: live
void later(int a, int b) {
    if (a == 1) // expect: live
        if (b == 0) {}
}
"#;
    check(
        source,
        &[],
        expect![[r#"
        integers: len = -3; magic = 0xCAFEF00D
        small: c = '\''; on = true; kind = TOKEN_END
        floats: x = INFINITY; y = 0.1
        later: a = 1
    "#]],
    );
}

#[test]
fn pointers() {
    let source = r#"
struct node { int key; struct node *next; };
struct session;
struct node pool[4];
void ring(struct node *p) { if (p->next != p && p->next->next == p) {} } // expect: live
void last(struct node *p) { if (p->key == 2 && !p->next) {} } // expect: live
void alias(int *a, int *b) { *a = 1; *b = 2; if (*a == 2) {} } // expect: live
void pooled(struct node *p) { if (p == &pool[2]) {} } // expect: live
void opaque(struct session *s) { if (s) {} } // expect: live
void untyped(void *data) { if (((struct node *)data)->key == 5) {} } // expect: live
void scalar(long *out) { if (*out == 12) {} } // expect: live
"#;
    check(
        source,
        &[],
        expect![[r#"
        ring: p->next->next = p
        last: p->key = 2; p->next = NULL
        alias: b = a
        pooled: p = &pool[2]
        opaque: s = non-NULL
        untyped: ((struct node *)data)->key = 5
        scalar: *out = 12
    "#]],
    );
}

#[test]
fn arrays_and_strings() {
    let source = r#"
#include <string.h>
void text(const char *s) { if (!strcmp(s, "a,\"b\"\n")) {} } // expect: live
void words(char **argv) { if (!strcmp(argv[1], "-v")) {} } // expect: live
void sparse(const char *s) { if (s[5] == 'x') {} } // expect: live
void grid(int grid[static 3][5]) { if (grid[2][4] == 77) {} } // expect: live
void equal(const int *a) { if (a[0] == 9 && a[1] == 9 && a[2] == 9 && a[3] == 9 && a[4] == 1) {} } // expect: live
struct slot { int used, size; };
void column(struct slot *s) { if (s[1].used == 2 && s[2].used == 2 && s[3].used == 2 && s[4].used == 2) {} } // expect: live
void bytes(const unsigned char *b) { if (!memcmp(b, "\x89\xFF\x01\x20", 4)) {} } // expect: live
"#;
    check(
        source,
        &[],
        expect![[r#"
        text: s = "a,\"b\"\n"
        words: argv[1] = "-v"
        sparse: s[5] = 'x'
        grid: grid[2][4] = 77
        equal: a[0 ... 3] = 9; a[4] = 1
        column: s[1 ... 4].used = 2
        bytes: b[0 ... 3] = {0x89, 0xFF, 1, 0x20}
    "#]],
    );
}

const LAYOUTS: &str = r#"
struct header { unsigned version : 3; signed delta : 5; union { unsigned short port; unsigned char raw[2]; }; };
struct pair { unsigned short first, second; } __attribute__((aligned(4)));
void bits(struct header *h) { if (h->version == 5 && h->delta == -9) {} } // expect: live
void anonymous(struct header *h) { if (h->raw[1] == 0x1F) {} } // expect: live
void spanning(struct pair *p) { if (*(unsigned *)p == 0x00010002) {} } // expect: live
void splitting(struct pair *p) { if (((unsigned char *)p)[2] == 1) {} } // expect: live
"#;

#[test]
fn layouts_in_both_byte_orders() {
    let little = expect![[r#"
        bits: h->version = 5; h->delta = -9
        anonymous: h->raw[1] = 0x1F
        spanning: p->first = 2; p->second = 1
        splitting: p->second = 1
    "#]];
    let big = expect![[r#"
        bits: h->version = 5; h->delta = -9
        anonymous: h->raw[1] = 0x1F
        spanning: p->first = 1; p->second = 2
        splitting: p->second = 256
    "#]];
    check(LAYOUTS, &["--target=riscv32-none-elf"], little);
    check(LAYOUTS, &["--target=armebv7r-none-eabi"], big);
}

#[test]
fn doubles_and_registers() {
    let source = r#"
#include <stdlib.h>
struct port { struct { int (*poll)(int); } ops; };
int read_sensor(void);
void fill_block(unsigned char *block);
volatile int flag;
void results(void) { if (read_sensor() == 10 && read_sensor() == 900) {} } // expect: live
void writes(void) { unsigned char block[16] = {0}; fill_block(block); if (block[14] == 0x55) {} } // expect: live
void fails(void) { void *a = malloc(1); if (a && !malloc(1)) {} } // expect: live
void callback(struct port *p) { if (p->ops.poll(1) == 3) {} } // expect: live
void changes(void) { flag = 0; if (flag == 4) {} } // expect: live
void fixed(void) { if (*(volatile unsigned *)0x40004000 == 0x20) {} } // expect: live
"#;
    check(
        source,
        &[],
        expect![[r#"
        results: read_sensor() returns 10, then 900
        writes: fill_block() writes block[14] = 0x55
        fails: malloc() returns non-NULL, then NULL
        callback: p->ops.poll() returns 3
        changes: flag (line 11) reads 4
        fixed: *(uint32_t *)0x40004000 = 0x20
    "#]],
    );
}

#[test]
fn witnesses_take_the_short_way() {
    let source = r#"
#include <errno.h>
#include <stdio.h>
#include <string.h>
struct tree { struct tree *left, *right; };
struct panel { int mode; };
int height(const struct tree *t) {
    if (!t) return 0; // expect: live
    return 1 + height(t->left) + height(t->right);
}
void large(size_t n) { if (n > 9) {} } // expect: live
void flagged(unsigned flags) { if (flags & 0x20) {} } // expect: live
void apart(struct panel *p, const char *line) { if (p->mode && !strcmp(line, "off")) {} } // expect: live
void absent(const char *path) { if (!fopen(path, "r") && errno == ENOENT) {} } // expect: live
void twice(int argc, char **argv) {
    int count = 0;
    for (int i = 0; i < argc; i++) count += argv[i][0] == '-';
    if (count == 2) {} // expect: live
}
"#;
    check(
        source,
        &[],
        expect![[r#"
        height: t = NULL
        large: n = 10
        flagged: flags = 32
        apart: p->mode = 1; line = "off"
        absent: fopen() returns NULL; fopen() sets errno = 2
        twice: argc = 2; argv[0] = "-"; argv[1] = "-"
    "#]],
    );
}
