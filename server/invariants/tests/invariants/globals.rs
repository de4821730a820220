//! Invariants of static variables.

use expect_test::expect;

use crate::support::Case;

const COUNTER: &str = "
static unsigned used;
void take(void) { if (used < 8) used++; }
void give(void) { if (used > 0) used--; }
int check(void) {
    if (used > 8) return 1; // dead
    return 0;
}
/* more */
";

#[test]
fn a_range_is_explained_by_the_writes_that_keep_it() {
    expect![[r#"
        `used > 8` cannot hold in runs from `check`, `take` and `give`: `used` stays in 0..8 (it is written only at lines 7 and 8)
          assumes: after the program starts, callers call only `check`, `take` and `give`
    "#]].assert_eq(&Case::new(COUNTER).explanation());
    Case::new(COUNTER).but_not_with("used < 8", "used <= 8").but_not_with("used;", "used = 9;");
}

#[test]
fn whoever_can_get_at_a_variable_may_write_it() {
    Case::new(COUNTER)
        .but_not_with("static unsigned", "unsigned")
        .but_not_with("static unsigned", "__attribute__((section(\".noinit\"))) static unsigned")
        .but_not_adding("unsigned *where(void) { return &used; }")
        .but_not_adding("uintptr_t where(void) { return (uintptr_t)&used; }")
        .but_not_adding("void where(unsigned **out) { *out = &used; }")
        .but_not_adding("unsigned *const where = &used;")
        .but_not_adding("void fill(unsigned *); void load(void) { fill(&used); }")
        .but_not_adding("#include <stdio.h>\nvoid load(const char *s) { sscanf(s, \"%u\", &used); }")
        .but_not_adding("#include <unistd.h>\nvoid load(int fd) { read(fd, &used, 4); }")
        .but_not_adding("void load(const void *from) { memcpy(&used, from, sizeof used); }")
        .but_not_adding("void load(void) { __asm__ volatile(\"\" : \"+m\"(used)); }")
        .but_not_adding("static unsigned *p; void aim(void) { p = &used; } void hit(void) { if (p) *p = 9; }")
        .but_not_adding(
            "static char box[8];
             void aim(void) { unsigned *p = &used; for (int i = 0; i < 8; i++) box[i] = ((char *)&p)[i]; }
             void hit(void) { unsigned *p; memcpy(&p, box, 8); if (p) *p = 9; }",
        );
}

#[test]
fn a_buffer_of_the_callers_is_not_a_static() {
    let text = "
        static struct { unsigned char bytes[4]; unsigned count; } box;
        static void clear(void *all) { memset(all, 0, sizeof box); }
        void reset(void) { clear(&box); }
        void put(unsigned char byte) { if (box.count < 4) box.bytes[box.count++] = byte; }
        int drain(unsigned char *out, unsigned *count) {
            for (unsigned i = 0; i < box.count; i++) out[i] = box.bytes[i];
            *count = 99;
            if (box.count > 4) return 1; // dead
            return 0;
        }
        /* more */";
    Case::new(text).assert_proved().but_not_adding("void *raw(void) { return box.bytes; }");
}

#[test]
fn outside_code_may_call_a_root_in_the_middle_of_another() {
    let text = "
        void notify(void);
        static int depth;
        void work(void (*done)(void)) { depth = 1; /* busy */ depth = 0; notify(); }
        int check(void) {
            if (depth) return 1; // dead
            return 0;
        }";
    Case::new(text)
        .assert_proved()
        .but_not_with("/* busy */", "notify();")
        .but_not_with("/* busy */", "done();")
        .but_not_with(
            "/* busy */",
            "int all[2] = {0}; qsort(all, 2, 4, (int (*)(const void *, const void *))done);",
        )
        .but_not_with("/* busy */", "if (!done) exit(1);")
        .but_not_with(
            "/* busy */",
            "extern void *way_out[]; void longjmp(void *, int); if (!done) longjmp(way_out, 1);",
        );
    Case::new(COUNTER)
        .but_not_adding("void notify(void); void more(void) { if (used < 8) notify(), used++; }");
    let printing = "#include <stdio.h>\nvoid more(void) { if (used < 8) fputs(\"more\", stderr), used++; }";
    Case::new(&COUNTER.replace("/* more */", printing)).assert_proved();
}

#[test]
fn a_weak_function_may_be_replaced_or_not() {
    Case::new(COUNTER)
        .with_roots(&["take", "give", "check"])
        .assert_proved()
        .but_not_with(
            "void take(void) {",
            "__attribute__((weak)) void hook(void) { used = 9; } void take(void) { hook();",
        )
        .but_not_with(
            "void take(void) { if (used < 8)",
            "__attribute__((weak)) void hook(void) {} void take(void) { if (used < 8) hook(),",
        );
}

#[test]
fn constructors_and_escaped_functions_run_too() {
    Case::new(COUNTER)
        .but_not_adding("__attribute__((constructor)) static void early(void) { used = 9; }")
        .but_not_adding("static void set(void) { used = 9; } void (*setter(void))(void) { return set; }")
        .but_not_adding("static void set(void) { used = 9; } void (*const table[])(void) = {set};")
        .but_not_adding("static void set(void) { used = 9; } void start(void) { atexit(set); }")
        .but_not_adding(
            "static int order(const void *a, const void *b) { return used = 9; }
             void sort(int *all) { qsort(all, 2, sizeof *all, order); }",
        );
}

#[test]
fn another_order_of_evaluation_may_show_a_broken_invariant() {
    let text = "
        int notify(void);
        static int busy;
        static int begin(void) { return busy = 1; }
        static int both(int a, int b) { busy = 0; return a + b; }
        int work(void) { int first = notify(); return both(first, begin()); }
        int check(void) {
            if (busy) return 1; // dead
            return 0;
        }";
    Case::new(text).assert_proved().but_not_with("both(first,", "both(notify(),");
}

#[test]
fn a_table_of_functions_is_followed() {
    let text = "
        static unsigned char state;
        static void idle(int key) { if (key) state = 1; }
        static void busy(int key) { state = key ? 2 : 0; }
        static void done(int key) { state = 0; }
        static void (*const steps[])(int) = {idle, busy, done};
        int step(int key) {
            if (state >= 3) return -1; // dead
            steps[state](key);
            return 0;
        }";
    Case::new(text).assert_proved().but_not_with("{ state = 0; }", "{ state = 3; }");
}

#[test]
fn counters_that_add_up() {
    let pool = "
        static int spare = 6, lent;
        void lend(void) { if (spare > 0) spare--, lent++; }
        void back(void) { if (lent > 0) lent--, spare++; }
        int check(void) {
            if (lent > 6) return 1; // dead
            return 0;
        }";
    Case::new(pool).assert_proved().but_not_with("spare++", "spare += 2");
    let ring = "
        static unsigned head, tail, count;
        void put(void) { if (count < 8) head = (head + 1) % 8, count++; }
        void get(void) { if (count > 0) tail = (tail + 1) % 8, count--; }
        int check(void) {
            if (count == 0 && head != tail) return 1; // dead
            return 0;
        }";
    Case::new(ring).assert_proved().but_not_with("(tail + 1)", "(tail + 2)");
}

#[test]
fn one_flag_implies_another() {
    let text = "
        static unsigned flags;
        void open_it(void) { flags |= 1; }
        void start_it(void) { if (flags & 1) flags |= 2; }
        void close_it(void) { flags = 0; }
        int check(void) {
            if ((flags & 2) && (flags & 1) == 0) return 1; // dead
            return 0;
        }";
    Case::new(text).assert_proved().but_not_with("flags = 0", "flags &= ~1");
}

#[test]
fn every_element_of_an_array() {
    let text = "
        static struct { uint8_t steady; bool is_down; } keys[4];
        void reset(void) { memset(keys, 0, sizeof keys); }
        void sample(unsigned key, bool is_down) {
            if (key >= 4) return;
            if (is_down == keys[key].is_down) keys[key].steady = 0;
            else if (keys[key].steady < 5) keys[key].steady++;
            else keys[key].is_down = is_down;
        }
        int check(unsigned key) {
            if (keys[key % 4].steady > 5) return 1; // dead
            return 0;
        }";
    expect![[r#"
        `keys[key % 4].steady > 5` cannot hold in runs from `check`, `reset` and `sample`: `keys[i].steady` stays in 0..5 (it is written only at lines 7, 10 and 11)
          assumes: after the program starts, callers call only `check`, `reset` and `sample`
    "#]].assert_eq(&Case::new(text).explanation());
    Case::new(text)
        .but_not_with("steady < 5", "steady < 6")
        .but_not_with("keys[4];", "keys[4] = {[3] = {6}};")
        .but_not_with("keys, 0,", "keys, 7,")
        .but_not_with("memset(keys, 0, sizeof keys)", "keys[2].steady = 6")
        .but_not_with("memset(keys, 0, sizeof keys)", "*(uint16_t *)keys = 6");
}

#[test]
fn an_invariant_lasts_through_a_loop_and_a_recursion() {
    let more = "
        static void fill(int n) { if (n > 0) take(), fill(n - 1); }
        void many(int n) { for (int i = 0; i < n; i++) take(); fill(n); }";
    Case::new(&COUNTER.replace("/* more */", more))
        .assert_proved()
        .but_not_with("i++) take()", "i++) used++")
        .but_not_with("take(), fill(n - 1)", "fill(n - 1), used += n == 50");
}

#[test]
fn the_preconditions_of_a_root_hold_at_each_call() {
    let more = "// reachlens: requires n <= 8\nvoid set(unsigned n) { used = n; }";
    let case = Case::new(&COUNTER.replace("/* more */", more));
    assert!(case.explanation().contains("assumes: `n <= 8` is required"));
    case.but_not_with("n <= 8", "n <= 9")
        .but_not_with("used = n; }", "used = n; } void any(unsigned n) { set(n); }");
}
