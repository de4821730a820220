//! How numbers are spelled.

use expect_test::expect;

use crate::support::described;

#[test]
fn numbers_take_the_names_that_the_code_tests_them_with() {
    let text = "
#define MODE_OFF 0
#define MODE_SLOW 1
#define MODE_FAST (1 << 1)
#define UNRELATED 7

#define OPEN_READ 0x1u
#define OPEN_WRITE 0x2u

#define TWO_BITS 1 | 2
enum { RED, GREEN };
static struct { int mode; } state;
void set_mode(int mode) { state.mode = mode; }
int is_fast(void) { return state.mode == MODE_FAST; }
static int may_read(unsigned how) { return how & OPEN_READ; }
int open_with(unsigned how) { return may_read(how); }
int paint(int colour) { switch (colour) { case GREEN: return 1; } return 0; }
int partial(int x) { return x & TWO_BITS; }";
    expect![[r#"
        void set_mode(int mode)
            `mode`: a number, such as `MODE_OFF`, `MODE_SLOW`, `MODE_FAST`
        int is_fast(void)
        int open_with(unsigned int how)
            `how`: a pattern of bits, such as `OPEN_READ`, `OPEN_WRITE`
        int paint(int colour)
            `colour`: a number, such as `RED`, `GREEN`
        int partial(int x)
            `x`: a number
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn types_say_which_values_a_caller_passes() {
    let text = "
enum kind { A, B, C };
enum option { BOLD = 1, WIDE = 2, TALL = 4 };
typedef int my_bool;
int closed(enum kind kind, my_bool yes, _Bool no) { return kind + yes + no; }
int flags(enum option options) { return options & WIDE; }
int feed(char c, uint8_t byte, int key) { return c + byte + key; }
int triangle(int a, int b, int c) { return a + b > c; }";
    expect![[r#"
        int closed(enum kind kind, my_bool yes, _Bool no)
            `kind`: one of `A`, `B`, `C`
            `yes`: one of `false`, `true`
            `no`: one of `false`, `true`
        int flags(enum option options)
            `options`: a pattern of bits, such as `BOLD`, `WIDE`, `TALL`
        int feed(char c, uint8_t byte, int key)
            `c`: a character
            `byte`: a pattern of bits
            `key`: a number
        int triangle(int a, int b, int c)
            `a`: a number
            `b`: a number
            `c`: a number
    "#]]
    .assert_eq(&described(text));
}
