//! Proofs from `main`, and what they take from the C library.

use crate::support::Case;

#[test]
fn main_gets_the_arguments_that_c_promises() {
    let text = "
        int main(int argc, char **argv) {
            if (argc < 0 || argv[argc] || (argc > 1 && !argv[1])) return 1; // dead
            return 0;
        }";
    Case::new(text)
        .assert_proved()
        .but_not_with("argc > 1 && !argv[1]", "argc == 0")
        .but_not_with("argc > 1", "argc > 0");
    Case::new(&text.replace(" || (argc > 1 && !argv[1])", ""))
        .assert_proved()
        .but_not_with("argv[argc]", "argv[0]");
}

#[test]
fn globals_start_at_their_initial_values() {
    let text = "
        static int mode = 1;
        /* more */
        int main(void) {
            if (mode != 1) return 1; // dead
            return mode = 2;
        }";
    Case::new(text)
        .assert_proved()
        .but_not_adding("__attribute__((constructor)) static void early(void) { mode = 3; }")
        .but_not_with("return mode = 2;", "mode = 2; return main();");
}

#[test]
fn getopt_gives_only_its_options() {
    let text = r#"
        #include <getopt.h>
        int main(int argc, char **argv) {
            static struct option names[] = {{"limit", 1, NULL, 300}, {0}};
            /* more */
            if (getopt_long(argc, argv, "vl:", names, NULL) == 'Z') return 1; // dead
            return 0;
        }"#;
    Case::new(text)
        .assert_proved()
        .but_not_with("vl:", "vZ")
        .but_not_with("300", "'Z'")
        .but_not_with("'Z'", "'?'")
        .but_not_with("\"vl:\"", "argv[1]")
        .but_not_adding("names[0].val = 'Z';");
    Case::new(&text.replace("static struct", "struct")).assert_proved().but_not_adding("names[0].val = 'Z';");
}

#[test]
fn ungetc_gives_back_what_was_read() {
    let text = "
        #include <stdio.h>
        int peek(FILE *in, FILE *other) {
            int c = getc(in);
            ungetc(c, in);
            if (getc(in) != c) return 1; // dead
            return 0;
        }";
    Case::new(text)
        .assert_proved()
        .but_not_with("ungetc(c, in);", "if (c > 9) ungetc(c, in);")
        .but_not_with("ungetc(c, in);", "ungetc(c, other);")
        .but_not_with("ungetc(c, in);", "ungetc('x', in);")
        .but_not_with("ungetc(c, in);", "ungetc(c, in); getc(other);")
        .but_not_with("ungetc(c, in);", "ungetc(c, in); for (int i = 0; i < 2; i++)");
}
