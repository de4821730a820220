//! Handlers and threads, which may run between any two accesses.

use expect_test::expect;

use crate::support::Case;

const RING: &str = "
static volatile uint8_t head; // reachlens: written-only-here
static volatile uint8_t tail; // reachlens: written-only-here
// reachlens: handler
void receive(void) { head = (head + 1) % 16; }
int take(void) {
    if (head >= 16) return -1; // dead
    if (head != tail) tail = (tail + 1) % 16;
    return 0;
}
/* more */
";

#[test]
fn a_volatile_that_only_this_code_writes() {
    expect![[r#"
        `head >= 16` cannot hold in runs from `take` and `receive`: `head` stays in 0..15 (it is written only at line 9)
          assumes: after the program starts, callers call only `take` and `receive`
          assumes: only this code writes `head`, as its annotation says
          assumes: only this code writes `tail`, as its annotation says
    "#]].assert_eq(&Case::new(RING).explanation());
    Case::new(RING)
        .but_not_with("head; // reachlens: written-only-here", "head;")
        .but_not_with("head = (head + 1) % 16;", "head++;")
        .but_not_adding("void skip(void) { if (head < 15) head = head + 1; }");
}

#[test]
fn a_handler_may_write_between_two_reads() {
    let text = RING.replace("if (head >= 16)", "uint8_t seen = tail;\n if (tail != seen)");
    Case::new(&text).assert_proved().but_not_with("seen = tail;\n if (tail", "seen = head;\n if (head");
}

#[test]
fn a_declared_volatile_still_signals_other_writes() {
    let text = "
        static volatile bool is_ready; // reachlens: written-only-here
        int sample;
        // reachlens: handler
        void convert(void) { sample = 7, is_ready = true; }
        int measure(void) {
            sample = 0;
            /* more */
            if (sample) return 1; // dead
            return 0;
        }";
    Case::new(text).assert_proved().but_not_adding("while (!is_ready) {}");
}

#[test]
fn a_handler_sees_each_step_of_a_change() {
    let text = "
        static int level;
        void set(int to) { level = to > 9 ? 9 : to; }
        // reachlens: handler
        void tick(void) {
            if (level > 9) abort(); // dead
        }";
    Case::new(text)
        .assert_proved()
        .but_not_with("level = to > 9 ? 9 : to;", "level = to; if (level > 9) level = 9;")
        .but_not_with("level = to > 9 ? 9 : to;", "level = 10; for (;;) {}");
}

#[test]
fn a_value_that_is_written_in_parts_may_be_torn() {
    let text = "
        static uint16_t level = 255;
        void set(bool is_high) { uint16_t to = is_high ? 256 : 255; level = to; }
        // reachlens: handler
        void tick(void) {
            if (level > 256) abort(); // dead
        }";
    Case::new(text).assert_proved().but_not_with("level = to;", "memcpy(&level, &to, 2);");
}

#[test]
fn handlers_interrupt_each_other_but_not_themselves() {
    let text = "
        static int count;
        // reachlens: handler
        void tick(void) { if (count < 8) count++; }
        int check(void) {
            if (count > 8) return 1; // dead
            return 0;
        }
        /* more */";
    Case::new(text)
        .assert_proved()
        .but_not_adding("// reachlens: handler\nvoid tock(void) { if (count < 8) count++; }");
}

#[test]
fn a_thread_or_a_signal_handler_runs_beside_main() {
    let text = "
        #include <pthread.h>
        #include <signal.h>
        static int stage;
        static void *work(void *unused) { stage = 2; return unused; }
        static void note(int number) { stage = 2; }
        int main(void) {
            /* more */
            stage = 1;
            if (stage == 2) return 1; // dead
            work(0), note(0);
            return 0;
        }";
    Case::new(text)
        .assert_proved()
        .but_not_adding("pthread_t thread; pthread_create(&thread, NULL, work, NULL);")
        .but_not_adding("signal(SIGINT, note);")
        .but_not_adding("struct sigaction action = {.sa_handler = note}; sigaction(SIGINT, &action, NULL);")
        .but_not_with("int main", "void vector_7(void) { stage = 2; } int main");
}
