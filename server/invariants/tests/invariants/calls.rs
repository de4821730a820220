//! What holds at every call that the roots lead to.

use expect_test::expect;

use crate::support::Case;

const PARSER: &str = "
struct input { const char *text; size_t at; void *(*allocate)(size_t); };
static int list(struct input *in);
static int value(struct input *in) {
    if (!in || !in->text) return 0; // dead
    in->allocate(8);
    return in->text[in->at++] == '[' ? list(in) : 1;
}
static int list(struct input *in) {
    while (in->text[in->at] != ']')
        if (!value(in)) return 0;
    /* more */
    return 1;
}
int parse(const char *text, void *(*allocate)(size_t)) {
    if (!text) return 0;
    struct input in = {text, 0, allocate};
    return value(&in);
}
";

#[test]
fn a_check_that_every_caller_has_made() {
    expect![[r#"
        `!in->text` cannot hold in runs from `parse`: `in->text` is non-null at every call of `value`, and `!in` was false at line 9
          assumes: after the program starts, callers call only `parse`
          assumes: a null dereference does not happen
    "#]].assert_eq(&Case::new(PARSER).explanation());
    Case::new(PARSER)
        .but_not_with("if (!text) return 0;", "")
        .but_not_with("static int value", "int value")
        .but_not_adding("in->allocate((size_t)in); value(in);")
        .but_not_adding("in->text = NULL; value(in);");
}

#[test]
fn a_range_that_is_passed_down() {
    let text = "
        static int walk(int depth, int width) {
            if (width > 16) return -1; // dead
            return depth ? walk(depth - 1, width) : 0;
        }
        static int start(int width) { return walk(9, width); }
        int narrow(void) { return start(3); }
        int any(int width) { return width <= 16 ? start(width) : 0; }
        /* more */";
    Case::new(text)
        .assert_proved()
        .but_not_with("depth - 1, width", "depth - 1, width + 1")
        .but_not_adding("int (*walker(void))(int, int) { return walk; }")
        .but_not_adding("static int (*const steps[])(int) = {start}; int far(void) { return steps[0](17); }");
}

#[test]
fn roles_are_not_trusted() {
    let text = "
        enum mode { SLOW, FAST };
        int run(enum mode mode, const char *name) {
            mode = FAST;
            if (mode > FAST) return 1; // dead
            return name[0];
        }";
    Case::new(text).assert_proved().but_not_with("mode = FAST;", "");
}

const UNCALLED: &str = "
void hal(void);
int spare(int n) {
    if (n == 3) return 1; // dead
    return 0;
}
int used(int n) { /* more */ return n; }
";

#[test]
fn a_function_that_no_root_leads_to() {
    let case = Case::new(UNCALLED).with_roots(&["used"]);
    expect![[r#"
        no run from `used` gets to `n == 3`: no root leads to a call of `spare`
          assumes: after the program starts, callers call only `used`
    "#]]
    .assert_eq(&case.explanation());
    case.but_not_adding("spare(n);")
        .but_not_adding("hal();")
        .but_not_adding("extern int (*hook)(int); hook = spare;");
}
